//! The maximum of ln|f(z)| − |z|²/2 near a point where f ≠ 0, by conjugate gradients (Polak–Ribière).

use is_core::{LANES, Result, Row};

use super::{Mode, Probe};
use crate::fitting::vector;

const MAX_STEPS: usize = 40;

/// Ascends on output 0 of `probe` until a step is shorter than `tolerance`. `None` if f is zero at the start.
pub(crate) fn ascend(probe: &Probe, mut point: Vec<f64>, tolerance: f64) -> Result<Option<Mode>> {
    let mut height = f64::NEG_INFINITY;
    let mut previous: Option<(Vec<f64>, Vec<f64>)> = None;
    for _ in 0..MAX_STEPS {
        let Some((value, gradient)) = probe.linearize(&point, &[0])?.pop().filter(|(value, _)| value.is_normal())
        else {
            break;
        };
        height = value.abs().ln() - 0.5 * vector::dot(&point, &point);
        let slope: Vec<f64> = gradient.iter().zip(&point).map(|(g, x)| g / value - x).collect();
        let length = vector::norm(&slope);
        if !length.is_finite() || length < tolerance {
            break;
        }
        let mut direction = slope.clone();
        if let Some((last_slope, last_direction)) = &previous {
            let beta = (length * length - vector::dot(&slope, last_slope)) / vector::dot(last_slope, last_slope);
            vector::add_scaled(&mut direction, beta.max(0.0), last_direction);
        }
        let mut best = None;
        for direction in super::with_flat_held(direction, |j| gradient[j] == 0.0) {
            let longest = (super::HORIZON / vector::norm(&direction)).min(0.85_f64.powi(-12));
            let steps = Row::from_fn(|i| longest * 0.85_f64.powi(i as i32));
            let (values, halves) = probe.along(&point, &direction, &steps)?;
            let heights: [f64; LANES] = std::array::from_fn(|i| values[0][i].abs().min(f64::MAX).ln() - halves[i]);
            let lane = vector::argmax(&heights);
            if heights[lane] > height {
                (height, best) = (heights[lane], Some((steps[lane], direction)));
            }
        }
        let Some((step, direction)) = best else { break };
        vector::add_scaled(&mut point, step, &direction);
        if step * vector::norm(&direction) < 0.1 * tolerance {
            break;
        }
        previous = Some((slope, direction));
    }
    Ok(height.is_finite().then_some(Mode { point, log_height: height }))
}
