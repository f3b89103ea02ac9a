//! The integrands that the credit strategies have in common.

use std::sync::Arc;

use is_core::credit::{LoanBook, LossThreshold};
use is_core::{Error, Integrand, Problem, Result, Row, Stream};

/// A value this small may have lost terms to underflow.
pub(super) const SMALLEST: f64 = 1e-250;

/// The book of `problem`, and the least loss that pays.
pub(crate) fn tail_of(problem: &Problem) -> Result<(&LoanBook, f64)> {
    let (book, threshold) =
        problem.capability::<LoanBook>().zip(problem.capability::<LossThreshold>()).ok_or_else(|| {
            Error::not_applicable("needs the tail of a loss whose obligors are independent given some factors")
        })?;
    Ok((book, threshold.least))
}

/// Values that are known without sampling.
pub(crate) struct Known {
    pub(crate) values: Vec<f64>,
    pub(crate) precision: f64,
}

impl Known {
    /// The tail probability, if the loss is sure to reach `least` or cannot.
    pub(crate) fn if_certain(book: &LoanBook, least: f64) -> Option<Self> {
        let (low, high) = book.range();
        (least <= low || least > high).then(|| Self { values: vec![f64::from(least <= low)], precision: 0.0 })
    }
}

impl Integrand for Known {
    fn dimension(&self) -> usize {
        0
    }

    fn outputs(&self) -> usize {
        self.values.len()
    }

    fn evaluate(&self, _: &[Row], _: &mut Stream, values: &mut [Row]) {
        values.iter_mut().zip(&self.values).for_each(|(row, &value)| *row = Row::splat(value));
    }

    fn precision(&self) -> f64 {
        self.precision
    }
}

/// An unbiased estimator of a probability.
pub(crate) struct Probability<F> {
    dimension: usize,
    cost: usize,
    estimate: F,
}

impl<F: Fn(&[Row], &mut Stream) -> Row + Send + Sync + 'static> Probability<F> {
    pub(crate) fn shared(dimension: usize, cost: usize, estimate: F) -> Arc<dyn Integrand> {
        Arc::new(Self { dimension, cost, estimate })
    }
}

impl<F: Fn(&[Row], &mut Stream) -> Row + Send + Sync> Integrand for Probability<F> {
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
        1e-11
    }

    fn crude_deviation(&self, mean: f64) -> Option<f64> {
        Some((mean * (1.0 - mean)).max(0.0).sqrt())
    }
}

/// The work to draw the defaults of `book` once.
pub(crate) fn cost(book: &LoanBook) -> usize {
    book.groups().iter().map(|group| if group.count == 1.0 { 2 } else { 16 } + group.loadings.len() / 16).sum()
}
