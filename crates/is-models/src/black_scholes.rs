//! Correlated lognormal assets: ln S(t) = ln S(0) + (r − q − σ²/2)t + σW(t).
//!
//! Every step is exact, so a path takes one step for each date of the contract.

use std::sync::Arc;

use is_core::capability::{Diffusion, LogAffine, Markov, Mixing, Offers, Period, Stepwise, Variance};
use is_core::params::OneOr;
use is_core::{
    Error, Frame, Layout, Market, Model, Parameter, Result, Row, Schedule, Scratch, Simulator, Underlying, check,
};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::correlation::CorrelationRoot;
use crate::grid::{Grid, Step};

const MAX_ASSETS: usize = 1000;
/// The most assets × steps.
const MAX_NORMALS: usize = 250_000;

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
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct BlackScholes {
    /// Today's price, or a list with one for each asset (at most 1000).
    spot: OneOr<f64>,
    /// The volatility, or a list with one for each asset.
    volatility: OneOr<f64>,
    /// The interest rate.
    rate: f64,
    /// The dividend yield, or a list with one for each asset; 0 by default.
    #[serde(default)]
    dividend: OneOr<f64>,
    /// A correlation matrix, which may be singular, or one number for every pair. Required with several assets.
    correlation: Option<OneOr<Vec<f64>>>,
    /// The least number of time steps. Steps are exact, so this matters only to an uncorrected barrier.
    steps: Option<usize>,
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
        let (volatility, correlation) = (volatility.into(), Some(correlation.into()));
        Self { spot: spots.into(), volatility, rate, dividend: OneOr::default(), correlation, steps: None }.checked()
    }

    /// Sets the dividend yield: a number or a list.
    pub fn with_dividend(self, dividend: impl Into<OneOr<f64>>) -> Result<Self> {
        Self { dividend: dividend.into(), ..self }.checked()
    }

    fn checked(self) -> Result<Self> {
        self.market().and_then(|_| self.root()).map(|_| self)
    }

    fn assets(&self) -> usize {
        self.spot.as_slice().len()
    }

    fn volatilities(&self) -> Result<Vec<f64>> {
        self.volatility.spread("volatility", self.assets(), "asset")
    }

    fn root(&self) -> Result<CorrelationRoot> {
        match (&self.correlation, self.assets()) {
            (Some(correlation), assets) => CorrelationRoot::new(correlation, assets),
            (None, 1) => CorrelationRoot::new(&OneOr::default(), 1),
            (None, _) => Err(Error::invalid("correlation", "is required with several assets: a matrix or one number")),
        }
    }
}

impl Model for BlackScholes {
    fn market(&self) -> Result<Market> {
        if !(1..=MAX_ASSETS).contains(&self.assets()) {
            return Err(Error::invalid("spot", format!("needs 1 to {MAX_ASSETS} assets, not {}", self.assets())));
        }
        check::each("spot", self.spot.as_slice(), check::positive)?;
        check::each("volatility", self.volatility.as_slice(), |field, x| check::within(field, x, 0.0..=100.0))?;
        check::each("dividend", self.dividend.as_slice(), check::rate)?;
        self.volatilities()?;
        self.dividend.spread("dividend", self.assets(), "asset")?;
        self.steps.map(|steps| check::count("steps", steps, 1..=check::MAX_DATES)).transpose()?;
        Ok(Market::flat(Underlying::Equity(self.spot.as_slice().to_vec()), check::rate("rate", self.rate)?))
    }

    fn simulator(&self, schedule: &Schedule) -> Result<Arc<dyn Simulator>> {
        let grid = Grid::new(schedule, schedule.steps.or(self.steps).unwrap_or(1));
        if grid.steps.len() * self.assets() > MAX_NORMALS {
            let (assets, steps) = (self.assets(), grid.steps.len());
            return Err(Error::invalid("spot", format!("{assets} assets × {steps} fixings is above {MAX_NORMALS}")));
        }
        let dividends = self.dividend.spread("dividend", self.assets(), "asset")?;
        let assets = self.spot.as_slice().iter().zip(self.volatilities()?).zip(dividends);
        let assets: Vec<Asset> = assets
            .map(|((spot, volatility), dividend)| Asset {
                log_spot: spot.ln(),
                drift: self.rate - dividend - 0.5 * volatility * volatility,
                volatility,
            })
            .collect();
        let root = self.root()?;
        let factors = if assets.iter().all(|asset| asset.volatility == 0.0) { 0 } else { root.factors() };
        Ok(Arc::new(Lognormal { grid, assets, root, factors }))
    }

