//! The shape of a region that is confined by edges, as a worst-of's, a knock-in's or a far digital's is.
//!
//! The target falls off within a distance δ of each tight edge, so a unit normal wastes a factor of about 1/δ on
//! each. Flat edges become walls that no path is drawn behind. Curved ones get Laplace's approximation at the centre,
//! with precision I + Σ n·nᵀ/δ², and so does a thin slab between two edges.

use is_core::{Branch, LANES, Result, Row, Scratch, Stream};
use is_math::{rows, sort, vector};
use nalgebra::DMatrix;

use super::aim::least_margin;
use super::centres::Corner;
use crate::directions::{eigenvectors, orthonormal};
use crate::shape::{Shape, Wall};
use crate::space::Probe;

/// An edge nearer to the centre than this confines the target.
const TIGHT: f64 = 0.9;
/// An edge further than this is never met.
const UNREACHED: f64 = 4.0;
/// Each wall costs every path a Φ and a Φ⁻¹.
const MAX_EDGES: usize = 24;
/// Further from the origin than this, the chance of clearing a wall is too near underflow.
const FURTHEST_WALL: f64 = 30.0;
/// The target's tails are exponential, so its law is this many times as wide as Laplace's.
const WIDENING: f64 = 1.25;
/// An edge is flat if it leaves its tangent plane by less than this.
const FLATNESS: f64 = 1e-4;
/// The share of its edge's push on the centre that a wall takes over; the rest aims at the later walls.
const WALL_PUSH: f64 = 0.8;
/// A region is a slab if it is thinner than this,
const SLAB_WIDTH: f64 = 0.5;
/// and has at most so many tight edges; a corridor has more.
const SLAB_EDGES: usize = 4;
/// The ratio of the distances at which a slab's sides are sought, from its greatest width down to 1e-7.
const SLAB_STEPS: f64 = 0.6;
/// Two edges whose normals have a product below minus this are the sides of one slab.
const OPPOSED: f64 = 0.9;
/// A wall stands back by this, since its normal is known only to the accuracy of a finite difference.
const WALL_ROOM: f64 = 0.2 * FLATNESS;
/// A centre nearer than this to an edge is on it, and its distance says nothing of the shape.
const ON_THE_EDGE: f64 = 1e-9;
/// A slab's shape takes its centre to be at least this share of the width from each side.
const SLAB_INSET: f64 = 0.25;
/// A shape fits its slab if this many paths of a block fall inside.
const LEAST_HITS: usize = LANES / 4;
/// The steps that find a flat edge to the last digits.
const SECANT_STEPS: usize = 6;

/// One condition, linearised at the centre.
#[derive(Clone)]
struct Edge {
    margin: usize,
    normal: Vec<f64>,
    slope: f64,
    distance: f64,
}

/// The shape of `branch` at `centre`, if its edges confine it. Only a slab gets one unless the edges are `fixed`, and
/// `walled` allows it.
pub(super) fn corner(
    margins: &Probe,
    branch: &Branch,
    centre: &[f64],
    fixed: bool,
    walled: bool,
) -> Result<Option<Corner>> {
    let mut edges = Vec::new();
    for (&margin, (value, mut normal)) in branch.conditions.iter().zip(margins.linearize(centre, &branch.conditions)?) {
        if let Some(slope) =
            vector::normalize(&mut normal).filter(|slope| (ON_THE_EDGE..UNREACHED).contains(&(value / slope)))
        {
            edges.push(Edge { margin, normal, slope, distance: value / slope });
        }
    }
    sort::ascending(&mut edges, |edge| edge.distance);
    edges.truncate(MAX_EDGES);
    let tight = edges.partition_point(|edge| edge.distance < TIGHT);
    if let Some(slab) = slab(margins, branch, &edges[..tight], centre)? {
        return Ok(Some(Corner { is_loose: slab.is_loose || !fixed, ..slab }));
    }
    if !fixed || !walled {
        return Ok(None);
    }
    let volume = edges[..tight].iter().map(|edge| edge.distance).product();
    // Many loose edges confine as much as one tight one.
    let is_confined = edges.iter().map(|edge| edge.distance.powi(-2)).sum::<f64>() > TIGHT.powi(-2);
    let depths =
        if is_confined && vector::norm(centre) < FURTHEST_WALL { depths(margins, &edges, centre)? } else { None };
    let shape = depths.map(|depths| with_walls(&edges, &depths, centre));
    Ok(shape.or_else(|| (tight > 1).then(|| narrowed(&edges[..tight], centre))).map(|shape| Corner {
        shape,
        volume,
        width: None,
        is_loose: false,
    }))
}

