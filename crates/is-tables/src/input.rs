//! A table's bytes, in a form that can be read more than once.

use std::{
    io::{Read, Seek},
    path::Path,
};

use crate::{Error, encoding, limits, temporary, text};

/// A stream larger than this is kept in a temporary file.
const MEMORY_BYTES: usize = 1 << 20;

pub(crate) trait Rewindable: Read + Seek + Send {}

impl<T: Read + Seek + Send> Rewindable for T {}

pub(crate) type Input = Box<dyn Rewindable>;

pub(crate) fn open(path: &Path) -> Result<Input, Error> {
    let file = text::open(path, limits::FILE_BYTES)?;
    if file.metadata().map_err(Error::io)?.is_file() { Ok(Box::new(file)) } else { spool(file) }
}

/// Copies a stream that can be read only once.
pub(crate) fn spool(mut reader: impl Read) -> Result<Input, Error> {
    let head = head(&mut reader)?;
    if !is_workbook(&head) {
        // Binary data is refused before it is copied, since it may have no end.
        encoding::marked(&head)?;
    }
    Ok(Box::new(temporary::copy(head.chain(reader), tempfile::spooled_tempfile(MEMORY_BYTES))?))
}

/// The next bytes: enough to tell the format and the encoding.
pub(crate) fn head(reader: &mut impl Read) -> Result<Vec<u8>, Error> {
    let mut head = Vec::new();
    (reader.take(encoding::HEAD_BYTES as u64)).read_to_end(&mut head).map_err(Error::io)?;
    Ok(head)
}

pub(crate) fn is_workbook(head: &[u8]) -> bool {
    head.starts_with(encoding::ZIP) || head.starts_with(encoding::COMPOUND_FILE)
}
