//! Integration through every level, against the recursion where that applies and crude sampling where it does not.

use serde_json::{Value, json};
use tiltmc::{Error, Run};

use crate::closed_forms::with;
use crate::support::{assert_agrees, job_of, lognormal, price, strategy, under, vanilla};

const CONDITIONAL: &str = "auto method=conditional";

fn formula(text: &str, fixings: usize) -> Value {
    json!({"kind": "formula", "formula": text, "fixings": fixings, "maturity": 1})
}

fn three(correlation: Value) -> Value {
    json!({"kind": "black-scholes", "spot": [100, 90, 110], "volatility": [0.2, 0.25, 0.3], "rate": 0.03, "correlation": correlation})
}

#[test]
fn it_agrees_with_the_recursion_on_one_asset() {
    let barrier = |barrier: Value| with(&json!({"kind": "vanilla", "strike": 100, "maturity": 1}), "barrier", barrier);
    let payoffs = [
        barrier(json!({"knock": "out", "upper": 130, "monitoring": 12})),
        barrier(json!({"knock": "in", "lower": 85, "upper": 125, "monitoring": 12, "rebate": 2})),
        barrier(json!({"knock": "out", "lower": 90, "lower_growth": 0.1, "upper": 140, "monitoring": 6, "rebate": 3})),
        barrier(json!({"knock": "in", "upper": 450, "monitoring": 4})),
        formula("mean(90 < S < 110) * (max(S) < 125)", 6),
        formula("if(S(0.25) >= 105, 1.02, if(S(0.5) >= 100, 1.04, if(S < 80, S/100, 1)))", 4),
    ];
    for payoff in payoffs {
        let model = lognormal(100.0, 0.2, 0.03);
        let exact = under(&job_of(&model, &payoff, "auto method=recursion"), &Run::default());
        let estimate = price(&model, &payoff, &strategy(CONDITIONAL), 1 << 15);
        assert_agrees(&estimate, exact.value, exact.std_error);
        assert!(estimate.std_error < 3e-3 * exact.value && estimate.trusted, "{estimate:?}");
    }
}

#[test]
fn it_agrees_with_crude_sampling_and_beats_it_where_no_recursion_applies() {
    let heston = json!({"kind": "heston", "spot": 100, "rate": 0.03, "variance": 0.04, "mean_reversion": 1.5,
                        "long_run_variance": 0.05, "vol_of_variance": 0.5, "correlation": -0.6, "steps": 12});
    let knock_out = json!({"knock": "out", "upper": 125, "monitoring": 6});
    let mixed = json!([[1, -0.4, 0.2], [-0.4, 1, 0.1], [0.2, 0.1, 1]]);
    let cases = [
        (
            three(json!(0.5)),
            formula("max(1 - min(S1/100, S2/90, S3/110), 0) * (min(min(S1/100, S2/90, S3/110)) < 0.7)", 6),
        ),
        (three(mixed), formula("max(max(S1, S2) - 100, 0) * (min(S3) > 85)", 6)),
        (three(json!(0)), formula("max(S1 + S2 - 190, 0) * (max(S3) < 150)", 6)),
        (heston, with(&vanilla("call", 100.0, 1), "barrier", knock_out.clone())),
        (lognormal(100.0, 0.2, 0.03), with(&vanilla("call", 100.0, 6), "barrier", knock_out)),
    ];
    for (model, payoff) in cases {
        let crude = price(&model, &payoff, &strategy("crude"), 1 << 19);
        let estimate = price(&model, &payoff, &strategy(CONDITIONAL), 1 << 15);
        assert_agrees(&estimate, crude.value, crude.std_error);
        assert!(estimate.std_error < crude.std_error, "{estimate:?}");
    }
}

#[test]
fn each_asset_alone_controls_a_long_run_on_the_worst_of_them() {
    // Independent assets are all clear with the product of their own probabilities.
    let clear = |spot: f64, volatility| {
        under(&job_of(&lognormal(spot, volatility, 0.03), &formula("min(S) > 65", 16), "auto"), &Run::default()).value
    };
    let discount = (-0.03_f64).exp();
    let truth = discount - clear(100.0, 0.2) * clear(90.0, 0.25) * clear(110.0, 0.3) / (discount * discount);
    let estimate = price(&three(json!(0)), &formula("min(min(S1, S2, S3)) < 65", 16), &strategy(CONDITIONAL), 1 << 18);
    assert_agrees(&estimate, truth, 1e-9);
    assert!(estimate.plan.contains("each asset alone") && estimate.std_error < 2e-4 * truth, "{estimate:?}");
}

