//! Keeps a run from writing over a file that it reads, or from writing one file twice.

use std::path::{Path, PathBuf};

use crate::{
    Error,
    atomic::{follow_links, is_descriptor},
};

/// A file, whatever path leads to it.
#[derive(PartialEq)]
enum Identity {
    /// Its device and its number there, which hard links and other spellings share.
    #[cfg(unix)]
    Inode(u64, u64),
    /// Where it is or would be, with every link resolved.
    Place(PathBuf),
}

impl Identity {
    /// `None` for a device or a pipe, which writing does not replace.
    fn of(path: &Path) -> Option<Self> {
        match path.metadata() {
            Ok(metadata) if !metadata.is_file() => None,
            #[cfg(unix)]
            Ok(metadata) => {
                use std::os::unix::fs::MetadataExt;
                Some(Self::Inode(metadata.dev(), metadata.ino()))
            }
            _ => {
                let end = follow_links(path).ok()?;
                let in_folder = || Some(end.parent()?.canonicalize().ok()?.join(end.file_name()?));
                end.canonicalize().ok().or_else(in_folder).map(Self::Place)
            }
        }
    }
}

/// Refuses any of `outputs` that is one of `inputs` or another output, by any path: through symbolic and hard links
/// too. Each output comes with what the user calls it, such as its flag.
///
/// ```
/// use std::path::Path;
///
/// let error = is_tables::check_outputs(&[("--report", Path::new("./job.toml"))], &["job.toml"]).unwrap_err();
/// assert!(error.to_string().starts_with("--report ./job.toml would replace an input, job.toml"));
/// ```
pub fn check_outputs(outputs: &[(&str, &Path)], inputs: &[impl AsRef<Path>]) -> Result<(), Error> {
    let mut written: Vec<(&str, Identity)> = Vec::new();
    for &(name, path) in outputs {
        let Some(file) = Identity::of(path) else { continue };
        let refuse = |cause: String| {
            Err(Error::invalid(format!("{name} {} {cause}", path.display())).with_fix("give it another name"))
        };
        if let Some(input) = inputs.iter().find(|input| Identity::of(input.as_ref()).as_ref() == Some(&file)) {
            return refuse(format!("would replace an input, {}", input.as_ref().display()));
        }
        // What goes to an open descriptor, such as `/dev/stdout`, is added to what went before.
        let is_appended = follow_links(path).is_ok_and(|end| is_descriptor(&end));
        if let Some((other, _)) = written.iter().find(|(_, other)| *other == file).filter(|_| !is_appended) {
            return refuse(format!("is the same file as {other}"));
        }
        written.push((name, file));
    }
    Ok(())
}
