//! Value at risk, expected shortfall and contributions from weighted losses.
//!
//! [`measure`] draws [`WeightedLosses`] to a budget and keeps each path's loss and weight. [`Measures::attribute`]
//! draws the same paths again, now that the value at risk is known, so no path's parts are stored. Both can hand their
//! blocks to a cluster, where a [`Worker`] gives the same bits.

mod blocks;
mod cluster;
mod contributions;
mod distribution;
mod losses;
mod remote;
mod sampling;
mod sums;

pub use cluster::Worker;
pub use contributions::{Attribution, Contributions};
pub use distribution::{Level, TailPoint};
pub use losses::{Jump, WeightedLosses};
#[doc(hidden)]
pub use remote::Remote;
#[doc(hidden)]
pub use sampling::with_default_target;
pub use sampling::{Measures, check_levels, measure};
pub use sums::Share;
