//! One asset's step, which a leverage L may scale: dS/S = (r − q)dt + L√v dB.
//!
//! The variance takes Andersen's quadratic-exponential step. With I its integral over the step, the log-price moves
//! by −L²I/2 + Lρ(v′ − v − κθΔ + κI)/ξ + L√((1 − ρ²)I)·Z. Two corrections follow: the variance that I has given its end
//! points joins that of Z, and the drift is set so that the discounted price is exactly a martingale.

use is_core::capability::{Characteristic, Diffusion, Markov, Mixing, StochasticVariance};
use is_core::{LANES, Row, Schedule};
use is_math::plane::variance::annuity;
use is_math::{lane, vectorized};

use crate::carry::{Carry, Drift};
use crate::grid::Step;
use crate::laws::HestonLaw;
use crate::scheme::{self, Scheme};
use crate::square_root::{Linear, Move, SquareRoot, Transition};
use crate::stepper::{Dynamics, State};

/// The steps that a run takes within the time that the log-price's peak takes to form. The coupled steps have half as many.
const STEPS_IN_A_PEAK: f64 = 2.5;
/// With less of the price's own noise the peak is an edge, which no number of steps resolves.
const LEAST_OWN_SHARE: f64 = 0.3;

/// One asset with its variance.
#[derive(Clone)]
pub(crate) struct Asset {
    pub(crate) spot: f64,
    pub(crate) carry: Carry,
    pub(crate) variance: f64,
    /// The variance of the model that this one is a bump of, whose steps it must share.
    pub(crate) unbumped_variance: f64,
    pub(crate) process: SquareRoot,
    pub(crate) correlation: f64,
    pub(crate) scheme: Scheme,
    /// Whether the user chose the number of steps.
    pub(crate) has_fixed_steps: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct HestonStep {
    duration: f64,
    transition: Transition,
    /// The variance of the price's own noise if v′ is 0.
    least: Linear,
}

impl HestonStep {
    /// The mean of the integral of v over the step, from each lane's `v`.
    pub(super) fn mean_integral(&self, v: &Row) -> Row {
        let Transition { mean, integral, .. } = self.transition;
        Row::from_fn(|i| lane::max(integral.at(v[i] + mean.at(v[i])), 0.0))
    }
}

impl Asset {
    /// The steps that it takes unasked up to `horizon`, where they are of second order.
    pub(crate) fn usual_steps(&self, horizon: f64) -> f64 {
        let (reverting, diffusing) = self.process.scales(self.unbumped_variance, horizon);
        let diffusing = diffusing.min(1e3);
        12.0 + 3.0 * reverting + 3.5 * diffusing.sqrt() + diffusing / 8.0
    }

    /// About E v² over (E v)², at `horizon`.
    pub(crate) fn unevenness(&self, horizon: f64) -> f64 {
        let (_, diffusing) = self.process.scales(self.unbumped_variance, horizon);
        1.0 + diffusing * annuity(2.0 * self.process.reversion * horizon, 1.0)
    }

    /// The asset in continuous time, given its `price` at a variance of 1.
    pub(crate) fn with_variance(&self, price: Markov) -> Option<StochasticVariance> {
        let diffusion = self.diffusion(0.0).filter(|_| self.scheme == Scheme::Accurate)?;
        Some(StochasticVariance::new(price, self.variance, diffusion, self.correlation))
    }

    /// The log-price's loading on the variance's shock, at this `leverage`.
    #[inline(always)]
    fn loading(&self, transition: &Transition, leverage: f64) -> f64 {
        let (rho, SquareRoot { reversion, volatility, .. }) = (self.correlation, self.process);
        leverage * (rho + transition.integral.slope * (rho * reversion - 0.5 * volatility * leverage))
    }

    /// The variance of −I/2 + ρ∫√v dW over a step that is not in `loading`·(v′ − m)/ξ. All three are integrals
    /// against √v dW, so this is one of E v(t) times a difference of squares, here by Simpson's rule.
    fn unexplained(&self, duration: f64, loading: f64) -> Linear {
        let (process, mut sum) = (self.process, Linear::default());
        let panels = 2 * (16.0 * process.reversion * duration).clamp(8.0, 512.0) as usize;
        let width = duration / panels as f64;
        for k in 0..=panels {
            let weight = width / 3.0 * if k % panels == 0 { 1.0 } else { [2.0, 4.0][k % 2] };
            let (mean, left) = (process.mean(k as f64 * width), (panels - k) as f64 * width);
            let whole = self.correlation - 0.5 * process.volatility * annuity(process.reversion, left);
            let difference = weight * (whole * whole - (loading * (-process.reversion * left).exp()).powi(2));
            sum.constant += difference * mean.constant;
            sum.slope += difference * mean.slope;
        }
        sum
    }

