//! Hull and White's two-factor short rate: dr = (u − a·r)dt + σ₁dW₁ and du = −b·u dt + σ₂dW₂, with correlation ρ.
//!
//! The state x = (r, ∫r, u) is linear, dx = Ax dt + noise of covariance Q, so a step is x′ = Fx + LZ with
//! F = e^(AΔ) and LLᵀ = ∫e^(At)·Q·e^(Aᵀt)dt. That is exact, and needs no special case where a or b is 0 or a = b.

use std::sync::Arc;

use is_core::capability::Mixing;
use is_core::{Error, LANES, Market, Model, Parameter, Result, Row, Schedule, Simulator, Underlying, check};
use is_math::vectorized;
use nalgebra::{Matrix3, Vector3};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::carry::Drift;
use crate::grid::Grid;
use crate::grid::Step;
use crate::scheme::{self, Scheme};
use crate::stepper::{Dynamics, State, Stepper};

/// The rows of the state.
const RATE: usize = 0;
const INTEGRAL: usize = 1;
const LEVEL: usize = 2;

is_core::register!(
    Model,
    HullWhite2f,
    "hull-white-2f",
    "A Gaussian short rate that reverts to a random level",
    [r#"{"initial_rate": 0.05, "initial_level": 0.06, "mean_reversion": [1, 0.2], "volatility": [0.01, 0.0165],
         "correlation": 0.3}"#]
);

/// A Gaussian short rate that reverts to a random level.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
/// # use is_models::HullWhite2f;
/// # use is_payoffs::ZeroBond;
/// // With no reversion and one factor, a bond is worth exp(−rT + σ²T³/6).
/// let (model, payoff) = (HullWhite2f::new(0.04, 0.0, [0.0, 0.0], [0.02, 0.0], 0.0)?, ZeroBond::new(1.0, 3.0));
/// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
/// assert!((estimate.value - (-0.12_f64 + 0.0018).exp()).abs() < 4e-4);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct HullWhite2f {
    /// Today's short rate r.
    initial_rate: f64,
    /// Today's level u; the rate reverts to u/a.
    initial_level: f64,
    /// [a, b]: the speeds at which the rate and the level revert.
    mean_reversion: Vec<f64>,
    /// [σ₁, σ₂]: the volatilities of the rate and the level.
    volatility: Vec<f64>,
    /// The correlation ρ of the two.
    correlation: f64,
    /// The number of time steps over the contract's life; it matters only to Euler's scheme.
    steps: Option<usize>,
    /// `accurate` (exact, the default) or `euler`.
    #[serde(default)]
    scheme: Scheme,
}

impl HullWhite2f {
    /// The model with these parameters; each pair is for the rate, then the level.
    pub fn new(
        initial_rate: f64,
        initial_level: f64,
        mean_reversion: [f64; 2],
        volatility: [f64; 2],
        correlation: f64,
    ) -> Result<Self> {
        let (mean_reversion, volatility) = (mean_reversion.to_vec(), volatility.to_vec());
        Self {
            initial_rate,
            initial_level,
            mean_reversion,
            volatility,
            correlation,
            steps: None,
            scheme: Scheme::Accurate,
        }
        .checked()
    }

    scheme::stepping_setters!();

    /// A and Q.
    fn generator(&self) -> (Matrix3<f64>, Matrix3<f64>) {
        let (a, b, s, t) = (self.mean_reversion[0], self.mean_reversion[1], self.volatility[0], self.volatility[1]);
        let cross = self.correlation * s * t;
        let drift = Matrix3::new(-a, 0.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0, -b);
        (drift, Matrix3::new(s * s, 0.0, cross, 0.0, 0.0, 0.0, cross, 0.0, t * t))
    }

    /// F and LLᵀ: Taylor series over a short time, doubled up to `duration`.
    fn transition(&self, duration: f64) -> (Matrix3<f64>, Matrix3<f64>) {
        let (drift, noise) = self.generator();
        let doublings = (8.0 * drift.amax() * duration).max(1.0).log2().ceil() as i32;
        let short = duration / 2.0_f64.powi(doublings);
        let mut terms = (Matrix3::identity(), noise * short);
        let (mut flow, mut covariance) = terms;
        for k in (1..=16).map(f64::from) {
            terms =
                (drift * terms.0 * (short / k), (drift * terms.1 + terms.1 * drift.transpose()) * (short / (k + 1.0)));
            flow += terms.0;
            covariance += terms.1;
        }
        (0..doublings).fold((flow, covariance), |(f, c), _| (f * f, f * c * f.transpose() + c))
    }

    fn bond(&self, time: f64) -> f64 {
        let (flow, covariance) = self.transition(time);
        let mean = flow * Vector3::new(self.initial_rate, 0.0, self.initial_level);
        (0.5 * covariance[(INTEGRAL, INTEGRAL)] - mean[INTEGRAL]).exp()
    }
}

