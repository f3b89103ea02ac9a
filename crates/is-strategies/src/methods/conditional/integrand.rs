//! The mean of a contract over the line through each path.

use is_core::capability::{Claims, Fold, LogAffine};
use is_core::{Error, Integrand, Problem, Result, Row, Scratch, Smoothness, Stream, Underlying};
use is_math::{lane, rows, vector};

use super::lines::{self, Lines, MAX_PRICES, Slopes};
use super::program::{Instruction, Node, Program};

/// The relative error of the arithmetic; a payment's constant and slope nearly cancel far out of the money.
const PRECISION: f64 = 1e-12;
/// The work of an operation on thresholds, and of a normal distribution function, in steps of a lognormal asset.
const WORK: (f64, f64) = (0.12, 1.0);

pub(super) struct Conditioned {
    problem: Problem,
    claims: Claims,
    program: Program,
    assets: usize,
    direction: Vec<f64>,
    /// The slope of each log-price, unless it differs from path to path.
    slopes: Option<Vec<f64>>,
    pub(super) crude_deviation: f64,
}

impl Conditioned {
    /// It declines unless every price that matters rises along the unit vector `direction`.
    pub(super) fn new(problem: &Problem, direction: Vec<f64>) -> Result<Self> {
        let refusal = || Error::not_applicable("needs a direction in the normals along which every price rises");
        let (claims, affine) =
            problem.capability::<Claims>().zip(problem.capability::<LogAffine>()).ok_or_else(refusal)?;
        let Underlying::Equity(spots) = problem.model().market()?.underlying().clone() else { return Err(refusal()) };
        let (assets, times) = (spots.len(), &problem.schedule().dates);
        if direction.len() != problem.dimension()
            || (vector::norm(&direction) - 1.0).abs() > 1e-9
            || assets * times.len() > MAX_PRICES
        {
            return Err(refusal());
        }
        let mut block = Scratch::zeros(direction.len());
        block.iter_mut().zip(&direction).for_each(|(row, &u)| row[1] = u);
        let slopes: Vec<f64> = lines::log_prices(problem, assets, &block).iter().map(|log| log[1] - log[0]).collect();
        // A price that does not move may sit on a level, where only the contract knows what happens.
        let rises = |date: usize, asset: usize| slopes[date * assets + asset] > 0.0;
        let watches_rise = claims.watches.iter().all(|watch| {
            watch.dates.iter().flatten().all(|&date| watch.levels.iter().all(|&(asset, _)| rises(date, asset)))
        });
        let gauges_rise = claims.events.iter().map(|event| &event.gauge).all(|gauge| {
            let is_mean = gauge.terms.len() > 1 && matches!(gauge.fold, Fold::Sum | Fold::Product);
            gauge
                .terms
                .iter()
                .all(|term| term.weight > 0.0 && (rises(term.date, term.asset) || (is_mean && times[term.date] == 0.0)))
        });
        let (is_affine, slopes) = match affine {
            LogAffine::Always => (true, Some(slopes.clone())),
            LogAffine::Given(mask) => {
                (direction.iter().zip(mask).all(|(&u, &affine)| u == 0.0 || (affine && u > 0.0)), None)
            }
            _ => (false, None),
        };
        if !(is_affine && watches_rise && gauges_rise) {
            return Err(refusal());
        }
        let program = Program::new(claims, times)?;
        Ok(Self {
            problem: problem.clone(),
            claims: claims.clone(),
            program,
            assets,
            direction,
            slopes,
            crude_deviation: 0.0,
        })
    }

    fn run(&self, lines: &Lines, values: &mut [Row]) {
        let (mut rows, times) = (Scratch::new(self.program.rows), &self.problem.schedule().dates);
        values.fill(Row::ZERO);
        for Instruction { node, row, gains } in &self.program.instructions {
            let of = |operand: Option<usize>| operand.map(|row| &rows[row]);
            rows[*row] = match *node {
                Node::Threshold { event, level } => {
                    lines.threshold(&self.claims.events[event].gauge, f64::from_bits(level))
                }
                Node::Touch { watch, is_upper, from, to, before } => {
                    let (watch, sign) = (&self.claims.watches[watch], if is_upper { -1.0 } else { 1.0 });
                    let levels = watch.levels.iter().filter(|(_, level)| level.side != sign);
                    let on =
                        |&date: &usize| levels.clone().map(move |&(asset, level)| (date, asset, level.at(times[date])));
                    let mut end =
                        lines.extreme(sign, watch.dates.iter().flat_map(|dates| &dates[from..to]).flat_map(on));
                    of(before).inspect(|before| end.update(|i, t| sign * lane::max(sign * t, sign * before[i])));
                    end
                }
                Node::Rarity(t) => lines::rarity(&rows[t]),
                Node::Max(a, b) => Row::from_fn(|i| lane::max(rows[a][i], rows[b][i])),
                Node::Min(a, b) => Row::from_fn(|i| lane::min(rows[a][i], rows[b][i])),
                Node::Mass(low, high) => lines::mass(of(low), of(high)),
                Node::Moment { event, low, high } => lines.moment(&self.claims.events[event].gauge, of(low), of(high)),
            };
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
        let (logs, assets) = (&lines::log_prices(&self.problem, self.assets, normals), self.assets);
        let here = &rows::dot(&self.direction, normals);
        if let Some(slopes) = &self.slopes {
            return self.run(&Lines { logs, here, slopes: Slopes::Constant(slopes), assets }, values);
        }
        let mut moved = Scratch::copy_of(normals);
        moved.iter_mut().zip(&self.direction).for_each(|(row, &u)| row.update(move |_, x| x + u));
        let mut slopes = lines::log_prices(&self.problem, assets, &moved);
        slopes.iter_mut().zip(logs.iter()).for_each(|(b, log)| b.update(|i, x| lane::max(0.0, x - log[i])));
        self.run(&Lines { logs, here, slopes: Slopes::Varying(&slopes), assets }, values);
    }

    fn cost(&self) -> usize {
        let terms = |event: usize| self.claims.events[event].gauge.terms.len() as f64;
        let work = |instruction: &Instruction| match instruction.node {
            Node::Threshold { event, .. } if self.claims.events[event].gauge.fold == Fold::Sum => WORK.1 * terms(event),
            Node::Threshold { event, .. } => WORK.0 * terms(event),
            Node::Touch { watch, from, to, .. } => {
                WORK.0 * ((to - from) * self.claims.watches[watch].levels.len()) as f64
            }
            Node::Moment { event, .. } => 3.0 * WORK.1 * terms(event),
            Node::Rarity(_) => WORK.1,
            _ => WORK.0,
        };
        let paths = if self.slopes.is_some() { 1 } else { 2 };
        paths * self.problem.cost() + self.program.instructions.iter().map(work).sum::<f64>() as usize
    }

    fn smoothness(&self) -> Smoothness {
        Smoothness::Kinks
    }

    fn precision(&self) -> f64 {
        PRECISION
    }

    fn crude_deviation(&self, _mean: f64) -> Option<f64> {
        Some(self.crude_deviation)
    }
}
