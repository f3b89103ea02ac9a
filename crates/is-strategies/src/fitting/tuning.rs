//! The mixture that samples an integrand best: the one entry point of every method that fits one.
//!
//! It starts from the regions of the problem, is fitted to pilots in [`rounds`], and is sampled on Sobol' points.

mod axes;
mod cost;
mod curvature;
mod design;
mod refit;
mod rounds;
mod target;

use std::sync::Arc;

use is_core::{Candidate, Fit, FitContext, LANES, Points, Problem, Result};

pub(crate) use self::cost::is_worth_comparing;
use self::design::Design;
pub(crate) use self::target::{Form, Target};
use super::sampler::rotated::{Recipe, Rotated, Sampled};
use super::search::{self, Probe, Regions};

/// The blocks in the pilot of the plain payoff: at least enough for its deviation to about a tenth, and at most as
/// many as a run of 4096 blocks does not notice.
const CRUDE_BLOCKS: (u64, u64) = (4, 64);
/// The rows that such a pilot may take however short the run is.
const CRUDE_ROWS: u64 = 32;

/// A fitted mixture.
pub(crate) struct Fitted {
    pub(crate) mixture: Rotated,
    /// The mixture in words.
    pub(crate) description: String,
    /// The standard deviation of the plain payoff, which another integrand does not show; 0 for the payoff itself.
    pub(crate) crude_deviation: f64,
    /// The work that the run is expected to take.
    pub(crate) cost: f64,
    regions: Arc<Regions>,
}

/// Fits the mixture. It declines if nothing pays, or if it foresees far more work than the target's ceiling.
pub(crate) fn fit(target: &Target) -> Result<Fitted> {
    let Target { problem, context, form, .. } = *target;
    let regions = paying_regions(problem, context)?;
    let (space, probe) = (&regions.space, Probe::integrand(&*target.integrand, &regions.space, context));
    let along = target.direction.map_or(Vec::new(), |direction| space.coordinates(direction));
    let centres = if form == Form::Payoff { regions.centres.clone() } else { regions.moved_to(&probe, &along)? };
    let (design, forecast) = rounds::tune(target, space, &centres)?;
    let mut fitted = Fitted::new(&design, regions.clone(), problem, context);
    fitted.cost = forecast.cost(target, &fitted.mixture)?;
    if form != Form::Payoff {
        fitted.measure_crude(problem, forecast.blocks(target), context)?;
    }
    Ok(fitted)
}

/// Unit normals at the centres, for a method that samples nothing but must hand a sampler to the problem's neighbours.
pub(crate) fn untuned(problem: &Problem, context: &FitContext) -> Result<Fitted> {
    let regions = paying_regions(problem, context)?;
    let mut fitted = Fitted::new(&Design::around(&regions.centres), regions, problem, context);
    fitted.measure_crude(problem, 0, context)?;
    Ok(fitted)
}

fn paying_regions(problem: &Problem, context: &FitContext) -> Result<Arc<Regions>> {
    Some(search::regions(problem, context)?)
        .filter(|found| !found.centres.is_empty())
        .ok_or_else(search::no_paying_path)
}

impl Fitted {
    fn new(design: &Design, regions: Arc<Regions>, problem: &Problem, context: &FitContext) -> Self {
        let blocks = context.budget().limit(problem.dimension()) / LANES as u64;
        let mixture = design.sampler(problem.layout(), blocks as usize);
        Self { mixture, description: design.describe(), crude_deviation: 0.0, cost: 0.0, regions }
    }

    /// Sets the crude deviation, from a pilot in proportion to a run of `blocks`.
    fn measure_crude(&mut self, problem: &Problem, blocks: u64, context: &FitContext) -> Result<()> {
        let blocks = (blocks / CRUDE_BLOCKS.1).max(CRUDE_ROWS / problem.dimension() as u64);
        let blocks = blocks.clamp(CRUDE_BLOCKS.0, CRUDE_BLOCKS.1).next_power_of_two() as usize;
        let mixture = Design::around(&self.regions.centres).proposal(problem.layout(), blocks);
        self.crude_deviation = mixture.pilot(problem, None, context)?.crude_deviation();
        Ok(())
    }

    /// The mixture on the integrand of `recipe`. `preface` starts the plan, with what is integrated.
    pub(crate) fn candidate(self, recipe: impl Recipe, preface: &str) -> Candidate {
        let Regions { space, centres } = &*self.regions;
        let plan = format!("{preface}{}; Sobol' points", self.description);
        let fit = Fit::new("auto", Sampled { mixture: self.mixture, recipe }, plan).with_points(Points::Sobol);
        let fit =
            fit.with_centres(centres.iter().take(LANES).map(|centre| space.normals(&centre.mode.point)).collect());
        Candidate::new(fit.with_detail("modes", centres.len() as f64), self.cost)
    }
}
