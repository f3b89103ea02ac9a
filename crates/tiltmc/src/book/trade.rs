//! A trade, and the rows of a file from which trades are made.

use is_core::{Error, Finding, Result};
use is_market::Reading;
use serde_json::{Map, Value};

use super::instrument::Instrument;
use crate::Job;

/// One trade of a book.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trade {
    /// Its `id`; its row if it has none.
    pub id: String,
    /// The line or the sheet's row on which it starts, counted from 1.
    pub row: u64,
    /// Its job, or why it has none.
    pub job: Result<Job>,
    /// How many units are held, if the book says; negative if they are sold.
    pub quantity: Option<f64>,
    /// The assets of the template's model that it is on, counted from 0; empty if it does not say. Its job's model has
    /// those alone, in this order.
    pub assets: Vec<usize>,
    /// Its cell under each of the [`labels`](super::Options::labels) of the options.
    pub labels: Vec<String>,
    /// What is doubtful in the way its row was read. Its result carries them.
    pub findings: Vec<Finding>,
    /// Whether its row is no more than fields under their own names, which every version reads alike.
    pub(super) is_literal: bool,
}

impl Trade {
    /// A trade that comes from no file.
    pub fn new(id: impl Into<String>, row: u64, job: Result<Job>) -> Self {
        Self {
            id: id.into(),
            row,
            job,
            quantity: None,
            assets: Vec::new(),
            labels: Vec::new(),
            findings: Vec::new(),
            is_literal: true,
        }
    }
}

/// What a row says of its trade.
#[derive(Default)]
pub(super) struct Terms {
    /// As [`Job::amended`] takes them.
    pub(super) fields: Map<String, Value>,
    pub(super) quantity: Option<f64>,
    pub(super) findings: Vec<Finding>,
    pub(super) instrument: Instrument,
    /// Whether any of it took more than copying a cell to the field of its column's name.
    pub(super) is_interpreted: bool,
}

/// A row as the file has it.
pub(super) struct Entry {
    pub(super) id: Option<String>,
    pub(super) row: u64,
    pub(super) labels: Vec<String>,
    pub(super) terms: Result<Terms>,
}

/// The rows of a file. An error means that the file failed.
pub(super) trait Source: Iterator<Item = Result<Entry>> {
    /// Starts again at the first row.
    fn rewind(&mut self) -> Result<()>;

    /// What the user should be told, once every row has been seen.
    fn notes(&self) -> Vec<String>;

    /// How the columns are read, and which rows are left out.
    fn reading(&self) -> Reading;
}

pub(super) fn cannot_read(name: &str, error: std::io::Error) -> Error {
    Error::invalid("", format!("{name}: cannot be read: {error}"))
}
