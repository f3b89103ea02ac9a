//! Early exercise on one lognormal asset: the boundary's equation, and amounts that jump, peak or are narrow.

use serde_json::{Value, json};
use tiltmc::engine::Greek;
use tiltmc::{Estimate, Run};

use crate::closed_forms::with;
use crate::support::{black, job_of, lognormal, under};

fn american(kind: &str, strike: f64, maturity: f64) -> Value {
    json!({"kind": "vanilla", "type": kind, "strike": strike, "maturity": maturity, "exercise": "american"})
}

fn formula(text: &str, maturity: f64, exercise: Value) -> Value {
    json!({"kind": "formula", "formula": text, "maturity": maturity, "exercise": exercise})
}

/// Holds `auto` to `truth`, by `method` and within the default target.
#[track_caller]
fn assert_value(model: &Value, payoff: &Value, method: &str, truth: f64, truth_error: f64) -> Estimate {
    let estimate = under(&job_of(model, payoff, "auto"), &Run::default());
    assert!(
        estimate.method.as_deref() == Some(method) && estimate.trusted && estimate.warnings.is_empty(),
        "{estimate:?}"
    );
    assert!((estimate.value - truth).abs() <= 2.0 * (estimate.std_error + truth_error), "{truth}: {estimate:?}");
    estimate
}

/// The references are from QuantLib's fixed-point engine, at high precision.
#[test]
fn the_boundary_gives_plain_calls_and_puts() {
    let model = |volatility, rate, dividend: f64| with(&lognormal(100.0, volatility, rate), "dividend", dividend);
    assert_value(&model(0.25, 0.05, 0.01), &american("put", 100.0, 1.0), "boundary", 8.262_863_26, 1e-7);
    assert_value(&model(0.35, 0.02, 0.06), &american("call", 90.0, 2.0), "boundary", 19.893_960_42, 1e-7);
    let european = (-0.05_f64).exp() * black(1.0, 100.0 * 0.05_f64.exp(), 110.0, 0.2);
    assert_value(&model(0.2, 0.05, 0.0), &american("call", 110.0, 1.0), "boundary", european, 1e-12);
    // With a yield below a negative rate, a put has two boundaries.
    let both = under(&job_of(&model(0.1, -0.01, -0.03), &american("put", 100.0, 1.0), "auto"), &Run::default());
    assert_eq!(both.method.as_deref(), Some("recursion"));
}

#[test]
fn the_boundary_and_the_recursion_agree_on_the_greeks() {
    let (model, payoff) = (with(&lognormal(100.0, 0.3, 0.06), "dividend", 0.02), american("put", 105.0, 0.75));
    let run = Run::default().with_greeks([Greek::Delta, Greek::Gamma, Greek::Theta]);
    let [own, other] = ["auto", "auto method=recursion"].map(|spec| under(&job_of(&model, &payoff, spec), &run));
    for (greek, own) in &own.greeks {
        let (own, other) = (own.figures()[0], other.greeks[greek].figures()[0]);
        assert!(
            (own.value - other.value).abs() <= 3.0 * own.std_error.hypot(other.std_error),
            "{greek:?}: {own:?} {other:?}"
        );
        assert!(own.std_error < 1e-3 * own.value.abs(), "{greek:?}: {own:?}");
    }
}

#[test]
fn an_american_is_never_worth_less_than_its_amount() {
    for spec in ["auto", "auto method=recursion"] {
        let estimate = under(&job_of(&lognormal(30.0, 0.2, 0.05), &american("put", 100.0, 1.0), spec), &Run::default());
        assert!(estimate.value > 70.0 - 1e-12 && estimate.value < 70.0 + estimate.std_error, "{estimate:?}");
    }
}

/// Exercised at its cap or its strike, each is a barrier option, whose value came from quadrature.
#[test]
fn an_amount_that_jumps_or_peaks_is_taken_at_the_touch() {
    let capped = formula("min(max(S - 100, 0), 20)", 1.0, json!("american"));
    assert_value(&lognormal(100.0, 0.3, 0.05), &capped, "recursion", 11.207_675_858, 1e-9);
    let dividends = [0.5, 1.5, 1.75].map(|time| json!({"time": time, "amount": 2}));
    let model = with(&lognormal(100.0, 0.257, 0.0), "cash_dividends", json!(dividends));
    for (strike, truth) in [(70.1777, 0.560_646_701_29), (70.4584, 0.565_545_112_45)] {
        assert_value(&model, &with(&american("put", strike, 3.0), "kind", "digital"), "recursion", truth, 2e-11);
    }
    // Below its peak a butterfly is a call that ends there, and so is one of a form that has to be scanned.
    let model = lognormal(100.0, 0.3, 0.05);
    let barrier = json!({"knock": "out", "upper": 115, "rebate": 15});
    let call = under(
        &job_of(&model, &json!({"kind": "vanilla", "strike": 100, "maturity": 1, "barrier": barrier}), "auto"),
        &Run::default(),
    );
    let butterfly = json!({"kind": "butterfly", "strikes": [100, 115, 130], "maturity": 1, "exercise": "american"});
    for payoff in [butterfly, formula("max(15 - sqrt((S - 115)^2), 0)", 1.0, json!("american"))] {
        assert_value(&model, &payoff, "recursion", call.value, call.std_error);
    }
}

/// The references came from backward quadrature on panels that end at the amount's edges.
#[test]
fn a_narrow_amount_is_not_lost_between_the_nodes() {
    let narrow = formula("max(1 - ((S - 98.5)/0.3)^2, 0)", 0.25, json!({"dates": 2}));
    assert_value(&lognormal(100.0, 0.21, 0.0), &narrow, "recursion", 0.036_180_536, 4e-6);
    let far = formula("max(1 - ((S - 120)/0.4)^2, 0)", 2.0, json!({"dates": 4}));
    assert_value(&lognormal(100.0, 0.3, 0.03), &far, "recursion", 0.017_263_05, 7e-7);
    // With one date it is the European, however narrow, and whatever else it pays.
    for text in ["max(1 - ((S - 90)/0.001)^2, 0)", "max(log(S/150), 0)^2 + max(1 - ((S - 160)/0.05)^2, 0)"] {
        let model = lognormal(100.0, 0.3, 0.0);
        let european = under(&job_of(&model, &formula(text, 1.0, json!("european")), "auto"), &Run::default());
        let early = under(&job_of(&model, &formula(text, 1.0, json!({"times": [1e-4]})), "auto"), &Run::default());
        assert!((early.value / european.value - 1.0).abs() < 1e-6, "{early:?} {european:?}");
    }
}

/// The reference came from backward quadrature, and finite differences gave the same.
#[test]
fn gamma_beside_a_rebate_sees_when_it_is_paid() {
    let rate =
        json!({"times": [0.109375, 0.2578125, 0.28125, 0.3671875], "values": [0.066497, 0.056716, 0.05499, 0.055607]});
    let payoff = json!({"kind": "straddle", "maturity": 0.25, "strike": 99.33, "payment": 0.5,
        "barrier": {"knock": "out", "lower": 99.33, "upper": 112.7, "rebate": 2}});
    let job = job_of(&with(&lognormal(100.0, 0.172, 0.0), "rate", rate), &payoff, "auto");
    let gamma = under(&job, &Run::default().with_greeks([Greek::Gamma])).greeks[&Greek::Gamma].figures()[0];
    assert!((gamma.value + 0.012_230_906).abs() < 2.0 * gamma.std_error + 6e-8 && gamma.std_error < 2e-6, "{gamma:?}");
}
