//! The weighted losses of a revalued book under one scheme.

use is_core::{Code, Error, Figure, Finding, FitContext, LANES, Result, Row, Run, Scratch, Stream};
use is_fitting::shape::Shape;
use is_math::vector;
use is_risk::{Jump, WeightedLosses};
use serde::{Deserialize, Serialize};

use super::fit;
use super::likeliest;
use super::loss::{Loss, Term};
use super::mixture::Mixture;
use super::rays::{Excess, Rays};
use super::revaluation::Revaluation;
use super::strata::{DeltaGamma, Stratified};

/// The blocks of ordinary scenarios over which a mean loss is taken.
const MEAN_BLOCKS: usize = 32;
/// Losses that differ by less than this share of the positions' values count as equal.
const ROUNDING: f64 = 1e-12;
/// Where the twist is sound, `auto` takes it at once for a run of up to this many scenarios. Otherwise it spends this
/// share of that run on a mixture, and takes the better of the two.
const SHORT_RUN: f64 = 8192.0;
const RIVAL_SHARE: f64 = 0.25;
/// What the draw and the weight of a scenario add to its cost.
const WEIGHT_COST: usize = 16;

/// How the scenarios are drawn.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Scheme {
    /// From a mixture that is fitted to the tails, on Sobol' points; or from the twist, where that is sound and quicker.
    #[default]
    Auto,
    /// From their own law.
    Crude,
    /// From the twist of the delta-gamma approximation, in strata.
    DeltaGamma(DeltaGamma),
}

#[derive(Serialize, Deserialize)]
enum Sampler {
    Crude,
    Twist(Stratified),
    Mixture(Mixture),
}

/// The losses of a [`Revaluation`], for [`is_risk::measure`]. Their parts are the positions.
#[derive(Serialize, Deserialize)]
pub struct Losses {
    loss: Loss,
    positions: Vec<Term>,
    sampler: Sampler,
    seed: u64,
    rounding: f64,
    error: f64,
    /// Each level with the bias of the proxies, if there are any.
    biases: Vec<(f64, Figure)>,
    /// Each level with the errors of the positions' mean losses in its tail.
    #[serde(skip)]
    part_errors: Vec<(f64, Vec<f64>)>,
    #[serde(skip)]
    jumps: Vec<Jump>,
    #[serde(skip)]
    findings: Vec<Finding>,
    #[serde(skip)]
    held: Vec<usize>,
    #[serde(skip)]
    rays: Option<Rays>,
}

/// The most likely way to lose an amount.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scenario {
    /// Its Mahalanobis distance from today's market, in standard deviations.
    pub distance: f64,
    /// For each asset that has a position: its place, counted from 0, and the ratios of its spot and of its
    /// volatility to today's.
    pub moves: Vec<(usize, f64, f64)>,
}

impl Revaluation {
    /// Fits `scheme` to the levels. The fit of `auto` ends early if `run` has no more `max_seconds`.
    pub fn losses(&self, scheme: &Scheme, run: &Run) -> Result<Losses> {
        let run = &is_risk::with_default_target(run);
        let (context, masses, mut findings) = (FitContext::new(run)?.timed(), self.masses(), self.findings.clone());
        let (quadratic, rays) = self.survey();
        let sampler = match scheme {
            Scheme::Crude => Sampler::Crude,
            Scheme::DeltaGamma(options) => {
                let twist = Stratified::fit(options, &self.loss, &masses, &mut context.stream())?;
                Sampler::Twist(twist)
            }
            Scheme::Auto => {
                let twist = Stratified::if_sound(&self.loss, &rays, &masses, &context);
                let needed = twist.as_ref().map_or(f64::INFINITY, |twist| twist.1);
                let fit =
                    || fit::fit(&self.loss, (&quadratic, &rays), &masses, (run.seed, &context), RIVAL_SHARE * needed);
                match twist {
                    Some((twist, _)) if needed <= SHORT_RUN => Sampler::Twist(twist),
                    twist => match (twist, fit()) {
                        (Some((twist, _)), fitted) if needed < fitted.needed => Sampler::Twist(twist),
                        (_, fitted) => {
                            let late = "the fit did not finish within `max_seconds`, so the sampler is a rough one";
                            findings.extend(fitted.is_cut_short.then(|| Finding::new(Code::NotConverged, late)));
                            Sampler::Mixture(fitted.mixture)
                        }
                    },
                }
            }
        };
        if run.is_cancelled() {
            return Err(Error::Cancelled);
        }
        Ok(Losses {
            loss: self.loss.clone(),
            positions: self.valued.iter().map(|own| own.loss.clone()).collect(),
            sampler,
            seed: run.seed,
            rounding: ROUNDING * self.values.iter().map(|value| value.value.abs()).sum::<f64>(),
            error: self.error,
            biases: self.levels.iter().copied().zip(self.biases.iter().copied()).collect(),
            part_errors: self.levels.iter().copied().zip(self.part_errors.iter().cloned()).collect(),
            // A position that is level on all the tail's paths may still have an ordinary move on a few others.
            jumps: self.ranges.iter().copied().map(Jump::of_size).collect(),
            findings,
            held: self.valuation.held.clone(),
            rays: Some(rays),
        })
    }
}

