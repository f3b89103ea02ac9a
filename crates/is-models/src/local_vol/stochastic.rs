//! Stochastic-local volatility: dS/S = (r − q)dt + L(t, S)·√v dB, where v is Heston's variance.
//!
//! The [leverage](super::leverage) L makes the Europeans those of the local volatility, and v moves the smile.

use std::sync::Arc;

use is_core::params::OneOr;
use is_core::{Curve, Error, Finding, Market, Model, Parameter, Result, Schedule, Simulator, check};
use is_math::plane::variance::VarianceProcess;
use schemars::JsonSchema;
use serde::Deserialize;

use super::leverage::Fit;
use super::{Fits, LocalVol, moved, paths};
use crate::carry::CashDividend;
use crate::heston::joint::{Joint, Leverage};
use crate::heston::{self, Heston};
use crate::per_asset::PerAsset;
use crate::quanto::Quanto;
use crate::quoted::Repricing;
use crate::scheme::Scheme;
use crate::square_root::SquareRoot;
use crate::surface::Surface;

/// The most by which a random variance multiplies the steps that a rough local volatility takes.
const MAX_UNEVENNESS: f64 = 4.0;
/// The most that `mixing` may be.
const MAX_MIXING: f64 = 10.0;

is_core::register!(
    Model,
    StochasticLocalVol,
    "stochastic-local-vol",
    "One or more assets with Heston's variance, and a leverage that fits implied volatilities",
    [r#"{"spot": 100, "rate": 0.05, "variance": 0.06, "mean_reversion": 2, "long_run_variance": 0.06,
         "vol_of_variance": 0.4, "correlation": -0.6,
         "surface": {"times": [0.5, 1], "strikes": [60, 80, 100, 120, 150],
         "volatilities": [[0.33, 0.283, 0.25, 0.231, 0.222], [0.312, 0.275, 0.25, 0.235, 0.225]]}}"#]
);

/// One or more assets with Heston's variance, and a leverage that fits implied volatilities.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
/// # use is_models::{Heston, Quote, StochasticLocalVol, Surface};
/// # use is_payoffs::{OptionType, Vanilla};
/// let quotes = [(80.0, 0.24), (90.0, 0.218), (100.0, 0.2), (110.0, 0.188), (120.0, 0.18)];
/// let surface = Surface::new(quotes.map(|(strike, volatility)| Quote::new(1.0, strike, volatility)).into())?;
/// let model = StochasticLocalVol::new(Heston::new(100.0, 0.05, 0.04, 2.0, 0.04, 0.3, -0.5)?, vec![surface])?;
/// let payoff = Vanilla::new(OptionType::Call, 100.0, 1.0);
/// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
/// // It has Black and Scholes's value at its quote of 20%.
/// assert!((estimate.value - 10.45).abs() < 0.02);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct StochasticLocalVol {
    /// Today's price, or a list with one for each asset (at most 1000).
    spot: OneOr<f64>,
    /// The interest rate: a number, or a curve of zero rates.
    rate: Curve,
    /// The dividend yield: a number or a curve of zero rates, or a list with one for each asset; 0 by default.
    #[serde(default)]
    dividend: PerAsset<Curve>,
    /// Drops in the prices by known amounts (at most 10,000).
    #[serde(default)]
    cash_dividends: Vec<CashDividend>,
    /// The assets whose currency is not that of the payments.
    #[serde(default)]
    quanto: Vec<Quanto>,
    /// The implied volatilities (at most 50,000, on 500 expiries), or a list with a surface for each asset.
    surface: PerAsset<Surface>,
    /// The furthest that the fit may move a quote's volatility; 0.02 by default.
    max_move: Option<f64>,
    /// The factor on `vol_of_variance`; 1 by default. With 0 the model is `local-vol`.
    mixing: Option<f64>,
    /// Today's variance: the square of the volatility. This and the next four take one number, or one for each asset.
    variance: OneOr<f64>,
    /// The speed κ at which the variance reverts.
    mean_reversion: OneOr<f64>,
    /// The variance θ that it reverts to.
    long_run_variance: OneOr<f64>,
    /// The volatility ξ of the variance.
    vol_of_variance: OneOr<f64>,
    /// The correlation ρ of a price and its own variance.
    correlation: OneOr<f64>,
    /// The correlation of the prices: a matrix, which may be singular, or one number for every pair. Required with several
    /// assets.
    asset_correlation: Option<OneOr<Vec<f64>>>,
    /// The number of time steps over the contract's life; by default chosen from the job.
    steps: Option<usize>,
    /// `accurate` (quadratic-exponential, the default) or `euler` (with full truncation).
    #[serde(default)]
    scheme: Scheme,
    /// The local volatility, once a Greek has moved it.
    #[serde(skip)]
    bumped: Option<LocalVol>,
}

