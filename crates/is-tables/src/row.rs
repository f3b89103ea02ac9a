//! One row of a table, whose cells give text or numbers.

use std::sync::Arc;

use jiff::civil::Date;

use crate::{
    Error, ErrorKind,
    date::Order,
    date_order,
    decimal::Verdict,
    header::Header,
    number::Written,
    record::{Record, Stored},
};

/// Whether `text` is what a spreadsheet shows for a failed formula, and writes into CSV files too.
///
/// New errors keep being added and each language has its own, so they are told by their form: `#DIV/0!`, `#NAME?`,
/// `#WERT!`, Bloomberg's `#N/A N/A`, LibreOffice's `Err:502`, or the `####` of a narrow column.
fn is_spreadsheet_error(text: &str) -> bool {
    let Some(name) = text.strip_prefix('#') else {
        return text.strip_prefix("Err:").is_some_and(|code| code.parse::<u16>().is_ok());
    };
    (name.ends_with(['!', '?']) && name.contains(char::is_alphabetic) && !name.contains(char::is_lowercase))
        || name.starts_with("N/")
        || name.starts_with("##")
        || ["NV", "GETTING_DATA", "Н/Д"].contains(&name)
}

/// What the rows of a table share.
#[derive(Debug)]
pub(crate) struct Layout {
    pub(crate) file: String,
    pub(crate) header: Header,
    pub(crate) verdict: Verdict,
    /// The columns that may hold dates, each with its order of day and month.
    pub(crate) dates: Vec<(usize, Result<Order, Error>)>,
    /// Whether a time of day after a date is dropped.
    pub(crate) drops_times: bool,
}

impl Layout {
    /// Makes an error one of a single row.
    pub(crate) fn in_row(&self, error: Error, row: u64) -> Error {
        (error.of_kind(ErrorKind::Row).in_file(&self.file)).at_row(row)
    }
}

/// The contents of a cell that may hold a number or text.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cell<'a> {
    /// Nothing, or only spaces.
    Empty,
    /// A finite number.
    Number(f64),
    /// Trimmed text that is not a number under either decimal mark.
    Text(&'a str),
    /// A day of the calendar, in a column that was [said to hold dates](crate::Table::with_dates).
    Date(Date),
}

/// A row of a table. It owns its cells, so it can go to another thread.
///
/// A `column` is a position in [`Table::columns`](crate::Table::columns). Errors are of kind [`ErrorKind::Row`].
#[derive(Clone, Debug)]
pub struct Row {
    record: Record,
    layout: Arc<Layout>,
}

impl Row {
    pub(crate) fn new(record: Record, layout: Arc<Layout>) -> Self {
        Self { record, layout }
    }

    /// The row's number as the user sees it: the line on which it starts, or the sheet's row.
    pub fn line(&self) -> u64 {
        self.record.row
    }

    /// A cell's trimmed text, whatever it holds. A workbook's number is given in full, with a decimal point.
    pub fn text(&self, column: usize) -> &str {
        self.record.text(column)
    }

    /// Whether it is a heading, a footnote or the header again: words with no number or date, in few of the cells.
    pub fn is_caption(&self) -> bool {
        self.layout.header.is_caption(&self.record)
    }

    /// A cell's text as an id or a name: an empty cell or a spreadsheet's error is refused.
    pub fn label(&self, column: usize) -> Result<&str, Error> {
        match self.checked(column)? {
            ("", _) => Err(self.empty(column)),
            (text, _) => Ok(text),
        }
    }

    /// A cell's finite number. Anything else is refused, an empty cell too.
    pub fn number(&self, column: usize) -> Result<f64, Error> {
        match self.cell(column)? {
            Cell::Number(value) => Ok(value),
            Cell::Empty => Err(self.empty(column)),
            Cell::Text(_) | Cell::Date(_) => Err(self.error(column, "not a number")),
        }
    }

    /// A cell's number with the [unit](crate::Heading) of its column applied once: under `PD (%)`, a plain 1.5, the text
    /// `1.5%` and a workbook's cell that shows 1.5% are all 0.015.
    pub fn fraction(&self, column: usize) -> Result<f64, Error> {
        let divisor = self.layout.header.divisors.get(column).filter(|_| !self.is_percent(column));
        Ok(self.number(column)? / divisor.unwrap_or(&1.0))
    }

    /// Whether a cell shows a percent sign, as text or by a workbook's format. Its number is a fraction already.
    pub fn is_percent(&self, column: usize) -> bool {
        let (text, stored) = self.record.get(column);
        stored == Stored::Percent || (!text.ends_with(|c: char| c.is_ascii_digit()) && text.contains(['%', '％']))
    }

    /// A cell that may hold a number, text or nothing.
    ///
    /// A spreadsheet's error is refused, and so is a number that does not fit the file's decimal mark.
    pub fn cell(&self, column: usize) -> Result<Cell<'_>, Error> {
        let (text, stored) = self.checked(column)?;
        let value = if text.is_empty() {
            return Ok(Cell::Empty);
        } else if let Some(date) = self.date_in(column, text)? {
            return Ok(Cell::Date(date));
        } else if matches!(stored, Stored::Number | Stored::Percent) {
            text.parse().ok()
        } else if let Some(number) = Written::split(text)
            && let Some(reading) = number.reading()
        {
            let mark = self.layout.verdict.mark_for(reading);
            number.value(mark.map_err(|error| self.locate(error, column))?)
        } else {
            return Ok(Cell::Text(text));
        };
        (value.filter(|value| value.is_finite()).map(Cell::Number))
            .ok_or_else(|| self.error(column, "the number is too large"))
    }

    /// The date that `text`, such as an entry of a list in the cell, spells in the order of the cell's column.
    ///
    /// `None` if it does not look like a date, or the column was not [said to hold any](crate::Table::with_dates).
    pub fn date_in(&self, column: usize, text: &str) -> Result<Option<Date>, Error> {
        let Some((_, order)) = self.layout.dates.iter().find(|(own, _)| *own == column) else { return Ok(None) };
        date_order::read(text, order, self.layout.drops_times).map_err(|error| self.locate(error, column))
    }

    /// An error of the caller's about a cell, naming the file, row, column and value.
    pub fn error(&self, column: usize, cause: impl Into<String>) -> Error {
        self.locate(Error::invalid(cause), column)
    }

    fn checked(&self, column: usize) -> Result<(&str, Stored), Error> {
        match self.record.get(column) {
            (_, Stored::Formula) => Err(self
                .error(column, "the formula was never calculated, so its result is not in the file")
                .with_fix("open the workbook in a spreadsheet, recalculate and save it, or write values for formulas")),
            (text, stored) if stored == Stored::Error || is_spreadsheet_error(text) => {
                Err(self.error(column, "the cell holds a spreadsheet error").with_fix("correct its formula"))
            }
            cell => Ok(cell),
        }
    }

    fn empty(&self, column: usize) -> Error {
        (self.error(column, "the cell is empty")).with_fix("fill it in, or remove the row")
    }

    fn locate(&self, error: Error, column: usize) -> Error {
        let error = error.in_column(self.layout.header.name(column));
        (self.layout.in_row(error, self.line())).with_value(self.text(column))
    }
}
