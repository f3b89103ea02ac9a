//! The square-root process dv = κ(θ − v)dt + ξ√v dW, by Andersen's quadratic-exponential step.[^1]
//!
//! The next value has the exact conditional mean m and variance s². With ψ = s²/m², it is a(b + Z)² while ψ ≤ 1,
//! and otherwise 0 or exponential, by inverting Φ(Z). The integral over the step is taken as
//! β(v + v′) + θ(Δ − 2β) with β = tanh(κΔ/2)/κ: the trapezoid rule, bent so that its mean is exact.
//!
//! [^1]: L. Andersen, "Simple and efficient simulation of the Heston stochastic volatility model", 2008.

use is_core::{LANES, Row};
use is_math::plane::variance::annuity;
use is_math::{lane, vectorized};

/// The ψ above which the step is exponential. Any from 1 to 2 will do; at 1 the branches nearly meet, and the
/// quadratic one rises with Z over the widest range.
const SWITCH: f64 = 1.0;
/// The last ψ at which the quadratic step exists.
const LAST_SWITCH: f64 = 2.0;
/// Keeps 0/0 out of a process that has been absorbed at zero.
const TINY: f64 = 1e-100;

/// κ, θ and ξ.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SquareRoot {
    pub(crate) reversion: f64,
    pub(crate) level: f64,
    pub(crate) volatility: f64,
}

/// A linear function of v.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Linear {
    pub(crate) constant: f64,
    pub(crate) slope: f64,
}

impl Linear {
    #[inline(always)]
    pub(crate) fn at(self, v: f64) -> f64 {
        self.slope.mul_add(v, self.constant)
    }
}

impl SquareRoot {
    /// The mean after `time`.
    pub(crate) fn mean(self, time: f64) -> Linear {
        let constant = -self.level * (-self.reversion * time).exp_m1();
        Linear { constant, slope: (-self.reversion * time).exp() }
    }

    /// The mean from `start`, averaged up to `horizon`.
    pub(crate) fn average(self, start: f64, horizon: f64) -> f64 {
        let weight = if horizon > 0.0 { annuity(self.reversion, horizon) / horizon } else { 1.0 };
        self.level + (start - self.level) * weight
    }

    /// The horizon in the two time scales of the process: κT, and ξ²T/v.
    pub(crate) fn scales(self, start: f64, horizon: f64) -> (f64, f64) {
        (self.reversion * horizon, self.volatility.powi(2) * horizon / self.average(start, horizon).max(TINY))
    }

    /// The degrees of freedom 4κθ/ξ². Feller's condition, under which v never reaches 0, is that they are 2 or more.
    pub(crate) fn degrees(self) -> f64 {
        4.0 * self.reversion * self.level / self.volatility.powi(2).max(TINY)
    }

    /// The weak order of [`Transition::step`]: 2, falling towards 1 as the process spends more of its time at 0.
    pub(crate) fn order(self) -> f64 {
        (1.0 + 0.5 * self.degrees()).min(2.0)
    }

    /// One Euler step with full truncation, where only the coefficients see the floor at 0.
    #[inline(always)]
    pub(crate) fn euler(self, v: f64, duration: f64, normal: f64) -> f64 {
        let floored = lane::max(v, 0.0);
        let next = v + self.reversion * (self.level - floored) * duration;
        lane::min(next + self.volatility * (floored * duration).sqrt() * normal, 1.0 / TINY)
    }

    pub(crate) fn transition(self, duration: f64) -> Transition {
        let (mean, annuity) = (self.mean(duration), annuity(self.reversion, duration));
        let weight = annuity / (1.0 + mean.slope);
        Transition {
            mean,
            spread: Linear { constant: 0.5 * mean.constant * annuity, slope: mean.slope * annuity },
            integral: Linear { constant: (self.level * (duration - 2.0 * weight)).max(0.0), slope: weight },
            volatility: self.volatility,
            switch: SWITCH,
        }
    }
}

/// A step of one length.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Transition {
    /// m.
    pub(crate) mean: Linear,
    /// s²/ξ².
    spread: Linear,
    /// The integral over the step, as a function of v + v′.
    pub(crate) integral: Linear,
    volatility: f64,
    /// The ψ above which the step is exponential.
    switch: f64,
}

