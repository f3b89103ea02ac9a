//! The importance-sampling strategies of tiltmc.
//!
//! Each registers itself under its job `kind`, and is also a typed value whose `Default` needs no tuning.
//! [`Combined`] adds strata, Sobol' points or a control to any of them.

mod approximation;
mod auto;
mod basis;
mod bridge;
mod combined;
mod credit;
mod cross_entropy;
mod crude;
mod freidlin_wentzell;
mod ghs;
mod guasoni_robertson;
mod lognormal;
mod lsis;
mod newton;
mod pilot;
mod robbins_monro;
mod sampler;
mod search;
mod su_fu;
mod subsolution;
mod universal;
mod vector;

pub use auto::Auto;
pub use combined::{Combined, Control, Direction, PointSet};
pub use credit::{ChenGlasserman, JoshiKainth, TwoStep, crude_losses, tail_losses};
pub use cross_entropy::CrossEntropy;
pub use crude::{Antithetic, Crude};
pub use freidlin_wentzell::FreidlinWentzell;
pub use ghs::{Ghs, GhsSolver};
pub use guasoni_robertson::GuasoniRobertson;
pub use lsis::{Lsis, LsisFamily, LsisObjective};
pub use newton::{Newton, NewtonBasis};
pub use robbins_monro::RobbinsMonro;
pub use sampler::shift::Shift;
pub use su_fu::SuFu;
pub use subsolution::Subsolution;
pub use universal::Universal;
