//! A job: a model, a payoff, a strategy and a budget, as TOML or JSON.

mod amend;
mod assets;
mod build;
pub(crate) mod dates;
pub(crate) mod files;
pub(crate) mod keys;
mod resolve;
pub(crate) mod text;

use std::io::Read;
use std::path::{Path, PathBuf};

use is_core::params::{self, same_name};
use is_core::{Error, Estimate, Finding, Fit, Result, Run};
use is_market::Reading;
use serde_json::{Map, Value};

use crate::unreadable;

/// The largest job file.
const MAX_BYTES: u64 = 64 << 20;
/// The deepest key that can be set.
const MAX_DEPTH: usize = 16;
const SECTIONS: [&str; 10] =
    ["model", "payoff", "strategy", "run", "risk", "positions", "scenarios", "format", "valuation_date", "day_count"];

/// A job. Its sections are checked when they are used.
#[derive(Clone, Debug, Default)]
pub struct Job {
    sections: Map<String, Value>,
    directory: PathBuf,
    source: Option<std::sync::Arc<str>>,
}

impl Job {
    /// Reads TOML or JSON, told apart by content.
    pub fn parse(text: &str) -> Result<Self> {
        Ok(Self { source: Some(text.into()), ..Self::from_value(text::parse(text)?)? })
    }

    /// Reads a job file in any common encoding. Files that it names are relative to it.
    pub fn from_path(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let job = Self::parse(&is_tables::read_text(path, MAX_BYTES).map_err(unreadable)?)?;
        Ok(job.with_directory(path.parent().unwrap_or(Path::new(""))))
    }

    /// Reads a job in any common encoding from a stream, called `name` in errors.
    pub fn from_reader(reader: impl Read, name: &str) -> Result<Self> {
        Self::parse(&is_tables::read_text_from(reader, name, MAX_BYTES).map_err(unreadable)?)
    }

    /// Takes a job as JSON values.
    pub fn from_value(value: Value) -> Result<Self> {
        let Value::Object(written) = value else {
            return Err(Error::invalid("", "a job must be a table with `model` and `payoff`"));
        };
        let mut sections = Map::new();
        for (key, value) in written.into_iter().filter(|(key, value)| key != "$schema" && !value.is_null()) {
            let name = section_name(&key)?;
            if sections.insert(name.to_owned(), value).is_some() {
                return Err(Error::invalid(name, "is given twice"));
            }
        }
        match sections.get("format").map(params::read::<u64>).transpose().map_err(|error| error.within("format"))? {
            None | Some(1) => Ok(Self { sections, directory: PathBuf::new(), source: None }),
            Some(other) => Err(Error::invalid("format", format!("is {other}, and this version reads format 1"))),
        }
    }

    /// The job as JSON values.
    pub fn to_value(&self) -> Value {
        Value::Object(self.sections.clone())
    }

    /// The text that the job was read from, if any.
    pub fn source(&self) -> Option<&str> {
        self.source.as_deref()
    }

    /// Sets the folder that the job's file names are relative to; the working directory by default.
    #[must_use]
    pub fn with_directory(self, directory: impl Into<PathBuf>) -> Self {
        Self { directory: directory.into(), ..self }
    }

    /// The folder that the job's file names are relative to.
    pub fn directory(&self) -> &Path {
        &self.directory
    }

