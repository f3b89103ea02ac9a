//! Makes each page of the manual the documentation of an empty module, so that a new page is tested by itself.

use std::io::Result;
use std::path::{Path, PathBuf};

fn main() -> Result<()> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let (docs, mut pages) = (root.join("docs"), Vec::new());
    gather(root.join("README.md"), &mut pages)?;
    gather(docs.clone(), &mut pages)?;
    pages.sort();
    let module = |page: &PathBuf| {
        let name = page.strip_prefix(&root).unwrap_or(page).to_string_lossy().to_lowercase();
        format!("#[doc = include_str!({page:?})] mod {} {{}}\n", name.replace(|c: char| !c.is_alphanumeric(), "_"))
    };
    println!("cargo::rerun-if-changed={}", docs.display());
    let out = PathBuf::from(std::env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    std::fs::write(out.join("pages.rs"), pages.iter().map(module).collect::<String>())
}

/// Adds the pages at or under `path`. A packaged copy of this crate has none beside it.
fn gather(path: PathBuf, pages: &mut Vec<PathBuf>) -> Result<()> {
    if path.is_dir() {
        return path.read_dir()?.try_for_each(|entry| gather(entry?.path(), pages));
    }
    pages.extend((path.is_file() && path.extension().is_some_and(|extension| extension == "md")).then_some(path));
    Ok(())
}
