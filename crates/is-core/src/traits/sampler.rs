//! Changes of measure, and their saved form.

use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{Integrand, Problem, Result, Row};

inventory::collect!(SamplerKind);

/// An immutable change of measure: a map from independent standard normals to weighted ones.
pub trait Sampler: Send + Sync {
    /// The number of independent normals that it takes for a path; at least the integrand's dimension.
    fn inputs(&self) -> usize;

    /// Turns `block`, which holds [`Self::inputs`] rows of independent normals, into the integrand's normals in its
    /// leading rows. Adds the log of the likelihood ratio to `log_weight`. `part` is 0 unless [`Self::parts`] says
    /// otherwise.
    fn fill(&self, block: &mut [Row], log_weight: &mut Row, part: usize);

    /// Fixed shares: of every cycle of blocks, how many go to each part. The sum must be a power of two.
    fn parts(&self) -> Vec<usize> {
        vec![1]
    }

    /// The direction in the space of the inputs along which to stratify.
    fn drift(&self) -> Option<Vec<f64>> {
        None
    }

    /// What to evaluate on the sampled normals: the problem itself, or something with the same mean and less
    /// variance. It is also called on neighbouring problems, for Greeks and the time-step bias.
    fn integrand(&self, problem: &Problem) -> Result<Arc<dyn Integrand>> {
        Ok(Arc::new(problem.clone()))
    }

    /// The problem whose paths the integrand simulates in place of those of `problem`, such as one with dates for
    /// American exercise. The bias of the time steps is measured on it, so [`Self::integrand`] must accept it too.
    fn simulated(&self, problem: &Problem) -> Result<Problem> {
        Ok(problem.clone())
    }

    /// Whether the integrand follows the model's time steps. One that values the model in continuous time has no
    /// bias from them, so none is measured and the steps are not refined.
    fn follows_steps(&self) -> bool {
        true
    }

    /// The name under which the type is [registered](crate::register) as a sampler, and its serialised self.
    /// Without them it cannot be saved, or sent to a cluster.
    fn save(&self) -> Option<(&'static str, Value)> {
        None
    }
}

/// A shared sampler of any type, serialised through the registry; dereferences to [`Sampler`].
#[derive(Clone)]
pub struct AnySampler(Arc<dyn Sampler>);

#[derive(Serialize, Deserialize)]
struct Saved {
    kind: String,
    state: Value,
}

impl AnySampler {
    /// Wraps `sampler`.
    pub fn new(sampler: impl Sampler + 'static) -> Self {
        Self(Arc::new(sampler))
    }
}

impl Deref for AnySampler {
    type Target = dyn Sampler;

    fn deref(&self) -> &Self::Target {
        &*self.0
    }
}

impl fmt::Debug for AnySampler {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("AnySampler").field("inputs", &self.inputs()).finish_non_exhaustive()
    }
}

impl Serialize for AnySampler {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (kind, state) = self.save().ok_or_else(|| serde::ser::Error::custom("it has no saved form"))?;
        Saved { kind: kind.to_owned(), state }.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for AnySampler {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let saved = Saved::deserialize(deserializer)?;
        SamplerKind::restore(&saved.kind, &saved.state).map(Self).map_err(serde::de::Error::custom)
    }
}

/// A sampler that can be read back from a saved [`Fit`](crate::Fit).
#[doc(hidden)]
pub struct SamplerKind {
    name: &'static str,
    restore: fn(&Value) -> serde_json::Result<Arc<dyn Sampler>>,
}

impl SamplerKind {
    pub const fn new<S: Sampler + DeserializeOwned + 'static>(name: &'static str) -> Self {
        Self { name, restore: |state| Ok(Arc::new(S::deserialize(state)?)) }
    }

    pub(crate) fn restore(name: &str, state: &Value) -> Result<Arc<dyn Sampler>, String> {
        let kind = inventory::iter::<Self>.into_iter().find(|kind| kind.name == name);
        let kind = kind.ok_or_else(|| format!("no sampler {name:?} is registered in this program"))?;
        (kind.restore)(state).map_err(|error| error.to_string())
    }
}
