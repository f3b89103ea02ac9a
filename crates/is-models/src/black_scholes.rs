//! Correlated lognormal assets: d ln S = (r − q − σ²/2)dt + σ dW, less cash dividends, where r, q and σ are the
//! forward values of their curves.
//!
//! Every step is exact, so a path takes one step for each date of the contract and each cash dividend, and for each
//! node of volatility curves that differ in shape.

use std::sync::Arc;

use is_core::params::OneOr;
use is_core::{Curve, Forwards, Market, Model, Parameter, Result, Schedule, Simulator};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::carry::{self, CashDividend, Funding};
use crate::correlation::{CorrelationRoot, check_assets};
use crate::lognormal::{Asset, Lognormal, have_one_shape};
use crate::per_asset::PerAsset;
use crate::quanto::Quanto;
use crate::scheme;

is_core::register!(
    Model,
    BlackScholes,
    "black-scholes",
    "One or more correlated lognormal assets",
    [
        r#"{"spot": 100, "volatility": 0.25, "rate": 0.05}"#,
        r#"{"spot": [100, 95], "volatility": [0.25, 0.3], "rate": 0.05, "correlation": 0.4}"#,
    ]
);

/// One or more correlated lognormal assets.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
/// # use is_models::BlackScholes;
/// # use is_payoffs::{OptionType, Vanilla};
/// let model = BlackScholes::new(100.0, 0.2, 0.05)?;
/// let payoff = Vanilla::new(OptionType::Call, 100.0, 1.0);
/// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
/// assert!((estimate.value - 10.4506).abs() < 1e-4);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct BlackScholes {
    /// Today's price, or a list with one for each asset (at most 1000).
    pub(crate) spot: OneOr<f64>,
    /// The volatility: a number or a curve of term volatilities, or a list with one for each asset.
    pub(crate) volatility: PerAsset<Curve>,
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
    /// A correlation matrix, which may be singular, or one number for every pair. Required with several assets.
    pub(crate) correlation: Option<OneOr<Vec<f64>>>,
    /// The least number of time steps. Steps are exact, so this matters only to an uncorrected barrier.
    pub(crate) steps: Option<usize>,
    /// Whether the volatility curves had one shape before a Greek moved them. Its neighbours must keep their steps,
    /// and what a bump does to the shapes is of second order in the correlation.
    #[serde(skip)]
    pub(crate) one_shape: Option<bool>,
}

impl BlackScholes {
    /// One asset.
    pub fn new(spot: f64, volatility: f64, rate: f64) -> Result<Self> {
        Self::correlated(vec![spot], volatility, rate, 0.0)
    }

    /// Several assets. `volatility` is a number or a list, and `correlation` a number or a matrix.
    pub fn correlated(
        spots: Vec<f64>,
        volatility: impl Into<OneOr<f64>>,
        rate: f64,
        correlation: impl Into<OneOr<Vec<f64>>>,
    ) -> Result<Self> {
        Self {
            spot: spots.into(),
            volatility: flat(volatility.into()),
            rate: rate.into(),
            dividend: PerAsset::default(),
            cash_dividends: Vec::new(),
            quanto: Vec::new(),
            correlation: Some(correlation.into()),
            steps: None,
            one_shape: None,
        }
        .checked()
    }

    /// Sets the dividend yield: a number or a list.
    pub fn with_dividend(self, dividend: impl Into<OneOr<f64>>) -> Result<Self> {
        Self { dividend: flat(dividend.into()), ..self }.checked()
    }

    /// Sets the dividend yields to curves of zero rates, one for each asset.
    pub fn with_dividend_curves(self, curves: Vec<Curve>) -> Result<Self> {
        Self { dividend: PerAsset::Each(curves), ..self }.checked()
    }

    /// Sets the volatilities to curves of term volatilities, one for each asset.
    pub fn with_volatility_curves(self, curves: Vec<Curve>) -> Result<Self> {
        Self { volatility: PerAsset::Each(curves), ..self }.checked()
    }

    /// Sets the interest rate to a curve of zero rates.
    pub fn with_rate_curve(self, rate: Curve) -> Result<Self> {
        Self { rate, ..self }.checked()
    }

