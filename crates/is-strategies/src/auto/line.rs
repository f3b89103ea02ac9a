//! Integration along one direction in closed form (preintegration).
//!
//! If log-prices are affine along a unit vector u, then on the line z + t·u an index is X(t) = Σ wᵢ·exp(aᵢ + bᵢt).
//! Where every wᵢbᵢ ≥ 0 it rises with t, so each piece of the payoff is an interval of t, and
//! ∫ exp(a + bt)·φ(t) dt = exp(a + b²/2)·Φ(t − b). What is left is smooth and nearly constant.

use is_core::capability::{IndexOption, LogAffine, Piece};
use is_core::{FitContext, Integrand, LANES, Problem, Result, Row, Scratch, Stream};
use is_math::{lane, normal, rows, vectorized};
use serde::{Deserialize, Serialize};

use crate::search::{HORIZON, Probe, Space};
use crate::vector;

const MAX_ITERATIONS: usize = 80;

/// The direction of integration.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Line {
    /// The unit vector u, in the problem's normals.
    pub(super) direction: Vec<f64>,
    /// The standard deviation of the plain payoff, from a pilot.
    pub(super) crude_deviation: f64,
}

impl Line {
    /// The line along which the index rises fastest at `point`, if the problem can be integrated on it.
    pub(super) fn through(
        problem: &Problem,
        space: &Space,
        point: &[f64],
        context: &FitContext,
    ) -> Result<Option<(Self, Integrated)>> {
        let (Some(option), Some(affine)) = (problem.capability::<IndexOption>(), problem.capability::<LogAffine>())
        else {
            return Ok(None);
        };
        let index = Probe::new(space, context, |normals| {
            let (logs, mut sum) = (log_prices(problem, option, normals), Row::ZERO);
            match option.geometric {
                true => sum = logs[0],
                false => {
                    logs.iter().zip(&option.terms).for_each(|(log, term)| rows::add_exp(&mut sum, term.weight, log))
                }
            }
            Scratch::copy_of(&[sum])
        });
        let mut direction = space.normals(&index.linearize(point, &[0])?.remove(0).1);
        if let LogAffine::Given(mask) = affine {
            direction.iter_mut().zip(mask).for_each(|(u, &affine)| *u = if affine { u.max(0.0) } else { 0.0 });
        }
        let line = vector::normalize(&mut direction).map(|_| Self { direction, crude_deviation: 0.0 });
        Ok(line.and_then(|line| Integrated::new(problem, &line).map(|integrated| (line, integrated))))
    }
}

/// The log-price of each term of the index; for a geometric index, the one row of its logarithm.
fn log_prices(problem: &Problem, option: &IndexOption, normals: &[Row]) -> Scratch {
    let mut logs = if option.geometric { Scratch::zeros(1) } else { Scratch::new(option.terms.len()) };
    let mut next = 0;
    problem.paths(normals).walk(|frame| {
        while let Some(term) = option.terms.get(next).filter(|term| Some(term.date) == frame.date) {
            match option.geometric {
                true => logs[0].add_scaled(term.weight, &frame.state[term.asset]),
                false => logs[next] = frame.state[term.asset],
            }
            next += 1;
        }
    });
    logs
}

/// The mean of the payoff over the line through each path.
pub(super) struct Integrated {
    problem: Problem,
    option: IndexOption,
    line: Line,
    weights: Vec<f64>,
    /// The bᵢ, where they are the same on every path.
    slopes: Option<Vec<f64>>,
    /// The finite ends of the pieces, each with the t at which the central path reaches it.
    levels: Vec<(f64, f64)>,
    /// Beyond this |t|, nothing is left of any term.
    reach: f64,
    precision: f64,
}

