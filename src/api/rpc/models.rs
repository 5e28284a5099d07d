//! `ModelService`: uploads, versions and tags.

use std::sync::Arc;

use sha2::{Digest, Sha256};
use tonic::{Request, Response, Status};

use super::comparer::Comparer;
use super::gate::Gate;
use crate::api::answer::file::ParsedFile;
use crate::api::state::cache::AnalysisCache;
use crate::api::state::finder::Finder;
use crate::api::state::memory;
use crate::api::state::target::no_model;
use crate::api::state::threads::Threads;
use crate::api::wire::convert::{self, MAX_FILE_NAME_BYTES, count, tag_name};
use crate::api::wire::error::{ApiError, Result};
use crate::api::wire::limits::{Page, ResponseLimit, fitting};
use crate::proto::model_service_server::ModelService;
use crate::proto::{self, ErrorReason};
use crate::store::{ExpectedLatest, OtherFile, Store, Upload, VersionChoice};
use crate::worker::Pool;
use punctual_core::internal::statements;

/// What a statement of a workflow takes in memory, roughly.
const STATEMENT_BYTES: usize = 400;

/// Marks a request whose token may only read. Of the RPCs that write, only those with a dry run get
/// such a request, and they must refuse it unless it is one.
#[derive(Clone, Copy)]
pub(crate) struct ReadOnly;

pub(super) struct Models {
    pub store: Arc<dyn Store>,
    pub pool: Arc<Pool>,
    pub finder: Finder,
    pub cache: Arc<AnalysisCache>,
    pub comparer: Comparer,
    pub threads: Threads,
    pub max_queue: u64,
}

