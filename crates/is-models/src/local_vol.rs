//! Dupire's model: dS/S = (r − q)dt + σ(t, S)dW, less cash dividends, with σ fitted to implied volatilities.
//!
//! [`fit`] finds σ, [`fitted`] keeps it and moves it for Greeks, and [`paths`] simulates it.

mod dupire;
mod fit;
mod fitted;
mod kept;
mod leverage;
mod moved;
mod paths;
mod sheet;
mod smile;
mod spline;
pub(crate) mod stochastic;

use std::fmt;
use std::sync::{Arc, OnceLock};

use is_core::params::OneOr;
use is_core::{Curve, Error, Finding, Market, Model, Parameter, Result, Schedule, Simulator, check};
use schemars::JsonSchema;
use serde::Deserialize;

use self::fit::MAX_MOVE;
use self::fitted::{Direction, Fitted, Moves};
use self::paths::{Asset, LocalPaths};
use crate::black_scholes::BlackScholes;
use crate::carry::{self, CashDividend, Funding};
use crate::correlation::{CorrelationRoot, check_assets};
use crate::per_asset::PerAsset;
use crate::quanto::Quanto;
use crate::quoted::{Forward, Quoted, Repricing};
use crate::scheme;
use crate::surface::Surface;

is_core::register!(
    Model,
    LocalVol,
    "local-vol",
    "One or more assets with local volatilities, fitted to implied volatilities",
    [r#"{"spot": 100, "rate": 0.05, "surface": {"times": [0.5, 1], "strikes": [60, 80, 100, 120, 150],
         "volatilities": [[0.33, 0.283, 0.25, 0.231, 0.222], [0.312, 0.275, 0.25, 0.235, 0.225]]}}"#]
);

/// One or more assets with local volatilities, fitted to implied volatilities.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
/// # use is_models::{LocalVol, Quote, Surface};
/// # use is_payoffs::{OptionType, Vanilla};
/// let quotes = [(80.0, 0.24), (90.0, 0.218), (100.0, 0.2), (110.0, 0.188), (120.0, 0.18)];
/// let surface = Surface::new(quotes.map(|(strike, volatility)| Quote::new(1.0, strike, volatility)).into())?;
/// let model = LocalVol::new(100.0, 0.05, surface)?;
/// let payoff = Vanilla::new(OptionType::Call, 100.0, 1.0);
/// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
/// // It has Black and Scholes's value at its quote of 20%.
/// assert!((estimate.value - 10.45).abs() < 0.02);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LocalVol {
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
    /// A correlation matrix, which may be singular, or one number for every pair. Required with several assets.
    correlation: Option<OneOr<Vec<f64>>>,
    /// The furthest that the fit may move a quote's volatility; 0.02 by default.
    max_move: Option<f64>,
    /// The number of time steps over the contract's life; by default chosen from the job.
    steps: Option<usize>,
    #[serde(skip)]
    fits: Fits,
}

/// Each asset's fit, which a bumped model shares, and how far it has been bumped.
#[derive(Clone, Default)]
struct Fits {
    assets: Arc<OnceLock<Result<Vec<Arc<Fitted>>>>>,
    /// Empty unless it has been.
    moves: Vec<Moves>,
}

impl fmt::Debug for Fits {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Fits").field("moves", &self.moves).finish_non_exhaustive()
    }
}

impl LocalVol {
    /// Reads a job's fields, which spares the caller compiling the reader again.
    #[doc(hidden)]
    pub fn from_fields(fields: &serde_json::Value) -> Result<Self> {
        is_core::params::read(fields)
    }

    /// One asset. `rate` is a number or a curve of zero rates.
    pub fn new(spot: f64, rate: impl Into<Curve>, surface: Surface) -> Result<Self> {
        Self::correlated(vec![spot], rate, vec![surface], 0.0)
    }

    /// Several assets. `correlation` is a number or a matrix.
    pub fn correlated(
        spots: Vec<f64>,
        rate: impl Into<Curve>,
        surfaces: Vec<Surface>,
        correlation: impl Into<OneOr<Vec<f64>>>,
    ) -> Result<Self> {
        Self {
            spot: spots.into(),
            rate: rate.into(),
            dividend: PerAsset::default(),
            cash_dividends: Vec::new(),
            quanto: Vec::new(),
            surface: PerAsset::Each(surfaces),
            correlation: Some(correlation.into()),
            max_move: None,
            steps: None,
            fits: Fits::default(),
        }
        .checked()
    }

