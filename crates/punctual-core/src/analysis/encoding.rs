//! The stored form of an analysis: a format version, a SHA-256 checksum, and postcard data.
//!
//! Any change to a type that an [`Analysis`] holds is a new format, and the old one must still open.
//! Format 2 is the data of format 1, followed by [`Additions`].

use std::sync::OnceLock;

use sha2::{Digest, Sha256};

use super::program::{Program, Rules};
use super::wall_clock::Tallies;
use super::{Analysis, DecodeError, Synthesis};
use crate::constraint::Constraint;

const FORMAT: u8 = 2;
const CHECKSUM_BYTES: usize = 32;

/// The rules of the program, the tallies of its pieces, and the detailed program with its rules.
type Additions = (Rules, Tallies, Option<(Program, Rules)>);

impl Analysis {
    /// Everything that was synthesized, in a versioned encoding.
    pub fn to_bytes(&self) -> Vec<u8> {
        let Synthesis { program, wall_clock, .. } = &self.synthesis;
        let detailed = self.detailed.as_ref().map(|it| &it.synthesis.program);
        let additions = (&program.rules, wall_clock.tallies(), detailed.map(|it| (it, &it.rules)));
        // Writing plain data to a vector cannot fail.
        let data =
            postcard::to_stdvec(&(&self.synthesis, self.dnf.get(), additions)).unwrap_or_default();
        [&[FORMAT][..], &Sha256::digest(&data), &data].concat()
    }

    /// Restores an analysis without synthesizing again. The checksum guards against damage, not
    /// against forgery: pass only bytes that [`Analysis::to_bytes`] made.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, DecodeError> {
        let (&format, rest) = bytes.split_first().ok_or(DecodeError::Damaged)?;
        if !(1..=FORMAT).contains(&format) {
            return Err(DecodeError::UnknownFormat(format));
        }
        let (_, data) = (rest.split_at_checked(CHECKSUM_BYTES))
            .filter(|(checksum, data)| Sha256::digest(data)[..] == **checksum)
            .ok_or(DecodeError::Damaged)?;
        let ((mut synthesis, dnf), rest): ((Synthesis, Option<Option<Constraint>>), _) =
            postcard::take_from_bytes(data).map_err(|_| DecodeError::Damaged)?;
        let (rules, tallies, detailed): Additions = match format {
            1 => (Rules::of_first_format(&synthesis.program), Tallies::default(), None),
            _ => postcard::from_bytes(rest).map_err(|_| DecodeError::Damaged)?,
        };
        synthesis.program.rules = rules;
        synthesis.wall_clock.restore(tallies).ok_or(DecodeError::Damaged)?;
        let detailed = detailed.map(|(mut program, rules)| {
            program.rules = rules;
            Self::without_bounds(program, synthesis.deadline)
        });
        if synthesis.paper.is_some() && !cfg!(feature = "z3") {
            return Err(DecodeError::NeedsZ3);
        }
        Ok(Self { synthesis, dnf: dnf.map_or_else(OnceLock::new, OnceLock::from), detailed })
    }
}
