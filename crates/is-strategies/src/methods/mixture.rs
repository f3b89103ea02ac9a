//! The default strategy: it chooses a sampling measure from the problem's capabilities and pilots.
//!
//! 1. Find every region that matters ([`regions`]).
//! 2. Integrate one direction in closed form, where model and payoff allow it ([`line`]).
//!    If only one is left, integrate that by [`quadrature`].
//! 3. Fit a mixture to what is left, each part rotated so that its first axes carry the variation ([`tuning`]).
//! 4. Sample it with fixed shares on scrambled Sobol' points ([`sampler`]).
//!
//! Fitting is in proportion to the job, and every choice rests on counted work, never on the clock.

mod annealing;
mod axes;
mod curvature;
mod design;
mod edges;
mod exponentials;
mod line;
mod pilot;
mod quadrature;
mod refit;
mod regions;
mod sampler;
mod shape;
mod tuning;

use std::sync::Arc;

use is_core::{Budget, Candidate, Fit, FitContext, Integrand, LANES, Method, Points, Problem, Result, Run, Scratch};
use rand::Rng;

use self::design::Design;
use self::line::{Integrated, Line};
use self::pilot::Pilot;
use self::quadrature::{Axis, Quadrature};
use self::regions::Centre;
use self::tuning::Tuner;
use crate::fitting::sampler::untilted::Untilted;
use crate::fitting::search::Space;
use crate::fitting::vector;

/// The blocks in a run that is long enough to pay for comparing candidates.
const LONG_RUN: u64 = 4096;

is_core::register!(Method, Mixture, "mixture", "Samples a mixture of normals fitted to the regions that pay");

/// The method of last resort: it applies to every problem.
#[derive(Debug, Default)]
struct Mixture;

impl Method for Mixture {
    fn rank(&self) -> u32 {
        900
    }

    fn fit(&self, problem: &Problem, context: &FitContext, _ceiling: f64) -> Result<Candidate> {
        Ok(Candidate::new(self.choose(problem, context)?, f64::MAX))
    }
}

impl Mixture {
    fn choose(&self, problem: &Problem, context: &FitContext) -> Result<Fit> {
        if let Some(fit) = Untilted::if_certain("auto", problem) {
            return Ok(fit);
        }
        if is_easy(problem, context)? {
            let plan = "crude sampling in mirrored pairs, which meets the target sooner than any fit";
            return Ok(Untilted::fit("auto", problem, plan).with_points(Points::Antithetic));
        }
        let layout = problem.layout();
        // One block holds a gradient in 63 coordinates.
        let space = Space::leading(layout, if layout.factors > 3 { 2 * LANES - 1 } else { LANES - 1 });
        let modes = regions::find(problem, &space, context)?;
        if modes.is_empty() {
            return Ok(Untilted::fit("auto", problem, "crude sampling, since the search found no path that pays"));
        }
        let job = Job { problem, space: &space, context, modes: &modes };
        let Some((line, integrated)) = Line::through(problem, &space, &modes[0].mode.point, context)? else {
            return job.plain();
        };
        let is_costly = integrated.simulates_twice();
        let (fit, blocks) = job.integrated(line, integrated)?;
        if is_costly && blocks >= LONG_RUN { job.better(fit, job.plain()?, blocks) } else { Ok(fit) }
    }
}

/// What every candidate is fitted from.
struct Job<'a> {
    problem: &'a Problem,
    space: &'a Space,
    context: &'a FitContext<'a>,
    modes: &'a [Centre],
}

