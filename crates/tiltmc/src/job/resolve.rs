//! Turns the dates and tenors of a section into years, and reads the files of its curves and surfaces, before its kind
//! reads it.

use std::path::Path;
use std::sync::LazyLock;

use is_core::Result;
use is_core::params::{self, same_name};
use serde_json::{Map, Value};

use crate::calendar::{self, Calendar};
use crate::role::{self, Role};
use crate::{catalog, market_file};

/// The table of a formula's named numbers, any of which may be a date.
const CONSTANTS: &str = "constants.";

/// The section, kind, dotted name and role of every field that has one. Only a job with a date or a file needs it.
static ROLES: LazyLock<Vec<(&str, &str, String, Role)>> = LazyLock::new(|| {
    let of_kind = |entry: catalog::Entry| {
        role::roles(entry.schema).into_iter().map(move |(path, role)| (entry.section, entry.kind, path, role))
    };
    // A broken registry is reported when a job uses it.
    catalog::entries().unwrap_or_default().into_iter().flat_map(of_kind).collect()
});

/// What the fields of one section are resolved against.
pub(super) struct Resolver<'a> {
    pub(super) section: &'a str,
    pub(super) kind: &'a str,
    pub(super) calendar: Calendar,
    pub(super) directory: &'a Path,
}

impl Resolver<'_> {
    pub(super) fn resolve(&self, fields: &mut Map<String, Value>) -> Result<()> {
        self.table(fields, &mut String::new())
    }

    fn table(&self, fields: &mut Map<String, Value>, path: &mut String) -> Result<()> {
        let parent = path.len();
        for (name, value) in fields {
            path.truncate(parent);
            path.extend([if parent == 0 { "" } else { "." }, name.trim()]);
            self.value(value, path).map_err(|error| error.within(&is_tables::printable(name.trim())))?;
        }
        path.truncate(parent);
        Ok(())
    }

    fn value(&self, value: &mut Value, path: &mut String) -> Result<()> {
        match value {
            Value::Array(entries) => entries
                .iter_mut()
                .enumerate()
                .try_for_each(|(i, entry)| self.value(entry, path).map_err(|error| error.within(&format!("[{i}]")))),
            Value::Object(fields) if entry(fields, "file").is_some() => match self.role(path) {
                Some(role) => {
                    let name = path.rsplit('.').next().unwrap_or_default();
                    *value = market_file::read(value, (name, role), self.directory, self.calendar)?;
                    Ok(())
                }
                None => self.table(fields, path),
            },
            Value::Object(fields) => {
                if entry(fields, "volatilities").is_some() && self.role(path) == Some(Role::Surface) {
                    keep_labels(fields);
                }
                self.table(fields, path)
            }
            Value::String(text) => {
                let years = match Role::of_number(path) {
                    _ if path.starts_with(CONSTANTS)
                        && self.kind_is("formula")
                        && calendar::iso_date(text).is_some() =>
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
            entry.0 == self.section && self.kind_is(entry.1) && same_name(path, &entry.2)
        };
        ROLES.iter().find(is_own).map(|entry| entry.3)
    }
}

fn entry<'a>(fields: &'a Map<String, Value>, name: &str) -> Option<&'a Value> {
    fields.iter().find(|(key, value)| same_name(key, name) && !value.is_null()).map(|(_, value)| value)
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
