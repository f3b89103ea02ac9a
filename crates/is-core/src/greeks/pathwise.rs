//! Delta and vega of every asset at once, from an integrand's reverse pass.
//!
//! Where each asset's path depends on its own spot and volatility alone, one neighbour with all the spots moved gives
//! the tangent of every log-price, and so does one with all the volatilities moved. The [`Adjoint`] then splits the
//! change in the value among the assets.

use std::sync::Arc;

use super::bump::Bumper;
use super::sampled::Difference;
use crate::capability::{Claims, IndexOption, LogAffine, Separable, Watch};
use crate::engine::companion::Neighbour;
use crate::{Adjoint, Greek, Integrand, Parameter, Problem, Row, Scratch, Stream};

/// The bump as a fraction of the distance over which the price bends: its own error and rounding are both under 1e-6.
const FRACTION: f64 = 2e-7;

/// The derivative in each of `wanted` that a reverse pass can give.
pub(super) fn differences(bumper: &Bumper, wanted: &[Greek]) -> Vec<(Parameter, Difference)> {
    let (problem, assets) = (bumper.problem, bumper.assets());
    let applies = assets > 1 && problem.capability::<Separable>().is_some() && !bumper.is_stepped();
    let Some(adjoint) = (applies && bumper.integrand.dimension() > 0).then(|| bumper.integrand.adjoint()).flatten()
    else {
        return Vec::new();
    };
    // Gamma takes differences, which give delta too.
    let is_delta = wanted.contains(&Greek::Delta) && !wanted.contains(&Greek::Gamma);
    let families =
        [(is_delta, Parameter::Spot as fn(usize) -> Parameter), (wanted.contains(&Greek::Vega), Parameter::Volatility)];
    let families = families.into_iter().filter(|family| family.0);
    let tangents: Vec<Tangent> =
        families.filter_map(|(_, parameter)| Tangent::new(bumper, parameter, &*adjoint)).collect();
    let parameters: Vec<Parameter> = tangents.iter().flat_map(|tangent| (0..assets).map(tangent.parameter)).collect();
    let pass = Neighbour::of_integrand(
        problem.clone(),
        Arc::new(Pass { problem: problem.clone(), adjoint, assets, tangents }),
    );
    let difference =
        |(output, &parameter)| (parameter, Difference::pathwise(pass.output(output), bumper.bend(parameter)));
    parameters.iter().enumerate().map(difference).collect()
}

/// One parameter of every asset, moved at once.
struct Tangent {
    parameter: fn(usize) -> Parameter,
    moved: Problem,
    /// Each asset's bump.
    steps: Vec<f64>,
    /// The change in each log-price, if it is the same on every path.
    shifts: Option<Vec<f64>>,
    /// The change in each log-price's slope along the direction that is integrated out.
    tilts: Vec<f64>,
}

impl Tangent {
    /// `None` unless the contract stays the same, which it does not if it refers to today's prices.
    fn new(bumper: &Bumper, parameter: fn(usize) -> Parameter, adjoint: &dyn Adjoint) -> Option<Self> {
        let (problem, assets, is_spot) = (bumper.problem, bumper.assets(), parameter(0) == Parameter::Spot(0));
        let (mut model, mut steps) = (problem.model().clone(), Vec::new());
        for asset in 0..assets {
            // No two bumps are in proportion, so that a ratio of spots moves too.
            let (value, share) = (bumper.value(parameter(asset)), 1.0 + asset as f64 / assets as f64);
            let scale = if is_spot { value } else { bumper.bend(parameter(asset)) };
            let moved = value + FRACTION * share * scale;
            model = model.with_parameter(parameter(asset), moved)?;
            steps.push(moved - value);
        }
        let moved = problem.with_model(model).ok()?;
        if moved.layout() != problem.layout() || (is_spot && !has_same_terms(problem, &moved)) {
            return None;
        }
        // Lane 0 is the origin, and lane 1 a unit along the direction.
        let mut block = Scratch::zeros(problem.dimension());
        block.iter_mut().zip(adjoint.direction().unwrap_or_default()).for_each(|(row, &u)| row[1] = u);
        let (before, after) = (problem.log_prices(assets, &block), moved.log_prices(assets, &block));
        let changes = |lane: usize| before.iter().zip(after.iter()).map(move |(a, b)| b[lane] - a[lane]);
        let shifts = (is_spot && problem.capability() == Some(&LogAffine::Always)).then(|| changes(0).collect());
        let tilts = changes(1).zip(changes(0)).map(|(along, origin)| along - origin).collect();
        Some(Self { parameter, moved: moved.clone(), steps, shifts, tilts })
    }
}

/// Whether two problems are known to have the same contract.
fn has_same_terms(first: &Problem, second: &Problem) -> bool {
    if let Some(option) = first.capability::<IndexOption>() {
        return second.capability() == Some(option);
    }
    let Some((first, second)) = first.capability::<Claims>().zip(second.capability::<Claims>()) else { return false };
    let levels = |watch: &Watch| (watch.levels.clone(), watch.dates.clone());
    first.events == second.events && first.watches.iter().map(levels).eq(second.watches.iter().map(levels))
}

/// An output for each asset under each tangent.
struct Pass {
    problem: Problem,
    adjoint: Arc<dyn Adjoint>,
    assets: usize,
    tangents: Vec<Tangent>,
}

impl Integrand for Pass {
    fn dimension(&self) -> usize {
        self.problem.dimension()
    }

    fn outputs(&self) -> usize {
        self.assets * self.tangents.len()
    }

    fn evaluate(&self, normals: &[Row], _: &mut Stream, values: &mut [Row]) {
        let logs = self.problem.log_prices(self.assets, normals);
        let (mut by_price, mut by_slope) = (Scratch::zeros(logs.len()), Scratch::zeros(logs.len()));
        self.adjoint.pull_back(normals, &logs, &mut by_price, &mut by_slope);
        values.fill(Row::ZERO);
        for (tangent, sums) in self.tangents.iter().zip(values.chunks_mut(self.assets)) {
            let moved = tangent.shifts.is_none().then(|| tangent.moved.log_prices(self.assets, normals));
            for (k, (by_price, by_slope)) in by_price.iter().zip(by_slope.iter()).enumerate() {
                let (sum, rate) = (&mut sums[k % self.assets], tangent.steps[k % self.assets].recip());
                if let Some(moved) = &moved {
                    let (after, before, tilt) = (&moved[k], &logs[k], tangent.tilts[k]);
                    sum.update(|i, sum| sum + rate * (by_price[i] * (after[i] - before[i]) + by_slope[i] * tilt));
                }
                tangent.shifts.iter().for_each(|shifts| sum.add_scaled(rate * shifts[k], by_price));
            }
        }
    }

    fn cost(&self) -> usize {
        let paths = 1 + self.tangents.iter().filter(|tangent| tangent.shifts.is_none()).count();
        paths * self.problem.dimension() + self.adjoint.cost()
    }
}
