//! Moves the parts of a mixture toward a weighted [`Sample`] of its target, and sets their shares.
//!
//! One step of weighted expectation-maximisation (Cappé, Douc, Guillin, Marin and Robert, "Adaptive importance sampling
//! in general mixture classes", 2008) gives each part the mean and covariance of the scenarios that it accounts for.
//! What is within the noise of those is left out, so that a hundred assets need no more scenarios than ten. The shares
//! minimise the second moment ∫ target²/mixture.

use is_core::{Row, Scratch};
use is_fitting::shape::Shape;
use is_math::{lane, rows, sort, symmetric, vector};
use nalgebra::DMatrix;

use super::pilot::Sample;

/// A part with fewer effective scenarios than this keeps its law.
const FEWEST_PATHS: f64 = 8.0;
/// A part whose weights are too uneven is fitted to this power of them, for a shorter step on more scenarios.
const TEMPERING: f64 = 0.5;
const UNEVEN_PATHS: f64 = 40.0;
/// An axis is narrowed only below the first of these variances, and widened only above the second.
const PLAIN_VARIANCES: (f64, f64) = (0.6, 1.1);
/// A narrow axis has heavy tails, which add to its variance, so it takes this share of what was measured.
const NARROW_SHARE: f64 = 0.9;
const LEAST_SCALE: f64 = 0.02;
/// A direction with less than this outside a basis is in it, up to rounding.
const LEAST_NEW_PART: f64 = 1e-6;
/// The multiplicative updates of the shares, which settle to a few percent in this many.
const UPDATES: usize = 8;
/// A part stays if the second moment would rise by this share without it.
const WORTHWHILE: f64 = 0.02;
/// It also stays if this share of the target would otherwise have terms of over so many times the mean.
const NEGLIGIBLE_MASS: f64 = 1e-4;
const HUGE_TERM: f64 = 200.0;

/// Each part's density over the target's, on each block of a sample.
pub(crate) struct Densities<'a> {
    sample: &'a Sample,
    parts: Vec<Vec<Row>>,
}

impl<'a> Densities<'a> {
    pub(crate) fn new<'s>(sample: &'a Sample, shapes: impl Iterator<Item = &'s Shape>) -> Self {
        let on_block = |shape: &Shape, block: &[Row], log_target: &Row| {
            let log_ratio = shape.log_ratio(block, 1.0);
            Row::from_fn(
                #[inline(always)]
                |i| lane::exp(lane::max(lane::min(log_ratio[i] - log_target[i], 100.0), -100.0)),
            )
        };
        let of_part =
            |shape| sample.blocks.iter().zip(&sample.log_target).map(|(b, t)| on_block(shape, b, t)).collect();
        Self { sample, parts: shapes.map(of_part).collect() }
    }

    /// The mixture's density over the target's.
    fn mixed(&self, shares: &[f64]) -> Vec<Row> {
        let mut mixed = vec![Row::ZERO; self.sample.blocks.len()];
        for (part, &share) in self.parts.iter().zip(shares).filter(|(_, share)| **share > 0.0) {
            mixed.iter_mut().zip(part).for_each(|(sum, own)| sum.add_scaled(share, own));
        }
        mixed
    }

    /// The mean over the target of `f(block, lane)`.
    #[inline(always)]
    fn mean(&self, f: impl Fn(usize, usize) -> f64) -> f64 {
        self.sample.weights.iter().enumerate().map(|(b, weights)| Row::from_fn(|i| weights[i] * f(b, i)).sum()).sum()
    }

    /// The weights of the scenarios as each part accounts for them.
    pub(crate) fn divided(&self, shares: &[f64]) -> Vec<Vec<Row>> {
        let (mixed, weights) = (self.mixed(shares), &self.sample.weights);
        let of_part = |(part, &share): (&Vec<Row>, &f64)| {
            (0..mixed.len()).map(|b| Row::from_fn(|i| weights[b][i] * share * part[b][i] / mixed[b][i])).collect()
        };
        self.parts.iter().zip(shares).map(of_part).collect()
    }

    /// Improves `shares`, which add up to 1, and sets those of the parts that are not needed to 0.
    pub(crate) fn optimise(&self, shares: &mut [f64]) {
        for _ in 0..UPDATES {
            let mixed = self.mixed(shares);
            let pulls: Vec<Row> = mixed.iter().map(|row| Row::from_fn(|i| (row[i] * row[i]).recip())).collect();
            for (share, part) in shares.iter_mut().zip(&self.parts) {
                *share *= self.mean(|b, i| part[b][i] * pulls[b][i]).sqrt();
            }
            normalize(shares);
        }
        let judge = |mixed: &[Row]| {
            (self.mean(|b, i| mixed[b][i].recip()), self.mean(|b, i| f64::from(HUGE_TERM * mixed[b][i] < 1.0)))
        };
        let mut order: Vec<usize> = (0..shares.len()).collect();
        sort::ascending(&mut order, |&part| shares[part]);
        let mut current = judge(&self.mixed(shares));
        for &part in &order[..order.len() - 1] {
            let mut without = shares.to_vec();
            without[part] = 0.0;
            normalize(&mut without);
            let (second_moment, uncovered) = judge(&self.mixed(&without));
            if second_moment < (1.0 + WORTHWHILE * shares[part].sqrt()) * current.0
                && uncovered < current.1 + NEGLIGIBLE_MASS
            {
                shares.copy_from_slice(&without);
                current = (second_moment, uncovered);
            }
        }
    }
}

