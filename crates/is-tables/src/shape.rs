//! Checks that a row's cells stand under the right names.

use crate::{Error, header::Header, number, record::Record};

/// How many cells the rows of a table should have.
#[derive(Debug)]
pub(crate) struct Shape {
    delimiter: Option<u8>,
    named: usize,
    header_cells: usize,
    /// The fewest cells in a complete row. It exceeds the header's when every row ends in a delimiter.
    narrowest: usize,
    /// Whether a caption may have too few.
    pub(crate) has_captions: bool,
}

impl Shape {
    pub(crate) fn new(header: &Header, delimiter: Option<u8>) -> Self {
        Self {
            delimiter,
            named: header.names.len(),
            header_cells: header.cells,
            narrowest: usize::MAX,
            has_captions: false,
        }
    }

    /// Takes a row into account, in the first pass.
    pub(crate) fn observe(&mut self, record: &Record) {
        if record.len() >= self.named {
            self.narrowest = self.narrowest.min(record.len());
        }
    }

    /// Why a row cannot be read, if it cannot.
    pub(crate) fn fault(&self, record: &Record) -> Option<Error> {
        if record.fault.is_some() {
            return record.fault.clone();
        }
        let delimiter = self.delimiter?;
        let (cells, named) = (record.len(), self.named);
        let fix = if cells < named {
            "give every column a cell, or remove the row"
        } else if record.filled() > named || (delimiter == b',' && self.has_slipped(record)) {
            "put quotes around a cell that holds the delimiter, or remove the extra cells"
        } else {
            return None;
        };
        let plural = if cells == 1 { "" } else { "s" };
        let cause = format!("the row has {cells} cell{plural} and the header has {named}");
        Some((Error::invalid(cause).with_value(&record.summary())).with_fix(fix))
    }

    /// Whether an extra empty cell may have been pushed out by a number such as `1,234` without quotes.
    fn has_slipped(&self, record: &Record) -> bool {
        record.len() > self.header_cells.max(self.narrowest)
            && (1..record.filled()).any(|right| {
                let (left, right) = (record.text(right - 1), record.text(right));
                !left.is_empty() && !right.is_empty() && number::reading(&format!("{left},{right}")).is_some()
            })
    }

    /// Whether a row spans lines that each look like a whole row, as when two stray quotes pair up.
    pub(crate) fn may_hide_rows(&self, record: &Record) -> bool {
        self.delimiter.is_some_and(|delimiter| {
            record.has_line_break()
                && record.cells().any(|cell| {
                    cell.contains(['\r', '\n'])
                        && cell.bytes().filter(|&byte| byte == delimiter).count() + 1 >= self.named
                })
        })
    }
}
