//! One step under a local variance, which has no density in closed form.
//!
//! The price is a birth-and-death chain on the centres of the target grid's cells, with the diffusion's drift and
//! variance. A two-stage, L-stable Runge–Kutta scheme integrates it in time, so the jumps that a barrier leaves are
//! damped. The error is of second order in the cells' width and the stages' length, which shrink together.

use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::Range;

use is_core::capability::Level;
use is_math::tridiagonal::Tridiagonal;

use super::grid::{Grid, ORDER};
use super::step::Transition;

/// The implicit share of a stage, which makes the scheme of second order.
const GAMMA: f64 = 1.0 - FRAC_1_SQRT_2;
/// The time steps that share one set of rates.
const STEPS: usize = 4;
/// The pieces in which the way to a tail is measured, since the variance changes along it.
const LEGS: usize = 8;
/// Nodes nearer to each other than this share of the gap to be bridged would give a cubic wild weights; a line serves.
const UNEVEN: f64 = 0.1;
/// The work of setting one node's rates, in steps of a lognormal asset.
const RATES_WORK: usize = 20;
/// That of taking one node of one channel through [`STEPS`].
const CHANNEL_WORK: usize = 15;

/// The chain of one step, between the levels that absorb it if there are any.
pub(super) struct Lattice<'a> {
    step: &'a Transition,
    /// The cells of the grid that it covers, counted over all panels.
    pub(super) cells: Range<usize>,
    /// The positions: any lower level, the cells' centres, and any upper level.
    nodes: Vec<f64>,
    /// Whether the first and the last node absorb.
    absorbs: [bool; 2],
}

impl<'a> Lattice<'a> {
    /// A level stands where it does at the end of the step, where the grid has a break.
    pub(super) fn new(step: &'a Transition, grid: &Grid, levels: &[Level]) -> Self {
        let centres: Vec<f64> = grid.panels.iter().flat_map(|panel| panel.nodes).collect();
        let first = if grid.floor.is_some() { ORDER } else { 0 };
        let level = |side: f64| levels.iter().find(|level| level.side == side).map(|level| level.at(step.to));
        let (lower, upper, below) = (level(-1.0), level(1.0), |level: f64| centres.partition_point(|&x| x < level));
        let start = lower.map_or(first, below).max(first);
        let cells = start..upper.map_or(centres.len(), below).max(start);
        let nodes = lower.into_iter().chain(centres[cells.clone()].iter().copied()).chain(upper).collect();
        Self { step, cells, nodes, absorbs: [lower.is_some(), upper.is_some()] }
    }

    /// A number for each node: `ends` of its position at a level, and `cell` of its index elsewhere.
    pub(super) fn values(&self, ends: impl Fn(f64) -> f64, cell: impl Fn(usize) -> f64) -> Vec<f64> {
        let end = |side: usize, node: Option<&f64>| node.filter(|_| self.absorbs[side]).map(|&x| ends(x));
        end(0, self.nodes.first())
            .into_iter()
            .chain(self.cells.clone().map(cell))
            .chain(end(1, self.nodes.last()))
            .collect()
    }

