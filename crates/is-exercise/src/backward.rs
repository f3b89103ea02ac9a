//! Fits a policy from the last date backwards, on paths of its own.
//!
//! On each date the value of waiting is regressed on its one-period [lookahead](super::lookahead), which has a small
//! part of the noise of a path's later cash. So a few thousand paths decide it.

use is_core::{FitContext, LANES, Result, Row, Scratch, Stream};
use is_math::{lane, rows};

use super::effort::FitSize;
use super::inputs::Inputs;
use super::lookahead::{Block, Lookahead};
use super::network::Network;
use super::periods::Periods;
use super::policy::Policy;
use super::tilt::Tilt;
use super::training::{Points, Trainer, has_time};

/// The paths of the fit spread this much wider than those of the price, so that the fit holds at their edge too.
const FIT_WIDTH: f64 = 1.25;
/// Their variances spread by this standard deviation more, in the logarithm, so that the fit holds where vega moves them.
const VARIANCE_SPREAD: f64 = 0.1;
/// Along a drift they spread evenly over up to this many standard deviations more on each side. The weights grow
/// exponentially against it, and would magnify whatever the fit did beyond its paths.
const REACH: f64 = 3.0;
/// Values of waiting below this share of their mean are fitted to an absolute precision, and larger ones more to a
/// relative one. Under a drift the values span many decades, so the share is smaller.
const SMALL_VALUE: f64 = 1.0;
const SMALL_VALUE_IF_TILTED: f64 = 0.02;

/// A block of the fit's paths on one date, and what an error counts for on each.
struct TrainingBlock {
    state: Vec<Row>,
    shares: Vec<Row>,
    weight: Row,
}

/// The policy for `periods` under `tilt`. If the time runs out during the smallest fit, the dates that are left take
/// the last network, which still gives a martingale.
pub(super) fn fit(
    periods: &Periods,
    inputs: Inputs,
    tilt: Tilt,
    effort: FitSize,
    context: &FitContext,
) -> Result<Policy> {
    let (mut stream, mut paths) = (context.stream(), Vec::new());
    // A larger fit that runs out of time gives way to the one before it.
    let has_time =
        |paths: usize| if effort.level == 0 { has_time(context, paths) } else { context.spend(paths).map(|()| true) };
    while paths.len() < effort.blocks && has_time(LANES)? {
        paths.push(simulate(periods, &tilt, periods.len() - 1, &mut stream));
    }
    let knee = if tilt.drifts.is_empty() { SMALL_VALUE } else { SMALL_VALUE_IF_TILTED };
    let mut trainer = Trainer::new(effort.units, inputs.ranks(), context.stream());
    let mut widest = paths.iter().filter_map(|block| block.last());
    let has_edges = periods.exercise.knock_out.is_some() || !widest.all(|block| periods.is_convex(&block.state));
    let mut policy =
        Policy { inputs, networks: Vec::new(), today: 0.0, exercises_today: false, has_edges, unfitted: 0, tilt };
    let lookahead = Lookahead::new(periods, effort.pairs);
    let mut waiting = |policy: &Policy, period: usize, block: Block| {
        let value = |state: &[Row]| policy.choice(periods, period, state).value(periods.discounts[period]);
        let sums = lookahead.sums((periods, &policy.tilt), period, block, &mut stream, value);
        Row::from_fn(|i| sums.values[i] / sums.weights[i])
    };
    for date in (0..periods.len() - 1).rev() {
        if !has_time(0)? {
            let last = policy.networks.last().cloned().unwrap_or_else(|| Network::zero(policy.inputs.len()));
            policy.networks.resize(periods.len() - 1, last);
            policy.unfitted = date + 1;
            break;
        }
        let discount = periods.discounts[date].max(f64::MIN_POSITIVE);
        let point = |TrainingBlock { state, shares, weight }: TrainingBlock| {
            let mut target = waiting(&policy, date + 1, Block { state: &state, shares: &shares });
            target.update(|_, target| target / discount);
            let (amount, mut inputs) = (periods.amount(&state), vec![Row::ZERO; policy.inputs.len()]);
            policy.inputs.read(periods, &state, &amount, &mut inputs);
            Points { inputs, target, weight, knee }
        };
        let mut points: Vec<Points> = paths.iter_mut().filter_map(Vec::pop).map(point).collect();
        let network = trainer.fit(&mut points, policy.networks.last());
        policy.networks.push(network);
    }
    let today = Block { state: &periods.today(), shares: &policy.tilt.today() };
    let today = waiting(&policy, 0, today).sum() / LANES as f64;
    let exercises_today =
        periods.is_american && policy.unfitted == 0 && periods.amount(&periods.today())[0] > today.max(0.0);
    Ok(Policy { today: if today.is_finite() { today } else { 0.0 }, exercises_today, ..policy })
}

/// The state on every date of a block of paths like those of the fit.
pub(super) fn states(periods: &Periods, tilt: &Tilt, stream: &mut Stream) -> Vec<Vec<Row>> {
    simulate(periods, tilt, periods.len(), stream).into_iter().map(|block| block.state).collect()
}

/// A block of paths on each of the first `dates`.
fn simulate(periods: &Periods, tilt: &Tilt, dates: usize, stream: &mut Stream) -> Vec<TrainingBlock> {
    let normals = normals(periods.problem.dimension(), tilt, stream);
    let (mut state, mut shares, mut likelihood) = (periods.today(), tilt.today(), Row::splat(1.0));
    let variances = periods.variances();
    let mut spreads = Scratch::new(variances.len());
    stream.fill_normal(&mut spreads);
    let step = |period: usize| {
        let range = periods.normals(period);
        let ratio = tilt.ratio(range.clone(), &mut shares, &normals[range.clone()]);
        likelihood.update(|i, before| before * ratio[i]);
        let mut weight = likelihood;
        // Any state inside a barrier is worth fitting, however the path came to it.
        if let Some(passage) = periods.advance(period, &normals[range], &mut state) {
            weight.update(|i, weight| if passage.survival[i] > 0.0 { weight } else { 0.0 });
        }
        for (&row, z) in variances.iter().zip(spreads.iter()).filter(|_| period == 0) {
            state[row].update(|i, variance| variance * (VARIANCE_SPREAD * z[i]).exp());
        }
        TrainingBlock { state: state.to_vec(), shares: shares.to_vec(), weight }
    };
    (0..dates).map(step).collect()
}

/// The normals of a block of the fit's paths.
fn normals(dimension: usize, tilt: &Tilt, stream: &mut Stream) -> Scratch {
    let (mut normals, mut drift, mut uniforms) = (Scratch::new(dimension), Scratch::zeros(dimension), [Row::ZERO; 2]);
    stream.fill_normal(&mut normals);
    stream.fill_uniform(&mut uniforms);
    let [pick, along] = uniforms;
    tilt.shift(0..dimension, &tilt.today(), &pick, &mut drift);
    let square = rows::squared_norm(&drift);
    let stretch = Row::from_fn(|i| 1.0 + REACH * (2.0 * along[i] - 1.0) / lane::max(square[i].sqrt(), REACH));
    for (row, drift) in normals.iter_mut().zip(drift.iter()) {
        row.update(|i, z| FIT_WIDTH * z + stretch[i] * drift[i]);
    }
    normals
}
