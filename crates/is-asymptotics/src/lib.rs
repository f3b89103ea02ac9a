//! Large-deviation formulas for finance that need no simulation.
//!
//! A decay rate I says that a probability falls like exp(−I/ε) as some ε goes to zero. It leaves out the factor in
//! front, so it is an order of magnitude and a guide to a sampling measure, not a price.
//!
//! | Module | Computes |
//! |---|---|
//! | [`cramer`] | Cumulant functions, exponential tilts, Cramér rates and numerical Legendre transforms |
//! | [`diffusion`] | The action, the most likely path and the distance to a barrier of a small-noise diffusion |
//! | [`heston`] | Heston's moments, their explosion times, and the short-maturity rate function and smile |
//! | [`geodesic`] | The short-maturity smile of any uncorrelated stochastic-volatility model |
//! | [`credit`] | Decay rates and a bound for large losses of a homogeneous portfolio |
//! | [`outperformance`] | The best long-run chance of beating a growth target, and the holding that attains it |
//!
//! A [`Query`] reaches all of them by name, and [`topics`] lists what it accepts:
//!
//! ```
//! let answer = is_asymptotics::Query::new("cramer-normal").with("std_dev", 2.0).with("level", 6.0).answer()?;
//! assert_eq!(answer.value("decay_rate"), Some(4.5));
//! # Ok::<(), is_asymptotics::Error>(())
//! ```
//!
//! Section and equation numbers refer to H. Pham, *Large deviations in mathematical finance* (2010).

pub mod cramer;
pub mod credit;
pub mod diffusion;
mod error;
pub mod geodesic;
pub mod heston;
mod legendre;
mod numeric;
pub mod outperformance;
mod query;

pub use error::{Error, Result};
pub use query::{Answer, Parameter, Query, Topic, Value, topics};
