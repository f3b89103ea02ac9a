//! The learned drift.

use serde_json::json;
use tiltmc::{Code, Fit, Run};

use super::{codes, script};
use crate::support::{assert_agrees_to, job_of, lognormal, under};

/// The reference is from a quadrature of the Gaussian kernel on the drawdown.
#[test]
fn a_drawdown_of_one_in_a_million_needs_no_margin_and_its_sampler_reloads() {
    let model = json!({"kind": "black-scholes", "spot": 100, "volatility": 0.125, "rate": 0.03, "dividend": 0.01});
    let text = "on weekly { peak = max(peak, S); if S <= 55%*peak { pay 1; stop } }";
    let (job, run) =
        (job_of(&model, &script(text, &json!({"peak": 100}), &[("weekly", 52)]), "auto"), Run::paths(16_384));
    let (estimate, fit) = job.price_with(&run).unwrap();
    assert!(estimate.trusted && estimate.method.as_deref() == Some("drift"), "{estimate:?}");
    assert_agrees_to(&estimate, 1.057_844_5e-6, 0.0, 0.02);
    let stopped: f64 =
        estimate.cash_flows.iter().map(|flow| (-0.03 * flow.time).exp() * flow.stop_probability.value).sum();
    assert!((stopped / estimate.value - 1.0).abs() < 1e-9);
    let fit = Fit::from_json(&fit.to_json().unwrap()).unwrap();
    assert_eq!(tiltmc::engine::sample(&job.problem().unwrap(), &fit, &run).unwrap().value, estimate.value);
}

#[test]
fn the_drift_agrees_with_the_recursion_on_two_ways_to_pay_and_on_a_rare_leg_beside_a_common_one() {
    for text in [
        "on monthly { n = if(S < 55 or S > 190, n + 1, 0); if n >= 2 { pay 1; stop } }",
        "on monthly { if S < 50 { n = 1 } }; on maturity { pay max(S - 100, 0) + 1e6*n }",
    ] {
        let (model, payoff) = (lognormal(100.0, 0.15, 0.03), script(text, &json!({"n": 0}), &[("monthly", 12)]));
        let exact = under(&job_of(&model, &payoff, "auto method=recursion"), &Run::default());
        let sampled = under(&job_of(&model, &payoff, "auto method=sampling"), &Run::paths(32_768));
        assert!(sampled.trusted && sampled.method.as_deref() == Some("drift"), "{sampled:?}");
        assert_agrees_to(&sampled, exact.value, 0.0, 0.02);
    }
}

#[test]
fn it_serves_a_formulas_count_as_it_does_the_same_script() {
    let model = lognormal(100.0, 0.2, 0.03);
    let typed =
        script("on monthly { n = n + (S > 200) }; on maturity { pay n >= 4 }", &json!({"n": 0}), &[("monthly", 12)]);
    let formula = json!({"kind": "formula", "formula": "sum(S > 200) >= 4", "fixings": 12, "maturity": 1});
    let sampled = under(&job_of(&model, &formula, "auto method=drift"), &Run::paths(32_768));
    assert_agrees_to(&sampled, under(&job_of(&model, &typed, "auto"), &Run::default()).value, 0.0, 0.02);
}

#[test]
fn a_payment_that_no_search_reaches_is_not_trusted() {
    let payoff = script(
        "on monthly { sum = sum + log(S); if abs(sum - 40) < 1e-9 { pay 1 } }",
        &json!({"sum": 0}),
        &[("monthly", 12)],
    );
    let estimate = under(&job_of(&lognormal(100.0, 0.2, 0.03), &payoff, "auto"), &Run::paths(4096));
    assert!(!estimate.trusted && codes(&estimate).contains(&Code::NoPayingPath), "{estimate:?}");
}
