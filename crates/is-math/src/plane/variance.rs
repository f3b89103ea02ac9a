//! The second variable, and the range and the nodes that it needs.

use super::mesh::{Focus, Scale};

/// The highest volatility is at least this multiple of its highest mean.
const HEADROOM: f64 = 1.25;
/// The variance has no tail to thin, so that starts this many times beyond its top.
const UNSQUEEZED: f64 = 1e3;

/// dv = (`inflow` − `reversion`·v)dt + (`root_noise`·√v + `linear_noise`·v)dW from `start`, reflected at `cap`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct VarianceProcess {
    pub start: f64,
    pub inflow: f64,
    pub reversion: f64,
    pub root_noise: f64,
    pub linear_noise: f64,
    pub cap: f64,
    /// That of W and the first variable's noise.
    pub correlation: f64,
}

/// (1 − e^(−`rate`·`time`))/`rate`, which is `time` at a rate of 0.
pub fn annuity(rate: f64, time: f64) -> f64 {
    if (rate * time).abs() < 1e-16 { time } else { -(-rate * time).exp_m1() / rate }
}

impl VarianceProcess {
    /// The mean of v at `time`, but for its cap.
    pub fn mean(&self, time: f64) -> f64 {
        self.start * (-self.reversion * time).exp() + self.inflow * annuity(self.reversion, time)
    }

    /// The root of the mean variance up to `horizon`, and a volatility that is reached with a chance of about exp(−`depth`).
    pub fn volatilities(&self, horizon: f64, depth: f64) -> (f64, f64) {
        let typical = (self.start + 4.0 * self.mean(0.5 * horizon) + self.mean(horizon)) / 6.0;
        // With the asset as the unit of account, a positive correlation weakens the reversion.
        let weakest = self.reversion - self.correlation.max(0.0) * self.root_noise;
        let rise = self.root_noise * (0.5 * depth * annuity(weakest, horizon)).sqrt();
        let spread = (self.linear_noise * horizon.sqrt()).min((2.0 * depth).sqrt());
        let factor = (0.5 * spread * ((2.0 * depth).sqrt() - 0.5 * spread)).exp();
        let highest = (HEADROOM * self.start.max(self.mean(horizon)).sqrt() + rise) * factor;
        (typical.min(self.cap).sqrt(), highest.min(self.cap.sqrt()))
    }

    /// The middles of `count` cells from 0 to the highest of its [volatilities](Self::volatilities), and of one more. They
    /// are even in the volatility near 0, where a square-root variance that breaks Feller's condition spends its time.
    pub fn nodes(&self, horizon: f64, depth: f64, count: usize) -> Vec<f64> {
        let (typical, highest) = self.volatilities(horizon, depth);
        let foci = [-typical, typical].map(|centre| Focus { centre, width: typical, weight: 1.0 });
        let scale = Scale::new(foci, UNSQUEEZED * highest);
        let spacing = scale.at(highest) / count as f64;
        scale.positions(0.0, (0..=count).map(|j| spacing * (j as f64 + 0.5))).iter().map(|root| root * root).collect()
    }
}
