//! The indicator 1{L ≥ threshold} of a large portfolio loss.

use std::sync::Arc;

use is_core::capability::Offers;
use is_core::credit::{LossThreshold, SmoothLoss};
use is_core::{Branch, Contract, Error, Market, Paths, Payoff, Result, Row, Schedule, Underlying, check};
use is_math::lane;
use schemars::JsonSchema;
use serde::Deserialize;

is_core::register!(
    Payoff,
    LossTail,
    "loss-tail",
    "The probability of a large portfolio loss",
    [r#"{"threshold": 60}"#]
);

/// Pays 1 if the portfolio's loss reaches a threshold, so its value is the probability of that.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
/// # use is_models::{Obligor, PortfolioBuilder};
/// # use is_payoffs::LossTail;
/// let mut book = PortfolioBuilder::new(None)?;
/// for exposure in [10.0, 20.0] {
///     let mut loan = Obligor::new(0.1, exposure);
///     (loan.lgd, loan.loadings) = (Some(1.0), Some(vec![0.0])); // Each is lost whole, and independently.
///     book.push(&loan)?;
/// }
/// let (model, payoff) = (book.finish(Vec::new())?, LossTail::new(25.0));
/// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
/// assert!((estimate.value - 0.1 * 0.1).abs() < 1e-6);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LossTail {
    /// The least loss that pays, in the units of the exposures.
    threshold: f64,
}

impl LossTail {
    /// Pays 1 if the loss is at least `threshold`.
    pub fn new(threshold: f64) -> Self {
        Self { threshold }
    }
}

impl Payoff for LossTail {
    fn contract(&self, market: &Market) -> Result<Arc<dyn Contract>> {
        if *market.underlying() != Underlying::Loss {
            return Err(Error::invalid("kind", "`loss-tail` needs a model of a loss, such as credit-portfolio"));
        }
        Ok(Arc::new(Tail(LossThreshold::new(check::amount("threshold", self.threshold)?))))
    }
}

struct Tail(LossThreshold);

pub(crate) fn loss(paths: Paths) -> Row {
    let mut loss = Row::ZERO;
    paths.walk(|frame| loss = frame.state[0]);
    loss
}

/// The loss itself has no slope to follow, so its margin over a positive `level` is ln(smooth loss/level).
pub(crate) fn log_margin(paths: Paths, level: f64) -> Row {
    let loss = SmoothLoss::of(paths).unwrap_or_else(|| loss(paths));
    Row::from_fn(
        #[inline(always)]
        move |i| lane::ln(lane::min(lane::max(loss[i] / level, 1e-300), 1e300)),
    )
}

impl Contract for Tail {
    fn schedule(&self) -> Schedule {
        Schedule::new(vec![1.0])
    }

    fn evaluate(&self, paths: Paths, values: &mut [Row]) {
        let (loss, least) = (loss(paths), self.0.least);
        values[0].update(move |i, _| f64::from(loss[i] >= least));
    }

    fn branches(&self) -> Vec<Branch> {
        if self.0.least > 0.0 { vec![Branch::step([0])] } else { Vec::new() }
    }

    fn margins(&self, paths: Paths, margins: &mut [Row]) {
        margins.iter_mut().for_each(|margin| *margin = log_margin(paths, self.0.least));
    }

    fn offer(&self, offers: &mut Offers) {
        offers.add(self.0);
    }
}
