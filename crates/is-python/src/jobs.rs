//! What needs no sampling: reading jobs and books, the registry, and the asymptotic formulas.

use std::collections::BTreeMap;
use std::path::PathBuf;

use pyo3::prelude::*;
use serde_json::{Value, json};
use tiltmc::book::{Book, Options, Priced, Trade};
use tiltmc::{Error, Job, Result, asymptotics as formulas};

use crate::error::{exception, from_json, job, to_json};

/// A job as it crosses to Python, with no need of its directory.
fn portable(job: Job) -> Result<String> {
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

/// A trade's id, its row, and either its job or its error.
pub(crate) type Entry = (String, u64, Option<String>, Option<String>);

#[derive(FromPyObject)]
pub(crate) enum Input {
    Bytes(pyo3::pybacked::PyBackedBytes),
    Path(PathBuf),
}

/// The trades of a book, its notes and its threads.
#[pyfunction]
pub(crate) fn read_book(
    py: Python,
    input: Input,
    template: &str,
    overrides: &str,
    ignore: Vec<String>,
    table: BTreeMap<String, String>,
) -> PyResult<(Vec<Entry>, Vec<String>, Option<usize>)> {
    let mut options = Options::default();
    (options.template, options.overrides, options.ignore) = (job(template)?, from_json(overrides)?, ignore);
    let entry = |Trade { id, row, job, .. }| match job.and_then(portable) {
        Ok(job) => (id, row, Some(job), None),
        Err(error) => (id, row, None, Some(error.to_string())),
    };
    let read = move || {
        table.iter().try_for_each(|(option, value)| options.set(option, value))?;
        let book = match input {
            Input::Bytes(bytes) => Book::from_reader(&*bytes, "the trades", &options),
            Input::Path(path) => Book::open(path, &options),
        }?;
        let (notes, threads) = (book.notes().to_vec(), book.threads());
        Ok((book.map(|trade| trade.map(entry)).collect::<Result<_>>()?, notes, threads))
    };
    py.detach(read).map_err(exception)
}

/// A priced trade as the cells of a row.
#[pyfunction]
pub(crate) fn cells(trade: &str) -> PyResult<String> {
    to_json(&from_json::<Priced>(trade)?.cells())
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
