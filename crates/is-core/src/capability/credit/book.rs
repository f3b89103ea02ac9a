//! Obligors that default independently given normal factors Z, each with probability p(Z) = Φ((q·s + a·Z)/b), where q
//! is the quantile of its pd, a holds its loadings and b² = 1 − |a|². The scale s is 1 under a Gaussian copula, and
//! √(χ²/ν) under Student's, where it is a function of one more factor.

use std::sync::Arc;

use is_math::rows;

use super::copula::Copula;
use super::group::{Group, Loadings};
use super::ladder::Known;
use super::loan::Loan;
use crate::{Row, Scratch};

/// Sums of the same losses in another order differ by less than this fraction, and count as equal.
pub const LOSS_ROUNDING: f64 = 1e-12;

/// From a model: its loss is a sum over obligors that are independent given some factors. Clones are cheap.
///
/// A model offers it as it is only if the copula is Gaussian, no group has a ladder, and every
/// [`Group::loading_scale`] is 1. Any book is offered as [`Extended`](super::Extended).
#[derive(Clone, Debug)]
pub struct LoanBook {
    factors: usize,
    groups: Arc<[Group]>,
    copula: Copula,
    /// The most thresholds of a group.
    depth: usize,
    range: (f64, f64),
    has_ladders: bool,
    /// The most that its obligors can gain.
    gains: f64,
}

impl LoanBook {
    /// The book of these groups. Work is saved where neighbours share their loadings, and their pd too.
    pub fn new(groups: Vec<Group>) -> Self {
        Self::under(Copula::default(), groups, 0)
    }

    /// The book with at least this many `factors`, of groups that were made for `copula`.
    fn under(copula: Copula, groups: Vec<Group>, factors: usize) -> Self {
        let last = groups.iter().filter_map(|group| group.loadings.iter().map(|&(factor, _)| factor).max()).max();
        let range = groups.iter().fold((0.0, 0.0), |(low, high), group| {
            let (least, most) = group.range();
            (low + group.count * least, high + group.count * most)
        });
        Self {
            factors: factors.max(last.map_or(0, |last| last + 1) + usize::from(!copula.is_gaussian())),
            depth: groups.iter().map(|group| group.quantiles().len()).max().unwrap_or(0),
            has_ladders: groups.iter().any(|group| group.ladder().is_some()),
            gains: groups.iter().map(|group| group.count * (-group.base).max(0.0)).sum(),
            groups: groups.into(),
            copula,
            range,
        }
    }

    /// A book of some of this one's groups, whose counts and loadings may differ, under the same copula. Each loses
    /// its [base loss](Group::base_loss) no longer.
    #[must_use]
    pub fn part(&self, mut groups: Vec<Group>) -> Self {
        groups.iter_mut().for_each(|group| group.base = 0.0);
        Self::under(self.copula.clone(), groups, if self.copula.is_gaussian() { 0 } else { self.factors })
    }

    /// The number of factors. They are the first normals of the model; under a t copula the last gives the χ².
    pub fn factors(&self) -> usize {
        self.factors
    }

    /// The groups.
    pub fn groups(&self) -> &[Group] {
        &self.groups
    }

    /// The copula.
    pub fn copula(&self) -> &Copula {
        &self.copula
    }

    /// Whether the copula is Gaussian, and each obligor loses either nothing or one fixed amount.
    pub fn is_gaussian_two_state(&self) -> bool {
        self.copula.is_gaussian() && !self.has_ladders
    }

    /// The groups whose loss is uncertain. Their loss is this book's less the least that it can lose.
    pub fn risky(&self) -> Self {
        self.part(self.groups.iter().filter(|group| group.is_risky()).cloned().collect())
    }

    /// Σ count × loss × `f(group)`.
    pub fn total(&self, f: impl Fn(&Group) -> f64) -> f64 {
        self.groups.iter().map(|group| group.count * group.loss * f(group)).sum()
    }

    /// The work to draw one path, in steps of a lognormal asset.
    pub fn cost(&self) -> usize {
        // A binomial draw takes about eight times as long as a single obligor, and a quarter of the LGDs are drawn.
        let cost = |group: &Group| {
            let random =
                group.ladder().map_or(0, |ladder| ladder.severities().count()) * (1 + group.count as usize / 4);
            group.quantiles().len() * if group.count == 1.0 { 2 } else { 16 } + 2 * random + group.loadings.len() / 16
        };
        self.groups.iter().map(cost).sum()
    }

