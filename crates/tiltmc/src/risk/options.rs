//! A job's `[risk]` and `[strategy]`, and how its time is shared.

use std::time::Instant;

use is_core::params::{self, same_name};
use is_core::{Error, Result, Run};
use is_positions::Scheme;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::Job;

/// The share of what is left of `max_seconds` that a fit may take.
pub(super) const FIT_SHARE: f64 = 0.4;
/// The share that sampling may take if contributions follow, which take up to twice as long.
pub(super) const SAMPLING_SHARE: f64 = 0.3;

/// What `tiltmc risk` measures.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Options {
    /// The confidence levels, at most 12; 0.99 and 0.999 by default.
    pub(super) levels: Vec<f64>,
    /// Whether to find each obligor's or position's contribution, which doubles the time; true by default.
    pub(super) contributions: bool,
    /// More columns by which to add up contributions, beside sector, borrower and rating, or asset.
    pub(super) by: Vec<String>,
}

impl Default for Options {
    fn default() -> Self {
        Self { levels: vec![0.99, 0.999], contributions: true, by: Vec::new() }
    }
}

impl Job {
    /// The `[risk]` section, and the strategy's kind and scheme. The twist is only for a book of `positions`.
    pub(super) fn risk_options(&self, positions: bool) -> Result<(Options, &'static str, Scheme)> {
        let options = self.section("risk").map_or_else(|| Ok(Options::default()), params::read);
        let options = options.and_then(|options: Options| is_risk::check_levels(&options.levels).map(|()| options));
        let options = options.map_err(|error| error.within("risk"))?;
        let (kind, mut fields) = self.strategy_kind().map_err(|error| error.within("strategy"))?;
        // Risk measures are always sampled, a loan book's by the credit method.
        let is_sampling = |value: &serde_json::Value| {
            value.as_str().is_some_and(|name| same_name(name, "sampling") || (same_name(name, "credit") && !positions))
        };
        fields.retain(|key, value| !(kind.name() == "auto" && same_name(key, "method") && is_sampling(value)));
        let scheme = match kind.name() {
            "auto" if fields.is_empty() => Scheme::Auto,
            "crude" if fields.is_empty() => Scheme::Crude,
            "delta-gamma" if positions => {
                Scheme::DeltaGamma(params::read(&fields.into()).map_err(|error| error.within("strategy"))?)
            }
            name => {
                let how = if fields.is_empty() { "" } else { " with options" };
                let twist = if positions { ", or `delta-gamma`" } else { "" };
                let cause = format!("does not apply to risk measures, which take plain `auto` or `crude`{twist}");
                return Err(Error::not_applicable(format!("`{name}`{how} {cause}")));
            }
        };
        Ok((options, kind.name(), scheme))
    }
}

/// `run` with a `share` of what is left of its `max_seconds`, which count from `started`.
pub(super) fn within(run: &Run, started: Instant, share: f64) -> Run {
    let (mut run, spent) = (run.clone(), started.elapsed().as_secs_f64());
    // A limit that is not positive stays, to be refused.
    run.max_seconds =
        run.max_seconds.map(|limit| if limit > 0.0 { (share * (limit - spent)).max(1e-9) } else { limit });
    run
}
