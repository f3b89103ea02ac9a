//! The shape of a region that lies in a corner of several conditions, as a worst-of's or a knock-in's does.
//!
//! The target falls off within a distance δ of each tight edge, so a unit normal wastes a factor of about 1/δ on
//! each. Laplace's approximation at the centre, with precision I + Σ n·nᵀ/δ², gives the narrow axes at no more cost
//! than a gradient.

use is_core::{Branch, Problem, Result};
use nalgebra::DMatrix;

use super::axes::orthonormal;
use crate::search::Probe;
use crate::vector;

/// An edge further from the centre than this does not confine the target.
const TIGHT: f64 = 0.9;
const MAX_EDGES: usize = 24;

/// The branch that pays most surely, given the margins at a point.
pub(super) fn likeliest_branch<'a>(problem: &'a Problem, margins: &[f64]) -> Option<&'a Branch> {
    let least = |branch: &Branch| branch.conditions.iter().map(|&c| margins[c]).fold(f64::INFINITY, f64::min);
    problem.branches().get(vector::argmax(&problem.branches().iter().map(least).collect::<Vec<_>>()))
}

/// The narrow axes of `branch` at `centre` with their scales, narrowest first; none unless two edges are tight.
pub(super) fn corner(margins: &Probe, branch: &Branch, centre: &[f64]) -> Result<Vec<(Vec<f64>, f64)>> {
    if branch.conditions.len() < 2 {
        return Ok(Vec::new());
    }
    let mut edges = Vec::new();
    for (value, mut normal) in margins.linearize(centre, &branch.conditions)? {
        let distance = vector::normalize(&mut normal).map(|slope| value / slope);
        edges.extend(distance.filter(|distance| (1e-9..TIGHT).contains(distance)).map(|distance| (normal, distance)));
    }
    if edges.len() < 2 {
        return Ok(Vec::new());
    }
    edges.sort_by(|a, b| a.1.total_cmp(&b.1));
    let basis = orthonormal(edges.iter().map(|(normal, _)| normal.clone()), MAX_EDGES);
    let pulls = DMatrix::from_fn(edges.len(), basis.len(), |e, b| vector::dot(&edges[e].0, &basis[b]) / edges[e].1);
    let mut axes = super::axes::eigenvectors(&(pulls.transpose() * pulls), &basis);
    axes.iter_mut().for_each(|(_, pull)| *pull = (1.25 / (1.0 + *pull).sqrt()).min(1.0));
    Ok(axes)
}