impl Integrated {
    /// `None` unless the problem has the structure, and its index rises along the line.
    pub(super) fn new(problem: &Problem, line: &Line) -> Option<Self> {
        let option = problem.capability::<IndexOption>()?.clone();
        let is_unit = (vector::norm(&line.direction) - 1.0).abs() < 1e-9;
        if line.direction.len() != problem.dimension() || !is_unit || problem.outputs() > 1 || option.terms.is_empty() {
            return None;
        }
        let mut block = Scratch::zeros(line.direction.len());
        block.iter_mut().zip(&line.direction).for_each(|(row, &u)| row[1] = u);
        let logs = log_prices(problem, &option, &block);
        let weights: Vec<f64> =
            if option.geometric { vec![1.0] } else { option.terms.iter().map(|term| term.weight).collect() };
        let slopes: Vec<f64> = logs.iter().map(|log| log[1] - log[0]).collect();
        let (constant, rises) = match problem.capability::<LogAffine>()? {
            LogAffine::Always => (true, weights.iter().zip(&slopes).all(|(w, b)| w * b >= 0.0)),
            LogAffine::Given(mask) => {
                let allowed = line.direction.iter().zip(mask).all(|(&u, &affine)| u == 0.0 || (affine && u > 0.0));
                (false, allowed && option.terms.iter().all(|term| term.weight > 0.0))
            }
            _ => return None,
        };
        let steepest = slopes.iter().fold(0.0, |steepest: f64, b| steepest.max(b.abs()));
        if !rises || !(1e-9..1e4).contains(&steepest) {
            return None;
        }
        let mut levels: Vec<f64> = option.pieces.iter().flat_map(|piece| [piece.from, piece.to]).collect();
        levels.retain(|level| level.is_finite());
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        let mut integrated = Self {
            problem: problem.clone(),
            option,
            line: line.clone(),
            weights,
            slopes: None,
            levels: Vec::new(),
            reach: HORIZON + if constant { steepest } else { 10.0 * steepest },
            precision: 0.0,
        };
        let central = Scratch::splat(&vector::lane_of(&logs, 0));
        let root = |level| integrated.root(&central, &Row::ZERO, |k, _| slopes[k], (level, 0.0))[0];
        integrated.levels = levels.into_iter().map(|level| (level, root(level))).collect();
        integrated.precision = integrated.rounding(&vector::lane_of(&logs, 0), &slopes);
        integrated.slopes = constant.then_some(slopes);
        Some(integrated)
    }

    /// Whether each path is simulated a second time to find its slopes.
    pub(super) fn simulates_twice(&self) -> bool {
        self.slopes.is_none()
    }

    /// A bound on the relative rounding error on the central path: the parts of the formula nearly cancel far out
    /// of the money, and an error in a log-price moves the edge of a digital.
    fn rounding(&self, logs: &[f64], slopes: &[f64]) -> f64 {
        let crossing = |level: f64| self.levels.iter().find(|entry| entry.0 == level).map_or(level, |entry| entry.1);
        let (mut net, mut error) = (0.0, 0.0);
        let size = logs.iter().fold(0.0, |size: f64, a| size.max(a.abs()));
        let steepest = slopes.iter().fold(0.0, |steepest: f64, b| steepest.max(b.abs()));
        for piece in &self.option.pieces {
            let (from, to) = (crossing(piece.from), crossing(piece.to));
            let ulps = 16.0 + size + steepest * steepest + 0.0_f64.clamp(from.min(to), to).powi(2);
            let terms = self
                .weights
                .iter()
                .zip(logs)
                .zip(slopes)
                .map(|((w, a), b)| (piece.slope * w * (a + 0.5 * b * b).exp(), *b));
            for (factor, b) in terms.chain([(piece.constant, 0.0)]) {
                let (upper, lower) = if from + to > 2.0 * b { (b - from, b - to) } else { (to - b, from - b) };
                net += factor * (normal::cdf(upper) - normal::cdf(lower));
                error += ulps * factor.abs() * normal::cdf(upper);
            }
            for (level, t) in [(piece.from, from), (piece.to, to)].into_iter().filter(|(level, _)| level.is_finite()) {
                error += ulps * (piece.constant + piece.slope * level).abs() * normal::pdf(t) / steepest;
            }
        }
        Some(f64::EPSILON * error / f64::abs(net)).filter(|x| x.is_finite()).unwrap_or(0.0).clamp(1e-14, 1.0)
    }

    /// The t at which each path's index reaches a level, from a guess. The paths are at t = `here`.
    ///
    /// Halley's method on ln P − ln N, where P and N are the positive and negative parts of X − level, within a
    /// shrinking bracket. With one sign of weight that function is nearly a straight line.
    #[inline(always)]
    fn root(&self, logs: &[Row], here: &Row, slope: impl Fn(usize, usize) -> f64, (level, guess): (f64, f64)) -> Row {
        let (mut t, mut low, mut high) = (Row::splat(guess), Row::splat(-self.reach), Row::splat(self.reach));
        // The value is stationary at a kink, so only an edge where the payoff jumps needs the last digits.
        let payoff = |piece: &Piece| piece.constant + piece.slope * level;
        let ends =
            self.option.pieces.iter().map(|p| payoff(p) * (f64::from(p.from == level) - f64::from(p.to == level)));
        let enough = if ends.sum::<f64>() == 0.0 { 3e-3 } else { 3e-5 };
        for _ in 0..MAX_ITERATIONS {
            let mut sums = [[Row::ZERO; 3]; 2];
            (sums[0][0], sums[1][0]) = (Row::splat((-level).max(0.0)), Row::splat(level.max(0.0)));
            let mut moves = Row::ZERO;
            vectorized! {
                for (k, (log, &weight)) in logs.iter().zip(&self.weights).enumerate() {
                    let [sum, first, second] = &mut sums[usize::from(weight < 0.0)];
                    for i in 0..LANES {
                        let b = slope(k, i);
                        let term = weight.abs() * lane::exp_saturating(b.mul_add(t[i] - here[i], log[i]));
                        (sum[i], first[i], second[i]) = (sum[i] + term, b.mul_add(term, first[i]), (b * b).mul_add(term, second[i]));
                    }
                }
                let [p, n] = &sums;
                for i in 0..LANES {
                    let (over_p, over_n) = (1.0 / lane::max(p[0][i], 1e-305), 1.0 / lane::max(n[0][i], 1e-305));
                    let (gap, p1, n1) = (lane::ln(p[0][i] * over_n), p[1][i] * over_p, n[1][i] * over_n);
                    let (rise, bend) = (p1 - n1, p[2][i] * over_p - p1 * p1 - n[2][i] * over_n + n1 * n1);
                    (low[i], high[i]) = if gap > 0.0 { (low[i], t[i]) } else { (t[i], high[i]) };
                    let next = t[i] - gap / lane::max(rise - 0.5 * gap * bend / rise, 0.5 * rise);
                    // Past the reach the answer no longer matters, so a path that heads there stops at it.
                    let next = lane::max(-self.reach, lane::min(self.reach, next));
                    let inside = (next >= low[i]) & (next <= high[i]);
                    let next = if inside { next } else { 0.5 * (low[i] + high[i]) };
                    moves[i] = (next - t[i]).abs() * if inside { 1.0 } else { 1e9 };
                    t[i] = next;
                }
            }
            if moves.largest() < enough {
                break;
            }
        }
        t
    }

