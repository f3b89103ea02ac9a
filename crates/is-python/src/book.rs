//! Reading a book, and keeping its results in a file.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use pyo3::prelude::*;
use serde_json::json;
use tiltmc::book::{self, Format, Options, Priced, Total, Trade};
use tiltmc::{Error, Job, Result};

use crate::error::{exception, from_json, job, to_json};
use crate::jobs::portable;

/// A trade's id, its row, either its job or its error, and its quantity and findings as JSON.
pub(crate) type Entry = (String, u64, Option<String>, Option<String>, String);

fn entry(Trade { id, row, job, quantity, findings, .. }: Trade) -> Entry {
    let rest = json!([quantity, findings]).to_string();
    match job.and_then(portable) {
        Ok(job) => (id, row, Some(job), None, rest),
        Err(error) => (id, row, None, Some(error.to_string()), rest),
    }
}

pub(crate) fn trade((id, row, job, error, rest): Entry) -> Result<Trade> {
    let job = job.ok_or_else(|| Error::invalid("", error.unwrap_or_default()));
    let mut trade = Trade::new(id, row, job.and_then(|text| Job::parse(&text)));
    (trade.quantity, trade.findings) = serde_json::from_str(&rest).map_err(|error| Error::failed(error.to_string()))?;
    Ok(trade)
}

pub(crate) fn line(trade: &Priced) -> Result<String> {
    serde_json::to_string(trade).map_err(|error| Error::failed(error.to_string()))
}

#[derive(FromPyObject)]
pub(crate) enum Input {
    Bytes(pyo3::pybacked::PyBackedBytes),
    Path(PathBuf),
}

impl Input {
    fn open(self, options: &Options) -> Result<book::Book> {
        match self {
            Self::Bytes(bytes) => Ok(book::Book::from_reader(&*bytes, "the trades", options)?.numbered()),
            Self::Path(path) => book::Book::open(path, options),
        }
    }
}

/// The options of the template and the overrides in `common`, the columns to `ignore`, and the other `settings`.
fn options(common: (String, String), ignore: Vec<String>, settings: Vec<(String, String)>) -> PyResult<Options> {
    let mut options = Options::default();
    (options.template, options.overrides, options.ignore) = (job(&common.0)?, from_json(&common.1)?, ignore);
    settings.iter().try_for_each(|(option, value)| options.set(option, value)).map_err(exception)?;
    Ok(options)
}

/// How a book is read, and its tables.
#[pyfunction]
pub(crate) fn check_book(
    py: Python,
    input: Input,
    common: (String, String),
    ignore: Vec<String>,
    settings: Vec<(String, String)>,
) -> PyResult<(String, Vec<Vec<Vec<String>>>)> {
    let options = options(common, ignore, settings)?;
    let check = py.detach(|| input.open(&options)?.check()).map_err(exception)?;
    Ok((to_json(&check)?, check.tables()))
}

/// The file of results, the inputs that it must not replace, and whether to restart and to write a byte-order mark.
type Destination = (PathBuf, Vec<PathBuf>, bool, bool);

/// A book that has been read.
#[pyclass(frozen)]
pub(crate) struct Book {
    /// The trades to price.
    entries: Vec<Entry>,
    /// The outcomes of those before them, from an earlier run.
    done: Vec<String>,
    notes: Vec<String>,
    threads: Option<usize>,
    output: Mutex<Option<book::Output>>,
}

#[pymethods]
impl Book {
    #[new]
    fn new(
        py: Python,
        input: Input,
        common: (String, String),
        ignore: Vec<String>,
        settings: Vec<(String, String)>,
        destination: Option<Destination>,
    ) -> PyResult<Self> {
        let options = options(common, ignore, settings)?;
        let read = move || {
            let mut book = input.open(&options)?;
            let (mut notes, threads, mut done) = (book.notes().to_vec(), book.threads(), Vec::new());
            let open = |(path, inputs, restart, bom): Destination| {
                let inputs: Vec<&Path> = inputs.iter().map(PathBuf::as_path).collect();
                let format = Format::of_path(&path).with_bom(bom);
                book::Output::open(&path, format, &mut book, &inputs, restart, |trade| done.push(line(trade)))
            };
            let output = destination.map(open).transpose()?;
            notes.extend(output.as_ref().and_then(|output| output.note()).map(str::to_owned));
            let entries = book.map(|trade| trade.map(entry)).collect::<Result<_>>()?;
            Ok(Self { entries, done: done.into_iter().collect::<Result<_>>()?, notes, threads, output: output.into() })
        };
        py.detach(read).map_err(exception)
    }

    /// Keeps the outcome of the next trade, if there is a file of results.
    #[pyo3(name = "keep")]
    fn keep_line(&self, trade: &str) -> PyResult<()> {
        self.keep(&from_json(trade)?).map_err(exception)
    }

    /// The trades to price, the earlier outcomes, the notes on how it was read, and the threads that it asks for.
    fn parts(&self) -> (Vec<Entry>, Vec<String>, Vec<String>, Option<usize>) {
        (self.entries.clone(), self.done.clone(), self.notes.clone(), self.threads)
    }

    /// Writes that file.
    fn finish(&self, py: Python) -> PyResult<()> {
        py.detach(|| self.output().take().map_or(Ok(()), book::Output::finish)).map_err(exception)
    }

    /// Lets go of its journal, for another run to resume from.
    fn close(&self) {
        self.output().take();
    }
}

impl Book {
    fn output(&self) -> MutexGuard<'_, Option<book::Output>> {
        self.output.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn keep(&self, trade: &Priced) -> Result<()> {
        self.output().as_mut().map_or(Ok(()), |output| output.append(trade))
    }
}

/// A priced trade as the cells of a row.
#[pyfunction]
pub(crate) fn cells(trade: &str) -> PyResult<String> {
    to_json(&from_json::<Priced>(trade)?.cells())
}

/// The total of priced trades.
#[pyfunction]
pub(crate) fn total(trades: Vec<String>) -> PyResult<String> {
    let mut total = Total::default();
    for trade in &trades {
        total.add(&from_json(trade)?);
    }
    let (value, std_error, trusted) = (total.value(), total.std_error(), total.trusted());
    to_json(&json!({"value": value, "std_error": std_error, "trusted": trusted, "failed": total.failed()}))
}
