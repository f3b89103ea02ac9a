//! The estimate of the time steps' bias against the true bias, and refinement to an error target.

use serde_json::{Value, json};
use tiltmc::engine::sample;
use tiltmc::{Cancel, Estimate, Fit, Job, Run, Stopped};

use crate::closed_forms::{cir_bond, heston_call, with};
use crate::models::{heston, merton, option};
use crate::support::{assert_agrees, price, strategy};

fn job(model: &Value, payoff: &Value) -> Job {
    Job::from_value(json!({"model": model, "payoff": payoff, "strategy": strategy("auto method=sampling")})).unwrap()
}

fn auto(model: &Value, payoff: &Value) -> Estimate {
    price(model, payoff, &strategy("auto method=sampling"), 1 << 17)
}

fn warns(estimate: &Estimate, words: &str) -> bool {
    estimate.warnings.iter().any(|warning| warning.contains(words))
}

/// Holds the reported bias to the true one, within its noise and the `share` that higher orders may add.
#[track_caller]
fn assert_bias(estimate: &Estimate, truth: f64, share: f64) {
    let (bias, actual) = (estimate.bias.unwrap(), estimate.value - truth);
    let noise = bias.std_error.hypot(estimate.std_error);
    assert!(actual.abs() > 4.0 * noise, "a bias of {actual} is lost in the noise: {estimate:?}");
    assert!((bias.value - actual).abs() < 3.0 * noise + share * actual.abs(), "{actual}: {estimate:?}");
    assert!(warns(estimate, "exceeds the interval"), "{estimate:?}");
}

/// An even number of steps is compared with half as many, and an odd one with twice as many.
#[test]
fn heston_s_bias_is_measured() {
    for steps in [8, 7] {
        let estimate = auto(&with(&heston(), "steps", steps), &option("call", 100.0, 1.0));
        assert_eq!(estimate.bias.unwrap().steps, steps);
        assert_bias(&estimate, heston_call(&heston(), 100.0, 1.0), 0.15);
    }
}

#[test]
fn a_short_rate_s_bias_is_measured_under_both_schemes() {
    let model =
        json!({"kind": "cir", "initial_rate": 0.03, "mean_reversion": 0.3, "long_run_rate": 0.08, "volatility": 0.1});
    for (scheme, steps) in [("accurate", 6), ("euler", 24), ("euler", 25)] {
        let stepped = with(&with(&model, "scheme", scheme), "steps", steps);
        assert_bias(&auto(&stepped, &json!({"kind": "zero-bond", "maturity": 8})), cir_bond(&model, 8.0), 0.15);
    }
}

/// With a fixing at every step there is no coarser path.
#[test]
fn the_bias_is_measured_with_a_date_at_every_step() {
    let payoff = with(&option("call", 100.0, 1.0), "average", json!({"fixings": 4}));
    let fine = price(&with(&heston(), "steps", 64), &payoff, &json!({"kind": "auto"}), 1 << 15);
    let coarse = price(&with(&heston(), "steps", 4), &payoff, &json!({"kind": "auto"}), 1 << 20);
    assert_bias(&coarse, fine.value, 0.2);
}

/// Every jump ends a claim on the price staying above 99% of its start, and nothing else can.
#[test]
fn a_barrier_sees_merton_s_jumps() {
    let model = with(&with(&merton(), "volatility", 0), "jump_volatility", 0);
    let payoff = json!({"kind": "cash", "maturity": 0.5, "barrier": {"knock": "out", "lower": 99}});
    assert_agrees(&price(&model, &payoff, &json!({"kind": "crude"}), 1 << 15), (-0.5 * (1.5 + 0.03_f64)).exp(), 0.0);
}

/// A barrier out of reach changes how the paths are built, and not their law.
#[test]
fn watching_merton_s_path_leaves_its_prices() {
    let watched = |payoff: &Value| with(payoff, "barrier", json!({"knock": "out", "lower": 1e-6}));
    let (model, auto) = (with(&with(&merton(), "jump_intensity", 6), "steps", 4), json!({"kind": "auto"}));
    let average = with(&option("put", 85.0, 1.0), "average", json!({"times": [0.25, 1]}));
    let plain = price(&model, &average, &auto, 1 << 16);
    assert_agrees(&price(&model, &watched(&average), &auto, 1 << 16), plain.value, plain.std_error);
}

#[test]
fn the_bias_of_placing_jumps_is_measured() {
    let model = with(&with(&with(&merton(), "jump_intensity", 10), "jump_mean", 0), "volatility", 0.1);
    let payoff = json!({"kind": "cash", "maturity": 1, "barrier": {"knock": "out", "lower": 80}});
    let fine = price(&with(&model, "steps", 128), &payoff, &json!({"kind": "auto"}), 1 << 15);
    assert_bias(&auto(&with(&model, "steps", 8), &payoff), fine.value - fine.bias.unwrap().value, 0.4);
}

#[test]
fn an_error_target_refines_the_steps_and_the_fit_keeps_them() {
    let (job, run) = (job(&heston(), &option("call", 100.0, 1.0)), Run::rel_error(4e-5).with_seed(1));
    let (estimate, fit) = job.price_with(&run).unwrap();
    let (problem, truth) = (job.problem().unwrap(), heston_call(&heston(), 100.0, 1.0));
    assert!(estimate.bias.unwrap().steps > problem.layout().times.len(), "{estimate:?}");
    assert_eq!(estimate.stopped, Stopped::Target);
    assert_agrees(&estimate, truth, 1e-5 * truth);

    let saved = Fit::from_json(&fit.to_json().unwrap()).unwrap();
    assert_eq!(sample(&problem, &saved, &run).unwrap().value, estimate.value);
    let (restarted, _) = job.price_with(&Run::paths(2048).with_start(saved)).unwrap();
    assert_eq!(restarted.bias.unwrap().steps, estimate.bias.unwrap().steps);
}

#[test]
fn steps_that_the_user_chose_are_kept() {
    let job = job(&with(&heston(), "steps", 4), &option("call", 100.0, 1.0));
    let (estimate, _) = job.price_with(&Run::rel_error(1e-4)).unwrap();
    assert!(estimate.bias.unwrap().steps == 4 && warns(&estimate, "above the error target"), "{estimate:?}");
}

#[test]
fn a_bias_within_the_interval_draws_no_warning() {
    let estimate = price(&heston(), &option("call", 100.0, 1.0), &json!({"kind": "crude"}), 1 << 14);
    assert!(estimate.bias.is_some() && estimate.warnings.is_empty(), "{estimate:?}");
}

#[test]
fn refinement_gives_the_same_bits_on_any_threads() {
    let job = job(&heston(), &option("call", 100.0, 1.0));
    let [one, three] = [1, 3].map(|threads| job.price_with(&Run::rel_error(1e-4).with_threads(threads)).unwrap().0);
    assert_eq!((one.value, one.bias), (three.value, three.bias));
}

#[test]
fn refinement_ends_with_the_time_or_on_request() {
    let job = job(&heston(), &option("call", 100.0, 1.0));
    let mut hurried = Run::rel_error(1e-9);
    hurried.max_seconds = Some(1e-9);
    assert_eq!(job.price_with(&hurried).unwrap().0.stopped, Stopped::MaxSeconds);

    let (cancel, mut run) = (Cancel::default(), Run::rel_error(1e-9));
    run.max_paths = Some(1 << 16);
    let run = run.with_cancel(cancel.clone()).with_progress(move |_| cancel.trigger());
    assert_eq!(job.price_with(&run).unwrap().0.stopped, Stopped::Cancelled);
}
