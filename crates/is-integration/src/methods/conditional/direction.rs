//! The direction to integrate: one that raises every price, on every date that a level is tested.

use is_core::Problem;
use is_core::capability::{LogAffine, Mixing, Stepping};
use is_math::vector;

/// The rounds of the search for the direction that raises all assets alike; its error falls as their inverse.
const ROUNDS: u32 = 200;

/// The direction's drift falls by this share over the life, since an early one moves the prices of more dates. On
/// barriers and notes, any such shape is within a factor of two of the best.
const FADE: f64 = 0.6;
/// The rounds end with a step of less than this share of the way.
const LEAST_MOVE: f64 = 1e-3;

/// The unit vector, if the model has normals in which log-prices are affine, or correlated assets.
pub(super) fn rising(problem: &Problem) -> Option<Vec<f64>> {
    let layout = problem.layout();
    let (horizon, affine) = (*layout.times.last()?, problem.capability::<LogAffine>());
    let factors = match (affine, problem.capability::<Mixing>()) {
        (None, mixing) => {
            // See `ray::is_continuous`.
            let free = layout.factors.checked_sub(usize::from(problem.capability::<Stepping>().is_some()))?;
            let mut factors = common(&mixing?.loadings.iter().map(|row| row[..free].to_vec()).collect::<Vec<_>>());
            factors.resize(layout.factors, 0.0);
            factors
        }
        (Some(LogAffine::Always), Some(mixing)) => common(&mixing.loadings),
        _ => vec![1.0; layout.factors],
    };
    let mut direction = vec![1.0; layout.global];
    for (step, end) in layout.times.iter().enumerate() {
        let (duration, middle) = (layout.duration(step), (end - 0.5 * layout.duration(step)) / horizon);
        let drift = 1.0 - FADE * middle;
        direction.extend(factors.iter().map(|factor| factor * drift * duration.sqrt()));
    }
    if let Some(LogAffine::Given(mask)) = affine {
        direction.iter_mut().zip(mask).for_each(|(u, &affine)| *u *= f64::from(affine));
    }
    vector::normalize(&mut direction).map(|_| direction)
}

/// The direction in one step's normals whose least effect on any asset is greatest: the point of the loadings' convex
/// hull nearest the origin, by Frank and Wolfe's method.
fn common(loadings: &[Vec<f64>]) -> Vec<f64> {
    let mut point = vec![0.0; loadings[0].len()];
    loadings.iter().for_each(|loading| vector::add_scaled(&mut point, 1.0 / loadings.len() as f64, loading));
    for _ in 0..ROUNDS {
        let lags: Vec<f64> = loadings.iter().map(|loading| -vector::dot(loading, &point)).collect();
        let mut toward = loadings[vector::argmax(&lags)].clone();
        vector::add_scaled(&mut toward, -1.0, &point);
        let share = -vector::dot(&point, &toward) / vector::dot(&toward, &toward);
        if share.is_nan() || share < LEAST_MOVE {
            break;
        }
        vector::add_scaled(&mut point, share.min(1.0), &toward);
    }
    point
}
