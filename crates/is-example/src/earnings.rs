//! A lognormal price that also jumps on a known date.
//!
//! Over a step, ln S moves by rΔ − v/2 + √v·Z, where v = σ²Δ, plus the jump's variance if the step holds its date.

use std::sync::Arc;

use is_core::capability::{LogAffine, Offers};
use is_core::{Error, Frame, Layout, Market, Model, Result, Row, Schedule, Simulator, Underlying, check};
use schemars::JsonSchema;
use serde::Deserialize;

is_core::register!(
    Model,
    Earnings,
    "earnings",
    "A lognormal asset with a jump on a known date",
    [r#"{"spot": 100, "volatility": 0.2, "rate": 0.05, "date": 0.3, "jump_volatility": 0.1}"#]
);

/// Black–Scholes with a normal jump in the log-price on the date of an announcement.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Earnings {
    /// Today's price.
    pub spot: f64,
    /// The volatility on ordinary days.
    pub volatility: f64,
    /// The interest rate.
    pub rate: f64,
    /// The date of the announcement.
    pub date: f64,
    /// The standard deviation of the jump.
    pub jump_volatility: f64,
}

impl Model for Earnings {
    fn market(&self) -> Result<Market> {
        check::within("volatility", self.volatility, 0.0..=10.0)?;
        check::within("jump_volatility", self.jump_volatility, 0.0..=10.0)?;
        check::positive("date", self.date)?;
        let spots = vec![check::positive("spot", self.spot)?];
        Ok(Market::flat(Underlying::Equity(spots), check::rate("rate", self.rate)?))
    }

    fn simulator(&self, schedule: &Schedule) -> Result<Arc<dyn Simulator>> {
        if schedule.continuous {
            return Err(Error::invalid("", "cannot be watched continuously; give the barrier a number of dates"));
        }
        Ok(Arc::new(Steps { model: self.clone(), dates: schedule.dates.clone() }))
    }
}

/// The model on a payoff's dates. Its steps are exact, so it needs no others.
struct Steps {
    model: Earnings,
    dates: Vec<f64>,
}

impl Simulator for Steps {
    fn layout(&self) -> Layout {
        Layout::new(0, self.dates.iter().copied().filter(|&date| date > 0.0).collect(), 1)
    }

    fn simulate(&self, normals: &[Row], visit: &mut dyn FnMut(&Frame)) {
        let Earnings { spot, volatility, rate, date, jump_volatility } = self.model;
        let (mut log_price, mut normals, mut before) = ([Row::splat(spot.ln())], normals.iter(), 0.0);
        for (index, &now) in self.dates.iter().enumerate() {
            // A date of today takes no step.
            if let Some(normal) = (now > 0.0).then(|| normals.next()).flatten() {
                let jump = if before < date && date <= now { jump_volatility } else { 0.0 };
                let variance = volatility * volatility * (now - before) + jump * jump;
                let (drift, deviation) = (rate * (now - before) - 0.5 * variance, variance.sqrt());
                log_price[0].update(|lane, x| x + drift + deviation * normal[lane]);
            }
            visit(&Frame::new(now, Some(index), &log_price));
            before = now;
        }
    }

    fn offer(&self, offers: &mut Offers) {
        offers.add(LogAffine::Always);
    }
}
