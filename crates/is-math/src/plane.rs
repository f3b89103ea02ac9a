//! Finite differences for a diffusion in two variables, of which the second is the variance of the first.

pub mod generator;
pub mod mesh;
pub mod splitting;
pub mod variance;
