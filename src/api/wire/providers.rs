//! Checks providers, and translates them to and from protobuf.

use std::collections::{BTreeMap, HashMap};
use std::fmt::Display;
use std::ops::Range;

use prost::Message;

use super::convert::{duration, time};
use super::error::{ApiError, Result};
use super::limits::MAX_PROVIDERS;
use crate::store::ProviderRecord;
use crate::{Cost, Provider, proto};
use punctual_core::internal::quote;
use punctual_core::internal::table::{check_labels, check_name};

/// Whether a request's providers need a cost.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Costs {
    Required,
    Optional,
}

pub(crate) fn validate_name(field: impl Display, name: &str) -> Result<()> {
    check_name(name).map_err(|flaw| ApiError::field(field, flaw))
}

pub(crate) fn validate_labels(
    field: impl Display,
    labels: &BTreeMap<String, String>,
) -> Result<()> {
    check_labels(labels).map_err(|flaw| ApiError::field(field, flaw))
}

fn provider(field: impl Display, given: &proto::Provider, costs: Costs) -> Result<Provider> {
    validate_name(format_args!("{field}.service"), &given.service)?;
    validate_name(format_args!("{field}.provider"), &given.provider)?;
    validate_labels(format_args!("{field}.labels"), &given.labels)?;
    let invalid = |part, problem: &str| ApiError::field(format_args!("{field}.{part}"), problem);
    let response_time =
        given.response_time.ok_or_else(|| invalid("response_time", "is required"))?;
    let cost = match (given.cost.as_str(), costs) {
        ("", Costs::Optional) => Cost::default(),
        ("", Costs::Required) => return Err(invalid("cost", "is required")),
        (cost, _) => {
            cost.parse().map_err(|error| invalid("cost", &format!("is invalid: {error}")))?
        }
    };
    Ok(Provider {
        service: given.service.clone(),
        name: given.provider.clone(),
        response_time: time(format_args!("{field}.response_time"), &response_time)?,
        cost,
    })
}

/// The providers of the list `field`, in order. `seen` gets each message once it has been checked.
pub(crate) fn parse(
    field: &str,
    given: impl Iterator<Item = proto::Provider>,
    costs: Costs,
    mut seen: impl FnMut(proto::Provider),
) -> Result<Vec<Provider>> {
    let mut parsed = Vec::new();
    for (index, given) in given.enumerate() {
        if index == MAX_PROVIDERS {
            let problem = format_args!("has more than {MAX_PROVIDERS} providers");
            return Err(ApiError::field(field, problem));
        }
        parsed.push(provider(format_args!("{field}[{index}]"), &given, costs)?);
        seen(given);
    }
    let mut places = HashMap::with_capacity(parsed.len());
    for (index, Provider { service, name, .. }) in parsed.iter().enumerate() {
        if let Some(first) = places.insert((service, name), index) {
            let (name, service) = (quote(name), quote(service));
            let problem = format!("repeats {name} of {service}, which is at index {first}");
            return Err(ApiError::field(format_args!("{field}[{index}]"), problem));
        }
    }
    Ok(parsed)
}

/// A list of providers that stay encoded. Decoded, one with a label takes twenty times the memory.
#[derive(Message)]
pub(crate) struct EncodedProviders {
    /// Each provider, after its length.
    #[prost(bytes = "vec", tag = "1")]
    bytes: Vec<u8>,
}

impl EncodedProviders {
    pub(crate) fn push(&mut self, provider: &proto::Provider) {
        // A vector has room for anything.
        provider.encode_length_delimited(&mut self.bytes).ok();
    }

    /// Adds a provider, and returns its range for [`EncodedProviders::get`].
    pub(crate) fn append(&mut self, provider: &proto::Provider) -> Range<usize> {
        let start = self.bytes.len();
        self.push(provider);
        start..self.bytes.len()
    }

    /// The encoding of each provider, as a range for [`EncodedProviders::get`].
    pub(crate) fn places(&self) -> impl Iterator<Item = Range<usize>> {
        let mut next = 0;
        std::iter::from_fn(move || {
            let mut rest = self.bytes.get(next..).filter(|rest| !rest.is_empty())?;
            let length = prost::decode_length_delimiter(&mut rest).ok()?;
            let start = std::mem::replace(&mut next, self.bytes.len() - rest.len() + length);
            Some(start..next)
        })
    }

    pub(crate) fn encoding(&self, place: &Range<usize>) -> &[u8] {
        &self.bytes[place.clone()]
    }

    pub(crate) fn get(&self, place: &Range<usize>) -> proto::Provider {
        // Only `push` writes these bytes.
        proto::Provider::decode_length_delimited(self.encoding(place)).unwrap_or_default()
    }
}

impl From<Option<proto::Candidates>> for EncodedProviders {
    fn from(candidates: Option<proto::Candidates>) -> Self {
        let mut packed = Self::default();
        candidates.into_iter().flat_map(|it| it.providers).for_each(|it| packed.push(&it));
        packed
    }
}

pub(crate) fn message(record: ProviderRecord) -> proto::Provider {
    let ProviderRecord { provider, labels } = record;
    proto::Provider {
        service: provider.service,
        provider: provider.name,
        response_time: Some(duration(provider.response_time)),
        cost: provider.cost.to_string(),
        labels,
    }
}
