//! Integration along one direction in closed form, and along a last one by quadrature.

mod control;
mod integrated;
mod quadrature;
pub(crate) mod ray;

use std::sync::Arc;

use is_core::{Integrand, Problem, Result};
use is_fitting::sampler::rotated::{Recipe, Sampled};
use serde::{Deserialize, Serialize};

pub(crate) use self::integrated::{Integrated, Line};
pub(crate) use self::quadrature::Axis;

is_core::register!(Sampler, Sampled<Integration>, Integration::KIND);

/// What is integrated before the rest is sampled.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Integration {
    pub(crate) line: Option<Line>,
    /// The one direction left to integrate, if quadrature can do it.
    pub(crate) axis: Option<Axis>,
    /// The problem that was fitted and its integrand, which need not be worked out again.
    #[serde(skip)]
    pub(crate) known: Option<(Problem, Arc<dyn Integrand>)>,
}

impl Recipe for Integration {
    const KIND: &str = "tailored";

    fn integrand(&self, problem: &Problem) -> Result<Arc<dyn Integrand>> {
        if let Some((_, known)) = self.known.as_ref().filter(|(fitted, _)| fitted.is_same(problem)) {
            return Ok(known.clone());
        }
        // A neighbour that cannot be integrated along the line is sampled along it, which is as unbiased.
        let integrand: Arc<dyn Integrand> = match self.line.as_ref().map(|line| Integrated::new(problem, line)) {
            Some(Some(integrated)) => Arc::new(integrated),
            Some(None) => return Ok(Arc::new(problem.clone())),
            None => Arc::new(problem.clone()),
        };
        let quadrature = self.axis.as_ref().and_then(|axis| axis.integrate(&*integrand));
        Ok(quadrature.map_or(integrand, |quadrature| Arc::new(quadrature)))
    }
}
