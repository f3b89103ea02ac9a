//! The mean of a contract over the line through each path.

use std::sync::Arc;

use is_core::capability::{Claims, Fold, Gauge, Term, Watch};
use is_core::{
    Adjoint, Error, FitContext, Integrand, LANES, Problem, Result, Row, Scratch, Smoothness, Stream, Underlying,
};
use is_fitting::sampler::ensure_fits;
use is_fitting::search;
use is_math::rows;

use super::compiled::Compiled;
use super::lines::{Lines, MAX_PRICES, Slopes};
use super::program::Program;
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
    /// The slope of each log-price, unless it differs from path to path.
    slopes: Option<Vec<f64>>,
    /// The [twins] that are subtracted, each with its multiple.
    controls: Vec<(f64, Compiled)>,
    /// The sum of their means times their multiples, and its error.
    offset: (f64, f64),
    pub(crate) crude_deviation: f64,
}

/// The derivatives of the mean of `problem` along `direction`, if it has claims and its slopes are constant.
pub(crate) fn adjoint(problem: &Problem, direction: &[f64]) -> Option<Arc<dyn Adjoint>> {
    let Conditioned { compiled, direction, slopes, .. } = Conditioned::build(problem, direction.to_vec(), true).ok()?;
    let reverse = Reverse { slopes: slopes.filter(|_| compiled.program.rows <= MAX_KEPT_ROWS)?, compiled, direction };
    Some(Arc::new(reverse))
}

impl Conditioned {
    /// It declines unless every price that matters rises along the unit vector `direction`.
    pub(crate) fn new(problem: &Problem, direction: Vec<f64>) -> Result<Self> {
        Self::build(problem, direction, false)
    }

    fn build(problem: &Problem, direction: Vec<f64>, keeps_rows: bool) -> Result<Self> {
        let refusal = || Error::not_applicable("needs a direction in the normals along which every price rises");
        let claims = problem.capability::<Claims>().ok_or_else(refusal)?;
        let Underlying::Equity(spots) = problem.model().market()?.underlying().clone() else { return Err(refusal()) };
        let (assets, schedule) = (spots.len(), problem.schedule().clone());
        (assets * schedule.dates.len() <= MAX_PRICES).then_some(()).ok_or_else(refusal)?;
        let ray = Ray::new(problem, &direction, |normals| problem.log_prices(assets, normals));
        let Ray { slopes, is_constant, .. } = ray.ok_or_else(refusal)?;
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
        let program = Program::new(claims, &schedule.dates, keeps_rows)?;
        let (compiled, slopes) =
            (Compiled { claims: claims.clone(), program, schedule, assets }, is_constant.then_some(slopes));
        let (problem, controls) = (problem.clone(), Vec::new());
        Ok(Self { problem, compiled, direction, slopes, controls, offset: (0.0, 0.0), crude_deviation: 0.0 })
    }

    fn twins(&self) -> Option<Vec<Compiled>> {
        let Compiled { claims, schedule, assets, .. } = &self.compiled;
        let compiled = |claims: Claims| {
            let program = Program::new(&claims, &schedule.dates, false).ok()?;
            Some(Compiled { claims, program, schedule: schedule.clone(), assets: *assets })
        };
        twins::of(claims, *assets).filter(|_| self.slopes.is_some())?.into_iter().map(compiled).collect()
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
                self.on_lines(normals, |lines| {
                    [&self.compiled].into_iter().chain(&twins).map(|compiled| compiled.value(lines)).collect::<Vec<_>>()
                })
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

    /// What `work` makes of the lines through a block of paths.
    fn on_lines<T>(&self, normals: &[Row], work: impl FnOnce(&Lines) -> T) -> T {
        let (assets, here) = (self.compiled.assets, &rows::dot(&self.direction, normals));
        let logs = &self.problem.log_prices(assets, normals);
        if let Some(slopes) = &self.slopes {
            return work(&Lines { logs, here, slopes: Slopes::Constant(slopes), assets });
        }
        let slopes = ray::slopes(&self.direction, normals, logs, |moved| self.problem.log_prices(assets, moved));
        work(&Lines { logs, here, slopes: Slopes::Varying(&slopes), assets })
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
        self.on_lines(normals, |lines| {
            self.compiled.run(lines, values);
            self.controls.iter().for_each(|(multiple, twin)| values[0].add_scaled(-multiple, &twin.value(lines)));
        });
    }

    fn offset(&self) -> f64 {
        self.offset.0
    }

    fn cost(&self) -> usize {
        // Slopes that vary take a second simulation.
        self.problem.cost() * (1 + usize::from(self.slopes.is_none()))
            + self.compiled.work()
            + self.controls.iter().map(|(_, twin)| twin.work()).sum::<usize>()
    }

    fn smoothness(&self) -> Smoothness {
        Smoothness::Kinks
    }

    fn adjoint(&self) -> Option<Arc<dyn Adjoint>> {
        adjoint(&self.problem, &self.direction)
    }

    fn precision(&self) -> f64 {
        PRECISION + self.offset.1 / self.offset.0.abs().max(f64::MIN_POSITIVE)
    }

    fn crude_deviation(&self, _mean: f64) -> Option<f64> {
        Some(self.crude_deviation)
    }
}
