//! Importance-sampling Monte Carlo for finance: jobs and files in, prices and risk out.
//!
//! ```
//! let job = tiltmc::Job::parse(
//!     r#"
//!     model = { kind = "black-scholes", spot = 50, volatility = 0.3, rate = 0.05 }
//!     payoff = { kind = "vanilla", strike = 50, maturity = 1, average = { fixings = 64 } }
//!     "#,
//! )?;
//! let estimate = job.price()?;
//! assert!((estimate.value - 4.02244).abs() < 1e-5 && estimate.trusted);
//! # Ok::<(), tiltmc::Error>(())
//! ```
//!
//! The features `models`, `payoffs`, `strategies`, `risk` and `asymptotics`, all on by default, link the crates of those
//! names. Kinds that other crates register are found in the same way.

pub mod book;
#[cfg(feature = "models")]
pub mod calibration;
pub mod catalog;
mod check;
mod compare;
mod job;
#[cfg(feature = "risk")]
pub mod risk;
mod role;
mod saved;
pub mod show;
#[cfg(feature = "payoffs")]
mod trace;

pub use check::{Check, CheckedTime};
pub use compare::{Agreement, Comparison, Contender, strategy_specs};
#[cfg(feature = "asymptotics")]
pub use is_asymptotics as asymptotics;
pub use is_core as engine;
pub use is_core::{
    Bias, Bounds, Cancel, CashFlow, Code, Error, Estimate, Figure, Finding, Fit, Greek, Problem, Progress, Result, Run,
    Stopped,
};
pub use is_market::{Calendar, ColumnUse, DayCount, LeftOut, Reading};
#[cfg(feature = "models")]
pub use is_models as models;
#[cfg(feature = "payoffs")]
pub use is_payoffs as payoffs;
#[cfg(feature = "strategies")]
pub use is_strategies as strategies;
pub use job::Job;
use saved::unreadable;
pub use saved::{load_estimate, load_fit, save_fit};
#[cfg(feature = "payoffs")]
pub use trace::Trace;
