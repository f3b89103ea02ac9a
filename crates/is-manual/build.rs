//! Makes each page of the manual the documentation of an empty module, so that a new page is tested by itself.

use std::path::{Path, PathBuf};

fn main() -> std::io::Result<()> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let (readme, docs) = (root.join("README.md"), root.join("docs"));
    // A packaged copy of this crate has no manual beside it.
    let entries = docs.is_dir().then(|| docs.read_dir()).transpose()?.into_iter().flatten();
    let mut pages: Vec<PathBuf> = entries.map(|entry| Ok(entry?.path())).collect::<std::io::Result<_>>()?;
    pages.push(readme);
    pages.retain(|page| page.is_file() && page.extension().is_some_and(|extension| extension == "md"));
    pages.sort();
    let module = |page: &PathBuf| {
        let name = page.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
        format!("#[doc = include_str!({page:?})] mod {}_md {{}}\n", name.replace(|c: char| !c.is_alphanumeric(), "_"))
    };
    println!("cargo::rerun-if-changed={}", docs.display());
    let out = PathBuf::from(std::env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    std::fs::write(out.join("pages.rs"), pages.iter().map(module).collect::<String>())
}