impl StochasticLocalVol {
    /// Reads a job's fields, which spares the caller compiling the reader again.
    #[doc(hidden)]
    pub fn from_fields(fields: &serde_json::Value) -> Result<Self> {
        is_core::params::read(fields)
    }

    /// The market and the variances of `heston`, fitted to a surface for each of its assets.
    pub fn new(heston: Heston, surfaces: Vec<Surface>) -> Result<Self> {
        let Heston { spot, rate, dividend, cash_dividends, quanto, variance, mean_reversion, .. } = heston;
        let Heston { long_run_variance, vol_of_variance, correlation, asset_correlation, steps, scheme, .. } = heston;
        let (surface, max_move, mixing, bumped) = (PerAsset::Each(surfaces), None, None, None);
        Self {
            spot,
            rate,
            dividend,
            cash_dividends,
            quanto,
            surface,
            max_move,
            mixing,
            variance,
            mean_reversion,
            long_run_variance,
            vol_of_variance,
            correlation,
            asset_correlation,
            steps,
            scheme,
            bumped,
        }
        .checked()
    }

    /// Sets the factor on the volatility of the variance.
    pub fn with_mixing(self, mixing: f64) -> Result<Self> {
        Self { mixing: Some(mixing), ..self }.checked()
    }

    /// Sets the furthest that the fit may move a quote's volatility.
    pub fn with_max_move(self, max_move: f64) -> Result<Self> {
        Self { max_move: Some(max_move), ..self }.checked()
    }

    /// How each asset's fit reprices its quotes, however far that is from them.
    pub fn repricings(&self) -> Result<Vec<Repricing>> {
        let local = self.market().map(|_| self.local())?;
        if self.is_local() {
            return local.repricings();
        }
        Ok(self.fits(&local, &self.assets(&local)?, 0.0)?.iter().map(|fit| fit.repricing.clone()).collect())
    }

    fn checked(self) -> Result<Self> {
        self.market().map(|_| self)
    }

    /// The local volatility of the same market.
    fn local(&self) -> LocalVol {
        self.bumped.clone().unwrap_or_else(|| {
            let Self { spot, rate, dividend, cash_dividends, quanto, surface, max_move, steps, .. } = self.clone();
            let (correlation, fits) = (self.asset_correlation.clone(), Fits::default());
            LocalVol { spot, rate, dividend, cash_dividends, quanto, surface, correlation, max_move, steps, fits }
        })
    }

    /// Heston's model on the market of `local`.
    fn heston(&self, local: &LocalVol) -> Heston {
        Heston {
            spot: local.spot.clone(),
            rate: local.rate.clone(),
            dividend: local.dividend.clone(),
            cash_dividends: local.cash_dividends.clone(),
            quanto: local.quanto.clone(),
            variance: self.variance.clone(),
            mean_reversion: self.mean_reversion.clone(),
            long_run_variance: self.long_run_variance.clone(),
            vol_of_variance: self.vol_of_variance.clone(),
            correlation: self.correlation.clone(),
            asset_correlation: self.asset_correlation.clone(),
            steps: self.steps,
            scheme: self.scheme,
            bumped_from: None,
        }
    }

