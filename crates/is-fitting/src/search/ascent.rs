//! The maximum of ln|f(z)| − |z|²/2 near a point where f ≠ 0, by conjugate gradients (Polak–Ribière).

use is_core::Result;
use is_math::vector;

use super::centres::Mode;
use crate::space::{Probe, SHORT_STEP};

/// A smooth maximum takes about five steps; more are spent only in creeping along an edge.
const MAX_STEPS: usize = 40;

/// Ascends on output 0 of `probe` until a step is shorter than `tolerance`. `None` if f is zero at the start.
pub fn ascend(probe: &Probe, mut point: Vec<f64>, tolerance: f64) -> Result<Option<Mode>> {
    let mut height = f64::NEG_INFINITY;
    let mut previous: Option<(Vec<f64>, Vec<f64>)> = None;
    for _ in 0..MAX_STEPS {
        let (value, gradient) = probe.gradient(&point)?;
        if !value.is_normal() {
            break;
        }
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
        let log_size = |values: &[is_core::Row], i: usize| values[0][i].abs().min(f64::MAX).ln();
        let Some(step) = probe.line_search(&point, direction, |j| gradient[j] == 0.0, height, log_size)? else { break };
        vector::add_scaled(&mut point, step.factor, &step.direction);
        height = step.merit;
        if step.factor * vector::norm(&step.direction) < SHORT_STEP * tolerance {
            break;
        }
        previous = Some((slope, step.direction));
    }
    Ok(height.is_finite().then_some(Mode { point, log_height: height }))
}
