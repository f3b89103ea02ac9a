//! What every equity model has apart from its noise: the interest rate, the dividend yield and cash dividends.
//!
//! Between dividends a price is expected to grow at the forward rate less the forward yield. At a cash dividend it
//! drops by the amount, to no less than 0, and a fixing at that time sees the lower price.

use std::sync::Arc;

use is_core::capability::{Period, Variance};
use is_core::{Curve, Error, Forwards, Market, Result, Row, Schedule, Underlying, check};
use is_math::{lane, sort};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::grid::{Grid, Step};
use crate::per_asset::PerAsset;

/// The log-price of an asset worth nothing: so low that no noise brings it back, and a geometric mean with it is 0.
const LOG_ZERO: f64 = -1e4;
/// The most cash dividends in a model.
const MAX_DIVIDENDS: usize = 10_000;
/// A flat rate above this is more likely a percentage.
const ODD_RATE: f64 = 0.99;
/// Likewise for a node: a curve in percent may start well below 1.
const ODD_NODE: f64 = 0.5;

/// The size above which a value of `curves` is more likely a percentage than a rate.
pub(crate) fn odd_rate(curves: &[Curve]) -> f64 {
    if curves.iter().all(|curve| curve.times().is_empty()) { ODD_RATE } else { ODD_NODE }
}

/// A drop in an asset's price by a known amount.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct CashDividend {
    /// When the asset goes ex-dividend. One that is today or earlier is already out of the spot.
    time: f64,
    /// The cash for each share.
    amount: f64,
    /// The asset that pays it, from 1. Required with several assets.
    asset: Option<usize>,
}

impl CashDividend {
    /// A drop by `amount` at `time`.
    pub fn new(time: f64, amount: f64) -> Self {
        Self { time, amount, asset: None }
    }

    /// Names the asset that pays it, from 1.
    #[must_use]
    pub fn with_asset(self, asset: usize) -> Self {
        Self { asset: Some(asset), ..self }
    }

    /// The dividend with no number, if `asset`, counted from 0, pays it.
    pub(crate) fn of_asset(self, asset: usize) -> Option<Self> {
        (self.asset.unwrap_or(1) == asset + 1).then_some(Self { asset: None, ..self })
    }

    fn check(&self, assets: usize) -> Result<()> {
        check::within("time", self.time, -check::MAX_YEARS..=check::MAX_YEARS)?;
        check::within("amount", self.amount, 0.0..=check::MAX_AMOUNT)?;
        match self.asset {
            Some(asset) => check::count("asset", asset, 1..=assets).map(drop),
            None if assets == 1 => Ok(()),
            None => Err(Error::invalid("asset", "is required with several assets, and counts from 1")),
        }
    }
}

/// The dividends still to come, seen `elapsed` years later; `None` if one would be paid meanwhile.
pub(crate) fn aged(dividends: &[CashDividend], elapsed: f64) -> Option<Vec<CashDividend>> {
    let later =
        |paid: &CashDividend| (paid.time > elapsed).then_some(CashDividend { time: paid.time - elapsed, ..*paid });
    dividends.iter().filter(|paid| paid.time > 0.0).map(later).collect()
}

/// A model's fields `rate`, `dividend` and `cash_dividends`.
pub(crate) struct Funding<'a> {
    pub(crate) rate: &'a Curve,
    pub(crate) dividend: PerAsset<Curve>,
    pub(crate) cash: &'a [CashDividend],
}

impl Funding<'_> {
    /// Checks the fields, for assets with these prices today.
    pub(crate) fn market(&self, spots: &[f64]) -> Result<Market> {
        check::each("spot", spots, check::positive)?;
        self.dividend.derive("dividend", spots.len(), |curve| curve.check(check::rate))?;
        self.rate.check(check::rate).map_err(|error| error.within("rate"))?;
        if self.cash.len() > MAX_DIVIDENDS {
            let message = format!("has {} entries; the limit is {MAX_DIVIDENDS}", self.cash.len());
            return Err(Error::invalid("cash_dividends", message));
        }
        for (index, paid) in self.cash.iter().enumerate() {
            paid.check(spots.len()).map_err(|error| error.within(&format!("cash_dividends[{index}]")))?;
        }
        Ok(Market::discounted(Underlying::Equity(spots.to_vec()), self.rate.forwards()))
    }

    /// Warnings of rates that look like percentages.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let rate = self.rate.percentage_warning("model.rate", odd_rate(std::slice::from_ref(self.rate)));
        let dividend = self.dividend.percentage_warning("model.dividend", odd_rate(self.dividend.as_slice()));
        rate.into_iter().chain(dividend).collect()
    }

    /// The carry of each of so many `assets`, once the fields are checked.
    pub(crate) fn carries(&self, assets: usize) -> Vec<Carry> {
        let (rate, yields) = (Arc::new(self.rate.forwards()), self.dividend.map(|curve| Arc::new(curve.forwards())));
        let carry =
            |dividend: &Arc<Forwards>| Carry { rate: rate.clone(), dividend: dividend.clone(), cash: Vec::new() };
        let mut carries: Vec<Carry> = (0..assets).filter_map(|asset| yields.get(asset)).map(carry).collect();
        for paid in self.cash.iter().filter(|paid| paid.time > 0.0 && paid.amount > 0.0) {
            carries[paid.asset.map_or(0, |asset| asset - 1)].cash.push((paid.time, paid.amount));
        }
        carries.iter_mut().for_each(|carry| sort::ascending(&mut carry.cash, |dividend| dividend.0));
        carries
    }
}

/// How one asset's forward price moves.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Carry {
    rate: Arc<Forwards>,
    dividend: Arc<Forwards>,
    /// The time and amount of each cash dividend after today, in order.
    cash: Vec<(f64, f64)>,
}

