//! The part min((L − a)⁺, d − a) of a portfolio's loss L between an attachment a and a detachment d.

use std::sync::Arc;

use is_core::capability::Offers;
use is_core::credit::LossLayer;
use is_core::{Branch, Contract, Error, Market, Paths, Payoff, Result, Row, Schedule, Underlying, check};
use is_math::lane;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::loss_tail::{log_margin, loss};

is_core::register!(
    Payoff,
    LossTranche,
    "loss-tranche",
    "The expected loss of a tranche of a portfolio",
    [r#"{"attachment": 30, "detachment": 60}"#]
);

/// Pays the part of the portfolio's loss between two amounts, undiscounted, so its value is the tranche's expected loss.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
/// # use is_models::{Obligor, PortfolioBuilder};
/// # use is_payoffs::LossTranche;
/// let mut book = PortfolioBuilder::new(None)?;
/// for exposure in [10.0, 20.0] {
///     let mut loan = Obligor::new(0.1, exposure);
///     (loan.lgd, loan.loadings) = (Some(1.0), Some(vec![0.0])); // Each is lost whole, and independently.
///     book.push(&loan)?;
/// }
/// let (model, payoff) = (book.finish(Vec::new())?, LossTranche::new(10.0, 15.0));
/// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
/// assert!((estimate.value - 0.1 * 5.0).abs() < 1e-4);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LossTranche {
    /// The loss at which the tranche starts to lose, in the units of the exposures.
    attachment: f64,
    /// The larger loss at which it is used up.
    detachment: f64,
}

impl LossTranche {
    /// The tranche between these losses.
    pub fn new(attachment: f64, detachment: f64) -> Self {
        Self { attachment, detachment }
    }
}

impl Payoff for LossTranche {
    fn contract(&self, market: &Market) -> Result<Arc<dyn Contract>> {
        if *market.underlying() != Underlying::Loss {
            return Err(Error::invalid("kind", "`loss-tranche` needs a model of a loss, such as credit-portfolio"));
        }
        let attachment = check::amount("attachment", self.attachment)?;
        if check::amount("detachment", self.detachment)? <= attachment {
            let message = format!("must be above `attachment` ({attachment}), not {}", self.detachment);
            return Err(Error::invalid("detachment", message));
        }
        Ok(Arc::new(Tranche(LossLayer::new(attachment, self.detachment))))
    }
}

struct Tranche(LossLayer);

impl Contract for Tranche {
    fn schedule(&self) -> Schedule {
        Schedule::new(vec![1.0])
    }

    fn evaluate(&self, paths: Paths, values: &mut [Row]) {
        let (loss, LossLayer { attachment, detachment, .. }) = (loss(paths), self.0);
        values[0].update(move |i, _| lane::max(lane::min(loss[i], detachment) - attachment, 0.0));
    }

    fn branches(&self) -> Vec<Branch> {
        if self.0.attachment > 0.0 { vec![Branch::step([0])] } else { Vec::new() }
    }

    fn margins(&self, paths: Paths, margins: &mut [Row]) {
        margins.iter_mut().for_each(|margin| *margin = log_margin(paths, self.0.attachment));
    }

    fn offer(&self, offers: &mut Offers) {
        offers.add(self.0);
    }
}
