//! Where a policy exercises, as the first asset's price varies and the rest of the state is today's.

use is_core::{Boundary, ExerciseRegion, LANES, Row};
use is_math::lane;

use super::inputs::DEPTH;
use super::periods::Periods;
use super::policy::Policy;

/// The most dates that are looked at.
const MAX_DATES: usize = 64;
/// The prices that are looked at on a date, in blocks.
const BLOCKS: usize = 4;

/// The boundary of `policy`, among the prices that a block of the fit's paths spans in `states`.
pub(super) fn trace(periods: &Periods, policy: &Policy, states: &[Vec<Row>]) -> Boundary {
    let mut regions = Vec::new();
    for date in (0..periods.len()).rev().step_by(periods.len().div_ceil(MAX_DATES)).rev() {
        let (seen, today) = (&states[date][0], periods.start[0]);
        let (low, high) = (seen.reduce(lane::min).max(today - DEPTH), seen.largest());
        let log_price = |point: f64| low + (high - low) * point / (BLOCKS * LANES - 1) as f64;
        let (mut state, mut exercises) = (periods.today(), Vec::new());
        for block in 0..BLOCKS {
            state[0] = Row::from_fn(|i| log_price((block * LANES + i) as f64));
            let choice = policy.choice(periods, date, &state);
            exercises.extend((0..LANES).map(|i| choice.exercises(i)));
        }
        let edge = |point: usize| (point > 0 && point < exercises.len()).then(|| log_price(point as f64 - 0.5).exp());
        let mut first = 0;
        for run in exercises.chunk_by(|a, b| a == b) {
            if run[0] {
                regions.push(ExerciseRegion::new(periods.exercise.times[date], edge(first), edge(first + run.len())));
            }
            first += run.len();
        }
    }
    Boundary::new(regions)
}
