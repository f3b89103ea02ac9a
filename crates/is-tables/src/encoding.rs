//! Tells a file's encoding from its first bytes, and text from binary data.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

use crate::Error;

/// How many of a file's first bytes are examined.
pub(crate) const HEAD_BYTES: usize = 4096;

/// The start of a zip archive, and so of an xlsx or ods workbook.
pub(crate) const ZIP: &[u8] = b"PK\x03\x04";
/// The start of a compound file: an xls workbook, or an encrypted xlsx one.
pub(crate) const COMPOUND_FILE: &[u8] = b"\xd0\xcf\x11\xe0";

const SIGNATURES: [(&[u8], &str); 7] = [
    (ZIP, "a workbook or zip archive"),
    (COMPOUND_FILE, "an Office document"),
    (b"\x1f\x8b", "a gzip archive"),
    (b"%PDF-", "a PDF document"),
    (b"{\\rtf", "a rich-text document"),
    (b"\xff\xfe\0\0", "in UTF-32"),
    (b"\0\0\xfe\xff", "in UTF-32"),
];

const SAVE_AS_TEXT: &str = "save it as plain text in UTF-8";

/// The encoding that a file marks, by a byte-order mark or by the zero bytes of UTF-16.
pub(crate) fn marked(bytes: &[u8]) -> Result<Option<&'static Encoding>, Error> {
    if let Some((_, what)) = SIGNATURES.iter().find(|(sign, _)| bytes.starts_with(sign)) {
        return Err(Error::invalid(format!("the file is {what}")).with_fix(SAVE_AS_TEXT));
    }
    let head = &bytes[..bytes.len().min(HEAD_BYTES)];
    let encoding = Encoding::for_bom(head).map(|(encoding, _)| encoding).or_else(|| unmarked_utf16(head));
    let sample = encoding.unwrap_or(encoding_rs::UTF_8).decode(head).0;
    // A tenth of random bytes are such controls, while text has at most a stray one.
    let controls = sample.bytes().filter(|&byte| is_binary(byte)).count();
    if sample.contains('\0') || controls > 2 + head.len() / 20 {
        return Err(binary());
    }
    Ok(encoding)
}

/// Digits, delimiters and Latin letters have a zero high byte, always on the same side.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let zeros = |side: usize| head.chunks_exact(2).filter(|unit| unit[side] == 0).count();
    let (first, second) = (zeros(0), zeros(1));
    if 4 * first.max(second) < head.len() / 2 {
        None
    } else if second > 4 * first {
        Some(UTF_16LE)
    } else if first > 4 * second {
        Some(UTF_16BE)
    } else {
        None
    }
}

fn is_binary(byte: u8) -> bool {
    byte < 0x20 && !byte.is_ascii_whitespace() && byte != 0x1b
}

pub(crate) fn binary() -> Error {
    Error::invalid("the file holds binary data, not text").with_fix(SAVE_AS_TEXT)
}

pub(crate) fn malformed(encoding: &'static Encoding) -> Error {
    Error::invalid(format!("the text is not valid {}", encoding.name()))
        .with_fix("check that the file is complete, and save it again in UTF-8")
}
