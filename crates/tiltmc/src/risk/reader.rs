//! Turns the rows of a table into obligors, and lays each fault to its cell.

use std::collections::HashMap;

use is_core::Error;
use is_math::sort;
use is_models::{Obligor, PortfolioBuilder};
use is_tables::{Row, name_key};

use super::columns::{Columns, Fraction, TableResult};

/// The most ids for which room is made at once. Growing the table hashes every id again.
const RESERVED_IDS: usize = 1 << 22;

const IN_PERCENT: &str = "if the column holds percentages, end its header with (%)";

/// How the numbers of a column of fractions were written.
#[derive(Clone, Copy, Default)]
pub(super) struct Seen {
    pub(super) largest_plain: f64,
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

pub(super) struct Reader {
    columns: Columns,
    /// The line of each id.
    ids: HashMap<Box<str>, u64>,
    /// The first spelling of each sector, by its [`name_key`].
    sectors: HashMap<String, String>,
    pds: Seen,
    pub(super) lgds: Seen,
    /// The rows whose cell of borrowers is empty.
    alone: usize,
}

impl Reader {
    pub(super) fn new(columns: Columns, rows: usize) -> Self {
        Self {
            ids: HashMap::with_capacity(columns.id.map_or(0, |_| rows.min(RESERVED_IDS))),
            columns,
            sectors: HashMap::new(),
            pds: Seen::default(),
            lgds: Seen::default(),
            alone: 0,
        }
    }

    /// What the user should know of the rows, once all are in.
    pub(super) fn notes(&self) -> impl Iterator<Item = String> {
        let mixed = [(self.pds, "PD"), (self.lgds, "LGD")]
            .into_iter()
            .filter(|(seen, _)| seen.has_percent_sign && seen.has_fraction);
        let alone =
            (self.alone > 0).then(|| format!("{} of the rows name no borrower, and each is one by itself", self.alone));
        mixed
            .map(|(_, name)| {
                format!("only some {name}s have a % sign; the others are read as fractions, so 0.5 is 50%")
            })
            .chain(self.near_sectors())
            .chain(alone)
    }

    /// A note on two sectors whose names differ in punctuation alone.
    fn near_sectors(&self) -> Option<String> {
        let letters = |key: &String| key.chars().filter(|&c| c.is_alphanumeric() || c == '+' || c == '-').collect();
        let mut names: Vec<(String, &String)> = self.sectors.iter().map(|(key, name)| (letters(key), name)).collect();
        sort::by(&mut names, Ord::cmp);
        let pair = names.windows(2).find(|pair| pair[0].0 == pair[1].0)?;
        Some(format!("{:?} and {:?} are read as different sectors", pair[0].1, pair[1].1))
    }

    /// Whether a cell is empty, or the PD is what a sum of PDs would be.
    pub(super) fn is_incomplete(&self, row: &Row) -> bool {
        let Columns { id, sector, rating, pd, is_rated, .. } = self.columns;
        let mut used = self.columns.numbers().into_iter().chain(id).chain(sector).chain(rating.filter(|_| is_rated));
        used.any(|column| row.text(column).is_empty())
            || pd.is_some_and(|pd| !row.number(pd.column).is_ok_and(|number| number <= pd.divisor))
    }

    /// Adds the obligor in `row`, and returns its exposure.
    pub(super) fn add(&mut self, row: &Row, builder: &mut PortfolioBuilder) -> TableResult<f64> {
        let columns = &self.columns;
        let fraction = |fraction: Fraction| Seen::default().read(row, fraction);
        let name =
            |column: usize| (!row.text(column).is_empty()).then(|| row.label(column).map(str::to_owned)).transpose();
        let pd = columns.pd.filter(|pd| !columns.is_rated || !row.text(pd.column).is_empty());
        let pd = pd.map(|pd| self.pds.read(row, pd)).transpose()?;
        let mut obligor = Obligor::new(pd.unwrap_or(f64::NAN), row.number(columns.exposure)?);
        obligor.lgd = columns.lgd.map(|lgd| self.lgds.read(row, lgd)).transpose()?;
        if let Some((recovery, lgd)) = obligor.lgd.zip(columns.lgd).filter(|_| columns.is_recovery) {
            if !(0.0..=1.0).contains(&recovery) {
                return Err(row.error(lgd.column, "must be between 0 and 1").with_fix(IN_PERCENT));
            }
            obligor.lgd = Some(1.0 - recovery);
        }
        obligor.lgd_sd = columns.lgd_sd.map(fraction).transpose()?;
        obligor.r_squared = columns.r_squared.map(fraction).transpose()?;
        if !columns.loadings.is_empty() {
            obligor.loadings = Some(columns.loadings.iter().copied().map(fraction).collect::<TableResult<_>>()?);
        }
        if let Some(column) = columns.count {
            let count = Some(row.number(column)?).filter(|count| count.fract() == 0.0 && *count >= 0.0);
            obligor.count = Some(count.ok_or_else(|| row.error(column, "must be a whole number"))? as usize);
        }
        if let Some(column) = columns.sector {
            let name = row.label(column)?;
            obligor.sector = Some(self.sectors.entry(name_key(name)).or_insert_with(|| name.to_owned()).clone());
        }
        // A rating that decides nothing is no reason to refuse a row.
        obligor.rating = match columns.rating {
            Some(column) if columns.is_rated => name(column)?,
            column => column.map(|column| row.text(column).to_owned()),
        };
        if let Some(column) = columns.borrower {
            obligor.borrower = name(column)?;
            self.alone += usize::from(obligor.borrower.is_none());
        }
        for (label, column) in &columns.labels {
            obligor.labels.extend(name(*column)?.map(|value| (label.clone(), value)));
        }
        obligor.id = Some(match columns.id {
            None => format!("row {}", row.line()),
            Some(column) if columns.borrower == Some(column) => row.label(column)?.to_owned(),
            Some(column) => {
                let id = row.label(column)?;
                if let Some(first) = self.ids.insert(id.into(), row.line()) {
                    let fix = "if these are loans to one borrower, name this column in the model's `group_by`";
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
        let (columns, place) = (&self.columns, |fraction: Option<Fraction>| fraction.map(|fraction| fraction.column));
        let Error::Invalid { field, message, .. } = error else {
            return row.error(columns.exposure, error.to_string());
        };
        let loading = field.strip_prefix("loadings").map(|index| index.trim_matches(['[', ']']).parse().ok());
        let (column, message) = match (field.as_str(), loading) {
            (_, Some(Some(index))) => (place(columns.loadings.get::<usize>(index).copied()), message),
            (_, Some(None)) => (place(columns.loadings.first().copied()), format!("the loadings {message}")),
            ("pd", _) => (place(columns.pd), message),
            ("lgd", _) => (place(columns.lgd), message),
            ("lgd_sd", _) => (place(columns.lgd_sd), message),
            ("r_squared", _) => (place(columns.r_squared), message),
            ("rating", _) => (columns.rating, format!("the rating {message}")),
            ("labels", _) => (columns.labels.last().map(|(_, column)| *column).or(columns.rating), message),
            ("sector", _) => (columns.sector, message),
            ("count", _) => (columns.count, message),
            _ => (None, message),
        };
        let error = row.error(column.unwrap_or(columns.exposure), message);
        let may_be_percent = |column| row.number(column).is_ok_and(|number| number > 1.0 && number <= 100.0);
        if ["pd", "lgd", "lgd_sd", "r_squared"].contains(&field.as_str()) && column.is_some_and(may_be_percent) {
            return error.with_fix(IN_PERCENT);
        }
        error
    }
}
