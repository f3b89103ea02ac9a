//! Strategies for defaults that are independent given normal factors.

mod basket;
mod blend;
mod choice;
mod coarse;
mod control;
mod crossing;
mod defaults;
mod integrands;
mod losses;
mod pilot;
mod quadrature;
mod recursion;
mod routes;
mod saddle;
mod spread;
mod tilt;
mod two_step;

pub use basket::{ChenGlasserman, JoshiKainth};
pub use losses::{crude_losses, tail_losses};
pub use two_step::TwoStep;
