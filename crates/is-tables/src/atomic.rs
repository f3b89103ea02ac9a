//! Writes a file whole or not at all: into a temporary file beside it, which is then renamed.

use std::{
    fs::{self, File, OpenOptions},
    io::{self, BufWriter, Write},
    path::{Path, PathBuf},
};

use tempfile::TempPath;

/// Linux's own limit on a chain of symbolic links.
const MAX_LINKS: usize = 40;

/// Writes `contents` to `path` as an [`AtomicFile`] does.
pub fn write_atomically(path: &Path, contents: &[u8]) -> io::Result<()> {
    let mut file = AtomicFile::create(path)?;
    file.write_all(contents)?;
    file.commit()
}

/// A buffered output file that takes its name only on [`commit`](Self::commit).
///
/// Dropped before that, it leaves nothing behind, and any older file stays as it was. A new file gets the
/// usual permissions and a replaced one keeps its own. A symbolic link stays, and its target is written.
/// Devices and pipes, such as `/dev/stdout`, cannot be replaced: they are written directly.
#[derive(Debug)]
pub struct AtomicFile {
    // Declared first, so that the file is closed before it is removed.
    writer: BufWriter<File>,
    rename: Option<(TempPath, PathBuf)>,
    failed: bool,
}

impl AtomicFile {
    /// Starts the file. A target that cannot be written fails here, before any work is spent on it.
    pub fn create(path: &Path) -> io::Result<Self> {
        let target = follow_links(path)?;
        if is_descriptor(&target) {
            return Ok(Self::new(open_descriptor(&target)?, None));
        }
        // Opening the old file also keeps a read-only one from being replaced.
        let old_permissions = match OpenOptions::new().write(true).open(&target) {
            Ok(file) => {
                let metadata = file.metadata()?;
                if !metadata.is_file() {
                    return Ok(Self::new(file, None));
                }
                Some(metadata.permissions())
            }
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            Err(error) => return Err(error),
        };
        // `File::create_new` gives the usual permissions, where `tempfile` would give private ones.
        let (file, temporary) = tempfile::Builder::new()
            .prefix(".partial-")
            .make_in(directory_of(&target), |path| File::create_new(path))?
            .into_parts();
        if let Some(permissions) = old_permissions {
            // Some file systems have no permissions to set.
            file.set_permissions(permissions).ok();
        }
        Ok(Self::new(file, Some((temporary, target))))
    }

    fn new(file: File, rename: Option<(TempPath, PathBuf)>) -> Self {
        Self { writer: BufWriter::with_capacity(1 << 16, file), rename, failed: false }
    }

    /// Flushes the contents to the disk and gives them the target's name, durably. Fails if any write has failed.
    pub fn commit(self) -> io::Result<()> {
        if self.failed {
            return Err(io::Error::other("an earlier write to the file failed"));
        }
        let file = self.writer.into_inner().map_err(|e| e.into_error())?;
        if let Some((temporary, target)) = self.rename {
            file.sync_all()?;
            drop(file);
            temporary.persist(&target).map_err(|e| e.error)?;
            // The new name outlasts a power cut only once its directory is on the disk. Not every system can sync one,
            // and the file is in place either way.
            File::open(directory_of(&target)).and_then(|directory| directory.sync_all()).ok();
        }
        Ok(())
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes).inspect_err(|error| self.failed |= error.kind() != io::ErrorKind::Interrupted)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

/// The end of a chain of links, which need not exist yet; or the first open descriptor on the way.
pub(crate) fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = std::path::absolute(path)?;
    for _ in 0..MAX_LINKS {
        if is_descriptor(&path) || !path.is_symlink() {
            return Ok(path);
        }
        path = directory_of(&path).join(fs::read_link(&path)?);
    }
    Err(io::Error::other("too many levels of symbolic links"))
}

fn directory_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

/// `/dev/stdout` leads through such a path, perhaps to a regular file that the shell still holds open.
pub(crate) fn is_descriptor(path: &Path) -> bool {
    let directory = directory_of(path);
    directory.ends_with("fd") && (directory == "/dev/fd" || directory.starts_with("/proc"))
}

fn open_descriptor(path: &Path) -> io::Result<File> {
    // A duplicate shares its offset with what the program prints; a reopened file would overwrite that.
    #[cfg(unix)]
    {
        use std::os::fd::AsFd;
        match path.to_str() {
            Some("/dev/fd/1" | "/proc/self/fd/1") => {
                return Ok(io::stdout().as_fd().try_clone_to_owned()?.into());
            }
            Some("/dev/fd/2" | "/proc/self/fd/2") => {
                return Ok(io::stderr().as_fd().try_clone_to_owned()?.into());
            }
            _ => {}
        }
    }
    OpenOptions::new().append(true).open(path)
}
