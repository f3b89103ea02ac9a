//! The bias of time stepping: measured in a short run of its own, and judged against the run's error.
//!
//! The short run takes a small share of the work that the run itself will, and more only if that shows the bias to be
//! small for less than shorter steps would cost. What it finds on long steps also bounds the bias on short ones.

mod coupling;
mod verdict;
mod witness;

use std::time::Instant;

use rand::Rng;

pub(crate) use self::coupling::carried;
pub(crate) use self::verdict::{conclude, doubt};
use self::witness::Witness;
use crate::capability::Stepping;
use crate::engine::companion::Companion;
use crate::engine::runner::{Look, sample_aside};
use crate::greeks::Plan;
use crate::{Bias, Budget, Estimate, Figure, Fit, Integrand, Points, Problem, Result, Run, Stopped, Stream};

/// The most steps that refinement goes to.
const MAX_STEPS: usize = 4096;
/// The paths of the first look: as many as take this many steps, within these bounds.
const FIRST_WORK: f64 = 262_144.0;
const FIRST_PATHS: (u64, u64) = (256, 2048);
/// The share of the run's work that the short run takes freely.
const FREE_SHARE: f64 = 0.125;
/// In units of the run's error: the noise at which a bias is well known, and the most at which it is known at all.
const PRECISE: f64 = 0.5;
const KNOWN: f64 = 1.5;
/// A bias that is clearly too large is measured to this fraction of itself.
const LARGE_PRECISION: f64 = 0.1;
/// The share of the run's error that refinement leaves for the bias.
const AIM: f64 = 0.6;
/// The least and the greatest factor of one refinement.
const GROWTH: (f64, f64) = (1.5, 16.0);
/// The factor for a bias that is only not known to be small.
const BLIND_GROWTH: f64 = 2.0;
/// A bias is extrapolated to shorter steps as if its order might be only this fraction of the scheme's.
const SLOW_ORDER: f64 = 0.75;
/// Two measures of one bias contradict each other when they are this many standard errors apart.
const CONTRADICTION: f64 = 3.0;
/// The error of Sobol' points falls at most about as this power of the paths, and on stepped paths typically as that.
const SOBOL_RATES: (f64, f64) = (1.0, 0.55);
/// The short run may always take this many first looks to know the bias, which is less than a second fit takes.
const CHEAP_LOOKS: f64 = 8.0;

/// A problem with inexact steps, and the sampler that follows them.
pub(crate) struct Stepped {
    problem: Problem,
    /// The steps that one path takes.
    path_cost: usize,
    stepping: Stepping,
    fit: Fit,
    witness: Witness,
}

/// What the short run found.
pub(crate) struct Probe {
    pub(crate) bias: Bias,
    /// Its own estimate of the value.
    pub(crate) estimate: Estimate,
    /// The error that the run will have.
    goal: f64,
}

/// What the short run foresees of the run.
struct Forecast {
    /// The error that it will have, which is its target unless its paths run out; and the least that this may be.
    error: f64,
    least_error: f64,
    paths: f64,
}

impl Forecast {
    /// That of a run which is over.
    fn of(estimate: &Estimate, budget: Budget) -> Self {
        let error = estimate.std_error.max(budget.tolerance(estimate.value).unwrap_or(0.0));
        Self { error, least_error: error, paths: estimate.paths as f64 }
    }
}

impl Stepped {
    /// `None` if the steps on which `fit` samples `problem` are exact.
    pub(crate) fn new(problem: &Problem, fit: &Fit, seed: u64) -> Result<Option<Self>> {
        let problem = fit.sampler.simulated(&problem.refined(fit.steps)?)?;
        let stepping = problem.capability::<Stepping>().filter(|_| fit.sampler.follows_steps());
        let Some(stepping) = stepping.cloned() else { return Ok(None) };
        let witness = Witness::find(&problem, &stepping, fit, seed)?;
        // A path of early exercise looks ahead from every date, which costs many times its steps.
        let looks_ahead = problem.has_choice();
        let path_cost = if looks_ahead { fit.sampler.integrand(&problem)?.cost() } else { problem.dimension() };
        Ok(Some(Self { problem, path_cost, stepping, fit: fit.clone(), witness }))
    }

