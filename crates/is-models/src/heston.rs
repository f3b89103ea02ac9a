//! Heston's model: dS/S = (r − q)dt + √v dB and dv = κ(θ − v)dt + ξ√v dW, where B and W have correlation ρ.
//!
//! The variance takes Andersen's quadratic-exponential step. With I its integral over the step, the log-price moves
//! by −I/2 + ρ(v′ − v − κθΔ + κI)/ξ + √((1 − ρ²)I)·Z. Two corrections follow: the variance that I has given its end
//! points joins that of Z, and the drift is set so that the discounted price is exactly a martingale.

use std::sync::Arc;

use is_core::capability::{Characteristic, Diffusion, Markov, Mixing, StochasticVariance};
use is_core::{Curve, LANES, Market, Model, Parameter, Result, Row, Schedule, Simulator};
use is_math::{lane, vectorized};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::carry::{self, Carry, CashDividend};
use crate::laws::HestonLaw;
use crate::scheme::{self, Scheme, annuity};
use crate::square_root::{Linear, Move, SquareRoot, Transition};
use crate::stepper::{Dynamics, State, Stepper};

/// The steps that a run takes within the time that the log-price's peak takes to form. The coupled steps have half as many.
const STEPS_IN_A_PEAK: f64 = 2.5;
/// The order on steps that resolve that peak, however far Feller's condition fails.
const LEAST_ORDER: f64 = 1.5;
/// With less of the price's own noise the peak is an edge, which no number of steps resolves.
const LEAST_OWN_SHARE: f64 = 0.3;

is_core::register!(
    Model,
    Heston,
    "heston",
    "One asset whose variance is a square-root process",
    [r#"{"spot": 100, "rate": 0.05, "variance": 0.06, "mean_reversion": 2, "long_run_variance": 0.06,
         "vol_of_variance": 0.4, "correlation": -0.6}"#]
);

/// One asset whose variance is a square-root process. Feller's condition may fail.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Heston {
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
    /// Today's variance: the square of the volatility.
    variance: f64,
    /// The speed κ at which the variance reverts.
    mean_reversion: f64,
    /// The variance θ that it reverts to.
    long_run_variance: f64,
    /// The volatility ξ of the variance.
    vol_of_variance: f64,
    /// The correlation ρ of the price and its variance.
    correlation: f64,
    /// The number of time steps over the contract's life; by default chosen from the job.
    steps: Option<usize>,
    /// `accurate` (quadratic-exponential, the default) or `euler` (with full truncation).
    #[serde(default)]
    scheme: Scheme,
    /// The variance of the model that this one is a bump of, whose steps it must share.
    #[serde(skip)]
    bumped_from: Option<f64>,
}

impl Heston {
    /// The model with no dividend.
    pub fn new(
        spot: f64,
        rate: f64,
        variance: f64,
        mean_reversion: f64,
        long_run_variance: f64,
        vol_of_variance: f64,
        correlation: f64,
    ) -> Result<Self> {
        let (dividend, steps, scheme) = (0.0, None, Scheme::Accurate);
        Self {
            spot,
            rate: rate.into(),
            dividend: dividend.into(),
            cash_dividends: Vec::new(),
            variance,
            mean_reversion,
            long_run_variance,
            vol_of_variance,
            correlation,
            steps,
            scheme,
            bumped_from: None,
        }
        .checked()
    }

    carry::funding_setters!();

    scheme::stepping_setters!();

    fn process(&self) -> SquareRoot {
        SquareRoot { reversion: self.mean_reversion, level: self.long_run_variance, volatility: self.vol_of_variance }
    }

    fn unbumped_variance(&self) -> f64 {
        self.bumped_from.unwrap_or(self.variance)
    }

    /// The variance of −I/2 + ρ∫√v dW over a step that is not in `loading`·(v′ − m)/ξ. All three are integrals
    /// against √v dW, so this is one of E v(t) times a difference of squares, here by Simpson's rule.
    fn unexplained(&self, duration: f64, loading: f64) -> Linear {
        let (process, mut sum) = (self.process(), Linear::default());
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
}

impl Model for Heston {
    fn market(&self) -> Result<Market> {
        scheme::check_variance("variance", self.variance)?;
        scheme::check_reversion("mean_reversion", self.mean_reversion)?;
        scheme::check_variance("long_run_variance", self.long_run_variance)?;
        scheme::check_volatility("vol_of_variance", self.vol_of_variance)?;
        scheme::check_correlation(self.correlation)?;
        scheme::check_steps(self.steps)?;
        self.funding().market(&[self.spot])
    }

    fn simulator(&self, schedule: &Schedule) -> Result<Arc<dyn Simulator>> {
        let (reverting, diffusing) = self.process().scales(self.unbumped_variance(), schedule.horizon());
        let diffusing = diffusing.min(1e3);
        let wanted = 12.0 + 3.0 * reverting + 3.5 * diffusing.sqrt() + diffusing / 8.0;
        // A barrier's bridge takes the variance as constant over a step, which is right only to first order.
        let first_order = self.scheme == Scheme::Euler || schedule.continuous;
        let (wanted, order) =
            if first_order { (3.0 * wanted, 1.0) } else { (wanted, self.process().order().max(LEAST_ORDER)) };
        let grid = scheme::grid_through(schedule, &self.carry().breaks(false).collect::<Vec<_>>(), self.steps, wanted);
        Ok(Stepper::approximate(self.clone(), grid, order, self.steps.is_some()))
    }

