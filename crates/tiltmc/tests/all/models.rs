//! The equity models beyond Black–Scholes, against closed forms and parities.

use serde_json::{Value, json};
use tiltmc::engine::Parameter;
use tiltmc::{Error, Estimate, Job};

use crate::closed_forms::{fields, heston_call, merton_option, with};
use crate::support::{assert_agrees, black, lognormal, price, try_price};

#[path = "../../examples/heston_smile.rs"]
#[expect(dead_code, reason = "the example's `main` only prints")]
mod heston_smile;

/// The parameters of Alan Lewis's reference prices.
pub(crate) fn heston() -> Value {
    json!({"kind": "heston", "spot": 100, "rate": 0.01, "dividend": 0.02, "variance": 0.04, "mean_reversion": 4,
           "long_run_variance": 0.25, "vol_of_variance": 1, "correlation": -0.5})
}

/// Feller's condition fails: 2κθ/ξ² is 0.16.
fn wild_heston() -> Value {
    json!({"kind": "heston", "spot": 100, "rate": 0.03, "variance": 0.04, "mean_reversion": 2,
           "long_run_variance": 0.04, "vol_of_variance": 1, "correlation": -0.8})
}

pub(crate) fn merton() -> Value {
    json!({"kind": "merton", "spot": 100, "rate": 0.03, "dividend": 0.01, "volatility": 0.15, "jump_intensity": 1.5,
           "jump_mean": -0.12, "jump_volatility": 0.1})
}

fn lognormal_variance() -> Value {
    json!({"kind": "hull-white-sv", "spot": 100, "rate": 0.05, "dividend": 0.02, "variance": 0.09,
           "variance_drift": 0.2, "vol_of_variance": 1, "correlation": -0.5})
}

pub(crate) fn option(kind: &str, strike: f64, maturity: f64) -> Value {
    json!({"kind": "vanilla", "type": kind, "strike": strike, "maturity": maturity})
}

fn auto(model: &Value, payoff: &Value) -> Estimate {
    price(model, payoff, &json!({"kind": "auto"}), 1 << 14)
}

#[test]
fn the_fourier_formula_gives_lewis_s_price() {
    assert!((heston_call(&heston(), 100.0, 1.0) - 16.070_154_917).abs() < 1e-8);
}

#[test]
fn heston_calls_match_fourier_inversion_on_the_default_steps() {
    for model in [heston(), wild_heston(), with(&heston(), "correlation", 0.6), with(&heston(), "correlation", -1)] {
        for strike in [80.0, 110.0] {
            let truth = heston_call(&model, strike, 1.0);
            assert_agrees(&auto(&model, &option("call", strike, 1.0)), truth, 1.5e-4 * truth);
        }
    }
}

#[test]
fn stochastic_volatility_that_stands_still_is_black_scholes() {
    let truth = (-0.05_f64).exp() * black(1.0, 100.0 * 0.03_f64.exp(), 110.0, 0.3);
    let still = with(&with(&lognormal_variance(), "vol_of_variance", 0), "variance_drift", 0);
    let heston = json!({"kind": "heston", "spot": 100, "rate": 0.05, "dividend": 0.02, "variance": 0.09,
                        "mean_reversion": 0, "long_run_variance": 0, "vol_of_variance": 0, "correlation": -0.5});
    for model in [still, heston] {
        assert_agrees(&auto(&model, &option("call", 110.0, 1.0)), truth, 1e-7);
    }
}

#[test]
fn merton_options_match_the_series() {
    let tiny = with(&with(&with(&merton(), "jump_intensity", 900), "jump_mean", 0), "jump_volatility", 0.004);
    for model in [merton(), tiny, with(&merton(), "jump_intensity", 0)] {
        // With several steps the jumps are shared out among them, which must not change their sum.
        for steps in [1, 5] {
            let estimate = auto(&with(&model, "steps", steps), &option("call", 105.0, 1.0));
            assert_agrees(&estimate, merton_option(&model, 1.0, 105.0, 1.0), 1e-9);
            assert_eq!(estimate.bias, None);
        }
    }
}