    pub(crate) fn problem(&self) -> &Problem {
        &self.problem
    }

    fn steps(&self) -> usize {
        self.problem.layout().times.len()
    }

    /// The work for one path with its coupled ones, in paths of the run.
    fn work(&self) -> f64 {
        1.0 + self.stepping.coupled.len() as f64 / self.stepping.ratio
    }

    fn first_paths(&self) -> u64 {
        let paths = FIRST_WORK / (self.work() * self.path_cost.max(1) as f64);
        (paths as u64).next_power_of_two().clamp(FIRST_PATHS.0, FIRST_PATHS.1)
    }

    fn aside(&self, run: &Run, purpose: &str, paths: u64) -> Run {
        let paths = 1 << paths.max(self.first_paths()).ilog2();
        run.aside(paths, Stream::new(run.seed, purpose, self.steps() as u64).next_u64())
    }

    /// Estimates the bias, which was `earlier` on longer steps. `done` is the run, if it is over already.
    pub(crate) fn probe(&self, run: &Run, earlier: Option<Bias>, done: Option<&Estimate>) -> Result<Probe> {
        let (budget, first, work) = (run.budget()?, self.first_paths(), self.work());
        let limit = budget.limit(self.problem.cost());
        let expected = earlier.map(|bias| self.extrapolated(bias));
        let own = Companion { own: 1.0, others: Vec::new() };
        let mut companions = coupling::biases(&self.problem, &self.stepping, &[own])?;
        companions.extend(self.witness.companion(&self.problem, &self.stepping)?);
        let bias_at = |look: &Look| {
            let (halving, unseen) = (look.companions[0], coupling::gain(&self.stepping) * look.resolution.crossing);
            let halving = Figure::new(halving.value, halving.std_error.hypot(unseen));
            let measured = self.witness.added(halving, look.companions.get(1));
            combined(combined(expected, Some(measured)), self.witness.direct(look.outputs[0])).unwrap_or(measured)
        };
        let outlook =
            |look: &Look| done.map_or_else(|| self.outlook(look, budget, limit), |it| Forecast::of(it, budget));
        let is_enough = |look: &Look| {
            let (Figure { value, std_error }, outlook) = (bias_at(look), outlook(look));
            let is_large = value.abs() - CONTRADICTION * std_error > outlook.error;
            if std_error <= PRECISE * outlook.least_error || (is_large && std_error <= LARGE_PRECISION * value.abs()) {
                return true;
            }
            let (spent, ignorance) = (work * look.paths as f64, std_error / (KNOWN * outlook.error));
            // Up to the work of the run, more paths are cheaper than shorter steps.
            let is_worth_knowing =
                spent * ignorance * ignorance <= outlook.paths.max(CHEAP_LOOKS * work * first as f64);
            let must_know = ignorance > 1.0 && !is_large && !self.witness.is_direct();
            2.0 * spent > FREE_SHARE * outlook.paths && !(must_know && is_worth_knowing)
        };
        let aside = self.aside(run, "bias", ((limit as f64 / work) as u64).max(4 * first));
        let (estimate, look) = sample_aside(&self.problem, &self.fit, &aside, &companions, first, &is_enough)?;
        Ok(Probe { bias: self.bias(bias_at(&look)), estimate, goal: outlook(&look).error })
    }

    fn bias(&self, Figure { value, std_error }: Figure) -> Bias {
        Bias { value, std_error, steps: self.steps() }
    }

    fn outlook(&self, look: &Look, budget: Budget, limit: u64) -> Forecast {
        let (best, usual) = if self.fit.points == Points::Sobol { SOBOL_RATES } else { (0.5, 0.5) };
        let (Figure { value, std_error }, paths, limit) = (look.outputs[0], look.paths.max(1) as f64, limit as f64);
        let at_rate = |rate: f64| (std_error * (paths / limit).powf(rate)).max(budget.tolerance(value).unwrap_or(0.0));
        let needed = paths * (std_error / at_rate(usual)).powf(1.0 / usual);
        Forecast { error: at_rate(usual), least_error: at_rate(best), paths: needed.min(limit) }
    }

