//! One call from Python: it runs without the GIL, answers Ctrl-C, and carries an exception back from any thread.

use std::path::PathBuf;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};
use std::time::Duration;
use std::{panic, process, thread};

use pyo3::prelude::*;
use tiltmc::{Error, Job, Result, Run};

use crate::book::{self, Book, Entry};
use crate::error::{exception, job, to_json};
use crate::executor::Cluster;
use crate::function::Callback;
use crate::report;
use crate::risk::{self, Frame};
use crate::trap::Trap;

/// How often Python's signal handlers get to run.
const PULSE: Duration = Duration::from_millis(50);
/// The stack of a main thread on Linux, since Python functions run on the working thread.
const STACK_BYTES: usize = 8 << 20;

/// The process that first did any work. A fork of it has rayon's global pool but none of its threads.
static FIRST_PROCESS: LazyLock<u32> = LazyLock::new(process::id);

type Table = Vec<Vec<String>>;
type Fits = Vec<Option<Fit>>;

#[pyclass(frozen)]
#[derive(Default)]
pub(crate) struct Call {
    trap: Arc<Trap>,
    callbacks: Mutex<Vec<Arc<Callback>>>,
}

#[pymethods]
impl Call {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    /// Lets jobs name `function` by `handle`, for as long as this call lives.
    fn register(&self, handle: String, function: Py<PyAny>) {
        let callback = Callback::register(handle, function, self.trap.clone());
        self.callbacks.lock().unwrap_or_else(PoisonError::into_inner).push(callback);
    }

    /// Whether an exception is waiting to be raised.
    fn has_failed(&self) -> bool {
        self.trap.caught.get().is_some()
    }

    /// Stops the work of this call, from any thread.
    fn cancel(&self, py: Python) {
        drop(py.detach(|| self.trap.guard(|_| Err::<(), _>(exception(Error::Cancelled)))));
    }

    /// The result, its lines for people, and the fitted sampler.
    fn price(
        &self,
        py: Python,
        text: &str,
        start: Option<PyRef<Fit>>,
        cluster: Option<(Py<PyAny>, usize)>,
    ) -> PyResult<(String, Vec<[String; 2]>, Fit)> {
        let job = job(text)?;
        let mut run = self.run_on(&job, cluster)?;
        if let Some(start) = start {
            run = run.with_start(start.0.clone());
        }
        let (estimate, fit) = self.watch(py, || job.price_with(&run))?;
        Ok((to_json(&estimate)?, tiltmc::show::summary(&estimate), Fit(fit)))
    }

    /// The comparison, its tables for people, and the sampler of each strategy that has one.
    fn compare(&self, py: Python, text: &str, strategies: Vec<String>) -> PyResult<(String, [Table; 2], Fits)> {
        let job = job(text)?;
        let run = self.run(&job)?;
        let comparison = self.watch(py, || job.compare_with(&run, &strategies))?;
        let tables = [comparison.table(), comparison.notes().into_iter().map(Vec::from).collect()];
        Ok((to_json(&comparison)?, tables, comparison.strategies.into_iter().map(|one| one.fit.map(Fit)).collect()))
    }

    /// The HTML report on the `result` that `command` gave for the job `text`.
    fn report(
        &self,
        py: Python,
        command: &str,
        text: &str,
        result: &str,
        fits: Vec<Option<PyRef<Fit>>>,
    ) -> PyResult<String> {
        let (job, fits) = (job(text)?, fits.iter().map(|fit| fit.as_ref().map(|fit| fit.0.clone())).collect());
        self.watch(py, || Ok(report::draw(command, &job, result, fits)?.html().to_owned()))
    }

    /// The risk, its tables for people, every obligor's contribution, and the parts of each breakdown that JSON omits.
    fn risk(
        &self,
        py: Python,
        text: &str,
        columns: Option<Frame>,
        cluster: Option<(Py<PyAny>, usize)>,
    ) -> PyResult<(String, Vec<Table>, String, String)> {
        let job = job(text)?;
        let run = self.run_on(&job, cluster)?;
        let risk = self.watch(py, || risk::measure(&job, &run, columns))?;
        let more: Vec<_> = risk.breakdowns.iter().map(|breakdown| &breakdown.more).collect();
        Ok((to_json(&risk)?, risk.tables(), to_json(&risk.contributions)?, to_json(&more)?))
    }

