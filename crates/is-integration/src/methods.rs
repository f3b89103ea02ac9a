//! The methods that `auto` finds in this crate. Each registers itself, and none knows of another.

mod boundary;
mod conditional;
mod fourier;
mod line;
mod quadrature;
mod recursion;
