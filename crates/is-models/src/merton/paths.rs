//! Paths of the jump diffusion.
//!
//! One global normal gives the number of jumps over the horizon, and conditional binomials share them among the
//! steps. Given n jumps a step is normal with variance σ²Δ + nδ², so it is exact and takes one more normal.
//!
//! A payoff that watches the whole path sees a step's jumps as one, in its middle, with a frame on each side. That
//! takes two further normals, for the jump's size and the Brownian bridge, and has a bias of first order.

use std::sync::Arc;

use is_core::capability::{Landmarks, LogAffine, Offers, Stepping};
use is_core::{Frame, Layout, Row, Simulator};

use super::Merton;
use super::counts::{Poisson, binomial};
use crate::grid::{Grid, Step};

#[derive(Clone)]
pub(super) struct JumpDiffusion {
    model: Merton,
    drift: f64,
    grid: Arc<Grid>,
    total: Arc<Poisson>,
    /// Whether the jumps of each pair of steps come between the two, as they would on steps twice as long.
    coarse: bool,
}

impl JumpDiffusion {
    /// The simulator on a `grid` of at least one step, over which a path expects `jumps`.
    pub(super) fn new(model: Merton, grid: Grid, jumps: f64) -> Self {
        Self { drift: model.drift(), model, grid: Arc::new(grid), total: Arc::new(Poisson::new(jumps)), coarse: false }
    }

    fn factors(&self) -> usize {
        if self.grid.continuous { 4 } else { self.grid.steps.len().min(2) }
    }

    /// Each step with its normals and its number of jumps.
    fn steps<'a>(&'a self, normals: &'a [Row]) -> impl Iterator<Item = (&'a Step, &'a [Row], Row)> {
        let (steps, mut left) = (&self.grid.steps, self.total.counts(&normals[0]));
        let horizon = steps.last().map_or(0.0, |step| step.time);
        steps.iter().zip(normals[1..].chunks(self.factors())).map(move |(step, normals)| {
            let chance = step.duration / (step.duration + (horizon - step.time));
            let count = normals.get(1).map_or(left, |normal| binomial(&left, chance, normal));
            left.add_scaled(-1.0, &count);
            (step, normals, count)
        })
    }

    fn at_dates(&self, normals: &[Row], mut state: [Row; 1], visit: &mut dyn FnMut(&Frame)) {
        let (mean, spread) = (self.model.jump_mean, self.model.jump_volatility.powi(2));
        for (step, normals, count) in self.steps(normals) {
            let (drift, variance) = (self.drift * step.duration, self.model.volatility.powi(2) * step.duration);
            let normal = &normals[0];
            state[0].update(|i, x| x + drift + mean * count[i] + (variance + spread * count[i]).sqrt() * normal[i]);
            if step.date.is_some() {
                visit(&Frame::new(step.time, step.date, &state));
            }
        }
    }

    fn throughout(&self, normals: &[Row], mut state: [Row; 1], visit: &mut dyn FnMut(&Frame)) {
        let Merton { volatility, jump_mean, jump_volatility, .. } = self.model;
        let mut show = |time, date, state: &[Row], duration: f64| {
            visit(&Frame::new(time, date, state).with_variance(&[Row::splat(volatility * volatility * duration)]));
        };
        let mut held = Row::ZERO;
        for (index, (step, normals, count)) in self.steps(normals).enumerate() {
            let (whole, size, bridge, half) = (&normals[0], &normals[2], &normals[3], 0.5 * step.duration);
            let (drift, deviation) = (self.drift * half, 0.5 * volatility * step.duration.sqrt());
            let jump = Row::from_fn(|i| jump_mean * count[i] + jump_volatility * count[i].sqrt() * size[i]);
            held.add_scaled(1.0, &jump);
            if self.coarse && index % 2 == 1 {
                state[0].add_scaled(1.0, &std::mem::take(&mut held));
                show(step.time - step.duration, None, &state, 0.0);
            }
            state[0].update(|i, x| x + drift + deviation * (whole[i] + bridge[i]));
            show(step.time - half, None, &state, half);
            if !self.coarse {
                state[0].add_scaled(1.0, &jump);
                show(step.time - half, None, &state, 0.0);
            }
            state[0].update(|i, x| x + drift + deviation * (whole[i] - bridge[i]));
            show(step.time, step.date, &state, half);
        }
    }
}

impl Simulator for JumpDiffusion {
    fn layout(&self) -> Layout {
        let mut layout = self.grid.layout(self.factors());
        layout.global = 1;
        layout
    }

    fn simulate(&self, normals: &[Row], visit: &mut dyn FnMut(&Frame)) {
        let (state, continuous) = ([Row::splat(self.model.spot.ln())], self.grid.continuous);
        if self.grid.shows(self.grid.today) {
            visit(&Frame::new(0.0, self.grid.today, &state).with_variance(&[Row::ZERO][..usize::from(continuous)]));
        }
        if continuous { self.throughout(normals, state, visit) } else { self.at_dates(normals, state, visit) }
    }

    fn offer(&self, offers: &mut Offers) {
        let dimension = self.layout().dimension();
        offers.add(LogAffine::Given((0..dimension).map(|k| k > 0 && (k - 1).is_multiple_of(self.factors())).collect()));
        let point = |normal| (0..dimension).map(|k| if k == 0 { normal } else { 0.0 }).collect();
        offers.add(Landmarks::new(self.total.landmarks().into_iter().map(point).collect()));
        if self.grid.continuous {
            let coarse = Arc::new(Self { coarse: true, ..self.clone() });
            offers.add(Stepping::new(vec![coarse], 2.0, 1.0, self.model.steps.is_some()));
        }
    }
}
