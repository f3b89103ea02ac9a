//! A contract's watches, as positions on the grid.

use is_core::capability::{Level, Watch};
use is_core::{Error, Result, Schedule};
use is_math::sort;

use super::plane::layout::Mark;

/// One watch on the only asset.
pub(super) struct Barrier<'a> {
    pub(super) watch: &'a Watch,
    /// The levels, measured from today's log-price; a lower one is first.
    pub(super) levels: Vec<Level>,
    /// The times at which it is tested, unless it is at all times.
    pub(super) times: Option<Vec<f64>>,
}

impl<'a> Barrier<'a> {
    /// The barriers of `watches`, of which at most one may be continuous.
    pub(super) fn all(watches: &'a [Watch], schedule: &Schedule, log_spot: f64) -> Result<Vec<Self>> {
        let barrier = |watch: &'a Watch| {
            let shifted =
                |(_, level): &(usize, Level)| Level::new(level.log_level - log_spot, level.growth, level.side);
            let mut levels: Vec<Level> = watch.levels.iter().map(shifted).collect();
            sort::ascending(&mut levels, |level| level.side);
            let times = watch.dates.as_ref().map(|dates| dates.iter().map(|&date| schedule.dates[date]).collect());
            Self { watch, levels, times }
        };
        let barriers: Vec<Self> = watches.iter().map(barrier).collect();
        let continuous: Vec<&Self> = barriers.iter().filter(|barrier| barrier.times.is_none()).collect();
        if continuous.len() > 1 || continuous.iter().any(|only| only.levels.windows(2).any(|l| l[0].side == l[1].side))
        {
            return Err(Error::not_applicable("watches at most one lower and one upper level continuously"));
        }
        if barriers.iter().flat_map(|barrier| &barrier.times).any(|times| times.first() == Some(&0.0)) {
            return Err(Error::not_applicable("needs every barrier date to be after today"));
        }
        Ok(barriers)
    }

    pub(super) fn is_tested(&self, time: f64) -> bool {
        self.times.as_ref().is_none_or(|times| times.binary_search_by(|other| other.total_cmp(&time)).is_ok())
    }

    /// The positions of its levels at `time`, if it is tested then.
    pub(super) fn breaks(&self, time: f64) -> impl Iterator<Item = f64> {
        let levels = if self.is_tested(time) { &self.levels[..] } else { &[] };
        levels.iter().map(move |level| level.at(time))
    }

    /// Its levels for the layout of a grid, once for each date.
    pub(super) fn marks(&self) -> Vec<Mark> {
        let lead = |last: &mut f64, &time: &f64| Some(Some(time - std::mem::replace(last, time)));
        let leads = self.times.as_ref().map_or(vec![None], |times| times.iter().scan(0.0, lead).collect());
        leads.into_iter().flat_map(|lead| self.levels.iter().map(move |&level| Mark { level, lead })).collect()
    }

    pub(super) fn is_beyond(&self, time: f64, position: f64) -> bool {
        self.levels.iter().any(|level| level.distance(time, position) <= 0.0)
    }

    /// Today's value of what a first touch at `time` pays.
    pub(super) fn rebate(&self, time: f64) -> f64 {
        self.watch.rebate.as_ref().map_or(0.0, |rebate| rebate(time))
    }
}