impl Losses {
    /// The factors of block `index`, and their weights if they are `weighted`.
    fn draw(&self, index: u32, weighted: bool) -> (Scratch, Row) {
        let factors = &self.loss.factors;
        match &self.sampler {
            Sampler::Twist(twist) => twist.draw(factors, self.seed, index),
            Sampler::Mixture(mixture) => {
                let normals = mixture.normals(index);
                (factors.of_normals(&normals), if weighted { mixture.weights(&normals) } else { Row::ZERO })
            }
            Sampler::Crude => {
                let mut normals = Scratch::new(factors.normals());
                Stream::new(self.seed, "paths", index.into()).fill_normal(&mut normals);
                (factors.of_normals(&normals), Row::splat(1.0))
            }
        }
    }

    /// The mean of each of `terms`, over a few thousand Sobol' points.
    fn means(&self, terms: &[Term]) -> Vec<f64> {
        let original = vec![(1.0, Shape::at(vec![0.0; self.loss.factors.normals()]))];
        let (points, mut means) = (Mixture::new(original, 1, 0), vec![0.0; terms.len()]);
        for index in 0..MEAN_BLOCKS as u32 {
            let factors = self.loss.factors.of_normals(&points.normals(index));
            for (mean, term) in means.iter_mut().zip(terms) {
                *mean += term.evaluate(&factors).sum() / (MEAN_BLOCKS * LANES) as f64;
            }
        }
        means
    }

    /// The mean loss on each position, which add up to [`WeightedLosses::expected_loss`]. They are estimates, to
    /// about a hundredth of a position's standard deviation.
    pub fn expected_losses(&self) -> Vec<f64> {
        self.means(&self.positions)
    }

    /// One line on what is sampled.
    pub fn plan(&self) -> String {
        let proxies = self.loss.terms.iter().filter(|term| matches!(term, Term::Proxy(_))).count();
        let valued = match proxies {
            0 => "each position is revalued from a table of its prices".to_owned(),
            _ => format!("positions on several assets ({proxies}) are revalued by proxy, and any others from tables"),
        };
        let drawn = match &self.sampler {
            Sampler::Crude => "independent scenarios are drawn, with no tilt".to_owned(),
            Sampler::Twist(twist) => twist.plan(),
            Sampler::Mixture(it) => format!("the scenarios mix {} normal laws, on Sobol' points", it.parts.len()),
        };
        format!("{drawn}; {valued}")
    }

