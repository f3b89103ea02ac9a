//! Value at risk, expected shortfall and contributions from weighted losses.
//!
//! [`measure`] draws [`WeightedLosses`] to a budget and keeps each path's loss and weight. [`Measures::attribute`]
//! draws the same paths again, now that the value at risk is known, so no path's parts are stored.

mod contributions;
mod distribution;
mod losses;
mod sampling;

pub use contributions::{Attribution, Contributions, Share};
pub use distribution::{Level, TailPoint};
pub use losses::WeightedLosses;
pub use sampling::{Measures, check_levels, measure};
