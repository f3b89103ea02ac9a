//! Cross-entropy: draw paths, weight each by |G − b|·φ/q, and fit the drift to them by maximum likelihood.
//!
//! While a few paths would carry all the weight, the weights are raised to a power below 1, which moves the law only
//! part of the way. The drift has settled once that is no longer needed.

use is_core::{Error, FitContext, Integrand, LANES, Result, Row, Scratch, Stream};
use is_fitting::search::scatter::{self, Widened};
use is_math::{rows, sort, vector};
use rand::Rng;

use super::guide::Guide;
use super::network::{BATCH, Network, Points};
use super::proposal::{Drift, Proposal, Steering};

/// The blocks of a round until the drift has settled, and the most after that.
const BLOCKS: (usize, usize) = (48, 256);
/// The most numbers that a round keeps: 64 MB.
const MAX_KEPT: usize = 1 << 24;
const MAX_ROUNDS: usize = 24;
/// The rounds in a row that may gain less than this factor on the best variance.
const PATIENCE: (usize, f64) = (3, 0.9);
/// The effective paths that a fit needs, unless that is more than this share of those that paid.
const EFFECTIVE: (f64, f64) = (150.0, 0.3);
/// A law under which this many effective paths carry the mean has settled.
const SETTLED: f64 = 100.0;
/// The passes over a round's effective points, and the least and most steps that they may take.
const TRAINING: (f64, usize, usize) = (4.0, 300, 1500);
/// Adam's rate until the drift has settled, and after that.
const RATES: (f64, f64) = (0.04, 0.012);
/// The shares of the original measure, and of each of the two widened laws that reach most of the value.
const GUARDS: [f64; 3] = [1.0 / 16.0, 1.0 / 32.0, 1.0 / 32.0];
/// The laws of the noise about the drift: each factor's widened bridge coordinates, the variance that they gain with one
/// factor, and the law's share. With the guards, the shares add up to 1.
const NOISES: [(usize, f64, f64); 3] = [(0, 0.0, 0.625), (4, 1.5, 0.125), (16, 0.7, 0.125)];
/// The steps' deviation is left at 1 unless that loses more than this in log-likelihood; and its bounds.
const SCALES: (f64, f64, f64) = (1.0, 0.3, 4.0);
/// The paths rise as the accuracy to this power. A drift leaves Sobol' points less to gain than a rotation does.
const POWER: f64 = 1.9;
/// Another round must cost less than this share of the run that it might shorten.
const WORTH: f64 = 0.15;
/// The work of one step of training, for each weight of the network, in steps of a lognormal asset.
const STEP_WORK: f64 = 40.0;

pub(super) struct Learned {
    pub(super) proposal: Proposal,
    /// The mean of the normals of the paths that matter.
    pub(super) centre: Vec<f64>,
    /// The mean of |G − b|.
    pub(super) size: f64,
    /// The work of the run.
    pub(super) work: f64,
    pub(super) has_settled: bool,
    pub(super) rounds: usize,
}

/// A path that departs from the baseline.
struct Path {
    /// ln(|G − b|·φ/q), and G − b.
    log_term: f64,
    departure: f64,
    /// For each stretch on which it is alive: the inputs, the weight of the loss, and its pull on each output.
    points: Vec<f32>,
    /// Each factor's sum of squared departures from the drift, and their number.
    squares: (Vec<f64>, f64),
    normals: Vec<f32>,
    /// Each widened law's ln(density/q).
    log_ratios: Vec<f64>,
}

/// The paths of one round.
struct Round {
    paths: Vec<Path>,
    drawn: f64,
    /// The largest log of a term.
    top: f64,
}

