//! The mixture that samples an integrand best: the one entry point of every method that fits one.
//!
//! It starts from the regions of the problem, is fitted to pilots in [`rounds`], and is sampled on Sobol' points.

mod axes;
mod cost;
mod curvature;
mod design;
mod refit;
mod rounds;
mod shell;
mod target;

use std::sync::Arc;

use is_core::{Candidate, Fit, FitContext, Integrand, LANES, Points, Problem, Result};

use self::cost::Forecast;
pub use self::cost::is_worth_comparing;
use self::design::{Design, Region};
use self::rounds::MISFITS;
pub use self::target::{Form, Target};
use super::baseline::Typical;
use super::control::Residual;
use super::sampler::rotated::{Recipe, Rotated, Sampled};
use super::search::{self, Centre, Corner, LEAST_STEPS, Mode, Probe, Regions};

/// The least blocks in the pilot of the plain payoff, which give its standard deviation to about a tenth.
const LEAST_CRUDE_BLOCKS: u64 = 4;
/// The most, which a run of 4096 blocks does not notice.
const MOST_CRUDE_BLOCKS: u64 = 64;
/// The rows that such a pilot may take however short the run is.
const CRUDE_ROWS: u64 = 32;
/// The typical paths of a payoff with a baseline get a centre at most this far below the highest, in log-height.
const TYPICAL: f64 = 3.0;
/// A centre this far below the mass of a shell, in logarithms, is a point of that shell or does not matter.
const WITHIN_SHELL: f64 = 10.0;
/// The range of a shell's mass, as a multiple of the other regions'.
const LEAST_SHELL_MASS: f64 = 0.02;
const MOST_SHELL_MASS: f64 = 100.0;
/// The most shells that are fitted; each takes a few hundred blocks.
const MAX_SHELLS: usize = 8;
/// A narrow range of payment that no part of the mixture was fitted to, such as a tight double digital, counts as seen
/// after this number over its width, in paths. About one path in 16 comes near it, so that gives ten hits.
const SLAB_PATHS: f64 = 160.0;
/// A slab that holds less than this share of the tolerance need not be seen.
const UNNOTICED: f64 = 0.1;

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
    unresolved: usize,
}

/// Fits the mixture. It declines if nothing pays, or if it foresees far more work than the target's ceiling.
pub fn fit(target: &Target) -> Result<Fitted> {
    let Target { problem, context, form, .. } = *target;
    let regions = found_regions(problem, context)?;
    let target = &Target { integrand: Residual::centred(target.integrand.clone(), regions.is_centred, 0), ..*target };
    let (space, probe) = (&regions.space, Probe::integrand(&*target.integrand, &regions.space, context));
    let along = target.direction.map_or(Vec::new(), |direction| space.coordinates(direction));
    let centres = match form {
        Form::Payoff => regions.centres.clone(),
        _ => regions.moved_to(&probe, &along, form == Form::Continuous)?,
    };
    let (mut design, forecast, missed) = design(target, &regions, with_typical(centres, &regions, &*target.integrand))?;
    if regions.is_centred && target.integrand.outputs() > 1 {
        // The other outputs have no baseline.
        design.add(Region::at(vec![0.0; space.size()], 1.0));
    }
    let mut fitted = Fitted::new(&design, regions.clone(), problem, context);
    fitted.unresolved += missed;
    fitted.mixture.centred = regions.is_centred;
    if form == Form::Payoff {
        fitted.mixture.least_paths = least_paths(&regions.centres, forecast.tolerance(target));
    }
    fitted.cost = forecast.cost(target, &fitted.mixture)?;
    if form != Form::Payoff {
        fitted.measure_crude(problem, forecast.blocks(target), context)?;
    }
    Ok(fitted)
}

/// Unit normals at the centres, for a method that samples nothing but must hand a sampler to the problem's neighbours.
pub fn untuned(problem: &Problem, context: &FitContext) -> Result<Fitted> {
    let regions = found_regions(problem, context)?;
    let design = Design::around(&with_typical(regions.centres.clone(), &regions, problem));
    let mut fitted = Fitted::new(&design, regions, problem, context);
    fitted.measure_crude(problem, 0, context)?;
    Ok(fitted)
}

