//! The coordinates that a search moves in, and functions evaluated in them.

use is_core::{FitContext, Integrand, LANES, Layout, Problem, Result, Row, Scratch, Stream};

use crate::fitting::bridge::Bridge;
use crate::fitting::vector;

/// The step of a finite difference: about the square root of a payoff's relative rounding error.
const STEP: f64 = 2e-7;

/// The leading bridge coordinates of a layout. With all of them, it is the whole space of the normals.
#[derive(Clone, Debug)]
pub(crate) struct Space {
    bridge: Bridge,
    dimension: usize,
    size: usize,
}

impl Space {
    /// The first `size` coordinates, or more if that leaves out a global normal or a factor's end point.
    pub(crate) fn leading(layout: &Layout, size: usize) -> Self {
        let dimension = layout.dimension();
        let size = size.max((layout.global + layout.factors).min(2048)).min(dimension);
        Self { bridge: Bridge::new(layout), dimension, size }
    }

    /// The space in which the papers' drifts are sought: all of it, unless gradients would take too long.
    pub(crate) fn for_drift(layout: &Layout) -> Self {
        Self::leading(layout, if layout.dimension() <= 512 { 512 } else { 127 })
    }

    /// The number of coordinates.
    pub(crate) fn size(&self) -> usize {
        self.size
    }

    /// The normals of a block of coordinates.
    pub(crate) fn lift(&self, coordinates: &[Row]) -> Scratch {
        let mut block = Scratch::new(self.dimension);
        block[..self.size].copy_from_slice(coordinates);
        block[self.size..].fill(Row::ZERO);
        self.bridge.apply(&mut block);
        block
    }

    /// The normals of one point.
    pub(crate) fn normals(&self, coordinates: &[f64]) -> Vec<f64> {
        let mut point = coordinates.to_vec();
        point.resize(self.dimension, 0.0);
        self.bridge.to_normals(&mut point);
        point
    }

    /// The coordinates of the point of this space nearest to `normals`.
    pub(crate) fn coordinates(&self, normals: &[f64]) -> Vec<f64> {
        let mut point = normals.to_vec();
        self.bridge.to_coordinates(&mut point);
        point.truncate(self.size);
        point
    }
}

/// Some functions of the normals, seen from a [`Space`], with every evaluation counted.
pub(crate) struct Probe<'a> {
    pub(crate) space: &'a Space,
    context: &'a FitContext<'a>,
    function: Box<Function<'a>>,
}

type Function<'a> = dyn Fn(&[Row]) -> Scratch + 'a;

impl<'a> Probe<'a> {
    /// `function` takes a block of normals and gives a row for each of its outputs.
    pub(crate) fn new(space: &'a Space, context: &'a FitContext, function: impl Fn(&[Row]) -> Scratch + 'a) -> Self {
        Self { space, context, function: Box::new(function) }
    }

    /// The problem's payoff, as output 0.
    pub(crate) fn payoff(problem: &'a Problem, space: &'a Space, context: &'a FitContext) -> Self {
        Self::new(space, context, |normals| Scratch::copy_of(&[problem.values(normals)]))
    }

    /// The first value of `integrand`, as output 0.
    pub(crate) fn integrand(integrand: &'a dyn Integrand, space: &'a Space, context: &'a FitContext) -> Self {
        Self::new(space, context, |normals| {
            let mut values = Scratch::new(integrand.outputs());
            integrand.evaluate(normals, &mut Stream::new(0, "probe", 0), &mut values);
            values
        })
    }

    /// The problem's margins.
    pub(crate) fn margins(problem: &'a Problem, space: &'a Space, context: &'a FitContext) -> Self {
        Self::new(space, context, |normals| problem.margins(normals))
    }

    /// The outputs for a block of coordinates, of which `used` lanes count as work.
    pub(crate) fn block(&self, coordinates: &[Row], used: usize) -> Result<Scratch> {
        self.context.spend(used)?;
        Ok((self.function)(&self.space.lift(coordinates)))
    }

    /// The outputs at one point.
    pub(crate) fn at(&self, point: &[f64]) -> Result<Vec<f64>> {
        Ok(vector::lane_of(&self.block(&Scratch::splat(point), 1)?, 0))
    }

    /// The outputs at `point` + `steps[i]`·`direction` in lane i, and half the squared length of each such point.
    pub(crate) fn along(&self, point: &[f64], direction: &[f64], steps: &Row) -> Result<(Scratch, Row)> {
        let mut block = Scratch::splat(point);
        block.iter_mut().zip(direction).for_each(|(row, &d)| row.add_scaled(d, steps));
        let (xx, xd, dd) =
            (vector::dot(point, point), vector::dot(point, direction), vector::dot(direction, direction));
        Ok((self.block(&block, LANES)?, Row::from_fn(|i| 0.5 * xx + steps[i] * (xd + 0.5 * steps[i] * dd))))
    }

    /// The value and gradient of each of `outputs` at `point`.
    pub(crate) fn linearize(&self, point: &[f64], outputs: &[usize]) -> Result<Vec<(f64, Vec<f64>)>> {
        let mut linear = vec![(0.0, Vec::with_capacity(point.len())); outputs.len()];
        for first in (0..=point.len()).step_by(LANES) {
            // Evaluation 0 is the point itself, and evaluation k moves coordinate k − 1.
            let (skip, used) = (usize::from(first == 0), LANES.min(point.len() + 1 - first));
            let mut block = Scratch::splat(point);
            (skip..used).for_each(|i| block[first + i - 1][i] += STEP);
            let rows = self.block(&block, used)?;
            for ((value, gradient), &output) in linear.iter_mut().zip(outputs) {
                if first == 0 {
                    *value = rows[output][0];
                }
                gradient.extend(rows[output][skip..used].iter().map(|moved| (moved - *value) / STEP));
            }
        }
        Ok(linear)
    }
}
