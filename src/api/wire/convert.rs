//! Translates times, options and stored records to and from protobuf.

use std::collections::BTreeMap;
use std::fmt::Display;

use prost_types::Duration;

use super::error::{ApiError, Result};
use crate::proto::analysis::State;
use crate::store::{
    AnalysisKey, AnalysisRecord, DeadlineOrigin, JobState, ModelRecord, OtherFile, Version,
    VersionChoice,
};
use crate::{Analysis, Engine, Format, ImportOptions, Semantics, Time, proto};
use punctual_core::internal::quote;

const NANOS_PER_SECOND: i128 = 1_000_000_000;
const MAX_NAME_BYTES: usize = 200;
pub(crate) const MAX_FILE_NAME_BYTES: usize = 4096;

const ENGINES: [(Engine, proto::Engine); 4] = [
    (Engine::Standard, proto::Engine::Standard),
    (Engine::Camunda7, proto::Engine::Camunda7),
    (Engine::Camunda8, proto::Engine::Camunda8),
    (Engine::Flowable, proto::Engine::Flowable),
];

pub(crate) fn duration(time: Time) -> Duration {
    difference(time, Time::ZERO)
}

/// `a - b`. Both parts of a negative duration are negative.
pub(crate) fn difference(a: Time, b: Time) -> Duration {
    let nanos = i128::from(a.as_nanos()) - i128::from(b.as_nanos());
    Duration {
        seconds: (nanos / NANOS_PER_SECOND) as i64,
        nanos: (nanos % NANOS_PER_SECOND) as i32,
    }
}

pub(crate) fn time(field: impl Display, duration: &Duration) -> Result<Time> {
    let (seconds, nanos) = (i128::from(duration.seconds), i128::from(duration.nanos));
    if seconds < 0 || nanos < 0 {
        return Err(ApiError::field(field, "is negative"));
    }
    if nanos >= NANOS_PER_SECOND {
        return Err(ApiError::field(field, "has `nanos` of a second or more"));
    }
    u64::try_from(seconds * NANOS_PER_SECOND + nanos)
        .map(Time::from_nanos)
        .map_err(|_| ApiError::field(field, "is longer than the limit of 584 years"))
}

/// A stipulated time, where all that is too long for a [`Time`] means never.
fn bound(field: impl Display, duration: &Duration) -> Result<Time> {
    let never = self::duration(Time::NEVER);
    let is_never = (duration.seconds, duration.nanos) > (never.seconds, never.nanos)
        && (0..NANOS_PER_SECOND).contains(&duration.nanos.into());
    if is_never { Ok(Time::NEVER) } else { time(field, duration) }
}

/// The field `default_time` of a request.
pub(crate) fn default_time(given: Option<Duration>) -> Result<Option<Time>> {
    given.map(|it| bound("default_time", &it)).transpose()
}

/// The field `stipulated` of a request.
pub(crate) fn stipulated(times: BTreeMap<String, Duration>) -> Result<Vec<(String, Time)>> {
    named_times(times, |name, given| bound(format_args!("stipulated[{name:?}]"), given))
}

/// The field `started` of a request.
pub(crate) fn started(times: BTreeMap<String, Duration>) -> Result<Vec<(String, Time)>> {
    named_times(times, |name, given| time(format_args!("started[{name:?}]"), given))
}

/// Gives the `default` time to each of `services` that has none in `stipulated`.
pub(crate) fn spread(
    default: Option<Time>,
    services: &[String],
    stipulated: &mut BTreeMap<String, Duration>,
) {
    let Some(default) = default.map(duration) else { return };
    for service in services {
        stipulated.entry(service.clone()).or_insert(default);
    }
}

fn named_times(
    times: BTreeMap<String, Duration>,
    read: impl Fn(&str, &Duration) -> Result<Time>,
) -> Result<Vec<(String, Time)>> {
    let named = |(name, given): (String, _)| {
        let time = read(&name, &given)?;
        Ok((name, time))
    };
    times.into_iter().map(named).collect()
}

/// Counts travel as `int32`, which JSON shows as a number. Every limit is far below its range.
pub(crate) fn count(value: impl TryInto<i32>) -> i32 {
    value.try_into().unwrap_or(i32::MAX)
}

/// Reads a count for which 0 means "unset".
pub(crate) fn optional_count(field: &str, value: i32) -> Result<Option<u32>> {
    let value = u32::try_from(value).map_err(|_| ApiError::field(field, "is negative"))?;
    Ok((value > 0).then_some(value))
}