pub(super) fn learn(guide: &Guide, context: &FitContext, ceiling: f64) -> Result<Learned> {
    let (problem, mut stream) = (&guide.problem, context.stream());
    let (all, dimension) = (Widened::all(problem.layout()), problem.dimension());
    let mut proposal = Proposal { dimension, laws: all.clone(), drift: None, crude_deviation: 0.0 };
    let kept = guide.len() * (guide.inputs() + 1 + problem.layout().factors) + dimension;
    let (mut blocks, mut best, mut idle) = (BLOCKS.0, None::<(f64, Learned)>, 0);
    for rounds in 0..MAX_ROUNDS {
        let steering = Steering::new(guide.clone(), proposal.clone());
        let round = Round::draw(guide, (&steering, &proposal.laws), blocks, context)?;
        if round.paths.is_empty() {
            blocks = (2 * blocks).min(BLOCKS.1);
            continue;
        }
        let (weights, effective) = (round.tempered(), effective(&round.weights(1.0)));
        let (has_settled, mut is_done) = (effective >= SETTLED, false);
        let points = self::effective(&weights) * guide.len() as f64;
        let steps = ((TRAINING.0 * points) as usize / (BATCH * LANES)).clamp(TRAINING.1, TRAINING.2);
        if let Some(drift) = &proposal.drift {
            let (variance, learned) = round.judge(&steering, &proposal, has_settled, context);
            let next = 2.0 * round.drawn * steering.cost() as f64 + STEP_WORK * (steps * drift.network.size()) as f64;
            let is_hopeless = learned.work > 100.0 * ceiling;
            let (to_beat, had_settled) = best.as_ref().map_or((f64::MAX, false), |(it, best)| (*it, best.has_settled));
            // The first round that settles has often yet to meet its heaviest terms.
            is_done = had_settled && has_settled && (next > WORTH * learned.work || is_hopeless);
            idle = if had_settled && !(has_settled && variance < PATIENCE.1 * to_beat) { idle + 1 } else { 0 };
            // A larger round sees more of the heavy terms, so the later of two like variances is the surer.
            if !had_settled || has_settled && PATIENCE.1 * variance < to_beat {
                best = Some((variance, Learned { rounds, ..learned }));
            }
        }
        if is_done || idle == PATIENCE.0 {
            break;
        }
        if proposal.drift.is_none() {
            proposal.laws = round.guards(&all, &weights);
        }
        let rate = if has_settled && proposal.drift.is_some() { RATES.1 } else { RATES.0 };
        proposal.drift = Some(round.fit(guide, proposal.drift.take(), &weights, (steps, rate), &mut stream));
        if has_settled || rounds >= MAX_ROUNDS / 3 {
            blocks = (2 * blocks).min(BLOCKS.1).min(MAX_KEPT / (LANES * kept)).max(BLOCKS.0);
        }
    }
    best.map(|best| best.1).ok_or_else(|| Error::not_applicable("found no path that pays, even at a raised volatility"))
}

/// The number of equal weights that would be as informative.
fn effective(weights: &[f64]) -> f64 {
    weights.iter().sum::<f64>().powi(2) / vector::dot(weights, weights)
}

