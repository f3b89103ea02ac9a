//! The methods among which the default strategy chooses.

use std::fmt::Debug;

use crate::{Budget, Fit, FitContext, Problem, Result};

/// One way for `auto` to value a problem. [Register](crate::register) it, and `auto` asks it in its turn.
pub trait Method: Debug + Send + Sync {
    /// Its place in the list; lower ranks are asked first. The built-in methods that sample nothing have ranks from
    /// 100 to 499, and those that sample from 500 to 900.
    fn rank(&self) -> u32;

    /// Whether it draws paths. `method = "sampling"` keeps `auto` to the methods that do.
    fn samples(&self) -> bool {
        true
    }

    /// Whether it knows of [early exercise](crate::capability::EarlyExercise). If not, it is never given any.
    fn exercises(&self) -> bool {
        false
    }

    /// About the work that it would take, fit included, if it knows before fitting that this is far less than is usual
    /// for sampling. That becomes the `ceiling` of the methods which sample nothing.
    fn foreseen_work(&self, _problem: &Problem, _budget: Budget) -> Option<f64> {
        None
    }

    /// Fits to `problem`, or declines with [`Error::NotApplicable`](crate::Error::NotApplicable) and the reason.
    ///
    /// `ceiling` is the work that another method is expected to take, in the unit of [`Candidate::cost`]. A method
    /// that foresees more should decline before it spends it. It is infinite for a method that was asked for by name.
    fn fit(&self, problem: &Problem, context: &FitContext, ceiling: f64) -> Result<Candidate>;
}

/// What a [`Method`] proposes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Candidate {
    /// The fit.
    pub fit: Fit,
    /// The work still needed to meet the run's budget, counted in steps of a lognormal asset; 0 if the value is
    /// known already. For a fixed number of paths, it is the work to reach an error that is the same for all methods.
    pub cost: f64,
}

impl Candidate {
    /// `fit`, which still needs `cost`.
    pub fn new(fit: Fit, cost: f64) -> Self {
        Self { fit, cost }
    }
}