/// Checks the name of a model or a tag.
pub(crate) fn name<'a>(field: &str, name: &'a str) -> Result<&'a str> {
    let problem = if name.is_empty() {
        "is required"
    } else if name.len() > MAX_NAME_BYTES {
        "is longer than 200 bytes"
    } else if name.contains(|c: char| c == '@' || c.is_control()) {
        "may not contain `@` or a control character"
    } else if name.trim() != name {
        "may not start or end with a space"
    } else {
        return Ok(name);
    };
    Err(ApiError::field(field, problem))
}

/// Checks a new tag, which `NAME@TAG` must not mistake for a version.
pub(crate) fn tag_name(tag: &str) -> Result<&str> {
    if name("tag", tag)? == "latest" || tag.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(ApiError::field(
            "tag",
            "may not be a whole number or `latest`, since those name versions",
        ));
    }
    Ok(tag)
}

/// The version that a request names by number or by tag. With neither, it is the latest.
pub(crate) fn which(version: i32, tag: &str) -> Result<VersionChoice> {
    match (optional_count("version", version)?, tag) {
        (None, "") => Ok(VersionChoice::Latest),
        (Some(_), "") => Ok(VersionChoice::Number(version)),
        (None, tag) => Ok(VersionChoice::Tag(name("tag", tag)?.to_owned())),
        (Some(_), _) => Err(ApiError::field("tag", "cannot be combined with `version`")),
    }
}

fn engine(number: i32) -> Result<Option<Engine>> {
    match ENGINES.iter().find(|(_, it)| number == i32::from(*it)) {
        None if number != 0 => {
            Err(ApiError::field("import_options.engine", "is unknown to this server"))
        }
        known => Ok(known.map(|(engine, _)| *engine)),
    }
}

/// Checks the name of a file that comes with a main one. It must do for a file on a client's disk.
fn other_file_name(name: &str) -> Result<String> {
    let problem = if name.len() > MAX_FILE_NAME_BYTES || name.contains(char::is_control) {
        "is longer than 4,096 bytes, or contains a control character"
    } else if name.starts_with('/') || matches!(name.rsplit('/').next(), Some("" | "." | "..")) {
        "is not the relative path of a file"
    } else {
        return Ok(name.to_owned());
    };
    let problem = format!("has the name {}, which {problem}", quote(name));
    Err(ApiError::field("import_options.files", problem))
}

pub(crate) fn import_options(options: Option<&proto::ImportOptions>) -> Result<ImportOptions> {
    let Some(options) = options else { return Ok(ImportOptions::default()) };
    let durations = options.durations.iter().map(|(label, limit)| {
        Ok((label.clone(), time(format_args!("import_options.durations[{label:?}]"), limit)?))
    });
    // In the order in which the store returns them, so that a worker reads the same model.
    let mut bad = options.bad_labels.clone();
    bad.sort();
    bad.dedup();
    let mut import = ImportOptions::default();
    import.durations = durations.collect::<Result<_>>()?;
    import.bad = bad;
    import.loop_bound = options.loop_bound;
    import.loop_bounds = options.loop_bounds.clone().into_iter().collect();
    import.assume_no_faults = options.assume_no_faults;
    import.workflow = Some(options.workflow.clone()).filter(|it| !it.is_empty());
    import.engine = engine(options.engine)?;
    let files =
        options.files.iter().map(|(name, bytes)| Ok((other_file_name(name)?, bytes.clone())));
    import.files = files.collect::<Result<_>>()?;
    Ok(import)
}

pub(crate) fn semantics(semantics: Semantics) -> proto::Semantics {
    match semantics {
        Semantics::WallClock => proto::Semantics::WallClock,
        Semantics::Paper => proto::Semantics::Paper,
    }
}

#[warn(clippy::wildcard_enum_match_arm)]
pub(crate) fn format(format: Format) -> proto::Format {
    match format {
        Format::Ltc => proto::Format::Ltc,
        Format::Bpel => proto::Format::Bpel,
        Format::Asl => proto::Format::Asl,
        Format::Bpmn => proto::Format::Bpmn,
        _ => proto::Format::Unspecified,
    }
}

pub(crate) fn options(key: AnalysisKey) -> proto::AnalysisOptions {
    proto::AnalysisOptions {
        semantics: semantics(key.semantics).into(),
        deadline: Some(duration(key.deadline)),
        max_states: key.max_states.map_or(0, count),
        failures: key.failures.map(count),
        unlimited_failures: key.failures.is_none(),
        must_succeed: Some(key.must_succeed),
        until_reply: Some(key.until_reply),
        overhead: key.overhead.map(duration),
        lateness: Some(duration(key.lateness)),
    }
}

