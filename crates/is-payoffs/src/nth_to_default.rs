//! A basket default swap. With τ the time of the nth default, R that name's recovery and D the discount factor:
//!
//! - the default leg is (1 − R)·D(τ)·1{τ < T};
//! - the premium leg, for a spread of 1, is Σ Δₖ·D(tₖ)·1{τ ≥ tₖ}, plus what has accrued at τ;
//! - the fair spread is the ratio of their means.
//!
//! The premium leg is estimated as the riskless annuity less the share of it that is lost. That share is zero unless
//! the swap is triggered, so it suits a sampler that draws only such paths.

use std::collections::BTreeMap;
use std::sync::Arc;

use is_core::capability::Offers;
use is_core::credit::NthDefault;
use is_core::{Branch, Contract, Error, Figure, Market, Paths, Payoff, Result, Row, Schedule, Underlying, check};
use is_math::lane;
use schemars::JsonSchema;
use serde::Deserialize;

const MAX_PAYMENTS: usize = 2000;
/// The extra that is the lost share of the annuity.
const LOST: &str = "lost";
/// The extra that is that share plus the default leg, whose error gives their covariance.
const SUM: &str = "sum";

is_core::register!(
    Payoff,
    NthToDefault,
    "nth-to-default",
    "A basket default swap on the nth default",
    [r#"{"n": 4, "maturity": 3, "premium": {"payments": 12}}"#]
);

/// Pays 1 − recovery at the nth default, if that comes before maturity.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
/// # use is_models::GaussianCopula;
/// # use is_payoffs::NthToDefault;
/// // The first default of two independent names comes at the sum of their hazard rates.
/// let model = GaussianCopula::new(vec![0.02, 0.03], 0.0, 0.0)?.with_recovery(0.4)?;
/// let payoff = NthToDefault::new(1, 5.0);
/// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
/// assert!((estimate.value - 0.6 * (1.0 - (-0.25_f64).exp())).abs() < 1e-4);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NthToDefault {
    /// Which default pays: 1 for the first.
    n: usize,
    /// The end of the protection, in years.
    maturity: f64,
    /// The premium schedule. With it the result also has `premium_leg` (for a spread of 1) and `fair_spread`.
    premium: Option<Premium>,
}

/// When a swap's premiums are paid, in arrears.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Premium {
    /// The number of evenly spaced payments over the whole life (at most 2000).
    payments: Option<usize>,
    /// Or the payment dates, increasing; the last is the maturity.
    times: Option<Vec<f64>>,
    /// Whether the premium accrued since the last payment is paid at the default; true by default.
    accrued: Option<bool>,
}

impl Premium {
    /// This many evenly spaced payments.
    pub fn payments(payments: usize) -> Self {
        Self { payments: Some(payments), times: None, accrued: None }
    }

    /// Payments on these dates.
    pub fn times(times: Vec<f64>) -> Self {
        Self { payments: None, times: Some(times), accrued: None }
    }

    /// Sets whether the accrued premium is paid at the default.
    #[must_use]
    pub fn with_accrued(self, accrued: bool) -> Self {
        Self { accrued: Some(accrued), ..self }
    }

    fn dates(&self, maturity: f64) -> Result<Vec<f64>> {
        match (self.payments, &self.times) {
            _ if maturity == 0.0 => Err(Error::invalid("", "needs a maturity above 0")),
            (Some(count), None) => {
                let count = check::count("payments", count, 1..=MAX_PAYMENTS)?;
                Ok((1..=count).map(|k| maturity * (k as f64 / count as f64)).collect())
            }
            (None, Some(times)) => {
                check::count("times", times.len(), 1..=MAX_PAYMENTS)?;
                if times[0] > 0.0 && times.is_sorted_by(|a, b| a < b) && times.last() == Some(&maturity) {
                    return Ok(times.clone());
                }
                Err(Error::invalid("times", format!("must increase from above 0 and end at the maturity, {maturity}")))
            }
            _ => Err(Error::invalid("", "needs either `payments` or `times`")),
        }
    }
}

impl NthToDefault {
    /// The default leg of a swap on the `n`th default.
    pub fn new(n: usize, maturity: f64) -> Self {
        Self { n, maturity, premium: None }
    }

    /// Adds the premium leg and the fair spread.
    #[must_use]
    pub fn with_premium(self, premium: Premium) -> Self {
        Self { premium: Some(premium), ..self }
    }
}

