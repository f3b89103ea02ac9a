//! The same Brownian path on steps twice or half as long, to measure the bias of time stepping.
//!
//! Two steps merge into one with the normal (Z₁ + Z₂)/√2. Where that would skip a date, each step splits instead
//! into two with the normals (Z ± ε)/√2. Averaging over both signs of ε cancels most of its noise (Giles and
//! Szpruch's antithetic multilevel estimator).

use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::Range;
use std::sync::Arc;

use is_core::capability::{Offers, Stepping};
use is_core::{Frame, Layout, Resumable, Row, Scratch, Simulator};
use is_math::lane;

use crate::grid::Grid;

/// How to measure the bias of `original`, a scheme of this weak `order` on `grid`, which `on` puts on another grid.
pub(crate) fn stepping(
    original: Arc<dyn Simulator>,
    grid: &Grid,
    on: impl Fn(Grid) -> Arc<dyn Simulator>,
    order: f64,
    fixed: bool,
) -> Stepping {
    match grid.merged() {
        Some(merged) => Stepping::new(Coupled::coarser(original, on(merged)), 2.0, order, fixed),
        None => Stepping::new(Coupled::finer(original, on(grid.halved())), 0.5, order, fixed),
    }
}

/// A simulator on other steps that takes the normals, and offers the capabilities, of the original.
pub(crate) struct Coupled {
    original: Arc<dyn Simulator>,
    layout: Layout,
    other: Arc<dyn Simulator>,
    /// The sign of ε if the steps are split; `None` if they are merged.
    sign: Option<f64>,
}

impl Coupled {
    /// Couples `merged`, whose steps are those of `original` in pairs.
    pub(crate) fn coarser(original: Arc<dyn Simulator>, merged: Arc<dyn Simulator>) -> Vec<Arc<dyn Simulator>> {
        vec![Arc::new(Self { layout: original.layout(), original, other: merged, sign: None })]
    }

    /// Couples `halved`, whose steps are the halves of those of `original`, once for each sign of ε.
    pub(crate) fn finer(original: Arc<dyn Simulator>, halved: Arc<dyn Simulator>) -> Vec<Arc<dyn Simulator>> {
        let couple = |sign| -> Arc<dyn Simulator> {
            Arc::new(Self { layout: original.layout(), original: original.clone(), other: halved.clone(), sign })
        };
        vec![couple(Some(1.0)), couple(Some(-1.0))]
    }

    /// The other simulator's normals for the same stretch of a path.
    fn translate(&self, normals: &[Row]) -> Scratch {
        let (global, factors) = (self.layout.global, self.layout.factors);
        let steps = &normals[global..];
        let mut rows = Scratch::new(global + if self.sign.is_some() { 2 * steps.len() } else { steps.len() / 2 });
        let (globals, others) = rows.split_at_mut(global);
        globals.copy_from_slice(&normals[..global]);
        match self.sign {
            _ if factors == 0 => {}
            None => steps.chunks(2 * factors).zip(others.chunks_mut(factors)).for_each(|(from, to)| merge(from, to)),
            Some(sign) => {
                steps.chunks(factors).zip(others.chunks_mut(2 * factors)).for_each(|(from, to)| split(from, sign, to));
            }
        }
        rows
    }
}

impl Simulator for Coupled {
    fn layout(&self) -> Layout {
        self.layout.clone()
    }

    fn simulate(&self, normals: &[Row], visit: &mut dyn FnMut(&Frame)) {
        self.other.simulate(&self.translate(normals), visit);
    }

    fn resumable(&self) -> Option<&dyn Resumable> {
        self.other.resumable().map(|_| self as &dyn Resumable)
    }

    fn offer(&self, offers: &mut Offers) {
        self.original.offer(offers);
    }
}

impl Resumable for Coupled {
    fn start(&self) -> Vec<f64> {
        self.other.resumable().map(Resumable::start).unwrap_or_default()
    }

    fn variances(&self) -> Vec<usize> {
        self.other.resumable().map(Resumable::variances).unwrap_or_default()
    }

    fn resume(&self, steps: Range<usize>, normals: &[Row], state: &mut [Row], visit: &mut dyn FnMut(&Frame)) {
        let place = |step: usize| if self.sign.is_some() { 2 * step } else { step / 2 };
        if let Some(other) = self.other.resumable() {
            other.resume(place(steps.start)..place(steps.end), &self.translate(normals), state, visit);
        }
    }
}

fn merge(pair: &[Row], step: &mut [Row]) {
    let (first, second) = pair.split_at(step.len());
    for ((row, first), second) in step.iter_mut().zip(first).zip(second) {
        row.update(|i, _| FRAC_1_SQRT_2 * (first[i] + second[i]));
    }
}

/// The run's sampler has no normals for ε, so ε is a hash of the step's last normal. That is never an asset's own
/// noise, in which the log-price must stay affine.
fn split(step: &[Row], sign: f64, pair: &mut [Row]) {
    let source = &step[step.len() - 1];
    let (first, second) = pair.split_at_mut(step.len());
    for (factor, ((row, first), second)) in step.iter().zip(first).zip(second).enumerate() {
        let noise = Row::from_fn(
            #[inline(always)]
            |i| {
                let word = mix(source[i].to_bits().wrapping_add(mix(factor as u64)));
                sign * lane::normal_pair(word, mix(word)).0
            },
        );
        first.update(|i, _| FRAC_1_SQRT_2 * (row[i] + noise[i]));
        second.update(|i, _| FRAC_1_SQRT_2 * (row[i] - noise[i]));
    }
}

/// One output of the SplitMix64 generator.
#[inline(always)]
fn mix(word: u64) -> u64 {
    let word = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}
