//! Changes that can shorten the run of whichever method `auto` has chosen, such as a control variate.

use is_core::{Candidate, Fit, FitContext, Problem, Result};
use is_math::sort;

inventory::collect!(Improvement);

/// A better fit than the candidate's, if there is one. It should win a trial first.
type Improve = fn(&Problem, &Candidate, &FitContext) -> Result<Option<Fit>>;

/// One such change, which registers itself with `is_core::registry::submit!`.
pub struct Improvement {
    rank: u32,
    improve: Improve,
}

impl Improvement {
    /// The change that `improve` makes. Lower ranks are tried first.
    pub const fn new(rank: u32, improve: Improve) -> Self {
        Self { rank, improve }
    }

    /// The fit of `candidate` after every registered change that helps. It keeps its strategy's and method's names.
    pub fn apply_all(problem: &Problem, mut candidate: Candidate, context: &FitContext) -> Result<Fit> {
        let mut all: Vec<&Self> = inventory::iter::<Self>.into_iter().collect();
        sort::by_key(&mut all, |improvement| improvement.rank);
        for improvement in all {
            if let Some(better) = (improvement.improve)(problem, &candidate, context)? {
                let old = std::mem::replace(&mut candidate.fit, better);
                (candidate.fit.strategy, candidate.fit.method) = (old.strategy, old.method);
            }
        }
        Ok(candidate.fit)
    }
}
