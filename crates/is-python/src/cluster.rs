//! Both ends of a run on a cluster. Python moves the texts between them.

use std::sync::Arc;

use pyo3::prelude::*;
use tiltmc::Result;
use tiltmc::engine::{self, Executor};

use crate::call::{Call, Trap};
use crate::error::job;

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

#[pyclass(frozen)]
pub(crate) struct Worker {
    worker: engine::Worker,
    /// It holds the job's functions, and their exception.
    call: Py<Call>,
}

#[pymethods]
impl Worker {
    #[new]
    fn new(py: Python, call: Py<Call>, text: &str, setup: &str) -> PyResult<Self> {
        let job = job(text)?;
        Ok(Self { worker: call.get().watch(py, || engine::Worker::new(&job.problem()?, setup))?, call })
    }

    fn execute(&self, py: Python, task: &str) -> PyResult<String> {
        self.call.get().watch(py, || self.worker.execute(task))
    }
}
