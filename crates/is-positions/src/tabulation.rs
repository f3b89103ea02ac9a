//! Makes the [`Table`] of a position on one asset, with nodes where its value bends.
//!
//! A piece has nine nodes. If the quartic through every other one misses the four between by more than the tolerance,
//! the piece is halved; otherwise its halves become the table's pieces. Where the value is smooth they are about 32
//! times as accurate again. At a kink or a jump they are not, which the nodes' seventh differences show, and there the
//! halving goes further. So nodes gather at a barrier, at a strike near expiry and at the edge of early exercise.
//!
//! Halving a piece of one axis adds nodes all along the other. Where prices are dear, only those in the cells that missed
//! are priced, and the rest are interpolated.

use std::collections::HashMap;

use is_core::{Figure, Result};

use super::grid::{Grid, INTERVALS, Miss};
use super::moves::Factors;
use super::position::Pricer;
use super::table::{Axis, Table};

/// The standard deviations of an ordinary move.
pub(crate) const ORDINARY: f64 = 3.0;
/// The fewest and the most pieces that the spot starts with.
const FIRST_PIECES: (usize, usize) = (4, 64);
/// A piece of this many standard deviations holds a jump, and too little probability to matter.
const NARROWEST: f64 = 1e-10;
/// No more pieces are halved once there are this many dear prices, or values; the error that is left is reported.
const MAX_NODES: usize = 40_000;
const MAX_VALUES: usize = 100_000;
/// A table reaches to where this share of the rarest tail is left, and at least this many standard deviations.
const UNREACHED_SHARE: f64 = 1e-5;
const LEAST_REACH: f64 = 8.0;
/// But no further than these moves in the logarithms of a spot and of a volatility, which only Student's t attains.
const MAX_SPOT_MOVE: f64 = 8.0;
const MAX_VOLATILITY_MOVE: f64 = 4.0;
/// Beyond where this share of the rarest tail is left, the tolerance grows as the probability falls.
const STRICT_SHARE: f64 = 0.1;
/// Beyond there the tolerance of a sampled price grows too, by up to this factor.
const MAX_SLACK: f64 = 1e4;
/// On two axes, whose nodes multiply, the tolerance is this many times as wide. Where the value is smooth it is so again
/// if each exact price takes a fit of its own.
const WIDENING: f64 = 4.0;
/// A loss often levels off or peaks at a kink, and then that is all of its far tail. So the error there is held to these
/// multiples of the tolerance: for exact prices, and for costly ones.
const KINK_SHARES: (f64, f64) = (0.125, 2.0);
/// Halving a piece gains at least this factor, which is what it gains at a kink.
const LEAST_GAIN: f64 = 4.0;

/// How far `factor` is followed, where the rarest tail has the probability `mass`.
pub(crate) fn reach(factors: &Factors, factor: usize, mass: f64) -> f64 {
    let most = if factor < factors.assets { MAX_SPOT_MOVE } else { MAX_VOLATILITY_MOVE };
    factors.quantile(UNREACHED_SHARE * mass).max(LEAST_REACH).min(most / factors.sizes[factor])
}

