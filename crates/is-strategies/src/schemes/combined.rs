//! Options that combine with any strategy: strata, Sobol' points and a control variate.

mod control;
mod eigenvector;
mod geometric;

use std::sync::Arc;

use is_core::{AnySampler, Error, Fit, FitContext, Points, Problem, Result, Strategy, check};
use is_fitting::sampler::bridged::Bridged;
use is_fitting::search::{self, Space};
use is_math::vector;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::schemes::crude::Crude;

const MAX_STRATA: usize = 100_000;

/// A strategy with the options that combine with any kind.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::{Combined, Ghs, PointSet}};
/// # use is_models::BlackScholes;
/// # use is_payoffs::{OptionType, Vanilla};
/// let far_call = Problem::new(BlackScholes::new(100.0, 0.25, 0.0)?, Vanilla::new(OptionType::Call, 160.0, 1.0))?;
/// let strategy = Combined::new(Ghs::default()).with_points(PointSet::Sobol);
/// let estimate = price(&far_call, &strategy, &Run::paths(1 << 14))?;
/// assert!((estimate.value - 0.3659).abs() < 1e-3);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Combined {
    #[serde(skip)]
    base: Arc<dyn Strategy>,
    /// Stratifies one direction of the normals into this many equally likely strata (at most 100,000).
    strata: Option<usize>,
    /// The direction of the strata; the drift by default.
    direction: Option<Direction>,
    /// Pseudo-random or Sobol' points; by default the strategy's own choice.
    points: Option<PointSet>,
    /// A control variate. The strategy is then fitted to the controlled payoff.
    control: Option<Control>,
}

/// A control variate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Control {
    /// The same option on the geometric mean of the lognormal prices that it averages.
    Geometric,
}

/// The direction along which to stratify.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Direction {
    /// The sampler's drift, or for an untilted one the direction of the mode.
    Drift,
    /// The eigenvector of the Hessian of ln G at the mode whose eigenvalue has the largest (λ/(1 − λ))².
    Eigenvector,
}

/// A kind of points.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PointSet {
    /// Pseudo-random numbers.
    Pseudo,
    /// Owen-scrambled Sobol' points in independent replicates, through a Brownian bridge.
    Sobol,
}

impl Default for Combined {
    fn default() -> Self {
        Self::new(Crude::default())
    }
}

impl Combined {
    /// `base` with no options yet.
    pub fn new(base: impl Strategy + 'static) -> Self {
        Self { base: Arc::new(base), strata: None, direction: None, points: None, control: None }
    }

    /// The same options on another strategy.
    #[must_use]
    pub fn with_base(self, base: Arc<dyn Strategy>) -> Self {
        Self { base, ..self }
    }

    /// Stratifies into `count` strata along `direction`.
    #[must_use]
    pub fn with_strata(self, count: usize, direction: Direction) -> Self {
        Self { strata: Some(count), direction: Some(direction), ..self }
    }

    /// Chooses the points.
    #[must_use]
    pub fn with_points(self, points: PointSet) -> Self {
        Self { points: Some(points), ..self }
    }

    /// Adds a control variate.
    #[must_use]
    pub fn with_control(self, control: Control) -> Self {
        Self { control: Some(control), ..self }
    }

    fn check(&self) -> Result<()> {
        self.strata.map(|count| check::count("strata", count, 1..=MAX_STRATA)).transpose()?;
        match (self.strata, self.direction, self.points) {
            (None, Some(_), _) => {
                Err(Error::invalid("direction", "is the direction of the strata, so it needs `strata`"))
            }
            (Some(_), _, Some(PointSet::Sobol)) => {
                Err(Error::invalid("strata", "cannot be combined with Sobol' points, which are stratified already"))
            }
            _ => Ok(()),
        }
    }

    fn stratify(&self, fit: &mut Fit, count: usize, problem: &Problem, context: &FitContext) -> Result<()> {
        if context.budget().limit(problem.dimension()) < 2 * count as u64 {
            return Err(Error::invalid("strata", "needs at least two paths in each stratum; raise `paths`"));
        }
        let mode = || match fit.centres.first() {
            Some(centre) if centre.len() == problem.dimension() => Ok(centre.clone()),
            _ => {
                let space = Space::for_drift(problem.layout());
                search::best_mode(problem, &space, context, 1e-3).map(|mode| space.normals(&mode.point))
            }
        };
        let takes_the_normals = (problem.dimension()..=problem.dimension() + 1).contains(&fit.sampler.inputs());
        let (mut direction, name) = match (self.direction, fit.sampler.drift()) {
            (None | Some(Direction::Drift), Some(drift)) => (drift, "the drift"),
            _ if !takes_the_normals => return Err(Error::not_applicable("has no such direction for `strata`")),
            (Some(Direction::Eigenvector), _) => {
                (eigenvector::best(problem, &mode()?, context)?, "the best eigenvector")
            }
            (_, None) => (mode()?, "the direction of the mode"),
        };
        if vector::normalize(&mut direction).is_none() {
            // With no drift, the end point of the first factor is the natural direction.
            direction = Space::leading(problem.layout(), 1).normals(&[1.0]);
        }
        fit.points = Points::Strata(count, direction);
        fit.plan += &format!("; the draws fill {count} strata along {name}");
        Ok(())
    }
}

impl Strategy for Combined {
    fn exercises(&self) -> bool {
        self.base.exercises() && self.control.is_none() && self.strata.is_none()
    }

    fn fit(&self, problem: &Problem, context: &FitContext) -> Result<Fit> {
        self.check()?;
        let mut fit = match self.control {
            Some(Control::Geometric) if problem.dimension() > 0 => control::fit(&*self.base, problem, context)?,
            _ => self.base.fit(problem, context)?,
        };
        if fit.sampler.inputs() == 0 {
            return Ok(fit);
        }
        if self.strata.is_some() && (fit.points != Points::Pseudo || fit.sampler.parts().len() > 1) {
            return Err(Error::not_applicable("spreads its points in its own way, which rules out `strata`"));
        }
        let is_shift = fit.sampler.inputs() == problem.dimension()
            && fit.sampler.drift().is_some_and(|drift| fit.centres == [drift]);
        match (self.points, &fit.points) {
            (Some(PointSet::Sobol), Points::Pseudo) => {
                if fit.sampler.inputs() >= problem.dimension() {
                    fit.sampler = AnySampler::new(Bridged::new(fit.sampler, problem));
                }
                fit.points = Points::Sobol;
                fit.plan += "; the draws are Sobol' points";
            }
            (Some(PointSet::Sobol), Points::Antithetic) => {
                return Err(Error::not_applicable("pairs its paths, which would spoil the balance of Sobol' points"));
            }
            (Some(PointSet::Pseudo), Points::Sobol) => {
                fit.points = Points::Pseudo;
                fit.plan = fit.plan.replace("Sobol' points", "pseudo-random points");
            }
            _ => {}
        }
        if let Some(count) = self.strata {
            self.stratify(&mut fit, count, problem, context)?;
        }
        if is_shift && (self.strata.is_some() || self.points == Some(PointSet::Sobol)) {
            // A finer error bar is upset by a smaller region that one shift misses.
            let finding = search::reach_finding(problem, &fit.centres[0], 1.2, context)?;
            fit = fit.with_findings(finding);
        }
        Ok(fit)
    }
}
