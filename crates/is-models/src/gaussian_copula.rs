//! Default times τᵢ = −ln Φ(Xᵢ)/hazardᵢ for correlated standard normals X (Li, "On default correlation", 2000).
//!
//! With a curve, the integral of the hazard rate takes the place of hazard × τ. Under a t copula each X is divided by
//! one √(χ²/ν), and Student's law takes the place of Φ.

use std::sync::Arc;

use is_core::capability::{Mixing, Offers};
use is_core::credit::{DefaultTimes, Extended};
use is_core::params::OneOr;
use is_core::{
    Curve, Error, Forwards, Frame, Layout, Market, Model, Parameter, Result, Row, Schedule, Scratch, Simulator,
    Underlying, check,
};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::correlation::CorrelationRoot;
use crate::{carry, copula};

/// An integral of a hazard rate that falls by less than this fraction is level but for rounding.
const ROUNDING: f64 = 1e-12;

is_core::register!(
    Model,
    GaussianCopula,
    "gaussian-copula",
    "Default times of names with known hazard rates, joined by a Gaussian or t copula",
    [
        r#"{"hazard": [0.01, 0.01, 0.02, 0.02, 0.02, 0.03, 0.03, 0.05], "correlation": 0.3, "rate": 0.05, "recovery": 0.4}"#
    ]
);

/// Default times of names with known hazard rates, joined by a Gaussian or t copula.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
/// # use is_models::GaussianCopula;
/// # use is_payoffs::NthToDefault;
/// // The first default of two independent names comes at the sum of their hazard rates.
/// let model = GaussianCopula::new(vec![0.02, 0.03], 0.0, 0.0)?.with_recovery(0.4)?;
/// let payoff = NthToDefault::new(1, 5.0);
/// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
/// assert!((estimate.value - 0.6 * (1.0 - (-0.25_f64).exp())).abs() < 1e-4);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct GaussianCopula {
    /// Each name's hazard rate (at most 1000 names): a number, or a curve of the mean rates from today to each time.
    hazard: Vec<Curve>,
    /// A correlation matrix, which may be singular, or one number for every pair.
    correlation: Arc<OneOr<Vec<f64>>>,
    /// The interest rate: a number, or a curve of zero rates.
    rate: Curve,
    /// The recovery rate, or a list with one for each name; 0 by default.
    #[serde(default)]
    recovery: OneOr<f64>,
    /// `{ kind = "t", dof }` for Student's t copula; Gaussian by default.
    #[schemars(schema_with = "copula::schema")]
    #[serde(default)]
    copula: Option<Value>,
}

impl GaussianCopula {
    /// Names with these hazard rates and no recovery. `correlation` is a number or a matrix.
    pub fn new(hazards: Vec<f64>, correlation: impl Into<OneOr<Vec<f64>>>, rate: f64) -> Result<Self> {
        Self::with_curves(hazards.into_iter().map(Curve::from).collect(), correlation, rate)
    }

    /// [`Self::new`] with a curve for each name: it survives to a node with probability exp(−value × time).
    pub fn with_curves(hazard: Vec<Curve>, correlation: impl Into<OneOr<Vec<f64>>>, rate: f64) -> Result<Self> {
        let model = Self {
            hazard,
            correlation: Arc::new(correlation.into()),
            rate: rate.into(),
            recovery: 0.0.into(),
            copula: None,
        };
        model.market().and_then(|_| model.root()).map(|_| model)
    }

    /// Sets the interest rate to a curve of zero rates.
    pub fn with_rate_curve(self, rate: Curve) -> Result<Self> {
        let model = Self { rate, ..self };
        model.market().map(|_| model)
    }

    /// Sets the recovery rate: a number or a list.
    pub fn with_recovery(self, recovery: impl Into<OneOr<f64>>) -> Result<Self> {
        let model = Self { recovery: recovery.into(), ..self };
        model.market().map(|_| model)
    }

    /// Joins the names by Student's t copula with `dof` degrees of freedom.
    pub fn with_t_copula(self, dof: f64) -> Result<Self> {
        let field = Some(json!({"kind": "t", "dof": dof}));
        copula::read(field.as_ref()).map(|_| Self { copula: field, ..self })
    }

    /// The checked hazard rates.
    fn hazards(&self) -> Result<Vec<Forwards>> {
        let field = |name: usize| if self.hazard.len() == 1 { "hazard".to_owned() } else { format!("hazard[{name}]") };
        let checked = |(name, curve)| hazard_rates(curve).map_err(|error| error.within(&field(name)));
        self.hazard.iter().enumerate().map(checked).collect()
    }

