//! The main loop of a solver's child process.

use std::io;

use indexmap::IndexMap;

use super::messages::{AnalysisNames, Header, Reply};
use super::{pair, requests};
use crate::Analysis;
use crate::api::answer::analysis::NamedAnalysis;
use crate::isolation::{Parent, resident_bytes};

/// The analyses that a child keeps have this share of its memory limit, by their stored size.
/// Decoded, they take several times as much.
const KEPT_SHARE: usize = 64;

/// The analyses that this child has been sent.
#[derive(Default)]
struct Kept {
    /// By id, with their stored sizes, the least recently used first.
    analyses: IndexMap<String, (NamedAnalysis, usize)>,
    bytes: usize,
}

impl Kept {
    /// An analysis, and whether it had to be fetched from the parent.
    fn get(&mut self, names: AnalysisNames, parent: &Parent) -> io::Result<(&NamedAnalysis, bool)> {
        let AnalysisNames { model, version, id, deadline_origin } = names;
        let known = self.analyses.shift_remove(&id);
        let is_new = known.is_none();
        let entry = match known {
            Some(entry) => entry,
            None => {
                parent.send(&Reply::NeedsAnalysis, &[])?;
                let bytes = parent.receive_bytes()?;
                let analysis = Analysis::from_bytes(&bytes).map_err(io::Error::other)?;
                self.bytes += bytes.len();
                (
                    NamedAnalysis { model, version, id: id.clone(), deadline_origin, analysis },
                    bytes.len(),
                )
            }
        };
        while self.bytes > parent.memory_limit() / KEPT_SHARE
            && let Some((_, (_, bytes))) = self.analyses.shift_remove_index(0)
        {
            self.bytes -= bytes;
        }
        Ok((&self.analyses.entry(id).or_insert(entry).0, is_new))
    }
}

/// Answers the parent's requests until it ends this process.
pub(crate) fn answer_for(parent: &Parent) -> io::Result<()> {
    let mut kept = Kept::default();
    // The memory before the first request's work. A new child would take as much.
    let mut at_rest = None;
    loop {
        let (header, request) = (parent.receive()?, parent.receive_bytes()?);
        let about = match header {
            Header::Request { type_name, analysis } => {
                Some((type_name, kept.get(analysis, parent)?))
            }
            Header::Comparison => None,
        };
        let rest = *at_rest.get_or_insert_with(resident_bytes);
        let answer = match about {
            Some((type_name, (analysis, is_new))) => {
                if is_new {
                    parent.send(&Reply::Loaded, &[])?;
                }
                requests::answer(&type_name, &request, analysis)
            }
            None => pair::answer(&request),
        };
        // Once half of the room for work stays in use, the next request could run out of it.
        let needs_replacing = resident_bytes() > rest.midpoint(parent.memory_limit());
        match answer {
            Ok(response) => {
                parent.send(&Reply::Done { error: None, needs_replacing }, &[&response])?
            }
            Err(error) => parent.send(&Reply::Done { error: Some(error), needs_replacing }, &[])?,
        }
    }
}
