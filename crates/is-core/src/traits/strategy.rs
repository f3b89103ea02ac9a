//! Strategies: what fits a sampler to a problem.

use std::fmt::Debug;

use crate::{Fit, FitContext, Problem, Result};

/// A scheme with its options.
pub trait Strategy: Debug + Send + Sync {
    /// Fits a sampler, drawing any random numbers from `context`.
    ///
    /// A problem that lacks what the scheme needs gets [`Error::NotApplicable`](crate::Error::NotApplicable).
    fn fit(&self, problem: &Problem, context: &FitContext) -> Result<Fit>;

    /// Whether it knows of [early exercise](crate::capability::EarlyExercise). If not, it is never given any.
    fn exercises(&self) -> bool {
        false
    }
}
