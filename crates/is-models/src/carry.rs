//! What every equity model has apart from its noise: the interest rate, the dividend yield and cash dividends.
//!
//! Between dividends a price is expected to grow at the forward rate less the forward yield. At a cash dividend it
//! drops by the amount, to no less than 0, and a fixing at that time sees the lower price. A [quanto](crate::quanto) asset
//! has its own currency's rate.

use std::sync::Arc;

use is_core::capability::{Markov, Period, Variance};
use is_core::{Curve, Error, Forwards, Market, Result, Row, Schedule, Underlying, check};
use is_math::{lane, sort};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::grid::{Grid, Step};
use crate::per_asset::PerAsset;
use crate::quanto::{Quanto, Tilt};
use crate::scheme;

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
        scheme::check_asset(self.asset, assets).map(drop)
    }
}

/// The dividends still to come, seen `elapsed` years later; `None` if one would be paid meanwhile.
pub(crate) fn aged(dividends: &[CashDividend], elapsed: f64) -> Option<Vec<CashDividend>> {
    let later =
        |paid: &CashDividend| (paid.time > elapsed).then_some(CashDividend { time: paid.time - elapsed, ..*paid });
    dividends.iter().filter(|paid| paid.time > 0.0).map(later).collect()
}

/// A model's fields `rate`, `dividend`, `cash_dividends` and `quanto`.
pub(crate) struct Funding<'a> {
    pub(crate) rate: &'a Curve,
    pub(crate) dividend: PerAsset<Curve>,
    pub(crate) cash: &'a [CashDividend],
    pub(crate) quanto: &'a [Quanto],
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
        Quanto::check_all(self.quanto, spots.len())?;
        Ok(Market::discounted(Underlying::Equity(spots.to_vec()), self.rate.forwards()))
    }

    /// Warnings of rates that look like percentages.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let rate = self.rate.percentage_warning("model.rate", odd_rate(std::slice::from_ref(self.rate)));
        let dividend = self.dividend.percentage_warning("model.dividend", odd_rate(self.dividend.as_slice()));
        let quanto =
            self.quanto.iter().enumerate().flat_map(|(k, it)| it.warnings(k, odd_rate(std::slice::from_ref(&it.rate))));
        rate.into_iter().chain(dividend).chain(quanto).collect()
    }

    /// The carry of each of so many `assets`, once the fields are checked.
    pub(crate) fn carries(&self, assets: usize) -> Vec<Carry> {
        let (rate, yields) = (Arc::new(self.rate.forwards()), self.dividend.map(|curve| Arc::new(curve.forwards())));
        let carry = |asset: usize| {
            let quanto = Quanto::find(self.quanto, asset);
            let rate = quanto.map_or_else(|| rate.clone(), |own| Arc::new(own.rate.forwards()));
            let tilt = quanto.and_then(Quanto::tilt).map(Arc::new);
            Some(Carry { rate, dividend: yields.get(asset)?.clone(), cash: Vec::new(), tilt, variance: None })
        };
        let mut carries: Vec<Carry> = (0..assets).filter_map(carry).collect();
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
    /// A quanto's drift of the Brownian motion.
    tilt: Option<Arc<Tilt>>,
    /// The asset's forward variance, if that is known in advance. The tilt is then a part of the carry.
    variance: Option<Arc<Forwards>>,
}

impl Carry {
    /// The carry of an asset with this forward `variance`, which takes in its tilt.
    pub(crate) fn lognormal(self, variance: &Arc<Forwards>) -> Self {
        Self { variance: Some(variance.clone()), ..self }
    }

    /// The times at which it changes.
    fn changes(&self) -> impl Iterator<Item = f64> {
        let tilted = self.tilt.iter().flat_map(|tilt| [Some(&tilt.variance), self.variance.as_deref()]).flatten();
        [&*self.rate, &*self.dividend].into_iter().chain(tilted).flat_map(Forwards::breaks).copied()
    }

    /// Whether it never changes.
    pub(crate) fn is_flat(&self) -> bool {
        self.changes().next().is_none()
    }

    /// The mean forward rate less yield between two times.
    pub(crate) fn mean(&self, from: f64, to: f64) -> f64 {
        self.rate.mean(from, to) - self.dividend.mean(from, to) + self.adjustment(from, to)
    }

    /// The logarithm of the forward for `time` over the spot, leaving out cash dividends.
    pub(crate) fn growth(&self, time: f64) -> f64 {
        self.rate.integral(time) - self.dividend.integral(time) + time * self.adjustment(0.0, time)
    }

