//! A look far from the typical paths, for a payoff that has no margins to climb.
//!
//! Paths are drawn with the leading coordinates of their Brownian bridge at several times the usual volatility, and
//! weighted back by the density of all those laws together. That reaches any large move of the prices, whatever
//! conditions lead to it, and shows how much of the value lies where plain paths do not go.

use is_core::capability::Stateful;
use is_core::{Error, FitContext, LANES, Layout, Problem, Result, Row, Scratch};
use is_math::{rows, vectorized};
use serde::{Deserialize, Serialize};

use crate::baseline::Typical;
use crate::bridge::Bridge;

/// Each law's bridge coordinates for each factor, and their standard deviation. The first is the original measure. Few
/// wide coordinates reach far moves, all of them a high realised variance, and narrow ones a price that stays in a range.
const LAWS: [(usize, f64); 14] = [
    (0, 1.0),
    (1, 3.0),
    (2, 3.0),
    (4, 2.5),
    (8, 2.0),
    (16, 2.0),
    (2, 6.0),
    (4, 5.0),
    (2, 12.0),
    (8, 7.0),
    (usize::MAX, 1.5),
    (usize::MAX, 3.0),
    (usize::MAX, 0.5),
    (usize::MAX, 0.2),
];
/// The blocks drawn from the original measure.
const ORIGINAL_BLOCKS: usize = 8;
/// Those drawn from each other law.
const OTHER_BLOCKS: usize = 2;
/// Above this kurtosis, a run's first thousand paths may well miss most of the variance. An event of chance p has 1/p.
const RARE_KURTOSIS: f64 = 300.0;
/// What lies beyond the plain paths does not matter if it is below this share of the error that the run is to reach.
const UNNOTICED: f64 = 0.1;
/// A departure from the baseline below this share of it is rounding.
const ROUNDING: f64 = 1e-12;

/// Normals whose `leading` bridge coordinates have the standard deviation `scale`, as a `share` of a mixture.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Widened {
    /// The number of coordinates.
    pub leading: usize,
    /// Their standard deviation.
    pub scale: f64,
    /// The law's share of the paths.
    pub share: f64,
}

impl Widened {
    /// The law that widens the first coordinates of a `layout`: the global ones, and so many of `each` factor's.
    pub fn new(layout: &Layout, each: usize, scale: f64, share: f64) -> Self {
        Self { leading: if each == 0 { 0 } else { layout.index(each.min(layout.times.len()), 0) }, scale, share }
    }

    /// The laws of a look at paths with this `layout`, with shares that add up to 1. The original measure is first.
    pub fn all(layout: &Layout) -> Vec<Self> {
        let total = (ORIGINAL_BLOCKS + (LAWS.len() - 1) * OTHER_BLOCKS) as f64;
        let law = |(each, scale)| {
            Self::new(layout, each, scale, if each == 0 { ORIGINAL_BLOCKS } else { OTHER_BLOCKS } as f64 / total)
        };
        LAWS.map(law).to_vec()
    }

    /// Writes ln(share × density/φ) of each of `laws`, for a block of bridge `coordinates`.
    pub fn log_ratios(laws: &[Self], coordinates: &[Row], ratios: &mut [Row]) {
        for (&Self { leading, scale, share }, ratio) in laws.iter().zip(ratios) {
            let (squares, constant) =
                (rows::squared_norm(&coordinates[..leading]), share.ln() - leading as f64 * scale.ln());
            let gain = 0.5 * (1.0 - scale.powi(-2));
            vectorized! { (0..LANES).for_each(|i| ratio[i] = gain.mul_add(squares[i], constant)) }
        }
    }
}

/// How far each of `values` is from `baseline`; 0 where that is rounding or no number.
pub fn departures(values: &Row, baseline: f64) -> Row {
    Row::from_fn(|i| {
        Some(values[i] - baseline).filter(|d| d.is_finite() && d.abs() > ROUNDING * baseline.abs()).unwrap_or(0.0)
    })
}

/// Whether so much of the value comes from rare paths that plain ones would give a wrong error; `None` if every path
/// paid the same. It is found once in a fit.
pub fn is_rare(problem: &Problem, context: &FitContext) -> Result<Option<bool>> {
    struct IsRare(Option<bool>);
    let find = || if problem.dimension() == 0 { Ok(None) } else { look(problem, context) };
    Ok(context.once(problem, || find().map(IsRare))?.0)
}

/// Declines a script that [is rare](is_rare), unless the method was asked for by name, with an infinite `ceiling`.
///
/// Its conditions give a search no margins, and a blind one may find only some of the ways in which it pays.
pub fn decline_rare_script(problem: &Problem, context: &FitContext, ceiling: f64) -> Result<()> {
    let is_script =
        problem.branches().is_empty() && problem.capability::<Stateful>().is_some_and(|it| it.payments.is_some());
    if is_script && ceiling.is_finite() && is_rare(problem, context)? == Some(true) {
        return Err(Error::not_applicable("has no margins that would lead it to this payoff's rare paths"));
    }
    Ok(())
}

fn look(problem: &Problem, context: &FitContext) -> Result<Option<bool>> {
    let (laws, bridge, baseline) =
        (Widened::all(problem.layout()), Bridge::new(problem.layout()), Typical::of(problem).median);
    let (mut stream, mut block, mut ratios) =
        (context.stream(), Scratch::new(problem.dimension()), Scratch::new(laws.len()));
    // Each path's log-weight and departure, and the largest departure of a plain one.
    let (mut paths, mut reach) = (Vec::new(), 0.0_f64);
    for law in laws
        .iter()
        .flat_map(|law| std::iter::repeat_n(law, if law.leading == 0 { ORIGINAL_BLOCKS } else { OTHER_BLOCKS }))
    {
        context.spend(LANES)?;
        stream.fill_normal(&mut block);
        block[..law.leading].iter_mut().for_each(|row| row.update(|_, x| law.scale * x));
        Widened::log_ratios(&laws, &block, &mut ratios);
        bridge.apply(&mut block);
        let (log_ratio, departures) = (rows::log_sum_exp(&ratios), departures(&problem.values(&block), baseline));
        paths.extend((0..LANES).map(|i| (-log_ratio[i], departures[i])));
        reach = departures.iter().filter(|_| law.leading == 0).fold(reach, |reach, x| reach.max(x.abs()));
    }
    let log_mean = |power: f64, least: f64| {
        let terms =
            paths.iter().filter(|path| path.1.abs() > least).map(|(log_weight, x)| log_weight + power * x.abs().ln());
        let top = terms.clone().fold(f64::NEG_INFINITY, f64::max);
        top + (terms.map(|term| (term - top).exp()).sum::<f64>() / paths.len() as f64).ln()
    };
    let value = baseline + paths.iter().map(|(log_weight, x)| log_weight.exp() * x).sum::<f64>() / paths.len() as f64;
    let by_paths = || reach / (context.budget().limit(problem.dimension()) as f64);
    let tolerance = context.budget().tolerance(value).unwrap_or_else(by_paths);
    let kurtosis = (log_mean(4.0, 0.0) - 2.0 * log_mean(2.0, 0.0)).exp();
    Ok((!kurtosis.is_nan()).then(|| kurtosis > RARE_KURTOSIS && log_mean(1.0, reach) > (UNNOTICED * tolerance).ln()))
}
