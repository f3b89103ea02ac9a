//! Default times under a Gaussian copula, τ = −ln Φ(X)/hazard, and contracts on the nth of them.

use std::sync::Arc;

use is_math::lane;

use crate::params::OneOr;
use crate::{LANES, Row};

/// The default time of a name that never defaults.
const NEVER: f64 = 1e300;

/// From a model: each name defaults at a constant rate, and their latent normals are correlated.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DefaultTimes {
    /// Each name's hazard rate.
    pub hazards: Vec<f64>,
    /// The correlation of the latent normals: a valid matrix, or one number for every pair.
    pub correlation: Arc<OneOr<Vec<f64>>>,
}

impl DefaultTimes {
    /// The most names.
    pub const MAX_NAMES: usize = 1000;

    /// Names with these hazard rates and this correlation.
    pub fn new(hazards: Vec<f64>, correlation: Arc<OneOr<Vec<f64>>>) -> Self {
        Self { hazards, correlation }
    }

    /// The probability that `name` defaults by `time`.
    pub fn probability(&self, name: usize, time: f64) -> f64 {
        -(-self.hazards[name] * time).exp_m1()
    }

    /// Replaces each name's latent normal by its default time.
    pub fn convert(&self, latent: &mut [Row]) {
        for (row, &hazard) in latent.iter_mut().zip(&self.hazards) {
            let mean = hazard.recip();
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
        }
    }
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
        let (earlier, &mut time, _) = work[..count.max(self.n)].select_nth_unstable_by(self.n - 1, f64::total_cmp);
        let ties = earlier.iter().filter(|&&other| other == time).count();
        (time, (0..times.len()).filter(|&name| times[name][i] == time).nth(ties).unwrap_or(0))
    }
}