fn sha256(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Reads the file, and makes the upload unless the request only validates.
fn prepare(mut request: proto::UploadModelRequest) -> Result<(ParsedFile, Option<Upload>)> {
    if !(request.validate_only && request.model.is_empty()) {
        convert::name("model", &request.model)?;
    }
    if request.file_name.len() > MAX_FILE_NAME_BYTES || request.file_name.contains('\0') {
        return Err(ApiError::field("file_name", "is longer than 4,096 bytes, or contains NUL"));
    }
    if request.file_name.is_empty() {
        request.file_name.clone_from(&request.model);
    }
    let parsed = ParsedFile::new(&request)?;
    if request.validate_only {
        return Ok((parsed, None));
    }
    let other = |(name, bytes): &(String, Vec<u8>)| OtherFile {
        name: name.clone(),
        size: bytes.len(),
        sha256: sha256(bytes),
    };
    let upload = Upload {
        key: parsed.key()?,
        model: request.model,
        file_name: request.file_name,
        format: parsed.source.format,
        sha256: sha256(&request.source),
        source: request.source,
        import_options: parsed.import_options.clone(),
        files: parsed.import_options.files.iter().map(other).collect(),
        deadline_origin: parsed.own_deadline(),
        expected_latest: ExpectedLatest::Any,
    };
    Ok((parsed, Some(upload)))
}

impl Models {
    async fn upload(
        &self,
        request: proto::UploadModelRequest,
    ) -> Result<proto::UploadModelResponse> {
        let mut response =
            proto::UploadModelResponse { model: request.model.clone(), ..Default::default() };
        let gate = Gate::new(&request)?;
        let (mut parsed, mut upload) = self.threads.run(move || prepare(request)).await?;
        // A short file can stand for a large workflow.
        let size = STATEMENT_BYTES * statements(&parsed.source.model.workflow().body).count();
        memory::admit(size, size).await?;
        let uploaded = match (gate, &mut upload) {
            (Some(gate), upload) => {
                let (relation, uploaded) = gate
                    .pass(
                        &self.comparer,
                        &*self.store,
                        &mut parsed,
                        upload.as_mut(),
                        self.max_queue,
                    )
                    .await?;
                response.set_relation(relation);
                uploaded
            }
            (None, Some(upload)) => Some(self.store.upload(upload, self.max_queue).await?),
            (None, None) => None,
        };
        if let Some(uploaded) = uploaded {
            self.cache.names.moved();
            self.pool.wake();
            (response.version, response.created) = (uploaded.analysis.version, uploaded.created);
            response.analysis = Some(convert::analysis(uploaded.analysis));
            tracing::info!(
                model = response.model,
                version = response.version,
                new = response.created,
                "uploaded"
            );
        }
        self.threads.run(move || Ok(parsed.respond(response))).await
    }

    async fn get_version(
        &self,
        request: proto::GetModelVersionRequest,
    ) -> Result<proto::GetModelVersionResponse> {
        let limit = ResponseLimit::new(request.max_response_bytes)?;
        let which = convert::which(request.version, &request.tag)?;
        let version = self.finder.version(&request.model, &which).await?;
        let mut response = proto::GetModelVersionResponse::default();
        if !request.omit_source {
            // The database's copy, this one, and the encoded response.
            memory::admit(0, version.total_size().saturating_mul(3)).await?;
            let sources =
                self.store.sources(version.id).await?.ok_or_else(|| no_model(&request.model))?;
            (response.source, response.files) =
                (sources.main, sources.others.into_iter().collect());
        }
        response.model_version = Some(convert::version(version));
        limit.admit(response)
    }

    async fn models(&self, request: proto::ListModelsRequest) -> Result<proto::ListModelsResponse> {
        let page = Page::<String>::new("models".into(), request.page_size, &request.page_token)?;
        let after = page.cursor.as_deref().unwrap_or_default();
        let mut models = self.store.models(after, page.size + 1).await?;
        let more = models.len() > page.size;
        models.truncate(page.size);
        Ok(proto::ListModelsResponse {
            next_page_token: page.token(models.last().filter(|_| more).map(|m| m.name.clone())),
            models: models.into_iter().map(convert::model).collect(),
        })
    }

    async fn versions(
        &self,
        request: proto::ListModelVersionsRequest,
    ) -> Result<proto::ListModelVersionsResponse> {
        let model = convert::name("model", &request.model)?;
        let list = format!("versions of {model}");
        let page = Page::<i32>::new(list, request.page_size, &request.page_token)?;
        let found = self.store.versions(model, page.cursor.unwrap_or(i32::MAX), page.size).await?;
        let mut model_versions = fitting(found.iter().cloned().map(convert::version));
        if request.with_relations {
            let listed = &found[..model_versions.len()];
            let relations = self.comparer.history(listed, request.time_limit).await?;
            model_versions.truncate(relations.len());
            model_versions.iter_mut().zip(relations).for_each(|(it, to)| it.set_relation(to));
        }
        // Versions are gapless, so there are more unless the last one is the first.
        let oldest = model_versions.last().ok_or_else(|| no_model(model))?.version;
        let next_page_token = page.token((oldest > 1).then(|| oldest - 1));
        Ok(proto::ListModelVersionsResponse { model_versions, next_page_token })
    }

    async fn tag(&self, request: proto::TagVersionRequest) -> Result<proto::TagVersionResponse> {
        let (model, tag) = (&request.model, tag_name(&request.tag)?);
        let which = match convert::which(request.version, "")? {
            VersionChoice::Latest if request.remove => VersionChoice::Tag(tag.to_owned()),
            which => which,
        };
        let version = self.finder.version(model, &which).await?;
        if !request.remove {
            self.store.tag(version.id, tag).await?;
        } else if !self.store.untag(version.id, tag).await? {
            let message = format!("`{model}@{}` does not have the tag `{tag}`", version.number);
            return Err(ApiError::new(ErrorReason::VersionNotFound, message).with("model", model));
        }
        self.cache.names.moved();
        tracing::info!(model, version = version.number, tag, removed = request.remove, "tagged");
        let version = self.finder.version(model, &VersionChoice::Number(version.number)).await?;
        Ok(proto::TagVersionResponse { model_version: Some(convert::version(version)) })
    }

    async fn delete(
        &self,
        request: proto::DeleteModelRequest,
    ) -> Result<proto::DeleteModelResponse> {
        let model = convert::name("model", &request.model)?;
        let versions = self.store.delete(model).await?;
        if versions == 0 {
            return Err(no_model(model));
        }
        self.pool.wake();
        self.cache.names.deleted(&*self.store).await;
        tracing::info!(model, versions, "deleted");
        Ok(proto::DeleteModelResponse { deleted_version_count: count(versions) })
    }
}

#[tonic::async_trait]
impl ModelService for Models {
    async fn upload_model(
        &self,
        request: Request<proto::UploadModelRequest>,
    ) -> Result<Response<proto::UploadModelResponse>, Status> {
        if request.extensions().get::<ReadOnly>().is_some() && !request.get_ref().validate_only {
            return Err(ApiError::read_only("storing a version").into());
        }
        Ok(self.upload(request.into_inner()).await?.into())
    }

    async fn get_model_version(
        &self,
        request: Request<proto::GetModelVersionRequest>,
    ) -> Result<Response<proto::GetModelVersionResponse>, Status> {
        Ok(self.get_version(request.into_inner()).await?.into())
    }

    async fn list_models(
        &self,
        request: Request<proto::ListModelsRequest>,
    ) -> Result<Response<proto::ListModelsResponse>, Status> {
        Ok(self.models(request.into_inner()).await?.into())
    }

    async fn list_model_versions(
        &self,
        request: Request<proto::ListModelVersionsRequest>,
    ) -> Result<Response<proto::ListModelVersionsResponse>, Status> {
        Ok(self.versions(request.into_inner()).await?.into())
    }

    async fn tag_version(
        &self,
        request: Request<proto::TagVersionRequest>,
    ) -> Result<Response<proto::TagVersionResponse>, Status> {
        Ok(self.tag(request.into_inner()).await?.into())
    }

    async fn delete_model(
        &self,
        request: Request<proto::DeleteModelRequest>,
    ) -> Result<Response<proto::DeleteModelResponse>, Status> {
        Ok(self.delete(request.into_inner()).await?.into())
    }
}