    /// Sets the dividend yields, one for each asset.
    pub fn with_dividend_curves(self, curves: Vec<Curve>) -> Result<Self> {
        Self { dividend: PerAsset::Each(curves), ..self }.checked()
    }

    /// Sets the cash dividends.
    pub fn with_cash_dividends(self, cash_dividends: Vec<CashDividend>) -> Result<Self> {
        Self { cash_dividends, ..self }.checked()
    }

    /// Sets the furthest that the fit may move a quote's volatility.
    pub fn with_max_move(self, max_move: f64) -> Result<Self> {
        Self { max_move: Some(max_move), ..self }.checked()
    }

    /// Sets the number of time steps over the contract's life, which is then never refined.
    pub fn with_steps(self, steps: usize) -> Result<Self> {
        Self { steps: Some(steps), ..self }.checked()
    }

    /// Each asset's market, to fit other models to.
    pub fn quoted(&self) -> Result<Vec<Quoted>> {
        self.market()?;
        let of_asset = |(asset, &spot): (usize, &f64)| {
            let (dividend, surface) = (self.dividend.get(asset)?.clone(), self.surface.get(asset)?.clone());
            let cash = self.cash_dividends.iter().filter_map(|paid| paid.of_asset(asset)).collect();
            let rate = Quanto::find(&self.quanto, asset).map_or(&self.rate, |own| &own.rate);
            Some(Quoted { spot, rate: rate.clone(), dividend, cash, surface })
        };
        Ok(self.spot.as_slice().iter().enumerate().filter_map(of_asset).collect())
    }

    /// How each asset's fit reprices its quotes, however far that is from them.
    pub fn repricings(&self) -> Result<Vec<Repricing>> {
        Ok(self.fits()?.iter().map(|fitted| fitted.repricing().clone()).collect())
    }

    /// Sets the assets whose currency is not that of the payments.
    pub fn with_quanto(self, quanto: Vec<Quanto>) -> Result<Self> {
        Self { quanto, ..self }.checked()
    }

    fn checked(self) -> Result<Self> {
        self.market().and_then(|_| self.root()).map(|_| Self { fits: Fits::default(), ..self })
    }

    fn assets(&self) -> usize {
        self.spot.as_slice().len()
    }

