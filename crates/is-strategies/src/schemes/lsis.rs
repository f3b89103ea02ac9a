//! Least-squares importance sampling: the member q_θ of a family of densities that minimises the second moment
//! E[G²·φ/q_θ] on one fixed pilot, found as a sum of squares by Levenberg–Marquardt.
//!
//! Source: Capriotti, "Least squares importance sampling for Monte Carlo security pricing", 2008, §IV–V.

mod squares;
mod trial;

use is_core::{Error, Fit, FitContext, LANES, Problem, Result, Row, Scratch, Strategy, check};
use is_fitting::basis::Basis;
use is_fitting::proposal::{MAX_CENTRES, Proposal};
use is_fitting::sampler::round::RoundMixture;
use is_fitting::sampler::shift::Shift;
use is_fitting::sampler::untilted::Untilted;
use is_math::{rows, sort, vector};
use schemars::JsonSchema;
use serde::Deserialize;

use self::trial::Trial;

is_core::register!(
    Strategy,
    Lsis,
    "lsis",
    "Least-squares fit of a drift, a width or a mixture to a pilot (Capriotti)",
    ["{}", r#"{"family": "drift-scale"}"#, r#"{"family": "mixture"}"#]
);

/// The most parameters in the drifts by default, and when `knots` asks for more. Each iteration costs their square.
const USUAL_PARAMETERS: usize = 72;
const MAX_PARAMETERS: usize = 256;
/// The share of the unit-width normal that keeps the variance of a narrower one finite.
const DEFENSIVE_SHARE: f64 = 0.03;

/// Fits the sampling density to a pilot by least squares.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::Lsis};
/// # use is_models::BlackScholes;
/// # use is_payoffs::{OptionType, Vanilla};
/// let far_call = Problem::new(BlackScholes::new(100.0, 0.25, 0.0)?, Vanilla::new(OptionType::Call, 160.0, 1.0))?;
/// let estimate = price(&far_call, &Lsis::default(), &Run::paths(1 << 14))?;
/// assert!((estimate.value - 0.3659).abs() < 4.0 * estimate.std_error && estimate.std_error < 0.01);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Lsis {
    /// The densities to choose from.
    family: LsisFamily,
    /// The number of normals in a mixture (at most 16); by default one for each mode, and at least two.
    components: Option<usize>,
    /// Makes each factor's drift linear between this many knots. As many as there are steps give a full drift. By
    /// default a drift of more than 8 normals has 6.
    knots: Option<usize>,
    /// The sum of squares to minimise.
    objective: LsisObjective,
}

/// A family of sampling densities.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum LsisFamily {
    /// A shifted normal (eq. 16).
    #[default]
    Drift,
    /// A shifted normal of any width (eq. 27), mixed with 3% of unit width if the paying region is unbounded.
    DriftScale,
    /// A mixture of shifted normals (eq. 31).
    Mixture,
}

/// A sum of squares. Both have the same minimum in the limit of a large pilot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum LsisObjective {
    /// The estimator's mean squared distance from a guess of the value (eq. 24–25). It has less noise.
    #[default]
    PseudoVariance,
    /// The estimator's second moment (eq. 23).
    SecondMoment,
}

impl Lsis {
    /// Sets the family.
    #[must_use]
    pub fn with_family(self, family: LsisFamily) -> Self {
        Self { family, ..self }
    }

    /// Chooses a mixture of `components` normals.
    #[must_use]
    pub fn with_components(self, components: usize) -> Self {
        Self { family: LsisFamily::Mixture, components: Some(components), ..self }
    }

    /// Sets the number of knots.
    #[must_use]
    pub fn with_knots(self, knots: usize) -> Self {
        Self { knots: Some(knots), ..self }
    }

    /// Sets the objective.
    #[must_use]
    pub fn with_objective(self, objective: LsisObjective) -> Self {
        Self { objective, ..self }
    }

    fn check(&self) -> Result<()> {
        self.knots.map(|knots| check::count("knots", knots, 1..=check::MAX_DATES)).transpose()?;
        self.components.map(|count| check::count("components", count, 1..=MAX_CENTRES)).transpose()?;
        if self.components.is_some() && self.family != LsisFamily::Mixture {
            return Err(Error::invalid("components", "goes with `family = \"mixture\"`"));
        }
        Ok(())
    }

