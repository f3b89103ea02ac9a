//! Curves and surfaces in table files, read into the fields that would give them inline.

mod columns;
mod curve;
mod surface;
mod times;

use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use is_core::{Error, Result, params};
use is_tables::TableOptions;
use serde::Deserialize;
use serde_json::Value;

use self::columns::Columns;
use crate::calendar::Calendar;
use crate::role::Role;

/// The largest file of a curve or a surface.
const MAX_BYTES: u64 = 64 << 20;
/// The most readings that are kept.
const CAPACITY: usize = 64;

/// The latest readings, by a hash of all that they depend on, contents too. A book names the same files in every row.
static READINGS: Mutex<VecDeque<(u64, Value)>> = Mutex::new(VecDeque::new());

/// A field's `{file}`, with its options.
#[derive(Deserialize)]
struct Source {
    file: PathBuf,
    #[serde(default)]
    columns: Columns,
    sheet: Option<String>,
    decimal: Option<String>,
    delimiter: Option<String>,
    encoding: Option<String>,
    date_order: Option<String>,
}

impl Source {
    fn options(&self) -> Result<TableOptions> {
        let given = [
            ("sheet", &self.sheet),
            ("decimal", &self.decimal),
            ("delimiter", &self.delimiter),
            ("encoding", &self.encoding),
            ("date_order", &self.date_order),
        ];
        let mut options = TableOptions::default();
        for (name, value) in given.into_iter().filter_map(|(name, value)| Some((name, value.as_ref()?))) {
            options.set(name, value).map_err(|error| Error::invalid(name, error.to_string()))?;
        }
        Ok(options)
    }
}

/// The inline form of `written`, the `{file}` of the field `name`, which is a curve or a surface.
pub(crate) fn read(written: &Value, (name, role): (&str, Role), directory: &Path, calendar: Calendar) -> Result<Value> {
    let source: Source = params::read(written)?;
    let (path, options) = (directory.join(&source.file), source.options()?);
    let key = contents(&path)?.map(|contents| {
        let mut hasher = DefaultHasher::new();
        (contents, written.to_string(), name, role, calendar).hash(&mut hasher);
        hasher.finish()
    });
    let readings = || READINGS.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((_, inline)) = readings().iter().find(|reading| Some(reading.0) == key) {
        return Ok(inline.clone());
    }
    let inline = match role {
        Role::Surface => surface::read(&path, &options, &source.columns, calendar),
        _ => curve::read(&path, &options, &source.columns, name, calendar),
    };
    let inline = inline.map_err(|error| Error::invalid("file", error.to_string()))?;
    if let Some(key) = key {
        let mut readings = readings();
        readings.push_front((key, inline.clone()));
        readings.truncate(CAPACITY);
    }
    Ok(inline)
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
