//! The stored text of structured values, the same in every database.
//!
//! Each is JSON under a format tag: `{"v1":…}`. Options are compared as text, so a field that is
//! added to them must be left out when it has its default. Unknown fields in options are an error,
//! because ignoring one would change the answer.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, SystemTime};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{AnalysisKey, Result, StoreError};
use crate::{Format, ImportOptions, Semantics, Time};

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
}

pub(super) fn encode_key(key: &AnalysisKey) -> Result<String> {
    encode(&StoredKey {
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
    let stored: StoredKey = decode(text)?;
    Ok(AnalysisKey {
        semantics: stored.semantics,
        deadline: Time::from_nanos(stored.deadline_ns),
        max_states: stored.max_states,
        failures: stored.failures,
        must_succeed: stored.must_succeed,
        until_reply: stored.until_reply,
        overhead: stored.overhead_ns.map(Time::from_nanos),
        lateness: Time::from_nanos(stored.lateness_ns.unwrap_or(0)),
    })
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
}

pub(super) fn encode_import(options: &ImportOptions) -> Result<String> {
    let ImportOptions { durations, bad, loop_bound, loop_bounds, assume_no_faults, .. } = options;
    encode(&StoredImport {
        durations_ns: durations.iter().map(|(label, d)| (label.clone(), d.as_nanos())).collect(),
        bad: bad.iter().cloned().collect(),
        loop_bound: *loop_bound,
        loop_bounds: loop_bounds.iter().cloned().collect(),
        assume_no_faults: *assume_no_faults,
    })
}

pub(super) fn decode_import(text: &str) -> Result<ImportOptions> {
    let (stored, mut options) = (decode::<StoredImport>(text)?, ImportOptions::default());
    let durations = stored.durations_ns.into_iter();
    options.durations = durations.map(|(label, d)| (label, Time::from_nanos(d))).collect();
    options.bad = stored.bad.into_iter().collect();
    options.loop_bound = stored.loop_bound;
    options.loop_bounds = stored.loop_bounds.into_iter().collect();
    options.assume_no_faults = stored.assume_no_faults;
    Ok(options)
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
        assert_eq!(encode_import(&ImportOptions::default()).unwrap(), r#"{"v1":{}}"#);
        let text = r#"{"v1":{"durations_ns":{"nap":5},"bad":["a","b"]}}"#;
        let options = decode_import(text).unwrap();
        assert_eq!(options.durations, [("nap".to_owned(), Time::from_nanos(5))]);
        assert_eq!(options.bad, ["a", "b"]);
        assert_eq!(encode_import(&options).unwrap(), text);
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
    }
}
