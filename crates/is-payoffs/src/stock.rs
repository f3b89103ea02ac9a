//! One unit of the asset itself, as a book holds it beside its options.

use std::sync::Arc;

use is_core::{Contract, Error, Market, Paths, Payoff, Result, Row, Schedule};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::equity;

is_core::register!(Payoff, Stock, "stock", "One unit of the asset", ["{}"]);

/// One unit of the model's only asset, which is worth its spot.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
/// # use is_models::BlackScholes;
/// # use is_payoffs::Stock;
/// let (model, payoff) = (BlackScholes::new(100.0, 0.25, 0.05)?, Stock::default());
/// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
/// assert!((estimate.value - 100.0).abs() < 1e-9);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Stock {}

impl Payoff for Stock {
    fn contract(&self, market: &Market) -> Result<Arc<dyn Contract>> {
        match *equity::spots("stock", market)? {
            [spot] => Ok(Arc::new(Held { spot })),
            ref spots => {
                Err(Error::invalid("kind", format!("a stock is one asset, and the model has {}", spots.len())))
            }
        }
    }
}

struct Held {
    spot: f64,
}

impl Contract for Held {
    fn schedule(&self) -> Schedule {
        Schedule::default()
    }

    fn evaluate(&self, _paths: Paths, values: &mut [Row]) {
        values[0] = Row::splat(self.spot);
    }
}
