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
    let lanes = draws.blocks.iter().flat_map(|block| block.log_weight.iter().zip(block.values.iter()));
    let paths: Vec<(f64, bool)> =
        lanes.filter(|(log, _)| log.is_finite()).map(|(log, &value)| (log / LN_10, value != 0.0)).collect();
    let low = paths.iter().map(|path| path.0).fold(f64::INFINITY, f64::min);
    let width = (paths.iter().map(|path| path.0).fold(f64::NEG_INFINITY, f64::max) - low) / BINS as f64;
    if width < 1e-12 {
        return Ok(html::figure(TITLE, "", "Every path has the same weight."));
    }
    let histogram = |pays: bool| {
        let mut shares = [0.0; BINS];
        for (log, _) in paths.iter().filter(|path| path.1 == pays) {
            shares[(((log - low) / width) as usize).min(BINS - 1)] += 100.0 / paths.len() as f64;
        }
        shares
    };
    let mut chart = Chart::new(Axis::linear("log₁₀ of the weight"), Axis::linear("% of paths"));
    chart.bars(GREY, low, width, &histogram(false)).bars(BLUE, low, width, &histogram(true));
    chart.key(BLUE, "paths that contribute").key(GREY, "paths that do not");
    let caption = "Large weights do harm only on paths that contribute: look for a long blue tail to the right.";
    chart.figure(TITLE, &format!("From {} fresh paths. {caption}", paths.len()))
}
