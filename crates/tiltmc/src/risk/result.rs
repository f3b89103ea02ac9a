//! The result of `tiltmc risk`.

use std::time::Instant;

use is_core::{Figure, Finding, Seconds, Stopped};
use is_math::sort;
use is_risk::{Level, Measures, TailPoint};
use is_tables::name_key;
use serde::{Deserialize, Serialize};

/// The version of the JSON form of a [`Risk`].
const FORMAT: u32 = 1;

/// The risk of a loan book, or of a book of positions. Its JSON form has every field but [`Self::contributions`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Risk {
    /// The version of this layout.
    pub format: u32,
    /// The version of tiltmc that computed it.
    pub version: String,
    /// The number of obligors; 0 for a book of positions.
    #[serde(skip_serializing_if = "is_zero")]
    pub obligors: u64,
    /// The number of positions; 0 for a loan book.
    #[serde(skip_serializing_if = "is_zero")]
    pub positions: u64,
    /// The positions' value today.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub book_value: Option<f64>,
    /// Its standard error.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub book_value_std_error: Option<f64>,
    /// The obligors' total exposure, or the sum of the sizes of the positions' values.
    pub exposure: f64,
    /// The expected loss: exact for a loan book, and for positions good to about a hundredth of a standard deviation.
    pub expected_loss: f64,
    /// The risk at each level, in the job's order.
    pub levels: Vec<Level>,
    /// False if some finding means that an interval may not hold its value.
    pub trusted: bool,
    /// The tail curve, by rising loss.
    pub tail: Vec<TailPoint>,
    /// For positions, the most likely scenario that loses each level's value at risk.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub scenarios: Vec<Scenario>,
    /// Each sector's contribution, in order of first appearance; its `id` is the sector.
    pub sectors: Vec<Contribution>,
    /// The contributions by borrower, by rating, by asset and by each of the job's `risk.by`, where the book has them.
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
    /// The part of the fitting in which the positions were valued.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub valuation_seconds: Option<f64>,
    /// What the user should know, about the file too.
    pub warnings: Vec<String>,
    /// Each of [`Self::warnings`] with its code.
    pub findings: Vec<Finding>,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

/// The most likely way to lose the value at risk at one level.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Scenario {
    /// The confidence level.
    pub level: f64,
    /// Its Mahalanobis distance from today's market, in standard deviations.
    pub distance: f64,
    /// The move of each asset that has a position.
    pub moves: Vec<Move>,
}

/// How one asset moves in a [`Scenario`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Move {
    /// Its name, or its number from 1.
    pub asset: String,
    /// The relative change in its spot: −0.1 is a fall by a tenth.
    pub spot: f64,
    /// The relative change in its pricing volatility.
    pub volatility: f64,
}

/// The shortfall divided in one way. At each level, the parts and the rest add up to it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Breakdown {
    /// What it is divided by: `borrower`, `rating`, `asset`, or the name of a column.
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

/// The part of the risk that is due to an obligor, a position, or any set of them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Contribution {
    /// Its name.
    pub id: String,
    /// An obligor's sector.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sector: Option<String>,
    /// A position's asset, or its assets joined by ` + `.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub asset: Option<String>,
    /// Its exposure; for positions, their value today.
    pub exposure: f64,
    /// Its expected loss.
    pub expected_loss: f64,
    /// Its contribution to the shortfall at each of [`Risk::levels`].
    pub es: Vec<Figure>,
}

impl Risk {
    /// The figures of `measures`, after the `findings` on the book. What describes the book is left at 0.
    pub(super) fn new(findings: Vec<Finding>, measures: &Measures, seed: u64, strategy: &str, plan: String) -> Self {
        let findings = [findings, measures.findings.clone()].concat();
        Self {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION").to_owned(),
            obligors: 0,
            positions: 0,
            book_value: None,
            book_value_std_error: None,
            exposure: 0.0,
            expected_loss: measures.expected_loss,
            levels: measures.levels.clone(),
            trusted: Finding::allow_trust(&findings),
            tail: measures.tail.clone(),
            scenarios: Vec::new(),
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
            valuation_seconds: None,
            warnings: Finding::messages(&findings),
            findings,
        }
    }

    /// Sets the time since it was `started`, of which `fitting` took so many seconds.
    pub(super) fn timed(mut self, fitting: f64, started: Instant) -> Self {
        let total = started.elapsed().as_secs_f64();
        (self.seconds.fit, self.seconds.sample, self.seconds.total) = (fitting, total - fitting, total);
        self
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

    /// What a contribution's `exposure` is called in tables.
    pub(super) fn amount_name(&self) -> &'static str {
        if self.positions > 0 { "value" } else { "exposure" }
    }

    pub(super) fn ranked<'a>(&self, parts: &'a [Contribution]) -> Vec<&'a Contribution> {
        let (highest, mut ranked) = (self.highest(), parts.iter().collect::<Vec<_>>());
        sort::descending(&mut ranked, |entry| entry.es[highest].value);
        ranked
    }
}