    /// What the tilt adds to the mean carry of a lognormal asset.
    fn adjustment(&self, from: f64, to: f64) -> f64 {
        self.tilt
            .as_ref()
            .zip(self.variance.as_deref())
            .map_or(0.0, |(tilt, variance)| tilt.mean(from, to, Some(variance)))
    }

    /// Whether the asset's Brownian motion has a drift that is no part of the carry.
    pub(crate) fn is_tilted(&self) -> bool {
        self.tilt.is_some() && self.variance.is_none()
    }

    /// The mean of that drift between two times.
    fn tilt(&self, from: f64, to: f64) -> f64 {
        self.tilt.as_ref().filter(|_| self.is_tilted()).map_or(0.0, |tilt| tilt.mean(from, to, None))
    }

    /// What it does over `step`.
    pub(crate) fn drift(&self, step: &Step) -> Drift {
        let (mean, tilt) = (self.mean(step.start, step.time), self.tilt(step.start, step.time));
        Drift { growth: mean * step.duration, shift: tilt * step.duration.sqrt() }
    }

    /// The time and amount of each cash dividend up to `horizon`.
    pub(crate) fn cash(&self, horizon: f64) -> &[(f64, f64)] {
        &self.cash[..self.cash.partition_point(|paid| Grid::reaches(horizon, paid.0))]
    }

    /// The times at which a step must end: those of cash dividends, and with `nodes` where the carry changes.
    pub(crate) fn breaks(&self, nodes: bool) -> impl Iterator<Item = f64> {
        self.cash.iter().map(|paid| paid.0).chain(self.changes().filter(move |_| nodes))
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

    /// The price from `spot` at a variance of 1, for a model in which the variance is a state of its own.
    pub(crate) fn unit_price(&self, spot: f64, schedule: &Schedule) -> Markov {
        Markov::new(spot.ln(), self.periods(schedule, &[], |_| Variance::Constant(1.0)), None)
    }

    /// The periods of a [`Markov`] model whose `variance` changes at `breaks`.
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
            period.with_dividend(drops.get(index).copied().unwrap_or(0.0)).with_tilt(self.tilt(step.start, step.time))
        };
        grid.steps.iter().enumerate().map(period).collect()
    }
}

/// What an asset's carry does over one step.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Drift {
    /// The forward grows by the exponential of this.
    pub(crate) growth: f64,
    /// The mean of the standard normal that drives the price.
    pub(crate) shift: f64,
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

/// Gives a model with the fields of a [`Funding`] and a `checked` method, its setters.
macro_rules! funding_setters {
    () => {
        /// Sets the dividend yield.
        pub fn with_dividend(self, dividend: f64) -> is_core::Result<Self> {
            self.with_dividend_curve(dividend.into())
        }

        /// Sets the dividend yield to a curve of zero rates.
        pub fn with_dividend_curve(self, dividend: is_core::Curve) -> is_core::Result<Self> {
            #[allow(clippy::useless_conversion, reason = "only a model of several assets converts it")]
            let dividend = dividend.into();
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

        /// Sets the assets whose currency is not that of the payments.
        pub fn with_quanto(self, quanto: Vec<$crate::Quanto>) -> is_core::Result<Self> {
            Self { quanto, ..self }.checked()
        }

        fn funding(&self) -> $crate::carry::Funding<'_> {
            let (rate, dividend) = (&self.rate, self.dividend.clone().into());
            $crate::carry::Funding { rate, dividend, cash: &self.cash_dividends, quanto: &self.quanto }
        }

        /// The value of a parameter other than the volatility.
        fn funding_parameter(&self, parameter: is_core::Parameter) -> Option<f64> {
            match parameter {
                is_core::Parameter::Spot(asset) => $crate::per_asset::Numbers::all(&self.spot).get(asset).copied(),
                is_core::Parameter::Rate => Some(self.rate.level()),
                is_core::Parameter::Elapsed => Some(0.0),
                _ => None,
            }
        }

        /// Sets a parameter other than the volatility.
        fn set_funding_parameter(&mut self, parameter: is_core::Parameter, value: f64) -> Option<()> {
            match parameter {
                is_core::Parameter::Spot(asset) => {
                    *$crate::per_asset::Numbers::all_mut(&mut self.spot).get_mut(asset)? = value
                }
                is_core::Parameter::Rate => self.rate = self.rate.with_level(value),
                is_core::Parameter::Elapsed => {
                    self.cash_dividends = $crate::carry::aged(&self.cash_dividends, value)?;
                    (self.rate, self.dividend) = (self.rate.aged(value)?, self.dividend.aged(value)?);
                    self.quanto = $crate::Quanto::aged(&self.quanto, value)?;
                }
                _ => return None,
            }
            Some(())
        }
    };
}
pub(crate) use funding_setters;
