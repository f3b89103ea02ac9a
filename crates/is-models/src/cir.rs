//! The short rate of Cox, Ingersoll and Ross: dr = κ(θ − r)dt + σ√r dW.
//!
//! When d = 4κθ/σ² is a small integer, r is exactly the squared length of d Ornstein–Uhlenbeck processes with
//! reversion κ/2 and volatility σ/2. Otherwise it takes the quadratic-exponential step, which never floors it.

use std::sync::Arc;

use is_core::{LANES, Market, Model, Parameter, Result, Row, Schedule, Simulator, Underlying, check};
use is_math::plane::variance::annuity;
use is_math::{lane, rows, vectorized};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::carry::Drift;
use crate::grid::Grid;
use crate::grid::Step;
use crate::scheme::{self, Scheme};
use crate::square_root::{SquareRoot, Transition};
use crate::stepper::{Dynamics, State, Stepper};

/// The most processes whose squares are summed.
const MAX_SQUARES: usize = 4;
/// The relative bias of a bond that the default steps aim for.
const BOND_BIAS: f64 = 8e-5;

is_core::register!(
    Model,
    Cir,
    "cir",
    "A square-root short rate",
    [r#"{"initial_rate": 0.05, "mean_reversion": 0.3, "long_run_rate": 0.06, "volatility": 0.1}"#]
);

/// A square-root short rate. Feller's condition may fail.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
/// # use is_models::Cir;
/// # use is_payoffs::ZeroBond;
/// // Cox, Ingersoll and Ross's formula gives 92.82.
/// let (model, payoff) = (Cir::new(0.03, 0.5, 0.05, 0.1)?, ZeroBond::new(100.0, 2.0));
/// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
/// assert!((estimate.value - 92.82).abs() < 0.05);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Cir {
    /// Today's short rate.
    initial_rate: f64,
    /// The speed κ at which the rate reverts.
    mean_reversion: f64,
    /// The rate θ that it reverts to.
    long_run_rate: f64,
    /// σ, where the rate's volatility is σ√r.
    volatility: f64,
    /// The number of time steps over the contract's life; by default chosen from the job.
    steps: Option<usize>,
    /// `accurate` (exact or quadratic-exponential, the default) or `euler` (with full truncation).
    #[serde(default)]
    scheme: Scheme,
    /// The model that this one is a bump of, whose steps and normals it must share.
    #[serde(skip)]
    bumped_from: Option<Arc<Cir>>,
}

impl Cir {
    /// The model with these parameters.
    pub fn new(initial_rate: f64, mean_reversion: f64, long_run_rate: f64, volatility: f64) -> Result<Self> {
        let (steps, scheme, bumped_from) = (None, Scheme::Accurate, None);
        Self { initial_rate, mean_reversion, long_run_rate, volatility, steps, scheme, bumped_from }.checked()
    }

    scheme::stepping_setters!();

    fn process(&self) -> SquareRoot {
        SquareRoot { reversion: self.mean_reversion, level: self.long_run_rate, volatility: self.volatility }
    }

    /// The number of processes whose squares make up the rate; 0 if it is not simulated that way.
    fn squares(&self) -> usize {
        let degrees = self.process().degrees();
        let exact = (1..=MAX_SQUARES).find(|&d| (degrees - d as f64).abs() < 1e-12 && self.scheme != Scheme::Euler);
        exact.unwrap_or(0)
    }

    /// The closed form of a bond's price, arranged to have a limit as σ vanishes.
    fn bond(&self, time: f64) -> f64 {
        let (kappa, variance) = (self.mean_reversion, self.volatility.powi(2));
        let gamma = (kappa * kappa + 2.0 * variance).sqrt();
        let (annuity, sum) = (annuity(gamma, time), (gamma + kappa).max(f64::MIN_POSITIVE));
        let x = variance * annuity / sum;
        let stretch = if x > 0.0 { -(-x).ln_1p() / x } else { 1.0 };
        let level = 2.0 * kappa * self.long_run_rate / sum * (time - annuity * stretch);
        (-level - self.initial_rate * annuity / (1.0 - x)).exp()
    }
}

impl Model for Cir {
    fn market(&self) -> Result<Market> {
        check::within("initial_rate", self.initial_rate, 0.0..=10.0)?;
        scheme::check_reversion("mean_reversion", self.mean_reversion)?;
        check::within("long_run_rate", self.long_run_rate, 0.0..=10.0)?;
        scheme::check_volatility("volatility", self.volatility)?;
        scheme::check_steps(self.steps)?;
        let model = self.clone();
        Ok(Market::new(Underlying::ShortRate, move |time| model.bond(time)))
    }

