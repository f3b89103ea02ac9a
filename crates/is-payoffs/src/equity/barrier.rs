//! A barrier's terms: one level or two, each `level`·exp(`growth`·t), that knock a payoff in or out.

use std::fmt;

use is_core::capability::Level;
use is_core::{Error, Market, Result, Schedule, check, params};
use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::{self, Deserializer};

use super::average::{evenly_spaced, listed, snapped};
pub use super::knock::{Correction, Knock};
use super::monitor::Monitor;
use super::rebate::Rebate;

/// A barrier on the model's one asset. Touching a level counts as crossing it.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Barrier {
    /// Whether reaching a level starts the payoff (`in`) or cancels it (`out`).
    knock: Knock,
    /// The lower level today.
    lower: Option<f64>,
    /// The upper level today.
    upper: Option<f64>,
    /// The lower level at time t is `lower`·exp(`lower_growth`·t); 0 by default.
    lower_growth: Option<f64>,
    /// The upper level at time t is `upper`·exp(`upper_growth`·t); 0 by default.
    upper_growth: Option<f64>,
    /// `continuous` (the default), or the number n of dates (at most 100,000), at maturity·i/n for i = 1..n.
    #[serde(default)]
    #[schemars(schema_with = "monitoring_schema")]
    monitoring: Option<Monitoring>,
    /// The monitoring dates, in place of `monitoring`. The maturity is one only if it is listed.
    times: Option<Vec<f64>>,
    /// What a knock-out pays at the moment that it is hit, or a knock-in in the payoff's place if it never is.
    rebate: Option<f64>,
    /// Whether a level was reached before today; false by default.
    hit: Option<bool>,
    /// How continuous monitoring allows for crossings between time steps; `bridge` by default.
    correction: Option<Correction>,
}

/// What a barrier comes to, given today's price.
pub(super) enum Status {
    /// It is certain that the shape is paid.
    Passed,
    /// It is certain that the shape is not paid. What is left of the rebate is worth this today.
    Failed(f64),
    /// It depends on the path.
    Live(Monitor),
}

impl Barrier {
    /// A continuously monitored barrier with these flat levels, of which it needs at least one.
    pub fn new(knock: Knock, lower: Option<f64>, upper: Option<f64>) -> Self {
        let (lower_growth, upper_growth, monitoring, times) = (None, None, None, None);
        Self {
            knock,
            lower,
            upper,
            lower_growth,
            upper_growth,
            monitoring,
            times,
            rebate: None,
            hit: None,
            correction: None,
        }
    }

    /// Sets the growth rate of the lower level.
    #[must_use]
    pub fn with_lower_growth(self, growth: f64) -> Self {
        Self { lower_growth: Some(growth), ..self }
    }

    /// Sets the growth rate of the upper level.
    #[must_use]
    pub fn with_upper_growth(self, growth: f64) -> Self {
        Self { upper_growth: Some(growth), ..self }
    }

    /// Monitors on `count` evenly spaced dates, the last at maturity.
    #[must_use]
    pub fn with_dates(self, count: usize) -> Self {
        Self { monitoring: Some(Monitoring(Some(count))), times: None, ..self }
    }

    /// Monitors at these times alone. Those that are past are taken to have been clear.
    #[must_use]
    pub fn with_times(self, times: Vec<f64>) -> Self {
        Self { monitoring: None, times: Some(times), ..self }
    }

    /// Sets what a knock-out pays when it is hit, or a knock-in if it never is.
    #[must_use]
    pub fn with_rebate(self, rebate: f64) -> Self {
        Self { rebate: Some(rebate), ..self }
    }

    /// Says whether a level was reached before today.
    #[must_use]
    pub fn with_hit(self, hit: bool) -> Self {
        Self { hit: Some(hit), ..self }
    }

    /// Sets how continuous monitoring allows for crossings between time steps.
    #[must_use]
    pub fn with_correction(self, correction: Correction) -> Self {
        Self { correction: Some(correction), ..self }
    }

    /// Whether it knocked the contract out before today.
    pub(super) fn has_ended(&self) -> bool {
        self.knock == Knock::Out && self.hit == Some(true)
    }

