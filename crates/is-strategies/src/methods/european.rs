//! The nearest European payoff as a control, under a model with a characteristic function.
//!
//! The run samples the contract less its [`Proxy`], each as the fitted sampler would alone, and adds the proxy's value
//! in continuous time. That removes the variance which the last price explains, and the same part of the steps' bias.

use std::sync::Arc;

use is_core::capability::{Characteristic, EarlyExercise};
use is_core::fourier::{self, Proxy};
use is_core::{AnySampler, Candidate, Error, Estimate, Fit, FitContext, Integrand, LANES, Problem, Result, Row};
use is_core::{Sampler, Scratch, Smoothness, Stream};
use serde::{Deserialize, Serialize};

use is_fitting::sampler::saved;
use is_fitting::trial::trial;

/// A run of fewer paths cannot pay for the trial.
const LEAST_PATHS: f64 = 131_072.0;
/// Each side of the trial takes this share of the run's paths, within these bounds.
const TRIAL_SHARE: f64 = 1.0 / 128.0;
const TRIAL_PATHS: (u64, u64) = (4096, 32_768);
/// The control is kept if it saves this factor of work, which is about the noise of the trial.
const LEAST_GAIN: f64 = 1.3;
/// Likewise if few paths of the trial carry what the control leaves, so that its error is less sure.
const LEAST_DOUBTFUL_GAIN: f64 = 4.0;
/// Drawing and rotating a normal costs about this many steps.
const NORMAL_COST: usize = 2;

is_core::register!(Sampler, Controlled, "european-control");

/// The fit of `candidate`, with the control if a trial shows that it saves work.
pub(crate) fn controlled(problem: &Problem, candidate: Candidate, context: &FitContext) -> Result<Fit> {
    let (fit, path_cost) = (candidate.fit, problem.cost().max(1));
    let paths = (candidate.cost / path_cost as f64).min(context.budget().limit(path_cost) as f64);
    // With prescribed steps the value asked for has their bias, and a European would be its own control.
    let applies = problem.capability::<Characteristic>().is_some_and(|characteristic| !characteristic.prescribed)
        && problem.capability::<EarlyExercise>().is_none()
        && fourier::european(problem).is_none();
    if !applies || !fit.sampler.follows_steps() || paths < LEAST_PATHS {
        return Ok(fit);
    }
    let paths = ((TRIAL_SHARE * paths) as u64).next_power_of_two().clamp(TRIAL_PATHS.0, TRIAL_PATHS.1);
    context.spend(paths as usize)?;
    let Some(proxy) = Proxy::nearest(problem, &fit, paths as usize / LANES, &mut context.stream())? else {
        return Ok(fit);
    };
    let tried = |fit: &Fit| -> Result<(Estimate, f64)> {
        let cost = (fit.sampler.integrand(problem)?.cost() + NORMAL_COST * fit.sampler.inputs()) as f64;
        let estimate = trial(problem, fit, paths, context)?;
        let deviation = estimate.std_error * (cost * estimate.paths as f64).sqrt();
        Ok((estimate, deviation))
    };
    let (plain, plain_deviation) = tried(&fit)?;
    let crude_deviation = plain.variance_ratio.map(|ratio| plain.std_error * (ratio * plain.paths as f64).sqrt());
    let mut other = fit.clone();
    other.sampler = AnySampler::new(Controlled { inner: fit.sampler.clone(), proxy, crude_deviation });
    other.plan += "; the nearest European as a control";
    let gain = |estimate: &Estimate| if estimate.trusted { LEAST_GAIN } else { LEAST_DOUBTFUL_GAIN };
    match tried(&other) {
        Ok((estimate, deviation)) if gain(&estimate).sqrt() * deviation < plain_deviation => Ok(other),
        Ok(_) | Err(Error::NotApplicable(_) | Error::Invalid { .. }) => Ok(fit),
        Err(error) => Err(error),
    }
}

#[derive(Serialize, Deserialize)]
struct Controlled {
    inner: AnySampler,
    proxy: Proxy,
    crude_deviation: Option<f64>,
}

impl Sampler for Controlled {
    fn inputs(&self) -> usize {
        self.inner.inputs()
    }

    fn fill(&self, block: &mut [Row], log_weight: &mut Row, part: usize) {
        self.inner.fill(block, log_weight, part);
    }

    fn parts(&self) -> Vec<usize> {
        self.inner.parts()
    }

    fn integrand(&self, problem: &Problem) -> Result<Arc<dyn Integrand>> {
        let (european, known) = self.proxy.on(problem)?;
        let (contract, control) = (self.inner.integrand(problem)?, self.inner.integrand(&european)?);
        let precision = known.std_error / known.value.abs().max(f64::MIN_POSITIVE);
        Ok(Arc::new(Residual {
            contract,
            control,
            known: known.value,
            precision,
            crude_deviation: self.crude_deviation,
        }))
    }

    fn save(&self) -> Option<(&'static str, serde_json::Value)> {
        saved("european-control", self)
    }
}

/// The contract less the control, with the control's known value as an offset.
struct Residual {
    contract: Arc<dyn Integrand>,
    control: Arc<dyn Integrand>,
    known: f64,
    precision: f64,
    crude_deviation: Option<f64>,
}

impl Integrand for Residual {
    fn dimension(&self) -> usize {
        self.contract.dimension().max(self.control.dimension())
    }

    fn outputs(&self) -> usize {
        self.contract.outputs()
    }

    fn evaluate(&self, normals: &[Row], noise: &mut Stream, values: &mut [Row]) {
        let mut control = Scratch::new(self.control.outputs());
        self.control.evaluate(&normals[..self.control.dimension()], &mut noise.clone(), &mut control);
        self.contract.evaluate(&normals[..self.contract.dimension()], noise, values);
        values[0].add_scaled(-1.0, &control[0]);
    }

    fn offset(&self) -> f64 {
        self.contract.offset() - self.control.offset() + self.known
    }

    fn cost(&self) -> usize {
        self.contract.cost() + self.control.cost()
    }

    fn smoothness(&self) -> Smoothness {
        self.contract.smoothness().min(self.control.smoothness())
    }

    fn widening(&self) -> f64 {
        self.contract.widening()
    }

    fn least_paths(&self) -> u64 {
        self.contract.least_paths()
    }

    fn precision(&self) -> f64 {
        self.contract.precision() + self.precision
    }

    fn crude_deviation(&self, _mean: f64) -> Option<f64> {
        self.crude_deviation
    }
}
