//! Steps under a stochastic variance: finite differences on a grid of the log-price and its variance.
//!
//! It takes the place of the transition density, and the legs read their contracts as they do without it. To them a node
//! of the price is a few panels that all lie at its position, with a variance in each lane. The error is of second order
//! in the spacing of both axes and in the step, which shrink together from pass to pass.
//!
//! | File | Holds |
//! |---|---|
//! | [`layout`], [`mesh`] | Where the nodes go; values and levels between them |
//! | [`generator`], [`splitting`] | The model's equation on the nodes; one step of it |
//! | [`claims`], [`exercise`] | Probabilities forward; values back |

pub(super) mod claims;
pub(super) mod exercise;
mod generator;
pub(super) mod layout;
mod mesh;
pub(super) mod nodes;
mod splitting;
