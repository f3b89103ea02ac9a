//! A fitted local volatility, and the step of second order that it gives the log-moneyness x = ln(S/F).
//!
//! Over a time Δ, x moves by c₀ + c₁Z + c₂Z². Platen's explicit scheme (Kloeden and Platen, 1992, §15.1) gives c₁ and
//! c₂ from σ at x and one deviation to each side, so a rough σ cannot make them wild, and c₀ keeps S/F a martingale.
//! The three values that they need are tabulated, once for all steps within a factor 2 of each other.

use std::sync::{Arc, Mutex, PoisonError};

use is_core::{LANES, Row};
use is_math::{dispatch, lane};

use super::spline::Knots;
use crate::grid::Grid;

/// The entries of a table between the two closest knots, and the most in all.
const ENTRIES: (f64, usize) = (4.0, 2048);
/// The most that c₂ may be, alone and as a fraction of c₁. Only a step far too long for σ reaches it.
const MAX_SKEW: f64 = 0.2;
/// The deviations from the money within which σ's roughness decides the steps, and the points looked at in each.
const SURVEY: (i32, i32) = (3, 20);

/// A local volatility: a slice up to each expiry, of which the last goes on for ever.
pub(super) struct Sheet {
    pub(super) slices: Vec<Slice>,
    /// The slices are taken at x plus this.
    pub(super) shift: f64,
}

impl Sheet {
    pub(super) fn new(slices: Vec<Slice>, shift: f64) -> Self {
        Self { slices, shift }
    }

    /// The times at which one slice gives way to the next.
    pub(super) fn breaks(&self) -> impl Iterator<Item = f64> {
        self.slices[..self.slices.len() - 1].iter().map(|slice| slice.end)
    }

    /// The position of the slice that holds just after `time`.
    pub(super) fn after(&self, time: f64) -> usize {
        self.slices.partition_point(|slice| Grid::reaches(time, slice.end)).min(self.slices.len() - 1)
    }
}

/// A local volatility that is constant in time.
pub(super) struct Slice {
    pub(super) end: f64,
    knots: Knots,
    coefficients: Vec<f64>,
    /// The rate at which paths meet a different volatility: a mean of σ′² + σ|σ″| over where they are.
    pub(super) roughness: f64,
    /// The tables that were asked for, by the binary exponent of their step.
    tables: Mutex<Vec<(i32, Arc<Table>)>>,
}

impl Slice {
    pub(super) fn new(end: f64, knots: Knots, coefficients: Vec<f64>) -> Self {
        let mut slice = Self { end, knots, coefficients, roughness: 0.0, tables: Mutex::default() };
        let (width, mut sum, mut total) = (slice.knots.scale / f64::from(SURVEY.1), 0.0, 0.0);
        for k in -SURVEY.0 * SURVEY.1..=SURVEY.0 * SURVEY.1 {
            let x = f64::from(k) * width;
            let [down, own, up] = [x - width, x, x + width].map(|x| slice.volatility(x));
            let rate = (0.25 * (up - down).powi(2) + own * (up - 2.0 * own + down).abs()) / (width * width);
            let weight = (-0.5 * (x / slice.knots.scale).powi(2)).exp();
            (sum, total) = (sum + weight * rate.sqrt(), total + weight);
        }
        slice.roughness = (sum / total).powi(2);
        slice
    }

    /// The slice with other coefficients, seen `elapsed` years later. It asks for the same steps.
    pub(super) fn moved(&self, elapsed: f64, coefficients: Vec<f64>) -> Self {
        let (end, knots) = (self.end - elapsed, self.knots.clone());
        Self { end, knots, coefficients, roughness: self.roughness, tables: Mutex::default() }
    }

    #[inline]
    pub(super) fn volatility(&self, x: f64) -> f64 {
        self.knots.evaluate(&self.coefficients, x).exp()
    }

    /// The table for steps about as long as `duration`.
    pub(super) fn table(&self, duration: f64) -> Arc<Table> {
        let exponent = duration.log2().round() as i32;
        let mut tables = self.tables.lock().unwrap_or_else(PoisonError::into_inner);
        let known = tables.iter().find(|entry| entry.0 == exponent).map(|entry| entry.1.clone());
        known.unwrap_or_else(|| {
            let table = Arc::new(Table::new(self, f64::from(exponent).exp2()));
            tables.push((exponent, table.clone()));
            table
        })
    }
}

