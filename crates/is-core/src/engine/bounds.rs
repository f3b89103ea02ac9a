//! What the runner does for a contract with early exercise, whose value is known only between two bounds.

use crate::{Bias, Bounds, Budget, Code, Error, Estimate, Figure, Finding, Problem, Result};

/// Sampling ends once the bounds are this many standard errors apart: more paths could then narrow the interval by
/// a fifth at most.
const SETTLED_GAP: f64 = 16.0;
/// Bounds this many times the error target apart double the width of an interval that meets it.
const WIDE_GAP: f64 = 4.0;

/// Refuses a problem with early exercise, unless what is to value it `exercises`.
pub(crate) fn require_exercise(problem: &Problem, exercises: bool) -> Result<()> {
    if exercises || !problem.has_choice() {
        return Ok(());
    }
    Err(Error::not_applicable("has no policy for early exercise or a call; `auto` fits one"))
}

/// Whether the gap between `bounds` so outweighs their errors that more paths are of no use.
pub(crate) fn is_settled(bounds: &Bounds) -> bool {
    bounds.gap() > SETTLED_GAP * bounds.lower.std_error.max(bounds.upper.std_error)
}

/// Gives `estimate` its `bounds`, widens its interval to span them, and says so if they are far apart.
pub(crate) fn attach(estimate: &mut Estimate, bounds: Bounds, budget: Budget) {
    // A holder who can do better than the policy by exercising today is sure of that amount.
    let better = (bounds.lower.value - estimate.value).max(0.0);
    (estimate.value, estimate.ci95) = (estimate.value.max(bounds.lower.value), estimate.ci95.map(|end| end + better));
    let Figure { value, std_error } = bounds.upper;
    if estimate.std_error > 0.0 {
        let critical_value = (estimate.ci95[1] - estimate.value) / estimate.std_error;
        estimate.ci95[1] = estimate.ci95[1].max(value + critical_value * std_error);
        estimate.ci95[0] = estimate.ci95[0].min(bounds.lower.value - critical_value * bounds.lower.std_error);
    }
    estimate.ci95[1] = estimate.ci95[1].max(value);
    estimate.bounds = Some(bounds);
    if let Some(bias) = bounds.bias.filter(|bias| bias.value.abs() > estimate.value.abs() + bias.std_error) {
        let message = format!(
            "{} dates in place of American exercise lose more than they keep, so the upper bound may be too low; a \
             smaller `rel_error` takes more of them",
            bias.steps
        );
        estimate.add_findings([Finding::new(Code::StepBiasUnknown, message)]);
    }
    let Some(tolerance) = budget.tolerance(estimate.value) else { return };
    if bounds.gap() > WIDE_GAP * tolerance {
        let message = format!(
            "the bounds on early exercise are {:.1e} apart, against an error target of {tolerance:.1e}; the interval \
             spans both, and more paths would not bring them closer",
            bounds.gap()
        );
        estimate.add_findings([Finding::new(Code::WideBounds, message)]);
    }
}

/// Adds the bias of the exercise dates, if there is one, to that of the time steps.
pub(crate) fn add_bias(estimate: &mut Estimate) {
    let Some(dates) = estimate.bounds.and_then(|bounds| bounds.bias) else { return };
    estimate.bias = Some(estimate.bias.map_or(dates, |steps| Bias {
        value: steps.value + dates.value,
        std_error: steps.std_error.hypot(dates.std_error),
        steps: steps.steps.max(dates.steps),
    }));
}