impl Payoff for NthToDefault {
    fn contract(&self, market: &Market) -> Result<Arc<dyn Contract>> {
        let Underlying::DefaultTimes(recoveries) = market.underlying() else {
            let message = "`nth-to-default` needs a model of default times, such as gaussian-copula";
            return Err(Error::invalid("kind", message));
        };
        let (n, maturity) = (check::count("n", self.n, 1..=recoveries.len())?, check::time("maturity", self.maturity)?);
        check::positive("maturity", market.discount(maturity)).map_err(|_| {
            Error::invalid("maturity", "is too long for this rate: the discount factor is out of range")
        })?;
        let (recoveries, market) = (recoveries.clone(), market.clone());
        let Some(premium) = &self.premium else {
            let pay = move |time, recovery, values: &mut [f64]| values[0] = (1.0 - recovery) * market.discount(time);
            return Ok(Arc::new(Swap { terms: NthDefault::new(n, recoveries, vec![maturity], 1, pay), annuity: None }));
        };
        let dates = premium.dates(maturity).map_err(|error| error.within("premium"))?;
        let starts: Vec<f64> = std::iter::once(0.0).chain(dates.iter().copied()).take(dates.len()).collect();
        // The value of the payments from each period on.
        let mut remaining: Vec<f64> = starts.iter().zip(&dates).map(|(s, &t)| (t - s) * market.discount(t)).collect();
        (1..remaining.len()).rev().for_each(|k| remaining[k - 1] += remaining[k]);
        let (annuity, accrues) = (remaining[0], f64::from(premium.accrued.unwrap_or(true)));
        let pay = move |time: f64, recovery: f64, values: &mut [f64]| {
            let (period, discount) = (starts.partition_point(|&start| start <= time).max(1) - 1, market.discount(time));
            values[0] = (1.0 - recovery) * discount;
            values[1] = (remaining[period] - accrues * (time - starts[period]) * discount) / annuity;
            values[2] = values[0] + values[1];
        };
        Ok(Arc::new(Swap { terms: NthDefault::new(n, recoveries, dates, 3, pay), annuity: Some(annuity) }))
    }
}

struct Swap {
    terms: NthDefault,
    /// The premium leg if nothing defaults.
    annuity: Option<f64>,
}

impl Contract for Swap {
    fn schedule(&self) -> Schedule {
        Schedule::new(vec![self.terms.maturity()])
    }

    fn evaluate(&self, paths: Paths, values: &mut [Row]) {
        paths.walk(|frame| self.terms.settle(frame.state, &Row::splat(1.0), values));
    }

    fn branches(&self) -> Vec<Branch> {
        vec![Branch::step([0])]
    }

    fn margins(&self, paths: Paths, margins: &mut [Row]) {
        let maturity = self.terms.maturity();
        paths.walk(|frame| margins[0] = self.terms.time(frame.state));
        margins[0].update(
            #[inline(always)]
            move |_, time| lane::ln(lane::min(lane::max(maturity / time, 1e-300), 1e300)),
        );
    }

    fn extras(&self) -> Vec<String> {
        self.annuity.iter().flat_map(|_| [LOST, SUM]).map(str::to_owned).collect()
    }

    fn summarize(&self, value: Figure, extras: &mut BTreeMap<String, Figure>) {
        let (Some(annuity), Some(lost), Some(sum)) = (self.annuity, extras.remove(LOST), extras.remove(SUM)) else {
            return;
        };
        let leg = Figure::new(annuity * (1.0 - lost.value), annuity * lost.std_error);
        extras.insert("premium_leg".to_owned(), leg);
        if leg.value > 0.0 {
            // The delta method for a ratio, scaled so that tiny errors can be squared.
            let scale = sum.std_error.max(value.std_error).max(f64::MIN_POSITIVE);
            let [a, b, both] = [value, lost, sum].map(|figure| (figure.std_error / scale).powi(2));
            let slope = value.value / (1.0 - lost.value);
            let variance = a + slope * (both - a - b) + slope * slope * b;
            let spread = Figure::new(value.value / leg.value, scale * variance.max(0.0).sqrt() / leg.value);
            extras.insert("fair_spread".to_owned(), spread);
        }
    }

    fn offer(&self, offers: &mut Offers) {
        offers.add(self.terms.clone());
    }
}
