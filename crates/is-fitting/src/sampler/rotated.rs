//! The sampler that the methods fit: a mixture with fixed shares, each part shifted, stretched and rotated in the
//! leading coordinates of a Brownian bridge.
//!
//! A path of any part is weighted by φ(z)/Σ aₖqₖ(z) (the balance heuristic of Veach and Guibas, 1995), so a region
//! that one part covers well cannot get a large weight from another. The aₖ need not be the shares of the paths.

use std::sync::{Arc, OnceLock};

use is_core::{FitContext, Integrand, LANES, Layout, Problem, Result, Row, Sampler, Scratch, Stream};
use is_math::rotation::Rotation;
use serde::{Deserialize, Serialize};

use super::{are_step_times, ensure_fits, saved, stagger};
use crate::bridge::Bridge;
use crate::control::Residual;
use crate::pilot::{Batch, Pilot};
use crate::shape::{self, Shape};

/// The most blocks of a saved part's cycle: far above what a fit gives one.
const MAX_BLOCKS: usize = 1 << 16;

is_core::register!(Sampler, Sampled<Plain>, Plain::KIND);

/// How a method makes its integrand from a problem. It is saved with the mixture, and applied to neighbours too.
pub trait Recipe: Serialize + Send + Sync + 'static {
    /// The name under which `Sampled<Self>` is registered as a sampler.
    const KIND: &str;

    fn integrand(&self, problem: &Problem) -> Result<Arc<dyn Integrand>>;
}

/// The payoff itself.
#[derive(Serialize, Deserialize)]
pub struct Plain {}

impl Recipe for Plain {
    const KIND: &str = "rotated";

    fn integrand(&self, problem: &Problem) -> Result<Arc<dyn Integrand>> {
        Ok(Arc::new(problem.clone()))
    }
}

/// One normal of the mixture.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Part {
    pub shape: Shape,
    /// Its coefficient in the mixture's density.
    pub coefficient: f64,
    /// Its blocks in a cycle.
    pub blocks: usize,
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
pub struct Rotated {
    global: usize,
    times: Vec<f64>,
    factors: usize,
    parts: Vec<Part>,
    /// Whether the first input is [staggered](stagger).
    staggered: bool,
    /// Whether the integrand is sampled less its [baseline](crate::baseline).
    #[serde(default)]
    pub(crate) centred: bool,
    /// The paths that it takes to see every region.
    #[serde(default)]
    pub least_paths: u64,
    #[serde(skip)]
    maps: OnceLock<Maps>,
}

impl Rotated {
    /// The coefficients of `parts` must add up to 1.
    pub fn new(layout: &Layout, parts: Vec<Part>, staggered: bool) -> Self {
        let Layout { global, times, factors, .. } = layout.clone();
        Self { global, times, factors, parts, staggered, centred: false, least_paths: 0, maps: OnceLock::new() }
    }

    fn inputs(&self) -> usize {
        self.times.len().saturating_mul(self.factors).saturating_add(self.global)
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
                let net = |blocks| Net { part, blocks, log_gain: (scale * count(blocks) / blocks as f64).ln() };
                nets.extend(sizes.map(net));
            }
            let rotations = self.parts.iter().map(|part| part.shape.rotation()).collect();
            Maps { bridge: Bridge::new(&Layout::new(self.global, self.times.clone(), self.factors)), rotations, nets }
        })
    }

    /// ln(q(z)/φ(z)) of the whole mixture for a block of coordinates.
    pub fn log_ratio(&self, coordinates: &[Row]) -> Row {
        shape::log_ratio(self.parts.iter().map(|part| (part.coefficient, &part.shape)), coordinates)
    }

    /// Turns the leading inputs into the bridge coordinates of a block of `net`, and returns minus its log-weight.
    fn place(&self, block: &mut [Row], net: usize) -> Row {
        let Net { part, log_gain, .. } = self.maps().nets[net];
        let block = &mut block[..self.inputs()];
        self.parts[part].shape.place(block, &self.maps().rotations[part]);
        let mut log_ratio = self.log_ratio(block);
        log_ratio.update(move |_, x| x - log_gain);
        log_ratio
    }

    /// A pilot of one cycle, on pseudo-random points.
    ///
    /// With `kept`, its function is the change in `integrand` when all but that many leading inputs are drawn again:
    /// the part that Sobol' points do little for.
    pub fn pilot(&self, integrand: &dyn Integrand, kept: Option<usize>, context: &FitContext) -> Result<Pilot> {
        let nets = self.maps().nets.iter().enumerate();
        let nets: Vec<usize> = nets.flat_map(|(index, net)| std::iter::repeat_n(index, net.blocks)).collect();
        context.spend(kept.map_or(0, |_| nets.len() * LANES))?;
        let evaluate = |block: &mut [Row], net: usize, stream: &mut Stream| {
            let (log_ratio, mut values) = (self.place(block, net), Scratch::new(integrand.outputs()));
            let coordinates = block[..self.size()].to_vec();
            self.maps().bridge.apply(block);
            integrand.evaluate(block, stream, &mut values);
            (coordinates, log_ratio, values[0])
        };
        Pilot::draw(nets.len(), context, |index, stream| {
            let mut block = Scratch::new(self.inputs());
            stream.fill_normal(&mut block);
            let twin = kept.map(|kept| {
                let mut twin = Scratch::copy_of(&block);
                stream.fill_normal(&mut twin[kept..]);
                evaluate(&mut twin, nets[index], stream).2
            });
            let (coordinates, log_ratio, mut values) = evaluate(&mut block, nets[index], stream);
            twin.inspect(|twin| values.add_scaled(-1.0, twin));
            Batch::new(coordinates, &[], log_ratio, values)
        })
    }

    fn is_sound(&self) -> bool {
        let is_sound = |Part { shape, coefficient, blocks }: &Part| {
            (1..=MAX_BLOCKS).contains(blocks) && *coefficient > 0.0 && shape.scale == 1.0 && shape.is_sound(self.size())
        };
        let fits = are_step_times(&self.times) && (1..=self.inputs()).contains(&self.size());
        fits && shape::are_shares(self.parts.iter().map(|part| part.coefficient)) && self.parts.iter().all(is_sound)
    }
}

/// The sampler of a mixture and a recipe.
#[derive(Serialize, Deserialize)]
pub struct Sampled<R> {
    #[serde(flatten)]
    pub mixture: Rotated,
    #[serde(flatten)]
    pub recipe: R,
}

impl<R: Recipe> Sampler for Sampled<R> {
    fn inputs(&self) -> usize {
        self.mixture.inputs()
    }

    fn fill(&self, block: &mut [Row], log_weight: &mut Row, net: usize) {
        if self.mixture.staggered {
            stagger(&mut block[0], log_weight);
        }
        log_weight.add_scaled(-1.0, &self.mixture.place(block, net));
        self.mixture.maps().bridge.apply(block);
    }

    fn parts(&self) -> Vec<usize> {
        self.mixture.maps().nets.iter().map(|net| net.blocks).collect()
    }

    fn integrand(&self, problem: &Problem) -> Result<Arc<dyn Integrand>> {
        ensure_fits(self.inputs() == problem.dimension() && self.mixture.is_sound())?;
        Ok(Residual::centred(self.recipe.integrand(problem)?, self.mixture.centred, self.mixture.least_paths))
    }

    fn save(&self) -> Option<(&'static str, serde_json::Value)> {
        saved(R::KIND, self)
    }
}
