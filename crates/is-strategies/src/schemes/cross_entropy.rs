//! The mixture of unit normals nearest in cross-entropy to the ideal density |G|·φ, reached through
//! [rising levels](is_fitting::levels) of the payoff's margin.
//!
//! Source: the scheme of Wang and Zhou that Setayeshgar and Wang (2026, §1) name.

use is_core::{Code, Error, Finding, Fit, FitContext, Problem, Result, Row, Strategy, check};
use is_fitting::levels::Levels;
use is_fitting::pilot;
use is_fitting::proposal::{MAX_CENTRES, Proposal};
use is_fitting::sampler::round::{Component, RoundMixture};
use is_fitting::sampler::untilted::Untilted;
use is_math::{sort, vector};
use schemars::JsonSchema;
use serde::Deserialize;

is_core::register!(
    Strategy,
    CrossEntropy,
    "cross-entropy",
    "A mixture of normals fitted through rising levels of the margin",
    ["{}"]
);

/// The rounds on the payoff itself.
const FINAL_ROUNDS: usize = 3;
/// A mode further than this from every component was lost on the way up.
const LOST: f64 = 2.0;
/// Added to every share, so that no region's weights are huge.
const LEAST_SHARE: f64 = 0.003;

/// Fits a mixture of unit normals by weighted expectation–maximisation.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::CrossEntropy};
/// # use is_models::BlackScholes;
/// # use is_payoffs::{OptionType, Vanilla};
/// let far_call = Problem::new(BlackScholes::new(100.0, 0.25, 0.0)?, Vanilla::new(OptionType::Call, 160.0, 1.0))?;
/// let estimate = price(&far_call, &CrossEntropy::default(), &Run::paths(1 << 14))?;
/// assert!((estimate.value - 0.3659).abs() < 4.0 * estimate.std_error && estimate.std_error < 0.01);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct CrossEntropy {
    /// The number of normals (at most 16); by default one for each mode.
    components: Option<usize>,
}

impl CrossEntropy {
    /// Sets the number of normals.
    #[must_use]
    pub fn with_components(self, components: usize) -> Self {
        Self { components: Some(components) }
    }
}

impl Strategy for CrossEntropy {
    fn fit(&self, problem: &Problem, context: &FitContext) -> Result<Fit> {
        self.components.map(|count| check::count("components", count, 1..=MAX_CENTRES)).transpose()?;
        if let Some(fit) = Untilted::if_certain("cross-entropy", problem) {
            return Ok(fit);
        }
        if problem.branches().is_empty() {
            return Err(Error::not_applicable("needs a payoff that offers a margin"));
        }
        let proposal = Proposal::find(problem, context)?;
        let centres = &proposal.centres;
        let mut levels = Levels::new(problem, centres, context);
        let count = self.components.unwrap_or(centres.len());
        let modes: Vec<Vec<f64>> = centres.iter().take(count).map(|centre| levels.basis.coordinates(centre)).collect();
        levels.parts = initial_parts(&modes, count, problem, context);
        let arrived = levels.rise()?;
        restore_lost(&mut levels.parts, &modes);
        for _ in 0..FINAL_ROUNDS {
            levels.refine()?;
        }
        // The mixture's own paths could not show a region that it has missed.
        let (pilot, _) = proposal.pilot_for(problem, &levels.basis, levels.basis.size().min(32), context)?;

        sort::descending(&mut levels.parts, |part| part.0);
        let total: f64 = levels.parts.iter().map(|(share, _)| share + LEAST_SHARE).sum();
        levels.parts.iter_mut().for_each(|(share, _)| *share = (*share + LEAST_SHARE) / total);
        let doubt = proposal.doubt(&pilot, &pilot::log_sum(&levels.log_tilts(&pilot)));
        let stall = "the levels stalled before the paths paid; the fit went on from the modes";
        let stall = (!arrived).then(|| Finding::new(Code::NotConverged, stall));
        let component = |(share, mean): &(f64, Vec<f64>)| Component::new(*share, levels.basis.normals(mean), 1.0);
        let parts: Vec<Component> = levels.parts.iter().map(component).collect();
        let means = parts.iter().map(|part| part.shape.mean.clone()).collect();
        let plan = format!("{} rounds of cross-entropy fit a {count}-component mixture of shifts", levels.rounds);
        let fit = Fit::new("cross-entropy", RoundMixture::new(parts), plan).with_centres(means);
        Ok(fit.with_detail("iterations", levels.rounds as f64).with_findings(stall.into_iter().chain(doubt)))
    }
}

/// Equal components would never part, so each starts a short way toward a mode, and any further ones are jittered.
/// A run that starts from a saved fit skips the low levels.
fn initial_parts(modes: &[Vec<f64>], count: usize, problem: &Problem, context: &FitContext) -> Vec<(f64, Vec<f64>)> {
    let is_warm = !context.starts(problem.dimension()).is_empty();
    let mut jitter = vec![Row::ZERO; modes[0].len()];
    context.stream().fill_normal(&mut jitter);
    let part = |(k, mode): (usize, &Vec<f64>)| {
        let mut mean = vector::scaled(if is_warm { 1.0 } else { vector::norm(mode).max(1.0).recip() }, mode);
        if k >= modes.len() {
            vector::add_scaled(&mut mean, 0.5 / (mode.len() as f64).sqrt(), &vector::lane_of(&jitter, k));
        }
        (1.0, mean)
    };
    modes.iter().cycle().take(count).enumerate().map(part).collect()
}

/// The margin ranks regions by distance and the payoff by mass, so a component can abandon a region that matters in
/// the end. Such a component goes back to its mode.
fn restore_lost(parts: &mut [(f64, Vec<f64>)], modes: &[Vec<f64>]) {
    for _ in 0..2 {
        for (k, mode) in modes.iter().enumerate() {
            if parts.iter().all(|(_, mean)| vector::distance(mean, mode) > LOST) {
                parts[k].1.clone_from(mode);
            }
        }
    }
    parts.iter_mut().for_each(|(share, _)| *share = 1.0);
}
