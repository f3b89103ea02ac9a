//! The maximum of Σ pᶜ ln mᶜ(z) − |z|²/2 over margins mᶜ, from a start that need not pay.
//!
//! Each step maximises it with the margins linearised, which for one margin is the fixed-point map of Glasserman,
//! Heidelberger and Shahabuddin (eq. 3), then searches the line toward that point, so it always makes progress. With
//! p = 1 on a call's margin the maximum is the mode of G·φ; as p → 0 it is the nearest point where all are positive.

use is_core::{Result, Row};
use is_math::{symmetric, vector};
use nalgebra::{DMatrix, DVector};

use crate::space::{HORIZON, Probe, SHORT_STEP};

/// A far strike takes about ten steps, and a margin with kinks a few for each kink.
const MAX_STEPS: usize = 60;
/// The sweeps over the linearised margins before Newton's method is tried.
const SWEEPS_BEFORE_NEWTON: usize = 10;
/// Those in all.
const MAX_SWEEPS: usize = 200;
/// The change in a gain, relative to 1 or to itself, at which they have converged.
const CONVERGED: f64 = 1e-7;
/// A climb goes on while its step is above this share of the distance to the nearest edge.
const ROOM: f64 = 0.25;
/// The most planes for Newton's method.
const NEWTON_PLANES: usize = 128;
/// Its most steps. A gain doubles in each while two planes close in.
const NEWTON_STEPS: usize = 60;
/// Each plane gives way by this much for each unit of gain, so that planes with no point in common have a maximum.
const SOFTNESS: f64 = 1e-9;
/// They have none if one must give way by this much.
const CONTRADICTION: f64 = 1e-4;
/// Two planes with gains above this touch, as a condition and its opposite do.
const TOUCHING: f64 = 1e4;
/// A climb may overshoot the horizon and return, but not from this far.
const ESCAPED: f64 = 4.0 * HORIZON;

/// How a climb ends.
pub enum Climb {
    /// At a point where every margin is positive.
    Reached(Vec<f64>),
    /// The margins contradict each other, or lead beyond the horizon.
    Empty,
    /// At a local maximum that does not pay, or among margins that leave no room. Another place may pay.
    Stalled,
    /// A margin that must rise is flat, or the steps ran out: nothing is known.
    Lost,
}

impl Climb {
    pub fn reached(self) -> Option<Vec<f64>> {
        if let Self::Reached(point) = self { Some(point) } else { None }
    }
}