    /// Takes a step, given the variance's `normal` and each lane's `leverage`. The rows are the log-price, the variance
    /// that the step accrues, that of the own noise which is still to be added, and v.
    #[inline(always)]
    pub(crate) fn step(
        &self,
        step: &HestonStep,
        drift: Drift,
        normal: &Row,
        leverage: impl Fn(usize) -> f64,
        rows: [&mut Row; 4],
    ) {
        let ([log_price, integral, own, v], HestonStep { duration, transition, least }) = (rows, *step);
        let (rho, Drift { growth, shift }) = (self.correlation, drift);
        let shifted = (shift != 0.0).then(|| Row::from_fn(|i| normal[i] + rho * shift));
        let normal = shifted.as_ref().unwrap_or(normal);
        if self.scheme == Scheme::Euler {
            vectorized! {
                for i in 0..LANES {
                    integral[i] = leverage(i) * leverage(i) * lane::max(v[i], 0.0) * duration;
                    log_price[i] += growth - 0.5 * integral[i] + rho * integral[i].sqrt() * normal[i];
                    own[i] += (1.0 - rho * rho) * integral[i];
                    v[i] = self.process.euler(v[i], duration, normal[i]);
                }
            };
        } else {
            // The own noise's variance per unit of v′.
            let slope = (1.0 - rho * rho) * transition.integral.slope;
            let loadings = Row::from_fn(|i| self.loading(&transition, leverage(i)));
            let exponents =
                Row::from_fn(|i| loadings[i] + 0.5 * slope * self.process.volatility * leverage(i) * leverage(i));
            let Move { next, shock, cumulant } = transition.step::<true>(v, normal, &exponents);
            vectorized! {
                for i in 0..LANES {
                    let (least, square) = (lane::max(least.at(v[i]), 0.0), leverage(i) * leverage(i));
                    let expected = square * slope.mul_add(transition.mean.at(v[i]), least);
                    log_price[i] += loadings[i].mul_add(shock[i], expected.mul_add(-0.5, growth) - cumulant[i]);
                    own[i] += square * slope.mul_add(next[i], least);
                    integral[i] = square * transition.integral.at(v[i] + next[i]);
                    v[i] = next[i];
                }
            }
        }
        if shift != 0.0 {
            log_price.update(|i, x| x + (1.0 - rho * rho) * shift * integral[i].sqrt());
        }
    }
}

/// The asset alone, with no leverage.
impl Dynamics for Asset {
    type Step = HestonStep;

    fn state(&self) -> State {
        State::Asset { own_noise: true }
    }

    fn start(&self) -> Vec<f64> {
        vec![self.spot.ln(), 0.0, 0.0, self.variance]
    }

    fn factors(&self) -> usize {
        1
    }

    fn prepare(&self, &Step { duration, .. }: &Step) -> HestonStep {
        let transition = self.process.transition(duration);
        let (integral, rho) = (transition.integral, self.correlation);
        let unexplained = self.unexplained(duration, self.loading(&transition, 1.0));
        let least = Linear {
            constant: (1.0 - rho * rho) * integral.constant + unexplained.constant,
            slope: (1.0 - rho * rho) * integral.slope + unexplained.slope,
        };
        HestonStep { duration, transition, least }
    }

    fn prepare_first(&self, first: &Step) -> HestonStep {
        let step = self.prepare(first);
        HestonStep { transition: step.transition.clear_of(step.transition.ratio(self.unbumped_variance)), ..step }
    }

    fn advance(&self, step: &HestonStep, drifts: &[Drift], normals: &[Row], state: &mut [Row]) {
        if let [log_price, integral, own, v] = state {
            self.step(step, drifts[0], &normals[0], |_| 1.0, [log_price, integral, own, v]);
        }
    }

    fn carries(&self) -> &[Carry] {
        std::slice::from_ref(&self.carry)
    }

    /// Paths whose variance sticks at 0 give the log-price a peak of width √(1 − ρ²)·(v + κθT)/ξ, which forms over
    /// a time of that width over ξ. On longer steps the bias can be the same at n and at 2n, and so go unseen.
    fn resolving_steps(&self, horizon: f64) -> f64 {
        let SquareRoot { reversion, level, volatility } = self.process;
        let supply = self.unbumped_variance + reversion * level * horizon;
        let own_share = (1.0 - self.correlation.powi(2)).sqrt().max(LEAST_OWN_SHARE);
        if supply > 0.0 { STEPS_IN_A_PEAK * volatility.powi(2) * horizon / (own_share * supply) } else { 0.0 }
    }

    fn characteristic(&self) -> Option<Characteristic> {
        let Self { spot, carry, variance, process, correlation, .. } = self.clone();
        let law =
            move |time| HestonLaw { forward: spot * carry.growth(time).exp(), time, variance, process, correlation };
        Some(Characteristic::new(law, self.has_fixed_steps || self.scheme != Scheme::Accurate))
    }

    fn diffusion(&self, carry: f64) -> Option<Diffusion> {
        let SquareRoot { reversion, level, volatility } = self.process;
        Some(Diffusion::new(carry).with_drift(reversion * level, reversion).with_noise(volatility, 0.0))
    }

    fn stochastic_variance(&self, schedule: &Schedule) -> Option<StochasticVariance> {
        self.with_variance(self.carry.unit_price(self.spot, schedule))
    }

    fn mixing(&self) -> Option<Mixing> {
        Some(scheme::price_and_variance(self.correlation))
    }
}
