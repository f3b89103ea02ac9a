//! The places that a search has found, highest first and each once.

use is_math::vector;

use crate::shape::Shape;

/// A region this far below the highest, in log-height, holds about 1e-11 of the value.
pub(super) const NEGLIGIBLE: f64 = 25.0;
/// One unit normal serves centres nearer than this.
pub(super) const SAME: f64 = 0.8;
/// Each centre costs every path a density.
const MAX_CENTRES: usize = 1000;
/// Corners are narrow, so they can be nearer and still apart.
pub(super) const SAME_CORNER: f64 = 0.25 * SAME;

/// A point where |G|·φ is high, usually a local maximum.
#[derive(Clone, Debug)]
pub struct Mode {
    pub point: Vec<f64>,
    /// ln|G| − |z|²/2 there.
    pub log_height: f64,
}

impl Mode {
    /// The mode at `point`, where G is `value`.
    pub fn new(point: Vec<f64>, value: f64) -> Self {
        Self { log_height: value.abs().ln() - 0.5 * vector::dot(&point, &point), point }
    }

    /// The log-height at `point` of a unit normal that is as high here. Where ln G is concave, it bounds the target's.
    pub(super) fn bound(&self, point: &[f64]) -> f64 {
        self.log_height - 0.5 * vector::distance(&self.point, point).powi(2)
    }
}

/// The shape of a region that edges confine, and its volume beside a unit normal's.
#[derive(Clone, Debug)]
pub struct Corner {
    pub shape: Shape,
    pub(crate) volume: f64,
    /// If the region is a thin slab, as a narrow leg's is: its width.
    pub width: Option<f64>,
    /// Whether the shape misses much of that slab, which is then found only by the paths of a unit normal.
    pub is_loose: bool,
}

/// Where a region is, and its shape if edges confine it.
#[derive(Clone, Debug)]
pub struct Centre {
    pub mode: Mode,
    pub corner: Option<Corner>,
}

impl Centre {
    pub(super) fn width(&self) -> Option<f64> {
        self.corner.as_ref()?.width
    }

    /// Whether `other` serves it. Nothing serves a slab but the same slab.
    fn is_served_by(&self, other: &Self) -> bool {
        let distance = vector::distance(&self.mode.point, &other.mode.point);
        match (self.width(), other.width()) {
            (None, None) => distance < if self.corner.is_none() { SAME } else { SAME_CORNER },
            (Some(own), Some(other)) => distance < 0.5 * own.min(other),
            _ => false,
        }
    }
}

impl From<Mode> for Centre {
    fn from(mode: Mode) -> Self {
        Self { mode, corner: None }
    }
}

pub(super) fn is_near(centres: &[Centre], point: &[f64], radius: f64) -> bool {
    centres.iter().any(|centre| vector::distance(&centre.mode.point, point) < radius)
}

/// Adds `centre` in order of height, keeping the higher of two that are the same.
pub(super) fn insert(centres: &mut Vec<Centre>, centre: Centre) {
    let place = centres.partition_point(|other| other.mode.log_height >= centre.mode.log_height);
    if centre.mode.log_height.is_finite() && !centres[..place].iter().any(|other| centre.is_served_by(other)) {
        centres.retain(|other| !centre.is_served_by(other));
        centres.insert(place, centre);
        let floor = centres[0].mode.log_height - NEGLIGIBLE;
        centres.truncate(centres.partition_point(|other| other.mode.log_height > floor).min(MAX_CENTRES));
    }
}
