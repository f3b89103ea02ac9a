//! Forces n defaults name by name (Joshi and Kainth, 2004).
//!
//! With the Cholesky root, each name's default probability p is known given the names before it. While defaults are
//! still needed, it is raised to q = needed/(names left), for a weight of p/q or (1 − p)/(1 − q).

use is_core::{Row, Scratch};
use is_math::{lane, normal, rows};

use super::forcing::{Forcing, force};
use super::terms::Basket;
use is_math::vector;

/// A name with less variance than this given the earlier ones is determined by them.
const DETERMINED: f64 = 1e-12;
/// A name's work in steps of a lognormal asset, and the other names that add one more.
const NAME_COST: usize = 6;
const NAMES_PER_STEP: usize = 32;
/// The deviation of a name that the earlier ones determine, so that its score is finite.
const LEAST_DEVIATION: f64 = 1e-100;

pub(super) struct Sequential {
    n: usize,
    /// The rows of the Cholesky root, each up to its diagonal.
    root: Vec<Vec<f64>>,
    quantiles: Vec<f64>,
}

impl Sequential {
    pub(super) fn new(basket: &Basket) -> Self {
        // By hand, since the library's factorisation refuses a singular matrix.
        let mut root: Vec<Vec<f64>> = Vec::new();
        for i in 0..basket.size() {
            let mut row = Vec::with_capacity(i + 1);
            for (j, earlier) in root.iter().enumerate() {
                let left = basket.correlation(i, j) - vector::dot(&row, earlier);
                row.push(if earlier[j] > 0.0 { left / earlier[j] } else { 0.0 });
            }
            let left = 1.0 - vector::dot(&row, &row);
            row.push(if left > DETERMINED { left.sqrt() } else { 0.0 });
            root.push(row);
        }
        let quantiles = (0..basket.size()).map(|name| normal::inverse_cdf(basket.pd(name))).collect();
        Self { n: basket.terms.n, root, quantiles }
    }
}

impl Forcing for Sequential {
    fn inputs(&self) -> usize {
        self.root.len()
    }

    fn cost(&self) -> usize {
        self.inputs() * (NAME_COST + self.inputs() / NAMES_PER_STEP)
    }

    fn draw(&self, normals: &[Row], latent: &mut [Row]) -> (Row, Row) {
        let (mut own, mut weight, mut needed) =
            (Scratch::new(self.inputs()), Row::splat(1.0), Row::splat(self.n as f64));
        for (name, (row, &quantile)) in self.root.iter().zip(&self.quantiles).enumerate() {
            latent[name] = rows::dot(row, &own[..name]);
            let (scale, left) = (row[name].max(LEAST_DEVIATION).recip(), (self.inputs() - name) as f64);
            let score = Row::from_fn(|i| (quantile + latent[name][i]) * scale);
            let mut p = score;
            rows::cdf(&mut p);
            let q = Row::from_fn(|i| if p[i] > 0.0 { lane::min(lane::max(p[i], needed[i] / left), 1.0) } else { 0.0 });
            let (defaults, drawn) = force(&score, &q, &normals[name]);
            weight.update(|i, x| x * if defaults[i] > 0.0 { p[i] / q[i] } else { (1.0 - p[i]) / (1.0 - q[i]) });
            needed.add_scaled(-1.0, &defaults);
            latent[name].add_scaled(row[name], &drawn);
            own[name] = drawn;
        }
        (weight, Row::splat(1.0))
    }
}
