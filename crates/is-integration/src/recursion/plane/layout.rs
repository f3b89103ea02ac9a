//! Where the nodes go: close together at today's price and at the contract's levels, and on those that absorb.
//!
//! The layout is the same at every resolution, apart from the number of nodes, so that passes can be extrapolated.

use is_core::capability::Level;
use is_core::{Error, Result};
use is_math::plane::mesh::{Focus, STENCIL, Scale};
use is_math::plane::variance::VarianceProcess;
use is_math::sort;

use crate::recursion::grid::ORDER;
use crate::recursion::pass::Resolution;
use crate::recursion::step::Transition;

/// The width of the focus at today's price, in standard deviations of the last price.
const SPOT_WIDTH: f64 = 0.5;
/// The width of the focus at a level, in standard deviations of the step that leads to it.
const LEVEL_WIDTH: f64 = 0.3;
/// That at a level which is watched at all times, in standard deviations of the last price.
const WALL_WIDTH: f64 = 0.1;
/// The most that the foci of all levels weigh, beside the 1 of today's price.
const LEVELS_WEIGHT: f64 = 1.5;
/// The most foci at levels. More are pooled with their neighbours.
const MAX_FOCI: usize = 12;
/// Nodes thin out faster from this many standard deviations beyond the furthest level.
const FAR: f64 = 3.0;
/// An end of the mesh only bends the paths that reach it, so it may be this much less deep than what is left out.
const SHALLOWER: f64 = 10.0;
/// Levels nearer to each other than this are one.
const SAME_LEVEL: f64 = 1e-9;
/// The most nodes in the price.
const MAX_NODES: f64 = 20_000.0;

/// A level at which the contract bends or jumps.
#[derive(Clone, Copy, Debug)]
pub(in crate::recursion) struct Mark {
    pub(in crate::recursion) level: Level,
    /// The time that leads up to the date on which it counts; `None` if it absorbs at all times.
    pub(in crate::recursion) lead: Option<f64>,
}

/// The nodes of both axes.
pub(super) struct Layout {
    /// Today's position of each node in the log-price, and the rate at which it moves: a node on a level follows it.
    pub(super) prices: Vec<f64>,
    pub(super) speeds: Vec<f64>,
    /// The nodes that absorb, in order, with their levels.
    pub(super) walls: Vec<(usize, Level)>,
    /// The variances, and one more beyond the top.
    pub(super) variances: Vec<f64>,
    /// The standard deviation of the last log-price.
    pub(super) deviation: f64,
}

/// A level with all its dates.
#[derive(Clone, Copy)]
struct Pooled {
    level: Level,
    is_wall: bool,
    /// The sum of their leads, and their number.
    time: f64,
    dates: f64,
}

impl Layout {
    pub(super) fn new(
        process: &VarianceProcess,
        steps: &[Transition],
        marks: &[Mark],
        resolution: Resolution,
    ) -> Result<Self> {
        let (horizon, depth) = (steps.last().map_or(0.0, |step| step.to), resolution.depth - SHALLOWER);
        let (typical, highest) = process.volatilities(horizon, depth);
        let sum = |of: &dyn Fn(&Transition) -> f64| steps.iter().map(of).sum::<f64>();
        let clock = sum(&|step| step.coefficients(step.from.midpoint(step.to), 0.0).1 * (step.to - step.from)).sqrt();
        let deviation = typical * clock;
        if !(deviation > 0.0 && highest.is_finite()) {
            return Err(Error::not_applicable("needs some volatility"));
        }
        // The likeliest way far out spends half its rarity on the variance.
        let wild = typical.midpoint(highest) * clock;
        let furthest = marks.iter().map(|mark| mark.level.log_level.abs()).fold(0.0, f64::max);
        let reach =
            ((2.0 * depth).sqrt() * wild + 0.5 * wild * wild).min(depth + furthest) + sum(&|step| step.growth.abs());
        let low = ((-reach).exp() - sum(&|step| step.dividend)).max((-reach.max(depth)).exp()).ln();
        let is_in_reach = |Mark { level, .. }: &&Mark| {
            level.at(0.0).min(level.at(horizon)) < reach && level.at(0.0).max(level.at(horizon)) > low
        };
        let levels = pooled(marks.iter().filter(is_in_reach), horizon);

        let foci = foci(&levels, deviation, horizon);
        let scale = Scale::new(
            foci.iter().copied(),
            FAR * deviation + foci.iter().map(|it| it.centre.abs()).fold(0.0, f64::max),
        );
        let anchors = anchors(&levels, &scale, resolution.width, horizon)?;
        let (first, last) = (anchors[0].level, anchors[anchors.len() - 1].level);
        let (origin, span) = (scale.at(first.log_level), scale.at(last.log_level) - scale.at(first.log_level));
        let cells = if span > 0.0 { (span / resolution.width).round().max(STENCIL as f64) } else { 0.0 };
        let spacing = if span > 0.0 { span / cells } else { resolution.width } / resolution.splits as f64;
        // Speeds are linear in the position, so that the nodes stay smoothly spaced as the two levels move.
        let stretch = if span > 0.0 { (last.growth - first.growth) / (last.log_level - first.log_level) } else { 0.0 };
        let speed = |x: f64| first.growth + stretch * (x - first.log_level);
        let source = |end: f64| end - speed(end) * horizon / (1.0 + stretch * horizon);
        let (low, high, between) = (low.min(source(low)), reach.max(source(reach)), cells as usize * resolution.splits);
        let count = |end: f64, least: usize| (end / spacing).floor().max((least + STENCIL) as f64);
        let (below, above) = (count(origin - scale.at(low), 0), count(scale.at(high) - origin, between));
        if below + above > MAX_NODES {
            return Err(Error::not_applicable("would need too fine a grid between two levels"));
        }
        let side = |count: f64, sign: f64| {
            scale.positions(first.log_level, (1..=count as u32).map(|k| origin + sign * spacing * f64::from(k)))
        };
        let mut prices: Vec<f64> =
            side(below, -1.0).into_iter().rev().chain([first.log_level]).chain(side(above, 1.0)).collect();
        let places = [below as usize, below as usize + between];
        prices[places[1]] = last.log_level;
        let speeds = prices.iter().map(|&x| speed(x)).collect();
        let walls =
            places.into_iter().zip(&anchors).filter(|(_, it)| it.is_wall).map(|(node, it)| (node, it.level)).collect();
        Ok(Self {
            prices,
            speeds,
            walls,
            variances: process.nodes(horizon, depth, ORDER * resolution.splits),
            deviation,
        })
    }
}

