//! Weighted scenarios of a loan book, for its risk measures.

use std::sync::Arc;

use is_core::credit::{LoanBook, LossSampler, Scenarios};
use is_core::{Code, Error, Finding, FitContext, Result, Run};

use super::blend::Blend;
use super::jump::inside_unit;
use super::losses::{Design, Losses};
use super::pilot;
use super::routes::Search;

/// The shortfall's variance lies a little beyond the value at risk, where this share of the tail is left.
const AIM: f64 = 0.6;
/// The share of the original measure, which also draws the body of the tail curve.
const ORIGINAL: f64 = 3.0 / 32.0;
/// The share of the paths on which a [rare](super::rare) default is forced. In a book of few groups one of them can
/// make up much of the shortfall, so it is larger; and larger again if there was no time to fit any other route.
const FORCED: f64 = 1.0 / 16.0;
const FORCED_IN_FEW_GROUPS: f64 = 3.0 / 16.0;
const FEW_GROUPS: usize = 32;
const FORCED_UNFITTED: f64 = 0.5;
/// Up to this many obligors, a large loss is a matter of which ones default, more than of the factors.
const FEW_NAMES: f64 = 12.0;
/// Crude sampling checks that it has seen the defaults that are rare beside a tail of this probability.
const CRUDE_MASS: f64 = 0.01;

/// Scenarios of `book` under the original measure, on pseudo-random numbers.
pub fn crude_losses(book: &LoanBook, run: &Run) -> Scenarios {
    let design = Design { blend: Blend::original(book.factors()), masses: vec![CRUDE_MASS], forced_share: 0.0 };
    Scenarios::new(Arc::new(Losses::designed(book, design)), run.seed, false)
}

/// Scenarios of `book` that are fitted to its losses at and beyond the confidence `levels`, on Sobol' points. If the
/// fit outlasts the run's `max_seconds`, they are rough ones that need none.
pub fn tail_losses(book: &LoanBook, levels: &[f64], run: &Run) -> Result<Scenarios> {
    if levels.is_empty() || !book.groups().iter().any(|group| group.is_risky()) {
        return Ok(crude_losses(book, run));
    }
    let masses: Vec<f64> = levels.iter().map(|level| inside_unit(1.0 - level)).collect();
    let (blend, forced_share, findings) = match fit(book, &masses, &FitContext::new(run)?.timed()) {
        Err(Error::Cancelled) if !run.is_cancelled() => {
            let late = "the fit did not finish within `max_seconds`, so no path is steered toward the tail";
            (Blend::original(book.factors()), FORCED_UNFITTED, vec![Finding::new(Code::NotConverged, late)])
        }
        outcome if book.groups().len() <= FEW_GROUPS => (outcome?, FORCED_IN_FEW_GROUPS, Vec::new()),
        outcome => (outcome?, FORCED, Vec::new()),
    };
    let mut losses = Losses::designed(book, Design { blend, masses, forced_share });
    losses.findings = findings;
    Ok(Scenarios::new(Arc::new(losses), run.seed, true))
}

/// The scenarios of `book` that [`Scenarios::save`] gave as `saved`, on any machine.
pub fn saved_losses(book: &LoanBook, saved: &str) -> Result<Scenarios> {
    let sampler = |text: &str| {
        let design = serde_json::from_str::<Design>(text).ok().filter(|design| design.blend.fits(book.factors()))?;
        Some(Arc::new(Losses::designed(book, design)) as Arc<dyn LossSampler>)
    };
    Scenarios::restore(saved, sampler).ok_or_else(|| Error::failed("the saved scenarios are not of this portfolio"))
}

fn fit(book: &LoanBook, masses: &[f64], context: &FitContext) -> Result<Blend> {
    let search = Search::rough(book, context);
    let mut targets = search.quantiles(&masses.iter().map(|mass| AIM * mass).collect::<Vec<_>>())?;
    // Among a few names the value at risk is often one set of defaults, and the paths must also see one default more.
    let risky = || book.groups().iter().filter(|group| group.is_risky());
    if risky().map(|group| group.count).sum::<f64>() <= FEW_NAMES {
        let least = risky().map(|group| group.loss).fold(f64::INFINITY, f64::min);
        targets.push(targets.iter().copied().fold(f64::MIN, f64::max) + least);
    }
    let goals = search.modes(&targets, true)?.into_iter().zip(targets).collect();
    Ok(pilot::fit_narrowly(book, &search, goals, context)?.defended(ORIGINAL))
}
