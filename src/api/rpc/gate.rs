//! Lets an upload in only if it is proved to ask no more of its services than the latest version.

use super::comparer::Comparer;
use crate::Time;
use crate::api::answer::comparison::{EndTime, Side};
use crate::api::answer::file::ParsedFile;
use crate::api::wire::convert;
use crate::api::wire::error::{ApiError, Result};
use crate::proto::{self, Compatibility, ErrorReason, Relation, WorkflowFile};
use crate::store::{
    AnalysisKey, ExpectedLatest, Store, StoreError, Upload, Uploaded, Version, VersionChoice,
};

/// How often a comparison is made, while other uploads keep getting in first.
const MAX_ROUNDS: usize = 8;
/// The most times that a refusal lists, since a status has little room.
const MAX_NAMED_TIMES: usize = 12;

pub(super) struct Gate {
    model: String,
    file: WorkflowFile,
    until: EndTime,
}

impl Gate {
    /// `None` if the request requires nothing.
    pub(super) fn new(request: &proto::UploadModelRequest) -> Result<Option<Self>> {
        let until = EndTime::new(request.time_limit)?;
        match request.require.try_into() {
            Ok(Compatibility::Unspecified) => Ok(None),
            Ok(Compatibility::Backward) => Ok(Some(Self {
                model: convert::name("model", &request.model)?.to_owned(),
                file: request.clone().into(),
                until,
            })),
            Err(_) => Err(ApiError::field("require", "is unknown to this server")),
        }
    }

    /// Compares the file with the latest version and, if it passes, stores the upload. If another
    /// version has become the latest meanwhile, the store refuses, and this starts over.
    ///
    /// The file inherits the options that it leaves unset, and is stored as it was compared.
    pub(super) async fn pass(
        &self,
        comparer: &Comparer,
        store: &dyn Store,
        parsed: &mut ParsedFile,
        mut upload: Option<&mut Upload>,
        max_queue: u64,
    ) -> Result<(Relation, Option<Uploaded>)> {
        for _ in 0..MAX_ROUNDS {
            let latest = store.version(&self.model, &VersionChoice::Latest).await?;
            let stored = latest.as_ref().map_or_else(AnalysisKey::default, |it| it.default_key);
            let options = Some(parsed.inherit(self.file.options, stored)?);
            let file = Side::from(WorkflowFile { options, ..self.file.clone() });
            let (after, relation) = match latest {
                Some(latest) => {
                    (ExpectedLatest::Version(latest.id), self.judge(comparer, &latest, file).await?)
                }
                None => {
                    // A first version that cannot be compared would shut the gate for all others.
                    comparer.relate([file.clone(), file], self.until).await?;
                    (ExpectedLatest::Nothing, Relation::Unspecified)
                }
            };
            let Some(upload) = upload.as_deref_mut() else { return Ok((relation, None)) };
            (upload.expected_latest, upload.key) = (after, parsed.key()?);
            match store.upload(upload, max_queue).await {
                Err(StoreError::Superseded) => {}
                uploaded => return Ok((relation, Some(uploaded?))),
            }
        }
        let message = format!("other uploads keep changing `{}`: try again", self.model);
        Err(ApiError::new(ErrorReason::ConcurrentUpload, message).with("model", &self.model))
    }

    async fn judge(&self, comparer: &Comparer, latest: &Version, file: Side) -> Result<Relation> {
        let old = comparer.stored_side(latest, latest.default_key).await?;
        let found = comparer.relate([old, file], self.until).await?;
        let name = format!("`{}@{}`", latest.model, latest.number);
        let refusal = match (found.relation(), &found.lost) {
            (passed @ (Relation::Equivalent | Relation::Relaxed), _) => return Ok(passed),
            (_, Some(witness)) => ApiError::new(ErrorReason::Incompatible, loss(&name, witness)?),
            (_, None) => ApiError::new(
                ErrorReason::ComparisonUndecided,
                format!(
                    "nothing was stored: the comparison with {name} was not decided in time; raise `time_limit`"
                ),
            ),
        };
        Err(refusal.with("model", &latest.model).with("version", latest.number))
    }
}

/// The message for a file that rejects the times of `witness`, which the version `name` admits.
fn loss(name: &str, witness: &proto::Witness) -> Result<String> {
    let all = convert::stipulated(witness.stipulated.clone())?;
    let slow = all.iter().filter(|(_, time)| *time > Time::ZERO);
    let slow = Vec::from_iter(slow.map(|(service, time)| format!("{service}={time}")));
    let example = match slow.len() {
        0 => ", such as 0 for every service".to_owned(),
        count if count > MAX_NAMED_TIMES => String::new(),
        count if count == all.len() => format!(", such as {}", slow.join(",")),
        _ => format!(", such as {} and 0 for the rest", slow.join(",")),
    };
    Ok(format!(
        "nothing was stored: the file rejects times that {name} admits{example}: {}",
        witness.new_reason
    ))
}
