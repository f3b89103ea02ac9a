//! Contracts on a short rate, discounted along the path. With n fixings, Δ = T/n and rᵢ is the rate at iΔ.
//!
//! A bond pays exp(−Δ Σ_{i<n} rᵢ), or exp(−∫r) without fixings. A cap pays Σᵢ exp(−Δ Σ_{j≤i} rⱼ)·(rᵢ − K)⁺ over
//! i = 1..n, with j from 0: each caplet is paid one period after its fixing.

use std::sync::Arc;

use is_core::{
    Branch, Contract, Error, LANES, Market, Paths, Payoff, Result, Row, Schedule, Smoothness, Underlying, check,
};
use is_math::{lane, vectorized};
use schemars::JsonSchema;
use serde::Deserialize;

/// The most branches of a cap; beyond that, neighbouring caplets share one.
const MAX_BRANCHES: usize = 64;

is_core::register!(
    Payoff,
    ZeroBond,
    "zero-bond",
    "The notional at maturity, discounted along the short rate",
    [r#"{"maturity": 2}"#]
);
is_core::register!(
    Payoff,
    ShortRateCap,
    "short-rate-cap",
    "A call on the short rate at each fixing",
    [r#"{"strike": 0.07, "fixings": 8, "maturity": 2}"#]
);

/// Pays the notional at maturity.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
/// # use is_models::HullWhite2f;
/// # use is_payoffs::ZeroBond;
/// let model = HullWhite2f::new(0.04, 0.0, [0.0, 0.0], [0.0, 0.0], 0.0)?; // The rate stays at 4%.
/// let payoff = ZeroBond::new(100.0, 2.0);
/// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
/// assert!((estimate.value - 100.0 * (-0.08_f64).exp()).abs() < 1e-9);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ZeroBond {
    /// The payment date, in years.
    maturity: f64,
    /// The amount paid; 1 by default.
    notional: Option<f64>,
    /// The number of periods, each discounted at the rate at its start. Without it, discounting is continuous.
    fixings: Option<usize>,
}

impl ZeroBond {
    /// Pays `notional` at `maturity`, discounted continuously.
    pub fn new(notional: f64, maturity: f64) -> Self {
        Self { maturity, notional: Some(notional), fixings: None }
    }

    /// Discounts over this many periods, each at the rate at its start.
    #[must_use]
    pub fn with_fixings(self, fixings: usize) -> Self {
        Self { fixings: Some(fixings), ..self }
    }
}

/// Pays the short rate's excess over the strike for each fixing, with no accrual factor.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
/// # use is_models::HullWhite2f;
/// # use is_payoffs::ShortRateCap;
/// let model = HullWhite2f::new(0.04, 0.0, [0.0, 0.0], [0.0, 0.0], 0.0)?; // The rate stays at 4%.
/// let payoff = ShortRateCap::new(0.03, 1, 100.0, 1.0); // One caplet, paid after two years.
/// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
/// assert!((estimate.value - (-0.08_f64).exp()).abs() < 1e-9);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ShortRateCap {
    /// The strike K, a rate.
    strike: f64,
    /// The number of caplets, evenly spaced up to maturity.
    fixings: usize,
    /// The last fixing, in years.
    maturity: f64,
    /// What each excess is multiplied by; 1 by default.
    notional: Option<f64>,
}

impl ShortRateCap {
    /// `fixings` caplets on `notional`, the last at `maturity`.
    pub fn new(strike: f64, fixings: usize, notional: f64, maturity: f64) -> Self {
        Self { strike, fixings, maturity, notional: Some(notional) }
    }
}

/// Checks the terms that both contracts have, and returns the notional.
fn notional(kind: &str, market: &Market, maturity: f64, notional: Option<f64>) -> Result<f64> {
    if *market.underlying() != Underlying::ShortRate {
        return Err(Error::invalid("kind", format!("`{kind}` needs a model of the short rate, such as cir")));
    }
    check::time("maturity", maturity)?;
    check::amount("notional", notional.unwrap_or(1.0))
}

/// The length of each of `fixings` periods.
fn period(maturity: f64, fixings: usize) -> Result<f64> {
    Ok(maturity / check::count("fixings", fixings, 1..=check::MAX_DATES)? as f64)
}

