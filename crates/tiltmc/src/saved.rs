//! Files that one run writes and a later one reads.

use std::path::Path;

use is_core::{Error, Estimate, Fit, Result};

/// A file that cannot be read is bad input.
pub(crate) fn unreadable(error: is_tables::Error) -> Error {
    Error::invalid("", error.to_string())
}

const MAX_BYTES: u64 = 256 << 20;

/// Writes a fitted sampler to `path`, atomically.
pub fn save_fit(fit: &Fit, path: impl AsRef<Path>) -> Result<()> {
    let path = path.as_ref();
    is_tables::write_atomically(path, fit.to_json()?.as_bytes())
        .map_err(|error| Error::failed(format!("cannot write {}: {error}", path.display())))
}

/// Reads a sampler that [`save_fit`] wrote.
pub fn load_fit(path: impl AsRef<Path>) -> Result<Fit> {
    let path = path.as_ref();
    Fit::from_json(&is_tables::read_text(path, MAX_BYTES).map_err(unreadable)?).map_err(|error| faulty(path, error))
}

/// Reads a result that `tiltmc price --json` wrote.
pub fn load_estimate(path: impl AsRef<Path>) -> Result<Estimate> {
    let path = path.as_ref();
    let text = is_tables::read_text(path, MAX_BYTES).map_err(unreadable)?;
    match serde_json::from_str::<Estimate>(&text).map_err(|error| faulty(path, format!("not a result: {error}")))? {
        estimate if estimate.format == 1 => Ok(estimate),
        estimate => Err(faulty(path, format!("has format {}, and this version reads format 1", estimate.format))),
    }
}

fn faulty(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::invalid("", format!("{}: {cause}", path.display()))
}