    #[inline(always)]
    fn integrate(&self, logs: &[Row], here: &Row, slope: impl Fn(usize, usize) -> f64 + Copy) -> Row {
        let mut roots = Scratch::new(self.levels.len());
        roots.iter_mut().zip(&self.levels).for_each(|(root, &level)| *root = self.root(logs, here, slope, level));
        let crossing = |level: f64| self.levels.iter().position(|entry| entry.0 == level).map(|index| &roots[index]);
        let mut value = Row::ZERO;
        for piece in &self.option.pieces {
            // Each piece is a difference of tails, taken on the side where they are small.
            let (from, to) = (crossing(piece.from), crossing(piece.to));
            let side = match (from, to) {
                (Some(from), Some(to)) => Row::from_fn(|i| if from[i] + to[i] > 0.0 { -1.0 } else { 1.0 }),
                (Some(_), None) => Row::splat(-1.0),
                (None, _) => Row::splat(1.0),
            };
            let far = Row::splat(2.0 * self.reach);
            for (end, sign) in [(from, -1.0), (to.or(Some(&far).filter(|_| from.is_none())), 1.0)] {
                let Some(end) = end else { continue };
                let mut sum = Row::ZERO;
                vectorized! {
                    for (k, (log, &weight)) in logs.iter().zip(&self.weights).enumerate().filter(|_| piece.slope != 0.0) {
                        for i in 0..LANES {
                            let b = slope(k, i);
                            let mean = lane::exp_saturating(b.mul_add(0.5_f64.mul_add(b, -here[i]), log[i]));
                            sum[i] = (weight * mean).mul_add(lane::cdf(side[i] * (end[i] - b)), sum[i]);
                        }
                    }
                    for i in 0..LANES {
                        value[i] += sign * side[i] * (piece.slope * sum[i] + piece.constant * lane::cdf(side[i] * end[i]));
                    }
                }
            }
        }
        value
    }
}

impl Integrand for Integrated {
    fn dimension(&self) -> usize {
        // The one normal of a European option is all integrated.
        Some(self.line.direction.len()).filter(|&dimension| dimension > 1).unwrap_or(0)
    }

    fn evaluate(&self, normals: &[Row], _: &mut Stream, values: &mut [Row]) {
        let normals = if normals.is_empty() { &[Row::ZERO] } else { normals };
        let (logs, here) = (log_prices(&self.problem, &self.option, normals), rows::dot(&self.line.direction, normals));
        values[0] = match &self.slopes {
            Some(slopes) => self.integrate(&logs, &here, |k, _| slopes[k]),
            None => {
                let mut moved = Scratch::copy_of(normals);
                moved.iter_mut().zip(&self.line.direction).for_each(|(row, &u)| row.update(|_, x| x + u));
                let mut slopes = log_prices(&self.problem, &self.option, &moved);
                slopes.iter_mut().zip(logs.iter()).for_each(|(b, log)| b.update(|i, x| lane::max(0.0, x - log[i])));
                let slopes: &[Row] = &slopes;
                self.integrate(&logs, &here, |k, i| slopes[k][i])
            }
        };
    }

    fn cost(&self) -> usize {
        self.problem.dimension() * (1 + usize::from(self.simulates_twice()))
            + 2 * self.weights.len() * self.levels.len()
    }

    fn precision(&self) -> f64 {
        self.precision
    }

    fn crude_deviation(&self, _mean: f64) -> Option<f64> {
        Some(self.line.crude_deviation)
    }
}
