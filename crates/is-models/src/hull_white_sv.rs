//! Hull and White's stochastic volatility: dS/S = (r − q)dt + √V dB and dV/V = ν dt + ξ dW, with correlation ρ.
//!
//! V takes exact lognormal steps. By default the log-price moves by −I/2 + ρM + √((1 − ρ²)I)·Z, where I = ∫V dt is
//! a trapezoid with the exact mean, and M = ∫√V dW is the surprise in √V, scaled to the exact variance. Euler's
//! scheme is that of Glasserman, Heidelberger and Shahabuddin: S′ = S(1 + (r − q)Δ + √(VΔ)·Z).

use std::sync::Arc;

use is_core::capability::{Diffusion, Mixing, StochasticVariance};
use is_core::{Code, Curve, Error, Finding, LANES, Market, Model, Parameter, Result, Row, Schedule, Simulator, check};
use is_math::plane::variance::annuity;
use is_math::{lane, vectorized};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::carry::{self, Carry, CashDividend, Drift};
use crate::grid::Step;
use crate::quanto::Quanto;
use crate::scheme::{self, Scheme};
use crate::stepper::{Dynamics, State, Stepper};

/// The cap when there is none, which keeps the arithmetic finite.
const NO_CAP: f64 = 1e100;
/// −ζ(½)/√(2π). A walk held back at its steps acts like a diffusion reflected this many deviations further out.
const OVERSHOOT: f64 = 0.582_597_157_939_010_7;

is_core::register!(
    Model,
    HullWhiteSv,
    "hull-white-sv",
    "One asset whose variance is lognormal",
    [r#"{"spot": 100, "rate": 0.05, "variance": 0.06, "variance_drift": 0, "vol_of_variance": 0.8,
         "correlation": -0.3}"#]
);

/// One asset whose variance is lognormal.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
/// # use is_models::HullWhiteSv;
/// # use is_payoffs::{OptionType, Vanilla};
/// // A random variance lowers the value at the money, from Black and Scholes's 10.45.
/// let model = HullWhiteSv::new(100.0, 0.05, 0.04, 0.0, 1.0, 0.0)?;
/// let payoff = Vanilla::new(OptionType::Call, 100.0, 1.0);
/// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
/// assert!((10.0..10.4).contains(&estimate.value));
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct HullWhiteSv {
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
    /// Today's variance: the square of the volatility.
    variance: f64,
    /// The variance's rate of growth ν.
    variance_drift: f64,
    /// The volatility ξ of the variance.
    vol_of_variance: f64,
    /// The correlation ρ of the price and its variance.
    correlation: f64,
    /// A level at which the variance is reflected; none by default.
    variance_cap: Option<f64>,
    /// The number of time steps over the contract's life; by default chosen from the job.
    steps: Option<usize>,
    /// `accurate` (in the log-price, the default) or `euler` (in the price).
    #[serde(default)]
    scheme: Scheme,
    /// The carry, once it is to be simulated.
    #[serde(skip)]
    carries: Vec<Carry>,
}

impl HullWhiteSv {
    /// The model with no dividend and no cap.
    pub fn new(
        spot: f64,
        rate: f64,
        variance: f64,
        variance_drift: f64,
        vol_of_variance: f64,
        correlation: f64,
    ) -> Result<Self> {
        let (dividend, variance_cap, steps, scheme) = (0.0, None, None, Scheme::Accurate);
        Self {
            spot,
            rate: rate.into(),
            dividend: dividend.into(),
            cash_dividends: Vec::new(),
            quanto: Vec::new(),
            variance,
            variance_drift,
            vol_of_variance,
            correlation,
            variance_cap,
            steps,
            scheme,
            carries: Vec::new(),
        }
        .checked()
    }

    carry::funding_setters!();

    /// Caps the variance.
    pub fn with_variance_cap(self, cap: f64) -> Result<Self> {
        Self { variance_cap: Some(cap), ..self }.checked()
    }

