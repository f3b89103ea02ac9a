//! Fits a [`Blend`] to some large losses, from their modes and from pilot paths.
//!
//! Modes miss probability that is spread over many directions, so the [routes between them](super::spread) are
//! refitted to the weighted paths by cross-entropy. The shares then minimise the pilot's second moment.

use is_core::credit::{LoanBook, LossSampler};
use is_core::{FitContext, LANES, Result, Row, Scratch};
use is_math::{lane, rows};

use super::blend::Blend;
use super::losses::Losses;
use super::routes::Search;
use super::saddle::Saddle;
use super::spread;
use crate::fitting::vector;

/// The pilot runs on the search's thinned book if the book has more groups than this.
const MAX_GROUPS: usize = 2048;
/// The groups × blocks that one round may take.
const WORK: usize = 1 << 16;
/// Cross-entropy settles within this many rounds, or not at all.
const ROUNDS: usize = 6;
/// The blocks of the first round, which only looks; and those of later rounds, besides one for each factor.
const BLOCKS: (usize, usize) = (12, 24);
/// Weights are raised to the first of these powers that leaves [`ENOUGH_PATHS`], for a shorter step on more paths.
const POWERS: [f64; 4] = [1.0, 0.7, 0.5, 0.3];
const ENOUGH_PATHS: f64 = 40.0;
/// The prior share of all the modes, where each route between them has 1.
const MODES_SHARE: f64 = 0.75;
/// The multiplicative updates of the shares, which settle to a few percent in this many.
const UPDATES: usize = 20;
/// A second moment this small, over the squared mean, leaves little to gain.
const GOOD_ENOUGH: f64 = 6.0;
/// The part of the shares that the pilot sets; the rest is the prior's.
const TRUST: f64 = 0.8;

/// A block of the pilot.
struct Trial {
    factors: Vec<Row>,
    /// The weighted indicator of the loss.
    terms: Row,
    /// Each route's density over the pilot's.
    ratios: Vec<Row>,
}

/// The routes to some large losses, each given with its modes. The losses have equal shares. Without `tilted`, only
/// the factors move.
pub(super) fn fit(
    book: &LoanBook,
    search: &Search,
    goals: Vec<(Vec<Saddle>, f64)>,
    tilted: bool,
    context: &FitContext,
) -> Result<Blend> {
    let (book, floor) = if book.groups().len() > MAX_GROUPS { search.thinned() } else { (book, 0.0) };
    let mut routes = Vec::new();
    for (modes, target) in goals {
        let pilot = LossPilot { book, target: target - floor, context };
        let mut between = spread::routes(&modes);
        let modes = search.widened(modes);
        if !between.is_empty() && !pilot.adapt(&modes, &mut between)? {
            between.clear();
        }
        let (modes, prior) = together(&modes, &between);
        let shares = pilot.shares(&modes, prior)?;
        routes.extend(modes.into_iter().zip(shares));
    }
    routes.sort_by(|a, b| b.1.total_cmp(&a.1));
    Ok(Blend::through(routes.iter().map(|(mode, share)| (mode, *share)), tilted))
}

/// All the routes with prior shares: those `between` the modes get most of it.
fn together(modes: &[Saddle], between: &[Saddle]) -> (Vec<Saddle>, Vec<f64>) {
    let parts = MODES_SHARE + between.len() as f64;
    let shares = Blend::prior(modes).into_iter().map(|share| MODES_SHARE * share).chain(between.iter().map(|_| 1.0));
    ([modes, between].concat(), shares.map(|share| share / parts).collect())
}

/// Draws pilot paths toward one loss.
struct LossPilot<'a> {
    book: &'a LoanBook,
    target: f64,
    context: &'a FitContext<'a>,
}

