//! The best long-run chance that wealth grows faster than a target, and the holding that attains it (§6.2).
//!
//! Cash earns a₀ + b₀Y and the stock a + bY with volatility σ, where dY = −kY dt + dB is independent of the stock's
//! noise. Under the best policy P(ln(V_T/V₀)/T ≥ x) falls like exp(−IT) with I = sup_θ [θx − Λ(θ)] (eq. 6.50).
//!
//! With m = (a − a₀)/σ, n = (b − b₀)/σ, c = θ/(1 − θ), R = √(k² − cn²) and B = (θb₀ + cnm)/R, eq. 6.48 gives
//! Λ(θ) = θa₀ + (k − R + B² + cm²)/2, and the share of wealth in the stock is (m + nY)/(σ(1 − θ)).
//!
//! Under Black–Scholes I = (√(x − a₀) − |m|/√2)² and the share is ±√(2(x − a₀))/σ. The source prints these for σ = 1.
//!
//! ```
//! let policy = is_asymptotics::outperformance::Market::black_scholes(0.0, 0.08, 0.2)?.outperform(0.18)?;
//! assert!((policy.decay_rate - 0.02).abs() < 1e-12 && (policy.holding - 3.0).abs() < 1e-12);
//! # Ok::<(), is_asymptotics::Error>(())
//! ```

use is_math::root::bisect;

use crate::error::{Error, Result, computed, finite, positive};

/// Cash and one stock, whose returns may depend on a mean-reverting factor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Market {
    rate: f64,
    volatility: f64,
    /// m and n: the Sharpe ratio is m + nY.
    sharpe: f64,
    sharpe_loading: f64,
    rate_loading: f64,
    mean_reversion: f64,
}

/// The policy that gives a target its best long-run chance: hold `holding + holding_loading`·Y of wealth in the stock.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Policy {
    /// The rate I at which the chance falls with the horizon; 0 for a target up to `kelly_growth`.
    pub decay_rate: f64,
    /// The θ that attains it. The policy is also the best one for the power utility V^θ.
    pub tilt: f64,
    /// The share of wealth in the stock when the factor is 0.
    pub holding: f64,
    /// The change in that share for a unit of the factor.
    pub holding_loading: f64,
    /// Λ′(0), the highest growth rate that can be had almost surely.
    pub kelly_growth: f64,
}

impl Market {
    /// Cash that earns `rate`, and a stock with the expected return `drift`.
    pub fn black_scholes(rate: f64, drift: f64, volatility: f64) -> Result<Self> {
        let sharpe = (finite("drift", drift)? - finite("rate", rate)?) / positive("volatility", volatility)?;
        Ok(Self { rate, volatility, sharpe, sharpe_loading: 0.0, rate_loading: 0.0, mean_reversion: 1.0 })
    }

    /// The same market with a factor Y that adds `rate_loading`·Y to the rate and `drift_loading`·Y to the drift.
    pub fn with_factor(self, mean_reversion: f64, rate_loading: f64, drift_loading: f64) -> Result<Self> {
        let excess = finite("drift_loading", drift_loading)? - finite("rate_loading", rate_loading)?;
        let mean_reversion = positive("mean_reversion", mean_reversion)?;
        Ok(Self { mean_reversion, rate_loading, sharpe_loading: excess / self.volatility, ..self })
    }

    /// The best policy for the growth rate `target`.
    pub fn outperform(&self, target: f64) -> Result<Policy> {
        let excess = finite("target", target)? - self.rate;
        let kelly = self.dual(0.0).1;
        let (tilt, cumulant, sharpe, sharpe_loading) = if excess <= kelly {
            (0.0, 0.0, self.sharpe, self.sharpe_loading)
        } else if self.sharpe == 0.0 && self.sharpe_loading == 0.0 {
            // With no premium Λ is not steep: beyond Λ′(1) the stock is held for its noise alone, long or short.
            let variance = (self.rate_loading / self.mean_reversion).powi(2);
            let tilt = (excess / variance).min(1.0);
            (tilt, 0.5 * tilt * tilt * variance, (2.0 * (excess - variance).max(0.0)).sqrt(), 0.0)
        } else {
            // Past the domain of Λ its slope is NaN, which also counts as too far.
            let odds = bisect(|odds| self.dual(odds).1 < excess, 0.0, f64::MAX);
            if odds > 0.5 * f64::MAX {
                return Err(Error::extreme("the holding"));
            }
            (odds / (1.0 + odds), self.dual(odds).0, (1.0 + odds) * self.sharpe, (1.0 + odds) * self.sharpe_loading)
        };
        Ok(Policy {
            decay_rate: computed("the decay rate", tilt * excess - cumulant)?.max(0.0).abs(),
            tilt,
            holding: computed("the holding", sharpe / self.volatility)?,
            holding_loading: computed("the holding", sharpe_loading / self.volatility)?,
            kelly_growth: computed("the Kelly growth rate", self.rate + kelly)?,
        })
    }

    /// Λ(θ) − θa₀ and its derivative in θ, as functions of c = θ/(1 − θ), which keeps its digits as θ → 1.
    fn dual(&self, c: f64) -> (f64, f64) {
        let Self { sharpe: m, sharpe_loading: n, rate_loading, mean_reversion: k, .. } = *self;
        let r = k * (1.0 - c * (n / k) * (n / k)).sqrt();
        let b = (c / (1.0 + c) * rate_loading + c * n * m) / r;
        let (levered_m, levered_n) = ((1.0 + c) * m, (1.0 + c) * n);
        let value = 0.5 * (c * n * n / (k + r) + b * b + c * m * m);
        let slope = 0.25 * levered_n * levered_n / r + 0.5 * (levered_m + b * levered_n / r).powi(2);
        (value, slope + b * rate_loading / r)
    }
}
