//! A stand-in for the value of a position on several assets, fitted to its prices in some scenarios.
//!
//! It is the mean of a Gaussian process (Rasmussen and Williams, "Gaussian Processes for Machine Learning", 2006): a
//! linear function of the simple returns, plus a Matérn bump around each priced scenario. Distances may count extra
//! along the value's mean gradient, which suits a basket. That and the bumps' width are chosen by leaving each
//! scenario out in turn. Bumps overshoot where a value levels off, as an option's does at 0, so it is cut off there.

use is_core::{Error, Figure, Result, Row, Scratch};
use is_math::{lane, rows, symmetric, vector};
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

/// The widths of bump that are tried, in standard deviations of a factor.
const WIDTHS: [f64; 3] = [3.0, 8.0, 20.0];
/// How many times as much a step along the gradient may count as one across it.
const STRETCHES: [f64; 2] = [0.0, 4.0];
/// The variance of the linear part beside the bumps', for each standard deviation of a factor.
const LINEAR_VARIANCE: f64 = 0.1;
/// The least variance of a price's noise beside the bumps', which keeps the equations well conditioned.
const LEAST_NOISE: f64 = 1e-10;

/// A value has levelled off if this many prices are within this share of their range of the least or of the largest.
const LEVEL_PRICES: usize = 3;
const LEVEL_SHARE: f64 = 1e-4;

/// How one factor enters: as the simple return that it causes, over its standard deviation.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Input {
    pub(crate) factor: usize,
    /// The move in a logarithm for each unit of the factor.
    pub(crate) size: f64,
    /// A factor beyond this is taken to be at it.
    pub(crate) reach: f64,
}

impl Input {
    fn of(self, x: f64) -> f64 {
        if self.size > 0.0 { (self.size * x.clamp(-self.reach, self.reach)).exp_m1() / self.size } else { 0.0 }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Proxy {
    pub(crate) inputs: Vec<Input>,
    constant: f64,
    slopes: Vec<f64>,
    /// Distances are those of the inputs and of their product with this, over the width.
    ridge: Vec<f64>,
    width: f64,
    /// Each bump's height and centre, the latter with its place along the ridge.
    bumps: Vec<(f64, Vec<f64>)>,
    /// Its least and its largest value, where it levels off.
    pub(crate) limits: [Option<f64>; 2],
}

/// Matérn's function of smoothness 5/2, at √5 times the distance.
#[inline(always)]
fn matern(r: f64, decay: f64) -> f64 {
    (1.0 + r + r * r * (1.0 / 3.0)) * decay
}

impl Proxy {
    /// The proxy through `prices`, each after the values of the `inputs`' factors.
    pub(crate) fn fit(inputs: Vec<Input>, prices: &[(Vec<f64>, Figure)]) -> Result<Self> {
        let point = |x: &[f64]| inputs.iter().zip(x).map(|(input, &x)| input.of(x)).collect::<Vec<_>>();
        let (points, count): (Vec<_>, _) = (prices.iter().map(|(x, _)| point(x)).collect(), prices.len());
        let mean = prices.iter().map(|(_, price)| price.value).sum::<f64>() / count as f64;
        let values = DVector::from_fn(count, |k, _| prices[k].1.value - mean);
        let variance = (values.norm_squared() / count as f64).max(f64::MIN_POSITIVE);
        let mut gradient = regression(&points, &values).unwrap_or_else(|| vec![0.0; inputs.len()]);
        vector::normalize(&mut gradient);
        let limits = limits(prices);
        let fit = |(width, stretch): (f64, f64)| {
            let ridge = vector::scaled(stretch, &gradient);
            let centres: Vec<Vec<f64>> = points.iter().map(|x| [&x[..], &[vector::dot(&ridge, x)]].concat()).collect();
            let width = width * stretch.hypot(1.0);
            let covariance = DMatrix::from_fn(count, count, |j, k| {
                let (r, linear) =
                    (vector::distance(&centres[j], &centres[k]) / width, vector::dot(&points[j], &points[k]));
                let noise = (LEAST_NOISE * (1.0 + linear) + prices[k].1.std_error.powi(2) / variance).min(1.0);
                matern(r, (-r).exp()) + LINEAR_VARIANCE * linear + if j == k { noise } else { 0.0 }
            });
            let inverse = symmetric::inverse(covariance)?;
            let heights: Vec<f64> = inverse.column_iter().map(|column| column.dot(&values)).collect();
            // What a fit without each price would miss it by.
            let missed: f64 = heights.iter().enumerate().map(|(k, height)| (height / inverse[(k, k)]).abs()).sum();
            let mut slopes = vec![0.0; inputs.len()];
            heights.iter().zip(&points).for_each(|(h, x)| vector::add_scaled(&mut slopes, LINEAR_VARIANCE * h, x));
            let bumps = heights.into_iter().zip(centres).collect();
            missed
                .is_finite()
                .then(|| (missed, Self { inputs: inputs.clone(), constant: mean, slopes, ridge, width, bumps, limits }))
        };
        let fits = WIDTHS.into_iter().flat_map(|width| STRETCHES.map(|stretch| (width, stretch))).filter_map(fit);
        let best = fits.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, proxy)| proxy);
        best.ok_or_else(|| Error::failed("no proxy could be fitted to its prices"))
    }

