//! The choice among `auto`'s methods, and the controls of the line.

use serde_json::{Value, json};
use tiltmc::engine::{Fit, sample};
use tiltmc::{Run, Stopped};

use crate::support::{
    assert_agrees, assert_agrees_to, black, job_of, lognormal, price, strategy, try_price, under, vanilla,
};

fn basket(payoff: Value) -> (Value, Value) {
    let model =
        json!({"kind": "black-scholes", "spot": vec![100; 10], "volatility": 0.25, "rate": 0.03, "correlation": 0.4});
    let mut terms =
        json!({"kind": "basket", "weights": vec![0.1; 10], "strike": 105, "maturity": 1, "average": {"fixings": 12}});
    payoff.as_object().unwrap().iter().for_each(|(key, value)| terms[key] = value.clone());
    (model, terms)
}

#[test]
fn a_european_has_paths_only_when_it_is_told_to_sample() {
    let (model, payoff) = (lognormal(100.0, 0.2, 0.0), json!({"kind": "vanilla", "strike": 130, "maturity": 1}));
    for (spec, method) in
        [("auto", "quadrature"), ("auto method=sampling", "mixture"), ("auto method=antithetic", "antithetic")]
    {
        let estimate = price(&model, &payoff, &strategy(spec), 1 << 15);
        assert_eq!((estimate.method.as_deref(), estimate.paths > 0), (Some(method), method != "quadrature"));
        assert_agrees(&estimate, black(1.0, 100.0, 130.0, 0.2), 1e-13);
    }
    let certain = price(
        &lognormal(100.0, 0.2, 0.0),
        &json!({"kind": "vanilla", "strike": 90, "maturity": 0}),
        &strategy("auto method=sampling"),
        64,
    );
    assert_eq!((certain.stopped, certain.paths), (Stopped::Exact, 0));
}

#[test]
fn a_method_that_is_unknown_or_does_not_apply_is_refused_by_name() {
    let error = |spec| {
        try_price(&lognormal(100.0, 0.2, 0.0), &vanilla("call", 100.0, 12), &strategy(spec), 64)
            .unwrap_err()
            .to_string()
    };
    assert!(error("auto method=mixtur").contains("mixture"));
    assert!(error("auto method=quadrature").contains("`quadrature`, which needs"));
}

#[test]
fn the_methods_that_sample_agree_and_their_samplers_reload() {
    let run = Run::paths(1 << 14);
    for method in ["line", "mixture", "antithetic"] {
        let job = job_of(&lognormal(50.0, 0.3, 0.05), &vanilla("call", 55.0, 16), &format!("auto method={method}"));
        let (estimate, fit) = job.price_with(&run).unwrap();
        // Capriotti's table IV, by an independent run with preintegration.
        assert_agrees(&estimate, 2.211738799, 2.5e-6);
        let reloaded = Fit::from_json(&fit.to_json().unwrap()).unwrap();
        assert_eq!(sample(&job.problem().unwrap(), &reloaded, &run).unwrap().value, estimate.value);
    }
}

#[test]
fn controls_take_an_asian_basket_to_a_millionth_in_a_few_thousand_paths() {
    let [call, put] = ["call", "put"].map(|kind| {
        let (model, payoff) = basket(json!({"type": kind}));
        under(&job_of(&model, &payoff, "auto"), &Run::rel_error(1e-5))
    });
    assert!(call.trusted && call.paths <= 8192 && call.stopped == Stopped::Target, "{call:?}");
    let forward = (1..=12).map(|k| 100.0 / 12.0 * (0.0025 * f64::from(k)).exp()).sum::<f64>();
    assert_agrees_to(&call, put.value + (-0.03_f64).exp() * (forward - 105.0), put.std_error, 1e-5);
    // The controls' own error would cancel in the parity, and not against the plain payoff.
    let (model, payoff) = basket(json!({}));
    let plain = price(&model, &payoff, &strategy("auto method=mixture"), 1 << 17);
    assert_agrees_to(&plain, call.value, call.std_error, 3e-4);
}

#[test]
fn controls_serve_a_digital_on_an_average() {
    let payoff = json!({"kind": "digital", "strike": 110, "maturity": 1, "average": {"fixings": 12}});
    let [short, long] = [1 << 13, 1 << 14]
        .map(|paths| price(&lognormal(100.0, 0.3, 0.05), &payoff, &strategy("auto method=line"), paths));
    assert_agrees_to(&short, long.value, long.std_error, 1e-4);
    assert!(long.std_error < 0.3 * short.std_error, "{short:?} {long:?}");
}
