//! The mean of a contract over the line through each path.

use std::sync::Arc;

use is_core::capability::{Claims, Fold, Gauge, Stepping, Term, Watch};
use is_core::{
    Adjoint, Error, FitContext, Integrand, LANES, Problem, Result, Row, Scratch, Smoothness, Stream, Underlying,
};
use is_fitting::sampler::ensure_fits;
use is_fitting::search;
use is_math::rows;

use super::bent::{NUDGE, Nudged};
use super::central::Central;
use super::compiled::Compiled;
use super::lines::{Lines, MAX_PRICES, Slopes};
use super::program::{Program, Shape};
use super::reverse::Reverse;
use super::twins;
use crate::line::ray::{self, Ray};

/// The relative error of the arithmetic; a payment's constant and slope nearly cancel far out of the money.
const PRECISION: f64 = 1e-12;
/// The most operations in a reverse pass, which keeps two rows for each (8 MB).
const MAX_KEPT_ROWS: usize = 8192;

/// The blocks of the pilot that fits the controls, and the steps that it takes in reverse to change a path's fine structure.
const PILOT_BLOCKS: usize = 32;
const FINE_STEPS: usize = 4;

pub(crate) struct Conditioned {
    problem: Problem,
    compiled: Compiled,
    direction: Vec<f64>,
    course: Course,
    /// The [twins] that are subtracted, each with its multiple.
    controls: Vec<(f64, Compiled)>,
    /// The sum of their means times their multiples, and its error.
    offset: (f64, f64),
    pub(crate) crude_deviation: f64,
}

/// How the log-prices move along the line.
enum Course {
    /// At these slopes on every path.
    Constant(Vec<f64>),
    /// At slopes that differ from path to path.
    Varying,
    /// Not quite straight.
    Bent(Central),
}

/// The derivatives of the mean of `problem` along `direction`, if it has claims and its slopes are constant.
pub(crate) fn adjoint(problem: &Problem, direction: &[f64]) -> Option<Arc<dyn Adjoint>> {
    let kept = Conditioned::build(problem, direction.to_vec(), Shape::Kept).ok()?;
    let Conditioned { compiled, direction, course: Course::Constant(slopes), .. } = kept else { return None };
    (compiled.program.rows <= MAX_KEPT_ROWS).then(|| Arc::new(Reverse { slopes, compiled, direction }) as _)
}

impl Course {
    /// The shape of its programs, in place of `wanted`.
    fn shape(&self, wanted: Shape) -> Shape {
        if matches!(self, Self::Bent(_)) { Shape::Split } else { wanted }
    }
}

impl Conditioned {
    /// It declines unless every price that matters rises along the unit vector `direction`.
    pub(crate) fn new(problem: &Problem, direction: Vec<f64>) -> Result<Self> {
        Self::build(problem, direction, Shape::Plain)
    }

