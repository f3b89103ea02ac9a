//! A global look for mass that the local searches miss, along rays from the origin.
//!
//! Where ln G is concave, the height ln|G(x)| − |x|²/2 is at most h − |x − μ|²/2, with h the height of the mode μ.
//! A point well above that bound for every known mode belongs to another region, or to a ridge.

use is_core::capability::IndexOption;
use is_core::{Budget, FitContext, LANES, Problem, Result, Scratch};
use is_math::rows;

use crate::fitting::search::{self, HORIZON, Mode, Probe, Space};
use crate::fitting::vector;

/// Modes are only starting points here, so a rough one serves.
const TOLERANCE: f64 = 0.02;
/// A region this far below the highest, in logarithms, holds too little mass to matter.
const NEGLIGIBLE: f64 = 9.0;
/// A region that expects fewer paths than this is out of a run's reach.
const LEAST_VISITS: f64 = 3.0;
/// The most centres that the rays add.
const MAX_ADDED: usize = 8;

/// The highest point on each of some rays, highest first, in the coordinates of a small space.
pub(crate) struct Peaks {
    space: Space,
    peaks: Vec<Mode>,
}

impl Peaks {
    /// Follows `blocks` blocks of rays, the axes among them, to a little past `radius`.
    pub(crate) fn find(problem: &Problem, blocks: usize, radius: f64, context: &FitContext) -> Result<Self> {
        let layout = problem.layout();
        let space = Space::leading(layout, 2 * layout.factors);
        let (mut stream, mut peaks) = (context.stream(), Vec::new());
        let probe = Probe::payoff(problem, &space, context);
        for block in 0..blocks {
            let mut rays = Scratch::new(space.size());
            stream.fill_normal(&mut rays);
            for (i, axis) in (block * LANES / 2..2 * space.size()).take(LANES / 2).enumerate() {
                rays.iter_mut().for_each(|row| row[i] = 0.0);
                rays[axis / 2][i] = [1.0, -1.0][axis % 2];
            }
            let squares = rows::squared_norm(&rays);
            rays.iter_mut().for_each(|row| row.update(|i, x| x / squares[i].sqrt()));
            let mut best = [(f64::NEG_INFINITY, 0.0); LANES];
            let radii = std::iter::successors(Some(0.5_f64), |r| Some(r + (0.05 * r).max(0.4)));
            for r in radii.take_while(|&r| r < (radius + 3.0).min(HORIZON)) {
                let mut points = Scratch::copy_of(&rays);
                points.iter_mut().for_each(|row| row.update(|_, x| r * x));
                let mut logs = probe.block(&points, LANES)?[0];
                logs.update(|_, value| value.abs());
                rows::ln(&mut logs);
                for (best, height) in best.iter_mut().zip(logs.map(|log| log - 0.5 * r * r)) {
                    if height.is_finite() && height > best.0 {
                        *best = (height, r);
                    }
                }
            }
            let peak =
                |i: usize| Mode { point: vector::scaled(best[i].1, &vector::lane_of(&rays, i)), log_height: best[i].0 };
            peaks.extend((0..LANES).filter(|&i| best[i].0.is_finite()).map(peak));
        }
        drop(probe);
        peaks.sort_by(|a, b| b.log_height.total_cmp(&a.log_height));
        Ok(Self { space, peaks })
    }

    /// The normals of up to `count` of the highest peaks, no two within `distance` of each other.
    pub(crate) fn scattered(&self, count: usize, distance: f64) -> Vec<Vec<f64>> {
        let mut kept: Vec<&Mode> = Vec::new();
        for peak in &self.peaks {
            if kept.len() < count && kept.iter().all(|other| vector::distance(&other.point, &peak.point) > distance) {
                kept.push(peak);
            }
        }
        kept.iter().map(|peak| self.space.normals(&peak.point)).collect()
    }