    /// Sets the field at a dotted `key`, such as `payoff.average.fixings`; null removes it.
    ///
    /// A budget replaces the job's other kind of budget, and another `strategy.kind` drops the old one's options.
    pub fn set(&mut self, key: &str, value: impl Into<Value>) -> Result<()> {
        let (value, mut path): (Value, Vec<&str>) = (value.into(), key.split('.').map(str::trim).collect());
        if path.len() > MAX_DEPTH {
            return Err(Error::invalid(path[0], format!("a key may have at most {MAX_DEPTH} parts")));
        }
        path[0] = section_name(path[0])?;
        if path[0] == "format" {
            return Err(Error::invalid("format", "belongs to the job as it was written, and cannot be set"));
        }
        let (last, parents) = (path[path.len() - 1], &path[..path.len() - 1]);
        let mut table = &mut self.sections;
        for (depth, name) in parents.iter().enumerate() {
            let name = table.keys().find(|key| same_name(key, name)).cloned().unwrap_or_else(|| (*name).to_owned());
            let entry = table.entry(name).or_insert_with(|| Value::Object(Map::new())).as_object_mut();
            table = entry.ok_or_else(|| Error::invalid(path[..=depth].join("."), "is not a table of fields"))?;
        }
        let is = |name: &str| !value.is_null() && same_name(last, name);
        let replaced: &[&str] = match parents {
            ["run"] if is("paths") => &["rel_error", "abs_error", "max_paths"],
            ["run"] if is("rel_error") || is("abs_error") => &["paths"],
            _ => &[],
        };
        if parents == ["strategy"] && is("kind") && !table.iter().any(|entry| entry.1 == &value) {
            table.clear();
        }
        table.retain(|key, _| !same_name(key, last) && !replaced.iter().any(|name| same_name(key, name)));
        if !value.is_null() {
            table.insert(last.to_owned(), value);
        }
        Ok(())
    }

    /// [`Self::set`] from `KEY=VALUE`, where the value is TOML, JSON, or else plain text.
    pub fn assign(&mut self, assignment: &str) -> Result<()> {
        let malformed =
            || Error::invalid("", format!("expected KEY=VALUE, such as payoff.strike=55, not {assignment:?}"));
        let (key, value) = assignment.split_once('=').ok_or_else(malformed)?;
        self.set(key, text::parse_value(value.trim()))
    }

    /// Prices the job.
    pub fn price(&self) -> Result<Estimate> {
        self.price_with(&self.run()?).map(|(estimate, _)| estimate)
    }

    /// Prices the job under another `run`, such as [its own](Self::run) with a progress callback, and returns the
    /// fitted sampler too.
    pub fn price_with(&self, run: &Run) -> Result<(Estimate, Fit)> {
        let ((problem, readings), strategy) = (self.problem_read()?, self.strategy()?);
        let noted = |(mut estimate, fit): (Estimate, Fit)| {
            estimate.add_findings(findings(&readings));
            (estimate, fit)
        };
        is_core::price_and_fit(&problem, &*strategy, run).map(noted).map_err(|error| match error {
            Error::NotApplicable(reason) => {
                let (kind, is_bare) = self
                    .strategy_kind()
                    .map_or(("the strategy", false), |(kind, fields)| (kind.name(), fields.is_empty()));
                let cure = if kind == "auto" && is_bare { "" } else { ". Plain `auto` applies to every problem" };
                Error::NotApplicable(format!("`{kind}` does not apply: it {reason}{cure}"))
            }
            other => other,
        })
    }

    /// A section of the job, if it is there.
    pub(crate) fn section(&self, name: &str) -> Option<&Value> {
        self.sections.get(name)
    }
}

/// The findings on the files of `readings`, each after its field.
pub(crate) fn findings(readings: &[Reading]) -> Vec<Finding> {
    let named =
        |reading: &Reading, found: &Finding| Finding::new(found.code.clone(), format!("{}: {found}", reading.field));
    readings.iter().flat_map(|reading| reading.findings.iter().map(move |found| named(reading, found))).collect()
}

/// The field called `name`, unless it is null.
pub(crate) fn entry<'a>(fields: &'a Map<String, Value>, name: &str) -> Option<&'a Value> {
    fields.iter().find(|(key, value)| same_name(key, name) && !value.is_null()).map(|(_, value)| value)
}

fn section_name(written: &str) -> Result<&'static str> {
    let known = SECTIONS.into_iter().find(|name| same_name(written, name));
    known.ok_or_else(|| Error::invalid("", params::unknown("section", written, &SECTIONS)))
}