pub(crate) fn normalize(shares: &mut [f64]) {
    let total: f64 = shares.iter().sum();
    shares.iter_mut().for_each(|share| *share /= total);
}

/// The sum of `weights`, and the number of equal ones that would be as informative.
pub(crate) fn size(weights: &[Row]) -> (f64, f64) {
    let total: f64 = weights.iter().map(Row::sum).sum();
    let squares: f64 = weights.iter().map(|row| Row::from_fn(|i| (row[i] / total).powi(2)).sum()).sum();
    (total, if total > 0.0 { squares.recip() } else { 0.0 })
}

/// The law of the scenarios of `sample` under `weights`, or `old` if they are too few. Its axes are the direction of
/// its mean, and some within the span of `subspace`.
pub(crate) fn refit(old: &Shape, sample: &Sample, mut weights: Vec<Row>, subspace: &[Vec<f64>]) -> Shape {
    if size(&weights).1 < UNEVEN_PATHS {
        weights.iter_mut().for_each(|row| row.iter_mut().for_each(|weight| *weight = weight.powf(TEMPERING)));
    }
    let (total, paths) = size(&weights);
    if paths < FEWEST_PATHS {
        return old.clone();
    }
    let mut sums = Scratch::zeros(old.mean.len());
    for (block, weights) in sample.blocks.iter().zip(&weights) {
        sums.iter_mut().zip(block).for_each(|(sum, row)| sum.update(|i, x| weights[i].mul_add(row[i], x)));
    }
    let centre: Vec<f64> = sums.iter().map(|sum| sum.sum() / total).collect();
    // James and Stein's factor: a move no longer than its own noise is not made.
    let trust = (1.0 - centre.len() as f64 / (paths * vector::distance(&centre, &old.mean).powi(2))).max(0.0);
    let mean: Vec<f64> = old.mean.iter().zip(&centre).map(|(old, new)| old + trust * (new - old)).collect();

    let basis = orthonormal([&mean].into_iter().chain(subspace));
    let covariance = covariance(sample, &weights, &mean, &basis) / total;
    let rest = basis.len() - 1;
    let across =
        if rest > 0 { symmetric::eigenpairs(covariance.view((1, 1), (rest, rest)).into()) } else { Vec::new() };
    // Noise alone spreads the logs of the eigenvalues by about this (Marchenko and Pastur).
    let noise = 2.0 * (rest as f64 / paths).sqrt();
    let median = across.get(rest / 2).map_or(1.0, |pair| pair.0);
    let bulk: Vec<f64> =
        across.iter().map(|pair| pair.0).filter(|value| (value / median).ln().abs() <= noise).collect();
    let usual = shrunk(bulk.iter().sum::<f64>() / bulk.len() as f64, 1.0, noise / bulk.len() as f64);
    let mut axes = vec![(basis[0].clone(), scale(shrunk(covariance[(0, 0)], 1.0, 2.0 / paths.sqrt())))];
    for (value, coordinates) in &across {
        let mut axis = vec![0.0; mean.len()];
        coordinates.iter().zip(&basis[1..]).for_each(|(&x, direction)| vector::add_scaled(&mut axis, x, direction));
        axes.extend(Some((axis, scale(shrunk(*value, usual, noise)))).filter(|axis| axis.1 != 1.0));
    }
    // The first axes get the best coordinates of the Sobol' points.
    sort::descending(&mut axes[1..], |axis| axis.1.ln().abs());
    let mut shape = Shape::at(mean);
    (shape.axes, shape.scales) = axes.into_iter().unzip();
    shape
}

