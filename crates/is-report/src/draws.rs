//! A small sample from a fitted sampler, for the pictures.

use tiltmc::engine::{LANES, Row, Scratch, Stream};
use tiltmc::{Fit, Problem, Result};

/// The rows of normals to draw in all, about.
const ROWS: usize = 1 << 15;
const MOST_BLOCKS: usize = 128;

/// One block of paths.
pub(crate) struct Block {
    /// Independent normals for the problem.
    pub(crate) before: Scratch,
    /// What the sampler made of them.
    pub(crate) after: Scratch,
    pub(crate) log_weight: Row,
    /// The integrand on `after`.
    pub(crate) values: Row,
}

/// Blocks drawn from every part of a sampler in proportion.
pub(crate) struct Draws {
    pub(crate) blocks: Vec<Block>,
    /// Whether the sampler's normals are the problem's own. If it integrates something out, they are not.
    pub(crate) are_paths: bool,
}

impl Draws {
    pub(crate) fn new(problem: &Problem, fit: &Fit, seed: u64) -> Result<Self> {
        let (integrand, inputs) = (fit.sampler.integrand(problem)?, fit.sampler.inputs());
        let rows = inputs.max(problem.dimension());
        let count = (ROWS / rows.max(1)).clamp(1, MOST_BLOCKS);
        let shares = fit.sampler.parts().into_iter().enumerate();
        let cycle: Vec<usize> = shares.flat_map(|(part, blocks)| std::iter::repeat_n(part, blocks)).collect();
        let draw = |index: usize| {
            let (mut stream, mut before) = (Stream::new(seed, "report", index as u64), Scratch::new(rows));
            stream.fill_normal(&mut before);
            let (mut after, mut log_weight) = (Scratch::copy_of(&before), Row::ZERO);
            let part = cycle[(2 * index + 1) * cycle.len() / (2 * count)];
            fit.sampler.fill(&mut after[..inputs], &mut log_weight, part);
            let mut values = Scratch::new(integrand.outputs());
            integrand.evaluate(&after[..integrand.dimension()], &mut stream, &mut values);
            Block { before, after, log_weight, values: values[0] }
        };
        let blocks: Vec<Block> = (0..count).map(draw).collect();
        let is_payoff = |block: &Block| problem.values(&block.after) == block.values;
        let are_paths = integrand.dimension() == problem.dimension() && blocks.iter().all(is_payoff);
        Ok(Self { blocks, are_paths })
    }

    /// The mean of each of the first `dimension` sampled normals, less that of the normals they were made from.
    pub(crate) fn mean_shift(&self, dimension: usize) -> Vec<f64> {
        let shift =
            |j: usize| self.blocks.iter().map(|block| block.after[j].sum() - block.before[j].sum()).sum::<f64>();
        (0..dimension).map(|j| shift(j) / (self.blocks.len() * LANES) as f64).collect()
    }
}

/// The fit's centres that are points of this problem.
pub(crate) fn centres<'a>(problem: &Problem, fit: &'a Fit) -> Vec<&'a Vec<f64>> {
    fit.centres.iter().filter(|centre| centre.len() == problem.dimension()).collect()
}
