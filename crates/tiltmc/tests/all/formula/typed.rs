//! Barriers, strikes and counts that are typed, and must come out as quickly and surely as the built-in ones.

use serde_json::{Value, json};
use tiltmc::{Code, Estimate, Greek, Run};

use crate::support::{assert_agrees_to, black, job_of, lognormal, under};

fn typed(model: &Value, text: &str, spec: &str, run: &Run) -> Estimate {
    under(&job_of(model, &json!({"kind": "formula", "formula": text, "maturity": 1}), spec), run)
}

#[test]
fn a_barrier_typed_with_extremes_is_the_built_in_one_under_any_model() {
    let heston = json!({"kind": "heston", "spot": 100, "rate": 0.03, "variance": 0.05, "mean_reversion": 2,
        "long_run_variance": 0.05, "vol_of_variance": 0.3, "correlation": -0.6, "steps": 16});
    for (condition, barrier) in [
        ("(lowest(S/S(0)) > 80%)", json!({"knock": "out", "lower": 80})),
        ("(not highest(S) < 120)", json!({"knock": "in", "upper": 120})),
        ("(lowest(S) > 70) * (highest(S) <= 130)", json!({"knock": "out", "lower": 70, "upper": 130})),
        ("(lowest(S) < 70 or highest(S > 130))", json!({"knock": "in", "lower": 70, "upper": 130})),
    ] {
        for (model, spec) in [(lognormal(100.0, 0.25, 0.03), "auto"), (heston.clone(), "crude")] {
            let built_in = json!({"kind": "vanilla", "strike": 95, "maturity": 1, "barrier": barrier});
            let theirs = under(&job_of(&model, &built_in, spec), &Run::paths(1024));
            let ours = typed(&model, &format!("max(S - 95, 0) * {condition}"), spec, &Run::paths(1024));
            assert!(
                ours.method == theirs.method && (ours.value / theirs.value - 1.0).abs() < 1e-9,
                "{ours:?} {theirs:?}"
            );
        }
    }
}

#[test]
fn a_note_with_an_amount_on_each_side_of_its_barrier_is_a_bond_less_a_knock_in_put() {
    let (model, text) = (lognormal(100.0, 0.25, 0.03), "if(lowest(S) < 70, min(S, 100), 100)");
    let put = json!({"kind": "vanilla", "type": "put", "strike": 100, "maturity": 1, "barrier": {"knock": "in", "lower": 70}});
    let truth = 100.0 * (-0.03_f64).exp() - under(&job_of(&model, &put, "auto"), &Run::default()).value;
    assert_agrees_to(&typed(&model, text, "auto method=recursion", &Run::default()), truth, 1e-9, 1e-6);
    assert_agrees_to(&typed(&model, text, "auto method=mixture", &Run::paths(8192)), truth, 0.0, 1e-3);
    // A level that the spot is already beyond has been reached.
    let reached = 100.0 - black(1.0, 100.0, 100.0, 0.25);
    assert_agrees_to(
        &typed(&lognormal(100.0, 0.25, 0.0), &text.replace("70", "101"), "auto", &Run::default()),
        reached,
        1e-9,
        1e-6,
    );
}

/// The references are from backward Gauss–Legendre quadrature at two widths.
#[test]
fn typed_barriers_take_curves_and_cash_dividends_to_the_recursion() {
    let rate = json!({"times": [0.34375, 0.354_166_666_666_666_7, 0.4375], "values": [0.020_489, 0.020_443, 0.021_91]});
    let model = json!({"kind": "black-scholes", "spot": 100, "volatility": 0.251, "rate": rate});
    let payoff =
        json!({"kind": "formula", "formula": "max(102.323 - S, 0) * (not (highest(S) < 127.654))", "maturity": 0.5});
    assert_agrees_to(&under(&job_of(&model, &payoff, "auto"), &Run::default()), 0.023_161_461_92, 1e-10, 1e-6);
    let model = json!({"kind": "black-scholes", "spot": 100, "rate": -0.002_27, "dividend": -0.0031,
        "volatility": {"times": [0.291_666_666_666_666_7, 0.3125], "values": [0.222_44, 0.224_75]},
        "cash_dividends": [{"time": 0.354_166_666_666_666_7, "amount": 2}]});
    let text = "max(S - 90.7737, 0) * (not (lowest(S) > 57.4294 and highest(S) < 124.332))";
    assert_agrees_to(&typed(&model, text, "auto", &Run::default()), 10.200_735_305, 1e-8, 1e-6);
}

