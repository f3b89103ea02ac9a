//! What runs the tasks of a simulation elsewhere.

use std::fmt;
use std::sync::Arc;

use crate::Result;

/// A way to run tasks elsewhere, such as on a cluster; see [`Run::with_executor`](crate::Run::with_executor).
///
/// The texts are opaque, and valid only between equal versions of tiltmc.
pub trait Executor: Send + Sync {
    /// How many tasks can run at once.
    fn slots(&self) -> usize;

    /// Gives each of `tasks` to a [`Worker`](crate::Worker) made from `setup`, and returns the replies in order.
    ///
    /// `setup` changes rarely and can be large. [`Error::Cancelled`](crate::Error::Cancelled) ends the run with its estimate so far.
    fn execute(&self, setup: &str, tasks: &[String]) -> Result<Vec<String>>;
}

#[derive(Clone)]
pub(crate) struct AnyExecutor(pub(crate) Arc<dyn Executor>);

impl fmt::Debug for AnyExecutor {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Executor")
    }
}
