//! The mixture that samples an integrand best: the one entry point of every method that fits one.
//!
//! It starts from the regions of the problem, is fitted to pilots in [`rounds`], and is sampled on Sobol' points.

mod axes;
mod cost;
mod curvature;
mod design;
mod fitted;
mod refit;
mod rounds;
mod shell;
mod target;
mod unshifted;

use is_core::{FitContext, Problem, Result};

use self::cost::Forecast;
pub use self::cost::is_worth_comparing;
use self::design::{Design, Region};
pub use self::fitted::Fitted;
use self::fitted::{found_regions, with_typical};
use self::rounds::MISFITS;
pub use self::target::{Form, Target};
pub use self::unshifted::unshifted;
use super::control::Residual;
use super::search::{self, Centre, Corner, LEAST_STEPS, Mode, Probe, Regions};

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
