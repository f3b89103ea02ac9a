//! Losses under a [`Blend`].

use is_core::credit::{Group, LoanBook, LossSampler};
use is_core::{LANES, Row, Scratch, Stream};
use is_math::{lane, rows, sort, vectorized};

use super::blend::{Blend, MAX_LOG_ODDS, MAX_TILTS};
use super::defaults;
use super::states::States;

/// The most groups, those with the most variance, whose defaults come from inputs and not from noise.
const LEADERS: usize = 8;
/// A product of odds is folded into its logarithm before that can pass this, and overflow.
const MAX_EXPONENT: f64 = 700.0;

/// Is told each group's index, the group, and its draws: the number of defaults, or those of [`States::draw`].
type Visit<'a> = &'a mut dyn FnMut(usize, &Group, &[Row]);

/// A blend on a book.
pub(super) struct Losses {
    book: LoanBook,
    blend: Blend,
    /// The indices of the groups that have an input of their own, in the order of those inputs.
    leaders: Vec<usize>,
    /// The sum of the base losses.
    base: f64,
    /// Whether the draws serve a pilot, and so need not be exact.
    pub(super) is_pilot: bool,
}

impl Losses {
    pub(super) fn new(book: &LoanBook, blend: Blend) -> Self {
        let variances = book.groups().iter().map(|g| g.count * g.loss * g.loss * (g.pd * (1.0 - g.pd)).sqrt());
        let mut ranked: Vec<(usize, f64)> = variances.enumerate().collect();
        sort::descending(&mut ranked, |entry| entry.1);
        let leaders = ranked.iter().take(LEADERS).map(|&(index, _)| index).collect();
        let base = book.groups().iter().map(|group| group.count * group.base_loss()).sum();
        Self { book: book.clone(), blend, leaders, base, is_pilot: false }
    }

    /// The loss, the factors, and the log-ratio of each route.
    pub(super) fn draw_ratios(&self, normals: &[Row], noise: &mut Stream, visit: Visit) -> (Row, Scratch, Scratch) {
        let (chosen, z) = self.blend.place(normals);
        let (tilts, inputs) = (&self.blend.tilts, &normals[1 + z.len()..]);
        // For each tilt: the lanes that take it, its log-ratio, and factors of e^ψ that are not yet in that.
        let mut state = Scratch::zeros(3 * tilts.len());
        let (on, rest) = state.split_at_mut(tilts.len());
        let (ratios, products) = rest.split_at_mut(tilts.len());
        products.fill(Row::splat(1.0));
        (0..LANES).for_each(|i| self.blend.routes[chosen[i]].tilt.iter().for_each(|&tilt| on[tilt][i] = 1.0));
        let mut states = States::new(tilts, on, self.is_pilot);
        let (mut loss, mut pending) = (Row::ZERO, 0.0);
        let mut log_odds = [0.0; MAX_TILTS];
        self.book.threshold_chances(&z, |index, group, chances| {
            let mut uniform = defaults::uniforms(noise);
            if let Some(input) = self.leaders.iter().position(|&leader| leader == index) {
                uniform = inputs[input];
                rows::cdf(&mut uniform);
            }
            if let Some(ladder) = group.ladder() {
                let (own, drawn) = states.draw(group, ladder, chances, &uniform, noise, ratios);
                loss.add_scaled(1.0, &own);
                return visit(index, group, &drawn);
            }
            let (p, mut boost) = (&chances[0], Row::ZERO);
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
            let defaults = if tilts.is_empty() {
                defaults::draw(group.count, p, &uniform, noise)
            } else {
                boost.update(|i, gain| lane::min((p[i] + p[i] * gain) / (1.0 + p[i] * gain), 1.0));
                defaults::draw(group.count, &boost, &uniform, noise)
            };
            ratios.iter_mut().zip(log_odds).for_each(|(ratio, log_odds)| ratio.add_scaled(log_odds, &defaults));
            loss.add_scaled(group.loss, &defaults);
            visit(index, group, std::slice::from_ref(&defaults));
            pending += log_odds.into_iter().fold(0.0, lane::max);
            if pending > MAX_EXPONENT - MAX_LOG_ODDS {
                pending = 0.0;
                settle(ratios, products);
            }
        });
        settle(ratios, products);
        loss.add_scaled(1.0, &Row::splat(self.base));
        let ratios = self.blend.log_ratios(&z, ratios);
        (loss, z, ratios)
    }

    fn draw_weighted(&self, normals: &[Row], noise: &mut Stream, visit: Visit) -> (Row, Row) {
        let (loss, _, ratios) = self.draw_ratios(normals, noise, visit);
        (loss, self.blend.weight(&ratios))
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
            _ => format!("{}; Sobol' points", self.blend.describe(&self.book)),
        }
    }

    /// The defaults of a ladder are the obligors in its worst state.
    fn draw(&self, normals: &[Row], noise: &mut Stream, visit: &mut dyn FnMut(usize, &Row)) -> (Row, Row) {
        self.draw_weighted(normals, noise, &mut |index, group, drawn| match group.quantiles().len() {
            0 => visit(index, &Row::splat(group.count)),
            thresholds => visit(index, &drawn[thresholds - 1]),
        })
    }

    fn draw_parts(&self, normals: &[Row], noise: &mut Stream, visit: &mut dyn FnMut(usize, &Row)) -> (Row, Row) {
        let mut next = self.book.groups().len();
        self.draw_weighted(normals, noise, &mut |index, group, drawn| {
            let Some(ladder) = group.ladder() else { return visit(index, &Row::from_fn(|i| group.loss * drawn[0][i])) };
            let ((passed, random), mut total) = (drawn.split_at(ladder.losses().len() - 1), Row::ZERO);
            ladder.split(group.count, passed, random, |loss| {
                total.add_scaled(1.0, loss);
                if ladder.loans().len() > 1 {
                    visit(next, loss);
                    next += 1;
                }
            });
            visit(index, &total);
        })
    }
}
