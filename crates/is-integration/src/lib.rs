//! The methods of tiltmc that integrate what they can, and sample only what is left. Linking this crate registers them
//! with `auto`; it has no other interface.
//!
//! # Recursions
//!
//! Where the log-price x is all of the state, the probability of holding a claim goes from one date to the next by
//! pₖ₊₁(y) = ∫ pₖ(x)·f(y | x) dx, with the model's transition density f. The integral is taken by Gauss's rule on panels
//! that end at every strike and barrier (Nyström's method), so its error falls faster than any power of their width.
//! Early exercise runs the same matrix backward: Vₖ(x) = max(amount, ∫ Vₖ₊₁(y)·f(y | x) dy). An average is a chain of
//! the same kind from its last fixing back (Carverhill and Clewlow, 1990).
//!
//! # Grids
//!
//! With a stochastic variance v there is no such density, and the step solves the model's equation
//! ∂V/∂t + μVₓ + ½v(Vₓₓ − Vₓ) + aVᵥ + ½b²Vᵥᵥ + ρ√v·bVₓᵥ = 0 by finite differences in alternating directions (in 't Hout
//! and Foulon, 2010). Passes with a spacing h have errors c₂h² + c₃h³ + …, which Richardson's extrapolation cancels; the
//! differences between extrapolations are the reported error.
//!
//! # Lines
//!
//! Under a lognormal model every log-price on the line z + t·u through the normals is a + b·t. A strike or a barrier is
//! then a threshold in t, and ∫ exp(a + bt)·φ(t) dt = exp(a + b²/2)·Φ(t − b) gives the mean of the payoff over the line.
//! What is left to sample is smooth and nearly constant, which suits Sobol' points.
//!
//! # Formulas
//!
//! A European payoff is a contour integral of the characteristic function. A plain American option follows from the
//! integral equation of its boundary (Andersen, Lake and Offengenden, 2016).

mod line;
mod methods;
mod recursion;
mod solved;
#[cfg(test)]
mod tests;
mod through;
