//! Log-prices on the line z + t·u through a path z. Where they are affine in the normals that u moves, each is a + b·t.

use is_core::capability::{LogAffine, Separable, Stepping};
use is_core::{Problem, Row, Scratch};
use is_fitting::directions;
use is_math::lane;

/// The line through the central path, z = 0.
pub(crate) struct Ray {
    /// The a of each log-price.
    pub(crate) logs: Vec<f64>,
    /// The b of each.
    pub(crate) slopes: Vec<f64>,
    /// Whether the b are the same on every path. Under stochastic volatility they are not, but none is negative.
    pub(crate) is_constant: bool,
}

impl Ray {
    /// `None` unless `direction` is a unit vector along which the `log_prices` of `problem` are affine.
    pub(crate) fn new(problem: &Problem, direction: &[f64], log_prices: impl Fn(&[Row]) -> Scratch) -> Option<Self> {
        let affine = problem.capability::<LogAffine>()?;
        let is_constant = *affine == LogAffine::Always;
        let allows = |mask: &[bool]| direction.iter().zip(mask).all(|(&u, &affine)| u == 0.0 || (affine && u > 0.0));
        let is_affine = is_constant || matches!(affine, LogAffine::Given(mask) if allows(mask));
        (is_affine && direction.len() == problem.dimension() && directions::is_unit(direction)).then_some(())?;
        let mut block = Scratch::zeros(direction.len());
        block.iter_mut().zip(direction).for_each(|(row, &u)| row[1] = u);
        let (logs, slopes) = log_prices(&block).iter().map(|log| (log[0], log[1] - log[0])).unzip();
        Some(Self { logs, slopes, is_constant })
    }
}

/// Whether `problem` has several assets that each diffuse, so that their log-prices are continuous along the unit vector
/// `direction`. It must leave each step's last normal alone, from which a halved step takes its noise.
pub(crate) fn is_continuous(problem: &Problem, direction: &[f64]) -> bool {
    let (layout, assets) = (problem.layout(), problem.capability::<Separable>());
    let spares_last = || (0..layout.times.len()).all(|step| direction[layout.index(step, layout.factors - 1)] == 0.0);
    assets.and_then(|assets| assets.alone(0)).is_some_and(|asset| asset.jumps.is_none())
        && (layout.global == 0 && direction.len() == problem.dimension() && directions::is_unit(direction))
        && (problem.capability::<Stepping>().is_none() || spares_last())
}

/// Each path's own b, by a second simulation. `logs` are the `log_prices` of `normals`.
pub(crate) fn slopes(
    direction: &[f64],
    normals: &[Row],
    logs: &[Row],
    log_prices: impl Fn(&[Row]) -> Scratch,
) -> Scratch {
    let mut moved = Scratch::copy_of(normals);
    moved.iter_mut().zip(direction).for_each(|(row, &u)| row.update(move |_, x| x + u));
    let mut slopes = log_prices(&moved);
    slopes.iter_mut().zip(logs).for_each(|(b, log)| b.update(|i, x| lane::max(0.0, x - log[i])));
    slopes
}
