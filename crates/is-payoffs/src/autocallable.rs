//! A note that pays coupons, and ends early, by the worst performance W = min Sᵢ/`initial`ᵢ of its assets.
//!
//! On each date, while it lives: if W ≥ `coupon_level` it pays the coupon, and with `memory` the missed ones; then, if
//! W ≥ `call_level`, it pays the notional and ends. A note that was never called pays the notional, times min(W, 1) if
//! W was ever seen below `protection_level`.

mod claims;
mod note;
mod protection;
mod terms;

use std::sync::Arc;

use is_core::params::OneOr;
use is_core::{Contract, Error, Market, Payoff, Result, check};
use schemars::JsonSchema;
use serde::Deserialize;

use self::note::Note;
pub use self::protection::ProtectionMonitoring;
use self::terms::{Observation, Protection, Terms};
use crate::equity::average::{evenly_spaced, snapped};
use crate::equity::{self, ON_THE_STRIKE};

/// The most observation dates; each has an extra of its own.
const MAX_DATES: usize = 2000;
/// A level or a coupon above these is more likely a percentage or a price than a fraction.
const ODD_LEVEL: f64 = 10.0;
const ODD_COUPON: f64 = 0.99;
/// The highest level or coupon, which keeps its product with any amount finite.
const MAX_FRACTION: f64 = 1e50;

is_core::register!(
    Payoff,
    Autocallable,
    "autocallable",
    "A note with coupons and early redemption, on the worst of its assets",
    [
        r#"{"notional": 100, "times": [0.25, 0.5, 0.75, 1], "call_level": 1, "coupon": 0.02, "coupon_level": 0.8,
            "memory": true, "protection_level": 0.65}"#,
        r#"{"notional": 100, "times": [0.5, 1], "call_level": [1, 0.9], "coupon": 0.04, "coupon_level": 0.8,
            "protection_level": 0.65, "protection_monitoring": 12}"#,
    ]
);

/// A note that pays coupons, and ends early, by the worst performance W of the model's assets. Levels are fractions of
/// the initial prices.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
/// # use is_models::BlackScholes;
/// # use is_payoffs::Autocallable;
/// let model = BlackScholes::new(100.0, 0.0, 0.0)?; // The price stays at 100.
/// // It pays two coupons, and is called on the second date.
/// let payoff = Autocallable::new(1000.0, vec![0.5, 1.0, 1.5], vec![1.05, 0.95, 0.9]).with_coupon(0.03, 0.8);
/// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
/// assert!((estimate.value - 1060.0).abs() < 1e-6);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Autocallable {
    /// The amount repaid.
    notional: f64,
    /// The observation dates (at most 2,000), rising; the last is the maturity. Those before today are passed over.
    times: Vec<f64>,
    /// Each asset's price when the note was struck; today's by default.
    initial: Option<OneOr<f64>>,
    /// The W at which the note ends early: a number, or one for each date.
    call_level: OneOr<f64>,
    /// One period's coupon, as a fraction of the notional.
    coupon: f64,
    /// The W at which the coupon is paid.
    coupon_level: f64,
    /// Whether missed coupons are paid with the next one, without interest.
    #[serde(default)]
    memory: bool,
    /// The W below which the notional is no longer protected.
    protection_level: f64,
    /// When that is tested: `maturity` (the default), `continuous`, or on a number of evenly spaced dates from today.
    #[serde(default)]
    #[schemars(schema_with = "protection::schema")]
    protection_monitoring: ProtectionMonitoring,
    /// The coupons that were missed before today and are still owed; it needs `memory`.
    #[serde(default)]
    missed_coupons: usize,
    /// Whether W was seen below the protection level before today.
    #[serde(default)]
    protection_breached: bool,
}

impl Autocallable {
    /// A note struck today that pays no coupon, and whose notional is protected whatever happens.
    pub fn new(notional: f64, times: Vec<f64>, call_level: impl Into<OneOr<f64>>) -> Self {
        Self {
            notional,
            times,
            initial: None,
            call_level: call_level.into(),
            coupon: 0.0,
            coupon_level: 0.0,
            memory: false,
            protection_level: 0.0,
            protection_monitoring: ProtectionMonitoring::Maturity,
            missed_coupons: 0,
            protection_breached: false,
        }
    }

    /// Pays `coupon` on each date on which W is at least `level`.
    #[must_use]
    pub fn with_coupon(self, coupon: f64, level: f64) -> Self {
        Self { coupon, coupon_level: level, ..self }
    }

    /// Pays missed coupons later, of which `missed` are owed today.
    #[must_use]
    pub fn with_memory(self, missed: usize) -> Self {
        Self { memory: true, missed_coupons: missed, ..self }
    }

    /// Ends the protection of the notional once W is seen below `level`.
    #[must_use]
    pub fn with_protection(self, level: f64, monitoring: ProtectionMonitoring) -> Self {
        Self { protection_level: level, protection_monitoring: monitoring, ..self }
    }

    /// Says that the protection has ended already.
    #[must_use]
    pub fn with_protection_breached(self) -> Self {
        Self { protection_breached: true, ..self }
    }

    /// Sets the prices at which the note was struck.
    #[must_use]
    pub fn with_initial(self, initial: Vec<f64>) -> Self {
        Self { initial: Some(initial.into()), ..self }
    }

