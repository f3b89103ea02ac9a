//! A model, a payoff and a strategy added to tiltmc through its public items alone.
//!
//! `docs/extending.md` walks through this crate. Copy it to start your own.

mod earnings;
mod lookback;
mod pilot_mean;

pub use earnings::Earnings;
pub use lookback::Lookback;
pub use pilot_mean::PilotMean;
