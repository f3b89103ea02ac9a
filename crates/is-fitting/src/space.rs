//! The coordinates that a search moves in, and functions evaluated in them.

use is_core::{FitContext, Integrand, LANES, Layout, Problem, Result, Row, Scratch, Stream};
use is_math::vector;

use crate::bridge::Bridge;

/// φ is below the smallest double this far out, so no search goes further.
pub const HORIZON: f64 = 40.0;
/// A line search tries steps in this ratio, one in each lane.
const STEP_RATIO: f64 = 0.82;
/// The longest is this power of the ratio, so they run from 5 times the full step to 2e-5 of it.
const FIRST_POWER: i32 = -8;
/// The step of a finite difference: about the square root of a payoff's relative rounding error.
const STEP: f64 = 2e-7;
/// A search has ended once its line search takes less than this share of the tolerance.
pub(crate) const SHORT_STEP: f64 = 0.1;
/// The most coordinates that a space is enlarged to, for the sake of its factors.
const MAX_FACTORS: usize = 2048;
/// The most normals for which a paper's drift is sought in full.
const FULL_DRIFT_SIZE: usize = 512;
/// Beyond it, the coordinates in which the drift is sought; their gradient takes two blocks.
const PARTIAL_DRIFT_SIZE: usize = 127;

/// The leading bridge coordinates of a layout. With all of them, it is the whole space of the normals.
#[derive(Clone, Debug)]
pub struct Space {
    bridge: Bridge,
    dimension: usize,
    size: usize,
}

impl Space {
    /// The first `size` coordinates, or more if that leaves out a global normal or a factor's end point.
    pub fn leading(layout: &Layout, size: usize) -> Self {
        let dimension = layout.dimension();
        let size = size.max((layout.global + layout.factors).min(MAX_FACTORS)).min(dimension);
        Self { bridge: Bridge::new(layout), dimension, size }
    }

    /// The space in which the papers' drifts are sought: all of it, unless gradients would take too long.
    pub fn for_drift(layout: &Layout) -> Self {
        Self::leading(layout, if layout.dimension() <= FULL_DRIFT_SIZE { FULL_DRIFT_SIZE } else { PARTIAL_DRIFT_SIZE })
    }

    /// The number of coordinates.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The normals of a block of coordinates.
    pub fn lift(&self, coordinates: &[Row]) -> Scratch {
        let mut block = Scratch::new(self.dimension);
        block[..self.size].copy_from_slice(coordinates);
        block[self.size..].fill(Row::ZERO);
        self.unfold(&mut block);
        block
    }

    /// Turns a block of all the bridge coordinates, not only its own, into normals.
    pub(crate) fn unfold(&self, block: &mut [Row]) {
        self.bridge.apply(block);
    }

    /// The normals of one point.
    pub fn normals(&self, coordinates: &[f64]) -> Vec<f64> {
        let mut point = coordinates.to_vec();
        point.resize(self.dimension, 0.0);
        self.bridge.to_normals(&mut point);
        point
    }

    /// The coordinates of the point of this space nearest to `normals`.
    pub fn coordinates(&self, normals: &[f64]) -> Vec<f64> {
        let mut point = normals.to_vec();
        self.bridge.to_coordinates(&mut point);
        point.truncate(self.size);
        point
    }
}

/// The best step of a line search: `factor` × `direction`.
pub struct BestStep {
    pub direction: Vec<f64>,
    pub factor: f64,
    pub(crate) merit: f64,
    /// The probe's outputs at its end.
    pub outputs: Vec<f64>,
}

/// Some functions of the normals, seen from a [`Space`], with every evaluation counted.
pub struct Probe<'a> {
    pub space: &'a Space,
    context: &'a FitContext<'a>,
    function: Box<Function<'a>>,
}

type Function<'a> = dyn Fn(&[Row]) -> Scratch + 'a;

impl<'a> Probe<'a> {
    /// `function` takes a block of normals and gives a row for each of its outputs.
    pub fn new(space: &'a Space, context: &'a FitContext, function: impl Fn(&[Row]) -> Scratch + 'a) -> Self {
        Self { space, context, function: Box::new(function) }
    }

