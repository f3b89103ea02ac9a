//! All that is remembered of a range of blocks.

use std::f64::consts::{LN_2, LOG2_E};

use is_math::{LANES, Row, lane, sort, vectorized};
use serde::{Deserialize, Serialize};

use crate::statistics::moments::{Accumulator, Grouping, Moments, scale};

/// The number of largest terms kept, for the tail index.
const LARGEST: usize = 256;
/// The median is the usual term if all but this share of a block are within half of it.
const UNUSUAL_SHARE: f64 = 0.125;
/// A smaller departure, relative to the usual term, is rounding.
const ROUNDING: f64 = 1e-13;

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
    /// The sizes of the terms.
    pub(crate) terms: Sizes,
    /// The largest of them.
    pub(crate) top: f64,
    /// The sizes of their departures from the usual term, which is 0 unless most terms are near one other value.
    pub(crate) departures: Sizes,
    /// Σt·G, which estimates the second moment of crude sampling.
    pub(crate) crude: f64,
    /// Σ weight, in plain units.
    pub(crate) weight: f64,
    /// The largest departures, in no order.
    pub(crate) largest: Vec<f64>,
}

/// Σ|x| and Σx².
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Sizes {
    pub(crate) absolute: f64,
    pub(crate) squared: f64,
}

impl Sizes {
    /// Those of a row that is not negative.
    #[inline(always)]
    fn of(sizes: &Row) -> Self {
        let mut squares = Row::ZERO;
        for i in 0..LANES {
            squares[i] = sizes[i] * sizes[i];
        }
        Self { absolute: sizes.sum(), squared: squares.sum() }
    }

    fn add(&mut self, other: Self) {
        self.absolute += other.absolute;
        self.squared += other.squared;
    }

    /// The number of equal sizes that would be as informative.
    pub(crate) fn effective_size(self) -> f64 {
        if self.squared > 0.0 { self.absolute * self.absolute / self.squared } else { 0.0 }
    }
}

impl Sums {
    fn rescale(&mut self, n: i32) {
        if n != 0 {
            let linear = [&mut self.signed, &mut self.top, &mut self.crude];
            linear.into_iter().chain(&mut self.largest).for_each(|x| *x = scale(*x, n));
            for sizes in [&mut self.terms, &mut self.departures] {
                *sizes = Sizes { absolute: scale(sizes.absolute, n), squared: scale(sizes.squared, 2 * n) };
            }
        }
    }

    /// Drops all but the largest terms, and returns what a term must exceed to join them.
    fn prune(&mut self) -> f64 {
        if self.largest.len() <= LARGEST {
            return 0.0;
        }
        let excess = self.largest.len() - LARGEST;
        let bar = sort::select(&mut self.largest, excess);
        self.largest.drain(..excess);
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
        ours.terms.add(theirs.terms);
        ours.top = ours.top.max(theirs.top);
        ours.departures.add(theirs.departures);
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
    /// The usual term, from the first block.
    usual: Option<f64>,
}

impl Tallier {
    pub(crate) fn new(grouping: Grouping, outputs: usize) -> Self {
        let sums = Sums { largest: Vec::with_capacity(2 * LARGEST + LANES), ..Sums::default() };
        Self { outputs: (0..outputs).map(|_| Accumulator::new(grouping)).collect(), sums, bar: 0.0, usual: None }
    }

    /// Adds the first `count` paths of block `index`, which counts `block_weight` times in the means.
    pub(crate) fn add(&mut self, values: &mut [Row], log_weight: &Row, count: usize, index: u64, block_weight: f64) {
        values.iter_mut().for_each(|row| row[count..].fill(0.0));
        let (weights, exponent) = weights(values, log_weight);
        self.sums.paths += count as u64;
        let total = if count == LANES { weights.sum() } else { weights[..count].iter().sum() };
        self.sums.weight = (self.sums.weight + scale(total, exponent)).min(1e300);
        for (output, row) in values.iter().enumerate() {
            if output > 0 && count == LANES && row.is_zero() && self.outputs[output].add_zeros(block_weight) {
                continue;
            }
            let mut terms = Row::from_fn(|i| row[i] * weights[i]);
            if !terms.sum().is_finite() {
                self.sums.overflowed = true;
                terms = Row::ZERO;
            }
            let before = self.outputs[output].exponent();
            self.outputs[output].adopt(&mut terms, exponent);
            self.outputs[output].add(&terms, count, index, block_weight);
            if output == 0 && !self.sums.overflowed {
                self.watch(&terms, row, count, before - self.outputs[0].exponent());
            }
        }
    }

    /// Updates the sums, after the unit changed by 2^`change`.
    fn watch(&mut self, terms: &Row, payoffs: &Row, count: usize, change: i32) {
        let sums = &mut self.sums;
        if change != 0 {
            sums.rescale(change);
            self.bar = scale(self.bar, change);
            self.usual = self.usual.map(|usual| scale(usual, change));
        }
        let usual = *self.usual.get_or_insert_with(|| usual_term(&terms[..count]));
        let (mut sizes, mut crude, mut paying) = (Row::ZERO, Row::ZERO, 0);
        let largest = vectorized! {
            for i in 0..LANES {
                (sizes[i], crude[i]) = (terms[i].abs(), terms[i] * payoffs[i]);
                paying += u64::from(payoffs[i] != 0.0);
            }
            let (mut totals, mut largest) = (Sizes::of(&sizes), sizes.largest());
            sums.signed += terms.sum();
            sums.crude = (sums.crude + crude.sum()).min(1e300);
            sums.terms.add(totals);
            sums.top = sums.top.max(largest);
            if usual != 0.0 {
                for i in 0..LANES {
                    let size = (terms[i] - usual).abs();
                    sizes[i] = if i < count && size > ROUNDING * usual.abs() { size } else { 0.0 };
                }
                (totals, largest) = (Sizes::of(&sizes), sizes.largest());
            }
            sums.departures.add(totals);
            largest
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

/// The median of `terms` if most of them are near it, and otherwise 0.
fn usual_term(terms: &[f64]) -> f64 {
    let mut sorted = [0.0; LANES];
    sorted[..terms.len()].copy_from_slice(terms);
    let median = sort::select(&mut sorted[..terms.len()], terms.len() / 2);
    let unusual = terms.iter().filter(|&term| (term - median).abs() > 0.5 * median.abs()).count();
    if unusual as f64 <= UNUSUAL_SHARE * terms.len() as f64 { median } else { 0.0 }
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
