//! P(L ≥ x | Z) exactly, by adding one group at a time to the distribution of the losses below x.
//!
//! The states are the different sums that those losses can take, so the work is small for a few names and for
//! losses on a lattice. Only positive terms are added, so a tiny probability keeps its digits.

use std::collections::HashMap;

use is_core::credit::{LOSS_ROUNDING, LoanBook};
use is_core::{Row, Scratch};
use is_math::{lane, rows};

const MAX_STATES: usize = 1 << 13;
/// Probabilities below this are dropped, since arithmetic on subnormal numbers is slow.
pub(super) const TINY: f64 = 1e-290;

/// What one group does to the states.
struct Step {
    /// For each state, the fewest defaults that take it to the threshold; one more than the group has, if none do.
    reaches: Vec<u32>,
    /// For each state and each smaller number of defaults, the next state. Empty for the last group.
    targets: Vec<u32>,
    /// ln C(count, k) for each k.
    log_choices: Vec<f64>,
}

pub(super) struct Recursion {
    book: LoanBook,
    steps: Vec<Step>,
    states: usize,
    /// The operations for one path.
    pub(super) work: usize,
}

impl Recursion {
    /// The recursion for a loss of at least `least`, unless it takes more than `limit` operations.
    pub(super) fn new(book: &LoanBook, least: f64, limit: usize) -> Option<Self> {
        let (risky, goal) = (book.groups().iter().filter(|group| group.is_risky()), least - book.range().0);
        let mut work = risky.clone().map(|group| 8 * group.count as usize).sum::<usize>();
        let (mut sums, mut index, mut steps) = (vec![0.0], HashMap::from([(0, 0)]), Vec::new());
        let last = risky.clone().count().checked_sub(1)?;
        for (position, group) in risky.clone().enumerate() {
            let reach = |sum: &f64| ((goal - sum) / group.loss).ceil().clamp(1.0, group.count + 1.0) as u32;
            let reaches: Vec<u32> = sums.iter().map(reach).collect();
            work += reaches.iter().map(|&reach| if position < last { 1 + reach as usize } else { 1 }).sum::<usize>();
            if work > limit {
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
            let next = |&(k, log): &(f64, f64)| {
                (k < group.count).then(|| (k + 1.0, log + ((group.count - k) / (k + 1.0)).ln()))
            };
            let log_choices = std::iter::successors(Some((0.0, 0.0)), next).map(|(_, log)| log).collect();
            steps.push(Step { reaches, targets, log_choices });
        }
        Some(Self { book: book.risky(), steps, states: sums.len(), work })
    }

    /// The relative error of its arithmetic.
    pub(super) fn precision(&self) -> f64 {
        1e-13 * self.steps.iter().map(|step| step.log_choices.len()).sum::<usize>() as f64
    }

    /// P(L ≥ x | Z) for a block of `factors`.
    pub(super) fn probability(&self, factors: &[Row]) -> Row {
        let (mut states, mut next, mut reached) = (Scratch::new(self.states), Scratch::new(self.states), Row::ZERO);
        states[0] = Row::splat(1.0);
        self.book.scores(factors, |index, _, score| {
            let step = &self.steps[index];
            let most = step.reaches[0] as usize;
            let law = binomial(&step.log_choices, most, score);
            let (exactly, at_least) = law.split_at(most + 1);
            next[..self.steps.get(index + 1).map_or(0, |step| step.reaches.len())].fill(Row::ZERO);
            let mut targets = step.targets.iter();
            for (state, &reach) in states.iter_mut().zip(&step.reaches) {
                state.update(|_, x| if x < TINY { 0.0 } else { x });
                if (reach as usize) < step.log_choices.len() {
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

/// Rows of P(D = k) and then rows of P(D ≥ k), each for k up to `most`, for defaults of probability Φ(`score`).
fn binomial(log_choices: &[f64], most: usize, score: &Row) -> Scratch {
    let (mut law, count) = (Scratch::new(2 * (most + 1)), log_choices.len() - 1);
    let (mut p, mut q) = (*score, Row::from_fn(|i| -score[i]));
    rows::cdf(&mut p);
    rows::cdf(&mut q);
    if count == 1 {
        (law[0], law[1], law[most + 2]) = (q, p, p);
        return law;
    }
    for row in [&mut p, &mut q] {
        row.update(
            #[inline(always)]
            |_, x| lane::ln(lane::max(x, f64::MIN_POSITIVE)),
        );
    }
    let mut tail = Row::ZERO;
    for (k, &log_choice) in log_choices.iter().enumerate().rev() {
        let (defaults, survivals) = (k as f64, (count - k) as f64);
        let mass = Row::from_fn(
            #[inline(always)]
            |i| {
                let mass = lane::exp_saturating(defaults.mul_add(p[i], survivals.mul_add(q[i], log_choice)));
                if mass < TINY { 0.0 } else { mass }
            },
        );
        tail.add_scaled(1.0, &mass);
        if k <= most {
            (law[k], law[most + 1 + k]) = (mass, tail);
        }
    }
    law
}
