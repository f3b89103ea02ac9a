//! The fields of a kind that a job fills in before the kind reads them: times, curves and surfaces.
//!
//! They are found in the kind's schema, so the kinds of other crates have them too.

use serde_json::{Value, json};

/// A numeric field is a time if its name, or the last word of it, is one of these.
const TIMES: [&str; 10] =
    ["maturity", "expiry", "payment", "start", "end", "horizon", "time", "times", "date", "dates"];
/// Likewise for a length of time.
const LENGTHS: [&str; 1] = ["period"];

/// What a field holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Role {
    /// Years from today, which may be written as a date or a tenor.
    Time,
    /// Years, which may be written as a tenor.
    Length,
    /// A curve, which may be in a file.
    Curve,
    /// Implied volatilities, which may be in a file.
    Surface,
}

impl Role {
    /// The role of a numeric field called `name`.
    pub(crate) fn of_number(name: &str) -> Option<Self> {
        let word = name.trim().rsplit(['_', '-', ' ', '.']).next()?;
        let is_in = |words: &[&str]| words.iter().any(|known| word.eq_ignore_ascii_case(known));
        is_in(&TIMES).then_some(Self::Time).or_else(|| is_in(&LENGTHS).then_some(Self::Length))
    }

    /// The role of a table with this schema.
    pub(crate) fn of_table(schema: &Value) -> Option<Self> {
        match schema["title"].as_str()? {
            "curve" => Some(Self::Curve),
            "surface" => Some(Self::Surface),
            _ => None,
        }
    }
}

/// Each field of `schema` that has a role, by its dotted name. The entries of a list have the name of the list.
pub(crate) fn roles(mut schema: Value) -> Vec<(String, Role)> {
    let mut found = Vec::new();
    visit(&mut schema, "", &mut |path, role, _| found.push((path.to_owned(), role)));
    found
}

/// Whether the dotted name `written` is `known`, in which `*` stands for any one name.
pub(crate) fn is_path(written: &str, known: &str) -> bool {
    let is_same = |(written, known)| known == "*" || is_core::params::same_name(written, known);
    written.split('.').count() == known.split('.').count() && written.split('.').zip(known.split('.')).all(is_same)
}

/// Lets each time in `schema` be text too.
pub(crate) fn allow_dates(schema: &mut Value) {
    visit(schema, "", &mut |_, role, form| {
        if matches!(role, Role::Time | Role::Length) {
            let mut types = form["type"].as_array().cloned().unwrap_or_else(|| vec![json!("number")]);
            types.insert(1, json!("string"));
            form["type"] = types.into();
        }
    });
}

fn visit(schema: &mut Value, path: &str, found: &mut dyn FnMut(&str, Role, &mut Value)) {
    let is_number = schema["type"] == "number" || schema["type"][0] == "number";
    if let Some(role) = if is_number { Role::of_number(path) } else { Role::of_table(schema) } {
        found(path, role, schema);
    }
    for (key, part) in schema.as_object_mut().into_iter().flatten() {
        match (key.as_str(), part) {
            ("anyOf" | "oneOf", Value::Array(forms)) => forms.iter_mut().for_each(|form| visit(form, path, found)),
            // The tables of a map, such as a script's schedules, have the user's own names.
            ("additionalProperties", entry) if entry["properties"].is_object() => {
                visit(entry, &format!("{path}.*"), found)
            }
            ("items", entry) => visit(entry, path, found),
            ("properties", Value::Object(fields)) => {
                let dot = if path.is_empty() { "" } else { "." };
                fields.iter_mut().for_each(|(name, field)| visit(field, &format!("{path}{dot}{name}"), found));
            }
            _ => {}
        }
    }
}
