//! Americans by regression: levels that are touched between the dates, Greeks, and a fit that runs out of time.

use serde_json::{Value, json};
use tiltmc::{Code, Estimate, Greek, Run, Stopped};

use super::{REGRESSION, assert_brackets, put, regress};
use crate::support::{black, job_of, lognormal, under};

fn american(mut payoff: Value, maturity: f64) -> Value {
    (payoff["maturity"], payoff["exercise"]) = (maturity.into(), "american".into());
    payoff
}

fn with_greeks(model: &Value, payoff: &Value, greeks: &[Greek]) -> Estimate {
    under(&job_of(model, payoff, REGRESSION), &Run::rel_error(3e-3).with_greeks(greeks.to_vec()))
}

/// Holds a Greek within four of its errors of `truth`, and that error within a `share` of it.
#[track_caller]
fn assert_greek(estimate: &Estimate, greek: Greek, truth: f64, share: f64) {
    let found = estimate.greeks[&greek].figures()[0];
    let is_right = (found.value - truth).abs() < 4.0 * found.std_error;
    assert!(is_right && found.std_error < share * truth.abs(), "{greek:?} {found:?}: {truth}");
}

// The true figures here are from finite differences (BDF2) on three grids, extrapolated.

#[test]
fn a_butterfly_is_exercised_as_the_price_touches_its_peak() {
    let butterfly = json!({"kind": "butterfly", "strikes": [85, 105, 125]});
    for (volatility, maturity, truth) in [(0.2, 2.0, 17.819441), (0.3, 1.0, 17.536122)] {
        let estimate = regress(&lognormal(100.0, volatility, 0.05), &american(butterfly.clone(), maturity), 3e-3);
        assert_brackets(&estimate, truth, 2e-6, 0.02);
    }
}

#[test]
fn a_digital_is_a_one_touch() {
    let digital = american(json!({"kind": "digital", "strike": 126}), 1.0);
    let estimate = with_greeks(&lognormal(100.0, 0.4, 0.08), &digital, &[Greek::Delta]);
    assert_brackets(&estimate, 0.5475874, 1e-6, 0.02);
    assert_greek(&estimate, Greek::Delta, 0.01692359, 0.05);
}

#[test]
fn a_knock_out_is_exercised_just_inside_its_barrier() {
    let call = american(json!({"kind": "vanilla", "strike": 90, "barrier": {"knock": "out", "upper": 111}}), 1.0);
    // Its variance all but stands still, so vega moves it far beyond the paths of the price.
    let model = json!({"kind": "heston", "spot": 100, "rate": 0.08, "variance": 0.16, "long_run_variance": 0.16,
        "mean_reversion": 1e-9, "vol_of_variance": 1e-4, "correlation": 0});
    let estimate = with_greeks(&model, &call, &[Greek::Delta, Greek::Vega]);
    assert_brackets(&estimate, 16.597475, 1e-5, 0.02);
    assert_greek(&estimate, Greek::Delta, 0.404943, 0.05);
    assert_greek(&estimate, Greek::Vega, 5.4933, 0.1);
}

#[test]
fn theta_keeps_the_dates_on_their_side_of_each_dividend() {
    let mut model = lognormal(100.0, 0.2, 0.05);
    model["cash_dividends"] = json!([{"time": 0.25, "amount": 1}, {"time": 0.75, "amount": 1}]);
    let estimate = with_greeks(&model, &put(100.0, 1.0, json!("american")), &[Greek::Theta]);
    assert_brackets(&estimate, 6.790879, 2e-5, 0.01);
    assert_greek(&estimate, Greek::Theta, -1.8927, 0.2);
}

/// With a second asset, the peak is not one that the paths are watched for.
#[test]
fn where_dates_lose_much_the_upper_bound_and_delta_allow_for_it() {
    let model = json!({"kind": "black-scholes", "spot": [100, 100], "volatility": 0.2, "rate": 0.05, "correlation": 1});
    let peak = american(json!({"kind": "formula", "formula": "max(20 - abs((S1 + S2)/2 - 105), 0)"}), 2.0);
    assert_brackets(&regress(&model, &peak, 3e-3), 17.819441, 2e-6, 0.25);
    let digital = american(json!({"kind": "best-of-digital", "strike": 126}), 1.0);
    let model = json!({"kind": "black-scholes", "spot": [100, 1], "volatility": 0.4, "rate": 0.08, "correlation": 1});
    let estimate = with_greeks(&model, &digital, &[Greek::Delta]);
    assert_brackets(&estimate, 0.5475874, 1e-6, 0.4);
    assert_greek(&estimate, Greek::Delta, 0.01692359, 0.15);
}

#[test]
fn an_amount_that_the_dates_mostly_miss_is_not_trusted() {
    let spike = american(json!({"kind": "formula", "formula": "max(1 - ((S - 98.5)/0.3)^2, 0)"}), 0.25);
    let estimate = regress(&lognormal(100.0, 0.21, 0.0), &spike, 1e-2);
    assert!(estimate.findings.iter().any(|finding| finding.code == Code::StepBiasUnknown), "{estimate:?}");
}

#[test]
fn a_narrow_amount_on_two_dates_is_found() {
    let spike = json!({"kind": "formula", "formula": "max(1 - ((S - 98.5)/0.3)^2, 0)", "maturity": 0.25,
        "exercise": {"dates": 2}});
    // By Gauss–Legendre quadrature, backwards.
    assert_brackets(&regress(&lognormal(100.0, 0.21, 0.0), &spike, 3e-3), 0.0361805, 4e-6, 0.03);
}

#[test]
fn near_the_boundary_the_value_is_never_below_the_amount() {
    for spot in [32.0, 32.5, 33.0, 33.5] {
        let estimate = regress(&lognormal(spot, 0.2, 0.06), &put(40.0, 1.0, json!("american")), 1e-2);
        assert!(estimate.value >= 40.0 - spot - 1e-12, "{spot}: {estimate:?}");
    }
}

#[test]
fn a_fit_that_runs_out_of_time_still_gives_both_bounds() {
    // No machine fits so many dates in the twentieth of a second that a fit is always given.
    let job = job_of(&lognormal(100.0, 0.2, 0.0), &put(100.0, 1.0, json!({"dates": 2000})), REGRESSION);
    let mut run = Run::default();
    run.max_seconds = Some(1e-3);
    let (estimate, truth) = (under(&job, &run), black(-1.0, 100.0, 100.0, 0.2));
    assert_eq!((estimate.stopped, &estimate.findings[0].code), (Stopped::MaxSeconds, &Code::NotConverged));
    let bounds = estimate.bounds.unwrap();
    // With no interest the put is worth its European, as is a policy that waits.
    assert!((bounds.lower.value - truth).abs() < 4.0 * bounds.lower.std_error, "{estimate:?}");
    assert!(bounds.upper.value + 4.0 * bounds.upper.std_error > truth, "{estimate:?}");
}
