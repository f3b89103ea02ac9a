//! The small tables that a portfolio's model names: a scale of ratings, sector correlations, a transition matrix.
//!
//! Each is turned into the form that a job could have inline, so the model checks both alike.

use std::path::Path;

use is_core::params::same_name;
use is_core::{Error, Finding, Result};
use is_market::{Calendar, Content, Files, Reading};
use is_models::is_withdrawn_rating;
use serde_json::{Map, Value, json};

use crate::job::entry;

type Fields = Map<String, Value>;

const TABLES: [(&str, Content); 3] = [
    ("ratings", Content::Ratings),
    ("correlation", Content::Sectors),
    ("migration", Content::Transitions(is_withdrawn_rating)),
];

/// Puts the contents of each file that the model's `fields` name in its place, and gives the notes on them.
pub(super) fn resolve(fields: &mut Fields, directory: &Path) -> Result<Vec<Finding>> {
    read(fields, directory).map(|readings| crate::job::findings(&readings))
}

/// [`resolve`], which gives how each file was read.
pub(super) fn read(fields: &mut Fields, directory: &Path) -> Result<Vec<Reading>> {
    let (files, mut readings) = (Files::new(directory, Calendar::default()), Vec::new());
    for (field, content) in TABLES {
        let Some((_, value)) = fields.iter_mut().find(|(key, _)| same_name(key, field)) else { continue };
        if let (Value::String(name), "ratings") = (&*value, field) {
            *value = json!({ "file": name });
        }
        let Some(table) = value.as_object_mut() else { continue };
        if let Some(mut reading) = fill(table, files, content).map_err(|error| error.within(field))? {
            reading.field = format!("model.{field}");
            readings.push(reading);
        }
    }
    Ok(readings)
}

/// Replaces the `file` of `table`, or that of its `matrix`, and the options beside it by the fields that it holds.
fn fill(table: &mut Fields, files: Files, content: Content) -> Result<Option<Reading>> {
    let key_of = |table: &Fields, name: &str| table.keys().find(|key| same_name(key, name)).cloned();
    let nested = entry(table, "matrix").and_then(Value::as_object).filter(|own| entry(own, "file").is_some());
    let mut source = match (entry(table, "file"), nested.cloned()) {
        (None, None) => return Ok(None),
        (None, Some(nested)) => {
            table.retain(|key, _| !same_name(key, "matrix"));
            nested
        }
        _ => Fields::new(),
    };
    let (options, others): (Fields, Fields) =
        std::mem::take(table).into_iter().partition(|(key, _)| content.takes(key));
    source.extend(options);
    *table = others;
    if let (Some(ratings), true) = (entry(table, "ratings"), content.takes("order")) {
        source.entry("order").or_insert(ratings.clone());
    }
    let (Value::Object(mut found), reading) = files.read(&source.into(), content)? else { return Ok(None) };
    let falls = |values: &Vec<Value>| values.is_sorted_by(|a, b| a.as_f64() >= b.as_f64());
    if found.shift_remove("is_reordered") == Some(true.into())
        && entry(table, "values").and_then(Value::as_array).is_some_and(|values| !falls(values))
    {
        let message =
            "may follow the file, whose ratings do not run from best to default; give them as a table by rating";
        return Err(Error::invalid("values", message));
    }
    for (field, value) in found {
        match key_of(table, &field) {
            Some(key) if table[&key] != value && field != "ratings" => {
                return Err(Error::invalid(key, "is in the `file` too, and differs there"));
            }
            key => drop(table.insert(key.unwrap_or(field), value)),
        }
    }
    Ok(Some(reading))
}
