//! A worker's end of a run on a cluster.

use pyo3::prelude::*;
use tiltmc::{Result, engine};

use crate::call::Call;
use crate::error::job;
use crate::risk::{self, Frame};

type Execute = dyn Fn(&str) -> Result<String> + Send + Sync;

#[pyclass(frozen)]
pub(crate) struct Worker {
    execute: Box<Execute>,
    /// It holds the job's functions, and their exception.
    call: Py<Call>,
}

#[pymethods]
impl Worker {
    /// The worker of a price.
    #[new]
    fn new(py: Python, call: Py<Call>, text: &str, setup: &str) -> PyResult<Self> {
        let job = job(text)?;
        let worker = call.get().watch(py, || engine::Worker::new(&job.problem()?, setup))?;
        Ok(Self { execute: Box::new(move |task| worker.execute(task)), call })
    }

    /// The worker of a risk run, whose portfolio may be in `columns`.
    #[staticmethod]
    fn of_risk(py: Python, call: Py<Call>, text: &str, setup: &str, columns: Option<Frame>) -> PyResult<Self> {
        let job = job(text)?;
        let worker = call.get().watch(py, || job.risk_worker(risk::portfolio(&job, columns)?.as_ref(), setup))?;
        Ok(Self { execute: Box::new(move |task| worker.execute(task)), call })
    }

    fn execute(&self, py: Python, task: &str) -> PyResult<String> {
        self.call.get().watch(py, || (self.execute)(task))
    }
}
