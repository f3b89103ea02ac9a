//! The directions in which the weighted integrand varies most: principal components of its gradients.

use is_core::capability::JumpCounts;
use is_core::{LANES, Result, Scratch};
use is_math::vector;
use nalgebra::DMatrix;

use super::design::Design;
use super::target::Target;
use crate::directions::{eigenvectors, orthonormal};
use crate::pilot::Pilot;
use crate::space::{Probe, Space};

/// Gradients are cut to this length. That of a term's log is huge at the edge of its region, where terms are small.
const LONGEST: f64 = 2.0;
/// A component with less than this share of the largest gradient's square is rounding.
const LEAST_COMPONENT: f64 = 1e-9;

/// Up to `count` orthonormal directions, the most important first, from gradients at `samples` of the pilot's paths.
pub(super) fn principal(
    target: &Target,
    space: &Space,
    design: &Design,
    pilot: &Pilot,
    (samples, count): (usize, usize),
) -> Result<Vec<Vec<f64>>> {
    let Target { problem, context, .. } = *target;
    if space.size() == 1 {
        return Ok(vec![vec![1.0]]);
    }
    let integrand = Probe::integrand(&*target.integrand, space, context);
    let margin = Probe::new(space, context, |normals| Scratch::copy_of(&[problem.margin(normals).unwrap_or_default()]));
    let mut gradients = Vec::new();
    // A condition that only switches the payoff off does not show in its gradient.
    let has_switches = problem.branches().iter().any(|branch| branch.conditions.len() > 1);
    for (index, point) in resample(pilot, samples).into_iter().enumerate() {
        let (value, mut gradient) = integrand.gradient(&point)?;
        if value.is_normal() && !(has_switches && index % 2 == 1) && gradient.iter().any(|&slope| slope != 0.0) {
            gradient.iter_mut().for_each(|slope| *slope /= value);
            vector::add_scaled(&mut gradient, -1.0, design.nearest(&point));
        } else {
            // A level payoff varies only across its edge.
            gradient = margin.gradient(&point)?.1;
            vector::normalize(&mut gradient);
        }
        if let Some(length) = vector::normalize(&mut gradient) {
            gradients.push(vector::scaled(length.min(LONGEST), &gradient));
        }
    }
    // No gradient shows a number of jumps, so the normals that decide one get axes of their own.
    let counts = problem.capability::<JumpCounts>().into_iter().flat_map(|counts| &counts.normals);
    let unseen: Vec<Vec<f64>> = counts.map(|&j| vector::unit(j, space.size())).collect();
    if gradients.is_empty() {
        return Ok(orthonormal(unseen, count));
    }
    // The Gram matrix is as small as the sample, and has the same principal components.
    let gram = DMatrix::from_fn(gradients.len(), gradients.len(), |a, b| vector::dot(&gradients[a], &gradients[b]));
    let components = eigenvectors(&(&gram / gram.amax().max(f64::MIN_POSITIVE)), &gradients);
    let components = components.into_iter().filter(|(_, size)| *size > LEAST_COMPONENT).map(|(component, _)| component);
    Ok(orthonormal(unseen.into_iter().chain(components), count))
}

/// `count` of the pilot's paths, evenly spaced in cumulative weight.
fn resample(pilot: &Pilot, count: usize) -> Vec<Vec<f64>> {
    let (mut points, mut below) = (Vec::new(), 0.0);
    for (batch, lane) in pilot.batches.iter().flat_map(|batch| (0..LANES).map(move |lane| (batch, lane))) {
        let before = below;
        below = before + batch.weights[lane] * count as f64 / pilot.paths();
        if (below + 0.5_f64).floor() > (before + 0.5_f64).floor() {
            points.push(vector::lane_of(&batch.coordinates, lane));
        }
    }
    points
}
