//! An obligor with more outcomes than one fixed loss: it migrates, has several loans, or has a random LGD.
//!
//! Its latent variable passes none, some or all of K thresholds, which puts it in one of the states 0 to K. Each state
//! has a fixed loss, and each random LGD adds to that from some state on.

use std::collections::HashMap;
use std::sync::Arc;

use is_math::{Beta, sort};

use super::copula::Copula;
use super::loan::Loan;
use crate::Row;

/// An LGD counts as high at this many deviations above its mean.
const HIGH_LGD: f64 = 2.0;

/// The probability of passing a threshold, and the quantile of that.
type Threshold = (f64, f64);

/// The thresholds of the ladders so far, by their probabilities, so that obligors of one rating share them.
pub(super) type Known = HashMap<Box<[u64]>, Arc<[Threshold]>>;

/// A loan's random loss in default: its exposure times a beta variable.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Severity {
    /// The first state in which the loan is in default.
    pub state: usize,
    /// The exposure.
    pub exposure: f64,
    /// The law of the LGD.
    pub law: Beta,
}

impl Severity {
    /// How many of `count` obligors default on the loan, given how many have `passed` each threshold.
    pub fn defaults(&self, count: f64, passed: &[Row]) -> Row {
        self.state.checked_sub(1).map_or(Row::splat(count), |last| passed[last])
    }
}

/// The states of one obligor. Its losses are counted from the least that it can lose.
#[derive(Debug)]
pub struct Ladder {
    /// By falling probability, each strictly between 0 and 1.
    pub(super) thresholds: Arc<[Threshold]>,
    losses: Box<[f64]>,
    loans: Box<[Loan]>,
}

impl Ladder {
    /// The ladder of an obligor with these `loans`, and the least that it can lose.
    pub(super) fn new(loans: &[Loan], copula: &Copula, known: &mut Known) -> (Self, f64) {
        let steps = || loans.iter().flat_map(Loan::steps);
        let mut chances: Vec<f64> = steps().map(|(chance, _)| chance).filter(|&p| p > 0.0 && p < 1.0).collect();
        sort::descending(&mut chances, |&chance| chance);
        chances.dedup();
        let fresh = || chances.iter().map(|&chance| (chance, copula.quantile(chance))).collect();
        let thresholds = match chances.len() {
            0 | 1 => fresh(),
            _ => known.entry(chances.iter().map(|p| p.to_bits()).collect()).or_insert_with(fresh).clone(),
        };
        let mut ladder = Self { thresholds, losses: Box::default(), loans: loans.into() };
        let mut losses = vec![0.0; chances.len() + 1];
        steps().filter(|&(chance, _)| chance > 0.0).for_each(|(chance, loss)| losses[ladder.state(chance)] += loss);
        (1..losses.len()).for_each(|state| losses[state] += losses[state - 1]);
        let least = losses.iter().copied().fold(f64::INFINITY, f64::min);
        ladder.losses = losses.iter().map(|loss| loss - least).collect();
        (ladder, least)
    }

    /// The state that is reached or passed with this `chance`.
    fn state(&self, chance: f64) -> usize {
        self.thresholds.partition_point(|&(other, _)| other >= chance)
    }

    /// The fixed loss in each state, which is at least 0.
    pub fn losses(&self) -> &[f64] {
        &self.losses
    }

    /// The obligor's loans.
    pub fn loans(&self) -> &[Loan] {
        &self.loans
    }

    fn severity(&self, loan: &Loan) -> Option<Severity> {
        let law = loan.lgd_law.filter(|_| loan.pd > 0.0)?;
        Some(Severity { state: self.state(loan.pd), exposure: loan.exposure, law })
    }

    /// The random losses, in the order of the loans.
    pub fn severities(&self) -> impl Iterator<Item = Severity> + Clone {
        self.loans.iter().filter_map(|loan| self.severity(loan))
    }

    /// What each state loses more than the one before, if each random LGD is `lgd` of its law.
    fn increments(&self, lgd: impl Fn(Beta) -> f64) -> Vec<f64> {
        let before = [0.0].iter().chain(&self.losses);
        let mut increments: Vec<f64> = self.losses.iter().zip(before).map(|(loss, before)| loss - before).collect();
        self.severities().for_each(|at| increments[at.state] += at.exposure * lgd(at.law));
        increments
    }

