//! The scheme `delta-gamma`: the [twist](super::quadratic) of the delta-gamma approximation Q, with strata of Q.
//!
//! The strata's probabilities come from the characteristic function of Q under the twist, by Davies' rule ("Numerical
//! inversion of a characteristic function", 1973). A little noise is added to Q first, which makes that function fall
//! quickly however few factors there are. Scenarios are drawn and tossed into their strata until all are full. Several
//! levels each get a twist, and every scenario is weighted by their mixture.

use std::f64::consts::PI;
use std::sync::{Arc, Mutex, PoisonError};

use is_core::{Error, Fit, FitContext, LANES, Problem, Result, Row, Scratch, Strategy, Stream, check};
use is_math::complex::Complex;
use is_math::{rows, sort};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::loss::Loss;
use super::moves::Factors;
use super::quadratic::{Quadratic, Twist};

const DEFAULT_STRATA: usize = 32;
const MAX_STRATA: usize = 256;
/// The bump of the differences that give delta and gamma, in standard deviations of a factor.
const BUMP: f64 = 0.05;
/// The draws of Q for each stratum, from which the strata's edges are set.
const DRAWS_PER_STRATUM: usize = 32;
/// The noise that is added to Q, and the distance beyond which Q has no probability, in its standard deviations.
const NOISE: f64 = 0.05;
const RANGE: f64 = 50.0;
/// The characteristic function is followed down to this.
const NEGLIGIBLE: f64 = 1e-10;
/// The sets of full strata that are kept, for the threads that are reading their blocks.
const KEPT: usize = 32;

is_core::register!(
    Strategy,
    DeltaGamma,
    "delta-gamma",
    "For the risk of positions: twists the delta-gamma approximation, and stratifies it",
    ["{}"]
);

/// Glasserman, Heidelberger and Shahabuddin's scheme for the risk of positions. It prices nothing.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct DeltaGamma {
    /// The number of strata of the approximation, at most 256; 32 by default.
    pub strata: Option<usize>,
}

impl Strategy for DeltaGamma {
    fn fit(&self, _: &Problem, _: &FitContext) -> Result<Fit> {
        Err(Error::not_applicable("needs `positions` and `scenarios`, whose risk it measures"))
    }
}

/// One level's twist and its strata.
#[derive(Clone, Serialize, Deserialize)]
struct Part {
    twist: Twist,
    noise: f64,
    /// The edges between the strata, and the probability of each under the twist.
    edges: Vec<f64>,
    chances: Vec<f64>,
}

/// For each stratum in turn: a row for each coordinate along the directions, and then s.
type Filled = Arc<Vec<Row>>;

/// The fitted scheme. A cycle has a block for each stratum of each twist.
#[derive(Serialize, Deserialize)]
pub(crate) struct Stratified {
    quadratic: Quadratic,
    parts: Vec<Part>,
    #[serde(skip)]
    filled: Mutex<Vec<(u32, Filled)>>,
}

impl Stratified {
    pub(crate) fn fit(options: &DeltaGamma, loss: &Loss, masses: &[f64], stream: &mut Stream) -> Result<Self> {
        let strata = check::count("strategy.strata", options.strata.unwrap_or(DEFAULT_STRATA), 1..=MAX_STRATA)?;
        let mut fitted = Self { quadratic: Quadratic::of(loss, BUMP), parts: Vec::new(), filled: Mutex::default() };
        for &mass in masses {
            let mut part = Part { twist: fitted.quadratic.twist_for(mass), noise: 0.0, edges: vec![], chances: vec![] };
            let blocks = (strata * DRAWS_PER_STRATUM).div_ceil(LANES).max(DEFAULT_STRATA / 2);
            let mut sample = |part: &Part| -> Vec<f64> {
                (0..blocks).flat_map(|_| *fitted.toss(part, &loss.factors, stream).1).collect()
            };
            let squares: f64 = sample(&part).iter().map(|q| q * q).sum();
            let deviation = Some((squares / (blocks * LANES) as f64).sqrt()).filter(|it| *it > 0.0).unwrap_or(1.0);
            part.noise = NOISE * deviation;
            let mut draws = sample(&part);
            sort::numbers(&mut draws);
            part.edges = (1..strata).map(|k| draws[k * draws.len() / strata]).collect();
            part.chances = fitted.chances(&part, RANGE * deviation);
            fitted.parts.push(part);
        }
        Ok(fitted)
    }

    /// P(Q < x) = ½ − Σₖ Im(φ(tₖ)·exp(−itₖx))/(π(k + ½)) with tₖ = (k + ½)·2π/`range`, at each edge.
    fn chances(&self, Part { twist, noise, edges, .. }: &Part, range: f64) -> Vec<f64> {
        let (mut below, step) = (vec![0.5; edges.len()], 2.0 * PI / range);
        for order in (0..).map(|k| f64::from(k) + 0.5) {
            let t = order * step;
            let log = self.quadratic.psi(Complex::new(twist.theta, t), twist.threshold);
            let size = (log.re - twist.psi - 0.5 * (noise * t).powi(2)).exp();
            if size.is_nan() || size < NEGLIGIBLE {
                break;
            }
            below.iter_mut().zip(edges).for_each(|(sum, edge)| *sum -= size * (log.im - t * edge).sin() / (PI * order));
        }
        below.iter().chain(&[1.0]).zip([0.0].iter().chain(&below)).map(|(upper, lower)| upper - lower).collect()
    }

