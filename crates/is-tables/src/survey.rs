//! The first pass over a table: its decimal mark, its shape, its size, and what the user should be told.

use std::collections::BTreeSet;

use crate::{
    Error,
    date_order::DateEvidence,
    decimal::Evidence,
    escape::quoted,
    header::Header,
    number::Written,
    record::{Record, Stored},
    shape::Shape,
    source::Source,
};

pub(crate) struct Survey {
    pub(crate) evidence: Evidence,
    /// For each column that may hold dates.
    pub(crate) dates: Vec<(usize, DateEvidence)>,
    pub(crate) shape: Shape,
    pub(crate) rows: usize,
    /// The columns that hold something and have no name.
    unnamed: BTreeSet<usize>,
    currencies: BTreeSet<(usize, &'static str)>,
    first_suspect_row: Option<u64>,
}

impl Survey {
    /// Reads every row below the header. Only the columns in `numbers` and `dates` give evidence.
    pub(crate) fn run(
        source: &mut dyn Source,
        header: &Header,
        numbers: &[usize],
        dates: &[usize],
    ) -> Result<Self, Error> {
        let mut survey = Self {
            evidence: Evidence::default(),
            dates: dates.iter().map(|&column| (column, DateEvidence::default())).collect(),
            shape: Shape::new(header, source.delimiter()),
            rows: 0,
            unnamed: BTreeSet::new(),
            currencies: BTreeSet::new(),
            first_suspect_row: None,
        };
        source.rewind_to_after(header.row)?;
        let mut record = Record::default();
        while source.read(&mut record)? {
            survey.rows += 1;
            survey.shape.observe(&record);
            // A faulty row may have a name where a number should be.
            if survey.shape.fault(&record).is_none() {
                survey.add(&record, header, numbers);
            }
        }
        Ok(survey)
    }

    fn add(&mut self, record: &Record, header: &Header, numbers: &[usize]) {
        for &column in numbers {
            if let (text, Stored::Text) = record.get(column)
                && let Some(number) = Written::split(text)
                && let Some(reading) = number.reading()
            {
                self.evidence.add(reading, record.row, column, text);
                if let Some(sign) = number.currency {
                    self.currencies.insert((column, sign));
                }
            }
        }
        for (column, evidence) in &mut self.dates {
            evidence.add_cell(record.row, record.text(*column));
        }
        for column in 0..record.len() {
            if header.name(column).is_empty() && !record.text(column).is_empty() {
                self.unnamed.insert(column);
            }
        }
        if self.first_suspect_row.is_none() && self.shape.may_hide_rows(record) {
            self.first_suspect_row = Some(record.row);
        }
    }

    pub(crate) fn add_notes(&self, header: &Header, notes: &mut Vec<String>) {
        notes.extend((self.unnamed.iter()).map(|column| format!("column {} has no name and is not read", column + 1)));
        let currencies: Vec<_> = self.currencies.iter().collect();
        for column in currencies.chunk_by(|a, b| a.0 == b.0) {
            if let [(column, first), (_, second), ..] = column {
                let name = quoted(header.name(*column));
                notes.push(format!("column {name} mixes {first} and {second}; amounts are not converted"));
            }
        }
        notes.extend(
            self.first_suspect_row
                .map(|row| format!("row {row} has a quoted cell that takes in the lines below; check its quotes")),
        );
    }
}