    /// The most likely scenario that loses at least `amount`, unless none is found.
    pub fn likeliest(&self, amount: f64) -> Option<Scenario> {
        let (factors, rays) = (&self.loss.factors, self.rays.as_ref()?);
        // From the middle of each part of a mixture to twice as far, where the loss is likely to be large enough.
        let mut seen = Scratch::zeros(factors.dimension());
        if let Sampler::Mixture(mixture) = &self.sampler {
            for (i, (_, shape)) in mixture.parts.iter().cycle().take(LANES).enumerate() {
                let scale = factors.law().map_or(1.0, |law| law.scale(shape.mean[factors.dimension()]));
                let stretch = (1.0 + (i / mixture.parts.len() * mixture.parts.len()) as f64 / LANES as f64) / scale;
                seen.iter_mut().zip(&shape.mean).for_each(|(row, mean)| row[i] = stretch * mean);
            }
        }
        let found = |seen: &[Row]| likeliest::scenario(&self.loss, rays, seen, amount - self.rounding);
        // A loss that peaks on a narrow ridge is reached only by the sampler's own scenarios.
        let among_drawn = || {
            let Sampler::Mixture(mixture) = &self.sampler else { return None };
            (0..mixture.cycle() as u32).find_map(|index| found(&factors.divided(&mixture.normals(index))))
        };
        let point = found(&seen).or_else(among_drawn)?;
        let x = vector::lane_of(&factors.at(&Scratch::splat(&point)), 0);
        let ratio = |factor: usize| x.get(factor).map_or(1.0, |x| (x * factors.sizes[factor]).exp());
        let moves = self.held.iter().enumerate().map(|(k, &asset)| (asset, ratio(k), ratio(factors.assets + k)));
        let unit = factors.law().map_or(1.0, |law| ((law.dof() - 2.0) / law.dof()).sqrt());
        Some(Scenario { distance: unit * vector::norm(&point), moves: moves.collect() })
    }
}

impl WeightedLosses for Losses {
    fn block(&self, index: u32) -> (Row, Row) {
        let (factors, weights) = self.draw(index, true);
        (self.loss.at(&factors), weights)
    }

    fn cycle(&self) -> usize {
        match &self.sampler {
            Sampler::Crude => 1,
            Sampler::Twist(twist) => twist.cycle(),
            Sampler::Mixture(mixture) => mixture.cycle(),
        }
    }

    fn expected_loss(&self) -> f64 {
        self.means(&self.loss.terms).iter().sum()
    }

    fn range(&self) -> (f64, f64) {
        (f64::MIN, self.loss.most().min(f64::MAX))
    }

    fn rounding(&self) -> f64 {
        self.rounding
    }

    fn cost(&self) -> usize {
        self.loss.cost() + WEIGHT_COST
    }

    fn parts(&self) -> usize {
        self.positions.len()
    }

    fn visit_parts(&self, index: u32, visit: &mut dyn FnMut(usize, &Row)) {
        let (factors, _) = self.draw(index, false);
        self.positions.iter().enumerate().for_each(|(part, term)| visit(part, &term.evaluate(&factors)));
    }

    fn error(&self) -> f64 {
        self.error
    }

    fn jumps(&self) -> Vec<Jump> {
        self.jumps.clone()
    }

    fn part_errors(&self, level: f64) -> Vec<f64> {
        self.part_errors.iter().find(|(own, _)| *own == level).map(|(_, errors)| errors.clone()).unwrap_or_default()
    }

    fn bias(&self, level: f64) -> Option<Figure> {
        self.biases.iter().find(|(own, _)| *own == level).map(|(_, bias)| *bias)
    }

    fn findings(&self, levels: &[is_risk::Level]) -> Vec<Finding> {
        let excess = |it: &is_risk::Level| Excess { threshold: it.var, mean: (it.es - it.var) * (1.0 - it.level) };
        let (factors, levels) = (&self.loss.factors, levels.iter().map(excess).collect::<Vec<_>>());
        let missed = match (&self.sampler, &self.rays) {
            // `auto` has looked for that before it took the twist.
            (Sampler::Twist(twist), Some(rays)) if twist.plain == 0 => {
                !rays.uncovered(&levels, &|normals| twist.log_ratio_of_normals(factors, normals), 1).is_empty()
            }
            _ => false,
        };
        let message = "the delta-gamma approximation all but misses some moves that lose this much; use `auto`";
        self.findings.iter().cloned().chain(missed.then(|| Finding::new(Code::RegionMissed, message))).collect()
    }

    fn save(&self) -> Option<String> {
        serde_json::to_string(self).ok()
    }
}
