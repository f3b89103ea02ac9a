//! One row as it stands in a file, before the header gives its cells a meaning.

use crate::{Error, limits};

/// What the file itself says that a cell is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stored {
    /// Text, which may spell a number.
    Text,
    /// A workbook's number, kept in Rust's notation, which loses no bits.
    Number,
    /// Such a number that is shown as a percentage: 0.015 for 1.5%.
    Percent,
    /// A workbook's formula that was never calculated.
    Formula,
    /// A workbook's error value.
    Error,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Record {
    /// The line on which the row starts, or the sheet's row; counted from 1.
    pub(crate) row: u64,
    /// Why the cells cannot be trusted.
    pub(crate) fault: Option<Error>,
    text: String,
    ends: Vec<(u32, Stored)>,
}

impl Record {
    pub(crate) fn of<'a>(row: u64, cells: impl IntoIterator<Item = (&'a str, Stored)>) -> Self {
        let mut record = Self { row, ..Self::default() };
        cells.into_iter().for_each(|(text, stored)| record.push(text, stored));
        record
    }

    /// Becomes a copy of `other`, in the memory that it already has.
    pub(crate) fn copy_from(&mut self, other: &Self) {
        (self.row, self.fault) = (other.row, other.fault.clone());
        self.text.clone_from(&other.text);
        self.ends.clone_from(&other.ends);
    }

    pub(crate) fn reset(&mut self, row: u64) {
        (self.row, self.fault) = (row, None);
        self.text.clear();
        self.ends.clear();
    }

    /// Appends a cell, trimmed. One beyond a limit makes the row faulty.
    pub(crate) fn push(&mut self, text: &str, stored: Stored) {
        if self.len() >= limits::COLUMNS {
            return self.fail(|| Error::invalid(format!("the row has over {} cells", limits::COLUMNS)));
        }
        if text.len() > limits::CELL_BYTES {
            let (cell, limit) = (self.len() + 1, limits::CELL_BYTES);
            self.fail(|| Error::invalid(format!("cell {cell} is longer than {limit} bytes")));
        } else {
            self.text.push_str(trim(text));
        }
        // The two limits keep the text under 2^32 bytes.
        self.ends.push((self.text.len() as u32, stored));
    }

    /// Records a fault, unless there is an earlier one.
    pub(crate) fn fail(&mut self, fault: impl FnOnce() -> Error) {
        self.fault.get_or_insert_with(fault);
    }

    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    pub(crate) fn is_blank(&self) -> bool {
        self.text.is_empty() && self.fault.is_none()
    }

    pub(crate) fn has_line_break(&self) -> bool {
        self.text.contains('\n') || self.text.contains('\r')
    }

    /// The memory that the row takes.
    pub(crate) fn bytes(&self) -> usize {
        size_of::<Self>() + self.text.len() + size_of_val(self.ends.as_slice())
    }

    /// A cell, which is empty beyond the row's end.
    pub(crate) fn get(&self, column: usize) -> (&str, Stored) {
        let Some(&(end, stored)) = self.ends.get(column) else {
            return ("", Stored::Text);
        };
        let start = column.checked_sub(1).map_or(0, |left| self.ends[left].0);
        (&self.text[start as usize..end as usize], stored)
    }

    pub(crate) fn text(&self, column: usize) -> &str {
        self.get(column).0
    }

    pub(crate) fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|column| self.text(column))
    }

    /// The number of cells up to the last that is not empty.
    pub(crate) fn filled(&self) -> usize {
        (0..self.len()).rfind(|&column| !self.text(column).is_empty()).map_or(0, |last| last + 1)
    }

    /// The cells that are not empty, for a message.
    pub(crate) fn summary(&self) -> String {
        let cells: Vec<&str> = self.cells().filter(|cell| !cell.is_empty()).collect();
        cells.join(", ")
    }
}

/// Removes spaces, and the invisible characters that pasting and old exports leave.
fn trim(text: &str) -> &str {
    match (text.as_bytes().first(), text.as_bytes().last()) {
        (Some(first), Some(last)) if first.is_ascii_graphic() && last.is_ascii_graphic() => text,
        _ => text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}')),
    }
}
