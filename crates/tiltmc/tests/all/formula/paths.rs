//! `prev`, the extremes in continuous time and chains of `if`, against closed forms and the built-in barriers.

use is_math::normal::cdf;
use serde_json::{Value, json};
use tiltmc::Run;

use super::{assets, formula, normals, problem};
use crate::support::{assert_agrees_to, black, job_of, lognormal, price, under};

fn typed(text: &str) -> Value {
    json!({"kind": "formula", "formula": text, "maturity": 1})
}

fn assert_same_values(first: &Value, second: &Value) {
    let [first, second] = [first, second].map(|payoff| problem(&assets(1), payoff).unwrap());
    let normals = normals(&first);
    for (a, b) in first.values(&normals).iter().zip(second.values(&normals).iter()) {
        assert!((a - b).abs() <= 1e-11 * (1.0 + a.abs()), "{a} against {b}");
    }
}

#[test]
fn prev_is_the_fixing_before_and_today_for_the_first() {
    for (running, spelled) in [
        ("sum(S - prev(S))", "S - S(0) + 0*sum(S)"),
        ("sum(log(S/prev(S))^2)", "log(S(.25)/S(0))^2 + log(S(.5)/S(.25))^2 + log(S(.75)/S(.5))^2 + log(S/S(.75))^2"),
        ("max(S/prev(prev(S)))", "max(S(.25)/S(0), S(.5)/S(0), S(.75)/S(.25), S/S(.5))"),
        ("sum(S * prev(S >= K))", "S(.25) + S(.5)*(S(.25) >= K) + S(.75)*(S(.5) >= K) + S*(S(.75) >= K)"),
    ] {
        assert_same_values(&formula(running), &formula(spelled));
    }
    let mut repeated = typed("sum(abs(S - prev(S)))");
    repeated["times"] = json!([0, 0.5, 0.5, 1]);
    assert_same_values(&repeated, &typed("abs(S(.5) - S(0)) + abs(S - S(.5))"));
}

#[test]
fn a_cliquet_is_a_sum_of_forward_starts() {
    let truth = 4.0 * (-0.05_f64).exp() * black(1.0, (0.05_f64 / 4.0).exp(), 1.0, 0.15);
    let estimate = price(&assets(1), &formula("sum(max(S/prev(S) - 1, 0))"), &json!({"kind": "auto"}), 1 << 14);
    assert_agrees_to(&estimate, truth, 0.0, 2e-3);
}

#[test]
fn a_long_run_on_a_sum_over_the_steps_takes_them_unrotated() {
    // Each step pays a call spread on its return.
    let spread = |strike: f64| black(1.0, (0.05_f64 / 4.0).exp(), strike, 0.15);
    let truth = 4.0 * (-0.05_f64).exp() * (spread(1.0) - spread(1.02));
    let job = job_of(&assets(1), &formula("sum(min(max(S/prev(S) - 1, 0), 0.02))"), "auto");
    let estimate = under(&job, &Run::rel_error(2e-5));
    assert!(estimate.plan.contains("the steps themselves"), "{estimate:?}");
    assert_agrees_to(&estimate, truth, 0.0, 2e-5);
}

#[test]
fn a_price_above_its_own_maximum_is_no_way_to_lose() {
    let lookback = json!({"kind": "formula", "formula": "max(S) - S", "fixings": 52, "maturity": 1});
    let exact = under(&job_of(&assets(1), &lookback, "auto method=recursion"), &Run::default());
    let sampled = under(&job_of(&assets(1), &lookback, "auto method=sampling"), &Run::paths(4096));
    assert!(sampled.trusted, "{sampled:?}");
    assert_agrees_to(&sampled, exact.value, exact.std_error, 1e-2);
}

/// Today's value of the highest (`side` 1) or lowest (−1) price over a year from 100, by the reflection principle.
fn extreme(side: f64, volatility: f64, rate: f64) -> f64 {
    let (d, k) = (rate / volatility + 0.5 * volatility, volatility * volatility / (2.0 * rate));
    100.0 * ((1.0 + k) * cdf(side * d) + (1.0 - k) * (-rate).exp() * cdf(side * (volatility - d)))
}

#[test]
fn lookbacks_have_no_bias_on_any_dates() {
    let (model, [high, low]) = (lognormal(100.0, 0.3, 0.05), [1.0, -1.0].map(|side| extreme(side, 0.3, 0.05)));
    for (text, truth) in [
        ("S - lowest(S)", 100.0 - low),
        ("highest(S) - S + 0*S(0.1) + 0*mean(S)", high - 100.0),
        ("highest(S) + highest(-S)", high - low),
        ("max(highest(S) - lowest(S), 0)", high - low),
        ("100*lowest(S/S(0))", low),
    ] {
        let estimate = price(&model, &formula(text), &json!({"kind": "auto"}), 1 << 14);
        assert_agrees_to(&estimate, truth, 0.0, 2e-3);
        assert!(estimate.bias.is_none(), "{text}");
    }
}

#[test]
fn conditions_on_the_extremes_are_continuous_barriers() {
    let merton = json!({"kind": "merton", "spot": 100, "rate": 0.05, "volatility": 0.2, "jump_intensity": 0.5,
        "jump_mean": -0.1, "jump_volatility": 0.1});
    for (model, text, barrier) in [
        (assets(1), "lowest(S) > 75 and highest(S) < 130", json!({"knock": "out", "lower": 75, "upper": 130})),
        (assets(1), "lowest(S) < 15", json!({"knock": "in", "lower": 15})),
        (merton, "lowest(S) < 80", json!({"knock": "in", "lower": 80})),
    ] {
        let touch = json!({"kind": "cash", "maturity": 1, "barrier": barrier});
        let truth = under(&job_of(&model, &touch, "auto"), &Run::rel_error(1e-3));
        let estimate = price(&model, &typed(text), &json!({"kind": "auto"}), 1 << 14);
        assert_agrees_to(&estimate, truth.value, truth.std_error, 2e-2);
    }
}

#[test]
fn a_long_chain_of_ifs_is_a_sum_of_steps() {
    for count in [100, 1200] {
        let chain: String = (0..count).map(|k| format!("if(S<{},{k},", k + 1)).collect();
        let chain = format!("{chain}{count}{}", ")".repeat(count));
        let steps: Vec<String> = (1..=count).map(|k| format!("(S>={k})")).collect();
        assert_same_values(&typed(&chain), &typed(&steps.join("+")));
    }
    assert_same_values(&typed("if(S < 90, 1, if(S < 110, 2, 3) + 10)"), &typed("1 + 11*(S >= 90) + (S >= 110)"));
}

#[test]
fn misuse_is_refused_with_its_cause() {
    let mut watched = formula("lowest(S)");
    watched["barrier"] = json!({"knock": "out", "lower": 80});
    for (payoff, words) in [
        (formula("S - prev(S)"), "stands inside `sum`"),
        (formula("sum(lowest(S))"), "cannot stand inside"),
        (formula("lowest(abs(S - K))"), "rises or falls with one price"),
        (formula("sum(prev(S, 2))"), "takes one argument"),
        (formula("if(S < 1, 1, if(S < 2, 2))"), "character 14: `if` takes three arguments"),
        (formula("if(S < 1, 1, if(S < 2, 2, 3)"), "expected an operator, `,` or `)`"),
        (watched, "payoff.barrier: cannot be continuous"),
    ] {
        let message = problem(&assets(1), &payoff).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}
