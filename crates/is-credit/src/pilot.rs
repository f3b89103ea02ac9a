//! Fits a [`Blend`] to some large losses, from their modes and from pilot paths.
//!
//! Modes miss probability that is spread over many directions, so the [routes between them](super::spread) are
//! refitted to the weighted paths by cross-entropy. The shares then minimise the pilot's second moment.

use is_core::credit::{LoanBook, LossSampler};
use is_core::{FitContext, LANES, Result, Row, Scratch};
use is_math::{lane, rows, sort};

use super::blend::Blend;
use super::integrands::Layer;
use super::losses::{Drawn, Losses};
use super::routes::Search;
use super::saddle::Saddle;
use super::spread;
use is_fitting::pilot::{Batch, Pilot, Shares};
use is_math::vector;

/// The pilot runs on the search's thinned book if the book has more thresholds than this.
const MAX_THRESHOLDS: usize = 2048;
/// The groups × blocks that one round may take.
const WORK: usize = 1 << 16;
/// Cross-entropy settles within this many rounds, or not at all.
const ROUNDS: usize = 6;
/// The blocks of the first round, which only looks; and those of later rounds, besides one for each factor.
const FIRST_BLOCKS: usize = 12;
const LATER_BLOCKS: usize = 24;
/// The blocks that fit the shares: so many for each route, with four routes to spare, and at most.
const BLOCKS_PER_ROUTE: usize = 4;
const MAX_SHARE_BLOCKS: usize = 64;
/// Fewer blocks would fit noise, however large the book.
const FEWEST_BLOCKS: usize = 4;
/// A path's share of the pilot's weight, or a route's of the mixture's density, that counts as none.
const FAINT: f64 = 1e-9;
/// Weights are raised to the first of these powers that leaves [`ENOUGH_PATHS`], for a shorter step on more paths.
const POWERS: [f64; 4] = [1.0, 0.7, 0.5, 0.3];
const ENOUGH_PATHS: f64 = 40.0;
/// The prior share of all the modes, where each route between them has 1.
const MODES_SHARE: f64 = 0.75;
/// The multiplicative updates of the shares, which settle to a few percent in this many.
const UPDATES: usize = 20;
/// A second moment this small, over the squared mean, leaves little to gain: for a Gaussian two-state book, and for
/// one whose χ² or LGDs add variance that no refit of the factors removes.
const GOOD_IF_PLAIN: f64 = 6.0;
const GOOD_OTHERWISE: f64 = 8.0;
/// The part of the shares that the pilot sets; the rest is the prior's.
const TRUST: f64 = 0.8;
/// A route is narrowed if its paths that reach the loss spread along it by less than this.
const NARROW_ENOUGH: f64 = 0.7;
/// It is then this many times as wide as they are, and at least this wide, so as to cover the losses just short too.
const NARROW_MARGIN: f64 = 1.15;
const NARROWEST: f64 = 0.4;
/// The part of its share that stays as it was, since a narrow normal alone gives weights of infinite variance.
const UNNARROWED: f64 = 0.25;
/// A loss whose rate is above this gets no smaller a share of the paths.
const MAX_DISCOUNTED_RATE: f64 = 6.0;

/// Routes with their shares.
type Routes = Vec<(Saddle, f64)>;

/// The routes to some large losses, each given with its modes. The losses have equal shares. Without `tilted`, only
/// the factors move.
pub(super) fn fit(
    book: &LoanBook,
    search: &Search,
    goals: Vec<(Vec<Saddle>, f64)>,
    tilted: bool,
    context: &FitContext,
) -> Result<Blend> {
    fit_with(book, search, goals, tilted, context, |_, routes| Ok(routes))
}

/// [`fit`] with tilts, and with each route narrowed to where its paths reach their loss. That wastes fewer of them
/// short of it, and about halves the variance that the obligors' own defaults leave.
pub(super) fn fit_narrowly(
    book: &LoanBook,
    search: &Search,
    goals: Vec<(Vec<Saddle>, f64)>,
    context: &FitContext,
) -> Result<Blend> {
    fit_with(book, search, goals, true, context, |goal, routes| goal.narrowed(routes))
}

