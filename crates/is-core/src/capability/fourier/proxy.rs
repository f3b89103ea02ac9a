//! The European payoff nearest to a contract, on the contract's own paths.
//!
//! It is piecewise linear in the last price, with knots at the quantiles of a sampler's paths, and leaves the least
//! mean square in weight × (contract − European). Its value is known, so it serves as a control and as a witness.

use std::sync::Arc;

use is_math::sort;
use is_math::tridiagonal::Tridiagonal;
use rand::Rng;
use serde::{Deserialize, Serialize};

use super::expiry::Expiry;
use crate::capability::{Characteristic, Claims, IndexOption, Offers, Piece, Term};
use crate::random::points::Source;
use crate::{
    Contract, Error, Figure, Fit, LANES, Market, Paths, Payoff, Points, Problem, Result, Row, Schedule, Scratch, Stream,
};

/// The spans between knots.
const SPANS: usize = 12;
/// Knots whose ratio is nearer to 1 than this are one knot.
const LEAST_SPAN: f64 = 1e-4;
/// The weight, as a share of its own, that pulls a height toward 0 where the paths do not decide it.
const RIDGE: f64 = 1e-9;

/// A discounted payoff of the last price that is linear between knots, and level beyond them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Proxy {
    /// Each knot's price and payoff, in rising order.
    knots: Vec<[f64; 2]>,
}

impl Proxy {
    /// The one nearest to `problem`, by least squares on `blocks` blocks from `fit`. `None` if the last price or the
    /// payoff does not vary as it should.
    pub fn nearest(problem: &Problem, fit: &Fit, blocks: usize, stream: &mut Stream) -> Result<Option<Self>> {
        let source = Source::new(&Points::Pseudo, &*fit.sampler, stream.next_u64())?;
        if blocks == 0 || fit.sampler.inputs() < problem.dimension() {
            return Ok(None);
        }
        // Each path's last price, payoff and log-weight.
        let (mut paths, mut block) = (Vec::new(), Scratch::new(fit.sampler.inputs()));
        for index in 0..blocks as u64 {
            let (part, mut log_weight) =
                (source.fill(index * source.cycle().div_ceil(blocks as u64), &mut block), Row::ZERO);
            fit.sampler.fill(&mut block, &mut log_weight, part);
            let (prices, values) = (last_prices(problem.paths(&block)), problem.values(&block));
            paths.extend((0..LANES).map(|i| [prices[i], values[i], log_weight[i]]));
        }
        sort::ascending(&mut paths, |path| path[0]);
        let mut knots: Vec<f64> = (0..=SPANS).map(|k| paths[k * (paths.len() - 1) / SPANS][0]).collect();
        knots.dedup_by(|next, last| *next <= *last * (1.0 + LEAST_SPAN));
        if knots.len() < 2 {
            return Ok(None);
        }
        let knots: Vec<[f64; 2]> =
            knots.iter().zip(heights(&knots, &paths)).map(|(&price, payoff)| [price, payoff]).collect();
        Ok(knots.as_flattened().iter().all(|x| x.is_finite()).then_some(Self { knots }))
    }

    /// The problem that pays it on the paths and normals of `problem`, and its value in continuous time.
    pub fn on(&self, problem: &Problem) -> Result<(Problem, Figure)> {
        let (schedule, pieces) = (problem.schedule().clone(), self.pieces());
        let characteristic = problem.capability::<Characteristic>().filter(|_| !schedule.dates.is_empty());
        let value = characteristic.and_then(|it| Expiry::new(it, schedule.horizon()).converged_mean(&pieces));
        let value =
            value.ok_or_else(|| Error::not_applicable("needs a characteristic function that can be inverted"))?;
        Ok((problem.with_payoff(Arc::new(European { schedule, pieces }))?, value))
    }

    fn pieces(&self) -> Vec<Piece> {
        let line = |pair: &[[f64; 2]]| {
            let ([from, start], [to, end]) = (pair[0], pair[1]);
            let slope = (end - start) / (to - from);
            Piece::new(from, to, start - slope * from, slope)
        };
        let below = self.knots.first().map(|&[price, payoff]| Piece::new(f64::NEG_INFINITY, price, payoff, 0.0));
        let above = self.knots.last().map(|&[price, payoff]| Piece::new(price, f64::INFINITY, payoff, 0.0));
        below.into_iter().chain(self.knots.windows(2).map(line)).chain(above).collect()
    }
}

/// The European's value at each of `knots`. The normal equations of hat functions are tridiagonal.
fn heights(knots: &[f64], paths: &[[f64; 3]]) -> Vec<f64> {
    let heaviest = paths.iter().map(|path| path[2]).fold(f64::MIN, f64::max);
    let [mut diagonal, mut beside, mut right] = [(); 3].map(|()| vec![0.0; knots.len()]);
    for &[price, value, log_weight] in paths {
        let k = knots.partition_point(|&knot| knot <= price).clamp(1, knots.len() - 1) - 1;
        let upper = ((price - knots[k]) / (knots[k + 1] - knots[k])).min(1.0);
        let weight = (2.0 * (log_weight - heaviest)).exp();
        beside[k] += weight * upper * (1.0 - upper);
        for (knot, share) in [(k, 1.0 - upper), (k + 1, upper)] {
            diagonal[knot] += weight * share * share;
            right[knot] += weight * share * value;
        }
    }
    let before = |k: usize| k.checked_sub(1).map_or(0.0, |k| beside[k]);
    let row = |k: usize| [before(k), diagonal[k] * (1.0 + RIDGE) + f64::MIN_POSITIVE, beside[k]];
    Tridiagonal::new((0..knots.len()).map(row)).solve(&mut right);
    right
}

fn last_prices(paths: Paths) -> Row {
    let mut prices = Row::ZERO;
    paths.walk(|frame| {
        if frame.date.is_some() {
            prices = frame.state[0];
        }
    });
    is_math::rows::exp(&mut prices);
    prices
}

#[derive(Clone, Debug)]
struct European {
    schedule: Schedule,
    pieces: Vec<Piece>,
}

impl Payoff for European {
    fn contract(&self, _market: &Market) -> Result<Arc<dyn Contract>> {
        Ok(Arc::new(self.clone()))
    }
}

impl Contract for European {
    fn schedule(&self) -> Schedule {
        self.schedule.clone()
    }

    fn evaluate(&self, paths: Paths, values: &mut [Row]) {
        let prices = last_prices(paths);
        values[0] = Row::ZERO;
        for &Piece { from, to, constant, slope } in &self.pieces {
            values[0].update(|i, other| {
                if from < prices[i] && prices[i] <= to { slope.mul_add(prices[i], constant) } else { other }
            });
        }
    }

    fn offer(&self, offers: &mut Offers) {
        let date = self.schedule.dates.len().saturating_sub(1);
        let option = IndexOption::new(vec![Term::new(date, 0, 1.0)], false, self.pieces.clone());
        offers.add(Claims::of_option(&option, date));
        offers.add(option);
    }
}
