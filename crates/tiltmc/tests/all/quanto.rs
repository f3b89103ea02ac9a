//! Assets in another currency than the payments'.

use serde_json::{Value, json};
use tiltmc::{Greek, Run};

use crate::closed_forms::with;
use crate::local_vol::{self, DISPLACEMENT, VOLATILITY, european};
use crate::support::{assert_within, black, job_of, lognormal, price, strategy, try_price, under};

fn quanto(model: &Value, rate: f64, fx_volatility: impl Into<Value>, correlation: f64) -> Value {
    with(model, "quanto", json!([{"rate": rate, "fx_volatility": fx_volatility.into(), "correlation": correlation}]))
}

#[test]
fn under_a_known_volatility_it_is_a_dividend_and_keeps_its_method() {
    let jumps = json!({"kind": "merton", "spot": 100, "rate": 0.04, "volatility": 0.25, "jump_intensity": 0.5,
        "jump_mean": -0.1, "jump_volatility": 0.15});
    let put = european("put", 100.0, 1.0);
    let barrier = with(&put, "barrier", json!({"knock": "in", "lower": 80, "monitoring": 6}));
    for (model, exercise) in [(lognormal(100.0, 0.25, 0.04), json!("american")), (jumps, json!({"dates": 4}))] {
        for payoff in [&put, &barrier, &with(&put, "exercise", exercise)] {
            let paying = with(&model, "dividend", 0.04 - 0.01 - 0.4 * 0.12 * 0.25);
            let [found, truth] = [quanto(&model, 0.01, 0.12, -0.4), paying]
                .map(|it| under(&job_of(&it, payoff, "auto"), &Run::default()));
            assert!(
                (found.value / truth.value - 1.0).abs() < 1e-7 && found.method == truth.method && found.paths == 0,
                "{found:?}"
            );
        }
    }
}

#[test]
fn curves_multiply_at_each_time_and_rho_only_discounts() {
    // Each forward volatility doubles after half a year.
    let doubling = |first: f64| json!({"times": [0.5, 1], "values": [first, first * 2.5_f64.sqrt()]});
    let model = quanto(&with(&lognormal(100.0, 0.0, 0.04), "volatility", doubling(0.15)), 0.01, doubling(0.1), 0.6);
    let forward = 100.0 * (0.01 - 0.6 * 0.5 * (0.15 * 0.1 + 0.3 * 0.2_f64)).exp();
    let truth = (-0.04_f64).exp() * black(1.0, forward, 100.0, 0.15 * 2.5_f64.sqrt());
    let call = european("call", 100.0, 1.0);
    let found = under(&job_of(&model, &call, "auto"), &Run::default().with_greeks([Greek::Rho]));
    assert!((found.value / truth - 1.0).abs() < 1e-9, "{found:?}");
    assert!((found.greeks[&Greek::Rho].figures()[0].value / truth + 1.0).abs() < 1e-5, "{found:?}");
    assert_within(&price(&model, &call, &strategy("ghs"), 1 << 16), truth, 0.0);
}

/// The drift of the Brownian motion leaves the displaced price lognormal.
#[test]
fn a_local_volatility_is_fitted_without_the_drift_and_priced_with_it() {
    let model = quanto(&with(&local_vol::model(), "rate", 0.05), 0.0, 0.3, -0.7);
    let forward = (100.0 + DISPLACEMENT) * (0.7 * 0.3 * VOLATILITY).exp();
    let truth = (-0.05_f64).exp() * black(1.0, forward, 105.0 + DISPLACEMENT, VOLATILITY);
    for spec in ["auto", "auto method=sampling"] {
        assert_within(&price(&model, &european("call", 105.0, 1.0), &strategy(spec), 1 << 14), truth, 2e-4);
    }
}

/// With the exchange rate X lognormal, the value is E[X·payoff]/E[X] without the drift. So it is that of a contract on two
/// assets, of which the second is X.
#[test]
fn a_stochastic_variance_feels_the_drift() {
    let model = json!({"kind": "heston", "spot": 100, "rate": 0, "variance": 0.05, "mean_reversion": 1.5,
        "long_run_variance": 0.06, "vol_of_variance": 0.5, "correlation": -0.7});
    let pair = json!({"kind": "heston", "spot": [100, 1], "rate": 0, "variance": [0.05, 0.09], "mean_reversion": 1.5,
        "long_run_variance": [0.06, 0.09], "vol_of_variance": [0.5, 0], "correlation": [-0.7, 0], "asset_correlation": -0.8});
    let weighted = json!({"kind": "formula", "formula": "S2*max(100 - S1, 0)", "maturity": 1});
    let (model, put) = (quanto(&model, 0.0, 0.3, 0.8), european("put", 100.0, 1.0));
    let exact = under(&job_of(&model, &put, "auto"), &Run::default());
    assert_eq!(exact.method.as_deref(), Some("grid"));
    assert_within(&price(&model, &put, &strategy("auto method=sampling"), 1 << 14), exact.value, 0.0);
    assert_within(&price(&pair, &weighted, &strategy("auto"), 1 << 15), exact.value, 0.0);
}

#[test]
fn a_bad_entry_is_refused_at_its_field() {
    let two = json!({"kind": "black-scholes", "spot": [100, 90], "volatility": 0.2, "rate": 0.03, "correlation": 0.5});
    let entry = json!({"asset": 2, "rate": 0.01, "fx_volatility": 0.1, "correlation": 0.2});
    for (entries, field) in [
        (json!([with(&entry, "asset", 3)]), "model.quanto[0].asset"),
        (json!([with(&entry, "asset", Value::Null)]), "model.quanto[0].asset"),
        (json!([entry, entry]), "model.quanto[1].asset"),
        (json!([with(&entry, "correlation", 1.2)]), "model.quanto[0].correlation"),
        (json!([with(&entry, "fx_volatility", -0.1)]), "model.quanto[0].fx_volatility"),
    ] {
        let payoff = with(&european("put", 90.0, 1.0), "kind", "worst-of");
        let error = try_price(&with(&two, "quanto", entries), &payoff, &strategy("auto"), 100).unwrap_err().to_string();
        assert!(error.contains(field), "{error}");
    }
}
