//! When to look at the error, and when to stop.
//!
//! The looks depend on the paths alone, never on the clock or the threads, and there are few of them: each look is a
//! chance to stop on an error that is small by luck.

use crate::bounds::is_settled;
use crate::driver::Decision;
use crate::simulation::Simulation;
use crate::tally::Tally;
use crate::{Budget, Stopped};

/// The paths before the first look.
const FIRST_LOOK: u64 = 1024;

/// The decision after `tally`, or at the start.
pub(crate) fn decide(simulation: &Simulation, budget: Budget, tally: Option<&Tally>) -> Decision {
    let limit = simulation.limit;
    let Some(tally) = tally else {
        let look = if budget.tolerance(0.0).is_some() { FIRST_LOOK.min(limit) } else { limit };
        return Decision::Continue { look, expected: look };
    };
    let (paths, figure) = (tally.sums.paths, tally.figure(&*simulation.integrand));
    let Some(tolerance) = budget.tolerance(figure.value) else {
        return Decision::Stop(Stopped::Paths);
    };
    let informative = tally.sums.is_informative();
    if informative && figure.std_error <= tolerance {
        return Decision::Stop(Stopped::Target);
    }
    if informative && simulation.integrand.exercises() {
        let outputs: Vec<_> = tally.outputs.iter().map(|moments| moments.figure()).collect();
        if is_settled(&simulation.integrand.bounds(&outputs)) {
            return Decision::Stop(Stopped::Bounds);
        }
    }
    // Where nothing pays, the default cap would only make the user wait longer for the same warning.
    let is_hopeless = tally.sums.paying == 0 && matches!(budget, Budget::Target { cap: None, .. });
    if paths >= if is_hopeless { limit / 16 } else { limit } {
        return Decision::Stop(Stopped::MaxPaths);
    }
    let shortfall = if informative { figure.std_error / tolerance } else { 2.0 };
    let (look, expected) = if simulation.source.is_sobol() {
        // The error of a net falls at most about as 1/n, so a large shortfall can skip doublings.
        let growth = (shortfall.sqrt().clamp(2.0, 8.0) as u64 + 1).next_power_of_two() / 2;
        (paths * growth, paths as f64 * shortfall.powf(1.5))
    } else {
        let needed = 1.03 * paths as f64 * shortfall * shortfall;
        ((needed as u64).clamp(paths + paths / 16, 8 * paths), needed)
    };
    Decision::Continue { look: look.min(limit), expected: (expected as u64).max(look).min(limit) }
}
