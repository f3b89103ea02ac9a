//! The autocallable note: against digitals, its own formula, and each method against the paths.

use is_math::normal::cdf;
use serde_json::{Value, json};
use tiltmc::engine::Greek;
use tiltmc::{Error, Run};

use crate::closed_forms::with;
use crate::support::{assert_agrees, black, job_of, lognormal, price, strategy, try_price, under};

fn note() -> Value {
    json!({"kind": "autocallable", "notional": 100, "times": [0.25, 0.5, 0.75, 1], "call_level": [1.05, 1, 1, 0.95],
           "coupon": 0.02, "coupon_level": 0.9, "memory": true, "protection_level": 0.75})
}

fn changed(payoff: &Value, changes: Value) -> Value {
    changes
        .as_object()
        .unwrap()
        .iter()
        .fold(payoff.clone(), |payoff, (field, value)| with(&payoff, field, value.clone()))
}

fn two(correlation: f64) -> Value {
    json!({"kind": "black-scholes", "spot": [100, 50], "volatility": [0.25, 0.3], "rate": 0.03, "correlation": correlation})
}

#[test]
fn a_note_that_is_never_called_is_a_strip_of_digitals_and_a_put() {
    let (rate, sigma) = (0.03, 0.3);
    let above = |level: f64, t: f64| cdf(((rate - 0.5 * sigma * sigma) * t - level.ln()) / (sigma * t.sqrt()));
    let coupons: f64 = [0.25, 0.5, 0.75, 1.0].iter().map(|&t| 2.0 * (-rate * t).exp() * above(0.9, t)).sum();
    let loss = black(-1.0, rate.exp(), 0.75, sigma) + 0.25 * (1.0 - above(0.75, 1.0));
    let payoff = changed(&note(), json!({"call_level": 9, "memory": false}));
    let estimate = under(&job_of(&lognormal(80.0, sigma, rate), &payoff, "auto"), &Run::default());
    assert!((estimate.value - coupons - 100.0 * (-rate).exp() * (1.0 - loss)).abs() < 1e-7);
    assert!((estimate.extras["loss_probability"].value - 1.0 + above(0.75, 1.0)).abs() < 1e-9);
    assert!((estimate.extras["expected_life"].value - 1.0).abs() < 1e-9);
}

#[test]
fn it_pays_what_its_terms_say_on_a_certain_path() {
    // W rises by a tenth a year from 0.86: it misses the first coupon, and is called on the last date.
    let model = lognormal(86.0, 0.0, 0.1);
    let payoff = changed(&note(), json!({"initial": 100, "missed_coupons": 3}));
    let truth = 10.0 * (-0.05_f64).exp() + 2.0 * (-0.075_f64).exp() + 102.0 * (-0.1_f64).exp();
    let estimate = price(&model, &payoff, &strategy("auto"), 64);
    assert!((estimate.value - truth).abs() < 1e-12, "{estimate:?}");
    assert_eq!((estimate.extras["call_probability_4"].value, estimate.extras["call_probability_3"].value), (1.0, 0.0));
}

#[test]
fn it_equals_its_formula_on_the_same_paths() {
    let worst = |t: &str| format!("min(S1({t})/100, S2({t})/50)");
    let (first, last) = (worst("0.5"), worst("1"));
    let formula = format!(
        "4*({first} >= 0.9) + if({first} >= 1, 100, 4*({last} >= 0.9)*(1 + ({first} < 0.9)) \
         + if({last} < 1 and min(min(S1/100, S2/50)) < 0.75, 100*{last}, 100))"
    );
    let terms = json!({"times": [0.5, 1], "call_level": 1, "coupon": 0.04, "protection_monitoring": 6});
    let (model, crude) = (with(&two(0.4), "rate", 0), strategy("crude"));
    let typed =
        price(&model, &json!({"kind": "formula", "formula": formula, "fixings": 6, "maturity": 1}), &crude, 4096);
    assert!((price(&model, &changed(&note(), terms), &crude, 4096).value - typed.value).abs() < 1e-11);
}

