//! A contract on the worst or best of several assets, written on each of them alone: controls with known means.
//!
//! What Sobol' points leave of a barrier on many dates is the fine structure of the one path that comes nearest to it.
//! That asset's own contract has the same noise, and a recursion gives its mean.

use is_core::capability::{Claims, Fold, Separable};
use is_core::{Budget, Error, Problem, Result, Row};
use is_math::symmetric;
use nalgebra::{DMatrix, DVector};

use crate::recursion::{self, Plan};

/// The most assets; each has a recursion, and a program on every path.
const MAX_ASSETS: usize = 16;
/// The fewest dates of a barrier for its fine structure to set the error.
const LEAST_DATES: usize = 8;
/// The most work for one recursion, in steps of a lognormal asset: about a second.
const MAX_WORK: f64 = 3e8;
/// Controls are kept if they leave less than this share of the noise, since they also cost a little.
const USEFUL: f64 = 0.7;
/// This share of the diagonal is added to it, for assets that move alike.
const RIDGE: f64 = 1e-6;

/// The claims on each asset alone, if `claims` watch all of them on many dates and pay by their least or greatest.
pub(super) fn of(claims: &Claims, assets: usize) -> Option<Vec<Claims>> {
    let is_noisy =
        claims.watches.iter().any(|watch| watch.dates.as_ref().is_some_and(|dates| dates.len() >= LEAST_DATES));
    let alone = |asset: usize| {
        let mut twin = claims.clone();
        for event in twin.events.iter_mut().filter(|event| !event.gauge.terms.is_empty()) {
            event.gauge.terms.retain(|term| term.asset == asset);
            (matches!(event.gauge.fold, Fold::Min | Fold::Max) && event.gauge.terms.len() == 1).then_some(())?;
        }
        twin.events
            .iter_mut()
            .flat_map(|event| &mut event.cases)
            .for_each(|case| case.payments.retain(|payment| payment.output == 0));
        twin.watches.iter_mut().for_each(|watch| watch.levels.retain(|level| level.0 == asset));
        Some(twin)
    };
    (is_noisy && (2..=MAX_ASSETS).contains(&assets)).then(|| (0..assets).map(alone).collect())?
}

/// The mean of the `twin` on `asset`, and its error.
pub(super) fn mean(problem: &Problem, twin: &Claims, asset: usize) -> Result<(f64, f64)> {
    let refusal = || Error::not_applicable("has no recursion for one asset alone");
    let model = problem.capability::<Separable>().and_then(|model| model.alone(asset)).ok_or_else(refusal)?;
    let plan = Plan::of_claims(&model, twin, problem.schedule())?;
    let (first, work) = recursion::forecast(&plan)?;
    (work < MAX_WORK && plan.orders.is_none()).then_some(()).ok_or_else(refusal)?;
    let solution = recursion::climb(&plan, first, Budget::Paths(0), f64::INFINITY, &|| Ok(()))?;
    Ok((solution.value(), solution.error()))
}

/// The multiples of the twins that best cancel some changes, each a row for the contract and then one for each twin.
/// Empty if they cancel too little.
pub(super) fn coefficients(changes: &[Vec<Row>]) -> Vec<f64> {
    let product =
        |a: usize, b: usize| changes.iter().map(|rows| Row::from_fn(|i| rows[a][i] * rows[b][i]).sum()).sum::<f64>();
    let (count, noise) = (changes[0].len() - 1, product(0, 0));
    let gram = DMatrix::from_fn(count, count, |a, b| product(a + 1, b + 1) / noise + if a == b { RIDGE } else { 0.0 });
    let shared = DVector::from_fn(count, |a, _| product(0, a + 1) / noise);
    let solution = symmetric::solve(gram, &shared);
    solution.filter(|solution| 1.0 - solution.dot(&shared) < USEFUL).map_or(Vec::new(), |solution| solution.data.into())
}