    /// Checks the terms of a contract with this maturity and time of payment. `fixings` are its other dates.
    pub(super) fn status(&self, market: &Market, (maturity, payment): (f64, f64), fixings: &[f64]) -> Result<Status> {
        let spots = super::spots("barrier", market)?;
        let &[spot] = spots else {
            let message = format!("is on one asset, and the model has {}; try a `formula`", spots.len());
            return Err(Error::invalid("", message));
        };
        let lower = level("lower", self.lower, self.lower_growth, -1.0)?;
        let upper = level("upper", self.upper, self.upper_growth, 1.0)?;
        let levels: Vec<Level> = lower.into_iter().chain(upper).collect();
        match (self.lower, self.upper) {
            (None, None) => return Err(Error::invalid("", "needs a `lower` level, an `upper` level or both")),
            (Some(lower), Some(upper)) if lower >= upper => {
                return Err(Error::invalid("lower", format!("must be below `upper` ({upper}), not {lower}")));
            }
            _ => {}
        }
        let (mut dates, amount) =
            (self.dates(maturity, fixings)?, check::amount("rebate", self.rebate.unwrap_or(0.0))?);
        let counts_today = maturity >= 0.0 && dates.as_ref().is_none_or(|dates| dates.contains(&0.0));
        let is_beyond = counts_today && levels.iter().any(|level| level.distance(0.0, spot.ln()) <= 0.0);
        dates.iter_mut().for_each(|dates| dates.retain(|&date| date > 0.0));
        let last = dates.as_ref().map_or(maturity, |dates| dates.last().copied().unwrap_or(0.0));
        let levels_meet = last > 0.0 && lower.zip(upper).is_some_and(|(lower, upper)| lower.at(last) >= upper.at(last));
        let rebate = Some(Rebate { amount, market: market.clone() }).filter(|_| amount != 0.0);
        match (self.knock, self.hit == Some(true)) {
            (Knock::In, was_hit) if was_hit || is_beyond || levels_meet => return Ok(Status::Passed),
            (Knock::In, _) if last <= 0.0 => return Ok(Status::Failed(amount * market.discount(payment))),
            (Knock::Out, true) => return Ok(Status::Failed(0.0)),
            (Knock::Out, _) if is_beyond || (levels_meet && rebate.is_none()) => return Ok(Status::Failed(amount)),
            (Knock::Out, _) if last <= 0.0 => return Ok(Status::Passed),
            (Knock::Out, _) if levels_meet && dates.is_none() => {
                return Err(Error::invalid("rebate", "needs levels that do not meet before the maturity"));
            }
            _ => {}
        }
        let correction = if dates.is_some() { Correction::None } else { self.correction.unwrap_or_default() };
        let (knock, today, log_spot) = (self.knock, market.today(), spot.ln());
        Ok(Status::Live(Monitor { knock, levels, dates, correction, maturity, today, log_spot, rebate, payment }))
    }

    /// The rising monitoring dates, past ones too; `None` if monitoring is continuous.
    fn dates(&self, maturity: f64, fixings: &[f64]) -> Result<Option<Vec<f64>>> {
        let dates = match (self.monitoring, &self.times) {
            (Some(_), Some(_)) => {
                return Err(Error::invalid("times", "takes the place of `monitoring`; give one of them"));
            }
            (None | Some(Monitoring(None)), None) => return Ok(None),
            _ if self.correction.is_some() => {
                return Err(Error::invalid("correction", "goes with continuous monitoring only"));
            }
            (Some(Monitoring(Some(count))), None) => {
                evenly_spaced(0.0, maturity, check::count("monitoring", count, 1..=check::MAX_DATES)?)
            }
            (None, Some(times)) => Schedule::new(listed(times, maturity)?.to_vec()).dates,
        };
        let mut dates = snapped(dates, fixings);
        dates.dedup();
        Ok(Some(dates))
    }
}

fn level(field: &str, level: Option<f64>, growth: Option<f64>, side: f64) -> Result<Option<Level>> {
    let growth_field = format!("{field}_growth");
    let growth = check::rate(&growth_field, growth.unwrap_or(0.0))?;
    match level {
        Some(level) => Ok(Some(Level::new(check::positive(field, level)?.ln(), growth, side))),
        None if growth != 0.0 => Err(Error::invalid(growth_field, format!("needs a `{field}` level"))),
        None => Ok(None),
    }
}

/// A number of dates, or none if monitoring is continuous.
#[derive(Clone, Copy, Debug, Default)]
struct Monitoring(Option<usize>);

fn monitoring_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
    schemars::json_schema!({"anyOf": [{"type": "string", "const": "continuous"}, {"type": "integer", "minimum": 1}]})
}

impl<'de> Deserialize<'de> for Monitoring {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;

        impl de::Visitor<'_> for Visitor {
            type Value = Monitoring;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("\"continuous\" or a whole number of dates")
            }

            fn visit_f64<E: de::Error>(self, count: f64) -> Result<Monitoring, E> {
                let whole = (count >= 0.0 && count.fract() == 0.0).then_some(Monitoring(Some(count as usize)));
                whole.ok_or_else(|| E::invalid_value(de::Unexpected::Other(&count.to_string()), &self))
            }

            fn visit_i64<E: de::Error>(self, count: i64) -> Result<Monitoring, E> {
                self.visit_f64(count as f64)
            }

            fn visit_u64<E: de::Error>(self, count: u64) -> Result<Monitoring, E> {
                self.visit_f64(count as f64)
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Monitoring, E> {
                match text.trim().parse() {
                    Ok(count) => self.visit_f64(count),
                    Err(_) if params::same_name(text, "continuous") => Ok(Monitoring(None)),
                    Err(_) => Err(E::custom(params::unknown("value", text, &["continuous", "a number of dates"]))),
                }
            }
        }

        deserializer.deserialize_any(Visitor)
    }
}
