//! A weighted EM step from a pilot, and the measure of how well a mixture fits it.
//!
//! Only what the pilot shows clearly is changed. Each estimate subtracts the current mixture as a control, so its
//! noise shrinks with the misfit: an integrand that is already nearly flat is not made worse by its own pilot.

use is_core::{Row, Scratch};
use is_math::rows::{self, log_sum_exp};
use is_math::vector;

use super::design::{DEFENCE, Design, Region};
use crate::directions::orthonormal;
use crate::pilot::{Batch, Pilot};
use crate::shape::Shape;

/// A region with fewer effective paths than this keeps its shape.
const LEAST_PATHS: f64 = 8.0;
/// An estimate whose square is below this many times its variance is taken for noise.
const SIGNIFICANT: f64 = 3.0;
/// A scale that is too small costs far more than one too large. So a narrow law has this many times the target's
/// variance, and a wide one that variance to this power.
const WIDENING: f64 = 1.1;
/// The longest step along a wall's axis. Where all the paths hug the wall, Newton's own has no bound.
const LONGEST_TILT: f64 = 1.0;
/// No pilot has paths this many deviations from a region's mean, so none can show such a shift.
const WILD: f64 = 4.0;
/// A term is capped here, in logarithms, so that its square is finite.
const MAX_LOG_TERM: f64 = 300.0;

/// The terms that a batch's paths would have under the mixture with this ln(q/φ), relative to their mean.
pub(super) fn terms(batch: &Batch, log_ratio: &Row) -> Row {
    let mut terms = Row::from_fn(|i| (batch.log_ratio[i] - log_ratio[i]).min(MAX_LOG_TERM));
    rows::exp(&mut terms);
    terms.update(|i, x| x * batch.weights[i]);
    terms
}

/// ln(mass·q/φ) of each region, and of them all.
fn log_ratios(design: &Design, batch: &Batch) -> (Scratch, Row) {
    let mut ratios = Scratch::new(design.regions.len());
    for (ratio, region) in ratios.iter_mut().zip(&design.regions) {
        *ratio = region.shape.log_ratio(&batch.coordinates, region.mass);
    }
    let mut total = log_sum_exp(&ratios);
    if let Some(wide) = design.wide.as_ref().filter(|_| design.has_walls()) {
        // Behind the walls only the defensive part is left.
        total = log_sum_exp(&[total, wide.log_ratio(&batch.coordinates, DEFENCE)]);
    }
    (ratios, total)
}

/// The relative variance that the terms would have without the defensive part.
pub(super) fn misfit(design: &Design, pilot: &Pilot) -> f64 {
    let (mut mass, mut second) = (0.0, 0.0);
    for batch in &pilot.batches {
        let total = log_ratios(design, batch).1;
        let mut density = Row::from_fn(|i| total[i] - batch.log_ratio[i]);
        rows::exp(&mut density);
        let terms = terms(batch, &total);
        mass += density.sum();
        second += Row::from_fn(|i| terms[i] * batch.weights[i]).sum();
    }
    // Normalising by the sampled mass makes this exactly 0 for a perfect fit.
    (second * mass / (pilot.paths() * pilot.paths()) - 1.0).max(0.0)
}

/// An estimate shrunk toward zero by how much of it could be noise of this variance.
fn clear(estimate: f64, noise: f64) -> f64 {
    estimate * (1.0 - SIGNIFICANT * noise / (estimate * estimate)).max(0.0)
}

/// One region's part in one batch: the target's weight on each path, and its excess over the mixture's own.
struct Share<'a> {
    coordinates: &'a [Row],
    target: Row,
    excess: Row,
}

