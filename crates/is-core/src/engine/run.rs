//! How long to sample, and how to watch and stop it.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::engine::executor::AnyExecutor;
use crate::{Error, Executor, Fit, Greek, Result, Stopped, check};

/// The most paths in one run; the Sobol' sequence has this many points over its replicates.
const MAX_PATHS: u64 = 1 << 37;
const MAX_THREADS: usize = 1024;
const DEFAULT_REL_ERROR: f64 = 1e-4;

/// The budget, seed and threads of a run. The default is a relative standard error of 1e-4.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Run {
    /// A fixed number of paths.
    pub paths: Option<u64>,
    /// Stop when the standard error is this fraction of the value; 1e-4 if no budget is given.
    pub rel_error: Option<f64>,
    /// Stop when the standard error is this small. With `rel_error` too, either is enough.
    pub abs_error: Option<f64>,
    /// Go on until each Greek's standard error is this fraction of it too. By default they have no target.
    pub greek_rel_error: Option<f64>,
    /// Go on until each Greek's standard error is this small too. With `greek_rel_error`, either is enough.
    pub greek_abs_error: Option<f64>,
    /// The most paths to spend on an error target. The default is about 4e9 steps, and at most 2^28 paths.
    pub max_paths: Option<u64>,
    /// Stop after this many seconds, fitting included.
    pub max_seconds: Option<f64>,
    /// The seed. One seed gives the same bits on any number of threads.
    pub seed: u64,
    /// The number of threads; all cores by default.
    pub threads: Option<usize>,
    /// The sensitivities to estimate on the same paths: any of "delta", "gamma", "vega", "rho" and "theta".
    pub greeks: Vec<Greek>,
    #[serde(skip)]
    pub(crate) start: Option<Fit>,
    #[serde(skip)]
    cancel: Option<Cancel>,
    #[serde(skip)]
    observer: Option<Observer>,
    #[serde(skip)]
    pub(crate) executor: Option<AnyExecutor>,
}

impl Run {
    /// A run of a fixed number of paths.
    pub fn paths(paths: u64) -> Self {
        Self { paths: Some(paths), ..Self::default() }
    }

    /// A run to a relative standard error.
    pub fn rel_error(rel_error: f64) -> Self {
        Self { rel_error: Some(rel_error), ..Self::default() }
    }

    /// Sets the seed.
    #[must_use]
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Sets the number of threads.
    #[must_use]
    pub fn with_threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Sets the sensitivities to estimate.
    #[must_use]
    pub fn with_greeks(self, greeks: impl IntoIterator<Item = Greek>) -> Self {
        Self { greeks: greeks.into_iter().collect(), ..self }
    }

    /// Starts the fit from that of a neighbouring contract.
    #[must_use]
    pub fn with_start(self, fit: Fit) -> Self {
        Self { start: Some(fit), ..self }
    }

    /// Stops the run, with the estimate so far, when `cancel` is triggered.
    #[must_use]
    pub fn with_cancel(self, cancel: Cancel) -> Self {
        Self { cancel: Some(cancel), ..self }
    }

    /// Calls `observer` on the calling thread as the estimate grows.
    #[must_use]
    pub fn with_progress(self, observer: impl Fn(&Progress) + Send + Sync + 'static) -> Self {
        Self { observer: Some(Observer(Arc::new(observer))), ..self }
    }

    /// Has `executor` do the sampling, once there is enough of it. The fit stays here, and the bits are the same.
    #[must_use]
    pub fn with_executor(self, executor: impl Executor + 'static) -> Self {
        Self { executor: Some(AnyExecutor(Arc::new(executor))), ..self }
    }

    /// The one from [`Self::with_executor`], if any.
    pub fn executor(&self) -> Option<&dyn Executor> {
        self.executor.as_ref().map(|executor| &*executor.0)
    }

    /// Checks the fields, and says what they ask for.
    pub fn budget(&self) -> Result<Budget> {
        self.checked_budget().map_err(|error| error.within("run"))
    }

