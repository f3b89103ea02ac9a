//! The fitted drift over time: a shift μ of a step's normal is a drift μ/√Δt of its Brownian motion.

use tiltmc::engine::Layout;
use tiltmc::{Fit, Problem, Result};

use crate::axis::Axis;
use crate::chart::{BLUE, Chart, Mark, PALETTE, Point};
use crate::draws::{Draws, centres};
use crate::html;

const TITLE: &str = "Fitted drift";
const MOST_FACTORS: usize = 4;
/// The most steps or normals that are drawn.
const MOST_POINTS: usize = 400;

pub(crate) fn figure(problem: &Problem, fit: &Fit, draws: &Draws) -> Result<String> {
    let (layout, mean) = (problem.layout(), draws.are_paths.then(|| draws.mean_shift(problem.dimension())));
    let (shifts, caption) = match (centres(problem, fit), &mean) {
        (centres, _) if !centres.is_empty() => (centres, "The drift toward each region that the fit found"),
        (_, Some(mean)) if mean.iter().any(|&x| x != 0.0) => (vec![mean], "The sampler's drift, averaged over paths"),
        (_, Some(_)) => return Ok(html::figure(TITLE, "", "None: the paths follow the model's own measure.")),
        (_, None) => return Ok(html::figure(TITLE, "", "This sampler does not describe itself by a drift.")),
    };
    if layout.times.is_empty() {
        let mut chart = Chart::new(Axis::linear("normal"), Axis::linear("shift, in standard deviations"));
        chart.bars(BLUE, 0.5, 1.0, &shifts[0][..shifts[0].len().min(MOST_POINTS)]);
        return chart.figure(TITLE, "The model has no time steps, so this is the shift of its first normals.");
    }
    let mut chart = Chart::new(Axis::linear("years"), Axis::linear("drift of the Brownian motion").holding([0.0]));
    let factors = layout.factors.min(MOST_FACTORS);
    let series = (0..shifts.len()).flat_map(|region| (0..factors).map(move |factor| (region, factor)));
    for ((region, factor), colour) in series.zip(PALETTE) {
        let prefix = if shifts.len() > 1 { format!("region {}, ", region + 1) } else { String::new() };
        chart.add(Mark::Line, colour, over_time(layout, shifts[region], factor));
        chart.key(colour, &format!("{prefix}factor {}", factor + 1));
    }
    chart.figure(TITLE, &format!("{caption}, in standard deviations a year."))
}

/// One factor's drift as a staircase.
fn over_time(layout: &Layout, shift: &[f64], factor: usize) -> Vec<Point> {
    let stair = |step: usize| {
        let (end, duration) = (layout.times[step], layout.duration(step));
        let drift = shift[layout.index(step, factor)] / duration.sqrt();
        [(end - duration, drift), (end, drift)]
    };
    (0..layout.times.len()).step_by(layout.times.len().div_ceil(MOST_POINTS)).flat_map(stair).collect()
}
