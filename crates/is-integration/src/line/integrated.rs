//! Integration along one direction in closed form (preintegration).
//!
//! If log-prices are affine along a unit vector u, then on the line z + t·u an index is X(t) = Σ wᵢ·exp(aᵢ + bᵢt).
//! Where every wᵢbᵢ ≥ 0 it rises with t, so each piece of the payoff is an interval of t, and
//! ∫ exp(a + bt)·φ(t) dt = exp(a + b²/2)·Φ(t − b). What is left is smooth and nearly constant.

use is_core::capability::{IndexOption, LogAffine, Piece};
use is_core::{FitContext, Integrand, Layout, Problem, Result, Row, Scratch, Stream};
use is_fitting::search::{self, HORIZON, Probe};
use is_math::exponentials::{COMPRESSED_REACH, COMPRESSION_ERROR, Compression, Exponentials};
use is_math::{normal, rows, sort, vector};
use serde::{Deserialize, Serialize};

use super::control::{Control, Sum};
use super::ray::{self, Ray};

/// The steepest slope of a log-price along the line: outside this range the formula is all rounding, or overflows.
const SLOPES: std::ops::Range<f64> = 1e-9..1e4;
/// The last step of the search for a crossing where the payoff bends. The value is stationary there.
const KINK_STEP: f64 = 5e-3;
/// Likewise where it jumps, which needs the last digits.
const JUMP_STEP: f64 = 3e-5;
/// A sum is compressed only if its pieces' likeliest points lie within this of their middle.
const COMPRESSED_WIDTH: f64 = 4.0;
/// What the controls leave is a cubic in lognormals, too skewed for an interval on fewer paths than this.
const CONTROLLED_PATHS: u64 = 2048;
/// More paths do not cure that skew: one run in 150 is five or six of its measured errors off. So they are doubled.
const CONTROLLED_WIDENING: f64 = 2.0;
/// The relative error of their known means, which come from differences of log-prices.
const CONTROLLED_ERROR: f64 = 1e-12;
/// Half a stair must span about a step for a moving average to change anything.
const LEAST_HALF_STAIR: f64 = 0.9;
/// Slopes that vary from path to path may be this many times the central path's.
const SLOPE_ROOM: f64 = 10.0;
/// Exponentials of up to this are finite.
const MAX_EXPONENT: f64 = 700.0;
/// The central path's crossings only start each path's own search.
const CENTRAL_TOLERANCE: f64 = 1e-3;
/// The rounding of a term apart from that of its exponents, in units of the last place.
const BASE_ULPS: f64 = 16.0;
/// No value is claimed to be more precise than the inputs' own rounding leaves it.
const BEST_PRECISION: f64 = 1e-14;

/// The direction of integration.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Line {
    /// The unit vector u, in the problem's normals.
    pub(crate) direction: Vec<f64>,
    /// The standard deviation of the plain payoff, from a pilot.
    pub(crate) crude_deviation: f64,
    /// Whether the [controls](super::control) are subtracted.
    #[serde(default)]
    pub(crate) controlled: bool,
}

impl Integrated {
    /// The integral along the line on which the index rises fastest at the highest centre, if the problem has one.
    pub(crate) fn steepest(problem: &Problem, context: &FitContext) -> Result<Option<Self>> {
        let (Some(option), Some(affine)) = (problem.capability::<IndexOption>(), problem.capability::<LogAffine>())
        else {
            return Ok(None);
        };
        let regions = search::regions(problem, context)?;
        let (space, Some(top)) = (&regions.space, regions.centres.first()) else { return Ok(None) };
        let index = Probe::new(space, context, |normals| {
            let (logs, mut sum) = (log_prices(problem, option, normals), Row::ZERO);
            logs.iter().zip(&option.terms).for_each(|(log, term)| rows::add_exp(&mut sum, term.weight, log));
            Scratch::copy_of(&[if option.geometric { logs[0] } else { sum }])
        });
        let mut direction = space.normals(&index.gradient(&top.mode.point)?.1);
        if space.size() < problem.dimension() {
            smooth(&mut direction, problem.layout(), space.size());
        }
        if let LogAffine::Given(mask) = affine {
            direction.iter_mut().zip(mask).for_each(|(u, &affine)| *u = if affine { u.max(0.0) } else { 0.0 });
        }
        let line =
            vector::normalize(&mut direction).map(|_| Line { direction, crude_deviation: 0.0, controlled: false });
        Ok(line.and_then(|line| Self::new(problem, &line)))
    }
}

