//! What a measured bias means for an estimate: it is small, it is too large, or it is not known to be small.

use crate::{Bias, Budget, Code, Estimate, Finding};

/// A bias counts as real once it is this many of its standard errors from what it is compared with.
const SIGNIFICANT: f64 = 2.5;
/// Likewise for a Greek, of which a result may have many.
const SIGNIFICANT_IN_A_GREEK: f64 = 4.0;
/// The half-width of an interval, in standard errors.
const HALF_WIDTH: f64 = 2.0;
/// A smaller relative bias is rounding.
const ROUNDING: f64 = 1e-12;

/// Whether `bias` stands out from its noise and from the rounding of `value`.
pub(super) fn is_real(bias: Bias, value: f64) -> bool {
    bias.value.abs() > (SIGNIFICANT * bias.std_error).max(ROUNDING * value.abs())
}

/// The finding on `estimate`, unless its `bias` is known to be small beside its error or its target.
pub(crate) fn doubt(estimate: &Estimate, bias: Bias, budget: Budget, is_fixed: bool) -> Option<Finding> {
    let (size, noise, tolerance) = (bias.value.abs(), bias.std_error, budget.tolerance(estimate.value));
    let gap = estimate.bounds.map_or(0.0, |bounds| bounds.gap() / (2.0 * HALF_WIDTH));
    let error = estimate.std_error.max(gap).max(tolerance.unwrap_or(0.0)).max(ROUNDING * estimate.value.abs());
    let subject = format!("the bias of {} time steps, {:.1e} ± {noise:.1e},", bias.steps, bias.value);
    let remedy = match (tolerance, is_fixed) {
        (Some(_), true) => "raise `steps`, or leave it out",
        (Some(_), false) => "refinement stopped there; set `steps` higher",
        (None, true) => "raise `steps`",
        (None, false) => "raise `steps`, or give an error target in place of `paths`",
    };
    let exceeds_interval = is_real(bias, estimate.value) && size - noise > HALF_WIDTH * error;
    let (code, state) = match tolerance {
        Some(tolerance) if exceeds_interval || size - SIGNIFICANT * noise > error => {
            (Code::StepBias, format!("is above the error target of {tolerance:.1e}"))
        }
        None if exceeds_interval => (Code::StepBias, "exceeds the interval, which leaves it out".to_owned()),
        _ if noise > HALF_WIDTH * error || size > 2.0 * HALF_WIDTH * error => {
            (Code::StepBiasUnknown, "is lost in its noise, and may exceed the interval".to_owned())
        }
        _ => return None,
    };
    Some(Finding::new(code, format!("{subject} {state}: {remedy}")))
}

/// Gives `estimate` its `bias`, and says what that and the biases of its Greeks mean for it.
pub(crate) fn conclude(estimate: &mut Estimate, bias: Bias, budget: Budget, is_fixed: bool) {
    estimate.bias = Some(bias);
    let finding = doubt(estimate, bias, budget, is_fixed);
    // A run that overshoots its target does not claim more than its steps can give.
    let least =
        budget.tolerance(estimate.value).map_or(0.0, |tolerance| tolerance.min(bias.value.hypot(bias.std_error)));
    if finding.is_none() && least > estimate.std_error {
        let wider = HALF_WIDTH * (least - estimate.std_error);
        (estimate.std_error, estimate.ci95) = (least, [estimate.ci95[0] - wider, estimate.ci95[1] + wider]);
    }
    let in_greeks = estimate.greeks.iter().filter_map(|(greek, sensitivity)| {
        let (_, bias) = sensitivity.figures.iter().zip(&sensitivity.biases).find(|(figure, bias)| {
            let error = figure.std_error.max(budget.tolerance(figure.value).unwrap_or(0.0));
            bias.value.abs() - SIGNIFICANT_IN_A_GREEK * bias.std_error > HALF_WIDTH * error
        })?;
        let subject =
            format!("the bias of the time steps in {}, {:.1e} ± {:.1e},", greek.name(), bias.value, bias.std_error);
        Some(Finding::new(Code::GreekUnreliable, format!("{subject} exceeds its error: raise `steps`")))
    });
    estimate.add_findings(finding.into_iter().chain(in_greeks).collect::<Vec<_>>());
}
