//! Parses the arguments that hold names.
//!
//! A name may hold any character. A backslash before `,`, `=`, `@` or `\` makes that character part
//! of the name; any other backslash is itself.

use std::collections::BTreeMap;
use std::path::Path;

use prost_types::Duration;

use crate::api::duration;
use crate::cli::error::{Error, Result};
use crate::{Time, proto};
use punctual_core::internal::{option_hint, table};

const SPECIAL: [char; 4] = [',', '=', '@', '\\'];

/// The places of `separator` that no backslash protects.
fn separators(text: &str, separator: char) -> impl Iterator<Item = usize> {
    let mut escaped = false;
    text.char_indices().filter_map(move |(at, c)| {
        let found = c == separator && !escaped;
        escaped = c == '\\' && !escaped;
        found.then_some(at)
    })
}

fn split_last(text: &str, separator: char) -> Option<(&str, &str)> {
    separators(text, separator).last().map(|at| (&text[..at], &text[at + 1..]))
}

fn unescape(text: &str) -> String {
    let mut name = String::new();
    let mut rest = text.chars().peekable();
    while let Some(c) = rest.next() {
        name.push(rest.next_if(|next| c == '\\' && SPECIAL.contains(next)).unwrap_or(c));
    }
    name
}

/// A list such as `DS=1.5s,FS=500ms`.
#[derive(Clone, Debug, PartialEq)]
pub(in crate::cli) struct NamedTimes(Vec<(String, Time)>);

/// The items of `NAME=VALUE,NAME=VALUE`. `form` describes one.
fn named<T>(
    text: &str,
    form: &str,
    parse: fn(&str) -> Result<T, String>,
) -> Result<Vec<(String, T)>, String> {
    let mut items = Vec::new();
    let mut start = 0;
    for end in separators(text, ',').chain([text.len()]) {
        let item = &text[start..end];
        let (name, value) = split_last(item, '=')
            .ok_or_else(|| format!(r"`{item}` is not {form}; write a comma in a name as \,"))?;
        let value = parse(value.trim()).map_err(|error| format!("in `{item}`: {error}"))?;
        items.push((unescape(name), value));
        start = end + 1;
    }
    Ok(items)
}

pub(in crate::cli) fn named_times(text: &str) -> Result<NamedTimes, String> {
    named(text, "NAME=DURATION, such as DS=1.5s", time).map(NamedTimes)
}

pub(in crate::cli) fn stipulated(text: &str) -> Result<NamedTimes, String> {
    named(text, "NAME=DURATION, such as DS=1.5s", bound).map(NamedTimes).map_err(|error| {
        let is_file = text.ends_with(".csv") || Path::new(text).is_file();
        if is_file { "to read the times from a file, use --stipulated-file".into() } else { error }
    })
}

fn time(text: &str) -> Result<Time, String> {
    text.parse::<Time>().map_err(|error| error.to_string())
}

/// A duration, or `never`.
pub(in crate::cli) fn bound(text: &str) -> Result<Time, String> {
    if text == "never" { Ok(Time::NEVER) } else { time(text) }
}

/// A limit on failures, or `None` for `unlimited`.
#[derive(Clone, Copy, Debug)]
pub(in crate::cli) struct Failures(pub Option<i32>);

pub(in crate::cli) fn failures(text: &str) -> Result<Failures, String> {
    match text.parse() {
        Ok(most @ 0..) => Ok(Failures(Some(most))),
        _ if text == "unlimited" => Ok(Failures(None)),
        _ => Err("write a number of failures such as 0 or 2, or `unlimited`".into()),
    }
}

fn whole_number(text: &str) -> Result<u64, String> {
    text.trim().parse().map_err(|_| format!("`{text}` is not a whole number"))
}

/// A list such as `DS=3,FS=1`.
#[derive(Clone, Debug)]
pub(in crate::cli) struct Weights(pub Vec<(String, u64)>);

pub(in crate::cli) fn weights(text: &str) -> Result<Weights, String> {
    named(text, "NAME=NUMBER, such as DS=3", whole_number).map(Weights)
}

/// `SERVICE=PROVIDER`.
pub(in crate::cli) fn pin(text: &str) -> Result<(String, String), String> {
    let at = separators(text, '=').next().ok_or("write it as SERVICE=PROVIDER")?;
    Ok((unescape(&text[..at]), unescape(&text[at + 1..])))
}

/// `KEY` or `KEY=VALUE`.
pub(in crate::cli) fn label(text: &str) -> Result<(String, String), String> {
    let label = table::label(text);
    table::check_labels(&[label.clone()].into()).map_err(|flaw| format!("the labels {flaw}"))?;
    Ok(label)
}

/// The values that `flag` gives, by name. A name that comes twice is an error.
pub(in crate::cli) fn unique<T>(
    flag: &str,
    items: impl IntoIterator<Item = (String, T)>,
) -> Result<BTreeMap<String, T>> {
    let mut unique = BTreeMap::new();
    for (name, value) in items {
        if unique.insert(name.clone(), value).is_some() {
            return Err(Error::new(format!("{flag} names `{name}` twice")));
        }
    }
    Ok(unique)
}

