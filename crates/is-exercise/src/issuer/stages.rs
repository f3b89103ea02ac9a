//! A callable contract and its model, from one call to the next.

use std::ops::Range;

use is_core::capability::{IssuerCall, Stateful};
use is_core::{Error, Frame, Layout, Problem, Result, Row, Scratch, Underlying};

/// A block of paths on a date.
pub(super) struct Position {
    /// The model's state, which starts with the log-prices.
    pub(super) market: Scratch,
    /// The contract's rows.
    pub(super) rows: Scratch,
}

impl Clone for Position {
    fn clone(&self) -> Self {
        Self { market: Scratch::copy_of(&self.market), rows: Scratch::copy_of(&self.rows) }
    }
}

/// Each stage ends on a date with a call, or on the last date. The first is empty if the issuer may call today.
#[derive(Clone)]
pub(super) struct Stages {
    pub(super) problem: Problem,
    pub(super) contract: Stateful,
    pub(super) call: IssuerCall,
    /// The rows of the discounted payments so far, and of whether the contract goes on.
    pub(super) paid: usize,
    pub(super) alive: usize,
    pub(super) assets: usize,
    /// Today's state of the model, and its rows that hold a variance.
    pub(super) start: Vec<f64>,
    pub(super) variances: Vec<usize>,
    steps: Vec<Range<usize>>,
}

impl Stages {
    pub(super) fn new(problem: &Problem) -> Result<Self> {
        let (market, dates, layout) = (problem.model().market()?, &problem.schedule().dates, problem.layout());
        let (
            Some(contract @ Stateful { call: Some(call), payments: Some((paid, alive)), .. }),
            Underlying::Equity(spots),
        ) = (problem.capability::<Stateful>(), market.underlying())
        else {
            return Err(Error::not_applicable("needs a script with a `call`"));
        };
        let mut ends: Vec<usize> = call.dates.iter().map(|&date| layout.steps_until(dates[date])).collect();
        ends.extend((call.dates.last() != Some(&(dates.len() - 1))).then_some(layout.times.len()));
        let mut first = 0;
        let steps: Vec<Range<usize>> = ends.into_iter().map(|end| std::mem::replace(&mut first, end)..end).collect();
        let (start, variances) = match problem.resumable() {
            Some(model) => (model.start(), model.variances()),
            None if steps.iter().filter(|steps| !steps.is_empty()).count() <= 1 => {
                (spots.iter().map(|spot| spot.ln()).collect(), Vec::new())
            }
            None => return Err(Error::not_applicable("needs a model that can go on from any date and state")),
        };
        let (problem, contract, call) = (problem.clone(), contract.clone(), call.clone());
        Ok(Self { problem, contract, call, paid: *paid, alive: *alive, assets: spots.len(), start, variances, steps })
    }

    pub(super) fn len(&self) -> usize {
        self.steps.len()
    }

    /// The number of stages that end with a call: all, or all but the last.
    pub(super) fn calls(&self) -> usize {
        self.call.dates.len()
    }

    /// The normals of one stage, as a path of their own. Any global ones belong to the one stage that has steps.
    pub(super) fn layout(&self, stage: usize) -> Layout {
        let (whole, steps) = (self.problem.layout(), self.steps[stage].clone());
        let start = steps.start.checked_sub(1).map_or(0.0, |before| whole.times[before]);
        let global = if steps.is_empty() { 0 } else { whole.global };
        Layout::new(global, whole.times[steps].iter().map(|time| time - start).collect(), whole.factors)
    }

    /// Their places among the problem's.
    pub(super) fn normals(&self, stage: usize) -> Range<usize> {
        let (layout, steps) = (self.problem.layout(), &self.steps[stage]);
        let place = |step: usize| if step == 0 { 0 } else { layout.index(step, 0) };
        place(steps.start)..place(steps.end)
    }

    /// After today's blocks.
    pub(super) fn today(&self) -> Position {
        let market = Scratch::splat(&self.start);
        Position { rows: self.contract.today(self.problem.schedule(), &market[..self.assets]), market }
    }

    /// Moves `position` to the end of `stage`, given that stage's `normals`.
    pub(super) fn advance(&self, stage: usize, normals: &[Row], Position { market, rows }: &mut Position) {
        let mut visit = |frame: &Frame| {
            if frame.time > 0.0 {
                self.contract.visit(frame, rows);
            }
        };
        match self.problem.resumable() {
            _ if self.steps[stage].is_empty() => {}
            Some(model) => model.resume(self.steps[stage].clone(), normals, market, &mut visit),
            None => self.problem.paths(normals).walk(visit),
        }
    }

    /// All the discounted payments if the issuer calls at the end of `stage`; ∞ where it cannot.
    pub(super) fn if_called(&self, stage: usize, position: &Position) -> Row {
        if stage < self.calls() { position.rows[self.call.if_called] } else { Row::splat(f64::INFINITY) }
    }

    /// What the last date would pay on the prices and the state of `position`. The value bends where this does.
    pub(super) fn final_amount(&self, position: &Position) -> Row {
        let (mut rows, schedule) = (Scratch::copy_of(&position.rows), self.problem.schedule());
        (rows[self.paid], rows[self.alive]) = (Row::ZERO, Row::splat(1.0));
        let frame = Frame::new(schedule.horizon(), Some(schedule.dates.len() - 1), &position.market[..self.assets]);
        self.contract.visit(&frame, &mut rows);
        rows[self.paid]
    }
}
