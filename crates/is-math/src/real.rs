//! The arithmetic that the formulas need, for one number and for a pack of vectors.

use std::ops::{Add, Div, Mul, Neg, Sub};

use fearless_simd::prelude::*;

use crate::{LANES, Row};

/// Doubles, which the bit operations treat as 64-bit words.
pub(crate) trait Real:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self> + Neg<Output = Self>
{
    /// A constant of the same type as `self`.
    fn splat(self, value: f64) -> Self;
    /// `self`·`factor` + `addend`, rounded once.
    fn fma(self, factor: Self, addend: Self) -> Self;
    fn sqrt(self) -> Self;
    /// `then` where `self` < `bound`, and `otherwise` elsewhere.
    fn if_below(self, bound: Self, then: Self, otherwise: Self) -> Self;
    /// `self` within the bounds, by the processor's own minimum and maximum; on x86 and Arm a NaN stays one.
    fn saturate(self, low: Self, high: Self) -> Self;
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn add_bits(self, other: Self) -> Self;
    fn sub_bits(self, other: Self) -> Self;
    fn shift_left(self, count: u32) -> Self;
    fn shift_right(self, count: u32) -> Self;

    #[inline(always)]
    fn word(self, bits: u64) -> Self {
        self.splat(f64::from_bits(bits))
    }

    /// The smaller of the two; NaN if `self` is.
    #[inline(always)]
    fn at_most(self, bound: Self) -> Self {
        bound.if_below(self, bound, self)
    }

    /// The larger of the two; NaN if `self` is.
    #[inline(always)]
    fn at_least(self, bound: Self) -> Self {
        self.if_below(bound, bound, self)
    }
}

/// Methods that apply one expression to corresponding parts of their arguments, through `$map`.
macro_rules! methods {
    ($map:ident: $($name:ident($x:ident $(, $arg:ident)* $(; $count:ident)?) = $body:expr;)*) => {$(
        #[inline(always)]
        fn $name(self $(, $arg: Self)* $(, $count: u32)?) -> Self {
            let $x = self;
            $map!($x $(, $arg)* => $body)
        }
    )*};
}

macro_rules! whole {
    ($($arg:ident),* => $body:expr) => {
        $body
    };
}

macro_rules! by_part {
    ($($arg:ident),* => $body:expr) => {
        Self([
            { $(let $arg = $arg.0[0];)* $body },
            { $(let $arg = $arg.0[1];)* $body },
            { $(let $arg = $arg.0[2];)* $body },
            { $(let $arg = $arg.0[3];)* $body },
        ])
    };
}

impl Real for f64 {
    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        value
    }

    methods! { whole:
        fma(x, factor, addend) = x.mul_add(factor, addend);
        sqrt(x) = f64::sqrt(x);
        if_below(x, bound, then, otherwise) = if x < bound { then } else { otherwise };
        saturate(x, low, high) = x.at_most(high).at_least(low);
        and(x, y) = f64::from_bits(x.to_bits() & y.to_bits());
        or(x, y) = f64::from_bits(x.to_bits() | y.to_bits());
        add_bits(x, y) = f64::from_bits(x.to_bits().wrapping_add(y.to_bits()));
        sub_bits(x, y) = f64::from_bits(x.to_bits().wrapping_sub(y.to_bits()));
        shift_left(x; count) = f64::from_bits(x.to_bits() << count);
        shift_right(x; count) = f64::from_bits(x.to_bits() >> count);
    }
}

/// Four native vectors, which give the processor independent work while a long polynomial waits on its last step.
#[derive(Clone, Copy)]
pub(crate) struct Pack<S: Simd>([S::f64s; 4]);

impl<S: Simd> Pack<S> {
    const LEN: usize = 4 * S::f64s::LEN;
    /// The packs in a row.
    pub(crate) const COUNT: usize = LANES / Self::LEN;

    #[inline(always)]
    pub(crate) fn load(simd: S, row: &Row, pack: usize) -> Self {
        let (lanes, width) = (&row[pack * Self::LEN..][..Self::LEN], S::f64s::LEN);
        Self([
            S::f64s::from_slice(simd, &lanes[..width]),
            S::f64s::from_slice(simd, &lanes[width..2 * width]),
            S::f64s::from_slice(simd, &lanes[2 * width..3 * width]),
            S::f64s::from_slice(simd, &lanes[3 * width..]),
        ])
    }

    #[inline(always)]
    pub(crate) fn store(self, row: &mut Row, pack: usize) {
        for k in 0..4 {
            self.0[k].store_slice(&mut row[pack * Self::LEN + k * S::f64s::LEN..][..S::f64s::LEN]);
        }
    }
}

impl<S: Simd> Real for Pack<S> {
    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        Self([S::f64s::splat(self.0[0].token(), value); 4])
    }

    methods! { by_part:
        fma(x, factor, addend) = x.mul_add_precise(factor, addend);
        sqrt(x) = x.sqrt();
        if_below(x, bound, then, otherwise) = x.simd_lt(bound).select(then, otherwise);
        saturate(x, low, high) = low.max(high.min(x));
        and(x, y) = S::f64s::from_bits(x.to_bits() & y.to_bits());
        or(x, y) = S::f64s::from_bits(x.to_bits() | y.to_bits());
        add_bits(x, y) = S::f64s::from_bits(x.to_bits() + y.to_bits());
        sub_bits(x, y) = S::f64s::from_bits(x.to_bits() - y.to_bits());
        shift_left(x; count) = S::f64s::from_bits(x.to_bits() << count);
        shift_right(x; count) = S::f64s::from_bits(x.to_bits() >> count);
    }
}

macro_rules! operators {
    ($($trait:ident: $name:ident($($arg:ident),*) = $body:expr;)*) => {$(
        impl<S: Simd> $trait for Pack<S> {
            type Output = Self;

            methods! { by_part: $name($($arg),*) = $body; }
        }
    )*};
}

operators! {
    Add: add(x, y) = x + y;
    Sub: sub(x, y) = x - y;
    Mul: mul(x, y) = x * y;
    Div: div(x, y) = x / y;
    Neg: neg(x) = -x;
}
