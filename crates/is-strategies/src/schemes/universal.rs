//! The universal drift u = ρ·x/|x| in unit time (eq. 20), where ρ is the distance from the origin to the nearest
//! point that pays. It knows nothing else of the payoff.
//!
//! Source: Setayeshgar and Wang, "Importance sampling for rainbow option pricing", Stochastic Systems 16, 2026, §5.

use is_core::{Branch, Error, Fit, FitContext, LANES, Problem, Result, Row, Strategy};
use is_fitting::basis::Basis;
use is_fitting::sampler::steered::{self, Steered};
use is_fitting::sampler::untilted::Untilted;
use is_fitting::search::{self, HORIZON, Probe, Space};
use is_math::vector;
use schemars::JsonSchema;
use serde::Deserialize;

is_core::register!(
    Strategy,
    Universal,
    "universal",
    "A drift away from the origin, toward any point that pays (Setayeshgar, Wang)",
    ["{}"]
);

/// The fewest steps by default, which is the paper's number, and the most.
const LEAST_DEFAULT_STEPS: usize = 50;
const MOST_DEFAULT_STEPS: usize = 400;
/// Paths spread over a whole sphere, of which less and less pays: the paper's twelve assets gain a factor of four.
const MAX_NORMALS: usize = 16;
/// The starts of the search that come from rays.
const STARTS: usize = 12;

/// Pushes each path away from the origin, at the speed that takes it as far as the paying region.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::Universal};
/// # use is_models::BlackScholes;
/// # use is_payoffs::{OptionType, Vanilla};
/// let far_call = Problem::new(BlackScholes::new(100.0, 0.25, 0.0)?, Vanilla::new(OptionType::Call, 160.0, 1.0))?;
/// let estimate = price(&far_call, &Universal::default(), &Run::paths(1 << 14))?;
/// assert!((estimate.value - 0.3659).abs() < 4.0 * estimate.std_error && estimate.std_error < 0.01);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Universal {
    /// How many times the drift is updated (at most 1000); by default the squared distance, from 50 to 400.
    steps: Option<usize>,
}

impl Universal {
    /// Sets the number of steps.
    #[must_use]
    pub fn with_steps(self, steps: usize) -> Self {
        Self { steps: Some(steps) }
    }
}

impl Strategy for Universal {
    fn fit(&self, problem: &Problem, context: &FitContext) -> Result<Fit> {
        self.steps.map(steered::steps).transpose()?;
        if let Some(fit) = Untilted::if_certain("universal", problem) {
            return Ok(fit);
        }
        if problem.schedule().continuous || problem.layout().times.len() > 1 {
            return Err(Error::not_applicable("needs a payoff of the state at one date, reached in one step"));
        }
        if problem.dimension() > MAX_NORMALS {
            return Err(Error::not_applicable(format!(
                "needs at most {MAX_NORMALS} normals; beyond that few of its paths pay"
            )));
        }
        let nearest = nearest_paying_point(problem, context)?;
        let distance = vector::norm(&nearest);
        // A step must push less than its noise does, or the first one settles the direction of the whole path.
        let enough = (distance * distance).ceil() as usize;
        let steps = self.steps.unwrap_or(enough.clamp(LEAST_DEFAULT_STEPS, MOST_DEFAULT_STEPS));
        let fit = if distance == 0.0 {
            Untilted::fit("universal", problem, "the central path pays, so nothing is tilted")
        } else {
            let sampler = Steered::outward(&Basis::axes(problem.layout(), MAX_NORMALS), &nearest, steps);
            Fit::new(
                "universal",
                sampler,
                format!("a drift of {distance:.2} pushes each path away from the origin, and is updated {steps} times"),
            )
        };
        Ok(fit.with_centres(vec![nearest]).with_detail("distance", distance))
    }
}

/// The paying region need not be convex, so each branch is searched from the origin, from the modes and from the
/// best of many rays.
fn nearest_paying_point(problem: &Problem, context: &FitContext) -> Result<Vec<f64>> {
    let space = Space::for_drift(problem.layout());
    let (margins, payoff) = (Probe::margins(problem, &space, context), Probe::payoff(problem, &space, context));
    let origin = vec![0.0; space.size()];
    if payoff.at(&origin)?[0] != 0.0 {
        return Ok(origin);
    }
    let centres = &search::paying_regions(problem, context)?.centres;
    let mut candidates: Vec<Vec<f64>> = centres.iter().map(|centre| centre.mode.point.clone()).collect();
    let radius = candidates.iter().map(|point| vector::norm(point)).fold(HORIZON, f64::min);
    for peak in search::peaks(problem, radius, context)?.iter().map(|peak| space.coordinates(&peak.point)) {
        let is_new =
            candidates.len() < centres.len() + STARTS && candidates.iter().all(|it| vector::distance(it, &peak) > 1.0);
        candidates.extend(is_new.then_some(peak));
    }
    // With several branches each is one region, and one start finds its edge.
    let starts = if problem.branches().len() == 1 { candidates.clone() } else { Vec::new() };
    for branch in problem.branches() {
        let edge = Branch::step(branch.conditions.iter().copied());
        for start in starts.iter().chain([&origin]) {
            candidates.extend(search::branch_mode(&margins, &edge, start, 1e-3)?);
        }
    }
    let mut entries = Vec::new();
    for point in &candidates {
        entries.extend(entry(&payoff, point)?);
    }
    let nearest = entries.into_iter().min_by(|a, b| vector::norm(a).total_cmp(&vector::norm(b)));
    nearest.map(|point| space.normals(&point)).ok_or_else(search::no_paying_path)
}

/// The first point that pays on the way from the origin to `point`.
fn entry(payoff: &Probe, point: &[f64]) -> Result<Option<Vec<f64>>> {
    let (origin, mut end, mut width) = (vec![0.0; point.len()], 1.0, 1.0);
    for _ in 0..3 {
        width /= LANES as f64;
        let fractions = Row::from_fn(|i| end - (LANES - 1 - i) as f64 * width);
        let (values, _) = payoff.along(&origin, point, &fractions)?;
        let Some(first) = values[0].iter().position(|&value| value != 0.0) else { return Ok(None) };
        end = fractions[first];
    }
    Ok(Some(vector::scaled(end, point)))
}
