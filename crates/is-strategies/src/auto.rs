//! The default strategy: the choice among the registered [methods](Method).
//!
//! They are asked in order of rank. Each declines, or yields a fit with the work that it still expects; the first
//! fit is kept unless that work is large enough to pay for asking the next method. Every choice rests on counted
//! work, never on the clock.

use std::sync::{Arc, LazyLock};

use is_core::params::{self, same_name};
use is_core::registry::Kind;
use is_core::{Budget, Candidate, Error, Fit, FitContext, Integrand, Method, Problem, Result, Strategy};
use is_fitting::Improvement;
use is_fitting::tuning::is_worth_comparing;
use is_math::sort;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::features;

/// The value of `method` that stands for every method that samples.
const SAMPLING: &str = "sampling";
/// Fitting a sampler costs up to about this many paths.
const PATHS_OF_A_FIT: f64 = 65_536.0;
/// The relative variance of a path that a fitted sampler is presumed to leave, before there is one.
const PRESUMED_VARIANCE: f64 = 0.1;
/// The relative error presumed of a target that is absolute, before there is a value.
const PRESUMED_TARGET: f64 = 1e-4;

is_core::register!(Strategy, Auto, "auto", "Chooses a method and fits it by itself; the default", ["{}"]);

type Methods = Vec<(&'static str, Arc<dyn Method>)>;

/// Chooses a method and fits it by itself. It applies to every problem.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
/// # use is_models::BlackScholes;
/// # use is_payoffs::{OptionType, Vanilla};
/// let far_call = Problem::new(BlackScholes::new(100.0, 0.25, 0.0)?, Vanilla::new(OptionType::Call, 160.0, 1.0))?;
/// let estimate = price(&far_call, &Auto::default(), &Run::default())?;
/// assert!((estimate.value - 0.3659).abs() < 2e-4);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Auto {
    /// The name of the one method to use, or `sampling` for any that samples; by default the quickest of all.
    method: Option<String>,
}

impl Auto {
    /// Keeps to the method of this name, or with `"sampling"` to those that sample.
    #[must_use]
    pub fn with_method(self, method: impl Into<String>) -> Self {
        Self { method: Some(method.into()) }
    }

    /// The methods that may be used, in the order in which to ask them.
    fn methods(&self) -> Result<Methods> {
        static ALL: LazyLock<Result<Methods>> = LazyLock::new(|| {
            let build = |kind: &'static Kind<dyn Method>| Ok((kind.name(), kind.build(&serde_json::json!({}))?));
            let mut methods = Kind::all()?.into_iter().map(build).collect::<Result<Methods>>()?;
            sort::by_key(&mut methods, |(_, method)| method.rank());
            Ok(methods)
        });
        let mut methods = ALL.clone()?;
        let Some(wanted) = &self.method else { return Ok(methods) };
        let names: Vec<&str> = methods.iter().map(|(name, _)| *name).chain([SAMPLING]).collect();
        methods.retain(|(name, method)| same_name(wanted, name) || (same_name(wanted, SAMPLING) && method.samples()));
        if methods.is_empty() {
            return Err(Error::invalid("method", params::unknown("method", wanted, &names) + &features::missing()));
        }
        Ok(methods)
    }
}

impl Strategy for Auto {
    fn fit(&self, problem: &Problem, context: &FitContext) -> Result<Fit> {
        let (mut methods, exercises) = (self.methods()?, problem.has_choice());
        if self.method.is_none() {
            features::require_credit(problem)?;
        }
        if exercises {
            let kept = self.method.as_ref().map(|_| format!("is kept to the method `{}`, which ", methods[0].0));
            let refusal =
                format!("{}has no policy for early exercise{}", kept.unwrap_or_default(), features::missing());
            methods.retain(|(_, method)| method.exercises());
            if methods.is_empty() {
                return Err(Error::not_applicable(refusal));
            }
        }
        let path_cost = problem.cost().max(1) as f64;
        let (mut best, mut refusal): (Option<Candidate>, _) = (None, String::new());
        let mut has_sampled = false;
        for (name, method) in &methods {
            let foreseen = methods.iter().filter_map(|(_, other)| other.foreseen_work(problem, context.budget()));
            let ceiling = match &best {
                Some(best) if !is_worth_comparing(best.cost, problem, context.budget()) => break,
                Some(best) => best.cost,
                None if methods.len() == 1 => f64::INFINITY,
                None if method.samples() => f64::MAX,
                // Sampling gives only bounds on early exercise, and no number of paths closes their gap.
                None if exercises => f64::MAX,
                None => foreseen.fold(presumed_paths(context.budget(), problem) * path_cost, f64::min),
            };
            match method.fit(problem, context, ceiling) {
                Ok(mut candidate) if best.as_ref().is_none_or(|best| candidate.cost < best.cost) => {
                    (candidate.fit.strategy, candidate.fit.method) = ("auto".to_owned(), Some((*name).to_owned()));
                    best = Some(candidate);
                }
                Ok(_) => {}
                // Each method that samples an exercise takes contracts of its own, so any reason may be the telling one.
                Err(Error::NotApplicable(reason)) if exercises && has_sampled => {
                    refusal += &format!("; and `{name}` {reason}");
                }
                Err(Error::NotApplicable(reason)) => {
                    has_sampled = method.samples();
                    let how = if self.method.is_some() { "is kept to" } else { "is left with" };
                    refusal = format!("{how} the method `{name}`, which {reason}");
                }
                Err(error) => return Err(error),
            }
        }
        Improvement::apply_all(
            problem,
            best.ok_or_else(|| Error::not_applicable(refusal + &features::missing()))?,
            context,
        )
    }

    fn exercises(&self) -> bool {
        true
    }
}

/// About the paths that sampling would take, its fit included.
fn presumed_paths(budget: Budget, problem: &Problem) -> f64 {
    let limit = budget.limit(problem.cost()) as f64;
    let relative = match budget {
        Budget::Target { relative, .. } if relative > 0.0 => relative,
        Budget::Target { .. } => PRESUMED_TARGET,
        _ => return PATHS_OF_A_FIT + limit,
    };
    PATHS_OF_A_FIT + (PRESUMED_VARIANCE / (relative * relative)).min(limit)
}
