//! What text files and sheets have in common: rows that can be read again from the start.

use crate::{Error, record::Record};

pub(crate) trait Source: Send {
    /// Goes back to the first row.
    fn rewind(&mut self) -> Result<(), Error>;

    /// Reads the next row that is not blank; `false` at the end.
    fn read(&mut self, record: &mut Record) -> Result<bool, Error>;

    /// A text file's delimiter. A sheet has none, and its cells cannot slip into other columns.
    fn delimiter(&self) -> Option<u8>;

    /// Goes to just below the row numbered `row`.
    fn rewind_to_after(&mut self, row: u64) -> Result<(), Error> {
        self.rewind()?;
        let mut record = Record::default();
        while self.read(&mut record)? && record.row < row {}
        Ok(())
    }
}
