//! The pathwise derivatives of an option on an index.

use is_math::rows;

use super::index::{IndexOption, Piece};
use crate::traits::adjoint::Adjoint;
use crate::{Row, Scratch};

/// Two pieces meet if they differ by less than this fraction of their parts.
const ROUNDING: f64 = 1e-12;

/// An option whose payoff has no jump.
pub(crate) struct IndexAdjoint {
    option: IndexOption,
    assets: usize,
}

impl IndexAdjoint {
    /// `None` if the payoff jumps, which no derivative on a path would show.
    pub(crate) fn new(option: &IndexOption, assets: usize) -> Option<Self> {
        let is_smooth_at = |level: f64| {
            let side = |piece: &Piece| f64::from(piece.from == level) - f64::from(piece.to == level);
            let parts =
                option.pieces.iter().flat_map(|piece| [piece.constant, piece.slope * level].map(|x| side(piece) * x));
            !level.is_finite() || parts.clone().sum::<f64>().abs() <= ROUNDING * parts.map(f64::abs).sum::<f64>()
        };
        let is_continuous = option.pieces.iter().all(|piece| is_smooth_at(piece.from) && is_smooth_at(piece.to));
        is_continuous.then(|| Self { option: option.clone(), assets })
    }
}

impl Adjoint for IndexAdjoint {
    fn pull_back(&self, _: &[Row], log_prices: &[Row], by_price: &mut [Row], _: &mut [Row]) {
        let IndexOption { terms, geometric, pieces, .. } = &self.option;
        // Each term's part in the index, or for a product in its logarithm.
        let (mut parts, mut index) = (Scratch::zeros(terms.len()), Row::ZERO);
        for (term, part) in terms.iter().zip(parts.iter_mut()) {
            let log_price = &log_prices[term.date * self.assets + term.asset];
            if *geometric {
                part.add_scaled(term.weight, log_price)
            } else {
                rows::add_exp(part, term.weight, log_price)
            }
            index.add_scaled(1.0, part);
        }
        if *geometric {
            rows::exp(&mut index);
        }
        let mut slope = Row::ZERO;
        for piece in pieces {
            slope.update(|i, other| if (piece.from < index[i]) & (index[i] <= piece.to) { piece.slope } else { other });
        }
        for (term, part) in terms.iter().zip(parts.iter()) {
            let (weight, size) = if *geometric { (term.weight, &index) } else { (1.0, part) };
            by_price[term.date * self.assets + term.asset].update(|i, sum| sum + weight * slope[i] * size[i]);
        }
    }

    fn cost(&self) -> usize {
        self.option.terms.len()
    }
}