impl Model for HullWhite2f {
    fn market(&self) -> Result<Market> {
        check::rate("initial_rate", self.initial_rate)?;
        check::within("initial_level", self.initial_level, -1e4..=1e4)?;
        for (field, pair) in [("mean_reversion", &self.mean_reversion), ("volatility", &self.volatility)] {
            if pair.len() != 2 {
                let message = format!("needs two entries, for the rate and its level, not {}", pair.len());
                return Err(Error::invalid(field, message));
            }
        }
        check::each("mean_reversion", &self.mean_reversion, scheme::check_reversion)?;
        check::each("volatility", &self.volatility, scheme::check_volatility)?;
        scheme::check_correlation(self.correlation)?;
        scheme::check_steps(self.steps)?;
        let model = self.clone();
        Ok(Market::new(Underlying::ShortRate, move |time| model.bond(time)))
    }

    fn simulator(&self, schedule: &Schedule) -> Result<Arc<dyn Simulator>> {
        let exact = self.scheme != Scheme::Euler;
        let pivots: &[usize] = if exact && schedule.continuous { &[INTEGRAL, RATE, LEVEL] } else { &[RATE, LEVEL] };
        let dynamics = Gaussian { model: self.clone(), pivots };
        if exact {
            return Ok(Stepper::exact(dynamics, Grid::new(schedule, schedule.steps.or(self.steps).unwrap_or(1))));
        }
        let fastest = self.mean_reversion[0].max(self.mean_reversion[1]);
        let grid = scheme::grid(schedule, self.steps, 32.0 * (fastest * schedule.horizon()).max(1.0));
        if grid.steps.iter().any(|step| fastest * step.duration > 2.0) {
            let least = (0.5 * fastest * schedule.horizon()).ceil();
            return Err(Error::invalid("steps", format!("Euler's scheme is unstable here with fewer than {least}")));
        }
        Ok(Stepper::approximate(dynamics, grid, 1.0, self.steps.is_some()))
    }

    fn warnings(&self) -> Vec<String> {
        let volatility = self.volatility.iter().copied().fold(0.0, f64::max);
        scheme::percentage_warnings(&[("initial_rate", self.initial_rate, 0.99), ("volatility", volatility, 0.49)])
    }

    fn parameter(&self, parameter: Parameter) -> Option<f64> {
        scheme::rate_parameter(parameter, [*self.volatility.first()?, self.initial_rate])
    }

    fn with_parameter(&self, parameter: Parameter, value: f64) -> Option<Arc<dyn Model>> {
        let mut model = self.clone();
        *scheme::rate_parameter(parameter, [model.volatility.first_mut()?, &mut model.initial_rate])? = value;
        Some(Arc::new(model))
    }
}

#[derive(Clone)]
struct Gaussian {
    model: HullWhite2f,
    /// The row of the state that each normal completes, in Cholesky's order.
    pivots: &'static [usize],
}

/// F and L, row by row.
#[derive(Clone, Copy)]
struct GaussianStep {
    flow: [[f64; 3]; 3],
    root: [[f64; 3]; 3],
}

#[inline(always)]
fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0].mul_add(b[0], a[1].mul_add(b[1], a[2] * b[2]))
}

impl Dynamics for Gaussian {
    type Step = GaussianStep;

    fn state(&self) -> State {
        State::ShortRate
    }

    fn start(&self) -> Vec<f64> {
        vec![self.model.initial_rate, 0.0, self.model.initial_level]
    }

    fn factors(&self) -> usize {
        self.pivots.len()
    }

    fn prepare(&self, &Step { duration, .. }: &Step) -> GaussianStep {
        let (flow, covariance) = if self.model.scheme == Scheme::Euler {
            let (drift, noise) = self.model.generator();
            (Matrix3::identity() + drift * duration, noise * duration)
        } else {
            self.model.transition(duration)
        };
        // The covariance may be singular, which nalgebra's factorisation refuses.
        let (mut rest, mut root) = (covariance, Matrix3::zeros());
        for (factor, &k) in self.pivots.iter().enumerate() {
            if rest[(k, k)] > 1e-14 * covariance[(k, k)] {
                let column = rest.column(k) / rest[(k, k)].sqrt();
                rest -= column * column.transpose();
                root.set_column(factor, &column);
            }
        }
        GaussianStep { flow: flow.transpose().into(), root: root.transpose().into() }
    }

    fn advance(&self, step: &GaussianStep, _: &[Drift], normals: &[Row], state: &mut [Row]) {
        let ([rate, integral, level], GaussianStep { flow, root }) = (state, *step) else { return };
        // With two factors the third column of L is zero, and any row will do.
        let (first, second, third) = (&normals[0], &normals[1], &normals[normals.len() - 1]);
        vectorized! {
            for i in 0..LANES {
                let (x, z) = ([rate[i], integral[i], level[i]], [first[i], second[i], third[i]]);
                rate[i] = dot(flow[RATE], x) + dot(root[RATE], z);
                integral[i] = dot(flow[INTEGRAL], x) + dot(root[INTEGRAL], z);
                level[i] = dot(flow[LEVEL], x) + dot(root[LEVEL], z);
            }
        }
    }

    fn mixing(&self) -> Option<Mixing> {
        Some(scheme::correlated_pair(self.model.correlation))
    }
}