impl Carry {
    /// Whether the rate and the yield never change.
    pub(crate) fn is_flat(&self) -> bool {
        self.rate.breaks().is_empty() && self.dividend.breaks().is_empty()
    }

    /// The mean forward rate less yield between two times.
    pub(crate) fn mean(&self, from: f64, to: f64) -> f64 {
        self.rate.mean(from, to) - self.dividend.mean(from, to)
    }

    /// The logarithm of the forward for `time` over the spot, leaving out cash dividends.
    pub(crate) fn growth(&self, time: f64) -> f64 {
        self.rate.integral(time) - self.dividend.integral(time)
    }

    /// The time and amount of each cash dividend up to `horizon`.
    pub(crate) fn cash(&self, horizon: f64) -> &[(f64, f64)] {
        &self.cash[..self.cash.partition_point(|paid| Grid::reaches(horizon, paid.0))]
    }

    /// The times at which a step must end: those of cash dividends, and with `nodes` where the carry changes.
    pub(crate) fn breaks(&self, nodes: bool) -> impl Iterator<Item = f64> {
        let changes = self.rate.breaks().iter().chain(self.dividend.breaks()).filter(move |_| nodes);
        self.cash.iter().map(|paid| paid.0).chain(changes.copied())
    }

    /// The cash paid at the end of each step of a grid through [`Self::breaks`]; empty if there is none at all.
    pub(crate) fn drops(&self, grid: &Grid) -> Vec<f64> {
        let cash = self.cash(grid.end());
        let mut drops = vec![0.0; if cash.is_empty() { 0 } else { grid.steps.len() }];
        for &(time, amount) in cash {
            drops[grid.steps.partition_point(|step| !Grid::reaches(step.time, time))] += amount;
        }
        drops
    }

    /// The periods of a [`Markov`](is_core::capability::Markov) model whose `variance` changes at `breaks`.
    pub(crate) fn periods(
        &self,
        schedule: &Schedule,
        breaks: &[f64],
        variance: impl Fn(&Step) -> Variance,
    ) -> Vec<Period> {
        // What a schedule asks of time steps is nothing to the model in continuous time.
        let dates = Schedule::new(schedule.dates.clone());
        let grid = Grid::through(&dates, self.breaks(true).chain(breaks.iter().copied()), 1);
        let drops = self.drops(&grid);
        let period = |(index, step): (usize, &Step)| {
            let period = Period::new(step.time, self.mean(step.start, step.time), variance(step));
            period.with_dividend(drops.get(index).copied().unwrap_or(0.0))
        };
        grid.steps.iter().enumerate().map(period).collect()
    }
}

/// The cash that `drops` has for `step`, if any.
#[inline]
pub(crate) fn due(drops: &[f64], step: usize) -> Option<f64> {
    drops.get(step).copied().filter(|&amount| amount > 0.0)
}

/// Takes a cash dividend out of a row of log-prices.
pub(crate) fn pay(log_price: &mut Row, amount: f64) {
    log_price.update(
        #[inline(always)]
        move |_, x| {
            let kept = 1.0 - amount * lane::exp_saturating(-x);
            if kept > 0.0 { x + lane::ln(kept) } else { LOG_ZERO }
        },
    );
}

/// Gives a model of one asset, with the fields of a [`Funding`] and a `checked` method, its setters.
macro_rules! funding_setters {
    () => {
        /// Sets the dividend yield.
        pub fn with_dividend(self, dividend: f64) -> is_core::Result<Self> {
            self.with_dividend_curve(dividend.into())
        }

        /// Sets the dividend yield to a curve of zero rates.
        pub fn with_dividend_curve(self, dividend: is_core::Curve) -> is_core::Result<Self> {
            Self { dividend, ..self }.checked()
        }

        /// Sets the interest rate to a curve of zero rates.
        pub fn with_rate_curve(self, rate: is_core::Curve) -> is_core::Result<Self> {
            Self { rate, ..self }.checked()
        }

        /// Sets the cash dividends.
        pub fn with_cash_dividends(self, cash_dividends: Vec<$crate::carry::CashDividend>) -> is_core::Result<Self> {
            Self { cash_dividends, ..self }.checked()
        }

        fn funding(&self) -> $crate::carry::Funding<'_> {
            let dividend = $crate::per_asset::PerAsset::One(self.dividend.clone());
            $crate::carry::Funding { rate: &self.rate, dividend, cash: &self.cash_dividends }
        }

        fn carry(&self) -> $crate::carry::Carry {
            self.funding().carries(1).remove(0)
        }

        /// The value of a parameter other than the volatility.
        fn funding_parameter(&self, parameter: is_core::Parameter) -> Option<f64> {
            match parameter {
                is_core::Parameter::Spot(0) => Some(self.spot),
                is_core::Parameter::Rate => Some(self.rate.level()),
                is_core::Parameter::Elapsed => Some(0.0),
                _ => None,
            }
        }

        /// Sets a parameter other than the volatility.
        fn set_funding_parameter(&mut self, parameter: is_core::Parameter, value: f64) -> Option<()> {
            match parameter {
                is_core::Parameter::Spot(0) => self.spot = value,
                is_core::Parameter::Rate => self.rate = self.rate.with_level(value),
                is_core::Parameter::Elapsed => {
                    self.cash_dividends = $crate::carry::aged(&self.cash_dividends, value)?;
                    (self.rate, self.dividend) = (self.rate.aged(value)?, self.dividend.aged(value)?);
                }
                _ => return None,
            }
            Some(())
        }
    };
}
pub(crate) use funding_setters;
