//! One pass over the steps at one resolution: its grids, its work, and what it finds.

use is_core::capability::Payment;
use is_core::{Error, ExerciseRegion, Result};
use serde::{Deserialize, Serialize};

use super::grid::{Grid, Nodes, ORDER, RUIN, Width};
use super::kernel::PRODUCT_WORK;
use super::step::Transition;

/// A panel keeps its width from step to step while that is at least this share of what it may be.
const KEPT_WIDTH: f64 = 0.8;
/// Panels narrow toward a cash dividend where the price after it is less than exp(this) times the dividend.
const NEAR_A_DIVIDEND: f64 = 2.0;
/// A price counts as zero below the smallest dividend times exp(−this × depth). The error is the square of that.
const FLOOR_DEPTH: f64 = 0.4;
/// The most nodes over all channels (32 MB with the next step's).
const MAX_NODES: usize = 1 << 21;
/// The stages of the coarsest lattice over a contract's life.
const STAGES: f64 = 4.0;
/// The rounding error of one step, relative to the size of the amounts.
const ROUNDING: f64 = 2e-15;
/// A value's sum loses about as much as this many steps do.
const ROUNDING_STEPS: f64 = 8.0;
/// Widths that differ by this fraction are the same but for rounding.
const SAME_WIDTH: f64 = 1e-9;

/// How finely a pass works.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Resolution {
    /// The width of a panel, in standard deviations of a step. On a grid of two state variables, the spacing of the
    /// nodes in their [scale](super::plane) before it is split.
    pub(super) width: f64,
    /// Paths rarer than exp(−`depth`) are left out.
    pub(super) depth: f64,
    /// The parts in which each step is split, where steps are not exact.
    pub(super) splits: usize,
}

/// What a pass finds.
#[derive(Clone, Debug, Default)]
pub(crate) struct Outcome {
    /// The value, then the contract's extras.
    pub(super) values: Vec<f64>,
    /// The value with every constant and every multiple of a price taken as positive.
    pub(super) gross: f64,
    /// A bound on the probability that was left out.
    pub(super) loss: f64,
    pub(crate) steps: usize,
    /// The most nodes in a grid.
    pub(crate) nodes: usize,
    /// The nodes in the variance, if it is stochastic.
    pub(crate) variances: Option<usize>,
    /// Whether it made an issuer's calls.
    pub(super) has_calls: bool,
    /// Where the holder exercises, if there is a right to.
    pub(crate) regions: Option<Vec<ExerciseRegion>>,
}

impl Outcome {
    pub(super) fn rounding(&self) -> f64 {
        ROUNDING * (ROUNDING_STEPS + self.steps as f64) * self.gross
    }

    /// Adds `payment` on probabilities `masses`, where the gauge is `gauges`.
    pub(super) fn pay(&mut self, payment: &Payment, masses: &Nodes, gauges: &Nodes) {
        let Payment { constant, slope, output, .. } = *payment;
        self.values[output] += (0..ORDER).map(|i| masses[i] * slope.mul_add(gauges[i], constant)).sum::<f64>();
        if output == 0 {
            self.gross += (0..ORDER).map(|i| masses[i] * (constant.abs() + slope.abs() * gauges[i])).sum::<f64>();
        }
    }
}

/// Moves the nodes of a grid by the dividend at the end of `step`.
pub(super) fn pay_dividend(step: &Transition, grid: &mut Grid) {
    if step.dividend > 0.0 {
        grid.map(|nodes| *nodes = nodes.map(|x| (x.exp() - step.dividend).ln().max(RUIN)));
    }
}

pub(super) struct Pass<'a> {
    pub(super) resolution: Resolution,
    pub(super) outcome: Outcome,
    /// Counts work, and fails once there has been too much or the run is stopped.
    spend: &'a dyn Fn(usize) -> Result<()>,
    /// The last even width.
    width: f64,
    floor: Option<f64>,
    horizon: f64,
    /// The parts in which a lattice splits its panels and its stages.
    fineness: usize,
}

impl<'a> Pass<'a> {
    pub(super) fn new(
        resolution: Resolution,
        outputs: usize,
        fineness: usize,
        spend: &'a dyn Fn(usize) -> Result<()>,
    ) -> Self {
        let outcome = Outcome { values: vec![0.0; outputs], ..Outcome::default() };
        Self { resolution, outcome, spend, width: f64::INFINITY, floor: None, horizon: 0.0, fineness }
    }

    /// Prepares for `steps`, on a contract whose lowest level is at the position `lowest`.
    pub(super) fn begin(&mut self, steps: &[Transition], lowest: f64) {
        let least = steps.iter().map(|step| step.dividend).filter(|&dividend| dividend > 0.0).reduce(f64::min);
        self.floor = least.map(|least| least.ln().min(lowest).min(0.0) - FLOOR_DEPTH * self.resolution.depth);
        self.horizon = steps.iter().map(|step| step.to).fold(0.0, f64::max);
        self.outcome.steps += steps.len();
    }

    /// The grid over `reach` at the end of the first of `steps`, just before its dividend. It breaks at the positions
    /// `before` the dividend and `after` it.
    pub(super) fn grid(
        &mut self,
        steps: &[Transition],
        reach: (f64, f64),
        before: &[f64],
        after: &[f64],
    ) -> Result<Grid> {
        let (step, next, deviations) = (&steps[0], steps.get(1).unwrap_or(&steps[0]), self.resolution.width);
        let horizon = self.horizon;
        let width = |x: f64| deviations * step.scale(x, horizon).min(next.scale(x, horizon));
        let mut breaks = [before, after].concat();
        if let Some(floor) = self.floor.filter(|_| step.dividend > 0.0) {
            // The grid must be as fine in the price after the dividend, down to where that is nothing.
            let mut position = step.dividend.ln() + NEAR_A_DIVIDEND;
            while position > floor && (position.exp() + step.dividend).ln() > reach.0 {
                (self.spend)(PRODUCT_WORK)?;
                breaks.push(position);
                position -= width(position);
            }
            breaks.push(RUIN);
            breaks[before.len()..].iter_mut().for_each(|x| *x = (x.exp() + step.dividend).ln());
        }
        let most = width(0.0);
        if !(KEPT_WIDTH * most..=most * (1.0 + SAME_WIDTH)).contains(&self.width) {
            self.width = most;
        }
        let width = if step.is_local() { Width::Cells(&width, self.fineness) } else { Width::Even(self.width) };
        let grid = Grid::new(reach, self.floor, &breaks, width)?;
        self.outcome.nodes = self.outcome.nodes.max(ORDER * grid.panels.len());
        Ok(grid)
    }

    /// The stages in which a lattice takes `step`.
    pub(super) fn stages(&self, step: &Transition) -> usize {
        self.fineness * (STAGES * (step.to - step.from) / self.horizon).ceil() as usize
    }

    /// Refuses more `panels`, over all channels, than memory should hold.
    pub(super) fn make_room(&self, panels: usize) -> Result<()> {
        let fits = ORDER * panels <= MAX_NODES;
        fits.then_some(()).ok_or_else(|| Error::not_applicable("would have to follow too many claims at once"))
    }

    /// Counts `work`, and the `tails` that it left out.
    pub(super) fn count(&mut self, work: usize, tails: usize) -> Result<()> {
        self.outcome.loss += tails as f64 * (-self.resolution.depth).exp();
        (self.spend)(work)
    }
}
