//! One step as a banded matrix between two grids (Nyström's method), in blocks of a panel by a panel.
//!
//! Entry (i, j) is the density of ending at node j from node i. Applied one way it carries probabilities forward, and
//! the other way values back. Only sums of positive terms occur, so a tiny result keeps its digits.

use is_core::capability::Level;
use is_core::{LANES, Row};
use is_math::bridge::{Gap, Odds};
use is_math::normal::{self, LN_SQRT_2PI};
use is_math::{rows, vectorized};

use super::grid::{Grid, Nodes, ORDER, Panel};
use super::step::{Component, Transition};

/// The sources in one row of a block.
const PER_ROW: usize = LANES / ORDER;
/// The work of one block of densities, and of applying one, in steps of a lognormal asset.
pub(super) const DENSITY_WORK: usize = 100;
pub(super) const PRODUCT_WORK: usize = 12;

/// The densities from each node of one panel to each of another.
#[derive(Clone, Default)]
pub(super) struct Block([Row; ORDER / PER_ROW]);

impl Block {
    #[inline(always)]
    fn from(&self, source: usize) -> &[f64] {
        &self.0[source / PER_ROW][source % PER_ROW * ORDER..][..ORDER]
    }

    #[inline(always)]
    fn from_fn(entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut block = Self::default();
        vectorized! {
            for i in 0..ORDER {
                for j in 0..ORDER {
                    block.0[i / PER_ROW][i % PER_ROW * ORDER + j] = entry(i, j);
                }
            }
        }
        block
    }

    /// Adds the densities that the probabilities `masses` lead to.
    pub(super) fn push(&self, masses: &Nodes, densities: &mut Nodes) {
        let mut sums = *densities;
        vectorized! {
            for i in 0..ORDER {
                let from = self.from(i);
                for j in 0..ORDER {
                    sums[j] = masses[i].mul_add(from[j], sums[j]);
                }
            }
        }
        *densities = sums;
    }

    /// Adds the mean, from each source, of the `weighted` values at the targets.
    pub(super) fn pull(&self, weighted: &Nodes, means: &mut Nodes) {
        vectorized! {
            for i in 0..ORDER {
                let (from, mut sums) = (self.from(i), [0.0; 4]);
                for j in 0..ORDER {
                    sums[j % 4] = from[j].mul_add(weighted[j], sums[j % 4]);
                }
                means[i] += (sums[0] + sums[2]) + (sums[1] + sums[3]);
            }
        }
    }
}

/// One normal step from the nodes of a panel, and the positions beyond which it is negligible.
struct Spread {
    mean: f64,
    variance: f64,
    log_weight: f64,
    /// The log of its greatest density.
    log_height: f64,
    reach: (f64, f64),
}

impl Spread {
    fn add_densities(&self, source: &Panel, target: &Panel, block: &mut Block) {
        let (means, nodes, precision) = (source.nodes.map(|x| x + self.mean), &target.nodes, -0.5 / self.variance);
        let logs =
            Block::from_fn(|i, j| (precision * (nodes[j] - means[i])).mul_add(nodes[j] - means[i], self.log_height));
        block.0.iter_mut().zip(&logs.0).for_each(|(sum, log)| rows::add_exp(sum, 1.0, log));
    }

    /// Adds the probabilities of ending below `floor` to the first column.
    fn add_tails(&self, source: &Panel, floor: f64, block: &mut Block) {
        for (i, x) in source.nodes.iter().enumerate() {
            let tail = normal::cdf((floor - x - self.mean) / self.variance.sqrt());
            block.0[i / PER_ROW][i % PER_ROW * ORDER] += self.log_weight.exp() * tail;
        }
    }
}

/// A step from the nodes of one grid.
pub(super) struct Kernel<'a> {
    step: &'a Transition,
    source: &'a Grid,
    /// The normals from each panel; the one with no jump is first. A panel that does not matter has none.
    spreads: Vec<Vec<Spread>>,
    /// One level, or a lower and an upper, watched throughout the step.
    levels: &'a [Level],
    depth: f64,
}

impl<'a> Kernel<'a> {
    /// The kernel that leaves out what is rarer than exp(−`depth`). Each panel of `source` has a room: the log of its
    /// probability over that.
    pub(super) fn new(step: &'a Transition, source: &'a Grid, rooms: &[f64], levels: &'a [Level], depth: f64) -> Self {
        let spread = |Component { log_weight, mean, variance }| {
            let (gain, mean) = ((mean + 0.5 * variance).max(0.0), mean + step.growth - 0.5 * step.variance);
            let variance = variance + step.variance;
            let log_height = log_weight - LN_SQRT_2PI - 0.5 * variance.ln();
            (log_weight + gain, Spread { mean, variance, log_weight, log_height, reach: (0.0, 0.0) })
        };
        let components: Vec<(f64, Spread)> = step.components(depth).into_iter().map(spread).collect();
        let spreads = |(panel, &room): (&Panel, &f64)| {
            let counts = |&(count, (log_share, _)): &(usize, &(f64, Spread))| {
                room > 0.0 && (count == 0 || room + log_share > 0.0)
            };
            let reaching = |(_, (log_share, spread)): (usize, &(f64, Spread))| {
                let half = (2.0 * (room + log_share).max(0.0) * spread.variance).sqrt();
                Spread {
                    reach: (panel.first() + spread.mean - half, panel.last() + spread.mean + spread.variance + half),
                    ..*spread
                }
            };
            components.iter().enumerate().filter(counts).map(reaching).collect()
        };
        Self { step, source, spreads: source.panels.iter().zip(rooms).map(spreads).collect(), levels, depth }
    }

