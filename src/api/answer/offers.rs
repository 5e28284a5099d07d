//! The candidate providers of a request, as the planner takes them and as a response shows them.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use crate::api::wire::convert::{default_time, duration};
use crate::api::wire::error::{ApiError, Result};
use crate::api::wire::limits::digest;
use crate::api::wire::providers::{self, Costs, EncodedProviders};
use crate::proto::rejection::Reason;
use crate::store::ProviderRecord;
use crate::{Admission, Analysis, Cost, PlanError, Provider, proto};
use punctual_core::internal::suggestion;

pub(crate) const MAX_UNUSED_SERVICES: usize = 100;

/// Those candidates of a request that have all the labels that it asks for.
pub(crate) struct Offers {
    pub providers: Vec<Provider>,
    /// For the answer: all candidates, and where among them each of `providers` is.
    candidates: EncodedProviders,
    places: Vec<Range<usize>>,
    /// Services whose provider is fixed, each with that provider.
    pub pins: Vec<(String, String)>,
    is_filtered: bool,
}

impl Offers {
    pub(crate) fn new(
        candidates: EncodedProviders,
        labels: &BTreeMap<String, String>,
        pins: BTreeMap<String, String>,
        costs: Costs,
    ) -> Result<Self> {
        let pins = pins.into_iter().collect();
        Ok(Self { pins, ..Self::of("candidates.providers", candidates, labels, costs)? })
    }

    /// Without pins, from a request's `field`.
    pub(crate) fn of(
        field: &str,
        candidates: impl Into<EncodedProviders>,
        labels: &BTreeMap<String, String>,
        costs: Costs,
    ) -> Result<Self> {
        providers::validate_labels("labels", labels)?;
        let (candidates, mut passes): (EncodedProviders, _) = (candidates.into(), Vec::new());
        let given = candidates.places().map(|place| candidates.get(&place));
        let parsed = providers::parse(field, given, costs, |given| {
            passes.push(labels.iter().all(|(key, it)| given.labels.get(key) == Some(it)));
        })?;
        let all = parsed.into_iter().zip(candidates.places()).zip(passes);
        let (providers, places) = all.filter_map(|(offer, passes)| passes.then_some(offer)).unzip();
        Ok(Self {
            providers,
            candidates,
            places,
            pins: Vec::new(),
            is_filtered: !labels.is_empty(),
        })
    }

    /// Adds a free provider with the default time for each awaited service that has no other.
    pub(crate) fn with_default(
        mut self,
        analysis: &Analysis,
        requested: Option<prost_types::Duration>,
    ) -> Result<Self> {
        let default = default_time(requested)?.or(analysis.default_time());
        let Some(response_time) = default else { return Ok(self) };
        let offered = BTreeSet::from_iter(self.providers.iter().map(|it| &it.service));
        let lacking = analysis.parameters().iter().filter(|it| !offered.contains(it));
        for service in Vec::from_iter(lacking) {
            let (service, name, cost) = (service.clone(), "default".into(), Cost::default());
            let provider = Provider { service, name, response_time, cost };
            let record = ProviderRecord { provider: provider.clone(), labels: BTreeMap::new() };
            self.places.push(self.candidates.append(&providers::message(record)));
            self.providers.push(provider);
        }
        Ok(self)
    }

    /// Adds hints to the planner's error: a provider that seems to be missing may only lack a
    /// label, or have a misspelt service.
    pub(crate) fn refusal(&self, analysis: &Analysis, mut error: PlanError) -> ApiError {
        if let PlanError::Invalid(cause) = &mut error {
            if self.is_filtered {
                cause.push_str(" (only providers with the given labels count)");
            }
            cause.extend(self.misspelling(analysis));
        }
        error.into()
    }

    /// Finds an offered service that the workflow does not call, and whose name resembles that of a
    /// service without offers.
    fn misspelling(&self, analysis: &Analysis) -> Option<String> {
        let offered = BTreeSet::from_iter(self.providers.iter().map(|it| &it.service));
        let lacking = analysis.parameters().iter().filter(|it| !offered.contains(it));
        let lacking = Vec::from_iter(lacking);
        let unused = offered.iter().filter(|it| analysis.service_index(it).is_none());
        let mut hints = unused.take(MAX_UNUSED_SERVICES).map(|it| (it, suggestion(it, &lacking)));
        let (service, hint) = hints.find(|(_, hint)| !hint.is_empty())?;
        Some(format!("; the workflow does not call `{service}`{hint}"))
    }

    pub(crate) fn at(&self, indices: &[usize]) -> Vec<proto::Provider> {
        indices.iter().map(|&index| self.message(index)).collect()
    }

    pub(crate) fn message(&self, index: usize) -> proto::Provider {
        self.candidates.get(&self.places[index])
    }

    /// A hash of these offers, so that a page token is refused once they have changed.
    pub(crate) fn fingerprint(&self) -> String {
        let mut bytes = format!("{:?}", self.pins).into_bytes();
        self.places.iter().for_each(|it| bytes.extend_from_slice(self.candidates.encoding(it)));
        digest(bytes)
    }
}

#[warn(clippy::wildcard_enum_match_arm)]
pub(crate) fn rejection(provider: &Provider, admission: &Admission) -> Option<proto::Rejection> {
    let (reason, excess) = match *admission {
        Admission::Admissible => return None,
        Admission::TooSlow { by } => (Reason::TooSlow, Some(duration(by))),
        Admission::NoCombination => (Reason::NoCombination, None),
        Admission::NotPinned => (Reason::NotPinned, None),
        Admission::Unused => (Reason::Unused, None),
        _ => (Reason::Unspecified, None),
    };
    Some(proto::Rejection {
        service: provider.service.clone(),
        provider: provider.name.clone(),
        response_time: Some(duration(provider.response_time)),
        reason: reason.into(),
        excess,
    })
}