#[test]
fn delta_says_that_todays_price_moves_with_the_spot() {
    let model = lognormal(100.0, 0.2, 0.0);
    let delta = |text: &str| typed(&model, text, "auto", &Run::default().with_greeks([Greek::Delta]));
    let (floating, fixed) = (delta("max(S/S(0) - 1, 0)"), delta("max(S/100 - 1, 0)"));
    assert!(
        floating.trusted
            && floating.findings[0].code == Code::InputAssumed
            && floating.warnings[0].contains("S0 = 100")
    );
    assert!(floating.greeks[&Greek::Delta].figures()[0].value.abs() < 1e-9);
    assert!((fixed.greeks[&Greek::Delta].figures()[0].value - is_math::normal::cdf(0.1) / 100.0).abs() < 1e-8);
    assert!(fixed.findings.is_empty() && typed(&model, "S/S(0)", "auto", &Run::default()).findings.is_empty());
}

#[test]
fn a_branch_that_is_impossible_or_common_leaves_the_value_trusted() {
    let heston = json!({"kind": "heston", "spot": 100, "rate": 0.02, "variance": 0.04, "mean_reversion": 1.5,
        "long_run_variance": 0.05, "vol_of_variance": 0.5, "correlation": -0.7, "steps": 28});
    let merton = json!({"kind": "merton", "spot": 100, "rate": 0, "volatility": 0.4, "jump_intensity": 2, "jump_mean": -0.09, "jump_volatility": 0.2});
    let snowball = (1..=4).rfold("if(min(S) < 77, min(S, 100), 112)".to_owned(), |rest, k| {
        format!("if(S({k}/4) >= 118, 100 + 3*{k}, {rest})")
    });
    for (model, text, past) in [
        (&lognormal(100.0, 0.45, 0.01), "max(S) - min(S)", &[179.3, 126.3][..]),
        (&lognormal(100.0, 0.3, 0.02), "max(S) - S", &[74.4, 127.5]),
        (&lognormal(100.0, 0.4, 0.02), "max(S) > 111 and min(S) < 69", &[124.5, 83.8]),
        (&merton, "mean(S > 80 and prev(S) < 80)", &[]),
        (&merton, "min(sum(S > 92), 1)", &[]),
        (&heston, &snowball, &[139.5, 96.4, 70.6]),
    ] {
        let payoff = json!({"kind": "formula", "formula": text, "fixings": 7, "maturity": 1, "past": past});
        let [fitted, crude] =
            ["auto method=mixture", "crude"].map(|spec| under(&job_of(model, &payoff, spec), &Run::paths(32_768)));
        assert!(fitted.trusted, "{text}: {fitted:?}");
        assert_agrees_to(&fitted, crude.value, crude.std_error, 0.02);
    }
}

#[test]
fn a_return_is_a_number_after_a_dividend_has_taken_the_whole_price() {
    let mut model = lognormal(100.0, 0.4, 0.0);
    model["cash_dividends"] = json!([{"time": 0.3, "amount": 90}]);
    let payoff = json!({"kind": "formula", "formula": "min(min(S/prev(S)), 1)", "fixings": 4, "maturity": 1});
    assert!((0.0..1.0).contains(&under(&job_of(&model, &payoff, "crude"), &Run::paths(1024)).value));
}
