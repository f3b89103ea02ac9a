//! The registered examples of models and payoffs, paired where they fit, and the strategies to try on them.

use serde_json::{Map, Value, json};
use tiltmc::catalog::{self, Entry};
use tiltmc::engine::params::{self, same_name};
use tiltmc::{Error, Job, Result};

/// The options that combine with any kind belong to no registration, so they are tried on the first paper's scheme.
const COMBINED: [&str; 2] = ["ghs strata=100", "ghs points=sobol"];

/// One example of a kind.
#[derive(Clone)]
pub(crate) struct Example {
    pub(crate) kind: &'static str,
    /// The kind, numbered if it has several examples.
    pub(crate) name: String,
    /// The section of a job, with `kind`.
    pub(crate) section: Value,
}

/// A model and a payoff that make a problem.
pub(crate) struct Pairing {
    pub(crate) model: Example,
    pub(crate) payoff: Example,
    pub(crate) job: Job,
}

/// A kind of payoff of which no example fits a model.
pub(crate) struct Misfit {
    pub(crate) model: String,
    pub(crate) payoff: &'static str,
    pub(crate) reason: String,
}

/// Every pairing of these kinds of model and payoff; an empty list stands for all kinds.
pub(crate) fn pairings(models: &[String], payoffs: &[String]) -> Result<(Vec<Pairing>, Vec<Misfit>)> {
    let (models, payoffs) = (examples("model", models)?, examples("payoff", payoffs)?);
    let (mut pairings, mut misfits) = (Vec::new(), Vec::new());
    for model in models.iter().flatten() {
        for examples in &payoffs {
            let (fitted, mut refusal) = (pairings.len(), None);
            for payoff in examples {
                let job = Job::from_value(json!({"model": model.section, "payoff": payoff.section}))?;
                // An example that is wrong by itself must not pass for one that merely does not fit.
                let faulty =
                    |error| Error::failed(format!("the example {} or {} is wrong: {error}", model.name, payoff.name));
                job.model().and_then(|model| model.market()).and(job.payoff()).map_err(faulty)?;
                match job.problem() {
                    Ok(_) => pairings.push(Pairing { model: model.clone(), payoff: payoff.clone(), job }),
                    Err(error) => {
                        // Without the kind's name, the same reason groups many payoffs.
                        let reason = error.to_string().replace(&format!("`{}`", payoff.kind), "it");
                        refusal.get_or_insert((payoff.kind, reason));
                    }
                }
            }
            let refusal = refusal.filter(|_| pairings.len() == fitted);
            misfits.extend(refusal.map(|(payoff, reason)| Misfit { model: model.name.clone(), payoff, reason }));
        }
    }
    Ok((pairings, misfits))
}

/// The examples of each `wanted` kind in `section`.
fn examples(section: &str, wanted: &[String]) -> Result<Vec<Vec<Example>>> {
    let mut entries = catalog::entries()?;
    entries.retain(|entry| entry.section == section);
    let kinds: Vec<&str> = entries.iter().map(|entry| entry.kind).collect();
    if let Some(name) = wanted.iter().find(|name| !kinds.iter().any(|kind| same_name(name, kind))) {
        return Err(Error::invalid("", params::unknown(section, name, &kinds)));
    }
    entries.retain(|entry| wanted.is_empty() || wanted.iter().any(|name| same_name(name, entry.kind)));
    let example = |entry: &Entry, index: usize| {
        let mut section = Map::from_iter([("kind".to_owned(), entry.kind.into())]);
        section.extend(entry.examples[index].as_object().cloned().unwrap_or_default());
        let name = if entry.examples.len() > 1 { format!("{}.{}", entry.kind, index + 1) } else { entry.kind.into() };
        Example { kind: entry.kind, name, section: section.into() }
    };
    Ok(entries.iter().map(|entry| (0..entry.examples.len()).map(|index| example(entry, index)).collect()).collect())
}

/// `crude`, which the others are measured by, and then each of `wanted`: every example of a bare kind, or a kind with
/// options as it is written. An empty list stands for all kinds.
pub(crate) fn strategies(wanted: &[String]) -> Result<Vec<String>> {
    let mut all = [tiltmc::strategy_specs()?, COMBINED.map(str::to_owned).to_vec()].concat();
    all.sort_by(|a, b| kind(a).cmp(kind(b)));
    let mut chosen = vec!["crude".to_owned()];
    let expand =
        |name: &String| match all.iter().filter(|spec| same_name(name, kind(spec))).cloned().collect::<Vec<_>>() {
            examples if examples.is_empty() => vec![name.clone()],
            examples => examples,
        };
    for spec in if wanted.is_empty() { all.clone() } else { wanted.iter().flat_map(expand).collect() } {
        if !chosen.contains(&spec) {
            chosen.push(spec);
        }
    }
    Ok(chosen)
}

fn kind(spec: &str) -> &str {
    spec.split(' ').next().unwrap_or(spec)
}

/// The `items` that share a key, in order of first appearance.
pub(crate) fn grouped<K: PartialEq, T>(items: impl IntoIterator<Item = (K, T)>) -> Vec<(K, Vec<T>)> {
    let mut groups: Vec<(K, Vec<T>)> = Vec::new();
    for (key, item) in items {
        match groups.iter_mut().find(|group| group.0 == key) {
            Some(group) => group.1.push(item),
            None => groups.push((key, vec![item])),
        }
    }
    groups
}
