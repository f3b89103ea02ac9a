//! The samplers that several strategies share.

pub mod bridged;
pub mod rotated;
pub mod round;
pub mod shift;
pub mod steered;
pub mod untilted;

use is_core::{Error, Result, Row};

/// The shift between one Sobol' replicate and the next: wider than the gaps among their points, yet nearly free.
const STAGGER: f64 = 0.003;
/// The Sobol' replicates that sit side by side in a block's lanes.
const REPLICATES: usize = 32;

/// What [`Sampler::save`](is_core::Sampler::save) returns for a sampler registered as `kind`.
pub fn saved(kind: &'static str, sampler: &impl serde::Serialize) -> Option<(&'static str, serde_json::Value)> {
    Some((kind, serde_json::to_value(sampler).ok()?))
}

/// Refuses a sampler whose parts do not fit each other or the problem, as a damaged or foreign file's may not.
pub fn ensure_fits(fits: bool) -> Result<()> {
    if fits { Ok(()) } else { Err(Error::invalid("", "the saved sampler does not fit this problem")) }
}

/// Whether saved `times` can be the ends of a layout's steps: above 0 and strictly increasing.
pub(crate) fn are_step_times(times: &[f64]) -> bool {
    times.first().is_none_or(|&first| first > 0.0) && times.is_sorted_by(|a, b| a < b)
}

/// Gives each Sobol' replicate its own small shift of one input.
///
/// That moves an edge of the payoff to a different place among each one's points. Otherwise all could fall on one
/// side of it, and agree on a wrong value.
pub(crate) fn stagger(input: &mut Row, log_weight: &mut Row) {
    let shift = Row::from_fn(|i| STAGGER * ((i % REPLICATES) as f64 - 0.5 * (REPLICATES - 1) as f64));
    log_weight.update(|i, x| x - shift[i] * (input[i] + 0.5 * shift[i]));
    input.add_scaled(1.0, &shift);
}