    /// Q for a block of coordinates along the directions that is followed by s.
    fn q(&self, threshold: f64, block: &[Row]) -> Row {
        let scale = &block[self.quadratic.directions.len()];
        let mut q = Row::from_fn(|i| -threshold * scale[i] * scale[i]);
        for (direction, z) in self.quadratic.directions.iter().zip(block) {
            let (slope, curvature) = (direction.slope, direction.curvature);
            q.update(move |i, sum| z[i].mul_add(slope.mul_add(scale[i], curvature * z[i]), sum));
        }
        q
    }

    /// Such a block under the twist of `part`, and its Q with the noise.
    fn toss(&self, part: &Part, factors: &Factors, stream: &mut Stream) -> (Scratch, Row) {
        let (size, Twist { theta, threshold, squared_scale, .. }) = (self.quadratic.directions.len(), part.twist);
        let mut block = Scratch::new(size + 2);
        stream.fill_normal(&mut block);
        let scale = match factors.law() {
            Some(law) => Row::from_fn(|i| squared_scale.sqrt() * law.scale(block[size][i])),
            None => Row::splat(1.0),
        };
        for (direction, z) in self.quadratic.directions.iter().zip(block.iter_mut()) {
            let (mean, deviation) =
                (theta * direction.slope * direction.variance(theta), direction.variance(theta).sqrt());
            z.update(|i, x| mean.mul_add(scale[i], deviation * x));
        }
        block[size] = scale;
        let mut q = self.q(threshold, &block);
        q.add_scaled(part.noise, &block[size + 1]);
        (block, q)
    }

    /// The `set`th set of full strata, which take the parts in turn.
    fn filled(&self, set: u32, factors: &Factors, seed: u64) -> Filled {
        let kept = || self.filled.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, filled)) = kept().iter().find(|(own, _)| *own == set) {
            return filled.clone();
        }
        let (part, rows) = (&self.parts[set as usize % self.parts.len()], self.quadratic.directions.len() + 1);
        let (mut filled, mut counts) = (vec![Row::ZERO; rows * part.chances.len()], vec![0; part.chances.len()]);
        let mut stream = Stream::new(seed, "paths", set.into());
        while counts.iter().any(|&count| count < LANES) {
            let (block, q) = self.toss(part, factors, &mut stream);
            for i in 0..LANES {
                let stratum = part.edges.partition_point(|&edge| edge < q[i]);
                if counts[stratum] < LANES {
                    (0..rows).for_each(|row| filled[stratum * rows + row][counts[stratum]] = block[row][i]);
                    counts[stratum] += 1;
                }
            }
        }
        let (filled, mut kept) = (Arc::new(filled), kept());
        kept.truncate(KEPT - 1);
        kept.insert(0, (set, filled.clone()));
        filled
    }

    /// The log of the twists' mean density over the original one.
    fn log_ratio(&self, block: &[Row]) -> Row {
        let share = (self.parts.len() as f64).recip().ln();
        let term = |Part { twist, .. }: &Part| {
            let q = self.q(twist.threshold, block);
            Row::from_fn(|i| twist.theta * q[i] - twist.psi + share)
        };
        rows::log_sum_exp(&self.parts.iter().map(term).collect::<Vec<_>>())
    }

    /// The same for a block of a scenario's normals.
    pub(crate) fn log_ratio_of_normals(&self, factors: &Factors, normals: &[Row]) -> Row {
        let mut block: Vec<Row> = self.quadratic.directions.iter().map(|it| rows::dot(&it.axis, normals)).collect();
        block.push(factors.law().map_or(Row::splat(1.0), |law| Row::from_fn(|i| law.scale(normals[block.len()][i]))));
        self.log_ratio(&block)
    }

    pub(crate) fn cycle(&self) -> usize {
        self.parts.len() * self.parts[0].chances.len()
    }

    /// The factors of block `index`, and their weights.
    pub(crate) fn draw(&self, factors: &Factors, seed: u64, index: u32) -> (Scratch, Row) {
        let (strata, size) = (self.parts[0].chances.len(), self.quadratic.directions.len());
        let (set, stratum) = (index / strata as u32, index as usize % strata);
        let filled = self.filled(set, factors, seed);
        let (block, mut z) = (&filled[stratum * (size + 1)..][..=size], Scratch::zeros(size));
        for (direction, along) in self.quadratic.directions.iter().zip(block) {
            let along = Row::from_fn(|i| along[i] / block[size][i]);
            z.iter_mut().zip(&direction.axis).for_each(|(row, &a)| row.add_scaled(a, &along));
        }
        let chance = self.parts[set as usize % self.parts.len()].chances[stratum];
        let (mut weight, log) = (self.log_ratio(block), (chance * strata as f64).ln());
        weight.update(|_, x| log - x);
        rows::exp(&mut weight);
        (factors.at(&z), weight)
    }

    pub(crate) fn plan(&self) -> String {
        format!("the scenarios are tilted by the delta-gamma approximation, in {} strata", self.parts[0].chances.len())
    }
}
