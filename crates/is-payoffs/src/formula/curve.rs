//! Piecewise linear functions of one number, and the operations that keep them so.

use is_core::capability::Piece;

use super::ops::Binary;

/// Numbers within this fraction of one another differ only by rounding.
pub(super) const ROUNDING: f64 = 1e-13;

/// Pieces that cover the line, from left to right.
#[derive(Clone, Debug)]
pub(super) struct Curve(Vec<Piece>);

/// a + b, or zero if they cancel but for rounding.
fn add(a: f64, b: f64) -> f64 {
    if (a + b).abs() <= ROUNDING * a.abs() { 0.0 } else { a + b }
}

/// The sign of a piece that does not cross zero: −1, 0 or 1.
fn sign(piece: &Piece) -> f64 {
    let inside = piece.from.max(-f64::MAX).midpoint(piece.to.min(f64::MAX));
    let value = piece.constant + piece.slope * inside;
    if value == 0.0 { 0.0 } else { value.signum() }
}

impl Curve {
    pub(super) fn line(constant: f64, slope: f64) -> Self {
        Self(vec![Piece::new(f64::NEG_INFINITY, f64::INFINITY, constant, slope)])
    }

    /// The constant and the slope, if it is one straight line.
    pub(super) fn as_line(&self) -> Option<(f64, f64)> {
        if let [only] = self.0[..] { Some((only.constant, only.slope)) } else { None }
    }

    /// The result of an operation that is `Max`, `Min`, `Above`, `AtLeast`, `Multiply` or `Divide`, if it is a curve.
    pub(super) fn binary(&self, operation: Binary, other: &Self) -> Option<Self> {
        let is_above = |or_equal| Some(self.plus(-1.0, other)?.indicator(or_equal));
        match operation {
            Binary::Max => is_above(false)?.choose(self, other),
            Binary::Min => is_above(false)?.choose(other, self),
            Binary::Above | Binary::AtLeast => is_above(operation == Binary::AtLeast),
            Binary::Multiply | Binary::Divide => self.times(operation, other),
            _ => None,
        }
    }

    pub(super) fn abs(&self) -> Option<Self> {
        self.binary(Binary::Max, &Self::line(0.0, 0.0).plus(-1.0, self)?)
    }

    pub(super) fn pieces(&self) -> &[Piece] {
        &self.0
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// The curve whose constant and slope are `f` of the two curves' pieces; `None` if `f` gives none somewhere.
    fn zip(&self, other: &Self, f: impl Fn(Piece, Piece) -> Option<(f64, f64)>) -> Option<Self> {
        let (mut left, mut right, mut pieces) = (&self.0[..], &other.0[..], Vec::<Piece>::new());
        while let ([a, ..], [b, ..]) = (left, right) {
            let to = a.to.min(b.to);
            let (constant, slope) = f(*a, *b).filter(|(constant, slope)| (constant.abs() + slope.abs()).is_finite())?;
            match pieces.last_mut() {
                Some(last) if (last.constant, last.slope) == (constant, slope) => last.to = to,
                _ => pieces.push(Piece::new(a.from.max(b.from), to, constant, slope)),
            }
            (left, right) = (&left[usize::from(a.to == to)..], &right[usize::from(b.to == to)..]);
        }
        Some(Self(pieces))
    }

    /// This curve plus `weight` times `other`.
    pub(super) fn plus(&self, weight: f64, other: &Self) -> Option<Self> {
        self.zip(other, |a, b| Some((add(a.constant, weight * b.constant), add(a.slope, weight * b.slope))))
    }

    /// The product or the ratio, if it is linear on every piece.
    fn times(&self, operation: Binary, other: &Self) -> Option<Self> {
        self.zip(other, |a, b| match operation {
            Binary::Divide => (b.slope == 0.0).then(|| (a.constant / b.constant, a.slope / b.constant)),
            _ => (a.slope == 0.0 || b.slope == 0.0)
                .then_some((a.constant * b.constant, a.constant * b.slope + a.slope * b.constant)),
        })
    }

    /// `then` where this curve is not zero, and `otherwise` where it is.
    pub(super) fn choose(&self, then: &Self, otherwise: &Self) -> Option<Self> {
        let only = |curve, wanted: bool| {
            self.zip(curve, |mask, p| {
                Some(if (mask.constant != 0.0) == wanted { (p.constant, p.slope) } else { (0.0, 0.0) })
            })
        };
        only(then, true)?.plus(1.0, &only(otherwise, false)?)
    }

    /// 1 where the curve is positive, or zero too if `or_zero`; elsewhere 0.
    pub(super) fn indicator(&self, or_zero: bool) -> Self {
        let holds = |piece: &Piece| sign(piece) > 0.0 || (or_zero && sign(piece) == 0.0);
        Self(self.of_one_sign().map(|p| Piece::new(p.from, p.to, f64::from(u8::from(holds(&p))), 0.0)).collect())
    }

    /// The pieces, cut where they cross zero.
    pub(super) fn of_one_sign(&self) -> impl Iterator<Item = Piece> {
        self.0.iter().flat_map(|&Piece { from, to, constant, slope, .. }| {
            let root = -constant / slope + 0.0;
            let is_inside = root - from > ROUNDING * root.abs() && to - root > ROUNDING * root.abs();
            let ends = if is_inside { vec![(from, root), (root, to)] } else { vec![(from, to)] };
            ends.into_iter().map(move |(from, to)| Piece::new(from, to, constant, slope))
        })
    }
}
