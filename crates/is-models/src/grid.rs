//! The time steps that cover a schedule.

use is_core::{Layout, Schedule};

/// One step of a [`Grid`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    /// When it ends.
    pub(crate) time: f64,
    pub(crate) duration: f64,
    /// The schedule's date that it ends on, if any.
    pub(crate) date: Option<usize>,
}

/// Steps that end on every date of a schedule.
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
        Self::split(schedule, |share| (share * steps as f64 - 1e-9).ceil().max(1.0) as usize)
    }

    /// [`Self::new`] with an even number of steps between dates, so that they can be merged in pairs.
    pub(crate) fn paired(schedule: &Schedule, steps: usize) -> Self {
        Self::split(schedule, |share| 2 * (0.5 * share * steps as f64 - 1e-9).ceil().max(1.0) as usize)
    }

    /// Splits the time between dates into `count` steps, a function of its share of the horizon.
    fn split(schedule: &Schedule, count: impl Fn(f64) -> usize) -> Self {
        let mut grid = Self { today: None, steps: Vec::new(), continuous: schedule.continuous };
        let mut start = 0.0;
        for (index, &end) in schedule.dates.iter().enumerate() {
            if end == 0.0 {
                grid.today = Some(index);
                continue;
            }
            let count = count((end - start) / schedule.horizon());
            let duration = (end - start) / count as f64;
            grid.steps.extend((1..count).map(|k| Step { time: start + k as f64 * duration, duration, date: None }));
            grid.steps.push(Step { time: end, duration, date: Some(index) });
            start = end;
        }
        grid
    }

    /// The grid with steps merged in pairs, unless that would skip a date.
    pub(crate) fn merged(&self) -> Option<Self> {
        let merge = |pair: &[Step]| match *pair {
            [Step { date: None, duration, .. }, last] => Some(Step { duration: duration + last.duration, ..last }),
            _ => None,
        };
        Some(Self { steps: self.steps.chunks(2).map(merge).collect::<Option<_>>()?, ..*self })
    }

    /// The grid with every step halved.
    pub(crate) fn halved(&self) -> Self {
        let halve = |step: &Step| {
            let duration = 0.5 * step.duration;
            [Step { time: step.time - duration, duration, date: None }, Step { duration, ..*step }]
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
