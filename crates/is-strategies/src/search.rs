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
