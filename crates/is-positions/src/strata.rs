//! The scheme `delta-gamma`: the [twist](super::quadratic) of the delta-gamma approximation Q, with strata of Q.
//!
//! The strata's probabilities come from the characteristic function of Q under the twist, by Davies' rule ("Numerical
//! inversion of a characteristic function", 1973). A little noise is added to Q first, which makes that function fall
//! quickly however few factors there are. Scenarios are drawn and tossed into their strata until all are full. Several
//! levels each get a twist, and every scenario is weighted by their mixture. `auto` adds some blocks of the original law
//! to that, which bound the weights and draw the body of the tail curve.

use std::f64::consts::PI;
use std::sync::{Arc, Mutex, PoisonError};

use is_core::{Error, Fit, FitContext, LANES, Problem, Result, Row, Scratch, Strategy, Stream, check};
use is_math::complex::Complex;
use is_math::{rows, sort};
use rand::RngExt;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::loss::Loss;
use super::moves::Factors;
use super::pilot::{self, Pilot, Reading};
use super::quadratic::{Quadratic, Twist};
use super::rays::Rays;

const DEFAULT_STRATA: usize = 32;
/// The blocks of the original law that `auto` takes for each twist, in place of as many strata.
const PLAIN_BLOCKS: usize = 2;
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

impl DeltaGamma {
    /// The number of strata, if it is valid.
    pub(crate) fn count(&self) -> Result<usize> {
        check::count("strategy.strata", self.strata.unwrap_or(DEFAULT_STRATA), 1..=MAX_STRATA)
    }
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

/// The fitted scheme. A cycle has a block for each stratum of each twist, and after each twist's any plain ones.
#[derive(Serialize, Deserialize)]
pub(crate) struct Stratified {
    quadratic: Quadratic,
    parts: Vec<Part>,
    /// The blocks of the original law for each twist.
    pub(crate) plain: usize,
    #[serde(skip)]
    filled: Mutex<Vec<(u32, Filled)>>,
}

impl Stratified {
    pub(crate) fn fit(options: &DeltaGamma, loss: &Loss, masses: &[f64], stream: &mut Stream) -> Result<Self> {
        let strata = options.count()?;
        Ok(Self::new(Quadratic::of(loss, BUMP), (strata, 0), loss, masses, stream))
    }

    /// The scheme as `auto` would use it, with about the scenarios that a run would take; unless the `rays` or a pilot
    /// show that the approximation misleads.
    pub(crate) fn if_sound(loss: &Loss, rays: &Rays, masses: &[f64], context: &FitContext) -> Option<(Self, f64)> {
        let (quadratic, mut stream) = (Quadratic::of(loss, BUMP), context.stream());
        masses.iter().all(|&mass| rays.stay_below(&quadratic, &quadratic.twist_for(mass), mass)).then_some(())?;
        let fitted = Self::new(quadratic, (DEFAULT_STRATA - PLAIN_BLOCKS, PLAIN_BLOCKS), loss, masses, &mut stream);
        let (seed, paths) = (stream.random(), fitted.cycle() * LANES);
        let blocks = (0..fitted.cycle() as u32).map(|index| fitted.draw(&loss.factors, seed, index));
        let pilot = Pilot::of(blocks.map(|(factors, weights)| (loss.at(&factors), weights)));
        let levels: Vec<Reading> = masses.iter().map(|&mass| pilot.read(mass)).collect();
        let excesses: Vec<_> = levels.iter().map(|level| level.excess).collect();
        let missed = rays.uncovered(&excesses, &|normals| fitted.log_ratio_of_normals(&loss.factors, normals), 1);
        (missed.is_empty() && levels.iter().all(|level| level.is_reached && level.excess.mean > 0.0)).then_some(())?;
        // The strata that were filled are the pilot's, and not the run's.
        Some((Self { filled: Mutex::default(), ..fitted }, pilot::needed(&levels, paths as f64, context.budget())))
    }

