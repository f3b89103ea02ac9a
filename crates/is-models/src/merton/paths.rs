//! Paths of the jump diffusion.
//!
//! One global normal gives the number of jumps over the horizon, and conditional binomials share them among the
//! steps. Given n jumps a step is normal with variance σ²Δ + nδ², so it is exact and takes one more normal.
//!
//! A payoff that watches the whole path sees a step's jumps as one, in its middle, with a frame on each side. That
//! has a bias of first order. A second global normal gives the sum of the jumps, so that one shift makes them larger
//! wherever they fall, and each step takes two further normals: for its share of that sum, and its Brownian bridge.

use std::sync::Arc;

use is_core::capability::{Characteristic, JumpCounts, Jumps, Landmarks, LogAffine, Offers, Stepping};
use is_core::{Frame, LANES, Layout, Row, Schedule, Simulator};
use is_math::{lane, vectorized};

use super::counts::{Poisson, binomial};
use crate::carry;
use crate::grid::{Grid, Step};
use crate::laws::MertonLaw;
use crate::lognormal::{Asset, Stepped, finish_step};

#[derive(Clone)]
pub(super) struct JumpDiffusion {
    asset: Asset,
    stepped: Arc<Stepped>,
    jumps: Jumps,
    schedule: Arc<Schedule>,
    /// Whether the user chose the steps.
    fixed: bool,
    grid: Arc<Grid>,
    total: Arc<Poisson>,
    /// Whether the jumps of each pair of steps come between the two, as they would on steps twice as long.
    coarse: bool,
}

impl JumpDiffusion {
    /// The simulator on a `grid` of at least one step.
    pub(super) fn new(asset: Asset, jumps: Jumps, schedule: &Schedule, grid: Grid, fixed: bool) -> Self {
        let (stepped, total) = (Arc::new(asset.stepped(&grid)), Arc::new(Poisson::new(jumps.intensity * grid.end())));
        let (schedule, grid) = (Arc::new(schedule.clone()), Arc::new(grid));
        Self { asset, stepped, jumps, schedule, fixed, grid, total, coarse: false }
    }

    /// The cash dividend at the end of a step, as [`finish_step`] takes it.
    fn dividend(&self, step: usize) -> impl Iterator<Item = (usize, f64)> {
        carry::due(&self.stepped.drops, step).map(|amount| (0, amount)).into_iter()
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
        let (mean, spread, compensator) = (self.jumps.mean, self.jumps.variance, self.jumps.compensator());
        for (index, (step, normals, count)) in self.steps(normals).enumerate() {
            let (drift, volatility) = self.stepped.coefficients(index);
            let (drift, variance) = ((drift - compensator) * step.duration, volatility.powi(2) * step.duration);
            let normal = &normals[0];
            state[0].update(|i, x| x + drift + mean * count[i] + (variance + spread * count[i]).sqrt() * normal[i]);
            finish_step((&self.grid, step), self.dividend(index), (&mut state, &mut []), visit);
        }
    }

    fn throughout(&self, normals: &[Row], mut state: [Row; 1], visit: &mut dyn FnMut(&Frame)) {
        let (jump_mean, jump_volatility) = (self.jumps.mean, self.jumps.variance.sqrt());
        let compensator = self.jumps.compensator();
        // The number of jumps to come, and their sum less its mean in units of δ.
        let mut left = self.total.counts(&normals[0]);
        let (mut sum, mut held) = (Row::from_fn(|i| left[i].sqrt() * normals[1][i]), Row::ZERO);
        for (index, (step, normals, count)) in self.steps(normals).enumerate() {
            let (whole, size, bridge, half) = (&normals[0], &normals[2], &normals[3], 0.5 * step.duration);
            let (drift, volatility) = self.stepped.coefficients(index);
            let (drift, deviation) = ((drift - compensator) * half, 0.5 * volatility * step.duration.sqrt());
            let mut show = |time, state: &[Row], duration: f64| {
                visit(&Frame::new(time, None, state).with_variance(&[Row::splat(volatility * volatility * duration)]));
            };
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
                show(step.time - step.duration, &state, 0.0);
            }
            state[0].update(|i, x| x + drift + deviation * (whole[i] + bridge[i]));
            show(step.time - half, &state, half);
            if !self.coarse {
                state[0].add_scaled(1.0, &jump);
                show(step.time - half, &state, 0.0);
            }
            state[0].update(|i, x| x + drift + deviation * (whole[i] - bridge[i]));
            let variance = &mut [Row::splat(volatility * volatility * half)];
            finish_step((&self.grid, step), self.dividend(index), (&mut state, variance), visit);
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
        let (state, continuous) = ([Row::splat(self.stepped.log_spot)], self.grid.continuous);
        if self.grid.shows(self.grid.today) {
            visit(&Frame::new(0.0, self.grid.today, &state).with_variance(&[Row::ZERO][..usize::from(continuous)]));
        }
        if continuous { self.throughout(normals, state, visit) } else { self.at_dates(normals, state, visit) }
    }

    fn offer(&self, offers: &mut Offers) {
        let dimension = self.layout().dimension();
        let is_diffusion = |k: usize| k.checked_sub(self.globals()).is_some_and(|k| k.is_multiple_of(self.factors()));
        if self.stepped.drops.is_empty() {
            offers.add(LogAffine::Given((0..dimension).map(is_diffusion).collect()));
            let (Asset { spot, carry, variance }, jumps) = (self.asset.clone(), self.jumps);
            let forward = move |time| spot * carry.growth(time).exp();
            let law = move |time| MertonLaw { forward: forward(time), time, variance: variance.integral(time), jumps };
            offers.add(Characteristic::new(law, false));
        }
        let point = |normal| (0..dimension).map(|k| if k == 0 { normal } else { 0.0 }).collect();
        offers.add(JumpCounts::new(0..self.globals()));
        offers.add(Landmarks::new(self.total.landmarks().into_iter().map(point).collect()));
        let mut markov = self.asset.markov(&self.schedule);
        markov.jumps = Some(self.jumps);
        offers.add(markov);
        if self.grid.continuous {
            let coarse = Arc::new(Self { coarse: true, ..self.clone() });
            offers.add(Stepping::new(vec![coarse], 2.0, 1.0, self.fixed));
        }
    }
}
