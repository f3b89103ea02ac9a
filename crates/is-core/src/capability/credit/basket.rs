//! Default times under a copula, and contracts on the nth of them. A name defaults when the integral of its hazard
//! rate reaches −ln F(X), where F is the law of its latent variable X.

use std::sync::Arc;

use is_math::{lane, sort};

use super::copula::Copula;
use crate::params::OneOr;
use crate::{Forwards, LANES, Row};

/// The default time of a name that never defaults.
const NEVER: f64 = 1e300;

/// From a model: each name defaults at a known rate, and their latent variables are correlated.
///
/// A model offers it as it is only if the copula is Gaussian and every rate is constant. Any is offered as
/// [`Extended`](super::Extended).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DefaultTimes {
    /// Each name's hazard rate; the highest, for a name whose rate changes.
    pub hazards: Vec<f64>,
    /// The correlation of the latent normals: a valid matrix, or one number for every pair.
    pub correlation: Arc<OneOr<Vec<f64>>>,
    /// For each name, its hazard rate if that changes. Empty if none does.
    curves: Vec<Option<Forwards>>,
    copula: Copula,
    /// The times at which the interest rate changes.
    rate_breaks: Vec<f64>,
}

impl DefaultTimes {
    /// The most names.
    pub const MAX_NAMES: usize = 1000;

    /// Names with these hazard rates and this correlation.
    pub fn new(hazards: Vec<f64>, correlation: Arc<OneOr<Vec<f64>>>) -> Self {
        Self { hazards, correlation, curves: Vec::new(), copula: Copula::default(), rate_breaks: Vec::new() }
    }

    /// Names whose hazard rates may change, and are never negative, under any copula.
    pub fn extended(hazards: Vec<Forwards>, correlation: Arc<OneOr<Vec<f64>>>, copula: Copula) -> Self {
        let highest = |curve: &Forwards| starts(curve).map(|time| curve.mean(time, time)).fold(0.0, f64::max);
        let plain = Self::new(hazards.iter().map(|curve| highest(curve).abs()).collect(), correlation);
        let curves = hazards.into_iter().map(|curve| Some(curve).filter(|curve| !curve.breaks().is_empty()));
        Self { curves: curves.collect(), copula, ..plain }
    }

    /// Says at which times the interest rate changes, so that an integral over time can end a panel at each.
    #[must_use]
    pub fn with_rate_breaks(self, rate_breaks: Vec<f64>) -> Self {
        Self { rate_breaks, ..self }
    }

    /// The copula.
    pub fn copula(&self) -> &Copula {
        &self.copula
    }

    fn curve(&self, name: usize) -> Option<&Forwards> {
        self.curves.get(name)?.as_ref()
    }

    /// The times at which some name's rate or the interest rate changes, in no order.
    pub fn breaks(&self) -> impl Iterator<Item = f64> {
        self.curves.iter().flatten().flat_map(|curve| curve.breaks()).chain(&self.rate_breaks).copied()
    }

    /// The hazard rate of `name` just after `time`, and its integral up to then.
    pub fn hazard(&self, name: usize, time: f64) -> (f64, f64) {
        let flat = (self.hazards[name], self.hazards[name] * time);
        self.curve(name).map_or(flat, |curve| (curve.mean(time, time).max(0.0), curve.integral(time).max(0.0)))
    }

    /// The probability that `name` defaults by `time`.
    pub fn probability(&self, name: usize, time: f64) -> f64 {
        -(-self.hazard(name, time).1).exp_m1()
    }

    /// [`Self::convert`] under any copula, for latent normals that are yet to be divided by its `scale`.
    pub fn convert_scaled(&self, latent: &mut [Row], scale: &Row) {
        if let Some(law) = self.copula.law() {
            latent
                .iter_mut()
                .for_each(|row| row.iter_mut().zip(scale.iter()).for_each(|(x, s)| *x = law.score(*x / s)));
        }
        self.convert(latent);
    }

    /// Replaces each name's latent normal by its default time.
    pub fn convert(&self, latent: &mut [Row]) {
        for (name, (row, &hazard)) in latent.iter_mut().zip(&self.hazards).enumerate() {
            let mean = self.curve(name).map_or(hazard.recip(), |_| 1.0);
            row.update(
                #[inline(always)]
                move |_, x| {
                    let tail = lane::cdf(-x.abs());
                    // 1 − tail would lose the digits of an early default.
                    let series = tail * tail.mul_add(tail.mul_add(1.0 / 3.0, 0.5), 1.0);
                    let direct = -lane::ln(if x > 0.0 { 1.0 - tail } else { tail });
                    lane::min(mean * if x > 4.0 { series } else { direct }, NEVER)
                },
            );
            if let Some(curve) = self.curve(name) {
                row.iter_mut().for_each(|integral| *integral = time_of(curve, *integral));
            }
        }
    }
}

