//! Every region that matters: a centre for each branch of the payoff, then a search for what those leave out.
//!
//! A missed region is the worst failure of importance sampling, since nothing in the run betrays it. So besides the
//! branches, rays are cast along every asset's own direction, and annealed chains roam the leading coordinates.

use is_core::capability::{IndexOption, Landmarks, LogAffine, Mixing};
use is_core::{Branch, FitContext, Integrand, LANES, Problem, Result, Row, Scratch};

use super::line::Line;
use super::{annealing, edges};
use crate::fitting::search::{HORIZON, Mode, Probe, Space, ascend, climb};
use crate::fitting::vector;

/// A region this far below the highest, in log-height, holds about 1e-11 of the value.
const NEGLIGIBLE: f64 = 25.0;
/// A ridge gets centres of its own down to this far below the highest.
const RIDGE: f64 = 9.0;
/// A ray runs this many times as far as its region's centre is, since it is not the best route there.
const RAY_LOSS: f64 = 1.35;
/// One unit normal serves centres nearer than this.
const SAME: f64 = 0.8;
const TOLERANCE: f64 = 0.02;
/// With more branches than this, each gets a ray and no climb.
const MAX_CLIMBS: usize = 64;
/// The most strays that are followed uphill.
const MAX_STRAYS: usize = 16;
const MAX_MODES: usize = 1000;

/// Where a region is, and its shape if edges confine it.
#[derive(Clone, Debug)]
pub(super) struct Centre {
    pub(super) mode: Mode,
    pub(super) corner: Option<edges::Corner>,
}

impl From<Mode> for Centre {
    fn from(mode: Mode) -> Self {
        Self { mode, corner: None }
    }
}

/// The centres of the regions, highest first; none if nothing pays.
pub(super) fn find(problem: &Problem, space: &Space, context: &FitContext) -> Result<Vec<Centre>> {
    let (margins, payoff) = (Probe::margins(problem, space, context), Probe::payoff(problem, space, context));
    let mut search = Search { problem, margins, payoff, modes: Vec::new() };
    let origin = vec![0.0; space.size()];
    let saved: Vec<Vec<f64>> = context.starts(problem.dimension()).iter().map(|x| space.coordinates(x)).collect();
    let landmarks = problem.capability::<Landmarks>().into_iter().flat_map(|landmarks| &landmarks.points);
    let first = saved.first().filter(|_| problem.branches().len() <= 1).unwrap_or(&origin).clone();
    search.climb_branches(first, 1)?;
    // From the landmarks, an even selection of the branches keeps the work in bounds.
    let stride = (landmarks.clone().count() * problem.branches().len()).div_ceil(MAX_STRAYS).max(1);
    for landmark in landmarks {
        search.climb_branches(space.coordinates(landmark), stride)?;
    }
    search.follow_points(saved)?;
    search.cast_rays(space)?;

    // A payoff whose branches are each monotone in one lognormal asset has no other regions.
    let is_simple =
        problem.layout().factors == 1 && problem.capability() == Some(&LogAffine::Always) && search.is_index();
    if search.modes.is_empty() || !is_simple {
        let reach = search.modes.first().map_or(3.0, |top| vector::norm(&top.mode.point));
        let strays = annealing::roam(problem, reach, context)?;
        search.follow(strays.into_iter().map(|mode| mode.padded(space.size())).collect())?;
    }
    Ok(search.modes)
}

/// The centres that remain once the payoff is integrated along `line`.
pub(super) fn after_integration(
    integrated: &dyn Integrand,
    line: &Line,
    modes: &[Centre],
    space: &Space,
    context: &FitContext,
) -> Result<Vec<Centre>> {
    let (probe, along) = (Probe::integrand(integrated, space, context), space.coordinates(&line.direction));
    let mut centres = Vec::new();
    for Centre { mode, .. } in modes {
        let mut point = mode.point.clone();
        vector::add_scaled(&mut point, -vector::dot(&mode.point, &along), &along);
        if !is_near(&centres, &point, SAME) {
            // With many regions, the pilot moves their centres more cheaply than gradients can.
            let tolerance = if centres.len() < MAX_STRAYS { 0.1 * TOLERANCE } else { f64::INFINITY };
            let fallback = Mode { point: point.clone(), log_height: mode.log_height };
            insert(&mut centres, ascend(&probe, point, tolerance)?.unwrap_or(fallback).into());
        }
    }
    Ok(centres)
}

fn is_near(modes: &[Centre], point: &[f64], radius: f64) -> bool {
    modes.iter().any(|centre| vector::distance(&centre.mode.point, point) < radius)
}

