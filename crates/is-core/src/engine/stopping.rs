//! When to look at the error, and when to stop.
//!
//! The looks depend on the paths alone, never on the clock or the threads, and there are few of them: each look is a
//! chance to stop on an error that is small by luck.

use crate::driver::Decision;
use crate::engine::bounds::is_settled;
use crate::engine::simulation::Simulation;
use crate::statistics::tally::Tally;
use crate::{Budget, Code, Figure, Finding, Stopped};

/// The paths before the first look.
const FIRST_LOOK: u64 = 1024;
/// The most that the paths grow from one look to the next.
const MAX_GROWTH: u64 = 8;
/// A run in which nothing pays gives up after this fraction of the default cap.
const HOPELESS_DIVISOR: u64 = 16;
/// Independent paths aim this far past the count that should meet the target, which saves a look.
const OVERSHOOT: f64 = 1.03;

/// The decision after `tally`, or at the start. The errors of the Greeks are `greeks` times their target.
pub(crate) fn decide(simulation: &Simulation, budget: Budget, tally: Option<&Tally>, greeks: f64) -> Decision {
    let (limit, integrand) = (simulation.limit, &*simulation.integrand);
    let Some(tally) = tally else {
        let first = FIRST_LOOK.max(integrand.least_paths().min(limit).next_power_of_two());
        let look = if budget.tolerance(0.0).is_some() { first.min(limit) } else { limit };
        return Decision::Continue { look, expected: look };
    };
    let (paths, figure) = (tally.sums.paths, tally.figure(integrand));
    let Some(tolerance) = budget.tolerance(figure.value) else {
        return Decision::Stop(Stopped::Paths);
    };
    let informative = tally.sums.is_informative() && paths >= integrand.least_paths();
    if informative && greeks <= 1.0 {
        if figure.std_error <= tolerance {
            return Decision::Stop(Stopped::Target);
        }
        if integrand.exercises() && is_settled(&integrand.bounds(&simulation.figures(tally))) {
            return Decision::Stop(Stopped::Bounds);
        }
    }
    // Where nothing pays, the default cap would only make the user wait longer for the same warning.
    let is_hopeless = tally.sums.paying == 0 && matches!(budget, Budget::Target { cap: None, .. });
    if paths >= if is_hopeless { limit / HOPELESS_DIVISOR } else { limit } {
        return Decision::Stop(Stopped::MaxPaths);
    }
    let shortfall = if informative { (figure.std_error / tolerance).max(greeks) } else { 2.0 };
    let (look, expected) = if simulation.source.is_sobol() {
        // The error of a net falls at most about as 1/n, so a large shortfall can skip doublings.
        let growth = (shortfall.sqrt().clamp(2.0, MAX_GROWTH as f64) as u64 + 1).next_power_of_two() / 2;
        (paths * growth, paths as f64 * shortfall.powf(1.5))
    } else {
        let needed = OVERSHOOT * paths as f64 * shortfall * shortfall;
        ((needed as u64).clamp(paths + paths / 16, MAX_GROWTH * paths), needed)
    };
    Decision::Continue { look: look.min(limit), expected: (expected as u64).max(look.min(limit)) }
}

/// The finding of a run that ended before its value, `figure`, was what was asked for.
pub(crate) fn shortfall(stopped: Stopped, budget: Budget, figure: Figure) -> Option<Finding> {
    let tolerance = budget.tolerance(figure.value);
    let is_missed = tolerance.is_some_and(|tolerance| figure.std_error > tolerance);
    let cause = match stopped {
        Stopped::MaxPaths => "the run reached its cap on paths (raise `max_paths`)",
        Stopped::MaxSeconds => "the run reached `max_seconds`",
        Stopped::Cancelled => "the run was interrupted",
        Stopped::Bounds => "the gap between the bounds on early exercise stopped the run",
        Stopped::Exact if is_missed => "the computation could be refined no further, and ended",
        _ => return None,
    };
    Some(match tolerance {
        Some(tolerance) if is_missed => {
            let reached = format!("a standard error of {:.1e}, against {tolerance:.1e}", figure.std_error);
            Finding::new(Code::TargetMissed, format!("the error target was missed: {cause} at {reached}"))
        }
        Some(_) => Finding::new(Code::TargetMissed, format!("the error target was missed: {cause} before it was done")),
        None => Finding::new(Code::Incomplete, format!("{cause} before all its paths were done")),
    })
}
