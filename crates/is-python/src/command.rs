//! The `tiltmc` command, which the wheel installs.

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the command line on `arguments`, which follow the program's name, and returns its exit status.
#[pyfunction]
pub(crate) fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| is_cli::run(["tiltmc".into()].into_iter().chain(arguments)))
}
