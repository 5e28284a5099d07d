//! Reads the file of an upload, and analyses it where there is no server.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use super::analysis::{NamedAnalysis, summarize};
use crate::api::wire::convert::{self, count, duration};
use crate::api::wire::error::{ApiError, Result};
use crate::api::wire::limits::{ResponseLimit, ensure_files_fit};
use crate::api::wire::options::{RequestedOptions, inherit};
use crate::store::{AnalysisKey, DeadlineOrigin, Summary};
use crate::{
    Analysis, ImportOptions, Options, Progress, ReadError, Source, SynthesisError, proto,
    references, workflows,
};
use punctual_core::internal::{assumed_under, is_collection, read_for};

/// A valid file, with the options of its request.
pub(crate) struct ParsedFile {
    pub source: Source,
    pub(crate) import_options: ImportOptions,
    /// `None` if there is no deadline.
    key: Option<AnalysisKey>,
    limit: ResponseLimit,
}

/// The error for a file that cannot be read, with what a program needs to mend its request.
fn refusal(
    error: ReadError,
    request: &proto::UploadModelRequest,
    options: &ImportOptions,
) -> ApiError {
    let mut refusal = ApiError::from(error);
    if !is_collection(&request.source) {
        return refusal;
    }
    let names = workflows(&request.file_name, &request.source, options).unwrap_or_default();
    if names.len() > 1 {
        refusal = refusal.with_list("workflows", "workflow_count", &names);
    }
    let mut missing = references(&request.source, options);
    let plain = |name: &'_ str| name.trim_start_matches("./").to_owned();
    let given = BTreeSet::from_iter(options.files.iter().map(|(name, _)| plain(name)));
    missing.retain(|name| !given.contains(&plain(name)));
    if !missing.is_empty() {
        refusal = refusal.with_list("missing_files", "missing_file_count", &missing);
    }
    refusal
}

impl ParsedFile {
    pub(crate) fn new(request: &proto::UploadModelRequest) -> Result<Self> {
        let limit = ResponseLimit::new(request.max_response_bytes)?;
        let wanted = RequestedOptions::new(request.options.as_ref())?;
        if let Some(import) = &request.import_options {
            ensure_files_fit(&request.source, import.files.values())?;
        }
        let import_options = convert::import_options(request.import_options.as_ref())?;
        let mut source =
            read_for(&request.file_name, &request.source, &import_options, wanted.deadline)
                .map_err(|error| refusal(error, request, &import_options))?;
        let key = wanted.over(&source.model, source.format);
        key.adapt(&mut source.model)?;
        Analysis::ensure_defined(&source.model, &key.options())?;
        let key = wanted.deadline.or(source.model.deadline()).map(|_| key);
        Ok(Self { source, import_options, key, limit })
    }

    /// The options of its analysis. Fails if there is no deadline.
    pub(crate) fn key(&self) -> Result<AnalysisKey> {
        Ok(self.key.ok_or(SynthesisError::NoDeadline)?)
    }

    /// The options that the file has when a request sets none.
    pub(crate) fn declared(&self) -> proto::AnalysisOptions {
        let Source { model, format, .. } = &self.source;
        let options = convert::options(RequestedOptions::default().over(model, *format));
        proto::AnalysisOptions { deadline: model.deadline().map(duration), ..options }
    }

    /// The file's own deadline, if the file tells where that comes from.
    pub(crate) fn own_deadline(&self) -> Option<DeadlineOrigin> {
        let Source { model, deadline_origin, .. } = &self.source;
        Some(DeadlineOrigin::new(model.deadline()?, deadline_origin.clone()?))
    }

    /// Where the deadline of its analysis comes from.
    pub(crate) fn deadline_origin(&self) -> Option<String> {
        DeadlineOrigin::under(self.own_deadline().as_ref(), &self.key?)
    }

    /// Changes to the `given` options, with what they and the file leave unset as in a `stored`
    /// version. It returns those.
    pub(crate) fn inherit(
        &mut self,
        given: Option<proto::AnalysisOptions>,
        stored: AnalysisKey,
    ) -> Result<proto::AnalysisOptions> {
        let (mut options, Source { model, format, .. }) = (given.unwrap_or_default(), &self.source);
        inherit(&mut options, model, stored);
        let key = RequestedOptions::new(Some(&options))?.over(model, *format);
        self.key = self.key.and(Some(key));
        Ok(options)
    }

    /// Adds the workflow's outline to the response of an upload, if it fits.
    pub(crate) fn respond(
        &self,
        mut response: proto::UploadModelResponse,
    ) -> proto::UploadModelResponse {
        let outline = self.outline();
        response.outline_omitted =
            prost::Message::encoded_len(&outline) > self.limit.room(&response);
        response.outline = (!response.outline_omitted).then_some(outline);
        response
    }

    fn outline(&self) -> proto::Outline {
        let Source { format, model, assumptions, warnings, .. } = &self.source;
        let events = self.source.events().into_iter();
        let warnings = warnings.iter().map(|warning| {
            let (line, column) = warning.position.unwrap_or_default();
            proto::Diagnostic {
                message: warning.message.clone(),
                line: count(line),
                column: count(column),
                help: warning.help.clone().unwrap_or_default(),
                rendered: warning.rendered.clone(),
                file: warning.file.clone(),
            }
        });
        let Options { overhead, must_succeed, until_reply, .. } =
            self.key.map(|key| key.options()).unwrap_or_default();
        proto::Outline {
            workflow: model.name().to_owned(),
            format: convert::format(*format).into(),
            deadline: self.key.map(|key| duration(key.deadline)),
            services: model.services().into_iter().map(String::from).collect(),
            parameters: model.parameters().into_iter().map(String::from).collect(),
            events: events.map(|e| proto::EventType { name: e.name, meaning: e.meaning }).collect(),
            assumptions: assumed_under(assumptions.clone(), overhead, must_succeed, until_reply),
            warnings: warnings.collect(),
            notes: self.source.notes(),
            deadline_origin: self.deadline_origin(),
            files: self.import_options.files.iter().map(|(name, _)| name.clone()).collect(),
        }
    }

    /// Analyses the file in this process. The answers name the workflow, and have no version or id.
    pub(crate) fn analyse(
        &self,
        observer: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<NamedAnalysis> {
        let model = &self.source.model;
        let analysis = Analysis::synthesize_observed(model, &self.key()?.options(), observer)?;
        Ok(NamedAnalysis {
            model: model.name().to_owned(),
            version: 0,
            id: String::new(),
            deadline_origin: self.deadline_origin(),
            analysis,
        })
    }

    /// What `GetAnalysis` would answer about the result of [`ParsedFile::analyse`].
    pub(crate) fn describe(
        &self,
        named: &NamedAnalysis,
        request: &proto::GetAnalysisRequest,
    ) -> Result<proto::GetAnalysisResponse> {
        let summary = Summary::of(&named.analysis, self.source.assumptions.clone());
        let analysis = proto::Analysis {
            model: named.model.clone(),
            options: Some(convert::options(self.key()?)),
            deadline_origin: self.deadline_origin(),
            state: proto::analysis::State::Succeeded.into(),
            explored_states: summary.states.map_or(0, count),
            explored_transitions: summary.transitions.map_or(0, count),
            ..Default::default()
        };
        let response = summarize(analysis, summary);
        if request.summary_only { Ok(response) } else { named.add_sltc(response, request) }
    }
}
