//! What a command leaves: files, printed text and a verdict.

use std::io::Write;
use std::path::Path;

use tiltmc::{Error, Result};

/// Writes a file atomically, with its folder, and says so.
pub(crate) fn write(path: &Path, text: &str) -> Result<()> {
    let folder = path.parent().map_or(Ok(()), std::fs::create_dir_all);
    let written = folder.and_then(|()| is_tables::write_atomically(path, text.as_bytes()));
    written.map_err(|error| Error::failed(format!("cannot write {}: {error}", path.display())))?;
    eprintln!("wrote {}", path.display());
    Ok(())
}

/// Prints a result. A reader that has closed the pipe still gets the files and the exit status.
pub(crate) fn print(text: &str) {
    let _ = std::io::stdout().write_all(text.as_bytes());
}

/// Fails with the list of `faults`, if there are any.
pub(crate) fn verdict(faults: &[String]) -> Result<()> {
    if faults.is_empty() { Ok(()) } else { Err(Error::failed(format!("the check failed:\n  {}", faults.join("\n  ")))) }
}
