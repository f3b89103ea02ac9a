//! The shape that is piecewise linear in one weighted sum of the assets.

use is_core::capability::Piece;
use is_core::{Branch, Row};
use is_math::rows;

use super::{ON_THE_STRIKE, Shape};

/// A payoff that is linear, and of one sign, on each of some ranges of X = Σ wᵢXᵢ. Each range is a branch.
pub(crate) struct Piecewise {
    weights: Vec<f64>,
    pieces: Vec<Piece>,
    branches: Vec<Branch>,
    /// Each margin as intercept + slope·X.
    margins: Vec<(f64, f64)>,
}

impl Piecewise {
    /// The shape with these pieces, less those that are empty or zero.
    pub(crate) fn new(weights: Vec<f64>, pieces: impl IntoIterator<Item = Piece>) -> Self {
        let pieces = pieces.into_iter().filter(|p| p.from < p.to && (p.constant != 0.0 || p.slope != 0.0));
        let mut shape = Self { weights, pieces: pieces.collect(), branches: Vec::new(), margins: Vec::new() };
        for piece in &shape.pieces {
            let first = shape.margins.len();
            let at = |x: f64| piece.constant + piece.slope * x;
            let vanishes = |x: f64| at(x).abs() <= ON_THE_STRIKE * piece.constant.abs();
            let ramp = piece.slope != 0.0;
            if ramp {
                let sign = at(piece.from.max(-f64::MAX).midpoint(piece.to.min(f64::MAX))).signum();
                shape.margins.push((sign * piece.constant, sign * piece.slope));
            }
            // An end where the payoff reaches zero is already its first margin.
            let ends =
                [(piece.from, 1.0), (piece.to, -1.0)].into_iter().filter(|&(x, _)| x.is_finite() && !vanishes(x));
            shape.margins.extend(ends.map(|(x, inward)| (-inward * x, inward)));
            let conditions = first..shape.margins.len();
            shape.branches.push(if ramp { Branch::ramp(conditions) } else { Branch::step(conditions) });
        }
        shape
    }
}

impl Shape for Piecewise {
    fn pay(&self, x: &[Row]) -> Row {
        let index = rows::dot(&self.weights, x);
        let mut pay = Row::ZERO;
        for &Piece { from, to, constant, slope, .. } in &self.pieces {
            // A sloping piece owns its upper end, so that a kink between two of them is paid.
            let to = if slope == 0.0 { to } else { to.next_up() };
            let index = &index;
            pay.update(move |i, other| {
                let value = constant + slope * index[i];
                if (index[i] > from) & (index[i] < to) { value } else { other }
            });
        }
        pay
    }

    fn branches(&self) -> Vec<Branch> {
        self.branches.clone()
    }

    fn margins(&self, x: &[Row], margins: &mut [Row]) {
        let index = rows::dot(&self.weights, x);
        for (margin, &(intercept, slope)) in margins.iter_mut().zip(&self.margins) {
            *margin = Row::from_fn(|i| intercept + slope * index[i]);
        }
    }

    fn pieces(&self) -> Option<(&[f64], &[Piece])> {
        Some((&self.weights, &self.pieces))
    }
}
