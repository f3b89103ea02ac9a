//! The distribution of the likelihood ratios.

use std::f64::consts::LN_10;

use tiltmc::Result;

use crate::axis::Axis;
use crate::chart::{BLUE, Chart, GREY};
use crate::draws::Draws;
use crate::html;

const TITLE: &str = "Weights";
const BINS: usize = 48;

pub(crate) fn figure(draws: &Draws) -> Result<String> {
    let lanes = || draws.blocks.iter().flat_map(|block| block.log_weight.iter().zip(block.values.iter()));
    let weights = lanes().map(|(log, &value)| (log / LN_10, value != 0.0));
    if let Some(mut chart) = histogram("log₁₀ of the weight", weights) {
        chart.key(BLUE, "paths that contribute").key(GREY, "paths that do not");
        let caption = "Large weights do harm only on paths that contribute: look for a long blue tail to the right.";
        return chart.figure(TITLE, caption);
    }
    if draws.are_paths {
        return Ok(html::figure(TITLE, "", "Every path has the same weight."));
    }
    let caption = "This sampler does not show its weights apart from the payoff";
    match histogram("log₁₀ of weight × payoff", lanes().map(|(log, value)| (log / LN_10 + value.abs().log10(), true)))
    {
        Some(chart) => chart.figure(TITLE, &format!("{caption}. A long tail to the right would do harm.")),
        None => Ok(html::figure(TITLE, "", &format!("{caption}."))),
    }
}

/// The histogram of `paths`, each a logarithm and whether it contributes; `None` if they are all alike.
fn histogram(title: &'static str, paths: impl Iterator<Item = (f64, bool)>) -> Option<Chart> {
    let paths: Vec<(f64, bool)> = paths.filter(|path| path.0.is_finite()).collect();
    let low = paths.iter().map(|path| path.0).fold(f64::INFINITY, f64::min);
    let width = (paths.iter().map(|path| path.0).fold(f64::NEG_INFINITY, f64::max) - low) / BINS as f64;
    if width < 1e-12 {
        return None;
    }
    let mut chart = Chart::new(Axis::linear(title), Axis::linear("% of paths"));
    for (contributes, colour) in [(false, GREY), (true, BLUE)] {
        let mut shares = [0.0; BINS];
        for (log, _) in paths.iter().filter(|path| path.1 == contributes) {
            shares[(((log - low) / width) as usize).min(BINS - 1)] += 100.0 / paths.len() as f64;
        }
        chart.bars(colour, low, width, &shares);
    }
    Some(chart)
}
