//! The search for the places that matter: the local maxima of |G(z)|·φ(z).
//!
//! A pilot under the original measure finds nothing at 1e-13, so every strategy starts here. Gradients are finite
//! differences with a direction in each lane, and line searches try a step in each lane, so each costs a block.

mod ascent;
mod climb;
mod modes;
mod space;

pub(crate) use ascent::ascend;
pub(crate) use climb::{climb, fixed_point_gain};
pub(crate) use modes::{Mode, best_mode, branch_mode, modes, no_paying_path};
pub(crate) use space::{Probe, Space};

/// φ is below the smallest double this far out, so no search goes further.
pub(crate) const HORIZON: f64 = 40.0;

/// `direction`, and also the same with the coordinates held still in which the function `is_flat`.
///
/// Such a coordinate may decide a number of jumps. Its pull toward the origin then ends at a cliff, which would
/// stop the other coordinates too.
fn with_flat_held(direction: Vec<f64>, is_flat: impl Fn(usize) -> bool) -> impl Iterator<Item = Vec<f64>> {
    let held: Vec<f64> = direction.iter().enumerate().map(|(j, &x)| if is_flat(j) { 0.0 } else { x }).collect();
    let differs =
        crate::fitting::vector::distance(&held, &direction) > 1e-3 && crate::fitting::vector::norm(&held) > 0.0;
    std::iter::once(direction).chain(differs.then_some(held))
}
