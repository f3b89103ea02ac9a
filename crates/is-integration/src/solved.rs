//! The sampler of a method that samples nothing: it holds the method's settings, and solves each problem anew.

use std::sync::Arc;

use is_core::{Candidate, Fit, Integrand, Problem, Result, Row, Sampler};
use is_fitting::Known;
use is_fitting::sampler::saved;
use serde::{Deserialize, Serialize};

/// A method at the resolution that met the target. Neighbouring problems get the same, so that their errors are alike.
pub(crate) trait Solver: Serialize + Send + Sync + Sized + 'static {
    /// The name under which its [`Solved`] is registered.
    const KIND: &str;

    fn solve(&self, problem: &Problem) -> Result<Known>;

    /// The candidate for `problem`, whose values it has found to be `known`.
    fn candidate(self, problem: &Problem, known: Known, plan: impl Into<String>) -> Candidate {
        let sampler = Solved { solver: self, fitted: Some((problem.clone(), Arc::new(known))) };
        Candidate::new(Fit::new("auto", sampler, plan), 0.0)
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Solved<S> {
    #[serde(flatten)]
    solver: S,
    /// The problem that was fitted, with its values.
    #[serde(skip)]
    fitted: Option<(Problem, Arc<Known>)>,
}

impl<S: Solver> Sampler for Solved<S> {
    fn inputs(&self) -> usize {
        0
    }

    fn fill(&self, _: &mut [Row], _: &mut Row, _: usize) {}

    fn integrand(&self, problem: &Problem) -> Result<Arc<dyn Integrand>> {
        match self.fitted.as_ref().filter(|(fitted, _)| fitted.is_same(problem)) {
            Some((_, known)) => Ok(known.clone()),
            None => Ok(Arc::new(self.solver.solve(problem)?)),
        }
    }

    fn follows_steps(&self) -> bool {
        false
    }

    fn save(&self) -> Option<(&'static str, serde_json::Value)> {
        saved(S::KIND, self)
    }
}