fn found_regions(problem: &Problem, context: &FitContext) -> Result<Arc<Regions>> {
    let regions = search::regions(problem, context)?;
    if regions.is_empty() && !regions.is_centred { Err(search::no_paying_path()) } else { Ok(regions) }
}

/// `centres`, and the origin if the search did not look at the typical paths or found no centre.
fn with_typical(mut centres: Vec<Centre>, regions: &Regions, integrand: &dyn Integrand) -> Vec<Centre> {
    if regions.is_centred || centres.is_empty() {
        let least = centres.first().map_or(f64::MIN_POSITIVE.ln(), |top| top.mode.log_height - TYPICAL);
        let log_height = Typical::of(integrand).variation().min(f64::MAX).ln().max(least);
        centres.push(Mode { point: vec![0.0; regions.space.size()], log_height }.into());
    }
    centres
}

/// The design for `centres` and the shells, what a run on it would be, and the number of shells that it misses.
fn design(target: &Target, regions: &Regions, mut centres: Vec<Centre>) -> Result<(Design, Forecast, usize)> {
    let (layout, space) = (target.problem.layout(), &regions.space);
    let (mut shells, mut unfitted) = (Vec::new(), Vec::new());
    for branch in regions.shells.iter().take(MAX_SHELLS) {
        shell::fit(target, space, Some(branch))?.map_or_else(|| unfitted.push(branch), |shell| shells.push(shell));
    }
    let missed = search::unserved(unfitted, target.problem, target.context)?;
    let floor = shells.iter().map(|(_, part)| part.size).sum::<f64>().ln() - WITHIN_SHELL;
    centres.retain(|centre| centre.mode.log_height > floor);
    let (mut design, mut forecast) = match centres.is_empty() {
        true => (Design::around(&[Mode::new(vec![0.0; space.size()], 1.0).into()]), Forecast::default()),
        false => rounds::tune(target, space, &centres)?,
    };
    // Where shifts have failed, other widths may not.
    let misfit = |part: &Forecast| (part.deviation / part.size).powi(2).min(f64::MAX);
    if shells.is_empty() && misfit(&forecast) > MISFITS[1] && layout.times.len() >= LEAST_STEPS && layout.factors > 0 {
        let is_better = |part: &Forecast| misfit(part) < misfit(&forecast) || part.size > 2.0 * forecast.size;
        shells.extend(shell::fit(target, space, None)?.filter(|(_, part)| is_better(part)));
    }
    let total = forecast.size;
    for (shape, part) in shells {
        let mass = (part.size / total).clamp(LEAST_SHELL_MASS, MOST_SHELL_MASS);
        design.regions.push(Region { shape: shape.clone(), ..Region::at(shape.mean, mass) });
        forecast = if part.size > forecast.size { part } else { forecast };
    }
    design.normalize();
    Ok((design, forecast, missed))
}

/// The paths that it takes to see each loose slab among `centres` that matters beside `tolerance`.
fn least_paths(centres: &[Centre], tolerance: f64) -> u64 {
    let paths = centres.iter().map(|Centre { mode, corner }| match corner {
        Some(Corner { width: Some(width), is_loose: true, volume, .. })
            if mode.log_height.exp() * volume > UNNOTICED * tolerance =>
        {
            SLAB_PATHS / width
        }
        _ => 0.0,
    });
    paths.fold(0.0, f64::max) as u64
}

impl Fitted {
    fn new(design: &Design, regions: Arc<Regions>, problem: &Problem, context: &FitContext) -> Self {
        let blocks = context.budget().limit(problem.dimension()) / LANES as u64;
        let (mixture, unresolved) = (design.sampler(problem.layout(), blocks as usize), regions.unresolved);
        Self { mixture, description: design.describe(), crude_deviation: 0.0, cost: 0.0, regions, unresolved }
    }

    /// Sets the crude deviation, from a pilot in proportion to a run of `blocks`.
    fn measure_crude(&mut self, problem: &Problem, blocks: u64, context: &FitContext) -> Result<()> {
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
