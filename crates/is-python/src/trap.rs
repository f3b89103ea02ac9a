//! An exception's way back from any thread.

use std::sync::OnceLock;

use pyo3::prelude::*;
use tiltmc::{Cancel, Error, Result};

/// Where Python code that the engine calls leaves its exception. The first one stops the run.
#[derive(Default)]
pub(crate) struct Trap {
    pub(crate) cancel: Cancel,
    pub(crate) caught: OnceLock<PyErr>,
}

impl Trap {
    /// Runs `code` with the GIL, unless an exception is already waiting.
    pub(crate) fn guard<T>(&self, code: impl FnOnce(Python) -> PyResult<T>) -> Result<T> {
        if self.caught.get().is_some() {
            return Err(Error::Cancelled);
        }
        // A daemon thread cannot take the GIL once the interpreter is shutting down.
        let outcome = Python::try_attach(|py| code(py).map_err(|error| self.caught.set(error)).ok());
        outcome.flatten().ok_or(Error::Cancelled).inspect_err(|_| self.cancel.trigger())
    }
}
