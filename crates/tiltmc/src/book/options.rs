//! The options of reading a book.

use is_core::{Error, Result};
use is_tables::{TableOptions, name_key, quoted};
use serde_json::{Map, Value};

use crate::{Job, unreadable};

/// How to read a book.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The fields that a trade has unless it gives its own.
    pub template: Job,
    /// The fields that every trade has, whatever it gives, as [`Job::amended`] takes them.
    pub overrides: Map<String, Value>,
    /// The columns to leave unread.
    pub ignore: Vec<String>,
    /// Pairs of a field and the header of the column that holds it. The field may have a unit: `volatility (%)`.
    pub columns: Vec<(String, String)>,
    /// The headers whose cells each trade keeps as its [`labels`](super::Trade::labels).
    pub labels: Vec<String>,
    pub(super) table: TableOptions,
}

impl Options {
    /// Sets `date_order`, `decimal`, `delimiter`, `encoding` or `sheet`, which are otherwise detected from a table's
    /// file; or adds a `column` from `FIELD=HEADER`.
    pub fn set(&mut self, option: &str, value: &str) -> Result<()> {
        if option != "column" {
            return self.table.set(option, value).map_err(unreadable);
        }
        let expected = || format!("expected FIELD=HEADER, such as strike=Basispreis, not {}", quoted(value));
        let (field, header) = value.split_once('=').ok_or_else(|| Error::invalid("column", expected()))?;
        self.columns.push((field.trim().to_owned(), header.trim().to_owned()));
        Ok(())
    }

    pub(super) fn is_label(&self, column: &str) -> bool {
        self.labels.iter().any(|name| name_key(name) == name_key(column))
    }

    pub(super) fn ignores(&self, column: &str) -> bool {
        self.ignore.iter().any(|name| name_key(name) == name_key(column))
    }
}
