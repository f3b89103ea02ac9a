//! The grid of two state variables against Fourier inversion, other solvers, the recursion and sampled paths.

use serde_json::{Value, json};
use tiltmc::engine::Greek;
use tiltmc::{Estimate, Fit, Run, Stopped};

use crate::closed_forms::with;
use crate::support::{assert_agrees, job_of, price, strategy, under};

fn heston(variance: f64, reversion: f64, level: f64, noise: f64, correlation: f64) -> Value {
    json!({"kind": "heston", "spot": 100, "rate": 0.03, "variance": variance, "mean_reversion": reversion,
           "long_run_variance": level, "vol_of_variance": noise, "correlation": correlation})
}

fn option(kind: &str, strike: f64) -> Value {
    json!({"kind": "vanilla", "type": kind, "strike": strike, "maturity": 1})
}

/// The estimate of `auto`, which must have taken the grid and met the default target.
#[track_caller]
fn on_grid(model: &Value, payoff: &Value, spec: &str, run: &Run) -> Estimate {
    let estimate = under(&job_of(model, payoff, spec), run);
    assert_eq!((estimate.method.as_deref(), estimate.stopped, estimate.trusted), (Some("grid"), Stopped::Exact, true));
    assert!(estimate.std_error <= 1e-4 * estimate.value.abs(), "{estimate:?}");
    estimate
}

#[track_caller]
fn assert_near(estimate: &Estimate, truth: f64, truth_error: f64) {
    assert!((estimate.value - truth).abs() <= 2.0 * estimate.std_error + truth_error, "{truth}: {estimate:?}");
}

#[test]
fn europeans_agree_with_fourier_inversion_far_from_fellers_condition() {
    // 2κθ/ξ² is 1, 0.04 and 0.02.
    for model in
        [heston(0.04, 2.0, 0.04, 0.4, -0.7), heston(0.04, 0.5, 0.04, 1.0, -0.6), heston(0.09, 0.3, 0.05, 1.2, 0.2)]
    {
        for payoff in [option("put", 90.0), with(&option("call", 95.0), "kind", "digital")] {
            let truth = under(&job_of(&model, &payoff, "auto method=fourier"), &Run::default());
            assert_near(&on_grid(&model, &payoff, "auto method=grid", &Run::default()), truth.value, truth.std_error);
        }
    }
}

/// The dated references took exact steps, with Fourier modes in the log-price and 32 Chebyshev nodes in the variance. The
/// double no-touch is a sine series. The American is Ikonen and Toivanen's (2005).
#[test]
fn barriers_and_exercise_agree_with_other_solvers() {
    let (mild, steep) =
        (heston(0.04, 2.0, 0.04, 0.4, -0.7), with(&heston(0.05, 2.5, 0.06, 0.8, -0.7), "dividend", 0.02));
    let currency = json!({"kind": "heston", "spot": 1.1, "rate": 0.03, "dividend": 0.03, "variance": 0.01,
        "mean_reversion": 1.5, "long_run_variance": 0.012, "vol_of_variance": 0.3, "correlation": 0});
    let no_touch = json!({"kind": "cash", "maturity": 1, "barrier": {"knock": "out", "lower": 1.0, "upper": 1.22}});
    let short = with(&with(&heston(0.0625, 5.0, 0.16, 0.9, 0.1), "spot", 10), "rate", 0.1);
    let american = json!({"kind": "vanilla", "type": "put", "strike": 10, "maturity": 0.25, "exercise": "american"});
    let knock_in = json!({"knock": "in", "lower": 70, "monitoring": 52});
    for (model, payoff, truth, error) in [
        (&mild, with(&option("put", 100.0), "barrier", knock_in), 3.216_194_3, 7e-6),
        (&steep, with(&option("put", 100.0), "exercise", json!({"dates": 12})), 7.801_378_7, 2e-5),
        (&currency, no_touch, 0.488_391_47, 1e-6),
        (&short, american, 0.520_038, 1.1e-5),
    ] {
        assert_near(&on_grid(model, &payoff, "auto", &Run::default()), truth, error);
    }
}