    /// Sets the cash dividends.
    pub fn with_cash_dividends(self, cash_dividends: Vec<CashDividend>) -> Result<Self> {
        Self { cash_dividends, ..self }.checked()
    }

    /// Sets the assets whose currency is not that of the payments.
    pub fn with_quanto(self, quanto: Vec<Quanto>) -> Result<Self> {
        Self { quanto, ..self }.checked()
    }

    fn checked(self) -> Result<Self> {
        self.market().and_then(|_| self.root()).map(|_| self)
    }

    fn assets(&self) -> usize {
        self.spot.as_slice().len()
    }

    fn funding(&self) -> Funding<'_> {
        Funding { rate: &self.rate, dividend: self.dividend.clone(), cash: &self.cash_dividends, quanto: &self.quanto }
    }

    fn variances(&self) -> Result<Vec<Arc<Forwards>>> {
        self.volatility.derive("volatility", self.assets(), scheme::forward_variances)
    }

    fn has_one_shape(&self) -> Result<bool> {
        self.one_shape.map_or_else(|| Ok(have_one_shape(&self.variances()?)), Ok)
    }

    fn root(&self) -> Result<CorrelationRoot> {
        CorrelationRoot::of_assets("correlation", self.correlation.as_ref(), self.assets())
    }
}

fn flat(values: OneOr<f64>) -> PerAsset<Curve> {
    match values {
        OneOr::One(value) => PerAsset::One(value.into()),
        OneOr::Each(values) => PerAsset::Each(values.into_iter().map(Curve::from).collect()),
    }
}

impl Model for BlackScholes {
    fn market(&self) -> Result<Market> {
        check_assets(self.assets())?;
        let market = self.funding().market(self.spot.as_slice())?;
        self.variances()?;
        scheme::check_steps(self.steps).map(|()| market)
    }

    fn simulator(&self, schedule: &Schedule) -> Result<Arc<dyn Simulator>> {
        let parts = self.spot.as_slice().iter().zip(self.funding().carries(self.assets())).zip(self.variances()?);
        let assets: Vec<Asset> = parts.map(|((&spot, carry), variance)| Asset::new(spot, carry, variance)).collect();
        Ok(Arc::new(Lognormal::new(&assets, self.root()?, schedule, self.steps, self.has_one_shape()?)?))
    }

    fn warnings(&self) -> Vec<String> {
        let volatility = self.volatility.percentage_warning("model.volatility", scheme::ODD_VOLATILITY);
        volatility.into_iter().chain(self.funding().warnings()).collect()
    }

    fn parameter(&self, parameter: Parameter) -> Option<f64> {
        match parameter {
            Parameter::Spot(asset) => self.spot.as_slice().get(asset).copied(),
            Parameter::Volatility(asset) if asset < self.assets() => self.volatility.get(asset).map(Curve::level),
            Parameter::Rate => Some(self.rate.level()),
            Parameter::Elapsed => Some(0.0),
            _ => None,
        }
    }

    fn with_parameter(&self, parameter: Parameter, value: f64) -> Option<Arc<dyn Model>> {
        let mut model = self.clone();
        match parameter {
            Parameter::Spot(asset) => {
                let mut spots = self.spot.as_slice().to_vec();
                *spots.get_mut(asset)? = value;
                model.spot = spots.into();
            }
            Parameter::Volatility(asset) => {
                let curves = (0..self.assets()).map(|asset| self.volatility.get(asset).cloned());
                let mut curves: Vec<Curve> = curves.collect::<Option<_>>()?;
                let curve = curves.get_mut(asset)?;
                *curve = curve.with_level(value);
                (model.volatility, model.one_shape) = (PerAsset::Each(curves), self.has_one_shape().ok());
            }
            Parameter::Rate => model.rate = self.rate.with_level(value),
            Parameter::Elapsed => {
                model.one_shape = self.has_one_shape().ok();
                (model.volatility, model.dividend) = (self.volatility.aged(value)?, self.dividend.aged(value)?);
                model.quanto = Quanto::aged(&self.quanto, value)?;
                (model.rate, model.cash_dividends) =
                    (self.rate.aged(value)?, carry::aged(&self.cash_dividends, value)?);
            }
            _ => return None,
        }
        Some(Arc::new(model))
    }
}