    /// The highest peak that unit normals around `modes` neglect: its term in their second moment is above
    /// exp(`limit`) times that of the highest mode. The points of `modes` and of the result are normals.
    pub(crate) fn neglected(&self, modes: &[Mode], limit: f64) -> Option<Mode> {
        let top = modes.iter().map(|mode| mode.log_height).fold(f64::NEG_INFINITY, f64::max);
        let inside: Vec<Vec<f64>> = modes.iter().map(|mode| self.space.coordinates(&mode.point)).collect();
        let squares: Vec<f64> = modes.iter().map(|mode| vector::dot(&mode.point, &mode.point)).collect();
        let is_neglected = |peak: &&Mode| {
            let bound = |k: usize| {
                let apart =
                    squares[k] + vector::dot(&peak.point, &peak.point) - 2.0 * vector::dot(&inside[k], &peak.point);
                modes[k].log_height - 0.5 * apart
            };
            let excess = peak.log_height - (0..modes.len()).map(bound).fold(f64::NEG_INFINITY, f64::max);
            excess > 1.0 && peak.log_height > top - NEGLIGIBLE && peak.log_height + excess > top + limit
        };
        let peak = self.peaks.iter().find(is_neglected)?;
        Some(Mode { point: self.space.normals(&peak.point), log_height: peak.log_height })
    }
}

/// A warning if the run, on unit normals around `shift`, would all but miss a region that outweighs its standard error.
/// That error is taken to fall as paths to the power −`order`.
///
/// A peak at a distance d holds about exp(its height − the top's) of the value, and paths·exp(−d²/2) paths serve it.
/// The sample itself cannot show this: the runs that never get there are the ones that look best.
pub(crate) fn reach_warning(
    problem: &Problem,
    shift: &[f64],
    order: f64,
    context: &FitContext,
) -> Result<Option<String>> {
    if is_plain(problem) && problem.branches().len() == 1 {
        return Ok(None);
    }
    let limit = context.budget().limit(problem.dimension()) as f64;
    let paths = match context.budget() {
        Budget::Target { relative, .. } => relative.powf(-1.0 / order).max(2048.0).min(limit),
        _ => limit,
    };
    let square = vector::dot(shift, shift);
    // Each place as its height and d²/2.
    let mut places = vec![(problem.values(&Scratch::splat(shift))[0].abs().ln() - 0.5 * square, 0.0)];
    let Peaks { space, mut peaks } = Peaks::find(problem, 2, square.sqrt(), context)?;
    if problem.branches().len() > 1 {
        // Among many assets, no ray comes near the mode of a branch.
        peaks.extend(search::modes(problem, &space, context, TOLERANCE)?);
    }
    let inside = space.coordinates(shift);
    let apart = |point: &[f64]| 0.5 * (square + vector::dot(point, point)) - vector::dot(&inside, point);
    places.extend(peaks.iter().map(|peak| (peak.log_height, apart(&peak.point))));
    let top = places.iter().map(|place| place.0).fold(f64::NEG_INFINITY, f64::max);
    let is_missed = places.iter().any(|&(height, apart)| {
        let fall = top - height;
        apart > (paths / LEAST_VISITS).ln() && fall < order * paths.ln() && apart > fall + 3.0
    });
    let cause = "the payoff also pays in a region that the shift all but never reaches";
    Ok(is_missed.then(|| format!("the interval cannot be trusted: {cause}; use `auto`")))
}

/// Whether it is an option on one factor's index. Each of its pieces is a branch, so there is nothing more to find.
fn is_plain(problem: &Problem) -> bool {
    problem.layout().global + problem.layout().factors == 1 && problem.capability::<IndexOption>().is_some()
}

/// The modes that matter, and points along their ridges, as normals and highest first. It may be empty.
pub(crate) fn modes(problem: &Problem, context: &FitContext) -> Result<Vec<Mode>> {
    let space = Space::for_drift(problem.layout());
    let lift = |mode: Mode| Mode { point: space.normals(&mode.point), ..mode };
    let mut modes: Vec<Mode> = search::modes(problem, &space, context, TOLERANCE)?.into_iter().map(lift).collect();
    if let Some(best) = modes.first().filter(|_| !is_plain(problem)) {
        let peaks = Peaks::find(problem, 2, vector::norm(&best.point), context)?;
        let payoff = Probe::payoff(problem, &space, context);
        for _ in 0..MAX_ADDED {
            let Some(peak) = peaks.neglected(&modes, -1.0) else { break };
            let summit = search::ascend(&payoff, space.coordinates(&peak.point), TOLERANCE)?.map(lift);
            let is_new = |found: &Mode| modes.iter().all(|mode| vector::distance(&mode.point, &found.point) > 0.5);
            modes.push(summit.filter(is_new).unwrap_or(peak));
        }
        modes.sort_by(|a, b| b.log_height.total_cmp(&a.log_height));
    }
    let top = modes.first().map_or(0.0, |mode| mode.log_height);
    modes.retain(|mode| mode.log_height > top - NEGLIGIBLE);
    Ok(modes)
}
