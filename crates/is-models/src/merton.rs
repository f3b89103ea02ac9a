//! Merton's jump diffusion: ln S(t) = ln S(0) + (r − q − σ²/2 − λk)t + σW(t) + the sum of N(t) normal jumps, where N
//! is Poisson with intensity λ and k = exp(μ + δ²/2) − 1 is a jump's mean return.

mod adapted;
mod counts;
mod paths;

use std::sync::Arc;

use is_core::capability::Jumps;
use is_core::{Curve, Error, Market, Model, Parameter, Result, Schedule, Simulator, check};
use schemars::JsonSchema;
use serde::Deserialize;

use self::adapted::Adapted;
use self::paths::JumpDiffusion;
use crate::carry::{self, CashDividend};
use crate::correlation::CorrelationRoot;
use crate::grid::Grid;
use crate::lognormal::{Asset, Lognormal};
use crate::quanto::Quanto;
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
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
/// # use is_models::Merton;
/// # use is_payoffs::{OptionType, Vanilla};
/// // A jump of about −10% every other year. Merton's series gives 11.6617.
/// let model = Merton::new(100.0, 0.05, 0.2, 0.5, -0.1, 0.15)?;
/// let payoff = Vanilla::new(OptionType::Call, 100.0, 1.0);
/// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
/// assert!((estimate.value - 11.6617).abs() < 1e-4);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Merton {
    /// Today's price.
    spot: f64,
    /// The interest rate: a number, or a curve of zero rates.
    rate: Curve,
    /// The dividend yield: a number, or a curve of zero rates; 0 by default.
    #[serde(default)]
    dividend: Curve,
    /// Drops in the price by known amounts (at most 10,000).
    #[serde(default)]
    cash_dividends: Vec<CashDividend>,
    /// The assets whose currency is not that of the payments.
    #[serde(default)]
    quanto: Vec<Quanto>,
    /// The volatility σ between jumps: a number, or a curve of term volatilities.
    volatility: Curve,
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
        let (rate, dividend, volatility, cash_dividends) = (rate.into(), 0.0.into(), volatility.into(), Vec::new());
        Self {
            spot,
            rate,
            dividend,
            cash_dividends,
            quanto: Vec::new(),
            volatility,
            jump_intensity,
            jump_mean,
            jump_volatility,
            steps: None,
        }
        .checked()
    }

    /// Sets the volatility between jumps to a curve of term volatilities.
    pub fn with_volatility_curve(self, volatility: Curve) -> Result<Self> {
        Self { volatility, ..self }.checked()
    }

    carry::funding_setters!();

    /// Sets the least number of time steps over the contract's life, which is then never refined.
    pub fn with_steps(self, steps: usize) -> Result<Self> {
        Self { steps: Some(steps), ..self }.checked()
    }

    fn checked(self) -> Result<Self> {
        self.market().map(|_| self)
    }

    /// The asset without its jumps.
    fn asset(&self) -> Result<Asset> {
        let variance = scheme::forward_variances(&self.volatility).map_err(|error| error.within("volatility"))?;
        Ok(Asset::new(self.spot, self.funding().carries(1).remove(0), Arc::new(variance)))
    }

    fn jumps(&self) -> Jumps {
        Jumps::new(self.jump_intensity, self.jump_mean, self.jump_volatility.powi(2))
    }
}

impl Model for Merton {
    fn market(&self) -> Result<Market> {
        scheme::forward_variances(&self.volatility).map_err(|error| error.within("volatility"))?;
        check::within("jump_intensity", self.jump_intensity, 0.0..=1e9)?;
        check::within("jump_mean", self.jump_mean, -100.0..=10.0)?;
        check::within("jump_volatility", self.jump_volatility, 0.0..=10.0)?;
        scheme::check_steps(self.steps)?;
        self.funding().market(&[self.spot])
    }

    fn simulator(&self, schedule: &Schedule) -> Result<Arc<dyn Simulator>> {
        let (jumps, steps) = (self.jump_intensity * schedule.horizon(), schedule.steps.or(self.steps));
        let asset = self.asset()?;
        if jumps == 0.0 || (self.jump_mean == 0.0 && self.jump_volatility == 0.0) {
            let root = CorrelationRoot::of_assets("correlation", None, 1)?;
            return Ok(Arc::new(Lognormal::new(&[asset], root, schedule, steps, true)?));
        }
        if jumps > MAX_JUMPS {
            let message = format!("gives {jumps:.3e} jumps over the contract's life; the limit is {MAX_JUMPS:e}");
            return Err(Error::invalid("jump_intensity", message));
        }
        let grid = if schedule.continuous {
            Grid::paired(schedule, asset.breaks(schedule), steps.unwrap_or((16.0 + 16.0 * jumps).min(256.0) as usize))
        } else {
            Grid::through(schedule, asset.breaks(schedule), steps.unwrap_or(1))
        };
        if schedule.adapted && !schedule.continuous {
            return Ok(Arc::new(Adapted::new(asset, self.jumps(), schedule, grid)));
        }
        Ok(Arc::new(JumpDiffusion::new(asset, self.jumps(), schedule, grid, self.steps.is_some())))
    }

    fn warnings(&self) -> Vec<String> {
        let volatility = self.volatility.percentage_warning("model.volatility", scheme::ODD_VOLATILITY);
        let jumps = [("jump_mean", self.jump_mean, 3.0), ("jump_volatility", self.jump_volatility, 3.0)];
        volatility.into_iter().chain(scheme::percentage_warnings(&jumps)).chain(self.funding().warnings()).collect()
    }

    fn parameter(&self, parameter: Parameter) -> Option<f64> {
        if parameter == Parameter::Volatility(0) {
            Some(self.volatility.level())
        } else {
            self.funding_parameter(parameter)
        }
    }

    fn with_parameter(&self, parameter: Parameter, value: f64) -> Option<Arc<dyn Model>> {
        let mut model = self.clone();
        match parameter {
            Parameter::Volatility(0) => model.volatility = self.volatility.with_level(value),
            _ => model.set_funding_parameter(parameter, value)?,
        }
        if parameter == Parameter::Elapsed {
            model.volatility = self.volatility.aged(value)?;
        }
        Some(Arc::new(model))
    }
}
