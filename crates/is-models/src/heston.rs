//! Heston's model: dS/S = (r − q)dt + √v dB and dv = κ(θ − v)dt + ξ√v dW, where B and W have correlation ρ.
//!
//! [`asset`] has one asset's step. [`joint`] takes several, whose noises [`shocks`] correlates, and
//! [`profile`] has what a leverage adds to a step.

mod asset;
pub(crate) mod joint;
pub(crate) mod profile;
mod shocks;

use std::sync::Arc;

use is_core::params::OneOr;
use is_core::{Curve, Market, Model, Parameter, Result, Schedule, Simulator};
use schemars::JsonSchema;
use serde::Deserialize;

pub(crate) use self::asset::Asset;
use self::joint::Joint;
use crate::carry::{self, CashDividend};
use crate::correlation::{CorrelationRoot, check_assets};
use crate::per_asset::PerAsset;
use crate::quanto::Quanto;
use crate::scheme::{self, Scheme};
use crate::square_root::SquareRoot;
use crate::stepper::Stepper;

/// The order on steps that resolve the peak of the log-price, however far Feller's condition fails.
const LEAST_ORDER: f64 = 1.5;
/// Euler's scheme and a barrier's bridge, which takes the variance as constant over a step, are of first order. They take
/// this many times the steps.
pub(crate) const FIRST_ORDER_STEPS: f64 = 3.0;

is_core::register!(
    Model,
    Heston,
    "heston",
    "One or more assets whose variances are square-root processes",
    [
        r#"{"spot": 100, "rate": 0.05, "variance": 0.06, "mean_reversion": 2, "long_run_variance": 0.06,
            "vol_of_variance": 0.4, "correlation": -0.6}"#,
        r#"{"spot": [100, 95], "rate": 0.05, "variance": [0.06, 0.09], "mean_reversion": 2, "long_run_variance": 0.07,
            "vol_of_variance": 0.4, "correlation": -0.6, "asset_correlation": 0.4}"#,
    ]
);

/// One or more assets whose variances are square-root processes. Feller's condition may fail.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
/// # use is_models::Heston;
/// # use is_payoffs::{OptionType, Vanilla};
/// // Fang and Oosterlee (2008) give 5.785155450.
/// let model = Heston::new(100.0, 0.0, 0.0175, 1.5768, 0.0398, 0.5751, -0.5711)?;
/// let payoff = Vanilla::new(OptionType::Call, 100.0, 1.0);
/// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
/// assert!((estimate.value - 5.785_155).abs() < 1e-5);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Heston {
    /// Today's price, or a list with one for each asset (at most 1000).
    pub(crate) spot: OneOr<f64>,
    /// The interest rate: a number, or a curve of zero rates.
    pub(crate) rate: Curve,
    /// The dividend yield: a number or a curve of zero rates, or a list with one for each asset; 0 by default.
    #[serde(default)]
    pub(crate) dividend: PerAsset<Curve>,
    /// Drops in the prices by known amounts (at most 10,000).
    #[serde(default)]
    pub(crate) cash_dividends: Vec<CashDividend>,
    /// The assets whose currency is not that of the payments.
    #[serde(default)]
    pub(crate) quanto: Vec<Quanto>,
    /// Today's variance: the square of the volatility. This and the next four take one number, or one for each asset.
    pub(crate) variance: OneOr<f64>,
    /// The speed κ at which the variance reverts.
    pub(crate) mean_reversion: OneOr<f64>,
    /// The variance θ that it reverts to.
    pub(crate) long_run_variance: OneOr<f64>,
    /// The volatility ξ of the variance.
    pub(crate) vol_of_variance: OneOr<f64>,
    /// The correlation ρ of a price and its own variance.
    pub(crate) correlation: OneOr<f64>,
    /// The correlation of the prices: a matrix, which may be singular, or one number for every pair. Required with several
    /// assets.
    pub(crate) asset_correlation: Option<OneOr<Vec<f64>>>,
    /// The number of time steps over the contract's life; by default chosen from the job.
    pub(crate) steps: Option<usize>,
    /// `accurate` (quadratic-exponential, the default) or `euler` (with full truncation).
    #[serde(default)]
    pub(crate) scheme: Scheme,
    /// The variances of the model that this one is a bump of, whose steps it must share.
    #[serde(skip)]
    pub(crate) bumped_from: Option<Vec<f64>>,
}

impl Heston {
    /// One asset with no dividend.
    pub fn new(
        spot: f64,
        rate: f64,
        variance: f64,
        mean_reversion: f64,
        long_run_variance: f64,
        vol_of_variance: f64,
        correlation: f64,
    ) -> Result<Self> {
        Self {
            spot: spot.into(),
            rate: rate.into(),
            dividend: PerAsset::default(),
            cash_dividends: Vec::new(),
            quanto: Vec::new(),
            variance: variance.into(),
            mean_reversion: mean_reversion.into(),
            long_run_variance: long_run_variance.into(),
            vol_of_variance: vol_of_variance.into(),
            correlation: correlation.into(),
            asset_correlation: None,
            steps: None,
            scheme: Scheme::Accurate,
            bumped_from: None,
        }
        .checked()
    }

