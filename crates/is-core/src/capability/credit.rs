//! The [capabilities](crate::capability) of credit models and payoffs.
//!
//! A name defaults when its latent variable X is large. A model offers a [`LoanBook`] or [`DefaultTimes`], and a
//! payoff a [`LossThreshold`], a [`LossLayer`] or [`NthDefault`].

mod basket;
mod book;
mod copula;
mod cost;
mod group;
mod ladder;
mod lanes;
mod loan;
mod scenarios;

use std::sync::Arc;

pub use self::basket::{DefaultTimes, NthDefault};
pub use self::book::{BookBuilder, LOSS_ROUNDING, LoanBook};
pub use self::copula::Copula;
pub use self::cost::PathCost;
pub use self::group::{Group, Loadings};
pub use self::ladder::{Ladder, Severity};
pub use self::lanes::LaneStream;
pub use self::loan::{Loan, Transitions};
pub use self::scenarios::{LossSampler, RareLoss, Scenarios};
use crate::capability::Offers;
use crate::{Paths, Row};

/// From a model: a [`LoanBook`] or [`DefaultTimes`] that may have a t copula, ladders or hazard curves. A strategy that
/// knows nothing of those asks for the type itself, which only a model without them offers.
#[derive(Clone, Debug)]
pub struct Extended<T>(pub T);

/// From a payoff: it is the part of the loss between two amounts.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct LossLayer {
    /// The loss at which it starts to pay.
    pub attachment: f64,
    /// The larger loss beyond which it pays no more.
    pub detachment: f64,
}

impl LossLayer {
    /// The layer between these losses.
    pub fn new(attachment: f64, detachment: f64) -> Self {
        Self { attachment, detachment }
    }
}

/// From a payoff: it is 1 if the loss reaches a threshold, and 0 otherwise.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct LossThreshold {
    /// The least loss that pays, already lowered by [`LOSS_ROUNDING`].
    pub least: f64,
}

impl LossThreshold {
    /// The event that the loss is at least `threshold`.
    pub fn new(threshold: f64) -> Self {
        Self { least: threshold - LOSS_ROUNDING * threshold.abs() }
    }
}

type OfNormals = dyn Fn(&[Row]) -> Row + Send + Sync;

/// From a model of a loss: a smooth function of the normals that is close to the loss, which itself moves in jumps.
#[derive(Clone)]
pub struct SmoothLoss(Arc<OfNormals>);

impl SmoothLoss {
    /// Wraps that function.
    pub fn new(loss: impl Fn(&[Row]) -> Row + Send + Sync + 'static) -> Self {
        Self(Arc::new(loss))
    }

    /// Its value on `paths`, if their model offers one.
    pub fn of(paths: Paths) -> Option<Row> {
        let mut offers = Offers::default();
        paths.simulator.offer(&mut offers);
        offers.get::<Self>().map(|loss| (loss.0)(paths.normals))
    }
}
