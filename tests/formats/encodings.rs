use crate::{SMIS, SMIS_BPEL, messages, read};

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn files_mean_the_same_however_they_are_saved() {
    for text in [SMIS, SMIS_BPEL] {
        let text = text.replace("FS", "Börse");
        let model = read(&text).unwrap().model;
        let marked = format!("\u{feff}{text}");
        for bytes in [
            marked.clone().into_bytes(),
            text.replace('\n', "\r\n").into_bytes(),
            text.replace('\n', "\r").into_bytes(),
            text.replace("UTF-8", "UTF-16").into_bytes(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(&text, u16::to_le_bytes),
            utf16(&text, u16::to_be_bytes),
        ] {
            assert_eq!(read(bytes).unwrap().model, model);
        }
    }
}

#[test]
fn a_declared_encoding_is_followed() {
    let text = SMIS_BPEL.replace("FS", "Börse");
    let declared = text.replace("\"UTF-8\"", "'ISO-8859-1'");
    let latin: Vec<u8> = declared.chars().map(|c| c as u8).collect();
    assert_eq!(read(latin).unwrap().model, read(text).unwrap().model);
    assert!(read(declared).unwrap().warnings[0].message.contains("looks like UTF-8"));
}

#[test]
fn an_undeclared_code_page_is_not_guessed() {
    let error = read(b"workflow w {\r\n  invoke B\xf6rse\r\n}").unwrap_err();
    assert!(error.diagnostics[0].message.contains("not valid UTF-8"));
    assert_eq!(error.diagnostics[0].position, Some((2, 11)));
}

#[test]
fn what_is_no_workflow_is_named() {
    for (bytes, cause) in [
        (&b" \n"[..], "empty"),
        (b"\x7fELF\x02\0\0", "not text"),
        (b"\xff\xfe\0\0w\0\0\0", "UTF-32"),
        (b"\xff\xfew\0o", "not valid UTF-16LE"),
        (b"{\"StartAt\": 1}", "must have `States`"),
        (b"<?xml version='1.0' encoding='klingon'?><a/>", "unknown encoding `klingon`"),
        (b"<definitions/>", "not a WS-BPEL 2.0 process"),
    ] {
        let found = messages(read(bytes));
        assert!(found[0].contains(cause), "{found:?}");
    }
}
