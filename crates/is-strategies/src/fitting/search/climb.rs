//! The maximum of Σ pᶜ ln mᶜ(z) − |z|²/2 over margins mᶜ, from a start that need not pay.
//!
//! Each step maximises it with the margins linearised, which for one margin is the fixed-point map of Glasserman,
//! Heidelberger and Shahabuddin (eq. 3), then searches the line toward that point, so it always makes progress. With
//! p = 1 on a call's margin the maximum is the mode of G·φ; as p → 0 it is the nearest point where all are positive.

use is_core::{Result, Row};
use is_math::vector;

use crate::fitting::space::{HORIZON, Probe};

/// A far strike takes about ten steps, and a margin with kinks a few for each kink.
const MAX_STEPS: usize = 60;
/// The sweeps over the linearised margins, and the change in a gain at which they have converged.
const SWEEPS: (usize, f64) = (200, 1e-7);

/// The λ > 0 with λ(`offset` + λ) = `power`: the length of the maximiser of p ln(offset + u·z) − |z|²/2.
pub(crate) fn fixed_point_gain(offset: f64, power: f64) -> f64 {
    let root = offset.hypot(2.0 * power.sqrt());
    if offset > 0.0 { 2.0 * power / (offset + root) } else { 0.5 * (root - offset) }
}

/// One margin near the current point, as a signed distance `offset` + `normal`·z.
struct Plane {
    output: usize,
    power: f64,
    value: f64,
    slope: f64,
    normal: Vec<f64>,
    offset: f64,
    gain: f64,
}

impl Plane {
    /// p·ln(distance), continued as a line below half the distance expected, so that it is finite everywhere.
    fn merit(&self, margin: f64) -> f64 {
        let ratio = 2.0 * self.gain * margin / (self.slope * self.power);
        self.power * if ratio > 1.0 { ratio.ln() } else { ratio - 1.0 }
    }
}

/// Climbs from `point` on the `conditions`, each an output of `probe` with its power, until a step is shorter than
/// `tolerance` or `is_known` recognises the point. `None` if it ends where some margin is not positive.
pub(crate) fn climb(
    probe: &Probe,
    conditions: &[(usize, f64)],
    mut point: Vec<f64>,
    tolerance: f64,
    is_known: &dyn Fn(&[f64]) -> bool,
) -> Result<Option<Vec<f64>>> {
    let outputs: Vec<usize> = conditions.iter().map(|&(output, _)| output).collect();
    let mut pays = false;
    for _ in 0..MAX_STEPS {
        let mut planes = Vec::new();
        for (&(output, power), (value, mut normal)) in conditions.iter().zip(probe.linearize(&point, &outputs)?) {
            match vector::normalize(&mut normal) {
                Some(slope) if (value / slope).is_finite() => {
                    let offset = value / slope - vector::dot(&normal, &point);
                    planes.push(Plane { output, power, value, slope, normal, offset, gain: 0.0 });
                }
                _ if value > 0.0 => {}
                _ => return Ok(None),
            }
        }
        pays = planes.iter().all(|plane| plane.value > 0.0);
        let mut direction = maximise(&mut planes, point.len());
        vector::add_scaled(&mut direction, -1.0, &point);
        if pays && vector::norm(&direction) < tolerance {
            break;
        }
        let merit = |margins: &[Row], i: usize| planes.iter().map(|plane| plane.merit(margins[plane.output][i])).sum();
        let here = planes.iter().map(|plane| plane.merit(plane.value)).sum::<f64>() - 0.5 * vector::dot(&point, &point);
        let is_flat = |j: usize| planes.iter().all(|plane| plane.normal[j] == 0.0);
        let Some(step) = probe.line_search(&point, direction, is_flat, here, merit)? else { break };
        vector::add_scaled(&mut point, step.factor, &step.direction);
        pays = outputs.iter().all(|&output| step.outputs[output] > 0.0);
        let is_short = step.factor * vector::norm(&step.direction) < 0.1 * tolerance;
        if pays && (is_short || is_known(&point)) || vector::norm(&point) > 4.0 * HORIZON {
            break;
        }
    }
    Ok(pays.then_some(point))
}

/// The maximiser for the linearised margins, z = Σ gain·normal, by coordinate ascent on the gains.
fn maximise(planes: &mut [Plane], size: usize) -> Vec<f64> {
    let mut target = vec![0.0; size];
    for _ in 0..SWEEPS.0 {
        let mut moved: f64 = 0.0;
        for plane in planes.iter_mut() {
            let gain = fixed_point_gain(plane.offset + vector::dot(&plane.normal, &target) - plane.gain, plane.power);
            vector::add_scaled(&mut target, gain - plane.gain, &plane.normal);
            moved = moved.max((gain - std::mem::replace(&mut plane.gain, gain)).abs());
        }
        if planes.len() < 2 || moved < SWEEPS.1 {
            break;
        }
    }
    target
}
