//! Greeks against differences of closed forms.

use is_math::normal::cdf;
use serde_json::{Value, json};
use tiltmc::{Estimate, Greek, Job};

use crate::support::{black, lognormal};

fn run(model: &Value, payoff: &Value, strategy: &str, paths: u64) -> tiltmc::Result<Estimate> {
    let run = json!({"paths": paths, "seed": 1, "greeks": ["delta", "gamma", "vega", "rho"]});
    Job::from_value(json!({"model": model, "payoff": payoff, "strategy": {"kind": strategy}, "run": run}))?.price()
}

/// Holds one asset's Greeks within four standard errors, and those under `precision`, of the derivatives of
/// `value(spot, volatility, rate)`.
#[track_caller]
fn assert_greeks(
    estimate: &Estimate,
    asset: usize,
    at: [f64; 3],
    precision: f64,
    value: impl Fn(f64, f64, f64) -> f64,
) {
    let [s, v, r] = at;
    let (h, k) = (2e-5 * s, 1e-6);
    for (greek, truth) in [
        (Greek::Delta, (value(s + h, v, r) - value(s - h, v, r)) / (2.0 * h)),
        (Greek::Gamma, (value(s + h, v, r) - 2.0 * value(s, v, r) + value(s - h, v, r)) / (h * h)),
        (Greek::Vega, (value(s, v + k, r) - value(s, v - k, r)) / (2.0 * k)),
        (Greek::Rho, (value(s, v, r + k) - value(s, v, r - k)) / (2.0 * k)),
    ] {
        let figure = estimate.greeks[&greek].figures()[if greek == Greek::Rho { 0 } else { asset }];
        let message = format!("{greek:?} of {}: {figure:?} against {truth}", estimate.strategy);
        assert!((figure.value - truth).abs() < 4.0 * figure.std_error + 2e-5 * truth.abs() + 1e-15, "{message}");
        assert!(truth.abs() < 1e-12 || figure.std_error < precision * truth.abs(), "{message}");
    }
}

fn call(strike: f64) -> impl Fn(f64, f64, f64) -> f64 {
    move |s, v, r| (-r).exp() * black(1.0, s * r.exp(), strike, v)
}

#[test]
fn a_far_digital_has_every_greek_to_half_a_percent() {
    let payoff = json!({"kind": "digital", "strike": 250, "maturity": 1});
    let value = |s: f64, v: f64, r: f64| (-r).exp() * cdf(((s / 250.0).ln() + r) / v - 0.5 * v);
    for strategy in ["auto", "ghs"] {
        let estimate = run(&lognormal(100.0, 0.2, 0.05), &payoff, strategy, 1 << 18).unwrap();
        assert_greeks(&estimate, 0, [100.0, 0.2, 0.05], 0.005, value);
    }
}

#[test]
fn calls_near_and_far_match_black_scholes() {
    for (strike, strategy) in [(100.0, "crude"), (100.0, "auto"), (300.0, "auto"), (300.0, "lsis")] {
        let payoff = json!({"kind": "vanilla", "strike": strike, "maturity": 1});
        let estimate = run(&lognormal(100.0, 0.2, 0.05), &payoff, strategy, 1 << 16).unwrap();
        assert_greeks(&estimate, 0, [100.0, 0.2, 0.05], 0.05, call(strike));
    }
}

#[test]
fn a_geometric_asian_matches_its_lognormal_law() {
    let payoff =
        json!({"kind": "vanilla", "strike": 120, "maturity": 1, "average": {"fixings": 8, "mean": "geometric"}});
    let value = |s: f64, v: f64, r: f64| {
        let variance = v * v * 9.0 * 17.0 / (6.0 * 64.0);
        (-r).exp() * black(1.0, s * ((r - 0.5 * v * v) * 9.0 / 16.0 + 0.5 * variance).exp(), 120.0, variance.sqrt())
    };
    assert_greeks(
        &run(&lognormal(100.0, 0.3, 0.05), &payoff, "auto", 4096).unwrap(),
        0,
        [100.0, 0.3, 0.05],
        1e-3,
        value,
    );
}

#[test]
fn a_barrier_close_to_the_spot_matches_the_method_of_images() {
    let payoff = json!({"kind": "vanilla", "strike": 100, "maturity": 1, "barrier": {"knock": "out", "lower": 98}});
    let image = |s: f64, v: f64, r: f64| (98.0 / s).powf(2.0 * r / (v * v) - 1.0) * call(100.0)(98.0 * 98.0 / s, v, r);
    let estimate = run(&lognormal(100.0, 0.3, 0.05), &payoff, "auto", 1 << 16).unwrap();
    assert_greeks(&estimate, 0, [100.0, 0.3, 0.05], 0.02, |s, v, r| call(100.0)(s, v, r) - image(s, v, r));
}

#[test]
fn each_asset_of_an_exchange_option_matches_margrabe() {
    let model = json!({"kind": "black-scholes", "spot": [100, 95], "volatility": [0.2, 0.3], "rate": 0.05, "correlation": 0.25});
    let estimate = run(&model, &json!({"kind": "spread", "strike": 0, "maturity": 1}), "auto", 1 << 14).unwrap();
    let value = |a: f64, b: f64, u: f64, v: f64| black(1.0, a, b, (u * u + v * v - 0.5 * u * v).sqrt());
    let figures = |greek| estimate.greeks[&greek].figures().len();
    assert_eq!([Greek::Delta, Greek::Gamma, Greek::Vega, Greek::Rho].map(figures), [2, 2, 2, 1]);
    assert_greeks(&estimate, 0, [100.0, 0.2, 0.05], 0.01, |s, v, _| value(s, 95.0, v, 0.3));
    assert_greeks(&estimate, 1, [95.0, 0.3, 0.05], 0.01, |s, v, _| value(100.0, s, 0.2, v));
}

#[test]
fn a_greek_that_does_not_exist_is_refused() {
    let rates =
        json!({"kind": "cir", "initial_rate": 0.05, "mean_reversion": 0.1, "long_run_rate": 0.05, "volatility": 0.05});
    let error = run(&rates, &json!({"kind": "zero-bond", "maturity": 1}), "crude", 100).unwrap_err();
    assert_eq!(error.to_string(), "run.greeks: this model has no delta");
}
