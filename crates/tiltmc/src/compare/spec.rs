//! A strategy on one line: its kind followed by its options, as in `ghs strata=100`.

use std::sync::Arc;

use is_core::params::same_name;
use is_core::registry::Kind;
use is_core::{Result, Strategy};
use serde_json::{Value, json};

use crate::Job;

impl Job {
    /// The job with another strategy, written as its kind followed by its options: `ghs strata=100`.
    pub fn with_strategy(&self, spec: &str) -> Result<Self> {
        let (mut job, mut words) = (self.clone(), spec.split_whitespace());
        job.set("strategy", json!({ "kind": words.next().unwrap_or_default() }))?;
        words.try_for_each(|option| job.assign(&format!("strategy.{option}")))?;
        Ok(job)
    }
}

/// Every example of every registered strategy, as [`Job::with_strategy`] reads it.
pub fn strategy_specs() -> Result<Vec<String>> {
    let mut specs = Vec::new();
    for kind in Kind::<dyn Strategy>::all()? {
        specs.extend(kind.examples()?.iter().map(|fields| write(kind.name(), fields)));
    }
    Ok(specs)
}

fn write(kind: &str, fields: &Value) -> String {
    let options = fields.as_object().into_iter().flatten().filter(|(name, _)| !same_name(name, "kind"));
    options.fold(kind.to_owned(), |spec, (name, value)| match value {
        Value::String(text) => format!("{spec} {name}={text}"),
        other => format!("{spec} {name}={other}"),
    })
}

/// The strategies of `specs` with their names; if there are none, the job's own and the registered ones.
pub(super) fn build(job: &Job, specs: &[String]) -> Result<Vec<(String, Arc<dyn Strategy>)>> {
    let mut built = Vec::new();
    if let Some(fields) = job.section("strategy").filter(|_| specs.is_empty()) {
        let strategy = job.strategy()?;
        built.push((write(job.strategy_kind()?.0.name(), fields), strategy));
    }
    for spec in if specs.is_empty() { strategy_specs()? } else { specs.to_vec() } {
        if built.iter().all(|(name, _)| *name != spec) {
            let strategy = job.with_strategy(&spec)?.strategy()?;
            built.push((spec, strategy));
        }
    }
    Ok(built)
}
