//! E[v | S] under the leverage that it defines, by the forward equation of the price and its variance.
//!
//! The model has the local volatility's prices if L² = σ²/E[v | S] at all times (Gyöngy, 1986). So the joint probabilities
//! are carried forward from today, each step under the means at its start. The first variable is x = ln(S/F).
//!
//! A mean is a ratio of probabilities, so any ripple in them is fed back through L. Steps of second order leave ripples
//! alive, and under a rough σ they grow without bound. So the steps are implicit, and Richardson's extrapolation from
//! whole and half steps restores the order.

use is_math::plane::generator::{PriceTerms, VarianceTerms};
use is_math::plane::mesh::{self, STENCIL};
use is_math::plane::splitting::Splitting;
use is_math::plane::variance::VarianceProcess;
use is_math::{sort, vector};

use crate::grid::Grid;
use crate::local_vol::paths::Asset;

/// The spacing of the nodes in asinh(x/scale).
pub(super) const SPACING: f64 = 0.035;
/// That scale, in standard deviations of x at the first expiry.
const SCALE: f64 = 0.25;
/// The nodes reach this many standard deviations of the last x, at the highest volatility at the money.
const REACH: f64 = 12.0;
/// The nodes in the variance. They reach a level that has a chance of exp(−[`DEPTH`]).
const VARIANCES: usize = 64;
const DEPTH: f64 = 14.0;
/// Steps grow in proportion to the time plus this share of the first expiry,
const FIRST_TIME: f64 = 0.005;
/// so many of them while that grows by a factor e.
const STEPS_PER_FACTOR: f64 = 20.0;
/// So many more are spread over the horizon,
const EVEN_STEPS: f64 = 24.0;
/// and so many for each time in which the volatility reverts, or moves by its own size,
const STEPS_PER_TURN: f64 = 5.0;
/// up to this number.
const MAX_EVEN_STEPS: f64 = 2000.0;
/// At a node with less probability than this, the mean of v tends to that at the next node inwards.
const FAINT: f64 = 1e-8;
/// A mean of v at one node is held within this factor of the mean over all. Only the noise in a far tail reaches it.
const MOST_RATIO: f64 = 100.0;
/// Where whole and half steps differ by more than this, they are not converging, and are extrapolated no further.
const MOST_CORRECTION: f64 = 0.25;
/// What stands for a probability of zero, since arithmetic on subnormal numbers is very slow on some processors.
const NOTHING: f64 = 1e-150;

/// The nodes and the steps of a fit, which the fits to its neighbours in a Greek share.
pub(super) struct Layout {
    /// x is this times the sinh of a multiple of [`SPACING`], and 0 at the middle node.
    pub(super) scale: f64,
    pub(super) nodes: Vec<f64>,
    variances: Vec<f64>,
    /// Today, and the end of each step.
    pub(super) times: Vec<f64>,
}

impl Layout {
    /// Steps up to `horizon` that end on each of the rising `expiries`, and on each cash dividend.
    pub(super) fn new(asset: &Asset, process: &VarianceProcess, expiries: &[f64], horizon: f64) -> Self {
        let first = expiries.first().copied().unwrap_or(horizon);
        let highest = asset.sheet.slices.iter().map(|slice| slice.volatility(0.0)).fold(0.0, f64::max);
        let scale = SCALE * asset.sheet.slices[0].volatility(0.0) * first.sqrt();
        let side = ((REACH * highest * horizon.sqrt() / scale).asinh() / SPACING).ceil() as i32;
        let dividends = asset.forward.carry.cash(horizon).iter().map(|paid| paid.0);
        let mut anchors: Vec<f64> = expiries.iter().copied().chain(dividends).chain([0.0, horizon]).collect();
        sort::numbers(&mut anchors);
        anchors.dedup_by(|next, kept| Grid::reaches(*kept, *next));
        let turns = horizon * (process.reversion + process.root_noise.powi(2) / (8.0 * process.mean(0.5 * horizon)));
        let (even, mut times) = ((EVEN_STEPS + STEPS_PER_TURN * turns).min(MAX_EVEN_STEPS), vec![0.0]);
        for &[from, to] in anchors.array_windows() {
            let (start, end) = (from + FIRST_TIME * first, to + FIRST_TIME * first);
            let count = (STEPS_PER_FACTOR * (end / start).ln() + even * (to - from) / horizon).ceil();
            times.extend((1..count as u32).map(|k| from + start * ((end / start).powf(f64::from(k) / count) - 1.0)));
            times.push(to);
        }
        let nodes = (-side..=side).map(|k| scale * (SPACING * f64::from(k)).sinh()).collect();
        Self { scale, nodes, variances: process.nodes(horizon, DEPTH, VARIANCES), times }
    }

    /// Its times once today has moved by `elapsed`. Those up to `first`, the first that is fixed to a date, close up.
    pub(super) fn aged(&self, elapsed: f64, first: f64) -> Vec<f64> {
        self.times.iter().map(|&time| time - elapsed * (time / first).min(1.0)).collect()
    }
}

