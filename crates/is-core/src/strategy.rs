//! Strategies, and the samplers that they fit.

use std::fmt::Debug;
use std::sync::Arc;

use serde_json::Value;

use crate::{Bounds, Figure, Fit, FitContext, Problem, Result, Row, Stream};

/// A scheme with its options.
pub trait Strategy: Debug + Send + Sync {
    /// Fits a sampler, drawing any random numbers from `context`.
    ///
    /// A problem that lacks what the scheme needs gets [`Error::NotApplicable`](crate::Error::NotApplicable).
    fn fit(&self, problem: &Problem, context: &FitContext) -> Result<Fit>;

    /// Whether it knows of [early exercise](crate::capability::EarlyExercise). If not, it is never given any.
    fn exercises(&self) -> bool {
        false
    }
}

/// An immutable change of measure: a map from independent standard normals to weighted ones.
pub trait Sampler: Send + Sync {
    /// The number of independent normals that it takes for a path; at least the integrand's dimension.
    fn inputs(&self) -> usize;

    /// Turns `block`, which holds [`Self::inputs`] rows of independent normals, into the integrand's normals in its
    /// leading rows. Adds the log of the likelihood ratio to `log_weight`. `part` is 0 unless [`Self::parts`] says
    /// otherwise.
    fn fill(&self, block: &mut [Row], log_weight: &mut Row, part: usize);

    /// Fixed shares: of every cycle of blocks, how many go to each part. The sum must be a power of two.
    fn parts(&self) -> Vec<usize> {
        vec![1]
    }

    /// The direction in the space of the inputs along which to stratify.
    fn drift(&self) -> Option<Vec<f64>> {
        None
    }

    /// What to evaluate on the sampled normals: the problem itself, or something with the same mean and less
    /// variance. It is also called on neighbouring problems, for Greeks and the time-step bias.
    fn integrand(&self, problem: &Problem) -> Result<Arc<dyn Integrand>> {
        Ok(Arc::new(problem.clone()))
    }

    /// The problem whose paths the integrand simulates in place of those of `problem`, such as one with dates for
    /// American exercise. The bias of the time steps is measured on it, so [`Self::integrand`] must accept it too.
    fn simulated(&self, problem: &Problem) -> Result<Problem> {
        Ok(problem.clone())
    }

    /// Whether the integrand follows the model's time steps. One that values the model in continuous time has no
    /// bias from them, so none is measured and the steps are not refined.
    fn follows_steps(&self) -> bool {
        true
    }

    /// The name under which the type is [registered](crate::register) as a sampler, and its serialised self.
    /// Without them it cannot be saved, or sent to a cluster.
    fn save(&self) -> Option<(&'static str, Value)> {
        None
    }
}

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

    /// The relative error of its arithmetic: the least that is reported, however little the paths vary.
    fn precision(&self) -> f64 {
        0.0
    }

    /// Its reverse pass, from which delta and vega of several assets are then taken in place of differences.
    fn adjoint(&self) -> Option<Arc<dyn crate::Adjoint>> {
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

    /// The standard deviation of the plain payoff, given its mean. An integrand that is not the plain payoff
    /// supplies it, for the variance ratio; otherwise it is estimated from the weighted paths.
    fn crude_deviation(&self, _mean: f64) -> Option<f64> {
        None
    }
}