/// The corner of a branch that ends soon on both sides of the first of its `tight` edges.
fn slab(margins: &Probe, branch: &Branch, tight: &[Edge], centre: &[f64]) -> Result<Option<Corner>> {
    let Some(first) = tight.first().filter(|first| first.distance < 0.5 * SLAB_WIDTH && tight.len() <= SLAB_EDGES)
    else {
        return Ok(None);
    };
    let steps = Row::from_fn(|i| [SLAB_WIDTH, -SLAB_WIDTH][i % 2] * SLAB_STEPS.powi(i as i32 / 2));
    let least = least_margin(branch, &margins.along(centre, &first.normal, &steps)?.0);
    let side =
        |sign: usize| (sign..LANES).step_by(2).rfind(|&i| least[i] <= 0.0).map_or(SLAB_WIDTH, |i| steps[i].abs());
    // Each side lies between that step and the next shorter one.
    let width = (side(0) + side(1)) * SLAB_STEPS.sqrt();
    if width >= SLAB_WIDTH * SLAB_STEPS.sqrt() {
        return Ok(None);
    }
    let (opposed, others): (Vec<&Edge>, _) =
        tight[1..].iter().partition(|it| vector::dot(&it.normal, &first.normal) < -OPPOSED);
    let inside: Vec<Edge> =
        tight.iter().map(|it| Edge { distance: it.distance.max(SLAB_INSET * width), ..it.clone() }).collect();
    let (shape, mut block) = (narrowed(&inside, centre), Scratch::new(centre.len()));
    Stream::new(0, "slab", 0).fill_normal(&mut block);
    shape.place(&mut block, &shape.rotation());
    let hits = least_margin(branch, &margins.block(&block, LANES)?).iter().filter(|&&margin| margin > 0.0).count();
    // A slab under one margin is one of several, as when any of some dates may fall in a range.
    let is_loose = opposed.is_empty() || hits < LEAST_HITS;
    let volume = width * others.iter().map(|edge| edge.distance).product::<f64>();
    Ok(Some(Corner { shape, volume, width: Some(width), is_loose }))
}

fn narrowed(edges: &[Edge], centre: &[f64]) -> Shape {
    let basis = orthonormal(edges.iter().map(|edge| edge.normal.clone()), MAX_EDGES);
    let pulls =
        DMatrix::from_fn(edges.len(), basis.len(), |e, b| vector::dot(&edges[e].normal, &basis[b]) / edges[e].distance);
    let scaled = |(axis, pull): (Vec<f64>, f64)| (axis, (WIDENING / (1.0 + pull).sqrt()).min(1.0));
    let (axes, scales) = eigenvectors(&(pulls.transpose() * pulls), &basis).into_iter().map(scaled).unzip();
    Shape { axes, scales, ..Shape::at(centre.to_vec()) }
}

/// How far inside each edge the centre is; `None` unless they are all flat.
fn depths(margins: &Probe, edges: &[Edge], centre: &[f64]) -> Result<Option<Vec<f64>>> {
    // A margin need not be linear across its edge, so each lane walks to one edge by the secant method.
    let mut walks: Vec<_> = edges.iter().map(|edge| (edge.distance, (0.0, edge.slope * edge.distance))).collect();
    for _ in 0..SECANT_STEPS {
        let mut block = Scratch::splat(centre);
        for (lane, (edge, (depth, _))) in edges.iter().zip(&walks).enumerate() {
            block.iter_mut().zip(&edge.normal).for_each(|(row, n)| row[lane] -= depth * n);
        }
        let values = margins.block(&block, edges.len())?;
        for (lane, (edge, (depth, last))) in edges.iter().zip(&mut walks).enumerate() {
            let value = values[edge.margin][lane];
            let step = value * (*depth - last.0) / (last.1 - value);
            *last = (*depth, value);
            *depth += if step.is_finite() { step.clamp(-UNREACHED, UNREACHED) } else { 0.0 };
        }
    }
    let mut stream = Stream::new(0, "flatness", 0);
    for (edge, &(depth, _)) in edges.iter().zip(&walks) {
        // Scattered points of the tangent plane must all be on the edge.
        let mut block = Scratch::new(centre.len());
        stream.fill_normal(&mut block);
        let along = rows::dot(&edge.normal, &block);
        for (row, (x, n)) in block.iter_mut().zip(centre.iter().zip(&edge.normal)) {
            row.update(|i, z| x + z - (along[i] + depth) * n);
        }
        if !margins.block(&block, LANES)?[edge.margin].iter().all(|margin| margin.abs() < FLATNESS * edge.slope) {
            return Ok(None);
        }
    }
    Ok(Some(walks.into_iter().map(|(depth, _)| depth).collect()))
}

fn with_walls(edges: &[Edge], depths: &[f64], centre: &[f64]) -> Shape {
    let mut shape = Shape::at(centre.to_vec());
    for (edge, depth) in edges.iter().zip(depths) {
        let Some(axis) =
            orthonormal(shape.axes.iter().chain([&edge.normal]).cloned(), MAX_EDGES).get(shape.axes.len()).cloned()
        else {
            continue;
        };
        let own = vector::dot(&axis, &edge.normal);
        let couplings = shape.axes.iter().map(|earlier| vector::dot(earlier, &edge.normal) / own).collect();
        shape.walls.push(Wall { offset: (vector::dot(&edge.normal, centre) - depth - WALL_ROOM) / own, couplings });
        vector::add_scaled(&mut shape.mean, -WALL_PUSH * own / edge.distance, &axis);
        shape.axes.push(axis);
        shape.scales.push(1.0);
    }
    shape
}
