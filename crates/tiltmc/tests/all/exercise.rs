//! Early exercise by regression: its bounds against lattices, parities and the recursion.

mod american;
mod frozen;
mod terms;

use serde_json::{Value, json};
use tiltmc::{Code, Estimate, Job, Run, Stopped};

use crate::support::{black, job_of, lognormal, under};

const REGRESSION: &str = "auto method=regression";

fn put(strike: f64, maturity: f64, exercise: Value) -> Value {
    json!({"kind": "vanilla", "type": "put", "strike": strike, "maturity": maturity, "exercise": exercise})
}

fn max_call(assets: usize) -> Job {
    let model = json!({"kind": "black-scholes", "spot": vec![100; assets], "volatility": 0.2, "rate": 0.05,
        "dividend": 0.1, "correlation": 0});
    job_of(&model, &json!({"kind": "best-of", "strike": 100, "maturity": 3, "exercise": {"dates": 9}}), "auto")
}

fn heston() -> Value {
    json!({"kind": "heston", "spot": 100, "rate": 0.05, "dividend": 0.01, "variance": 0.04, "mean_reversion": 2,
        "long_run_variance": 0.05, "vol_of_variance": 0.4, "correlation": -0.7})
}

fn regress(model: &Value, payoff: &Value, rel_error: f64) -> Estimate {
    under(&job_of(model, payoff, REGRESSION), &Run::rel_error(rel_error))
}

/// Holds `truth` between the bounds to four standard errors, and the interval within `width` of it, relatively.
#[track_caller]
fn assert_brackets(estimate: &Estimate, truth: f64, truth_error: f64, width: f64) {
    let bounds = estimate.bounds.unwrap();
    let stepping = estimate.bias.map_or(0.0, |bias| bias.value) - bounds.bias.map_or(0.0, |bias| bias.value);
    let room = |error: f64| 4.0 * error.hypot(truth_error) + stepping.abs();
    assert!(bounds.lower.value - truth <= room(bounds.lower.std_error), "{truth}: {estimate:?}");
    assert!(truth - bounds.upper.value <= room(bounds.upper.std_error), "{truth}: {estimate:?}");
    let [low, high] = estimate.ci95;
    assert!(estimate.value == bounds.lower.value && low <= estimate.value && bounds.upper.value <= high);
    assert!(estimate.trusted && high - low <= width * truth, "{truth}: {estimate:?}");
}

/// A put by backward induction on an even grid of log-prices, with Gaussian weights between the dates.
fn grid_put(spot: f64, strike: f64, [volatility, rate, dividend]: [f64; 3], maturity: f64, dates: usize) -> f64 {
    const POINTS_A_DEVIATION: usize = 24;
    let (step, reach) = (maturity / dates as f64, 9 * POINTS_A_DEVIATION);
    let spacing = volatility * step.sqrt() / POINTS_A_DEVIATION as f64;
    let half = (12.0 * volatility * maturity.sqrt() / spacing) as usize;
    let drift = (rate - dividend - 0.5 * volatility * volatility) * step;
    let density = |k: usize| (-0.5 * ((k as f64 - reach as f64) / POINTS_A_DEVIATION as f64).powi(2)).exp();
    let weights: Vec<f64> = (0..=2 * reach).map(density).collect();
    let factor = (-rate * step).exp() / weights.iter().sum::<f64>();
    let mut values = vec![0.0; 2 * (half + reach) + 1];
    for date in (0..=dates).rev() {
        let amount = |k: usize| strike - spot * ((k as f64 - half as f64) * spacing + drift * date as f64).exp();
        let value = |(k, later): (usize, &[f64])| {
            let waiting = factor * is_math::vector::dot(later, &weights);
            if date > 0 { waiting.max(amount(k)) } else { waiting }
        };
        let inner: Vec<f64> = values.windows(weights.len()).enumerate().map(value).collect();
        values[reach..][..inner.len()].copy_from_slice(&inner);
    }
    values[half + reach]
}

#[test]
fn puts_match_a_grid_from_the_money_to_1e_minus_8() {
    for (spot, strike, rate, maturity, dates) in
        [(36.0, 40.0, 0.06, 1.0, 10), (100.0, 50.0, 0.08, 1.0, 12), (100.0, 23.0, 0.08, 2.0, 8)]
    {
        let truth = grid_put(spot, strike, [0.2, rate, 0.0], maturity, dates);
        let estimate = regress(&lognormal(spot, 0.2, rate), &put(strike, maturity, json!({"dates": dates})), 1e-3);
        assert_brackets(&estimate, truth, 1e-4 * truth, 8e-3);
        assert_eq!(estimate.plan.contains("drift"), strike < spot, "{}", estimate.plan);
    }
}

#[test]
fn a_put_on_a_geometric_mean_is_a_put_on_one_asset() {
    let model = json!({"kind": "black-scholes", "spot": [100, 100, 100], "volatility": 0.3, "rate": 0.06,
        "correlation": 0.25});
    // The mean's variance is 0.09·(1 + 2·0.25)/3, and it grows more slowly than the assets by half of what that lacks.
    let variance: f64 = 0.045;
    for strike in [105.0, 45.0] {
        let payoff = json!({"kind": "formula", "formula": "K - geomean(S1, S2, S3)", "constants": {"K": strike},
            "maturity": 1, "exercise": {"dates": 6}});
        let truth = grid_put(100.0, strike, [variance.sqrt(), 0.06, 0.5 * (0.09 - variance)], 1.0, 6);
        assert_brackets(&regress(&model, &payoff, 1e-3), truth, 1e-4 * truth, 8e-3);
    }
}

