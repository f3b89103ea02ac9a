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

/// Bounds on the value of a contract with early exercise.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Bounds {
    /// The value of the policy that was found.
    pub lower: Figure,
    /// A value that no policy can exceed.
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
