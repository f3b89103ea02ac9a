//! Numbers with their errors.

use serde::{Deserialize, Serialize};

/// How far time stepping puts an estimate above the value in continuous time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Bias {
    /// The estimated bias.
    pub value: f64,
    /// Its standard error.
    pub std_error: f64,
    /// The number of steps.
    pub steps: usize,
}

impl Bias {
    /// The bias `figure` of this many `steps`.
    pub fn new(figure: Figure, steps: usize) -> Self {
        Self { value: figure.value, std_error: figure.std_error, steps }
    }
}

/// What a contract with several payments is expected to do on one date.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CashFlow {
    /// The date, in years from today.
    pub time: f64,
    /// The expected payment, undiscounted.
    pub payment: Figure,
    /// The probability that it stops on this date, or is called.
    pub stop_probability: Figure,
}

impl CashFlow {
    /// The cash flow with these fields.
    pub fn new(time: f64, payment: Figure, stop_probability: Figure) -> Self {
        Self { time, payment, stop_probability }
    }
}

/// Bounds on the value of a contract with early exercise, or with an issuer's call.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Bounds {
    /// The value of the holder's policy that was found; with a call, a value that no issuer can go below.
    pub lower: Figure,
    /// A value that no holder can exceed; with a call, the value of the issuer's policy that was found.
    pub upper: Figure,
    /// If a number of dates stood for American exercise, their bias. The upper bound allows for it, and it is part
    /// of [`Estimate::bias`](crate::Estimate::bias).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bias: Option<Bias>,
}

impl Bounds {
    /// These bounds.
    pub fn new(lower: Figure, upper: Figure) -> Self {
        Self { lower, upper, bias: None }
    }

    /// Sets [`Self::bias`], and raises the upper bound by its size.
    #[must_use]
    pub fn with_bias(self, bias: Bias) -> Self {
        let upper = Figure::new(self.upper.value + bias.value.abs(), self.upper.std_error.hypot(bias.std_error));
        Self { upper, bias: Some(bias), ..self }
    }

    /// How far the upper is above the lower.
    pub fn gap(&self) -> f64 {
        self.upper.value - self.lower.value
    }
}

/// A number with its standard error.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Figure {
    /// The number.
    pub value: f64,
    /// Its standard error.
    pub std_error: f64,
}

impl Figure {
    /// `value` ± `std_error`.
    pub fn new(value: f64, std_error: f64) -> Self {
        Self { value, std_error }
    }
}
