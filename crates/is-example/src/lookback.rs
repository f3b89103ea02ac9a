//! A call on the highest of some fixings: it pays (maxᵢ S(tᵢ) − K)⁺.

use std::sync::Arc;

use is_core::math::rows;
use is_core::{Branch, Contract, Error, Market, Paths, Payoff, Result, Row, Schedule, Underlying, check};
use schemars::JsonSchema;
use serde::Deserialize;

is_core::register!(
    Payoff,
    Lookback,
    "lookback",
    "A call on the highest fixing",
    [r#"{"strike": 130, "maturity": 1, "fixings": 12}"#]
);

/// A call on the highest of evenly spaced fixings.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Lookback {
    /// The strike.
    pub strike: f64,
    /// The date of the last fixing and of the payment.
    pub maturity: f64,
    /// The number of fixings.
    pub fixings: usize,
}

impl Payoff for Lookback {
    fn contract(&self, market: &Market) -> Result<Arc<dyn Contract>> {
        if !matches!(market.underlying(), Underlying::Equity(spots) if spots.len() == 1) {
            return Err(Error::invalid("", "needs a model of one asset's price"));
        }
        check::amount("strike", self.strike)?;
        check::count("fixings", self.fixings, 1..=check::MAX_DATES)?;
        let discount = market.discount(check::time("maturity", self.maturity)?);
        Ok(Arc::new(Discounted { terms: self.clone(), discount }))
    }
}

/// The terms in one market.
struct Discounted {
    terms: Lookback,
    discount: f64,
}

impl Contract for Discounted {
    fn schedule(&self) -> Schedule {
        let Lookback { maturity, fixings, .. } = self.terms;
        Schedule::new((1..=fixings).map(|i| maturity * i as f64 / fixings as f64).collect())
    }

    fn evaluate(&self, paths: Paths, values: &mut [Row]) {
        self.margins(paths, values);
        values[0].update(|_, margin| margin.max(0.0));
    }

    fn branches(&self) -> Vec<Branch> {
        vec![Branch::ramp([0])]
    }

    fn margins(&self, paths: Paths, margins: &mut [Row]) {
        let mut highest = Row::splat(f64::NEG_INFINITY);
        paths.walk(|frame| highest.update(|lane, x| x.max(frame.state[0][lane])));
        rows::exp(&mut highest);
        margins[0] = Row::from_fn(|lane| self.discount * (highest[lane] - self.terms.strike));
    }
}
