//! The nodes of one pass, and how numbers move between them and the panels that a leg sees.

use std::ops::Range;

use is_core::Result;
use is_core::capability::{Diffusion, StochasticVariance};
use is_math::plane::generator::{PriceTerms, VarianceTerms};
use is_math::plane::mesh::{self, Piece, STENCIL};
use is_math::plane::splitting::Splitting;
use is_math::plane::variance::VarianceProcess;
use is_math::sort;

use super::layout::{Layout, Mark};
use crate::recursion::grid::{Grid, Nodes, ORDER, Panel};
use crate::recursion::pass::Resolution;
use crate::recursion::step::Transition;

/// The stages in time over a contract's life on the first rung. No usual share of it is a whole number and a half, where
/// the bump of theta would change their number.
const STAGES: f64 = 7.3;
/// Likewise under American exercise, whose multiplier lags by a stage.
const AMERICAN_STAGES: f64 = 29.3;
/// The least between two dates, which damps the jump that the first leaves.
const LEAST_STAGES: f64 = 2.0;
/// The work of taking one node through one stage, in steps of a lognormal asset.
const NODE_WORK: f64 = 1.5;
/// Coefficients that differ by this share are the same but for rounding.
const SAME: f64 = 1e-10;
/// What stands for zero at a node. Arithmetic on the subnormal numbers in a tail is very slow on some processors.
pub(super) const NOTHING: Nodes = [1e-150; ORDER];

/// How the stages of a step are spaced.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pace {
    Even,
    /// Shorter toward its end. A jump between the payoff and a wall would leave an error of first order on even ones.
    Graded,
    /// Likewise, and more of them: the boundary of exercise moves as the root of the time that is left.
    American,
}

/// The grid of one pass.
pub(in crate::recursion) struct Plane {
    pub(super) layout: Layout,
    process: VarianceProcess,
    is_forward: bool,
    /// The blocks of [`ORDER`] variances at each node of the price.
    pub(super) blocks: usize,
    /// The weight of each variance in today's.
    pub(super) today: Vec<Nodes>,
    splits: usize,
    horizon: f64,
}

/// The last [`Splitting`] that was made, with its length, drift, variance and tilt. Even dates make the same one again.
pub(super) type Kept = Option<([f64; 4], Splitting)>;

impl Plane {
    /// The grid for `steps` of a contract with these `marks`, to carry probabilities forward or else values back.
    pub(in crate::recursion) fn new(
        model: &StochasticVariance,
        steps: &[Transition],
        marks: &[Mark],
        resolution: Resolution,
        is_forward: bool,
    ) -> Result<Self> {
        let Diffusion { inflow, reversion, root_noise, linear_noise, .. } = model.diffusion;
        let (start, cap, correlation) = (model.start, model.cap.unwrap_or(f64::INFINITY), model.correlation);
        let process = VarianceProcess { start, inflow, reversion, root_noise, linear_noise, cap, correlation };
        let layout = Layout::new(&process, steps, marks, resolution)?;
        let (blocks, horizon) = (layout.variances.len() / ORDER, steps.last().map_or(0.0, |step| step.to));
        let (first, weights) = mesh::stencil::<STENCIL>(&layout.variances[..blocks * ORDER], start);
        let mut today = vec![[0.0; ORDER]; blocks];
        today.as_flattened_mut()[first..][..STENCIL].copy_from_slice(&weights);
        Ok(Self { layout, process, is_forward, blocks, today, splits: resolution.splits, horizon })
    }

    /// The number of nodes in the price, and in the variance.
    pub(in crate::recursion) fn size(&self) -> (usize, usize) {
        (self.layout.prices.len(), self.blocks * ORDER)
    }

    /// The times at which the stages of `step` start, and its end.
    pub(super) fn stages(&self, step: &Transition, pace: Pace) -> Vec<f64> {
        let life = if pace == Pace::American { AMERICAN_STAGES } else { STAGES };
        let count = (life * (step.to - step.from) / self.horizon).round().max(LEAST_STAGES) as usize;
        // A step that is cut from a period is shorter on each rung already.
        let count = if step.is_cut { LEAST_STAGES as usize } else { count * self.splits };
        let left = |k: usize| (1.0 - k as f64 / count as f64).powi(if pace == Pace::Even { 1 } else { 2 });
        [step.from].into_iter().chain((1..=count).map(|k| step.to - (step.to - step.from) * left(k))).collect()
    }

    /// The work of taking one channel over `step` on all nodes.
    pub(in crate::recursion) fn forecast(&self, step: &Transition) -> usize {
        (self.stages(step, Pace::Even).len() - 1) * self.work(self.size().0)
    }

    /// The work of taking so many `nodes` of the price through one stage.
    pub(super) fn work(&self, nodes: usize) -> usize {
        (NODE_WORK * (nodes * self.blocks * ORDER) as f64) as usize
    }

