//! The operations of a formula: on rows of paths, and on the ranges that their values can take.
//!
//! Every operation passes a NaN on, `max` and the comparisons included.

use is_core::{LANES, Row};
use is_math::{lane, rows, vectorized};

use crate::equity::ON_THE_STRIKE;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Unary {
    Abs,
    Square,
    Sqrt,
    Exp,
    Log,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Max,
    Min,
    /// 1 if the first is above the second by more than rounding, and otherwise 0.
    Above,
    /// 1 unless the first is below the second by more than rounding.
    AtLeast,
}

/// Bounds on a value.
#[derive(Clone, Copy, Debug)]
pub(super) struct Range {
    pub(super) low: f64,
    pub(super) high: f64,
}

impl Range {
    pub(super) const ANY: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    /// The least range that holds `values`, or any value if one of them is NaN.
    pub(super) fn around<const N: usize>(values: [f64; N]) -> Self {
        let fold = |f: fn(f64, f64) -> f64| values.into_iter().fold(f64::NAN, f);
        if values.iter().any(|x| x.is_nan()) { Self::ANY } else { Self { low: fold(f64::min), high: fold(f64::max) } }
    }

    pub(super) fn holds_zero(self) -> bool {
        self.low <= 0.0 && self.high >= 0.0
    }
}

impl Unary {
    /// Writes the result for each lane of `x`.
    pub(super) fn write(self, x: &Row, result: &mut Row) {
        match self {
            Self::Abs => each(x, x, result, |x, _| x.abs()),
            Self::Square => each(x, x, result, |x, _| x * x),
            Self::Sqrt => each(x, x, result, |x, _| x.sqrt()),
            Self::Exp | Self::Log => {
                *result = *x;
                if self == Self::Exp { rows::exp(result) } else { rows::ln(result) }
            }
        }
    }

    pub(super) fn of(self, x: f64) -> f64 {
        match self {
            Self::Abs => x.abs(),
            Self::Square => x * x,
            Self::Sqrt => x.sqrt(),
            Self::Exp => x.exp(),
            Self::Log => x.ln(),
        }
    }

    pub(super) fn range(self, x: Range) -> Range {
        match self {
            Self::Abs | Self::Square if x.holds_zero() => Range::around([0.0, self.of(x.low), self.of(x.high)]),
            Self::Sqrt | Self::Log => Range::around([x.low, x.high].map(|end| self.of(end.max(0.0)))),
            Self::Exp => Range::around([x.low, x.high].map(|end| end.exp().max(f64::MIN_POSITIVE))),
            _ => Range::around([self.of(x.low), self.of(x.high)]),
        }
    }
}

/// Writes `f` of each lane of `a` and `b`.
#[inline(always)]
pub(super) fn each(a: &Row, b: &Row, result: &mut Row, f: impl Fn(f64, f64) -> f64) {
    // Copies tell the compiler that the result overlaps neither, which it must know to use vectors.
    vectorized! {
        for ((result, a), b) in result.as_chunks_mut::<8>().0.iter_mut().zip(a.as_chunks::<8>().0).zip(b.as_chunks::<8>().0) {
            let (a, b) = (*a, *b);
            *result = std::array::from_fn(#[inline(always)] |i| f(a[i], b[i]));
        }
    }
}

/// [`each`], with NaN where either is.
#[inline(always)]
fn strict(a: &Row, b: &Row, result: &mut Row, f: impl Fn(f64, f64) -> f64) {
    each(a, b, result, |a, b| if a.is_nan() | b.is_nan() { f64::NAN } else { f(a, b) });
}

/// Writes `then` where the `condition` is 1, and `otherwise` where it is 0.
pub(super) fn choose(condition: &Row, then: &Row, otherwise: &Row, result: &mut Row) {
    result.update(|i, _| {
        let (condition, then, otherwise) = (condition[i], then[i], otherwise[i]);
        let chosen = if condition == 0.0 { otherwise } else { then };
        if condition.is_nan() { f64::NAN } else { chosen }
    });
}

#[inline(always)]
fn is_above(a: f64, b: f64) -> bool {
    a - b > ON_THE_STRIKE * lane::min(a.abs(), b.abs())
}

impl Binary {
    /// Writes the result for each lane of `a` and `b`.
    pub(super) fn write(self, a: &Row, b: &Row, result: &mut Row) {
        match self {
            Self::Add => each(a, b, result, |a, b| a + b),
            Self::Subtract => each(a, b, result, |a, b| a - b),
            Self::Multiply => each(a, b, result, |a, b| a * b),
            Self::Divide => each(a, b, result, |a, b| a / b),
            Self::Max => strict(a, b, result, lane::max),
            Self::Min => strict(a, b, result, lane::min),
            Self::Above => strict(a, b, result, |a, b| if is_above(a, b) { 1.0 } else { 0.0 }),
            Self::AtLeast => strict(a, b, result, |a, b| if is_above(b, a) { 0.0 } else { 1.0 }),
            Self::Power => {
                result.update(
                    #[inline(always)]
                    |i, _| lane::exp(b[i] * lane::ln(a[i])),
                );
                // That leaves negative bases, and 0⁰ and its kin.
                for i in 0..LANES {
                    if result[i].is_nan() && !a[i].is_nan() && !b[i].is_nan() {
                        result[i] = a[i].powf(b[i]);
                    }
                }
            }
        }
    }

    /// Replaces `a` by the result.
    pub(super) fn apply(self, a: &mut Row, b: &Row) {
        self.write(&{ *a }, b, a);
    }

    /// The result for two finite numbers.
    pub(super) fn of(self, a: f64, b: f64) -> f64 {
        let mut row = Row::splat(a);
        self.apply(&mut row, &Row::splat(b));
        if self == Self::Power { a.powf(b) } else { row[0] }
    }

    pub(super) fn range(self, a: Range, b: Range) -> Range {
        let times = |x: f64, y: f64| if x == 0.0 || y == 0.0 { 0.0 } else { x * y };
        let corners = |f: &dyn Fn(f64, f64) -> f64| {
            let Range { low, high } =
                Range::around([f(a.low, b.low), f(a.low, b.high), f(a.high, b.low), f(a.high, b.high)]);
            // A product, ratio or power of positive numbers is positive, though its bound may underflow.
            let is_positive = a.low > 0.0 && (b.low > 0.0 || self == Self::Power);
            Range { low: if is_positive { low.max(f64::MIN_POSITIVE) } else { low }, high }
        };
        match self {
            Self::Add => Range::around([a.low + b.low, a.high + b.high]),
            Self::Subtract => Range::around([a.low - b.high, a.high - b.low]),
            Self::Multiply => corners(&times),
            Self::Divide if !b.holds_zero() => corners(&|x, y| times(x, 1.0 / y)),
            Self::Power if a.low >= 0.0 => corners(&f64::powf),
            Self::Divide | Self::Power => Range::ANY,
            Self::Max => Range { low: a.low.max(b.low), high: a.high.max(b.high) },
            Self::Min => Range { low: a.low.min(b.low), high: a.high.min(b.high) },
            Self::Above | Self::AtLeast => Range { low: 0.0, high: 1.0 },
        }
    }
}