    scheme::stepping_setters!();

    fn euler(
        &self,
        step: &LognormalStep,
        drift: f64,
        [price, other]: [&Row; 2],
        [log_price, integral, v]: [&mut Row; 3],
    ) {
        let LognormalStep { duration, growth, deviation, cap, .. } = *step;
        let (along, across) = (deviation * self.correlation, deviation * (1.0 - self.correlation.powi(2)).sqrt());
        vectorized! {
            for i in 0..LANES {
                integral[i] = v[i] * duration;
                // A step that would take the price below zero leaves it there.
                log_price[i] += lane::ln(lane::max(integral[i].sqrt().mul_add(price[i], 1.0 + drift), 1e-300));
            }
            for i in 0..LANES {
                let shock = along.mul_add(price[i], across.mul_add(other[i], growth));
                v[i] = lane::min(v[i] * lane::exp_saturating(shock), cap);
            }
        }
    }
}

impl Model for HullWhiteSv {
    fn market(&self) -> Result<Market> {
        scheme::check_variance("variance", self.variance)?;
        check::within("variance_drift", self.variance_drift, -100.0..=100.0)?;
        scheme::check_volatility("vol_of_variance", self.vol_of_variance)?;
        scheme::check_correlation(self.correlation)?;
        scheme::check_steps(self.steps)?;
        if let Some(cap) = self.variance_cap
            && check::positive("variance_cap", cap)? < self.variance
        {
            return Err(Error::invalid("variance_cap", format!("is below today's variance of {}", self.variance)));
        }
        self.funding().market(&[self.spot])
    }

    fn simulator(&self, schedule: &Schedule) -> Result<Arc<dyn Simulator>> {
        let scale = (self.vol_of_variance.powi(2) + self.variance_drift.abs()) * schedule.horizon();
        let first_order = self.scheme == Scheme::Euler || schedule.continuous;
        let wanted = (12.0 + 6.0 * scale) * if first_order { 3.0 } else { 1.0 };
        let carries = self.funding().carries(1);
        let order = if first_order || self.variance_cap.is_some() || carries[0].is_tilted() { 1.0 } else { 2.0 };
        let grid = scheme::grid_through(schedule, &carries[0].breaks(false).collect::<Vec<_>>(), self.steps, wanted);
        Ok(Stepper::approximate(Self { carries, ..self.clone() }, grid, order, self.steps.is_some()))
    }

    fn warnings(&self) -> Vec<String> {
        Finding::messages(&self.findings())
    }

    fn findings(&self) -> Vec<Finding> {
        let mut warnings = scheme::percentage_warnings(&[
            ("variance", self.variance, 3.0),
            ("vol_of_variance", self.vol_of_variance, 10.0),
        ]);
        warnings.extend(self.funding().warnings());
        let mut findings: Vec<Finding> = warnings.into_iter().map(|text| Finding::new(Code::OddInput, text)).collect();
        if self.correlation * self.vol_of_variance > 0.0 && self.variance_cap.is_none() {
            let text = "with a positive correlation and no `variance_cap` the discounted price is not a martingale \
                        and has no variance, so a call's error bar may not hold";
            findings.push(Finding::new(Code::HeavyTail, text));
        }
        findings
    }

    fn parameter(&self, parameter: Parameter) -> Option<f64> {
        if parameter == Parameter::Volatility(0) {
            Some(self.variance.sqrt())
        } else {
            self.funding_parameter(parameter)
        }
    }

    fn with_parameter(&self, parameter: Parameter, value: f64) -> Option<Arc<dyn Model>> {
        let mut model = self.clone();
        match parameter {
            Parameter::Volatility(0) => model.variance = value * value,
            _ => model.set_funding_parameter(parameter, value)?,
        }
        model.variance_cap = self.variance_cap.map(|cap| cap.max(model.variance));
        Some(Arc::new(model))
    }
}

