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
        let mut grid = Self { today: None, steps: Vec::new(), continuous: schedule.continuous };
        let mut start = 0.0;
        for (index, &end) in schedule.dates.iter().enumerate() {
            if end == 0.0 {
                grid.today = Some(index);
                continue;
            }
            let count = ((end - start) / schedule.horizon() * steps as f64 - 1e-9).ceil().max(1.0) as usize;
            let duration = (end - start) / count as f64;
            grid.steps.extend((1..count).map(|k| Step { time: start + k as f64 * duration, duration, date: None }));
            grid.steps.push(Step { time: end, duration, date: Some(index) });
            start = end;
        }
        grid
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
