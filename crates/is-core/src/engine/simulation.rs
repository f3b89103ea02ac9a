//! The loop over blocks: points → sampler → integrand → tally.
//!
//! Blocks are grouped into chunks whose sizes depend on the problem alone, and chunks merge as a binary tree over
//! their indices. So whoever computes an aligned range of chunks, on whatever threads, gets the same bits.

use std::ops::Range;
use std::sync::Arc;

use crate::engine::bounds::require_exercise;
use crate::engine::companion::{Companion, Companions};
use crate::random::points::Source;
use crate::statistics::tally::{Tallier, Tally};
use crate::{AnySampler, Budget, Error, Figure, Fit, Integrand, LANES, Problem, Result, Row, Scratch, Stream};

/// The work in a full chunk, in rows: about a millisecond.
const CHUNK_ROWS: u64 = 1 << 13;
/// The blocks in the first chunk, unless a full chunk has fewer.
const FIRST_BLOCKS: u64 = 16;
/// What a block costs besides its steps, in rows.
const OVERHEAD: usize = 2;

/// A fitted sampler bound to a problem, a seed and a limit on paths.
pub(crate) struct Simulation {
    pub(crate) integrand: Arc<dyn Integrand>,
    pub(crate) source: Source,
    /// The paths in a run that goes to its limit.
    pub(crate) limit: u64,
    sampler: AnySampler,
    pub(crate) companions: Companions,
    seed: u64,
    cost: u64,
    /// Chunks double from the first of these numbers of blocks to the second; both are powers of two.
    chunk_blocks: (u64, u64),
}

impl Simulation {
    pub(crate) fn new(
        problem: &Problem,
        fit: &Fit,
        companions: &[Companion],
        seed: u64,
        budget: Budget,
    ) -> Result<Self> {
        let sampler = fit.sampler.clone();
        let bind = |problem: &Problem| match sampler.integrand(problem)? {
            integrand if integrand.dimension() <= sampler.inputs() => Ok(integrand),
            _ => Err(Error::invalid("", "the sampler was fitted to a problem with fewer normals than this one")),
        };
        let integrand = bind(problem)?;
        require_exercise(problem, integrand.exercises())?;
        let companions = Companions::new(companions, bind)?;
        let cost = integrand.cost().max(sampler.inputs()) + OVERHEAD;
        let paths = budget.limit(cost);
        let cost = cost + companions.integrands().map(Integrand::cost).sum::<usize>();
        let source = Source::new(&fit.points, &*sampler, seed)?;
        // A chunk holds whole cycles, and two paths of every stratum.
        let least = source.round(0).div_ceil(LANES as u64).next_power_of_two();
        let full = (CHUNK_ROWS / cost as u64).next_power_of_two().max(least);
        let chunk_blocks = (FIRST_BLOCKS.clamp(least.min(full), full), full);
        let limit = source.round(paths);
        Ok(Self { integrand, source, limit, sampler, companions, seed, cost: cost as u64, chunk_blocks })
    }

    /// The first block of `chunk`.
    fn first_block(&self, chunk: u64) -> u64 {
        let (first, full) = self.chunk_blocks;
        let doublings = u64::from((full / first).ilog2());
        match chunk {
            0 => 0,
            _ if chunk <= doublings => first << (chunk - 1),
            _ => full * (chunk - doublings),
        }
    }

    /// The fewest chunks that hold `paths` paths, or as many as the limit allows.
    pub(crate) fn chunks_for(&self, paths: u64) -> u64 {
        let (first, full) = self.chunk_blocks;
        let blocks = paths.min(self.limit).div_ceil(LANES as u64);
        if blocks <= full {
            1 + u64::from(blocks.div_ceil(first).next_power_of_two().ilog2())
        } else {
            u64::from((full / first).ilog2()) + blocks.div_ceil(full)
        }
    }

    fn blocks(&self, chunks: &Range<u64>) -> Range<u64> {
        self.first_block(chunks.start)..self.first_block(chunks.end).min(self.limit.div_ceil(LANES as u64))
    }

    /// The work of a full chunk, in multiples of the usual. It is above 1 where a single block takes that long.
    pub(crate) fn overrun(&self) -> u64 {
        (self.chunk_blocks.1 * self.cost / (2 * CHUNK_ROWS)).max(1)
    }

    /// Whether `chunks` take long enough to be worth waking other threads.
    pub(crate) fn is_worth_threads(&self, chunks: &Range<u64>) -> bool {
        let blocks = self.blocks(chunks);
        chunks.end - chunks.start > 1 && (blocks.end - blocks.start) * self.cost >= CHUNK_ROWS / 2
    }