    /// Makes it `constant` + `factor` times what it was.
    pub(crate) fn transform(&mut self, constant: f64, factor: f64) {
        (self.constant, self.slopes) = (constant + factor * self.constant, vector::scaled(factor, &self.slopes));
        self.bumps.iter_mut().for_each(|(height, _)| *height *= factor);
        let [from, to] = self.limits.map(|limit| Some(constant + factor * limit?));
        self.limits = if factor < 0.0 { [to, from] } else { [from, to] };
    }

    /// The work for one scenario, in look-ups of a table.
    pub(crate) fn cost(&self) -> usize {
        self.bumps.len() * (8 + self.inputs.len()) / 40
    }

    /// Its values for a block of all the factors.
    pub(crate) fn evaluate(&self, factors: &[Row]) -> Row {
        let mut point = Scratch::new(self.inputs.len() + 1);
        point.iter_mut().zip(&self.inputs).for_each(|(row, it)| *row = Row::from_fn(|i| it.of(factors[it.factor][i])));
        point[self.inputs.len()] = rows::dot(&self.ridge, &point);
        let (mut value, scale) = (rows::dot(&self.slopes, &point), self.width.recip());
        for (height, centre) in &self.bumps {
            let mut squares = Row::ZERO;
            point
                .iter()
                .zip(centre)
                .for_each(|(row, &at)| squares.update(move |i, x| x + (row[i] - at) * (row[i] - at)));
            value.update(
                #[inline(always)]
                |i, x| {
                    let r = scale * squares[i].sqrt();
                    height.mul_add(matern(r, lane::exp_saturating(-r)), x)
                },
            );
        }
        let (least, most) = (self.limits[0].unwrap_or(f64::MIN), self.limits[1].unwrap_or(f64::MAX));
        Row::from_fn(|i| lane::min(lane::max(value[i] + self.constant, least), most))
    }
}

/// The least and the largest of `prices`, each if they level off there.
fn limits(prices: &[(Vec<f64>, Figure)]) -> [Option<f64>; 2] {
    let values = || prices.iter().map(|(_, price)| price.value);
    let (least, most) = (values().fold(f64::MAX, f64::min), values().fold(f64::MIN, f64::max));
    let near = |limit: f64| values().filter(|value| (value - limit).abs() <= LEVEL_SHARE * (most - least)).count();
    [least, most].map(|limit| (near(limit) >= LEVEL_PRICES).then_some(limit))
}

/// The slopes of the least-squares plane through `values` at `points`.
fn regression(points: &[Vec<f64>], values: &DVector<f64>) -> Option<Vec<f64>> {
    let size = points[0].len();
    let term = |k: usize, j: usize| points[k].get(j).copied().unwrap_or(1.0);
    let sum = |f: &dyn Fn(usize) -> f64| (0..points.len()).map(f).sum::<f64>();
    let normal = DMatrix::from_fn(size + 1, size + 1, |i, j| sum(&|k| term(k, i) * term(k, j)) + f64::from(i == j));
    let slopes = symmetric::solve(normal, &DVector::from_fn(size + 1, |j, _| sum(&|k| term(k, j) * values[k])))?;
    Some(slopes.as_slice()[..size].to_vec())
}