impl Round {
    fn draw(
        guide: &Guide,
        (steering, laws): (&Steering, &[Widened]),
        blocks: usize,
        context: &FitContext,
    ) -> Result<Self> {
        let (problem, mut stream, mut paths) = (&guide.problem, context.stream(), Vec::new());
        let (factors, width) = (problem.layout().factors, guide.inputs() + 1 + problem.layout().factors);
        let (mut inputs, mut normals) = (Scratch::new(problem.dimension() + 1), Scratch::new(problem.dimension()));
        let mut points = Scratch::new(guide.len() * width);
        for _ in 0..blocks {
            context.spend(LANES)?;
            stream.fill_normal(&mut inputs);
            let (mut stretches, mut squares, mut steps) =
                (points.chunks_mut(width), Scratch::zeros(factors), Row::ZERO);
            let ratios = steering.draw(&inputs, &mut normals, &mut |stretch, inputs, alive, normals, drifts| {
                let Some((own, [weight, pulls @ ..])) = stretches.next().map(|it| it.split_at_mut(inputs.len())) else {
                    return;
                };
                own.copy_from_slice(inputs);
                weight.update(|i, _| alive[i] * stretch.length * stretch.unit().powi(2));
                pulls.fill(Row::ZERO);
                for (step, &root) in normals.chunks(factors).zip(&stretch.roots) {
                    for (factor, normal) in step.iter().enumerate() {
                        pulls[factor].add_scaled(root * stretch.unit(), normal);
                        squares[factor]
                            .update(|i, sum| sum + alive[i] * (normal[i] - root * drifts[factor][i]).powi(2));
                    }
                    steps.add_scaled(1.0, alive);
                }
            });
            let (log_ratio, departures) =
                (rows::log_sum_exp(&ratios), scatter::departures(&problem.values(&normals), steering.baseline));
            let path = |i: usize| Path {
                log_term: departures[i].abs().ln() - log_ratio[i],
                departure: departures[i],
                points: points
                    .chunks(width)
                    .filter(|it| it[guide.inputs()][i] > 0.0)
                    .flatten()
                    .map(|row| row[i] as f32)
                    .collect(),
                squares: (vector::lane_of(&squares, i), steps[i]),
                normals: normals.iter().map(|row| row[i] as f32).collect(),
                log_ratios: laws
                    .iter()
                    .zip(&*ratios)
                    .map(|(law, ratio)| ratio[i] - law.share.ln() - log_ratio[i])
                    .collect(),
            };
            let counts = |path: &Path| path.log_term.is_finite() && !path.points.is_empty();
            paths.extend((0..LANES).filter(|&i| departures[i] != 0.0).map(path).filter(counts));
        }
        let top = paths.iter().map(|path| path.log_term).fold(f64::MIN, f64::max);
        Ok(Self { paths, drawn: (blocks * LANES) as f64, top })
    }

    /// The terms over the largest, to this `power`.
    fn weights(&self, power: f64) -> Vec<f64> {
        self.paths.iter().map(|path| (power * (path.log_term - self.top)).exp()).collect()
    }

    /// The weights to about the highest power up to 1 that leaves enough effective paths, scaled to add up to 1.
    fn tempered(&self) -> Vec<f64> {
        let enough = EFFECTIVE.0.min(EFFECTIVE.1 * self.paths.len() as f64);
        let mut tried = (0..60).map(|k| 0.85_f64.powi(k)).map(|power| self.weights(power));
        let weights = tried.find(|weights| effective(weights) >= enough).unwrap_or_else(|| self.weights(0.0));
        vector::scaled(weights.iter().sum::<f64>().recip(), &weights)
    }

    /// The relative variance of |G − b| under `proposal`, and what a run on it would be.
    fn judge(
        &self,
        steering: &Steering,
        proposal: &Proposal,
        has_settled: bool,
        context: &FitContext,
    ) -> (f64, Learned) {
        let (weights, unit) = (self.weights(1.0), self.top.exp());
        let mean = |of: &dyn Fn(&Path, f64) -> f64| {
            self.paths.iter().zip(&weights).map(|(path, &w)| of(path, w)).sum::<f64>() / self.drawn
        };
        let (size, signed, square) =
            (mean(&|_, w| w), mean(&|path, w| w * path.departure.signum()), mean(&|_, w| w * w));
        let crude = mean(&|path, w| w * path.departure.abs()) - unit * signed * signed;
        let (value, deviation) = (steering.baseline + unit * signed, unit * (square - signed * signed).max(0.0).sqrt());
        let paths = match context.budget().tolerance(value) {
            Some(tolerance) => (deviation / tolerance).powf(POWER),
            None => (deviation / (1e-4 * value.abs())).powf(POWER),
        };
        let mut centre = vec![0.0; proposal.dimension];
        for (path, weight) in self.paths.iter().zip(&weights) {
            centre
                .iter_mut()
                .zip(&path.normals)
                .for_each(|(sum, &z)| *sum += weight / (size * self.drawn) * f64::from(z));
        }
        let proposal = Proposal { crude_deviation: unit.sqrt() * crude.max(0.0).sqrt(), ..proposal.clone() };
        let work = (paths * steering.cost() as f64).min(f64::MAX.sqrt());
        (square / (size * size) - 1.0, Learned { proposal, centre, size: unit * size, work, has_settled, rounds: 0 })
    }

