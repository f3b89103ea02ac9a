//! What needs no sampling: reading jobs, the registry, and the asymptotic formulas.

use std::collections::BTreeMap;
use std::path::PathBuf;

use pyo3::prelude::*;
use serde_json::{Value, json};
use tiltmc::{Error, Job, Result, asymptotics as formulas};

use crate::error::{exception, from_json, job, to_json};

/// A job as it crosses to Python, with no need of its directory.
pub(crate) fn portable(job: Job) -> Result<String> {
    Ok(job.anchored()?.to_value().to_string())
}

#[pyfunction]
pub(crate) fn read_job(py: Python, path: PathBuf) -> PyResult<String> {
    py.detach(|| Job::from_path(path).and_then(portable)).map_err(exception)
}

/// The job `text` with `fields` laid over it.
#[pyfunction]
pub(crate) fn amend(text: &str, fields: &str) -> PyResult<String> {
    job(text)?.amended(&from_json(fields)?).and_then(portable).map_err(exception)
}

/// The `run.max_seconds` of the job `text`. A faulty one is reported when the job is priced.
#[pyfunction]
pub(crate) fn max_seconds(text: &str) -> Option<f64> {
    job(text).ok()?.run().ok()?.max_seconds
}

/// The files that the job `text` names.
#[pyfunction]
pub(crate) fn files(text: &str) -> PyResult<Vec<String>> {
    Ok(job(text)?.files().iter().map(|path| path.to_string_lossy().into_owned()).collect())
}

/// The job `text` with `copies` in place of its files.
#[pyfunction]
pub(crate) fn move_files(text: &str, copies: BTreeMap<PathBuf, PathBuf>) -> PyResult<String> {
    Ok(job(text)?.with_files_moved(|path| copies.get(path).cloned()).to_value().to_string())
}

/// The fit of the job `text` to its quotes, and its tables.
#[pyfunction]
pub(crate) fn calibrate(py: Python, text: &str) -> PyResult<(String, Vec<Vec<Vec<String>>>)> {
    let job = job(text)?;
    let calibration = py.detach(|| job.calibrate()).map_err(exception)?;
    Ok((to_json(&calibration)?, calibration.tables()))
}

/// How the job `text` is read, and its tables.
#[pyfunction]
pub(crate) fn check(py: Python, text: &str) -> PyResult<(String, Vec<Vec<Vec<String>>>)> {
    let job = job(text)?;
    let check = py.detach(|| job.check()).map_err(exception)?;
    Ok((to_json(&check)?, check.tables()))
}

/// The script of the job `text` on one `path`, and its table.
#[pyfunction]
pub(crate) fn trace(py: Python, text: &str, path: &str) -> PyResult<(String, Vec<Vec<String>>)> {
    let (job, path): (Job, Vec<Vec<Value>>) = (job(text)?, from_json(path)?);
    let trace = py.detach(|| job.trace(&path)).map_err(exception)?;
    Ok((to_json(&trace)?, trace.table()))
}

#[pyfunction]
pub(crate) fn catalog() -> PyResult<String> {
    to_json(&tiltmc::catalog::entries().map_err(exception)?)
}

#[pyfunction]
pub(crate) fn asymptotics(py: Python, query: &str) -> PyResult<String> {
    let query: formulas::Query = from_json(query)?;
    let refusal = |error: formulas::Error| exception(Error::invalid(error.parameter().unwrap_or(""), error.reason()));
    to_json(&py.detach(|| query.answer()).map_err(refusal)?)
}

#[pyfunction]
pub(crate) fn topics() -> String {
    let topic = |topic: &formulas::Topic| {
        let parameters = topic.parameters.iter().map(|parameter| (parameter.name, parameter.help));
        let parameters = Value::from_iter(parameters);
        json!({"name": topic.name, "summary": topic.summary, "parameters": parameters, "example": topic.example()})
    };
    formulas::topics().map(topic).collect::<Value>().to_string()
}
