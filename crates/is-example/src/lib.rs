//! A model, a payoff, a strategy and a method added to tiltmc through its public items alone.
//!
//! `docs/extending.md` walks through this crate. Copy it to start your own.

mod average_forward;
mod earnings;
mod lookback;
mod pilot_mean;

pub use average_forward::AverageForward;
pub use earnings::Earnings;
pub use lookback::Lookback;
pub use pilot_mean::PilotMean;
