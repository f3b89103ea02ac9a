//! A file of results that is written whole or not at all, by a run that can be stopped and resumed.

use std::fmt;
use std::io;
use std::path::{Path, PathBuf};

use is_core::{Error, Result};
use is_tables::{AtomicFile, WorkbookWriter};

use super::journal::{Journal, cannot_write};
use super::priced::Priced;
use super::reader::Book;
use super::writer::{Columns, Format, Writer};
use crate::unreadable;

/// The results of a book on their way to a file. Trades are kept in `FILE.partial` as they are done, and `FILE` is
/// written once all are. Dropped before that, it leaves the journal for the next run to resume from.
pub struct Output {
    path: PathBuf,
    format: Format,
    columns: Columns,
    journal: Journal,
}

impl Output {
    /// Starts the file, or resumes it unless `restart` is set. Each trade that an earlier run has done is taken from
    /// `book` and shown to `done`, so `book` is left with those to price.
    ///
    /// It refuses a `path` that is one of `inputs` or of the book's [files](Book::files), and a journal of other input.
    pub fn open(
        path: &Path,
        format: Format,
        book: &mut Book,
        inputs: &[&Path],
        restart: bool,
        mut done: impl FnMut(&Priced),
    ) -> Result<Self> {
        let partial = path.with_added_extension("partial");
        let inputs: Vec<&Path> = inputs.iter().copied().chain(book.files().iter().map(PathBuf::as_path)).collect();
        is_tables::check_outputs(&[("the output", path), ("the output's journal", &partial)], &inputs)
            .map_err(unreadable)?;
        if format == Format::Xlsx && book.trades() > WorkbookWriter::MAX_ROWS {
            let message = format!("a workbook has room for {} trades; write CSV", WorkbookWriter::MAX_ROWS);
            return Err(Error::invalid("", message));
        }
        drop(AtomicFile::create(path).map_err(|error| cannot_write(path, error))?);
        let mut columns = Columns::new(book.has_quantities());
        let journal = Journal::open(partial, book, restart, |trade| {
            columns.learn(trade);
            done(trade);
        })?;
        Ok(Self { path: path.to_owned(), format, columns, journal })
    }

    /// The number of trades that are kept so far.
    pub fn trades(&self) -> u64 {
        self.journal.trades()
    }

    /// What the user should be told about the resumption, if anything.
    pub fn note(&self) -> Option<&str> {
        self.journal.note()
    }

    /// Keeps the next trade of the book.
    pub fn append(&mut self, trade: &Priced) -> Result<()> {
        self.columns.learn(trade);
        self.journal.append(trade)
    }

    /// Writes the file from the trades that are kept, and removes the journal.
    pub fn finish(self) -> Result<()> {
        self.journal.check_files()?;
        let write = || -> io::Result<()> {
            let mut writer = Writer::with_columns(AtomicFile::create(&self.path)?, self.format, self.columns.clone());
            self.journal.replay(|trade| writer.write(trade))?;
            writer.finish()?.commit()
        };
        write().map_err(|error| cannot_write(&self.path, error))?;
        self.journal.remove();
        Ok(())
    }
}

impl fmt::Debug for Output {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Output").field("path", &self.path).finish_non_exhaustive()
    }
}