    /// The mean loss.
    pub fn expected_loss(&self) -> f64 {
        self.groups.iter().map(|group| group.count * group.expected_loss()).sum()
    }

    /// The rounding in a loss that nets gains against losses; 0 for a book that cannot gain.
    pub fn gain_rounding(&self) -> f64 {
        LOSS_ROUNDING * self.gains
    }

    /// The smallest and the largest loss that can occur.
    pub fn range(&self) -> (f64, f64) {
        self.range
    }

    /// Visits each group in order with its index and Φ⁻¹(p(Z)) for a block of `factors`; for a ladder, that of its
    /// last threshold.
    pub fn scores(&self, factors: &[Row], mut visit: impl FnMut(usize, &Group, &Row)) {
        let certain = Row::splat(f64::INFINITY);
        self.threshold_scores(factors, |index, group, rows| visit(index, group, rows.last().unwrap_or(&certain)));
    }

    /// Visits each group in order with its index and p(Z) for a block of `factors`; for a ladder, that of its last
    /// threshold.
    pub fn probabilities(&self, factors: &[Row], mut visit: impl FnMut(usize, &Group, &Row)) {
        let certain = Row::splat(1.0);
        self.threshold_chances(factors, |index, group, rows| visit(index, group, rows.last().unwrap_or(&certain)));
    }

    /// [`Self::scores`] with a row for each of a group's [thresholds](Group::quantiles).
    pub fn threshold_scores(&self, factors: &[Row], visit: impl FnMut(usize, &Group, &[Row])) {
        self.walk(factors, |_| (), visit);
    }

    /// [`Self::probabilities`] with a row for each of a group's [thresholds](Group::quantiles).
    pub fn threshold_chances(&self, factors: &[Row], visit: impl FnMut(usize, &Group, &[Row])) {
        self.walk(factors, rows::cdf, visit);
    }

    fn walk(&self, factors: &[Row], map: impl Fn(&mut Row), mut visit: impl FnMut(usize, &Group, &[Row])) {
        let (mut systematic, mut mapped, mut depth) = (Row::ZERO, Scratch::new(self.depth), 0);
        let mixing = self.copula.scale(&factors[..self.factors.min(factors.len())]);
        let mut previous: Option<&Group> = None;
        for (index, group) in self.groups.iter().enumerate() {
            let alike = previous.filter(|previous| Arc::ptr_eq(&previous.loadings, &group.loadings));
            if alike.is_none() {
                systematic = Row::ZERO;
                group.loadings.iter().for_each(|&(factor, a)| systematic.add_scaled(a, &factors[factor]));
            }
            if alike.is_none_or(|previous| !group.has_scores_of(previous)) {
                let (weight, scale, systematic, mixing) =
                    (group.loading_scale(), group.residual.recip(), &systematic, &mixing);
                for (row, quantile) in mapped.iter_mut().zip(group.quantiles()) {
                    row.update(move |i, _| quantile.mul_add(mixing[i], weight * systematic[i]) * scale);
                    map(row);
                }
                depth = group.quantiles().len();
            }
            visit(index, group, &mapped[..depth]);
            previous = Some(group);
        }
    }
}

/// Builds a [`LoanBook`] from obligors' loans, under any copula.
#[derive(Debug, Default)]
pub struct BookBuilder {
    copula: Copula,
    groups: Vec<Group>,
    known: Known,
}

impl BookBuilder {
    /// An empty book.
    pub fn new(copula: Copula) -> Self {
        Self { copula, ..Self::default() }
    }

    /// Adds a group of `count` obligors that each have these `loans`, and the loadings `scale` × `loadings`.
    pub fn push(&mut self, count: f64, loans: &[Loan], loadings: &Loadings, scale: f64) -> &Group {
        let group = Group::of_loans(count, loans, &self.copula, &mut self.known, loadings.clone());
        self.groups.push_mut(if scale == 1.0 { group } else { group.with_loadings(loadings.clone(), scale) })
    }

    /// The book.
    pub fn finish(self) -> LoanBook {
        LoanBook::under(self.copula, self.groups, 0)
    }
}
