//! One asset's leverage, L² = σ²/E[v | S], kept for every trade on the same market, and how it moves with that market.
//!
//! As with the local volatility itself, a Greek takes each ln E[v | S] as quadratic in its bump, from a refit on each side.

mod forward;

use std::sync::{Arc, OnceLock};

use is_core::capability::Markov;
use is_core::{Error, Result, Schedule};
use is_math::normal;
use is_math::plane::mesh;
use is_math::plane::variance::VarianceProcess;

use self::forward::{Layout, SPACING, Solution};
use super::fitted::{DIRECTIONS, Direction, Fitted, Moves};
use super::kept::Kept;
use super::paths::Asset;
use crate::black;
use crate::grid::{Grid, Step};
use crate::heston::joint;
use crate::heston::profile::Profile;
use crate::quoted::{Quoted, Repricing};

/// A fit has failed if the volatilities that it gives are further than this from those of the local volatility.
const MOST_ERROR: f64 = 0.003;

/// The latest fits, by their market, their variance and their horizon. Each takes a megabyte or two.
static FITS: Kept<(Quoted, VarianceProcess, f64), Fit> = Kept::new();

/// A number for each time and node.
type Table = Vec<Vec<f64>>;

/// The conditional means of the variance under which a local volatility's prices are kept.
pub(super) struct Fit {
    local: Arc<Fitted>,
    process: VarianceProcess,
    layout: Layout,
    /// The first of its times that is fixed to a date.
    first_date: f64,
    log_means: Arc<Table>,
    /// The volatilities that the forward equation gives at the quotes.
    pub(super) repricing: Repricing,
    /// The first and second derivatives of the table in each direction.
    slopes: [OnceLock<Option<[Table; 2]>>; DIRECTIONS.len()],
}

impl Fit {
    /// The fit of `process` to `local` up to its last expiry, or to twice or four times that if `horizon` needs it.
    pub(super) fn of(local: &Arc<Fitted>, process: VarianceProcess, horizon: f64) -> Result<Arc<Self>> {
        let last = local.quoted().surface.last_expiry();
        let horizon = if Grid::reaches(last, horizon) { last } else { last * (horizon / last).log2().ceil().exp2() };
        FITS.get((local.quoted().clone(), process, horizon), || Self::new(local, process, horizon))
    }

    fn new(local: &Arc<Fitted>, process: VarianceProcess, horizon: f64) -> Result<Self> {
        let asset = local.asset(Moves::default()).ok_or_else(unmoved)?;
        let expiries: Vec<f64> = asset.sheet.slices.iter().map(|slice| slice.end).collect();
        let layout = Layout::new(&asset, &process, &expiries, horizon);
        let Solution { log_means, masses } = forward::solve(&layout, &layout.times, &asset, &process);
        let implied = |quote: &crate::Quote| {
            let masses = &masses[layout.times.partition_point(|&time| !Grid::reaches(time, quote.time))];
            let strike = asset.forward.moneyness(quote);
            let (sign, nodes) = (if strike < 0.0 { -1.0 } else { 1.0 }, &layout.nodes);
            let pays = |piece: &mesh::Piece| sign * (piece.inside.unwrap_or(nodes[piece.node]) - strike) > 0.0;
            let value =
                |piece: mesh::Piece| piece.share * masses[piece.node] * sign * (nodes[piece.node].exp() - strike.exp());
            black::implied(strike, mesh::pieces(nodes, &[strike]).into_iter().filter(pays).map(value).sum(), quote.time)
        };
        let repricing = local.repricing().under(implied);
        let error = distance(&repricing, local.repricing(), &asset);
        if error.is_nan() || error > MOST_ERROR {
            let cause = format!("leaves no leverage that keeps the quotes: they move by {:.2} points", 100.0 * error);
            return Err(Error::invalid("vol_of_variance", cause + "; lower it, or `mixing`"));
        }
        let first_date = asset.forward.carry.cash(horizon).first().map_or(expiries[0], |paid| paid.0.min(expiries[0]));
        let (local, log_means) = (local.clone(), Arc::new(log_means));
        Ok(Self { local, process, layout, first_date, log_means, repricing, slopes: Default::default() })
    }

