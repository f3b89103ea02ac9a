//! What the samplers of tiltmc share: the search for the regions that pay, pilots, mixtures and the Brownian bridge.
//!
//! # The method
//!
//! A price is E G(Z) for independent standard normals Z, with density φ. Drawn from another density q instead, the
//! weighted payoff G·φ/q has the same mean, and no variance at all if q ∝ |G|·φ. That q is out of reach, so it is
//! approximated in four stages.
//!
//! 1. **Search.** Each local maximum of ln |G(z)| − |z|²/2 is the likeliest path of one way to pay (Glasserman,
//!    Heidelberger and Shahabuddin, 1999). Where G is 0 the search climbs the payoff's margins, so it reaches a region
//!    of probability 1e-13 that no pilot would meet.
//! 2. **Pilot.** A few hundred weighted paths are drawn around those maxima.
//! 3. **Tuning.** q = Σ αₖqₖ has a normal qₖ for each region and a wide one that guards them, so the weight φ/q is
//!    bounded. The pilot sets the shares αₖ, the means and the widths so as to lower the second moment E G²φ/q
//!    (Capriotti, 2008).
//! 4. **Sampling.** A Brownian bridge and a rotation put the directions in which G·φ/q varies most on the first
//!    coordinates of Sobol' points, which are the most even.
//!
//! The fit has random streams of its own and is frozen before the run, so a poor fit costs variance and never bias.
//!
//! # For the author of a method
//!
//! [`Known`] is the integrand of a method that samples nothing, and an [`Improvement`] is tried on whichever fit `auto`
//! chooses. The hidden modules serve tiltmc's other crates, and may change in any release.

#[doc(hidden)]
pub mod baseline;
#[doc(hidden)]
pub mod basis;
#[doc(hidden)]
pub mod bridge;
#[doc(hidden)]
pub mod control;
#[doc(hidden)]
pub mod directions;
mod improvement;
mod known;
#[doc(hidden)]
pub mod levels;
#[doc(hidden)]
pub mod pilot;
#[doc(hidden)]
pub mod proposal;
#[doc(hidden)]
pub mod sampler;
#[doc(hidden)]
pub mod search;
#[doc(hidden)]
pub mod shape;
#[doc(hidden)]
pub mod space;
mod stretch;
#[cfg(test)]
mod tests;
#[doc(hidden)]
pub mod trial;
#[doc(hidden)]
pub mod tuning;

pub use improvement::Improvement;
pub use known::Known;
