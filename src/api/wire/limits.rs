//! The sizes of messages, pages that keep within them, and the time for a search.

use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use prost::Message;
use sha2::{Digest, Sha256};

use super::convert::{optional_count, time};
use super::error::{ApiError, Result};
use crate::proto::{AdviceRequest, ErrorReason};

const MIB: usize = 1 << 20;

/// The most that is passed on to the readers, which have limits of their own, in all files together.
pub(crate) const MAX_FILE_BYTES: usize = 64 * MIB;
/// The most files that come with a main one.
const MAX_OTHER_FILES: usize = 1000;
/// The default limit on a request, which has room for the largest file.
pub(crate) const MAX_REQUEST_MIB: u16 = (MAX_FILE_BYTES / MIB + 1) as u16;

/// The most providers in one request or one search.
pub(crate) const MAX_PROVIDERS: usize = 1_000_000;

/// What gRPC clients accept unless they are told otherwise.
const DEFAULT_RESPONSE_BYTES: usize = 4 * MIB;
const LIST_BYTES: usize = 3 * MIB;
/// More than the tag and the length that precede a message inside another.
pub(crate) const FRAMING_BYTES: usize = 16;

const DEFAULT_PAGE_SIZE: usize = 100;
const MAX_PAGE_SIZE: usize = 1000;

pub(crate) const MAX_SEARCH_TIME: Duration = Duration::from_secs(600);

/// Refuses `others` that are too many, or too large together with the `main` file.
pub(crate) fn ensure_files_fit<'a>(
    main: &[u8],
    others: impl ExactSizeIterator<Item = &'a Vec<u8>>,
) -> Result<()> {
    let count = others.len();
    let message = if count > MAX_OTHER_FILES {
        format!("the workflow has more than {MAX_OTHER_FILES} files besides its main one")
    } else if count > 0 && main.len() + others.map(Vec::len).sum::<usize>() > MAX_FILE_BYTES {
        format!("the workflow's files are larger than {} MiB together", MAX_FILE_BYTES / MIB)
    } else {
        return Ok(());
    };
    Err(ApiError::new(ErrorReason::RequestTooLarge, message))
}

/// How long a comparison, or a search for providers or budgets, may take.
pub(crate) fn search_time(given: Option<prost_types::Duration>) -> Result<Duration> {
    time_limit("time_limit", given, Duration::from_secs(30), (MAX_SEARCH_TIME, "10 minutes"))
}

/// How long a check's search for a switch to backups may take.
pub(crate) fn switch_time(advice: &AdviceRequest) -> Result<Duration> {
    let max = (Duration::from_secs(10), "10 s");
    time_limit("advice.time_limit", advice.time_limit, Duration::from_secs(1), max)
}

fn time_limit(
    field: &str,
    given: Option<prost_types::Duration>,
    default: Duration,
    (max, max_in_words): (Duration, &str),
) -> Result<Duration> {
    let Some(given) = given else { return Ok(default) };
    let limit = Duration::from_nanos(time(field, &given)?.as_nanos());
    if limit.is_zero() || limit > max {
        return Err(ApiError::field(field, format!("must be above 0 and {max_in_words} at most")));
    }
    Ok(limit)
}

/// The size of the largest response that a client accepts.
#[derive(Clone, Copy)]
pub(crate) struct ResponseLimit(usize);

impl ResponseLimit {
    pub(crate) fn new(max_response_bytes: i32) -> Result<Self> {
        let bytes = optional_count("max_response_bytes", max_response_bytes)?;
        Ok(Self(bytes.map_or(DEFAULT_RESPONSE_BYTES, |bytes| bytes as usize)))
    }

    /// The bytes that can still be added to a response.
    pub(crate) fn room(self, response: &impl Message) -> usize {
        self.0.saturating_sub(response.encoded_len() + FRAMING_BYTES)
    }

    /// Passes the response on if it fits.
    pub(crate) fn admit<M: Message>(self, response: M) -> Result<M> {
        let (size, limit) = (response.encoded_len(), self.0);
        if size <= limit {
            return Ok(response);
        }
        let message = format!(
            "the response has {size} bytes, and the limit is {limit}: raise the client's receive limit and `max_response_bytes`"
        );
        Err(ApiError::new(ErrorReason::ResponseTooLarge, message).with("response_bytes", size))
    }
}

/// The first items, as many as fit a response, and at least one.
pub(crate) fn fitting<M: Message>(items: impl Iterator<Item = M>) -> Vec<M> {
    items.take_while(still_fits()).collect()
}

/// A filter for items that arrive one by one. It accepts those that [`fitting`] would return.
pub(crate) fn still_fits<M: Message>() -> impl FnMut(&M) -> bool {
    let mut bytes = 0;
    move |item| {
        let first = bytes == 0;
        bytes += item.encoded_len() + FRAMING_BYTES;
        first || bytes <= LIST_BYTES
    }
}

/// A hash of `content`, with which a page token is tied to its list.
pub(crate) fn digest(content: impl AsRef<[u8]>) -> String {
    URL_SAFE_NO_PAD.encode(Sha256::digest(content))
}

/// A request for one page of a list. A token names its list, and the place in it.
pub(crate) struct Page<C> {
    list: String,
    pub size: usize,
    pub cursor: Option<C>,
}

impl<C: std::str::FromStr + std::fmt::Display> Page<C> {
    pub(crate) fn new(list: String, size: i32, token: &str) -> Result<Self> {
        let size = optional_count("page_size", size)?;
        let size = size.map_or(DEFAULT_PAGE_SIZE, |size| MAX_PAGE_SIZE.min(size as usize));
        let decode = || {
            let text = String::from_utf8(URL_SAFE_NO_PAD.decode(token).ok()?).ok()?;
            text.strip_prefix(&list)?.strip_prefix('\n')?.parse().ok()
        };
        let foreign =
            || ApiError::field("page_token", "belongs to another list: start again without it");
        let cursor = if token.is_empty() { None } else { Some(decode().ok_or_else(foreign)?) };
        Ok(Self { list, size, cursor })
    }

    /// The token for the page at `next`; empty if there is none.
    pub(crate) fn token(&self, next: Option<C>) -> String {
        next.map(|next| URL_SAFE_NO_PAD.encode(format!("{}\n{next}", self.list)))
            .unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_page_ends_before_it_outgrows_a_response_but_is_never_empty() {
        assert_eq!(fitting(std::iter::repeat_n("x".repeat(MIB), 9)).len(), 2);
        assert_eq!(fitting(std::iter::repeat_n("x".repeat(5 * MIB), 2)).len(), 1);
    }
}
