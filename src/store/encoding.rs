//! The stored text of structured values, the same in every database.
//!
//! Each is JSON under a format tag: `{"v1":…}`. Options are compared as text, so a field that is
//! added to them must be left out when it has its default. Unknown fields in options are an error,
//! because ignoring one would change the answer.
//!
//! The bytes of a version's files are stored as one value: the main file, and then the others in the
//! order in which its import options list them.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, SystemTime};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{AnalysisKey, DeadlineOrigin, OtherFile, Result, Sources, StoreError};
use crate::{Engine, Format, ImportOptions, Semantics, Time};

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Tagged<T> {
    V1(T),
}

pub(super) fn undecodable(cause: impl ToString) -> StoreError {
    StoreError::Undecodable(cause.to_string())
}

pub(super) fn encode(value: &impl Serialize) -> Result<String> {
    serde_json::to_string(&Tagged::V1(value)).map_err(|error| StoreError::Database(error.into()))
}

pub(super) fn decode<T: DeserializeOwned>(text: &str) -> Result<T> {
    let Tagged::V1(value) = serde_json::from_str(text).map_err(undecodable)?;
    Ok(value)
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Semantics", rename_all = "kebab-case")]
enum StoredSemantics {
    WallClock,
    Paper,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredKey {
    #[serde(with = "StoredSemantics")]
    semantics: Semantics,
    deadline_ns: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    max_states: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    failures: Option<u32>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    must_succeed: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    until_reply: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    overhead_ns: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    lateness_ns: Option<u64>,
    /// Only in a version's default options, which are never compared.
    #[serde(skip_serializing_if = "Option::is_none")]
    deadline_origin: Option<DeadlineOrigin>,
}

pub(super) fn encode_key(key: &AnalysisKey) -> Result<String> {
    encode_defaults(key, None)
}

pub(super) fn encode_defaults(
    key: &AnalysisKey,
    origin: Option<&DeadlineOrigin>,
) -> Result<String> {
    encode(&StoredKey {
        deadline_origin: origin.cloned(),
        semantics: key.semantics,
        deadline_ns: key.deadline.as_nanos(),
        max_states: key.max_states,
        failures: key.failures,
        must_succeed: key.must_succeed,
        until_reply: key.until_reply,
        overhead_ns: key.overhead.map(Time::as_nanos),
        lateness_ns: Some(key.lateness.as_nanos()).filter(|&it| it > 0),
    })
}

pub(super) fn decode_key(text: &str) -> Result<AnalysisKey> {
    Ok(decode_defaults(text)?.0)
}

pub(super) fn decode_defaults(text: &str) -> Result<(AnalysisKey, Option<DeadlineOrigin>)> {
    let stored: StoredKey = decode(text)?;
    let key = AnalysisKey {
        semantics: stored.semantics,
        deadline: Time::from_nanos(stored.deadline_ns),
        max_states: stored.max_states,
        failures: stored.failures,
        must_succeed: stored.must_succeed,
        until_reply: stored.until_reply,
        overhead: stored.overhead_ns.map(Time::from_nanos),
        lateness: Time::from_nanos(stored.lateness_ns.unwrap_or(0)),
    };
    Ok((key, stored.deadline_origin))
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct StoredImport {
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    durations_ns: BTreeMap<String, u64>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    bad: BTreeSet<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    loop_bound: Option<u64>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    loop_bounds: BTreeMap<String, u64>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    assume_no_faults: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    workflow: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    engine: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    files: Vec<OtherFile>,
}

const ENGINES: [(Engine, &str); 4] = [
    (Engine::Standard, "standard"),
    (Engine::Camunda7, "camunda7"),
    (Engine::Camunda8, "camunda8"),
    (Engine::Flowable, "flowable"),
];

fn encode_engine(engine: Engine) -> String {
    ENGINES.iter().find(|it| it.0 == engine).map_or("unknown", |it| it.1).to_owned()
}

fn decode_engine(text: String) -> Result<Engine> {
    let known = ENGINES.iter().find(|it| it.1 == text).map(|it| it.0);
    known.ok_or_else(|| undecodable(format!("unknown engine `{text}`")))
}

/// `files` stands for the files of `options`, so equal text means equal files too.
pub(super) fn encode_import(options: &ImportOptions, files: &[OtherFile]) -> Result<String> {
    let ImportOptions { durations, bad, loop_bound, loop_bounds, assume_no_faults, .. } = options;
    encode(&StoredImport {
        durations_ns: durations.iter().map(|(label, d)| (label.clone(), d.as_nanos())).collect(),
        bad: bad.iter().cloned().collect(),
        loop_bound: *loop_bound,
        loop_bounds: loop_bounds.iter().cloned().collect(),
        assume_no_faults: *assume_no_faults,
        workflow: options.workflow.clone(),
        engine: options.engine.map(encode_engine),
        files: files.to_vec(),
    })
}

pub(super) fn decode_import(text: &str) -> Result<(ImportOptions, Vec<OtherFile>)> {
    let (stored, mut options) = (decode::<StoredImport>(text)?, ImportOptions::default());
    let durations = stored.durations_ns.into_iter();
    options.durations = durations.map(|(label, d)| (label, Time::from_nanos(d))).collect();
    options.bad = stored.bad.into_iter().collect();
    options.loop_bound = stored.loop_bound;
    options.loop_bounds = stored.loop_bounds.into_iter().collect();
    options.assume_no_faults = stored.assume_no_faults;
    options.workflow = stored.workflow;
    options.engine = stored.engine.map(decode_engine).transpose()?;
    Ok((options, stored.files))
}

pub(super) fn encode_sources<'a>(main: &'a [u8], others: &[(String, Vec<u8>)]) -> Cow<'a, [u8]> {
    if others.is_empty() {
        return main.into();
    }
    let others = others.iter().map(|(_, bytes)| bytes.as_slice());
    Vec::from_iter(std::iter::once(main).chain(others)).concat().into()
}

pub(super) fn decode_sources(mut main: Vec<u8>, files: Vec<OtherFile>) -> Result<Sources> {
    let cut = |OtherFile { name, size, .. }| {
        let start =
            main.len().checked_sub(size).ok_or_else(|| undecodable("a file is cut short"))?;
        Ok((name, main.split_off(start)))
    };
    let mut others = files.into_iter().rev().map(cut).collect::<Result<Vec<_>>>()?;
    others.reverse();
    Ok(Sources { main, others })
}

#[warn(clippy::wildcard_enum_match_arm)]
pub(super) fn encode_format(format: Format) -> &'static str {
    match format {
        Format::Ltc => "ltc",
        Format::Bpel => "bpel",
        Format::Asl => "asl",
        Format::Bpmn => "bpmn",
        _ => "unknown",
    }
}

