//! What is averaged over the paths.

use std::sync::Arc;

use crate::{Adjoint, Bounds, Figure, Row, Stream};

/// How the value on one path moves with the model's parameters. The rougher it is, the longer the bumps of Greeks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Smoothness {
    /// It may jump, as at a barrier or a digital's strike.
    Jumps,
    /// It is continuous, and its slope may jump.
    Kinks,
    /// Its slope is continuous too, as when every edge is integrated out.
    Smooth,
}

/// A function of standard normals whose mean is wanted.
pub trait Integrand: Send + Sync {
    /// The number of normals. With none, the integrand is evaluated once and taken as exact.
    fn dimension(&self) -> usize;

    /// The number of values for each path: the payoff, then the contract's extras.
    fn outputs(&self) -> usize {
        1
    }

    /// Writes [`Self::outputs`] rows. `noise` is for randomness that is not worth tilting or storing.
    fn evaluate(&self, normals: &[Row], noise: &mut Stream, values: &mut [Row]);

    /// A constant to add to the mean of the first output, such as the known mean of a control.
    fn offset(&self) -> f64 {
        0.0
    }

    /// The work for one path, counted in steps of a lognormal asset.
    fn cost(&self) -> usize {
        self.dimension()
    }

    /// How smooth it is on each path. Claiming too much makes the errors of Greeks too small.
    fn smoothness(&self) -> Smoothness {
        Smoothness::Jumps
    }

    /// The paths after which every way to pay or lose can be expected to have been seen. No run meets its target with
    /// fewer, and one that ends with fewer is not trusted.
    fn least_paths(&self) -> u64 {
        0
    }

    /// The factor on its measured standard error. It is above 1 where the estimate is known to be so skewed that a
    /// sample understates its spread.
    fn widening(&self) -> f64 {
        1.0
    }

    /// The relative error of its arithmetic: the least that is reported, however little the paths vary.
    fn precision(&self) -> f64 {
        0.0
    }

    /// Its reverse pass, from which delta and vega of several assets are then taken in place of differences.
    fn adjoint(&self) -> Option<Arc<dyn Adjoint>> {
        None
    }

    /// With no normals: the outputs as computed at one or more lower resolutions. The largest change from them joins
    /// the error of each output, and of each Greek; [`Self::precision`] then covers only what they share.
    fn rougher(&self) -> &[Vec<f64>] {
        &[]
    }

    /// Whether it values [early exercise](crate::capability::EarlyExercise): its first output is then the value of a
    /// policy. One that does not is refused for such a problem.
    fn exercises(&self) -> bool {
        false
    }

    /// With early exercise, the bounds that the means of its `outputs` give. By default the policy is the best one,
    /// so that both are the first output.
    fn bounds(&self, outputs: &[Figure]) -> Bounds {
        Bounds::new(outputs[0], outputs[0])
    }

    /// With early exercise, the output whose mean is about what the policy and its dates leave out of the value. Its
    /// derivatives join the errors of the Greeks.
    fn shortfall(&self) -> Option<usize> {
        None
    }

    /// The standard deviation of the plain payoff, given its mean. An integrand that is not the plain payoff
    /// supplies it, for the variance ratio; otherwise it is estimated from the weighted paths.
    fn crude_deviation(&self, _mean: f64) -> Option<f64> {
        None
    }
}
