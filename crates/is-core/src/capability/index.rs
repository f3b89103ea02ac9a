//! A payoff on one index of prices.

use is_math::sort;

/// From a payoff: it is a piecewise linear function of one index X, with X = Σ wᵢSᵢ or X = Π Sᵢ^wᵢ.
///
/// Vanillas, digitals, butterflies, spreads and baskets have this form, averaged or not.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct IndexOption {
    /// The prices Sᵢ in the index, in order of date.
    pub terms: Vec<Term>,
    /// Whether the index is the product, not the sum.
    pub geometric: bool,
    /// The discounted payoff on disjoint ranges of X; it is zero elsewhere.
    pub pieces: Vec<Piece>,
}

impl IndexOption {
    /// The payoff `pieces` on the index of `terms`.
    pub fn new(mut terms: Vec<Term>, geometric: bool, pieces: Vec<Piece>) -> Self {
        sort::by_key(&mut terms, |term| term.date);
        Self { terms, geometric, pieces }
    }
}

/// One price in an index.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Term {
    /// The index of its date in the [`Schedule`](crate::Schedule).
    pub date: usize,
    /// The index of its asset.
    pub asset: usize,
    /// Its weight.
    pub weight: f64,
}

impl Term {
    /// `weight` times the price of `asset` on `date`.
    pub fn new(date: usize, asset: usize, weight: f64) -> Self {
        Self { date, asset, weight }
    }
}

/// The payoff `constant` + `slope`·X where `from` < X < `to`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Piece {
    /// The lower end, which may be −∞.
    pub from: f64,
    /// The upper end, which may be ∞.
    pub to: f64,
    /// The payoff's intercept.
    pub constant: f64,
    /// The payoff's slope.
    pub slope: f64,
}

impl Piece {
    /// `constant` + `slope`·X between `from` and `to`.
    pub fn new(from: f64, to: f64, constant: f64, slope: f64) -> Self {
        Self { from, to, constant, slope }
    }

    /// The same piece of a payoff that is `factor` times as large.
    #[must_use]
    pub fn scaled(self, factor: f64) -> Self {
        Self { constant: factor * self.constant, slope: factor * self.slope, ..self }
    }
}