    /// The entries of `values` that belong to cells.
    pub(super) fn of_cells<'b>(&self, values: &'b [f64]) -> &'b [f64] {
        &values[usize::from(self.absorbs[0])..][..self.cells.len()]
    }

    /// The first of four nodes around `position`, with their weights in cubic interpolation. Spreading a probability
    /// by them keeps its first three moments. `None` beyond a level.
    pub(super) fn stencil(&self, position: f64) -> Option<(usize, [f64; 4])> {
        let (&low, &high) = (self.nodes.first()?, self.nodes.last().filter(|_| self.nodes.len() >= 4)?);
        if (self.absorbs[0] && position < low) || (self.absorbs[1] && position > high) {
            return None;
        }
        let position = position.clamp(low, high);
        let next = self.nodes.partition_point(|&x| x < position).max(1);
        let first = next.saturating_sub(2).min(self.nodes.len() - 4);
        let (near, gap) = (&self.nodes[first..][..4], self.nodes[next] - self.nodes[next - 1]);
        if near.array_windows().any(|[a, b]| b - a < UNEVEN * gap) {
            let share = (position - self.nodes[next - 1]) / gap;
            return Some((
                first,
                std::array::from_fn(|j| {
                    [(next - 1, 1.0 - share), (next, share)].iter().find(|it| it.0 == first + j).map_or(0.0, |it| it.1)
                }),
            ));
        }
        let weight = |j: usize| {
            let (above, below) = (0..4)
                .filter(|&k| k != j)
                .fold((1.0, 1.0), |(a, b), k| (a * (position - near[k]), b * (near[j] - near[k])));
            above / below
        };
        Some((first, std::array::from_fn(weight)))
    }

    /// Takes `channels` over the step in `stages`: probabilities from its start if `is_forward`, or else values from
    /// its end. Returns the work.
    pub(super) fn evolve(&self, channels: &mut [Vec<f64>], stages: usize, is_forward: bool) -> usize {
        let (duration, mut stage) = ((self.step.to - self.step.from) / stages as f64, Vec::new());
        for k in 0..stages {
            let time = self.step.from + duration * (0.5 + if is_forward { k } else { stages - 1 - k } as f64);
            let system = self.system(time, GAMMA * duration / STEPS as f64, is_forward);
            for values in channels.iter_mut() {
                for _ in 0..STEPS {
                    stage.clone_from(values);
                    system.solve(&mut stage);
                    values
                        .iter_mut()
                        .zip(&stage)
                        .for_each(|(value, stage)| *value += (1.0 / GAMMA - 1.0) * (stage - *value));
                    system.solve(values);
                }
            }
        }
        stages * self.nodes.len() * (RATES_WORK + CHANNEL_WORK * channels.len())
    }

    /// I − `length`·Q at `time`, or its transpose, where Q holds the rates at which the chain moves.
    fn system(&self, time: f64, length: f64, is_transposed: bool) -> Tridiagonal {
        let rates = |&[below, x, above]: &[f64; 3]| {
            let (drift, variance) = self.step.coefficients(time, x);
            let drift = drift + self.step.tilt * variance.sqrt();
            let (a, b, scale) = (x - below, above - x, length / (above - below));
            [scale * (variance - drift * b) / a, scale * (variance + drift * a) / b]
        };
        // The two ends keep what reaches them, which is nothing that matters unless they are levels.
        let rates: Vec<[f64; 2]> =
            [[0.0; 2]].into_iter().chain(self.nodes.array_windows().map(rates)).chain([[0.0; 2]]).collect();
        let row = |i: usize| {
            let neighbour =
                |k: Option<usize>, side: usize| k.and_then(|k| rates.get(k)).map_or(0.0, |rates| rates[side]);
            let [down, up] =
                if is_transposed { [neighbour(i.checked_sub(1), 1), neighbour(Some(i + 1), 0)] } else { rates[i] };
            [-down, 1.0 + rates[i][0] + rates[i][1], -up]
        };
        Tridiagonal::new((0..self.nodes.len()).map(row))
    }
}

/// The positions between which `step` can end, from the panels of `source` with these `rooms`: the logs of their
/// probabilities over the least that counts.
pub(super) fn reach(step: &Transition, source: &Grid, rooms: &[f64]) -> (f64, f64) {
    let far = |start: f64, deviations: f64| {
        let leg = |x: f64, _| {
            let (drift, variance) = step.coefficients(step.from.midpoint(step.to), x);
            let (duration, growth) =
                (step.to - step.from, if deviations > 0.0 { (drift + variance).max(0.0) } else { drift.min(0.0) });
            x + (deviations * (variance * duration).sqrt() + growth * duration) / LEGS as f64
        };
        (0..LEGS).fold(start, leg)
    };
    let live = source.panels.iter().zip(rooms).filter(|(_, room)| **room > 0.0);
    live.fold((f64::MAX, f64::MIN), |(low, high), (panel, room)| {
        let deviations = (2.0 * room).sqrt();
        (low.min(far(panel.first(), -deviations)), high.max(far(panel.last(), deviations)))
    })
}