    /// The outcome of each trade, which `keeper` gets as soon as it is known.
    fn book(
        &self,
        py: Python,
        trades: Vec<Entry>,
        threads: Option<usize>,
        keeper: Option<PyRef<Book>>,
    ) -> PyResult<Vec<String>> {
        let keeper = keeper.as_deref();
        let mut priced = Vec::new();
        self.watch(py, || {
            // With a count of threads, no trade turns to the global pool.
            let threads = threads.or_else(|| self.default_threads()).or(is_fork().then(rayon::current_num_threads));
            tiltmc::book::price(trades.into_iter().map(book::trade), threads, &self.trap.cancel, |trade| {
                priced.push(book::line(&trade)?);
                keeper.map_or(Ok(()), |keeper| keeper.keep(&trade))
            })
        })?;
        Ok(priced)
    }
}

impl Call {
    fn calls_back(&self) -> bool {
        !self.callbacks.lock().unwrap_or_else(PoisonError::into_inner).is_empty()
    }

    /// Threads that wait for the GIL in turn are slower than one.
    fn default_threads(&self) -> Option<usize> {
        self.calls_back().then_some(1)
    }

    fn run(&self, job: &Job) -> PyResult<Run> {
        let mut run = job.run().map_err(exception)?.with_cancel(self.trap.cancel.clone());
        run.threads = run.threads.or_else(|| self.default_threads());
        Ok(run)
    }

    /// The job's run, on the `cluster` of this function and so many slots if there is one.
    fn run_on(&self, job: &Job, cluster: Option<(Py<PyAny>, usize)>) -> PyResult<Run> {
        let executor = cluster.map(|(execute, slots)| Cluster { execute, slots, trap: self.trap.clone() });
        Ok(executor.into_iter().fold(self.run(job)?, Run::with_executor))
    }

    /// Does `work` on another thread, while this one runs Python's signal handlers.
    pub(crate) fn watch<T: Send>(&self, py: Python, work: impl FnOnce() -> Result<T> + Send) -> PyResult<T> {
        let (trap, calls_back) = (&self.trap, self.calls_back());
        let outcome = py.detach(|| {
            thread::scope(|scope| {
                let (alive, ended) = channel::<()>();
                let working = thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, move || {
                    let _alive = alive;
                    // Python keeps this thread's state meanwhile; making one for each block would double a payoff's cost.
                    if calls_back { Python::attach(|py| py.detach(|| with_pool(work))) } else { with_pool(work) }
                });
                let working = working.map_err(|error| Error::failed(format!("cannot start a thread: {error}")))?;
                while ended.recv_timeout(PULSE) == Err(RecvTimeoutError::Timeout) {
                    drop(trap.guard(|py| py.check_signals()));
                }
                working.join().unwrap_or_else(|payload| panic::resume_unwind(payload))
            })
        });
        trap.caught.get().map_or_else(|| outcome.map_err(exception), |error| Err(error.clone_ref(py)))
    }
}

fn is_fork() -> bool {
    *FIRST_PROCESS != process::id()
}

/// Does `work` where rayon has threads.
fn with_pool<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    if !is_fork() {
        return work();
    }
    let pool = rayon::ThreadPoolBuilder::new().stack_size(STACK_BYTES).build();
    pool.map_err(|error| Error::failed(format!("cannot start threads: {error}")))?.install(work)
}

/// A fitted sampler.
#[pyclass(frozen)]
pub(crate) struct Fit(tiltmc::Fit);

#[pymethods]
impl Fit {
    #[new]
    fn new(text: &str) -> PyResult<Self> {
        tiltmc::Fit::from_json(text).map(Self).map_err(exception)
    }

    #[staticmethod]
    fn load(path: PathBuf) -> PyResult<Self> {
        tiltmc::load_fit(path).map(Self).map_err(exception)
    }

    fn save(&self, path: PathBuf) -> PyResult<()> {
        tiltmc::save_fit(&self.0, path).map_err(exception)
    }

    fn to_json(&self) -> PyResult<String> {
        self.0.to_json().map_err(exception)
    }

    fn describe(&self) -> (&str, &str) {
        (&self.0.strategy, &self.0.plan)
    }
}
