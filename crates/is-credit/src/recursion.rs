//! A [layer](Layer)'s value given the factors, exactly, by adding one group at a time to the distribution of the
//! losses below its top.
//!
//! The states are the different sums that those losses can take, so the work is small for a few names and for
//! losses on a lattice. Only positive terms are added, so a tiny probability keeps its digits.

use std::collections::HashMap;

use is_core::credit::{Group, LOSS_ROUNDING, LoanBook};
use is_core::{Row, Scratch};
use is_fitting::Known;
use is_math::binomial::{Law, TINY};
use is_math::quadrature::smooth_normal_mean;
use is_math::{lane, rows, sort};

use super::integrands::{Layer, SMALLEST};

/// Two rows for each state are kept: 8 MiB.
const MAX_STATES: usize = 1 << 13;
/// The most operations for one block of factors, which keeps a quadrature within a second.
const MAX_WORK: usize = 1 << 21;
/// The operations that take as long as one exponential, or one step of a lognormal asset.
const STEP_WORK: usize = 8;
/// About the nodes of a quadrature over a factor and a χ² together.
const PLANE_NODES: f64 = 40_000.0;
/// With less risk of its own, an obligor's default is too sharp a function of the factor for quadrature.
const LEAST_RESIDUAL: f64 = 0.03;
/// The relative error of the quadrature, and that of the arithmetic for each obligor.
const QUADRATURE_ERROR: f64 = 1e-10;
const OBLIGOR_ERROR: f64 = 1e-13;
/// Sums of losses within this fraction of the goal are one state: well inside what the payoff counts as equal.
const SAME_SUM: f64 = 0.1 * LOSS_ROUNDING;

/// The value by quadrature over at most one factor, and the χ² of a t copula if that takes less than `ceiling`.
pub(super) fn exact(book: &LoanBook, layer: Layer, ceiling: f64, tick: &dyn Fn() -> Option<()>) -> Option<Known> {
    let is_smooth = book.factors() <= 2 - usize::from(book.copula().is_gaussian())
        && book.groups().iter().all(|group| group.residual > LEAST_RESIDUAL);
    layer.if_certain(book).or_else(|| {
        let precision =
            QUADRATURE_ERROR + OBLIGOR_ERROR * book.groups().iter().map(|group| group.count + 1.0).sum::<f64>();
        if layer.from <= book.range().0 && book.range().1 <= layer.to {
            return Some(Known::new(vec![book.expected_loss() - layer.from], precision));
        }
        let limit = if book.factors() == 2 { (STEP_WORK as f64 * ceiling / PLANE_NODES) as usize } else { MAX_WORK };
        let recursion = is_smooth.then(|| Recursion::new(book, layer, limit))??;
        let [value, _] = smooth_normal_mean(book.factors(), &mut |z| tick().map(|()| [recursion.value(z); 2]))?;
        (value > SMALLEST).then(|| Known::new(vec![value.min(recursion.top)], precision))
    })
}

/// The outcomes of a step, by rising loss from 0.
enum Outcomes {
    /// The defaults of a whole group.
    Defaults(Law),
    /// The states of one obligor with a ladder; the group takes a step for each.
    States(Vec<usize>),
}

/// What adding one group, or one obligor with a ladder, does to the states.
struct Convolution {
    /// For each state, the first outcome that takes it to the top; the number of outcomes, if none does.
    reaches: Vec<u32>,
    /// For each state and each earlier outcome, the next state. Empty for a last step whose states pay nothing.
    targets: Vec<u32>,
    /// The number of states after it.
    states: usize,
}

pub(super) struct Recursion {
    book: LoanBook,
    /// For each group: its outcomes, their number, and its steps.
    groups: Vec<(Outcomes, usize, Vec<Convolution>)>,
    /// What each state pays in the end, and what a loss at the top does.
    payments: Vec<f64>,
    top: f64,
    /// The operations for one path.
    work: usize,
}

/// A group's outcomes with their losses, and its number of steps; `None` if an LGD is random.
fn outcomes(group: &Group) -> Option<(Outcomes, Vec<f64>, usize)> {
    let Some(ladder) = group.ladder() else {
        let losses = (0..=group.count as usize).map(|defaults| defaults as f64 * group.loss).collect();
        return Some((Outcomes::Defaults(Law::new(group.count as usize)), losses, 1));
    };
    let mut order: Vec<usize> = (0..ladder.losses().len()).collect();
    sort::ascending(&mut order, |&k| ladder.losses()[k]);
    let losses = order.iter().map(|&state| ladder.losses()[state]).collect();
    ladder.severities().next().is_none().then_some((Outcomes::States(order), losses, group.count as usize))
}

