//! What a strategy is given to fit with.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::time::Instant;

use crate::{Budget, Error, Fit, Problem, Result, Run, Stream};

/// A strategy's view of the run: its own random streams, the budget, and a count of its work.
pub struct FitContext<'a> {
    run: &'a Run,
    budget: Budget,
    /// When the fit began, if `max_seconds` may end it.
    started: Option<Instant>,
    streams: Cell<u64>,
    paths: Cell<u64>,
    shared: RefCell<Vec<(Problem, Arc<dyn Any + Send + Sync>)>>,
}

impl<'a> FitContext<'a> {
    /// The context of `run`, which is checked.
    pub fn new(run: &'a Run) -> Result<Self> {
        Ok(Self {
            run,
            budget: run.budget()?,
            started: None,
            streams: Cell::new(0),
            paths: Cell::new(0),
            shared: RefCell::default(),
        })
    }

    /// Makes [`Self::spend`] fail once the run's `max_seconds` have passed.
    #[must_use]
    pub fn timed(self) -> Self {
        Self { started: Some(Instant::now()), ..self }
    }

    /// A new stream, unrelated to the earlier ones and to the paths of the estimate.
    pub fn stream(&self) -> Stream {
        Stream::new(self.run.seed, "fit", self.streams.replace(self.streams.get() + 1))
    }

    /// What the run asks for, so that the fit can be in proportion.
    pub fn budget(&self) -> Budget {
        self.budget
    }

    /// The earlier fit that the run starts from, if there is one.
    pub fn start(&self) -> Option<&Fit> {
        self.run.start.as_ref()
    }

    /// The [`Fit::centres`] of the earlier fit that the run starts from, if they have this `dimension`.
    pub fn starts(&self, dimension: usize) -> &[Vec<f64>] {
        let centres = self.run.start.as_ref().map_or(&[][..], |fit| &fit.centres);
        if centres.iter().all(|centre| centre.len() == dimension) { centres } else { &[] }
    }

    /// Counts `paths` evaluations. It fails with [`Error::Cancelled`] once the run is cancelled or the fit is out of
    /// time, so call it in every loop.
    pub fn spend(&self, paths: usize) -> Result<()> {
        self.paths.set(self.paths.get() + paths as u64);
        if self.run.is_cancelled() || self.is_late() { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Whether the fit is out of time. A method that can make do with what it has may then end without an error.
    pub fn is_late(&self) -> bool {
        self.started.zip(self.run.max_seconds).is_some_and(|(start, most)| start.elapsed().as_secs_f64() > most)
    }

    /// The `T` of `problem`, which `compute` finds the first time that it is asked for. Methods that are tried in
    /// turn share a search this way.
    pub fn once<T: Any + Send + Sync>(&self, problem: &Problem, compute: impl FnOnce() -> Result<T>) -> Result<Arc<T>> {
        for (owner, value) in self.shared.borrow().iter() {
            if let (true, Ok(value)) = (owner.is_same(problem), value.clone().downcast()) {
                return Ok(value);
            }
        }
        let value = Arc::new(compute()?);
        self.shared.borrow_mut().push((problem.clone(), value.clone()));
        Ok(value)
    }

    /// The evaluations counted so far.
    pub fn spent(&self) -> u64 {
        self.paths.get()
    }
}