#[test]
fn an_early_touch_is_covered_where_the_line_makes_it_a_shoulder_of_a_later_one() {
    let clear = |volatility| {
        let job = job_of(&lognormal(100.0, volatility, -0.03), &formula("min(S) > 58", 2), "auto");
        under(&job, &Run::default()).value
    };
    let discount = 0.03_f64.exp();
    let truth = discount - clear(0.13) * clear(0.2) / discount;
    let model = json!({"kind": "black-scholes", "spot": [100, 100], "volatility": [0.13, 0.2], "rate": -0.03, "correlation": 0});
    let job = job_of(&model, &formula("min(min(S1, S2)) < 58", 2), CONDITIONAL);
    let squares: f64 = (0..20)
        .map(|seed| under(&job, &Run::paths(4096).with_seed(seed)))
        .map(|estimate| ((estimate.value - truth) / estimate.std_error).powi(2))
        .sum();
    assert!(squares < 60.0, "{squares}");
}

#[test]
fn a_continuous_touch_under_heston_is_left_to_a_drift_from_each_state() {
    let model = json!({"kind": "heston", "spot": 100, "rate": 0.05, "variance": 0.06, "mean_reversion": 2,
                       "long_run_variance": 0.06, "vol_of_variance": 0.4, "correlation": -0.6, "steps": 32});
    let touch = json!({"kind": "cash", "maturity": 1, "barrier": {"knock": "in", "upper": 200}});
    let [steered, shifted] = ["auto", "ghs"].map(|spec| price(&model, &touch, &strategy(spec), 1 << 15));
    assert!(steered.plan.contains("a drift toward the barrier"), "{steered:?}");
    assert_agrees(&steered, shifted.value, shifted.std_error);
}

#[test]
fn it_declines_a_continuous_barrier_and_assets_that_move_apart() {
    let continuous = with(&vanilla("call", 100.0, 4), "barrier", json!({"knock": "out", "upper": 130}));
    let opposed = json!({"kind": "black-scholes", "spot": [100, 100], "volatility": 0.2, "rate": 0, "correlation": -1});
    for (model, payoff) in [(lognormal(100.0, 0.2, 0.0), continuous), (opposed, formula("min(min(S1, S2)) < 80", 4))] {
        assert!(matches!(job_of(&model, &payoff, CONDITIONAL).price(), Err(Error::NotApplicable(_))));
    }
}

/// A smooth skew around `spot`, with every other quote moved by `noise`.
fn skew(spot: f64, noise: f64) -> Value {
    let moneyness: Vec<f64> = (0..9).map(|k| 0.6 + 0.1 * f64::from(k)).collect();
    let quote = |(k, m): (usize, &f64)| 0.25 - 0.12 * m.ln() + 0.05 * m.ln().powi(2) + noise * (k % 2) as f64;
    json!({"times": [1], "strikes": moneyness.iter().map(|m| m * spot).collect::<Vec<_>>(),
           "volatilities": [moneyness.iter().enumerate().map(quote).collect::<Vec<_>>()]})
}

#[test]
fn where_log_prices_bend_it_agrees_with_each_assets_own_recursion() {
    let local =
        |spot: Value, surface: Value| json!({"kind": "local-vol", "spot": spot, "rate": 0.03, "surface": surface});
    let cash = json!([{"time": 0.3, "amount": 8, "asset": 1}, {"time": 0.6, "amount": 8, "asset": 1}]);
    let two = local(json!([100, 50]), json!([skew(100.0, 0.0), skew(50.0, 0.0)]));
    let pairs = [
        (with(&two, "correlation", json!(0.5)), local(json!(100), skew(100.0, 0.0))),
        (
            with(&three(json!(0.5)), "cash_dividends", cash.clone()),
            with(&lognormal(100.0, 0.2, 0.03), "cash_dividends", cash),
        ),
    ];
    for (several, alone) in pairs {
        for text in ["max(100 - S1, 0) * (min(S1) < 75)", "if(S1(0.5) >= 105, 1.05, if(min(S1) < 70, S1/100, 1))"] {
            let exact = under(&job_of(&alone, &formula(text, 12), "auto method=recursion"), &Run::default());
            let estimate = price(&several, &formula(text, 12), &strategy(CONDITIONAL), 1 << 14);
            assert_agrees(&estimate, exact.value, exact.std_error.hypot(estimate.bias.map_or(0.0, |bias| bias.value)));
            assert!(estimate.trusted && estimate.variance_ratio > Some(40.0), "{estimate:?}");
        }
    }
}

#[test]
fn it_leaves_a_rough_local_volatility_and_a_rare_loss_to_the_mixture() {
    for (noise, level, method) in [(0.0, 0.7, "conditional"), (0.008, 0.7, "mixture"), (0.0, 0.1, "mixture")] {
        let model = json!({"kind": "local-vol", "spot": [100, 50], "rate": 0.03, "correlation": 0.5,
                           "surface": [skew(100.0, noise), skew(50.0, noise)]});
        let payoff = formula(&format!("min(min(S1/100, S2/50)) < {level}"), 4);
        assert_eq!(price(&model, &payoff, &strategy("auto"), 1 << 12).method.as_deref(), Some(method));
    }
}