    fn new(
        quadratic: Quadratic,
        (strata, plain): (usize, usize),
        loss: &Loss,
        masses: &[f64],
        stream: &mut Stream,
    ) -> Self {
        let mut fitted = Self { quadratic, parts: Vec::new(), plain, filled: Mutex::default() };
        for &mass in masses {
            let mut part = Part { twist: fitted.quadratic.twist_for(mass), noise: 0.0, edges: vec![], chances: vec![] };
            let blocks = (strata * DRAWS_PER_STRATUM).div_ceil(LANES).max(DEFAULT_STRATA / 2);
            let mut sample = |part: &Part| -> Vec<f64> {
                (0..blocks).flat_map(|_| *fitted.toss((part.twist, part.noise), &loss.factors, stream).1).collect()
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
        fitted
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

    /// Such a block under a `twist`, and its Q with some `noise`.
    fn toss(&self, (twist, noise): (Twist, f64), factors: &Factors, stream: &mut Stream) -> (Scratch, Row) {
        let (size, Twist { theta, threshold, squared_scale, .. }) = (self.quadratic.directions.len(), twist);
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
        q.add_scaled(noise, &block[size + 1]);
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
            let (block, q) = self.toss((part.twist, part.noise), factors, &mut stream);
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

    /// The log of the mixture's density over the original one.
    fn log_ratio(&self, block: &[Row]) -> Row {
        let cycle = self.cycle() as f64;
        let share = (self.parts[0].chances.len() as f64 / cycle).ln();
        let plain = (self.plain > 0).then(|| Row::splat(((self.plain * self.parts.len()) as f64 / cycle).ln()));
        let term = |Part { twist, .. }: &Part| {
            let q = self.q(twist.threshold, block);
            Row::from_fn(|i| twist.theta * q[i] - twist.psi + share)
        };
        rows::log_sum_exp(&self.parts.iter().map(term).chain(plain).collect::<Vec<_>>())
    }

    /// The same for a block of a scenario's normals.
    pub(crate) fn log_ratio_of_normals(&self, factors: &Factors, normals: &[Row]) -> Row {
        let mut block: Vec<Row> = self.quadratic.directions.iter().map(|it| rows::dot(&it.axis, normals)).collect();
        block.push(factors.law().map_or(Row::splat(1.0), |law| Row::from_fn(|i| law.scale(normals[block.len()][i]))));
        self.log_ratio(&block)
    }

    pub(crate) fn cycle(&self) -> usize {
        self.parts.len() * (self.parts[0].chances.len() + self.plain)
    }

    /// The factors of block `index`, and their weights.
    pub(crate) fn draw(&self, factors: &Factors, seed: u64, index: u32) -> (Scratch, Row) {
        let (strata, size) = (self.parts[0].chances.len(), self.quadratic.directions.len());
        let (set, stratum) = (index / (strata + self.plain) as u32, index as usize % (strata + self.plain));
        let (filled, tossed);
        let (block, log) = if stratum < strata {
            filled = self.filled(set, factors, seed);
            let chance = self.parts[set as usize % self.parts.len()].chances[stratum];
            (&filled[stratum * (size + 1)..][..=size], (chance * strata as f64).ln())
        } else {
            tossed = self.toss((Twist::NONE, 0.0), factors, &mut Stream::new(seed, "plain", index.into())).0;
            (&tossed[..=size], 0.0)
        };
        let mut z = Scratch::zeros(size);
        for (direction, along) in self.quadratic.directions.iter().zip(block) {
            let along = Row::from_fn(|i| along[i] / block[size][i]);
            z.iter_mut().zip(&direction.axis).for_each(|(row, &a)| row.add_scaled(a, &along));
        }
        let mut weight = self.log_ratio(block);
        weight.update(|_, x| log - x);
        rows::exp(&mut weight);
        (factors.at(&z), weight)
    }

    pub(crate) fn plan(&self) -> String {
        format!("the scenarios are tilted by the delta-gamma approximation, in {} strata", self.parts[0].chances.len())
    }
}
