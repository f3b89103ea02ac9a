//! Draws a basket's defaults given the factors and given that at least n occur (Chen and Glasserman, 2008).
//!
//! With P(i, k) the probability of at least k defaults among the names from i on, name i defaults with probability
//! pᵢ·P(i + 1, k − 1)/P(i, k) while k are needed. The weight is P(1, n), whichever names default. The factors are
//! drawn around their likeliest values.

use is_core::credit::LoanBook;
use is_core::{Error, FitContext, LANES, Result, Row, Scratch};
use is_math::binomial::TINY;
use is_math::rows;

use super::factors;
use super::forcing::{Forcing, force};
use super::terms::Basket;
use crate::blend::{Blend, ORIGINAL};
use crate::pilot;
use crate::routes::Search;
use is_fitting::sampler;

/// The most rows in the table of P (64 MiB).
const MAX_TABLE: usize = 1 << 17;
/// A name's work in steps of a lognormal asset, and the defaults and factors that add one more.
const NAME_COST: usize = 6;
const ROWS_PER_STEP: usize = 16;

pub(super) fn fit(basket: &Basket, context: &FitContext) -> Result<Conditioned> {
    check_size(basket)?;
    let (book, n) = (factors::book(basket), basket.terms.n as f64);
    let blend = if book.factors() > 0 && book.range().0 < n && n <= book.range().1 {
        let search = Search::rough(&book, context);
        let modes = search.modes(&[n], false)?.remove(0);
        pilot::fit(&book, &search, vec![(modes, n)], false, context)?.defended(ORIGINAL)
    } else {
        Blend::original(book.factors())
    };
    Conditioned::new(basket, book, blend)
}

fn check_size(basket: &Basket) -> Result<()> {
    if (basket.size() + 1) * (basket.terms.n + 1) > MAX_TABLE {
        return Err(Error::not_applicable(format!("needs names × n below about {MAX_TABLE}")));
    }
    Ok(())
}

pub(super) struct Conditioned {
    n: usize,
    pub(super) book: LoanBook,
    pub(super) blend: Blend,
}

impl Conditioned {
    pub(super) fn new(basket: &Basket, book: LoanBook, blend: Blend) -> Result<Self> {
        check_size(basket)?;
        sampler::ensure_fits(blend.fits(book.factors()) && blend.tilts.is_empty())?;
        Ok(Self { n: basket.terms.n, book, blend })
    }
}

impl Forcing for Conditioned {
    fn inputs(&self) -> usize {
        1 + self.book.factors() + self.book.groups().len()
    }

    fn cost(&self) -> usize {
        self.book.groups().len() * (NAME_COST + (self.n + self.book.factors()) / ROWS_PER_STEP)
    }

    fn draw(&self, normals: &[Row], latent: &mut [Row]) -> (Row, Row) {
        let ((z, mut weight), names, width) = (self.blend.weighted_factors(normals), latent.len(), self.n + 1);
        let (mut scores, mut p, mut table) =
            (Scratch::new(names), Scratch::new(names), Scratch::new((names + 1) * width));
        self.book.scores(&z, |name, group, score| {
            (scores[name], p[name], latent[name]) = (*score, *score, Row::ZERO);
            rows::cdf(&mut p[name]);
            group.loadings.iter().for_each(|&(factor, a)| latent[name].add_scaled(a, &z[factor]));
        });
        table[names * width..].fill(Row::ZERO);
        table[names * width] = Row::splat(1.0);
        for name in (0..names).rev() {
            let ((here, later), p) = (table[name * width..].split_at_mut(width), &p[name]);
            here[0] = Row::splat(1.0);
            // No fewer than n − name can be needed here.
            for k in self.n.saturating_sub(name).max(1)..width {
                let (fewer, as_many) = (&later[k - 1], &later[k]);
                here[k].update(|i, _| {
                    let sum = p[i].mul_add(fewer[i] - as_many[i], as_many[i]);
                    if sum < TINY { 0.0 } else { sum }
                });
            }
        }
        let (mut needed, mut q) = ([self.n; LANES], Row::ZERO);
        for (name, group) in self.book.groups().iter().enumerate() {
            for i in 0..LANES {
                let (k, here) = (needed[i], table[name * width + needed[i]][i]);
                let lift = if k > 0 && here > 0.0 { table[(name + 1) * width + k - 1][i] / here } else { 1.0 };
                q[i] = (p[name][i] * lift).min(1.0);
            }
            let (defaults, own) = force(&scores[name], &q, &normals[1 + z.len() + name]);
            needed.iter_mut().zip(defaults.iter()).for_each(|(k, &default)| *k = k.saturating_sub(default as usize));
            latent[name].add_scaled(group.residual, &own);
        }
        weight.update(|i, x| x * table[self.n][i]);
        (weight, self.book.copula().scale(&z))
    }
}
