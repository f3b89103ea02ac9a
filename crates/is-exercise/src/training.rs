//! Fits a [`Network`] by weighted least squares, with Levenberg and Marquardt's method.
//!
//! There are thousands of points and many dates, so no Jacobian is stored, as a general solver would.
//! A date starts from the network of the date after it, which is nearly right.

use is_core::{FitContext, LANES, Result, Row, Scratch, Stream};
use is_math::{lane, rows, vector};

use super::equations::NormalEquations;
use super::network::{Network, Standard};

/// Marquardt's damping on a new network's first step. It is multiplied by these factors after a step that lowers the
/// sum of squares and after one that does not, and the search gives up at the largest.
const DAMPING: f64 = 1e-3;
const AFTER_SUCCESS: f64 = 0.25;
const AFTER_FAILURE: f64 = 5.0;
const MAX_DAMPING: f64 = 1e4;
/// With less damping, coefficients that the points do not decide would drift, and spoil the value beyond them.
const MIN_DAMPING: f64 = 1e-9;
/// The ridge of the linear regression that starts a network.
const RIDGE: f64 = 1e-5;
/// A step that takes less than this share off the sum of squares is idle.
const LEAST_GAIN: f64 = 0.05;
/// So many idle steps in a row end a fit, which may take [`STEPS`] times as many in all. A new network gets one more.
const PATIENCE: usize = 2;
const STEPS: usize = 10;
/// Relative errors this small are far below the noise of any run.
const GOOD_ENOUGH: f64 = 2e-4;
/// If the next date's network has a mean square error above this on this date, a new network may do better.
const POOR_START: f64 = 0.1;
/// A new unit's slope along one input from the amount, and the deviation of its random slope along every input.
const MAIN_SLOPE: f64 = 1.5;
const RANDOM_SLOPE: f64 = 0.5;
/// An input that varies by less than this share of its size varies by rounding.
const ROUNDING: f64 = 1e-11;

/// A block of the regression's points.
pub(super) struct Points {
    pub(super) inputs: Vec<Row>,
    /// An estimate of the value of waiting.
    pub(super) target: Row,
    /// What an error is multiplied by.
    pub(super) weight: Row,
    /// The share of the mean weighted value below which errors count absolutely.
    pub(super) knee: f64,
}

impl Points {
    /// The errors of `network`, and their rate of fall as its value rises.
    ///
    /// They are those of 2√(weight × value + knee), so that a small value is fitted too, and a wild one does not take over.
    fn errors(&self, network: &Network) -> (Row, Row) {
        let value = network.value(&self.inputs);
        let root = |value: &Row| Row::from_fn(|i| (self.weight[i] * lane::max(value[i], 0.0) + self.knee).sqrt());
        let (wanted, found) = (root(&self.target), root(&value));
        (Row::from_fn(|i| 2.0 * (wanted[i] - found[i])), Row::from_fn(|i| self.weight[i] / found[i]))
    }
}

/// Counts `paths` of a fit, and says whether there is time for more. It fails only if the run is cancelled.
pub(super) fn has_time(context: &FitContext, paths: usize) -> Result<bool> {
    context.spend(paths).map(|()| true).or_else(|error| if context.is_late() { Ok(false) } else { Err(error) })
}

/// Fits the networks of successive dates.
pub(super) struct Trainer {
    units: usize,
    /// The inputs that come from the amount, along which most kinks lie.
    leading: usize,
    stream: Stream,
    /// The damping at which the last date ended.
    damping: f64,
}

impl Trainer {
    pub(super) fn new(units: usize, leading: usize, stream: Stream) -> Self {
        Self { units, leading, stream, damping: DAMPING }
    }

    /// The network for `points`, starting from that of the date after if there is one.
    pub(super) fn fit(&mut self, points: &mut [Points], later: Option<&Network>) -> Network {
        let standards = standards(points);
        let size = mean(points, |block| Row::from_fn(|i| block.weight[i] * block.target[i].abs()));
        if !size.is_normal() {
            return Network::zero(standards.len());
        }
        // Errors are then relative, however small the values are.
        points.iter_mut().for_each(|block| block.weight.update(|_, weight| weight / size));
        let warm = later.filter(|later| later.scale > 0.0).map(|later| later.restandardized(&standards));
        let warm = warm.map(|network| (squares(&network, points), network));
        let (loss, network, is_warm) = match warm {
            Some((loss, network)) if loss < POOR_START => (loss, network, true),
            warm => {
                let cold = self.start(points, standards);
                let cold = (squares(&cold, points), cold);
                let (loss, network) = warm.filter(|warm| warm.0 < cold.0).unwrap_or(cold);
                (loss, network, false)
            }
        };
        self.damping = if is_warm { (AFTER_FAILURE * self.damping).min(DAMPING) } else { DAMPING };
        descend(points, network, loss, PATIENCE + usize::from(!is_warm), &mut self.damping)
    }