    fn warnings(&self) -> Vec<String> {
        let own = scheme::percentage_warnings(&[
            ("variance", self.variance, 3.0),
            ("long_run_variance", self.long_run_variance, 3.0),
            ("vol_of_variance", self.vol_of_variance, 10.0),
        ]);
        [own, self.funding().warnings()].concat()
    }

    fn parameter(&self, parameter: Parameter) -> Option<f64> {
        if parameter == Parameter::Volatility(0) {
            Some(self.variance.sqrt())
        } else {
            self.funding_parameter(parameter)
        }
    }

    fn with_parameter(&self, parameter: Parameter, value: f64) -> Option<Arc<dyn Model>> {
        let mut model = Self { bumped_from: self.bumped_from.or(Some(self.variance)), ..self.clone() };
        match parameter {
            Parameter::Volatility(0) => model.variance = value * value,
            _ => model.set_funding_parameter(parameter, value)?,
        }
        Some(Arc::new(model))
    }
}

pub(crate) struct HestonStep {
    duration: f64,
    transition: Transition,
    /// The log-price's loading on the variance's shock.
    loading: f64,
    /// The variance of the price's own noise if v′ is 0.
    least: Linear,
}

impl Dynamics for Heston {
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

    fn prepare(&self, duration: f64) -> HestonStep {
        let transition = self.process().transition(duration);
        let (integral, rho) = (transition.integral, self.correlation);
        let loading = rho + integral.slope * (rho * self.mean_reversion - 0.5 * self.vol_of_variance);
        let unexplained = self.unexplained(duration, loading);
        let least = Linear {
            constant: (1.0 - rho * rho) * integral.constant + unexplained.constant,
            slope: (1.0 - rho * rho) * integral.slope + unexplained.slope,
        };
        HestonStep { duration, transition, loading, least }
    }

    fn prepare_first(&self, duration: f64) -> HestonStep {
        let step = self.prepare(duration);
        HestonStep { transition: step.transition.clear_of(step.transition.ratio(self.unbumped_variance())), ..step }
    }

    fn advance(&self, step: &HestonStep, drift: f64, normals: &[Row], state: &mut [Row]) {
        let ([log_price, integral, own, v], [normal]) = (state, normals) else { return };
        let HestonStep { duration, transition, loading, least } = *step;
        let rho = self.correlation;
        if self.scheme == Scheme::Euler {
            let process = self.process();
            return vectorized! {
                for i in 0..LANES {
                    integral[i] = lane::max(v[i], 0.0) * duration;
                    log_price[i] += drift - 0.5 * integral[i] + rho * integral[i].sqrt() * normal[i];
                    own[i] += (1.0 - rho * rho) * integral[i];
                    v[i] = process.euler(v[i], duration, normal[i]);
                }
            };
        }
        // The own noise's variance per unit of v′.
        let slope = (1.0 - rho * rho) * transition.integral.slope;
        let exponent = loading + 0.5 * slope * self.vol_of_variance;
        let Move { next, shock, cumulant } = transition.step::<true>(v, normal, exponent);
        vectorized! {
            for i in 0..LANES {
                let least = lane::max(least.at(v[i]), 0.0);
                let expected = slope.mul_add(transition.mean.at(v[i]), least);
                log_price[i] += loading.mul_add(shock[i], expected.mul_add(-0.5, drift) - cumulant[i]);
                own[i] += slope.mul_add(next[i], least);
                integral[i] = transition.integral.at(v[i] + next[i]);
                v[i] = next[i];
            }
        }
    }

    fn asset_carry(&self) -> Option<Carry> {
        Some(self.carry())
    }

    /// Paths whose variance sticks at 0 give the log-price a peak of width √(1 − ρ²)·(v + κθT)/ξ, which forms over
    /// a time of that width over ξ. On longer steps the bias can be the same at n and at 2n, and so go unseen.
    fn resolving_steps(&self, horizon: f64) -> f64 {
        let supply = self.unbumped_variance() + self.mean_reversion * self.long_run_variance * horizon;
        let own_share = (1.0 - self.correlation.powi(2)).sqrt().max(LEAST_OWN_SHARE);
        if supply > 0.0 { STEPS_IN_A_PEAK * self.vol_of_variance.powi(2) * horizon / (own_share * supply) } else { 0.0 }
    }

    fn characteristic(&self) -> Option<Characteristic> {
        let (Self { spot, variance, correlation, .. }, process, carry) = (self.clone(), self.process(), self.carry());
        let law =
            move |time| HestonLaw { forward: spot * carry.growth(time).exp(), time, variance, process, correlation };
        Some(Characteristic::new(law, self.steps.is_some() || self.scheme != Scheme::Accurate))
    }

    fn diffusion(&self, carry: f64) -> Option<Diffusion> {
        let (inflow, diffusion) = (self.mean_reversion * self.long_run_variance, Diffusion::new(carry));
        Some(diffusion.with_drift(inflow, self.mean_reversion).with_noise(self.vol_of_variance, 0.0))
    }

    fn stochastic_variance(&self, price: Markov) -> Option<StochasticVariance> {
        let diffusion = self.diffusion(0.0).filter(|_| self.scheme == Scheme::Accurate)?;
        Some(StochasticVariance::new(price, self.variance, diffusion, self.correlation))
    }

    fn mixing(&self) -> Option<Mixing> {
        Some(scheme::price_and_variance(self.correlation))
    }
}