    /// What a `bias` on longer steps says of these.
    fn extrapolated(&self, bias: Bias) -> Figure {
        let (ratio, order) = (bias.steps as f64 / self.steps() as f64, self.stepping.order);
        Figure::new(
            bias.value * ratio.powf(order),
            bias.std_error.hypot(0.5 * bias.value) * ratio.powf(SLOW_ORDER * order),
        )
    }

    /// The steps that should meet the error target, if `probe` does not show that these do.
    pub(crate) fn wanted(&self, probe: &Probe) -> Option<usize> {
        let (Probe { bias, estimate, goal }, order) = (probe, self.stepping.order);
        let (size, noise) = (bias.value.abs(), bias.std_error);
        let growth = if verdict::is_real(*bias, estimate.value) && size + noise > *goal {
            // A bias that only just stands out from its noise is more likely too high than too low.
            ((size - noise) / (AIM * goal)).powf(1.0 / order)
        } else if noise > KNOWN * goal && !self.witness.is_direct() {
            BLIND_GROWTH
        } else {
            return None;
        };
        let has_run_out = matches!(estimate.stopped, Stopped::MaxSeconds | Stopped::Cancelled);
        let steps = (self.steps() as f64 * growth.clamp(GROWTH.0, GROWTH.1)) as usize;
        (self.steps() < MAX_STEPS && !has_run_out).then(|| steps.clamp(self.steps() + 1, MAX_STEPS))
    }

    /// `probe` with what the run's own `estimate` says of the bias, which is something if the true value is known.
    pub(crate) fn revised(&self, probe: &Probe, estimate: Estimate, budget: Budget) -> Probe {
        let before = Figure::new(probe.bias.value, probe.bias.std_error);
        let direct = self.witness.direct(Figure::new(estimate.value, estimate.std_error));
        let bias = self.bias(combined(Some(before), direct).unwrap_or(before));
        Probe { bias, goal: Forecast::of(&estimate, budget).error, estimate }
    }

    /// Gives the Greeks of `estimate` their biases, and returns the paths that took.
    pub(crate) fn measure_greeks(&self, estimate: &mut Estimate, run: &Run, started: Instant) -> Result<u64> {
        let plan = Plan::new(&self.problem, &self.fit, &run.greeks, &|| run.stop(started).is_some())?;
        let (greeks, differences): (Vec<_>, Vec<_>) = plan.differences().map(|(greek, it)| (greek, it.clone())).unzip();
        if greeks.is_empty() {
            return Ok(0);
        }
        let companions = coupling::biases(&self.problem, &self.stepping, &differences)?;
        let paths = (FREE_SHARE * estimate.paths as f64 / self.work()) as u64;
        let aside = self.aside(run, "bias of Greeks", paths).after(started);
        let (_, look) = sample_aside(&self.problem, &self.fit, &aside, &companions, u64::MAX, &|_| true)?;
        for ((greek, mean), companion) in greeks.iter().zip(look.companions).zip(&companions) {
            let bias =
                self.bias(Figure::new(mean.value, mean.std_error.hypot(companion.gain() * look.resolution.rounding)));
            estimate.greeks.entry(*greek).and_modify(|sensitivity| sensitivity.biases.push(bias));
        }
        Ok(look.paths)
    }
}

/// Two measures of one bias as one. The `later` is the more direct, and stands alone if they contradict each other.
fn combined(earlier: Option<Figure>, later: Option<Figure>) -> Option<Figure> {
    let (Some(earlier), Some(later)) = (earlier, later) else { return later.or(earlier) };
    let (gap, noise) = (earlier.value - later.value, earlier.std_error.hypot(later.std_error));
    if gap.abs() >= CONTRADICTION * noise {
        return Some(later);
    }
    let share = later.std_error / noise;
    Some(Figure::new(later.value + share * share * gap, share * earlier.std_error))
}
