//! The payoffs of tiltmc. Each registers itself under its job `kind`, and can also be built as a typed value.
//!
//! A payoff's terms are checked when it meets a model, in [`Problem::new`](is_core::Problem::new).

mod autocallable;
mod equity;
mod exercise;
mod formula;
mod loss_tail;
mod loss_tranche;
mod nth_to_default;
mod rates;
mod stock;
#[cfg(test)]
mod tests;
mod word;

pub use autocallable::{Autocallable, ProtectionMonitoring};
pub use equity::OptionType;
pub use equity::average::{Average, Mean};
pub use equity::barrier::{Barrier, Correction, Knock};
pub use equity::index::{Basket, Butterfly, Digital, Spread, Straddle, Vanilla};
pub use equity::level::{BestOfDigital, Cash};
pub use equity::norm::{Madonna, Pyramid};
pub use equity::rainbow::{BestOf, Multistrike, WorstOf};
pub use exercise::Exercise;
pub use formula::{Formula, Script, ScriptSchedule, TracedBlock};
pub use loss_tail::LossTail;
pub use loss_tranche::LossTranche;
pub use nth_to_default::{NthToDefault, Premium};
pub use rates::{ShortRateCap, ZeroBond};
pub use stock::Stock;