impl LossPilot<'_> {
    /// About `blocks` blocks, with terms scaled so that the largest is 1; none if no path reaches the target.
    fn draw(&self, modes: &[Saddle], shares: &[f64], blocks: usize) -> Result<Vec<Trial>> {
        let blend = Blend::through(modes.iter().zip(shares.iter().copied()), true);
        let (losses, mut stream, mut trials) =
            (Losses::new(self.book, blend.clone()), self.context.stream(), Vec::new());
        let mut normals = Scratch::new(losses.inputs());
        for _ in 0..blocks.min(WORK / self.book.groups().len()).max(4) {
            self.context.spend(LANES)?;
            stream.fill_normal(&mut normals);
            let (loss, factors, ratios) = losses.draw_ratios(&normals, &mut stream, &mut |_, _| ());
            let (weight, mut ratios) = (blend.weight(&ratios), ratios.to_vec());
            for (ratio, share) in ratios.iter_mut().zip(shares) {
                rows::exp(ratio);
                ratio.update(|i, x| lane::min(x * weight[i], share.recip()));
            }
            let terms = Row::from_fn(|i| if loss[i] >= self.target { weight[i] } else { 0.0 });
            trials.push(Trial { factors: factors.to_vec(), terms, ratios });
        }
        let largest = trials.iter().map(|trial| trial.terms.largest()).fold(0.0, f64::max);
        trials.iter_mut().for_each(|trial| trial.terms.update(|_, x| x / largest));
        Ok(if largest.is_normal() { trials } else { Vec::new() })
    }

    /// Refits the routes `between` the modes; false if the only mode does well enough without them.
    fn adapt(&self, modes: &[Saddle], between: &mut [Saddle]) -> Result<bool> {
        let factors = modes[0].factors.len();
        for round in 0..ROUNDS {
            let (routes, shares) = together(modes, between);
            let trials = self.draw(&routes, &shares, if round == 0 { BLOCKS.0 } else { BLOCKS.1 + factors })?;
            let weights = |power: f64| trials.iter().flat_map(|trial| *trial.terms).map(move |term| term.powf(power));
            let effective = |power: f64| weights(power).sum::<f64>().powi(2) / weights(2.0 * power).sum::<f64>();
            let is_good = effective(1.0) * GOOD_ENOUGH > (trials.len() * LANES) as f64;
            if trials.is_empty() || (is_good && modes.len() == 1 && round == 0) {
                return Ok(trials.is_empty());
            }
            let power = POWERS.into_iter().find(|&power| effective(power) > ENOUGH_PATHS).unwrap_or(POWERS[3]);
            let total: f64 = weights(power).sum();
            let points = trials.iter().flat_map(|trial| (0..LANES).map(|i| vector::lane_of(&trial.factors, i)));
            let sample: Vec<_> = points.zip(weights(power).map(|w| w / total)).filter(|(_, w)| *w > 1e-9).collect();
            between.iter_mut().for_each(|route| spread::refit(route, &sample, effective(power)));
            if is_good {
                break;
            }
        }
        Ok(true)
    }

    fn shares(&self, modes: &[Saddle], prior: Vec<f64>) -> Result<Vec<f64>> {
        let mut shares: Vec<f64> = prior.iter().map(|share| share.midpoint(1.0 / modes.len() as f64)).collect();
        let trials =
            if modes.len() > 1 { self.draw(modes, &shares, (16 + 4 * modes.len()).min(64))? } else { Vec::new() };
        if trials.is_empty() {
            return Ok(prior);
        }
        for _ in 0..UPDATES {
            let mut slopes = vec![0.0; shares.len()];
            for Trial { terms, ratios, .. } in &trials {
                let density = rows::dot(&shares, ratios);
                let pull = Row::from_fn(|i| (terms[i] / (density[i] + 1e-9)).powi(2));
                slopes.iter_mut().zip(ratios).for_each(|(slope, r)| *slope += Row::from_fn(|i| pull[i] * r[i]).sum());
            }
            shares.iter_mut().zip(slopes).for_each(|(share, slope)| *share *= slope.sqrt());
            let total: f64 = shares.iter().sum();
            shares.iter_mut().for_each(|share| *share /= total);
        }
        Ok(shares.iter().zip(prior).map(|(fitted, prior)| TRUST * fitted + (1.0 - TRUST) * prior).collect())
    }
}
