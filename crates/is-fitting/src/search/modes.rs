//! The regions as the published schemes need them: the exact mode, and the mass that unit normals would neglect.

use is_core::{Branch, Budget, Code, Error, Finding, FitContext, LANES, Problem, Result, Scratch};
use is_math::{sort, vector};

use super::aim::likeliest_branch;
use super::ascent::ascend;
use super::centres::Mode;
use super::climb::climb;
use super::rays;
use super::regions::paying_regions;
use super::survey::{RIDGE, is_plain};
use crate::space::{Probe, Space};

/// The powers that walk a margin's maximum to the edge of its region.
const TO_THE_EDGE: [f64; 3] = [1.0, 0.03, 1e-3];
/// A centre is inside its region and below its mode, so the highest mode is sought from this many.
const CONTENDERS: usize = 8;
/// The most peaks that are added to the centres, along their ridges.
const MAX_PEAKS: usize = 8;
/// A region that expects fewer paths than this is out of a run's reach.
const LEAST_VISITS: f64 = 3.0;
/// A run with an error target has at least about this many paths.
const SHORTEST_RUN: f64 = 2048.0;

/// The refusal of a strategy that needs a paying point and has none.
pub fn no_paying_path() -> Error {
    Error::not_applicable("found no path that pays, so it has nothing to aim at")
}

/// The maximum of G·φ on one branch, as the branch's margins describe it, climbing from `start`.
pub fn branch_mode(margins: &Probe, branch: &Branch, start: &[f64], tolerance: f64) -> Result<Option<Vec<f64>>> {
    let stages = if branch.ramp && branch.conditions.len() == 1 { &TO_THE_EDGE[..1] } else { &TO_THE_EDGE };
    let mut reached: Option<Vec<f64>> = None;
    for &power in stages {
        let powers = (0..).map(|k| if k == 0 && branch.ramp { 1.0 } else { power });
        let conditions: Vec<(usize, f64)> = branch.conditions.iter().copied().zip(powers).collect();
        match climb(margins, &conditions, reached.as_deref().unwrap_or(start).to_vec(), tolerance, &|_| false)?
            .reached()
        {
            None => break,
            point => reached = point,
        }
    }
    Ok(reached)
}

/// The highest mode, in the coordinates of `space`.
pub fn best_mode(problem: &Problem, space: &Space, context: &FitContext, tolerance: f64) -> Result<Mode> {
    let (margins, payoff) = (Probe::margins(problem, space, context), Probe::payoff(problem, space, context));
    let mut found = Vec::new();
    for centre in paying_regions(problem, context)?.centres.iter().take(CONTENDERS) {
        let mut point = centre.mode.point.clone();
        point.resize(space.size(), 0.0);
        if let Some(branch) = likeliest_branch(problem.branches(), &margins.at(&point)?) {
            let edge = branch_mode(&margins, branch, &point, tolerance)?;
            let mode = edge.map(|edge| ascend(&payoff, edge, tolerance)).transpose()?.flatten();
            if let Some(mode) = mode.filter(|mode| mode.log_height > centre.mode.log_height - tolerance) {
                found.push(mode);
                continue;
            }
        }
        found.extend(ascend(&payoff, point, tolerance)?);
    }
    found.into_iter().min_by(|a, b| b.log_height.total_cmp(&a.log_height)).ok_or_else(no_paying_path)
}

/// The centres that matter, and points along their ridges, as normals and highest first. It may be empty.
pub fn modes(problem: &Problem, context: &FitContext) -> Result<Vec<Mode>> {
    let found = paying_regions(problem, context)?;
    let lift = |mode: &Mode| Mode { point: found.space.normals(&mode.point), ..*mode };
    let mut modes: Vec<Mode> = found.centres.iter().map(|centre| lift(&centre.mode)).collect();
    if let Some(top) = modes.first().cloned() {
        let peaks = peaks(problem, vector::norm(&top.point), context)?;
        (0..MAX_PEAKS).for_each(|_| modes.extend(neglected(&peaks, &modes, -1.0)));
        modes.retain(|mode| mode.log_height > top.log_height - RIDGE);
        sort::descending(&mut modes, |mode| mode.log_height);
    }
    Ok(modes)
}

/// The highest point on each of many rays, the axes among them, as normals and highest first. The rays reach past a
/// region at the distance `radius`.
pub fn peaks(problem: &Problem, radius: f64, context: &FitContext) -> Result<Vec<Mode>> {
    let space = Space::leading(problem.layout(), 2 * problem.layout().factors);
    let (size, mut random) = (space.size(), Scratch::new(space.size()));
    context.stream().fill_normal(&mut random);
    let axes = (0..size.min(LANES / 2)).map(|j| vector::unit(j, size));
    let half =
        axes.chain((0..LANES).map(|i| vector::lane_of(&random, i))).take(if is_plain(problem) { 0 } else { LANES });
    let rays = half.flat_map(|ray| [vector::scaled(-1.0, &ray), ray]).collect();
    let mut peaks = rays::best_on(&Probe::payoff(problem, &space, context), rays, radius, LANES / 2)?;
    peaks.iter_mut().for_each(|peak| peak.point = space.normals(&peak.point));
    sort::descending(&mut peaks, |peak| peak.log_height);
    Ok(peaks)
}

/// The first of `peaks` that unit normals around `modes` neglect: its term in their second moment is above
/// exp(`limit`) times that of the highest mode.
pub fn neglected(peaks: &[Mode], modes: &[Mode], limit: f64) -> Option<Mode> {
    let top = modes.iter().map(|mode| mode.log_height).fold(f64::NEG_INFINITY, f64::max);
    let is_neglected = |peak: &&Mode| {
        let excess = peak.log_height - modes.iter().map(|mode| mode.bound(&peak.point)).fold(-f64::MAX, f64::max);
        excess > 1.0 && peak.log_height > top - RIDGE && peak.log_height + excess > top + limit
    };
    peaks.iter().find(is_neglected).cloned()
}

/// A finding if the run, on unit normals around `shift`, would all but miss a region that outweighs its standard error.
/// That error is taken to fall as paths to the power −`order`.
///
/// A peak at a distance d holds about exp(its height − the top's) of the value, and paths·exp(−d²/2) paths serve it.
/// The sample itself cannot show this: the runs that never get there are the ones that look best.
pub fn reach_finding(problem: &Problem, shift: &[f64], order: f64, context: &FitContext) -> Result<Option<Finding>> {
    let limit = context.budget().limit(problem.dimension()) as f64;
    let paths = match context.budget() {
        Budget::Target { relative, .. } => relative.powf(-1.0 / order).max(SHORTEST_RUN).min(limit),
        _ => limit,
    };
    let (found, mut places) = (paying_regions(problem, context)?, peaks(problem, vector::norm(shift), context)?);
    places.extend(found.centres.iter().map(|it| Mode { point: found.space.normals(&it.mode.point), ..it.mode }));
    places.push(Mode::new(shift.to_vec(), problem.values(&Scratch::splat(shift))[0]));
    let top = places.iter().map(|place| place.log_height).fold(f64::NEG_INFINITY, f64::max);
    let is_missed = places.iter().any(|place| {
        let (fall, apart) = (top - place.log_height, 0.5 * vector::distance(&place.point, shift).powi(2));
        apart > (paths / LEAST_VISITS).ln() && fall < order * paths.ln() && apart > fall + LEAST_VISITS
    });
    let message = "the interval cannot be trusted: the payoff also pays in a region that the shift all but never \
                   reaches; use `auto`";
    Ok(is_missed.then(|| Finding::new(Code::RegionMissed, message)).or_else(|| found.finding_for_shifts()))
}
