//! Reads a portfolio from a table, a row at a time.

use std::path::Path;

use is_core::{Code, Error, Finding, Model, Result};
use is_market::Reading;
use is_models::{AssetCorrelation, CreditPortfolio, Portfolio, PortfolioBuilder};
use is_tables::{Table, TableOptions};

use super::columns::{Columns, Mapping, TableResult};
use super::lookups;
use super::reader::Reader;
use super::totals::{self, Totals};
use crate::Job;

/// The portfolio in the file at `path`, with the columns in `by` as its labels.
pub(super) fn read(model: &CreditPortfolio, by: &[String], path: &Path) -> Result<Portfolio> {
    read_table(model, by, "file", |options, mapping| Table::open(path, options, |key| mapping.knows(key)))
}

impl Job {
    /// The findings on the job's portfolio, and how each of its files is read.
    pub(crate) fn portfolio_readings(&self) -> Result<(Vec<Finding>, Vec<Reading>)> {
        let (_, mut fields) = self.kind_and_fields("model", None)?;
        let mut readings = lookups::read(&mut fields, self.directory())?;
        let model = CreditPortfolio::from_fields(&fields.into())?.with_notes(crate::job::findings(&readings));
        let Some(path) = model.file.as_ref().map(|name| self.directory().join(name)) else {
            return Ok((model.portfolio()?.findings(), readings));
        };
        let mut reading = Reading::default();
        let portfolio = read_table(&model, &self.risk_labels(), "file", |options, mapping| {
            let table = Table::open(&path, options, |key| mapping.knows(key))?;
            reading = mapping.find(&table)?.0.reading(&path.display().to_string(), table.columns());
            Ok(table)
        })?;
        reading.field = "model.file".to_owned();
        reading.gave(portfolio.holdings(), |loan| format!("{}: exposure {}", loan.id, loan.exposure));
        readings.insert(0, reading);
        Ok((portfolio.findings(), readings))
    }
}

/// The portfolio in the table that `open` gives. The table's faults are laid to `field`.
pub(super) fn read_table(
    model: &CreditPortfolio,
    by: &[String],
    field: &str,
    open: impl FnOnce(&TableOptions, &Mapping) -> TableResult<Table>,
) -> Result<Portfolio> {
    let (mut builder, mut options) = (model.builder()?, TableOptions::default());
    let mapping = Mapping::new(model, by, &builder)?;
    let given = [
        ("decimal", &model.decimal),
        ("delimiter", &model.delimiter),
        ("encoding", &model.encoding),
        ("sheet", &model.sheet),
    ];
    for (name, value) in given.into_iter().filter_map(|(name, value)| Some((name, value.as_ref()?))) {
        options.set(name, value).map_err(|error| Error::invalid(name, error.to_string()))?;
    }
    let notes = open(&options, &mapping).and_then(|table| fill(&mut builder, table, &mapping));
    builder.finish(notes.map_err(|error| Error::invalid(field, error.to_string()))?)
}

/// Refuses a table whose columns do not give each obligor its loadings in just one way.
fn check_dependence(builder: &PortfolioBuilder, table: &Table, columns: &Columns) -> TableResult<()> {
    let by_sector =
        builder.has_sector_matrix() || matches!(builder.correlation(), Some(AssetCorrelation::Sectors { .. }));
    let (cause, fix) = match (columns.loadings.is_empty(), by_sector || builder.correlation().is_some()) {
        (true, false) => (
            "there are no loadings",
            "add columns `loading_*`, or give the model a `correlation`: a number, \"basel\", or `within` and `between`",
        ),
        (false, true) => ("there are loadings, and the model has a `correlation` too", "keep one"),
        _ if by_sector && columns.sector.is_none() => {
            ("there is no column \"sector\" for the `correlation`", "name it with `columns = { sector = \"…\" }`")
        }
        _ => return Ok(()),
    };
    Err(table.error(cause).with_fix(fix))
}

/// Adds every row of `table`, and returns the notes on them.
fn fill(builder: &mut PortfolioBuilder, table: Table, mapping: &Mapping) -> TableResult<Vec<String>> {
    let (columns, findings) = mapping.find(&table)?;
    check_dependence(builder, &table, &columns)?;
    let (width, empty) = (table.columns().len(), table.error("there are no obligors below the header"));
    // A PD may well be 1% at most, but no LGD is.
    let doubt = columns.lgd.filter(|lgd| lgd.divisor > 1.0).map(|lgd| {
        let name = &table.columns()[lgd.column];
        let cause = format!("no number in column {name:?} is above 1, so they may be fractions in spite of its unit");
        table.error(cause).with_fix("make them fractions and drop the unit from the header")
    });
    let rows = table.rows(&columns.numbers())?;
    if rows.remaining() == 0 {
        return Err(empty);
    }
    let assumed = rows.notes().iter().map(|note| Finding::new(Code::InputAssumed, note));
    assumed.chain(findings).for_each(|finding| builder.note(finding));
    let (mut reader, mut totals) = (Reader::new(columns, rows.remaining()), Totals::default());
    for row in rows {
        let row = row?;
        let label = totals::label(&row, width);
        let exposure = reader.add(&row, builder).map_err(|error| match label {
            Some(column) if reader.is_incomplete(&row) => totals::refusal(&row, column),
            _ => error,
        })?;
        totals.add(&row, label, exposure)?;
    }
    match doubt.filter(|_| reader.lgds.largest_plain > 0.0 && reader.lgds.largest_plain <= 1.0) {
        Some(doubt) => Err(doubt),
        None => Ok(reader.notes().chain(totals.finish()?).collect()),
    }
}