#[test]
fn calls_on_the_best_of_two_and_of_five_have_close_bounds() {
    // By Gaussian quadrature on a grid of both prices.
    assert_brackets(&under(&max_call(2), &Run::rel_error(2.5e-4)), 13.901805, 4e-5, 2e-3);
    // The middle of Broadie and Cao's (2008) interval, [26.115, 26.164], at second hand.
    assert_brackets(&under(&max_call(5), &Run::rel_error(7.5e-4)), 26.1395, 0.013, 6e-3);
}

#[test]
fn under_heston_the_policy_sees_the_variance() {
    // By QuantLib's finite differences, extrapolated. A policy of the price alone would be outside this width.
    assert_brackets(&regress(&heston(), &put(100.0, 1.0, json!({"dates": 12})), 3e-4), 6.60651, 5e-4, 2.5e-3);
}

#[test]
fn what_should_never_be_exercised_early_is_worth_its_european() {
    let model = json!({"kind": "black-scholes", "spot": [100, 95], "volatility": [0.3, 0.4], "rate": 0.05,
        "correlation": 0.5});
    let exchange = json!({"kind": "spread", "strike": 0, "maturity": 1, "exercise": {"times": [0.2, 0.3, 0.9]}});
    assert_brackets(&regress(&model, &exchange, 5e-4), black(1.0, 100.0, 95.0, 0.13_f64.sqrt()), 0.0, 4e-3);

    let stochastic = json!({"kind": "hull-white-sv", "spot": 100, "rate": 0.05, "variance": 0.06,
        "variance_drift": 0, "vol_of_variance": 0.6, "correlation": -0.4});
    let mut call = json!({"kind": "vanilla", "strike": 105, "maturity": 1});
    let european = under(&job_of(&stochastic, &call, "auto"), &Run::rel_error(2e-4));
    for dates in [1, 4] {
        call["exercise"] = json!({"dates": dates});
        assert_brackets(&regress(&stochastic, &call, 1e-3), european.value, 2.0 * european.std_error, 8e-3);
    }
}

#[test]
fn jumps_dividends_and_barriers_match_the_recursion() {
    let merton = json!({"kind": "merton", "spot": 100, "rate": 0.06, "volatility": 0.15, "jump_intensity": 0.8,
        "jump_mean": -0.1, "jump_volatility": 0.15});
    let mut paying = lognormal(100.0, 0.25, 0.04);
    paying["cash_dividends"] = json!([{"time": 0.3, "amount": 4}, {"time": 0.8, "amount": 5}]);
    let plain = lognormal(100.0, 0.25, 0.06);
    for (model, terms) in [
        (&merton, json!({})),
        (&paying, json!({"type": "call", "strike": 90})),
        (&plain, json!({"barrier": {"knock": "out", "upper": 115, "rebate": 2}})),
        (&plain, json!({"barrier": {"knock": "out", "lower": 75, "upper": 130, "monitoring": 12}})),
        (&plain, json!({"kind": "digital", "strike": 85})),
    ] {
        let mut payoff = put(100.0, 1.0, json!({"dates": 4}));
        terms.as_object().unwrap().iter().for_each(|(name, value)| payoff[name] = value.clone());
        let exact = under(&job_of(model, &payoff, "auto method=recursion"), &Run::default());
        assert_brackets(&regress(model, &payoff, 1e-3), exact.value, exact.std_error, 1e-2);
    }
}

#[test]
fn the_bias_of_american_dates_is_reported_and_inside_the_interval() {
    let (model, payoff) = (lognormal(36.0, 0.2, 0.06), put(40.0, 1.0, json!("american")));
    let exact = under(&job_of(&model, &payoff, "auto method=recursion"), &Run::default());
    let estimate = regress(&model, &payoff, 2e-3);
    assert_brackets(&estimate, exact.value, exact.std_error, 6e-3);
    let (bias, actual) = (estimate.bias.unwrap(), estimate.value - exact.value);
    assert!(bias.steps == 32 && (0.9..1.6).contains(&(bias.value / actual)), "{bias:?} against {actual}");
}

#[test]
fn an_american_deep_in_the_money_is_worth_its_amount() {
    assert_brackets(&regress(&lognormal(20.0, 0.2, 0.06), &put(40.0, 1.0, json!("american")), 2e-3), 20.0, 1e-12, 1e-3);
}

#[test]
fn a_run_ends_where_the_gap_outweighs_its_error() {
    let mut run = Run::default();
    run.abs_error = Some(1e-9);
    let estimate = under(&job_of(&lognormal(36.0, 0.2, 0.06), &put(40.0, 1.0, json!("american")), REGRESSION), &run);
    let codes: Vec<&Code> = estimate.findings.iter().map(|finding| &finding.code).collect();
    assert_eq!((estimate.stopped, &codes[..]), (Stopped::Bounds, &[&Code::TargetMissed, &Code::WideBounds][..]));
    assert!(estimate.trusted && estimate.paths < 100_000, "{estimate:?}");
}

#[test]
fn without_volatility_the_best_date_is_taken() {
    let mut model = lognormal(100.0, 0.0, 0.1);
    model["dividend"] = json!(0.05);
    let call = json!({"kind": "vanilla", "strike": 100, "maturity": 30, "exercise": {"dates": 30}});
    let truth =
        (1..=30).map(|t| 100.0 * ((-0.05 * f64::from(t)).exp() - (-0.1 * f64::from(t)).exp())).fold(0.0, f64::max);
    let estimate = regress(&model, &call, 1e-4);
    assert!(estimate.paths == 0 && (estimate.value / truth - 1.0).abs() < 1e-12, "{truth}: {estimate:?}");
}
