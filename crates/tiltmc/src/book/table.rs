//! A book as a table: a trade a row, a field of the job a column.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;

use is_core::params::same_name;
use is_core::{Code, Error, Finding, Result};
use is_market::Reading;
use is_tables::{Decimal, ErrorKind, Heading, Row, Rows, Table, name_key, quoted};
use serde_json::Value;

use super::claims::Cell;
use super::columns::{self, Column};
use super::options::Options;
use super::total_rows::{TotalRows, Verdict};
use super::trade::{Entry, Source, Terms};
use super::vocabulary::Meaning;
use super::{nested, terms};
use crate::role::Role;
use crate::{Job, unreadable};

/// The most rows or currencies that a note lists.
const LISTED: usize = 10;

pub(super) struct TableSource {
    name: String,
    rows: Rows,
    columns: Vec<Column>,
    /// The column of each of the options' labels.
    labels: Vec<usize>,
    totals: BTreeMap<u64, Verdict>,
    common: Job,
    notes: Vec<String>,
}

impl TableSource {
    /// `common` is the template with the overrides laid over it.
    pub(super) fn open(file: File, name: &str, options: &Options, common: Job) -> Result<Self> {
        let is_column = |name: &str| columns::is_known(name, options);
        let table = Table::from_file(file, name, &options.table, is_column).map_err(unreadable)?;
        for (_, header) in &options.columns {
            table.require(&[header]).map_err(unreadable)?;
        }
        let columns = columns::of_names(table.columns(), options)?;
        if let Some((cause, cure)) = columns.iter().find_map(|column| columns::fault(column, &columns)) {
            return Err(unreadable(table.error(cause).with_fix(cure)));
        }
        let select = |test: fn(&Column) -> bool| -> Vec<usize> {
            columns.iter().filter(|column| test(column)).map(|column| column.index).collect()
        };
        let labels =
            options.labels.iter().map(|header| table.require(&[header]).map_err(unreadable)).collect::<Result<_>>()?;
        let rows = table
            .with_dates(&select(holds_dates))
            .dropping_times_of_day()
            .rows(&select(is_read))
            .map_err(unreadable)?;
        let notes = [rows.notes(), &columns::notes(&columns)].concat();
        let mut source = Self { name: name.to_owned(), rows, columns, labels, totals: BTreeMap::new(), common, notes };
        source.survey()?;
        Ok(source)
    }

    /// Goes through the rows for the totals among them, and for their currencies.
    fn survey(&mut self) -> Result<()> {
        let is_currency =
            |column: &&Column| ["currency", "ccy"].contains(&Heading::new(&column.name).joined().as_str());
        let currency = self.columns.iter().find(is_currency);
        let (mut totals, mut currencies) = (TotalRows::new(&self.columns), BTreeSet::new());
        while let Some(row) = self.rows.next() {
            // A faulty row has its say when it is read.
            let Ok(row) = row else { continue };
            totals.add(&row, self.rows.remaining() == 0);
            let code = currency.map(|column| row.text(column.index)).filter(|code| !code.is_empty());
            currencies.extend(code.filter(|_| currencies.len() < LISTED).map(|code| quoted(&code.to_uppercase())));
        }
        self.totals = totals.finish();
        let lines = self.totals.iter().filter(|(_, verdict)| **verdict == Verdict::Total);
        let mut lines: Vec<String> = lines.map(|(line, _)| line.to_string()).collect();
        if lines.len() > LISTED {
            let more = lines.drain(LISTED..).count();
            lines.push(format!("and {more} more"));
        }
        if !lines.is_empty() {
            self.notes.push(format!("these rows are totals, not trades, and are left out: {}", lines.join(", ")));
        }
        if currencies.len() > 1 {
            let codes = Vec::from_iter(currencies).join(", ");
            self.notes.push(format!("the trades are in several currencies, which the total does not convert: {codes}"));
        }
        self.rewind()
    }

    fn entry(&self, row: &Row) -> Entry {
        let id = self.columns.iter().find(|column| column.meaning == Meaning::Id).map(|column| row.text(column.index));
        let id = id.filter(|id| !id.is_empty());
        let labels = self.labels.iter().map(|&column| row.text(column).to_owned()).collect();
        Entry { id: id.map(str::to_owned), row: row.line(), labels, terms: self.terms(row, id) }
    }