    fn largest(&self, lgd: impl Fn(Beta) -> f64) -> f64 {
        self.increments(lgd).iter().fold((0.0, 0.0), |(sum, most), step| (sum + step, f64::max(most, sum + step))).1
    }

    /// The largest loss that can occur.
    pub(super) fn most(&self) -> f64 {
        self.largest(|_| 1.0)
    }

    /// The loss of its worst state with high LGDs, and the index of the threshold at which it loses most, if any.
    pub(super) fn size(&self) -> (f64, Option<usize>) {
        let high = |law: Beta| (law.mean() + HIGH_LGD * law.variance().sqrt()).min(1.0);
        let steps = self.increments(high);
        (self.largest(high), (0..self.thresholds.len()).max_by(|&a, &b| steps[a + 1].total_cmp(&steps[b + 1])))
    }

    /// The mean loss.
    pub(super) fn mean(&self) -> f64 {
        let chances = [1.0].into_iter().chain(self.thresholds.iter().map(|&(chance, _)| chance));
        self.increments(Beta::mean).iter().zip(chances).map(|(loss, chance)| loss * chance).sum()
    }

    /// The probability of passing each threshold, with the mean loss that doing so adds.
    pub(super) fn steps(&self) -> Vec<(f64, f64)> {
        self.thresholds.iter().map(|&(chance, _)| chance).zip(self.increments(Beta::mean).into_iter().skip(1)).collect()
    }

    /// The fixed losses of `count` obligors, given how many of them have `passed` each threshold.
    pub fn fixed_loss(&self, count: f64, passed: &[Row]) -> Row {
        let mut loss = Row::splat(count * self.losses[0]);
        self.losses.windows(2).zip(passed).for_each(|(pair, passed)| loss.add_scaled(pair[1] - pair[0], passed));
        loss
    }

    /// The mean loss of one obligor, given its `chances` of passing each threshold.
    pub fn mean_loss(&self, chances: &[Row]) -> Row {
        let mut loss = self.fixed_loss(1.0, chances);
        self.severities().for_each(|at| loss.add_scaled(at.exposure * at.law.mean(), &at.defaults(1.0, chances)));
        loss
    }

    /// Visits the whole loss, gains included, on each of the loans of `count` obligors, given how many of them have
    /// `passed` each threshold and the `random` loss of each of [`Self::severities`].
    pub fn split(&self, count: f64, passed: &[Row], random: &[Row], mut visit: impl FnMut(&Row)) {
        let (mut random, all) = (random.iter(), Row::splat(count));
        for loan in &self.loans {
            let mut loss = self.severity(loan).and_then(|_| random.next().copied()).unwrap_or_default();
            for (chance, amount) in loan.steps().filter(|&(chance, amount)| chance > 0.0 && amount != 0.0) {
                loss.add_scaled(amount, self.state(chance).checked_sub(1).map_or(&all, |last| &passed[last]));
            }
            visit(&loss);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::loan::Transitions;
    use super::*;

    #[test]
    fn a_borrowers_loans_climb_one_ladder() {
        // Worth 1.1, 1 or 0.5 with chances 0.1, 0.88 and 0.02, beside a loan that defaults sooner.
        let rated = Loan::migrating(10.0, Arc::new(Transitions::new(&[10.0, 88.0, 2.0], &[1.1, 1.0], 1.0)), 0.5);
        let mut weaker = Loan::new(4.0, 0.05, 0.25);
        weaker.lgd_law = Beta::with_moments(0.25, 0.1);
        let (ladder, least) = Ladder::new(&[rated, weaker], &Copula::default(), &mut Known::new());
        let is_near = |a: f64, b: f64| (a - b).abs() < 1e-12;
        assert!(ladder.losses().iter().zip([0.0, 1.0, 1.0, 6.0]).all(|(&a, b)| is_near(a, b)), "{ladder:?}");
        assert!(is_near(least, -1.0) && is_near(ladder.most(), 10.0) && is_near(least + ladder.mean(), 0.05));
        let mut each = Vec::new();
        ladder.split(1.0, &[1.0, 1.0, 0.0].map(Row::splat), &[Row::splat(1.5)], |loss| each.push(loss[0]));
        assert!(is_near(each[0], 0.0) && each[1] == 1.5, "{each:?}");
    }
}
