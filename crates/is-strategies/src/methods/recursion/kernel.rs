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
use super::step::{Component, Step};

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

/// One normal from each node of a panel, and the positions beyond which it is negligible.
struct Spread {
    means: Nodes,
    variances: Nodes,
    log_weight: f64,
    reach: (f64, f64),
}

impl Spread {
    fn add_densities(&self, target: &Panel, block: &mut Block) {
        let (means, nodes) = (&self.means, &target.nodes);
        let precisions = self.variances.map(|variance| -0.5 / variance);
        let log_height = |variance: f64| self.log_weight - LN_SQRT_2PI - 0.5 * variance.ln();
        let is_even = self.variances.iter().all(|&variance| variance == self.variances[0]);
        let heights = if is_even { [log_height(self.variances[0]); ORDER] } else { self.variances.map(log_height) };
        let logs =
            Block::from_fn(|i, j| (precisions[i] * (nodes[j] - means[i])).mul_add(nodes[j] - means[i], heights[i]));
        block.0.iter_mut().zip(&logs.0).for_each(|(sum, log)| rows::add_exp(sum, 1.0, log));
    }

    /// Adds the probabilities of ending below `floor` to the first column.
    fn add_tails(&self, floor: f64, block: &mut Block) {
        for i in 0..ORDER {
            let tail = normal::cdf((floor - self.means[i]) / self.variances[i].sqrt());
            block.0[i / PER_ROW][i % PER_ROW * ORDER] += self.log_weight.exp() * tail;
        }
    }
}

/// A step from the nodes of one grid.
pub(super) struct Kernel<'a> {
    step: &'a Step,
    source: &'a Grid,
    /// The normals from each panel; the one with no jump is first. A panel that does not matter has none.
    spreads: Vec<Vec<Spread>>,
    /// One level, or a lower and an upper, watched throughout the step.
    levels: &'a [Level],
    depth: f64,
}

impl<'a> Kernel<'a> {
    /// The kernel that leaves out what is rarer than exp(−`depth`). The panels of `source` hold probabilities of at
    /// most exp(`log_masses`); a high price counts in proportion, since a payoff may.
    pub(super) fn new(step: &'a Step, source: &'a Grid, log_masses: &[f64], levels: &'a [Level], depth: f64) -> Self {
        let components = step.components(depth);
        let spreads = |(panel, log_mass): (&Panel, &f64)| {
            let (mut spreads, room) = (Vec::new(), depth + log_mass + panel.last().max(0.0));
            if room <= 0.0 {
                return spreads;
            }
            let (means, variances) = step.diffusion(&panel.nodes);
            let [low, high, widest] = [(&means, -1.0), (&means, 1.0), (&variances, 1.0)]
                .map(|(values, sign)| sign * values.iter().fold(f64::MIN, |most, x| most.max(sign * x)));
            for &Component { log_weight, mean, variance } in &components {
                let room = room + log_weight + (mean + 0.5 * variance).max(0.0);
                if room > 0.0 || spreads.is_empty() {
                    let half = (2.0 * room.max(0.0) * (widest + variance)).sqrt();
                    let reach = (low + mean - half, high + mean + widest + variance + half);
                    let (means, variances) = (means.map(|x| x + mean), variances.map(|x| x + variance));
                    spreads.push(Spread { means, variances, log_weight, reach });
                }
            }
            spreads
        };
        Self { step, source, spreads: source.panels.iter().zip(log_masses).map(spreads).collect(), levels, depth }
    }

    /// The positions between which the step can end.
    pub(super) fn reach(&self) -> (f64, f64) {
        hull(self.spreads.iter().flatten())
    }

    /// A bound on the probability that is left out.
    pub(super) fn loss(&self) -> f64 {
        self.spreads.iter().map(|spreads| 1 + spreads.len()).sum::<usize>() as f64 * (-self.depth).exp()
    }

    /// Shows each block to `visit`, with the indices of its two panels. Near a level it comes in two parts: the paths
    /// that stay clear, and those that touch. Returns the work of making the blocks, and their number.
    pub(super) fn blocks(
        &self,
        target: &Grid,
        mut visit: impl FnMut(usize, usize, &Block, Option<&Block>),
    ) -> (usize, usize) {
        // Between two runs of one width, a block depends only on its diagonal.
        let mut diagonals: Vec<Option<Box<([usize; 3], Block)>>> = vec![None; self.spreads.len() + target.panels.len()];
        let (mut work, mut count) = (0, 0);
        for (i, (source, spreads)) in self.source.panels.iter().zip(&self.spreads).enumerate() {
            let (low, high) = hull(spreads);
            let mut first = target.panels.partition_point(|panel| panel.last() < low);
            if let Some(floor) = target.floor {
                first = first.max(1);
                if low < floor {
                    let mut block = Block::default();
                    spreads.iter().for_each(|spread| spread.add_tails(floor, &mut block));
                    visit(i, 0, &block, None);
                }
            }
            for (j, panel) in
                target.panels.iter().enumerate().skip(first).take_while(|(_, panel)| panel.first() <= high)
            {
                let is_within = |spread: &&Spread| spread.reach.0 <= panel.last() && panel.first() <= spread.reach.1;
                let mut add = |spreads: &[Spread], block: &mut Block| {
                    for spread in spreads.iter().filter(is_within) {
                        spread.add_densities(panel, block);
                        work += DENSITY_WORK;
                    }
                };
                count += 1;
                if is_within(&&spreads[0]) && self.is_near_a_level(source, panel, &spreads[0]) {
                    // A step with a jump is tested at its ends alone.
                    let mut clear = Block::default();
                    add(&spreads[..1], &mut clear);
                    let hit = self.split(source, panel, &spreads[0], &mut clear);
                    add(&spreads[1..], &mut clear);
                    visit(i, j, &clear, Some(&hit));
                } else if let (Some(from), Some(to), false) = (source.run, panel.run, self.step.is_local())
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

    fn is_near_a_level(&self, source: &Panel, target: &Panel, diffusion: &Spread) -> bool {
        self.levels.iter().any(|level| {
            let least =
                |panel: &Panel, time| level.distance(time, panel.first()).min(level.distance(time, panel.last()));
            let (start, end) = (least(source, self.step.from), least(target, self.step.to));
            let widest = diffusion.variances.iter().copied().fold(0.0, f64::max);
            start > 0.0 && 2.0 * start * end < self.depth * widest
        })
    }

    /// Takes the paths whose Brownian bridge touches a level out of `block`, and returns them.
    fn split(&self, source: &Panel, target: &Panel, diffusion: &Spread, block: &mut Block) -> Block {
        let Step { from, to, .. } = *self.step;
        let mut hit = block.clone();
        for (k, (hit, clear)) in hit.0.iter_mut().zip(&mut block.0).enumerate() {
            let of_source = |values: Nodes| Row::from_fn(|lane| values[k * PER_ROW + lane / ORDER]);
            let distances = |level: &Level| {
                let ends = target.nodes.map(|y| level.distance(to, y));
                [of_source(source.nodes.map(|x| level.distance(from, x))), Row::from_fn(|lane| ends[lane % ORDER])]
            };
            let (mut odds, variance, [start, end]) =
                (Odds::TODAY, of_source(diffusion.variances), distances(&self.levels[0]));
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
