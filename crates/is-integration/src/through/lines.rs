//! A block of paths as straight lines in t: each log-price is a + b·t, with b ≥ 0.

use is_core::capability::{Fold, Gauge, Term};
use is_core::{Row, Scratch};
use is_math::exponentials::Exponentials;
use is_math::{lane, rows};

use super::central::Central;

/// No threshold further out than this has any probability beyond it.
const FAR: f64 = 60.0;
/// A slope that is zero counts as this, which puts its thresholds at one end or the other.
const LEAST_SLOPE: f64 = 1e-100;
/// Halley's steps this short leave an error of their cube, times a curvature that is small for any index.
const ROOT_STEP: f64 = 5e-4;

/// The most prices on a path, which are all kept (16 MB for a block).
pub(super) const MAX_PRICES: usize = 32_768;
static NONE_NEGATIVE: [bool; MAX_PRICES] = [false; MAX_PRICES];

/// The b of each date and asset.
pub(super) enum Slopes<'a> {
    Constant(&'a [f64]),
    Varying(&'a [Row]),
    /// Those of the `central` path, for log-prices that are not quite straight. Payments are parted at the t of `split`.
    Bent {
        central: &'a Central,
        split: &'a Row,
    },
}

pub(super) struct Lines<'a> {
    /// The log-prices at t = `here`.
    pub(super) logs: &'a [Row],
    pub(super) here: &'a Row,
    pub(super) slopes: Slopes<'a>,
    pub(super) assets: usize,
}

impl Lines<'_> {
    /// The a and b of one term, its weight aside.
    pub(super) fn line(&self, term: &Term) -> (Row, Row) {
        let index = term.date * self.assets + term.asset;
        let slope = match self.slopes {
            Slopes::Constant(slopes) => Row::splat(slopes[index]),
            Slopes::Varying(slopes) => slopes[index],
            Slopes::Bent { central, .. } => Row::splat(central.slope(index)),
        };
        (Row::from_fn(|i| self.logs[index][i] - slope[i] * self.here[i]), slope)
    }

    /// The t at which payments are parted.
    pub(super) fn split(&self) -> &Row {
        if let Slopes::Bent { split, .. } = self.slopes { split } else { self.here }
    }

    /// The a and b of a product of powers of prices.
    fn product(&self, terms: &[Term]) -> (Row, Row) {
        let (mut intercept, mut slope) = (Row::ZERO, Row::ZERO);
        for term in terms {
            let (a, b) = self.line(term);
            intercept.add_scaled(term.weight, &a);
            slope.add_scaled(term.weight, &b);
        }
        (intercept, slope)
    }

    /// The greatest (if `sign` is 1) or least (if it is −1) t at which one of `levels` is reached, each a date, an
    /// asset and a log-price.
    pub(super) fn extreme(&self, sign: f64, levels: impl Iterator<Item = (usize, usize, f64)>) -> Row {
        let mut most = Row::splat(f64::MIN);
        for (date, asset, level) in levels {
            let (index, log) = (date * self.assets + asset, &self.logs[date * self.assets + asset]);
            match self.slopes {
                Slopes::Constant(slopes) => {
                    let factor = sign / slopes[index].max(LEAST_SLOPE);
                    most.update(move |i, most| lane::max(most, factor * (level - log[i])));
                }
                Slopes::Bent { central, .. } => {
                    let approach = central.approach(index, level);
                    most.update(move |i, most| lane::max(most, sign * approach.distance(level - log[i])));
                }
                Slopes::Varying(slopes) => {
                    let slope = &slopes[index];
                    most.update(move |i, most| {
                        lane::max(most, sign * (level - log[i]) / lane::max(slope[i], LEAST_SLOPE))
                    });
                }
            }
        }
        most.update(|i, most| lane::max(-FAR, lane::min(FAR, sign * most + self.here[i])));
        most
    }

    /// The t at which `gauge` is at `level`.
    pub(super) fn threshold(&self, gauge: &Gauge, level: f64) -> Row {
        match gauge.fold {
            Fold::Product => {
                let ((a, b), level) = (self.product(&gauge.terms), level.ln());
                Row::from_fn(|i| lane::max(-FAR, lane::min(FAR, (level - a[i]) / lane::max(b[i], LEAST_SLOPE))))
            }
            Fold::Sum if gauge.terms.len() > 1 => {
                let (mut means, mut slopes) = (Scratch::new(gauge.terms.len()), Scratch::new(gauge.terms.len()));
                for ((term, mean), slope) in gauge.terms.iter().zip(means.iter_mut()).zip(slopes.iter_mut()) {
                    let (a, b) = self.line(term);
                    (*mean, *slope) = (mean_of(term.weight, &a, &b), b);
                }
                let negative = &NONE_NEGATIVE[..means.len()];
                Exponentials { means: &means, slopes: &slopes, negative }.crossing(level, 0.0, (-FAR, FAR), ROOT_STEP)
            }
            // The least price is above a level once all are.
            fold => self.extreme(if fold == Fold::Max { -1.0 } else { 1.0 }, levels(gauge, level)),
        }
    }

    /// ∫ `gauge`·φ from `low` to `high`.
    pub(super) fn moment(&self, gauge: &Gauge, low: Option<&Row>, high: Option<&Row>) -> Row {
        let mut sum = Row::ZERO;
        self.parts(gauge, low, high, |part| sum.add_scaled(1.0, &part.mean()));
        sum
    }

    /// Shows `gauge` from `low` to `high` as a sum of exponentials, each on an interval.
    pub(super) fn parts(&self, gauge: &Gauge, low: Option<&Row>, high: Option<&Row>, mut visit: impl FnMut(&Part)) {
        let terms = &gauge.terms[..];
        if gauge.fold == Fold::Product || terms.is_empty() {
            let (intercept, slope) = &self.product(terms);
            return visit(&Part { terms, weight: 1.0, intercept, slope, low, high });
        }
        let mut rivals = Scratch::new(if gauge.fold == Fold::Sum || terms.len() == 1 { 0 } else { 2 * terms.len() });
        for (term, line) in terms.iter().zip(rivals.chunks_exact_mut(2)) {
            (line[0], line[1]) = self.line(term);
            let log_weight = term.weight.ln();
            line[0].update(move |_, a| a + log_weight);
        }
        let sign = if gauge.fold == Fold::Max { -1.0 } else { 1.0 };
        for (k, term) in terms.iter().enumerate() {
            let (intercept, slope) = &self.line(term);
            let part = Part { terms: &terms[k..=k], weight: term.weight, intercept, slope, low, high };
            if rivals.is_empty() {
                visit(&part);
                continue;
            }
            // The term counts where it is the least, or the greatest: on one side of where it crosses each rival.
            let (mut low, mut high) = (*low.unwrap_or(&Row::splat(-FAR)), *high.unwrap_or(&Row::splat(FAR)));
            for (j, rival) in rivals.chunks_exact(2).enumerate().filter(|(j, _)| *j != k) {
                let (own, tie) = (&rivals[2 * k..][..2], if j < k { LEAST_SLOPE } else { -LEAST_SLOPE });
                let lead = Row::from_fn(|i| sign * (own[1][i] - rival[1][i]) + tie);
                let crossing = Row::from_fn(|i| sign * (rival[0][i] - own[0][i]) / lead[i]);
                high.update(|i, high| if lead[i] > 0.0 { lane::min(high, crossing[i]) } else { high });
                low.update(|i, low| if lead[i] > 0.0 { low } else { lane::max(low, crossing[i]) });
            }
            visit(&Part { low: Some(&low), high: Some(&high), ..part });
        }
    }
}

