//! Freidlin–Wentzell asymptotics of dX = b(X) dt + √ε σ(X) dW in one dimension (§2.6, §3.2).
//!
//! A path x(·) has the action ½∫((ẋ − b)/σ)² dt. The chance of touching a barrier by time T falls like exp(−V/ε),
//! where V is the least action of a path that does so (eq. 2.24).
//!
//! The coefficients do not depend on time, so the best path never turns back and conserves c² = (ẋ² − b²)/σ². With
//! ds = |dx|/σ and u = ±b/σ the drift toward the barrier, V = max over c ≥ 0 of ∫(√(u² + c²) − u) ds − c²T/2. That is
//! concave in c², so the minimum found is the global one.
//!
//! ```
//! use is_asymptotics::diffusion::Diffusion;
//!
//! let black_scholes = Diffusion::new(|_| 0.0, |spot| 0.2 * spot);
//! assert!((black_scholes.distance(100.0, 150.0)? - 1.5f64.ln() / 0.2).abs() < 1e-10);
//! # Ok::<(), is_asymptotics::Error>(())
//! ```

use is_math::root::brent;

use crate::{
    error::{Error, Result, computed, finite, positive, require},
    numeric::integrate,
};

/// The most steps in a reported path.
const MAX_STEPS: usize = 1000;

/// A c below this share of its driftless value counts as zero, which moves the action by 1e-12 of the driftless one.
const LEAST_EFFORT: f64 = 1e-6;

/// A diffusion given by its drift b(x) and its volatility σ(x) > 0, both in the units of x.
#[derive(Clone, Copy, Debug)]
pub struct Diffusion<B, S> {
    drift: B,
    volatility: S,
}

/// The most likely way to touch a barrier in time.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Passage {
    /// The least action V.
    pub action: f64,
    /// The path at evenly spaced levels. It ends before maturity when more time would not lower the action.
    pub path: Vec<Point>,
}

/// A point of a most likely path.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Point {
    /// When the path is there.
    pub time: f64,
    /// Where it is.
    pub level: f64,
    /// The drift (ẋ − b)/σ of the Brownian motion that keeps the diffusion on the path.
    pub shift: f64,
}

impl<B: Fn(f64) -> f64, S: Fn(f64) -> f64> Diffusion<B, S> {
    /// The diffusion with these coefficients.
    pub fn new(drift: B, volatility: S) -> Self {
        Self { drift, volatility }
    }

    /// The distance |∫dx/σ| from `spot` to `barrier` (eq. 3.8): |ln(spot/barrier)|/σ under Black–Scholes.
    pub fn distance(&self, spot: f64, barrier: f64) -> Result<f64> {
        self.along(finite("spot", spot)?, finite("barrier", barrier)?, |_| 1.0)
    }

    /// The action of the path that joins the (time, level) pairs by straight lines.
    pub fn action(&self, path: &[(f64, f64)]) -> Result<f64> {
        let total = path.windows(2).try_fold(0.0, |sum, pair| {
            let [(start, from), (end, to)] = [pair[0], pair[1]];
            require("path", end, end > start, "in increasing order of time")?;
            let velocity = (finite("path", to)? - finite("path", from)?) / (end - finite("path", start)?);
            let cost = |elapsed: f64| {
                let x = from + velocity * elapsed;
                0.5 * ((velocity - (self.drift)(x)) / (self.volatility)(x)).powi(2)
            };
            Ok(sum + integrate(cost, &[0.0, end - start], 0.0).ok_or_else(|| Error::extreme("the action"))?)
        })?;
        computed("the action", total)
    }

    /// The most likely way from `spot` to `barrier` by `maturity`, with its path in `steps` steps (at most 1,000).
    pub fn passage(&self, spot: f64, barrier: f64, maturity: f64, steps: usize) -> Result<Passage> {
        positive("maturity", maturity)?;
        if !(1..=MAX_STEPS).contains(&steps) {
            return Err(Error::at("steps", format!("must be from 1 to {MAX_STEPS}, not {steps}")));
        }
        let driftless = computed("the action", self.distance(spot, barrier)? / maturity)?;
        if spot == barrier {
            return Ok(Passage { action: 0.0, path: vec![Point { time: 0.0, level: spot, shift: 0.0 }] });
        }
        let duration = |from, to, effort: f64| self.along(from, to, |u| 1.0 / u.hypot(effort));
        let least = LEAST_EFFORT * driftless;
        let (effort, action) = if duration(spot, barrier, least)? <= maturity {
            // Time to spare: ride the drift where it helps, and reverse it where it does not.
            // The limit |u| − u of this integrand is flat where the drift helps, and would hide a short climb.
            let action = self.along(spot, barrier, |u| 0.5 * push(u, least) * (push(u, least) / u.hypot(least)))?;
            (0.0, if action < 0.5 * least * (least * maturity) { 0.0 } else { action })
        } else {
            let effort = |log_share: f64| driftless * log_share.exp();
            let lateness =
                |log_share| duration(spot, barrier, effort(log_share)).map_or(f64::NAN, |t| t / maturity - 1.0);
            let root = brent(lateness, LEAST_EFFORT.ln(), 1.0, 1e-13).ok_or_else(|| Error::extreme("the action"))?;
            let c = effort(root);
            (c, self.along(spot, barrier, |u| push(u, c))? - 0.5 * c * (c * maturity))
        };

        let mut path: Vec<Point> = Vec::with_capacity(steps + 1);
        let direction = (barrier - spot).signum();
        for step in 0..=steps {
            let level = if step == steps { barrier } else { spot + (barrier - spot) * (step as f64 / steps as f64) };
            let time =
                path.last().map_or(Ok(0.0), |last| Ok(last.time + duration(last.level, level, effort.max(least))?))?;
            let (drift, volatility) = ((self.drift)(level), (self.volatility)(level));
            // The volatility may vanish at the barrier itself, as that of a square-root process does at zero.
            let toward = if drift == 0.0 { 0.0 } else { direction * drift / volatility };
            path.push(Point { time: time.min(maturity), level, shift: direction * push(toward, effort) });
        }
        Ok(Passage { action: computed("the action", action)?.max(0.0), path })
    }

    /// ∫ f(u) ds between two levels.
    fn along(&self, from: f64, to: f64, f: impl Fn(f64) -> f64) -> Result<f64> {
        let direction = (to - from).signum();
        let integrand = |x| {
            let volatility = (self.volatility)(x);
            let toward = direction * (self.drift)(x) / volatility;
            if volatility > 0.0 && volatility.is_finite() { f(toward) / volatility } else { f64::NAN }
        };
        integrate(integrand, &[from, to], 0.0).ok_or_else(|| {
            Error::at("barrier", "is out of reach: the volatility vanishes on the way, or the numbers are too extreme")
        })
    }
}

/// √(u² + c²) − u, without cancellation.
fn push(u: f64, c: f64) -> f64 {
    if u > 0.0 { c * (c / (u.hypot(c) + u)) } else { u.hypot(c) - u }
}
