//! How a file was read, for its user to check.

use is_core::Finding;
use serde::{Deserialize, Serialize};

/// How one file was read.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Reading {
    /// The job's field that names it, such as `model.rate`.
    pub field: String,
    /// Its path.
    pub file: String,
    /// The columns that were used.
    pub columns: Vec<ColumnUse>,
    /// The headers of the others.
    pub unused: Vec<String>,
    /// The rows or quotes that were left out, by reason.
    pub left_out: Vec<LeftOut>,
    /// How many nodes, quotes, dividends or rows it gave.
    pub count: usize,
    /// The first of them as it is used, in words.
    pub first: String,
    /// The last.
    pub last: String,
    /// What else decided how it was read.
    pub notes: Vec<String>,
    /// What a result that rests on it reports.
    pub findings: Vec<Finding>,
}

/// A column, and what it was read as.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ColumnUse {
    /// Its header.
    pub header: String,
    /// What it holds, with the unit.
    pub read_as: String,
}

/// Rows or quotes that were left out for one reason.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LeftOut {
    /// The reason, in words.
    pub reason: String,
    /// How many.
    pub count: usize,
    /// The row of the first.
    pub first_row: u64,
}

impl Reading {
    /// A reading of `file` that has found nothing yet.
    pub fn new(file: impl Into<String>) -> Self {
        Self { file: file.into(), ..Self::default() }
    }

    /// Records what the column under `header` is read as.
    pub fn read_as(&mut self, header: &str, meaning: impl Into<String>) {
        self.unused.retain(|unused| unused != header);
        let column = ColumnUse { header: header.to_owned(), read_as: meaning.into() };
        if !self.columns.contains(&column) {
            self.columns.push(column);
        }
    }

    /// Counts something in `row` as left out.
    pub fn leave_out(&mut self, reason: &str, row: u64) {
        match self.left_out.iter_mut().find(|left| left.reason == reason) {
            Some(left) => (left.count, left.first_row) = (left.count + 1, left.first_row.min(row)),
            None => self.left_out.push(LeftOut { reason: reason.to_owned(), count: 1, first_row: row }),
        }
    }

    /// Records how many `items` the file gave, and the first and last of them in words.
    pub fn gave<T>(&mut self, items: &[T], describe: impl Fn(&T) -> String) {
        [self.first, self.last] = [items.first(), items.last()].map(|item| item.map(&describe).unwrap_or_default());
        self.count = items.len();
    }
}

impl std::fmt::Display for LeftOut {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(
            f,
            "{} {} ({}row {})",
            self.count,
            self.reason,
            if self.count > 1 { "from " } else { "" },
            self.first_row
        )
    }
}

/// A number to six significant digits, with no zeros after them.
pub(crate) fn brief(number: f64) -> f64 {
    format!("{number:.5e}").parse().unwrap_or(number)
}
