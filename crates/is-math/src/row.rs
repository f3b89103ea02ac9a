//! One number for each path of a block.

use std::ops::{Deref, DerefMut};

use crate::vectorized;

/// The number of paths in a block. Sixty-four rows of this many fill a 32 KiB first-level cache.
pub const LANES: usize = 64;

/// One number for each path of a block; it dereferences to `[f64; LANES]`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(align(64))]
pub struct Row([f64; LANES]);

impl Row {
    /// Zero in every lane.
    pub const ZERO: Self = Self::splat(0.0);

    /// The same value in every lane.
    #[inline(always)]
    pub const fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    /// The row whose lane `i` is `f(i)`, vectorised where `f` allows.
    #[inline(always)]
    pub fn from_fn(mut f: impl FnMut(usize) -> f64) -> Self {
        let mut row = Self::ZERO;
        row.update(
            #[inline(always)]
            |i, _| f(i),
        );
        row
    }

    /// Replaces each lane's value `x` by `f(i, x)`, vectorised where `f` allows.
    ///
    /// Put `#[inline(always)]` before a closure that calls a [`lane`](crate::lane) function.
    #[inline(always)]
    pub fn update(&mut self, mut f: impl FnMut(usize, f64) -> f64) {
        vectorized! {
            for i in 0..LANES {
                self.0[i] = f(i, self.0[i]);
            }
        }
    }

    /// Adds `factor` times `other`.
    pub fn add_scaled(&mut self, factor: f64, other: &Self) {
        self.update(|i, x| factor.mul_add(other[i], x));
    }

    /// Folds the lanes with `f` in a fixed tree order, so that the result is the same on every processor.
    #[inline(always)]
    pub fn reduce(&self, f: impl Fn(f64, f64) -> f64) -> f64 {
        let mut part = [0.0; 8];
        part.copy_from_slice(&self.0[..8]);
        for chunk in self.0[8..].chunks_exact(8) {
            for i in 0..8 {
                part[i] = f(part[i], chunk[i]);
            }
        }
        f(f(f(part[0], part[4]), f(part[2], part[6])), f(f(part[1], part[5]), f(part[3], part[7])))
    }

    /// The sum of the lanes.
    #[inline(always)]
    pub fn sum(&self) -> f64 {
        self.reduce(|a, b| a + b)
    }

    /// Whether every lane is 0, of either sign.
    #[inline(always)]
    pub fn is_zero(&self) -> bool {
        vectorized! { self.0.iter().fold(0, |bits, x| bits | x.to_bits()) << 1 == 0 }
    }

    /// The largest lane.
    #[inline(always)]
    pub fn largest(&self) -> f64 {
        self.reduce(
            #[inline(always)]
            |a, b| if a > b { a } else { b },
        )
    }
}

impl Default for Row {
    fn default() -> Self {
        Self::ZERO
    }
}

impl Deref for Row {
    type Target = [f64; LANES];

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl DerefMut for Row {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}
