//! The one kind of mixture: normals that are shifted, stretched along some axes, and rotated to put those first.
//!
//! `auto` gives each part whole blocks of Sobol' points. In the schemes' mixtures and in credit's, the parts are round
//! and each path [`choose`]s its own.

use is_core::{LANES, Row, Scratch};
use is_math::normal::LN_SQRT_2PI;
use is_math::rotation::Rotation;
use is_math::{lane, rows, vector};
use serde::{Deserialize, Serialize};

use super::directions::{ROUNDING, are_orthonormal};
use super::stretch::Stretch;

/// A normal narrower than the original has weights of infinite variance. So along an axis with a scale s below 1,
/// the input x becomes s·sinh(TAIL·x)/TAIL, whose tails are heavier than any normal's.
const TAIL: f64 = 0.5;
/// A wall is never further than this above the mean, so that the chance of clearing it does not underflow.
const HIGHEST_FLOOR: f64 = 35.0;
/// The log-density behind a wall.
const NOTHING: f64 = -1e5;
/// The variance of that law over s².
const NARROW_VARIANCE: f64 = 1.297_442_541_400_256;
/// A path that was drawn at a wall may be this far behind it once rotated and rounded.
const ON_THE_WALL: f64 = 1e-10;

/// A law with this mean, these scales along some orthonormal axes, and a unit normal in every other direction.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
pub struct Shape {
    pub mean: Vec<f64>,
    /// The scale in every direction, which is 1 if there are axes.
    pub scale: f64,
    /// The directions that the first inputs move.
    pub axes: Vec<Vec<f64>>,
    pub scales: Vec<f64>,
    /// Flat edges that the first axes, of scale 1, are cut off at, each given those before (the GHK construction).
    pub(crate) walls: Vec<Wall>,
    /// A change in the width of every step, in place of axes. Such a shape takes blocks of all the coordinates.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) stretch: Option<Stretch>,
}

/// The half-space wⱼ > `offset` − Σᵢ `couplings`ᵢ·wᵢ, where w is the position along a shape's axes and i < j.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Wall {
    pub offset: f64,
    pub(crate) couplings: Vec<f64>,
}

/// A block of paths as one wall sees it, measured from the shape's mean.
pub(crate) struct Clearance {
    position: Row,
    floor: Row,
    /// The chance Φ(−floor) of being above the floor.
    chance: Row,
}

impl Clearance {
    /// The derivative of the log-density in the mean along the wall's axis.
    pub(crate) fn score(&self) -> Row {
        let mut density = Row::from_fn(|i| -0.5 * self.floor[i] * self.floor[i] - LN_SQRT_2PI);
        rows::exp(&mut density);
        Row::from_fn(|i| self.position[i] - density[i] / self.chance[i])
    }
}

impl Default for Shape {
    fn default() -> Self {
        Self::at(Vec::new())
    }
}

/// ln(Σ aₖqₖ(z)/φ(z)) for a block of coordinates, from each coefficient aₖ and shape.
pub fn log_ratio<'a>(parts: impl ExactSizeIterator<Item = (f64, &'a Shape)>, coordinates: &[Row]) -> Row {
    let mut terms = Scratch::new(parts.len());
    terms.iter_mut().zip(parts).for_each(|(term, (share, shape))| *term = shape.log_ratio(coordinates, share));
    rows::log_sum_exp(&terms)
}

/// ln(`coefficient`·q(z)/φ(z)) for the normal q with this `mean`, and this `scale` in every direction.
pub fn round_log_ratio(mean: &[f64], scale: f64, coordinates: &[Row], coefficient: f64) -> Row {
    let (mut ratio, half) = (rows::dot(mean, coordinates), 0.5 * vector::dot(mean, mean));
    if scale != 1.0 {
        let (square, excess) = (rows::squared_norm(&coordinates[..mean.len()]), 1.0 - scale.powi(-2));
        ratio.update(|i, x| x + excess * (0.5 * square[i] - x + half));
    }
    let constant = coefficient.ln() - half - mean.len() as f64 * scale.ln();
    ratio.update(move |_, x| x + constant);
    ratio
}

/// Each path's part of a mixture with these `shares`, from one normal.
pub fn choose(shares: impl ExactSizeIterator<Item = f64>, normal: &Row) -> [usize; LANES] {
    let (mut uniform, mut chosen, mut below, last) = (*normal, [0; LANES], 0.0, shares.len().saturating_sub(1));
    rows::cdf(&mut uniform);
    for share in shares.take(last) {
        below += share;
        (0..LANES).for_each(|i| chosen[i] += usize::from(uniform[i] > below));
    }
    chosen
}

/// Whether `shares` add up to 1, as those of a damaged file may not.
pub fn are_shares(shares: impl Iterator<Item = f64>) -> bool {
    (shares.sum::<f64>() - 1.0).abs() < ROUNDING
}

impl Shape {
    /// A unit normal at `mean`.
    pub fn at(mean: Vec<f64>) -> Self {
        Self { mean, scale: 1.0, axes: Vec::new(), scales: Vec::new(), walls: Vec::new(), stretch: None }
    }