/// σ, (c₁/√Δ − σ)/Δ and c₂/Δ at evenly spaced x, which are level beyond the ends.
pub(super) struct Table {
    first: f64,
    per_unit: f64,
    /// The three values and a spare, then their rises to the next entry: one cache line.
    entries: Vec<[f64; 8]>,
}

impl Table {
    fn new(slice: &Slice, duration: f64) -> Self {
        let (knots, root) = (&slice.knots, duration.sqrt());
        let beyond = |x: f64, side: f64| x + side * 2.0 * slice.volatility(x) * root;
        let (first, last) = (beyond(knots.place(-1.0), -1.0), beyond(knots.place(knots.count as f64), 1.0));
        let count = ((ENTRIES.0 * (last - first) / (knots.scale * knots.spacing)) as usize).clamp(2, ENTRIES.1);
        let width = (last - first) / count as f64;
        let values = |k: usize| {
            let x = first + (k as f64 - 1.0) * width;
            let own = slice.volatility(x);
            let [down, up] = [-root, root].map(|side| slice.volatility(x + own * (side - 0.5 * own * duration)));
            let mean = (0.25 * (down + 2.0 * own + up) - 0.125 * root * (up * up - down * down)).max(0.5 * own);
            let limit = MAX_SKEW * (mean * root).min(1.0);
            [own, (mean - own) / duration, (0.25 * (up - down) * root).clamp(-limit, limit) / duration]
        };
        let values: Vec<[f64; 3]> = (0..count + 4).map(values).collect();
        // A chord lies above a convex curve by a twelfth of the second difference on average, so that is taken off.
        let node = |k: usize, j: usize| (14.0 * values[k + 1][j] - values[k][j] - values[k + 2][j]) / 12.0;
        let entry = |k: usize| {
            let part = |j: usize| match j {
                0..=2 => node(k, j),
                4..=6 => node(k + 1, j - 4) - node(k, j - 4),
                _ => 0.0,
            };
            std::array::from_fn(part)
        };
        Self { first, per_unit: 1.0 / width, entries: (0..=count).map(entry).collect() }
    }

    /// Moves `log_price` by `drift` and the step of x, which is the log-price less `origin`. It writes c₁² to `variance`.
    pub(super) fn advance(
        &self,
        (origin, drift, duration): (f64, f64, f64),
        shock: &Row,
        log_price: &mut Row,
        variance: Option<&mut Row>,
    ) {
        let (start, per_unit, root) = (origin + self.first, self.per_unit, duration.sqrt());
        let (entries, Some(last)) = (&self.entries[..], self.entries.len().checked_sub(1)) else { return };
        // Captured by value, these stay in registers.
        dispatch(
            #[inline(always)]
            move || {
                let (mut index, mut within, mut linear, mut square) = ([0_u64; LANES], Row::ZERO, Row::ZERO, Row::ZERO);
                for i in 0..LANES {
                    let position = lane::min(lane::max((log_price[i] - start) * per_unit, 0.0), last as f64);
                    (index[i], within[i]) = crate::grid::cell(position);
                }
                for i in 0..LANES {
                    let entry = &entries[(index[i] as u32 as usize).min(last)];
                    let (own, change) = (entry[4].mul_add(within[i], entry[0]), entry[5].mul_add(within[i], entry[1]));
                    (linear[i], square[i]) = (change.mul_add(duration, own), entry[6].mul_add(within[i], entry[2]));
                }
                for i in 0..LANES {
                    let (c1, c2) = (root * linear[i], square[i] * duration);
                    // ln E exp(c₁Z + c₂Z²) = c₁²/(2 − 4c₂) − ln(1 − 2c₂)/2, by series.
                    let reciprocal = c2.mul_add(4.0, 2.0).mul_add(c2, 1.0).mul_add(c2, 0.5);
                    let logarithm = c2.mul_add(2.0, 4.0 / 3.0).mul_add(c2, 1.0).mul_add(c2, 1.0);
                    let excess = (c1 * c1).mul_add(reciprocal, logarithm.mul_add(c2, -drift));
                    log_price[i] += c2.mul_add(shock[i], c1).mul_add(shock[i], -excess);
                }
                if let Some(variance) = variance {
                    for i in 0..LANES {
                        variance[i] = duration * linear[i] * linear[i];
                    }
                }
            },
        );
    }
}
