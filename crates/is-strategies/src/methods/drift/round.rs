//! One round of paths with their weights |G − b|·φ/q: what they say of the law that drew them, and the next drift.

use is_core::{FitContext, Integrand, LANES, Result, Row, Scratch, Stream};
use is_fitting::search::scatter::{self, Widened};
use is_math::{rows, sort, vector};
use rand::Rng;

use super::guide::Guide;
use super::network::{Network, Points};
use super::proposal::{Drift, Proposal, Steering};

/// The effective paths that a fit needs, unless that is more than this share of those that paid.
const EFFECTIVE: (f64, f64) = (150.0, 0.3);
/// The shares of the original measure, and of each of the two widened laws that reach most of the value.
const GUARDS: [f64; 3] = [1.0 / 16.0, 1.0 / 32.0, 1.0 / 32.0];
/// The laws of the noise about the drift: each factor's widened bridge coordinates, the variance that they gain with one
/// factor, and the law's share. With the guards, the shares add up to 1.
const NOISES: [(usize, f64, f64); 3] = [(0, 0.0, 0.625), (4, 1.5, 0.125), (16, 0.7, 0.125)];
/// The steps' deviation is left at 1 unless that loses more than this in log-likelihood; and its bounds.
const SCALES: (f64, f64, f64) = (1.0, 0.3, 8.0);
/// A stretch is wider than the rest if its variance is above theirs by this factor and this many standard errors.
const WIDER: (f64, f64) = (1.1, 3.0);
/// The paths rise as the accuracy to this power. A drift leaves Sobol' points less to gain than a rotation does.
const POWER: f64 = 1.9;

/// A proposal, and how it did.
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
    /// For each stretch on which it is alive: the inputs, the weight of the loss, its pull on each output, and each
    /// factor's mean square about the drift.
    points: Vec<f32>,
    normals: Vec<f32>,
    /// Each widened law's ln(density/q).
    log_ratios: Vec<f64>,
}

/// The paths of one round.
pub(super) struct Round {
    paths: Vec<Path>,
    pub(super) drawn: f64,
    /// The largest log of a term.
    top: f64,
}

/// The numbers that a path keeps for each stretch.
pub(super) fn width(guide: &Guide) -> usize {
    guide.inputs() + 1 + 2 * guide.problem.layout().factors
}

/// The number of equal weights that would be as informative.
pub(super) fn effective(weights: &[f64]) -> f64 {
    weights.iter().sum::<f64>().powi(2) / vector::dot(weights, weights)
}

