//! The requests that a child can answer.

use std::time::Duration;

use prost::{Message, Name};

use crate::api::answer::advice::Follower;
use crate::api::answer::analysis::NamedAnalysis;
use crate::api::wire::error::{ApiError, Result};
use crate::api::wire::limits::{search_time, switch_time};
use crate::api::wire::providers::EncodedProviders;
use crate::isolation::Duty;
use crate::proto;

/// A request about one analysis. It travels to the child in protobuf.
pub(in crate::api) trait SolverRequest: Message + Name + Default + 'static {
    type Answer: Message + Default + 'static;

    fn duty(&self) -> Duty {
        Duty::Searches
    }

    /// The time within which the work means to stop by itself.
    fn own_time(&self) -> Result<Duration> {
        Ok(Duration::ZERO)
    }

    fn answer(self, about: &NamedAnalysis) -> Result<Self::Answer>;
}

/// Answers the encoded request of the type `name`.
pub(super) fn answer(name: &str, request: &[u8], about: &NamedAnalysis) -> Result<Vec<u8>> {
    fn as_type<R: SolverRequest>(
        name: &str,
        request: &[u8],
        about: &NamedAnalysis,
    ) -> Option<Result<Vec<u8>>> {
        (name == R::NAME).then(|| {
            Ok(R::decode(request).map_err(ApiError::internal)?.answer(about)?.encode_to_vec())
        })
    }
    let types = [
        as_type::<proto::CheckSatRequest>,
        as_type::<proto::GetRltcRequest>,
        as_type::<WithCandidates<proto::ListAdmissibleProvidersRequest>>,
        as_type::<WithCandidates<proto::SelectProvidersRequest>>,
        as_type::<proto::GetBudgetsRequest>,
        as_type::<SwitchAfter>,
        as_type::<NextCheck>,
    ];
    let answer = types.iter().find_map(|try_type| try_type(name, request, about));
    answer.ok_or_else(|| ApiError::internal(format_args!("no request is named {name}")))?
}

impl SolverRequest for proto::CheckSatRequest {
    type Answer = proto::CheckSatResponse;

    fn duty(&self) -> Duty {
        if self.with_tolerance { Duty::Searches } else { Duty::Checks }
    }

    fn own_time(&self) -> Result<Duration> {
        self.advice.as_ref().map_or(Ok(Duration::ZERO), switch_time)
    }

    fn answer(self, about: &NamedAnalysis) -> Result<Self::Answer> {
        about.check_sat(self)
    }
}

/// The next check of a stream, with those before it.
#[derive(Message)]
pub(in crate::api) struct NextCheck {
    #[prost(message, repeated, tag = "1")]
    pub earlier: Vec<proto::CheckSatRequest>,
    #[prost(message, required, tag = "2")]
    pub last: proto::CheckSatRequest,
}

impl Name for NextCheck {
    const NAME: &str = "NextCheck";
    const PACKAGE: &str = "";
}

impl SolverRequest for NextCheck {
    type Answer = proto::CheckSatResponse;

    fn duty(&self) -> Duty {
        Duty::Checks
    }

    fn own_time(&self) -> Result<Duration> {
        self.last.own_time()
    }

    fn answer(self, about: &NamedAnalysis) -> Result<Self::Answer> {
        let mut follower = Follower::new(about);
        self.earlier.into_iter().try_for_each(|request| follower.skip(request))?;
        follower.check(self.last)
    }
}

/// Asks for the switch to backups alone, after checks whose last was violated.
#[derive(Message)]
pub(in crate::api) struct SwitchAfter {
    #[prost(message, repeated, tag = "1")]
    pub checks: Vec<proto::CheckSatRequest>,
    #[prost(message, required, tag = "2")]
    pub advice: proto::AdviceRequest,
}

impl Name for SwitchAfter {
    const NAME: &str = "SwitchAfter";
    const PACKAGE: &str = "";
}

impl SolverRequest for SwitchAfter {
    type Answer = proto::Switch;

    fn duty(&self) -> Duty {
        Duty::Checks
    }

    fn own_time(&self) -> Result<Duration> {
        switch_time(&self.advice)
    }

    fn answer(self, about: &NamedAnalysis) -> Result<Self::Answer> {
        let mut follower = Follower::new(about);
        self.checks.into_iter().try_for_each(|request| follower.skip(request))?;
        follower.switch(self.advice)
    }
}

impl SolverRequest for proto::GetRltcRequest {
    type Answer = proto::GetRltcResponse;

    fn answer(self, about: &NamedAnalysis) -> Result<Self::Answer> {
        about.get_rltc(self)
    }
}

/// A request whose candidates travel beside it, so that they need not be decoded on the way.
#[derive(Message)]
#[prost(skip_debug)]
pub(in crate::api) struct WithCandidates<R: Message + Default> {
    #[prost(message, required, tag = "1")]
    pub request: R,
    #[prost(message, required, tag = "2")]
    pub candidates: EncodedProviders,
}

impl<R: Name + Default> Name for WithCandidates<R> {
    const NAME: &str = R::NAME;
    const PACKAGE: &str = "";
}

impl SolverRequest for WithCandidates<proto::ListAdmissibleProvidersRequest> {
    type Answer = proto::ListAdmissibleProvidersResponse;

    fn own_time(&self) -> Result<Duration> {
        search_time(self.request.time_limit)
    }

    fn answer(self, about: &NamedAnalysis) -> Result<Self::Answer> {
        about.list_admissible_of(self.candidates, self.request)
    }
}

impl SolverRequest for WithCandidates<proto::SelectProvidersRequest> {
    type Answer = proto::SelectProvidersResponse;

    fn own_time(&self) -> Result<Duration> {
        search_time(self.request.time_limit)
    }

    fn answer(self, about: &NamedAnalysis) -> Result<Self::Answer> {
        about.select_of(self.candidates, self.request)
    }
}

impl SolverRequest for proto::GetBudgetsRequest {
    type Answer = proto::GetBudgetsResponse;

    fn own_time(&self) -> Result<Duration> {
        search_time(self.time_limit)
    }

    fn answer(self, about: &NamedAnalysis) -> Result<Self::Answer> {
        about.get_budgets(self)
    }
}
