//! The most likely scenario in which a given amount is lost.
//!
//! Both laws of the moves fall with the length of z/s alone, so it is the nearest point with such a loss (the
//! design point of structural reliability). The search starts from the nearest crossing on any ray, and turns that ray
//! toward the loss's gradient, or at random where there is none, for as long as the crossing comes nearer.

use is_core::{LANES, Row, Scratch, Stream};
use is_math::{rows, vector};

use super::loss::Loss;
use super::rays::Rays;

/// The most turns, and the relative gain in distance below which one is the last.
const MAX_TURNS: usize = 40;
const LEAST_GAIN: f64 = 1e-5;
/// The halvings that place a crossing, within the nearest distance so far.
const HALVINGS: usize = 20;
/// The lanes that turn toward the gradient, the first by the angle whose tangent is 1 and each by this much less.
const GUIDED: usize = LANES / 2;
const SHRINKING: f64 = 0.8;
/// The step of a difference, in standard deviations.
const BUMP: f64 = 1e-4;

/// The z/s of the likeliest scenario that loses at least `amount`. `seen` is a block of z/s, some of which may.
pub(crate) fn scenario(loss: &Loss, rays: &Rays, seen: &[Row], amount: f64) -> Option<Vec<f64>> {
    let crossings = rays.rays.iter().filter_map(|(direction, losses)| {
        Some(vector::scaled(rays.radii[losses.iter().position(|&loss| loss >= amount)?], direction))
    });
    let mut best =
        crossings.chain(nearest(loss, seen, amount)).min_by(|a, b| vector::norm(a).total_cmp(&vector::norm(b)))?;
    let (mut stream, mut block) = (Stream::new(0, "likeliest", 0), Scratch::new(best.len()));
    for _ in 0..MAX_TURNS {
        let mut direction = best.clone();
        let Some(distance) = vector::normalize(&mut direction) else { break };
        let mut gradient = gradient(loss, &best);
        vector::normalize(&mut gradient);
        stream.fill_normal(&mut block);
        let spread = (best.len() as f64).sqrt().recip();
        for ((row, &u), &g) in block.iter_mut().zip(&direction).zip(&gradient) {
            row.update(|i, x| u + SHRINKING.powi((i % GUIDED) as i32) * if i < GUIDED { g } else { spread * x });
            row[LANES - 1] = u;
        }
        let squares = rows::squared_norm(&block);
        block.iter_mut().for_each(|row| row.update(|i, x| x * distance / squares[i].sqrt()));
        let Some(next) = nearest(loss, &block, amount).filter(|next| vector::norm(next) < distance) else { break };
        best = next;
        if vector::norm(&best) > (1.0 - LEAST_GAIN) * distance {
            break;
        }
    }
    Some(best)
}

/// The nearest crossing between the origin and those of a block of `ends` that lose at least `amount`.
fn nearest(loss: &Loss, ends: &[Row], amount: f64) -> Option<Vec<f64>> {
    let (factors, mut scaled) = (loss.factors.at(ends), Scratch::new(loss.factors.sizes.len()));
    let (at_ends, mut share) = (loss.at(&factors), Row::splat(1.0));
    for halving in 1..=HALVINGS {
        let trial = Row::from_fn(|i| share[i] - 0.5_f64.powi(halving as i32));
        scaled.iter_mut().zip(factors.iter()).for_each(|(row, whole)| row.update(|i, _| trial[i] * whole[i]));
        let losses = loss.at(&scaled);
        share.update(|i, x| if losses[i] >= amount { trial[i] } else { x });
    }
    let squares = rows::squared_norm(ends);
    let distance = |i: &usize| share[*i] * squares[*i].sqrt();
    let lane = (0..LANES).filter(|&i| at_ends[i] >= amount).min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
    Some(vector::scaled(share[lane], &vector::lane_of(ends, lane)))
}

/// The gradient of the loss at `point`, times the bump.
fn gradient(loss: &Loss, point: &[f64]) -> Vec<f64> {
    let mut gradient = Vec::new();
    for first in (0..point.len()).step_by(LANES - 1) {
        let (mut block, count) = (Scratch::splat(point), (point.len() - first).min(LANES - 1));
        (0..count).for_each(|lane| block[first + lane][lane] += BUMP);
        let losses = loss.at(&loss.factors.at(&block));
        gradient.extend(losses[..count].iter().map(|moved| moved - losses[LANES - 1]));
    }
    gradient
}
