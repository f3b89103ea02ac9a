//! A centre for each branch of the payoff, then a search for what those leave out.
//!
//! A missed region is the worst failure of importance sampling, since nothing in the run betrays it. So besides the
//! branches, rays are cast along every asset's own direction, and annealed chains roam the leading coordinates.

use is_core::capability::{IndexOption, JumpCounts, Landmarks, LogAffine, Mixing};
use is_core::{Branch, LANES, Problem, Result};
use is_math::{sort, vector};

use super::aim::{Aim, drop_seen, likeliest_branch};
use super::ascent::ascend;
use super::centres::{Centre, Mode, NEGLIGIBLE, SAME, SAME_CORNER, insert, is_near};
use super::climb::{Climb, climb};
use super::rays::{self, RAY_LOSS};
use super::{annealing, edges, lost, shells};
use crate::space::{HORIZON, Probe, Space};

/// Climbs stop at this step: a pilot moves the centres further anyway.
pub(super) const TOLERANCE: f64 = 0.02;
/// A ridge gets centres of its own down to this far below the highest, where it holds about 1e-4 of the value.
pub(super) const RIDGE: f64 = 9.0;
/// A point that is no more than this above a centre's unit normal, in log-height, is served by it.
const EXPLAINED: f64 = 1.5;
/// The sum of the powers of a branch's margins. Many at full power would push the centre deep inside.
const TOTAL_POWER: f64 = 10.0;
/// With more branches than this, each gets a ray, and only those that no ray meets get a climb.
const MANY_BRANCHES: usize = 64;
/// The most branches that then get one.
const MAX_CLIMBS: usize = 512;
/// The most points that are followed uphill in vain.
pub(super) const MAX_STRAYS: usize = 16;
/// The most branches that chains look for, after their climbs have failed.
const MAX_SECOND_TRIES: usize = 6;
/// An option on a lognormal index whose mode is nearer than this has no route but those of its branches and rays.
const NEAR: f64 = 2.5;
/// A jump in the payoff this far from the mode that it leads up to is too rare to be left to that mode's paths.
const RARE_JUMP: f64 = 2.0;
/// Ascents cost more and stop sooner.
const ASCENT_TOLERANCE: f64 = 5.0 * TOLERANCE;
/// The points on a ray once a centre shows how far to look; before that, a whole block.
const RAY_POINTS: usize = LANES / 4;
/// A branch describes the payoff where that is at least this share of what the branch pays.
const DESCRIBED: f64 = 0.9;
/// It is the whole payoff where the two differ by less than this fraction.
const WHOLE: f64 = 1e-6;

/// Whether it is an option on one lognormal asset's index. Each piece is then a branch, and there is no other region.
pub(super) fn is_plain(problem: &Problem) -> bool {
    let is_lognormal = problem.layout().factors == 1 && problem.capability() == Some(&LogAffine::Always);
    is_lognormal && problem.capability::<IndexOption>().is_some()
}

/// A search in progress.
pub(super) struct Survey<'a> {
    aim: &'a Aim<'a>,
    margins: Probe<'a>,
    payoff: Probe<'a>,
    is_index: bool,
    centres: Vec<Centre>,
    shells: Vec<Branch>,
    /// The branches whose climbs were lost, and those whose climbs stalled.
    failures: [Vec<&'a Branch>; 2],
}

impl<'a> Survey<'a> {
    /// The centres, the branches that are shells, and the number of branches that stay unresolved.
    pub(super) fn run(aim: &'a Aim<'a>, space: &'a Space) -> Result<(Vec<Centre>, Vec<Branch>, usize)> {
        let (Aim { problem, context, .. }, (payoff, margins)) = (aim, aim.probes(space));
        let (is_index, branches) = (problem.capability::<IndexOption>().is_some(), aim.branches.len());
        let (centres, shells, failures) = Default::default();
        let mut this = Self { aim, margins, payoff, is_index, centres, shells, failures };
        let saved: Vec<Vec<f64>> = context.starts(problem.dimension()).iter().map(|x| space.coordinates(x)).collect();
        this.climb_all(saved.first().filter(|_| branches <= 1).cloned().unwrap_or(vec![0.0; space.size()]))?;
        let landmarks = problem.capability::<Landmarks>().map_or(&[][..], |landmarks| &landmarks.points);
        for landmark in landmarks {
            // An even selection of the branches keeps the work in bounds.
            this.climb_some(space.coordinates(landmark), (landmarks.len() * branches).div_ceil(MAX_STRAYS).max(1))?;
        }
        // A climb from one loan's default can step over to a likelier loan's. So a landmark that pays stays a centre.
        for landmark in landmarks.iter().filter(|_| problem.capability::<JumpCounts>().is_none()) {
            let point = space.coordinates(landmark);
            let mode = Mode::new(point.clone(), this.payoff.at(&point)?[0]);
            if !this.explains(&mode) {
                insert(&mut this.centres, mode.into());
            }
        }
        this.follow(saved.into_iter().map(|point| Mode { point, log_height: f64::MAX }).collect())?;
        // One asset alone can carry a basket, in either direction of its own shock.
        let loadings = problem.capability::<Mixing>().into_iter().flat_map(|mixing| &mixing.loadings);
        let ray = |sign: f64, loading| [vec![0.0; problem.layout().global], vector::scaled(sign, loading)].concat();
        this.follow(this.best_on(loadings.flat_map(|loading| [ray(1.0, loading), ray(-1.0, loading)]).collect())?)?;
        let is_lognormal_index = is_index && problem.capability() == Some(&LogAffine::Always);
        if !this.radius().is_some_and(|radius| is_plain(problem) || is_lognormal_index && radius < NEAR) {
            this.follow(annealing::roam(aim, None, this.radius(), space.size())?)?;
        }
        let unresolved = this.try_again(space)?;
        Ok((this.centres, this.shells, unresolved))
    }

