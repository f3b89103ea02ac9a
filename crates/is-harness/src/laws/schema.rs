//! What the registered schemas allow, and what a job has of it. Fields are named by dotted paths, such as
//! `payoff.barrier.rebate`; the entries of a list have the name of the list.

use std::sync::LazyLock;

use serde_json::Value;
use tiltmc::catalog::{self, Entry};

/// The sections of a job that have a registered kind and make its problem.
pub(super) const SECTIONS: [&str; 2] = ["model", "payoff"];

/// One field of a table.
#[derive(Clone, Copy)]
pub(super) struct Property<'a> {
    pub(super) name: &'a str,
    pub(super) schema: &'a Value,
    pub(super) is_required: bool,
}

/// Every registered model and payoff.
pub(super) fn kinds() -> &'static [Entry] {
    static KINDS: LazyLock<Vec<Entry>> = LazyLock::new(|| {
        // A broken registry is reported when the command starts.
        catalog::entries().unwrap_or_default().into_iter().filter(|entry| SECTIONS.contains(&entry.section)).collect()
    });
    &KINDS
}

/// The registered `kind` of a `section`.
pub(super) fn kind(section: &str, kind: &str) -> Option<&'static Entry> {
    kinds().iter().find(|entry| entry.section == section && entry.kind == kind)
}

/// The schema of the field at `path`, if the kinds of `job` have such a field.
pub(super) fn at(job: &Value, path: &str) -> Option<&'static Value> {
    let mut names = path.split('.');
    let section = names.next()?;
    names.try_fold(&kind(section, job[section]["kind"].as_str()?)?.schema, child)
}

/// The schema of the field `name` of a table, or of a list of tables. A table may take any name.
pub(super) fn child<'a>(schema: &'a Value, name: &str) -> Option<&'a Value> {
    let named = tables(schema).flat_map(properties).find(|property| property.name == name);
    let any = || tables(schema).map(|table| &table["additionalProperties"]).find(|entry| entry.is_object());
    named.map(|property| property.schema).or_else(any)
}

/// The alternatives that `schema` allows, other than null.
pub(super) fn forms(schema: &Value) -> Vec<&Value> {
    match schema["anyOf"].as_array().or(schema["oneOf"].as_array()) {
        Some(alternatives) => alternatives.iter().flat_map(forms).collect(),
        None if schema["type"] == "null" || schema.get("const") == Some(&Value::Null) => Vec::new(),
        None => vec![schema],
    }
}

/// The JSON type of one of the [`forms`].
pub(super) fn type_of(form: &Value) -> &str {
    form["type"].as_str().or(form["type"][0].as_str()).unwrap_or_default()
}

/// The forms of `schema`, and of its entries if it is a list.
pub(super) fn forms_within(schema: &Value) -> impl Iterator<Item = &Value> {
    forms(schema)
        .into_iter()
        .flat_map(|form| form.get("items").map(forms).unwrap_or_default().into_iter().chain([form]))
}

/// Whether `form` is a curve or a surface, which is drawn and changed as a whole.
pub(super) fn is_market_data(form: &Value) -> bool {
    form["title"] == "curve" || form["title"] == "surface"
}

/// The tables among [`forms_within`], other than market data.
pub(super) fn tables(schema: &Value) -> impl Iterator<Item = &Value> {
    forms_within(schema).filter(|form| type_of(form) == "object" && !is_market_data(form))
}

/// The fields of `table`, but for one that names a file.
pub(super) fn properties(table: &Value) -> Vec<Property<'_>> {
    let required = table["required"].as_array().map_or(&[][..], Vec::as_slice);
    let all = ["properties", "patternProperties"].into_iter().filter_map(|key| table[key].as_object()).flatten();
    let all = all.map(|(name, schema)| {
        let name = name.trim_matches(['^', '$']);
        Property { name, schema, is_required: required.iter().any(|other| other == name) }
    });
    all.filter(|property| property.name != "file").collect()
}

/// The path of each optional field within `schema`, which is that of `path`.
pub(super) fn optional(schema: &Value, path: &str) -> Vec<String> {
    let mut found = Vec::new();
    for property in tables(schema).flat_map(properties) {
        let path = format!("{path}.{}", property.name);
        let within = optional(property.schema, &path);
        found.extend((!property.is_required).then_some(path).into_iter().chain(within));
    }
    found
}

/// Whether `value` has the field at `path`; a list has it if any entry does.
pub(super) fn has(value: &Value, path: &str) -> bool {
    match (value, path.split_once('.')) {
        (Value::Array(entries), _) => entries.iter().any(|entry| has(entry, path)),
        (_, Some((name, rest))) => has(&value[name], rest),
        (_, None) => !value[path].is_null(),
    }
}

/// Removes the field at `path`, from every entry of a list on the way.
pub(super) fn remove(value: &mut Value, path: &str) {
    match (value, path.split_once('.')) {
        (Value::Array(entries), _) => entries.iter_mut().for_each(|entry| remove(entry, path)),
        (Value::Object(fields), Some((name, rest))) => fields.get_mut(name).into_iter().for_each(|it| remove(it, rest)),
        (Value::Object(fields), None) => drop(fields.shift_remove(path)),
        _ => {}
    }
}

/// `job` without the fields at `paths`.
pub(super) fn without(job: &Value, paths: &[&str]) -> Value {
    let mut job = job.clone();
    paths.iter().for_each(|path| remove(&mut job, path));
    job
}

/// `job` with `value` at `path`, which passes through no list.
pub(super) fn with(job: &Value, path: &str, value: impl Into<Value>) -> Value {
    let mut job = job.clone();
    *path.split('.').fold(&mut job, |table, name| &mut table[name]) = value.into();
    job
}

/// [`with`], if the kinds of `job` have such a field and `job` leaves it out.
pub(super) fn adding(job: &Value, path: &str, value: impl Into<Value>) -> Option<Value> {
    at(job, path).filter(|_| !has(job, path)).map(|_| with(job, path, value))
}

/// The entries of a list, or else the value alone. Null has none.
pub(super) fn entries(value: &Value) -> &[Value] {
    match value {
        Value::Array(entries) => entries,
        Value::Null => &[],
        _ => std::slice::from_ref(value),
    }
}

/// The numbers among [`entries`].
pub(super) fn numbers(value: &Value) -> Vec<f64> {
    entries(value).iter().filter_map(Value::as_f64).collect()
}