impl Round {
    pub(super) fn draw(
        guide: &Guide,
        (steering, laws): (&Steering, &[Widened]),
        blocks: usize,
        context: &FitContext,
    ) -> Result<Self> {
        let (problem, mut stream, mut paths) = (&guide.problem, context.stream(), Vec::new());
        let (factors, width) = (problem.layout().factors, width(guide));
        let (mut inputs, mut normals) = (Scratch::new(problem.dimension() + 1), Scratch::new(problem.dimension()));
        let mut points = Scratch::new(guide.len() * width);
        for _ in 0..blocks {
            context.spend(LANES)?;
            stream.fill_normal(&mut inputs);
            let mut stretches = points.chunks_mut(width);
            let ratios = steering.draw(&inputs, &mut normals, &mut |stretch, inputs, alive, normals, drifts| {
                let Some((own, [weight, pulls @ ..])) = stretches.next().map(|it| it.split_at_mut(inputs.len())) else {
                    return;
                };
                own.copy_from_slice(inputs);
                weight.update(|i, _| alive[i] * stretch.length * stretch.unit().powi(2));
                pulls.fill(Row::ZERO);
                let ((pulls, squares), share) = (pulls.split_at_mut(factors), (stretch.roots.len() as f64).recip());
                for (step, &root) in normals.chunks(factors).zip(&stretch.roots) {
                    for (factor, normal) in step.iter().enumerate() {
                        pulls[factor].add_scaled(root * stretch.unit(), normal);
                        squares[factor].update(|i, sum| sum + share * (normal[i] - root * drifts[factor][i]).powi(2));
                    }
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

    pub(super) fn is_empty(&self) -> bool {
        self.paths.is_empty()
    }

    /// The terms over the largest, to this `power`.
    pub(super) fn weights(&self, power: f64) -> Vec<f64> {
        self.paths.iter().map(|path| (power * (path.log_term - self.top)).exp()).collect()
    }

    /// The weights to about the highest power up to 1 that leaves enough effective paths, scaled to add up to 1.
    pub(super) fn tempered(&self) -> Vec<f64> {
        let enough = EFFECTIVE.0.min(EFFECTIVE.1 * self.paths.len() as f64);
        let mut tried = (0..60).map(|k| 0.85_f64.powi(k)).map(|power| self.weights(power));
        let weights = tried.find(|weights| effective(weights) >= enough).unwrap_or_else(|| self.weights(0.0));
        vector::scaled(weights.iter().sum::<f64>().recip(), &weights)
    }

    /// The relative variance of |G − b| under `proposal`, and what a run on it would be.
    pub(super) fn judge(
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
    pub(super) fn guards(&self, all: &[Widened], weights: &[f64]) -> Vec<Widened> {
        let reach = |&law: &usize| self.paths.iter().zip(weights).map(|(path, w)| w * path.log_ratios[law].exp()).sum();
        let mut others: Vec<usize> = (1..all.len()).collect();
        sort::descending(&mut others, reach);
        [0].into_iter().chain(others).zip(GUARDS).map(|(law, share)| Widened { share, ..all[law] }).collect()
    }

    /// The deviation of each stretch's steps about the drift, factor by factor. They share one, but for those that are
    /// clearly wider, as is a first step that must go either far up or far down.
    fn scales(&self, guide: &Guide, weights: &[f64]) -> Vec<f64> {
        let (factors, width) = (guide.problem.layout().factors, width(guide));
        let (mut squares, mut alive) = (vec![0.0; guide.len() * factors], vec![0.0; guide.len()]);
        for (path, weight) in self.paths.iter().zip(weights) {
            for ((point, squares), alive) in path.points.chunks(width).zip(squares.chunks_mut(factors)).zip(&mut alive)
            {
                squares.iter_mut().zip(&point[width - factors..]).for_each(|(sum, &x)| *sum += weight * f64::from(x));
                *alive += weight;
            }
        }
        let (paths, mut scales) = (effective(weights), vec![1.0; squares.len()]);
        let steps = |stretch: usize| alive[stretch] * guide.stretches[stretch].roots.len() as f64;
        for factor in 0..factors {
            let variance = |stretch: usize| squares[stretch * factors + factor] / alive[stretch];
            let stands_out = |usual: f64, stretch: usize| {
                variance(stretch) > usual * (WIDER.0 + WIDER.1 * (2.0 / (paths * steps(stretch))).sqrt())
            };
            let stretches = || (0..guide.len()).filter(|&stretch| alive[stretch] > 0.0);
            let pooled = |usual: f64| {
                let sums = stretches()
                    .filter(|&stretch| !stands_out(usual, stretch))
                    .map(|k| (steps(k), steps(k) * variance(k)));
                let (count, sum) = sums.fold((0.0, 0.0), |all, one| (all.0 + one.0, all.1 + one.1));
                (count, sum / count)
            };
            let (count, usual) = pooled(pooled(f64::INFINITY).1);
            let usual = if 0.5 * count * (usual - 1.0 - usual.ln()) > SCALES.0 { usual } else { 1.0 };
            for stretch in 0..guide.len() {
                let own = if stands_out(usual, stretch) { variance(stretch) } else { usual };
                scales[stretch * factors + factor] = own.sqrt().clamp(SCALES.1, SCALES.2);
            }
        }
        scales
    }

    /// The drift that makes the paths likeliest, each counted by its weight. It starts from the `last`.
    pub(super) fn fit(
        &self,
        guide: &Guide,
        last: Option<Drift>,
        weights: &[f64],
        (steps, rate): (usize, f64),
        stream: &mut Stream,
    ) -> Drift {
        let (layout, inputs) = (guide.problem.layout(), guide.inputs());
        let width = width(guide);
        let mean = |of: &dyn Fn(&Path) -> f64| {
            self.paths.iter().zip(weights).map(|(path, weight)| weight * of(path)).sum::<f64>()
        };
        // The first round's paths are wide because they were drawn so.
        let scales = if last.is_some() { self.scales(guide, weights) } else { vec![1.0; guide.len() * layout.factors] };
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
