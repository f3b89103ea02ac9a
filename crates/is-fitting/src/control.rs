//! Control variates: E[G] = E[G − C] + E[C], for a C whose mean is known. A constant [baseline](crate::baseline) is one.

use std::sync::Arc;

use is_core::{Adjoint, AnySampler, Integrand, Problem, Result, Row, Sampler, Scratch, Smoothness, Stream};
use serde::{Deserialize, Serialize};

use crate::baseline::Typical;
use crate::sampler::saved;

/// A control, in the form that is saved with its sampler.
pub trait Control: Serialize + Send + Sync {
    /// The name under which its [`Controlled`] sampler is registered.
    const KIND: &str;

    /// What is left of `problem` for `sampler` to estimate.
    fn residual(&self, sampler: &dyn Sampler, problem: &Problem) -> Result<Residual>;
}

/// The sampler `inner`, run on what a control leaves.
#[derive(Serialize, Deserialize)]
pub struct Controlled<C> {
    pub inner: AnySampler,
    #[serde(flatten)]
    pub control: C,
    /// The standard deviation of the plain payoff, from a pilot.
    pub crude_deviation: Option<f64>,
}

impl<C: Control> Sampler for Controlled<C> {
    fn inputs(&self) -> usize {
        self.inner.inputs()
    }

    fn fill(&self, block: &mut [Row], log_weight: &mut Row, part: usize) {
        self.inner.fill(block, log_weight, part);
    }

    fn parts(&self) -> Vec<usize> {
        self.inner.parts()
    }

    fn drift(&self) -> Option<Vec<f64>> {
        self.inner.drift()
    }

    fn integrand(&self, problem: &Problem) -> Result<Arc<dyn Integrand>> {
        Ok(Arc::new(Residual {
            crude_deviation: self.crude_deviation,
            ..self.control.residual(&*self.inner, problem)?
        }))
    }

    fn save(&self) -> Option<(&'static str, serde_json::Value)> {
        saved(C::KIND, self)
    }
}

/// An integrand less its controls, whose means are put back.
pub struct Residual {
    inner: Arc<dyn Integrand>,
    /// The constant that is taken off each path.
    baseline: f64,
    /// The control that is taken off each path, unless `inner` is less it already.
    control: Option<Arc<dyn Integrand>>,
    /// The mean of a control, and its relative error.
    mean: Option<(f64, f64)>,
    least_paths: u64,
    crude_deviation: Option<f64>,
}

impl Residual {
    /// `inner` less `control`, which has this `mean` to this relative `precision`. With no `control`, `inner` is less
    /// it already.
    pub fn new(inner: Arc<dyn Integrand>, control: Option<Arc<dyn Integrand>>, mean: f64, precision: f64) -> Self {
        Self { inner, baseline: 0.0, control, mean: Some((mean, precision)), least_paths: 0, crude_deviation: None }
    }

    /// `inner`, less its own median if `is_centred`, and with the paths that it takes to see all of it.
    pub(crate) fn centred(inner: Arc<dyn Integrand>, is_centred: bool, least_paths: u64) -> Arc<dyn Integrand> {
        if !is_centred && least_paths == 0 {
            return inner;
        }
        let baseline = if is_centred { Typical::of(&*inner).median } else { 0.0 };
        Arc::new(Self { baseline, least_paths, mean: None, ..Self::new(inner, None, 0.0, 0.0) })
    }

    fn parts(&self) -> impl Iterator<Item = &Arc<dyn Integrand>> {
        [&self.inner].into_iter().chain(&self.control)
    }
}

impl Integrand for Residual {
    fn dimension(&self) -> usize {
        self.parts().map(|part| part.dimension()).max().unwrap_or(0)
    }

    fn outputs(&self) -> usize {
        self.inner.outputs()
    }

    fn evaluate(&self, normals: &[Row], noise: &mut Stream, values: &mut [Row]) {
        let mut taken = Row::splat(self.baseline);
        if let Some(control) = &self.control {
            let mut own = Scratch::new(control.outputs());
            control.evaluate(&normals[..control.dimension()], &mut noise.clone(), &mut own);
            taken.add_scaled(1.0, &own[0]);
        }
        self.inner.evaluate(&normals[..self.inner.dimension()], noise, values);
        values[0].add_scaled(-1.0, &taken);
    }

    fn offset(&self) -> f64 {
        let taken = self.control.as_ref().map_or(0.0, |control| control.offset());
        self.inner.offset() - taken + self.baseline + self.mean.map_or(0.0, |(mean, _)| mean)
    }

    fn cost(&self) -> usize {
        self.parts().map(|part| part.cost()).sum()
    }

    fn smoothness(&self) -> Smoothness {
        self.parts().map(|part| part.smoothness()).min().unwrap_or(Smoothness::Jumps)
    }

    fn precision(&self) -> f64 {
        self.inner.precision() + self.mean.map_or(0.0, |(_, precision)| precision)
    }

    /// A reverse pass knows nothing of how a control's mean moves.
    fn adjoint(&self) -> Option<Arc<dyn Adjoint>> {
        self.mean.is_none().then(|| self.inner.adjoint())?
    }

    fn widening(&self) -> f64 {
        self.inner.widening()
    }

    fn least_paths(&self) -> u64 {
        self.inner.least_paths().max(self.least_paths)
    }

    fn crude_deviation(&self, mean: f64) -> Option<f64> {
        if self.mean.is_some() { self.crude_deviation } else { self.inner.crude_deviation(mean) }
    }
}
