//! Writing the files that a command's flags ask for. A path of `None` is a flag that was not given.

use std::io::{self, Write};
use std::path::Path;

use is_tables::{AtomicFile, printable};
use tiltmc::book::Format;
use tiltmc::{Error, Result};

fn unwritable(path: &Path, error: &io::Error) -> String {
    format!("cannot write {}: {error}", printable(&path.to_string_lossy()))
}

/// Fails now if `path` could not be written after the work. It leaves nothing behind, should the run be killed.
pub(crate) fn check_writable(path: Option<&Path>) -> Result<()> {
    // Closing a pipe would tell its reader that all is written.
    let path = path.filter(|path| !path.metadata().is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir()));
    let check = |path| AtomicFile::create(path).map(drop).map_err(|error| Error::invalid("", unwritable(path, &error)));
    path.map_or(Ok(()), check)
}

/// Writes a file whole or not at all.
pub(crate) fn write(path: Option<&Path>, fill: impl FnOnce(&mut AtomicFile) -> io::Result<()>) -> Result<()> {
    let Some(path) = path else { return Ok(()) };
    let written = AtomicFile::create(path).and_then(|mut file| fill(&mut file).and_then(|()| file.commit()));
    written.map_err(|error| Error::failed(unwritable(path, &error)))
}

/// Writes the `workbook` to a name that ends in `.xlsx`, and `csv` to any other, after a byte-order mark if `bom`.
pub(crate) fn write_table(
    path: Option<&Path>,
    bom: bool,
    workbook: impl FnOnce() -> io::Result<Vec<u8>>,
    csv: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    write(path, |file| match path.map(Format::of_path) {
        Some(Format::Xlsx) => file.write_all(&workbook()?),
        _ => file.write_all(if bom { "\u{feff}" } else { "" }.as_bytes()).and_then(|()| csv(file)),
    })
}
