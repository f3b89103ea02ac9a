//! Every region that matters: a centre for each branch of the payoff, then a search for what those leave out.
//!
//! A missed region is the worst failure of importance sampling, since nothing in the run betrays it. So besides the
//! branches, rays are cast along every asset's own direction, and annealed chains roam the leading coordinates.

use std::sync::Arc;

use is_core::capability::{IndexOption, JumpCounts, Landmarks, LogAffine, Mixing};
use is_core::{Branch, FitContext, LANES, Problem, Result};
use is_math::vector;

use super::ascent::ascend;
use super::centres::{Centre, Mode, NEGLIGIBLE, SAME, insert, is_near};
use super::climb::climb;
use super::rays::{self, RAY_LOSS};
use super::{annealing, edges};
use crate::fitting::space::{HORIZON, Probe, Space};

/// Climbs stop at this step, and ascents at five times it: a pilot moves the centres further anyway.
pub(super) const TOLERANCE: f64 = 0.02;
/// A ridge gets centres of its own down to this far below the highest, where it holds about 1e-4 of the value.
pub(super) const RIDGE: f64 = 9.0;
/// A point that is no more than this above a centre's unit normal, in log-height, is served by it.
const EXPLAINED: f64 = 1.5;
/// The sum of the powers of a branch's margins. Many at full power would push the centre deep inside.
const TOTAL_POWER: f64 = 10.0;
/// With more branches than this, each gets a ray and no climb.
const MAX_CLIMBS: usize = 64;
/// The most points that are followed uphill in vain.
const MAX_STRAYS: usize = 16;

/// What the search finds.
pub(crate) struct Regions {
    /// The coordinates of the centres.
    pub(crate) space: Space,
    /// The highest first; none if nothing pays.
    pub(crate) centres: Vec<Centre>,
}

/// The regions of `problem`. They are searched for once in a fit, however many ask.
pub(crate) fn regions(problem: &Problem, context: &FitContext) -> Result<Arc<Regions>> {
    context.once(problem, || {
        // One block holds a gradient in 63 coordinates.
        let space = Space::leading(problem.layout(), if problem.layout().factors > 3 { 2 * LANES } else { LANES } - 1);
        let (margins, payoff) = (Probe::margins(problem, &space, context), Probe::payoff(problem, &space, context));
        let is_index = problem.capability::<IndexOption>().is_some();
        let centres = Search { problem, margins, payoff, is_index, centres: Vec::new() }.run(&space, context)?;
        Ok(Regions { space, centres })
    })
}

/// Whether it is an option on one lognormal asset's index. Each piece is then a branch, and there is no other region.
pub(super) fn is_plain(problem: &Problem) -> bool {
    let is_lognormal = problem.layout().factors == 1 && problem.capability() == Some(&LogAffine::Always);
    is_lognormal && problem.capability::<IndexOption>().is_some()
}

impl Regions {
    /// The centres that remain for the function `probe`, which does not vary along the coordinates `along`.
    pub(crate) fn moved_to(&self, probe: &Probe, along: &[f64]) -> Result<Vec<Centre>> {
        let mut centres = Vec::new();
        for Centre { mode, .. } in &self.centres {
            let mut point = mode.point.clone();
            vector::add_scaled(&mut point, -vector::dot(&mode.point, along), along);
            if !is_near(&centres, &point, SAME) {
                // With many regions, the pilot moves their centres more cheaply than gradients can.
                let tolerance = if centres.len() < MAX_STRAYS { 0.1 * TOLERANCE } else { f64::INFINITY };
                let fallback = Mode { point: point.clone(), log_height: mode.log_height };
                insert(&mut centres, ascend(probe, point, tolerance)?.unwrap_or(fallback).into());
            }
        }
        Ok(centres)
    }
}

struct Search<'a> {
    problem: &'a Problem,
    margins: Probe<'a>,
    payoff: Probe<'a>,
    is_index: bool,
    centres: Vec<Centre>,
}