/// The distinct levels in rising order.
fn pooled<'a>(marks: impl Iterator<Item = &'a Mark>, horizon: f64) -> Vec<Pooled> {
    let one = |mark: &Mark| Pooled {
        level: mark.level,
        is_wall: mark.lead.is_none(),
        time: mark.lead.unwrap_or(horizon),
        dates: 1.0,
    };
    let mut levels: Vec<Pooled> = marks.map(one).collect();
    sort::ascending(&mut levels, |it| it.level.log_level);
    levels.dedup_by(|next, kept| {
        let is_same =
            next.level.log_level - kept.level.log_level < SAME_LEVEL && next.level.growth == kept.level.growth;
        if is_same && next.is_wall && !kept.is_wall {
            std::mem::swap(next, kept);
        } else if is_same && !kept.is_wall {
            (kept.time, kept.dates) = (kept.time + next.time, kept.dates + next.dates);
        }
        is_same
    });
    levels
}

/// A level weighs as the share of the life that leads up to its dates.
fn foci(levels: &[Pooled], deviation: f64, horizon: f64) -> Vec<Focus> {
    let weight = |it: &Pooled| (it.time / horizon).min(1.0);
    let width = |it: &Pooled| {
        deviation * if it.is_wall { WALL_WIDTH } else { LEVEL_WIDTH * (it.time / (it.dates * horizon)).sqrt() }
    };
    let factor = (LEVELS_WEIGHT / levels.iter().map(weight).sum::<f64>()).min(1.0);
    let focus = |near: &[Pooled]| {
        let (low, high) = (near[0].level.log_level, near[near.len() - 1].level.log_level);
        let width = near.iter().map(width).fold(f64::MAX, f64::min).max(0.5 * (high - low));
        Focus { centre: low.midpoint(high), width, weight: factor * near.iter().map(weight).sum::<f64>() }
    };
    let today = Focus { centre: 0.0, width: SPOT_WIDTH * deviation, weight: 1.0 };
    levels.chunks(levels.len().div_ceil(MAX_FOCI).max(1)).map(focus).chain([today]).collect()
}

/// The one or two levels that are nodes, in rising order: those that absorb, and then those with the most dates.
fn anchors(levels: &[Pooled], scale: &Scale, spacing: f64, horizon: f64) -> Result<Vec<Pooled>> {
    let mut ranked = levels.to_vec();
    let today = Pooled { level: Level::new(0.0, 0.0, 0.0), is_wall: false, time: 0.0, dates: 0.0 };
    sort::descending(&mut ranked, |it| if it.is_wall { f64::MAX } else { it.dates });
    let mut anchors = vec![ranked.first().copied().unwrap_or(today)];
    for &other in ranked.iter().skip(1) {
        let (a, b) = (anchors[0].level, other.level);
        let stay_apart =
            (b.at(horizon) - a.at(horizon)) / (b.log_level - a.log_level) > 0.0 && b.log_level != a.log_level;
        let has_room = (scale.at(b.log_level) - scale.at(a.log_level)).abs() > STENCIL as f64 * spacing;
        if anchors.len() == 1 && stay_apart && (other.is_wall || has_room) {
            anchors.push(other);
        } else if other.is_wall {
            return Err(Error::not_applicable("watches at most two levels at all times, which must not cross"));
        }
    }
    sort::ascending(&mut anchors, |it| it.level.log_level);
    Ok(anchors)
}
