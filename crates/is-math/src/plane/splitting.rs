//! One step in time by alternating directions: the modified Craig–Sneyd scheme (in 't Hout and Foulon, 2010).
//!
//! Let B be the generator times the step, B₁ and B₂ its parts in x and in v, and B₀ its mixed term. With
//! W = (I − θB₂)⁻¹(I − θB₁)⁻¹ and C = θB₀ + (½ − θ)B, values go back by u ← u + (I + WC)·W·Bu, and probabilities go forward
//! by the transpose. That is of second order, and W takes only tridiagonal solves, side by side in the vector lanes.

use std::f64::consts::FRAC_1_SQRT_2;

use crate::tridiagonal::Tridiagonal;
use crate::vectorized;

use super::generator::{PriceTerms, VarianceTerms};

/// The θ at which the shortest waves die in one step, so that the jump at a barrier needs no steps to damp it.
const DAMPING: f64 = 1.0 - FRAC_1_SQRT_2;
/// A step is stable from θ = (1 + |ρ|)/6, and is kept this much above that.
const STABILITY_MARGIN: f64 = 0.005;

/// The rows in x that are solved along v at once, and the side of the squares in which they are turned for that.
const BATCH: usize = 32;
const TILE: usize = 4;

/// A step of one length on the nodes. Numbers lie in rows, one for each node in x, of a number for each node in v,
/// which must be a multiple of four.
pub struct Splitting {
    price: Vec<PriceTerms>,
    variance: VarianceTerms,
    duration: f64,
    theta: f64,
    /// I − θB₁ with a lane for each variance, and I − θB₂.
    along_price: Tridiagonal,
    along_variance: Tridiagonal,
    scratch: [Vec<f64>; 2],
}

impl Splitting {
    pub fn new(price: Vec<PriceTerms>, variance: VarianceTerms, duration: f64) -> Self {
        let theta = DAMPING.max((1.0 + variance.correlation.abs()) / 6.0 + STABILITY_MARGIN);
        let mut step = Self { theta, ..Self::implicit(variance) };
        step.set(price, duration);
        step
    }

    /// Steps with θ = 1, for [`Self::forward_implicitly`].
    pub fn implicit(variance: VarianceTerms) -> Self {
        let (along_price, along_variance) = (Tridiagonal::new([]), Tridiagonal::new([]));
        Self {
            price: Vec::new(),
            variance,
            duration: 0.0,
            theta: 1.0,
            along_price,
            along_variance,
            scratch: Default::default(),
        }
    }

    /// Factors the matrices of a step, in the memory of the last.
    fn set(&mut self, price: Vec<PriceTerms>, duration: f64) {
        let (v, implicit) = (&self.variance.nodes, self.theta * duration);
        let entry = |side: usize, rate: f64| f64::from(side == 1) - implicit * rate;
        let mut diagonals = self.along_price.take_memory();
        diagonals.iter_mut().chain(&mut self.scratch).for_each(|entries| entries.resize(price.len() * v.len(), 0.0));
        for (side, entries) in diagonals.iter_mut().enumerate() {
            for (row, x) in entries.chunks_exact_mut(v.len()).zip(&price) {
                let (constant, slope) = (entry(side, x.carry[side]), implicit * x.diffusion[side]);
                row.iter_mut().zip(v).for_each(|(entry, v)| *entry = constant - slope * v);
            }
        }
        self.along_price = Tridiagonal::of_lanes(v.len(), diagonals);
        self.along_variance =
            Tridiagonal::new((0..v.len()).map(|j| [0, 1, 2].map(|side| entry(side, self.variance.own[side][j]))));
        (self.price, self.duration) = (price, duration);
    }

    /// Carries `masses` over a step with these transposed `price` terms, by the transpose of (I + B₀)·W. That is only of first
    /// order, but it damps waves that are short in both directions, which [`Self::forward`] leaves as they are.
    pub fn forward_implicitly(&mut self, price: Vec<PriceTerms>, duration: f64, masses: &mut [f64]) {
        self.set(price, duration);
        let mut before = std::mem::take(&mut self.scratch[0]);
        before.copy_from_slice(masses);
        self.add([0.0, 1.0], &before, masses);
        self.solve(masses);
        self.scratch[0] = before;
    }

