//! The one place where the bytes of a file become text.

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::model::Problem;
use crate::model::limits::FILE_BYTES;
use crate::model::problem::quote;

/// The text of a file, without a byte-order mark, and with `\n` for every line end.
pub(crate) struct Decoded {
    /// After an error, enough of the text to show its place.
    pub(crate) text: String,
    pub(super) error: Option<Problem>,
    pub(super) warning: Option<Problem>,
}

pub(crate) fn decode(bytes: &[u8]) -> Decoded {
    match encoding_of(bytes) {
        Ok((encoding, bytes)) => decode_as(encoding, bytes),
        Err(problem) => {
            // The only place that such a problem can have is the XML declaration.
            let text = String::from_utf8_lossy(&bytes[..bytes.len().min(256)]).into_owned();
            Decoded { text, error: Some(problem), warning: None }
        }
    }
}

/// Like [`decode`], for a kind of file that spreadsheets save in Windows-1252 without saying so.
pub(super) fn decode_table(bytes: &[u8]) -> Decoded {
    let unmarked = encoding_of(bytes).is_ok_and(|found| found == (UTF_8, bytes));
    if !unmarked || str::from_utf8(bytes).is_ok() {
        return decode(bytes);
    }
    let problem = Problem::new("the file is not UTF-8, and was read as Windows-1252");
    let warning = Some(problem.help("if names look wrong, save it as CSV UTF-8"));
    Decoded { warning, ..decode_as(WINDOWS_1252, bytes) }
}

fn decode_as(encoding: &'static Encoding, bytes: &[u8]) -> Decoded {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
    let mut text = String::with_capacity(room.unwrap_or_default());
    let (result, _) = decoder.decode_to_string_without_replacement(bytes, &mut text, true);
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }

    let mut decoded = Decoded { text, error: None, warning: None };
    let name = encoding.name();
    if decoded.text.contains('\0') {
        let problem = Problem::new("the file is not text: it contains NUL bytes");
        decoded.error = Some(problem.help("give the workflow's source, not an archive of it"));
    } else if result != DecoderResult::InputEmpty {
        let start = decoded.text.len();
        decoded.text.push(char::REPLACEMENT_CHARACTER);
        let problem = Problem::new(format!(
            "the file is not valid {name}, and its encoding is unclear"
        ))
        .at((start..decoded.text.len()).into(), "cannot be decoded")
        .help("save it as UTF-8; XML may instead name its encoding in `<?xml … encoding=\"…\"?>`");
        decoded.error = Some(problem);
    } else if encoding.is_single_byte() && !bytes.is_ascii() && str::from_utf8(bytes).is_ok() {
        let message = format!("the file was read as {name}, as it declares, but looks like UTF-8");
        decoded.warning = Some(Problem::new(message).help("if names look wrong, declare UTF-8"));
    }
    decoded
}

/// The encoding, and the bytes after any byte-order mark.
fn encoding_of(bytes: &[u8]) -> Result<(&'static Encoding, &[u8]), Problem> {
    if bytes.len() > FILE_BYTES.most {
        return Err(FILE_BYTES.exceeded());
    }
    if let [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] = bytes {
        return Err(Problem::new("the file is in UTF-32").help("save it as UTF-8"));
    }
    if let Some((encoding, mark)) = Encoding::for_bom(bytes) {
        return Ok((encoding, &bytes[mark..]));
    }
    // Every format starts with an ASCII character, so a zero byte beside it shows UTF-16.
    let encoding = match (bytes, declared(bytes)) {
        ([1..=0x7f, 0, ..], _) => UTF_16LE,
        ([0, 1..=0x7f, ..], _) => UTF_16BE,
        (_, None) => UTF_8,
        (_, Some(label)) => Encoding::for_label_no_replacement(label.as_bytes())
            .ok_or_else(|| {
                Problem::new(format!("the file declares the unknown encoding {}", quote(&label)))
                    .at((0.."<?xml".len()).into(), "")
                    .help("save it as UTF-8, and declare that")
            })?
            // A declaration that was readable byte by byte is not in UTF-16, whatever it says.
            .output_encoding(),
    };
    Ok((encoding, bytes))
}

/// The encoding that an XML declaration names.
fn declared(bytes: &[u8]) -> Option<String> {
    let rest = bytes.strip_prefix(b"<?xml")?;
    let declaration = str::from_utf8(rest.split(|&byte| byte == b'>').next()?).ok()?;
    let value = declaration.split_once("encoding")?.1.trim_start().strip_prefix('=')?;
    let (label, _) = value.trim_start().strip_prefix(['"', '\''])?.split_once(['"', '\''])?;
    Some(label.to_owned())
}