pub(super) fn decode_format(text: &str) -> Result<Format> {
    match text {
        "ltc" => Ok(Format::Ltc),
        "bpel" => Ok(Format::Bpel),
        "asl" => Ok(Format::Asl),
        "bpmn" => Ok(Format::Bpmn),
        _ => Err(undecodable(format!("unknown format `{text}`"))),
    }
}

pub(super) fn moment(millis: i64) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_millis(millis.try_into().unwrap_or(0))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::{Failure, FailureKind, Summary};

    #[test]
    fn keys_keep_their_text() {
        let text = r#"{"v1":{"semantics":"wall-clock","deadline_ns":3000000000}}"#;
        let key = AnalysisKey::new(Semantics::WallClock, Time::from_millis(3000), None);
        assert_eq!(encode_key(&key).unwrap(), text);
        assert_eq!(decode_key(text).unwrap(), key);

        let text =
            r#"{"v1":{"semantics":"paper","deadline_ns":18446744073709551615,"max_states":7}}"#;
        let key = AnalysisKey::new(Semantics::Paper, Time::from_nanos(u64::MAX), Some(7));
        assert_eq!(encode_key(&key).unwrap(), text);
        assert_eq!(decode_key(text).unwrap(), key);

        let text = r#"{"v1":{"semantics":"wall-clock","deadline_ns":0,"failures":0,"must_succeed":true,"until_reply":true,"overhead_ns":0,"lateness_ns":5}}"#;
        let key = AnalysisKey {
            failures: Some(0),
            must_succeed: true,
            until_reply: true,
            overhead: Some(Time::ZERO),
            lateness: Time::from_nanos(5),
            ..AnalysisKey::default()
        };
        assert_eq!(encode_key(&key).unwrap(), text);
        assert_eq!(decode_key(text).unwrap(), key);
    }

    #[test]
    fn import_options_keep_their_text() {
        assert_eq!(encode_import(&ImportOptions::default(), &[]).unwrap(), r#"{"v1":{}}"#);
        let text = r#"{"v1":{"durations_ns":{"nap":5},"bad":["a","b"]}}"#;
        let (options, _) = decode_import(text).unwrap();
        assert_eq!(options.durations, [("nap".to_owned(), Time::from_nanos(5))]);
        assert_eq!(options.bad, ["a", "b"]);
        assert_eq!(encode_import(&options, &[]).unwrap(), text);

        let text = r#"{"v1":{"workflow":"w","engine":"camunda7","files":[{"name":"a","size":2,"sha256":"00"}]}}"#;
        let (options, files) = decode_import(text).unwrap();
        assert_eq!(
            (options.workflow.as_deref(), options.engine),
            (Some("w"), Some(Engine::Camunda7))
        );
        assert_eq!(encode_import(&options, &files).unwrap(), text);
        let sources = decode_sources(b"main42".into(), files.clone()).unwrap();
        assert_eq!(
            sources,
            Sources { main: b"main".into(), others: vec![("a".into(), b"42".into())] }
        );
        assert!(decode_sources(b"4".into(), files).is_err());
    }

    #[test]
    fn the_origin_of_a_deadline_keeps_its_text() {
        let text = r#"{"v1":{"semantics":"paper","deadline_ns":5,"deadline_origin":{"deadline_ns":7,"phrase":"p"}}}"#;
        let (key, origin) = decode_defaults(text).unwrap();
        assert_eq!(origin, Some(DeadlineOrigin::new(Time::from_nanos(7), "p".into())));
        assert_eq!(encode_defaults(&key, origin.as_ref()).unwrap(), text);
    }

    #[test]
    fn stored_outcomes_can_be_read() {
        let failure: Failure = decode(r#"{"v1":{"kind":"state_limit","message":"m"}}"#).unwrap();
        assert_eq!(failure, Failure { kind: FailureKind::StateLimit, message: "m".into() });
        let summary: Summary = decode(
            r#"{"v1":{"parameters":["A"],"states":2,"transitions":1,"inexact":[],"satisfiable":true,"assumptions":[]}}"#,
        )
        .unwrap();
        assert_eq!((summary.states, summary.transitions), (Some(2), Some(1)));
        assert_eq!(summary.satisfiable, Some(true));
    }

    #[test]
    fn options_of_a_later_release_are_refused() {
        assert!(decode_import(r#"{"v2":{}}"#).is_err());
        assert!(decode_import(r#"{"v1":{"unheard_of":1}}"#).is_err());
        assert!(decode_import(r#"{"v1":{"engine":"unheard of"}}"#).is_err());
    }
}
