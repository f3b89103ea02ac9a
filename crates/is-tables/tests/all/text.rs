//! Whole text files.

use std::io;

use is_tables::{ErrorKind, decode, read_text, read_text_from};

use crate::sample::utf16;

#[test]
fn every_encoding_gives_the_same_text() {
    let text = "name = \"Zoë €\"\r\n";
    let marked = format!("\u{feff}{text}");
    for bytes in [
        text.into(),
        marked.clone().into_bytes(),
        format!("\u{feff}{marked}").into_bytes(),
        utf16(text, u16::to_le_bytes),
        utf16(text, u16::to_be_bytes),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        b"name = \"Zo\xeb \x80\"\r\n".to_vec(),
    ] {
        assert_eq!(decode(&bytes).as_deref(), Ok(text), "{bytes:?}");
    }
}

#[test]
fn binary_and_broken_text_are_refused() {
    let cases: [(&[u8], &str); 5] = [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (&[0; 64], "binary"),
        (b"\xff\xfe\0\0a\0\0\0", "UTF-32"),
        (b"\xff\xfea\0b", "not valid UTF-16LE"),
        (b"\xef\xbb\xbfa\n\xeb", "row 2: the text is not valid UTF-8"),
    ];
    for (bytes, message) in cases {
        let error = decode(bytes).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn the_size_limit_holds_for_files_and_endless_streams() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("job");
    let missing = read_text(&path, 4).unwrap_err();
    assert_eq!(missing.kind(), ErrorKind::Io(io::ErrorKind::NotFound));
    std::fs::write(&path, "four").unwrap();
    assert_eq!(read_text(&path, 4).as_deref(), Ok("four"));
    assert_eq!(read_text(&path, 3).unwrap_err().kind(), ErrorKind::Limit);
    let endless = read_text_from(io::repeat(b' '), "input", 2048).unwrap_err();
    assert_eq!(endless.to_string(), "input: the file is larger than the limit of 2 KiB");
}