fn fit_with(
    book: &LoanBook,
    search: &Search,
    goals: Vec<(Vec<Saddle>, f64)>,
    tilted: bool,
    context: &FitContext,
    finish: fn(&Goal, Routes) -> Result<Routes>,
) -> Result<Blend> {
    let thresholds: usize = book.groups().iter().map(|group| group.quantiles().len().max(1)).sum();
    let (book, floor) = if thresholds > MAX_THRESHOLDS { search.thinned() } else { (book, 0.0) };
    let mut routes = Vec::new();
    for (modes, target) in goals {
        let goal = Goal { book, target: target - floor, context };
        let mut between = spread::routes(&modes);
        let modes = search.widened(modes);
        if !between.is_empty() && !goal.adapt(&modes, &mut between)? {
            between.clear();
        }
        let (modes, prior) = together(&modes, &between);
        let shares = goal.shares(&modes, prior)?;
        routes.extend(finish(&goal, modes.into_iter().zip(shares).collect())?);
    }
    sort::descending(&mut routes, |route| route.1);
    Ok(Blend::through(routes.iter().map(|(mode, share)| (mode, *share)), tilted))
}

/// E G²/E G for what `layer` pays, roughly: it serves only the variance ratio.
pub(super) fn payment(book: &LoanBook, blend: &Blend, layer: Layer, context: &FitContext) -> Result<f64> {
    let pilot = draw(book, blend, layer, FIRST_BLOCKS, context)?;
    let mean = pilot.log_scale.exp();
    Ok(if mean > 0.0 { pilot.crude_deviation().powi(2) / mean + mean } else { layer.pay(book.range().1) })
}

/// About `blocks` blocks of what `layer` pays. Their coordinates are the factors, and then each route's density over
/// the blend's.
fn draw(book: &LoanBook, blend: &Blend, layer: Layer, blocks: usize, context: &FitContext) -> Result<Pilot> {
    let mut losses = Losses::new(book, blend.clone());
    losses.is_pilot = true;
    let mut normals = Scratch::new(losses.inputs());
    Pilot::draw(blocks.min(WORK / book.groups().len()).max(FEWEST_BLOCKS), context, |_, stream| {
        stream.fill_normal(&mut normals);
        let Drawn { loss, factors, log_ratios: mut ratios, .. } =
            losses.draw_ratios(&normals, stream, &mut |_, _, _| (), None);
        let weight = blend.weight(&ratios);
        for (ratio, route) in ratios.iter_mut().zip(&blend.routes) {
            rows::exp(ratio);
            ratio.update(|i, x| lane::min(x * weight[i], route.share.recip()));
        }
        let (log_ratio, values) = (Row::from_fn(|i| -weight[i].ln()), Row::from_fn(|i| layer.pay(loss[i])));
        Batch::new([&factors[..], &ratios].concat(), &[], log_ratio, values)
    })
}

/// All the routes with prior shares: those `between` the modes get most of it.
fn together(modes: &[Saddle], between: &[Saddle]) -> (Vec<Saddle>, Vec<f64>) {
    let parts = MODES_SHARE + between.len() as f64;
    let shares = Blend::prior(modes).into_iter().map(|share| MODES_SHARE * share).chain(between.iter().map(|_| 1.0));
    ([modes, between].concat(), shares.map(|share| share / parts).collect())
}

/// One loss to fit routes to.
struct Goal<'a> {
    book: &'a LoanBook,
    target: f64,
    context: &'a FitContext<'a>,
}