/// The λ > 0 with λ(`offset` + λ) = `power`: the length of the maximiser of p ln(offset + u·z) − |z|²/2.
pub fn fixed_point_gain(offset: f64, power: f64) -> f64 {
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
/// `tolerance` or `is_known` recognises the point.
pub fn climb(
    probe: &Probe,
    conditions: &[(usize, f64)],
    mut point: Vec<f64>,
    tolerance: f64,
    is_known: &dyn Fn(&[f64]) -> bool,
) -> Result<Climb> {
    let outputs: Vec<usize> = conditions.iter().map(|&(output, _)| output).collect();
    let (mut pays, mut is_cramped, mut failure) = (false, false, Climb::Lost);
    for _ in 0..MAX_STEPS {
        let mut planes = Vec::new();
        for (&(output, power), (value, mut normal)) in conditions.iter().zip(probe.linearize(&point, &outputs)?) {
            match vector::normalize(&mut normal) {
                Some(slope) if (value / slope).is_finite() => {
                    let offset = value / slope - vector::dot(&normal, &point);
                    planes.push(Plane { output, power, value, slope, normal, offset, gain: 0.0 });
                }
                _ if value > 0.0 => {}
                // The payoff itself says that this point of the branch does not pay.
                _ if value == f64::NEG_INFINITY => return Ok(Climb::Stalled),
                _ if is_cramped => return Ok(Climb::Stalled),
                _ => return Ok(if vector::norm(&point) > HORIZON { Climb::Empty } else { Climb::Lost }),
            }
        }
        pays = planes.iter().all(|plane| plane.value > 0.0);
        let (mut direction, is_feasible) = maximise(&mut planes, point.len());
        is_cramped |= !is_feasible || planes.iter().filter(|plane| plane.gain > TOUCHING).count() > 1;
        failure = match (is_feasible && vector::norm(&point) < HORIZON, is_cramped) {
            (false, _) => Climb::Empty,
            (true, true) => Climb::Stalled,
            (true, false) => Climb::Lost,
        };
        vector::add_scaled(&mut direction, -1.0, &point);
        // Between two close edges, a short step can still cross the whole region.
        let room = planes.iter().map(|plane| plane.value / (plane.slope * plane.power)).fold(f64::INFINITY, f64::min);
        let tolerance = if pays { tolerance.min(ROOM * room) } else { tolerance };
        if pays && vector::norm(&direction) < tolerance {
            break;
        }
        let merit = |margins: &[Row], i: usize| planes.iter().map(|plane| plane.merit(margins[plane.output][i])).sum();
        let here = planes.iter().map(|plane| plane.merit(plane.value)).sum::<f64>() - 0.5 * vector::dot(&point, &point);
        let is_flat = |j: usize| planes.iter().all(|plane| plane.normal[j] == 0.0);
        let Some(step) = probe.line_search(&point, direction, is_flat, here, merit)? else {
            failure = if let Climb::Lost = failure { Climb::Stalled } else { failure };
            break;
        };
        vector::add_scaled(&mut point, step.factor, &step.direction);
        let paid = std::mem::replace(&mut pays, outputs.iter().all(|&output| step.outputs[output] > 0.0));
        let is_short = step.factor * vector::norm(&step.direction) < SHORT_STEP * tolerance;
        if vector::norm(&point) > ESCAPED {
            failure = Climb::Empty;
            break;
        }
        if pays && (paid && is_short || is_known(&point)) {
            break;
        }
        if !pays && is_short && step.merit - here < CONVERGED * here.abs() {
            failure = if let Climb::Lost = failure { Climb::Stalled } else { failure };
            break;
        }
    }
    Ok(if pays { Climb::Reached(point) } else { failure })
}

/// The maximiser for the linearised margins, z = Σ gain·normal, by coordinate ascent on the gains; and whether they
/// have a point in common. If not, it is a compromise.
fn maximise(planes: &mut [Plane], size: usize) -> (Vec<f64>, bool) {
    let mut target = vec![0.0; size];
    for sweep in 0..MAX_SWEEPS {
        let mut moved: f64 = 0.0;
        for plane in planes.iter_mut() {
            let gain = fixed_point_gain(plane.offset + vector::dot(&plane.normal, &target) - plane.gain, plane.power);
            vector::add_scaled(&mut target, gain - plane.gain, &plane.normal);
            moved = moved.max((gain - std::mem::replace(&mut plane.gain, gain)).abs());
        }
        if planes.len() < 2 || moved < CONVERGED {
            return (target, true);
        }
        if let Some(gains) =
            (sweep == SWEEPS_BEFORE_NEWTON && planes.len() <= NEWTON_PLANES).then(|| newton(planes)).flatten()
        {
            target.fill(0.0);
            for (plane, &gain) in planes.iter_mut().zip(&gains) {
                plane.gain = gain;
                vector::add_scaled(&mut target, gain, &plane.normal);
            }
            return (target, true);
        }
    }
    (target, planes.len() > NEWTON_PLANES)
}

/// The gains λ that minimise the dual, |Σ λ·normal|²/2 + Σ λ·offset − Σ p ln λ; `None` if the planes contradict each
/// other. Between two close planes that face each other, sweeps would take as many steps as the gains are large.
fn newton(planes: &[Plane]) -> Option<DVector<f64>> {
    let n = planes.len();
    let column = |part: fn(&Plane) -> f64| DVector::from_iterator(n, planes.iter().map(part));
    let (mut gains, offsets, powers) = (column(|it| it.gain), column(|it| it.offset), column(|it| it.power));
    let entry = |a: usize, b: usize| vector::dot(&planes[a].normal, &planes[b].normal) + SOFTNESS * f64::from(a == b);
    let gram = DMatrix::from_fn(n, n, entry);
    let dual = |gains: &DVector<f64>| gains.dot(&(0.5 * (&gram * gains) + &offsets)) - powers.dot(&gains.map(f64::ln));
    for _ in 0..NEWTON_STEPS {
        let (pull, mut hessian) = (powers.component_div(&gains), gram.clone());
        (0..n).for_each(|k| hessian[(k, k)] += pull[k] / gains[k]);
        let (step, here) = (symmetric::solve(hessian, &(&gram * &gains + &offsets - pull))?, dual(&gains));
        // A gain below zero makes the dual NaN, which is never lower.
        let shorter = (0..NEWTON_STEPS as i32).map(|halvings| &gains - 0.5_f64.powi(halvings) * &step);
        let is_converged = step.iter().zip(&gains).all(|(step, gain)| step.abs() < CONVERGED * gain.max(1.0));
        match shorter.take(if is_converged { 0 } else { NEWTON_STEPS }).find(|next| dual(next) < here) {
            Some(next) if SOFTNESS * next.max() > CONTRADICTION => return None,
            Some(next) => gains = next,
            None => break,
        }
    }
    Some(gains)
}
