//! Merton's jump diffusion: ln S(t) = ln S(0) + (r − q − σ²/2 − λk)t + σW(t) + the sum of N(t) normal jumps, where N
//! is Poisson with intensity λ and k = exp(μ + δ²/2) − 1 is a jump's mean return.

mod counts;
mod paths;

use std::sync::Arc;

use is_core::{Error, Market, Model, Parameter, Result, Schedule, Simulator, check};
use schemars::JsonSchema;
use serde::Deserialize;

use self::paths::JumpDiffusion;
use crate::BlackScholes;
use crate::grid::Grid;
use crate::scheme;

/// The most jumps that a path may expect.
const MAX_JUMPS: f64 = 1e6;

is_core::register!(
    Model,
    Merton,
    "merton",
    "One lognormal asset with lognormal jumps",
    [r#"{"spot": 100, "rate": 0.05, "volatility": 0.2, "jump_intensity": 0.5, "jump_mean": -0.1,
         "jump_volatility": 0.15}"#]
);

/// One lognormal asset with lognormal jumps.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Merton {
    /// Today's price.
    spot: f64,
    /// The interest rate.
    rate: f64,
    /// The dividend yield; 0 by default.
    #[serde(default)]
    dividend: f64,
    /// The volatility σ between jumps.
    volatility: f64,
    /// The mean number of jumps in a year, λ.
    jump_intensity: f64,
    /// The mean μ of a jump in the log-price.
    jump_mean: f64,
    /// The standard deviation δ of a jump in the log-price.
    jump_volatility: f64,
    /// The least number of time steps. Steps are exact, so this matters only to a continuous barrier.
    steps: Option<usize>,
}

impl Merton {
    /// The model with no dividend.
    pub fn new(
        spot: f64,
        rate: f64,
        volatility: f64,
        jump_intensity: f64,
        jump_mean: f64,
        jump_volatility: f64,
    ) -> Result<Self> {
        Self { spot, rate, dividend: 0.0, volatility, jump_intensity, jump_mean, jump_volatility, steps: None }
            .checked()
    }

    /// Sets the dividend yield.
    pub fn with_dividend(self, dividend: f64) -> Result<Self> {
        Self { dividend, ..self }.checked()
    }

    /// Sets the least number of time steps over the contract's life, which is then never refined.
    pub fn with_steps(self, steps: usize) -> Result<Self> {
        Self { steps: Some(steps), ..self }.checked()
    }

    fn checked(self) -> Result<Self> {
        self.market().map(|_| self)
    }

    /// The drift of the log-price between jumps.
    fn drift(&self) -> f64 {
        let mean_return = (self.jump_mean + 0.5 * self.jump_volatility.powi(2)).exp_m1();
        self.rate - self.dividend - 0.5 * self.volatility.powi(2) - self.jump_intensity * mean_return
    }
}

impl Model for Merton {
    fn market(&self) -> Result<Market> {
        scheme::check_volatility("volatility", self.volatility)?;
        check::within("jump_intensity", self.jump_intensity, 0.0..=1e9)?;
        check::within("jump_mean", self.jump_mean, -100.0..=10.0)?;
        check::within("jump_volatility", self.jump_volatility, 0.0..=10.0)?;
        scheme::check_steps(self.steps)?;
        scheme::equity_market(self.spot, self.rate, self.dividend)
    }

    fn simulator(&self, schedule: &Schedule) -> Result<Arc<dyn Simulator>> {
        let (jumps, steps) = (self.jump_intensity * schedule.horizon(), schedule.steps.or(self.steps));
        if jumps == 0.0 || (self.jump_mean == 0.0 && self.jump_volatility == 0.0) {
            let mut schedule = schedule.clone();
            schedule.steps = steps;
            let diffusion = BlackScholes::new(self.spot, self.volatility, self.rate)?.with_dividend(self.dividend)?;
            return diffusion.simulator(&schedule);
        }
        if jumps > MAX_JUMPS {
            let message = format!("gives {jumps:.3e} jumps over the contract's life; the limit is {MAX_JUMPS:e}");
            return Err(Error::invalid("jump_intensity", message));
        }
        let grid = if schedule.continuous {
            Grid::paired(schedule, steps.unwrap_or((16.0 + 16.0 * jumps).min(256.0) as usize))
        } else {
            Grid::new(schedule, steps.unwrap_or(1))
        };
        Ok(Arc::new(JumpDiffusion::new(self.clone(), grid, jumps)))
    }

    fn warnings(&self) -> Vec<String> {
        scheme::percentage_warnings(&[
            ("volatility", self.volatility, 3.0),
            ("jump_mean", self.jump_mean, 3.0),
            ("jump_volatility", self.jump_volatility, 3.0),
            ("rate", self.rate, 0.99),
            ("dividend", self.dividend, 0.99),
        ])
    }

    fn parameter(&self, parameter: Parameter) -> Option<f64> {
        scheme::asset_parameter(parameter, [self.spot, self.volatility, self.rate])
    }

    fn with_parameter(&self, parameter: Parameter, value: f64) -> Option<Arc<dyn Model>> {
        let mut model = self.clone();
        *scheme::asset_parameter(parameter, [&mut model.spot, &mut model.volatility, &mut model.rate])? = value;
        Some(Arc::new(model))
    }
}