/// A table of prices with their error over the scenarios that matter. The tolerance is `accuracy`
/// times the range of the prices over ordinary moves, or times `least_range` if that is more.
pub(crate) fn tabulate(
    pricer: &mut Pricer,
    (factors, own): (&Factors, &[usize]),
    mass: f64,
    (accuracy, least_range): (f64, f64),
) -> Result<(Table, f64)> {
    let mut axes: Vec<Axis> = own.iter().map(|&factor| Axis::even(factor, reach(factors, factor, mass), 1)).collect();
    if !pricer.pricing.is_late() {
        // What a contract pays is smoothed over the moves of its remaining life, so nodes that close miss nothing.
        let spacing = (pricer.life() / pricer.pricing.horizon).sqrt();
        let wanted = (2.0 * axes[0].span() / (INTERVALS as f64 * spacing)).min(FIRST_PIECES.1 as f64) as usize;
        let pieces = if spacing > 0.0 { wanted.next_power_of_two().max(FIRST_PIECES.0) } else { FIRST_PIECES.0 };
        axes[0] = Axis::even(own[0], axes[0].reach, pieces);
    }
    let mut nodes = Nodes { factors, mass, known: HashMap::new(), priced: 0 };
    let (mut last, mut error): (Option<Round>, _) = (None, 0.0);
    loop {
        let Some(grid) = nodes.grid(pricer, &axes, last.as_ref())? else {
            match last {
                Some(round) => return Ok((round.table, error)),
                None => axes[0] = Axis::even(own[0], axes[0].reach, 1),
            }
            continue;
        };
        let is_dear = axes.len() > 1 && !pricer.is_quick() && !pricer.is_costly;
        let widening = if axes.len() > 1 { WIDENING } else { 1.0 };
        let tolerance = widening * accuracy * grid.range(&axes[0], ORDINARY).max(least_range);
        let round = Round {
            misses: (0..axes.len()).map(|axis| grid.misses(axis)).collect(),
            table: grid.table(&axes),
            tolerance: tolerance * if is_dear { WIDENING } else { 1.0 },
            kink_tolerance: tolerance * if pricer.is_costly { KINK_SHARES.1 } else { KINK_SHARES.0 },
            axes,
            mass,
        };
        axes = (0..round.axes.len()).map(|axis| round.refined(axis)).collect();
        error = round.error() + grid.noise();
        let is_settled = axes.iter().zip(&round.axes).all(|(new, old)| new.edges.len() == old.edges.len());
        if is_settled
            || (nodes.priced >= MAX_NODES && !pricer.is_quick())
            || nodes.known.len() >= MAX_VALUES
            || pricer.pricing.is_late()
        {
            return Ok((round.table, error));
        }
        last = Some(round);
    }
}

/// A grid that has been tested.
struct Round {
    axes: Vec<Axis>,
    table: Table,
    /// For each axis, each of its pieces and each piece of the other: the miss along that axis.
    misses: Vec<Vec<Vec<Miss>>>,
    tolerance: f64,
    kink_tolerance: f64,
    /// The probability of the rarest tail.
    mass: f64,
}

impl Round {
    /// About the standard deviations that a piece spans.
    fn width(&self, axis: usize, piece: usize) -> f64 {
        self.axes[axis].span() * (self.axes[axis].edges[piece + 1] - self.axes[axis].edges[piece])
    }

    /// What a kink in a piece of the spot can do to a shortfall: little, once the piece is less likely than the tail.
    fn kink(&self, piece: usize, miss: &Miss) -> f64 {
        miss.kink * (self.width(0, piece) / self.mass).min(1.0)
    }

    /// Whether the cell of a `piece` of one axis and one `across` it must be halved along that axis.
    fn is_poor(&self, axis: usize, piece: usize, across: usize) -> bool {
        let (miss, width) = (&self.misses[axis][piece][across], self.width(axis, piece));
        // A miss in a narrow cell counts for less, or a jump would be halved without end.
        let area = width.min(1.0) * if axis == 1 { self.width(0, across).min(1.0) } else { 1.0 };
        let is_kinked = axis == 0 && self.kink(piece, miss) > self.kink_tolerance;
        width > NARROWEST && (miss.worst * area.sqrt() > self.tolerance || is_kinked)
    }

    /// An axis with its poor pieces halved.
    fn refined(&self, axis: usize) -> Axis {
        let halved =
            self.axes[axis].edges.windows(2).zip(&self.misses[axis]).enumerate().flat_map(|(k, (ends, cells))| {
                let is_poor = (0..cells.len()).any(|across| self.is_poor(axis, k, across));
                [ends[0]].into_iter().chain(is_poor.then(|| ends[0].midpoint(ends[1])))
            });
        Axis { edges: halved.chain([1.0]).collect(), ..self.axes[axis] }
    }

