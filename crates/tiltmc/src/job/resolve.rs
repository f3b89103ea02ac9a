//! Turns the dates and tenors of a section into years, and reads the files of its curves and surfaces, before its kind
//! reads it.

use std::path::Path;
use std::sync::LazyLock;

use is_core::Result;
use is_core::params::{self, same_name};
use is_market::{Calendar, Content, Files, Forward, Reading};
use serde_json::{Map, Value};

use super::entry;
use crate::catalog::kinds;
use crate::role::{self, Role};

/// The table of a formula's or a script's named numbers, any of which may be a date.
const CONSTANTS: &str = "constants.";

/// The section, kind, dotted name and role of every field that has one. Only a job with a date or a file needs it.
static ROLES: LazyLock<Vec<(&str, &str, String, Role)>> = LazyLock::new(|| {
    let of_kind = |entry: kinds::Entry| {
        role::roles(entry.schema).into_iter().map(move |(path, role)| (entry.section, entry.kind, path, role))
    };
    // A broken registry is reported when a job uses it.
    kinds::entries().unwrap_or_default().into_iter().flat_map(of_kind).collect()
});

/// What the fields of one section are resolved against.
pub(super) struct Resolver<'a> {
    section: &'a str,
    kind: &'a str,
    calendar: Calendar,
    files: Files<'a>,
    /// How each file so far was read.
    readings: Vec<Reading>,
}

impl<'a> Resolver<'a> {
    pub(super) fn new(section: &'a str, kind: &'a str, calendar: Calendar, directory: &'a Path) -> Self {
        Self { section, kind, calendar, files: Files::new(directory, calendar), readings: Vec::new() }
    }

    /// Resolves `fields`, and says how their files were read. Surfaces come last, since they rest on the forward.
    pub(super) fn resolve(mut self, fields: &mut Map<String, Value>) -> Result<Vec<Reading>> {
        self.table(fields, &mut String::new())?;
        let is_surface = |(name, value): &(&String, &Value)| has_file(value) && self.role(name) == Some(Role::Surface);
        for name in fields.iter().filter(is_surface).map(|(name, _)| name.clone()).collect::<Vec<_>>() {
            fields[&name] = self.within(name.trim(), |resolver| resolver.surfaces(&fields[&name], fields))?;
        }
        self.readings.iter_mut().for_each(|reading| reading.field = format!("{}{}", self.section, reading.field));
        Ok(self.readings)
    }

    /// Does `work` on the field or the entry called `name`, and lays its error and the files that it reads to that.
    fn within<T>(&mut self, name: &str, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let (first, dot) = (self.readings.len(), if name.starts_with('[') { "" } else { "." });
        let done = work(self).map_err(|error| error.within(&is_tables::printable(name)));
        self.readings[first..].iter_mut().for_each(|reading| reading.field = format!("{dot}{name}{}", reading.field));
        done
    }

    fn read(&mut self, written: &Value, content: Content) -> Result<Value> {
        let (inline, reading) = self.files.read(written, content)?;
        self.readings.push(reading);
        Ok(inline)
    }

    /// One surface or a list of them, each read on the forward of its asset of the `model`.
    fn surfaces(&mut self, written: &Value, model: &Map<String, Value>) -> Result<Value> {
        let read = |resolver: &mut Self, written: &Value, asset: usize| match has_file(written) {
            true => resolver.read(written, Content::Surface(Forward::of(model, asset).as_ref())),
            false => Ok(written.clone()),
        };
        if let Some(list) = written.as_array() {
            let entry = |(k, written)| self.within(&format!("[{k}]"), |resolver| read(resolver, written, k));
            return list.iter().enumerate().map(entry).collect();
        }
        let (assets, first) = (entry(model, "spot").and_then(Value::as_array).map_or(1, Vec::len), self.readings.len());
        let mut each = (0..assets.max(1)).map(|asset| read(self, written, asset)).collect::<Result<Vec<_>>>()?;
        self.readings.truncate(first + 1);
        Ok(if each.iter().all(|own| *own == each[0]) { each.swap_remove(0) } else { each.into() })
    }

