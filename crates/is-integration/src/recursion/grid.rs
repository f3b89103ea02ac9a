//! Panels in the log of the price over today's, which break wherever the contract does. Their nodes are those of
//! Gauss and Legendre, or for a lattice the centres of equal cells.

use std::sync::LazyLock;

use is_core::{Error, Result};
use is_math::quadrature::Rule;
use is_math::sort;

/// The nodes of a panel. Sixteen integrate a normal density over six deviations to about ten digits.
pub(super) const ORDER: usize = 16;
/// The position of a price of zero.
pub(super) const RUIN: f64 = -700.0;
/// The most panels in a grid, which holds memory to a few megabytes for each claim.
const MAX_PANELS: f64 = 20_000.0;
/// Breaks nearer than this differ by rounding.
const SAME_BREAK: f64 = 1e-13;

/// On a lattice, breaks nearer than this share of a panel's width are one.
const SAME_ON_A_LATTICE: f64 = 1e-6;
/// Those nearer than this share get one panel, however fine the others are: cells that are far smaller than their
/// neighbours cost digits.
const ONE_PANEL: f64 = 0.05;

/// A number for each node of a panel.
pub(super) type Nodes = [f64; ORDER];

static RULE: LazyLock<Rule> = LazyLock::new(|| Rule::legendre(ORDER));

/// Some nodes in rising order, with their weights.
#[derive(Clone, Debug)]
pub(super) struct Panel {
    pub(super) nodes: Nodes,
    pub(super) weights: Nodes,
    /// The panel's run and width, if it is one of a run of equal neighbours.
    pub(super) run: Option<(usize, f64)>,
    /// Its [middle](Self::middle), if it stands for what lies on the other side of a break from its nodes.
    pub(super) inside: Option<f64>,
}

impl Panel {
    /// All of the weight at one position.
    pub(super) fn point(position: f64) -> Self {
        Self { nodes: [position; ORDER], weights: std::array::from_fn(|j| f64::from(j == 0)), run: None, inside: None }
    }

    fn between(from: f64, to: f64, run: Option<(usize, f64)>) -> Self {
        let mut panel = Self { run, ..Self::point(from) };
        for (j, (node, weight)) in RULE.points(from, to).enumerate() {
            (panel.nodes[j], panel.weights[j]) = (node, weight);
        }
        panel
    }

    fn of_cells(from: f64, to: f64) -> Self {
        let cell = (to - from) / ORDER as f64;
        Self {
            nodes: std::array::from_fn(|j| from + (j as f64 + 0.5) * cell),
            weights: [cell; ORDER],
            ..Self::point(from)
        }
    }

    pub(super) fn first(&self) -> f64 {
        self.nodes[0]
    }

    pub(super) fn last(&self) -> f64 {
        self.nodes[ORDER - 1]
    }

    /// A position that is on the same side of every break as all the nodes.
    pub(super) fn middle(&self) -> f64 {
        self.inside.unwrap_or(self.nodes[ORDER / 2])
    }
}

/// How wide a panel may be.
#[derive(Clone, Copy)]
pub(super) enum Width<'a> {
    Even(f64),
    /// Cells, in panels of a width that depends on the position, each split in some parts.
    Cells(&'a dyn Fn(f64) -> f64, usize),
}

/// Panels in rising order.
#[derive(Clone, Debug)]
pub(super) struct Grid {
    pub(super) panels: Vec<Panel>,
    /// If there is one, the first panel is the point [`RUIN`], and takes all that falls below this position.
    pub(super) floor: Option<f64>,
}

impl Grid {
    pub(super) fn point(position: f64) -> Self {
        Self { panels: vec![Panel::point(position)], floor: None }
    }

