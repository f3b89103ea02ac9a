//! A problem's paths, from one exercise date to the next.

use std::ops::Range;
use std::sync::Arc;

use is_core::capability::{EarlyExercise, Passage};
use is_core::{Error, Frame, LANES, Layout, Problem, Result, Row, Scratch, Underlying};

use crate::touch::{Continuous, Touch};

/// Amounts that differ by this share of the largest are the same but for rounding.
const ROUNDING: f64 = 1e-9;

/// A problem with exercise on dates, cut into periods. Period k ends on exercise date k.
///
/// A model that cannot [resume](is_core::Resumable) is replayed from today instead. A state then holds the
/// log-prices and every normal so far, and the global normals count as those of the first period.
#[derive(Clone)]
pub(super) struct Periods {
    pub(super) problem: Problem,
    pub(super) exercise: EarlyExercise,
    /// Whether its dates stand for American exercise.
    pub(super) is_american: bool,
    /// Today's value of one unit on each date.
    pub(super) discounts: Vec<f64>,
    pub(super) assets: usize,
    /// Today's state, which starts with the log-prices.
    pub(super) start: Vec<f64>,
    /// Where an American is exercised between the dates.
    touch: Option<Touch>,
    /// The number of steps up to each date.
    ends: Vec<usize>,
}

impl Periods {
    /// The periods of `problem`, with so many `dates` standing for American exercise. With `is_american`, the dates
    /// that it has already stand for that.
    pub(super) fn new(problem: &Problem, dates: usize, is_american: bool) -> Result<Self> {
        let of = |problem: &Problem| {
            let exercise = problem.capability::<EarlyExercise>().cloned();
            exercise.ok_or_else(|| Error::not_applicable("needs a payoff with `exercise`"))
        };
        let (mut problem, is_american) = match of(problem)?.on_dates(dates) {
            Some(payoff) => (problem.with_payoff(payoff)?, true),
            None => (problem.clone(), is_american),
        };
        let (exercise, market) = (of(&problem)?, problem.model().market()?);
        let Underlying::Equity(spots) = market.underlying() else {
            return Err(Error::not_applicable("needs a model of asset prices"));
        };
        let touch = is_american.then(|| Touch::new(&exercise, spots[0].ln())).flatten();
        if touch.is_some() && !problem.schedule().continuous {
            // Watching is not worth replaying the paths for.
            let watched = problem.with_payoff(Arc::new(Continuous(problem.payoff().clone())));
            problem = watched.ok().filter(|watched| watched.resumable().is_some()).unwrap_or(problem);
        }
        let touch = touch.filter(|_| problem.schedule().continuous);
        let replayed = || spots.iter().map(|spot| spot.ln()).chain(vec![0.0; problem.dimension()]).collect();
        let start = problem.resumable().map_or_else(replayed, |model| model.start());
        let steps = &problem.layout().times;
        let ends = exercise.times.iter().map(|&time| steps.partition_point(|&end| end <= time)).collect();
        let discounts = exercise.times.iter().map(|&time| exercise.discount(time)).collect();
        Ok(Self { assets: spots.len(), problem, exercise, is_american, discounts, start, touch, ends })
    }

    pub(super) fn len(&self) -> usize {
        self.ends.len()
    }

    /// The rows of a state that hold a variance.
    pub(super) fn variances(&self) -> Vec<usize> {
        self.problem.resumable().map(|model| model.variances()).unwrap_or_default()
    }

    /// The work of a path through every period, in steps of a lognormal asset.
    pub(super) fn cost(&self) -> usize {
        self.problem.dimension() * if self.problem.resumable().is_some() { 1 } else { self.len() }
    }

    fn steps(&self, period: usize) -> Range<usize> {
        period.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[period]
    }

    fn start_time(&self, period: usize) -> f64 {
        period.checked_sub(1).map_or(0.0, |before| self.exercise.times[before])
    }

    /// Where the normals of `period` lie among those of a path.
    pub(super) fn normals(&self, period: usize) -> Range<usize> {
        let (layout, steps) = (self.problem.layout(), self.steps(period));
        (if period == 0 { 0 } else { layout.index(steps.start, 0) })..layout.index(steps.end, 0)
    }

    /// How the normals of `period` are arranged, with times from its start.
    pub(super) fn layout(&self, period: usize) -> Layout {
        let (whole, start) = (self.problem.layout(), self.start_time(period));
        let times = whole.times[self.steps(period)].iter().map(|time| time - start).collect();
        Layout::new(if period == 0 { whole.global } else { 0 }, times, whole.factors)
    }

    /// Moves `state` over `period` by its `normals`, and says what a barrier or a touch did if there is one.
    pub(super) fn advance(&self, period: usize, normals: &[Row], state: &mut [Row]) -> Option<Passage> {
        if self.exercise.knock_out.is_none() && self.touch.is_none() {
            self.walk(period, normals, state, &mut |_| {});
            return None;
        }
        let before = state[0];
        let mut watch = self.touch.as_ref().map(|touch| touch.watch(period, before));
        let mut walk = |visit: &mut dyn FnMut(&Frame)| {
            self.walk(period, normals, state, &mut |frame| {
                watch.iter_mut().for_each(|watch| watch.visit(frame));
                visit(frame);
            });
        };
        let barrier = self.exercise.knock_out.as_ref().map(|it| it.watch(self.start_time(period), &before, &mut walk));
        if barrier.is_none() {
            walk(&mut |_| {});
        }
        watch.map(|watch| watch.passage(barrier)).or(barrier)
    }

    fn walk(&self, period: usize, normals: &[Row], state: &mut [Row], visit: &mut dyn FnMut(&Frame)) {
        if let Some(model) = self.problem.resumable() {
            return model.resume(self.steps(period), normals, state, visit);
        }
        let (log_prices, history) = state.split_at_mut(self.assets);
        history[self.normals(period)].copy_from_slice(normals);
        let (mut is_inside, dates) = (period == 0, &self.exercise.dates);
        self.problem.paths(history).walk(|frame| {
            if is_inside {
                visit(frame);
            }
            if frame.date == Some(dates[period]) {
                log_prices.copy_from_slice(&frame.state[..self.assets]);
                is_inside = false;
            } else if period > 0 && frame.date == Some(dates[period - 1]) {
                is_inside = true;
            }
        });
    }

    /// The undiscounted amount in `state`.
    pub(super) fn amount(&self, state: &[Row]) -> Row {
        self.exercise.amount(&state[..self.assets])
    }

    /// Whether the amount is convex in the prices, as far as the midpoints of neighbouring paths of `state` show.
    pub(super) fn is_convex(&self, state: &[Row]) -> bool {
        let next = |i: usize| (i + 1) % LANES;
        let midpoint = |row: &Row| Row::from_fn(|i| row[i].exp().midpoint(row[next(i)].exp()).ln());
        let (ends, middle) =
            (self.amount(state), self.amount(&state[..self.assets].iter().map(midpoint).collect::<Vec<_>>()));
        (0..LANES).all(|i| middle[i] <= ends[i].midpoint(ends[next(i)]) + ROUNDING * ends.largest())
    }

    /// A block of paths today.
    pub(super) fn today(&self) -> Scratch {
        Scratch::splat(&self.start)
    }
}
