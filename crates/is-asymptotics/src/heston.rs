//! Moments and the short-maturity smile of Heston's model at zero rates (§5.1).
//!
//! With X = ln(S/S₀): dX = −V/2 dt + √V dW, dV = κ(θ − V) dt + σ√V dB and d⟨W, B⟩ = ρ dt.
//!
//! - ln E e^{pX} = v₀ψ(t) + κθ∫ψ, where ψ = p(p − 1)/(k + √δ coth(√δ t/2)), k = κ − ρσp and δ = k² − σ²p(p − 1).
//! - As t → 0, t ln P(X beyond x) → −Γ*(x), the Legendre transform of Γ(p) = v₀p/(σ(ρ̄ cot(σρ̄p/2) − ρ)) with
//!   ρ̄ = √(1 − ρ²), and the implied volatility tends to |x|/√(2Γ*(x)) (eq. 5.10, 5.16).
//!
//! ```
//! let model = is_asymptotics::heston::Heston::new(0.04, 0.2, -0.4)?;
//! assert!((model.implied_volatility(-0.2)? - 0.222581).abs() < 1e-6);
//! # Ok::<(), is_asymptotics::Error>(())
//! ```

use std::f64::consts::PI;

use is_math::root::bisect;

use crate::{
    cramer::Saddle,
    error::{Error, Result, computed, finite, non_negative, positive, require},
    numeric::integrate,
};

/// Heston's model. Feller's condition need not hold.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Heston {
    variance: f64,
    vol_of_variance: f64,
    correlation: f64,
    mean_reversion: f64,
    long_run_variance: f64,
}

/// The coefficients of the Riccati equation ψ′ = q/2 − kψ + σ²ψ²/2 (eq. 5.5).
struct Riccati {
    q: f64,
    k: f64,
    /// σ²q.
    source: f64,
    delta: f64,
}

impl Heston {
    /// The model with no mean reversion, on which the short-maturity limits do not depend.
    pub fn new(variance: f64, vol_of_variance: f64, correlation: f64) -> Result<Self> {
        Ok(Self {
            variance: positive("variance", variance)?,
            vol_of_variance: positive("vol_of_variance", vol_of_variance)?,
            correlation: require("correlation", correlation, correlation.abs() < 1.0, "above -1 and below 1")?,
            mean_reversion: 0.0,
            long_run_variance: 0.0,
        })
    }

    /// The same model with a variance that reverts at speed κ to θ.
    pub fn with_mean_reversion(self, mean_reversion: f64, long_run_variance: f64) -> Result<Self> {
        Ok(Self {
            mean_reversion: non_negative("mean_reversion", mean_reversion)?,
            long_run_variance: non_negative("long_run_variance", long_run_variance)?,
            ..self
        })
    }

    /// The maturity from which E(S/S₀)^`power` is infinite; ∞ if it never is.
    pub fn explosion_time(&self, power: f64) -> Result<f64> {
        let Riccati { q, k, source, delta } = self.riccati(power)?;
        let root = delta.abs().sqrt();
        // Powers from 0 to 1 never explode, whatever the sign of k: the price is a martingale.
        if q <= 0.0 || (delta >= 0.0 && k > 0.0) {
            return Ok(f64::INFINITY);
        }
        let time = if delta < 0.0 {
            2.0 * root.atan2(-k) / root
        } else if delta > 0.0 {
            (2.0 * root * (root - k) / source).ln_1p() / root
        } else {
            -2.0 / k
        };
        computed("the explosion time", time)
    }

    /// ln E(S/S₀)^`power` at `maturity` (eq. 5.3); ∞ from the explosion time on.
    pub fn log_moment(&self, power: f64, maturity: f64) -> Result<f64> {
        if positive("maturity", maturity)? >= self.explosion_time(power)? {
            return Ok(f64::INFINITY);
        }
        let riccati = self.riccati(power)?;
        if riccati.q == 0.0 {
            return Ok(0.0);
        }
        // The closed form of ∫ψ divides a difference of order σ² by σ². Quadrature keeps its digits as σ → 0.
        let knots: Vec<f64> = (0..40).map(|halvings| maturity * 0.5f64.powi(halvings)).chain([0.0]).collect();
        let area = integrate(|t| riccati.psi(t), &knots, 0.0).ok_or_else(|| Error::extreme("the moment"))?;
        let reversion = self.mean_reversion * self.long_run_variance * area;
        computed("the moment", self.variance * riccati.psi(maturity) + reversion)
    }

    /// The powers (p₋, p₊) between which the short-maturity cumulant function Γ is finite.
    pub fn tilt_range(&self) -> (f64, f64) {
        let (pole, scale) = (self.correlation.acos(), 2.0 / (self.vol_of_variance * self.uncorrelated()));
        ((pole - PI) * scale, pole * scale)
    }

    /// The short-maturity rate Γ*(x) at `log_moneyness` x = ln(K/S₀), and the p that attains it.
    pub fn saddle(&self, log_moneyness: f64) -> Result<Saddle> {
        let (slope, share) = self.solve(log_moneyness)?;
        let tilt = slope * log_moneyness / self.variance;
        Ok(Saddle { decay_rate: computed("the decay rate", tilt * log_moneyness * share)?, tilt })
    }

    /// The limit of the implied volatility at `log_moneyness` as the maturity goes to zero.
    pub fn implied_volatility(&self, log_moneyness: f64) -> Result<f64> {
        let (slope, share) = self.solve(log_moneyness)?;
        computed("the implied volatility", (self.variance / (2.0 * slope * share)).sqrt())
    }

    /// Solves Γ′(p) = x, and gives pv₀/x and Γ*(x)/(px), which stay finite at the money.
    ///
    /// With a = σρ̄p/2 and α = acos ρ, Γ(p) = (v₀p/σ)·sin a/sin(α − a) for α − π < a < α.
    fn solve(&self, log_moneyness: f64) -> Result<(f64, f64)> {
        let z = computed("the smile", finite("log_moneyness", log_moneyness)? * self.vol_of_variance / self.variance)?;
        if z.abs() < 1e-30 {
            return Ok((1.0, 0.5));
        }
        // Reflecting the price turns a put wing into a call wing with the opposite correlation.
        let (pole, z) = ((self.correlation * z.signum()).acos(), z.abs());
        let ratio = |a: f64| a.sin() / (pole - a).sin();
        let a = bisect(|a| ratio(a) + a * self.uncorrelated() / (pole - a).sin().powi(2) < z, 0.0, pole);
        Ok((2.0 * a / (self.uncorrelated() * z), 1.0 - ratio(a) / z))
    }

    fn uncorrelated(&self) -> f64 {
        ((1.0 - self.correlation) * (1.0 + self.correlation)).sqrt()
    }

    fn riccati(&self, power: f64) -> Result<Riccati> {
        let q = finite("power", power)? * (power - 1.0);
        let k = self.mean_reversion - self.correlation * self.vol_of_variance * power;
        let source = self.vol_of_variance * q * self.vol_of_variance;
        Ok(Riccati { q, k, source, delta: computed("the moment", k * k - source)? })
    }
}

impl Riccati {
    fn psi(&self, t: f64) -> f64 {
        let Self { q, k, source, delta } = *self;
        let root = delta.abs().sqrt();
        let denominator = if root * t < 1e-9 {
            k + 2.0 / t
        } else if delta < 0.0 {
            k + root / (0.5 * root * t).tan()
        } else {
            let sum = if k < 0.0 { source / (k - root) } else { k + root };
            sum + 2.0 * root / (root * t).exp_m1()
        };
        q / denominator
    }
}
