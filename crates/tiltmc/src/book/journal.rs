//! The record of an unfinished book: `OUTPUT.partial`, a header and then a line of JSON for each trade done.
//!
//! Lines are only appended, so whenever the process dies the file holds whole lines and at most one torn one. A header
//! has the digests of the files that the trades below it read; a run that finds others appends a header of its own.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, BufRead, BufReader, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use is_core::{Error, Result};
use serde::{Deserialize, Serialize};

use super::priced::Priced;
use super::reader::{Book, digest};
use super::trade::Trade;

const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Header {
    format: u32,
    fingerprint: u64,
    started: SystemTime,
    /// For each of the book's files, the digest of its contents if it can be read. The first version kept none.
    #[serde(default)]
    digests: Option<Vec<Option<u64>>>,
}

pub(super) struct Journal {
    path: PathBuf,
    /// Locked for as long as it is open.
    file: File,
    trades: u64,
    /// The files that the book names, and their digests at the start of this run.
    inputs: Vec<PathBuf>,
    digests: Vec<Option<u64>>,
    note: Option<String>,
}

impl Journal {
    /// Opens the journal at `path`. Each trade that it already holds is taken from `book` and shown to `visit`.
    pub(super) fn open(path: PathBuf, book: &mut Book, restart: bool, visit: impl FnMut(&Priced)) -> Result<Self> {
        let file = OpenOptions::new().read(true).write(true).create(true).truncate(false).open(&path);
        let file = file.map_err(|error| cannot_write(&path, error))?;
        // A file system without locks is no reason to refuse.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(Error::failed(format!("another run is writing {}", path.with_extension("").display())));
        }
        let inputs = book.files().to_vec();
        let digests: Vec<Option<u64>> = inputs.iter().map(|input| digest_of(input)).collect();
        let (started, fingerprint) = (SystemTime::now(), book.fingerprint());
        let header = Header { format: FORMAT, fingerprint, started, digests: Some(digests.clone()) };
        let mut journal = Self { path, file, trades: 0, inputs, digests, note: None };
        let (sound, last) = if restart { (0, None) } else { journal.recover(book, visit)? };
        let cut = journal.file.set_len(sound).and_then(|()| journal.file.seek(SeekFrom::End(0)));
        cut.and_then(|_| {
            if last.is_some_and(|last| last.digests == header.digests) { Ok(()) } else { journal.write(&header) }
        })
        .map_err(|error| cannot_write(&journal.path, error))?;
        Ok(journal)
    }

    /// Checks what earlier runs left against `book`. Returns the length of the sound part, and its last header.
    fn recover(&mut self, book: &mut Book, mut visit: impl FnMut(&Priced)) -> Result<(u64, Option<Header>)> {
        let refuse = |cause: &str| {
            let cure = "add --restart, or restart=True in Python, to start again";
            Error::invalid("", format!("cannot resume from {}: {cause}; {cure}", self.path.display()))
        };
        let unreadable = |error: io::Error| refuse(&error.to_string());
        let mut reader = BufReader::new(&self.file);
        // A run that was killed at once may have left part of a header, but never a whole line of anything else.
        let (mut header, mut sound) = match read(&mut reader).map_err(unreadable)? {
            (Line::Header(header), length) if header.format == FORMAT => (header, length),
            (Line::Torn, _) => return Ok((0, None)),
            _ => return Err(refuse("it is not the record of a book")),
        };
        if header.fingerprint != book.fingerprint() {
            return Err(refuse("the book, its template or the flags have changed since that run"));
        }
        loop {
            let (line, length) = read(&mut reader).map_err(unreadable)?;
            match line {
                Line::Header(later) => header = later,
                Line::Trade(done) => {
                    let trade = book.next().transpose()?;
                    let is_same = trade.as_ref().is_some_and(|trade| (&trade.id, trade.row) == (&done.id, done.row));
                    match (&header.digests, trade) {
                        (Some(then), Some(trade)) if is_same => {
                            if let Some(file) = self.changed(then, &trade) {
                                return Err(refuse(&format!("{} has changed since that run", file.display())));
                            }
                        }
                        (Some(_), _) => return Err(refuse("its trades are not those of the book")),
                        (None, Some(trade)) if is_same && is_as_it_was(&trade, &done, header.started) => {}
                        (None, trade) => {
                            let cause = "an earlier version may have read it or its files otherwise";
                            self.note = Some(format!("the trades from row {} on are priced again: {cause}", done.row));
                            trade.into_iter().for_each(|trade| book.put_back(trade));
                            break;
                        }
                    }
                    visit(&done);
                    self.trades += 1;
                }
                // After a power cut a line in the middle can be damaged too; the trades from there on are priced again.
                Line::Torn | Line::Damaged => break,
            }
            sound += length;
        }
        Ok((sound, Some(header)))
    }

    /// A file of `trade` whose contents are not those that had the digests `then`.
    fn changed(&self, then: &[Option<u64>], trade: &Trade) -> Option<PathBuf> {
        let is_same =
            |file: &PathBuf| self.inputs.binary_search(file).is_ok_and(|at| then.get(at) == self.digests.get(at));
        trade.job.as_ref().ok()?.files().into_iter().find(|file| !is_same(file))
    }

    /// Fails if a file was changed during this run, so that its trades saw two versions of it.
    pub(super) fn check_files(&self) -> Result<()> {
        match self.inputs.iter().zip(&self.digests).find(|(input, digest)| digest_of(input) != **digest) {
            Some((input, _)) => Err(Error::failed(format!("{} was changed during the run", input.display()))),
            None => Ok(()),
        }
    }

    /// Why trades of an earlier run were not kept, if some were not.
    pub(super) fn note(&self) -> Option<&str> {
        self.note.as_deref()
    }

    /// The number of trades that it holds.
    pub(super) fn trades(&self) -> u64 {
        self.trades
    }

    pub(super) fn append(&mut self, trade: &Priced) -> Result<()> {
        self.write(trade).map_err(|error| cannot_write(&self.path, error))?;
        self.trades += 1;
        Ok(())
    }

    fn write(&self, line: &impl Serialize) -> io::Result<()> {
        (&self.file).write_all((serde_json::to_string(line)? + "\n").as_bytes())
    }

    /// Gives every trade to `visit`, in order.
    pub(super) fn replay(&self, mut visit: impl FnMut(Priced) -> io::Result<()>) -> io::Result<()> {
        let mut reader = BufReader::new(&self.file);
        reader.rewind()?;
        let mut left = self.trades;
        while left > 0 {
            match read(&mut reader)?.0 {
                Line::Header(_) => continue,
                Line::Trade(trade) => visit(trade)?,
                _ => return Err(io::Error::other(format!("{} was damaged during the run", self.path.display()))),
            }
            left -= 1;
        }
        Ok(())
    }

    /// Deletes it. If that fails, the next run finds every trade done.
    pub(super) fn remove(self) {
        let _ = fs::remove_file(&self.path);
    }
}

