//! The page that every report is.

use std::path::Path;

use tiltmc::{Error, Result};

/// A finished page. Its layout is for people and may change.
#[derive(Clone, Debug)]
pub struct Report(pub(crate) String);

impl Report {
    /// The page.
    pub fn html(&self) -> &str {
        &self.0
    }

    /// Writes the page to `path`, atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        is_tables::write_atomically(path, self.0.as_bytes())
            .map_err(|error| Error::failed(format!("cannot write {}: {error}", path.display())))
    }
}
