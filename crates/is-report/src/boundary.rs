//! Where the holder exercises, date by date.

use tiltmc::engine::{ExerciseRegion, Underlying};
use tiltmc::{Fit, Problem, Result};

use crate::axis::Axis;
use crate::chart::{BLUE, Chart, GREY, Mark, ORANGE};
use crate::html;

const TITLE: &str = "Exercise boundary";
/// A region with an open end is drawn to this factor beyond the furthest edge, or beyond today's price.
const BEYOND: f64 = 1.15;
/// With more dates than this, the boundary is a line without dots.
const MOST_DOTS: usize = 32;

/// The figure of the fit's boundary, if it has one.
pub(crate) fn figure(problem: &Problem, fit: &Fit) -> Result<Option<String>> {
    let market = problem.model().market()?;
    let (Some(boundary), Underlying::Equity(spots)) = (&fit.boundary, market.underlying()) else { return Ok(None) };
    let (regions, spot) = (&boundary.regions, spots[0]);
    if regions.is_empty() {
        return Ok(Some(html::figure(TITLE, "", "None: the holder exercises at none of the prices that were tried.")));
    }
    let edges = || regions.iter().flat_map(|region| [region.low, region.high]).flatten();
    let (bottom, top) = (edges().fold(spot, f64::min) / BEYOND, edges().fold(spot, f64::max) * BEYOND);
    let mut chart = Chart::new(Axis::linear("years").holding([0.0]), Axis::linear("price"));
    chart.add(Mark::Thread, GREY, [(0.0, spot), (problem.schedule().horizon(), spot)]);
    for &ExerciseRegion { time, low, high, .. } in regions {
        chart.add(Mark::Thread, ORANGE, [(time, low.unwrap_or(bottom)), (time, high.unwrap_or(top))]);
    }
    // The nth lower edges of the dates make one line, and so do the nth upper ones.
    let dates: Vec<&[ExerciseRegion]> = regions.chunk_by(|a, b| a.time == b.time).collect();
    let mark = if dates.len() > MOST_DOTS { Mark::Line } else { Mark::Dots };
    let sides: [fn(&ExerciseRegion) -> Option<f64>; 2] = [|region| region.low, |region| region.high];
    for side in sides {
        for nth in 0..dates.iter().map(|date| date.len()).max().unwrap_or(0) {
            let edge = |date: &&[ExerciseRegion]| Some((date[0].time, date.iter().filter_map(side).nth(nth)?));
            chart.add(mark, BLUE, dates.iter().filter_map(edge));
        }
    }
    chart.key(BLUE, "boundary").key(ORANGE, "the holder exercises").key(GREY, "today's price");
    let caption = if spots.len() > 1 {
        "The first asset's prices at which the policy exercises, with the other assets at today's prices."
    } else {
        "The prices at which the policy exercises; under stochastic volatility, with the variance at today's."
    };
    chart.figure(TITLE, caption).map(Some)
}
