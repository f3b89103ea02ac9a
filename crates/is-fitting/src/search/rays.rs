//! The highest point of |G|·φ on each of some rays from the origin.

use is_core::{LANES, Result, Row, Scratch};
use is_math::vector;

use super::centres::Mode;
use crate::space::{HORIZON, Probe};

/// A ray runs this many times as far as its region's centre is, since it is not the best route there.
pub(super) const RAY_LOSS: f64 = 1.35;
/// At this distance φ has fallen by as much as makes a region negligible.
const BEYOND: f64 = 7.0;
/// The radii go as this power of their index, so that they are closest where most regions are.
const CROWDING: f64 = 1.3;

/// The best of `count` points on each ray that meets a paying one. `count` divides [`LANES`], and the rays reach any
/// region that matters beside one at the distance `radius`.
pub(super) fn best_on(payoff: &Probe, mut rays: Vec<Vec<f64>>, radius: f64, count: usize) -> Result<Vec<Mode>> {
    rays.retain_mut(|ray| vector::normalize(ray).is_some());
    rays.iter_mut().for_each(|ray| ray.resize(payoff.space.size(), 0.0));
    let reach = (RAY_LOSS * radius).hypot(BEYOND).min(HORIZON);
    let radii = Row::from_fn(|i| reach * ((i % count + 1) as f64 / count as f64).powf(CROWDING));
    let mut best = Vec::new();
    for group in rays.chunks(LANES / count) {
        let mut block = Scratch::zeros(group[0].len());
        for (j, row) in block.iter_mut().enumerate() {
            row.chunks_mut(count).zip(group).for_each(|(lanes, ray)| lanes.fill(ray[j]));
            row.update(|i, x| x * radii[i]);
        }
        let values = payoff.block(&block, LANES)?;
        let heights = Row::from_fn(|i| values[0][i].abs().ln() - 0.5 * radii[i] * radii[i]);
        for (heights, ray) in heights.chunks(count).zip(group) {
            let lane = vector::argmax(heights);
            best.push(Mode { point: vector::scaled(radii[lane], ray), log_height: heights[lane] });
        }
    }
    best.retain(|mode| mode.log_height.is_finite());
    Ok(best)
}
