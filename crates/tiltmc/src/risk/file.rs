//! Reads a portfolio from a table, a row at a time.

use std::collections::HashMap;
use std::path::Path;

use is_core::{Error, Result};
use is_models::{AssetCorrelation, CreditPortfolio, Obligor, Portfolio, PortfolioBuilder};
use is_tables::{Row, Table, TableOptions, name_key};

use super::columns::{Columns, Fraction, Mapping};
use super::totals::{self, Totals};

type TableResult<T> = Result<T, is_tables::Error>;

/// The portfolio in the file at `path`.
pub(super) fn read(model: &CreditPortfolio, path: &Path) -> Result<Portfolio> {
    read_table(model, "file", |options, mapping| Table::open(path, options, |key| mapping.knows(key)))
}

/// The portfolio in the table that `open` gives. The table's faults are laid to `field`.
pub(super) fn read_table(
    model: &CreditPortfolio,
    field: &str,
    open: impl FnOnce(&TableOptions, &Mapping) -> TableResult<Table>,
) -> Result<Portfolio> {
    let (mut builder, mapping, mut options) =
        (model.builder()?, Mapping::new(&model.columns)?, TableOptions::default());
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

/// Adds every row of `table`, and returns the notes on it.
fn fill(builder: &mut PortfolioBuilder, table: Table, mapping: &Mapping) -> TableResult<Vec<String>> {
    let columns = mapping.find(&table)?;
    match (columns.loadings.is_empty(), builder.correlation()) {
        (true, None) => {
            let fix = "add columns `loading_*`, or give the model a `correlation`: a number, \"basel\", or `within` and `between`";
            return Err(table.error("there are no loadings").with_fix(fix));
        }
        (false, Some(_)) => {
            return Err(table.error("there are loadings, and the model has a `correlation` too").with_fix("keep one"));
        }
        (_, Some(AssetCorrelation::Sectors { .. })) if columns.sector.is_none() => {
            let fix = "name it with `columns = { sector = \"…\" }`";
            return Err(table.error("there is no column \"sector\" for the `correlation`").with_fix(fix));
        }
        _ => {}
    }
    let (width, empty) = (table.columns().len(), table.error("there are no obligors below the header"));
    // A PD may well be 1% at most, but no LGD is.
    let doubtful = [None, columns.lgd];
    let doubts = doubtful.map(|fraction| {
        let name = &table.columns()[fraction.filter(|fraction| fraction.divisor > 1.0)?.column];
        let cause = format!("no number in column {name:?} is above 1, so they may be fractions in spite of its unit");
        Some(table.error(cause).with_fix("make them fractions and drop the unit from the header"))
    });
    let rows = table.rows(&columns.numbers())?;
    if rows.remaining() == 0 {
        return Err(empty);
    }
    let mut notes = [rows.notes(), &columns.notes].concat();
    let (mut reader, mut totals) = (Reader::new(columns), Totals::default());
    for row in rows {
        let row = row?;
        let label = totals::label(&row, width);
        let exposure = reader.add(&row, builder).map_err(|error| match label {
            Some(column) if reader.is_incomplete(&row) => totals::refusal(&row, column),
            _ => error,
        })?;
        totals.add(&row, label, exposure)?;
    }
    for ((doubt, seen), name) in doubts.into_iter().zip(reader.seen).zip(["PD", "LGD"]) {
        if let Some(doubt) = doubt.filter(|_| seen.largest_plain > 0.0 && seen.largest_plain <= 1.0) {
            return Err(doubt);
        }
        if seen.has_percent_sign && seen.has_fraction {
            notes.push(format!("only some {name}s have a % sign; the others are read as fractions, so 0.5 is 50%"));
        }
    }
    notes.extend(totals.finish()?);
    notes.extend(reader.near_sectors());
    Ok(notes)
}

/// How the numbers of a column of fractions were written.
#[derive(Clone, Copy, Default)]
struct Seen {
    largest_plain: f64,
    has_percent_sign: bool,
    has_fraction: bool,
}

impl Seen {
    fn read(&mut self, row: &Row, Fraction { column, divisor }: Fraction) -> TableResult<f64> {
        let number = row.number(column)?;
        if row.is_percent(column) {
            self.has_percent_sign = true;
            return Ok(number);
        }
        self.largest_plain = self.largest_plain.max(number);
        self.has_fraction |= divisor == 1.0 && number != 0.0;
        Ok(number / divisor)
    }
}

struct Reader {
    columns: Columns,
    /// The line of each id.
    ids: HashMap<Box<str>, u64>,
    /// The first spelling of each sector, by its [`name_key`].
    sectors: HashMap<String, String>,
    /// Of the PDs and of the LGDs.
    seen: [Seen; 2],
}

impl Reader {
    fn new(columns: Columns) -> Self {
        Self { columns, ids: HashMap::new(), sectors: HashMap::new(), seen: Default::default() }
    }

    /// A note on two sectors whose names differ in punctuation alone.
    fn near_sectors(&self) -> Option<String> {
        let letters = |key: &String| key.chars().filter(|&c| c.is_alphanumeric() || c == '+' || c == '-').collect();
        let mut names: Vec<(String, &String)> = self.sectors.iter().map(|(key, name)| (letters(key), name)).collect();
        names.sort();
        let pair = names.windows(2).find(|pair| pair[0].0 == pair[1].0)?;
        Some(format!("{:?} and {:?} are read as different sectors", pair[0].1, pair[1].1))
    }

    /// Whether a cell is empty, or the PD is what a sum of PDs would be.
    fn is_incomplete(&self, row: &Row) -> bool {
        let mut used = self.columns.numbers().into_iter().chain(self.columns.id).chain(self.columns.sector);
        used.any(|column| row.text(column).is_empty())
            || !row.number(self.columns.pd.column).is_ok_and(|pd| pd <= self.columns.pd.divisor)
    }

    /// Adds the obligor in `row`, and returns its exposure.
    fn add(&mut self, row: &Row, builder: &mut PortfolioBuilder) -> TableResult<f64> {
        let columns = &self.columns;
        let mut obligor = Obligor::new(self.seen[0].read(row, columns.pd)?, row.number(columns.exposure)?);
        obligor.lgd = columns.lgd.map(|lgd| self.seen[1].read(row, lgd)).transpose()?;
        if !columns.loadings.is_empty() {
            let loadings = columns.loadings.iter().map(|&loading| Seen::default().read(row, loading));
            obligor.loadings = Some(loadings.collect::<TableResult<_>>()?);
        }
        if let Some(column) = columns.count {
            let count = Some(row.number(column)?).filter(|count| count.fract() == 0.0 && *count >= 0.0);
            obligor.count = Some(count.ok_or_else(|| row.error(column, "must be a whole number"))? as usize);
        }
        if let Some(column) = columns.sector {
            let name = row.label(column)?;
            obligor.sector = Some(self.sectors.entry(name_key(name)).or_insert_with(|| name.to_owned()).clone());
        }
        obligor.id = Some(match columns.id {
            None => format!("row {}", row.line()),
            Some(column) => {
                let id = row.label(column)?;
                if let Some(first) = self.ids.insert(id.into(), row.line()) {
                    let fix = "loans to one obligor default together, so add them up in one row";
                    return Err(row.error(column, format!("the id is repeated from row {first}")).with_fix(fix));
                }
                id.to_owned()
            }
        });
        builder.push(&obligor).map_err(|error| self.locate(row, error))?;
        Ok(obligor.exposure)
    }

    /// Lays a fault in an obligor's field to its cell.
    fn locate(&self, row: &Row, error: Error) -> is_tables::Error {
        let columns = &self.columns;
        let Error::Invalid { field, message, .. } = error else {
            return row.error(columns.exposure, error.to_string());
        };
        let loading = field.strip_prefix("loadings").map(|index| index.trim_matches(['[', ']']).parse().ok());
        let (column, message) = match (field.as_str(), loading) {
            (_, Some(Some(index))) => (columns.loadings.get::<usize>(index).map(|loading| loading.column), message),
            (_, Some(None)) => (columns.loadings.first().map(|first| first.column), format!("the loadings {message}")),
            ("pd", _) => (Some(columns.pd.column), message),
            ("lgd", _) => (columns.lgd.map(|lgd| lgd.column), message),
            ("sector", _) => (columns.sector, message),
            ("count", _) => (columns.count, message),
            _ => (None, message),
        };
        let error = row.error(column.unwrap_or(columns.exposure), message);
        let may_be_percent = |column| row.number(column).is_ok_and(|number| number > 1.0 && number <= 100.0);
        if ["pd", "lgd"].contains(&field.as_str()) && column.is_some_and(may_be_percent) {
            return error.with_fix("if the column holds percentages, end its header with (%)");
        }
        error
    }
}