    /// The distance to the highest centre.
    fn radius(&self) -> Option<f64> {
        self.centres.first().map(|top| vector::norm(&top.mode.point))
    }

    fn best_on(&self, rays: Vec<Vec<f64>>) -> Result<Vec<Mode>> {
        let (radius, count) = self.radius().map_or((HORIZON, LANES), |radius| (radius, RAY_POINTS));
        rays::best_on(&self.payoff, rays, radius, count)
    }

    /// Gives every branch a centre from `start`, or records it as a shell or a failure.
    fn climb_all(&mut self, start: Vec<f64>) -> Result<()> {
        let (aim, own) = (self.aim, self.aim.problem.branches());
        let mut branches: Vec<&Branch> = aim.branches.iter().collect();
        if branches.is_empty() {
            return self.settle(start, None);
        }
        if branches.len() > MANY_BRANCHES {
            let firsts: Vec<usize> = branches.iter().map(|branch| branch.conditions[0]).collect();
            let (values, gradients): (Vec<_>, Vec<_>) = self.margins.linearize(&start, &firsts)?.into_iter().unzip();
            let mut planes = values.iter().zip(&gradients).map(|(value, gradient)| -value / vector::norm(gradient));
            // A lone margin needs no climb if its ray shows all of it, or it is out of reach.
            branches.retain(|branch| {
                let is_out_of_reach = planes.next().is_some_and(|distance| (HORIZON..f64::MAX).contains(&distance));
                branch.conditions.len() > 1 || !branch.ramp && !is_out_of_reach
            });
            let best = self.best_on(gradients)?;
            drop_seen(&mut branches, &self.margins, &best.iter().map(|mode| &*mode.point).collect::<Vec<_>>())?;
            best.into_iter().for_each(|mode| insert(&mut self.centres, mode.into()));
            self.failures[0] = branches.split_off(branches.len().min(MAX_CLIMBS));
        }
        let may_have_shells = !self.is_index && aim.problem.layout().times.len() >= shells::LEAST_STEPS;
        let looks =
            if may_have_shells && aim.problem.layout().factors > 0 { shells::look(aim, own)? } else { Vec::new() };
        for branch in branches {
            let climbed = self.centre(branch, start.clone(), 0.0)?;
            let look =
                own.iter().zip(&looks).find(|(own, _)| *own == branch).map(|(_, look)| *look).unwrap_or_default();
            let distance = if let Climb::Reached(centre) = &climbed { vector::norm(centre) } else { f64::INFINITY };
            // Chains are the better guide to a flat margin, such as a count of dates, than wider steps are.
            let is_shell = !matches!(climbed, Climb::Lost) && look.is_shell(distance);
            if is_shell || own.len() > 1 && branch.conditions.len() <= 2 && look.is_inside_shell(distance) {
                self.shells.push(branch.clone());
            }
            match climbed {
                Climb::Reached(centre) => self.settle(centre, Some(branch))?,
                Climb::Lost => self.failures[usize::from(aim.hides_no_jump(branch))].push(branch),
                Climb::Stalled if !is_shell => self.failures[1].push(branch),
                _ => {}
            }
        }
        Ok(())
    }

    /// Climbs every `stride`th branch from another `start`.
    fn climb_some(&mut self, start: Vec<f64>, stride: usize) -> Result<()> {
        let branches = &self.aim.branches;
        if branches.is_empty() {
            return self.settle(start, None);
        }
        for branch in branches.iter().skip(stride.min(branches.len()) / 2).step_by(stride) {
            if let Some(centre) = self.new_centre(branch, start.clone())? {
                self.settle(centre, Some(branch))?;
            }
        }
        Ok(())
    }