/// Today and the ends of the first `periods` periods.
fn fixing_schedule(period: f64, periods: usize) -> Schedule {
    Schedule::new((0..=periods).map(|i| i as f64 * period).collect())
}

impl Payoff for ZeroBond {
    fn contract(&self, market: &Market) -> Result<Arc<dyn Contract>> {
        let notional = notional("zero-bond", market, self.maturity, self.notional)?;
        let fixings = self.fixings.map(|n| period(self.maturity, n).map(|period| (period, n))).transpose()?;
        Ok(Arc::new(Bond { notional, maturity: self.maturity, fixings }))
    }
}

struct Bond {
    notional: f64,
    maturity: f64,
    /// The length and number of the periods.
    fixings: Option<(f64, usize)>,
}

impl Contract for Bond {
    fn smoothness(&self) -> Smoothness {
        Smoothness::Smooth
    }

    fn schedule(&self) -> Schedule {
        if let Some((period, count)) = self.fixings {
            return fixing_schedule(period, count - 1);
        }
        let mut schedule = Schedule::new(vec![self.maturity]);
        schedule.continuous = true;
        schedule
    }

    fn evaluate(&self, paths: Paths, values: &mut [Row]) {
        let mut integral = Row::ZERO;
        paths.walk(|frame| match (frame.date, self.fixings) {
            (None, _) => {}
            (_, Some((period, _))) => integral.add_scaled(period, &frame.state[0]),
            (_, None) => integral = frame.state[1],
        });
        let notional = self.notional;
        values[0].update(
            #[inline(always)]
            |i, _| notional * lane::exp(-integral[i]),
        );
    }
}

impl Payoff for ShortRateCap {
    fn contract(&self, market: &Market) -> Result<Arc<dyn Contract>> {
        let notional = notional("short-rate-cap", market, self.maturity, self.notional)?;
        check::within("maturity", check::positive("maturity", self.maturity)?, 1e-12..=check::MAX_YEARS)?;
        let (strike, period) = (check::rate("strike", self.strike)?, period(self.maturity, self.fixings)?);
        Ok(Arc::new(Cap { notional, strike, period, caplets: self.fixings }))
    }
}

struct Cap {
    notional: f64,
    strike: f64,
    period: f64,
    caplets: usize,
}

impl Cap {
    /// Visits each caplet's index and its discounted rᵢ − K, times `scale`.
    fn walk(&self, paths: Paths, scale: f64, mut visit: impl FnMut(usize, &Row)) {
        let (mut exponent, mut excess, strike) = (Row::ZERO, Row::ZERO, self.strike);
        paths.walk(|frame| {
            let (Some(date), rate) = (frame.date, &frame.state[0]) else { return };
            exponent.add_scaled(-self.period, rate);
            if date > 0 {
                vectorized! {
                    for i in 0..LANES {
                        excess[i] = scale * lane::exp_saturating(exponent[i]) * (rate[i] - strike);
                    }
                }
                visit(date - 1, &excess);
            }
        });
    }
}

impl Contract for Cap {
    fn smoothness(&self) -> Smoothness {
        Smoothness::Kinks
    }

    fn schedule(&self) -> Schedule {
        fixing_schedule(self.period, self.caplets)
    }

    fn evaluate(&self, paths: Paths, values: &mut [Row]) {
        let (sum, notional) = (&mut values[0], self.notional);
        *sum = Row::ZERO;
        self.walk(paths, 1.0, |_, excess| sum.update(|i, x| notional.mul_add(lane::max(0.0, excess[i]), x)));
    }

    fn branches(&self) -> Vec<Branch> {
        (0..self.caplets.min(MAX_BRANCHES)).map(|k| Branch::ramp([k])).collect()
    }

    fn margins(&self, paths: Paths, margins: &mut [Row]) {
        margins.fill(Row::splat(f64::MIN));
        self.walk(paths, self.notional.abs(), |caplet, excess| {
            margins[caplet * margins.len() / self.caplets].update(|i, x| lane::max(x, excess[i]));
        });
    }
}
