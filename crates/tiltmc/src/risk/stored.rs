//! Reads a [`Risk`] of any version of its format.

use is_core::{Code, Finding, Seconds, Stopped};
use is_risk::{Level, TailPoint};
use serde::{Deserialize, Deserializer};

use super::result::{Breakdown, Contribution, Risk, Scenario};

/// The fields as they are stored. One that the first release did not write needs a default.
#[derive(Deserialize)]
#[serde(remote = "Risk")]
struct Stored {
    format: u32,
    version: String,
    #[serde(default)]
    obligors: u64,
    #[serde(default)]
    positions: u64,
    book_value: Option<f64>,
    book_value_std_error: Option<f64>,
    exposure: f64,
    expected_loss: f64,
    levels: Vec<Level>,
    #[serde(default)]
    trusted: bool,
    tail: Vec<TailPoint>,
    #[serde(default)]
    scenarios: Vec<Scenario>,
    sectors: Vec<Contribution>,
    #[serde(default)]
    breakdowns: Vec<Breakdown>,
    largest: Vec<Contribution>,
    #[serde(skip)]
    contributions: Vec<Contribution>,
    paths: u64,
    seed: u64,
    strategy: String,
    plan: String,
    stopped: Stopped,
    seconds: Seconds,
    valuation_seconds: Option<f64>,
    warnings: Vec<String>,
    #[serde(default)]
    findings: Vec<Finding>,
}

impl<'de> Deserialize<'de> for Risk {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut risk = Stored::deserialize(deserializer)?;
        risk.levels.iter_mut().for_each(|level| level.economic_capital = level.var - risk.expected_loss);
        if risk.findings.len() != risk.warnings.len() {
            risk.findings = Finding::for_warnings(&risk.warnings, &risk.findings);
            // The first release met a target only on enough paths, so its warnings then are notes on the file.
            if risk.stopped == Stopped::Target {
                risk.findings.iter_mut().for_each(|finding| finding.code = Code::InputAssumed);
            }
        }
        risk.trusted = Finding::allow_trust(&risk.findings);
        Ok(risk)
    }
}
