//! The record of an unfinished book: `OUTPUT.partial`, a header and then a line of JSON for each trade done.
//!
//! Lines are only appended, so whenever the process dies the file holds whole lines and at most one torn one.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, BufRead, BufReader, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tiltmc::book::{Book, Priced};
use tiltmc::{Error, Result};

const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Header {
    format: u32,
    fingerprint: u64,
    started: SystemTime,
}

pub(super) struct Journal {
    path: PathBuf,
    /// Locked for as long as it is open.
    file: File,
    trades: u64,
}

impl Journal {
    /// Opens the journal of `output`. Each trade that it already holds is taken from `book` and shown to `visit`.
    pub(super) fn open(output: &Path, book: &mut Book, restart: bool, visit: impl FnMut(&Priced)) -> Result<Self> {
        let path = output.with_added_extension("partial");
        let file = OpenOptions::new().read(true).write(true).create(true).truncate(false).open(&path);
        let mut journal = Self { file: file.map_err(|error| cannot_write(&path, error))?, path, trades: 0 };
        // A file system without locks is no reason to refuse.
        if let Err(TryLockError::WouldBlock) = journal.file.try_lock() {
            return Err(Error::failed(format!("another run is writing {}", output.display())));
        }
        let sound = if restart { 0 } else { journal.recover(book, visit)? };
        let cut = journal.file.set_len(sound).and_then(|()| journal.file.seek(SeekFrom::End(0)));
        let header = Header { format: FORMAT, fingerprint: book.fingerprint(), started: SystemTime::now() };
        cut.and_then(|_| if sound == 0 { journal.write(&header) } else { Ok(()) })
            .map_err(|error| cannot_write(&journal.path, error))?;
        Ok(journal)
    }

    /// Checks what an earlier run left against `book`, and returns the length of its sound part.
    fn recover(&mut self, book: &mut Book, mut visit: impl FnMut(&Priced)) -> Result<u64> {
        let refuse = |cause: &str| {
            let message = format!("cannot resume from {}: {cause}; add --restart to start again", self.path.display());
            Error::invalid("", message)
        };
        let unreadable = |error: io::Error| refuse(&error.to_string());
        let mut reader = BufReader::new(&self.file);
        // A run that was killed at once may have left part of a header, but never a whole line of anything else.
        let (header, mut sound) = match read::<Header>(&mut reader).map_err(unreadable)? {
            Line::Whole(header, length) if header.format == FORMAT => (header, length),
            Line::Torn => return Ok(0),
            _ => return Err(refuse("it is not the record of a book")),
        };
        if header.fingerprint != book.fingerprint() {
            return Err(refuse("the book, its template or the flags have changed since that run"));
        }
        // After a power cut a line in the middle can be damaged too; the trades from there on are priced again.
        while let Line::Whole(done, length) = read::<Priced>(&mut reader).map_err(unreadable)? {
            let trade = book.next().transpose()?.filter(|trade| (&trade.id, trade.row) == (&done.id, done.row));
            let trade = trade.ok_or_else(|| refuse("its trades are not those of the book"))?;
            let is_newer =
                |file: &PathBuf| file.metadata().and_then(|m| m.modified()).is_ok_and(|t| t > header.started);
            if let Some(file) = trade.job.ok().and_then(|job| job.model_file()).filter(is_newer) {
                return Err(refuse(&format!("{} has changed since that run", file.display())));
            }
            visit(&done);
            self.trades += 1;
            sound += length;
        }
        Ok(sound)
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
        reader.skip_until(b'\n')?;
        (0..self.trades).try_for_each(|_| match read(&mut reader)? {
            Line::Whole(trade, _) => visit(trade),
            _ => Err(io::Error::other(format!("{} was damaged during the run", self.path.display()))),
        })
    }

    /// Deletes it. If that fails, the next run finds every trade done.
    pub(super) fn remove(self) {
        let _ = fs::remove_file(&self.path);
    }
}

enum Line<T> {
    /// A value, and the bytes that it took.
    Whole(T, u64),
    /// The end of the file, perhaps after part of a line.
    Torn,
    Damaged,
}

fn read<T: DeserializeOwned>(reader: &mut impl BufRead) -> io::Result<Line<T>> {
    let mut line = Vec::new();
    let length = reader.read_until(b'\n', &mut line)? as u64;
    if !line.ends_with(b"\n") {
        return Ok(Line::Torn);
    }
    Ok(serde_json::from_slice(&line).map_or(Line::Damaged, |value| Line::Whole(value, length)))
}

fn cannot_write(path: &Path, error: io::Error) -> Error {
    Error::failed(format!("cannot write {}: {error}", path.display()))
}
