//! Where a policy exercises, for a report to draw.

use serde::{Deserialize, Serialize};

/// The prices of the first asset at which a policy exercises, date by date. Any other state is held at today's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Boundary {
    /// The regions, in order of time. A date may have none, or several.
    pub regions: Vec<ExerciseRegion>,
}

impl Boundary {
    /// The boundary of these regions.
    pub fn new(regions: Vec<ExerciseRegion>) -> Self {
        Self { regions }
    }
}

/// A range of prices in which the holder exercises on one date.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ExerciseRegion {
    /// The date.
    pub time: f64,
    /// The lowest price; `None` if the range goes below all the prices that were looked at.
    pub low: Option<f64>,
    /// The highest price; `None` if it goes above them.
    pub high: Option<f64>,
}

impl ExerciseRegion {
    /// The region with these fields.
    pub fn new(time: f64, low: Option<f64>, high: Option<f64>) -> Self {
        Self { time, low, high }
    }
}
