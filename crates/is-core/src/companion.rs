//! Further means estimated on the paths of a run.

use crate::Problem;

/// A linear combination of neighbouring problems, each evaluated on the run's own normals and weights, so that the
/// noise cancels in their differences.
#[derive(Clone, Debug)]
pub(crate) struct Companion {
    /// The coefficient of the run's own problem.
    pub(crate) own: f64,
    /// The other problems with their coefficients. None may have more normals than the run's.
    pub(crate) others: Vec<(f64, Problem)>,
}