    /// The tally of `chunks`, whose number must be a power of two that divides the first index.
    pub(crate) fn tally(&self, chunks: Range<u64>, parallel: bool) -> Tally {
        if chunks.end - chunks.start == 1 {
            return self.tally_blocks(self.blocks(&chunks));
        }
        let middle = chunks.start.midpoint(chunks.end);
        let halves = (|| self.tally(chunks.start..middle, parallel), || self.tally(middle..chunks.end, parallel));
        let (left, right) = if parallel { rayon::join(halves.0, halves.1) } else { (halves.0(), halves.1()) };
        left.merge(right)
    }

    fn tally_blocks(&self, blocks: Range<u64>) -> Tally {
        let mut block = Scratch::new(self.sampler.inputs());
        let mut values = Scratch::new(self.outputs());
        let mut tallier = Tallier::new(self.source.grouping(), values.len());
        for index in blocks {
            let part = self.source.fill(index, &mut block);
            let mut log_weight = Row::ZERO;
            self.sampler.fill(&mut block, &mut log_weight, part);
            self.evaluate(&block, index, &mut values);
            let count = (self.limit - index * LANES as u64).min(LANES as u64) as usize;
            tallier.add(&mut values, &log_weight, count, index, self.block_weight(index));
        }
        tallier.finish()
    }

    /// A count of Sobol' points splits, by its binary digits, into complete nets. Weighting each net by the square
    /// of its size keeps a small one from spoiling the large (Hickernell, Kritzer, Kuo and Nuyens, 2012).
    fn block_weight(&self, index: u64) -> f64 {
        if self.source.is_sobol() { (1_u64 << (index ^ (self.limit / LANES as u64)).ilog2()) as f64 } else { 1.0 }
    }

    /// The integrand's outputs, then one for each companion.
    fn outputs(&self) -> usize {
        self.integrand.outputs() + self.companions.len()
    }

    fn evaluate(&self, block: &[Row], index: u64, values: &mut [Row]) {
        let noise = || Stream::new(self.seed, "noise", index);
        let (own, combined) = values.split_at_mut(self.integrand.outputs());
        self.integrand.evaluate(&block[..self.integrand.dimension()], &mut noise(), own);
        if !combined.is_empty() {
            self.companions.evaluate(block, &noise(), &own[0], combined);
        }
    }

    /// Whether nothing is left to sample.
    pub(crate) fn is_exact(&self) -> bool {
        self.integrand.dimension() == 0 && self.companions.integrands().all(|other| other.dimension() == 0)
    }

    /// The mean of every output so far, with the offsets.
    pub(crate) fn figures(&self, tally: &Tally) -> Vec<Figure> {
        let mut figures: Vec<Figure> = tally.outputs.iter().map(|moments| moments.figure()).collect();
        figures[0] = tally.figure(&*self.integrand);
        self.offset_companions(&mut figures);
        figures
    }

    /// Every output of an exact simulation, with the offsets.
    pub(crate) fn exact_figures(&self) -> Vec<Figure> {
        let mut values = Scratch::new(self.outputs());
        self.evaluate(&[], 0, &mut values);
        let error = |size: f64| self.integrand.precision() * size.abs();
        let figure = |(output, row): (usize, &Row)| {
            let changes = self.integrand.rougher().iter().filter_map(|rough| Some((row[0] - rough.get(output)?).abs()));
            Figure::new(row[0], error(row[0]) + changes.fold(0.0, f64::max))
        };
        let mut figures: Vec<Figure> = values.iter().enumerate().map(figure).collect();
        for (figure, gain) in figures[self.integrand.outputs()..].iter_mut().zip(self.companions.gains()) {
            figure.std_error = gain * error(values[0][0]);
        }
        figures[0].value += self.integrand.offset();
        self.offset_companions(&mut figures);
        figures
    }

    fn offset_companions(&self, figures: &mut [Figure]) {
        let offsets = self.companions.offsets(self.integrand.offset());
        figures[self.integrand.outputs()..].iter_mut().zip(offsets).for_each(|(figure, offset)| figure.value += offset);
    }
}

/// Splits `chunks` into the fewest complete subtrees.
pub(crate) fn subtrees(mut chunks: Range<u64>) -> Vec<Range<u64>> {
    let mut ranges = Vec::new();
    while !chunks.is_empty() {
        let size = 1 << chunks.start.trailing_zeros().min((chunks.end - chunks.start).ilog2());
        ranges.push(chunks.start..chunks.start + size);
        chunks.start += size;
    }
    ranges
}

/// The error of a simulation whose terms are not finite.
pub(crate) fn overflow() -> Error {
    Error::failed("a payoff or its weight is not a finite number; the inputs are too extreme for double precision")
}
