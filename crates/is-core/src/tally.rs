//! All that is remembered of a range of blocks.

use std::f64::consts::{LN_2, LOG2_E};

use is_math::{LANES, Row, lane, vectorized};
use serde::{Deserialize, Serialize};

use crate::moments::{Accumulator, Grouping, Moments, scale};

/// The number of largest terms kept, for the tail index.
const LARGEST: usize = 256;

/// The mergeable statistics of some paths.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Tally {
    /// The moments of each output, the payoff first.
    pub(crate) outputs: Vec<Moments>,
    pub(crate) sums: Sums,
}

/// Sums over the payoff's terms t = weight × G, in the units of its moments.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Sums {
    pub(crate) paths: u64,
    /// The paths with G ≠ 0.
    pub(crate) paying: u64,
    /// Whether some output was infinite or NaN.
    pub(crate) overflowed: bool,
    /// Σt.
    pub(crate) signed: f64,
    /// Σ|t|.
    pub(crate) absolute: f64,
    /// Σt².
    pub(crate) squared: f64,
    /// Σt·G, which estimates the second moment of crude sampling.
    pub(crate) crude: f64,
    /// Σ weight, in plain units.
    pub(crate) weight: f64,
    /// The largest |t|, in no order.
    pub(crate) largest: Vec<f64>,
}

impl Sums {
    fn rescale(&mut self, n: i32) {
        if n != 0 {
            let linear = [&mut self.signed, &mut self.absolute, &mut self.crude];
            linear.into_iter().chain(&mut self.largest).for_each(|x| *x = scale(*x, n));
            self.squared = scale(self.squared, 2 * n);
        }
    }

    /// Drops all but the largest terms, and returns what a term must exceed to join them.
    fn prune(&mut self) -> f64 {
        if self.largest.len() <= LARGEST {
            return 0.0;
        }
        let bar = *self.largest.select_nth_unstable_by(LARGEST - 1, |a, b| b.total_cmp(a)).1;
        self.largest.truncate(LARGEST);
        bar
    }
}

impl Tally {
    /// The statistics of both sets of paths. The last bits depend on the order.
    pub(crate) fn merge(mut self, mut other: Self) -> Self {
        let exponents = [&self, &other].map(|tally| tally.outputs[0].exponent());
        self.outputs.iter_mut().zip(&other.outputs).for_each(|(ours, theirs)| ours.merge(theirs));
        let (ours, theirs, exponent) = (&mut self.sums, &mut other.sums, self.outputs[0].exponent());
        ours.rescale(exponents[0] - exponent);
        theirs.rescale(exponents[1] - exponent);
        ours.paths += theirs.paths;
        ours.paying += theirs.paying;
        ours.overflowed |= theirs.overflowed;
        ours.signed += theirs.signed;
        ours.absolute += theirs.absolute;
        ours.squared += theirs.squared;
        ours.crude += theirs.crude;
        ours.weight += theirs.weight;
        ours.largest.append(&mut theirs.largest);
        ours.prune();
        self
    }
}

/// A [`Tally`] under construction. It allocates nothing after `new`.
pub(crate) struct Tallier {
    outputs: Vec<Accumulator>,
    sums: Sums,
    bar: f64,
}

impl Tallier {
    pub(crate) fn new(grouping: Grouping, outputs: usize) -> Self {
        let sums = Sums { largest: Vec::with_capacity(2 * LARGEST + LANES), ..Sums::default() };
        Self { outputs: (0..outputs).map(|_| Accumulator::new(grouping)).collect(), sums, bar: 0.0 }
    }

    /// Adds the first `count` paths of block `index`, which counts `block_weight` times in the means.
    pub(crate) fn add(&mut self, values: &mut [Row], log_weight: &Row, count: usize, index: u64, block_weight: f64) {
        values.iter_mut().for_each(|row| row[count..].fill(0.0));
        let (weights, exponent) = weights(values, log_weight);
        self.sums.paths += count as u64;
        let total = if count == LANES { weights.sum() } else { weights[..count].iter().sum() };
        self.sums.weight = (self.sums.weight + scale(total, exponent)).min(1e300);
        for (output, row) in values.iter().enumerate() {
            let mut terms = Row::from_fn(|i| row[i] * weights[i]);
            if !terms.sum().is_finite() {
                self.sums.overflowed = true;
                terms = Row::ZERO;
            }
            let before = self.outputs[output].exponent();
            self.outputs[output].adopt(&mut terms, exponent);
            self.outputs[output].add(&terms, count, index, block_weight);
            if output == 0 && !self.sums.overflowed {
                self.watch(&terms, row, before - self.outputs[0].exponent());
            }
        }
    }

    /// Updates the sums, after the unit changed by 2^`change`.
    fn watch(&mut self, terms: &Row, payoffs: &Row, change: i32) {
        let sums = &mut self.sums;
        if change != 0 {
            sums.rescale(change);
            self.bar = scale(self.bar, change);
        }
        let (mut sizes, mut squares, mut crude, mut paying) = (Row::ZERO, Row::ZERO, Row::ZERO, 0);
        let largest = vectorized! {
            for i in 0..LANES {
                (sizes[i], squares[i], crude[i]) = (terms[i].abs(), terms[i] * terms[i], terms[i] * payoffs[i]);
                paying += u64::from(payoffs[i] != 0.0);
            }
            sums.signed += terms.sum();
            sums.absolute += sizes.sum();
            sums.squared += squares.sum();
            sums.crude = (sums.crude + crude.sum()).min(1e300);
            sizes.largest()
        };
        sums.paying += paying;
        if largest > self.bar {
            sums.largest.extend(sizes.iter().filter(|&&size| size > self.bar));
            if sums.largest.len() >= 2 * LARGEST {
                self.bar = sums.prune();
            }
        }
    }

    pub(crate) fn finish(mut self) -> Tally {
        self.sums.prune();
        Tally { outputs: self.outputs.into_iter().map(Accumulator::finish).collect(), sums: self.sums }
    }
}

/// The weights in units of 2^exponent, chosen so that the largest among the paths that matter is near 1.
fn weights(values: &[Row], log_weight: &Row) -> (Row, i32) {
    if log_weight.iter().all(|&x| x == 0.0) {
        return (Row::splat(1.0), 0);
    }
    let mut relevant = Row::splat(f64::NEG_INFINITY);
    for row in values {
        relevant.update(|i, x| if row[i] == 0.0 { x } else { log_weight[i] });
    }
    let largest = relevant.largest();
    let exponent = if largest.is_finite() { (largest * LOG2_E).clamp(-1e6, 1e6) as i32 } else { 0 };
    let unit = f64::from(exponent) * LN_2;
    let weights = Row::from_fn(
        #[inline(always)]
        |i| lane::exp(lane::min(700.0, log_weight[i] - unit)),
    );
    (weights, exponent)
}
