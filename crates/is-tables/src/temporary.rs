//! Copies a stream that can be read only once into a temporary file.

use std::{
    fs::File,
    io::{self, Read, Seek, Write},
};

use crate::{Error, ErrorKind, limits};

const BLOCK_BYTES: usize = 1 << 16;

/// Copies `reader`, called `name` in errors, to a file that has no name and is gone once it is closed.
///
/// It may have as many bytes as a table's file. If the temporary directory is at fault, the error says so.
pub fn temporary_copy(reader: impl Read, name: &str) -> Result<File, Error> {
    let copy = tempfile::tempfile().map_err(unusable).and_then(|file| copy(reader, file));
    copy.map_err(|error| error.in_file(name))
}

/// Fills `file` from `reader`, and goes back to its start.
pub(crate) fn copy<F: Write + Seek>(mut reader: impl Read, mut file: F) -> Result<F, Error> {
    let (mut block, mut size) = (Vec::with_capacity(BLOCK_BYTES), 0);
    while let read @ 1.. = reader.by_ref().take(BLOCK_BYTES as u64).read_to_end(&mut block).map_err(Error::io)? {
        size += read as u64;
        if size > limits::FILE_BYTES {
            return Err(Error::too_large(limits::FILE_BYTES));
        }
        file.write_all(&block).map_err(unusable)?;
        block.clear();
    }
    file.rewind().map_err(unusable)?;
    Ok(file)
}

fn unusable(error: io::Error) -> Error {
    let directory = tempfile::env::temp_dir();
    let cause = format!("cannot be copied to the temporary directory {}: {error}", directory.display());
    Error::new(ErrorKind::Io(error.kind()), cause)
        .with_fix("set TMPDIR to a directory that can be written and has room")
}
