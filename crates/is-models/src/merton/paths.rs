//! Paths of the jump diffusion.
//!
//! One global normal gives the number of jumps over the horizon, and conditional binomials share them among the
//! steps. Given n jumps a step is normal with variance σ²Δ + nδ², so it is exact and takes one more normal.
//!
//! A payoff that watches the whole path sees a step's jumps as one, in its middle, with a frame on each side. That
//! has a bias of first order. A second global normal gives the sum of the jumps, so that one shift makes them larger
//! wherever they fall, and each step takes two further normals: for its share of that sum, and its Brownian bridge.

use std::sync::Arc;

use is_core::capability::{Jumps, Landmarks, LogAffine, Markov, Offers, Period, Stepping, Variance};
use is_core::{Frame, LANES, Layout, Row, Simulator};
use is_math::{lane, vectorized};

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

    fn globals(&self) -> usize {
        1 + usize::from(self.grid.continuous)
    }

    fn factors(&self) -> usize {
        if self.grid.continuous { 4 } else { self.grid.steps.len().min(2) }
    }

    /// Each step with its normals and its number of jumps.
    fn steps<'a>(&'a self, normals: &'a [Row]) -> impl Iterator<Item = (&'a Step, &'a [Row], Row)> {
        let (steps, mut left) = (&self.grid.steps, self.total.counts(&normals[0]));
        let horizon = steps.last().map_or(0.0, |step| step.time);
        steps.iter().zip(normals[self.globals()..].chunks(self.factors())).map(move |(step, normals)| {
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
        // The number of jumps to come, and their sum less its mean in units of δ.
        let mut left = self.total.counts(&normals[0]);
        let (mut sum, mut held) = (Row::from_fn(|i| left[i].sqrt() * normals[1][i]), Row::ZERO);
        for (index, (step, normals, count)) in self.steps(normals).enumerate() {
            let (whole, size, bridge, half) = (&normals[0], &normals[2], &normals[3], 0.5 * step.duration);
            let (drift, deviation) = (self.drift * half, 0.5 * volatility * step.duration.sqrt());
            let mut jump = Row::ZERO;
            vectorized! {
                for i in 0..LANES {
                    let share = count[i] / lane::max(left[i], 1.0);
                    left[i] -= count[i];
                    let surprise = share * sum[i] + (share * left[i]).sqrt() * size[i];
                    sum[i] -= surprise;
                    jump[i] = jump_mean * count[i] + jump_volatility * surprise;
                    held[i] += jump[i];
                }
            }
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
        layout.global = self.globals();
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
        let is_diffusion = |k: usize| k.checked_sub(self.globals()).is_some_and(|k| k.is_multiple_of(self.factors()));
        offers.add(LogAffine::Given((0..dimension).map(is_diffusion).collect()));
        let point = |normal| (0..dimension).map(|k| if k == 0 { normal } else { 0.0 }).collect();
        offers.add(Landmarks::new(self.total.landmarks().into_iter().map(point).collect()));
        let Merton { spot, rate, dividend, volatility, jump_intensity, jump_mean, jump_volatility, .. } = self.model;
        let period = |step: &Step| Period::new(step.time, rate - dividend, Variance::Constant(volatility.powi(2)));
        let periods = self.grid.steps.iter().filter(|step| step.date.is_some()).map(period).collect();
        let jumps = Jumps::new(jump_intensity, jump_mean, jump_volatility.powi(2));
        offers.add(Markov::new(spot.ln(), periods, Some(jumps)));
        if self.grid.continuous {
            let coarse = Arc::new(Self { coarse: true, ..self.clone() });
            offers.add(Stepping::new(vec![coarse], 2.0, 1.0, self.model.steps.is_some()));
        }
    }
}
