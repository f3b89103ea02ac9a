//! Greeks where differences are hard: beside barriers and kinks, with no volatility, on inexact steps, to a target.

use is_math::normal::{cdf, pdf};
use serde_json::{Value, json};
use tiltmc::{Code, Estimate, Figure, Greek, Run, Stopped};

use crate::closed_forms::{cir_bond, heston_call, with};
use crate::fourier::far_from_feller;
use crate::models::{heston, option};
use crate::support::{job_of, lognormal, under};

const ALL: [Greek; 4] = [Greek::Delta, Greek::Gamma, Greek::Vega, Greek::Rho];

fn greek(estimate: &Estimate, greek: Greek) -> Figure {
    estimate.greeks[&greek].figures()[0]
}

/// Holds `figure` within four of its errors of `truth`, and that error below `most`.
#[track_caller]
fn assert_near(figure: Figure, truth: f64, most: f64) {
    assert!(
        (figure.value - truth).abs() <= 4.0 * figure.std_error && figure.std_error < most,
        "{figure:?} for {truth}"
    );
}

/// The derivative of `f` at `x` from steps of `h` and 2`h`, to fourth order.
fn slope(f: impl Fn(f64) -> f64, x: f64, h: f64) -> f64 {
    (8.0 * (f(x + h) - f(x - h)) - f(x + 2.0 * h) + f(x - 2.0 * h)) / (12.0 * h)
}

#[test]
fn with_no_volatility_a_call_has_the_greeks_of_a_forward() {
    let job = |strike| job_of(&lognormal(100.0, 0.0, 0.05), &option("call", strike, 1.0), "auto");
    // The forward is 105.13, so the first bumps of the second strike cross the kink.
    for strike in [90.0, 105.1] {
        let estimate = under(&job(strike), &Run::default().with_greeks(ALL));
        assert_near(greek(&estimate, Greek::Delta), 1.0, 1e-6);
        assert_near(greek(&estimate, Greek::Rho), strike * (-0.05_f64).exp(), 1e-4);
        assert_eq!([Greek::Gamma, Greek::Vega].map(|it| greek(&estimate, it).value), [0.0; 2]);
        assert!(estimate.trusted, "{estimate:?}");
    }
}

#[test]
fn at_the_money_with_no_volatility_vega_is_one_sided_and_gamma_is_unreliable() {
    let job = job_of(&lognormal(100.0, 0.0, 0.0), &option("call", 100.0, 4.0), "auto");
    let vega = under(&job, &Run::default().with_greeks([Greek::Vega]));
    assert_near(greek(&vega, Greek::Vega), 200.0 * pdf(0.0), 2.0);
    let gamma = under(&job, &Run::default().with_greeks([Greek::Gamma]));
    assert!(vega.trusted && !gamma.trusted && gamma.findings[0].code == Code::GreekUnreliable, "{gamma:?}");
}

#[test]
fn a_no_touch_a_hair_from_its_barrier_has_precise_greeks() {
    let payoff = json!({"kind": "cash", "maturity": 1, "barrier": {"knock": "out", "lower": 99.999}});
    // With r = σ²/2 the log-price has no drift, so it survives with probability 2Φ(d) − 1.
    let estimate = under(&job_of(&lognormal(100.0, 0.2, 0.02), &payoff, "auto"), &Run::default().with_greeks(ALL));
    let d = (100.0 / 99.999_f64).ln() / 0.2;
    let delta = (-0.02_f64).exp() * 2.0 * pdf(d) / 20.0;
    assert_near(greek(&estimate, Greek::Delta), delta, 1e-4 * delta);
    assert_near(greek(&estimate, Greek::Gamma), -delta * (1.0 + d / 0.2) / 100.0, 1e-4 * delta);
}

/// Survival falls as exp(−π²σ²T/2w²), far faster with the volatility than an option's price moves.
#[test]
fn the_vega_of_a_narrow_corridor_is_within_its_error() {
    let payoff = json!({"kind": "cash", "maturity": 0.1, "barrier": {"knock": "out", "lower": 99.2, "upper": 101}});
    let (width, position) = ((101.0 / 99.2_f64).ln(), (100.0 / 99.2_f64).ln());
    let survival = |volatility: f64| {
        let (k, variance) = (std::f64::consts::PI / width, 0.1 * volatility * volatility);
        let mass = k * (1.0 + (-0.5 * width).exp()) / (k * k + 0.25);
        2.0 / width * (k * position).sin() * mass * (0.5 * position - 0.5 * (k * k + 0.25) * variance).exp()
    };
    let truth = slope(survival, 0.11, 1e-5);
    let estimate = under(&job_of(&lognormal(100.0, 0.11, 0.0), &payoff, "auto"), &Run::default().with_greeks(ALL));
    assert_near(greek(&estimate, Greek::Vega), truth, 1e-5 * truth.abs());
}

