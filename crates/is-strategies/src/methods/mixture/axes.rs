//! The directions in which the weighted integrand varies most: principal components of its gradients.

use is_core::capability::Landmarks;
use is_core::{LANES, Result, Scratch};
use nalgebra::DMatrix;

use super::design::Design;
use super::pilot::Pilot;
use super::tuning::Tuner;
use crate::fitting::search::Probe;
use crate::fitting::vector;

/// Up to `count` orthonormal directions, the most important first, from gradients at `samples` of the pilot's paths.
pub(super) fn principal(
    tuner: &Tuner,
    design: &Design,
    pilot: &Pilot,
    samples: usize,
    count: usize,
) -> Result<Vec<Vec<f64>>> {
    let Tuner { problem, space, context, .. } = *tuner;
    if space.size() == 1 {
        return Ok(vec![vec![1.0]]);
    }
    let integrand = Probe::integrand(tuner.integrand, space, context);
    let margin = Probe::new(space, context, |normals| Scratch::copy_of(&[problem.margin(normals).unwrap_or_default()]));
    let mut gradients = Vec::new();
    // A condition that only switches the payoff off does not show in its gradient.
    let has_switches = problem.branches().iter().any(|branch| branch.conditions.len() > 1);
    for (index, point) in resample(pilot, samples).into_iter().enumerate() {
        let (value, mut gradient) = integrand.linearize(&point, &[0])?.remove(0);
        let distance = |mean: &&Vec<f64>| vector::distance(mean, &point);
        let means = design.regions.iter().map(|region| &region.centre);
        if value.is_normal() && !(has_switches && index % 2 == 1) && gradient.iter().any(|&slope| slope != 0.0) {
            // The gradient of the log of the term. It is huge at the edge of the paying region, where terms are small.
            gradient.iter_mut().for_each(|slope| *slope /= value);
            means
                .min_by(|a, b| distance(a).total_cmp(&distance(b)))
                .inspect(|mean| vector::add_scaled(&mut gradient, -1.0, mean));
        } else {
            // A level payoff varies only across its edge.
            gradient = margin.linearize(&point, &[0])?.remove(0).1;
            vector::normalize(&mut gradient);
        }
        if let Some(length) = vector::normalize(&mut gradient) {
            gradients.push(vector::scaled(length.min(2.0), &gradient));
        }
    }
    // No gradient shows a number of jumps, so the global normals of a model that has them get axes of their own.
    let unseen = 0..problem.capability::<Landmarks>().map_or(0, |_| problem.layout().global.min(2));
    let unseen: Vec<Vec<f64>> = unseen.map(|j| vector::unit(j, space.size())).collect();
    if gradients.is_empty() {
        return Ok(unseen);
    }
    // The Gram matrix is as small as the sample, and has the same principal components.
    let gram = DMatrix::from_fn(gradients.len(), gradients.len(), |a, b| vector::dot(&gradients[a], &gradients[b]));
    let components = eigenvectors(&(&gram / gram.amax().max(f64::MIN_POSITIVE)), &gradients);
    let components = components.into_iter().filter(|(_, size)| *size > 1e-9).map(|(component, _)| component);
    Ok(orthonormal(unseen.into_iter().chain(components), count))
}

/// The eigenvectors of a symmetric `matrix` as combinations of `vectors`, with their eigenvalues, largest first.
pub(super) fn eigenvectors(matrix: &DMatrix<f64>, vectors: &[Vec<f64>]) -> Vec<(Vec<f64>, f64)> {
    let eigen = matrix.clone().symmetric_eigen();
    let combine = |k: usize| {
        let mut sum = vec![0.0; vectors[0].len()];
        vectors.iter().zip(&eigen.eigenvectors.column(k)).for_each(|(v, &c)| vector::add_scaled(&mut sum, c, v));
        (sum, eigen.eigenvalues[k])
    };
    let mut pairs: Vec<_> = (0..vectors.len()).map(combine).collect();
    pairs.sort_by(|a, b| b.1.total_cmp(&a.1));
    pairs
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

/// The first `count` independent ones of `directions`, made orthonormal in their order.
pub(super) fn orthonormal(directions: impl IntoIterator<Item = Vec<f64>>, count: usize) -> Vec<Vec<f64>> {
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for mut direction in directions {
        // Twice, since one pass loses orthogonality when little of the direction is new.
        let mut is_new = basis.len() < count && vector::normalize(&mut direction).is_some();
        for _ in 0..2 {
            for earlier in basis.iter().filter(|_| is_new) {
                let along = vector::dot(earlier, &direction);
                vector::add_scaled(&mut direction, -along, earlier);
            }
            is_new &= vector::normalize(&mut direction).is_some_and(|length| length > 0.02);
        }
        basis.extend(is_new.then_some(direction));
    }
    basis
}