#[test]
fn every_method_agrees_with_crude_sampling_on_the_value_and_the_extras() {
    let one = lognormal(100.0, 0.3, 0.03);
    let seasoned =
        json!({"times": [-0.3, 0, 0.4, 0.8], "initial": 115, "missed_coupons": 1, "protection_monitoring": 8});
    let cases = [
        (&one, json!({}), "recursion"),
        (&one, json!({"protection_monitoring": "continuous"}), "recursion"),
        (&one, json!({"protection_monitoring": 12, "protection_breached": true, "initial": 110}), "recursion"),
        (&one, json!({"coupon_level": 1.02}), "recursion"),
        (&one, seasoned.clone(), "recursion"),
        (&one, seasoned, "conditional"),
        (&two(0.5), json!({}), "conditional"),
        (&two(-0.3), json!({"protection_monitoring": 12, "memory": false}), "conditional"),
        (&two(0.0), json!({"protection_monitoring": "continuous"}), "mixture"),
    ];
    for (model, changes, method) in cases {
        let payoff = changed(&note(), changes);
        let crude = price(model, &payoff, &strategy("crude"), 1 << 18);
        let estimate = price(model, &payoff, &json!({"method": method}), 1 << 15);
        assert_agrees(&estimate, crude.value, crude.std_error);
        for (name, truth) in &crude.extras {
            let figure = estimate.extras[name];
            assert!(
                (figure.value - truth.value).abs() <= 4.5 * figure.std_error.hypot(truth.std_error),
                "{name}: {estimate:?}"
            );
        }
    }
}

#[test]
fn two_copies_of_an_asset_watched_continuously_report_the_bias_of_their_steps() {
    let payoff = changed(&note(), json!({"protection_monitoring": "continuous"}));
    let exact = under(&job_of(&lognormal(100.0, 0.3, 0.03), &payoff, "auto"), &Run::default());
    let twins = changed(&two(1.0), json!({"volatility": 0.3, "steps": 8}));
    let estimate = price(&twins, &payoff, &strategy("auto"), 1 << 17);
    let (bias, error) = (estimate.bias.unwrap(), estimate.value - exact.value);
    assert!(error < 0.0 && (0.3..1.5).contains(&(bias.value / error)), "{error}: {estimate:?}");
}

#[test]
fn greeks_hold_the_initial_prices_fixed() {
    let (model, run) = (lognormal(100.0, 0.3, 0.03), Run::default().with_greeks([Greek::Delta]));
    let delta = under(&job_of(&model, &note(), "auto"), &run).greeks[&Greek::Delta].figures()[0];
    let at = |spot| {
        under(&job_of(&lognormal(spot, 0.3, 0.03), &with(&note(), "initial", 100), "auto"), &Run::default()).value
    };
    assert!((delta.value - (at(100.05) - at(99.95)) / 0.1).abs() < 1e-5 && delta.value > 0.2, "{delta:?}");
}

#[test]
fn terms_that_contradict_each_other_are_refused_by_name() {
    let cases = [
        (json!({"times": [0.25, 0.75, 0.5, 1]}), "payoff.times[2]"),
        (json!({"times": []}), "payoff.times"),
        (json!({"call_level": [1, 1]}), "payoff.call_level"),
        (json!({"initial": [100, 100]}), "payoff.initial"),
        (json!({"times": [-0.25, 0.5, 0.75, 1]}), "payoff.initial"),
        (json!({"initial": 100, "missed_coupons": 1, "memory": false}), "payoff.missed_coupons"),
        (json!({"initial": 100, "missed_coupons": 2, "times": [-0.25, 0.5, 0.75, 1]}), "payoff.missed_coupons"),
        (json!({"initial": 100, "protection_breached": true}), "payoff.protection_breached"),
        (json!({"protection_monitoring": "daily"}), "payoff.protection_monitoring"),
        (json!({"protection_monitoring": 0}), "payoff.protection_monitoring"),
        (json!({"coupon": -0.01}), "payoff.coupon"),
    ];
    for (changes, name) in cases {
        let outcome = try_price(&lognormal(100.0, 0.3, 0.03), &changed(&note(), changes), &strategy("crude"), 64);
        assert!(matches!(&outcome, Err(Error::Invalid { field, .. }) if field == name), "{name}: {outcome:?}");
    }
    let percent = price(&lognormal(100.0, 0.3, 0.03), &with(&note(), "coupon_level", 90), &strategy("crude"), 4096);
    assert!(percent.warnings[0].contains("payoff.coupon_level"));
}
