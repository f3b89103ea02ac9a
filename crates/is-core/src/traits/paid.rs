//! A trade whose last payment is in the past.

use std::sync::Arc;

use crate::{Code, Contract, Finding, Market, Paths, Payoff, Result, Row, Schedule};

/// A trade that has made its last payment: it is worth 0 under any model, and says so.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Paid;

impl Payoff for Paid {
    fn contract(&self, _market: &Market) -> Result<Arc<dyn Contract>> {
        Ok(Arc::new(Self))
    }
}

impl Contract for Paid {
    fn schedule(&self) -> Schedule {
        Schedule::default()
    }

    fn evaluate(&self, _paths: Paths, values: &mut [Row]) {
        values[0] = Row::ZERO;
    }

    fn findings(&self) -> Vec<Finding> {
        vec![Finding::new(Code::Expired, "the trade has already paid, before the valuation date, so it is worth 0")]
    }
}
