//! A portfolio held in memory as columns. It is read as the CSV file of those columns would be.

use is_core::{Error, Result};
use is_models::{CreditPortfolio, Portfolio};
use is_tables::{Table, name_key};

use super::file;

/// The cells of one column.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Column {
    /// Numbers; NaN is an empty cell.
    Numbers(Vec<f64>),
    /// Texts, which may spell numbers such as `1.5%`.
    Texts(Vec<String>),
}

impl Column {
    fn len(&self) -> usize {
        match self {
            Self::Numbers(numbers) => numbers.len(),
            Self::Texts(texts) => texts.len(),
        }
    }

    fn cell(&self, row: usize, mark: &str) -> String {
        match self {
            Self::Numbers(numbers) if numbers[row].is_nan() => String::new(),
            Self::Numbers(numbers) => numbers[row].to_string().replace('.', mark),
            Self::Texts(texts) => texts[row].clone(),
        }
    }
}

pub(super) fn read(model: &CreditPortfolio, by: &[String], columns: &[(String, Column)]) -> Result<Portfolio> {
    if model.file.is_some() {
        return Err(Error::invalid("file", "cannot be given together with a table of obligors"));
    }
    let rows = columns.first().map_or(0, |(_, column)| column.len());
    if columns.iter().any(|(_, column)| column.len() != rows) {
        return Err(Error::invalid("", "the table's columns differ in length"));
    }
    let mut model = model.clone();
    let decimal = model.decimal.get_or_insert_with(|| "point".to_owned());
    let mark = if [",", "comma"].contains(&name_key(decimal).as_str()) { "," } else { "." };
    (model.delimiter, model.encoding) = (Some("tab".to_owned()), Some("utf-8".to_owned()));
    let mut csv = csv::WriterBuilder::new().delimiter(b'\t').from_writer(Vec::new());
    let failed = |error: &dyn std::fmt::Display| Error::failed(format!("cannot copy the table: {error}"));
    csv.write_record(columns.iter().map(|(name, _)| name)).map_err(|error| failed(&error))?;
    for row in 0..rows {
        csv.write_record(columns.iter().map(|(_, column)| column.cell(row, mark))).map_err(|error| failed(&error))?;
    }
    let text = csv.into_inner().map_err(|error| failed(&error))?;
    file::read_table(&model, by, "", |options, mapping| {
        Table::from_reader(&text[..], "the table (whose header is row 1)", options, |key| mapping.knows(key))
    })
}
