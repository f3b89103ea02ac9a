//! A barrier on a contract with early exercise, watched from any date and price onwards.

use is_core::capability::{KnockOut, Level, Passage};
use is_core::{Error, Market, Result, Row};
use is_math::bridge::{Gap, Odds};

use super::barrier::{Barrier, Correction, Knock, Status};
use super::contract::Walk;
use super::monitor::Monitor;
use super::rebate::{Bridge, Rebate};

/// What a barrier comes to for a contract with early exercise.
pub(crate) enum Fate {
    /// Nothing is left to exercise.
    Ended,
    /// It can no longer end the contract.
    Free,
    /// It depends on the path.
    Open(KnockOut),
}

/// Checks `barrier` against exercise at `times`.
pub(crate) fn fate(barrier: &Barrier, market: &Market, maturity: f64, times: &[f64]) -> Result<Fate> {
    let monitor = match barrier.status(market, (maturity, maturity), times)? {
        Status::Passed => return Ok(Fate::Free),
        Status::Failed(_) => return Ok(Fate::Ended),
        Status::Live(monitor) => monitor,
    };
    // Every field is named, so that a new term of a barrier cannot be passed over here.
    let Monitor { knock, levels, dates, correction, rebate, maturity: _, today: _, log_spot: _, payment: _ } = monitor;
    if knock == Knock::In {
        return Err(Error::invalid(
            "knock",
            "must be `out` with `exercise`: a knock-in cannot be exercised early here",
        ));
    }
    if dates.is_none() && correction != Correction::Bridge {
        return Err(Error::invalid("correction", "must be `bridge` with `exercise`"));
    }
    let amount = rebate.as_ref().map_or(0.0, |rebate| rebate.amount);
    let watcher = Watcher { levels: levels.clone(), dates: dates.clone(), rebate };
    Ok(Fate::Open(KnockOut::new(levels, dates, amount, move |time, log_price, walk| {
        watcher.watch(time, log_price, walk)
    })))
}

struct Watcher {
    levels: Vec<Level>,
    dates: Option<Vec<f64>>,
    rebate: Option<Rebate>,
}

impl Watcher {
    /// The distance from each level; the second means nothing if there is one level.
    fn distances(&self, time: f64, log_price: &Row) -> [Row; 2] {
        let from = |level: &Level| Row::from_fn(|i| level.distance(time, log_price[i]));
        [0, 1].map(|index| self.levels.get(index).map_or(Row::ZERO, from))
    }

    fn watch(&self, mut from: f64, log_price: &Row, walk: Walk) -> Passage {
        let (mut odds, mut paid, mut start) = (Odds::TODAY, Row::ZERO, self.distances(from, log_price));
        walk(&mut |frame| {
            let to = frame.time;
            let is_watched =
                |dates: &Vec<f64>| frame.date.is_some() && dates.binary_search_by(|date| date.total_cmp(&to)).is_ok();
            if !self.dates.as_ref().is_none_or(is_watched) {
                return;
            }
            let (end, before) = (self.distances(to, &frame.state[0]), odds.hit);
            let gaps = [0, 1].map(|level| Gap { start: &start[level], end: &end[level] });
            match self.levels[..] {
                _ if self.dates.is_some() => end[..self.levels.len()].iter().for_each(|distance| odds.test(distance)),
                [lower, upper] => {
                    let widths = (upper.at(from) - lower.at(from), upper.at(to) - lower.at(to));
                    odds.between(gaps[0], gaps[1], widths, &frame.variance[0]);
                }
                _ => odds.beside(gaps[0], &frame.variance[0]),
            }
            if let Some(rebate) = &self.rebate {
                let bridge = || Bridge { from, gaps: &gaps[..self.levels.len()], variance: &frame.variance[0] };
                rebate.accrue(&mut paid, (&before, &odds.hit), to, self.dates.is_none().then(bridge));
            }
            (from, start) = (to, end);
        });
        Passage::new(odds.clear, paid)
    }
}