pub(crate) struct LognormalStep {
    duration: f64,
    /// The mean and deviation of ln(V′/V).
    growth: f64,
    deviation: f64,
    /// E I/V.
    mean_integral: f64,
    cap: f64,
}

impl Dynamics for HullWhiteSv {
    type Step = LognormalStep;

    fn state(&self) -> State {
        State::Asset { own_noise: self.scheme != Scheme::Euler }
    }

    fn start(&self) -> Vec<f64> {
        vec![self.spot.ln(), 0.0, 0.0, self.variance]
    }

    fn factors(&self) -> usize {
        if self.scheme == Scheme::Euler { 2 } else { 1 }
    }

    fn prepare(&self, &Step { duration, .. }: &Step) -> LognormalStep {
        let deviation = self.vol_of_variance * duration.sqrt();
        let shift = if self.scheme == Scheme::Euler { 1.0 } else { (-OVERSHOOT * deviation).exp() };
        LognormalStep {
            duration,
            growth: self.variance_drift * duration - 0.5 * deviation * deviation,
            deviation,
            mean_integral: annuity(-self.variance_drift, duration).min(NO_CAP),
            cap: self.variance_cap.map_or(NO_CAP, |cap| cap * shift),
        }
    }

    fn advance(&self, step: &LognormalStep, drifts: &[Drift], normals: &[Row], state: &mut [Row]) {
        let ([log_price, integral, own, v], &[Drift { growth: drift, shift }]) = (state, drifts) else { return };
        if let [price, other] = normals {
            return self.euler(step, drift, [&Row::from_fn(|i| price[i] + shift), other], [log_price, integral, v]);
        }
        let LognormalStep { duration, growth, deviation, mean_integral, cap } = *step;
        let (normal, rho) = (&normals[0], self.correlation);
        // √V′ is its mean times exp(hZ − h²/2). The floor on h keeps the surprise clear of rounding.
        let h = (0.5 * deviation).max(1e-7);
        let loading = rho * (mean_integral / (h * h).exp_m1()).sqrt();
        let mean_square = (growth + h * h).exp().min(NO_CAP);
        let weight = mean_integral / (1.0 + (self.variance_drift * duration).exp().min(NO_CAP));
        vectorized! {
            for i in 0..LANES {
                let factor = lane::exp_saturating(h.mul_add(normal[i] + rho * shift, -0.5 * h * h));
                let next = lane::min(v[i] * mean_square * factor * factor, NO_CAP);
                integral[i] = weight * (v[i] + next);
                log_price[i] += (loading * v[i].sqrt()).mul_add(factor - 1.0, integral[i].mul_add(-0.5, drift));
                own[i] += (1.0 - rho * rho) * integral[i];
                v[i] = lane::min(next, cap);
            }
        }
        if shift != 0.0 {
            log_price.update(|i, x| x + (1.0 - rho * rho) * shift * integral[i].sqrt());
        }
    }

    fn carries(&self) -> &[Carry] {
        &self.carries
    }

    fn diffusion(&self, carry: f64) -> Option<Diffusion> {
        let diffusion = Diffusion::new(carry);
        Some(diffusion.with_drift(0.0, -self.variance_drift).with_noise(0.0, self.vol_of_variance))
    }

    fn stochastic_variance(&self, schedule: &Schedule) -> Option<StochasticVariance> {
        let price = self.carries[0].unit_price(self.spot, schedule);
        let diffusion = self.diffusion(0.0).filter(|_| self.scheme == Scheme::Accurate)?;
        Some(StochasticVariance::new(price, self.variance, diffusion, self.correlation).with_cap(self.variance_cap))
    }

    fn mixing(&self) -> Option<Mixing> {
        let mixing = if self.scheme == Scheme::Euler { scheme::correlated_pair } else { scheme::price_and_variance };
        Some(mixing(self.correlation))
    }
}
