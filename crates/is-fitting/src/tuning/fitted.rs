//! A mixture that has been fitted, and the candidate that it makes.

use std::sync::Arc;

use is_core::{Candidate, Fit, FitContext, Integrand, LANES, Points, Problem, Result};

use super::design::Design;
use crate::baseline::Typical;
use crate::control::Residual;
use crate::sampler::rotated::{Recipe, Rotated, Sampled};
use crate::search::{self, Centre, Mode, Regions};

/// The least blocks in the pilot of the plain payoff, which give its standard deviation to about a tenth.
const LEAST_CRUDE_BLOCKS: u64 = 4;
/// The most, which a run of 4096 blocks does not notice.
const MOST_CRUDE_BLOCKS: u64 = 64;
/// The rows that such a pilot may take however short the run is.
const CRUDE_ROWS: u64 = 32;
/// The typical paths of a payoff with a baseline get a centre at most this far below the highest, in log-height.
const TYPICAL: f64 = 3.0;

/// A fitted mixture.
pub struct Fitted {
    pub mixture: Rotated,
    /// The mixture in words.
    pub(crate) description: String,
    /// The standard deviation of the plain payoff, which another integrand does not show; 0 for the payoff itself.
    pub crude_deviation: f64,
    /// The work that the run is expected to take.
    pub cost: f64,
    regions: Arc<Regions>,
    pub(super) unresolved: usize,
}

impl Fitted {
    pub(super) fn new(design: &Design, regions: Arc<Regions>, problem: &Problem, context: &FitContext) -> Self {
        let blocks = context.budget().limit(problem.dimension()) / LANES as u64;
        let (mixture, unresolved) = (design.sampler(problem.layout(), blocks as usize), regions.unresolved);
        Self { mixture, description: design.describe(), crude_deviation: 0.0, cost: 0.0, regions, unresolved }
    }

    /// Sets the crude deviation, from a pilot in proportion to a run of `blocks`.
    pub(super) fn measure_crude(&mut self, problem: &Problem, blocks: u64, context: &FitContext) -> Result<()> {
        let blocks = (blocks / MOST_CRUDE_BLOCKS).max(CRUDE_ROWS / problem.dimension() as u64);
        let blocks = blocks.clamp(LEAST_CRUDE_BLOCKS, MOST_CRUDE_BLOCKS).next_power_of_two() as usize;
        let design = Design::around(&with_typical(self.regions.centres.clone(), &self.regions, problem));
        let payoff = Residual::centred(Arc::new(problem.clone()), self.regions.is_centred, 0);
        self.crude_deviation =
            design.proposal(problem.layout(), blocks).pilot(&*payoff, None, context)?.crude_deviation();
        Ok(())
    }

    /// The mixture on the integrand of `recipe`. `preface` starts the plan, with what is integrated.
    pub fn candidate(self, recipe: impl Recipe, preface: &str) -> Candidate {
        let Regions { space, centres, .. } = &*self.regions;
        let baseline = if self.mixture.centred { "a constant is taken off the payoff; " } else { "" };
        let plan = format!("{preface}{baseline}{}; the draws are Sobol' points", self.description);
        let fit = Fit::new("auto", Sampled { mixture: self.mixture, recipe }, plan).with_points(Points::Sobol);
        let fit =
            fit.with_centres(centres.iter().take(LANES).map(|centre| space.normals(&centre.mode.point)).collect());
        let fit = fit.with_findings(search::unresolved(self.unresolved));
        Candidate::new(fit.with_detail("modes", centres.len() as f64), self.cost)
    }
}

pub(super) fn found_regions(problem: &Problem, context: &FitContext) -> Result<Arc<Regions>> {
    let regions = search::regions(problem, context)?;
    if regions.is_empty() && !regions.is_centred { Err(search::no_paying_path()) } else { Ok(regions) }
}

/// `centres`, and the origin if the search did not look at the typical paths or found no centre.
pub(super) fn with_typical(mut centres: Vec<Centre>, regions: &Regions, integrand: &dyn Integrand) -> Vec<Centre> {
    if regions.is_centred || centres.is_empty() {
        let least = centres.first().map_or(f64::MIN_POSITIVE.ln(), |top| top.mode.log_height - TYPICAL);
        let log_height = Typical::of(integrand).variation().min(f64::MAX).ln().max(least);
        centres.push(Mode { point: vec![0.0; regions.space.size()], log_height }.into());
    }
    centres
}