    /// Carries `masses` over the step. The terms must be transposed.
    pub fn forward(&mut self, masses: &mut [f64]) {
        let [mut first, mut second] = std::mem::take(&mut self.scratch);
        first.copy_from_slice(masses);
        self.solve(&mut first);
        second.copy_from_slice(masses);
        self.add([0.5 - self.theta, 0.5], &first, &mut second);
        self.solve(&mut second);
        self.add([1.0, 1.0], &second, masses);
        self.scratch = [first, second];
    }

    /// Carries `values` back over the step, during which they also gain `source`.
    pub fn backward(&mut self, values: &mut [f64], source: &[f64]) {
        let [mut first, mut second] = std::mem::take(&mut self.scratch);
        first.copy_from_slice(source);
        self.add([1.0, 1.0], values, &mut first);
        self.solve(&mut first);
        second.fill(0.0);
        self.add([0.5 - self.theta, 0.5], &first, &mut second);
        self.solve(&mut second);
        vectorized! {
            for ((value, a), b) in values.iter_mut().zip(&first).zip(&second) {
                *value += a + b;
            }
        }
        self.scratch = [first, second];
    }

    /// Adds to `sums` what B₁ + B₂ and B₀, times their `factors`, make of `values`.
    fn add(&self, factors: [f64; 2], values: &[f64], sums: &mut [f64]) {
        let (variance, n) = (&self.variance, self.variance.nodes.len());
        let [plain, mixed] = factors.map(|factor| factor * self.duration);
        // A row and its slope in x, with a zero at each end.
        let (mut padded, mut slopes) = (vec![0.0; n + 2], vec![0.0; n + 2]);
        let row = |i: usize| &values[i.min(self.price.len() - 1) * n..][..n];
        vectorized! {
            for (i, (x, sums)) in self.price.iter().zip(sums.chunks_exact_mut(n)).enumerate() {
                let rows = [row(i.saturating_sub(1)), row(i), row(i + 1)];
                add_along_price(x, [plain, mixed], rows, &variance.nodes, sums, &mut padded[1..], &mut slopes[1..]);
                add_along_variance(variance, &padded, &slopes, sums);
            }
        }
    }

    /// Multiplies by W, or by its transpose.
    fn solve(&self, values: &mut [f64]) {
        let (variance, n) = (&self.variance, self.variance.nodes.len());
        if variance.is_forward {
            self.solve_along_variance(n, values);
        }
        self.along_price.solve_lanes(&mut Vec::from_iter(values.chunks_exact_mut(n)));
        if !variance.is_forward {
            self.solve_along_variance(n, values);
        }
    }

    /// Rows of `n` are turned into lanes, a batch at a time.
    fn solve_along_variance(&self, n: usize, values: &mut [f64]) {
        let (tiled, rest) = values.split_at_mut(values.len() / (TILE * n) * TILE * n);
        let mut turned = vec![0.0; BATCH * n];
        for rows in tiled.chunks_mut(BATCH * n) {
            let (count, turned) = (rows.len() / n, &mut turned[..rows.len()]);
            transpose(rows, n, turned);
            self.along_variance.solve_lanes(&mut Vec::from_iter(turned.chunks_exact_mut(count)));
            transpose(turned, count, rows);
        }
        rest.chunks_exact_mut(n).for_each(|row| self.along_variance.solve(row));
    }
}

/// Writes the transpose of `rows` of this `length`. Both their length and their number are multiples of [`TILE`].
fn transpose(rows: &[f64], length: usize, columns: &mut [f64]) {
    let (wide, tall) = (length / TILE, rows.len() / length / TILE);
    let (rows, columns) = (rows.as_chunks::<TILE>().0, columns.as_chunks_mut::<TILE>().0);
    vectorized! {
        for (i, rows) in rows.chunks_exact(TILE * wide).enumerate() {
            let [a, b, c, d] = [&rows[..wide], &rows[wide..][..wide], &rows[2 * wide..][..wide], &rows[3 * wide..][..wide]];
            for (j, columns) in columns.chunks_exact_mut(TILE * tall).enumerate().take(wide) {
                let tile = [a[j], b[j], c[j], d[j]];
                for k in 0..TILE {
                    columns[k * tall + i] = [tile[0][k], tile[1][k], tile[2][k], tile[3][k]];
                }
            }
        }
    }
}

