//! What the models that step through time share: the choice of scheme and steps, and checks of parameters.

use is_core::capability::Mixing;
use is_core::{Curve, Error, Forwards, Parameter, Result, Schedule, check};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::grid::Grid;

/// The most steps that a model takes unasked.
pub(crate) const MAX_DEFAULT_STEPS: f64 = 1024.0;

/// A volatility above this is more likely a percentage.
pub(crate) const ODD_VOLATILITY: f64 = 3.0;

/// How a model steps through time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Scheme {
    /// The exact transition where there is one, and otherwise a scheme of second order.
    #[default]
    Accurate,
    /// Euler's scheme, of first order.
    Euler,
}

/// Gives a model with `steps` and `scheme` fields, and a `Model::market` that checks them, its setters.
macro_rules! stepping_setters {
    () => {
        /// Sets the number of time steps over the contract's life, which is then never refined.
        pub fn with_steps(self, steps: usize) -> is_core::Result<Self> {
            Self { steps: Some(steps), ..self }.checked()
        }

        /// Sets the scheme.
        #[must_use]
        pub fn with_scheme(self, scheme: $crate::Scheme) -> Self {
            Self { scheme, ..self }
        }

        fn checked(self) -> is_core::Result<Self> {
            is_core::Model::market(&self).map(|_| self)
        }
    };
}
pub(crate) use stepping_setters;

/// The grid of a scheme that is not exact: the user's `steps`, or about `wanted`.
pub(crate) fn grid(schedule: &Schedule, steps: Option<usize>, wanted: f64) -> Grid {
    grid_through(schedule, &[], steps, wanted)
}

/// [`grid`] with a step that ends on each of `breaks` too.
pub(crate) fn grid_through(schedule: &Schedule, breaks: &[f64], steps: Option<usize>, wanted: f64) -> Grid {
    let count = schedule.steps.or(steps).unwrap_or(wanted.min(MAX_DEFAULT_STEPS).ceil() as usize);
    let plain = Grid::through(schedule, breaks.iter().copied(), count);
    let only_anchors = plain.steps.iter().all(|step| step.anchored);
    if steps.is_some() || only_anchors { plain } else { Grid::paired(schedule, breaks.iter().copied(), count) }
}

/// Two normals with this correlation, the first of them the first factor.
pub(crate) fn correlated_pair(correlation: f64) -> Mixing {
    Mixing::new(vec![vec![1.0, 0.0], vec![correlation, (1.0 - correlation * correlation).sqrt()]])
}

/// The normals of a price and its variance, when the factors are the price's own noise and the variance's.
pub(crate) fn price_and_variance(correlation: f64) -> Mixing {
    Mixing::new(vec![vec![(1.0 - correlation * correlation).sqrt(), correlation], vec![0.0, 1.0]])
}

pub(crate) fn check_steps(steps: Option<usize>) -> Result<()> {
    steps.map(|steps| check::count("steps", steps, 1..=check::MAX_DATES)).transpose().map(drop)
}

/// The asset, counted from 0, that the field `asset` of an entry names among so many.
pub(crate) fn check_asset(asset: Option<usize>, assets: usize) -> Result<usize> {
    match asset {
        Some(asset) => check::count("asset", asset, 1..=assets).map(|_| asset - 1),
        None if assets == 1 => Ok(0),
        None => Err(Error::invalid("asset", "is required with several assets, and counts from 1")),
    }
}

pub(crate) fn check_volatility(field: &str, value: f64) -> Result<f64> {
    check::within(field, value, 0.0..=100.0)
}

pub(crate) fn check_variance(field: &str, value: f64) -> Result<f64> {
    check::within(field, value, 0.0..=1e4)
}

pub(crate) fn check_reversion(field: &str, value: f64) -> Result<f64> {
    check::within(field, value, 0.0..=1e4)
}

pub(crate) fn check_correlation(value: f64) -> Result<f64> {
    check::within("correlation", value, -1.0..=1.0)
}

/// The forward variances of a curve of term volatilities, checked.
pub(crate) fn forward_variances(volatility: &Curve) -> Result<Forwards> {
    volatility.check(check_volatility).and_then(|()| volatility.forward_variances())
}

/// A warning for each (field, value, limit) whose value looks like a percentage.
pub(crate) fn percentage_warnings(fields: &[(&str, f64, f64)]) -> Vec<String> {
    let warn = |&(field, value, limit)| check::percentage_warning(&format!("model.{field}"), value, limit);
    fields.iter().filter_map(warn).collect()
}

/// Which of a short rate's volatility and value today `parameter` is.
pub(crate) fn rate_parameter<T>(parameter: Parameter, [volatility, rate]: [T; 2]) -> Option<T> {
    match parameter {
        Parameter::Volatility(0) => Some(volatility),
        Parameter::Rate => Some(rate),
        _ => None,
    }
}