    /// The problem's payoff, as output 0.
    pub fn payoff(problem: &'a Problem, space: &'a Space, context: &'a FitContext) -> Self {
        Self::new(space, context, |normals| Scratch::copy_of(&[problem.values(normals)]))
    }

    /// The first value of `integrand`, as output 0.
    pub fn integrand(integrand: &'a dyn Integrand, space: &'a Space, context: &'a FitContext) -> Self {
        Self::new(space, context, |normals| {
            let mut values = Scratch::new(integrand.outputs());
            integrand.evaluate(normals, &mut Stream::new(0, "probe", 0), &mut values);
            values
        })
    }

    /// The problem's margins.
    pub fn margins(problem: &'a Problem, space: &'a Space, context: &'a FitContext) -> Self {
        Self::new(space, context, |normals| problem.margins(normals))
    }

    /// The outputs for a block of coordinates, of which `used` lanes count as work.
    pub fn block(&self, coordinates: &[Row], used: usize) -> Result<Scratch> {
        self.context.spend(used)?;
        Ok((self.function)(&self.space.lift(coordinates)))
    }

    /// The outputs at one point.
    pub fn at(&self, point: &[f64]) -> Result<Vec<f64>> {
        Ok(vector::lane_of(&self.block(&Scratch::splat(point), 1)?, 0))
    }

    /// The outputs at `point` + `steps[i]`·`direction` in lane i, and half the squared length of each such point.
    pub fn along(&self, point: &[f64], direction: &[f64], steps: &Row) -> Result<(Scratch, Row)> {
        let mut block = Scratch::splat(point);
        block.iter_mut().zip(direction).for_each(|(row, &d)| row.add_scaled(d, steps));
        let (xx, xd, dd) =
            (vector::dot(point, point), vector::dot(point, direction), vector::dot(direction, direction));
        Ok((self.block(&block, LANES)?, Row::from_fn(|i| 0.5 * xx + steps[i] * (xd + 0.5 * steps[i] * dd))))
    }

    /// The step along `direction` with the highest `score`(outputs, lane) − |z|²/2, if that is above `least`.
    ///
    /// It also tries holding the coordinates still in which the function `is_flat`. Such a one may decide a number of
    /// jumps. Its pull toward the origin then ends at a cliff, which would stop the other coordinates too.
    pub fn line_search(
        &self,
        point: &[f64],
        direction: Vec<f64>,
        is_flat: impl Fn(usize) -> bool,
        least: f64,
        score: impl Fn(&[Row], usize) -> f64,
    ) -> Result<Option<BestStep>> {
        let held: Vec<f64> = direction.iter().enumerate().map(|(j, &x)| if is_flat(j) { 0.0 } else { x }).collect();
        let differs = vector::distance(&held, &direction) > STEP.sqrt() && vector::norm(&held) > 0.0;
        let mut best: Option<BestStep> = None;
        for direction in std::iter::once(direction).chain(differs.then_some(held)) {
            let longest = (HORIZON / vector::norm(&direction)).min(STEP_RATIO.powi(FIRST_POWER));
            let factors = Row::from_fn(|i| longest * STEP_RATIO.powi(i as i32));
            let (outputs, halves) = self.along(point, &direction, &factors)?;
            let merits: [f64; LANES] = std::array::from_fn(|i| score(&outputs, i) - halves[i]);
            let lane = vector::argmax(&merits);
            if merits[lane] > best.as_ref().map_or(least, |best| best.merit) {
                let (factor, merit, outputs) = (factors[lane], merits[lane], vector::lane_of(&outputs, lane));
                best = Some(BestStep { direction, factor, merit, outputs });
            }
        }
        Ok(best)
    }

    /// The value and gradient of output 0 at `point`.
    pub fn gradient(&self, point: &[f64]) -> Result<(f64, Vec<f64>)> {
        Ok(self.linearize(point, &[0])?.remove(0))
    }

    /// The value and gradient of each of `outputs` at `point`.
    pub fn linearize(&self, point: &[f64], outputs: &[usize]) -> Result<Vec<(f64, Vec<f64>)>> {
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