/// Turns the staircase that `size` bridge coordinates make of a drift into a line, by a moving average as wide as a
/// stair. What the staircase misses would stay in the integrand, spread over all the other coordinates.
fn smooth(direction: &mut [f64], layout: &Layout, size: usize) {
    let steps = layout.times.len();
    let half = 0.5 * (steps * layout.factors) as f64 / size as f64;
    for factor in (0..layout.factors).filter(|_| half > LEAST_HALF_STAIR) {
        let rate = |step: usize| direction[layout.index(step, factor)] / layout.duration(step).sqrt();
        let mut sums = vec![0.0; steps + 1];
        (0..steps).for_each(|step| sums[step + 1] = sums[step] + rate(step));
        for step in 0..steps {
            let reach = (half.round() as usize).min(step).min(steps - 1 - step);
            let mean = (sums[step + reach + 1] - sums[step - reach]) / (2 * reach + 1) as f64;
            direction[layout.index(step, factor)] = mean * layout.duration(step).sqrt();
        }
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
pub(crate) struct Integrated {
    problem: Problem,
    option: IndexOption,
    pub(crate) line: Line,
    weights: Vec<f64>,
    negative: Vec<bool>,
    /// The bᵢ, where they are the same on every path.
    constant: Option<Constant>,
    /// The finite ends of the pieces, each with the t at which the central path reaches it.
    levels: Vec<(f64, f64)>,
    /// The t outside which nothing that matters is left.
    bounds: (f64, f64),
    precision: f64,
}

struct Constant {
    slopes: Vec<f64>,
    compression: Option<Compression>,
    /// The slopes after any compression.
    rows: Vec<Row>,
    control: Option<Control>,
}

impl Integrated {
    /// `None` unless the problem has the structure, and its index rises along the line.
    pub(crate) fn new(problem: &Problem, line: &Line) -> Option<Self> {
        let option = problem.capability::<IndexOption>()?.clone();
        (problem.outputs() == 1 && !option.terms.is_empty()).then_some(())?;
        let Ray { logs, slopes, is_constant } =
            Ray::new(problem, &line.direction, |z| log_prices(problem, &option, z))?;
        let weights: Vec<f64> =
            if option.geometric { vec![1.0] } else { option.terms.iter().map(|term| term.weight).collect() };
        let rises = match is_constant {
            true => weights.iter().zip(&slopes).all(|(w, b)| w * b >= 0.0),
            false => option.terms.iter().all(|term| term.weight > 0.0),
        };
        let steepest = slopes.iter().fold(0.0, |steepest: f64, b| steepest.max(b.abs()));
        if !rises || !SLOPES.contains(&steepest) {
            return None;
        }
        let reach = HORIZON + if is_constant { steepest } else { SLOPE_ROOM * steepest };
        let negative: Vec<bool> = weights.iter().map(|&weight| weight < 0.0).collect();
        let means: Vec<f64> = (0..logs.len())
            .map(|k| weights[k] * (logs[k] + 0.5 * slopes[k] * slopes[k]).min(MAX_EXPONENT).exp())
            .collect();
        let central =
            Exponentials { means: &Scratch::splat(&means), slopes: &Scratch::splat(&slopes), negative: &negative };
        let mut levels: Vec<f64> = option.pieces.iter().flat_map(|piece| [piece.from, piece.to]).collect();
        levels.retain(|level| level.is_finite());
        sort::numbers(&mut levels);
        levels.dedup();
        let levels = levels
            .into_iter()
            .map(|level| (level, central.crossing(level, 0.0, (-reach, reach), CENTRAL_TOLERANCE)[0]))
            .collect();
        let (problem, line, bounds) = (problem.clone(), line.clone(), (-reach, reach));
        let mut integrated =
            Self { problem, option, line, weights, negative, constant: None, levels, bounds, precision: 0.0 };
        integrated.precision = integrated.rounding(&logs, &slopes);
        if is_constant {
            let compression = integrated.compress(&slopes);
            let rows =
                compression.as_ref().map_or(&slopes, |short| &short.slopes).iter().map(|&b| Row::splat(b)).collect();
            let Self { problem, option, weights, levels, bounds, line, .. } = &integrated;
            let sum = Sum { weights, logs: &logs, slopes: &slopes, pieces: &option.pieces, levels, bounds: *bounds };
            let control = || Control::new(&sum, problem.dimension(), |normals| log_prices(problem, option, normals));
            let control = (line.controlled && !option.geometric).then(control).flatten();
            integrated.precision += control.as_ref().map_or(0.0, |_| CONTROLLED_ERROR);
            integrated.constant = Some(Constant { slopes, compression, rows, control });
        }
        Some(integrated)
    }

    /// Whether its index is a sum of lognormal prices, for which there are controls.
    pub(crate) fn has_controls(&self) -> bool {
        self.constant.is_some() && self.weights.len() > 1
    }

    /// The t at which the central path reaches `level`, which is an end of a piece.
    fn central_crossing(&self, level: f64) -> f64 {
        self.levels.iter().find(|entry| entry.0 == level).map_or(level, |entry| entry.1)
    }

    /// Compresses a long positive sum around the most likely t of each piece, and narrows the bounds to suit.
    fn compress(&mut self, slopes: &[f64]) -> Option<Compression> {
        let likeliest =
            |piece: &Piece| 0.0_f64.max(self.central_crossing(piece.from)).min(self.central_crossing(piece.to));
        let (low, high) =
            self.option.pieces.iter().map(likeliest).fold((f64::MAX, f64::MIN), |(a, b), t| (a.min(t), b.max(t)));
        // One asset crosses near where the central path does. In a basket another asset can carry the index alone, and
        // then all of the line pays.
        let (low, high) =
            if self.problem.layout().factors > 1 { (low.min(0.0) - 1.0, high.max(0.0) + 1.0) } else { (low, high) };
        let (centre, width) = (low.midpoint(high), 0.5 * (high - low) + 0.5);
        let is_suited = !self.negative.contains(&true) && width < COMPRESSED_WIDTH && centre.abs() < HORIZON;
        let compression = is_suited.then(|| Compression::new(slopes, centre, width))??;
        self.bounds = (centre - COMPRESSED_REACH, centre + COMPRESSED_REACH);
        self.precision += COMPRESSION_ERROR;
        Some(compression)
    }

    /// A bound on the relative rounding error on the central path: the parts of the formula nearly cancel far out
    /// of the money, and an error in a log-price moves the edge of a digital.
    fn rounding(&self, logs: &[f64], slopes: &[f64]) -> f64 {
        let (mut net, mut error) = (0.0, 0.0);
        let size = logs.iter().fold(0.0, |size: f64, a| size.max(a.abs()));
        let steepest = slopes.iter().fold(0.0, |steepest: f64, b| steepest.max(b.abs()));
        for piece in &self.option.pieces {
            let (from, to) = (self.central_crossing(piece.from), self.central_crossing(piece.to));
            let ulps = BASE_ULPS + size + steepest * steepest + 0.0_f64.clamp(from.min(to), to).powi(2);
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
        Some(f64::EPSILON * error / f64::abs(net)).filter(|x| x.is_finite()).unwrap_or(0.0).clamp(BEST_PRECISION, 1.0)
    }

    /// Turns log-prices at t = `here` into the terms' means over t.
    fn average(&self, logs: &mut [Row], here: &Row, slope: impl Fn(usize) -> Row) {
        for (k, (log, &weight)) in logs.iter_mut().zip(&self.weights).enumerate() {
            let b = slope(k);
            let exponent = Row::from_fn(|i| log[i] + b[i] * (0.5 * b[i] - here[i]));
            *log = Row::ZERO;
            rows::add_exp(log, weight, &exponent);
        }
    }

    fn integrate(&self, means: &[Row], slopes: &[Row]) -> Row {
        let index = Exponentials { means, slopes, negative: &self.negative };
        let mut roots = Scratch::new(self.levels.len());
        for (root, &(level, guess)) in roots.iter_mut().zip(&self.levels) {
            let jump =
                |p: &Piece| (p.constant + p.slope * level) * (f64::from(p.from == level) - f64::from(p.to == level));
            let enough = if self.option.pieces.iter().map(jump).sum::<f64>() == 0.0 { KINK_STEP } else { JUMP_STEP };
            *root = index.crossing(level, guess.clamp(self.bounds.0, self.bounds.1), self.bounds, enough);
        }
        let crossing = |level: f64| self.levels.iter().position(|entry| entry.0 == level).map(|index| &roots[index]);
        let (mut value, everywhere) = (Row::ZERO, Row::splat(f64::MAX));
        for &Piece { from, to, constant, slope, .. } in &self.option.pieces {
            let tail = |end: &Row, side: &Row| index.tail(constant, slope, end, side);
            let piece = match (crossing(from), crossing(to)) {
                (Some(from), Some(to)) => {
                    // A difference of tails, taken on the side where they are small.
                    let side = Row::from_fn(|i| if from[i] + to[i] > 0.0 { -1.0 } else { 1.0 });
                    let (inner, outer) = (tail(from, &side), tail(to, &side));
                    Row::from_fn(|i| side[i] * (outer[i] - inner[i]))
                }
                (Some(from), None) => tail(from, &Row::splat(-1.0)),
                (None, to) => tail(to.unwrap_or(&everywhere), &Row::splat(1.0)),
            };
            value.add_scaled(1.0, &piece);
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
        let mut terms = log_prices(&self.problem, &self.option, normals);
        let here = rows::dot(&self.line.direction, normals);
        values[0] = if let Some(Constant { slopes, compression, rows, control }) = &self.constant {
            self.average(&mut terms, &here, |k| Row::splat(slopes[k]));
            let mut nodes = Scratch::new(compression.as_ref().map_or(0, |_| rows.len()));
            compression.iter().for_each(|short| short.apply(&terms, &mut nodes));
            let mut value = self.integrate(if compression.is_some() { &nodes } else { &terms }, rows);
            control.iter().for_each(|control| value.add_scaled(-1.0, &control.value(&terms)));
            value
        } else {
            let slopes =
                ray::slopes(&self.line.direction, normals, &terms, |z| log_prices(&self.problem, &self.option, z));
            self.average(&mut terms, &here, |k| slopes[k]);
            self.integrate(&terms, &slopes)
        };
    }

    fn cost(&self) -> usize {
        let terms = self.constant.as_ref().map_or(self.weights.len(), |constant| constant.rows.len());
        // Slopes that vary take a second simulation.
        self.problem.dimension() * (1 + usize::from(self.constant.is_none())) + 3 * terms * self.levels.len()
    }

    fn smoothness(&self) -> is_core::Smoothness {
        is_core::Smoothness::Smooth
    }

    fn adjoint(&self) -> Option<std::sync::Arc<dyn is_core::Adjoint>> {
        crate::through::adjoint(&self.problem, &self.line.direction)
    }

    fn precision(&self) -> f64 {
        self.precision
    }

    fn least_paths(&self) -> u64 {
        self.constant.as_ref().and_then(|constant| constant.control.as_ref()).map_or(0, |_| CONTROLLED_PATHS)
    }

    fn widening(&self) -> f64 {
        if self.least_paths() > 0 { CONTROLLED_WIDENING } else { 1.0 }
    }

    fn crude_deviation(&self, _mean: f64) -> Option<f64> {
        Some(self.line.crude_deviation)
    }
}
