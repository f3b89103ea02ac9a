//! A bias that halving the steps hides, and the European as its witness and as a control.

use serde_json::{Value, json};
use tiltmc::{Code, Fit, Run};

use crate::closed_forms::{heston_call, with};
use crate::fourier::far_from_feller;
use crate::support::{assert_agrees_to, job_of, under};

/// On 20 and on 40 steps, the digital at 105 over two years has about the same bias.
fn deceptive() -> (Value, f64) {
    let model = with(&with(&far_from_feller(), "correlation", -0.9), "rate", 0);
    let truth = (heston_call(&model, 104.999, 2.0) - heston_call(&model, 105.001, 2.0)) / 2e-3;
    (model, truth)
}

#[test]
fn the_default_steps_get_a_digital_right_far_from_feller() {
    let ((model, truth), digital) = (deceptive(), json!({"kind": "digital", "strike": 105, "maturity": 2}));
    let estimate = under(&job_of(&model, &digital, "antithetic"), &Run::rel_error(2e-3));
    assert!(estimate.trusted, "{estimate:?}");
    assert_agrees_to(&estimate, truth, 0.0, 2e-3);
}

#[test]
fn a_european_witnesses_a_bias_that_halving_hides() {
    let (model, truth) = deceptive();
    let estimate = under(
        &job_of(&with(&model, "steps", 40), &json!({"kind": "digital", "strike": 105, "maturity": 2}), "auto"),
        &Run::paths(1 << 16),
    );
    let bias = estimate.bias.unwrap();
    assert!(!estimate.trusted && estimate.findings[0].code == Code::StepBias, "{estimate:?}");
    assert!((estimate.value - bias.value - truth).abs() < 3.0 * bias.std_error, "{truth}: {estimate:?}");
}

#[test]
fn a_bias_lost_in_noise_is_said_to_be_unknown() {
    let payoff = json!({"kind": "formula", "formula": "S > 105*(S(1) > 1)", "maturity": 2});
    let (model, truth) = deceptive();
    let estimate = under(&job_of(&with(&model, "steps", 40), &payoff, "auto"), &Run::paths(1 << 16));
    let bias = estimate.bias.unwrap();
    assert!(!estimate.trusted && estimate.findings[0].code == Code::StepBiasUnknown, "{estimate:?}");
    assert!((estimate.value - bias.value - truth).abs() < 3.0 * bias.std_error, "{truth}: {estimate:?}");
}

/// A put that all but surely knocks in if it pays is nearly the European put.
#[test]
fn the_nearest_european_controls_a_knock_in() {
    let model = far_from_feller();
    let payoff = json!({"kind": "formula", "formula": "max(90 - S, 0)*(min(S) < 95)", "fixings": 4, "maturity": 1});
    let (job, run) = (job_of(&model, &payoff, "auto method=mixture"), Run::paths(1 << 17));
    let (estimate, fit) = job.price_with(&run).unwrap();
    assert!(estimate.plan.contains("European as a control"), "{estimate:?}");
    let put = heston_call(&model, 90.0, 1.0) - 100.0 + 90.0 * (-0.01_f64).exp();
    assert_agrees_to(&estimate, put, 0.0, 5e-4);
    let saved = Fit::from_json(&fit.to_json().unwrap()).unwrap();
    assert_eq!(tiltmc::engine::sample(&job.problem().unwrap(), &saved, &run).unwrap().value, estimate.value);
}
