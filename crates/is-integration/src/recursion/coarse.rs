//! The jumps of a short step, on wide panels.
//!
//! A short step needs narrow panels for its diffusion, and its jumps lead from each of them to nearly every other. But the
//! density after a jump is smooth over many panels. So it is taken between a few wide ones, and interpolated from those.

use std::borrow::Cow;

use is_math::{vector, vectorized};

use super::grid::{Grid, Nodes, ORDER, Panel, Width};
use super::kernel::{Block, Kernel, PRODUCT_WORK};
use super::step::Transition;

/// The width of a panel in deviations of one jump. Interpolation is then right to ten digits, and to six far in a tail.
const WIDTH: f64 = 2.0;
/// It pays if it divides the panels of a grid by this.
const LEAST_SAVING: f64 = 2.5;
/// The work of interpolating at the nodes of one narrow panel, in steps of a lognormal asset.
const INTERPOLATION_WORK: usize = 80;

/// The wide panels that cover the two grids of a step.
pub(super) struct Coarse<'a> {
    step: &'a Transition,
    source: Cover<'a>,
    target: Cover<'a>,
}

impl<'a> Coarse<'a> {
    /// `None` unless `step` has jumps, is one of those that are extrapolated, and gains by it.
    pub(super) fn new(step: &'a Transition, source: &'a Grid, target: &'a Grid) -> Option<Self> {
        let width = WIDTH * step.jump_deviation().filter(|_| step.is_cut && target.floor.is_none())?;
        let (source, target) = (Cover::new(source, width), Cover::new(target, width));
        (source.is_wider() || target.is_wider()).then_some(Self { step, source, target })
    }

    /// Adds the `densities` that jumps make of the probabilities `masses`, and returns the work.
    pub(super) fn push(&self, masses: &[Nodes], densities: &mut [Nodes], depth: f64) -> usize {
        let (masses, mut wide) = (self.source.gather(masses), self.target.zeros());
        // A high price counts in proportion, since a payoff may.
        let room = |(masses, panel): (&Nodes, &Panel)| {
            depth + masses.iter().map(|mass| mass.abs()).sum::<f64>().ln() + panel.last().max(0.0)
        };
        let rooms: Vec<f64> = masses.iter().zip(&self.source.wide.panels).map(room).collect();
        let work = self.blocks(&rooms, depth, |i, j, block| block.push(&masses[i], &mut wide[j]));
        self.target.spread(&wide, densities);
        work
    }

    /// Adds the `means`, over the paths that jump, of the `weighted` values; and returns the work.
    pub(super) fn pull(&self, weighted: &[Nodes], means: &mut [Nodes], depth: f64) -> usize {
        let (weighted, mut wide) = (self.target.gather(weighted), self.source.zeros());
        let work = self.blocks(&vec![depth; wide.len()], depth, |i, j, block| block.pull(&weighted[j], &mut wide[i]));
        self.source.spread(&wide, means);
        work
    }

    fn blocks(&self, rooms: &[f64], depth: f64, mut visit: impl FnMut(usize, usize, &Block)) -> usize {
        let kernel = Kernel::new(self.step, &self.source.wide, rooms, &[], depth).only_jumps();
        let (work, blocks) = kernel.blocks(&self.target.wide, |i, j, block, _| visit(i, j, block));
        work + PRODUCT_WORK * blocks
            + INTERPOLATION_WORK * (self.source.narrow.panels.len() + self.target.narrow.panels.len())
    }
}

/// Wide panels of one width over a grid of narrow ones; or the grid itself, if it has few.
struct Cover<'a> {
    narrow: &'a Grid,
    wide: Cow<'a, Grid>,
    low: f64,
    width: f64,
}

impl<'a> Cover<'a> {
    fn new(narrow: &'a Grid, width: f64) -> Self {
        let nodes = || narrow.panels.iter().flat_map(|panel| [panel.first(), panel.last()]);
        let (low, high) =
            (width * (nodes().fold(f64::MAX, f64::min) / width).floor(), nodes().fold(f64::MIN, f64::max));
        let saves = low < high && LEAST_SAVING * (1.0 + (high - low) / width) <= narrow.panels.len() as f64;
        let wide = saves.then(|| Grid::new((low, high), None, &[], Width::Even(width)).ok()).flatten();
        Self { narrow, wide: wide.map_or(Cow::Borrowed(narrow), Cow::Owned), low, width }
    }

    fn is_wider(&self) -> bool {
        matches!(self.wide, Cow::Owned(_))
    }

    fn zeros(&self) -> Vec<Nodes> {
        vec![[0.0; ORDER]; self.wide.panels.len()]
    }

    /// Shows each narrow node, by its panel and place, with its wide panel and the weights that interpolate from that.
    #[inline(always)]
    fn each(&self, mut visit: impl FnMut(usize, usize, usize, &Nodes)) {
        // The barycentric weights of Gauss's nodes are ±√((1 − x²)·w) on the interval from −1 to 1.
        let Some(Panel { nodes, weights, .. }) = self.wide.panels.first() else { return };
        let inside = |j: usize| (nodes[j] - self.low) * (self.low + self.width - nodes[j]);
        let factors: Nodes = std::array::from_fn(|j| (-1.0_f64).powi(j as i32) * (inside(j) * weights[j]).sqrt());
        vectorized! {
            for (i, panel) in self.narrow.panels.iter().enumerate() {
                for (k, &x) in panel.nodes.iter().enumerate() {
                    let own = (((x - self.low) / self.width) as usize).min(self.wide.panels.len() - 1);
                    let (nodes, mut shares) = (&self.wide.panels[own].nodes, [0.0; ORDER]);
                    // The tiny term gives a node that is hit exactly all of the weight.
                    (0..ORDER).for_each(|j| shares[j] = factors[j] / ((x - nodes[j]) + 1e-100));
                    let scale = shares.iter().sum::<f64>().recip();
                    (0..ORDER).for_each(|j| shares[j] *= scale);
                    visit(i, k, own, &shares);
                }
            }
        }
    }

    /// Amounts at the wide nodes with the same moments as `amounts` at the narrow ones.
    fn gather(&self, amounts: &[Nodes]) -> Vec<Nodes> {
        if !self.is_wider() {
            return amounts.to_vec();
        }
        let mut sums = self.zeros();
        self.each(|i, k, own, shares| (0..ORDER).for_each(|j| sums[own][j] += shares[j] * amounts[i][k]));
        sums
    }

    /// Adds a function with these `values` at the wide nodes to the `sums` at the narrow ones.
    fn spread(&self, values: &[Nodes], sums: &mut [Nodes]) {
        if !self.is_wider() {
            return vector::add_scaled(sums.as_flattened_mut(), 1.0, values.as_flattened());
        }
        self.each(|i, k, own, shares| sums[i][k] += (0..ORDER).map(|j| shares[j] * values[own][j]).sum::<f64>());
    }
}
