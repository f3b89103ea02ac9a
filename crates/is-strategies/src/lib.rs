//! The importance-sampling strategies of tiltmc.
//!
//! Each registers itself under its job `kind`, and is also a typed value whose `Default` needs no tuning.
//! [`Combined`] adds strata, Sobol' points or a control to any of them.

mod auto;
mod bridge;
mod combined;
mod crude;
mod ghs;
mod lognormal;
mod sampler;
mod search;
mod vector;

pub use auto::Auto;
pub use combined::{Combined, Direction, PointSet};
pub use crude::{Antithetic, Crude};
pub use ghs::{Ghs, GhsSolver};
pub use sampler::shift::Shift;
