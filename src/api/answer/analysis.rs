//! A finished analysis, and the answers that describe it: its summary, states and constraints.

use crate::api::wire::constraint;
use crate::api::wire::convert::{count, time};
use crate::api::wire::error::{ApiError, Result};
use crate::api::wire::limits::{Page, ResponseLimit, fitting};
use crate::proto::{ConstraintForm, ErrorReason};
use crate::store::Summary;
use crate::{Analysis, DecodeError, Event, Position, State, StateKind, proto};

/// A finished analysis, with the model, version and id by which its answers name it.
pub(crate) struct NamedAnalysis {
    pub(crate) model: String,
    pub(crate) version: i32,
    pub(crate) id: String,
    pub(crate) deadline_origin: Option<String>,
    pub(crate) analysis: Analysis,
}

/// Opens the stored result of the analysis `id`.
pub(crate) fn decode(id: &str, bytes: &[u8]) -> Result<Analysis> {
    Analysis::from_bytes(bytes).map_err(|error| match error {
        DecodeError::UnknownFormat(_) => ApiError::new(ErrorReason::Internal, error),
        _ => ApiError::internal(format_args!("{id}: {error}")),
    })
}

/// The response of `GetAnalysis` without the sLTC.
pub(crate) fn summarize(analysis: proto::Analysis, summary: Summary) -> proto::GetAnalysisResponse {
    proto::GetAnalysisResponse {
        analysis: Some(analysis),
        parameters: summary.parameters,
        states_enumerated: summary.states.is_some(),
        state_count: summary.states.map(count),
        transition_count: summary.transitions.map(count),
        exact: summary.inexact.is_empty(),
        inexact_reasons: summary.inexact,
        satisfiable: summary.satisfiable,
        infeasible_reason: summary.infeasible_reason.unwrap_or_default(),
        assumptions: summary.assumptions,
        sltc: None,
    }
}

impl NamedAnalysis {
    /// Completes a response of [`summarize`].
    pub(crate) fn add_sltc(
        &self,
        mut response: proto::GetAnalysisResponse,
        request: &proto::GetAnalysisRequest,
    ) -> Result<proto::GetAnalysisResponse> {
        let limit = ResponseLimit::new(request.max_response_bytes)?;
        let forms =
            constraint::forms(&request.forms, &[ConstraintForm::Text, ConstraintForm::Dnf])?;
        let dnf = || self.analysis.sltc_dnf().map(ToString::to_string);
        let room = limit.room(&response);
        response.sltc = Some(constraint::write(&self.analysis.sltc(), dnf, &forms, room));
        limit.admit(response)
    }

    pub(crate) fn list_states(
        &self,
        request: &proto::ListStatesRequest,
    ) -> Result<proto::ListStatesResponse> {
        let total = self.analysis.state_count().ok_or_else(|| {
            let message = "the workflow has too many states to list: ask for single states by their events, or raise `options.max_states`";
            ApiError::new(ErrorReason::StatesNotEnumerated, message)
        })?;
        let list = format!("states of {}", self.id);
        let page = Page::<usize>::new(list, request.page_size, &request.page_token)?;
        let start = page.cursor.unwrap_or(0);
        let states = (start..total).take(page.size).map_while(|index| self.analysis.state(index));
        let states = fitting(states.map(state));
        Ok(proto::ListStatesResponse {
            model: self.model.clone(),
            version: self.version,
            analysis_id: self.id.clone(),
            next_page_token: page.token(Some(start + states.len()).filter(|&next| next < total)),
            states,
            total_size: count(total),
        })
    }

    pub(crate) fn get_rltc(
        &self,
        request: proto::GetRltcRequest,
    ) -> Result<proto::GetRltcResponse> {
        let limit = ResponseLimit::new(request.max_response_bytes)?;
        let forms = constraint::forms(&request.forms, &[ConstraintForm::Text])?;
        let rltc = self.analysis.rltc(&position(request.state_id, request.events)?)?;
        let mut response = proto::GetRltcResponse {
            model: self.model.clone(),
            version: self.version,
            analysis_id: self.id.clone(),
            state: Some(state(rltc.state)),
            rltc: None,
            exact: rltc.inexact.is_empty(),
            inexact_reasons: rltc.inexact,
        };
        let dnf = || rltc.constraint.to_dnf().map(|dnf| dnf.to_string());
        let room = limit.room(&response);
        response.rltc = Some(constraint::write(&rltc.constraint, dnf, &forms, room));
        limit.admit(response)
    }

    /// Whether the workflow awaits no service, and keeps its deadline.
    pub(crate) fn is_on_time_without_services(&self) -> bool {
        self.analysis.parameters().is_empty()
            && self.analysis.check(&Default::default()).is_ok_and(|check| check.is_satisfied())
    }
}

/// Where a request says that its run is.
pub(crate) fn position(state_id: String, events: Vec<proto::Event>) -> Result<Position> {
    let events = events.into_iter().enumerate().map(|(index, event)| {
        let at = event.offset.map(|at| time(format_args!("events[{index}].offset"), &at));
        Ok(Event { name: event.name, at: at.transpose()? })
    });
    let state = (!state_id.is_empty()).then_some(state_id);
    Ok(Position { state, events: events.collect::<Result<_>>()? })
}

fn state(state: State) -> proto::State {
    let kind = match state.kind {
        StateKind::Running => proto::StateKind::Running,
        StateKind::Good => proto::StateKind::Good,
        StateKind::Bad => proto::StateKind::Bad,
    };
    let transitions = state.transitions.into_iter().map(|transition| proto::Transition {
        event: transition.event,
        silent: transition.silent,
        rules: transition.rules,
        target_state_id: transition.target.unwrap_or_default(),
    });
    proto::State {
        id: state.id,
        kind: kind.into(),
        description: state.description,
        transitions: transitions.collect(),
    }
}
