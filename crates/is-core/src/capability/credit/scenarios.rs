//! Weighted scenarios of a loan book, which a strategy draws and a risk measure reads.

use std::sync::Arc;

use super::book::LoanBook;
use crate::random::sobol::{REPLICATES, Sobol};
use crate::{Figure, Finding, Progress, Row, Run, Scratch, Stream};

/// An event is rare beside a tail that is at most this many times less likely.
const RARE_RATIO: f64 = 4.0;

/// A part of a loss that is seldom incurred and has a known mean, so that a run can tell if it has not seen it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct RareLoss {
    /// The probability that one obligor incurs it; the least, if they differ.
    pub chance: f64,
    /// Its mean.
    pub mean: f64,
}

impl RareLoss {
    /// The loss with these fields.
    pub fn new(chance: f64, mean: f64) -> Self {
        Self { chance, mean }
    }

    /// Whether an event of this `chance` is so unlikely that much of it may lie within a tail of probability `mass`.
    pub fn is_rare(chance: f64, mass: f64) -> bool {
        chance <= RARE_RATIO * mass
    }
}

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

    /// The parts of the loss that [`Self::draw_rare`] shows.
    fn rare_losses(&self) -> &[RareLoss] {
        &[]
    }

    /// The loss and the likelihood ratio of [`Self::draw`]. It also writes a row for each of [`Self::rare_losses`].
    fn draw_rare(&self, normals: &[Row], noise: &mut Stream, _rare: &mut [Row]) -> (Row, Row) {
        self.draw(normals, noise, &mut |_, _| ())
    }

    /// The work for one path, where an obligor with two states takes 1.
    fn cost(&self) -> usize {
        let book = self.book();
        if book.groups().iter().any(|group| group.ladder().is_some()) { book.cost() / 2 } else { book.groups().len() }
    }

    /// What the user should know of its fit.
    fn findings(&self) -> Vec<Finding> {
        Vec::new()
    }

    /// A text from which its maker can make it again for the same book, on another machine.
    fn save(&self) -> Option<String> {
        None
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

    /// [`LossSampler::draw_rare`] for block `index`.
    pub fn block_rare(&self, index: u32, rare: &mut [Row]) -> (Row, Row) {
        let (normals, mut noise) = self.inputs(index);
        self.sampler.draw_rare(&normals, &mut noise, rare)
    }

    /// The seed, whether the points are Sobol's, and what the sampler [saves](LossSampler::save), a line for each.
    pub fn save(&self) -> Option<String> {
        Some(format!("{}\n{}\n{}", self.seed, self.sobol.is_some(), self.sampler.save()?))
    }

    /// The scenarios that were [saved](Self::save), if `sampler` can make theirs.
    pub fn restore(saved: &str, sampler: impl FnOnce(&str) -> Option<Arc<dyn LossSampler>>) -> Option<Self> {
        let mut lines = saved.splitn(3, '\n');
        let (seed, sobol) = (lines.next()?.parse().ok()?, lines.next()?.parse().ok()?);
        Some(Self::new(sampler(lines.next()?)?, seed, sobol))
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