/// One EM step: each region's mass, and its mean and scale along its own edges and then `axes`, `count` in all. An
/// axis gets a narrow law if the target's variance there is below `narrow`. A region keeps at least the share `kept`
/// of its mass, and its shape too if the pilot gives it less.
pub(super) fn refit(design: &mut Design, pilot: &Pilot, axes: &[Vec<f64>], count: usize, (narrow, kept): (f64, f64)) {
    let mut shares: Vec<Vec<Share>> = design.regions.iter().map(|_| Vec::new()).collect();
    let cap = pilot.paths().sqrt();
    for batch in &pilot.batches {
        let (mut ratios, total) = log_ratios(design, batch);
        let mut density = Row::from_fn(|i| total[i] - batch.log_ratio[i]);
        rows::exp(&mut density);
        for (shares, part) in shares.iter_mut().zip(ratios.iter_mut()) {
            part.add_scaled(-1.0, &total);
            rows::exp(part);
            let target = Row::from_fn(|i| part[i] * batch.weights[i].min(cap));
            let excess = Row::from_fn(|i| target[i] - part[i] * density[i]);
            shares.push(Share { coordinates: &batch.coordinates, target, excess });
        }
    }
    for (region, shares) in design.regions.iter_mut().zip(&shares) {
        let weight: f64 = shares.iter().map(|share| share.target.sum()).sum();
        let effective = weight * weight / shares.iter().map(|share| dot(&share.target, &share.target)).sum::<f64>();
        let (old, edges) = (region.shape.clone(), region.edges.len());
        region.shape.axes = orthonormal(region.edges.iter().chain(axes).cloned(), count.max(edges + 2));
        let scale = |j: usize| if region.is_narrow && j < edges { old.scales[j] } else { 1.0 };
        region.shape.scales = (0..region.shape.axes.len()).map(scale).collect();
        if weight / pilot.paths() < kept * region.mass {
            region.mass *= kept;
        } else if effective >= LEAST_PATHS {
            region.mass = weight / pilot.paths();
            tilt_walls(&mut region.shape, &old, shares);
            fit_free_axes(region, &old, shares, (weight, effective), narrow);
        } else {
            region.mass = region.mass.max(weight / pilot.paths());
        }
    }
    design.normalize();
    design.widen(axes.iter().cloned());
}

fn dot(a: &Row, b: &Row) -> f64 {
    vector::dot(&**a, &**b)
}

/// Newton's step for the mean along each wall's axis; their scores are orthogonal.
fn tilt_walls(shape: &mut Shape, old: &Shape, shares: &[Share]) {
    let mut sums = vec![[0.0; 3]; old.walls.len()];
    for Share { coordinates, target, excess } in shares {
        old.clearances(coordinates, |j, clearance| {
            let score = clearance.score();
            let (term, square) = (Row::from_fn(|i| excess[i] * score[i]), Row::from_fn(|i| score[i] * score[i]));
            vector::add_scaled(&mut sums[j], 1.0, &[term.sum(), dot(&term, &term), dot(target, &square)]);
        });
    }
    for (axis, [sum, noise, information]) in old.axes.iter().zip(sums).filter(|(_, sums)| sums[2] > 0.0) {
        vector::add_scaled(&mut shape.mean, (clear(sum, noise) / information).clamp(-LONGEST_TILT, LONGEST_TILT), axis);
    }
}

/// Matches the target's first two moments along each axis without a wall.
fn fit_free_axes(region: &mut Region, old: &Shape, shares: &[Share], (weight, effective): (f64, f64), narrow: f64) {
    for (axis, scale) in region.shape.axes.iter().zip(&mut region.shape.scales).skip(old.walls.len()) {
        let (centre, variance) = (vector::dot(axis, &old.mean), old.variance(axis));
        let (mut controlled, mut noises, mut direct) = ([0.0; 2], [0.0; 2], [0.0; 2]);
        for Share { coordinates, target, excess } in shares {
            let mut y = rows::dot(axis, coordinates);
            y.update(|_, y| y - centre);
            for (k, power) in [y, Row::from_fn(|i| y[i] * y[i] - variance)].iter().enumerate() {
                let term = Row::from_fn(|i| excess[i] * power[i] / weight);
                controlled[k] += term.sum();
                noises[k] += dot(&term, &term);
                direct[k] += dot(target, power) / weight;
            }
        }
        // A narrow target is measured better without the control.
        let spread = variance + direct[1] - direct[0] * direct[0];
        let shift = if *scale < 1.0 || spread < narrow {
            // The old shape counts as a few paths, so that a thin pilot cannot collapse the new one.
            let trust = effective / (effective + 2.0 * LEAST_PATHS);
            *scale = (trust * WIDENING * spread.max(0.0) + (1.0 - trust) * *scale * *scale).sqrt().min(1.0);
            trust * direct[0]
        } else {
            // Where the mixture has far more mass than the target, the control is all noise and the direct moments serve.
            let is_wild = controlled[0].abs() > WILD || controlled[1].abs() > WILD * WILD;
            let [first, second] = if is_wild { direct } else { [0, 1].map(|k| clear(controlled[k], noises[k])) };
            *scale = (variance + second - first * first).max(1.0).powf(0.5 * WIDENING);
            first
        };
        vector::add_scaled(&mut region.shape.mean, shift, axis);
        vector::add_scaled(&mut region.centre, shift, axis);
    }
}