/// Adds `centre` in order of height, keeping the higher of two that are the same.
fn insert(centres: &mut Vec<Centre>, centre: Centre) {
    let Mode { point, log_height } = &centre.mode;
    // Corners are narrow, so they can be near and still apart.
    let radius = if centre.corner.is_none() { SAME } else { 0.25 * SAME };
    let place = centres.partition_point(|other| other.mode.log_height >= *log_height);
    if log_height.is_finite() && !is_near(&centres[..place], point, radius) {
        centres.retain(|other| vector::distance(&other.mode.point, point) >= radius);
        centres.insert(place, centre);
        let floor = centres[0].mode.log_height - NEGLIGIBLE;
        centres.truncate(centres.partition_point(|other| other.mode.log_height > floor).min(MAX_MODES));
    }
}

struct Search<'a> {
    problem: &'a Problem,
    margins: Probe<'a>,
    payoff: Probe<'a>,
    modes: Vec<Centre>,
}

impl Search<'_> {
    fn is_index(&self) -> bool {
        self.problem.capability::<IndexOption>().is_some()
    }

    /// Climbs every `stride`th branch from `start`.
    fn climb_branches(&mut self, start: Vec<f64>, stride: usize) -> Result<()> {
        let branches = self.problem.branches();
        if branches.is_empty() {
            return self.settle(start, None);
        }
        if branches.len() > MAX_CLIMBS {
            let firsts: Vec<usize> = branches.iter().map(|branch| branch.conditions[0]).collect();
            let gradients = self.margins.linearize(&start, &firsts)?.into_iter().map(|(_, gradient)| gradient);
            self.best_on_rays(gradients.collect())?.into_iter().for_each(|mode| insert(&mut self.modes, mode.into()));
            return Ok(());
        }
        for branch in branches.iter().skip(stride.min(branches.len()) / 2).step_by(stride) {
            if let Some(centre) = self.centre(branch, start.clone())? {
                self.settle(centre, Some(branch))?;
            }
        }
        Ok(())
    }

    /// The maximum of φ times the product of a branch's margins: a call's mode, and about the mean of a digital's
    /// paying paths. `None` if it does not pay or is known already.
    fn centre(&self, branch: &Branch, start: Vec<f64>) -> Result<Option<Vec<f64>>> {
        // Many conditions at full power would push the centre deep inside.
        let power = (10.0 / branch.conditions.len() as f64).min(1.0);
        let conditions: Vec<(usize, f64)> = branch.conditions.iter().map(|&margin| (margin, power)).collect();
        let is_known =
            |point: &[f64]| is_near(&self.modes, point, if conditions.len() > 1 { 0.25 } else { 0.5 } * SAME);
        Ok(climb(&self.margins, &conditions, start, TOLERANCE, &is_known)?.filter(|point| !is_known(point)))
    }

    /// Records `point`, after an ascent if the payoff there is not what `branch` describes.
    fn settle(&mut self, point: Vec<f64>, branch: Option<&Branch>) -> Result<()> {
        let (value, gradient) = self.payoff.linearize(&point, &[0])?.remove(0);
        let margin = match branch.filter(|branch| branch.ramp && !self.is_index()) {
            Some(branch) => Some(self.margins.at(&point)?[branch.conditions[0]]),
            None => None,
        };
        let is_own_margin = margin.is_some_and(|margin| (value.abs() / margin - 1.0).abs() < 1e-6);
        let is_described = match margin {
            Some(margin) if self.problem.branches().len() > 1 => value.abs() > 0.9 * margin,
            _ => gradient.iter().all(|&slope| slope == 0.0),
        };
        let slope: Vec<f64> = gradient.iter().zip(&point).map(|(g, x)| g / value - x).collect();
        let here = Mode { log_height: value.abs().ln() - 0.5 * vector::dot(&point, &point), point };
        // An edge moves with every jump, so a shape fitted to one pattern of jumps suits no other.
        let has_jumps = self.problem.capability::<Landmarks>().is_some();
        // Where other branches add to the payoff, as a cap's caplets do, it does not end at this one's edge.
        let ends_at_edge = |branch: &&Branch| !branch.ramp || branch.conditions.len() > 1 || is_own_margin;
        if let Some(branch) =
            branch.filter(ends_at_edge).filter(|_| value.is_normal() && !self.is_index() && !has_jumps)
        {
            let corner = edges::corner(&self.margins, branch, &here.point)?;
            if corner.is_some() {
                insert(&mut self.modes, Centre { mode: here, corner });
                return Ok(());
            }
        }
        let mode = if is_described || vector::norm(&slope) < 5.0 * TOLERANCE {
            Some(here)
        } else {
            ascend(&self.payoff, here.point, 5.0 * TOLERANCE)?
        };
        mode.into_iter().for_each(|mode| insert(&mut self.modes, mode.into()));
        Ok(())
    }

    /// Looks along both directions of each asset's own shock, where one asset alone can carry a basket.
    fn cast_rays(&mut self, space: &Space) -> Result<()> {
        let Some(mixing) = self.problem.capability::<Mixing>() else { return Ok(()) };
        let global = self.problem.layout().global;
        let ray = |sign: f64, loading: &[f64]| -> Vec<f64> {
            let leading = std::iter::repeat_n(0.0, global).chain(loading.iter().map(|x| sign * x));
            leading.chain(std::iter::repeat(0.0)).take(space.size()).collect()
        };
        let rays = mixing.loadings.iter().flat_map(|loading| [ray(1.0, loading), ray(-1.0, loading)]);
        let strays = self.best_on_rays(rays.collect())?;
        self.follow(strays)
    }

    /// The highest point on each ray from the origin that meets a paying one.
    fn best_on_rays(&self, mut rays: Vec<Vec<f64>>) -> Result<Vec<Mode>> {
        rays.retain_mut(|ray| vector::normalize(ray).is_some());
        // Far enough for any region that is not negligible beside the highest.
        let reach = self.modes.first().map_or(HORIZON, |top| (RAY_LOSS * vector::norm(&top.mode.point)).hypot(7.0));
        let count = if self.modes.is_empty() { LANES } else { LANES / 4 };
        let radius = |lane: usize| reach * ((lane % count + 1) as f64 / count as f64).powf(1.3);
        let mut best = Vec::new();
        for group in rays.chunks(LANES / count) {
            let mut block = Scratch::new(group[0].len());
            for (j, row) in block.iter_mut().enumerate() {
                *row = Row::ZERO;
                row.chunks_mut(count).zip(group).for_each(|(lanes, ray)| lanes.fill(ray[j]));
            }
            let radii = Row::from_fn(radius);
            block.iter_mut().for_each(|row| row.update(|i, x| x * radii[i]));
            let values = self.payoff.block(&block, LANES)?;
            let heights = Row::from_fn(|i| values[0][i].abs().ln() - 0.5 * radii[i] * radii[i]);
            for (heights, ray) in heights.chunks(count).zip(group) {
                let lane = vector::argmax(heights);
                best.push(Mode { point: vector::scaled(radii[lane], ray), log_height: heights[lane] });
            }
        }
        best.retain(|mode| mode.log_height.is_finite());
        Ok(best)
    }

    fn follow_points(&mut self, points: Vec<Vec<f64>>) -> Result<()> {
        self.follow(points.into_iter().map(|point| Mode { point, log_height: f64::MAX }).collect())
    }

    /// Follows the paying points that no known centre explains uphill, highest first. One that is still unexplained
    /// lies on a long ridge, and becomes a centre itself.
    fn follow(&mut self, mut strays: Vec<Mode>) -> Result<()> {
        strays.sort_by(|a, b| b.log_height.total_cmp(&a.log_height));
        let (mut followed, mut fruitless): (Vec<Centre>, usize) = (Vec::new(), 0);
        for stray in strays {
            let top = self.modes.first().map_or(f64::NEG_INFINITY, |top| top.mode.log_height);
            let square = self.modes.first().map_or(0.0, |top| vector::dot(&top.mode.point, &top.mode.point));
            if stray.log_height < top - NEGLIGIBLE - 0.5 * (RAY_LOSS * RAY_LOSS - 1.0) * square
                || fruitless == MAX_STRAYS
            {
                break;
            }
            if self.explains(&stray) || is_near(&followed, &stray.point, SAME) {
                continue;
            }
            let known = self.modes.len();
            self.go_uphill(stray.point.clone())?;
            fruitless += usize::from(self.modes.len() <= known);
            let is_open = self.modes.iter().all(|centre| centre.corner.is_none());
            if is_open && (top - RIDGE..f64::MAX).contains(&stray.log_height) && !self.explains(&stray) {
                insert(&mut self.modes, stray.clone().into());
            }
            followed.push(stray.into());
        }
        Ok(())
    }

    /// Whether a unit normal at some centre is about as high at `stray` as the target is.
    fn explains(&self, stray: &Mode) -> bool {
        let expected = |mode: &Mode| mode.log_height - 0.5 * vector::distance(&mode.point, &stray.point).powi(2);
        is_near(&self.modes, &stray.point, SAME)
            || self.modes.iter().any(|known| stray.log_height < expected(&known.mode) + 1.5)
    }

    fn go_uphill(&mut self, point: Vec<f64>) -> Result<()> {
        let (value, gradient) = self.payoff.linearize(&point, &[0])?.remove(0);
        let is_level = value == 0.0 || gradient.iter().all(|&slope| slope == 0.0);
        if let Some(branch) = edges::likeliest_branch(self.problem, &self.margins.at(&point)?)
            && (is_level || branch.conditions.len() > 1)
        {
            // An ascent would only reach the tip of a corner that has its centre already.
            let has_corners = self.modes.iter().any(|centre| centre.corner.is_some());
            match self.centre(branch, point.clone())? {
                Some(centre) if is_level => return self.settle(centre, Some(branch)),
                None if has_corners => return Ok(()),
                _ => {}
            }
        }
        self.settle(point, None)
    }
}
