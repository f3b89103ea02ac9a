//! What a job says of a file: the options beside `file`, and the refusal that names the one to add.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use is_core::{Error, params};
use is_tables::{TableOptions, printable};
use serde::Deserialize;
use serde_json::{Map, Value};

use crate::calendar::Calendar;
use crate::symbol::Right;

/// Why a file is not read, and what to do about it.
pub(crate) struct Refusal(pub(crate) String);

pub(crate) type Result<T> = std::result::Result<T, Refusal>;

impl From<is_tables::Error> for Refusal {
    fn from(error: is_tables::Error) -> Self {
        Self(error.to_string())
    }
}

/// The advice to put `line` into the job.
pub(crate) fn add(line: impl Display) -> String {
    format!("add `{line}` beside `file`")
}

/// A `{file}` with its options.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(crate) struct Source {
    pub(crate) file: PathBuf,
    pub(crate) columns: Columns,
    #[serde(rename = "where")]
    pub(crate) only: Map<String, Value>,
    pub(crate) unit: Option<Unit>,
    pub(crate) time_unit: Option<TimeUnit>,
    pub(crate) holds: Option<Holds>,
    pub(crate) frequency: Option<usize>,
    pub(crate) strikes: Option<Strikes>,
    pub(crate) quotes: Option<Quotes>,
    pub(crate) expiry: Option<Value>,
    #[serde(rename = "type")]
    pub(crate) right: Option<Right>,
    pub(crate) asset: Option<Value>,
    pub(crate) section: Option<String>,
    pub(crate) order: Option<Vec<String>>,
    sheet: Option<String>,
    decimal: Option<String>,
    delimiter: Option<String>,
    encoding: Option<String>,
    date_order: Option<String>,
    #[serde(skip)]
    pub(crate) table: TableOptions,
    #[serde(skip)]
    pub(crate) calendar: Calendar,
}

/// The headers that a job names.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(crate) struct Columns {
    #[serde(alias = "times", alias = "expiry", alias = "date", alias = "ex_date")]
    pub(crate) time: Option<String>,
    #[serde(alias = "strikes")]
    pub(crate) strike: Option<String>,
    #[serde(alias = "values", alias = "volatility", alias = "volatilities", alias = "amount", alias = "pd")]
    pub(crate) value: Option<String>,
    pub(crate) bid: Option<String>,
    pub(crate) ask: Option<String>,
    #[serde(rename = "type")]
    pub(crate) right: Option<String>,
    pub(crate) symbol: Option<String>,
    pub(crate) rating: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Unit {
    Fraction,
    Percent,
    Bp,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum TimeUnit {
    Days,
    Weeks,
    Months,
    Years,
}

/// What the values of a curve are.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Holds {
    Zero,
    Discount,
    Par,
    Hazard,
    Survival,
    DefaultProbability,
}

/// What the strikes of a surface are.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Strikes {
    Price,
    Moneyness,
    Delta,
}

/// What the quotes of a surface are.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Quotes {
    Volatility,
    Price,
}

impl Source {
    pub(crate) fn new(written: &Value, directory: &Path, calendar: Calendar) -> is_core::Result<Self> {
        let mut source: Self = params::read(written)?;
        let given = [
            ("sheet", &source.sheet),
            ("decimal", &source.decimal),
            ("delimiter", &source.delimiter),
            ("encoding", &source.encoding),
            ("date_order", &source.date_order),
        ];
        for (name, value) in given.into_iter().filter_map(|(name, value)| Some((name, value.as_ref()?))) {
            source.table.set(name, value).map_err(|error| Error::invalid(name, error.to_string()))?;
        }
        Ok(Self { file: directory.join(&source.file), calendar, ..source })
    }

    /// Whether the job names a column with this header.
    pub(crate) fn names(&self, header: &str) -> bool {
        let Columns { time, strike, value, bid, ask, right, symbol, rating } = &self.columns;
        let mut named =
            [time, strike, value, bid, ask, right, symbol, rating].into_iter().flatten().chain(self.only.keys());
        named.any(|name| is_tables::name_key(name) == is_tables::name_key(header))
    }

    /// A refusal of the whole file.
    pub(crate) fn refuse(&self, cause: impl Display, advice: impl Display) -> Refusal {
        Refusal(printable(&format!("{}: {cause}; {advice}", self.file.display())).into_owned())
    }
}
