//! What text files and sheets have in common: rows that can be read again from the start.

use std::ops::RangeInclusive;

use crate::{Error, record::Record};

/// Cells of a sheet that show as one. Only the first has the value.
pub(crate) struct Merge {
    pub(crate) rows: RangeInclusive<u64>,
    pub(crate) columns: RangeInclusive<usize>,
}

pub(crate) trait Source: Send {
    /// Goes back to the first row.
    fn rewind(&mut self) -> Result<(), Error>;

    /// Reads the next row that is not blank; `false` at the end.
    fn read(&mut self, record: &mut Record) -> Result<bool, Error>;

    /// A text file's delimiter. A sheet has none, and its cells cannot slip into other columns.
    fn delimiter(&self) -> Option<u8>;

    /// The merged cells, by their first rows.
    fn merges(&self) -> &[Merge] {
        &[]
    }

    /// Gives the value of each merged cell below the header to all the cells that it spans, in `width` columns.
    fn spread_merged_cells(&mut self, _header_row: u64, _width: usize) -> Result<(), Error> {
        Ok(())
    }

    /// Goes to just below the row numbered `row`.
    fn rewind_to_after(&mut self, row: u64) -> Result<(), Error> {
        self.rewind()?;
        let mut record = Record::default();
        while self.read(&mut record)? && record.row < row {}
        Ok(())
    }
}
