//! Seeded random choices, for the jobs of the sweep and of the laws.

use rand::Rng;
use tiltmc::engine::Stream;

/// The price today of a drawn asset, or what it is near.
pub(crate) const SPOT: f64 = 100.0;

/// The choices for one job, which depend on the seed, its kind and its index alone.
pub(crate) struct Draw(Stream);

/// `x` to five digits, so that a job that fails is short enough to read.
pub(crate) fn rounded(x: f64) -> f64 {
    format!("{x:.4e}").parse().unwrap_or(x)
}

impl Draw {
    pub(crate) fn new(seed: u64, kind: &str, index: u64) -> Self {
        Self(Stream::new(seed, kind, index))
    }

    /// A seed for a run.
    pub(crate) fn seed(&mut self) -> u64 {
        self.0.next_u32().into()
    }

    pub(crate) fn uniform(&mut self, low: f64, high: f64) -> f64 {
        rounded(low + (high - low) * f64::from(self.0.next_u32()) / f64::from(u32::MAX))
    }

    /// A number whose logarithm is uniform.
    pub(crate) fn scale(&mut self, low: f64, high: f64) -> f64 {
        rounded(self.uniform(low.ln(), high.ln()).exp())
    }

    /// True with this `probability`.
    pub(crate) fn chance(&mut self, probability: f64) -> bool {
        self.uniform(0.0, 1.0) < probability
    }

    /// A whole number below `count`.
    pub(crate) fn below(&mut self, count: usize) -> usize {
        self.0.next_u32() as usize % count
    }

    pub(crate) fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    /// `items` in a random order.
    pub(crate) fn shuffled<T>(&mut self, mut items: Vec<T>) -> Vec<T> {
        (1..items.len()).rev().for_each(|last| items.swap(last, self.below(last + 1)));
        items
    }

    pub(crate) fn maturity(&mut self) -> f64 {
        self.pick(&[0.1, 0.25, 0.5, 1.0, 2.0, 5.0])
    }
}