/// An orthonormal basis of the span of `directions`, whose first vector is along the first of them that is not 0.
pub(crate) fn orthonormal<'a>(directions: impl Iterator<Item = &'a Vec<f64>>) -> Vec<Vec<f64>> {
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for direction in directions {
        let new = vector::orthogonal_part(&basis, direction.clone()).filter(|(_, length)| *length > LEAST_NEW_PART);
        basis.extend(new.map(|(unit, _)| unit));
    }
    basis
}

/// Σ weight × the outer product of a scenario's offset from `mean`, in the coordinates of `basis`.
fn covariance(sample: &Sample, weights: &[Row], mean: &[f64], basis: &[Vec<f64>]) -> DMatrix<f64> {
    let (size, matrix) = (basis.len(), basis.concat());
    let (mut offsets, mut sums) = (Scratch::new(size), Scratch::zeros(size * (size + 1) / 2));
    let centre: Vec<f64> = basis.iter().map(|direction| vector::dot(direction, mean)).collect();
    for (block, weights) in sample.blocks.iter().zip(weights) {
        rows::multiply(&matrix, block, &mut offsets);
        let roots = Row::from_fn(|i| weights[i].sqrt());
        offsets.iter_mut().zip(&centre).for_each(|(row, &at)| row.update(|i, x| roots[i] * (x - at)));
        let pairs = (0..size).flat_map(|j| (0..=j).map(move |k| (j, k)));
        for (sum, (j, k)) in sums.iter_mut().zip(pairs) {
            let (a, b) = (&offsets[j], &offsets[k]);
            sum.update(move |i, x| a[i].mul_add(b[i], x));
        }
    }
    DMatrix::from_fn(size, size, |j, k| sums[j.max(k) * (j.max(k) + 1) / 2 + j.min(k)].sum())
}

/// A `variance` drawn toward the `usual` one, all the way if their logs differ by less than the `noise`.
fn shrunk(variance: f64, usual: f64, noise: f64) -> f64 {
    let gap = (variance.max(f64::MIN_POSITIVE) / usual).ln();
    if gap.abs() > noise { usual * (gap - noise * noise / gap).exp() } else { usual }
}

/// The scale of an axis along which the target has this `variance`.
pub(crate) fn scale(variance: f64) -> f64 {
    match variance {
        _ if variance < PLAIN_VARIANCES.0 => (NARROW_SHARE * variance).sqrt().max(LEAST_SCALE),
        _ if variance > PLAIN_VARIANCES.1 => variance.sqrt(),
        _ => 1.0,
    }
}
