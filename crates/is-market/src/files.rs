//! A job's `{file}` as the fields that would give the same data inline.

use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use is_core::params::{self, same_name};
use is_core::{Error, Result};
use serde_json::Value;

use crate::calendar::Calendar;
use crate::forward::Forward;
use crate::reading::Reading;
use crate::source::Source;
use crate::{credit, curve, dividends, surface};

/// The largest file of market data.
const MAX_BYTES: u64 = 64 << 20;
/// The most readings that are kept.
const CAPACITY: usize = 64;
/// The options that go beside any `file`.
const COMMON: [&str; 7] = ["file", "where", "sheet", "decimal", "delimiter", "encoding", "date_order"];

/// The latest readings, by a hash of all that they depend on, contents too. A book names the same files in every row.
static READINGS: Mutex<VecDeque<(u64, (Value, Reading))>> = Mutex::new(VecDeque::new());

/// What a file is read for, and so which fields it gives.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Content<'a> {
    /// The `{times, values}` of the field of this name, such as `rate` or `hazard`.
    Curve(&'a str),
    /// A list of `{time, amount}`, in which a time may still be a date or a tenor.
    Dividends,
    /// The `{times, strikes, volatilities}` of an asset. Prices, deltas and moneyness need its forward.
    Surface(Option<&'a Forward>),
    /// A table from rating to probability of default.
    Ratings,
    /// The `{sectors, matrix}` of their correlations.
    Sectors,
    /// The `{ratings, matrix}` of their transitions, from best to default. The test tells withdrawn ratings.
    Transitions(fn(&str) -> bool),
}

impl Content<'_> {
    /// Whether `key` is `file`, or an option that may stand beside it.
    pub fn takes(&self, key: &str) -> bool {
        self.options().any(|option| same_name(key, option))
    }

    fn options(&self) -> impl Iterator<Item = &'static str> {
        let own: &[&str] = match self {
            Self::Curve(_) => &["columns", "unit", "time_unit", "holds", "frequency"],
            Self::Dividends => &["columns", "time_unit", "asset"],
            Self::Surface(_) => &["columns", "unit", "time_unit", "strikes", "quotes", "expiry", "type"],
            Self::Ratings => &["columns", "unit"],
            Self::Sectors => &["unit"],
            Self::Transitions(_) => &["unit", "section", "order"],
        };
        COMMON.into_iter().chain(own.iter().copied())
    }
}

/// Where a job's files are, and the calendar of their dates.
///
/// ```no_run
/// use is_market::{Calendar, Content, Files};
///
/// let written = serde_json::json!({"file": "yields.csv", "holds": "par", "unit": "percent"});
/// let (zero_rates, reading) = Files::new("market".as_ref(), Calendar::default()).read(&written, Content::Curve("rate"))?;
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Files<'a> {
    directory: &'a Path,
    calendar: Calendar,
}

impl<'a> Files<'a> {
    /// Files whose names are relative to `directory`.
    pub fn new(directory: &'a Path, calendar: Calendar) -> Self {
        Self { directory, calendar }
    }

    /// The inline form of `written`, a `{file}` with its options, and how the file was read.
    pub fn read(&self, written: &Value, content: Content) -> Result<(Value, Reading)> {
        let given = written.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null());
        if let Some((key, _)) = given.into_iter().find(|(key, _)| !content.takes(key)) {
            return Err(Error::invalid("", params::unknown("field", key, &Vec::from_iter(content.options()))));
        }
        let source = Source::new(written, self.directory, self.calendar)?;
        let key = contents(&source.file)?.map(|contents| {
            let mut hasher = DefaultHasher::new();
            (contents, &source.file, written.to_string(), format!("{content:?}"), self.calendar).hash(&mut hasher);
            hasher.finish()
        });
        let readings = || READINGS.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, read)) = readings().iter().find(|reading| Some(reading.0) == key) {
            return Ok(read.clone());
        }
        let read = match content {
            Content::Curve(name) => curve::read(&source, name),
            Content::Dividends => dividends::read(&source),
            Content::Surface(forward) => surface::read(&source, forward),
            Content::Ratings => credit::scale(&source),
            Content::Sectors => credit::sectors(&source),
            Content::Transitions(is_withdrawn) => credit::transitions(&source, is_withdrawn),
        };
        let read = read.map_err(|refusal| Error::invalid("file", refusal.0))?;
        if let Some(key) = key {
            let mut readings = readings();
            readings.push_front((key, read.clone()));
            readings.truncate(CAPACITY);
        }
        Ok(read)
    }
}

/// The bytes of a regular file. Any other, or one that cannot be read, is left for the table's reader to explain.
fn contents(path: &Path) -> Result<Option<Vec<u8>>> {
    match std::fs::metadata(path).ok().filter(|metadata| metadata.is_file()) {
        Some(metadata) if metadata.len() > MAX_BYTES => {
            Err(Error::invalid("file", format!("is larger than {} MiB, the limit for market data", MAX_BYTES >> 20)))
        }
        metadata => Ok(metadata.and_then(|_| std::fs::read(path).ok())),
    }
}
