//! A small randomised rule for the normals of one period.
//!
//! It is a lattice with a random shift for each path, and its mirror image. Its points are spread wider than the normals
//! and weighted back, which makes the integrand nearly periodic, as a lattice needs. Being unbiased, it gives an exact
//! martingale whatever the function is; its noise only loosens the bounds.

use is_core::{Layout, Row, Scratch, Stream};
use is_fitting::bridge::Bridge;
use is_math::{lane, rows};

/// The most coordinates that the lattice covers. The others are pseudo-random, and mirrored like them.
const MAX_COORDINATES: usize = 8;
/// With d factors the points spread 1 + this/d^1.25 times as wide, and at most twice. In more dimensions the weights
/// cost more than they gain.
const WIDENING: f64 = 1.4;
/// The widening falls as the number of factors to this power, since their weights multiply.
const WIDENING_DECAY: f64 = 1.25;

pub(crate) struct Lattice {
    /// The lattice is j·`generator`/`pairs` for j below `pairs`.
    pairs: usize,
    generator: Vec<usize>,
    /// For each period, its normals and factors, and what puts its end point first among them.
    periods: Vec<(usize, usize, Bridge)>,
}

impl Lattice {
    /// The rule for periods of these `layouts` with this many mirrored `pairs` of points, which should be prime.
    pub(crate) fn new(layouts: impl Iterator<Item = Layout>, pairs: usize) -> Self {
        let periods = layouts.map(|layout| (layout.dimension(), layout.factors, Bridge::new(&layout))).collect();
        Self { pairs, generator: generator(pairs, MAX_COORDINATES + 1), periods }
    }

    /// Shows `visit` the normals of each point for `period`, one more coordinate that is uniform, and the point's weight.
    /// It returns the sum of the weights, whose mean is 1.
    pub(crate) fn visit(
        &self,
        period: usize,
        noise: &mut Stream,
        mut visit: impl FnMut(&mut [Row], &Row, &Row),
    ) -> Row {
        let (count, factors, ref bridge) = self.periods[period];
        let covered = count.min(MAX_COORDINATES);
        let widened = if factors <= covered { factors } else { 0 };
        let width = 1.0 + WIDENING / (widened.max(1) as f64).powf(WIDENING_DECAY).max(WIDENING);
        let (mut shifts, mut drawn, mut normals) =
            (Scratch::new(covered + 1), Scratch::new(count), Scratch::new(count));
        let mut weights = Row::ZERO;
        noise.fill_uniform(&mut shifts);
        for point in 0..self.pairs {
            for (coordinate, row) in drawn[..covered].iter_mut().enumerate() {
                *row = self.uniform(point, coordinate, &shifts);
                rows::inverse_cdf(row);
            }
            noise.fill_normal(&mut drawn[covered..]);
            let weight = widen(&mut drawn[..widened], width, 0.5 / self.pairs as f64);
            bridge.apply(&mut drawn);
            let pick = self.uniform(point, covered, &shifts);
            for sign in [1.0, -1.0] {
                normals.iter_mut().zip(drawn.iter()).for_each(|(row, z)| row.update(move |i, _| sign * z[i]));
                visit(&mut normals, &pick, &weight);
            }
            weights.add_scaled(2.0, &weight);
        }
        weights
    }

    /// One coordinate of a point of the shifted lattice, strictly between 0 and 1.
    fn uniform(&self, point: usize, coordinate: usize, shifts: &[Row]) -> Row {
        let (place, shift) =
            ((point * self.generator[coordinate] % self.pairs) as f64 / self.pairs as f64, &shifts[coordinate]);
        Row::from_fn(|i| {
            let sum = place + shift[i];
            lane::max(if sum < 1.0 { sum } else { sum - 1.0 }, f64::EPSILON)
        })
    }
}

/// Multiplies `normals` by `width`, and returns `share` times the likelihood ratio of that.
fn widen(normals: &mut [Row], width: f64, share: f64) -> Row {
    let (mut weight, factor) = (rows::squared_norm(normals), share * width.powi(normals.len() as i32));
    weight.update(
        #[inline(always)]
        move |_, square| factor * lane::exp_saturating(0.5 * (1.0 - width * width) * square),
    );
    normals.iter_mut().for_each(|row| row.update(move |_, z| width * z));
    weight
}

/// A lattice's generator, chosen one coordinate at a time for the least worst-case error on periodic functions
/// (Sloan, Kuo and Joe's construction).
fn generator(points: usize, coordinates: usize) -> Vec<usize> {
    // 1 + 2π²γB₂(x), where a weight γ of about 0.1 lets pairs of coordinates count for more than larger sets.
    let factor = |multiple: usize| {
        let x = (multiple % points) as f64 / points as f64;
        1.0 + 2.0 * (x * x - x + 1.0 / 6.0)
    };
    let mut products = vec![1.0; points];
    let choose = |_| {
        let error = |g: usize| products.iter().enumerate().map(|(j, product)| product * factor(j * g)).sum::<f64>();
        let best = (1..=points.div_ceil(2)).min_by(|&a, &b| error(a).total_cmp(&error(b))).unwrap_or(1);
        products.iter_mut().enumerate().for_each(|(j, product)| *product *= factor(j * best));
        best
    };
    (0..coordinates).map(choose).collect()
}