#[test]
fn a_crash_that_only_jumps_can_reach_is_found() {
    let truth = merton_option(&merton(), -1.0, 10.0, 0.1);
    let estimate = auto(&merton(), &option("put", 10.0, 0.1));
    assert!(truth < 1e-12 && estimate.std_error < 0.02 * truth, "{truth} {estimate:?}");
    assert_agrees(&estimate, truth, 0.0);
}

/// The price on one date inside the contract's life has the right law only if the steps get their share of jumps.
#[test]
fn merton_s_jumps_fall_evenly_in_time() {
    for intensity in [1.5, 400.0] {
        let model = with(&with(&merton(), "jump_intensity", intensity), "jump_mean", -0.15 / f64::sqrt(intensity));
        let model = with(&model, "jump_volatility", 0.01);
        let job =
            json!({"model": model, "payoff": with(&option("call", 100.0, 1.0), "average", json!({"times": [0.3, 1]}))});
        let problem = Job::from_value(job).unwrap().problem().unwrap();
        let (mut stream, mut calls) = (tiltmc::engine::Stream::new(1, "test", 0), Vec::new());
        let mut normals = tiltmc::engine::Scratch::new(problem.dimension());
        for _ in 0..2000 {
            stream.fill_normal(&mut normals);
            problem.paths(&normals).walk(|frame| {
                calls.extend(frame.state[0].iter().filter(|_| frame.time == 0.3).map(|x| (x.exp() - 105.0).max(0.0)));
            });
        }
        let count = calls.len() as f64;
        let mean = calls.iter().sum::<f64>() / count;
        let error = calls.iter().map(|x| (x - mean).powi(2)).sum::<f64>().sqrt() / count;
        let truth = merton_option(&model, 1.0, 105.0, 0.3) * (0.03_f64 * 0.3).exp();
        assert!((mean - truth).abs() < 4.0 * error, "{mean} ± {error} against {truth}");
    }
}

fn every_model() -> Vec<Value> {
    let euler = |model| with(&model, "scheme", "euler");
    let capped = with(&with(&lognormal_variance(), "variance_cap", 0.2), "correlation", 0.5);
    let few_steps = with(&wild_heston(), "steps", 4);
    vec![lognormal(100.0, 0.3, 0.05), heston(), few_steps, euler(heston()), merton(), lognormal_variance(), capped]
}

#[test]
fn discounted_prices_are_martingales() {
    for model in every_model() {
        let [rate, dividend] = fields(&model, ["rate", "dividend"]);
        let mean = (1..=4).map(|i| 25.0 * ((rate - dividend) * f64::from(i) / 4.0).exp()).sum::<f64>();
        let average = with(&option("call", 0.0, 1.0), "average", json!({"fixings": 4}));
        // Only the lognormal variance has no exact correction.
        let room = if model["kind"] == "hull-white-sv" { 2e-3 } else { 1e-9 };
        assert_agrees(&auto(&model, &average), (-rate).exp() * mean, room);
    }
}

#[test]
fn puts_and_calls_are_at_parity() {
    for model in every_model() {
        let [rate, dividend] = fields(&model, ["rate", "dividend"]);
        let (call, put) = (auto(&model, &option("call", 105.0, 1.0)), auto(&model, &option("put", 105.0, 1.0)));
        let forward = 100.0 * (-dividend).exp() - 105.0 * (-rate).exp();
        let room = if model["kind"] == "hull-white-sv" { 2e-3 } else { 1e-9 };
        assert_agrees(&call, put.value + forward, put.std_error.hypot(room));
    }
}

/// Glasserman, Heidelberger and Shahabuddin (1999) print 3.81 ± 0.005.
#[test]
fn the_paper_s_asian_option_under_stochastic_volatility() {
    let model = json!({"kind": "hull-white-sv", "spot": 50, "rate": 0.05, "variance": 0.09, "variance_drift": 0,
                       "vol_of_variance": 2, "correlation": 0.5, "variance_cap": 2, "scheme": "euler", "steps": 32});
    let payoff = with(&option("call", 50.0, 1.0), "average", json!({"fixings": 32}));
    assert_agrees(&auto(&model, &payoff), 3.81, 0.002);
}

