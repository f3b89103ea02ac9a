//! The integrand of a method that samples nothing.

use is_core::{Bias, Bounds, Figure, Integrand, Row, Stream};

/// Values that are known without sampling, up to a numerical error.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Known {
    /// The value, then the contract's extras.
    pub values: Vec<f64>,
    /// The [relative error](Integrand::precision) that is not in [`Self::rougher`].
    pub precision: f64,
    /// The values at [lower resolutions](Integrand::rougher).
    pub rougher: Vec<Vec<f64>>,
    /// The standard deviation of the plain payoff, if that is known too.
    pub crude_deviation: Option<f64>,
    /// Whether the value is that of the best policy of early exercise.
    pub exercises: bool,
    /// For American exercise, the number of steps in time that the value was extrapolated from.
    pub exercise_steps: Option<usize>,
}

impl Known {
    /// `values`, each with this relative error.
    pub fn new(values: Vec<f64>, precision: f64) -> Self {
        Self { values, precision, ..Self::default() }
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

    fn rougher(&self) -> &[Vec<f64>] {
        &self.rougher
    }

    fn exercises(&self) -> bool {
        self.exercises
    }

    /// The bias of a number of dates is extrapolated away, and what may be left of it is the value's own error.
    fn bounds(&self, outputs: &[Figure]) -> Bounds {
        let bias = self.exercise_steps.map(|steps| Bias::new(Figure::new(0.0, outputs[0].std_error), steps));
        bias.into_iter().fold(Bounds::new(outputs[0], outputs[0]), Bounds::with_bias)
    }

    fn crude_deviation(&self, _mean: f64) -> Option<f64> {
        self.crude_deviation
    }
}