    fn root(&self) -> Result<CorrelationRoot> {
        CorrelationRoot::new(&self.correlation, self.hazard.len())
    }
}

/// The rates of `curve` between its nodes, none of which may be negative.
fn hazard_rates(curve: &Curve) -> Result<Forwards> {
    curve.check(|field, x| check::within(field, x, 0.0..=1000.0))?;
    let total = |node: usize| curve.values()[node] * curve.times()[node];
    if let Some(node) = (1..curve.times().len()).find(|&node| total(node) < total(node - 1) * (1.0 - ROUNDING)) {
        let least = total(node - 1) / curve.times()[node];
        let message = format!("makes survival rise; it is the mean rate from today, and must be at least {least:.6}");
        return Err(Error::invalid(format!("values[{node}]"), message));
    }
    Ok(curve.forwards())
}

impl Model for GaussianCopula {
    fn market(&self) -> Result<Market> {
        let (names, most) = (self.hazard.len(), DefaultTimes::MAX_NAMES);
        if !(1..=most).contains(&names) {
            return Err(Error::invalid("hazard", format!("needs 1 to {most} names, not {names}")));
        }
        self.hazards()?;
        check::each("recovery", self.recovery.as_slice(), |field, x| check::within(field, x, 0.0..=1.0))?;
        let recoveries = self.recovery.spread("recovery", names, "name")?;
        self.rate.check(check::rate).map_err(|error| error.within("rate"))?;
        Ok(Market::discounted(Underlying::DefaultTimes(recoveries), self.rate.forwards()))
    }

    fn simulator(&self, schedule: &Schedule) -> Result<Arc<dyn Simulator>> {
        let names =
            DefaultTimes::extended(self.hazards()?, self.correlation.clone(), copula::read(self.copula.as_ref())?);
        let rate_breaks = self.rate.forwards().breaks().to_vec();
        Ok(Arc::new(Copula { names, rate_breaks, root: self.root()?, dates: schedule.dates.clone() }))
    }

    fn warnings(&self) -> Vec<String> {
        let hazard = self.hazard.iter().flat_map(Curve::values).copied().fold(0.0, f64::max);
        let rate = self.rate.percentage_warning("model.rate", carry::odd_rate(std::slice::from_ref(&self.rate)));
        check::percentage_warning("model.hazard", hazard, 1.5).into_iter().chain(rate).collect()
    }

    fn parameter(&self, parameter: Parameter) -> Option<f64> {
        (parameter == Parameter::Rate).then(|| self.rate.level())
    }

    fn with_parameter(&self, parameter: Parameter, value: f64) -> Option<Arc<dyn Model>> {
        (parameter == Parameter::Rate)
            .then(|| Arc::new(Self { rate: self.rate.with_level(value), ..self.clone() }) as _)
    }
}

struct Copula {
    names: DefaultTimes,
    rate_breaks: Vec<f64>,
    root: CorrelationRoot,
    dates: Vec<f64>,
}

impl Copula {
    fn horizon(&self) -> Option<f64> {
        self.dates.last().copied().filter(|&horizon| horizon > 0.0)
    }

    /// The normals before the names' own: one for the χ² of a t copula.
    fn mixing_normals(&self) -> usize {
        usize::from(self.horizon().is_some() && !self.names.copula().is_gaussian())
    }
}

impl Simulator for Copula {
    fn layout(&self) -> Layout {
        Layout::new(self.mixing_normals(), self.horizon().into_iter().collect(), self.root.factors())
    }

    fn simulate(&self, normals: &[Row], visit: &mut dyn FnMut(&Frame)) {
        let mut times = Scratch::zeros(self.names.hazards.len());
        let (mixing, normals) = normals.split_at(self.mixing_normals());
        if !normals.is_empty() {
            let mut buffer = Scratch::new(times.len());
            times.copy_from_slice(self.root.apply(normals, &mut buffer));
        }
        self.names.convert_scaled(&mut times, &self.names.copula().scale(mixing));
        self.dates.iter().enumerate().for_each(|(date, &time)| visit(&Frame::new(time, Some(date), &times)));
    }

    fn offer(&self, offers: &mut Offers) {
        if self.names.copula().is_gaussian() && self.names.breaks().next().is_none() {
            offers.add(self.names.clone());
        }
        offers.add(Extended(self.names.clone().with_rate_breaks(self.rate_breaks.clone())));
        if self.horizon().is_some() {
            offers.add(Mixing::new(self.root.loadings()));
        }
    }
}
