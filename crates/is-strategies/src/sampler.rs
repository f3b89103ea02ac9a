//! The samplers that several strategies share.

pub(crate) mod bridged;
pub(crate) mod mixture;
pub(crate) mod shift;
pub(crate) mod steered;

use is_core::{Error, Result};

/// What [`Sampler::save`](is_core::Sampler::save) returns for a sampler registered as `kind`.
pub(crate) fn saved(kind: &'static str, sampler: &impl serde::Serialize) -> Option<(&'static str, serde_json::Value)> {
    Some((kind, serde_json::to_value(sampler).ok()?))
}

/// Refuses a sampler whose parts do not fit each other or the problem, as a damaged or foreign file's may not.
pub(crate) fn ensure_fits(fits: bool) -> Result<()> {
    if fits { Ok(()) } else { Err(Error::invalid("", "the saved sampler does not fit this problem")) }
}
