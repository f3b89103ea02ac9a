//! One job laid over another: a book's row over its template, or keyword arguments over a file.

use is_core::params::same_name;
use is_core::{Error, Result};
use is_math::sort;
use serde_json::{Map, Value, json};

use super::{Job, keys};

/// The sections that have a `kind`.
const KINDED: [&str; 3] = ["model", "payoff", "strategy"];
/// The fields that spell out what a `file` would hold.
const NODES: [&str; 6] = ["times", "values", "strikes", "volatilities", "sectors", "matrix"];

impl Job {
    /// This job with `fields` [set](Self::set). Tables are merged, and null removes a field.
    ///
    /// A name is a section, a dotted key, or the end of a key that only one field of the job's kinds has, such as
    /// `spot` or `average.fixings`. Text under `model`, `payoff` or `strategy` is that section's kind. A new model or
    /// payoff kind keeps those of the section's fields that it takes too.
    ///
    /// ```
    /// let call = tiltmc::Job::parse(r#"payoff = { kind = "vanilla", strike = 50, maturity = 1 }"#)?;
    /// let fields = serde_json::json!({"payoff": "butterfly", "strikes": [45, 50, 55]});
    /// let butterfly = call.amended(fields.as_object().unwrap())?.to_value();
    /// assert_eq!(butterfly["payoff"], serde_json::json!({"kind": "butterfly", "maturity": 1, "strikes": [45, 50, 55]}));
    /// # Ok::<(), tiltmc::Error>(())
    /// ```
    pub fn amended(&self, fields: &Map<String, Value>) -> Result<Self> {
        let (mut settings, mut short) = (Vec::new(), Vec::new());
        for (name, value) in fields.iter().filter(|(name, _)| *name != "$schema") {
            match (keys::split_section(name), value) {
                (None, _) => short.push((name, value)),
                (Some(("format", None)), _) => drop(Self::from_value(json!({ "format": value }))?),
                (Some((section, Some(rest))), _) => settings.push((format!("{section}.{rest}"), value)),
                (Some((section, None)), Value::Object(table)) => {
                    settings.extend(table.iter().map(|(field, value)| (format!("{section}.{field}"), value)));
                }
                (Some((section, None)), Value::String(_)) if KINDED.contains(&section) => {
                    settings.push((format!("{section}.kind"), value));
                }
                (Some((section, None)), _) => settings.push((section.to_owned(), value)),
            }
        }
        // The kinds come first, since they decide what the short names mean.
        let mut job = Self { source: None, ..self.clone() };
        let is_kind = |key: &str, section: &str| same_name(key, &format!("{section}.kind"));
        for section in KINDED {
            if let Some((_, kind)) = settings.iter().find(|(key, _)| is_kind(key, section)) {
                job.change_kind(section, kind)?;
            }
        }
        for (name, value) in short {
            settings.push((keys::expand(name, |section| job.kind_of(section))?, value));
        }
        refuse_clashes(&settings)?;
        // A file comes before its options, since it replaces what was there.
        sort::by_key(&mut settings, |(key, _)| {
            (key.matches('.').count(), !key.ends_with(".file") || key == "model.file")
        });
        settings.into_iter().try_for_each(|(key, value)| job.merge(&key, value))?;
        Ok(job)
    }

    /// The value at a dotted key.
    pub(crate) fn get(&self, key: &str) -> Option<&Value> {
        let mut path = key.split('.');
        let section = self.section(path.next()?)?;
        path.try_fold(section, |table, name| Some(table.as_object()?.iter().find(|(key, _)| same_name(key, name))?.1))
    }

    pub(crate) fn kind_of(&self, section: &str) -> Option<&str> {
        let kind = self.get(&format!("{section}.kind")).and_then(Value::as_str);
        kind.or((section == "strategy").then_some("auto"))
    }

    fn change_kind(&mut self, section: &str, kind: &Value) -> Result<()> {
        let new = kind.as_str().filter(|new| !self.kind_of(section).is_some_and(|old| same_name(new, old.trim())));
        if let (Some(new), Some(Value::Object(fields))) = (new, self.sections.get_mut(section)) {
            fields.retain(|field, _| !keys::is_foreign(section, new, field));
        }
        self.set(&format!("{section}.kind"), kind.clone())
    }

    fn merge(&mut self, key: &str, value: &Value) -> Result<()> {
        // A curve replaces a flat rate, and dates of exercise replace a word for them.
        let parent = key.rsplit_once('.').map(|(parent, _)| parent).filter(|parent| parent.contains('.'));
        if let Some(parent) =
            parent.filter(|parent| !value.is_null() && self.get(parent).is_some_and(|old| is_replaced(old, key, value)))
        {
            self.set(parent, Value::Null)?;
        }
        match value {
            // Removing a field does not make its table.
            Value::Null if self.get(key).is_none() && parent.is_some() => Ok(()),
            Value::Object(table) if self.get(key).is_some_and(Value::is_object) => {
                let mut fields: Vec<_> = table.iter().collect();
                sort::by_key(&mut fields, |(field, _)| !same_name(field, "file"));
                fields.into_iter().try_for_each(|(field, value)| self.merge(&format!("{key}.{field}"), value))
            }
            _ => self.set(key, value.clone()),
        }
    }
}

/// Whether setting `key` within `old` to `value` gives that field in another way: nodes for a file, or a file for nodes.
fn is_replaced(old: &Value, key: &str, value: &Value) -> bool {
    let Value::Object(old) = old else { return true };
    let name = key.rsplit('.').next().unwrap_or(key);
    let has = |field: &str| old.keys().any(|own| same_name(own, field));
    let is = |fields: &[&str]| fields.iter().any(|field| same_name(name, field));
    // A migration's `values` go with its file, and are not in it; nor is a word for what its `strikes` are.
    let is_beside = same_name(key, "model.migration.values") || value.is_string();
    (is(&["file"]) && !has("file")) || (is(&NODES) && has("file") && !is_beside)
}

/// Refuses settings of which the later would silently undo the earlier.
fn refuse_clashes(settings: &[(String, &Value)]) -> Result<()> {
    let mut seen = std::collections::HashSet::new();
    let given = settings.iter().filter(|(_, value)| !value.is_null());
    if let Some((key, _)) = given.into_iter().find(|(key, _)| !seen.insert(is_tables::name_key(key))) {
        return Err(Error::invalid(key.chars().take(60).collect::<String>(), "is given twice"));
    }
    if seen.contains("run.paths") && (seen.contains("run.rel_error") || seen.contains("run.abs_error")) {
        return Err(Error::invalid("run.paths", "cannot be combined with an error target; cap that with `max_paths`"));
    }
    Ok(())
}