/// Most of rho is the discounting, which hardly varies; the rest is from paths that cross, which few seeds see.
#[test]
fn a_greek_allows_for_crossings_that_no_path_made() {
    let job = job_of(&lognormal(100.0, 0.2, 0.05), &json!({"kind": "digital", "strike": 60, "maturity": 1}), "crude");
    let truth = slope(|r| (-r).exp() * cdf(((100.0 / 60.0_f64).ln() + r) / 0.2 - 0.1), 0.05, 1e-4);
    for seed in 0..40 {
        assert_near(
            greek(&under(&job, &Run::paths(2048).with_seed(seed).with_greeks([Greek::Rho])), Greek::Rho),
            truth,
            0.1,
        );
    }
}

#[test]
fn a_bond_has_no_edge_to_allow_for() {
    let model =
        json!({"kind": "cir", "initial_rate": 0.03, "mean_reversion": 0.3, "long_run_rate": 0.08, "volatility": 0.1});
    let job = job_of(&with(&model, "steps", 64), &json!({"kind": "zero-bond", "maturity": 2}), "antithetic");
    let truth = slope(|rate| cir_bond(&with(&model, "initial_rate", rate), 2.0), 0.03, 1e-4);
    assert_near(
        greek(&under(&job, &Run::paths(4096).with_greeks([Greek::Rho])), Greek::Rho),
        truth,
        5e-3 * truth.abs(),
    );
}

fn heston_vega(model: &Value, strike: f64, maturity: f64) -> f64 {
    slope(|volatility| heston_call(&with(model, "variance", volatility * volatility), strike, maturity), 0.2, 1e-3)
}

/// On these steps today's variance has ψ = 1, where the scheme changes its branch.
#[test]
fn heston_s_vega_does_not_differentiate_the_switch_of_branch() {
    let model = with(&far_from_feller(), "steps", 49);
    let job = job_of(&model, &option("call", 115.0, 2.0), "auto");
    let (estimate, truth) =
        (under(&job, &Run::paths(1 << 15).with_greeks([Greek::Vega])), heston_vega(&model, 115.0, 2.0));
    assert_near(greek(&estimate, Greek::Vega), truth, 0.05 * truth);
}

#[test]
fn a_greek_reports_the_bias_of_its_steps() {
    let model = with(&heston(), "steps", 8);
    let estimate =
        under(&job_of(&model, &option("call", 100.0, 1.0), "auto"), &Run::paths(1 << 14).with_greeks([Greek::Vega]));
    let truth = heston_vega(&model, 100.0, 1.0);
    let (vega, bias) = (greek(&estimate, Greek::Vega), estimate.greeks[&Greek::Vega].biases()[0]);
    let (actual, noise) = (vega.value - truth, vega.std_error.hypot(bias.std_error));
    assert!(
        actual.abs() > 4.0 * noise && (bias.value - actual).abs() < 3.0 * noise + 0.2 * actual.abs(),
        "{actual}: {bias:?}"
    );
    let stored = serde_json::to_value(&estimate).unwrap();
    assert_eq!(stored["greeks"]["vega"]["bias"]["steps"], 8);
    assert_eq!(serde_json::from_value::<Estimate>(stored).unwrap(), estimate);
}

#[test]
fn a_target_for_the_greeks_is_met_or_named_as_missed() {
    let job = job_of(&lognormal(100.0, 0.2, 0.0), &option("call", 100.0, 1.0), "crude");
    let mut run = Run::rel_error(0.05).with_greeks([Greek::Delta, Greek::Gamma]);
    let loose = under(&job, &run);
    run.greek_rel_error = Some(0.01);
    let estimate = under(&job, &run);
    assert!(estimate.stopped == Stopped::Target && estimate.paths > 10 * loose.paths && estimate.findings.is_empty());
    assert_near(greek(&estimate, Greek::Gamma), pdf(0.1) / 20.0, 0.0105 * pdf(0.1) / 20.0);

    run.max_paths = Some(1 << 15);
    let capped = under(&job, &run);
    assert!(capped.trusted && capped.warnings.iter().any(|warning| warning.contains("for gamma")), "{capped:?}");
    run.greek_abs_error = Some(0.1);
    assert_eq!(under(&job, &run).paths, loose.paths);
    run.greeks.clear();
    assert!(job.price_with(&run).unwrap_err().to_string().starts_with("run.greek_rel_error"));
}