impl Goal<'_> {
    /// A pilot through `modes`, unless no path of it reaches the target.
    fn draw(&self, modes: &[Saddle], shares: &[f64], blocks: usize) -> Result<Option<Pilot>> {
        let blend = Blend::through(modes.iter().zip(shares.iter().copied()), true);
        let pilot = draw(self.book, &blend, Layer::tail(self.target), blocks, self.context)?;
        Ok(pilot.log_scale.is_finite().then_some(pilot))
    }

    /// Refits the routes `between` the modes; false if the only mode does well enough without them.
    fn adapt(&self, modes: &[Saddle], between: &mut [Saddle]) -> Result<bool> {
        let factors = modes[0].factors.len();
        let enough = if self.book.is_gaussian_two_state() { GOOD_IF_PLAIN } else { GOOD_OTHERWISE };
        for round in 0..ROUNDS {
            let (routes, shares) = together(modes, between);
            let blocks = if round == 0 { FIRST_BLOCKS } else { LATER_BLOCKS + factors };
            let Some(pilot) = self.draw(&routes, &shares, blocks)? else { return Ok(true) };
            let logs = pilot.log_terms(1.0);
            let tempered: Vec<Shares> =
                POWERS.iter().filter_map(|&power| Shares::of(&vector::scaled(power, &logs))).collect();
            let is_good = tempered.first().is_some_and(|all| all.effective_size() * enough > pilot.paths());
            let weights = tempered.iter().find(|own| own.effective_size() > ENOUGH_PATHS).or(tempered.last());
            let Some(weights) = weights.filter(|_| !(is_good && modes.len() == 1 && round == 0)) else {
                return Ok(false);
            };
            let points = pilot
                .batches
                .iter()
                .flat_map(|batch| (0..LANES).map(|i| vector::lane_of(&batch.coordinates[..factors], i)));
            let sample: Vec<_> = points.zip(weights.shares.iter().copied()).filter(|(_, w)| *w > FAINT).collect();
            between.iter_mut().for_each(|route| spread::refit(route, &sample, weights.effective_size()));
            if is_good {
                break;
            }
        }
        Ok(true)
    }

    /// `routes`, and a narrow one beside each that has paths enough to place it.
    fn narrowed(&self, mut routes: Routes) -> Result<Routes> {
        let (modes, shares): (Vec<Saddle>, Vec<f64>) = routes.iter().cloned().unzip();
        // The rarer a tail, the smaller a part of its shortfall is the excess, and the fewer paths it needs.
        let need = (1.0 + modes[0].rate.min(MAX_DISCOUNTED_RATE)).recip();
        routes.iter_mut().for_each(|route| route.1 *= need);
        let factors = modes[0].factors.len();
        let Some(pilot) = (if factors > 0 { self.draw(&modes, &shares, LATER_BLOCKS)? } else { None }) else {
            return Ok(routes);
        };
        for (k, mut mode) in modes.into_iter().enumerate().filter(|(_, mode)| mode.jumps.is_empty()) {
            let weights = pilot.each(|batch| Row::from_fn(|i| batch.weights[i] * batch.coordinates[factors + k][i]));
            let (total, Some(_)) = (weights.iter().sum::<f64>(), vector::normalize(&mut mode.factors)) else {
                continue;
            };
            let along = pilot.each(|batch| rows::dot(&mode.factors, &batch.coordinates));
            let mean = vector::dot(&weights, &along) / total;
            let variance =
                weights.iter().zip(&along).map(|(weight, x)| weight * (x - mean).powi(2)).sum::<f64>() / total;
            let is_sure = total * total > ENOUGH_PATHS * vector::dot(&weights, &weights);
            if is_sure && variance.sqrt() < NARROW_ENOUGH && mean > 0.0 && mode.width == 1.0 {
                mode.factors = vector::scaled(mean, &mode.factors);
                mode.narrowing = Some((NARROW_MARGIN * variance.sqrt()).max(NARROWEST));
                routes[k].1 *= UNNARROWED;
                routes.push((mode, (1.0 - UNNARROWED) * need * shares[k]));
            }
        }
        Ok(routes)
    }

    fn shares(&self, modes: &[Saddle], prior: Vec<f64>) -> Result<Vec<f64>> {
        let mut shares: Vec<f64> = prior.iter().map(|share| share.midpoint(1.0 / modes.len() as f64)).collect();
        let blocks = (BLOCKS_PER_ROUTE * (modes.len() + 4)).min(MAX_SHARE_BLOCKS);
        let Some(pilot) = (if modes.len() > 1 { self.draw(modes, &shares, blocks)? } else { None }) else {
            return Ok(prior);
        };
        for _ in 0..UPDATES {
            let mut slopes = vec![0.0; shares.len()];
            for Batch { weights: terms, coordinates, .. } in &pilot.batches {
                let ratios = &coordinates[modes[0].factors.len()..];
                let density = rows::dot(&shares, ratios);
                let pull = Row::from_fn(|i| (terms[i] / (density[i] + FAINT)).powi(2));
                slopes.iter_mut().zip(ratios).for_each(|(slope, r)| *slope += Row::from_fn(|i| pull[i] * r[i]).sum());
            }
            shares.iter_mut().zip(slopes).for_each(|(share, slope)| *share *= slope.sqrt());
            let total: f64 = shares.iter().sum();
            shares.iter_mut().for_each(|share| *share /= total);
        }
        Ok(shares.iter().zip(prior).map(|(fitted, prior)| TRUST * fitted + (1.0 - TRUST) * prior).collect())
    }
}