    /// The dates from today on, each with its number among all.
    fn observations(&self, market: &Market) -> Result<Vec<Observation>> {
        if !(1..=MAX_DATES).contains(&self.times.len()) {
            return Err(Error::invalid("times", format!("needs 1 to {MAX_DATES} dates, not {}", self.times.len())));
        }
        check::each("times", &self.times, |field, time| {
            check::within(field, time, -check::MAX_YEARS..=check::MAX_YEARS)
        })?;
        if let Some(before) = self.times.windows(2).position(|pair| pair[0] >= pair[1]) {
            return Err(Error::invalid(format!("times[{}]", before + 1), "must be after the date before it"));
        }
        check::time("", self.times[self.times.len() - 1]).map_err(|error| error.within("times"))?;
        check::each("call_level", self.call_level.as_slice(), level)?;
        let levels = self.call_level.spread("call_level", self.times.len(), "date")?;
        let dates = self.times.iter().zip(levels).zip(1..).filter(|((time, _), _)| **time >= 0.0);
        Ok(dates
            .map(|((&time, call_level), number)| Observation {
                number,
                time,
                call_level,
                discount: market.discount(time),
            })
            .collect())
    }

    fn initial(&self, spots: &[f64]) -> Result<Vec<f64>> {
        let is_seasoned = self.times[0] <= 0.0 || self.missed_coupons > 0 || self.protection_breached;
        match self.initial.as_ref().map(OneOr::as_slice) {
            None if is_seasoned => {
                Err(Error::invalid("initial", "is required for a note that was struck before today"))
            }
            None => Ok(spots.to_vec()),
            Some(initial) if initial.len() != spots.len() => Err(Error::invalid(
                "initial",
                format!("needs one entry for each asset ({}), not {}", spots.len(), initial.len()),
            )),
            Some(initial) => check::each("initial", initial, check::positive).map(|()| initial.to_vec()),
        }
    }

    /// Refuses a past that the terms do not allow.
    fn check_past(&self) -> Result<()> {
        let passed = self.times.partition_point(|&time| time < 0.0);
        check::count("missed_coupons", self.missed_coupons, 0..=MAX_DATES)?;
        match self.missed_coupons {
            missed if missed > 0 && !self.memory => {
                Err(Error::invalid("missed_coupons", "are owed only with `memory`"))
            }
            missed if passed > 0 && missed > passed => {
                Err(Error::invalid("missed_coupons", format!("is {missed}, but only {passed} of `times` have passed")))
            }
            _ if self.protection_breached && self.protection_monitoring == ProtectionMonitoring::Maturity => {
                Err(Error::invalid(
                    "protection_breached",
                    "contradicts `protection_monitoring`, which tests the level at maturity alone",
                ))
            }
            _ => Ok(()),
        }
    }

    fn protection(&self, spots: &[f64], initial: &[f64]) -> Result<Protection> {
        let (level, maturity) = (level("protection_level", self.protection_level)?, self.times[self.times.len() - 1]);
        // A price that starts on the level is below it an instant later.
        let is_below = spots.iter().zip(initial).any(|(spot, initial)| spot / initial <= level * (1.0 + ON_THE_STRIKE));
        let count = match self.protection_monitoring {
            ProtectionMonitoring::Dates(count) => check::count("protection_monitoring", count, 1..=check::MAX_DATES)?,
            _ => 1,
        };
        Ok(match self.protection_monitoring {
            _ if self.protection_breached => Protection::AtMaturity(f64::INFINITY),
            _ if level == 0.0 || maturity == 0.0 => Protection::AtMaturity(level),
            ProtectionMonitoring::Continuous if is_below => Protection::AtMaturity(f64::INFINITY),
            ProtectionMonitoring::Continuous => Protection::Watched(level, None),
            _ if count == 1 => Protection::AtMaturity(level),
            _ => Protection::Watched(level, Some(snapped(evenly_spaced(0.0, maturity, count), &self.times))),
        })
    }

    fn doubts(&self) -> Vec<String> {
        // One high call level is the way to write a date without a call.
        let call_level = self.call_level.as_slice().iter().copied().fold(f64::MAX, f64::min);
        let fields = [
            ("payoff.call_level", call_level, ODD_LEVEL),
            ("payoff.coupon_level", self.coupon_level, ODD_LEVEL),
            ("payoff.protection_level", self.protection_level, ODD_LEVEL),
            ("payoff.coupon", self.coupon, ODD_COUPON),
        ];
        fields.into_iter().filter_map(|(field, value, limit)| check::percentage_warning(field, value, limit)).collect()
    }
}

fn level(field: &str, value: f64) -> Result<f64> {
    check::within(field, value, 0.0..=MAX_FRACTION)
}

impl Payoff for Autocallable {
    fn contract(&self, market: &Market) -> Result<Arc<dyn Contract>> {
        let (spots, observations) = (equity::spots("autocallable", market)?, self.observations(market)?);
        self.check_past()?;
        let notional = check::amount("notional", self.notional)?;
        let initial = self.initial(spots)?;
        let terms = Terms {
            notional,
            coupon: notional * level("coupon", self.coupon)?,
            coupon_level: level("coupon_level", self.coupon_level)?,
            memory: self.memory,
            missed: self.missed_coupons as f64,
            protection: self.protection(spots, &initial)?,
            initial,
            observations,
        };
        Ok(Arc::new(Note::new(terms, spots, self.doubts())))
    }

    fn struck(&self, market: &Market) -> Option<Arc<dyn Payoff>> {
        let spots = equity::spots("autocallable", market).ok().filter(|_| self.initial.is_none())?;
        Some(Arc::new(self.clone().with_initial(spots.to_vec())))
    }
}
