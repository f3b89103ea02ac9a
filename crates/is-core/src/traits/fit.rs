//! What a strategy returns, and its saved form.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::params::json;
use crate::{AnySampler, Boundary, Error, Finding, Points, Result, Sampler, check};

/// The version of the saved form of a [`Fit`].
const FORMAT: u32 = 1;

/// A fitted sampler with its description. [`sample`](crate::sample) runs it, on neighbouring problems too.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fit {
    /// The strategy's kind.
    pub strategy: String,
    /// The [method](crate::Method) that `auto` chose.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub method: Option<String>,
    /// One line on what is sampled.
    pub plan: String,
    /// Where the sampler's inputs come from.
    pub points: Points,
    /// The values of the problem's normals around which paths are drawn, the most important first. A later fit can
    /// start from them.
    pub centres: Vec<Vec<f64>>,
    /// The time steps that the problem was refined to for this fit. A problem whose steps nobody chose is sampled
    /// on these.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub steps: Option<usize>,
    /// The paths evaluated in fitting.
    pub pilot_paths: u64,
    /// Figures of the strategy's own, which join the result's diagnostics.
    pub details: BTreeMap<String, f64>,
    /// What the user should know, such as a search that did not converge.
    pub warnings: Vec<String>,
    /// The codes of those warnings that have one.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) findings: Vec<Finding>,
    /// Where its policy exercises, if the contract has early exercise.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub boundary: Option<Boundary>,
    /// The sampler.
    pub sampler: AnySampler,
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    format: u32,
    fit: T,
}

impl Fit {
    /// The fit of `strategy`, on pseudo-random points.
    pub fn new(strategy: &str, sampler: impl Sampler + 'static, plan: impl Into<String>) -> Self {
        Self {
            strategy: strategy.to_owned(),
            method: None,
            plan: plan.into(),
            points: Points::Pseudo,
            centres: Vec::new(),
            steps: None,
            pilot_paths: 0,
            details: BTreeMap::new(),
            warnings: Vec::new(),
            findings: Vec::new(),
            boundary: None,
            sampler: AnySampler::new(sampler),
        }
    }

    /// Sets [`Self::points`].
    #[must_use]
    pub fn with_points(self, points: Points) -> Self {
        Self { points, ..self }
    }

    /// Sets [`Self::centres`].
    #[must_use]
    pub fn with_centres(self, centres: Vec<Vec<f64>>) -> Self {
        Self { centres, ..self }
    }

    /// Sets [`Self::boundary`].
    #[must_use]
    pub fn with_boundary(self, boundary: Boundary) -> Self {
        Self { boundary: Some(boundary), ..self }
    }

    /// Adds to [`Self::details`], unless `value` is not finite.
    #[must_use]
    pub fn with_detail(mut self, name: &str, value: f64) -> Self {
        self.details.extend(value.is_finite().then(|| (name.to_owned(), value)));
        self
    }

    /// Adds warnings with their codes, but for those that it has already.
    #[must_use]
    pub fn with_findings(mut self, findings: impl IntoIterator<Item = Finding>) -> Self {
        for finding in findings {
            if !self.warnings.contains(&finding.message) {
                self.warnings.push(finding.message.clone());
                self.findings.push(finding);
            }
        }
        self
    }

    /// Each of [`Self::warnings`] with its code.
    pub fn findings(&self) -> Vec<Finding> {
        Finding::for_warnings(&self.warnings, &self.findings)
    }

    /// Adds to [`Self::warnings`]. Without a code, a warning makes the estimate untrusted: see [`Self::with_findings`].
    #[must_use]
    pub fn with_warnings(mut self, warnings: impl IntoIterator<Item = String>) -> Self {
        self.warnings.extend(warnings);
        self
    }

    /// The saved form: JSON with a format version.
    pub fn to_json(&self) -> Result<String> {
        serde_json::to_string(&Versioned { format: FORMAT, fit: self })
            .map_err(|error| Error::failed(format!("the sampler of `{}` cannot be saved: {error}", self.strategy)))
    }

    /// Reads the saved form.
    pub fn from_json(text: &str) -> Result<Self> {
        let malformed = |error| Error::invalid("", format!("not a saved sampler: {error}"));
        let saved: Versioned<Value> = json::parse(text).map_err(malformed)?;
        if saved.format != FORMAT {
            let message = format!("is {}, and this version of tiltmc reads format {FORMAT}", saved.format);
            return Err(Error::invalid("format", message));
        }
        let fit = Self::deserialize(&saved.fit).map_err(malformed)?;
        fit.steps.map(|steps| check::count("steps", steps, 1..=check::MAX_DATES)).transpose()?;
        Ok(fit)
    }
}
