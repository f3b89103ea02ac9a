//! Losses under a [`Blend`], and under the route that forces a [rare](super::rare) default.

use std::cell::RefCell;
use std::sync::OnceLock;

use is_core::credit::{Group, LoanBook, LossSampler, RareLoss};
use is_core::{Finding, LANES, Row, Scratch, Stream};
use is_math::{lane, rows, sort, vectorized};
use serde::{Deserialize, Serialize};

use super::blend::{Blend, MAX_LOG_ODDS, MAX_TILTS};
use super::defaults;
use super::rare::{self, Forced, Rare};
use super::states::States;
use super::untilted::{Part, Untilted, VisitParts};

/// The most groups, those with the most variance, whose defaults come from inputs and not from noise.
const LEADERS: usize = 8;
/// A product of odds is folded into its logarithm before that can pass this, and overflow.
const MAX_EXPONENT: f64 = 700.0;

/// Is told each group's index, the group, and its draws: the number of defaults, or those of [`States::draw`].
type Visit<'a> = &'a mut dyn FnMut(usize, &Group, &[Row]);

/// What the losses for risk measures are made from, besides the book.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Design {
    pub(crate) blend: Blend,
    /// The probabilities of the tails beside which a default counts as rare.
    pub(crate) masses: Vec<f64>,
    /// The share of the paths on which one is forced, if there is any.
    pub(crate) forced_share: f64,
}

/// A blend on a book.
pub(crate) struct Losses {
    book: LoanBook,
    design: Design,
    /// The design's blend, and then the route that forces a default if there is one.
    blend: Blend,
    rare: Rare,
    /// The groups that are tilted, and the index of each in the book; and the others.
    tilted: LoanBook,
    indices: Vec<usize>,
    untilted: Untilted,
    /// The indices of the groups that have an input of their own, in the order of those inputs.
    leaders: Vec<usize>,
    /// The sum of the tilted groups' base losses.
    base: f64,
    first_loans: OnceLock<Vec<usize>>,
    /// Whether the draws serve a pilot, and so need not be exact.
    pub(crate) is_pilot: bool,
    pub(crate) findings: Vec<Finding>,
}

/// One block of draws.
pub(crate) struct Drawn {
    pub(crate) loss: Row,
    pub(crate) factors: Scratch,
    /// The log of each route's density over the original one.
    pub(crate) log_ratios: Scratch,
    /// The loss of each class of rare defaults.
    pub(crate) rare: Scratch,
}

impl Losses {
    pub(crate) fn new(book: &LoanBook, blend: Blend) -> Self {
        let variances = book.groups().iter().map(|g| g.count * g.loss * g.loss * (g.pd * (1.0 - g.pd)).sqrt());
        let mut ranked: Vec<(usize, f64)> = variances.enumerate().collect();
        sort::descending(&mut ranked, |entry| entry.1);
        Self {
            book: book.clone(),
            design: Design { blend: blend.clone(), masses: Vec::new(), forced_share: 0.0 },
            blend,
            rare: Rare::default(),
            tilted: book.clone(),
            indices: (0..book.groups().len()).collect(),
            untilted: Untilted::default(),
            leaders: ranked.iter().take(LEADERS).map(|&(index, _)| index).collect(),
            base: book.groups().iter().map(|group| group.count * group.base_loss()).sum(),
            first_loans: OnceLock::new(),
            is_pilot: false,
            findings: Vec::new(),
        }
    }

    /// The losses of `design`, with the small obligors [left out of the tilt](Untilted).
    pub(crate) fn designed(book: &LoanBook, design: Design) -> Self {
        let mut losses = Self { rare: Rare::new(book, &design.masses), ..Self::new(book, design.blend.clone()) };
        losses.untilted = Untilted::new(book, &design.blend, &losses.leaders);
        let left_out: Vec<usize> = losses.untilted.groups().collect();
        if !left_out.is_empty() {
            losses.indices.retain(|index| left_out.binary_search(index).is_err());
            let groups = || losses.indices.iter().map(|&index| &book.groups()[index]);
            losses.base = groups().map(|group| group.count * group.base_loss()).sum();
            losses.tilted = book.part(groups().cloned().collect());
        }
        if design.forced_share > 0.0 && !losses.rare.classes.is_empty() {
            losses.blend.reserve(design.forced_share);
        }
        Self { design, ..losses }
    }

