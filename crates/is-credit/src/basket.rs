//! Basket default swaps: their value by quadrature, and samplers that trigger them on every path.

mod conditioned;
pub(super) mod density;
mod factors;
mod forcing;
pub mod sampler;
mod sequential;
pub mod terms;
