//! Weighted scenarios of a loan book, for its risk measures.

use std::sync::Arc;

use is_core::credit::{LoanBook, Scenarios};
use is_core::{FitContext, Result, Run};

use super::blend::Blend;
use super::jump::UNIFORMS;
use super::losses::Losses;
use super::pilot;
use super::routes::Search;

/// The shortfall's variance lies a little beyond the value at risk, where this share of the tail is left.
const AIM: f64 = 0.6;
/// The share of the original measure, which also draws the body of the tail curve.
const ORIGINAL: f64 = 0.125;

/// Scenarios of `book` under the original measure, on pseudo-random numbers.
pub fn crude_losses(book: &LoanBook, run: &Run) -> Scenarios {
    Scenarios::new(Arc::new(Losses::new(book, Blend::original(book.factors()))), run.seed, false)
}

/// Scenarios of `book` that are fitted to its losses at and beyond the confidence `levels`, on Sobol' points.
pub fn tail_losses(book: &LoanBook, levels: &[f64], run: &Run) -> Result<Scenarios> {
    if levels.is_empty() || !book.groups().iter().any(|group| group.is_risky()) {
        return Ok(crude_losses(book, run));
    }
    let context = FitContext::new(run)?;
    let search = Search::rough(book, &context);
    let masses: Vec<f64> = levels.iter().map(|level| AIM * (1.0 - level).clamp(UNIFORMS.0, 1.0)).collect();
    let targets = search.quantiles(&masses)?;
    let goals = search.modes(&targets, true)?.into_iter().zip(targets).collect();
    let blend = pilot::fit(book, &search, goals, true, &context)?.defended(ORIGINAL);
    Ok(Scenarios::new(Arc::new(Losses::new(book, blend)), run.seed, true))
}
