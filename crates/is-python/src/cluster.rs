//! A worker's end of a run on a cluster.

use pyo3::prelude::*;
use tiltmc::engine;

use crate::call::Call;
use crate::error::job;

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
