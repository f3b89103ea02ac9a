//! Heston's model on several assets.

use serde_json::{Value, json};
use tiltmc::{Greek, Run};

use crate::closed_forms::with;
use crate::local_vol::european;
use crate::support::{assert_within, job_of, price, strategy, try_price, under};

fn model() -> Value {
    json!({"kind": "heston", "spot": [100, 90], "rate": 0.03, "dividend": [0.01, 0.025], "asset_correlation": 0.6,
        "variance": [0.04, 0.07], "mean_reversion": [2, 1.5], "long_run_variance": [0.05, 0.06], "vol_of_variance": 0.4,
        "correlation": [-0.7, -0.5]})
}

#[test]
fn each_asset_keeps_its_own_law_and_its_own_greeks() {
    let second = json!({"kind": "heston", "spot": 90, "rate": 0.03, "dividend": 0.025, "variance": 0.07,
        "mean_reversion": 1.5, "long_run_variance": 0.06, "vol_of_variance": 0.4, "correlation": -0.5});
    let (put, greeks) = (european("put", 85.0, 1.0), [Greek::Delta, Greek::Vega]);
    let truth = under(&job_of(&second, &put, "auto"), &Run::default().with_greeks(greeks));
    let on_second = json!({"kind": "formula", "formula": "max(85 - S2, 0)", "maturity": 1});
    let found = under(&job_of(&model(), &on_second, "auto"), &Run::paths(1 << 14).with_greeks(greeks));
    assert_within(&found, truth.value, 0.0);
    for greek in greeks {
        let (found, truth) = (found.greeks[&greek].figures(), truth.greeks[&greek].figures()[0].value);
        assert!(found[0].value.abs() <= 4.0 * found[0].std_error + 1e-9, "{greek:?}: {found:?}");
        assert!((found[1].value - truth).abs() < 4.0 * found[1].std_error + 0.01 * truth.abs(), "{greek:?}: {found:?}");
    }
}

#[test]
fn still_variances_give_the_correlated_lognormal_prices() {
    let still = with(&with(&model(), "vol_of_variance", 0), "long_run_variance", json!([0.04, 0.07]));
    let flat = json!({"kind": "black-scholes", "spot": [100, 90], "rate": 0.03, "dividend": [0.01, 0.025],
        "correlation": 0.6, "volatility": [0.2, 0.07_f64.sqrt()]});
    let payoff = with(&european("call", 90.0, 1.0), "kind", "worst-of");
    let truth = under(&job_of(&flat, &payoff, "auto"), &Run::default());
    assert_within(&price(&still, &payoff, &strategy("auto"), 1 << 14), truth.value, 1e-4);
}

#[test]
fn a_knock_in_is_integrated_along_the_common_noise() {
    let payoff = json!({"kind": "formula", "formula": "max(90 - min(S1, S2), 0)*(min(min(S1, S2)) < 70)",
        "fixings": 4, "maturity": 1});
    let model = with(&model(), "steps", 8);
    let [found, crude] = [("auto method=conditional", 1 << 13), ("crude", 1 << 18)]
        .map(|(spec, paths)| price(&model, &payoff, &strategy(spec), paths));
    assert!((found.value - crude.value).abs() < 4.0 * found.std_error.hypot(crude.std_error), "{found:?} {crude:?}");
    assert!(found.std_error < 2.0 * crude.std_error, "{found:?}");
}

#[test]
fn bad_parameters_are_refused_at_their_fields() {
    for (field, value) in [
        ("asset_correlation", Value::Null),
        ("asset_correlation", json!([[1, 1.5], [1.5, 1]])),
        ("variance", json!([0.04, 0.05, 0.06])),
        ("correlation", json!([-0.5, -1.5])),
    ] {
        let payoff = with(&european("put", 90.0, 1.0), "kind", "worst-of");
        let error = try_price(&with(&model(), field, value), &payoff, &strategy("auto"), 100).unwrap_err().to_string();
        assert!(error.contains(&format!("model.{field}")), "{error}");
    }
}
