//! The result of a run.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{Bias, Bounds, CashFlow, Figure, Finding, Greek, Sensitivity};

/// The version of the serialised [`Estimate`].
pub(crate) const FORMAT: u32 = 1;

/// A value with its error bar, and how it was reached. Serialised, it is the result format of `--json`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The version of this format.
    pub format: u32,
    /// The version of tiltmc that computed it.
    pub version: String,
    /// The estimate.
    pub value: f64,
    /// Its standard error; for a value computed without sampling, its numerical error.
    pub std_error: f64,
    /// A 95% confidence interval.
    pub ci95: [f64; 2],
    /// False when the interval may not hold the value; [`Self::findings`] says why. A missed target leaves it true.
    pub trusted: bool,
    /// The bias of the model's time steps, which the interval leaves out. `None` if they are exact, and from
    /// [`sample`](crate::sample), which does not measure it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bias: Option<Bias>,
    /// With early exercise or an issuer's call, the bounds on the value. [`Self::value`] is the lower, or with a call
    /// the upper, and [`Self::ci95`] spans both.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bounds: Option<Bounds>,
    /// The paths in the estimate; 0 if none were needed.
    pub paths: u64,
    /// The seed.
    pub seed: u64,
    /// The strategy's kind.
    pub strategy: String,
    /// The [method](crate::Method) that `auto` chose; `None` under any other strategy.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub method: Option<String>,
    /// One line on what was sampled.
    pub plan: String,
    /// The variance of crude sampling over this estimator's, at the same `paths`; `None` if neither has any.
    pub variance_ratio: Option<f64>,
    /// Why sampling ended.
    pub stopped: Stopped,
    /// The time taken.
    pub seconds: Seconds,
    /// Signs of whether the interval can be trusted.
    pub diagnostics: Diagnostics,
    /// What the user should know, in plain words.
    pub warnings: Vec<String>,
    /// Each of [`Self::warnings`] with its code.
    pub findings: Vec<Finding>,
    /// Further values of the contract, such as a swap's fair spread.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub extras: BTreeMap<String, Figure>,
    /// For a script, what is expected on each date on which it can pay or stop.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cash_flows: Vec<CashFlow>,
    /// The sensitivities that the run asked for.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub greeks: BTreeMap<Greek, Sensitivity>,
}

impl Estimate {
    /// Adds to [`Self::findings`] and [`Self::warnings`], and withdraws [`Self::trusted`] if a code calls for it.
    pub fn add_findings(&mut self, findings: impl IntoIterator<Item = Finding>) {
        for finding in findings {
            self.trusted &= !finding.code.casts_doubt();
            self.warnings.push(finding.message.clone());
            self.findings.push(finding);
        }
    }
}

/// Why sampling ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Stopped {
    /// The fixed budget was spent.
    Paths,
    /// The error target was met.
    Target,
    /// The value needed no sampling.
    Exact,
    /// The cap on paths came before the target.
    MaxPaths,
    /// The time ran out.
    MaxSeconds,
    /// The user stopped it.
    Cancelled,
    /// The bounds on early exercise are so far apart that more paths would hardly narrow the interval.
    Bounds,
}

/// Wall-clock times.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Seconds {
    /// Fitting.
    pub fit: f64,
    /// Sampling.
    pub sample: f64,
    /// Both.
    pub total: f64,
}

/// Signs of whether an interval can be trusted. A term is a path's payoff times its weight.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Diagnostics {
    /// The paths evaluated in fitting.
    pub pilot_paths: u64,
    /// (Σ|term|)² / Σ term²: the number of equal terms that would be as informative.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub effective_sample_size: Option<f64>,
    /// The largest |term| over Σ|term|.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub largest_share: Option<f64>,
    /// The share of paths whose payoff is not zero.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub paying_share: Option<f64>,
    /// The shape k of a generalised Pareto law fitted to the largest terms. Above ½ it has no variance.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tail_index: Option<f64>,
    /// Figures of the strategy's own, such as `function_evaluations`.
    #[serde(flatten)]
    pub details: BTreeMap<String, f64>,
}
