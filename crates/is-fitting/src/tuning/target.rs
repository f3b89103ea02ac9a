//! What a mixture is fitted to.

use std::sync::Arc;

use is_core::{FitContext, Integrand, Problem};

/// How an integrand varies with the normals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// It is the problem's own payoff, with the edges that its branches describe.
    Payoff,
    /// It is another function, which may have kinks.
    Continuous,
    /// It has no edge that a pilot might not have seen.
    Smooth,
}

/// A function of a problem's normals, which matters where the problem's payoff does.
pub struct Target<'a> {
    pub problem: &'a Problem,
    pub integrand: Arc<dyn Integrand>,
    pub form: Form,
    /// The unit vector in the normals that was integrated out, if one was.
    pub direction: Option<&'a [f64]>,
    pub context: &'a FitContext<'a>,
    /// The [ceiling](is_core::Method::fit) on the work.
    pub ceiling: f64,
}

impl Target<'_> {
    /// The work for one path. Drawing and rotating a normal costs about two steps.
    pub(super) fn path_cost(&self) -> f64 {
        (self.integrand.cost() + 2 * self.problem.dimension()) as f64
    }
}