    fn warnings(&self) -> Vec<String> {
        let largest = |values: &OneOr<f64>| values.as_slice().iter().copied().fold(0.0, f64::max);
        let fields = [
            ("model.volatility", largest(&self.volatility), 3.0),
            ("model.rate", self.rate, 0.99),
            ("model.dividend", largest(&self.dividend), 0.99),
        ];
        fields.into_iter().filter_map(|(field, value, limit)| check::percentage_warning(field, value, limit)).collect()
    }

    fn parameter(&self, parameter: Parameter) -> Option<f64> {
        match parameter {
            Parameter::Spot(asset) => self.spot.as_slice().get(asset).copied(),
            Parameter::Volatility(asset) => self.volatilities().ok()?.get(asset).copied(),
            Parameter::Rate => Some(self.rate),
            _ => None,
        }
    }

    fn with_parameter(&self, parameter: Parameter, value: f64) -> Option<Arc<dyn Model>> {
        let (mut spots, mut volatilities, mut rate) =
            (self.spot.as_slice().to_vec(), self.volatilities().ok()?, self.rate);
        *match parameter {
            Parameter::Spot(asset) => spots.get_mut(asset)?,
            Parameter::Volatility(asset) => volatilities.get_mut(asset)?,
            Parameter::Rate => &mut rate,
            _ => return None,
        } = value;
        Some(Arc::new(Self { spot: spots.into(), volatility: volatilities.into(), rate, ..self.clone() }))
    }
}

struct Asset {
    log_spot: f64,
    drift: f64,
    volatility: f64,
}

struct Lognormal {
    grid: Grid,
    assets: Vec<Asset>,
    root: CorrelationRoot,
    /// 0 if no asset has any volatility.
    factors: usize,
}

impl Simulator for Lognormal {
    fn layout(&self) -> Layout {
        self.grid.layout(self.factors)
    }

    fn simulate(&self, normals: &[Row], visit: &mut dyn FnMut(&Frame)) {
        let count = self.assets.len();
        let mut rows = Scratch::zeros(if self.grid.continuous { 3 * count } else { 2 * count });
        let (state, rest) = rows.split_at_mut(count);
        let (buffer, variance) = rest.split_at_mut(count);
        state.iter_mut().zip(&self.assets).for_each(|(row, asset)| *row = Row::splat(asset.log_spot));
        if self.grid.shows(self.grid.today) {
            visit(&Frame::new(0.0, self.grid.today, state).with_variance(variance));
        }
        for (index, step) in self.grid.steps.iter().enumerate() {
            let independent = &normals[index * self.factors..][..self.factors];
            let shocks = if self.factors == 0 { &*buffer } else { self.root.apply(independent, buffer) };
            for ((row, asset), shock) in state.iter_mut().zip(&self.assets).zip(shocks) {
                let (drift, deviation) = (asset.drift * step.duration, asset.volatility * step.duration.sqrt());
                row.update(move |i, x| x + deviation.mul_add(shock[i], drift));
            }
            for (row, asset) in variance.iter_mut().zip(&self.assets) {
                *row = Row::splat(asset.volatility * asset.volatility * step.duration);
            }
            if self.grid.shows(step.date) {
                visit(&Frame::new(step.time, step.date, state).with_variance(variance));
            }
        }
    }

    fn offer(&self, offers: &mut Offers) {
        offers.add(LogAffine::Always);
        if self.assets.len() > 1 && self.factors > 0 {
            offers.add(Mixing::new(self.root.loadings()));
        }
        if let [Asset { log_spot, drift, volatility }] = self.assets[..]
            && self.factors == 1
        {
            let (steps, variance) = (self.grid.steps.clone(), volatility * volatility);
            let period = |step: &Step| Period::new(step.time, drift + 0.5 * variance, Variance::Constant(variance));
            offers.add(Markov::new(log_spot, steps.iter().map(period).collect(), None));
            let advance = move |step: usize, normals: &[Row], state: &mut [Row]| {
                let (drift, deviation) = (drift * steps[step].duration, volatility * steps[step].duration.sqrt());
                state[0].update(|i, x| x + deviation.mul_add(normals[0][i], drift));
            };
            offers.add(Stepwise::new(vec![log_spot, variance], Diffusion::new(drift + 0.5 * variance), advance));
        }
    }
}
