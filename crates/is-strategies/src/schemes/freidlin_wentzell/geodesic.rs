//! The distance L from a path's state to a level, and the drift along the shortest way there.
//!
//! Let d be the log-distance left after the price's own trend, α² the mean variance expected over the time s that is
//! left, and ν the relative volatility of α. If α were lognormal, with ζ = νd/α and R = √(1 + 2ρζ + ζ²), then
//! L = ln((R + ζ + ρ)/(1 + ρ))/ν: the distance to a vertical line in the hyperbolic plane. That is exact for a
//! constant or lognormal variance over a short time, and a local approximation for any other.

use is_core::capability::{Diffusion, Level};
use is_core::{LANES, Row};
use is_math::{lane, vectorized};

/// Keeps ratios finite where a variance vanishes.
const FLOOR: f64 = 1e-30;

/// The way to one level.
pub(super) struct Route {
    /// About the probability of getting there in time.
    pub(super) chance: Row,
    /// The drifts of the Brownian motions of the price and of its variance.
    pub(super) price: Row,
    pub(super) variance: Row,
}

/// The time that is left, and the model over it.
pub(super) struct TimeLeft {
    diffusion: Diffusion,
    correlation: f64,
    left: f64,
    /// α² = `floor` + `slope`·v.
    floor: f64,
    slope: f64,
}

impl TimeLeft {
    pub(super) fn new(diffusion: Diffusion, correlation: f64, left: f64) -> Self {
        let decay = (diffusion.reversion * left).max(-50.0);
        let (slope, rest) = match -(-decay).exp_m1() / decay {
            _ if decay.abs() < 1e-6 => (1.0, 0.5),
            slope => (slope, (1.0 - slope) / decay),
        };
        // At ±1 one side is out of the approximation's reach, though not of the model's.
        let correlation = correlation.clamp(-0.95, 0.95);
        Self { diffusion, correlation, left, floor: diffusion.inflow * left * rest + FLOOR, slope }
    }

    /// The way to `level` for paths at this `distance` from it, with this instantaneous `variance`.
    pub(super) fn route(&self, level: Level, distance: &Row, variance: &Row) -> Route {
        let Self { diffusion, left, floor, slope, .. } = *self;
        let rho = level.side * self.correlation;
        let is_constant = diffusion.root_noise == 0.0 && diffusion.linear_noise == 0.0;
        let noise = |root: f64| root * (diffusion.root_noise + diffusion.linear_noise * root);
        let mut route = Route { chance: Row::ZERO, price: Row::ZERO, variance: Row::ZERO };
        let (mut length, mut time) = (Row::ZERO, Row::ZERO);
        let (mut zeta, mut root) = (Row::ZERO, Row::ZERO);
        vectorized! {
            for i in 0..LANES {
                let v = lane::max(variance[i], 0.0);
                let (mean, volatility) = (floor + slope * v, v.sqrt());
                let (alpha, distance) = (mean.sqrt(), lane::max(distance[i], 0.0));
                let inverse = 1.0 / alpha;
                let approach = level.side * (diffusion.carry - 0.5 * mean - level.growth);
                // A level that draws away is best met before the end.
                time[i] = lane::max(lane::min(distance / lane::max(-approach, FLOOR), left), FLOOR);
                length[i] = lane::max(distance - approach * time[i], 0.0) * inverse;
                let gain = 0.5 * slope * inverse * inverse * length[i];
                zeta[i] = lane::min(gain * noise(alpha), 1e6);
                (route.price[i], route.variance[i]) = (level.side * volatility * inverse, gain * noise(volatility));
            }
            if !is_constant {
                for i in 0..LANES {
                    let z = lane::max(zeta[i], 1e-6);
                    root[i] = (1.0 + z * (2.0 * rho + z)).sqrt();
                    length[i] *= lane::ln((root[i] + z + rho) / (1.0 + rho)) / z;
                }
            }
            for i in 0..LANES {
                let inverse = 1.0 / time[i];
                let speed = length[i] * inverse * if is_constant { 1.0 } else { 1.0 / root[i] };
                route.chance[i] = 2.0 * lane::cdf(-length[i] * inverse.sqrt());
                route.price[i] *= speed;
                route.variance[i] *= speed;
            }
        }
        route
    }
}