    /// Puts the dividends of each `{file}` in its place, whether that is the field or an entry of its list.
    pub(super) fn dividends(&mut self, value: &mut Value) -> Result<()> {
        match value {
            _ if !has_file(value) => {}
            Value::Array(entries) => {
                for (k, entry) in std::mem::take(entries).into_iter().enumerate() {
                    let mut read = |entry| self.within(&format!("[{k}]"), |own| own.read(entry, Content::Dividends));
                    match has_file(&entry).then(|| read(&entry)).transpose()? {
                        Some(Value::Array(paid)) => entries.extend(paid),
                        _ => entries.push(entry),
                    }
                }
            }
            _ => *value = self.read(value, Content::Dividends)?,
        }
        Ok(())
    }

    fn table(&mut self, fields: &mut Map<String, Value>, path: &mut String) -> Result<()> {
        let parent = path.len();
        for (name, value) in fields {
            path.truncate(parent);
            path.extend([if parent == 0 { "" } else { "." }, name.trim()]);
            if same_name(path, "cash_dividends") && has_file(value) && self.role("cash_dividends.time").is_some() {
                self.within(name.trim(), |resolver| resolver.dividends(value))?;
            }
            self.within(name.trim(), |resolver| resolver.value(value, path))?;
        }
        path.truncate(parent);
        Ok(())
    }

    fn value(&mut self, value: &mut Value, path: &mut String) -> Result<()> {
        match value {
            Value::Array(entries) => {
                let mut entries = entries.iter_mut().enumerate().filter(|(_, entry)| !entry.is_number());
                entries
                    .try_for_each(|(i, entry)| self.within(&format!("[{i}]"), |resolver| resolver.value(entry, path)))
            }
            Value::Object(fields) if entry(fields, "file").is_some() => {
                *value = match (self.role(path), path.rsplit_once('.')) {
                    (Some(Role::Surface), None) => return Ok(()),
                    (Some(Role::Surface), _) => self.read(value, Content::Surface(None))?,
                    (Some(_), last) => self.read(value, Content::Curve(last.map_or(path, |(_, name)| name)))?,
                    (None, _) => return self.table(fields, path),
                };
                Ok(())
            }
            Value::Object(fields) => {
                if entry(fields, "volatilities").is_some() && self.role(path) == Some(Role::Surface) {
                    keep_labels(fields);
                }
                self.table(fields, path)
            }
            Value::String(text) => {
                let years = match Role::of_number(path) {
                    _ if path.starts_with(CONSTANTS)
                        && (self.kind_is("formula") || self.kind_is("script"))
                        && Calendar::is_date(text) =>
                    {
                        self.calendar.time(text)?
                    }
                    Some(role) if is_number(text) || self.role(path) != Some(role) => return Ok(()),
                    Some(Role::Length) => self.calendar.length(text)?,
                    Some(_) => self.calendar.time(text)?,
                    None => return Ok(()),
                };
                *value = years.into();
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn kind_is(&self, kind: &str) -> bool {
        same_name(self.kind, kind)
    }

    fn role(&self, path: &str) -> Option<Role> {
        let is_own = |entry: &&(&str, &str, String, Role)| {
            entry.0 == self.section && self.kind_is(entry.1) && role::is_path(path, &entry.2)
        };
        ROLES.iter().find(is_own).map(|entry| entry.3)
    }
}

/// Whether `value` is a `{file}`, or a list with one.
fn has_file(value: &Value) -> bool {
    let is_file = |value: &Value| value.as_object().is_some_and(|fields| entry(fields, "file").is_some());
    value.as_array().map_or_else(|| is_file(value), |entries| entries.iter().any(is_file))
}

/// Keeps a surface's dates and tenors as they were written, for messages to name its quotes by.
fn keep_labels(surface: &mut Map<String, Value>) {
    if let (Some(Value::Array(times)), None) = (entry(surface, "times"), entry(surface, "labels")) {
        let labels = times.iter().map(|time| time.as_str().filter(|text| !is_number(text))).collect();
        surface.insert("labels".to_owned(), labels);
    }
}

fn is_number(text: &str) -> bool {
    params::read::<f64>(&text.into()).is_ok()
}
