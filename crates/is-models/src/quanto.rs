//! An asset that is quoted in another currency than the one in which the contract pays, at a fixed rate of exchange.
//!
//! Under the measure of the payment's currency the asset grows at its own currency's rate, and its Brownian motion gains
//! the drift −ρ·σ, where σ is the volatility of the exchange rate and ρ their correlation.

use is_core::{Curve, Error, Forwards, Result, check};
use is_math::sort;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::scheme;

/// An asset whose currency is not that of the payments.
///
/// ```
/// use is_core::{Problem, Run};
/// use is_models::{BlackScholes, Quanto};
/// use is_payoffs::{OptionType, Vanilla};
///
/// // Paid at 4.5%, the asset's forward grows at its own 0.5% and at 0.4 × 12% × 25%.
/// let model = BlackScholes::new(100.0, 0.25, 0.045)?.with_quanto(vec![Quanto::new(0.005, 0.12, -0.4)])?;
/// let forward = Problem::new(model, Vanilla::new(OptionType::Call, 1e-9, 1.0))?;
/// let value = is_core::price(&forward, &is_strategies::Auto::default(), &Run::default())?.value;
/// assert!((value - 100.0 * (0.005 + 0.012 - 0.045_f64).exp()).abs() < 1e-6);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Quanto {
    /// The asset, from 1. Required with several assets.
    asset: Option<usize>,
    /// The interest rate of the asset's own currency: a number, or a curve of zero rates.
    pub(crate) rate: Curve,
    /// The volatility of the exchange rate: a number, or a curve of term volatilities.
    fx_volatility: Curve,
    /// The correlation of the asset and the exchange rate, in the payment's currency for a unit of the asset's.
    correlation: f64,
}

impl Quanto {
    /// The terms of the only asset. `rate` and `fx_volatility` are numbers or curves.
    pub fn new(rate: impl Into<Curve>, fx_volatility: impl Into<Curve>, correlation: f64) -> Self {
        Self { asset: None, rate: rate.into(), fx_volatility: fx_volatility.into(), correlation }
    }

    /// Names the asset, from 1.
    #[must_use]
    pub fn with_asset(self, asset: usize) -> Self {
        Self { asset: Some(asset), ..self }
    }

    /// The entry for `asset`, counted from 0.
    pub(crate) fn find(entries: &[Self], asset: usize) -> Option<&Self> {
        entries.iter().find(|entry| entry.asset.unwrap_or(1) == asset + 1)
    }

    /// Checks the field `quanto` of a model of so many `assets`.
    pub(crate) fn check_all(entries: &[Self], assets: usize) -> Result<()> {
        let check = |index: usize, entry: &Self| {
            let asset = scheme::check_asset(entry.asset, assets)?;
            if Self::find(&entries[..index], asset).is_some() {
                return Err(Error::invalid("asset", format!("is {}, which has an entry already", asset + 1)));
            }
            entry.rate.check(check::rate).map_err(|error| error.within("rate"))?;
            scheme::forward_variances(&entry.fx_volatility).map_err(|error| error.within("fx_volatility"))?;
            scheme::check_correlation(entry.correlation).map(drop)
        };
        let named = |(index, entry)| check(index, entry).map_err(|error| error.within(&format!("quanto[{index}]")));
        entries.iter().enumerate().try_for_each(named)
    }

    /// Warnings of values that look like percentages, in the entry at `index`.
    pub(crate) fn warnings(&self, index: usize, odd_rate: f64) -> impl Iterator<Item = String> {
        let fields = [("rate", &self.rate, odd_rate), ("fx_volatility", &self.fx_volatility, scheme::ODD_VOLATILITY)];
        fields.into_iter().filter_map(move |(name, curve, limit)| {
            curve.percentage_warning(&format!("model.quanto[{index}].{name}"), limit)
        })
    }

    /// The `entries` seen `elapsed` years later.
    pub(crate) fn aged(entries: &[Self], elapsed: f64) -> Option<Vec<Self>> {
        let aged = |it: &Self| {
            Some(Self { rate: it.rate.aged(elapsed)?, fx_volatility: it.fx_volatility.aged(elapsed)?, ..*it })
        };
        entries.iter().map(aged).collect()
    }

    /// The drift of the asset's Brownian motion, if it has one.
    pub(crate) fn tilt(&self) -> Option<Tilt> {
        let variance = self.fx_volatility.forward_variances().ok()?;
        let is_felt = self.correlation != 0.0 && self.fx_volatility.values().iter().any(|&value| value > 0.0);
        is_felt.then_some(Tilt { variance, correlation: self.correlation })
    }
}

/// The drift −ρ·σ(t) of an asset's Brownian motion.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Tilt {
    /// σ².
    pub(crate) variance: Forwards,
    correlation: f64,
}

impl Tilt {
    /// Its mean between two times, times the root of a forward `variance` if there is one.
    pub(crate) fn mean(&self, from: f64, to: f64, variance: Option<&Forwards>) -> f64 {
        let at = |time: f64| {
            -self.correlation * (self.variance.mean(time, time) * variance.map_or(1.0, |it| it.mean(time, time))).sqrt()
        };
        let breaks = self.variance.breaks().iter().chain(variance.map_or(&[][..], Forwards::breaks));
        let mut ends: Vec<f64> = breaks.copied().filter(|&time| from < time && time < to).collect();
        if ends.is_empty() {
            return at(from);
        }
        ends.extend([from, to]);
        sort::numbers(&mut ends);
        ends.array_windows().map(|&[start, end]| at(start) * (end - start)).sum::<f64>() / (to - from)
    }
}