    fn funding(&self) -> Funding<'_> {
        Funding { rate: &self.rate, dividend: self.dividend.clone(), cash: &self.cash_dividends, quanto: &self.quanto }
    }

    fn root(&self) -> Result<CorrelationRoot> {
        CorrelationRoot::of_assets("correlation", self.correlation.as_ref(), self.assets())
    }

    fn fits(&self) -> Result<&[Arc<Fitted>]> {
        let fits = self.fits.assets.get_or_init(|| self.quoted()?.iter().map(Fitted::of).collect());
        fits.as_deref().map_err(Error::clone)
    }

    /// The same model as lognormal assets, which is exact, if no surface has a smile.
    fn lognormal(&self) -> Option<BlackScholes> {
        let curves = (0..self.assets()).map(|asset| self.surface.get(asset)?.as_curve());
        let volatility = PerAsset::Each(curves.collect::<Option<_>>().filter(|_| self.cash_dividends.is_empty())?);
        let (spot, rate, dividend) = (self.spot.clone(), self.rate.clone(), self.dividend.clone());
        let (correlation, cash_dividends) = (self.correlation.clone(), Vec::new());
        Some(BlackScholes {
            spot,
            volatility,
            rate,
            dividend,
            cash_dividends,
            quanto: self.quanto.clone(),
            correlation,
            steps: self.steps,
            one_shape: None,
        })
    }

    /// Each asset with its local volatility, unless the quotes had to be moved too far.
    fn fitted_assets(&self) -> Result<Vec<Asset>> {
        let mut assets = Vec::new();
        for (asset, (fitted, carry)) in self.fits()?.iter().zip(self.funding().carries(self.assets())).enumerate() {
            let (quoted, moves) = (fitted.quoted(), self.moves(asset));
            moved::refuse(quoted, fitted.repricing(), self.max_move.unwrap_or(MAX_MOVE))
                .map_err(|error| error.within(&self.surface.name("surface", asset)))?;
            let horizon = quoted.surface.last_expiry() - moves[Direction::Elapsed as usize];
            let sheet =
                fitted.sheet(moves).ok_or_else(|| Error::failed("the surface could not be fitted after a bump"))?;
            assets.push(Asset { forward: Forward::new(self.spot.as_slice()[asset], carry, horizon)?, sheet });
        }
        Ok(assets)
    }

    /// The model with `parameter` at `value`, and the same quotes.
    fn bumped(&self, parameter: Parameter, value: f64) -> Option<Self> {
        // The fits are made before the fields change.
        let (fits, before, mut model) = (self.fits().ok()?, self.parameter(parameter)?, self.clone());
        let (direction, assets, size) = match parameter {
            Parameter::Spot(asset) if value > 0.0 => {
                let mut spots = self.spot.as_slice().to_vec();
                spots[asset] = value;
                model.spot = spots.into();
                (Direction::LogSpot, asset..asset + 1, (value / before).ln())
            }
            Parameter::Volatility(asset) if value > 0.0 => (Direction::Volatility, asset..asset + 1, value - before),
            Parameter::Rate => {
                model.rate = self.rate.with_level(value);
                (Direction::Rate, 0..self.assets(), value - before)
            }
            Parameter::Elapsed if fits.iter().all(|fitted| value.abs() < 0.5 * fitted.first_expiry()) => {
                (model.rate, model.dividend) = (self.rate.aged(value)?, self.dividend.aged(value)?);
                model.cash_dividends = carry::aged(&self.cash_dividends, value)?;
                model.quanto = Quanto::aged(&self.quanto, value)?;
                (Direction::Elapsed, 0..self.assets(), value)
            }
            _ => return None,
        };
        model.fits.moves.resize(self.assets(), Moves::default());
        // A quanto asset is fitted at its own currency's rate, which rho leaves alone.
        let is_moved = |&asset: &usize| direction != Direction::Rate || Quanto::find(&self.quanto, asset).is_none();
        assets.filter(is_moved).for_each(|asset| model.fits.moves[asset][direction as usize] += size);
        Some(model)
    }

    fn odd_inputs(&self) -> Vec<Finding> {
        let mut findings: Vec<Finding> = self.funding().warnings().into_iter().map(moved::odd).collect();
        let surfaces = self.surface.as_slice().iter().enumerate();
        findings
            .extend(surfaces.filter_map(|(k, surface)| moved::percentage(&self.surface.name("surface", k), surface)));
        findings
    }

    fn moves(&self, asset: usize) -> Moves {
        self.fits.moves.get(asset).copied().unwrap_or_default()
    }
}

impl Model for LocalVol {
    fn market(&self) -> Result<Market> {
        check_assets(self.assets())?;
        let market = self.funding().market(self.spot.as_slice())?;
        self.surface.derive("surface", self.assets(), |_| Ok(()))?;
        self.max_move.map(|limit| check::positive("max_move", limit)).transpose()?;
        scheme::check_steps(self.steps).map(|()| market)
    }

    fn simulator(&self, schedule: &Schedule) -> Result<Arc<dyn Simulator>> {
        if let Some(lognormal) = self.lognormal() {
            return lognormal.simulator(schedule);
        }
        let (root, assets) = (self.root()?, self.fitted_assets()?);
        Ok(Arc::new(LocalPaths::new(&assets, root, schedule, self.steps)?))
    }

    fn warnings(&self) -> Vec<String> {
        Finding::messages(&self.findings())
    }

    fn findings(&self) -> Vec<Finding> {
        let mut findings = self.odd_inputs();
        if self.lognormal().is_none() {
            let fits = self.fits().unwrap_or_default().iter().enumerate();
            findings
                .extend(fits.flat_map(|(k, fit)| moved::findings(&self.surface.name("surface", k), fit.repricing())));
        }
        findings
    }

    fn parameter(&self, parameter: Parameter) -> Option<f64> {
        match parameter {
            Parameter::Spot(asset) => self.spot.as_slice().get(asset).copied(),
            Parameter::Volatility(asset) if asset < self.assets() => {
                Some(self.surface.get(asset)?.level() + self.moves(asset)[Direction::Volatility as usize])
            }
            Parameter::Rate => Some(self.rate.level()),
            Parameter::Elapsed => Some(0.0),
            _ => None,
        }
    }

    fn with_parameter(&self, parameter: Parameter, value: f64) -> Option<Arc<dyn Model>> {
        if let Some(lognormal) = self.lognormal() {
            return lognormal.with_parameter(parameter, value);
        }
        Some(Arc::new(self.bumped(parameter, value)?))
    }
}
