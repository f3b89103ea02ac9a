//! A checked portfolio: its book of groups, and the entries that they stand for.

use std::fmt;
use std::sync::Arc;

use is_core::credit::LoanBook;
use is_core::{Finding, Market, Model, Result, Schedule, Simulator, Underlying};

use super::simulator::Losses;

/// One entry of a portfolio.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Holding {
    /// Its name.
    pub id: String,
    /// The index of its sector in [`Portfolio::sectors`].
    pub sector: Option<usize>,
    /// The index of its borrower in [`Portfolio::borrowers`].
    pub borrower: Option<usize>,
    /// The number of obligors that it stands for.
    pub count: usize,
    /// The exposure of each.
    pub exposure: f64,
    /// The expected loss of each.
    pub expected_loss: f64,
    /// The index of its group in [`Portfolio::book`]. A group lies within one sector, unless a borrower spans several.
    pub group: usize,
    /// The [part of the book's loss](is_core::credit::LossSampler::draw_parts) that it is in.
    pub part: usize,
    /// Its share of that part.
    pub share: f64,
}

/// A way to divide a portfolio, such as by rating or by region.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Label {
    /// What it divides by.
    pub name: String,
    /// Its values in order of first appearance; an empty one stands for the entries that have none.
    pub values: Vec<String>,
    /// For each holding, the index of its value.
    pub of_holding: Vec<u32>,
}

/// A checked loan book, which is a [`Model`]. Clones are cheap.
#[derive(Clone)]
pub struct Portfolio(pub(super) Arc<Parts>);

pub(super) struct Parts {
    pub(super) book: LoanBook,
    pub(super) holdings: Vec<Holding>,
    pub(super) sectors: Vec<String>,
    pub(super) borrowers: Vec<String>,
    pub(super) labels: Vec<Label>,
    pub(super) findings: Vec<Finding>,
}

impl Portfolio {
    /// The obligors in groups of equals.
    pub fn book(&self) -> &LoanBook {
        &self.0.book
    }

    /// The entries in the order given.
    pub fn holdings(&self) -> &[Holding] {
        &self.0.holdings
    }

    /// The sectors in order of first appearance.
    pub fn sectors(&self) -> &[String] {
        &self.0.sectors
    }

    /// The named borrowers in order of first appearance.
    pub fn borrowers(&self) -> &[String] {
        &self.0.borrowers
    }

    /// The ratings, if any entry has one, and the entries' other labels.
    pub fn labels(&self) -> &[Label] {
        &self.0.labels
    }
}

impl fmt::Debug for Portfolio {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Portfolio").field("holdings", &self.holdings().len()).finish_non_exhaustive()
    }
}

impl Model for Portfolio {
    fn market(&self) -> Result<Market> {
        Ok(Market::flat(Underlying::Loss, 0.0))
    }

    fn simulator(&self, schedule: &Schedule) -> Result<Arc<dyn Simulator>> {
        Ok(Arc::new(Losses::new(self.book(), schedule)))
    }

    fn warnings(&self) -> Vec<String> {
        Finding::messages(&self.0.findings)
    }

    fn findings(&self) -> Vec<Finding> {
        self.0.findings.clone()
    }
}