impl Recursion {
    /// The recursion for `layer`, unless it takes more than `limit` operations.
    pub(super) fn new(book: &LoanBook, layer: Layer, limit: usize) -> Option<Self> {
        let (risky, (floor, most)) = (book.groups().iter().filter(|group| group.is_risky()), book.range());
        let (goal, limit) = ((layer.to - floor).min(2.0 * (most - floor)), limit.min(MAX_WORK));
        let mut work = risky.clone().map(|group| STEP_WORK * group.count as usize).sum::<usize>();
        let (mut sums, mut index, mut groups) = (vec![0.0], HashMap::from([(0, 0)]), Vec::new());
        let last = risky.clone().count().checked_sub(1).filter(|_| work <= limit)?;
        for (position, group) in risky.enumerate() {
            let ((outcomes, losses, repeats), mut steps) = (outcomes(group)?, Vec::new());
            for repeat in 1..=repeats {
                let is_kept = position < last || repeat < repeats || !layer.is_tail();
                let reach = |sum: &f64| losses.partition_point(|loss| sum + loss < goal).max(1) as u32;
                let (reaches, mut targets): (Vec<u32>, _) = (sums.iter().map(reach).collect(), Vec::new());
                work += reaches.iter().map(|&reach| if is_kept { 1 + reach as usize } else { 1 }).sum::<usize>();
                for (state, &reach) in reaches.iter().enumerate().filter(|_| is_kept && work <= limit) {
                    targets.push(state as u32);
                    for loss in &losses[1..reach as usize] {
                        let sum = sums[state] + loss;
                        let place = *index.entry((sum / goal / SAME_SUM).round() as u64).or_insert(sums.len());
                        sums.extend((place == sums.len()).then_some(sum));
                        targets.push(place as u32);
                    }
                }
                if work > limit || sums.len() > MAX_STATES {
                    return None;
                }
                steps.push(Convolution { reaches, targets, states: if is_kept { sums.len() } else { 0 } });
            }
            groups.push((outcomes, losses.len(), steps));
        }
        let payments = sums.iter().map(|sum| if layer.is_tail() { 0.0 } else { layer.pay(floor + sum) }).collect();
        Some(Self { book: book.risky(), groups, payments, top: layer.pay(layer.to), work })
    }

    /// The work for one path, in steps of a lognormal asset.
    pub(super) fn cost(&self) -> usize {
        self.work / STEP_WORK
    }

    /// The layer's value given a block of `factors`.
    pub(super) fn value(&self, factors: &[Row]) -> Row {
        let (mut states, mut next) = (Scratch::new(self.payments.len()), Scratch::new(self.payments.len()));
        let (mut reached, mut live) = (Row::ZERO, 0);
        states[0] = Row::splat(1.0);
        self.book.threshold_scores(factors, |index, _, scores| {
            let (outcomes, count, steps) = &self.groups[index];
            let needed = if let Outcomes::Defaults(_) = outcomes { steps[0].reaches[0] as usize + 1 } else { *count };
            let mut law = Scratch::new(2 * needed);
            let (exactly, at_least) = law.split_at_mut(needed);
            match outcomes {
                Outcomes::Defaults(law) => law.fill(&scores[0], exactly, at_least),
                Outcomes::States(order) => ladder_law(order, scores, exactly, at_least),
            }
            for step in steps {
                next[..step.states].fill(Row::ZERO);
                let mut targets = step.targets.iter();
                for (state, &reach) in states.iter_mut().zip(&step.reaches) {
                    state.update(|_, x| if x < TINY { 0.0 } else { x });
                    if (reach as usize) < *count {
                        let tail = &at_least[reach as usize];
                        reached.update(|i, x| state[i].mul_add(tail[i], x));
                    }
                    for (mass, &target) in exactly[..reach as usize].iter().zip(targets.by_ref()) {
                        next[target as usize].update(|i, x| state[i].mul_add(mass[i], x));
                    }
                }
                std::mem::swap(&mut states, &mut next);
                live = step.states;
            }
        });
        let mut value = rows::dot(&self.payments, &states[..live]);
        value.add_scaled(self.top, &reached);
        value
    }
}

/// Writes the probability of each state in `order`, and of it or a later one.
pub(super) fn ladder_law(order: &[usize], scores: &[Row], exactly: &mut [Row], at_least: &mut [Row]) {
    let (mut chances, mut tail) = (Scratch::zeros(scores.len() + 2), Row::ZERO);
    chances[0] = Row::splat(1.0);
    chances[1..=scores.len()].copy_from_slice(scores);
    chances[1..=scores.len()].iter_mut().for_each(rows::cdf);
    for (k, &state) in order.iter().enumerate().rev() {
        exactly[k].update(|i, _| lane::max(chances[state][i] - chances[state + 1][i], 0.0));
        tail.add_scaled(1.0, &exactly[k]);
        at_least[k] = tail;
    }
}
