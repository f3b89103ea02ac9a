//! A mixture of unit normals, moved to the paying region through rising levels of the margin.
//!
//! Each round refits the mixture, by weighted expectation–maximisation, to the tenth of its paths with the best
//! margins. Once that tenth pays, the weights become |G|·φ/q, whose fit has the least cross-entropy to the ideal density.

use is_core::{FitContext, Problem, Result, Row};
use is_math::{sort, vector};

use super::basis::Basis;
use super::pilot::{self, Pilot, Shares};
use super::proposal::Proposal;
use super::search;

/// The share of the paths, those with the highest margins, that a round is refitted to.
const ELITE_SHARE: f64 = 0.1;
/// The least that this share falls to.
const LEAST_ELITE_SHARE: f64 = 0.01;
/// A level rises by about one standard deviation, and nothing lies beyond forty.
const MAX_LEVELS: usize = 80;
/// The rounds without a higher level after which the rise has stalled.
const PATIENCE: usize = 4;
/// Above this many coordinates, those lost in the noise are set to zero.
const MANY: usize = 128;
/// The most coordinates.
const MAX_SIZE: usize = 1200;
/// The paths of a trial of a proposal.
const TRIAL_PATHS: usize = 512;
/// With this many effective paths among them it is good.
const GOOD_EFFECTIVE_PATHS: f64 = 30.0;
/// With fewer than this it is useless.
const USELESS_EFFECTIVE_PATHS: f64 = 6.0;
/// A proposal misses mass if its estimate is this far below another's, in logarithms.
const MISSED: f64 = 2.0;
/// One proposal is better than another, beyond the noise of their trials, with this many times the effective paths.
const CLEAR_GAIN: f64 = 1.5;
/// The factor on the share that is refitted to, in a round whose level has not risen.
const ELITE_FALL: f64 = 0.4;
/// A round's paths for each coordinate of each component, so that several of the best fall to each.
const PATHS_PER_PARAMETER: usize = 64;
/// The range of the paths in a round.
const LEAST_ROUND_PATHS: usize = 2048;
const MOST_ROUND_PATHS: usize = 8192;
/// A component keeps this share, so that a later level can revive it.
const LEAST_SHARE: f64 = 1e-6;
/// Among many coordinates, one is noise unless its square is this many variances: three standard errors.
const SIGNIFICANT: f64 = 9.0;

/// The mixture, in the coordinates of `basis`.
pub struct Levels<'a> {
    problem: &'a Problem,
    context: &'a FitContext<'a>,
    pub basis: Basis,
    /// Each component's share and mean.
    pub parts: Vec<(f64, Vec<f64>)>,
    /// The rounds so far.
    pub rounds: usize,
}

impl Proposal {
    /// The proposal for `problem`, with what its search could not give a centre.
    pub fn find(problem: &Problem, context: &FitContext) -> Result<Self> {
        let mut proposal = Self::choose(problem, context)?;
        proposal.finding = search::paying_regions(problem, context)?.finding_for_shifts();
        Ok(proposal)
    }

    /// The proposal around the modes, unless those mislead. When n of many names must default, say,
    /// there are countless modes and the mass lies near none; rising levels of the margin find it then.
    fn choose(problem: &Problem, context: &FitContext) -> Result<Self> {
        let by_modes = Self::around(problem.layout(), &search::modes(problem, context)?);
        if problem.dimension() == 1 || problem.branches().is_empty() {
            return by_modes.ok_or_else(search::no_paying_path);
        }
        // The effective paths of a trial, and the logarithm of its estimate.
        let trial = |proposal: &Self| -> Result<(f64, f64)> {
            let pilot =
                proposal.pilot(&|z| problem.values(z), &Basis::axes(problem.layout(), 0), TRIAL_PATHS, context)?;
            Ok((pilot.masses().map_or(0.0, |masses| masses.effective_size()), pilot.log_scale))
        };
        let (effective, log_mean) = by_modes.as_ref().map_or(Ok((0.0, f64::NEG_INFINITY)), trial)?;
        if effective < GOOD_EFFECTIVE_PATHS {
            let mut levels = Levels::new(problem, &[], context);
            levels.parts.push((1.0, vec![0.0; levels.basis.size()]));
            // The best paths may pay although the level has stalled.
            levels.rise()?;
            if levels.refine()? && levels.refine()? {
                let by_levels = Self::new(problem.layout(), vec![(1.0, levels.basis.normals(&levels.parts[0].1))]);
                let (other_effective, other_log_mean) = trial(&by_levels)?;
                // A poor proposal misses mass, and then its count of effective paths means nothing.
                let is_better = effective < USELESS_EFFECTIVE_PATHS || other_effective > CLEAR_GAIN * effective;
                if other_log_mean > log_mean + MISSED || is_better && other_log_mean >= log_mean - MISSED {
                    return Ok(by_levels);
                }
            }
        }
        by_modes.ok_or_else(search::no_paying_path)
    }
}