    fn is_forcing(&self) -> bool {
        self.blend.routes.len() > self.design.blend.routes.len()
    }

    /// Draws a block. The tilted groups are shown to `visit`, and the others to `parts`.
    pub(crate) fn draw_ratios(
        &self,
        normals: &[Row],
        noise: &mut Stream,
        visit: Visit,
        parts: Option<VisitParts>,
    ) -> Drawn {
        let ((chosen, mut z), last) = (self.blend.place(normals), self.blend.routes.len() - 1);
        let uniform = |i: usize| {
            (self.is_forcing() && chosen[i] == last)
                .then(|| rare::uniform_within(normals[0][i], self.design.forced_share))
        };
        let (forced, mut rare) =
            (self.rare.force(&self.book, uniform, &mut z, noise), Scratch::zeros(self.rare.classes.len()));
        let (mut own_forced, mut next_event) = (Vec::new(), 0);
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
        self.tilted.threshold_chances(&z, |place, group, chances| {
            let index = self.indices[place];
            own_forced.clear();
            own_forced.extend(forced.iter().filter(|it| it.group == index));
            let mut visit = |drawn: &[Row]| {
                for event in self.rare.of_group(index, &mut next_event) {
                    rare[event.class].add_scaled(event.loss, &drawn[event.threshold]);
                }
                visit(index, group, drawn);
            };
            let mut uniform = defaults::uniforms(noise);
            if let Some(input) = self.leaders.iter().position(|&leader| leader == index) {
                uniform = inputs[input];
                rows::cdf(&mut uniform);
            }
            if let Some(ladder) = group.ladder() {
                let (own, drawn) = states.draw(group, ladder, (chances, &uniform), &own_forced, noise, ratios);
                loss.add_scaled(1.0, &own);
                return visit(&drawn);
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
            if !tilts.is_empty() {
                boost.update(|i, gain| lane::min((p[i] + p[i] * gain) / (1.0 + p[i] * gain), 1.0));
            }
            let p = if tilts.is_empty() { p } else { &boost };
            let defaults = if own_forced.is_empty() {
                defaults::draw(group.count, p, &uniform, noise)
            } else {
                let mut defaults = defaults::among(&Forced::others(group.count, &own_forced), p, &uniform, noise);
                own_forced.iter().for_each(|it| defaults[it.lane] += 1.0);
                defaults
            };
            ratios.iter_mut().zip(log_odds).for_each(|(ratio, log_odds)| ratio.add_scaled(log_odds, &defaults));
            loss.add_scaled(group.loss, &defaults);
            visit(std::slice::from_ref(&defaults));
            pending += log_odds.into_iter().fold(0.0, lane::max);
            if pending > MAX_EXPONENT - MAX_LOG_ODDS {
                pending = 0.0;
                settle(ratios, products);
            }
        });
        settle(ratios, products);
        loss.add_scaled(1.0, &Row::splat(self.base));
        loss.add_scaled(1.0, &self.untilted.draw(&self.book, &z, (&self.rare, &forced, &mut rare), noise, parts));
        let mut log_ratios = self.blend.log_ratios(&z, ratios);
        if self.is_forcing() {
            log_ratios[last] = self.rare.log_ratio(&rare);
        }
        Drawn { loss, factors: z, log_ratios, rare }
    }

    fn weighted(&self, drawn: &Drawn) -> (Row, Row) {
        (drawn.loss, self.blend.weight(&drawn.log_ratios))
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
        let forcing = if self.is_forcing() { "; some paths force a rare default" } else { "" };
        match self.blend.routes.len() {
            1 => "independent paths are drawn, with no tilt".to_owned(),
            _ => format!("{}{forcing}; the draws are Sobol' points", self.design.blend.describe(&self.book)),
        }
    }

    /// The defaults of a ladder are the obligors in its worst state.
    fn draw(&self, normals: &[Row], noise: &mut Stream, visit: &mut dyn FnMut(usize, &Row)) -> (Row, Row) {
        let visit = RefCell::new(visit);
        let mut tilted = |index: usize, group: &Group, drawn: &[Row]| match group.quantiles().len() {
            0 => visit.borrow_mut()(index, &Row::splat(group.count)),
            thresholds => visit.borrow_mut()(index, &drawn[thresholds - 1]),
        };
        let mut untilted = |index: usize, part: Part| {
            if let Part::Whole { latent, .. } = part {
                let bar = self.book.groups()[index].quantiles().last().map_or(f64::MIN, |quantile| -quantile);
                visit.borrow_mut()(index, &Row::from_fn(|i| f64::from(latent[i] > bar)));
            }
        };
        self.weighted(&self.draw_ratios(normals, noise, &mut tilted, Some(&mut untilted)))
    }

    fn draw_parts(&self, normals: &[Row], noise: &mut Stream, visit: &mut dyn FnMut(usize, &Row)) -> (Row, Row) {
        let (firsts, visit) = (self.first_loans.get_or_init(|| first_loans(&self.book)), RefCell::new(visit));
        let mut tilted = |index: usize, group: &Group, drawn: &[Row]| {
            let visit = &mut *visit.borrow_mut();
            let Some(ladder) = group.ladder() else { return visit(index, &Row::from_fn(|i| group.loss * drawn[0][i])) };
            let ((passed, random), mut total, mut next) =
                (drawn.split_at(ladder.losses().len() - 1), Row::ZERO, firsts[index]);
            ladder.split(group.count, passed, random, |loss| {
                total.add_scaled(1.0, loss);
                if ladder.loans().len() > 1 {
                    visit(next, loss);
                    next += 1;
                }
            });
            visit(index, &total);
        };
        let mut untilted = |index: usize, part: Part| match part {
            Part::Loan(position, loss) => visit.borrow_mut()(firsts[index] + position, loss),
            Part::Whole { loss, .. } => visit.borrow_mut()(index, loss),
        };
        self.weighted(&self.draw_ratios(normals, noise, &mut tilted, Some(&mut untilted)))
    }

    fn rare_losses(&self) -> &[RareLoss] {
        &self.rare.classes
    }

    fn draw_rare(&self, normals: &[Row], noise: &mut Stream, rare: &mut [Row]) -> (Row, Row) {
        let drawn = self.draw_ratios(normals, noise, &mut |_, _, _| (), None);
        rare.iter_mut().zip(drawn.rare.iter()).for_each(|(row, own)| *row = *own);
        self.weighted(&drawn)
    }

    fn cost(&self) -> usize {
        let has_ladders = self.tilted.groups().iter().any(|group| group.ladder().is_some());
        self.untilted.loans() + if has_ladders { self.tilted.cost() / 2 } else { self.indices.len() }
    }

    fn findings(&self) -> Vec<Finding> {
        self.findings.clone()
    }

    fn save(&self) -> Option<String> {
        serde_json::to_string(&self.design).ok()
    }
}

/// For each group, the number that [`LossSampler::draw_parts`] gives its first loan if it has several.
fn first_loans(book: &LoanBook) -> Vec<usize> {
    let mut next = book.groups().len();
    let first = |group: &Group| {
        let loans = group.ladder().map(|ladder| ladder.loans().len()).filter(|&loans| loans > 1).unwrap_or(0);
        next += loans;
        next - loans
    };
    book.groups().iter().map(first).collect()
}
