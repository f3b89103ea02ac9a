//! The published schemes, one to a file, and the options that combine with them. They always sample.

mod approximation;
#[cfg(feature = "credit")]
pub(crate) mod chen_glasserman;
pub(crate) mod combined;
pub(crate) mod cross_entropy;
pub(crate) mod crude;
pub(crate) mod freidlin_wentzell;
pub(crate) mod ghs;
pub(crate) mod guasoni_robertson;
#[cfg(feature = "credit")]
pub(crate) mod joshi_kainth;
mod lognormal;
pub(crate) mod lsis;
pub(crate) mod newton;
pub(crate) mod robbins_monro;
pub(crate) mod su_fu;
pub(crate) mod subsolution;
#[cfg(feature = "credit")]
pub(crate) mod two_step;
pub(crate) mod universal;