/// The outcome of a step.
pub(crate) struct Move {
    /// v′.
    pub(crate) next: Row,
    /// (v′ − m)/ξ, which has a limit as ξ vanishes.
    pub(crate) shock: Row,
    /// ln E exp(A·shock), for the A that was asked for.
    pub(crate) cumulant: Row,
}

impl Transition {
    /// ψ at `v`.
    pub(crate) fn ratio(self, v: f64) -> f64 {
        self.volatility.powi(2) * self.spread.at(v) / (self.mean.at(v) + TINY).powi(2)
    }

    /// The step with its switch as far as can be from this `ratio` ψ.
    ///
    /// The law of a step jumps at the switch. Later steps average over that, but all paths take the first from one
    /// point, so a bump that straddled the switch there would differentiate the jump.
    pub(crate) fn clear_of(self, ratio: f64) -> Self {
        Self { switch: if ratio * ratio < SWITCH * LAST_SWITCH { LAST_SWITCH } else { SWITCH }, ..self }
    }

    /// Steps from `v`. With `CUMULANT`, also finds [`Move::cumulant`] at each lane's exponent; where a long step makes that
    /// infinite, it is that of a normal with the same variance.
    #[inline(always)]
    pub(crate) fn step<const CUMULANT: bool>(self, v: &Row, normal: &Row, exponents: &Row) -> Move {
        let (xi, switch) = (self.volatility, self.switch);
        let (mut next, mut shock, mut psi) = (Row::ZERO, Row::ZERO, Row::ZERO);
        // The cumulant is `cumulant` + ln(`square`)/2 on both branches, which share the logarithm.
        let (mut cumulant, mut square) = (Row::ZERO, Row::ZERO);
        vectorized! {
            for i in 0..LANES {
                let (mean, spread, z) = (self.mean.at(v[i]), self.spread.at(v[i]), normal[i]);
                let inverse = 1.0 / (mean + TINY);
                psi[i] = xi * xi * spread * inverse * inverse;
                let root = (1.0 - 0.5 * lane::min(psi[i], switch)).sqrt();
                let share = spread / (1.0 + root);
                let (linear, quadratic) = ((2.0 * share * root).sqrt(), 0.5 * xi * share * inverse);
                shock[i] = linear.mul_add(z, quadratic * z.mul_add(z, -1.0));
                next[i] = lane::max(xi.mul_add(shock[i], mean), 0.0);
                if CUMULANT {
                    let (a, b) = (exponents[i] * linear, exponents[i] * quadratic);
                    let finite = b < 0.45;
                    square[i] = if finite { 1.0 / (1.0 - 2.0 * b) } else { 1.0 };
                    cumulant[i] = 0.5 * a * a * square[i] + if finite { -b } else { b * b };
                }
            }
            if psi.largest() > switch {
                let (inverse_xi, mut odds) = (1.0 / xi, Row::ZERO);
                for i in 0..LANES {
                    odds[i] = 0.5 * (1.0 + psi[i]) * lane::cdf(-lane::min(normal[i], 37.0));
                }
                for i in 0..LANES {
                    let (mean, exponential) = (self.mean.at(v[i]), psi[i] > switch);
                    // The mean of v′ given that it is not 0.
                    let size = 0.5 * mean * (1.0 + psi[i]);
                    let value = size * lane::max(-lane::ln(odds[i]), 0.0);
                    next[i] = if exponential { value } else { next[i] };
                    shock[i] = if exponential { (value - mean) * inverse_xi } else { shock[i] };
                    if CUMULANT {
                        let (a, b) = (exponents[i] * inverse_xi * mean, exponents[i] * inverse_xi * size);
                        let finite = b < 0.9;
                        let moment = if finite { 1.0 + a / (1.0 - b) } else { 1.0 };
                        let rest = if finite { -a } else { 0.5 * a * a * psi[i] };
                        square[i] = if exponential { moment * moment } else { square[i] };
                        cumulant[i] = if exponential { rest } else { cumulant[i] };
                    }
                }
            }
            if CUMULANT {
                for i in 0..LANES {
                    cumulant[i] = lane::ln(square[i]).mul_add(0.5, cumulant[i]);
                }
            }
        }
        Move { next, shock, cumulant }
    }
}
