//! European payoffs from a [characteristic function](crate::capability::Characteristic).

mod contour;
mod expiry;
mod proxy;

pub use self::expiry::Expiry;
pub use self::proxy::Proxy;
use crate::capability::{IndexOption, Piece};
use crate::{Integrand, Problem};

/// The time and the pieces of the price that `problem` pays, if it is a European payoff on one asset.
pub fn european(problem: &Problem) -> Option<(f64, Vec<Piece>)> {
    let option = problem.capability::<IndexOption>().filter(|_| problem.outputs() == 1)?;
    let [term] = option.terms[..] else { return None };
    let weight = term.weight;
    let of_price = |piece: &Piece| {
        let (from, to) = (piece.from / weight, piece.to / weight);
        Piece::new(from.min(to), from.max(to), piece.constant, piece.slope * weight)
    };
    let is_linear = weight != 0.0 && (weight == 1.0 || !option.geometric);
    (is_linear && term.asset == 0)
        .then(|| (problem.schedule().dates[term.date], option.pieces.iter().map(of_price).collect()))
}
