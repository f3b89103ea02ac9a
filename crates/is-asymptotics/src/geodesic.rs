//! The short-maturity smile of any uncorrelated stochastic-volatility model (§5.2).
//!
//! With dX = −σ(Y)²/2 dt + σ(Y) dW and dY = η(Y) dt + γ(Y) dB, the implied volatility at log-moneyness x tends to
//! |x|/d(x), where d(x) is the distance from (0, y₀) to the line X = x in the metric dx²/σ² + dy²/γ².
//!
//! The metric does not depend on x, so a geodesic conserves ẋ/σ², and it meets the line at a right angle, at the
//! state y* of its highest volatility σ*. Hence d(x) = min over y* of |x|/σ* + |∫ √(1 − σ²/σ*²)⁺ dy/γ| from y₀ to y*.
//! The minimum is sought on both sides of y₀, so σ need not be monotone.
//!
//! ```
//! use is_asymptotics::geodesic::StochasticVolatility;
//!
//! let lognormal = StochasticVolatility::new(0.2, |y| y, |y| 0.5 * y)?;
//! assert!((lognormal.distance(0.3)? - (0.5 * 0.3 / 0.2f64).asinh() / 0.5).abs() < 1e-9);
//! # Ok::<(), is_asymptotics::Error>(())
//! ```

use crate::{
    error::{Error, Result, computed, finite, positive},
    numeric::{integrate, minimise},
};

/// A step of the scan covers at most this share of the best distance so far, and changes σ and γ by at most this factor.
const STEP_SHARE: f64 = 1.0 / 32.0;
const STEP_FACTOR: f64 = 1.5;
/// A relative change in a length that is not worth looking for.
const NEGLIGIBLE: f64 = 1e-11;
/// Enough steps to follow the state down to the smallest double, and the volatility up by many powers of ten.
const MAX_STEPS: usize = 10_000;
const MAX_CANDIDATES: usize = 500;

/// A model given by the price's volatility σ(y) and the state's volatility γ(y); the state's drift does not matter.
///
/// Both must be continuous. The state lives on the interval around y₀ where both are positive. A peak of σ narrower
/// than a thirtieth of the distance sought can be missed. Smooth functions give ten digits, and ones with a kink eight.
#[derive(Clone, Copy, Debug)]
pub struct StochasticVolatility<S, G> {
    state: f64,
    volatility: S,
    vol_of_state: G,
}

impl<S: Fn(f64) -> f64, G: Fn(f64) -> f64> StochasticVolatility<S, G> {
    /// The model that starts at `state`.
    pub fn new(state: f64, volatility: S, vol_of_state: G) -> Result<Self> {
        positive("volatility", volatility(finite("state", state)?))?;
        positive("vol_of_state", vol_of_state(state))?;
        Ok(Self { state, volatility, vol_of_state })
    }

    /// The distance d(x) at `log_moneyness` x = ln(K/S₀). The option's price falls like exp(−d²/2t).
    pub fn distance(&self, log_moneyness: f64) -> Result<f64> {
        let x = finite("log_moneyness", log_moneyness)?.abs();
        let straight = computed("the distance", x / (self.volatility)(self.state))?;
        // The rising side goes first: what it finds cuts short the scan of the other.
        let rises = |next| (self.volatility)(next) > (self.volatility)(self.state);
        let first = if self.step(self.state, STEP_SHARE * straight).is_some_and(rises) { 1.0 } else { -1.0 };
        let shortest = [first, -first].into_iter().try_fold(straight, |best, side| self.search(x, side, best));
        shortest.ok_or_else(|| Error::extreme("the geodesic"))
    }

    /// The limit of the implied volatility at `log_moneyness` as the maturity goes to zero.
    pub fn implied_volatility(&self, log_moneyness: f64) -> Result<f64> {
        let distance = self.distance(log_moneyness)?;
        if distance < f64::MIN_POSITIVE {
            return Ok((self.volatility)(self.state));
        }
        computed("the implied volatility", log_moneyness.abs() / distance)
    }