    fn build(problem: &Problem, direction: Vec<f64>, shape: Shape) -> Result<Self> {
        let refusal = || Error::not_applicable("needs a direction in the normals along which every price rises");
        let claims = problem.capability::<Claims>().ok_or_else(refusal)?;
        let Underlying::Equity(spots) = problem.model().market()?.underlying().clone() else { return Err(refusal()) };
        let (assets, schedule) = (spots.len(), problem.schedule().clone());
        (assets * schedule.dates.len() <= MAX_PRICES).then_some(()).ok_or_else(refusal)?;
        let ray = Ray::new(problem, &direction, |normals| problem.log_prices(assets, normals));
        let (slopes, course) = match ray {
            Some(Ray { slopes, is_constant: true, .. }) => (slopes.clone(), Course::Constant(slopes)),
            Some(Ray { slopes, .. }) => (slopes, Course::Varying),
            None if ray::is_continuous(problem, &direction) => {
                let central = Central::new(problem, assets, &direction);
                ((0..assets * schedule.dates.len()).map(|index| central.slope(index)).collect(), Course::Bent(central))
            }
            None => return Err(refusal()),
        };
        // A price that does not move may sit on a level, where only the contract knows what happens.
        let rises = |date: usize, asset: usize| slopes[date * assets + asset] > 0.0;
        let watch_rises = |watch: &Watch| {
            watch.dates.iter().flatten().all(|&date| watch.levels.iter().all(|level| rises(date, level.0)))
        };
        let gauge_rises = |Gauge { terms, fold, .. }: &Gauge| {
            let is_mean = terms.len() > 1 && matches!(fold, Fold::Sum | Fold::Product);
            let is_fine = |term: &Term| rises(term.date, term.asset) || (is_mean && schedule.dates[term.date] == 0.0);
            terms.len() <= MAX_PRICES && terms.iter().all(|term| term.weight > 0.0 && is_fine(term))
        };
        if !(claims.watches.iter().all(watch_rises) && claims.events.iter().all(|event| gauge_rises(&event.gauge))) {
            return Err(refusal());
        }
        let program = Program::new(claims, &schedule.dates, course.shape(shape))?;
        let compiled = Compiled { claims: claims.clone(), program, schedule, assets };
        let (problem, controls) = (problem.clone(), Vec::new());
        Ok(Self { problem, compiled, direction, course, controls, offset: (0.0, 0.0), crude_deviation: 0.0 })
    }

    fn twins(&self) -> Option<Vec<Compiled>> {
        let Compiled { claims, schedule, assets, .. } = &self.compiled;
        let compiled = |claims: Claims| {
            let program = Program::new(&claims, &schedule.dates, self.course.shape(Shape::Plain)).ok()?;
            Some(Compiled { claims, program, schedule: schedule.clone(), assets: *assets })
        };
        // On inexact steps, a twin's recursion takes longer than the paths that it saves.
        let is_exact = !matches!(self.course, Course::Varying) && self.problem.capability::<Stepping>().is_none();
        twins::of(claims, *assets).filter(|_| is_exact)?.into_iter().map(compiled).collect()
    }

    /// The multiple of each asset's twin that cancels the most of a path's fine structure; none if that is little.
    pub(crate) fn fit_controls(&self, context: &FitContext) -> Result<Vec<f64>> {
        let Some(twins) = self.twins() else { return Ok(Vec::new()) };
        let (regions, layout, mut stream) =
            (search::regions(&self.problem, context)?, self.problem.layout(), context.stream());
        let mut changes = Vec::new();
        for centre in regions.centres.iter().cycle().take(PILOT_BLOCKS) {
            context.spend(2 * LANES)?;
            let mut normals = Scratch::new(self.direction.len());
            stream.fill_normal(&mut normals);
            normals
                .iter_mut()
                .zip(regions.space.normals(&centre.mode.point))
                .for_each(|(row, shift)| row.update(move |_, z| z + shift));
            let values = |normals: &[Row]| {
                let mut values = vec![Row::ZERO; 1 + twins.len()];
                self.on_lines(normals, |run| {
                    [&self.compiled]
                        .into_iter()
                        .chain(&twins)
                        .zip(values.chunks_mut(1))
                        .for_each(|(it, to)| run(it, to));
                });
                values
            };
            let mut change = values(&normals);
            for steps in normals[layout.global..].chunks_mut(FINE_STEPS * layout.factors) {
                steps.reverse();
                steps.chunks_mut(layout.factors).for_each(<[Row]>::reverse);
            }
            change.iter_mut().zip(values(&normals)).for_each(|(change, other)| change.add_scaled(-1.0, &other));
            changes.push(change);
        }
        Ok(if changes.is_empty() { Vec::new() } else { twins::coefficients(&changes) })
    }