impl<'a> Levels<'a> {
    /// No components yet, in a basis that holds `centres` if it can.
    pub fn new(problem: &'a Problem, centres: &[Vec<f64>], context: &'a FitContext) -> Self {
        let layout = problem.layout();
        let basis = Basis::reduced(layout, centres, MANY).unwrap_or_else(|| match layout.times.len() {
            2.. if !centres.is_empty() => Basis::spanning(layout, centres),
            _ => Basis::axes(layout, MAX_SIZE),
        });
        Self { problem, context, basis, parts: Vec::new(), rounds: 0 }
    }

    /// Raises the level until the best paths pay, and says whether they do.
    pub fn rise(&mut self) -> Result<bool> {
        let (mut highest, mut stalled) = (f64::NEG_INFINITY, 0);
        let mut share = ELITE_SHARE;
        while stalled < PATIENCE && self.rounds < MAX_LEVELS {
            let pilot = self.draw(&|normals| self.problem.margin(normals).unwrap_or(Row::ZERO))?;
            let mut margins = pilot.each(|batch| batch.values);
            let rank = margins.len() - 1 - (share * margins.len() as f64) as usize;
            let level = sort::select(&mut margins, rank);
            if level > 0.0 {
                return Ok(true);
            }
            let elite = |margin: f64, log_ratio: f64| if margin >= level { -log_ratio } else { f64::NEG_INFINITY };
            self.refit(&pilot, &pilot.each(|batch| Row::from_fn(|i| elite(batch.values[i], batch.log_ratio[i]))));
            (highest, stalled) = if level > highest { (level, 0) } else { (highest, stalled + 1) };
            if stalled > 0 {
                // Even the best shift may leave fewer paths than this share paying.
                share = (ELITE_FALL * share).max(LEAST_ELITE_SHARE);
            }
        }
        Ok(false)
    }

    /// One round on the payoff itself. It says whether any path pays.
    pub fn refine(&mut self) -> Result<bool> {
        let pilot = self.draw(&|normals| self.problem.values(normals))?;
        self.refit(&pilot, &pilot.log_terms(1.0));
        Ok(pilot.log_scale.is_finite())
    }

    fn draw(&self, function: &dyn Fn(&[Row]) -> Row) -> Result<Pilot> {
        // Flattened shares let a component that matters little at one level survive to the next.
        let parts = self.parts.iter().map(|(share, mean)| (share.sqrt(), self.basis.normals(mean))).collect();
        let paths =
            (PATHS_PER_PARAMETER * self.basis.size() * self.parts.len()).clamp(LEAST_ROUND_PATHS, MOST_ROUND_PATHS);
        Proposal::new(self.problem.layout(), parts).pilot(function, &self.basis, paths, self.context)
    }

    /// ln(aₖ·φₖ/φ) for each component and path.
    pub fn log_tilts(&self, pilot: &Pilot) -> Vec<nalgebra::DVector<f64>> {
        self.parts.iter().map(|(share, mean)| pilot.log_tilts(mean).add_scalar(share.ln())).collect()
    }

    /// One step of expectation–maximisation on paths with these log-weights.
    fn refit(&mut self, pilot: &Pilot, logs: &[f64]) {
        self.rounds += 1;
        let Some(all) = Shares::of(logs) else { return };
        let tilts = self.log_tilts(pilot);
        let totals = pilot::log_sum(&tilts);
        for ((share, mean), tilt) in self.parts.iter_mut().zip(&tilts) {
            let own: Vec<f64> = (0..logs.len()).map(|i| logs[i] + tilt[i] - totals[i]).collect();
            if let Some(own) = Shares::of(&own) {
                *share = (own.log_sum - all.log_sum).exp().max(LEAST_SHARE);
                *mean = denoised(mean, pilot.mean(&own.shares), own.effective_size().recip());
            }
        }
    }
}

/// `estimate`, each of whose coordinates has the variance `noise`, with its turn away from `previous` shrunk as
/// James and Stein do. Errors of total square ε multiply the next round's second moment by exp(ε).
fn denoised(previous: &[f64], mut estimate: Vec<f64>, noise: f64) -> Vec<f64> {
    if estimate.len() > MANY {
        estimate.iter_mut().filter(|x| x.powi(2) < SIGNIFICANT * noise).for_each(|x| *x = 0.0);
        return estimate;
    }
    let mut along = previous.to_vec();
    if vector::normalize(&mut along).is_none() {
        return estimate;
    }
    let mut kept = vector::scaled(vector::dot(&along, &estimate), &along);
    vector::add_scaled(&mut estimate, -1.0, &kept);
    let trust = 1.0 - estimate.len().saturating_sub(3) as f64 * noise / vector::dot(&estimate, &estimate);
    vector::add_scaled(&mut kept, trust.max(0.0), &estimate);
    kept
}