    fn basis(&self, problem: &Problem, centres: &[Vec<f64>], components: usize) -> Result<(Basis, &'static str)> {
        let Some(knots) = self.knots else {
            return Ok(Basis::affordable(problem.layout(), centres, USUAL_PARAMETERS / components));
        };
        let basis = Basis::knots(problem.layout(), knots, MAX_PARAMETERS / components).ok_or_else(|| {
            Error::invalid(
                "knots",
                format!("gives too large a drift (the limit is {MAX_PARAMETERS} parameters); lower it or leave it out"),
            )
        })?;
        Ok((basis, "a piecewise linear drift"))
    }
}

impl Strategy for Lsis {
    fn fit(&self, problem: &Problem, context: &FitContext) -> Result<Fit> {
        self.check()?;
        if let Some(fit) = Untilted::if_certain("lsis", problem) {
            return Ok(fit);
        }
        let proposal = Proposal::find(problem, context)?;
        let centres = &proposal.centres;
        let components = match self.family {
            LsisFamily::Mixture => self.components.unwrap_or(centres.len().max(2)),
            _ => 1,
        };
        let (basis, name) = self.basis(problem, centres, components)?;
        let defensive_share = match self.family {
            LsisFamily::DriftScale if is_bounded(problem, &centres[0], context)? => Some(0.0),
            LsisFamily::DriftScale => Some(DEFENSIVE_SHARE),
            _ => None,
        };
        let trial = Trial { dimension: problem.dimension(), size: basis.size(), components, defensive_share };
        let (pilot, masses) = proposal.pilot_for(problem, &basis, trial.parameters(), context)?;
        let starts: Vec<Vec<f64>> = centres.iter().map(|centre| basis.coordinates(centre)).collect();
        let start = trial.start(&pilot, &masses.shares, &starts);
        let outcome =
            squares::minimise(&pilot, &trial, &start, self.objective == LsisObjective::SecondMoment, context)?;
        let doubt = proposal.doubt(&pilot, &trial.density(&pilot, &outcome.parameters).log_tilts);

        let mut parts = trial.components(&outcome.parameters);
        parts.iter_mut().for_each(|part| part.shape.mean = basis.normals(&part.shape.mean));
        sort::descending(&mut parts, |part| part.share);
        let means: Vec<Vec<f64>> = parts[..components].iter().map(|part| part.shape.mean.clone()).collect();
        let method = format!("fitted by least squares on {name}");
        let fit = match self.family {
            LsisFamily::Drift => Shift::fit("lsis", parts.remove(0).shape.mean, &method),
            LsisFamily::DriftScale => {
                let (length, width) = (vector::norm(&means[0]), parts[0].shape.scale);
                let guard = if parts.len() > 1 { "; 3% keep unit width as a guard" } else { "" };
                let plan = format!(
                    "the paths are shifted by {length:.2} standard deviations and scaled by {width:.3}, {method}{guard}"
                );
                Fit::new("lsis", RoundMixture::new(parts), plan).with_detail("scale", width)
            }
            LsisFamily::Mixture => {
                let plan = format!("the paths mix {components} shifts, {method}");
                Fit::new("lsis", RoundMixture::new(parts), plan)
            }
        };
        let fit = fit.with_centres(means).with_detail("parameters", trial.parameters() as f64);
        let fit = fit.with_detail("iterations", outcome.evaluations as f64);
        Ok(fit.with_findings(outcome.failure.into_iter().chain(doubt)))
    }
}

/// Whether nothing pays on a few shells around `centre`, from 3 to 12 standard deviations away.
fn is_bounded(problem: &Problem, centre: &[f64], context: &FitContext) -> Result<bool> {
    let mut stream = context.stream();
    for shell in 0..9 {
        context.spend(LANES)?;
        let mut block = Scratch::new(centre.len());
        stream.fill_normal(&mut block);
        let squares = rows::squared_norm(&block);
        let stretch = Row::from_fn(|i| (f64::from(3 + shell) + i as f64 / LANES as f64) / squares[i].sqrt());
        block.iter_mut().zip(centre).for_each(|(row, &mean)| row.update(|i, x| mean + stretch[i] * x));
        if problem.values(&block).iter().any(|&value| value != 0.0) {
            return Ok(false);
        }
    }
    Ok(true)
}
