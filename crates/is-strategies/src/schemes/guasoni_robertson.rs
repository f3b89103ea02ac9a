//! The asymptotically optimal drift of an Asian option in continuous time: the path h that maximises
//! ln G(h) − ½∫ḣ² dt.
//!
//! For a call that pays y on that path, the Euler–Lagrange equation is ḣ(t) = σR(t)/y, where R(t) is the derivative
//! of the average A by the log-prices after t: R(0) = A and R(T) = 0. A put changes the sign. The equation is
//! integrated by Runge–Kutta, in the time σ²t, and shot on y. Each fixing's weight is spread evenly around its date.
//!
//! Source: Guasoni and Robertson's scheme, as Pham, "Large deviations in mathematical finance", 2010, §3.3 gives it.

use is_core::{Fit, FitContext, Problem, Result, Strategy};
use is_fitting::sampler::shift::Shift;
use is_fitting::sampler::untilted::Untilted;
use is_fitting::search::{HORIZON, no_paying_path};
use is_math::vector;
use nalgebra::Vector3;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::schemes::lognormal::LognormalAsian;

is_core::register!(
    Strategy,
    GuasoniRobertson,
    "guasoni-robertson",
    "The continuous-time optimal drift of an Asian option (Guasoni, Robertson)",
    ["{}"]
);

/// The fewest Runge–Kutta steps over the whole average.
const LEAST_STEPS: usize = 128;

/// Shifts an Asian call or put on one lognormal asset by its continuous-time optimal drift.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::GuasoniRobertson};
/// # use is_models::BlackScholes;
/// # use is_payoffs::{OptionType, Vanilla};
/// let far_call = Problem::new(BlackScholes::new(100.0, 0.25, 0.0)?, Vanilla::new(OptionType::Call, 160.0, 1.0))?;
/// let estimate = price(&far_call, &GuasoniRobertson::default(), &Run::paths(1 << 14))?;
/// assert!((estimate.value - 0.3659).abs() < 4.0 * estimate.std_error && estimate.std_error < 0.01);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct GuasoniRobertson {}

impl Strategy for GuasoniRobertson {
    fn fit(&self, problem: &Problem, context: &FitContext) -> Result<Fit> {
        if let Some(fit) = Untilted::if_certain("guasoni-robertson", problem) {
            return Ok(fit);
        }
        let asian = LognormalAsian::call_or_put(problem)?;
        let variance: f64 = asian.steps.iter().map(|step| step.deviation.powi(2)).sum();
        let highest = asian.steps.iter().map(|step| step.log_centre.exp()).fold(asian.strike.abs(), f64::max);
        let weight: f64 = asian.steps.iter().map(|step| step.weight).sum();
        let size = (highest * (1.0 + weight)).ln();
        // Bisection on ln y, since y spans many orders of magnitude. A put pays less than its strike.
        let mut high = if asian.sign > 0.0 { size + 2.0 * variance + 1.0 } else { asian.strike.ln() };
        let mut low = high.min(size) - 60.0;
        while high - low > 1e-8 {
            context.spend(1)?;
            let middle = low.midpoint(high);
            *(if shoot(&asian, middle.exp()).1 { &mut high } else { &mut low }) = middle;
        }
        let (drift, _) = shoot(&asian, high.exp());
        if high.is_finite() && vector::norm(&drift) < HORIZON {
            Ok(Shift::fit("guasoni-robertson", drift, "along the likeliest path of the continuous average"))
        } else {
            Err(no_paying_path())
        }
    }
}

/// The shift of each normal for a trial `y`, and whether its path pays less, which means that y is too large.
fn shoot(asian: &LognormalAsian, y: f64) -> (Vec<f64>, bool) {
    let (steps, average) = (&asian.steps, asian.strike + asian.sign * y);
    let variances: Vec<f64> = steps.iter().map(|step| step.deviation.powi(2)).collect();
    let (last, later) = (steps.len() - 1, variances[1..].iter().sum::<f64>());
    let trend = if later > 0.0 { (steps[last].log_centre - steps[0].log_centre) / later } else { 0.0 };
    // The half-width of the spread between fixings j − 1 and j; the outer ones copy their neighbours'.
    let half = |j: usize| if last == 0 { 0.0 } else { 0.5 * variances[j.clamp(1, last)] };
    let (speed, count) = (asian.sign / y, LEAST_STEPS.div_ceil(2 * steps.len()));

    // The state is σh, R, and the part of the average or of its logarithm that has accrued.
    let total: f64 = if asian.geometric { steps.iter().map(|step| step.weight).sum() } else { 1.0 };
    let mut state = Vector3::new(0.0, total * average, 0.0);
    let lead = half(0).min(variances[0]);
    state.x = (variances[0] - lead) * speed * state.y.max(0.0);
    let (mut drift, mut rise) = (Vec::with_capacity(steps.len()), 0.0);
    for (j, step) in steps.iter().enumerate() {
        let cross = |state: Vector3<f64>, from: f64, width: f64| {
            let slope = |s: f64, state: Vector3<f64>| {
                let log_price = step.log_centre + trend * (from + s * width) + state.x;
                let price = log_price.min(600.0).exp();
                let (spent, accrued) = if asian.geometric { (average, log_price) } else { (price, price) };
                Vector3::new(width * speed * state.y.max(0.0), -0.5 * step.weight * spent, 0.5 * step.weight * accrued)
            };
            runge_kutta(slope, state, count)
        };
        let before = if j == 0 { lead } else { half(j) };
        state = cross(state, -before, before);
        drift.push(if step.deviation > 0.0 { (state.x - rise) / step.deviation } else { 0.0 });
        rise = state.x;
        state = cross(state, 0.0, half(j + 1));
    }
    let reached = if asian.geometric { state.z.exp() } else { state.z };
    (drift, asian.sign * (reached - average) < 0.0)
}

/// Integrates from s = 0 to 1 in `count` steps of the classical fourth-order rule.
fn runge_kutta(slope: impl Fn(f64, Vector3<f64>) -> Vector3<f64>, start: Vector3<f64>, count: usize) -> Vector3<f64> {
    let h = (count as f64).recip();
    (0..count).map(|k| k as f64 * h).fold(start, |state, s| {
        let a = slope(s, state);
        let b = slope(s + 0.5 * h, state + 0.5 * h * a);
        let c = slope(s + 0.5 * h, state + 0.5 * h * b);
        state + h / 6.0 * (a + 2.0 * (b + c) + slope(s + h, state + h * c))
    })
}