/// The times at which each rate of `curve` starts.
fn starts(curve: &Forwards) -> impl Iterator<Item = f64> {
    std::iter::once(0.0).chain(curve.breaks().iter().copied())
}

/// The time at which the integral of `curve` passes `integral`.
fn time_of(curve: &Forwards, integral: f64) -> f64 {
    let passed = curve.breaks().partition_point(|&time| curve.integral(time) <= integral);
    let start = passed.checked_sub(1).map_or(0.0, |last| curve.breaks()[last]);
    lane::min(start + (integral - curve.integral(start)) / curve.mean(start, start).abs(), NEVER)
}

type Pay = dyn Fn(f64, f64, &mut [f64]) + Send + Sync;

/// From a payoff: it depends on the time and recovery of the nth default alone, and is 0 if that is too late.
#[derive(Clone)]
#[non_exhaustive]
pub struct NthDefault {
    /// Which default pays, from 1.
    pub n: usize,
    /// Each name's recovery rate.
    pub recoveries: Vec<f64>,
    /// Increasing dates between which the payoff is smooth in time; the last is the maturity.
    pub dates: Vec<f64>,
    /// The number of values: the payoff and its extras, at most [`LANES`].
    pub outputs: usize,
    pay: Arc<Pay>,
}

impl NthDefault {
    /// `pay(time, recovery, values)` writes the discounted values, each affine in the recovery.
    pub fn new(
        n: usize,
        recoveries: Vec<f64>,
        dates: Vec<f64>,
        outputs: usize,
        pay: impl Fn(f64, f64, &mut [f64]) + Send + Sync + 'static,
    ) -> Self {
        Self { n, recoveries, dates, outputs, pay: Arc::new(pay) }
    }

    /// The last time at which a default counts.
    pub fn maturity(&self) -> f64 {
        self.dates.last().copied().unwrap_or(0.0)
    }

    /// Sets lane `i` of `values` to `weight` times what a default at `time` with this `recovery` pays.
    pub fn pay(&self, time: f64, recovery: f64, weight: f64, values: &mut [Row], i: usize) {
        let mut paid = [0.0; LANES];
        (self.pay)(time, recovery, &mut paid[..self.outputs]);
        values.iter_mut().zip(paid).for_each(|(row, value)| row[i] = weight * value);
    }

    /// Writes `weight` times the values for a block of default `times`, a row for each name.
    pub fn settle(&self, times: &[Row], weight: &Row, values: &mut [Row]) {
        let (maturity, mut defaults) = (self.maturity(), Row::ZERO);
        times.iter().for_each(|row| defaults.update(move |i, count| count + f64::from(row[i] < maturity)));
        values.fill(Row::ZERO);
        let mut work = [0.0; DefaultTimes::MAX_NAMES];
        for i in (0..LANES).filter(|&i| defaults[i] >= self.n as f64) {
            let (time, name) = self.nth(times, i, maturity, &mut work);
            self.pay(time, self.recoveries[name], weight[i], values, i);
        }
    }

    /// The time of the nth default in each lane, however late.
    pub fn time(&self, times: &[Row]) -> Row {
        let (mut work, mut nth) = ([0.0; DefaultTimes::MAX_NAMES], Row::ZERO);
        (0..LANES).for_each(|i| nth[i] = self.nth(times, i, f64::INFINITY, &mut work).0);
        nth
    }

    /// The time and name of the nth default in lane `i`, which is before `limit`. Ties go in the order of the names.
    fn nth(&self, times: &[Row], i: usize, limit: f64, work: &mut [f64]) -> (f64, usize) {
        let mut count = 0;
        for row in times {
            work[count] = row[i];
            count += usize::from(row[i] < limit);
        }
        let time = sort::select(&mut work[..count.max(self.n)], self.n - 1);
        let ties = work[..self.n - 1].iter().filter(|&&other| other == time).count();
        (time, (0..times.len()).filter(|&name| times[name][i] == time).nth(ties).unwrap_or(0))
    }
}