    fn terms(&self, row: &Row, id: Option<&str>) -> Result<Terms> {
        let cells = self.columns.iter().filter(|column| !row.text(column.index).is_empty());
        let cells = cells.map(|column| cell(row, column, self.rows.decimal()).map_err(of_trade));
        let mut terms = terms::read(&cells.collect::<Result<Vec<_>>>()?, &self.common)?;
        let mut doubt = |code, message: &str| terms.findings.push(Finding::new(code, message));
        let has_terms = self.columns.iter().any(is_read);
        if self.totals.contains_key(&row.line()) {
            doubt(Code::TermUnread, "the row is priced as a trade, though it looks like a total");
        } else if has_terms
            && terms.fields.is_empty()
            && terms.quantity.is_none()
            && terms.instrument.underlying.is_none()
            && id.is_none_or(|id| id.contains(' '))
        {
            doubt(
                Code::TermUnread,
                "the row gives no term and is priced as the template; it may be a heading or a remark",
            );
        }
        if terms.quantity.is_none() && self.columns.iter().any(|column| column.meaning == Meaning::Quantity) {
            doubt(Code::InputAssumed, "the row has no quantity, and counts as one unit in the total");
        }
        terms.is_interpreted |= !terms.findings.is_empty();
        Ok(terms)
    }
}

impl Iterator for TableSource {
    type Item = Result<Entry>;

    fn next(&mut self) -> Option<Self::Item> {
        let is_total = |row: &Row| self.totals.get(&row.line()) == Some(&Verdict::Total);
        Some(match self.rows.find(|row| !row.as_ref().is_ok_and(is_total))? {
            Ok(row) => Ok(self.entry(&row)),
            Err(error) if error.kind() == ErrorKind::Row => {
                Ok(Entry { id: None, row: error.row().unwrap_or(0), labels: Vec::new(), terms: Err(of_trade(error)) })
            }
            Err(error) => Err(unreadable(error)),
        })
    }
}

impl Source for TableSource {
    fn rewind(&mut self) -> Result<()> {
        self.rows.rewind().map_err(unreadable)
    }

    fn notes(&self) -> Vec<String> {
        self.notes.clone()
    }

    fn reading(&self) -> Reading {
        let mut reading = columns::reading(&self.name, &self.columns);
        reading.notes = self.rows.notes().to_vec();
        let totals = self.totals.iter().filter(|(_, verdict)| **verdict == Verdict::Total);
        totals.for_each(|(&line, _)| reading.leave_out("that add others up", line));
        reading
    }
}

/// Whether a column's cells are read as terms.
fn is_read(column: &Column) -> bool {
    column.target().is_some() && !matches!(column.meaning, Meaning::Id | Meaning::Underlying)
}

fn holds_dates(column: &Column) -> bool {
    let is_time = |field: &str| same_name(field, "valuation_date") || Role::of_number(&name_key(field)).is_some();
    column.target().is_some_and(is_time)
}

/// The cell of `column`, which is not empty.
fn cell<'a>(row: &Row, column: &'a Column, decimal: Option<Decimal>) -> Result<Cell<'a>, is_tables::Error> {
    use is_tables::Cell::{Date, Number};
    let (index, text) = (column.index, row.text(column.index));
    let value = match column.meaning {
        Meaning::Id => row.label(index)?.into(),
        _ if !is_read(column) => text.into(),
        _ => match row.cell(index)? {
            // A seed can have more digits than a double.
            Number(number) => text.parse::<u64>().map_or_else(|_| number.into(), Value::from),
            Date(date) => date.to_string().into(),
            _ if text.starts_with(['[', '{']) => list(row, column, decimal)?,
            _ => text.into(),
        },
    };
    Ok(Cell { column, is_percent: value.is_number() && row.is_percent(index), value })
}

/// A cell's list or table, with its dates as ISO text.
fn list(row: &Row, column: &Column, decimal: Option<Decimal>) -> Result<Value, is_tables::Error> {
    let mut fault = None;
    let entry_value = |entry: &str| match row.date_in(column.index, entry) {
        Ok(Some(date)) => Some(date.to_string().into()),
        // As text, a percentage is spared the unit of its column.
        Ok(None) => (column.unit.is_some() && entry.ends_with('%')).then(|| entry.replace(',', ".").into()),
        Err(error) => fault.replace(error).map(|_| Value::Null),
    };
    let value = nested::parse(row.text(column.index), decimal, entry_value);
    fault.map_or_else(|| value.map_err(|cause| row.error(column.index, cause)), Err)
}

/// A row's fault without the file and the row, which stand beside it in the output.
fn of_trade(error: is_tables::Error) -> Error {
    let value = error.value().map(|value| format!(" (`{}`)", value.chars().take(60).collect::<String>()));
    let fix = error.fix().map(|fix| format!("; {fix}"));
    let message = format!("{}{}{}", error.reason(), value.unwrap_or_default(), fix.unwrap_or_default());
    Error::invalid(error.column().unwrap_or(""), message)
}