    fn assets(&self, local: &LocalVol) -> Result<Vec<heston::Asset>> {
        let mut assets = self.heston(local).assets()?;
        assets.iter_mut().for_each(|asset| asset.process.volatility *= self.mixing.unwrap_or(1.0));
        Ok(assets)
    }

    /// Whether no variance is random, so that the leverage undoes it.
    fn is_local(&self) -> bool {
        self.mixing == Some(0.0) || self.vol_of_variance.as_slice().iter().all(|&xi| xi == 0.0)
    }

    fn fits(&self, local: &LocalVol, assets: &[heston::Asset], horizon: f64) -> Result<Vec<Arc<Fit>>> {
        let fit = |(fitted, asset): (_, &heston::Asset)| {
            let (SquareRoot { reversion, level, volatility }, start, correlation) =
                (asset.process, asset.variance, asset.correlation);
            let (inflow, root_noise, linear_noise, cap) = (reversion * level, volatility, 0.0, f64::INFINITY);
            Fit::of(
                fitted,
                VarianceProcess { start, inflow, reversion, root_noise, linear_noise, cap, correlation },
                horizon,
            )
        };
        local.fits()?.iter().zip(assets).map(fit).collect()
    }
}

impl Model for StochasticLocalVol {
    fn market(&self) -> Result<Market> {
        let local = self.local();
        self.heston(&local).market()?;
        self.mixing.map(|mixing| check::within("mixing", mixing, 0.0..=MAX_MIXING)).transpose()?;
        if self.variance.as_slice().contains(&0.0) {
            return Err(Error::invalid(
                "variance",
                "must be above 0, or no leverage gives the price a volatility today",
            ));
        }
        local.market()
    }

    fn simulator(&self, schedule: &Schedule) -> Result<Arc<dyn Simulator>> {
        let local = self.local();
        let root = self.heston(&local).root()?;
        if self.is_local() {
            return local.simulator(schedule);
        }
        let (assets, fitted) = (self.assets(&local)?, local.fitted_assets()?);
        let usual = assets.iter().map(|asset| asset.usual_steps(schedule.horizon())).fold(0.0, f64::max);
        let first_order = schedule.continuous || self.scheme == Scheme::Euler;
        let usual = usual * if first_order { heston::FIRST_ORDER_STEPS } else { 1.0 };
        let unevenness = assets.iter().map(|asset| asset.unevenness(schedule.horizon())).fold(1.0, f64::max);
        let grid = paths::grid(&fitted, schedule, self.steps, usual, unevenness.min(MAX_UNEVENNESS));
        let horizon = schedule.horizon() + local.moves(0)[super::Direction::Elapsed as usize];
        let leverage = |(k, (fit, asset)): (usize, (Arc<Fit>, _))| {
            Ok(Box::new(fit.leverage(asset, local.moves(k))?) as Box<dyn Leverage>)
        };
        let leverages = self
            .fits(&local, &assets, horizon)?
            .into_iter()
            .zip(fitted)
            .enumerate()
            .map(leverage)
            .collect::<Result<_>>()?;
        Joint::simulator(assets, leverages, &root, grid)
    }

    fn warnings(&self) -> Vec<String> {
        Finding::messages(&self.findings())
    }

    fn findings(&self) -> Vec<Finding> {
        let local = self.local();
        let odd = self.heston(&local).odd_variances().into_iter().map(moved::odd).chain(local.odd_inputs());
        let repricings = self.repricings().unwrap_or_default();
        odd.chain(
            repricings.iter().enumerate().flat_map(|(k, it)| moved::findings(&self.surface.name("surface", k), it)),
        )
        .collect()
    }

    fn parameter(&self, parameter: Parameter) -> Option<f64> {
        self.local().parameter(parameter)
    }

    fn with_parameter(&self, parameter: Parameter, value: f64) -> Option<Arc<dyn Model>> {
        if self.is_local() {
            return self.local().with_parameter(parameter, value);
        }
        Some(Arc::new(Self { bumped: Some(self.local().bumped(parameter, value)?), ..self.clone() }))
    }
}
