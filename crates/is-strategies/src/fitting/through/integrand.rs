//! The mean of a contract over the line through each path.

use std::sync::Arc;

use is_core::capability::{Claims, Fold, Gauge, LogAffine, Term, Watch};
use is_core::{Adjoint, Error, Integrand, Problem, Result, Row, Scratch, Smoothness, Stream, Underlying};
use is_math::{lane, rows, vector};

use super::lines::{Lines, MAX_PRICES, Slopes};
use super::program::{Instruction, Program};
use super::reverse::Reverse;
use super::script::Script;

/// The relative error of the arithmetic; a payment's constant and slope nearly cancel far out of the money.
const PRECISION: f64 = 1e-12;
/// The most operations in a reverse pass, which keeps two rows for each (8 MB).
const MAX_KEPT_ROWS: usize = 8192;

pub(crate) struct Conditioned {
    problem: Problem,
    script: Script,
    direction: Vec<f64>,
    /// The slope of each log-price, unless it differs from path to path.
    slopes: Option<Vec<f64>>,
    pub(crate) crude_deviation: f64,
}

/// The derivatives of the mean of `problem` along `direction`, if it has claims and its slopes are constant.
pub(crate) fn adjoint(problem: &Problem, direction: &[f64]) -> Option<Arc<dyn Adjoint>> {
    let Conditioned { script, direction, slopes, .. } = Conditioned::build(problem, direction.to_vec(), true).ok()?;
    let reverse = Reverse { slopes: slopes.filter(|_| script.program.rows <= MAX_KEPT_ROWS)?, script, direction };
    Some(Arc::new(reverse))
}

impl Conditioned {
    /// It declines unless every price that matters rises along the unit vector `direction`.
    pub(crate) fn new(problem: &Problem, direction: Vec<f64>) -> Result<Self> {
        Self::build(problem, direction, false)
    }

    fn build(problem: &Problem, direction: Vec<f64>, keeps_rows: bool) -> Result<Self> {
        let refusal = || Error::not_applicable("needs a direction in the normals along which every price rises");
        let (claims, affine) = problem.capability::<Claims>().zip(problem.capability()).ok_or_else(refusal)?;
        let Underlying::Equity(spots) = problem.model().market()?.underlying().clone() else { return Err(refusal()) };
        let (assets, schedule) = (spots.len(), problem.schedule().clone());
        let is_unit = direction.len() == problem.dimension() && (vector::norm(&direction) - 1.0).abs() < 1e-9;
        if !is_unit || assets * schedule.dates.len() > MAX_PRICES {
            return Err(refusal());
        }
        let mut block = Scratch::zeros(direction.len());
        block.iter_mut().zip(&direction).for_each(|(row, &u)| row[1] = u);
        let slopes: Vec<f64> = problem.log_prices(assets, &block).iter().map(|log| log[1] - log[0]).collect();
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
        let is_affine = match affine {
            LogAffine::Given(mask) => direction.iter().zip(mask).all(|(&u, &affine)| u == 0.0 || (affine && u > 0.0)),
            _ => *affine == LogAffine::Always,
        };
        if !(is_affine
            && claims.watches.iter().all(watch_rises)
            && claims.events.iter().all(|event| gauge_rises(&event.gauge)))
        {
            return Err(refusal());
        }
        let program = Program::new(claims, &schedule.dates, keeps_rows)?;
        let (script, slopes) = (
            Script { claims: claims.clone(), program, schedule, assets },
            (*affine == LogAffine::Always).then_some(slopes),
        );
        Ok(Self { problem: problem.clone(), script, direction, slopes, crude_deviation: 0.0 })
    }

    fn run(&self, lines: &Lines, values: &mut [Row]) {
        let mut rows = Scratch::new(self.script.program.rows);
        values.fill(Row::ZERO);
        for Instruction { node, row, gains } in &self.script.program.instructions {
            rows[*row] = self.script.apply(node, lines, &rows);
            gains.iter().for_each(|&(output, factor)| values[output].add_scaled(factor, &rows[*row]));
        }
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
        let (assets, here) = (self.script.assets, &rows::dot(&self.direction, normals));
        let logs = &self.problem.log_prices(assets, normals);
        if let Some(slopes) = &self.slopes {
            return self.run(&Lines { logs, here, slopes: Slopes::Constant(slopes), assets }, values);
        }
        let mut moved = Scratch::copy_of(normals);
        moved.iter_mut().zip(&self.direction).for_each(|(row, &u)| row.update(move |_, x| x + u));
        let mut slopes = self.problem.log_prices(assets, &moved);
        slopes.iter_mut().zip(logs.iter()).for_each(|(b, log)| b.update(|i, x| lane::max(0.0, x - log[i])));
        self.run(&Lines { logs, here, slopes: Slopes::Varying(&slopes), assets }, values);
    }

    fn cost(&self) -> usize {
        // Slopes that vary take a second simulation.
        self.problem.cost() * (1 + usize::from(self.slopes.is_none())) + self.script.work()
    }

    fn smoothness(&self) -> Smoothness {
        Smoothness::Kinks
    }

    fn adjoint(&self) -> Option<Arc<dyn Adjoint>> {
        adjoint(&self.problem, &self.direction)
    }

    fn precision(&self) -> f64 {
        PRECISION
    }

    fn crude_deviation(&self, _mean: f64) -> Option<f64> {
        Some(self.crude_deviation)
    }
}