/// The options on which the answers of an analysis rest.
pub(crate) fn options_in_force(analysis: &Analysis) -> proto::AnalysisOptions {
    let key = AnalysisKey::of(&analysis.options());
    let overhead = key.overhead.filter(|&it| it != Time::ZERO);
    options(AnalysisKey { max_states: None, overhead, ..key })
}

pub(crate) fn model(record: ModelRecord) -> proto::Model {
    proto::Model {
        name: record.name,
        latest_version: record.latest,
        create_time: Some(record.created_at.into()),
        update_time: Some(record.updated_at.into()),
    }
}

pub(crate) fn version(version: Version) -> proto::ModelVersion {
    let ImportOptions {
        durations,
        bad,
        loop_bound,
        loop_bounds,
        assume_no_faults,
        workflow,
        engine,
        ..
    } = version.import_options;
    let engine = ENGINES.iter().find(|(it, _)| Some(*it) == engine).map(|(_, it)| *it);
    let file = |OtherFile { name, size, sha256 }| proto::OtherFile {
        name,
        size_bytes: count(size),
        sha256,
    };
    let durations = durations.into_iter().map(|(label, time)| (label, duration(time))).collect();
    proto::ModelVersion {
        model: version.model,
        version: version.number,
        tags: version.tags,
        format: format(version.format).into(),
        file_name: version.file_name,
        size_bytes: version.size,
        sha256: version.sha256,
        import_options: Some(proto::ImportOptions {
            durations,
            bad_labels: bad,
            loop_bound,
            loop_bounds: loop_bounds.into_iter().collect(),
            assume_no_faults,
            workflow: workflow.unwrap_or_default(),
            engine: engine.unwrap_or_default().into(),
            files: BTreeMap::new(),
        }),
        files: version.files.into_iter().map(file).collect(),
        deadline_origin: DeadlineOrigin::under(
            version.deadline_origin.as_ref(),
            &version.default_key,
        ),
        default_options: Some(options(version.default_key)),
        create_time: Some(version.created_at.into()),
        relation: proto::Relation::Unspecified.into(),
    }
}

pub(crate) fn analysis(record: AnalysisRecord) -> proto::Analysis {
    let (state, failure) = match record.state {
        JobState::Queued => (State::Queued, None),
        JobState::Running => (State::Running, None),
        JobState::Succeeded => (State::Succeeded, None),
        JobState::Failed(failure) => (State::Failed, Some(failure)),
        JobState::Cancelled => (State::Cancelled, None),
    };
    proto::Analysis {
        id: record.id.to_string(),
        model: record.model,
        version: record.version,
        options: Some(options(record.key)),
        deadline_origin: record.deadline_origin,
        state: state.into(),
        explored_states: count(record.progress.states),
        explored_transitions: count(record.progress.transitions),
        failure: failure.map(|failure| proto::Failure {
            reason: proto::ErrorReason::from(failure.kind).into(),
            message: failure.message,
        }),
        create_time: Some(record.created_at.into()),
        end_time: record.ended_at.map(Into::into),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_time_survives_the_wire() {
        for nanos in [0, 1, 999_999_999, 1_000_000_000, u64::MAX] {
            let sent = Time::from_nanos(nanos);
            assert_eq!(time("t", &duration(sent)).unwrap(), sent);
        }
    }

    #[test]
    fn durations_that_are_no_time_are_refused() {
        for (seconds, nanos) in [(-1, 0), (0, -1), (1, -1), (0, 1_000_000_000), (i64::MAX, 0)] {
            assert!(time("t", &Duration { seconds, nanos }).is_err(), "{seconds} s {nanos} ns");
        }
    }

    #[test]
    fn a_stipulated_time_past_the_longest_is_never() {
        let read = |seconds, nanos| bound("t", &Duration { seconds, nanos }).ok();
        assert_eq!(read(315_576_000_000, 999_999_999), Some(Time::NEVER));
        assert_eq!(read(18_446_744_073, 709_551_616), Some(Time::NEVER));
        assert_eq!(read(18_446_744_073, 709_551_614), Some(Time::from_nanos(u64::MAX - 1)));
        assert_eq!(read(315_576_000_000, -1), None);
    }

    #[test]
    fn a_difference_may_be_negative() {
        let late = difference(Time::from_millis(3000), Time::from_millis(4300));
        assert_eq!(late, Duration { seconds: -1, nanos: -300_000_000 });
    }
}