    /// The least of `best` and the lengths of the paths that end on one `side` of the initial state.
    fn search(&self, x: f64, side: f64, mut best: f64) -> Option<f64> {
        let (states, lengths) = self.scan(x, side, best)?;
        for (i, &length) in lengths.iter().enumerate() {
            let (before, after) = (i.saturating_sub(1), (i + 1).min(states.len() - 1));
            let (low, high) = (lengths[before].min(lengths[after]), lengths[before].max(lengths[after]));
            best = best.min(length);
            // A dip no deeper than the error of quadrature is not worth refining.
            if length <= low && high > length * (1.0 + NEGLIGIBLE) {
                let objective = |end| self.length(x, &states[..=before], end).unwrap_or(f64::INFINITY);
                best = best.min(minimise(objective, states[before], states[after]).1);
            }
        }
        Some(best)
    }

    /// States on one side, as far as a path shorter than `best` can go, and the length of the path that ends at each.
    ///
    /// Only a state of record volatility can end the shortest path; the others get an infinite length.
    fn scan(&self, x: f64, side: f64, mut best: f64) -> Option<(Vec<f64>, Vec<f64>)> {
        let (mut state, mut record) = (self.state, (self.volatility)(self.state));
        let (mut states, mut lengths) = (vec![state], vec![x / record]);
        // A rise no larger than rounding gains nothing, and its integrand is all noise.
        record *= 1.0 + NEGLIGIBLE;
        let (mut travelled, mut candidates) = (0.0, 0);
        while let Some(next) = self.step(state, side * STEP_SHARE * best) {
            travelled += (next - state).abs() / (self.vol_of_state)(state).max((self.vol_of_state)(next));
            let volatility = (self.volatility)(next);
            let length = if volatility > record { self.length(x, &states, next)? } else { f64::INFINITY };
            (state, record, best) = (next, record.max(volatility), best.min(length));
            states.push(state);
            lengths.push(length);
            candidates += usize::from(length.is_finite());
            // The climb alone, without the term in x, is a lower bound for every path that goes further.
            if travelled > best || (length.is_finite() && length - x / volatility >= best * (1.0 - NEGLIGIBLE)) {
                break;
            }
            let overflows = [state.abs(), volatility, (self.vol_of_state)(state)].iter().any(|&size| size > 1e300);
            if overflows || candidates > MAX_CANDIDATES || states.len() > MAX_STEPS {
                return None;
            }
        }
        Some((states, lengths))
    }

    /// The next state of a scan, at most the signed `distance` away; `None` at the end of the state's interval.
    fn step(&self, state: f64, distance: f64) -> Option<f64> {
        let near = |a: f64, b: f64| b > 0.0 && a / b <= STEP_FACTOR && b / a <= STEP_FACTOR;
        let (volatility, vol_of_state) = ((self.volatility)(state), (self.vol_of_state)(state));
        let longest = (distance * vol_of_state).clamp(f64::MIN, f64::MAX);
        std::iter::successors(Some(longest), |step| Some(0.5 * step))
            .map(|step| state + step)
            .take_while(|&next| next != state)
            .find(|&next| near(volatility, (self.volatility)(next)) && near(vol_of_state, (self.vol_of_state)(next)))
    }

    /// The length of the path that passes the states `before` and ends at `end`.
    fn length(&self, x: f64, before: &[f64], end: f64) -> Option<f64> {
        let top = (self.volatility)(end);
        let climb = |y| (1.0 - ((self.volatility)(y) / top).powi(2)).max(0.0).sqrt() / (self.vol_of_state)(y);
        // Knots from the scan keep a steep stretch from hiding between the nodes; one state in eight is enough.
        // The last is kept too, so that the panel where the integrand falls to zero is short.
        let knots: Vec<f64> = before.iter().step_by(8).chain(before.last()).copied().chain([end]).collect();
        Some(x / top + integrate(climb, &knots, x / top)?)
    }
}
