//! The names of states in requests and answers.
//!
//! An enumerated state is `s12-1a2b3c4d`: its index, and a tag of the model and semantics, so that
//! an id kept from one version is never read as a state of another. Any other state carries its
//! own description: `x`, its key in Base64, a dash, and a checksum that includes the tag.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::program::Program;
use super::{QueryError, Semantics};

/// Changes whenever a release numbers the states of some model differently or changes their keys.
const NUMBERING: u8 = 1;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Naming {
    tag: u32,
}

#[derive(Clone, Debug)]
pub(super) enum StateRef {
    Index(usize),
    Key(Vec<u8>),
}

impl Naming {
    pub(super) fn of(program: &Program, semantics: Semantics) -> Self {
        // Writing plain data to a vector cannot fail.
        let bytes = postcard::to_stdvec(&(NUMBERING, semantics, program)).unwrap_or_default();
        // A limit on failures changes no state, but these two do.
        let rules = [program.rules.must_succeed, program.rules.until_reply].map(u8::from);
        Self { tag: digest(&[&bytes, if rules == [0, 0] { &[] } else { &rules }]) }
    }

    /// For a program whose states are never named.
    pub(super) fn none() -> Self {
        Self { tag: 0 }
    }

    pub(super) fn name(&self, state: &StateRef) -> String {
        match state {
            StateRef::Index(index) => {
                let mut name = String::with_capacity(16);
                name.extend(["s", itoa::Buffer::new().format(*index), "-"]);
                let digit = |place: u32| char::from_digit((self.tag >> (4 * place)) % 16, 16);
                name.extend((0..8).rev().filter_map(digit));
                name
            }
            StateRef::Key(key) => {
                format!("x{}-{:08x}", URL_SAFE_NO_PAD.encode(key), self.checksum(key))
            }
        }
    }

    fn checksum(&self, key: &[u8]) -> u32 {
        digest(&[&self.tag.to_be_bytes(), key])
    }

    /// Reads an id. A person may leave the tag of an enumerated state out.
    pub(super) fn read(&self, id: &str) -> Result<StateRef, QueryError> {
        let (body, tag) = id.rsplit_once('-').map_or((id, None), |(body, tag)| (body, Some(tag)));
        let tag = tag.map(|tag| u32::from_str_radix(tag, 16));
        let (state, fits) = if let Some(Ok(index)) = body.strip_prefix('s').map(str::parse) {
            (StateRef::Index(index), tag.is_none_or(|tag| tag == Ok(self.tag)))
        } else if let Some(Ok(key)) = body.strip_prefix('x').map(|it| URL_SAFE_NO_PAD.decode(it)) {
            let fits = tag == Some(Ok(self.checksum(&key)));
            (StateRef::Key(key), fits)
        } else {
            return Err(self.unknown(id, "is not a state id"));
        };
        let cause = "is incomplete, or is a state of another model, version or semantics";
        fits.then_some(state).ok_or_else(|| self.unknown(id, cause))
    }

    pub(super) fn unknown(&self, id: &str, cause: &str) -> QueryError {
        let shown: String = id.chars().take(60).collect();
        QueryError::UnknownState(format!(
            "`{shown}` {cause}: use an id that this analysis has returned, such as `{}`, or report the events from the start",
            self.name(&StateRef::Index(0))
        ))
    }
}

fn digest(parts: &[&[u8]]) -> u32 {
    let hash = parts.iter().fold(Sha256::new(), Digest::chain_update).finalize();
    u32::from_be_bytes([hash[0], hash[1], hash[2], hash[3]])
}