    /// Sends chains after the branches whose climbs failed, and counts the lost ones that stay so.
    fn try_again(&mut self, space: &Space) -> Result<usize> {
        let [mut lost, mut stalled] = std::mem::take(&mut self.failures);
        let points: Vec<&[f64]> = self.centres.iter().map(|centre| &*centre.mode.point).collect();
        drop_seen(&mut lost, &self.margins, &points)?;
        drop_seen(&mut stalled, &self.margins, &points)?;
        lost::drop_impossible(&mut lost, &self.margins, self.aim)?;
        for _ in 0..MAX_SECOND_TRIES {
            let Some(branch) = lost.iter().chain(&stalled).find(|it| !self.failures[0].contains(it)).copied() else {
                break;
            };
            self.failures[0].push(branch);
            let ends = annealing::roam(self.aim, Some(branch), None, space.size())?;
            let points: Vec<&[f64]> = ends.iter().map(|mode| &*mode.point).collect();
            drop_seen(&mut lost, &self.margins, &points)?;
            drop_seen(&mut stalled, &self.margins, &points)?;
            if let Some(best) = ends.iter().max_by(|a, b| a.log_height.total_cmp(&b.log_height)) {
                let centre = self.centre(branch, best.point.clone(), 0.0)?.reached();
                self.settle(centre.unwrap_or(best.point.clone()), Some(branch))?;
            }
            self.follow(ends)?;
        }
        if let Some(log_height) = lost::drop_typical(&mut lost, self.aim)? {
            insert(&mut self.centres, Mode { point: vec![0.0; space.size()], log_height }.into());
        }
        Ok(lost.len())
    }

    /// The climb to the maximum of φ times the product of a branch's margins: a call's mode, and about the mean of a
    /// digital's paying paths. It stops within `radius` of a known centre.
    fn centre(&self, branch: &Branch, start: Vec<f64>, radius: f64) -> Result<Climb> {
        let power = (TOTAL_POWER / branch.conditions.len() as f64).min(1.0);
        let conditions: Vec<(usize, f64)> = branch.conditions.iter().map(|&margin| (margin, power)).collect();
        climb(&self.margins, &conditions, start, TOLERANCE, &|point| is_near(&self.centres, point, radius))
    }

    /// That maximum, unless it does not pay or is known already.
    fn new_centre(&self, branch: &Branch, start: Vec<f64>) -> Result<Option<Vec<f64>>> {
        let radius = if branch.conditions.len() > 1 { SAME_CORNER } else { 0.5 * SAME };
        Ok(self.centre(branch, start, radius)?.reached().filter(|point| !is_near(&self.centres, point, radius)))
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
            Some(ratio) if self.aim.branches.len() > 1 => ratio > DESCRIBED,
            _ => gradient.iter().all(|&slope| slope == 0.0),
        };
        let slope = vector::distance(&vector::scaled(value.recip(), &gradient), &point);
        // Where other branches add to the payoff, as a cap's caplets do, it does not end at this one's edge.
        let is_whole = ratio.is_some_and(|ratio| (ratio - 1.0).abs() < WHOLE);
        let ends_at_edge = |branch: &&Branch| !branch.ramp || branch.conditions.len() > 1 || is_whole;
        // An edge moves with every jump, so a shape fitted to one pattern of jumps suits no other.
        let is_fixed = self.aim.problem.capability::<JumpCounts>().is_none();
        let corner = match branch.filter(ends_at_edge).filter(|_| value.is_normal()) {
            // An index option has one edge, which a rotation serves better than a wall does.
            Some(branch) if !self.is_index || branch.conditions.len() > 1 => {
                edges::corner(&self.margins, branch, &point, is_fixed, !self.is_index)?
            }
            _ => None,
        };
        let here = Mode::new(point, value);
        if corner.is_some() || is_described || slope < ASCENT_TOLERANCE {
            insert(&mut self.centres, Centre { mode: here, corner });
        } else if let Some(mode) = ascend(&self.payoff, here.point.clone(), ASCENT_TOLERANCE)? {
            let jumps = branch.is_some_and(|branch| !branch.ramp || branch.conditions.len() > 1);
            if jumps && self.aim.branches.len() > 1 && vector::distance(&here.point, &mode.point) > RARE_JUMP {
                insert(&mut self.centres, here.into());
            }
            insert(&mut self.centres, mode.into());
        }
        Ok(())
    }

    /// Follows the paying points that no known centre explains uphill, highest first. One that is still unexplained
    /// lies on a long ridge, and becomes a centre itself.
    fn follow(&mut self, mut strays: Vec<Mode>) -> Result<()> {
        sort::descending(&mut strays, |mode| mode.log_height);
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
        self.centres.iter().filter(|known| known.width().is_none()).any(|Centre { mode, .. }| {
            vector::distance(&mode.point, &stray.point) < SAME
                || stray.log_height < mode.bound(&stray.point) + EXPLAINED
        })
    }

    fn go_uphill(&mut self, point: Vec<f64>) -> Result<()> {
        let (value, gradient) = self.payoff.gradient(&point)?;
        let is_level = value == 0.0 || gradient.iter().all(|&slope| slope == 0.0);
        if let Some(branch) = likeliest_branch(&self.aim.branches, &self.margins.at(&point)?)
            && (is_level || branch.conditions.len() > 1)
        {
            match self.new_centre(branch, point.clone())? {
                Some(centre) if is_level => return self.settle(centre, Some(branch)),
                // An ascent would only reach the tip of a corner that has its centre already.
                None if self.has_corners() => return Ok(()),
                _ => {}
            }
        }
        self.settle(point, None)
    }
}
