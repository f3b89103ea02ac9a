//! The importance-sampling strategies of tiltmc.
//!
//! Each registers itself under its job `kind`, and is also a typed value whose `Default` needs no tuning.
//! [`Combined`] adds strata, Sobol' points or a control to any of them.
//!
//! | Feature (all are on by default) | Adds |
//! |---|---|
//! | `integration` | The methods of [`Auto`] that integrate: closed forms, recursions, grids and conditioning |
//! | `exercise` | Early exercise by regression, where no recursion or grid applies |
//! | `credit` | Loan books and basket swaps, for [`Auto`] and by their three published schemes |

mod auto;
mod features;
mod methods;
mod schemes;

pub use auto::Auto;
#[cfg(feature = "credit")]
pub use is_credit::scenarios::{crude_losses, saved_losses, tail_losses};
#[cfg(feature = "exercise")]
use is_exercise as _;
pub use is_fitting::sampler::shift::Shift;
#[cfg(feature = "integration")]
use is_integration as _;
#[cfg(feature = "credit")]
pub use schemes::chen_glasserman::ChenGlasserman;
pub use schemes::combined::{Combined, Control, Direction, PointSet};
pub use schemes::cross_entropy::CrossEntropy;
pub use schemes::crude::{Antithetic, Crude};
pub use schemes::freidlin_wentzell::FreidlinWentzell;
pub use schemes::ghs::{Ghs, GhsSolver};
pub use schemes::guasoni_robertson::GuasoniRobertson;
#[cfg(feature = "credit")]
pub use schemes::joshi_kainth::JoshiKainth;
pub use schemes::lsis::{Lsis, LsisFamily, LsisObjective};
pub use schemes::newton::{Newton, NewtonBasis};
pub use schemes::robbins_monro::RobbinsMonro;
pub use schemes::su_fu::SuFu;
pub use schemes::subsolution::Subsolution;
#[cfg(feature = "credit")]
pub use schemes::two_step::TwoStep;
pub use schemes::universal::Universal;
