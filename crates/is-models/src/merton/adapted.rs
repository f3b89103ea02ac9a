//! Paths of the jump diffusion in which no step tells of a later one, for payoffs that make choices as they go.
//!
//! Each step takes two normals: one for its move given n jumps, which has variance σ²Δ + nδ², and one for n.

use std::ops::Range;
use std::sync::Arc;

use is_core::capability::{Jumps, Landmarks, Offers};
use is_core::{Frame, Layout, Resumable, Row, Schedule, Simulator};

use super::counts::Poisson;
use crate::carry;
use crate::grid::{Grid, Step};
use crate::lognormal::{Asset, Stepped, finish_step};

/// The most steps whose jumps are landmarks for a search, and the most counts for each.
const MARKED_STEPS: usize = 8;
const MARKED_COUNTS: usize = 3;

pub(super) struct Adapted {
    asset: Asset,
    stepped: Stepped,
    jumps: Jumps,
    schedule: Schedule,
    grid: Grid,
    /// The law of each step's count. Neighbouring steps of one length share it.
    counts: Vec<Arc<Poisson>>,
}

impl Adapted {
    /// The simulator on a `schedule` that is not continuous.
    pub(super) fn new(asset: Asset, jumps: Jumps, schedule: &Schedule, grid: Grid) -> Self {
        let mut last: Option<(f64, Arc<Poisson>)> = None;
        let law = |&Step { duration, .. }: &Step| {
            last.take_if(|(length, _)| (*length - duration).abs() > 1e-13 * duration);
            last.get_or_insert_with(|| (duration, Arc::new(Poisson::new(jumps.intensity * duration)))).1.clone()
        };
        let counts = grid.steps.iter().map(law).collect();
        Self { stepped: asset.stepped(&grid), asset, jumps, schedule: schedule.clone(), grid, counts }
    }
}

impl Resumable for Adapted {
    fn start(&self) -> Vec<f64> {
        vec![self.stepped.log_spot]
    }

    fn resume(&self, steps: Range<usize>, normals: &[Row], state: &mut [Row], visit: &mut dyn FnMut(&Frame)) {
        let (mean, spread, compensator) = (self.jumps.mean, self.jumps.variance, self.jumps.compensator());
        for (index, normals) in steps.zip(normals.chunks(2)) {
            let (step, (drift, volatility)) = (&self.grid.steps[index], self.stepped.coefficients(index));
            let (drift, variance) = ((drift - compensator) * step.duration, volatility.powi(2) * step.duration);
            let (normal, count) = (&normals[0], self.counts[index].counts(&normals[1]));
            state[0].update(|i, x| x + drift + mean * count[i] + (variance + spread * count[i]).sqrt() * normal[i]);
            let dividend = carry::due(&self.stepped.drops, index).map(|amount| (0, amount));
            finish_step((&self.grid, step), dividend.into_iter(), (state, &mut []), visit);
        }
    }
}

impl Simulator for Adapted {
    fn layout(&self) -> Layout {
        self.grid.layout(2)
    }

    fn simulate(&self, normals: &[Row], visit: &mut dyn FnMut(&Frame)) {
        let mut state = [Row::splat(self.stepped.log_spot)];
        if self.grid.shows(self.grid.today) {
            visit(&Frame::new(0.0, self.grid.today, &state));
        }
        self.resume(0..self.counts.len(), normals, &mut state, visit);
    }

    fn offer(&self, offers: &mut Offers) {
        let layout = self.layout();
        let mut points = Vec::new();
        for (step, law) in self.counts.iter().enumerate().step_by(self.counts.len().div_ceil(MARKED_STEPS).max(1)) {
            for normal in law.landmarks().into_iter().filter(|&normal| normal > 0.0).take(MARKED_COUNTS) {
                let mut point = vec![0.0; layout.dimension()];
                point[layout.index(step, 1)] = normal;
                points.push(point);
            }
        }
        offers.add(Landmarks::new(points));
        let mut markov = self.asset.markov(&self.schedule);
        markov.jumps = Some(self.jumps);
        offers.add(markov);
    }

    fn resumable(&self) -> Option<&dyn Resumable> {
        Some(self)
    }
}
