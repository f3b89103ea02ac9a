//! Losses under a [`Blend`], and the fitting of one to some large losses.

use std::sync::Arc;

use is_core::credit::{LoanBook, LossSampler, Scenarios};
use is_core::{FitContext, LANES, Result, Row, Run, Scratch, Stream};
use is_math::{lane, rows, vectorized};

use super::blend::Blend;
use super::defaults;
use super::routes::Search;
use super::saddle::Saddle;

/// The most groups, those with the most variance, whose defaults come from inputs and not from noise.
const LEADERS: usize = 8;
/// The largest logarithm of a factor on the odds of one default.
const MAX_LOG_ODDS: f64 = 200.0;
/// The groups × blocks that a pilot may take.
const PILOT_WORK: usize = 1 << 16;

/// Scenarios of `book` under the original measure, on pseudo-random numbers.
pub fn crude_losses(book: &LoanBook, run: &Run) -> Scenarios {
    Scenarios::new(Arc::new(Losses::new(book, Blend::original(book.factors()))), run.seed, false)
}

/// Scenarios of `book` that are fitted to its losses at and beyond the confidence `levels`, on Sobol' points.
pub fn tail_losses(book: &LoanBook, levels: &[f64], run: &Run) -> Result<Scenarios> {
    if levels.is_empty() || !book.groups().iter().any(|group| group.is_risky()) {
        return Ok(crude_losses(book, run));
    }
    let context = FitContext::new(run)?;
    let search = Search::rough(book, &context);
    // The shortfall's variance lies a little beyond the value at risk.
    let masses: Vec<f64> = levels.iter().map(|level| 0.6 * (1.0 - level).clamp(1e-300, 1.0)).collect();
    let targets = search.quantiles(&masses)?;
    let goals = search.modes(&targets, true)?.into_iter().zip(targets).collect();
    let blend = fit(book, &search, goals, &context)?.defended(0.125);
    Ok(Scenarios::new(Arc::new(Losses::new(book, blend)), run.seed, true))
}

/// The routes to some large losses, each given with its modes. The losses have equal shares.
pub(super) fn fit(
    book: &LoanBook,
    search: &Search,
    goals: Vec<(Vec<Saddle>, f64)>,
    context: &FitContext,
) -> Result<Blend> {
    let mut routes = Vec::new();
    for (modes, target) in goals {
        let modes = search.widened(modes);
        let shares = shares(book, &modes, target, context)?;
        routes.extend(modes.into_iter().zip(shares));
    }
    routes.sort_by(|a, b| b.1.total_cmp(&a.1));
    Ok(Blend::through(routes.iter().map(|(mode, share)| (mode, *share)), true))
}

/// Shares that minimise a pilot's second moment of the event L ≥ `target`, drawn toward the prior ones.
fn shares(book: &LoanBook, modes: &[Saddle], target: f64, context: &FitContext) -> Result<Vec<f64>> {
    const TRUST: f64 = 0.8;
    let (prior, blocks) = (Blend::prior(modes), (PILOT_WORK / book.groups().len()).min(16 + 4 * modes.len()));
    if modes.len() == 1 || blocks < 4 {
        return Ok(prior);
    }
    let mut shares = vec![1.0 / modes.len() as f64; modes.len()];
    let losses = Losses::new(book, Blend::through(modes.iter().zip(shares.iter().copied()), true));
    // For each block: each path's squared term, and each route's density over the pilot's.
    let (mut pilot, mut stream, mut normals) = (Vec::new(), context.stream(), Scratch::new(losses.inputs()));
    for _ in 0..blocks {
        context.spend(LANES)?;
        stream.fill_normal(&mut normals);
        let (loss, ratios) = losses.draw_ratios(&normals, &mut stream, &mut |_, _| ());
        let (weight, mut ratios) = (losses.blend.weight(&ratios), ratios.to_vec());
        for ratio in &mut ratios {
            rows::exp(ratio);
            ratio.update(|i, x| lane::min(x * weight[i], modes.len() as f64));
        }
        pilot.push((Row::from_fn(|i| if loss[i] >= target { weight[i] } else { 0.0 }), ratios));
    }
    let largest = pilot.iter().map(|(terms, _)| terms.largest()).fold(0.0, f64::max);
    if !largest.is_normal() {
        return Ok(prior);
    }
    for _ in 0..20 {
        let mut slopes = vec![0.0; shares.len()];
        for (terms, ratios) in &pilot {
            let density = rows::dot(&shares, ratios);
            let pull = Row::from_fn(|i| (terms[i] / largest / (density[i] + 1e-9)).powi(2));
            slopes.iter_mut().zip(ratios).for_each(|(slope, r)| *slope += Row::from_fn(|i| pull[i] * r[i]).sum());
        }
        shares.iter_mut().zip(slopes).for_each(|(share, slope)| *share *= slope.sqrt());
        let total: f64 = shares.iter().sum();
        shares.iter_mut().for_each(|share| *share /= total);
    }
    Ok(shares.iter().zip(prior).map(|(fitted, prior)| TRUST * fitted + (1.0 - TRUST) * prior).collect())
}