    /// The positions of the nodes at `time`.
    pub(super) fn positions(&self, time: f64) -> Vec<f64> {
        self.layout.prices.iter().zip(&self.layout.speeds).map(|(x, speed)| x + speed * time).collect()
    }

    /// The nodes from the lower barrier to the upper, as far as there are any.
    pub(super) fn corridor(&self) -> Range<usize> {
        let wall = |side: f64| self.layout.walls.iter().find(|wall| wall.1.side == side).map(|wall| wall.0);
        wall(-1.0).unwrap_or(0)..wall(1.0).map_or(self.layout.prices.len(), |node| node + 1)
    }

    /// The blocks of some `nodes`.
    pub(super) fn of(&self, nodes: Range<usize>) -> Range<usize> {
        nodes.start * self.blocks..nodes.end * self.blocks
    }

    /// The stage of `step` between two `times`: in the corridor if its walls absorb, and otherwise on all nodes.
    pub(super) fn stage<'a>(
        &self,
        kept: &'a mut Kept,
        step: &Transition,
        times: [f64; 2],
        absorbs: bool,
    ) -> &'a mut Splitting {
        let (time, duration, Layout { speeds, walls, .. }) =
            (times[0].midpoint(times[1]), times[1] - times[0], &self.layout);
        let (drift, factor) = step.coefficients(time, 0.0);
        let key = [duration, drift, factor, step.tilt];
        let is_steady = !step.is_local() && speeds[0] == speeds[speeds.len() - 1];
        kept.take_if(|(old, _)| !is_steady || old.iter().zip(key).any(|(a, b)| (a - b).abs() > SAME * b.abs()));
        let make = || {
            let (positions, nodes) = (self.positions(time), if absorbs { self.corridor() } else { 0..speeds.len() });
            let coefficients = |k: usize| {
                let node = nodes.start + k;
                let (drift, factor) = step.coefficients(time, positions[node]);
                (!absorbs || walls.iter().all(|wall| wall.0 != node))
                    .then_some((drift + 0.5 * factor - speeds[node], factor))
            };
            let terms = PriceTerms::at(&positions[nodes.clone()], coefficients, self.is_forward);
            let variance = VarianceTerms::new(&self.process, &self.layout.variances, step.tilt, self.is_forward);
            (key, Splitting::new(terms, variance, duration))
        };
        &mut kept.get_or_insert_with(make).1
    }

    /// The nodes at the end of `step`, cut at the `breaks` that apply once its dividend is paid; and their panels.
    pub(super) fn cut(&self, step: &Transition, breaks: &[f64]) -> (Vec<Piece>, Grid) {
        let before = |&x: &f64| if step.dividend > 0.0 { (x.exp() + step.dividend).ln() } else { x };
        let (positions, mut breaks) = (self.positions(step.to), breaks.iter().map(before).collect::<Vec<_>>());
        sort::numbers(&mut breaks);
        breaks.dedup();
        let pieces = mesh::pieces(&positions, &breaks);
        let panel = |piece: &Piece| Panel {
            run: Some((piece.node, 0.0)),
            inside: piece.inside,
            ..Panel::point(positions[piece.node])
        };
        let panels = pieces.iter().flat_map(|piece| std::iter::repeat_n(panel(piece), self.blocks)).collect();
        (pieces, Grid { panels, floor: None })
    }

    /// Shows `visit` each panel of `grid` at `time` with each block of the nodes that it stands for, and that block's
    /// weight. If walls absorb, nothing is interpolated across one.
    pub(super) fn links(&self, grid: &Grid, time: f64, absorbs: bool, mut visit: impl FnMut(usize, usize, f64)) {
        let positions = self.positions(time);
        let walls = || self.layout.walls.iter().map(|wall| wall.0).filter(|_| absorbs);
        for (index, panels) in grid.panels.chunks(self.blocks).enumerate() {
            let mut link = |node: usize, weight: f64| {
                (0..self.blocks).for_each(|b| visit(index * self.blocks + b, node * self.blocks + b, weight));
            };
            if let Some((node, _)) = panels[0].run {
                link(node, 1.0);
                continue;
            }
            let low = walls().rfind(|&wall| positions[wall] <= panels[0].middle()).unwrap_or(0);
            let high = walls().find(|&wall| wall > low).unwrap_or(positions.len() - 1);
            let position = panels[0].first().clamp(positions[0], positions[positions.len() - 1]);
            let (first, weights) = mesh::stencil::<STENCIL>(&positions[low..=high], position);
            weights.into_iter().enumerate().for_each(|(k, weight)| link(low + first + k, weight));
        }
    }

    /// Today's price, as the panels of a grid.
    pub(super) fn origin(&self) -> Grid {
        Grid { panels: vec![Panel::point(0.0); self.blocks], floor: None }
    }
}

/// Adds `factor` times `other` to `sums`.
#[inline(always)]
pub(super) fn add_scaled(sums: &mut Nodes, factor: f64, other: &Nodes) {
    sums.iter_mut().zip(other).for_each(|(sum, x)| *sum += factor * x);
}
