//! The time steps that cover a schedule.

use is_core::{Layout, Schedule};
use is_math::sort;

/// Two times within this fraction of each other differ by rounding, as a dividend's date and the nth of some fixings.
const SAME_TIME: f64 = 1e-12;

/// One step of a [`Grid`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    pub(crate) start: f64,
    /// When it ends.
    pub(crate) time: f64,
    pub(crate) duration: f64,
    /// The schedule's date that it ends on, if any.
    pub(crate) date: Option<usize>,
    /// Whether it ends on a date or a break, where a step of any length must.
    pub(crate) anchored: bool,
}

/// Steps that end on every date and stop of a schedule, and on the model's own breaks before the last date.
#[derive(Clone, Debug)]
pub(crate) struct Grid {
    /// `Some(0)` if today is a date of the schedule.
    pub(crate) today: Option<usize>,
    pub(crate) steps: Vec<Step>,
    /// Whether the payoff wants a frame today and after every step.
    pub(crate) continuous: bool,
}

impl Grid {
    /// Splits the time between dates evenly, into steps no longer than 1/`steps` of the horizon.
    pub(crate) fn new(schedule: &Schedule, steps: usize) -> Self {
        Self::through(schedule, [], steps)
    }

    /// [`Self::new`] with a step that ends on each of `breaks` too.
    pub(crate) fn through(schedule: &Schedule, breaks: impl IntoIterator<Item = f64>, steps: usize) -> Self {
        let share = |from: f64, to: f64| (to - from) / schedule.horizon();
        Self::split(schedule, breaks, |from, to| (share(from, to) * steps as f64 - 1e-9).ceil().max(1.0) as usize)
    }

    /// [`Self::through`] with an even number of steps between anchors, so that they can be merged in pairs.
    pub(crate) fn paired(schedule: &Schedule, breaks: impl IntoIterator<Item = f64>, steps: usize) -> Self {
        let half = |from: f64, to: f64| 0.5 * ((to - from) / schedule.horizon());
        Self::split(schedule, breaks, |from, to| 2 * (half(from, to) * steps as f64 - 1e-9).ceil().max(1.0) as usize)
    }

    /// Splits the time from each anchor to the next into `count` steps, a function of the two.
    pub(crate) fn split(
        schedule: &Schedule,
        breaks: impl IntoIterator<Item = f64>,
        count: impl Fn(f64, f64) -> usize,
    ) -> Self {
        let ended = |time: f64| schedule.ends.partition_point(|&end| time > 0.0 && Self::reaches(time, end));
        let count =
            |from, to| if schedule.ends.is_empty() { count(from, to) } else { (ended(to) - ended(from)).max(1) };
        let mut breaks: Vec<f64> = breaks.into_iter().chain(schedule.stops.iter().copied()).collect();
        sort::numbers(&mut breaks);
        let mut breaks = breaks.into_iter().peekable();
        let mut grid = Self { today: None, steps: Vec::new(), continuous: schedule.continuous };
        for (index, &date) in schedule.dates.iter().enumerate() {
            if date == 0.0 {
                grid.today = Some(index);
                continue;
            }
            while let Some(time) = breaks.next_if(|&time| !Self::reaches(time, date)) {
                if !Self::reaches(grid.end(), time) {
                    grid.extend(time, None, count(grid.end(), time));
                }
            }
            grid.extend(date, Some(index), count(grid.end(), date));
        }
        grid
    }

    /// Whether `time` is at or after `other`, but for rounding.
    pub(crate) fn reaches(time: f64, other: f64) -> bool {
        time >= other * (1.0 - SAME_TIME)
    }

    /// When the last step ends.
    pub(crate) fn end(&self) -> f64 {
        self.steps.last().map_or(0.0, |step| step.time)
    }

    /// Adds `count` equal steps up to the anchor at `end`.
    fn extend(&mut self, end: f64, date: Option<usize>, count: usize) {
        let first = self.end();
        let duration = (end - first) / count as f64;
        for k in 1..count {
            let (start, time) = (self.end(), first + k as f64 * duration);
            self.steps.push(Step { start, time, duration, date: None, anchored: false });
        }
        self.steps.push(Step { start: self.end(), time: end, duration, date, anchored: true });
    }

    /// The grid with steps merged in pairs, unless that would skip an anchor.
    pub(crate) fn merged(&self) -> Option<Self> {
        let merge = |pair: &[Step]| match *pair {
            [Step { anchored: false, start, duration, .. }, last] => {
                Some(Step { start, duration: duration + last.duration, ..last })
            }
            _ => None,
        };
        Some(Self { steps: self.steps.chunks(2).map(merge).collect::<Option<_>>()?, ..*self })
    }

    /// The grid with every step halved.
    pub(crate) fn halved(&self) -> Self {
        let halve = |step: &Step| {
            let (duration, middle) = (0.5 * step.duration, step.time - 0.5 * step.duration);
            let first = Step { time: middle, duration, date: None, anchored: false, ..*step };
            [first, Step { start: middle, duration, ..*step }]
        };
        Self { steps: self.steps.iter().flat_map(halve).collect(), ..*self }
    }

    /// The layout with `factors` normals in each step.
    pub(crate) fn layout(&self, factors: usize) -> Layout {
        Layout::new(0, self.steps.iter().map(|step| step.time).collect(), factors)
    }

    /// Whether the payoff wants a frame that falls on this `date`, or on none.
    pub(crate) fn shows(&self, date: Option<usize>) -> bool {
        self.continuous || date.is_some()
    }
}

/// The cell of a table that holds `position`, in the low 32 bits, and the fraction of it that lies before. Unlike a cast,
/// this vectorises.
#[inline(always)]
pub(crate) fn cell(position: f64) -> (u64, f64) {
    /// Adding this rounds to a whole number, which lands in the lowest bits.
    const ROUNDER: f64 = (3_u64 << 51) as f64;
    let rounded = (position - 0.5) + ROUNDER;
    (rounded.to_bits(), position - (rounded - ROUNDER))
}