/// A blend on a book.
pub(super) struct Losses {
    book: LoanBook,
    blend: Blend,
    /// The indices of the groups that have an input of their own, in the order of those inputs.
    leaders: Vec<usize>,
}

impl Losses {
    pub(super) fn new(book: &LoanBook, blend: Blend) -> Self {
        let variances = book.groups().iter().map(|g| g.count * g.loss * g.loss * (g.pd * (1.0 - g.pd)).sqrt());
        let mut ranked: Vec<(usize, f64)> = variances.enumerate().collect();
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        Self { book: book.clone(), blend, leaders: ranked.iter().take(LEADERS).map(|&(index, _)| index).collect() }
    }

    /// The loss, and the log-ratio of each route.
    fn draw_ratios(&self, normals: &[Row], noise: &mut Stream, visit: &mut dyn FnMut(usize, &Row)) -> (Row, Scratch) {
        let (chosen, z) = self.blend.place(normals);
        let (tilts, inputs) = (&self.blend.tilts, &normals[1 + z.len()..]);
        // For each tilt: the lanes that take it, its log-ratio, and factors of e^ψ that are not yet in that.
        let mut state = Scratch::zeros(3 * tilts.len());
        let (on, rest) = state.split_at_mut(tilts.len());
        let (ratios, products) = rest.split_at_mut(tilts.len());
        products.fill(Row::splat(1.0));
        (0..LANES).for_each(|i| self.blend.routes[chosen[i]].tilt.iter().for_each(|&tilt| on[tilt][i] = 1.0));
        let (mut loss, mut pending) = (Row::ZERO, 0.0);
        let mut log_odds = [0.0; super::blend::MAX_TILTS];
        self.book.probabilities(&z, |index, group, p| {
            let mut boost = Row::ZERO;
            for (k, tilt) in tilts.iter().enumerate() {
                log_odds[k] = (tilt.theta * group.loss.min(tilt.cap)).min(MAX_LOG_ODDS);
                let (gain, count) = (log_odds[k].exp() - 1.0, group.count);
                let (on, ratio, product) = (&on[k], &mut ratios[k], &mut products[k]);
                vectorized! {
                    for i in 0..LANES {
                        boost[i] = on[i].mul_add(gain, boost[i]);
                    }
                    if count == 1.0 {
                        for i in 0..LANES {
                            product[i] *= p[i].mul_add(gain, 1.0);
                        }
                    } else {
                        for i in 0..LANES {
                            ratio[i] = lane::ln(p[i].mul_add(gain, 1.0)).mul_add(-count, ratio[i]);
                        }
                    }
                }
            }
            let mut uniform = defaults::uniforms(noise);
            if let Some(input) = self.leaders.iter().position(|&leader| leader == index) {
                uniform = inputs[input];
                rows::cdf(&mut uniform);
            }
            let defaults = if tilts.is_empty() {
                defaults::draw(group.count, p, &uniform, noise)
            } else {
                boost.update(|i, gain| lane::min((p[i] + p[i] * gain) / (1.0 + p[i] * gain), 1.0));
                defaults::draw(group.count, &boost, &uniform, noise)
            };
            ratios.iter_mut().zip(log_odds).for_each(|(ratio, log_odds)| ratio.add_scaled(log_odds, &defaults));
            loss.add_scaled(group.loss, &defaults);
            visit(index, &defaults);
            pending += log_odds.into_iter().fold(0.0, lane::max);
            if pending > 700.0 - MAX_LOG_ODDS {
                pending = 0.0;
                settle(ratios, products);
            }
        });
        settle(ratios, products);
        (loss, self.blend.log_ratios(&z, ratios))
    }
}

/// Moves the products into the log-ratios, before they can overflow.
fn settle(ratios: &mut [Row], products: &mut [Row]) {
    for (ratio, product) in ratios.iter_mut().zip(products) {
        rows::ln(product);
        ratio.add_scaled(-1.0, product);
        *product = Row::splat(1.0);
    }
}

impl LossSampler for Losses {
    fn book(&self) -> &LoanBook {
        &self.book
    }

    fn inputs(&self) -> usize {
        1 + self.blend.factors() + self.leaders.len()
    }

    fn plan(&self) -> String {
        match self.blend.routes.len() {
            1 => "independent paths under the original measure".to_owned(),
            _ => format!("{}; Sobol' points", self.blend.describe()),
        }
    }

    fn draw(&self, normals: &[Row], noise: &mut Stream, visit: &mut dyn FnMut(usize, &Row)) -> (Row, Row) {
        let (loss, ratios) = self.draw_ratios(normals, noise, visit);
        (loss, self.blend.weight(&ratios))
    }
}
