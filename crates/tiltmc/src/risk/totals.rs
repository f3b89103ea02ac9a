//! Rows that add other rows up, which would count every exposure twice.
//!
//! A name alone does not show it, since an obligor may be called Total. A row is refused when it has such a name and
//! is either incomplete or the sum of the others; with only one of these signs it draws a note.

use is_tables::{Error, Row};

const WORDS: [&str; 12] = [
    "total",
    "totals",
    "subtotal",
    "sum",
    "summe",
    "gesamt",
    "gesamtsumme",
    "totale",
    "totaal",
    "totaux",
    "somme",
    "suma",
];
/// Room for the rounding of the rows that were added.
const ROUNDING: f64 = 2e-3;

/// Watches the rows go by.
#[derive(Default)]
pub(super) struct Totals {
    rows: usize,
    sum: f64,
    /// The last row's line and exposure.
    last: (u64, f64),
    /// The largest row with such a name: itself, the name's column, and its exposure.
    suspect: Option<(Row, usize, f64)>,
}

/// The column in which `row` calls itself a total, among its first `width`.
pub(super) fn label(row: &Row, width: usize) -> Option<usize> {
    // Most cells are numbers, whose words are all empty.
    let is_total = |word: &str| !word.is_empty() && WORDS.iter().any(|known| known.eq_ignore_ascii_case(word));
    (0..width).find(|&column| row.text(column).split(|c: char| !c.is_alphabetic()).any(is_total))
}

pub(super) fn refusal(row: &Row, column: usize) -> Error {
    row.error(column, "this is a totals row, not an obligor").with_fix("remove the row")
}

fn is_sum(exposure: f64, sum: f64) -> bool {
    sum > 0.0 && (exposure - sum).abs() <= ROUNDING * sum
}

impl Totals {
    /// Takes a valid row, with the column of its [`label`].
    pub(super) fn add(&mut self, row: &Row, label: Option<usize>, exposure: f64) -> Result<(), Error> {
        if let Some(column) = label {
            if self.rows > 1 && is_sum(exposure, self.sum) {
                return Err(refusal(row, column));
            }
            if self.suspect.as_ref().is_none_or(|suspect| exposure > suspect.2) {
                self.suspect = Some((row.clone(), column, exposure));
            }
        }
        (self.rows, self.sum, self.last) = (self.rows + 1, self.sum + exposure, (row.line(), exposure));
        Ok(())
    }

    /// A note on a doubtful row, once all are in.
    pub(super) fn finish(self) -> Result<Option<String>, Error> {
        let doubt = |line: u64, sign: &str| Some(format!("row {line} is read as an obligor, though {sign}"));
        match &self.suspect {
            Some((row, column, exposure)) if self.rows > 2 && is_sum(*exposure, self.sum - exposure) => {
                Err(refusal(row, *column))
            }
            _ if self.rows > 3 && is_sum(self.last.1, self.sum - self.last.1) => {
                Ok(doubt(self.last.0, "its exposure is the sum of all the others, as in a totals row"))
            }
            Some((row, ..)) => Ok(doubt(row.line(), "it has the name of a totals row")),
            None => Ok(None),
        }
    }
}