    /// The `assets` together, each a model of one asset, with this correlation of their prices: a number or a matrix.
    ///
    /// The rate, the steps and the scheme are those of the first.
    pub fn correlated(assets: &[Self], correlation: impl Into<OneOr<Vec<f64>>>) -> Result<Self> {
        check_assets(assets.len())?;
        let all = |field: fn(&Self) -> &OneOr<f64>| {
            OneOr::Each(assets.iter().flat_map(|it| field(it).as_slice()).copied().collect())
        };
        let numbered = || assets.iter().zip(1..);
        Self {
            spot: all(|it| &it.spot),
            dividend: PerAsset::Each(assets.iter().flat_map(|it| it.dividend.as_slice()).cloned().collect()),
            cash_dividends: numbered()
                .flat_map(|(it, k)| it.cash_dividends.iter().map(move |paid| paid.with_asset(k)))
                .collect(),
            quanto: numbered().flat_map(|(it, k)| it.quanto.iter().map(move |own| own.clone().with_asset(k))).collect(),
            variance: all(|it| &it.variance),
            mean_reversion: all(|it| &it.mean_reversion),
            long_run_variance: all(|it| &it.long_run_variance),
            vol_of_variance: all(|it| &it.vol_of_variance),
            correlation: all(|it| &it.correlation),
            asset_correlation: Some(correlation.into()),
            ..assets[0].clone()
        }
        .checked()
        .and_then(|model| model.root().map(|_| model))
    }

    carry::funding_setters!();

    scheme::stepping_setters!();

    fn count(&self) -> usize {
        self.spot.as_slice().len()
    }

    pub(crate) fn root(&self) -> Result<CorrelationRoot> {
        CorrelationRoot::of_assets("asset_correlation", self.asset_correlation.as_ref(), self.count())
    }

    /// Each asset's v, κ, θ, ξ and ρ, checked.
    fn variances(&self) -> Result<[Vec<f64>; 5]> {
        let read = |field: &str, values: &OneOr<f64>, check: fn(&str, f64) -> Result<f64>| {
            is_core::check::each(field, values.as_slice(), check)?;
            values.spread(field, self.count(), "asset")
        };
        Ok([
            read("variance", &self.variance, scheme::check_variance)?,
            read("mean_reversion", &self.mean_reversion, scheme::check_reversion)?,
            read("long_run_variance", &self.long_run_variance, scheme::check_variance)?,
            read("vol_of_variance", &self.vol_of_variance, scheme::check_volatility)?,
            read("correlation", &self.correlation, |field, value| is_core::check::within(field, value, -1.0..=1.0))?,
        ])
    }

    /// The assets, once the fields are checked.
    pub(crate) fn assets(&self) -> Result<Vec<Asset>> {
        let [variance, reversion, level, volatility, correlation] = self.variances()?;
        let asset = |(k, carry)| Asset {
            spot: self.spot.as_slice()[k],
            carry,
            variance: variance[k],
            unbumped_variance: self.bumped_from.as_ref().unwrap_or(&variance)[k],
            process: SquareRoot { reversion: reversion[k], level: level[k], volatility: volatility[k] },
            correlation: correlation[k],
            scheme: self.scheme,
            has_fixed_steps: self.steps.is_some(),
        };
        Ok(self.funding().carries(self.count()).into_iter().enumerate().map(asset).collect())
    }

    /// Warnings of parameters of the variances that look like percentages.
    pub(crate) fn odd_variances(&self) -> Vec<String> {
        let most = |values: &OneOr<f64>| values.as_slice().iter().copied().fold(0.0, f64::max);
        scheme::percentage_warnings(&[
            ("variance", most(&self.variance), 3.0),
            ("long_run_variance", most(&self.long_run_variance), 3.0),
            ("vol_of_variance", most(&self.vol_of_variance), 10.0),
        ])
    }
}

impl Model for Heston {
    fn market(&self) -> Result<Market> {
        check_assets(self.count())?;
        self.variances()?;
        scheme::check_steps(self.steps)?;
        self.funding().market(self.spot.as_slice())
    }

    fn simulator(&self, schedule: &Schedule) -> Result<Arc<dyn Simulator>> {
        let (root, assets) = (self.root()?, self.assets()?);
        let first_order = self.scheme == Scheme::Euler || schedule.continuous;
        let usual = assets.iter().map(|asset| asset.usual_steps(schedule.horizon())).fold(0.0, f64::max);
        let breaks: Vec<f64> = assets.iter().flat_map(|asset| asset.carry.breaks(false)).collect();
        let grid = scheme::grid_through(
            schedule,
            &breaks,
            self.steps,
            usual * if first_order { FIRST_ORDER_STEPS } else { 1.0 },
        );
        let [asset] = &assets[..] else { return Joint::simulator(assets, Vec::new(), &root, grid) };
        let order = if first_order || asset.carry.is_tilted() { 1.0 } else { asset.process.order().max(LEAST_ORDER) };
        Ok(Stepper::approximate(asset.clone(), grid, order, self.steps.is_some()))
    }

    fn warnings(&self) -> Vec<String> {
        [self.odd_variances(), self.funding().warnings()].concat()
    }

    fn parameter(&self, parameter: Parameter) -> Option<f64> {
        match parameter {
            Parameter::Volatility(asset) => self.variances().ok()?[0].get(asset).map(|variance| variance.sqrt()),
            _ => self.funding_parameter(parameter),
        }
    }

    fn with_parameter(&self, parameter: Parameter, value: f64) -> Option<Arc<dyn Model>> {
        let [mut variances, ..] = self.variances().ok()?;
        let mut model = Self { bumped_from: self.bumped_from.clone().or(Some(variances.clone())), ..self.clone() };
        match parameter {
            Parameter::Volatility(asset) => {
                *variances.get_mut(asset)? = value * value;
                model.variance = variances.into();
            }
            _ => model.set_funding_parameter(parameter, value)?,
        }
        Some(Arc::new(model))
    }
}
