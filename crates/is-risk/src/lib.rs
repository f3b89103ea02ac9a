//! Value at risk, expected shortfall and contributions from weighted losses.
//!
//! [`measure`] draws [`Scenarios`] to a budget and keeps each path's loss and weight. [`Measures::contributions`]
//! draws the same scenarios again, now that the value at risk is known, so no path's defaults are stored.

mod contributions;
mod distribution;
mod sampling;

pub use contributions::Contributions;
pub use distribution::{Level, TailPoint};
#[cfg(doc)]
use is_core::credit::Scenarios;
pub use sampling::{Measures, check_levels, measure};