    /// A network whose units each bend at one of the points, with the output weights of a linear regression.
    fn start(&mut self, points: &[Points], standards: Vec<Standard>) -> Network {
        // Half of a typical value where it is not small.
        let scale = 0.5 * mean(points, |block| Row::from_fn(|i| block.target[i].abs()));
        let output = vec![0.0; 1 + standards.len() + self.units];
        let mut network = Network { standards, hidden: Vec::new(), output, scale };
        let (mut terms, mut random) = (Scratch::new(network.width()), Scratch::new(network.width()));
        let mut hidden = Vec::new();
        for unit in 0..self.units {
            network.terms(&points[unit % points.len()].inputs, &mut terms);
            self.stream.fill_normal(&mut random);
            let mut direction = vector::scaled(RANDOM_SLOPE, &vector::lane_of(&random, 0));
            direction[0] = 0.0;
            direction[1 + unit % self.leading] += MAIN_SLOPE;
            direction[0] = -vector::dot(&direction, &vector::lane_of(&terms, unit % LANES));
            hidden.extend(direction);
        }
        network.hidden = hidden;
        let size = network.output.len();
        let (mut equations, mut block) = (NormalEquations::new(size), Scratch::new(size + 1));
        for Points { inputs, target, weight, .. } in points {
            network.terms(inputs, &mut block[..size]);
            // dC/da at the target. Where that is 0, a is −∞ and counts for nothing.
            let slope = Row::from_fn(|i| -(-target[i].max(0.0) / scale).exp_m1());
            block[size] = Row::from_fn(|i| if slope[i] > 0.0 { target[i] / scale + slope[i].ln() } else { 0.0 });
            block.iter_mut().for_each(|row| row.update(|i, x| x * slope[i] * scale * weight[i]));
            equations.add(&block);
        }
        network.output = equations.solve(RIDGE).unwrap_or(network.output);
        network
    }
}

/// Steps until `patience` of them in a row gain too little.
fn descend(points: &[Points], mut network: Network, mut loss: f64, patience: usize, damping: &mut f64) -> Network {
    let mut idle = 0;
    for _ in 0..patience * STEPS {
        let equations = linearize(&network, points);
        let before = loss;
        while loss == before && *damping < MAX_DAMPING {
            let trial = equations.solve(*damping).map(|step| network.moved(&step));
            match trial.map(|trial| (squares(&trial, points), trial)) {
                Some(better) if better.0 < loss && better.1.scale.is_normal() => {
                    (loss, network) = better;
                    *damping = (*damping * AFTER_SUCCESS).max(MIN_DAMPING);
                }
                _ => *damping *= AFTER_FAILURE,
            }
        }
        idle = if loss < (1.0 - LEAST_GAIN) * before { 0 } else { idle + 1 };
        if idle == patience || loss == before || loss < GOOD_ENOUGH * GOOD_ENOUGH {
            break;
        }
    }
    network
}

fn linearize(network: &Network, points: &[Points]) -> NormalEquations {
    let (mut equations, mut block) = (NormalEquations::new(network.size()), Scratch::new(network.size() + 1));
    for points in points {
        let (errors, slopes) = points.errors(network);
        network.gradient(&points.inputs, &slopes, &mut block);
        block[network.size()] = errors;
        equations.add(&block);
    }
    equations
}

fn mean(points: &[Points], of: impl Fn(&Points) -> Row) -> f64 {
    points.iter().map(|block| of(block).sum()).sum::<f64>() / (points.len() * LANES) as f64
}

/// The mean square of the weighted errors; infinite in place of NaN.
fn squares(network: &Network, points: &[Points]) -> f64 {
    mean(points, |block| rows::squared_norm(&[block.errors(network).0])).min(f64::INFINITY)
}

/// What gives each input a mean of 0 and a variance of 1.
fn standards(points: &[Points]) -> Vec<Standard> {
    let standard = |k: usize| {
        let centre = mean(points, |block| block.inputs[k]);
        let deviation = mean(points, |block| Row::from_fn(|i| (block.inputs[k][i] - centre).powi(2))).sqrt();
        let varies = deviation.is_normal() && deviation > ROUNDING * centre.abs();
        Standard {
            centre: if centre.is_finite() { centre } else { 0.0 },
            gain: if varies { 1.0 / deviation } else { 0.0 },
        }
    };
    (0..points[0].inputs.len()).map(standard).collect()
}
