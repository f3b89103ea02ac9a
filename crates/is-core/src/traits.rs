//! What a model, a payoff and a strategy must provide, the problem that joins them, and their registries.

pub(crate) mod adjoint;
pub(crate) mod auxiliary;
pub(crate) mod context;
pub(crate) mod fit;
pub(crate) mod integrand;
pub(crate) mod method;
pub(crate) mod model;
pub(crate) mod offers;
pub(crate) mod paid;
pub(crate) mod payoff;
pub(crate) mod problem;
pub mod registry;
pub(crate) mod sampler;
pub(crate) mod strategy;
