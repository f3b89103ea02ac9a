//! The search for the places that matter: the local maxima of |G(z)|·φ(z).
//!
//! A pilot under the original measure finds nothing at 1e-13, so every strategy starts here. Gradients are finite
//! differences with a direction in each lane, and line searches try a step in each lane, so each costs a block.

mod aim;
mod annealing;
mod ascent;
mod centres;
mod climb;
mod edges;
mod lost;
mod modes;
mod rays;
mod regions;
pub mod scatter;
mod shells;
mod survey;

pub use aim::least_margin;
pub use ascent::ascend;
pub(crate) use centres::Corner;
pub use centres::{Centre, Mode};
pub use climb::{climb, fixed_point_gain};
pub(crate) use lost::unserved;
pub use modes::{best_mode, branch_mode, modes, neglected, no_paying_path, peaks, reach_finding};
pub use regions::{Regions, paying_regions, regions, unresolved};
pub use shells::LEAST_STEPS;

pub use super::space::{HORIZON, Probe, Space};
