//! Reads a whole text file, of bounded size, in the encoding that it was saved in.

use std::{fs::File, io::Read, path::Path};

use encoding_rs::{DecoderResult, UTF_8, WINDOWS_1252};

use crate::{Error, encoding, split::line_breaks};

/// Decodes UTF-8 or UTF-16 (either byte order), with or without a byte-order mark, and anything else as
/// Windows-1252. Binary data is refused. The mark is removed; line ends are kept.
///
/// ```
/// assert_eq!(is_tables::decode(b"Soci\xe9t\xe9").unwrap(), "Société");
/// ```
pub fn decode(bytes: &[u8]) -> Result<String, Error> {
    let encoding = encoding::marked(bytes)?.unwrap_or_else(|| match str::from_utf8(bytes) {
        Ok(_) => UTF_8,
        Err(_) => WINDOWS_1252,
    });
    let mut decoder = encoding.new_decoder_with_bom_removal();
    let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
    let mut text = String::with_capacity(room.unwrap_or(0));
    let (result, _) = decoder.decode_to_string_without_replacement(bytes, &mut text, true);
    if result != DecoderResult::InputEmpty {
        let line = 1 + line_breaks(&text);
        return Err(encoding::malformed(encoding).at_row(line));
    }
    if text.contains('\0') {
        return Err(encoding::binary());
    }
    // A tool that does not know the mark keeps it as text and writes a second one.
    let marks = text.len() - text.trim_start_matches('\u{feff}').len();
    text.drain(..marks);
    Ok(text)
}

/// Reads and [`decode`]s a file. One of more than `limit_bytes` is refused without being read.
pub fn read_text(path: &Path, limit_bytes: u64) -> Result<String, Error> {
    let name = path.display().to_string();
    let file = open(path, limit_bytes).map_err(|error| error.in_file(&name))?;
    read_text_from(file, &name, limit_bytes)
}

/// Reads and [`decode`]s a stream, called `name` in errors. Reading stops one byte past `limit_bytes`.
pub fn read_text_from(reader: impl Read, name: &str, limit_bytes: u64) -> Result<String, Error> {
    let mut bytes = Vec::new();
    match reader.take(limit_bytes.saturating_add(1)).read_to_end(&mut bytes) {
        Err(error) => Err(Error::io(error)),
        Ok(size) if size as u64 > limit_bytes => Err(Error::too_large(limit_bytes)),
        Ok(_) => decode(&bytes),
    }
    .map_err(|error| error.in_file(name))
}

/// Opens a file unless it is known to be too large. A pipe's size is not known.
pub(crate) fn open(path: &Path, limit_bytes: u64) -> Result<File, Error> {
    let file = File::open(path).map_err(Error::io)?;
    let metadata = file.metadata().map_err(Error::io)?;
    if metadata.is_file() && metadata.len() > limit_bytes {
        return Err(Error::too_large(limit_bytes));
    }
    Ok(file)
}
