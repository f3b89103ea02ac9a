//! Default times τᵢ = −ln Φ(Xᵢ)/hazardᵢ for correlated standard normals X (Li, "On default correlation", 2000).

use std::sync::Arc;

use is_core::capability::{Mixing, Offers};
use is_core::credit::DefaultTimes;
use is_core::params::OneOr;
use is_core::{
    Error, Frame, Layout, Market, Model, Parameter, Result, Row, Schedule, Scratch, Simulator, Underlying, check,
};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::correlation::CorrelationRoot;

is_core::register!(
    Model,
    GaussianCopula,
    "gaussian-copula",
    "Default times of names with constant hazard rates, joined by a Gaussian copula",
    [
        r#"{"hazard": [0.01, 0.01, 0.02, 0.02, 0.02, 0.03, 0.03, 0.05], "correlation": 0.3, "rate": 0.05, "recovery": 0.4}"#
    ]
);

/// Default times of names with constant hazard rates, joined by a Gaussian copula.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct GaussianCopula {
    /// Each name's hazard rate (at most 1000 names).
    hazard: Vec<f64>,
    /// A correlation matrix, which may be singular, or one number for every pair.
    correlation: Arc<OneOr<Vec<f64>>>,
    /// The interest rate.
    rate: f64,
    /// The recovery rate, or a list with one for each name; 0 by default.
    #[serde(default)]
    recovery: OneOr<f64>,
}

impl GaussianCopula {
    /// Names with these hazard rates and no recovery. `correlation` is a number or a matrix.
    pub fn new(hazards: Vec<f64>, correlation: impl Into<OneOr<Vec<f64>>>, rate: f64) -> Result<Self> {
        let model = Self { hazard: hazards, correlation: Arc::new(correlation.into()), rate, recovery: 0.0.into() };
        model.market().and_then(|_| model.root()).map(|_| model)
    }

    /// Sets the recovery rate: a number or a list.
    pub fn with_recovery(self, recovery: impl Into<OneOr<f64>>) -> Result<Self> {
        let model = Self { recovery: recovery.into(), ..self };
        model.market().map(|_| model)
    }

    fn root(&self) -> Result<CorrelationRoot> {
        CorrelationRoot::new(&self.correlation, self.hazard.len())
    }
}

impl Model for GaussianCopula {
    fn market(&self) -> Result<Market> {
        let (names, most) = (self.hazard.len(), DefaultTimes::MAX_NAMES);
        if !(1..=most).contains(&names) {
            return Err(Error::invalid("hazard", format!("needs 1 to {most} names, not {names}")));
        }
        check::each("hazard", &self.hazard, |field, x| check::within(field, x, 0.0..=1000.0))?;
        check::each("recovery", self.recovery.as_slice(), |field, x| check::within(field, x, 0.0..=1.0))?;
        let recoveries = self.recovery.spread("recovery", names, "name")?;
        Ok(Market::flat(Underlying::DefaultTimes(recoveries), check::rate("rate", self.rate)?))
    }

    fn simulator(&self, schedule: &Schedule) -> Result<Arc<dyn Simulator>> {
        let names = DefaultTimes::new(self.hazard.iter().map(|h| h.abs()).collect(), self.correlation.clone());
        Ok(Arc::new(Copula { names, root: self.root()?, dates: schedule.dates.clone() }))
    }

    fn warnings(&self) -> Vec<String> {
        let fields =
            [("model.hazard", self.hazard.iter().copied().fold(0.0, f64::max), 1.5), ("model.rate", self.rate, 0.99)];
        fields.into_iter().filter_map(|(field, value, limit)| check::percentage_warning(field, value, limit)).collect()
    }

    fn parameter(&self, parameter: Parameter) -> Option<f64> {
        (parameter == Parameter::Rate).then_some(self.rate)
    }

    fn with_parameter(&self, parameter: Parameter, value: f64) -> Option<Arc<dyn Model>> {
        (parameter == Parameter::Rate).then(|| Arc::new(Self { rate: value, ..self.clone() }) as _)
    }
}

struct Copula {
    names: DefaultTimes,
    root: CorrelationRoot,
    dates: Vec<f64>,
}

impl Copula {
    fn horizon(&self) -> Option<f64> {
        self.dates.last().copied().filter(|&horizon| horizon > 0.0)
    }
}

impl Simulator for Copula {
    fn layout(&self) -> Layout {
        Layout::new(0, self.horizon().into_iter().collect(), self.root.factors())
    }

    fn simulate(&self, normals: &[Row], visit: &mut dyn FnMut(&Frame)) {
        let mut times = Scratch::zeros(self.names.hazards.len());
        if !normals.is_empty() {
            let mut buffer = Scratch::new(times.len());
            times.copy_from_slice(self.root.apply(normals, &mut buffer));
        }
        self.names.convert(&mut times);
        self.dates.iter().enumerate().for_each(|(date, &time)| visit(&Frame::new(time, Some(date), &times)));
    }

    fn offer(&self, offers: &mut Offers) {
        offers.add(self.names.clone());
        if self.horizon().is_some() {
            offers.add(Mixing::new(self.root.loadings()));
        }
    }
}
