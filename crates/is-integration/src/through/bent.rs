//! The mean over a line along which the log-prices bend, as they do under local volatility or cash dividends.
//!
//! Each path is replaced by a straight line through it, on which the payoff g(s) has the closed-form mean M. That is biased,
//! since the line depends on the path's own place t along it. Stein's identity, E[F′(t) − t·F(t)] = 0 for any continuous F,
//! takes the bias out. With
//!
//! F(t) = [Φ(−t)·∫_{s<t} g·φ − Φ(t)·∫_{s>t} g·φ] / φ(t),
//!
//! the payoff less F′ − t·F is M less the change in F that the bending alone makes. So the estimate is unbiased whatever
//! the lines' slopes are. Where a slope is right at a level, the payoff's jump there is gone.

use is_core::{LANES, Row, Scratch};
use is_math::normal::LN_SQRT_2PI;
use is_math::{lane, rows};

use super::central::Central;
use super::compiled::Compiled;
use super::lines::{Lines, Slopes};

/// The move along the line that measures the bending. The bias is of this order, and rounding of 1e-16 over it.
pub(super) const NUDGE: f64 = 1e-7;

/// A block of paths, and the same a [`NUDGE`] further along their lines.
pub(super) struct Nudged<'a> {
    central: &'a Central,
    /// The paths' own t.
    here: Row,
    logs: [Scratch; 2],
}

impl<'a> Nudged<'a> {
    pub(super) fn new(
        central: &'a Central,
        direction: &[f64],
        normals: &[Row],
        log_prices: impl Fn(&[Row]) -> Scratch,
    ) -> Self {
        let mut moved = Scratch::new(normals.len());
        for ((moved, row), u) in moved.iter_mut().zip(normals).zip(direction) {
            let step = NUDGE * u;
            moved.update(move |i, _| row[i] + step);
        }
        Self { central, here: rows::dot(direction, normals), logs: [log_prices(normals), log_prices(&moved)] }
    }

    /// How far the paths' own slopes are from those that stand in for them, on the last date of these `assets`: the root
    /// mean square of their relative difference.
    pub(super) fn roughness(&self, assets: usize) -> f64 {
        let [own, moved] = &self.logs;
        let square = |(index, i): (usize, usize)| {
            let distance = self.central.approach(index, own[index][i]).distance(moved[index][i] - own[index][i]);
            (distance / NUDGE - 1.0).powi(2).min(1.0)
        };
        let prices = (own.len() - assets..own.len()).flat_map(|index| (0..LANES).map(move |i| (index, i)));
        (prices.map(square).sum::<f64>() / (assets * LANES) as f64).sqrt()
    }

    /// Writes the outputs of `compiled`, whose program is [split](super::program::Shape::Split).
    pub(super) fn run(&self, compiled: &Compiled, values: &mut [Row]) {
        let here = &self.here;
        let [own, moved] = [0, 1].map(|k| {
            let slopes = Slopes::Bent { central: self.central, split: here };
            let place = &Row::from_fn(|i| here[i] + NUDGE * k as f64);
            let mut sides = Scratch::new(2 * values.len());
            compiled.run(&Lines { logs: &self.logs[k], here: place, slopes, assets: compiled.assets }, &mut sides);
            sides
        });
        // Φ(−t)/φ(t) and −Φ(t)/φ(t), over the nudge.
        let factors = [-1.0, 1.0].map(|side| {
            let mut tail = Row::from_fn(|i| side * here[i]);
            rows::cdf(&mut tail);
            Row::from_fn(|i| -side / NUDGE * tail[i] * lane::exp_saturating(0.5 * here[i] * here[i] + LN_SQRT_2PI))
        });
        for ((value, own), moved) in values.iter_mut().zip(own.chunks(2)).zip(moved.chunks(2)) {
            let side = |k: usize, i: usize| own[k][i] - factors[k][i] * (moved[k][i] - own[k][i]);
            value.update(|i, _| side(0, i) + side(1, i));
        }
    }
}
