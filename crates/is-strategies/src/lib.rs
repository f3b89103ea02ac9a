//! The importance-sampling strategies of tiltmc.
//!
//! Each registers itself under its job `kind`, and is also a typed value whose `Default` needs no tuning.
//! [`Combined`] adds strata, Sobol' points or a control to any of them.

mod auto;
mod fitting;
mod methods;
mod schemes;

pub use auto::Auto;
pub use fitting::sampler::shift::Shift;
pub use methods::credit::scenarios::{crude_losses, tail_losses};
pub use schemes::chen_glasserman::ChenGlasserman;
pub use schemes::combined::{Combined, Control, Direction, PointSet};
pub use schemes::cross_entropy::CrossEntropy;
pub use schemes::crude::{Antithetic, Crude};
pub use schemes::freidlin_wentzell::FreidlinWentzell;
pub use schemes::ghs::{Ghs, GhsSolver};
pub use schemes::guasoni_robertson::GuasoniRobertson;
pub use schemes::joshi_kainth::JoshiKainth;
pub use schemes::lsis::{Lsis, LsisFamily, LsisObjective};
pub use schemes::newton::{Newton, NewtonBasis};
pub use schemes::robbins_monro::RobbinsMonro;
pub use schemes::su_fu::SuFu;
pub use schemes::subsolution::Subsolution;
pub use schemes::two_step::TwoStep;
pub use schemes::universal::Universal;
