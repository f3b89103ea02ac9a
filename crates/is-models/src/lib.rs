//! The models of tiltmc. Each registers itself under its job `kind`, and can also be built as a typed value.

mod black_scholes;
mod correlation;
mod grid;

pub use black_scholes::BlackScholes;