    fn simulator(&self, schedule: &Schedule) -> Result<Arc<dyn Simulator>> {
        let original = self.bumped_from.as_deref().unwrap_or(self);
        let dynamics = Rate { model: self.clone(), squares: original.squares() };
        if dynamics.squares > 0 && !schedule.continuous {
            return Ok(Stepper::exact(dynamics, Grid::new(schedule, schedule.steps.or(self.steps).unwrap_or(1))));
        }
        let (reverting, diffusing) = original.process().scales(original.initial_rate, schedule.horizon());
        let mut wanted = 8.0 + reverting + 4.0 * diffusing.min(1e3).sqrt();
        if schedule.continuous {
            // The trapezoids miss a variance of σ²rTΔ²/12 in ∫r, and half of that is a bond's relative bias.
            let (horizon, process) = (schedule.horizon(), original.process());
            let missed = process.volatility.powi(2) * process.average(original.initial_rate, horizon) * horizon.powi(3);
            wanted = wanted.max((missed / (24.0 * BOND_BIAS)).sqrt());
        }
        let (wanted, order) = match self.scheme {
            Scheme::Euler => (4.0 * (wanted + reverting), 1.0),
            _ if dynamics.squares > 0 => (wanted, 2.0),
            _ => (wanted, self.process().order()),
        };
        Ok(Stepper::approximate(dynamics, scheme::grid(schedule, self.steps, wanted), order, self.steps.is_some()))
    }

    fn warnings(&self) -> Vec<String> {
        scheme::percentage_warnings(&[
            ("initial_rate", self.initial_rate, 0.99),
            ("long_run_rate", self.long_run_rate, 0.99),
            ("volatility", self.volatility, 3.0),
        ])
    }

    fn parameter(&self, parameter: Parameter) -> Option<f64> {
        scheme::rate_parameter(parameter, [self.volatility, self.initial_rate])
    }

    fn with_parameter(&self, parameter: Parameter, value: f64) -> Option<Arc<dyn Model>> {
        let original = self.bumped_from.clone().unwrap_or_else(|| Arc::new(self.clone()));
        let mut model = Self { bumped_from: Some(original), ..self.clone() };
        *scheme::rate_parameter(parameter, [&mut model.volatility, &mut model.initial_rate])? = value;
        Some(Arc::new(model))
    }
}

/// The state is the rate, its integral, and then the processes that are squared or the rate before its floor.
#[derive(Clone)]
struct Rate {
    model: Cir,
    squares: usize,
}

struct CirStep {
    duration: f64,
    transition: Transition,
    /// The step of each process that is squared.
    decay: f64,
    deviation: f64,
    /// What a bumped model adds to the rate before and after that step, to make up for a d that is not whole.
    excess: f64,
}

/// Stretches the vector `x` so that its squared length grows by `excess`.
fn stretch(x: &mut [Row], excess: f64) {
    if excess != 0.0 {
        let length = rows::squared_norm(x);
        let factor = Row::from_fn(|i| lane::max(1.0 + excess / (length[i] + 1e-300), 0.0).sqrt());
        x.iter_mut().for_each(|row| row.update(|i, x| x * factor[i]));
    }
}

impl Dynamics for Rate {
    type Step = CirStep;

    fn state(&self) -> State {
        State::ShortRate
    }

    fn start(&self) -> Vec<f64> {
        let rate = self.model.initial_rate;
        // The law depends on the starting point's length alone; on an axis, the first factor does most of the work.
        let mut state = vec![rate, 0.0, if self.squares > 0 { rate.sqrt() } else { rate }];
        state.resize(2 + self.factors(), 0.0);
        state
    }

    fn factors(&self) -> usize {
        self.squares.max(1)
    }

    fn prepare(&self, &Step { duration, .. }: &Step) -> CirStep {
        let process = self.model.process();
        let decay = (-0.5 * process.reversion * duration).exp();
        let variance = 0.25 * process.volatility.powi(2) * annuity(process.reversion, duration);
        let missing = process.degrees() - self.squares as f64;
        let excess = if missing.abs() < 1e-12 { 0.0 } else { missing * variance / (1.0 + decay * decay) };
        CirStep { duration, transition: process.transition(duration), decay, deviation: variance.sqrt(), excess }
    }

    fn prepare_first(&self, first: &Step) -> CirStep {
        let (step, original) = (self.prepare(first), self.model.bumped_from.as_deref().unwrap_or(&self.model));
        let ratio = original.process().transition(first.duration).ratio(original.initial_rate);
        CirStep { transition: step.transition.clear_of(ratio), ..step }
    }

    fn advance(&self, step: &CirStep, _: &[Drift], normals: &[Row], state: &mut [Row]) {
        let [rate, integral, hidden @ ..] = state else { return };
        let CirStep { duration, transition, decay, deviation, excess } = *step;
        let next = if self.squares > 0 {
            stretch(hidden, excess);
            for (row, normal) in hidden.iter_mut().zip(normals) {
                row.update(|i, x| deviation.mul_add(normal[i], decay * x));
            }
            stretch(hidden, excess);
            rows::squared_norm(hidden)
        } else if self.model.scheme == Scheme::Euler {
            let (process, normal, raw) = (self.model.process(), &normals[0], &mut hidden[0]);
            raw.update(|i, r| process.euler(r, duration, normal[i]));
            Row::from_fn(|i| lane::max(raw[i], 0.0))
        } else {
            transition.step::<false>(rate, &normals[0], &Row::ZERO).next
        };
        vectorized! {
            for i in 0..LANES {
                integral[i] += transition.integral.at(rate[i] + next[i]);
                rate[i] = next[i];
            }
        }
    }
}