/// `None` for what is no regular file: reading a pipe would use it up.
fn digest_of(path: &Path) -> Option<u64> {
    let mut hasher = DefaultHasher::new();
    let mut file = path.is_file().then(|| File::open(path).ok()).flatten()?;
    digest(&mut file, &mut hasher).ok().map(|()| hasher.finish())
}

/// Whether `done`, from a journal without digests that was `started` then, is surely the outcome of `trade`.
fn is_as_it_was(trade: &Trade, done: &Priced, started: SystemTime) -> bool {
    let is_untouched = |file: &PathBuf| file.metadata().and_then(last_touched).is_ok_and(|time| time <= started);
    match &trade.job {
        Ok(job) => trade.is_literal && job.files().iter().all(is_untouched),
        Err(_) => done.error.is_some(),
    }
}

/// A file that is copied or moved into place may keep an old time of modification, but not of its last change of status.
fn last_touched(metadata: fs::Metadata) -> io::Result<SystemTime> {
    #[cfg(unix)]
    let changed = {
        use std::os::unix::fs::MetadataExt;
        SystemTime::UNIX_EPOCH + std::time::Duration::new(metadata.ctime().max(0) as u64, metadata.ctime_nsec() as u32)
    };
    #[cfg(not(unix))]
    let changed = metadata.created()?;
    Ok(metadata.modified()?.max(changed))
}

enum Line {
    Header(Header),
    Trade(Priced),
    /// The end of the file, perhaps after part of a line.
    Torn,
    Damaged,
}

/// The next line, and the bytes that it took.
fn read(reader: &mut impl BufRead) -> io::Result<(Line, u64)> {
    let mut line = Vec::new();
    let length = reader.read_until(b'\n', &mut line)? as u64;
    if !line.ends_with(b"\n") {
        return Ok((Line::Torn, length));
    }
    let trade = serde_json::from_slice(&line).map(|trade: Priced| Line::Trade(trade.updated()));
    Ok((trade.or_else(|_| serde_json::from_slice(&line).map(Line::Header)).unwrap_or(Line::Damaged), length))
}

pub(super) fn cannot_write(path: &Path, error: io::Error) -> Error {
    Error::failed(format!("cannot write {}: {error}", path.display()))
}