/// Adds the terms in x alone, and writes what the terms in v act on. The slices are arguments, so that the compiler knows
/// them to be apart.
#[inline(always)]
fn add_along_price(
    x: &PriceTerms,
    [plain, mixed]: [f64; 2],
    rows: [&[f64]; 3],
    variances: &[f64],
    sums: &mut [f64],
    own: &mut [f64],
    slopes: &mut [f64],
) {
    let n = sums.len();
    let (below, here, above) = (&rows[0][..n], &rows[1][..n], &rows[2][..n]);
    let (variances, own, slopes, x) = (&variances[..n], &mut own[..n], &mut slopes[..n], *x);
    for j in 0..n {
        let [carry, diffusion, slope] = [x.carry, x.diffusion, x.mixed];
        let carried = carry[0].mul_add(below[j], carry[1].mul_add(here[j], carry[2] * above[j]));
        let spread = diffusion[0].mul_add(below[j], diffusion[1].mul_add(here[j], diffusion[2] * above[j]));
        sums[j] = plain.mul_add(variances[j].mul_add(spread, carried), sums[j]);
        own[j] = plain * here[j];
        slopes[j] = mixed * slope[0].mul_add(below[j], slope[1].mul_add(here[j], slope[2] * above[j]));
    }
}

#[inline(always)]
fn add_along_variance(variance: &VarianceTerms, own: &[f64], slopes: &[f64], sums: &mut [f64]) {
    let (n, [a, b, c], [d, e, f]) = (sums.len(), &variance.own, &variance.mixed);
    let (a, b, c, d, e, f) = (&a[..n], &b[..n], &c[..n], &d[..n], &e[..n], &f[..n]);
    let (own, slopes) =
        ([&own[..n], &own[1..][..n], &own[2..][..n]], [&slopes[..n], &slopes[1..][..n], &slopes[2..][..n]]);
    for j in 0..n {
        let plain = a[j].mul_add(own[0][j], b[j].mul_add(own[1][j], c[j].mul_add(own[2][j], sums[j])));
        sums[j] = d[j].mul_add(slopes[0][j], e[j].mul_add(slopes[1][j], f[j].mul_add(slopes[2][j], plain)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plane::variance::VarianceProcess;
    use crate::vector::dot;

    #[test]
    fn a_step_keeps_the_forward_and_going_forward_is_its_transpose() {
        let (inflow, reversion, root_noise, linear_noise) = (0.08, 2.0, 0.9, 0.0);
        let process =
            VarianceProcess { start: 0.04, inflow, reversion, root_noise, linear_noise, cap: 1.0, correlation: -0.7 };
        let prices: Vec<f64> = (-20..=21).map(|k| 0.3 * (0.1 * f64::from(k)).sinh()).collect();
        let [mut back, mut forth] = [false, true].map(|is_forward| {
            let variance = VarianceTerms::new(&process, &process.nodes(1.0, 10.0, 16), 0.0, is_forward);
            Splitting::new(PriceTerms::at(&prices, |_| Some((0.05, 1.0)), is_forward), variance, 0.1)
        });
        let of_price = |f: fn(f64) -> f64| prices.iter().flat_map(|x| [f(x.exp()); 16]).collect::<Vec<_>>();
        let (zeros, mut forwards) = (of_price(|_| 0.0), of_price(|price| price));
        back.backward(&mut forwards, &zeros);
        assert!(forwards.iter().zip(of_price(f64::ln)).all(|(forward, x)| (forward.ln() - x - 0.005).abs() < 1e-7));

        let payoff = of_price(|price| (price - 1.0).max(0.0));
        let (mut values, mut masses, start) = (payoff.clone(), zeros.clone(), 19 * 16 + 4);
        masses[start] = 1.0;
        back.backward(&mut values, &zeros);
        forth.forward(&mut masses);
        assert!((dot(&masses, &payoff) - values[start]).abs() < 1e-14);
    }
}
