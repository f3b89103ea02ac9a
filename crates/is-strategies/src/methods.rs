//! What `auto` can do. Each method registers itself, and none knows of another.

mod antithetic;
pub(crate) mod credit;
mod fourier;
mod line;
mod mixture;
mod quadrature;
mod recursion;