    /// Panels that cover `low` to `high`, or from `floor` if that is higher, and end on each of `breaks` in between.
    pub(super) fn new((low, high): (f64, f64), floor: Option<f64>, breaks: &[f64], width: Width) -> Result<Self> {
        let floor = floor.filter(|&floor| low < floor);
        let low = floor.unwrap_or(low);
        let mut grid = Self { panels: Vec::from_iter(floor.map(|_| Panel::point(RUIN))), floor };
        if low >= high {
            return Ok(grid);
        }
        // A lattice is laid out from today's price, so that it changes little from pass to pass.
        let anchor =
            matches!(width, Width::Cells(..)).then_some(0.0).filter(|_| breaks.iter().all(|&x| x <= low || x >= high));
        let mut ends: Vec<f64> =
            breaks.iter().copied().chain(anchor).filter(|&x| low < x && x < high).chain([low, high]).collect();
        sort::numbers(&mut ends);
        ends.dedup_by(|a, b| *a - *b < SAME_BREAK);
        // A run that reaches outward has the full width, so that it repeats from step to step; but it must stop short
        // of the breaks beyond.
        let below = breaks.iter().copied().filter(|&x| x <= low).chain(floor).fold(f64::MIN, f64::max);
        let above = breaks.iter().copied().filter(|&x| x >= high).fold(f64::MAX, f64::min);
        for (run, pair) in ends.windows(2).enumerate() {
            let (from, to) = (pair[0], pair[1]);
            match width {
                Width::Even(width) => {
                    let count = ((to - from) / width).ceil();
                    grid.make_room(count)?;
                    let (start, width) = match count * width {
                        length if to == high && from + length <= above => (from, width),
                        length if from == low && to - length >= below => (to - length, width),
                        _ => (from, (to - from) / count),
                    };
                    let edge = |k: usize| start + k as f64 * width;
                    grid.panels
                        .extend((0..count as usize).map(|k| Panel::between(edge(k), edge(k + 1), Some((run, width)))));
                }
                Width::Cells(width, parts) => grid.march((from, to), from == low && floor.is_none(), width, parts)?,
            }
        }
        Ok(grid)
    }

    /// Covers an interval with panels of cells, laid out from its upper end if `is_downward`.
    fn march(
        &mut self,
        (from, to): (f64, f64),
        is_downward: bool,
        width: &dyn Fn(f64) -> f64,
        parts: usize,
    ) -> Result<()> {
        let (mut here, sign) = if is_downward { (to, -1.0) } else { (from, 1.0) };
        let parts = match (to - from) / width(here) {
            share if share < SAME_ON_A_LATTICE => return Ok(()),
            share if share < ONE_PANEL => 1,
            _ => parts,
        };
        let (mut edges, mut left) = (vec![here], to - from);
        while left > 0.0 {
            self.make_room((edges.len() * parts) as f64)?;
            let first = width(here);
            let most = first.min(width(here + 0.5 * sign * first)).min(width(here + sign * first));
            // The last two share what is left, so that neither is a sliver.
            let length = if left <= most { left } else { most.min(0.5 * left) };
            (here, left) = (here + sign * length, left - length);
            edges.push(here);
        }
        sort::numbers(&mut edges);
        let first = self.panels.len();
        for &[from, to] in edges.array_windows() {
            let edge = |k: usize| from + (to - from) * k as f64 / parts as f64;
            self.panels.extend((0..parts).map(|k| Panel::of_cells(edge(k), edge(k + 1))));
        }
        // A node of a lattice stands for the prices nearest to it, so a break must lie midway between two.
        if let Some([below, above]) = self.panels[first.saturating_sub(1)..].first_chunk_mut().filter(|_| first > 0)
            && below.last() > RUIN
        {
            let gap = (from - below.last()).min(above.first() - from);
            (below.nodes[ORDER - 1], above.nodes[0]) = (from - gap, from + gap);
        }
        Ok(())
    }

    fn make_room(&self, count: f64) -> Result<()> {
        let fits = self.panels.len() as f64 + count <= MAX_PANELS;
        fits.then_some(()).ok_or_else(|| Error::not_applicable("would need too fine a grid for the shortest step"))
    }

    /// Moves every node by a rising function. A panel that moves leaves its run.
    pub(super) fn map(&mut self, f: impl Fn(&mut Nodes)) {
        for panel in &mut self.panels {
            let before = panel.nodes;
            f(&mut panel.nodes);
            if let Some(mut inside) = panel.inside.map(|x| [x; ORDER]) {
                f(&mut inside);
                panel.inside = Some(inside[0]);
            }
            panel.run = panel.run.filter(|_| panel.nodes == before);
        }
    }
}
