//! The last touch to the fit of a nearly flat integrand: the linear and quadratic parts of ln f, from one block
//! of differences.
//!
//! Along an eigenvector with curvature λ, a scale of 1/√(1 − λ) cancels it in the weights. A pilot is too noisy to
//! see so small a λ, yet it is most of the variation that is left.

use is_core::{LANES, Result, Scratch};
use is_math::{sort, vector};
use nalgebra::DMatrix;

use crate::directions::eigenvectors;
use crate::shape::Shape;
use crate::space::Probe;

/// The most axes whose differences fit one block.
const MAX_AXES: usize = 7;
/// A step of √3 fits a parabola to the bulk of a normal, not only to its centre.
const STEP: f64 = 1.732;
/// The largest slope and curvature that are cancelled. An integrand with more is not nearly flat.
const LARGEST_SLOPE: f64 = 0.1;
const LARGEST_CURVATURE: f64 = 0.5;

/// Centres `shape`, and turns its leading axes to the eigenvectors of the curvature of output 0 of `probe`, with their scales.
pub(super) fn cancel(probe: &Probe, shape: &mut Shape) -> Result<()> {
    let axes = &shape.axes[..shape.axes.len().min(MAX_AXES)];
    let pairs: Vec<(usize, usize)> = (0..axes.len()).flat_map(|i| (0..=i).map(move |j| (i, j))).collect();
    let mut block = Scratch::splat(&shape.mean);
    for (pair, &(i, j)) in pairs.iter().enumerate() {
        let length = if i == j { 0.5 * STEP } else { STEP / 2_f64.sqrt() };
        for (k, row) in block.iter_mut().enumerate() {
            row[2 * pair] += length * (axes[i][k] + axes[j][k]);
            row[2 * pair + 1] -= length * (axes[i][k] + axes[j][k]);
        }
    }
    let values = probe.block(&block, LANES)?[0];
    let along = |i: usize, j: usize| {
        let (pair, centre) = (i.max(j) * (i.max(j) + 1) / 2 + i.min(j), values[LANES - 1]);
        (values[2 * pair] / centre * (values[2 * pair + 1] / centre)).ln() / (STEP * STEP)
    };
    let entry = |i: usize, j: usize| if i == j { along(i, i) } else { along(i, j) - 0.5 * (along(i, i) + along(j, j)) };
    let hessian = DMatrix::from_fn(axes.len(), axes.len(), entry);
    if axes.is_empty() || !hessian.iter().all(|x| x.abs() < LARGEST_CURVATURE / axes.len() as f64 + 2.0 * LARGEST_SLOPE)
    {
        return Ok(());
    }
    for (i, axis) in axes.iter().enumerate() {
        let pair = i * (i + 3) / 2;
        let slope = (values[2 * pair] / values[2 * pair + 1]).ln() / (2.0 * STEP) - vector::dot(axis, &shape.mean);
        vector::add_scaled(&mut shape.mean, slope.clamp(-LARGEST_SLOPE, LARGEST_SLOPE), axis);
    }
    let mut turned = eigenvectors(&hessian, axes);
    sort::descending(&mut turned, |pair| pair.1.abs());
    for (j, (mut axis, curvature)) in turned.into_iter().enumerate() {
        vector::normalize(&mut axis);
        (shape.axes[j], shape.scales[j]) = (axis, (1.0 - curvature.clamp(0.0, LARGEST_CURVATURE)).sqrt().recip());
    }
    Ok(())
}
