//! The arithmetic that `argmin` asks of a point. Its own, for `Vec` or `nalgebra`, brings a dozen crates to the build.

use argmin_math::{
    ArgminAdd, ArgminDot, ArgminL1Norm, ArgminL2Norm, ArgminMinMax, ArgminMul, ArgminSignum, ArgminSub, ArgminZeroLike,
};
use is_math::vector;

#[derive(Clone, Debug)]
pub(super) struct Point(pub(super) Vec<f64>);

impl Point {
    fn combine(&self, other: &Self, f: &dyn Fn(f64, f64) -> f64) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(&x, &y)| f(x, y)).collect())
    }
}

/// Implements each trait, which has one method on references.
macro_rules! implement {
    ($($trait:ty, $type:ty: $method:ident($this:ident $(, $other:ident: $with:ty)?) -> $out:ty = $body:expr;)*) => {$(
        impl $trait for $type {
            fn $method(&self $(, $other: &$with)?) -> $out {
                let $this = self;
                $body
            }
        }
    )*};
}

implement! {
    ArgminAdd<Point, Point>, Point: add(a, b: Point) -> Point = a.combine(b, &|x, y| x + y);
    ArgminSub<Point, Point>, Point: sub(a, b: Point) -> Point = a.combine(b, &|x, y| x - y);
    ArgminMul<Point, Point>, Point: mul(a, b: Point) -> Point = a.combine(b, &|x, y| x * y);
    ArgminAdd<f64, Point>, Point: add(a, c: f64) -> Point = a.combine(a, &|x, _| x + c);
    ArgminSub<f64, Point>, Point: sub(a, c: f64) -> Point = a.combine(a, &|x, _| x - c);
    ArgminMul<f64, Point>, Point: mul(a, c: f64) -> Point = Point(vector::scaled(*c, &a.0));
    ArgminMul<Point, Point>, f64: mul(c, a: Point) -> Point = Point(vector::scaled(*c, &a.0));
    ArgminDot<Point, f64>, Point: dot(a, b: Point) -> f64 = vector::dot(&a.0, &b.0);
    ArgminL1Norm<f64>, Point: l1_norm(a) -> f64 = a.0.iter().map(|x| x.abs()).sum();
    ArgminL2Norm<f64>, Point: l2_norm(a) -> f64 = vector::norm(&a.0);
    ArgminZeroLike, Point: zero_like(a) -> Point = Point(vec![0.0; a.0.len()]);
}

impl ArgminSignum for Point {
    fn signum(self) -> Self {
        self.combine(&self, &|x, _| x.signum())
    }
}

impl ArgminMinMax for Point {
    fn min(a: &Self, b: &Self) -> Self {
        a.combine(b, &f64::min)
    }

    fn max(a: &Self, b: &Self) -> Self {
        a.combine(b, &f64::max)
    }
}
