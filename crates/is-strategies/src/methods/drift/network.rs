//! The drift as a function of the inputs x: A·[1, x, max(B·[1, x], 0)], a network with one layer of rectified units.
//!
//! It is fitted by Adam (Kingma and Ba, 2015). Each point says little, since a step's noise is far larger than its
//! drift, so many cheap steps on small batches do better than a few exact ones.

use is_core::{LANES, Row, Scratch, Stream};
use is_math::{lane, rows, vectorized};
use serde::{Deserialize, Serialize};

const UNITS: usize = 24;
/// A standardised input counts as no larger than this, so that a wild one leaves the drift finite.
const REACH: f64 = 6.0;
/// The blocks of points in a batch.
pub(super) const BATCH: usize = 8;
/// How much of its mean gradient and of its mean square Adam keeps from one step to the next.
const MEMORY: (f64, f64) = (0.9, 0.99);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Network {
    /// For each input, its mean and one over its standard deviation.
    standards: Vec<(f64, f64)>,
    /// The rows of B, then those of A.
    weights: Vec<f64>,
}

/// A block of points. The loss of an output y is `weight`·y²/2 − `pull`·y.
pub(super) struct Points {
    pub(super) inputs: Vec<Row>,
    pub(super) weight: Row,
    pub(super) pulls: Vec<Row>,
}

impl Network {
    /// A network whose `outputs` are 0, with its kinks at random.
    pub(super) fn new(standards: Vec<(f64, f64)>, outputs: usize, stream: &mut Stream) -> Self {
        let width = 1 + standards.len();
        let mut random = Scratch::new((UNITS * width).div_ceil(LANES));
        stream.fill_normal(&mut random);
        let hidden = random.iter().flat_map(|row| row.iter()).take(UNITS * width).map(|x| x / (width as f64).sqrt());
        Self { standards, weights: hidden.chain(std::iter::repeat_n(0.0, outputs * (width + UNITS))).collect() }
    }

    fn width(&self) -> usize {
        1 + self.standards.len()
    }

    /// Whether it has these numbers of inputs and outputs.
    pub(super) fn fits(&self, inputs: usize, outputs: usize) -> bool {
        self.standards.len() == inputs && self.weights.len() == UNITS * self.width() + outputs * (self.width() + UNITS)
    }

    /// The operations for one path.
    pub(super) fn size(&self) -> usize {
        self.weights.len()
    }

    /// Writes 1, the standardised inputs and the units to `terms`, and then the `outputs`.
    fn forward(&self, inputs: &[Row], terms: &mut [Row], outputs: &mut [Row]) {
        let ((standard, units), (hidden, last)) =
            (terms.split_at_mut(self.width()), self.weights.split_at(UNITS * self.width()));
        standard[0] = Row::splat(1.0);
        for ((row, input), &(centre, gain)) in standard[1..].iter_mut().zip(inputs).zip(&self.standards) {
            row.update(move |i, _| {
                let x = (input[i] - centre) * gain;
                if x.is_nan() { 0.0 } else { lane::min(lane::max(x, -REACH), REACH) }
            });
        }
        rows::multiply(hidden, standard, units);
        vectorized! { units.iter_mut().for_each(|unit| unit.iter_mut().for_each(|x| *x = lane::max(*x, 0.0))) }
        rows::multiply(last, terms, outputs);
    }

    pub(super) fn evaluate(&self, inputs: &[Row], outputs: &mut [Row]) {
        self.forward(inputs, &mut Scratch::new(self.width() + UNITS), outputs);
    }

    /// Takes `steps` steps on batches that `draw` fills, at a rate that falls from `rate` to 0.
    pub(super) fn train(&mut self, steps: usize, rate: f64, mut draw: impl FnMut(&mut Points)) {
        let (width, size) = (self.width(), self.width() + UNITS);
        let outputs = (self.weights.len() - UNITS * width) / size;
        let mut points =
            Points { inputs: vec![Row::ZERO; width - 1], weight: Row::ZERO, pulls: vec![Row::ZERO; outputs] };
        // For each block of the batch: the terms, and the loss's derivatives in the units and in the outputs.
        let (mut terms, mut errors) = (Scratch::new(BATCH * size), Scratch::new(BATCH * (UNITS + outputs)));
        let mut moments = vec![(0.0, 0.0); self.weights.len()];
        for step in 0..steps {
            let last = &self.weights[UNITS * width..];
            let transposed: Vec<f64> =
                (0..UNITS * outputs).map(|k| last[k % outputs * size + width + k / outputs]).collect();
            for (terms, errors) in terms.chunks_mut(size).zip(errors.chunks_mut(UNITS + outputs)) {
                draw(&mut points);
                let (by_unit, by_output) = errors.split_at_mut(UNITS);
                self.forward(&points.inputs, terms, by_output);
                for (error, pull) in by_output.iter_mut().zip(&points.pulls) {
                    error.update(|i, output| points.weight[i] * output - pull[i]);
                }
                rows::multiply(&transposed, by_output, by_unit);
                for (error, unit) in by_unit.iter_mut().zip(&terms[width..]) {
                    error.update(|i, error| if unit[i] > 0.0 { error } else { 0.0 });
                }
            }
            let pairs = (0..UNITS + outputs)
                .flat_map(|error| (0..if error < UNITS { width } else { size }).map(move |term| (error, term)));
            let (age, left) = (step as i32 + 1, 1.0 - step as f64 / steps as f64);
            let stride = rate * left * (1.0 - MEMORY.1.powi(age)).sqrt() / (1.0 - MEMORY.0.powi(age));
            for ((weight, (mean, square)), (error, term)) in self.weights.iter_mut().zip(&mut moments).zip(pairs) {
                let gradient =
                    inner(errors[error..].iter().step_by(UNITS + outputs).zip(terms[term..].iter().step_by(size)));
                *mean = MEMORY.0 * *mean + (1.0 - MEMORY.0) * gradient;
                *square = MEMORY.1 * *square + (1.0 - MEMORY.1) * gradient * gradient;
                *weight -= stride * *mean / (square.sqrt() + f64::MIN_POSITIVE.sqrt());
            }
        }
    }
}

/// The sum over the `pairs` and their lanes of the products.
fn inner<'a>(pairs: impl Iterator<Item = (&'a Row, &'a Row)>) -> f64 {
    vectorized! {
        let mut sum = Row::ZERO;
        for (a, b) in pairs {
            for i in 0..LANES {
                sum[i] = a[i].mul_add(b[i], sum[i]);
            }
        }
        sum.sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_learns_a_kink_from_points_that_are_mostly_noise() {
        let mut stream = Stream::new(1, "test", 0);
        let mut network = Network::new(vec![(0.0, 1.0)], 1, &mut stream);
        network.train(400, 0.03, |points| {
            stream.fill_normal(&mut points.inputs);
            stream.fill_normal(&mut points.pulls);
            points.pulls[0].update(|i, noise| 3.0 * noise + points.inputs[0][i].abs());
            points.weight = Row::splat(1.0);
        });
        let (inputs, mut outputs) = ([Row::from_fn(|i| i as f64 / 16.0 - 2.0)], [Row::ZERO]);
        network.evaluate(&inputs, &mut outputs);
        assert!((0..LANES).all(|i| (outputs[0][i] - inputs[0][i].abs()).abs() < 0.15), "{outputs:?}");
    }
}
