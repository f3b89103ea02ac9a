//! What a payoff asks of a loan book, and the integrands that the credit strategies have in common.

use std::sync::Arc;

use is_core::credit::{Extended, LoanBook, LossLayer, LossThreshold};
use is_core::{Error, Integrand, Problem, Result, Row, Stream};
use is_fitting::Known;

/// A value this small may have lost terms to underflow.
pub(super) const SMALLEST: f64 = 1e-250;
/// The rounding of a weight that sums over a large book.
const PRECISION: f64 = 1e-11;

/// A payoff on the loss: its part between `from` and `to`, or if those are equal, 1 once it is reached.
#[derive(Clone, Copy)]
pub struct Layer {
    pub from: f64,
    pub(super) to: f64,
}

impl Layer {
    /// The book of `problem`, and its payoff.
    pub fn of(problem: &Problem) -> Result<(&LoanBook, Self)> {
        let book = problem.capability::<Extended<LoanBook>>().map(|book| &book.0).or(problem.capability());
        match (book, problem.capability::<LossThreshold>(), problem.capability::<LossLayer>()) {
            (Some(book), Some(tail), _) => Ok((book, Self::tail(tail.least - book.gain_rounding()))),
            (Some(book), _, Some(layer)) => Ok((book, Self { from: layer.attachment, to: layer.detachment })),
            _ => {
                Err(Error::not_applicable("needs the tail of a loss whose obligors are independent given some factors"))
            }
        }
    }

    pub(super) fn tail(least: f64) -> Self {
        Self { from: least, to: least }
    }

    pub fn is_tail(self) -> bool {
        self.from == self.to
    }

    pub(super) fn pay(self, loss: f64) -> f64 {
        if self.is_tail() { f64::from(loss >= self.from) } else { (loss.min(self.to) - self.from).max(0.0) }
    }

    /// Its value, if every loss that `book` can make pays the same.
    pub fn if_certain(self, book: &LoanBook) -> Option<Known> {
        let (low, high) = book.range();
        (self.pay(low) == self.pay(high)).then(|| Known::new(vec![self.pay(low)], 0.0))
    }
}

/// An unbiased estimator that holds its own weights.
pub struct Weighted<F> {
    dimension: usize,
    cost: usize,
    /// E G²/E G for the plain payoff G, which gives its standard deviation; 1 for a probability.
    payment: f64,
    estimate: F,
}

impl<F: Fn(&[Row], &mut Stream) -> Row + Send + Sync + 'static> Weighted<F> {
    pub fn shared(dimension: usize, cost: usize, payment: f64, estimate: F) -> Arc<dyn Integrand> {
        Arc::new(Self { dimension, cost, payment, estimate })
    }
}

impl<F: Fn(&[Row], &mut Stream) -> Row + Send + Sync> Integrand for Weighted<F> {
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn evaluate(&self, normals: &[Row], noise: &mut Stream, values: &mut [Row]) {
        values[0] = (self.estimate)(normals, noise);
    }

    fn cost(&self) -> usize {
        self.cost
    }

    fn smoothness(&self) -> is_core::Smoothness {
        is_core::Smoothness::Smooth
    }

    fn precision(&self) -> f64 {
        PRECISION
    }

    fn crude_deviation(&self, mean: f64) -> Option<f64> {
        Some((mean * (self.payment - mean)).max(0.0).sqrt())
    }
}
