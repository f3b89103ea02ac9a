//! The HTML report on a result that Python holds as JSON.

use std::path::PathBuf;

use is_report::Report;
use pyo3::prelude::*;
use serde::de::DeserializeOwned;
use tiltmc::{Comparison, Error, Fit, Job, Result};

use crate::error::exception;

/// Writes a page to `path`, whole or not at all.
#[pyfunction]
pub(crate) fn save_report(path: PathBuf, html: &str) -> PyResult<()> {
    is_tables::write_atomically(&path, html.as_bytes())
        .map_err(|error| exception(Error::failed(format!("cannot write {}: {error}", path.display()))))
}

/// The report on the `result` that `command` gave for `job`. `fits` has the sampler of a price, or an entry for each
/// strategy of a comparison.
pub(crate) fn draw(command: &str, job: &Job, result: &str, fits: Vec<Option<Fit>>) -> Result<Report> {
    match (command, &fits[..]) {
        ("price", [Some(fit)]) => Report::price(job, &read(result)?, fit),
        ("compare", _) => {
            let mut comparison: Comparison = read(result)?;
            comparison.strategies.iter_mut().zip(fits).for_each(|(one, fit)| one.fit = fit);
            Report::compare(job, &comparison)
        }
        ("risk", _) => Report::risk(job, &read(result)?),
        ("calibrate", _) => Report::calibration(job, &read(result)?),
        _ => Err(Error::failed(format!("this result of `{command}` has no report"))),
    }
}

fn read<T: DeserializeOwned>(result: &str) -> Result<T> {
    serde_json::from_str(result).map_err(|error| Error::failed(format!("cannot read the result back: {error}")))
}