#[test]
fn with_a_constant_variance_it_is_the_recursion_in_every_mix_of_terms() {
    let market = |model: Value| {
        let curved = with(&model, "rate", json!({"times": [0.3, 0.7, 2], "values": [0.02, 0.05, 0.04]}));
        with(&curved, "cash_dividends", json!([{"time": 0.4, "amount": 2}]))
    };
    let flat = market(json!({"kind": "black-scholes", "spot": 100, "volatility": 0.2}));
    let still = market(heston(0.04, 1.0, 0.04, 0.0, 0.0));
    let corridor = json!({"knock": "out", "lower": 75, "upper": 135, "upper_growth": 0.05, "rebate": 1});
    let dated = json!({"knock": "out", "lower": 70, "monitoring": 4, "rebate": 2});
    let american = |payoff: Value| with(&payoff, "exercise", "american");
    let note = json!({"kind": "autocallable", "notional": 100, "times": [0.5, 1], "call_level": [1, 0.95], "coupon": 0.04,
        "coupon_level": 0.8, "memory": true, "protection_level": 0.7, "protection_monitoring": "continuous"});
    for payoff in [
        with(&option("call", 100.0), "barrier", corridor.clone()),
        with(&option("put", 100.0), "barrier", with(&corridor, "knock", "in")),
        american(option("put", 105.0)),
        american(with(&option("put", 100.0), "barrier", dated)),
        american(with(&option("put", 85.0), "kind", "digital")),
        json!({"kind": "formula", "formula": "max(1 - ((S - 110)/2)^2, 0)", "maturity": 1, "exercise": {"dates": 3}}),
        note,
    ] {
        let (found, truth) = (
            on_grid(&still, &payoff, "auto", &Run::default()),
            under(&job_of(&flat, &payoff, "auto"), &Run::default()),
        );
        assert_near(&found, truth.value, 2.0 * truth.std_error);
        for (name, extra) in &truth.extras {
            assert!(
                (found.extras[name].value - extra.value).abs()
                    <= 3.0 * (found.extras[name].std_error + extra.std_error),
                "{name}"
            );
        }
    }
}

#[test]
fn a_continuous_level_beyond_the_grid_changes_nothing() {
    let model = heston(0.04, 2.0, 0.04, 0.4, -0.7);
    let note = json!({"kind": "autocallable", "notional": 100, "times": [0.5, 1], "call_level": 1, "coupon": 0.04,
        "coupon_level": 0.9, "protection_level": 1e-9});
    let [found, truth] = ["continuous", "maturity"]
        .map(|how| on_grid(&model, &with(&note, "protection_monitoring", how), "auto", &Run::default()));
    assert_near(&found, truth.value, truth.std_error);
}

#[test]
fn a_capped_lognormal_variance_agrees_with_paths() {
    let model = json!({"kind": "hull-white-sv", "spot": 100, "rate": 0.03, "variance": 0.05, "variance_drift": 0.1,
        "vol_of_variance": 1.2, "correlation": -0.5, "variance_cap": 0.1});
    let payoff = with(&option("call", 100.0), "barrier", json!({"knock": "out", "upper": 140, "monitoring": 4}));
    let found = on_grid(&model, &payoff, "auto", &Run::default());
    let sampled = price(&with(&model, "steps", 64), &payoff, &strategy("auto"), 1 << 14);
    assert_agrees(&sampled, found.value, sampled.bias.unwrap().value);
}

#[test]
fn greeks_agree_with_those_of_fourier_inversion() {
    let (model, payoff) = (heston(0.05, 1.5, 0.04, 0.7, -0.7), option("put", 95.0));
    let run = Run::default().with_greeks([Greek::Delta, Greek::Gamma, Greek::Vega, Greek::Rho, Greek::Theta]);
    let (found, truth) =
        (on_grid(&model, &payoff, "auto method=grid", &run), under(&job_of(&model, &payoff, "auto"), &run));
    for (greek, truth) in &truth.greeks {
        let (found, truth) = (found.greeks[greek].figures()[0], truth.figures()[0]);
        assert!(
            (found.value - truth.value).abs() <= 2.0 * found.std_error.hypot(truth.std_error),
            "{greek:?}: {found:?} {truth:?}"
        );
        assert!(found.std_error < 2e-3 * truth.value.abs(), "{greek:?}: {found:?}");
    }
}

#[test]
fn a_rare_value_is_left_to_sampling_and_a_saved_grid_gives_the_same_bits() {
    let model = heston(0.04, 2.0, 0.04, 0.2, -0.7);
    let far = json!({"kind": "cash", "maturity": 1, "barrier": {"knock": "in", "upper": 260, "monitoring": 4}});
    let estimate = under(&job_of(&model, &far, "auto"), &Run::rel_error(0.02));
    assert!(estimate.paths > 0 && estimate.value > 0.0 && estimate.value < 1e-8, "{estimate:?}");

    let job = job_of(&model, &with(&far, "barrier", json!({"knock": "in", "upper": 120})), "auto");
    let (estimate, fit) = job.price_with(&Run::default()).unwrap();
    let loaded = Fit::from_json(&fit.to_json().unwrap()).unwrap();
    let again = tiltmc::engine::sample(&job.problem().unwrap(), &loaded, &Run::default()).unwrap();
    assert_eq!((again.value, again.std_error, again.paths), (estimate.value, estimate.std_error, 0));
}
