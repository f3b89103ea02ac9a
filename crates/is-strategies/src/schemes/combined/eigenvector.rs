//! The direction whose stratification removes most of the quadratic part of ln G at the mode.
//!
//! Source: Glasserman, Heidelberger and Shahabuddin, "Asymptotically optimal importance sampling and stratification
//! for pricing path-dependent options", as Capriotti (2008, table V) applies it.

use is_core::{Error, FitContext, Problem, Result, Scratch};
use is_fitting::search::{Probe, Space};
use is_math::{symmetric, vector};
use nalgebra::DMatrix;

/// The Hessian is taken in this many leading bridge coordinates.
const SIZE: usize = 64;
/// The step between the gradients that are differenced.
const STEP: f64 = 2e-3;

/// The eigenvector of the Hessian of ln G at `mode` with the largest (λ/(1 − λ))².
pub(super) fn best(problem: &Problem, mode: &[f64], context: &FitContext) -> Result<Vec<f64>> {
    let space = Space::leading(problem.layout(), SIZE);
    let probe = Probe::new(&space, context, |offsets| {
        let mut normals = Scratch::splat(mode);
        normals.iter_mut().zip(offsets).for_each(|(row, offset)| row.add_scaled(1.0, offset));
        Scratch::copy_of(&[problem.values(&normals)])
    });
    let size = space.size().min(4 * SIZE);
    let log_gradient = |axis: usize, step: f64| -> Result<Vec<f64>> {
        let point: Vec<f64> = (0..space.size()).map(|j| if j == axis { step } else { 0.0 }).collect();
        let (value, gradient) = probe.gradient(&point)?;
        Ok(vector::scaled(1.0 / value, &gradient))
    };
    let centre = log_gradient(0, 0.0)?;
    let mut hessian = DMatrix::zeros(size, size);
    for j in 0..size {
        let moved = log_gradient(j, STEP)?;
        (0..size).for_each(|i| hessian[(i, j)] = (moved[i] - centre[i]) / STEP);
    }
    if !hessian.amax().is_normal() || hessian.iter().any(|x: &f64| !x.is_finite()) {
        return Err(Error::not_applicable("needs a payoff that is smooth and curved at its mode for `eigenvector`"));
    }
    let pairs = symmetric::eigenpairs(DMatrix::from_fn(size, size, |i, j| (hessian[(i, j)] + hessian[(j, i)]) / 2.0));
    let scores: Vec<f64> = pairs.iter().map(|(lambda, _)| (lambda / (1.0 - lambda)).powi(2)).collect();
    Ok(space.normals(&pairs[vector::argmax(&scores)].1))
}
