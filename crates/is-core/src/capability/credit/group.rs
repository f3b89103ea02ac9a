//! Equal obligors, which are drawn together.

use std::sync::Arc;

use is_math::normal;

use super::copula::Copula;
use super::ladder::{Known, Ladder};
use super::loan::Loan;

/// The least b. An obligor that the factors explain in full defaults by a step this sharp.
const LEAST_RESIDUAL: f64 = 1e-8;

/// The loadings that are not zero, each with the index of its factor. Equal obligors share one allocation.
pub type Loadings = Arc<[(usize, f64)]>;

/// Equal obligors. Where they have a [ladder](Self::ladder), `loss` and `pd` only tell their size.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Group {
    /// How many there are.
    pub count: f64,
    /// The loss when one defaults; with a ladder, that of its worst state.
    pub loss: f64,
    /// The probability that one defaults; with a ladder, that of its costliest step.
    pub pd: f64,
    /// The loadings a, over [`Self::loading_scale`].
    pub loadings: Loadings,
    /// The loading b on an obligor's own normal.
    pub residual: f64,
    quantile: f64,
    scale: f64,
    /// What each loses besides its ladder's losses.
    pub(super) base: f64,
    ladder: Option<Arc<Ladder>>,
}

impl Group {
    /// `count` obligors. The squares of `loadings` must add up to at most 1.
    pub fn new(count: f64, loss: f64, pd: f64, loadings: Loadings) -> Self {
        let (residual, quantile) = (residual(&loadings, 1.0), normal::inverse_cdf(pd));
        Self { count, loss, pd, loadings, residual, quantile, scale: 1.0, base: 0.0, ladder: None }
    }

    /// `count` obligors that each have these `loans`.
    pub(super) fn of_loans(count: f64, loans: &[Loan], copula: &Copula, known: &mut Known, loadings: Loadings) -> Self {
        let pd = loans.first().map_or(0.0, |loan| loan.pd);
        let group = if loans.iter().all(|loan| loan.is_two_state() && loan.pd == pd) {
            Self::new(count, loans.iter().map(|loan| loan.exposure * loan.lgd).sum(), pd, loadings)
        } else {
            let (ladder, base) = Ladder::new(loans, copula, known);
            let (loss, main) = ladder.size();
            let pd = main.map_or(1.0, |main| ladder.thresholds[main].0);
            Self { base, ladder: Some(Arc::new(ladder)), ..Self::new(count, loss, pd, loadings) }
        };
        Self { quantile: copula.law().map_or(group.quantile, |law| law.at_score(group.quantile)), ..group }
    }

    /// The same obligors with the loadings `scale` × `loadings`.
    #[must_use]
    pub fn with_loadings(self, loadings: Loadings, scale: f64) -> Self {
        Self { residual: residual(&loadings, scale), loadings, scale, ..self }
    }

    /// The factor on every one of `loadings`. It is 1, unless obligors of one sector share them in spite of their R².
    pub fn loading_scale(&self) -> f64 {
        self.scale
    }

    /// The quantile of `pd` under the book's copula: Φ⁻¹(pd) if that is Gaussian.
    pub fn quantile(&self) -> f64 {
        self.quantile
    }

    /// The quantile of the chance of passing each of its thresholds, of which there is one unless it has a ladder.
    #[inline]
    pub fn quantiles(&self) -> impl ExactSizeIterator<Item = f64> {
        let thresholds = self.ladder().map(|ladder| &ladder.thresholds[..]);
        (0..thresholds.map_or(1, <[_]>::len)).map(move |k| thresholds.map_or(self.quantile, |all| all[k].1))
    }

    /// The probability of passing each of its thresholds, with the mean loss that doing so adds.
    pub fn steps(&self) -> Vec<(f64, f64)> {
        self.ladder().map_or_else(|| vec![(self.pd, self.loss)], Ladder::steps)
    }

    /// The states of one obligor, unless it loses either nothing or `loss`.
    pub fn ladder(&self) -> Option<&Ladder> {
        self.ladder.as_deref()
    }

    /// What each obligor loses besides the losses of its ladder; below 0 if it can gain.
    pub fn base_loss(&self) -> f64 {
        self.base
    }

    /// The least and the most that one obligor can lose.
    pub fn range(&self) -> (f64, f64) {
        match self.ladder() {
            Some(ladder) => (self.base, self.base + ladder.most()),
            None => (self.loss * f64::from(self.pd == 1.0), self.loss * f64::from(self.pd > 0.0)),
        }
    }

    /// The mean loss of one obligor.
    pub fn expected_loss(&self) -> f64 {
        self.ladder().map_or(self.loss * self.pd, |ladder| self.base + ladder.mean())
    }

    /// Whether its loss is uncertain.
    pub fn is_risky(&self) -> bool {
        self.loss > 0.0 && (self.ladder.is_some() || (self.pd > 0.0 && self.pd < 1.0))
    }

    /// Whether it has the thresholds of `other`, and the same weight on what it shares with it.
    pub(super) fn has_scores_of(&self, other: &Self) -> bool {
        self.scale == other.scale
            && match (self.ladder(), other.ladder()) {
                (None, None) => self.pd == other.pd,
                (Some(own), Some(other)) => own.thresholds == other.thresholds,
                _ => false,
            }
    }
}

fn residual(loadings: &Loadings, scale: f64) -> f64 {
    let own = 1.0 - scale * scale * loadings.iter().map(|(_, a)| a * a).sum::<f64>();
    own.max(0.0).sqrt().max(LEAST_RESIDUAL)
}
