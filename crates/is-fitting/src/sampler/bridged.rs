//! Any sampler with a Brownian bridge before it, so that the best Sobol' coordinates go where they matter most.

use std::sync::{Arc, OnceLock};

use is_core::{AnySampler, Integrand, Layout, Problem, Result, Row, Sampler};
use serde::{Deserialize, Serialize};

use crate::bridge::Bridge;

is_core::register!(Sampler, Bridged, "bridged");

/// `inner`, fed with its leading inputs in bridge order. The map is orthogonal, so they stay independent normals.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Bridged {
    inner: AnySampler,
    global: usize,
    times: Vec<f64>,
    factors: usize,
    /// Whether the first input is [staggered](super::stagger).
    #[serde(default)]
    staggered: bool,
    #[serde(skip)]
    bridge: OnceLock<Bridge>,
}

impl Bridged {
    /// `inner` must have at least the problem's normals as inputs.
    pub fn new(inner: AnySampler, problem: &Problem) -> Self {
        let layout = problem.layout();
        let staggered = problem.branches().iter().any(|branch| !branch.ramp || branch.conditions.len() > 1);
        Self {
            inner,
            global: layout.global,
            times: layout.times.clone(),
            factors: layout.factors,
            staggered,
            bridge: OnceLock::new(),
        }
    }

    fn layout(&self) -> Layout {
        Layout::new(self.global, self.times.clone(), self.factors)
    }
}

impl Sampler for Bridged {
    fn inputs(&self) -> usize {
        self.inner.inputs()
    }

    fn fill(&self, block: &mut [Row], log_weight: &mut Row, part: usize) {
        if let Some(first) = block.first_mut().filter(|_| self.staggered) {
            super::stagger(first, log_weight);
        }
        self.bridge.get_or_init(|| Bridge::new(&self.layout())).apply(block);
        self.inner.fill(block, log_weight, part);
    }

    fn parts(&self) -> Vec<usize> {
        self.inner.parts()
    }

    fn integrand(&self, problem: &Problem) -> Result<Arc<dyn Integrand>> {
        let rising = super::are_step_times(&self.times);
        let rows = self.times.len().saturating_mul(self.factors).saturating_add(self.global);
        super::ensure_fits(rising && rows <= self.inputs())?;
        self.inner.integrand(problem)
    }

    fn simulated(&self, problem: &Problem) -> Result<Problem> {
        self.inner.simulated(problem)
    }

    fn save(&self) -> Option<(&'static str, serde_json::Value)> {
        super::saved("bridged", self)
    }
}
