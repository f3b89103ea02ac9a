//! The files of the manual. Paths are relative to the root of the repository.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

pub(crate) fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

pub(crate) fn read(file: impl AsRef<Path>) -> String {
    fs::read_to_string(root().join(file)).unwrap()
}

/// The files under `folder`, at any depth, but for hidden ones.
pub(crate) fn files(folder: &Path) -> Vec<PathBuf> {
    let names = fs::read_dir(root().join(folder)).unwrap().map(|entry| entry.unwrap().file_name());
    let mut entries: Vec<PathBuf> =
        names.filter(|name| !name.to_string_lossy().starts_with('.')).map(|name| folder.join(name)).collect();
    entries.sort();
    entries.into_iter().flat_map(|path| if root().join(&path).is_dir() { files(&path) } else { vec![path] }).collect()
}

/// The README and the pages under `docs/`.
pub(crate) fn pages() -> Vec<PathBuf> {
    let mut pages = [vec!["README.md".into()], files(Path::new("docs"))].concat();
    pages.retain(|page| page.extension().is_some_and(|extension| extension == "md"));
    pages
}

/// A copy of the examples, so that what the commands write stays out of the repository.
pub(crate) fn scratch() -> TempDir {
    let scratch = tempfile::tempdir().unwrap();
    for file in files(Path::new("docs/examples")) {
        fs::create_dir_all(scratch.path().join(&file).parent().unwrap()).unwrap();
        fs::copy(root().join(&file), scratch.path().join(&file)).unwrap();
    }
    scratch
}
