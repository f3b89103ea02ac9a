//! Every formula by name, for callers that hold text and numbers: the command line, Python, a JSON document.

mod answer;
mod arguments;
mod markets;
mod sums;
mod topic;

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize, de};

use self::arguments::{Arguments, missing};
pub use self::{
    answer::Answer,
    topic::{Parameter, Topic},
};
use crate::error::{Error, Result, finite};

/// The longest list that a parameter takes.
const MAX_LIST: usize = 1000;

/// Every topic that a [`Query`] can name.
pub fn topics() -> impl Iterator<Item = &'static Topic> {
    sums::TOPICS.iter().chain(markets::TOPICS)
}

/// A topic with its parameters, stored flat: `{"topic": "cramer-poisson", "intensity": 2, "level": 6}`.
///
/// Nothing is checked until [`answer`](Self::answer), which refuses unknown topics and parameters.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Query {
    topic: String,
    #[serde(flatten, deserialize_with = "named_values")]
    parameters: BTreeMap<String, Value>,
}

/// The value of a parameter. A number serves as a list of one, and the reverse.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Value {
    /// One number.
    Number(f64),
    /// Up to 1,000 numbers.
    List(Vec<f64>),
}

/// Reads the parameters so that one of the wrong type is refused by name.
fn named_values<'de, D: Deserializer<'de>>(deserializer: D) -> std::result::Result<BTreeMap<String, Value>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged)]
    enum Entry {
        Value(Value),
        Other(de::IgnoredAny),
    }
    let checked = |(name, entry): (String, Entry)| match entry {
        Entry::Value(value) => Ok((name, value)),
        Entry::Other(_) => {
            Err(de::Error::custom(format!("{}: must be a number or a list of numbers", name.escape_debug())))
        }
    };
    BTreeMap::deserialize(deserializer)?.into_iter().map(checked).collect()
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<Vec<f64>> for Value {
    fn from(list: Vec<f64>) -> Self {
        Self::List(list)
    }
}

impl Query {
    /// A query on one of the [`topics`], with no parameters yet.
    pub fn new(topic: impl Into<String>) -> Self {
        Self { topic: topic.into(), parameters: BTreeMap::new() }
    }

    /// Sets a parameter.
    #[must_use]
    pub fn with(mut self, name: impl Into<String>, value: impl Into<Value>) -> Self {
        self.parameters.insert(name.into(), value.into());
        self
    }

    /// Checks the query and evaluates it.
    pub fn answer(&self) -> Result<Answer> {
        let topic = topics().find(|topic| topic.name == self.topic).ok_or_else(|| {
            let names: Vec<_> = topics().map(|topic| topic.name).collect();
            Error::new(format!("unknown topic {:?}; the topics are {}", self.topic, names.join(", ")))
        })?;
        let names: Vec<_> = topic.parameters.iter().map(|parameter| parameter.name).collect();
        if let Some(unknown) = self.parameters.keys().find(|key| !names.contains(&key.as_str())) {
            return Err(Error::new(format!(
                "unknown parameter {unknown:?}; {} takes {}",
                topic.name,
                names.join(", ")
            )));
        }
        let mut arguments = Arguments(BTreeMap::new());
        for parameter in topic.parameters {
            let numbers = match (self.parameters.get(parameter.name), parameter.default) {
                (Some(Value::List(list)), _) => list.clone(),
                (Some(&Value::Number(number)), _) | (None, Some(number)) => vec![number],
                (None, None) if parameter.required => return Err(missing(parameter.name)),
                (None, None) => continue,
            };
            if !(1..=if parameter.list { MAX_LIST } else { 1 }).contains(&numbers.len()) {
                let wanted = if parameter.list { format!("1 to {MAX_LIST} numbers") } else { "one number".into() };
                return Err(Error::at(parameter.name, format!("takes {wanted}, not {}", numbers.len())));
            }
            numbers.iter().try_for_each(|&number| finite(parameter.name, number).map(drop))?;
            arguments.0.insert(parameter.name, numbers);
        }
        (topic.evaluate)(&arguments)?.finish(topic.name)
    }
}

impl Topic {
    /// A query on this topic that has an answer.
    pub fn example(&self) -> Query {
        let used = self.parameters.iter().filter(|parameter| !parameter.example.is_empty());
        used.fold(Query::new(self.name), |query, parameter| query.with(parameter.name, parameter.example.to_vec()))
    }
}