/// What a fit finds, at each of its times and nodes.
pub(super) struct Solution {
    /// ln E[v | x].
    pub(super) log_means: Vec<Vec<f64>>,
    /// The probability of x.
    pub(super) masses: Vec<Vec<f64>>,
}

pub(super) fn solve(layout: &Layout, times: &[f64], asset: &Asset, process: &VarianceProcess) -> Solution {
    let [whole, mut halves] = [1, 2].map(|parts| march(layout, times, parts, asset, process));
    for (limits, coarse) in [(&mut halves.log_means, &whole.log_means), (&mut halves.masses, &whole.masses)] {
        let pairs = limits.iter_mut().flatten().zip(coarse.iter().flatten());
        pairs.for_each(|(fine, coarse)| *fine += (*fine - coarse).clamp(-MOST_CORRECTION, MOST_CORRECTION));
    }
    halves
}

/// The solution on steps that cut the intervals between `times` into so many `parts`.
fn march(layout: &Layout, times: &[f64], parts: u32, asset: &Asset, process: &VarianceProcess) -> Solution {
    let (nodes, variances) = (&layout.nodes, &layout.variances[..VARIANCES]);
    let mut masses = vec![NOTHING; nodes.len() * VARIANCES];
    let (first, weights) = mesh::stencil::<STENCIL>(variances, process.start);
    masses[nodes.len() / 2 * VARIANCES + first..][..STENCIL].copy_from_slice(&weights);
    let marginal = |masses: &[f64]| masses.chunks(VARIANCES).map(|row| row.iter().sum()).collect::<Vec<f64>>();
    let log_means = |masses: &[f64], time: f64| conditional_log_means(masses, variances, process.mean(time));
    let mut solution = Solution { log_means: vec![log_means(&masses, 0.0)], masses: vec![marginal(&masses)] };
    let (mut dividends, forward) = (asset.forward.carry.cash(times[times.len() - 1]), &asset.forward);
    let mut splitting = Splitting::implicit(VarianceTerms::new(process, &layout.variances, 0.0, true));
    for &[from, to] in times.array_windows() {
        let slice = &asset.sheet.slices[asset.sheet.after(from.midpoint(to))];
        let local: Vec<f64> = nodes.iter().map(|x| slice.volatility(x + asset.sheet.shift).powi(2)).collect();
        let duration = (to - from) / f64::from(parts);
        for part in 0..parts {
            let means = log_means(&masses, from + duration * f64::from(part));
            let price = PriceTerms::at(nodes, |k| Some((0.0, local[k] * (-means[k]).exp())), true);
            splitting.forward_implicitly(price, duration, &mut masses);
        }
        solution.log_means.push(log_means(&masses, to));
        let due;
        (due, dividends) = dividends.split_at(dividends.partition_point(|paid| Grid::reaches(to, paid.0)));
        if !due.is_empty() {
            let before = forward.log(from) + forward.carry.growth(to) - forward.carry.growth(from);
            let amount: f64 = due.iter().map(|paid| paid.1).sum();
            masses = moved(&masses, nodes, |x| ((x + before).exp() - amount).max(0.0).ln() - forward.log(to));
        }
        solution.masses.push(marginal(&masses));
    }
    solution
}

/// ln E[v | x] at each node, given the `mean` over all. Each node pools with its two neighbours, which keeps a ripple from
/// node to node out of the leverage.
fn conditional_log_means(masses: &[f64], variances: &[f64], mean: f64) -> Vec<f64> {
    let moments = |row: &[f64]| [row.iter().sum::<f64>().max(0.0), vector::dot(row, variances).max(0.0)];
    let moments: Vec<[f64; 2]> = masses.chunks(VARIANCES).map(moments).collect();
    let (count, mean) = (moments.len(), mean.max(f64::MIN_POSITIVE));
    let (mut means, middle) = (vec![mean; count], count / 2);
    for node in (middle..count).chain((0..middle).rev()) {
        let inner = means[if node < middle { node + 1 } else { (node - 1).max(middle) }];
        let [below, above] = [node.saturating_sub(1), (node + 1).min(count - 1)].map(|near| moments[near]);
        let [mass, variance] = [0, 1].map(|k| moments[node][k].midpoint(below[k].midpoint(above[k])));
        means[node] = (variance + FAINT * inner) / (mass + FAINT);
    }
    means.iter().map(|own| own.clamp(mean / MOST_RATIO, mean * MOST_RATIO).ln()).collect()
}

/// The `masses` once each of `nodes` has gone to its new `position`.
fn moved(masses: &[f64], nodes: &[f64], position: impl Fn(f64) -> f64) -> Vec<f64> {
    let mut spread = vec![NOTHING; masses.len()];
    for (row, &x) in masses.chunks(VARIANCES).zip(nodes) {
        let (first, weights) = mesh::stencil::<4>(nodes, position(x).clamp(nodes[0], nodes[nodes.len() - 1]));
        let targets = spread.chunks_mut(VARIANCES).skip(first);
        targets.zip(weights).for_each(|(target, weight)| vector::add_scaled(target, weight, row));
    }
    spread
}
