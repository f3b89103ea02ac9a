//! A payoff with memory, one date at a time.

use std::sync::Arc;

use crate::{Frame, Paths, Row, Schedule, Scratch};

type Visit = dyn Fn(&Frame, &mut [Row]) + Send + Sync;
type Settle = dyn Fn(Paths, &Row, &mut [Row]) + Send + Sync;

/// From an equity payoff: it keeps some rows, which each date's frame moves on. So a strategy can see its state on the
/// way. It goes by the index of a frame's date, never by its time.
#[derive(Clone)]
#[non_exhaustive]
pub struct Stateful {
    /// The rows that hold its variables.
    pub variables: Vec<usize>,
    /// If it pays on the way: the row of the discounted payments so far, and the row that is 1 until it ends.
    pub payments: Option<(usize, usize)>,
    /// The issuer's right to end it, if there is one.
    pub call: Option<IssuerCall>,
    start: Vec<f64>,
    visit: Arc<Visit>,
}

impl Stateful {
    /// The view with the rows `start` before any date, in which `visit` does what [`Self::visit`] says.
    pub fn new(
        start: Vec<f64>,
        variables: Vec<usize>,
        visit: impl Fn(&Frame, &mut [Row]) + Send + Sync + 'static,
    ) -> Self {
        Self { variables, payments: None, call: None, start, visit: Arc::new(visit) }
    }

    /// Sets [`Self::payments`].
    #[must_use]
    pub fn with_payments(self, paid: usize, alive: usize) -> Self {
        Self { payments: Some((paid, alive)), ..self }
    }

    /// Sets [`Self::call`], which needs [`Self::payments`].
    #[must_use]
    pub fn with_call(self, call: IssuerCall) -> Self {
        Self { call: Some(call), ..self }
    }

    /// The rows once today, if it is a date of the `schedule`, has been visited with these `log_prices`.
    pub fn today(&self, schedule: &Schedule, log_prices: &[Row]) -> Scratch {
        let mut rows = Scratch::splat(&self.start);
        if schedule.dates.first() == Some(&0.0) {
            self.visit(&Frame::new(0.0, Some(0), log_prices), &mut rows);
        }
        rows
    }

    /// Moves `rows` past `frame`, on paths that the issuer does not call.
    pub fn visit(&self, frame: &Frame, rows: &mut [Row]) {
        (self.visit)(frame, rows);
    }
}

/// The right of the issuer of a [`Stateful`] payoff to end it wherever that lowers its value.
///
/// The problem's own values are those of a contract that is never called. Only a strategy, method and integrand that
/// say they [exercise](crate::Integrand::exercises) may value it.
#[derive(Clone)]
#[non_exhaustive]
pub struct IssuerCall {
    /// The indices in the [`Schedule`] of the dates with a call, rising.
    pub dates: Vec<usize>,
    /// The row that after such a date holds all the discounted payments if the issuer calls, or ∞ where it cannot.
    pub if_called: usize,
    /// The row that then says which call that is, by a number that is not negative.
    pub choice: usize,
    settle: Arc<Settle>,
}

impl IssuerCall {
    /// The right with these fields, in which `settle` does what [`Self::settle`] says.
    pub fn new(
        dates: Vec<usize>,
        if_called: usize,
        choice: usize,
        settle: impl Fn(Paths, &Row, &mut [Row]) + Send + Sync + 'static,
    ) -> Self {
        Self { dates, if_called, choice, settle: Arc::new(settle) }
    }

    /// Writes the contract's outputs where the issuer makes the calls in `choices`, and none where that is negative.
    pub fn settle(&self, paths: Paths, choices: &Row, values: &mut [Row]) {
        (self.settle)(paths, choices, values);
    }
}
