//! What the value of waiting is taken to depend on.
//!
//! First come the amount's margins, such as Sᵢ − K for each asset of a best-of, in order of size: the value bends where
//! one is zero or two are equal, and far in the money it is linear in them. Volatilities and log-prices follow.

use is_core::{Row, Scratch};
use is_math::{lane, vector};
use serde::{Deserialize, Serialize};

use super::periods::Periods;

/// The most margins that are sorted, and the most that are kept of those.
const MAX_SORTED: usize = 1024;
const MAX_RANKS: usize = 4;
/// With more assets than this, each counts for too little to have an input of its own.
const MAX_ASSETS: usize = 12;
/// Margins whose correlation is this close to ±1 tell the same.
const SAME: f64 = 1e-9;
/// A log-price counts as no lower than this below today's: cash dividends can take a price to 0.
pub(super) const DEPTH: f64 = 12.0;

/// The choice of inputs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Inputs {
    /// The number of the amount's margins, and those of them that are sorted.
    margin_count: usize,
    margins: Vec<usize>,
    /// 1 if the largest margins matter most, as when any of several assets can pay; −1 if all must be positive.
    side: f64,
    /// The rows of the state that hold a variance.
    variances: Vec<usize>,
    /// The least log-price of each asset that is an input.
    floors: Vec<f64>,
}

fn margin_count(periods: &Periods) -> usize {
    periods.exercise.branches().iter().flat_map(|branch| &branch.conditions).max().map_or(0, |last| last + 1)
}

impl Inputs {
    /// The inputs for paths like those of `state`.
    pub(super) fn choose(periods: &Periods, state: &[Row]) -> Self {
        let margin_count = margin_count(periods);
        let mut rows = Scratch::new(margin_count);
        periods.exercise.margins(&state[..periods.assets], &mut rows);
        let (mut margins, mut shapes) = (Vec::new(), Vec::<Vec<f64>>::new());
        for (index, row) in rows.iter().enumerate().take(MAX_SORTED) {
            let mean = row.sum() / row.len() as f64;
            let mut shape: Vec<f64> = row.iter().map(|margin| margin - mean).collect();
            let varies = vector::normalize(&mut shape).is_some();
            if varies && shapes.iter().all(|other| vector::dot(other, &shape).abs() < 1.0 - SAME) {
                margins.push(index);
                shapes.push(shape);
            }
        }
        let assets = if periods.assets <= MAX_ASSETS { periods.assets } else { 0 };
        Self {
            margin_count,
            margins,
            side: if periods.exercise.branches().len() > 1 { 1.0 } else { -1.0 },
            variances: periods.variances(),
            floors: periods.start[..assets].iter().map(|log_spot| log_spot - DEPTH).collect(),
        }
    }

    /// Whether they can be read from the states of `periods`.
    pub(super) fn fit(&self, periods: &Periods) -> bool {
        self.margin_count == margin_count(periods)
            && self.margins.iter().all(|&margin| margin < self.margin_count)
            && self.variances == periods.variances()
            && self.floors.len() <= periods.assets
    }

    /// The inputs that come from the amount. One that has no margins stands for itself.
    pub(super) fn ranks(&self) -> usize {
        self.margins.len().clamp(1, MAX_RANKS)
    }

    pub(super) fn len(&self) -> usize {
        self.ranks() + self.variances.len() + self.floors.len()
    }

    /// Writes the inputs of `state`, whose amount is `amount`.
    pub(super) fn read(&self, periods: &Periods, state: &[Row], amount: &Row, inputs: &mut [Row]) {
        let (ranks, rest) = inputs.split_at_mut(self.ranks());
        if self.margins.is_empty() {
            ranks[0] = *amount;
        } else {
            self.rank(periods, state, ranks);
        }
        let (volatilities, log_prices) = rest.split_at_mut(self.variances.len());
        for (row, &variance) in volatilities.iter_mut().zip(&self.variances) {
            row.update(|i, _| lane::max(state[variance][i], 0.0).sqrt());
        }
        for ((row, log_price), &floor) in log_prices.iter_mut().zip(state).zip(&self.floors) {
            row.update(move |i, _| lane::max(log_price[i], floor));
        }
    }

    /// The margins that matter most, by insertion.
    fn rank(&self, periods: &Periods, state: &[Row], ranks: &mut [Row]) {
        let (mut margins, side) = (Scratch::new(self.margin_count), self.side);
        periods.exercise.margins(&state[..periods.assets], &mut margins);
        for (count, &index) in self.margins.iter().enumerate() {
            let margin = &mut margins[index];
            margin.update(move |_, margin| side * margin);
            for rank in ranks.iter_mut().take(count) {
                margin.update(|i, margin| {
                    let lesser = lane::min(margin, rank[i]);
                    rank[i] = lane::max(margin, rank[i]);
                    lesser
                });
            }
            ranks.get_mut(count).into_iter().for_each(|rank| *rank = *margin);
        }
    }
}
