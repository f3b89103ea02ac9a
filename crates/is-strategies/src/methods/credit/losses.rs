//! Losses under a [`Blend`].

use is_core::credit::{LoanBook, LossSampler};
use is_core::{LANES, Row, Scratch, Stream};
use is_math::{lane, rows, vectorized};

use super::blend::{Blend, MAX_TILTS};
use super::defaults;

/// The most groups, those with the most variance, whose defaults come from inputs and not from noise.
const LEADERS: usize = 8;
/// The largest logarithm of a factor on the odds of one default.
const MAX_LOG_ODDS: f64 = 200.0;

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

    /// The loss, the factors, and the log-ratio of each route.
    pub(super) fn draw_ratios(
        &self,
        normals: &[Row],
        noise: &mut Stream,
        visit: &mut dyn FnMut(usize, &Row),
    ) -> (Row, Scratch, Scratch) {
        let (chosen, z) = self.blend.place(normals);
        let (tilts, inputs) = (&self.blend.tilts, &normals[1 + z.len()..]);
        // For each tilt: the lanes that take it, its log-ratio, and factors of e^ψ that are not yet in that.
        let mut state = Scratch::zeros(3 * tilts.len());
        let (on, rest) = state.split_at_mut(tilts.len());
        let (ratios, products) = rest.split_at_mut(tilts.len());
        products.fill(Row::splat(1.0));
        (0..LANES).for_each(|i| self.blend.routes[chosen[i]].tilt.iter().for_each(|&tilt| on[tilt][i] = 1.0));
        let (mut loss, mut pending) = (Row::ZERO, 0.0);
        let mut log_odds = [0.0; MAX_TILTS];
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
        let ratios = self.blend.log_ratios(&z, ratios);
        (loss, z, ratios)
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
        let (loss, _, ratios) = self.draw_ratios(normals, noise, visit);
        (loss, self.blend.weight(&ratios))
    }
}
