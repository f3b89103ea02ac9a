//! What schemes and methods share: the search for regions, the pilot, samplers, bases and the bridge.

pub(crate) mod basis;
pub(crate) mod bridge;
pub(crate) mod pilot;
pub(crate) mod sampler;
pub(crate) mod search;

pub(crate) use is_math::vector;
