//! Weighted scenarios of a loan book, which a strategy draws and a risk measure reads.

use std::sync::Arc;

use super::book::LoanBook;
use crate::random::sobol::{REPLICATES, Sobol};
use crate::{Figure, Progress, Row, Run, Scratch, Stream};

/// A change of measure for a [`LoanBook`]'s factors and defaults.
pub trait LossSampler: Send + Sync {
    /// The book.
    fn book(&self) -> &LoanBook;

    /// The number of independent normals that it takes for a path.
    fn inputs(&self) -> usize;

    /// One line on what is sampled.
    fn plan(&self) -> String;

    /// Visits each group's index with its number of defaults, and returns the loss and the likelihood ratio.
    fn draw(&self, normals: &[Row], noise: &mut Stream, visit: &mut dyn FnMut(usize, &Row)) -> (Row, Row);

    /// [`Self::draw`] that visits losses: each group's under its index, and then, numbered on from the last group,
    /// that of each loan of each ladder that has several. A sampler that takes ladders must override it.
    fn draw_parts(&self, normals: &[Row], noise: &mut Stream, visit: &mut dyn FnMut(usize, &Row)) -> (Row, Row) {
        let groups = self.book().groups();
        self.draw(normals, noise, &mut |g, defaults| visit(g, &Row::from_fn(|i| groups[g].loss * defaults[i])))
    }
}

/// The blocks of a [`LossSampler`] for one seed. A block is the same however often it is drawn.
pub struct Scenarios {
    sampler: Arc<dyn LossSampler>,
    sobol: Option<Sobol>,
    seed: u64,
}

impl Scenarios {
    /// Lanes this far apart belong to one replicate, and the replicates are independent.
    pub const REPLICATES: usize = REPLICATES;

    /// The scenarios of `sampler` on scrambled Sobol' points, or else on pseudo-random ones.
    pub fn new(sampler: Arc<dyn LossSampler>, seed: u64, sobol: bool) -> Self {
        let sobol = sobol.then(|| Sobol::new(sampler.inputs(), Stream::new(seed, "scramble", 0)));
        Self { sampler, sobol, seed }
    }

    /// The sampler.
    pub fn sampler(&self) -> &dyn LossSampler {
        &*self.sampler
    }

    /// [`LossSampler::draw`] for block `index`.
    pub fn block(&self, index: u32, visit: &mut dyn FnMut(usize, &Row)) -> (Row, Row) {
        let (normals, mut noise) = self.inputs(index);
        self.sampler.draw(&normals, &mut noise, visit)
    }

    /// [`LossSampler::draw_parts`] for block `index`.
    pub fn block_parts(&self, index: u32, visit: &mut dyn FnMut(usize, &Row)) -> (Row, Row) {
        let (normals, mut noise) = self.inputs(index);
        self.sampler.draw_parts(&normals, &mut noise, visit)
    }

    fn inputs(&self, index: u32) -> (Scratch, Stream) {
        let (mut normals, stream) =
            (Scratch::new(self.sampler.inputs()), |to| Stream::new(self.seed, to, index.into()));
        stream("paths").fill_normal(match &self.sobol {
            Some(sobol) => sobol.fill(index, 0, &mut normals),
            None => &mut normals,
        });
        (normals, stream("noise"))
    }

    /// Tells the observer of `run` that `paths` of `expected_paths` are drawn, and the `figure` so far.
    pub fn report(run: &Run, paths: u64, expected_paths: u64, figure: Figure) {
        run.report(|| Progress {
            paths,
            expected_paths,
            needed_paths: expected_paths,
            value: figure.value,
            std_error: figure.std_error,
        });
    }
}
