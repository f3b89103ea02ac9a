//! The sampler that `auto` fits: a mixture with fixed shares, each part shifted, stretched and rotated in the
//! leading coordinates of a Brownian bridge.
//!
//! A path of any part is weighted by φ(z)/Σ aₖqₖ(z) (the balance heuristic of Veach and Guibas, 1995), so a region
//! that one part covers well cannot get a large weight from another. The aₖ need not be the shares of the paths.

use std::sync::{Arc, OnceLock};

use is_core::{Integrand, Layout, Problem, Result, Row, Sampler, Scratch};
use serde::{Deserialize, Serialize};

use super::line::{Integrated, Line};
use super::quadrature::{Axis, Quadrature};
use super::shape::{Rotation, Shape};
use crate::fitting::bridge::Bridge;
use crate::fitting::sampler::mixture::log_sum_exp;
use crate::fitting::sampler::{are_step_times, ensure_fits, saved, stagger};

is_core::register!(Sampler, Tailored, "tailored");

/// One normal of the mixture.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Part {
    pub(super) shape: Shape,
    /// Its coefficient in the mixture's density.
    pub(super) coefficient: f64,
    /// Its blocks in a cycle.
    pub(super) blocks: usize,
}

/// Some of a part's blocks: a power of two, so that their Sobol' points are a net.
#[derive(Clone, Debug)]
struct Net {
    part: usize,
    blocks: usize,
    /// The log of its coefficient over its share of the paths.
    log_gain: f64,
}

#[derive(Clone, Debug)]
struct Maps {
    bridge: Bridge,
    rotations: Vec<Rotation>,
    nets: Vec<Net>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Tailored {
    global: usize,
    times: Vec<f64>,
    factors: usize,
    parts: Vec<Part>,
    /// Whether the first input is [staggered](stagger).
    staggered: bool,
    line: Option<Line>,
    /// The one direction left to integrate, if quadrature can do it.
    axis: Option<Axis>,
    #[serde(skip)]
    maps: OnceLock<Maps>,
}

impl Tailored {
    /// The coefficients of `parts` must add up to 1.
    pub(super) fn new(layout: &Layout, parts: Vec<Part>, staggered: bool) -> Self {
        let Layout { global, times, factors, .. } = layout.clone();
        Self { global, times, factors, parts, staggered, line: None, axis: None, maps: OnceLock::new() }
    }

    pub(super) fn with_integration(self, line: Option<Line>, axis: Option<Axis>) -> Self {
        Self { line, axis, ..self }
    }

    fn size(&self) -> usize {
        self.parts.first().map_or(0, |part| part.shape.mean.len())
    }

    fn maps(&self) -> &Maps {
        self.maps.get_or_init(|| {
            let cycle = self.parts.iter().map(|part| part.blocks).sum::<usize>() as f64;
            let mut nets = Vec::new();
            for (part, Part { coefficient, blocks, .. }) in self.parts.iter().enumerate() {
                let sizes = (0..=blocks.ilog2()).rev().map(|bit| 1_usize << bit).filter(|size| blocks & size != 0);
                // Each net counts as the square of its size, so that a small one does not spoil the large.
                let count = |size: usize| (size * size) as f64;
                let scale = coefficient * cycle / sizes.clone().map(count).sum::<f64>();
                nets.extend(sizes.map(|size| Net {
                    part,
                    blocks: size,
                    log_gain: (scale * count(size) / size as f64).ln(),
                }));
            }
            let rotations = self.parts.iter().map(|part| Rotation::new(&part.shape)).collect();
            Maps { bridge: Bridge::new(&Layout::new(self.global, self.times.clone(), self.factors)), rotations, nets }
        })
    }

    /// ln(q(z)/φ(z)) of the whole mixture for a block of coordinates.
    pub(super) fn log_ratio(&self, coordinates: &[Row]) -> Row {
        let mut terms = Scratch::new(self.parts.len());
        for (term, part) in terms.iter_mut().zip(&self.parts) {
            *term = part.shape.log_ratio(coordinates, part.coefficient);
        }
        log_sum_exp(&terms)
    }

    /// Turns the leading inputs into the bridge coordinates of a block of `net`, and returns minus its log-weight.
    pub(super) fn place(&self, block: &mut [Row], net: usize) -> Row {
        let Net { part, log_gain, .. } = self.maps().nets[net];
        let (leading, shape) = (&mut block[..self.size()], &self.parts[part].shape);
        shape.place(leading, &self.maps().rotations[part]);
        let mut log_ratio = self.log_ratio(leading);
        log_ratio.update(move |_, x| x - log_gain);
        log_ratio
    }

    /// Turns bridge coordinates into normals.
    pub(super) fn unfold(&self, block: &mut [Row]) {
        self.maps().bridge.apply(block);
    }

    fn is_sound(&self) -> bool {
        let size = self.size();
        let is_sound =
            |part: &Part| (1..=1 << 16).contains(&part.blocks) && part.coefficient > 0.0 && part.shape.is_sound(size);
        let rising = are_step_times(&self.times);
        let total: f64 = self.parts.iter().map(|part| part.coefficient).sum();
        rising && (total - 1.0).abs() < 1e-9 && (1..=self.inputs()).contains(&size) && self.parts.iter().all(is_sound)
    }
}

impl Sampler for Tailored {
    fn inputs(&self) -> usize {
        self.times.len().saturating_mul(self.factors).saturating_add(self.global)
    }

    fn fill(&self, block: &mut [Row], log_weight: &mut Row, net: usize) {
        if self.staggered {
            stagger(&mut block[0], log_weight);
        }
        log_weight.add_scaled(-1.0, &self.place(block, net));
        self.unfold(block);
    }

    fn parts(&self) -> Vec<usize> {
        self.maps().nets.iter().map(|net| net.blocks).collect()
    }

    fn integrand(&self, problem: &Problem) -> Result<Arc<dyn Integrand>> {
        ensure_fits(self.inputs() == problem.dimension() && self.is_sound())?;
        // A neighbour that cannot be integrated along the line is sampled along it, which is as unbiased.
        let integrand: Arc<dyn Integrand> = match self.line.as_ref().and_then(|line| Integrated::new(problem, line)) {
            Some(integrated) => Arc::new(integrated),
            None if self.line.is_some() => return Ok(Arc::new(problem.clone())),
            None => Arc::new(problem.clone()),
        };
        let quadrature = self.axis.as_ref().and_then(|axis| Quadrature::new(&*integrand, axis));
        Ok(quadrature.map_or(integrand, |quadrature| Arc::new(quadrature)))
    }

    fn save(&self) -> Option<(&'static str, serde_json::Value)> {
        saved("tailored", self)
    }
}
