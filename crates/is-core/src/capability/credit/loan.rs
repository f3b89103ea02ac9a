//! One loan: what it loses as its obligor's latent variable rises past one threshold after another.

use std::sync::Arc;

use is_math::Beta;

/// Where one rating can go in a period, and what a unit of exposure loses on the way, before any LGD.
#[derive(Debug, PartialEq)]
pub struct Transitions {
    /// The loss in the best rating, which is a gain.
    best: f64,
    /// For each later rating: the probability of it or worse, and its loss less that of the one before.
    steps: Vec<(f64, f64)>,
}

impl Transitions {
    /// From the relative `chances` of each rating, best first and default last; the `values` of a unit in each but
    /// default; and its value `today`.
    pub fn new(chances: &[f64], values: &[f64], today: f64) -> Self {
        // In default a unit is worth 1, less the loan's own LGD.
        let value = |rating: usize| values.get(rating).copied().unwrap_or(1.0);
        // Summed from the worst, so that small chances keep their digits and a certain step is exactly 1.
        let worse = |rating: usize| chances[rating..].iter().rev().sum::<f64>();
        let step = |rating: usize| (worse(rating) / worse(0), value(rating - 1) - value(rating));
        Self { best: today - value(0), steps: (1..chances.len()).map(step).collect() }
    }
}

/// A loan over one period.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Loan {
    /// The exposure.
    pub exposure: f64,
    /// The probability of default.
    pub pd: f64,
    /// The mean share of the exposure that a default loses.
    pub lgd: f64,
    /// The law of that share, if it is random.
    pub lgd_law: Option<Beta>,
    transitions: Option<Arc<Transitions>>,
}

impl Loan {
    /// A loan that either defaults or loses nothing.
    pub fn new(exposure: f64, pd: f64, lgd: f64) -> Self {
        Self { exposure, pd, lgd, lgd_law: None, transitions: None }
    }

    /// A loan that is valued at the rating that it reaches.
    pub fn migrating(exposure: f64, transitions: Arc<Transitions>, lgd: f64) -> Self {
        let pd = transitions.steps.last().map_or(0.0, |&(pd, _)| pd);
        Self { transitions: Some(transitions), ..Self::new(exposure, pd, lgd) }
    }

    /// Whether it loses either nothing or one fixed amount.
    pub fn is_two_state(&self) -> bool {
        self.lgd_law.is_none() && self.transitions.is_none()
    }

    /// Its mean loss.
    pub fn expected_loss(&self) -> f64 {
        let random = self.lgd_law.map_or(0.0, |_| self.exposure * self.lgd * self.pd);
        self.steps().map(|(chance, loss)| loss * chance).sum::<f64>() + random
    }

    /// Whether `other` is the same loan, by a cheaper test than `==`.
    pub fn is_like(&self, other: &Self) -> bool {
        let terms =
            |loan: &Self| (loan.exposure, loan.pd, loan.lgd, loan.lgd_law, loan.transitions.as_ref().map(Arc::as_ptr));
        terms(self) == terms(other)
    }

    /// Each fixed loss, with the probability that the latent variable is high enough for it. A random LGD is not
    /// among them.
    pub fn steps(&self) -> impl Iterator<Item = (f64, f64)> + Clone {
        let moves = self.transitions.iter().flat_map(|to| [(1.0, to.best)].into_iter().chain(to.steps.iter().copied()));
        let default = (self.pd, if self.lgd_law.is_some() { 0.0 } else { self.lgd });
        moves.chain([default]).map(|(chance, loss)| (chance, self.exposure * loss))
    }
}