    /// Subtracts these multiples of the twins. It stays as it is if their means are out of reach.
    pub(crate) fn control(&mut self, multiples: &[f64]) -> Result<()> {
        let Some(twins) = (!multiples.is_empty()).then(|| self.twins()).flatten() else { return Ok(()) };
        ensure_fits(multiples.len() == twins.len() && multiples.iter().all(|multiple| multiple.is_finite()))?;
        let means = twins.iter().enumerate().map(|(asset, twin)| twins::mean(&self.problem, &twin.claims, asset));
        if let Ok(means) = means.collect::<Result<Vec<_>>>() {
            self.offset = means
                .iter()
                .zip(multiples)
                .fold((0.0, 0.0), |sum, (mean, x)| (sum.0 + x * mean.0, sum.1 + x.abs() * mean.1));
            self.controls = multiples.iter().copied().zip(twins).collect();
        }
        Ok(())
    }

    /// Whether any twin is subtracted.
    pub(crate) fn is_controlled(&self) -> bool {
        !self.controls.is_empty()
    }

    /// Whether the lines only approximate the log-prices, so that the integrand still varies along them.
    pub(crate) fn is_bent(&self) -> bool {
        matches!(self.course, Course::Bent(_))
    }

    /// The [roughness](Nudged::roughness) of a block of paths; 0 on straight lines.
    pub(crate) fn roughness(&self, context: &FitContext) -> f64 {
        let Course::Bent(central) = &self.course else { return 0.0 };
        let (assets, mut normals) = (self.compiled.assets, Scratch::new(self.direction.len()));
        context.stream().fill_normal(&mut normals);
        Nudged::new(central, &self.direction, &normals, |normals| self.problem.log_prices(assets, normals))
            .roughness(assets)
    }

    /// Gives `work` the means to write the outputs of a contract on the lines through a block of paths.
    fn on_lines(&self, normals: &[Row], work: impl FnOnce(&dyn Fn(&Compiled, &mut [Row]))) {
        let (assets, direction) = (self.compiled.assets, &self.direction[..]);
        let log_prices = |normals: &[Row]| self.problem.log_prices(assets, normals);
        if let Course::Bent(central) = &self.course {
            let nudged = Nudged::new(central, direction, normals, log_prices);
            return work(&|compiled, values| nudged.run(compiled, values));
        }
        let (logs, here, varying) = (&log_prices(normals), &rows::dot(direction, normals), &mut None);
        let slopes = match &self.course {
            Course::Constant(slopes) => Slopes::Constant(slopes),
            _ => Slopes::Varying(varying.insert(ray::slopes(direction, normals, logs, log_prices))),
        };
        let lines = Lines { logs, here, slopes, assets };
        work(&|compiled, values| compiled.run(&lines, values));
    }
}

impl Integrand for Conditioned {
    fn dimension(&self) -> usize {
        self.direction.len()
    }

    fn outputs(&self) -> usize {
        self.problem.outputs()
    }

    fn evaluate(&self, normals: &[Row], _: &mut Stream, values: &mut [Row]) {
        self.on_lines(normals, |run| {
            run(&self.compiled, values);
            for (multiple, twin) in &self.controls {
                let mut value = [Row::ZERO];
                run(twin, &mut value);
                values[0].add_scaled(-multiple, &value[0]);
            }
        });
    }

    fn offset(&self) -> f64 {
        self.offset.0
    }

    fn cost(&self) -> usize {
        let work = self.compiled.work() + self.controls.iter().map(|(_, twin)| twin.work()).sum::<usize>();
        match self.course {
            Course::Constant(_) => self.problem.cost() + work,
            Course::Varying => 2 * self.problem.cost() + work,
            Course::Bent(_) => 2 * (self.problem.cost() + work),
        }
    }

    fn smoothness(&self) -> Smoothness {
        if self.is_bent() { Smoothness::Jumps } else { Smoothness::Kinks }
    }

    fn adjoint(&self) -> Option<Arc<dyn Adjoint>> {
        adjoint(&self.problem, &self.direction)
    }

    fn precision(&self) -> f64 {
        (if self.is_bent() { NUDGE } else { PRECISION }) + self.offset.1 / self.offset.0.abs().max(f64::MIN_POSITIVE)
    }

    fn crude_deviation(&self, _mean: f64) -> Option<f64> {
        Some(self.crude_deviation)
    }
}