/// The times from all uses of `flag`.
pub(in crate::cli) fn joined(
    flag: &str,
    lists: &[NamedTimes],
) -> Result<BTreeMap<String, Duration>> {
    let times = lists.iter().flat_map(|list| &list.0);
    unique(flag, times.map(|(name, time)| (name.clone(), duration(*time))))
}

pub(in crate::cli) fn delay(text: &str) -> Result<std::time::Duration, String> {
    Ok(std::time::Duration::from_nanos(time(text)?.as_nanos()))
}

pub(in crate::cli) fn timeout(text: &str) -> Result<std::time::Duration, String> {
    Some(delay(text)?).filter(|time| !time.is_zero()).ok_or_else(|| "it must be above 0".into())
}

/// `N` or `LABEL=N`.
pub(in crate::cli) fn loop_bound(text: &str) -> Result<(Option<String>, u64), String> {
    let (label, count) = split_last(text, '=').map_or((None, text), |it| (Some(it.0), it.1));
    Ok((label.map(unescape), whole_number(count)?))
}

/// `NAME` or `NAME@TIME`.
fn dated(text: &str) -> Result<(String, Option<Time>), String> {
    let Some((name, time)) = split_last(text, '@') else { return Ok((unescape(text), None)) };
    let time = time.parse().map_err(|error| format!(r"{error}; write an @ in a name as \@"))?;
    Ok((unescape(name), Some(time)))
}

/// `EVENT` or `EVENT@TIME`.
pub(in crate::cli) fn event(text: &str) -> Result<proto::Event, String> {
    let (name, at) = dated(text)?;
    Ok(proto::Event { name, offset: at.map(duration) })
}

/// `LABEL@TIME`.
pub(in crate::cli) fn started(text: &str) -> Result<(String, Time), String> {
    let (label, at) = dated(text)?;
    let example = || option_hint("--started", &label, "@1.5s");
    let at = at.ok_or_else(|| format!("add the time of the dispatch, as in {}", example()))?;
    Ok((label, at))
}

/// `NAME[@VERSION|@TAG]`, with 0 for no version and "" for no tag, as in a request.
#[derive(Clone, Debug, Default, PartialEq)]
pub(in crate::cli) struct VersionName {
    pub model: String,
    pub version: i32,
    pub tag: String,
}

pub(in crate::cli) fn version_name(text: &str) -> Result<VersionName, String> {
    let (model, suffix) = text.split_once('@').unwrap_or((text, "latest"));
    let mut name = VersionName { model: model.to_owned(), ..Default::default() };
    if suffix.bytes().all(|byte| byte.is_ascii_digit()) {
        let version = suffix.parse().ok().filter(|&version| version > 0);
        name.version = version.ok_or("after @, write a tag or a version number from 1 up")?;
    } else if suffix != "latest" {
        suffix.clone_into(&mut name.tag);
    }
    Ok(name)
}

impl VersionName {
    pub(in crate::cli) fn analysis(self, options: proto::AnalysisOptions) -> proto::AnalysisRef {
        let Self { model, version, tag } = self;
        proto::AnalysisRef { id: String::new(), model, version, tag, options: Some(options) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(text: &str) -> Vec<String> {
        named_times(text).unwrap().0.into_iter().map(|(name, _)| name).collect()
    }

    #[test]
    fn lists_split_where_no_backslash_protects() {
        assert_eq!(names("A=1s,订单=2s"), ["A", "订单"]);
        assert_eq!(names(r"a\,b=1s,x=y=2s,p\=q@r=3s"), ["a,b", "x=y", "p=q@r"]);
        assert_eq!(names(r"dir\name=1s,end\\=2s"), [r"dir\name", r"end\"]);
        for malformed in ["", "A", "A=1s,", "A=1", "A,B=1s", r"A\=1s"] {
            assert!(named_times(malformed).is_err(), "{malformed}");
        }
    }

    #[test]
    fn an_event_has_its_time_after_the_last_at_sign() {
        let parsed =
            |text| event(text).map(|event| (event.name, event.offset.map(|at| at.seconds)));
        assert_eq!(parsed("a@b@2s"), Ok(("a@b".into(), Some(2))));
        assert_eq!(parsed(r"a\@2s"), Ok(("a@2s".into(), None)));
        assert!(parsed("a@2").is_err());
    }

    #[test]
    fn a_suffix_is_a_version_or_a_tag() {
        let parsed = |text| version_name(text).map(|name| (name.version, name.tag));
        assert_eq!(parsed("m@12"), Ok((12, String::new())));
        assert_eq!(parsed("m@1.2"), Ok((0, "1.2".into())));
        assert_eq!(parsed("m@latest"), parsed("m"));
        for malformed in ["m@", "m@0", "m@99999999999"] {
            assert!(parsed(malformed).is_err(), "{malformed}");
        }
    }
}