    /// The table's value at a `node` of the next grid, unless it is poor along an axis on which that node `is_new`.
    fn interpolated(&self, node: [f64; 2], is_new: [bool; 2]) -> Option<Figure> {
        let pieces = |axis: usize| self.axes.get(axis).map_or(0..=0, |own| own.pieces_at(node[axis]));
        let mut error: f64 = 0.0;
        for axis in (0..self.axes.len()).filter(|&axis| is_new[axis]) {
            for (piece, across) in pieces(axis).flat_map(|piece| pieces(1 - axis).map(move |across| (piece, across))) {
                let miss = Some(&self.misses[axis][piece][across]).filter(|_| !self.is_poor(axis, piece, across))?;
                error = error.max(miss.mean / LEAST_GAIN + miss.noise);
            }
        }
        Some(Figure::new(self.table.at(node[0], node[1]), error))
    }

    /// The table's mean error over the scenarios that matter, or a share of its largest at a kink if that is more.
    fn error(&self) -> f64 {
        let (mut means, mut kink) = (0.0, 0.0_f64);
        for (axis, pieces) in self.misses.iter().enumerate() {
            let (mut sum, mut total) = (0.0, f64::MIN_POSITIVE);
            for (piece, miss) in pieces.iter().enumerate().flat_map(|(k, cells)| cells.iter().map(move |it| (k, it))) {
                let weight = self.width(axis, piece) * miss.weight;
                (sum, total) = (sum + weight * miss.mean, total + weight);
                kink = if axis == 0 { kink.max(self.kink(piece, miss)) } else { kink };
            }
            means += sum / total;
        }
        means.max(kink) / LEAST_GAIN
    }
}

/// The values so far, by the bits of their coordinates, each with how much it matters.
struct Nodes<'a> {
    factors: &'a Factors,
    mass: f64,
    known: HashMap<[u64; 2], (Figure, f64)>,
    /// How many of them are prices.
    priced: usize,
}

impl Nodes<'_> {
    /// The values at the nodes of `axes`, which are those of the `last` round with some pieces halved. There are
    /// none if the time runs out first, unless no grid is coarser.
    fn grid(&mut self, pricer: &mut Pricer, axes: &[Axis], last: Option<&Round>) -> Result<Option<Grid>> {
        let nodes = |axes: &[Axis], k: usize| axes.get(k).map_or(vec![0.0], |axis| axis.nodes(INTERVALS));
        let (along, across, tolerance) = (nodes(axes, 0), nodes(axes, 1), pricer.tolerance);
        let old = [0, 1].map(|k| last.map(|last| nodes(&last.axes, k)).unwrap_or_default());
        let (factors, spot, strict) = (self.factors, &axes[0], STRICT_SHARE * self.mass);
        let weight = |x: f64, y: f64| (factors.tail(factors.distance(spot.factor, x, y)) / strict).min(1.0);
        let mut values = Vec::new();
        for node in across.iter().flat_map(|&v| along.iter().map(move |&u| [u, v])) {
            let key = node.map(f64::to_bits);
            if let Some(&found) = self.known.get(&key) {
                values.push(found);
                continue;
            }
            if pricer.pricing.is_late() && (last.is_some() || spot.edges.len() > 2) {
                pricer.tolerance = tolerance;
                return Ok(None);
            }
            let x: Vec<f64> = axes.iter().zip(node).map(|(axis, at)| axis.factor_at(at)).collect();
            let own = weight(x[0], x.get(1).copied().unwrap_or(0.0));
            let is_new = [0, 1].map(|k| old[k].binary_search_by(|other| other.total_cmp(&node[k])).is_err());
            let value = match last.filter(|_| !pricer.is_quick()).and_then(|last| last.interpolated(node, is_new)) {
                Some(value) => value,
                None => {
                    // A price's error spreads over its pieces, so the likeliest spot in those sets its tolerance.
                    let pieces = spot.pieces_at(node[0]);
                    let nearest = 0_f64.clamp(spot.edges[*pieces.start()], spot.edges[pieces.end() + 1]);
                    let slack = weight(spot.factor_at(nearest), 0.0).sqrt().recip().min(MAX_SLACK);
                    (pricer.tolerance, self.priced) = (tolerance.map(|it| slack * it), self.priced + 1);
                    pricer.at(&x, own == 1.0)?
                }
            };
            values.push(*self.known.entry(key).or_insert((value, own)));
        }
        pricer.tolerance = tolerance;
        Ok(Some(Grid::new(along.len(), values)))
    }
}