    fn checked_budget(&self) -> Result<Budget> {
        for (field, paths) in [("paths", self.paths), ("max_paths", self.max_paths)] {
            if let Some(paths) = paths.filter(|paths| !(2..=MAX_PATHS).contains(paths)) {
                return Err(Error::invalid(field, format!("must be between 2 and {MAX_PATHS}, not {paths}")));
            }
        }
        self.rel_error.map(|x| check::within("rel_error", x, 1e-15..=1.0)).transpose()?;
        self.abs_error.map(|x| check::within("abs_error", x, 1e-300..=check::MAX_AMOUNT)).transpose()?;
        self.max_seconds.map(|x| check::positive("max_seconds", x)).transpose()?;
        self.threads.map(|n| check::count("threads", n, 1..=MAX_THREADS)).transpose()?;
        self.greek_rel_error.map(|x| check::within("greek_rel_error", x, 1e-15..=1.0)).transpose()?;
        self.greek_abs_error.map(|x| check::within("greek_abs_error", x, 1e-300..=check::MAX_AMOUNT)).transpose()?;
        if self.greek_tolerance(0.0).is_some() && (self.greeks.is_empty() || self.paths.is_some()) {
            let field = if self.greek_rel_error.is_some() { "greek_rel_error" } else { "greek_abs_error" };
            let cause = if self.greeks.is_empty() {
                "needs `greeks`"
            } else {
                "cannot be combined with `paths`; cap it with `max_paths`"
            };
            return Err(Error::invalid(field, cause));
        }
        match (self.paths, self.rel_error, self.abs_error) {
            (Some(paths), None, None) if self.max_paths.is_some_and(|cap| cap < paths) => {
                Err(Error::invalid("max_paths", "is below `paths`; it caps an error target, not a fixed budget"))
            }
            (Some(paths), None, None) => Ok(Budget::Paths(paths)),
            (Some(_), ..) => {
                Err(Error::invalid("paths", "cannot be combined with an error target; cap that with `max_paths`"))
            }
            (None, None, None) => {
                Ok(Budget::Target { relative: DEFAULT_REL_ERROR, absolute: 0.0, cap: self.max_paths })
            }
            (None, relative, absolute) => Ok(Budget::Target {
                relative: relative.unwrap_or(0.0),
                absolute: absolute.unwrap_or(0.0),
                cap: self.max_paths,
            }),
        }
    }

    /// The standard error that is good enough for a Greek of this `value`; `None` if the Greeks have no target.
    pub(crate) fn greek_tolerance(&self, value: f64) -> Option<f64> {
        self.greek_rel_error.map(|share| share * value.abs()).into_iter().chain(self.greek_abs_error).reduce(f64::max)
    }

    /// Whether the run's [`Cancel`] has been triggered.
    pub fn is_cancelled(&self) -> bool {
        self.cancel.as_ref().is_some_and(|cancel| cancel.0.load(Ordering::Relaxed))
    }

    /// A short run on the side, which shares only the threads and the ways to stop.
    #[doc(hidden)]
    pub fn aside(&self, paths: u64, seed: u64) -> Self {
        let (threads, max_seconds, cancel) = (self.threads, self.max_seconds, self.cancel.clone());
        Self { seed, threads, max_seconds, cancel, ..Self::paths(paths) }
    }

    /// Why a run that `started` then must stop now, if it must.
    pub(crate) fn stop(&self, started: Instant) -> Option<Stopped> {
        let is_late = self.max_seconds.is_some_and(|seconds| started.elapsed().as_secs_f64() >= seconds);
        self.is_cancelled().then_some(Stopped::Cancelled).or(is_late.then_some(Stopped::MaxSeconds))
    }

    /// The run with what is left of `max_seconds`, counted from `started`.
    pub(crate) fn after(self, started: Instant) -> Self {
        let left = |seconds: f64| (seconds - started.elapsed().as_secs_f64()).max(1e-9);
        Self { max_seconds: self.max_seconds.map(left), ..self }
    }

    pub(crate) fn report(&self, progress: impl FnOnce() -> Progress) {
        if let Some(observer) = &self.observer {
            (observer.0)(&progress());
        }
    }
}

/// What a run asks for.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Budget {
    /// This many paths.
    Paths(u64),
    /// A standard error no larger than either bound.
    #[non_exhaustive]
    Target {
        /// The bound as a fraction of the value, or 0.
        relative: f64,
        /// The bound in the value's units, or 0.
        absolute: f64,
        /// The user's cap on paths.
        cap: Option<u64>,
    },
}

impl Budget {
    /// The standard error that is good enough for `value`; `None` for a fixed budget.
    pub fn tolerance(self, value: f64) -> Option<f64> {
        match self {
            Self::Paths(_) => None,
            Self::Target { relative, absolute, .. } => Some(absolute.max(relative * value.abs())),
        }
    }

    /// The most paths that the run may take, when each has this [cost](crate::Integrand::cost).
    pub fn limit(self, cost: usize) -> u64 {
        match self {
            Self::Paths(paths) | Self::Target { cap: Some(paths), .. } => paths,
            Self::Target { .. } => ((1 << 32) / cost.max(1) as u64).next_power_of_two().clamp(1 << 14, 1 << 28),
        }
    }
}

/// A switch that stops a run from another thread. Clones share it.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    /// Stops the runs that hold this switch.
    pub fn trigger(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// The state of a run under way.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The paths so far.
    pub paths: u64,
    /// The paths that the run now expects to take.
    pub expected_paths: u64,
    /// The paths that its error target now seems to need. They are more than it expects if its cap will come first.
    pub needed_paths: u64,
    /// The estimate so far.
    pub value: f64,
    /// Its standard error.
    pub std_error: f64,
}

#[derive(Clone)]
struct Observer(Arc<dyn Fn(&Progress) + Send + Sync>);

impl fmt::Debug for Observer {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Observer")
    }
}