    /// Leaves out the paths that jump.
    pub(super) fn without_jumps(mut self) -> Self {
        self.spreads.iter_mut().for_each(|spreads| spreads.truncate(1));
        self
    }

    /// Leaves out the others. It must have no levels.
    pub(super) fn only_jumps(mut self) -> Self {
        self.spreads.iter_mut().for_each(|spreads| drop(spreads.drain(..spreads.len().min(1))));
        self
    }

    /// The positions between which the step can end.
    pub(super) fn reach(&self) -> (f64, f64) {
        hull(self.spreads.iter().flatten())
    }

    /// The number of tails that are left out, each of a probability below exp(−depth).
    pub(super) fn tails(&self) -> usize {
        self.spreads.iter().map(|spreads| 1 + spreads.len()).sum()
    }

    /// Shows each block to `visit`, with the indices of its two panels. Near a level it comes in two parts: the paths
    /// that stay clear, and those that touch. Returns the work of making the blocks, and their number.
    pub(super) fn blocks(
        &self,
        target: &Grid,
        mut visit: impl FnMut(usize, usize, &Block, Option<&Block>),
    ) -> (usize, usize) {
        // Between two runs of one width, a block depends only on its diagonal.
        type Diagonal = Box<([usize; 3], Block)>;
        let mut diagonals: Vec<Option<Diagonal>> = vec![None; self.spreads.len() + target.panels.len()];
        let (mut work, mut count) = (0, 0);
        for (i, (source, spreads)) in self.source.panels.iter().zip(&self.spreads).enumerate() {
            let (low, high) = hull(spreads);
            let mut first = target.panels.partition_point(|panel| panel.last() < low);
            if let Some(floor) = target.floor {
                first = first.max(1);
                if low < floor {
                    let mut block = Block::default();
                    spreads.iter().for_each(|spread| spread.add_tails(source, floor, &mut block));
                    visit(i, 0, &block, None);
                }
            }
            for (j, panel) in
                target.panels.iter().enumerate().skip(first).take_while(|(_, panel)| panel.first() <= high)
            {
                let is_within = |spread: &&Spread| spread.reach.0 <= panel.last() && panel.first() <= spread.reach.1;
                let mut add = |spreads: &[Spread], block: &mut Block| {
                    for spread in spreads.iter().filter(is_within) {
                        spread.add_densities(source, panel, block);
                        work += DENSITY_WORK;
                    }
                };
                count += 1;
                if is_within(&&spreads[0]) && self.is_near_a_level(source, panel) {
                    // A step with a jump is tested at its ends alone.
                    let mut clear = Block::default();
                    add(&spreads[..1], &mut clear);
                    let hit = self.split(source, panel, &mut clear);
                    add(&spreads[1..], &mut clear);
                    visit(i, j, &clear, Some(&hit));
                } else if let (Some(from), Some(to)) = (source.run, panel.run)
                    && from.1 == to.1
                {
                    // A block that was made with as many of the normals serves too.
                    let wanted = [from.0, to.0, spreads.iter().filter(is_within).count()];
                    let entry = diagonals[j + self.spreads.len() - i].get_or_insert_default();
                    if entry.0[..2] != wanted[..2] || entry.0[2] < wanted[2] {
                        **entry = (wanted, Block::default());
                        add(spreads, &mut entry.1);
                    }
                    visit(i, j, &entry.1, None);
                } else {
                    let mut block = Block::default();
                    add(spreads, &mut block);
                    visit(i, j, &block, None);
                }
            }
        }
        (work, count)
    }

    fn is_near_a_level(&self, source: &Panel, target: &Panel) -> bool {
        self.levels.iter().any(|level| {
            let least =
                |panel: &Panel, time| level.distance(time, panel.first()).min(level.distance(time, panel.last()));
            let (start, end) = (least(source, self.step.from), least(target, self.step.to));
            start > 0.0 && 2.0 * start * end < self.depth * self.step.variance
        })
    }

    /// Takes the paths whose Brownian bridge touches a level out of `block`, and returns them.
    fn split(&self, source: &Panel, target: &Panel, block: &mut Block) -> Block {
        let Transition { from, to, .. } = *self.step;
        let mut hit = block.clone();
        for (k, (hit, clear)) in hit.0.iter_mut().zip(&mut block.0).enumerate() {
            let of_source = |values: Nodes| Row::from_fn(|lane| values[k * PER_ROW + lane / ORDER]);
            let distances = |level: &Level| {
                let ends = target.nodes.map(|y| level.distance(to, y));
                [of_source(source.nodes.map(|x| level.distance(from, x))), Row::from_fn(|lane| ends[lane % ORDER])]
            };
            let (mut odds, variance, [start, end]) =
                (Odds::TODAY, Row::splat(self.step.variance), distances(&self.levels[0]));
            if let [lower, upper] = self.levels {
                let ([above, below], widths) =
                    (distances(upper), (upper.at(from) - lower.at(from), upper.at(to) - lower.at(to)));
                odds.between(Gap { start: &start, end: &end }, Gap { start: &above, end: &below }, widths, &variance);
            } else {
                odds.beside(Gap { start: &start, end: &end }, &variance);
            }
            hit.update(|lane, density| density * odds.hit[lane]);
            clear.update(|lane, density| density * odds.clear[lane]);
        }
        hit
    }
}

fn hull<'a>(spreads: impl IntoIterator<Item = &'a Spread>) -> (f64, f64) {
    spreads.into_iter().fold((f64::MAX, f64::MIN), |(low, high), s| (low.min(s.reach.0), high.max(s.reach.1)))
}
