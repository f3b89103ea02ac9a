//! P(L ≥ x | Z) exactly, by adding one group at a time to the distribution of the losses below x.
//!
//! The states are the different sums that those losses can take, so the work is small for a few names and for
//! losses on a lattice. Only positive terms are added, so a tiny probability keeps its digits.

use std::collections::HashMap;

use is_core::credit::{LOSS_ROUNDING, LoanBook};
use is_core::{Row, Scratch};
use is_math::binomial::{Law, TINY};
use is_math::quadrature::smooth_normal_mean;

use super::integrands::{Known, SMALLEST};

/// Two rows for each state are kept: 8 MiB.
const MAX_STATES: usize = 1 << 13;
/// The most operations for one block of factors, which keeps a quadrature within a second.
const MAX_WORK: usize = 1 << 21;
/// The operations that take as long as one exponential, or one step of a lognormal asset.
const STEP_WORK: usize = 8;
/// With less risk of its own, an obligor's default is too sharp a function of the factor for quadrature.
const LEAST_RESIDUAL: f64 = 0.03;
/// The relative error of the quadrature, and that of the arithmetic for each obligor.
const ERRORS: (f64, f64) = (1e-10, 1e-13);

/// P(L ≥ `least`) by quadrature over at most one factor, where that is within reach.
pub(super) fn exact(book: &LoanBook, least: f64, tick: &dyn Fn() -> Option<()>) -> Option<Known> {
    let is_smooth = book.factors() <= 1 && book.groups().iter().all(|group| group.residual > LEAST_RESIDUAL);
    Known::if_certain(book, least).or_else(|| {
        let recursion = is_smooth.then(|| Recursion::new(book, least, MAX_WORK))??;
        let [value, _] = smooth_normal_mean(book.factors(), &mut |z| tick().map(|()| [recursion.probability(z); 2]))?;
        let precision = ERRORS.0 + ERRORS.1 * book.groups().iter().map(|group| group.count + 1.0).sum::<f64>();
        (value > SMALLEST).then(|| Known { values: vec![value.min(1.0)], precision })
    })
}

/// What one group does to the states.
struct Step {
    /// For each state, the fewest defaults that take it to the threshold; one more than the group has, if none do.
    reaches: Vec<u32>,
    /// For each state and each smaller number of defaults, the next state. Empty for the last group.
    targets: Vec<u32>,
    law: Law,
}

pub(super) struct Recursion {
    book: LoanBook,
    steps: Vec<Step>,
    states: usize,
    /// The operations for one path.
    work: usize,
}

impl Recursion {
    /// The recursion for a loss of at least `least`, unless it takes more than `limit` operations.
    pub(super) fn new(book: &LoanBook, least: f64, limit: usize) -> Option<Self> {
        let (risky, goal) = (book.groups().iter().filter(|group| group.is_risky()), least - book.range().0);
        let mut work = risky.clone().map(|group| STEP_WORK * group.count as usize).sum::<usize>();
        let (mut sums, mut index, mut steps) = (vec![0.0], HashMap::from([(0, 0)]), Vec::new());
        let last = risky.clone().count().checked_sub(1)?;
        for (position, group) in risky.clone().enumerate() {
            let reach = |sum: &f64| ((goal - sum) / group.loss).ceil().clamp(1.0, group.count + 1.0) as u32;
            let reaches: Vec<u32> = sums.iter().map(reach).collect();
            work += reaches.iter().map(|&reach| if position < last { 1 + reach as usize } else { 1 }).sum::<usize>();
            if work > limit.min(MAX_WORK) {
                return None;
            }
            let mut targets = Vec::new();
            for (state, &reach) in reaches.iter().enumerate().filter(|_| position < last) {
                targets.push(state as u32);
                for defaults in 1..reach {
                    let sum = sums[state] + f64::from(defaults) * group.loss;
                    targets.push(*index.entry((sum / goal / (0.1 * LOSS_ROUNDING)).round() as u64).or_insert_with(
                        || {
                            sums.push(sum);
                            sums.len() as u32 - 1
                        },
                    ));
                }
                if sums.len() > MAX_STATES {
                    return None;
                }
            }
            steps.push(Step { reaches, targets, law: Law::new(group.count as usize) });
        }
        Some(Self { book: book.risky(), steps, states: sums.len(), work })
    }

    /// The work for one path, in steps of a lognormal asset.
    pub(super) fn cost(&self) -> usize {
        self.work / STEP_WORK
    }

    /// P(L ≥ x | Z) for a block of `factors`.
    pub(super) fn probability(&self, factors: &[Row]) -> Row {
        let (mut states, mut next, mut reached) = (Scratch::new(self.states), Scratch::new(self.states), Row::ZERO);
        states[0] = Row::splat(1.0);
        self.book.scores(factors, |index, group, score| {
            let step = &self.steps[index];
            let most = step.reaches[0] as usize;
            let mut law = Scratch::new(2 * (most + 1));
            let (exactly, at_least) = law.split_at_mut(most + 1);
            step.law.fill(score, exactly, at_least);
            next[..self.steps.get(index + 1).map_or(0, |step| step.reaches.len())].fill(Row::ZERO);
            let mut targets = step.targets.iter();
            for (state, &reach) in states.iter_mut().zip(&step.reaches) {
                state.update(|_, x| if x < TINY { 0.0 } else { x });
                if f64::from(reach) <= group.count {
                    let tail = &at_least[reach as usize];
                    reached.update(|i, x| state[i].mul_add(tail[i], x));
                }
                for (mass, &target) in exactly[..reach as usize].iter().zip(targets.by_ref()) {
                    next[target as usize].update(|i, x| state[i].mul_add(mass[i], x));
                }
            }
            std::mem::swap(&mut states, &mut next);
        });
        reached
    }
}
