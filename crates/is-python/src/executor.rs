//! The coordinator's end of a run on a cluster. Python moves the texts to the workers.

use std::sync::Arc;

use pyo3::prelude::*;
use tiltmc::Result;
use tiltmc::engine::Executor;

use crate::trap::Trap;

/// An executor whose `execute` is a Python function of the setup and the tasks.
pub(crate) struct Cluster {
    pub(crate) execute: Py<PyAny>,
    pub(crate) slots: usize,
    pub(crate) trap: Arc<Trap>,
}

impl Executor for Cluster {
    fn slots(&self) -> usize {
        self.slots
    }

    fn execute(&self, setup: &str, tasks: &[String]) -> Result<Vec<String>> {
        self.trap.guard(|py| self.execute.bind(py).call1((setup, tasks))?.extract())
    }
}
