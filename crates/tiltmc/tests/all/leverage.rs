//! Stochastic-local volatility.

use serde_json::{Value, json};
use tiltmc::{Greek, Job, Run};

use crate::closed_forms::with;
use crate::local_vol::{self, displaced, european, implied, surface, volatility};
use crate::support::{assert_within, black, job_of, price, strategy, under};

fn heston() -> Value {
    json!({"kind": "heston", "spot": 100, "rate": 0, "variance": 0.05, "mean_reversion": 2, "long_run_variance": 0.06,
        "vol_of_variance": 0.6, "correlation": -0.6})
}

fn mixed(surface: Value) -> Value {
    with(&with(&heston(), "kind", "stochastic-local-vol"), "surface", surface)
}

/// The volatilities of [`heston`].
fn own_surface() -> Value {
    surface(|strike, time| {
        let option = european(if strike < 100.0 { "put" } else { "call" }, strike, time);
        implied(price(&heston(), &option, &strategy("auto"), 100).value, 100.0, strike, time)
    })
}

#[test]
fn europeans_keep_the_prices_of_the_quotes_whatever_the_variance_does() {
    for (kind, sign, strike) in [("put", -1.0, 85.0), ("call", 1.0, 110.0)] {
        for spec in ["auto", "auto method=sampling"] {
            let found = price(&mixed(surface(volatility)), &european(kind, strike, 1.0), &strategy(spec), 1 << 16);
            assert_within(&found, displaced(sign, 100.0, strike, 1.0), 1e-3);
        }
    }
}

#[test]
fn on_hestons_own_surface_a_barrier_has_hestons_value_and_with_no_mixing_dupires() {
    let payoff = with(&european("call", 100.0, 1.0), "barrier", json!({"knock": "out", "upper": 130}));
    let (model, local) = (mixed(own_surface()), with(&local_vol::model(), "surface", own_surface()));
    let unmixed = with(&model, "mixing", 0);
    let [found, truth, unmixed, local] =
        [model, heston(), unmixed, local].map(|it| under(&job_of(&it, &payoff, "auto"), &Run::rel_error(1e-3)));
    assert_eq!((found.method.as_deref(), unmixed.value), (Some("grid"), local.value));
    assert!(
        (found.value - truth.value).abs() < 0.2 * (local.value - truth.value).abs(),
        "{found:?} {truth:?} {local:?}"
    );
}

#[test]
fn a_quoted_option_has_blacks_greeks() {
    let (deviation, run) = (volatility(100.0, 1.0), Run::rel_error(1e-3).with_greeks([Greek::Delta, Greek::Vega]));
    let found = under(&job_of(&mixed(surface(volatility)), &european("call", 100.0, 1.0), "auto"), &run);
    let slope = |value: &dyn Fn(f64) -> f64| (value(1e-4) - value(-1e-4)) / 2e-4;
    let delta = slope(&|bump| black(1.0, 100.0 + bump, 100.0, deviation));
    let vega = slope(&|bump| black(1.0, 100.0, 100.0, deviation + bump));
    for (greek, truth) in [(Greek::Delta, delta), (Greek::Vega, vega)] {
        assert!((found.greeks[&greek].figures()[0].value / truth - 1.0).abs() < 5e-3, "{truth}: {found:?}");
    }
}

#[test]
fn calibration_fits_the_variance_and_then_the_leverage() {
    let market = json!({"kind": "stochastic-local-vol", "spot": 100, "rate": 0, "surface": own_surface()});
    let fit = Job::from_value(json!({"model": market})).unwrap().calibrate().unwrap();
    assert!((fit.model["vol_of_variance"].as_f64().unwrap() - 0.6).abs() < 1e-3 && fit.rms_error < 0.1, "{fit:?}");
    let job = Job::parse(&(fit.to_toml() + "[payoff]\nkind = 'vanilla'\nstrike = 100\nmaturity = 1")).unwrap();
    let truth = price(&heston(), &european("call", 100.0, 1.0), &strategy("auto"), 100).value;
    assert_within(&job.price().unwrap(), truth, 1e-3);
}