impl Job<'_> {
    fn tuner<'a>(&'a self, integrand: &'a dyn Integrand, is_smooth: bool) -> Tuner<'a> {
        Tuner { problem: self.problem, integrand, is_smooth, space: self.space, context: self.context }
    }

    /// The mixture for the payoff itself.
    fn plain(&self) -> Result<Fit> {
        let axis = self.last_axis(self.problem, vec![1.0]);
        let design = match axis {
            Some(_) => Design::around(self.modes),
            None => self.tuner(self.problem, false).tune(self.modes)?.0,
        };
        Ok(self.finish(&design, None, axis))
    }

    /// The mixture for the payoff integrated along `line`, and the blocks that the run is expected to take.
    fn integrated(&self, mut line: Line, integrated: Integrated) -> Result<(Fit, u64)> {
        let axis = if let [x, y] = line.direction[..] { self.last_axis(&integrated, vec![-y, x]) } else { None };
        let (design, blocks) = if integrated.dimension() == 0 || axis.is_some() {
            (Design::around(self.modes), 0)
        } else {
            let modes = regions::after_integration(&integrated, &line, self.modes, self.space, self.context)?;
            self.tuner(&integrated, true).tune(&modes)?
        };
        // The variance ratio needs the spread of the plain payoff, which the integrated one no longer shows.
        let witnesses = (blocks / 64).max(32 / self.problem.dimension() as u64).clamp(4, 64) as usize;
        let plain = Design::around(self.modes).pilot(self.problem.layout(), witnesses.next_power_of_two());
        line.crude_deviation = Pilot::draw(&plain, self.problem, None, self.space, self.context)?.crude_deviation();
        Ok((self.finish(&design, Some(line), axis), blocks))
    }

    /// The axis along `direction`, if `integrand` has no other and quadrature converges on it. Without margins a
    /// narrow region could go unnoticed, so such a payoff is always sampled.
    fn last_axis(&self, integrand: &dyn Integrand, direction: Vec<f64>) -> Option<Axis> {
        let marks =
            self.modes.iter().map(|centre| vector::dot(&self.space.normals(&centre.mode.point), &direction)).collect();
        let axis = Axis { direction, marks };
        (!self.problem.branches().is_empty() && Quadrature::new(integrand, &axis).is_some()).then_some(axis)
    }

    fn finish(&self, design: &Design, line: Option<Line>, axis: Option<Axis>) -> Fit {
        let dimension = self.problem.dimension();
        let plan = match (&line, &axis) {
            (Some(_), None) if dimension == 1 => "nothing: the payoff is integrated in closed form".to_owned(),
            (Some(_), Some(_)) => {
                "nothing: one direction integrated in closed form, the other by quadrature".to_owned()
            }
            (None, Some(_)) => "nothing: the payoff is integrated by adaptive quadrature".to_owned(),
            (Some(_), None) => format!("one direction integrated in closed form; {}; Sobol' points", design.describe()),
            (None, None) => format!("{}; Sobol' points", design.describe()),
        };
        let blocks = (self.context.budget().limit(dimension) / LANES as u64) as usize;
        let sampler =
            design.sampler(self.problem.layout(), design.cycle(dimension, blocks)).with_integration(line, axis);
        let centres = self.modes.iter().take(LANES).map(|centre| self.space.normals(&centre.mode.point)).collect();
        let fit = Fit::new("auto", sampler, plan).with_points(Points::Sobol).with_centres(centres);
        fit.with_detail("modes", self.modes.len() as f64)
    }

    /// The candidate with the smaller variance × cost in a trial.
    fn better(&self, first: Fit, second: Fit, blocks: u64) -> Result<Fit> {
        let paths = (blocks / 64).next_power_of_two().clamp(64, 512) * LANES as u64;
        let run = Run::paths(paths).with_seed(self.context.stream().next_u64()).with_threads(1);
        let log_work = |fit: &Fit| -> Result<f64> {
            self.context.spend(paths as usize)?;
            let integrand: Arc<dyn Integrand> = fit.sampler.integrand(self.problem)?;
            // Drawing and rotating a normal costs about two steps.
            let cost = (integrand.cost() + 2 * fit.sampler.inputs()) as f64;
            let trial = is_core::sample(self.problem, fit, &run)?;
            Ok(2.0 * trial.std_error.ln() + (cost * trial.paths as f64).ln())
        };
        // The first is the smoother, so its error falls faster after the trial.
        Ok(if log_work(&second)? + 0.3 < log_work(&first)? { second } else { first })
    }
}

/// Whether mirrored pairs would meet the target in less time than a fit takes. That is asked of long paths, where a
/// fit is noticeable, and of payoffs with no edge, such as bonds, which hardly vary.
fn is_easy(problem: &Problem, context: &FitContext) -> Result<bool> {
    const BLOCKS: usize = 3;
    let is_worth_asking = problem.dimension() > 100 || problem.branches().is_empty();
    if !is_worth_asking || matches!(context.budget(), Budget::Paths(_)) {
        return Ok(false);
    }
    let (mut stream, mut block) = (context.stream(), Scratch::new(problem.dimension()));
    let mut pairs = Vec::new();
    for _ in 0..BLOCKS {
        context.spend(LANES)?;
        stream.fill_normal(&mut block);
        vector::mirror(&mut block);
        pairs.extend(problem.values(&block).chunks_exact(2).map(|pair| pair[0].midpoint(pair[1])));
    }
    let count = pairs.len() as f64;
    let mean = pairs.iter().sum::<f64>() / count;
    let variance = pairs.iter().map(|x| (x - mean) * (x - mean)).sum::<f64>() / count;
    let paying = pairs.iter().filter(|&&x| x != 0.0).count();
    let tolerance = context.budget().tolerance(mean).unwrap_or(0.0);
    Ok(paying >= 20 && variance > 0.0 && variance < 4000.0 * tolerance * tolerance)
}
