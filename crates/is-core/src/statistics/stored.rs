//! Reads an [`Estimate`] of any version of its format.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer};

use crate::{
    Bias, Bounds, CashFlow, Code, Diagnostics, Estimate, Figure, Finding, Greek, Seconds, Sensitivity, Stopped,
};

/// The fields as they are stored. One that the first release did not write needs a default.
#[derive(Deserialize)]
#[serde(remote = "Estimate")]
struct Stored {
    format: u32,
    version: String,
    value: f64,
    std_error: f64,
    ci95: [f64; 2],
    #[serde(default = "yes")]
    trusted: bool,
    #[serde(default)]
    bias: Option<Bias>,
    #[serde(default)]
    bounds: Option<Bounds>,
    paths: u64,
    seed: u64,
    strategy: String,
    #[serde(default)]
    method: Option<String>,
    plan: String,
    variance_ratio: Option<f64>,
    stopped: Stopped,
    seconds: Seconds,
    diagnostics: Diagnostics,
    warnings: Vec<String>,
    #[serde(default)]
    findings: Vec<Finding>,
    #[serde(default)]
    extras: BTreeMap<String, Figure>,
    #[serde(default)]
    cash_flows: Vec<CashFlow>,
    #[serde(default)]
    greeks: BTreeMap<Greek, Sensitivity>,
}

fn yes() -> bool {
    true
}

impl<'de> Deserialize<'de> for Estimate {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut estimate = Stored::deserialize(deserializer)?;
        if estimate.findings.len() != estimate.warnings.len() {
            estimate.findings = Finding::for_warnings(&estimate.warnings, &estimate.findings);
            // A run that is cut short always says so. Any other warning without a code may be a doubt.
            let is_short = matches!(estimate.stopped, Stopped::MaxPaths | Stopped::MaxSeconds | Stopped::Cancelled);
            if let ([only], true) = (&mut estimate.findings[..], is_short) {
                only.code = if estimate.stopped == Stopped::MaxPaths { Code::TargetMissed } else { Code::Incomplete };
            }
            estimate.trusted &= Finding::allow_trust(&estimate.findings);
        }
        Ok(estimate)
    }
}