    /// The leverage of `asset`, whose market has made these `moves`.
    pub(super) fn leverage(self: &Arc<Self>, asset: Asset, moves: Moves) -> Result<Leverage> {
        let mut log_means = self.log_means.clone();
        for (direction, size) in DIRECTIONS.into_iter().zip(moves).filter(|(_, size)| *size != 0.0) {
            let slopes = self.slopes[direction as usize].get_or_init(|| self.slopes(direction));
            let [first, second] = slopes.as_ref().ok_or_else(unmoved)?.each_ref().map(|table| table.iter().flatten());
            for (entry, (first, second)) in Arc::make_mut(&mut log_means).iter_mut().flatten().zip(first.zip(second)) {
                *entry += (size * (first + 0.5 * size * second)).clamp(-1.0, 1.0);
            }
        }
        let times = self.layout.aged(moves[Direction::Elapsed as usize], self.first_date).into();
        let volatilities = (0..asset.sheet.slices.len()).map(|_| OnceLock::new()).collect();
        Ok(Leverage { asset, fit: self.clone(), times, log_means, volatilities })
    }

    fn slopes(&self, direction: Direction) -> Option<[Table; 2]> {
        let size = self.local.bump(direction)?;
        let refit = |size: f64| {
            let moves = DIRECTIONS.map(|other| if other == direction { size } else { 0.0 });
            let times = self.layout.aged(moves[Direction::Elapsed as usize], self.first_date);
            Some(forward::solve(&self.layout, &times, &self.local.asset(moves)?, &self.process).log_means)
        };
        Some(super::fitted::derivatives([&refit(-size)?, &self.log_means, &refit(size)?], size))
    }
}

/// The root mean square of the differences of two fits' volatilities, weighted by vega.
fn distance(one: &Repricing, other: &Repricing, asset: &Asset) -> f64 {
    let (mut squares, mut weights) = (0.0, f64::MIN_POSITIVE);
    for ((quote, one), (_, other)) in one.quotes().zip(other.quotes()) {
        let Some(other) = other else { continue };
        let weight = normal::pdf(asset.forward.moneyness(quote) / (other * quote.time.sqrt()));
        (squares, weights) = (squares + weight * (one.unwrap_or(0.0) - other).powi(2), weights + weight);
    }
    (squares / weights).sqrt()
}

fn unmoved() -> Error {
    Error::failed("the leverage could not be fitted after a bump")
}

/// L(t, S). Between the times of its fit, ln E[v | S] is linear.
#[derive(Clone)]
pub(super) struct Leverage {
    asset: Asset,
    fit: Arc<Fit>,
    times: Arc<[f64]>,
    log_means: Arc<Table>,
    /// Each slice's σ at the nodes.
    volatilities: Arc<[OnceLock<Vec<f64>>]>,
}

impl Leverage {
    /// The cubic at `x` through what each node has.
    fn between(&self, x: f64, at_node: impl Fn(usize) -> f64) -> f64 {
        let Layout { scale, nodes, .. } = &self.fit.layout;
        let place = ((nodes.len() / 2) as f64 + (x / scale).asinh() / SPACING).clamp(1.0, (nodes.len() - 3) as f64);
        mesh::cubic(place.fract())
            .into_iter()
            .zip(place as usize - 1..)
            .map(|(weight, node)| weight * at_node(node))
            .sum()
    }

    /// ln E[v | x] at `time`, as a function of the node.
    fn log_mean(&self, time: f64) -> impl Fn(usize) -> f64 {
        let later = self.times.partition_point(|&other| other < time).clamp(1, self.times.len() - 1);
        let share = ((time - self.times[later - 1]) / (self.times[later] - self.times[later - 1])).min(1.0);
        let (before, after) = (&self.log_means[later - 1], &self.log_means[later]);
        move |node| before[node] + share * (after[node] - before[node])
    }
}

impl joint::Leverage for Leverage {
    fn over(&self, step: &Step) -> Profile {
        let (Layout { nodes, times, .. }, sheet) = (&self.fit.layout, &self.asset.sheet);
        let (slice, log_mean) = (sheet.after(step.start), self.log_mean(step.start.midpoint(step.time)));
        let local = || nodes.iter().map(|x| sheet.slices[slice].volatility(x + sheet.shift)).collect();
        let local = self.volatilities[slice].get_or_init(local).iter().enumerate();
        let table: Vec<f64> = local.map(|(node, volatility)| volatility * (-0.5 * log_mean(node)).exp()).collect();
        let reach = nodes[nodes.len() - 1] * (step.time / times[times.len() - 1]).sqrt();
        Profile::new(self.asset.forward.log(step.start), reach, |x| self.between(x, |node| table[node]))
    }

    fn price(&self, schedule: &Schedule) -> Markov {
        let leverage = Arc::new(self.clone());
        self.asset.markov(schedule, move |time, x| (-leverage.between(x, leverage.log_mean(time))).exp())
    }
}
