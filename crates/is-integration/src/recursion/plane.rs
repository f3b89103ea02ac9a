//! Steps under a stochastic variance: finite differences on a grid of the log-price and its variance.
//!
//! It takes the place of the transition density, and the legs read their contracts as they do without it. To them a node
//! of the price is a few panels that all lie at its position, with a variance in each lane. The error is of second order
//! in the spacing of both axes and in the step, which shrink together from pass to pass.
//!
//! [`layout`] places the nodes and [`nodes`] ties them to the panels. [`claims`] carries probabilities forward, and
//! [`exercise`] values back. The differences and their step in time are in `is_math::plane`.

pub(super) mod claims;
pub(super) mod exercise;
pub(super) mod layout;
pub(super) mod nodes;