impl Search<'_> {
    fn run(mut self, space: &Space, context: &FitContext) -> Result<Vec<Centre>> {
        let (problem, branches) = (self.problem, self.problem.branches().len());
        let saved: Vec<Vec<f64>> = context.starts(problem.dimension()).iter().map(|x| space.coordinates(x)).collect();
        self.climb_branches(saved.first().filter(|_| branches <= 1).cloned().unwrap_or(vec![0.0; space.size()]), 1)?;
        let landmarks = problem.capability::<Landmarks>().map_or(&[][..], |landmarks| &landmarks.points);
        for landmark in landmarks {
            // An even selection of the branches keeps the work in bounds.
            self.climb_branches(space.coordinates(landmark), (landmarks.len() * branches).div_ceil(MAX_STRAYS).max(1))?;
        }
        self.follow(saved.into_iter().map(|point| Mode { point, log_height: f64::MAX }).collect())?;
        // One asset alone can carry a basket, in either direction of its own shock.
        let loadings = problem.capability::<Mixing>().into_iter().flat_map(|mixing| &mixing.loadings);
        let ray = |sign: f64, loading| [vec![0.0; problem.layout().global], vector::scaled(sign, loading)].concat();
        self.follow(self.best_on(loadings.flat_map(|loading| [ray(1.0, loading), ray(-1.0, loading)]).collect())?)?;
        if self.centres.is_empty() || !is_plain(problem) {
            self.follow(annealing::roam(problem, self.radius(), space.size(), context)?)?;
        }
        Ok(self.centres)
    }

    /// The distance to the highest centre.
    fn radius(&self) -> Option<f64> {
        self.centres.first().map(|top| vector::norm(&top.mode.point))
    }

    fn best_on(&self, rays: Vec<Vec<f64>>) -> Result<Vec<Mode>> {
        let (radius, count) = self.radius().map_or((HORIZON, LANES), |radius| (radius, LANES / 4));
        rays::best_on(&self.payoff, rays, radius, count)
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
            self.best_on(gradients.collect())?.into_iter().for_each(|mode| insert(&mut self.centres, mode.into()));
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
        let power = (TOTAL_POWER / branch.conditions.len() as f64).min(1.0);
        let conditions: Vec<(usize, f64)> = branch.conditions.iter().map(|&margin| (margin, power)).collect();
        let radius = if conditions.len() > 1 { 0.25 } else { 0.5 } * SAME;
        let is_known = |point: &[f64]| is_near(&self.centres, point, radius);
        Ok(climb(&self.margins, &conditions, start, TOLERANCE, &is_known)?.filter(|point| !is_known(point)))
    }

    /// Records `point`, after an ascent if the payoff there is not what `branch` describes.
    fn settle(&mut self, point: Vec<f64>, branch: Option<&Branch>) -> Result<()> {
        let (value, gradient) = self.payoff.gradient(&point)?;
        // The payoff over what the branch says that it pays.
        let ratio = match branch.filter(|branch| branch.ramp && !self.is_index) {
            Some(branch) => Some(value.abs() / self.margins.at(&point)?[branch.conditions[0]]),
            None => None,
        };
        let is_described = match ratio {
            Some(ratio) if self.problem.branches().len() > 1 => ratio > 0.9,
            _ => gradient.iter().all(|&slope| slope == 0.0),
        };
        let slope = vector::distance(&vector::scaled(value.recip(), &gradient), &point);
        // Where other branches add to the payoff, as a cap's caplets do, it does not end at this one's edge.
        let is_whole = ratio.is_some_and(|ratio| (ratio - 1.0).abs() < 1e-6);
        let ends_at_edge = |branch: &&Branch| !branch.ramp || branch.conditions.len() > 1 || is_whole;
        // An edge moves with every jump, so a shape fitted to one pattern of jumps suits no other.
        let has_shape = value.is_normal() && !self.is_index && self.problem.capability::<JumpCounts>().is_none();
        let corner = match branch.filter(ends_at_edge).filter(|_| has_shape) {
            Some(branch) => edges::corner(&self.margins, branch, &point)?,
            None => None,
        };
        if corner.is_some() || is_described || slope < 5.0 * TOLERANCE {
            insert(&mut self.centres, Centre { mode: Mode::new(point, value), corner });
        } else if let Some(mode) = ascend(&self.payoff, point, 5.0 * TOLERANCE)? {
            insert(&mut self.centres, mode.into());
        }
        Ok(())
    }

    /// Follows the paying points that no known centre explains uphill, highest first. One that is still unexplained
    /// lies on a long ridge, and becomes a centre itself.
    fn follow(&mut self, mut strays: Vec<Mode>) -> Result<()> {
        strays.sort_by(|a, b| b.log_height.total_cmp(&a.log_height));
        let (mut followed, mut fruitless): (Vec<Centre>, usize) = (Vec::new(), 0);
        for stray in strays {
            let top = self.centres.first().map_or(f64::NEG_INFINITY, |top| top.mode.log_height);
            let detour = 0.5 * (RAY_LOSS * RAY_LOSS - 1.0) * self.radius().unwrap_or(0.0).powi(2);
            if stray.log_height < top - NEGLIGIBLE - detour || fruitless == MAX_STRAYS {
                break;
            }
            if self.explains(&stray) || is_near(&followed, &stray.point, SAME) {
                continue;
            }
            let known = self.centres.len();
            self.go_uphill(stray.point.clone())?;
            fruitless += usize::from(self.centres.len() <= known);
            if !self.has_corners() && (top - RIDGE..f64::MAX).contains(&stray.log_height) && !self.explains(&stray) {
                insert(&mut self.centres, stray.clone().into());
            }
            followed.push(stray.into());
        }
        Ok(())
    }

    fn has_corners(&self) -> bool {
        self.centres.iter().any(|centre| centre.corner.is_some())
    }

    /// Whether a unit normal at some centre is about as high at `stray` as the target is.
    fn explains(&self, stray: &Mode) -> bool {
        is_near(&self.centres, &stray.point, SAME)
            || self.centres.iter().any(|known| stray.log_height < known.mode.bound(&stray.point) + EXPLAINED)
    }

    fn go_uphill(&mut self, point: Vec<f64>) -> Result<()> {
        let (value, gradient) = self.payoff.gradient(&point)?;
        let is_level = value == 0.0 || gradient.iter().all(|&slope| slope == 0.0);
        if let Some(branch) = likeliest_branch(self.problem, &self.margins.at(&point)?)
            && (is_level || branch.conditions.len() > 1)
        {
            match self.centre(branch, point.clone())? {
                Some(centre) if is_level => return self.settle(centre, Some(branch)),
                // An ascent would only reach the tip of a corner that has its centre already.
                None if self.has_corners() => return Ok(()),
                _ => {}
            }
        }
        self.settle(point, None)
    }
}

/// The branch that pays most surely, given the margins at a point.
pub(super) fn likeliest_branch<'a>(problem: &'a Problem, margins: &[f64]) -> Option<&'a Branch> {
    let least = |branch: &Branch| branch.conditions.iter().map(|&c| margins[c]).fold(f64::INFINITY, f64::min);
    problem.branches().get(vector::argmax(&problem.branches().iter().map(least).collect::<Vec<_>>()))
}
