//! The crate's one error, and the checks of input that raise it.

/// The result of a formula.
pub type Result<T> = std::result::Result<T, Error>;

/// Input that a formula cannot answer: out of its domain, or too extreme for double precision.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}{reason}", parameter.map(|name| format!("{name}: ")).unwrap_or_default())]
pub struct Error {
    parameter: Option<&'static str>,
    reason: String,
}

impl Error {
    pub(crate) fn new(reason: impl Into<String>) -> Self {
        Self { parameter: None, reason: reason.into() }
    }

    pub(crate) fn at(parameter: &'static str, reason: impl Into<String>) -> Self {
        Self { parameter: Some(parameter), reason: reason.into() }
    }

    pub(crate) fn extreme(quantity: &str) -> Self {
        Self::new(format!("the parameters are too extreme to compute {quantity} in double precision"))
    }

    /// The parameter at fault, when it is a single one.
    pub fn parameter(&self) -> Option<&str> {
        self.parameter
    }

    /// What is wrong, without the parameter's name.
    pub fn reason(&self) -> &str {
        &self.reason
    }
}

/// Passes on `x` if it is finite and `holds`; `wanted` completes "must be".
pub(crate) fn require(name: &'static str, x: f64, holds: bool, wanted: &str) -> Result<f64> {
    let wanted = if x.is_finite() { wanted } else { "finite" };
    if holds && x.is_finite() { Ok(x) } else { Err(Error::at(name, format!("must be {wanted}, not {x:?}"))) }
}

pub(crate) fn finite(name: &'static str, x: f64) -> Result<f64> {
    require(name, x, true, "finite")
}

pub(crate) fn positive(name: &'static str, x: f64) -> Result<f64> {
    require(name, x, x > 0.0, "positive")
}

pub(crate) fn non_negative(name: &'static str, x: f64) -> Result<f64> {
    require(name, x, x >= 0.0, "zero or positive")
}

pub(crate) fn inside_unit_interval(name: &'static str, x: f64) -> Result<f64> {
    require(name, x, x > 0.0 && x < 1.0, "above 0 and below 1")
}

/// Passes on a result unless the arithmetic behind it overflowed.
pub(crate) fn computed(quantity: &str, x: f64) -> Result<f64> {
    if x.is_finite() { Ok(x) } else { Err(Error::extreme(quantity)) }
}