    /// The original measure, and the two other laws of `all` under which the paths are likeliest.
    fn guards(&self, all: &[Widened], weights: &[f64]) -> Vec<Widened> {
        let reach = |&law: &usize| self.paths.iter().zip(weights).map(|(path, w)| w * path.log_ratios[law].exp()).sum();
        let mut others: Vec<usize> = (1..all.len()).collect();
        sort::descending(&mut others, reach);
        [0].into_iter().chain(others).zip(GUARDS).map(|(law, share)| Widened { share, ..all[law] }).collect()
    }

    /// The drift that makes the paths likeliest, each counted by its weight. It starts from the `last`.
    fn fit(
        &self,
        guide: &Guide,
        last: Option<Drift>,
        weights: &[f64],
        (steps, rate): (usize, f64),
        stream: &mut Stream,
    ) -> Drift {
        let (layout, inputs) = (guide.problem.layout(), guide.inputs());
        let width = inputs + 1 + layout.factors;
        let mean = |of: &dyn Fn(&Path) -> f64| {
            self.paths.iter().zip(weights).map(|(path, weight)| weight * of(path)).sum::<f64>()
        };
        let scale = |factor: usize| {
            let count = mean(&|path| path.squares.1);
            let variance = mean(&|path| path.squares.0[factor]) / count;
            // The squares are about the last drift, so a stretch's shift that it lacked would count as noise.
            let gain = 0.5 * count * (variance - 1.0 - variance.ln());
            if gain > SCALES.0 && last.is_some() { variance.sqrt().clamp(SCALES.1, SCALES.2) } else { 1.0 }
        };
        let scales = (0..layout.factors).map(scale).collect();
        let shifts = (0..layout.global).map(|j| mean(&|path| f64::from(path.normals[j]))).collect();
        // Systematic resampling: each point is then drawn in proportion to its path's weight.
        let (total, mut owed, mut urn) = (mean(&|path| path.points.len() as f64), 0.5, Vec::new());
        for (path, weight) in self.paths.iter().zip(weights) {
            owed += 4.0 * self.drawn * weight * path.points.len() as f64 / total;
            urn.extend(std::iter::repeat_n(&path.points[..], owed as usize));
            owed = owed.fract();
        }
        let mut network = last
            .map_or_else(|| Network::new(standards(&urn, inputs, width), layout.factors, stream), |last| last.network);
        network.train(steps, rate, |Points { inputs, weight, pulls }| {
            let chosen: [&[f32]; LANES] = std::array::from_fn(|_| {
                let (random, below) =
                    (stream.next_u64(), |bits: u64, count: usize| ((bits * count as u64) >> 32) as usize);
                let path = urn[below(random >> 32, urn.len())];
                &path[below(random & 0xffff_ffff, path.len() / width) * width..][..width]
            });
            // Row by row, the points' loads from memory overlap.
            for (k, row) in inputs.iter_mut().chain([weight]).chain(pulls).enumerate() {
                row.iter_mut().zip(chosen).for_each(|(x, point)| *x = f64::from(point[k]));
            }
        });
        let noise = |(each, variance, share): (usize, f64, f64)| {
            Widened::new(layout, each, (1.0 + variance / (layout.factors as f64).sqrt()).sqrt(), share)
        };
        Drift { network, scales, shifts, noises: NOISES.map(noise).to_vec() }
    }
}

/// The mean of each of the `inputs` of points of this `width`, and one over its deviation, or 0 if it has none.
fn standards(urn: &[&[f32]], inputs: usize, width: usize) -> Vec<(f64, f64)> {
    let standard = |input: usize| {
        let paths = urn.iter().step_by(urn.len().div_ceil(4 * LANES));
        let values: Vec<f64> = paths
            .flat_map(|path| path[input..].iter().step_by(width))
            .map(|&x| f64::from(x))
            .filter(|x| x.is_finite())
            .collect();
        let mean = values.iter().sum::<f64>() / values.len().max(1) as f64;
        let deviation = (values.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / values.len() as f64).sqrt();
        (mean, if deviation > 1e-6 * mean.abs() && deviation.is_normal() { deviation.recip() } else { 0.0 })
    };
    (0..inputs).map(standard).collect()
}
