//! The value of waiting on one date, as a function of a few inputs x: a network with one hidden layer.
//!
//! C = s·ln(1 + eᵃ), with a = b + β·x + Σⱼ γⱼ·√(1 + (cⱼ + αⱼ·x)²). Each unit is a smoothed |cⱼ + αⱼ·x|, like a
//! straddle on a fitted mix of the inputs. The softplus makes C linear in a where it is large and exponential where it
//! is small, as an option is in and out of the money, so that it keeps its relative precision in the far tail.

use is_core::{Row, Scratch};
use is_math::{lane, rows};
use serde::{Deserialize, Serialize};

/// A standardised input counts as no larger than this, so that a wild one leaves the value finite.
const REACH: f64 = 1e4;
/// Below this x, x − x²/2 is a better ln(1 + x) than the logarithm of the rounded sum.
const SMALL: f64 = 1e-5;

/// How one input is standardised: (x − `centre`)·`gain`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Standard {
    pub(super) centre: f64,
    pub(super) gain: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Network {
    pub(super) standards: Vec<Standard>,
    /// For each unit, c and then α.
    pub(super) hidden: Vec<f64>,
    /// b, β and γ.
    pub(super) output: Vec<f64>,
    /// s; 0 if waiting is worth nothing.
    pub(super) scale: f64,
}

/// ln(1 + eᵃ).
#[inline(always)]
fn softplus(a: f64) -> f64 {
    let tail = lane::exp_saturating(-a.abs());
    let logarithm = lane::ln(1.0 + tail);
    lane::max(a, 0.0) + if tail < SMALL { tail * (1.0 - 0.5 * tail) } else { logarithm }
}

impl Network {
    /// The network of so many `inputs` by which waiting is worth nothing.
    pub(super) fn zero(inputs: usize) -> Self {
        let standards = vec![Standard { centre: 0.0, gain: 0.0 }; inputs];
        Self { standards, hidden: Vec::new(), output: vec![0.0; 1 + inputs], scale: 0.0 }
    }

    /// The rows that [`Self::standardize`] writes.
    pub(super) fn width(&self) -> usize {
        1 + self.standards.len()
    }

    pub(super) fn units(&self) -> usize {
        self.hidden.len() / self.width()
    }

    /// The number of coefficients: those of the units, those of the output, and ln s.
    pub(super) fn size(&self) -> usize {
        self.hidden.len() + self.output.len() + 1
    }

    /// Whether its parts fit each other and this many inputs.
    pub(super) fn fits(&self, inputs: usize) -> bool {
        self.standards.len() == inputs
            && self.hidden.len().is_multiple_of(self.width())
            && self.output.len() == self.width() + self.units()
    }

    /// Writes 1, each standardised input, and each unit's value: the terms of a.
    pub(super) fn terms(&self, inputs: &[Row], terms: &mut [Row]) {
        let (standard, units) = terms.split_at_mut(self.width());
        self.standardize(inputs, standard);
        rows::multiply(&self.hidden, standard, units);
        units.iter_mut().for_each(|unit| unit.update(|_, x| x.mul_add(x, 1.0).sqrt()));
    }

    fn standardize(&self, inputs: &[Row], standard: &mut [Row]) {
        standard[0] = Row::splat(1.0);
        for ((row, input), &Standard { centre, gain }) in standard[1..].iter_mut().zip(inputs).zip(&self.standards) {
            row.update(move |i, _| lane::min(lane::max((input[i] - centre) * gain, -REACH), REACH));
        }
    }

    /// C.
    pub(super) fn value(&self, inputs: &[Row]) -> Row {
        let mut terms = Scratch::new(self.output.len());
        self.terms(inputs, &mut terms);
        let (mut value, scale) = (rows::dot(&self.output, &terms), self.scale);
        value.update(
            #[inline(always)]
            move |_, a| scale * softplus(a),
        );
        value
    }

    /// Writes `weight` times the derivative of C in each coefficient, as [`Self::moved`] moves them.
    pub(super) fn gradient(&self, inputs: &[Row], weight: &Row, gradient: &mut [Row]) {
        let (by_hidden, rest) = gradient.split_at_mut(self.hidden.len());
        let (terms, by_scale) = rest.split_at_mut(self.output.len());
        self.terms(inputs, terms);
        let (a, scale) = (rows::dot(&self.output, terms), self.scale);
        let value = Row::from_fn(
            #[inline(always)]
            |i| scale * softplus(a[i]),
        );
        let slope = Row::from_fn(
            #[inline(always)]
            |i| weight[i] * scale / (1.0 + lane::exp_saturating(-a[i])),
        );
        by_scale[0].update(|i, _| weight[i] * value[i] - slope[i] * a[i]);
        let (standard, units) = terms.split_at(self.width());
        let loadings = self.hidden.chunks(self.width()).zip(&self.output[self.width()..]);
        for ((by_unit, unit), (alpha, gamma)) in by_hidden.chunks_mut(self.width()).zip(units).zip(loadings) {
            let mut pull = rows::dot(alpha, standard);
            pull.update(|i, x| gamma * slope[i] * x / unit[i]);
            by_unit.iter_mut().zip(standard).for_each(|(row, input)| row.update(|i, _| pull[i] * input[i]));
        }
        terms.iter_mut().for_each(|term| term.update(|i, term| term * slope[i]));
    }

    /// The network with `step` added to its coefficients. A change of s leaves s·a alone, and so only rounds the
    /// bend between the linear and the exponential part.
    pub(super) fn moved(&self, step: &[f64]) -> Self {
        let (by_hidden, rest) = step.split_at(self.hidden.len());
        let growth = rest[self.output.len()].exp();
        Self {
            standards: self.standards.clone(),
            hidden: self.hidden.iter().zip(by_hidden).map(|(x, step)| x + step).collect(),
            output: self.output.iter().zip(rest).map(|(x, step)| (x + step) / growth).collect(),
            scale: self.scale * growth,
        }
    }

    /// The same function of inputs that are standardised in another way. One whose gain is 0 is held at its centre.
    pub(super) fn restandardized(&self, standards: &[Standard]) -> Self {
        let mut network = Self { standards: standards.to_vec(), ..self.clone() };
        let width = self.width();
        for affine in network.hidden.chunks_mut(width).chain([&mut network.output[..width]]) {
            for (k, (old, new)) in self.standards.iter().zip(standards).enumerate() {
                affine[0] += affine[k + 1] * old.gain * (new.centre - old.centre);
                affine[k + 1] *= if new.gain > 0.0 { old.gain / new.gain } else { 0.0 };
            }
        }
        network
    }
}
