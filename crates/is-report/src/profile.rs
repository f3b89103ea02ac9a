//! The value against today's price, for a result that needed no paths to draw.

use tiltmc::engine::{Parameter, Run};
use tiltmc::{Estimate, Fit, Problem, Result};

use crate::axis::Axis;
use crate::chart::{BLUE, Chart, Mark, ORANGE};

/// The prices on each side of today's, for a quick value and for a slow one.
const POINTS: (i32, i32) = (20, 4);
/// A value that took longer than this many seconds is slow.
const SLOW: f64 = 0.05;
/// They reach this fraction of today's price to each side.
const REACH: f64 = 0.4;
/// The paths at a price where the method must sample after all.
const PATHS: u64 = 4096;

/// `None` if the model has no spot.
pub(crate) fn figure(problem: &Problem, fit: &Fit, estimate: &Estimate) -> Result<Option<String>> {
    let Some(spot) = problem.model().parameter(Parameter::Spot(0)) else { return Ok(None) };
    let count = if estimate.seconds.total < SLOW { POINTS.0 } else { POINTS.1 };
    let point = |k: i32| {
        let price = spot * (1.0 + REACH * f64::from(k) / f64::from(count));
        let moved = problem.with_model(problem.model().with_parameter(Parameter::Spot(0), price)?).ok()?;
        Some((price, tiltmc::engine::sample(&moved, fit, &Run::paths(PATHS)).ok()?.value))
    };
    let mut chart = Chart::new(Axis::linear("today's price"), Axis::linear("value").holding([0.0]));
    chart.add(Mark::Line, BLUE, (-count..=count).filter_map(point));
    chart.add(Mark::Dots, ORANGE, [(spot, estimate.value)]).key(ORANGE, "this job");
    let caption = "The same contract by the same method, at other prices of the first asset.";
    chart.figure("Value against the price", caption).map(Some)
}
