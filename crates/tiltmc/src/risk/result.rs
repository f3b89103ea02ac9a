//! The result of `tiltmc risk`.

use is_core::{Figure, Finding, Model, Seconds, Stopped};
use is_math::sort;
use is_models::Portfolio;
use is_risk::{Level, Measures, TailPoint};
use is_tables::name_key;
use serde::{Deserialize, Serialize};

/// The version of the JSON form of a [`Risk`].
const FORMAT: u32 = 1;

/// The risk of a loan book. Its JSON form has every field but [`Self::contributions`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Risk {
    /// The version of this layout.
    pub format: u32,
    /// The version of tiltmc that computed it.
    pub version: String,
    /// The number of obligors.
    pub obligors: u64,
    /// Their total exposure.
    pub exposure: f64,
    /// The expected loss, which is exact.
    pub expected_loss: f64,
    /// The risk at each level, in the job's order.
    pub levels: Vec<Level>,
    /// False if some finding means that an interval may not hold its value.
    pub trusted: bool,
    /// The tail curve, by rising loss.
    pub tail: Vec<TailPoint>,
    /// Each sector's contribution, in order of first appearance; its `id` is the sector.
    pub sectors: Vec<Contribution>,
    /// The contributions by borrower, by rating and by each of the job's `risk.by`, where the portfolio has them.
    pub breakdowns: Vec<Breakdown>,
    /// The 20 entries of the portfolio that contribute most at the highest level, the largest first.
    pub largest: Vec<Contribution>,
    /// Each entry's contribution, in the portfolio's order. At each level they add up to the shortfall.
    #[serde(skip)]
    pub contributions: Vec<Contribution>,
    /// The paths in the estimate.
    pub paths: u64,
    /// The seed.
    pub seed: u64,
    /// The strategy's kind.
    pub strategy: String,
    /// One line on what was sampled.
    pub plan: String,
    /// Why sampling ended.
    pub stopped: Stopped,
    /// The time taken, without reading the portfolio.
    pub seconds: Seconds,
    /// What the user should know, about the file too.
    pub warnings: Vec<String>,
    /// Each of [`Self::warnings`] with its code.
    pub findings: Vec<Finding>,
}

/// The shortfall divided in one way. At each level, the parts and the rest add up to it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Breakdown {
    /// What it is divided by: `borrower`, `rating`, or the name of a column.
    pub by: String,
    /// Up to 1000 parts, those that contribute most at the highest level first.
    pub parts: Vec<Contribution>,
    /// What all other parts contribute at each level; empty if there are none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rest: Vec<f64>,
    /// Those other parts, which JSON leaves out.
    #[serde(skip)]
    pub more: Vec<Contribution>,
}

impl Breakdown {
    /// Every part, the largest first.
    pub fn all(&self) -> impl Iterator<Item = &Contribution> {
        self.parts.iter().chain(&self.more)
    }
}

/// The part of the risk that is due to an obligor, a sector or any other set of loans.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Contribution {
    /// Its name.
    pub id: String,
    /// An obligor's sector.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sector: Option<String>,
    /// Its exposure.
    pub exposure: f64,
    /// Its expected loss.
    pub expected_loss: f64,
    /// Its contribution to the shortfall at each of [`Risk::levels`].
    pub es: Vec<Figure>,
}

impl Risk {
    pub(super) fn new(portfolio: &Portfolio, measures: &Measures, seed: u64, strategy: &str, plan: String) -> Self {
        let (holdings, findings) = (portfolio.holdings(), [portfolio.findings(), measures.findings.clone()].concat());
        Self {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION").to_owned(),
            obligors: holdings.iter().map(|holding| holding.count as u64).sum(),
            exposure: holdings.iter().map(|holding| holding.count as f64 * holding.exposure).sum(),
            expected_loss: measures.expected_loss,
            levels: measures.levels.clone(),
            trusted: Finding::allow_trust(&findings),
            tail: measures.tail.clone(),
            sectors: Vec::new(),
            breakdowns: Vec::new(),
            largest: Vec::new(),
            contributions: Vec::new(),
            paths: measures.paths,
            seed,
            strategy: strategy.to_owned(),
            plan,
            stopped: measures.stopped,
            seconds: Seconds::default(),
            warnings: Finding::messages(&findings),
            findings,
        }
    }

    /// Adds a warning with its code.
    pub(super) fn add_finding(&mut self, finding: Finding) {
        self.trusted &= !finding.code.casts_doubt();
        self.warnings.push(finding.message.clone());
        self.findings.push(finding);
    }

    /// The one of [`Self::breakdowns`] that is `by` this name.
    pub fn breakdown(&self, by: &str) -> Option<&Breakdown> {
        self.breakdowns.iter().find(|breakdown| name_key(&breakdown.by) == name_key(by))
    }

    /// The index of the highest of [`Self::levels`].
    pub fn highest(&self) -> usize {
        (0..self.levels.len()).max_by(|&a, &b| self.levels[a].level.total_cmp(&self.levels[b].level)).unwrap_or(0)
    }

    pub(super) fn ranked<'a>(&self, parts: &'a [Contribution]) -> Vec<&'a Contribution> {
        let (highest, mut ranked) = (self.highest(), parts.iter().collect::<Vec<_>>());
        sort::descending(&mut ranked, |entry| entry.es[highest].value);
        ranked
    }
}
