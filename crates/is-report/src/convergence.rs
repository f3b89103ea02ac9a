//! The estimate as its paths grow.
//!
//! Random numbers are addressed, so a shorter run with the same seed and sampler is the start of the long one.

use tiltmc::engine::sample;
use tiltmc::{Estimate, Fit, Problem, Result, Run};

use crate::axis::Axis;
use crate::chart::{BLUE, Chart, GREY, Mark};

/// The number of points on a curve, at most.
const POINTS: usize = 9;
/// A run of more normals than this is repeated only to a sixteenth of its length.
const CHEAP: u64 = 1 << 27;

/// The estimates at fractions of the run's paths, and then its own.
pub(crate) fn history(problem: &Problem, fit: &Fit, estimate: &Estimate) -> Vec<Estimate> {
    let is_cheap = estimate.paths.saturating_mul(problem.dimension() as u64) <= CHEAP;
    let longest = estimate.paths / if is_cheap { 2 } else { 16 };
    let lengths = (6..64).rev().map(|power| 1_u64 << power).filter(|&paths| paths <= longest).take(POINTS - 1);
    // A length that the sampler cannot run, such as one below its strata, has no point.
    let shorter = lengths.filter_map(|paths| sample(problem, fit, &Run::paths(paths).with_seed(estimate.seed)).ok());
    let mut history: Vec<Estimate> = shorter.filter(|shorter| shorter.paths < estimate.paths).collect();
    history.reverse();
    history.dedup_by_key(|shorter| shorter.paths);
    // With no paying path an estimate has no scale, and its band would flatten the rest.
    history.retain(|shorter| shorter.diagnostics.paying_share != Some(0.0));
    history.push(estimate.clone());
    history
}

/// The estimates of a [`history`] with their 95% band.
pub(crate) fn figure(history: &[Estimate]) -> Result<String> {
    let mut chart = Chart::new(Axis::log("paths"), Axis::linear("value"));
    let last = history.last().map_or(0.0, |estimate| estimate.value);
    let bounds: Vec<_> = history.iter().map(|estimate| (estimate.paths as f64, estimate.ci95)).collect();
    chart.band(BLUE, &bounds).add(Mark::Thread, GREY, bounds.iter().map(|&(paths, _)| (paths, last)));
    if let Some(&(paths, [low, high])) = bounds.last() {
        chart.add(Mark::Line, BLUE, [(paths, low), (paths, high)]);
    }
    chart.add(Mark::Dots, BLUE, history.iter().map(|estimate| (estimate.paths as f64, estimate.value)));
    chart.key(BLUE, "estimate and 95% interval").key(GREY, "final value");
    chart.figure("Convergence", "The band should narrow steadily and mostly hold the final value.")
}
