//! A mixture of unit normals, moved to the paying region through rising levels of the margin.
//!
//! Each round refits the mixture, by weighted expectation–maximisation, to the tenth of its paths with the best
//! margins. Once that tenth pays, the weights become |G|·φ/q, whose fit has the least cross-entropy to the ideal density.

use is_core::{FitContext, Problem, Result, Row};

use super::{Pilot, Proposal, Shares};
use crate::fitting::basis::Basis;
use crate::fitting::vector;

/// The share of the paths that are refitted to, and the least that it falls to.
const ELITE_SHARE: (f64, f64) = (0.1, 0.01);
/// A level rises by about one standard deviation, and nothing lies beyond forty.
const MAX_LEVELS: usize = 80;
/// The rounds without a higher level after which the rise has stalled.
const PATIENCE: usize = 4;
/// Above this many coordinates, those lost in the noise are set to zero.
const MANY: usize = 128;
/// The most coordinates.
const MAX_SIZE: usize = 1200;

/// The mixture, in the coordinates of `basis`.
pub(crate) struct Levels<'a> {
    problem: &'a Problem,
    context: &'a FitContext<'a>,
    pub(crate) basis: Basis,
    /// Each component's share and mean.
    pub(crate) parts: Vec<(f64, Vec<f64>)>,
    /// The rounds so far.
    pub(crate) rounds: usize,
}

/// The mean of the ideal density as one normal finds it from the origin; `None` if nothing pays there.
pub(super) fn centre(problem: &Problem, context: &FitContext) -> Result<Option<Vec<f64>>> {
    let mut levels = Levels::new(problem, &[], context);
    levels.parts.push((1.0, vec![0.0; levels.basis.size()]));
    // The best paths may pay although the level has stalled.
    levels.rise()?;
    let arrived = levels.refine()? && levels.refine()?;
    Ok(arrived.then(|| levels.basis.normals(&levels.parts[0].1)))
}

impl<'a> Levels<'a> {
    /// No components yet, in a basis that holds `centres` if it can.
    pub(crate) fn new(problem: &'a Problem, centres: &[Vec<f64>], context: &'a FitContext) -> Self {
        let layout = problem.layout();
        let basis = Basis::reduced(layout, centres, MANY).unwrap_or_else(|| match layout.times.len() {
            2.. if !centres.is_empty() => Basis::spanning(layout, centres),
            _ => Basis::axes(layout, MAX_SIZE),
        });
        Self { problem, context, basis, parts: Vec::new(), rounds: 0 }
    }

    /// Raises the level until the best paths pay, and says whether they do.
    pub(crate) fn rise(&mut self) -> Result<bool> {
        let (mut highest, mut stalled) = (f64::NEG_INFINITY, 0);
        let mut share = ELITE_SHARE.0;
        while stalled < PATIENCE && self.rounds < MAX_LEVELS {
            let pilot = self.draw(&|normals| self.problem.margin(normals).unwrap_or(Row::ZERO))?;
            let mut margins = pilot.values.clone();
            let rank = (share * margins.len() as f64) as usize;
            let level = *margins.select_nth_unstable_by(rank, |a, b| b.total_cmp(a)).1;
            if level > 0.0 {
                return Ok(true);
            }
            let elite = |(&margin, &log): (&f64, &f64)| if margin >= level { log } else { f64::NEG_INFINITY };
            self.refit(&pilot, &pilot.values.iter().zip(&pilot.log_weights).map(elite).collect::<Vec<_>>());
            (highest, stalled) = if level > highest { (level, 0) } else { (highest, stalled + 1) };
            if stalled > 0 {
                // Even the best shift may leave fewer paths than this share paying.
                share = (0.4 * share).max(ELITE_SHARE.1);
            }
        }
        Ok(false)
    }

    /// One round on the payoff itself. It says whether any path pays.
    pub(crate) fn refine(&mut self) -> Result<bool> {
        let pilot = self.draw(&|normals| self.problem.values(normals))?;
        self.refit(&pilot, &pilot.log_terms(1.0));
        Ok(pilot.masses().is_ok())
    }

    fn draw(&self, function: &dyn Fn(&[Row]) -> Row) -> Result<Pilot> {
        // Flattened shares let a component that matters little at one level survive to the next.
        let parts = self.parts.iter().map(|(share, mean)| (share.sqrt(), self.basis.normals(mean))).collect();
        let paths = (64 * self.basis.size() * self.parts.len()).clamp(2048, 8192);
        Pilot::draw(function, &Proposal::new(self.problem.layout(), parts), &self.basis, paths, self.context)
    }

    /// ln(aₖ·φₖ/φ) for each component and path.
    pub(crate) fn log_tilts(&self, pilot: &Pilot) -> Vec<nalgebra::DVector<f64>> {
        self.parts.iter().map(|(share, mean)| pilot.log_tilts(mean).add_scalar(share.ln())).collect()
    }

    /// One step of expectation–maximisation on paths with these log-weights.
    fn refit(&mut self, pilot: &Pilot, logs: &[f64]) {
        self.rounds += 1;
        let Some(all) = Shares::of(logs) else { return };
        let tilts = self.log_tilts(pilot);
        let totals = super::log_sum(&tilts);
        for ((share, mean), tilt) in self.parts.iter_mut().zip(&tilts) {
            let own: Vec<f64> = (0..logs.len()).map(|i| logs[i] + tilt[i] - totals[i]).collect();
            if let Some(own) = Shares::of(&own) {
                *share = (own.log_sum - all.log_sum).exp().max(1e-6);
                *mean = denoised(mean, pilot.mean(&own.shares), own.effective_size().recip());
            }
        }
    }
}

/// `estimate`, each of whose coordinates has the variance `noise`, with its turn away from `previous` shrunk as
/// James and Stein do. Errors of total square ε multiply the next round's second moment by exp(ε).
fn denoised(previous: &[f64], mut estimate: Vec<f64>, noise: f64) -> Vec<f64> {
    if estimate.len() > MANY {
        estimate.iter_mut().filter(|x| x.powi(2) < 9.0 * noise).for_each(|x| *x = 0.0);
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
