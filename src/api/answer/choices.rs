//! Answers which providers are admissible, and which are cheapest.

use std::collections::BTreeSet;

use prost::Message;

use super::analysis::NamedAnalysis;
use super::offers::{MAX_UNUSED_SERVICES, Offers, rejection};
use crate::api::wire::convert::{count, optional_count, options_in_force};
use crate::api::wire::error::Result;
use crate::api::wire::limits::{FRAMING_BYTES, Page, ResponseLimit, search_time};
use crate::api::wire::providers::{Costs, EncodedProviders};
use crate::{Admission, Planner, Selection, proto};

/// Room that a response leaves for its page token.
const TOKEN_BYTES: usize = 256;

impl NamedAnalysis {
    pub(crate) fn list_admissible(
        &self,
        mut request: proto::ListAdmissibleProvidersRequest,
    ) -> Result<proto::ListAdmissibleProvidersResponse> {
        self.list_admissible_of(request.candidates.take().into(), request)
    }

    pub(crate) fn list_admissible_of(
        &self,
        candidates: EncodedProviders,
        request: proto::ListAdmissibleProvidersRequest,
    ) -> Result<proto::ListAdmissibleProvidersResponse> {
        let limit = ResponseLimit::new(request.max_response_bytes)?;
        let size = optional_count("page_size", request.page_size)?;
        let offers = Offers::new(candidates, &request.labels, request.pins, Costs::Optional)?
            .with_default(&self.analysis, request.default_time)?;
        let list = format!("admissible for {} of {}", self.id, offers.fingerprint());
        let page = Page::<usize>::new(list, 0, &request.page_token)?;
        let planner = Planner::new(&self.analysis, search_time(request.time_limit)?);
        let admissions = planner.admissible(&offers.providers, &offers.pins);
        let admissions = admissions.map_err(|error| offers.refusal(&self.analysis, error))?;

        let admissible = admissions.iter().filter(|it| matches!(it, Admission::Admissible)).count();
        let inexact_reasons = self.analysis.inexact();
        let mut response = proto::ListAdmissibleProvidersResponse {
            model: self.model.clone(),
            version: self.version,
            analysis_id: self.id.clone(),
            feasible: admissible > 0 || self.is_on_time_without_services(),
            admissible_count: count(admissible),
            rejected_count: count(admissions.len() - admissible),
            exact: inexact_reasons.is_empty(),
            inexact_reasons,
            options: Some(options_in_force(&self.analysis)),
            deadline_origin: self.deadline_origin.clone(),
            ..Default::default()
        };

        let (start, room) = (page.cursor.unwrap_or(0), limit.room(&response));
        let mut bytes = TOKEN_BYTES;
        for (index, admission) in admissions.iter().enumerate().skip(start) {
            let provider = offers.message(index);
            let rejection = rejection(&offers.providers[index], admission);
            bytes += FRAMING_BYTES
                + rejection.as_ref().map_or_else(|| provider.encoded_len(), Message::encoded_len);
            let is_full = bytes > room || size.is_some_and(|size| index - start == size as usize);
            if is_full && index > start {
                response.next_page_token = page.token(Some(index));
                break;
            }
            match rejection {
                Some(rejection) => response.rejected.push(rejection),
                None => response.providers.push(provider),
            }
        }
        limit.admit(response)
    }

    pub(crate) fn select(
        &self,
        mut request: proto::SelectProvidersRequest,
    ) -> Result<proto::SelectProvidersResponse> {
        self.select_of(request.candidates.take().into(), request)
    }

    pub(crate) fn select_of(
        &self,
        candidates: EncodedProviders,
        request: proto::SelectProvidersRequest,
    ) -> Result<proto::SelectProvidersResponse> {
        let limit = ResponseLimit::new(request.max_response_bytes)?;
        let offers = Offers::new(candidates, &request.labels, request.pins, Costs::Required)?
            .with_default(&self.analysis, request.default_time)?;
        let planner = Planner::new(&self.analysis, search_time(request.time_limit)?);
        let selection = planner.select(&offers.providers, &offers.pins);
        let services = offers.providers.iter().map(|provider| &provider.service);
        let unused =
            BTreeSet::from_iter(services.filter(|it| self.analysis.service_index(it).is_none()));
        let named = proto::SelectProvidersResponse {
            unused_services: unused.into_iter().take(MAX_UNUSED_SERVICES).cloned().collect(),
            model: self.model.clone(),
            version: self.version,
            analysis_id: self.id.clone(),
            ..Default::default()
        };
        limit.admit(match selection.map_err(|error| offers.refusal(&self.analysis, error))? {
            Selection::Found { choices, total_cost, optimal, check } => {
                proto::SelectProvidersResponse {
                    feasible: true,
                    choices: offers.at(&choices),
                    total_cost: Some(total_cost.to_string()),
                    optimal,
                    check: Some(self.verdict(check)),
                    ..named
                }
            }
            Selection::Infeasible { fastest, check } => proto::SelectProvidersResponse {
                fastest: offers.at(&fastest),
                check: Some(self.verdict(check)),
                ..named
            },
        })
    }
}