/// `weight`·exp(`intercept` + `slope`·t) between two values of t.
pub(super) struct Part<'a> {
    /// The terms of the gauge that it comes from.
    pub(super) terms: &'a [Term],
    pub(super) weight: f64,
    pub(super) intercept: &'a Row,
    pub(super) slope: &'a Row,
    pub(super) low: Option<&'a Row>,
    pub(super) high: Option<&'a Row>,
}

impl Part<'_> {
    /// Its integral against φ.
    pub(super) fn mean(&self) -> Row {
        let [mut low, mut high, mut share] = [Row::ZERO; 3];
        let shift =
            |end: Option<&Row>, result| end.map(|end| inverse_tail(&Row::from_fn(|i| end[i] - self.slope[i]), result));
        let (has_low, has_high) = (shift(self.low, &mut low), shift(self.high, &mut high));
        mass(has_low.map(|()| &low), has_high.map(|()| &high), &mut share);
        let mut mean = mean_of(self.weight, self.intercept, self.slope);
        mean.update(|i, mean| mean * share[i]);
        mean
    }
}

/// The date, asset and log-price at which each term of `gauge` alone is at `level`.
pub(super) fn levels(gauge: &Gauge, level: f64) -> impl Iterator<Item = (usize, usize, f64)> {
    gauge.terms.iter().map(move |term| (term.date, term.asset, (level / term.weight).ln()))
}

pub(super) fn greater(a: &Row, b: &Row, result: &mut Row) {
    result.update(|i, _| lane::max(a[i], b[i]));
}

pub(super) fn lesser(a: &Row, b: &Row, result: &mut Row) {
    result.update(|i, _| lane::min(a[i], b[i]));
}

/// The mean of `weight`·exp(a + bt) over a standard normal t.
fn mean_of(weight: f64, a: &Row, b: &Row) -> Row {
    let mut mean = Row::ZERO;
    rows::add_exp(&mut mean, weight, &Row::from_fn(|i| a[i] + 0.5 * b[i] * b[i]));
    mean
}

/// Writes −1/Φ(t) below 0, and 1/Φ(−t) above.
pub(super) fn inverse_tail(t: &Row, result: &mut Row) {
    result.update(|i, _| lane::max(-FAR, -t[i].abs()));
    rows::cdf(result);
    result.update(|i, tail| 1.0_f64.copysign(t[i]) / tail);
}

/// Writes the probability between two [inverse tails](inverse_tail), as a difference of the tails on their own sides.
pub(super) fn mass(low: Option<&Row>, high: Option<&Row>, result: &mut Row) {
    static ENDS: [Row; 2] = [Row::splat(f64::NEG_INFINITY), Row::splat(f64::INFINITY)];
    let (low, high) = (low.unwrap_or(&ENDS[0]), high.unwrap_or(&ENDS[1]));
    result.update(|i, _| {
        let whole = if (low[i] < 0.0) & (high[i] > 0.0) { 1.0 } else { 0.0 };
        let between = whole + (1.0 / low[i] - 1.0 / high[i]);
        if high[i] > low[i] { between } else { 0.0 }
    });
}