    /// Wall `j`, for paths that are at `positions` from the mean along the axes up to its own.
    fn clearance(&self, j: usize, positions: &[Row]) -> Clearance {
        let Wall { offset, couplings } = &self.walls[j];
        let centre = |axis: &Vec<f64>| vector::dot(axis, &self.mean);
        let offset = offset
            - centre(&self.axes[j])
            - couplings.iter().zip(&self.axes).map(|(c, axis)| c * centre(axis)).sum::<f64>();
        let mut floor = rows::dot(couplings, positions);
        floor.update(move |_, x| lane::min(HIGHEST_FLOOR, offset - x));
        let mut chance = Row::from_fn(|i| -floor[i]);
        rows::cdf(&mut chance);
        Clearance { position: positions[j], floor, chance }
    }

    /// Visits each wall's clearance for a block of coordinates.
    pub(crate) fn clearances(&self, coordinates: &[Row], mut visit: impl FnMut(usize, Clearance)) {
        let mut positions = Scratch::new(self.walls.len());
        for (j, axis) in self.axes.iter().enumerate().take(self.walls.len()) {
            let centre = vector::dot(axis, &self.mean);
            positions[j] = rows::dot(axis, coordinates);
            positions[j].update(move |_, along| along - centre);
            visit(j, self.clearance(j, &positions));
        }
    }

    /// The variance along a unit vector.
    pub fn variance(&self, direction: &[f64]) -> f64 {
        let excess = |(axis, &scale): (&Vec<f64>, &f64)| {
            (scale * scale * if scale < 1.0 { NARROW_VARIANCE } else { 1.0 } - 1.0)
                * vector::dot(axis, direction).powi(2)
        };
        1.0 + self.axes.iter().zip(&self.scales).map(excess).sum::<f64>()
    }

    /// The rotation that puts its axes first. Their signs matter only at walls.
    pub fn rotation(&self) -> Rotation {
        Rotation::new(&self.axes, self.walls.len())
    }

    /// Turns independent normals into a block of this law, given its [`Self::rotation`].
    pub fn place(&self, block: &mut [Row], rotation: &Rotation) {
        for j in 0..self.walls.len() {
            let chance = self.clearance(j, block).chance;
            rows::cdf(&mut block[j]);
            block[j].update(|i, p| lane::min(1.0 - f64::EPSILON, lane::max(f64::MIN_POSITIVE, p * chance[i])));
            rows::inverse_cdf(&mut block[j]);
            block[j].update(|_, x| -x);
        }
        for (row, &scale) in block.iter_mut().zip(&self.scales) {
            if scale < 1.0 {
                row.update(|_, x| TAIL * x);
                rows::exp(row);
                row.update(move |_, growth| 0.5 * scale / TAIL * (growth - 1.0 / growth));
            } else if scale > 1.0 {
                row.update(move |_, x| scale * x);
            }
        }
        rotation.apply(&mut block[..self.mean.len()], &mut Scratch::new(self.axes.len()));
        self.stretch.iter().for_each(|stretch| stretch.apply(block));
        block.iter_mut().zip(&self.mean).for_each(|(row, &mean)| row.update(move |_, x| x + mean));
    }

    /// ln(`coefficient`·q(z)/φ(z)) for a block of coordinates.
    pub fn log_ratio(&self, coordinates: &[Row], coefficient: f64) -> Row {
        let mut ratio = round_log_ratio(&self.mean, self.scale, coordinates, coefficient);
        for (axis, &scale) in self.axes.iter().zip(&self.scales).filter(|(_, scale)| **scale != 1.0) {
            let (mut y, centre) = (rows::dot(axis, coordinates), vector::dot(axis, &self.mean));
            y.update(move |_, along| along - centre);
            let log_scale = scale.ln();
            if scale < 1.0 {
                let sinh = Row::from_fn(|i| TAIL / scale * y[i].abs());
                let mut log_cosh = Row::from_fn(|i| (1.0 + sinh[i] * sinh[i]).sqrt());
                let mut angle = Row::from_fn(|i| sinh[i] + log_cosh[i]);
                rows::ln(&mut angle);
                rows::ln(&mut log_cosh);
                ratio.update(|i, x| {
                    x + 0.5 * (y[i] * y[i] - angle[i] * angle[i] / (TAIL * TAIL)) - log_cosh[i] - log_scale
                });
            } else {
                let factor = 0.5 * (1.0 - 1.0 / (scale * scale));
                ratio.update(|i, x| x + factor * y[i] * y[i] - log_scale);
            }
        }
        self.stretch.iter().for_each(|stretch| ratio.add_scaled(1.0, &stretch.log_ratio(coordinates, &self.mean)));
        if !self.walls.is_empty() {
            self.clearances(coordinates, |_, Clearance { position, floor, mut chance }| {
                rows::ln(&mut chance);
                ratio.update(|i, x| if position[i] > floor[i] - ON_THE_WALL { x - chance[i] } else { NOTHING });
            });
        }
        ratio
    }

    /// Whether it is a law on `size` coordinates, as that of a damaged file may not be.
    pub fn is_sound(&self, size: usize) -> bool {
        let is_placed = |(j, wall): (usize, &Wall)| wall.couplings.len() == j && self.scales.get(j) == Some(&1.0);
        (self.mean.len(), self.scales.len()) == (size, self.axes.len())
            && self.scales.iter().chain([&self.scale]).all(|&scale| scale > 0.0)
            && self.walls.iter().enumerate().all(is_placed)
            && are_orthonormal(&self.axes, size)
            && self.stretch.as_ref().is_none_or(|stretch| self.axes.is_empty() && stretch.is_sound(size))
    }
}
