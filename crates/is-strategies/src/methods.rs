//! What `auto` can do. Each method registers itself, and none knows of another.

mod antithetic;
mod conditional;
pub(crate) mod credit;
mod fourier;
mod line;
mod mixture;
mod quadrature;
mod recursion;
mod regression;
