//! The issuer's call.

use serde_json::json;
use tiltmc::{Code, Error, Fit, Run};

use super::{example, heston, script};
use crate::support::{assert_agrees_to, job_of, lognormal, under};

/// The reference is from a backward quadrature of the Gaussian kernel, with a channel for each value of `hit`.
#[test]
fn the_bounds_hold_the_value_of_a_note_whose_policy_depends_on_its_state() {
    let (mut job, truth) = (example("callable-note"), 98.490_777);
    job.set("strategy.method", "issuer-call").unwrap();
    let (estimate, fit) = job.price_with(&job.run().unwrap()).unwrap();
    let bounds = estimate.bounds.unwrap();
    assert_agrees_to(&estimate, truth, 0.01, 2e-4);
    assert!(bounds.upper.value == estimate.value && (0.0..0.1).contains(&bounds.gap()), "{estimate:?}");
    assert!(estimate.ci95[0] < bounds.lower.value && bounds.lower.value < truth + 3.0 * bounds.lower.std_error);
    let paid: f64 = estimate.cash_flows.iter().map(|flow| (-0.03 * flow.time).exp() * flow.payment.value).sum();
    assert!((paid - truth).abs() < 0.5 && estimate.cash_flows[0].stop_probability.value > 0.1, "{estimate:?}");
    let (fit, run) = (Fit::from_json(&fit.to_json().unwrap()).unwrap(), job.run().unwrap());
    assert_eq!(tiltmc::engine::sample(&job.problem().unwrap(), &fit, &run).unwrap().value, estimate.value);
}

/// The reference is that of the test above.
#[test]
fn few_states_with_a_call_go_to_the_recursion_whose_cash_flows_add_up() {
    let estimate = example("callable-note").price().unwrap();
    assert_eq!(estimate.method.as_deref(), Some("recursion"));
    assert_agrees_to(&estimate, 98.490_777, 1.2e-4, 1e-6);
    let paid: f64 = estimate.cash_flows.iter().map(|flow| (-0.03 * flow.time).exp() * flow.payment.value).sum();
    assert!((paid - estimate.value).abs() < 1e-8 && estimate.bounds.unwrap().gap() == 0.0, "{estimate:?}");
}

/// Owing a put's amount, and free to choose when, the issuer faces the holder's problem with the sign turned.
#[test]
fn a_call_of_a_negative_amount_is_a_bermudan_put() {
    let put = json!({"kind": "vanilla", "type": "put", "strike": 105, "maturity": 1, "exercise": {"dates": 4}});
    let typed = script("on quarterly { if S < 105 { call S - 105 } }", &json!({}), &[("quarterly", 4)]);
    let merton = json!({"kind": "merton", "spot": 100, "rate": 0.06, "volatility": 0.2, "jump_intensity": 0.5, "jump_mean": -0.1, "jump_volatility": 0.1});
    let mut paying = lognormal(100.0, 0.25, 0.06);
    paying["cash_dividends"] = json!([{"time": 0.5, "amount": 3}, {"time": 0.6, "amount": 1}]);
    for model in [&paying, &merton] {
        let [ours, theirs] = [&typed, &put].map(|payoff| under(&job_of(model, payoff, "auto"), &Run::default()));
        assert_agrees_to(&ours, -theirs.value, theirs.std_error.max(1e-8), 1e-6);
    }
    for model in [paying, merton, heston()] {
        let [ours, theirs] = [(&typed, "auto method=issuer-call"), (&put, "auto")]
            .map(|(payoff, spec)| under(&job_of(&model, payoff, spec), &Run::paths(1024)));
        assert_agrees_to(&ours, -theirs.value, theirs.std_error.hypot(0.01), 5e-3);
    }
}

#[test]
fn the_issuer_takes_the_cheapest_call_of_a_date_today_or_at_maturity() {
    let value = |text: &str, volatility: f64| {
        let mut payoff = script(text, &json!({}), &[]);
        payoff["schedules"] = json!({"today": {"times": [0]}});
        under(&job_of(&lognormal(100.0, volatility, 0.0), &payoff, "auto"), &Run::paths(1024))
    };
    assert_agrees_to(
        &value("on today { pay 1; call 99; call 98; pay 5 }; on maturity { pay S }", 0.2),
        99.0,
        1e-9,
        1e-3,
    );
    assert_agrees_to(&value("on today { call 103 }; on maturity { pay S }", 0.2), 100.0, 0.0, 1e-3);
    assert_agrees_to(&value("on today { call 103 }; on maturity { call 90; pay S }", 0.0), 90.0, 1e-9, 1e-9);
    let capped = 100.0 - crate::support::black(1.0, 100.0, 110.0, 0.2);
    assert_agrees_to(&value("on maturity { call 110; pay S }", 0.2), capped, 0.0, 1e-3);
}

#[test]
fn a_strategy_with_no_policy_refuses_a_call() {
    let mut job = example("callable-note");
    job.set("strategy.kind", "crude").unwrap();
    assert!(matches!(job.price(), Err(Error::NotApplicable(_))));
}

#[test]
fn a_fit_that_runs_out_of_time_still_bounds_the_call() {
    // No machine fits so many dates in the twentieth of a second that a fit is always given.
    let payoff = script("on often { call 1000 }; on maturity { pay S }", &json!({}), &[("often", 1000)]);
    let mut run = Run::default();
    run.max_seconds = Some(1e-3);
    let estimate = under(&job_of(&lognormal(100.0, 0.2, 0.0), &payoff, "auto method=issuer-call"), &run);
    assert!(estimate.findings[0].code == Code::NotConverged && estimate.bounds.is_some(), "{estimate:?}");
    assert!((estimate.value - 100.0).abs() < 4.0 * estimate.std_error, "{estimate:?}");
}