#[test]
fn both_schemes_for_a_lognormal_variance_have_one_limit() {
    let payoff = option("put", 90.0, 1.0);
    let euler = auto(&with(&lognormal_variance(), "scheme", "euler"), &payoff);
    let bias = euler.bias.unwrap();
    assert_agrees(
        &auto(&lognormal_variance(), &payoff),
        euler.value - bias.value,
        euler.std_error.hypot(bias.std_error),
    );
}

#[test]
fn a_bumped_model_keeps_its_normals() {
    let cir = |volatility| json!({"kind": "cir", "initial_rate": 0.05, "mean_reversion": 0.05, "long_run_rate": 0.064, "volatility": volatility});
    let rates = [0.08, 0.3].map(|volatility| (cir(volatility), json!({"kind": "zero-bond", "maturity": 5})));
    for (model, payoff) in every_model().into_iter().map(|model| (model, option("call", 100.0, 1.0))).chain(rates) {
        let problem = Job::from_value(json!({"model": model, "payoff": payoff})).unwrap().problem().unwrap();
        for parameter in [Parameter::Volatility(0), Parameter::Rate] {
            let value = 2.0 * problem.model().parameter(parameter).unwrap();
            let bumped = problem.model().with_parameter(parameter, value).unwrap();
            assert!((bumped.parameter(parameter).unwrap() - value).abs() < 1e-15);
            assert_eq!(problem.with_model(bumped).unwrap().layout(), problem.layout(), "{model}");
        }
    }
}

#[test]
fn bad_parameters_are_refused_by_name() {
    let cases = [
        (heston(), "variance", -0.1),
        (heston(), "correlation", 1.2),
        (heston(), "steps", 0.0),
        (merton(), "jump_intensity", -1.0),
        (merton(), "jump_intensity", 1e8),
        (lognormal_variance(), "variance_cap", 0.01),
    ];
    for (model, name, value) in cases {
        let outcome = try_price(&with(&model, name, value), &option("call", 100.0, 1.0), &json!({"kind": "crude"}), 64);
        assert!(
            matches!(&outcome, Err(Error::Invalid { field, .. }) if *field == format!("model.{name}")),
            "{outcome:?}"
        );
    }
}

#[test]
fn parameters_at_their_limits_give_finite_values() {
    type Extremes<'a> = &'a [(&'a str, &'a [f64])];
    let limits: [(Value, Extremes); 3] = [
        (heston(), &[("variance", &[0.0, 1e4]), ("mean_reversion", &[0.0, 1e4]), ("long_run_variance", &[0.0, 1e4])]),
        (lognormal_variance(), &[("variance", &[0.0, 1e4]), ("variance_drift", &[-100.0, 100.0])]),
        (merton(), &[("volatility", &[0.0, 100.0]), ("jump_mean", &[-100.0, 10.0]), ("jump_volatility", &[0.0, 10.0])]),
    ];
    for (model, limits) in limits {
        let mut models = vec![with(&model, "steps", 2)];
        let shared: &[(&str, &[f64])] = &[("vol_of_variance", &[0.0, 1e-9, 100.0]), ("correlation", &[-1.0, 1.0])];
        for (name, values) in limits.iter().chain(shared).filter(|(name, _)| model.get(name).is_some()) {
            models = models.iter().flat_map(|model| values.iter().map(|&value| with(model, name, value))).collect();
        }
        for (model, maturity) in models.iter().flat_map(|model| [0.0, 1e-9, 30.0].map(|maturity| (model, maturity))) {
            let estimate = price(model, &option("put", 100.0, maturity), &json!({"kind": "crude"}), 64);
            assert!((0.0..=100.0).contains(&estimate.value), "{model} {estimate:?}");
        }
    }
}

#[test]
fn simulated_smiles_approach_the_short_maturity_limit() {
    for log_moneyness in [-0.2, 0.2] {
        let limit = heston_smile::limit(log_moneyness).unwrap();
        let [far, near] = [0.1, 0.004].map(|maturity| heston_smile::simulated(log_moneyness, maturity).unwrap());
        assert!(near.0 < 1e-40 && (near.1 - limit).abs() < 1e-4, "{near:?} against {limit}");
        assert!((near.1 - limit).abs() < 0.2 * (far.1 - limit).abs(), "{far:?}, {near:?} against {limit}");
    }
}
