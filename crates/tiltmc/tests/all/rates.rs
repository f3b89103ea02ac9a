//! Short-rate models with bonds and caps, against closed forms and the papers.

use is_math::normal::{cdf, pdf};
use serde_json::{Value, json};
use tiltmc::engine::Parameter;
use tiltmc::strategies::Auto;
use tiltmc::{Error, Estimate, Job, Problem, Run};

use crate::closed_forms::{cir_bond, with};
use crate::support::{assert_agrees, lognormal, price, try_price};

fn cir(mean_reversion: f64, volatility: f64) -> Value {
    json!({"kind": "cir", "initial_rate": 0.064, "mean_reversion": mean_reversion, "long_run_rate": 0.064,
           "volatility": volatility})
}

fn gaussian([a, b]: [f64; 2], correlation: f64) -> Value {
    json!({"kind": "hull-white-2f", "initial_rate": 0.07, "initial_level": 0.02, "mean_reversion": [a, b],
           "volatility": [0.02, 0.015], "correlation": correlation})
}

fn bond(maturity: f64) -> Value {
    json!({"kind": "zero-bond", "maturity": maturity})
}

fn auto(model: &Value, payoff: &Value) -> Estimate {
    price(model, payoff, &json!({"kind": "auto"}), 1 << 14)
}

fn problem(model: &Value, payoff: &Value) -> Problem {
    Job::from_value(json!({"model": model, "payoff": payoff})).unwrap().problem().unwrap()
}

/// ∫₀ᵀ f by Simpson's rule.
fn integral(end: f64, f: impl Fn(f64) -> f64) -> f64 {
    let at = |k: i32| f(end * f64::from(k) / 2000.0);
    (0..1000).map(|k| at(2 * k) + 4.0 * at(2 * k + 1) + at(2 * k + 2)).sum::<f64>() * end / 6000.0
}

/// The mean and variance, under [`gaussian`], of what responds to a unit of r and of u after a time as `response`.
fn moments(end: f64, correlation: f64, response: impl Fn(f64) -> (f64, f64)) -> (f64, f64) {
    let variance = integral(end, |t| {
        let (x, y) = (0.02 * response(t).0, 0.015 * response(t).1);
        x * x + 2.0 * correlation * x * y + y * y
    });
    (0.07 * response(end).0 + 0.02 * response(end).1, variance)
}

#[test]
fn cir_bonds_match_the_closed_form() {
    // 4κθ/σ² is 2, 12.8, 0.16 and 0.
    for model in [cir(0.05, 0.08), cir(0.5, 0.1), cir(0.1, 0.4), cir(0.0, 0.2)] {
        let truth = cir_bond(&model, 5.0);
        assert_agrees(&auto(&model, &bond(5.0)), truth, 4e-5 * truth);
        let market = problem(&model, &bond(5.0)).model().market().unwrap();
        assert!((market.discount(5.0) - truth).abs() < 1e-13);
    }
}

#[test]
fn a_cir_rate_with_no_volatility_follows_its_mean() {
    let truth = (-0.064 * 10.0 + 0.034 * (1.0 - (-1.0_f64).exp()) / 0.1).exp();
    for volatility in [0.0, 1e-9] {
        assert_agrees(&auto(&with(&cir(0.1, volatility), "initial_rate", 0.03), &bond(10.0)), truth, 1e-10);
    }
}

/// The bump takes 4κθ/σ² from 2 to 1.65, while the paths are still sums of two squares.
#[test]
fn a_bumped_sum_of_squares_is_the_bumped_model() {
    let problem = problem(&cir(0.05, 0.08), &bond(5.0));
    let bumped = problem.with_model(problem.model().with_parameter(Parameter::Volatility(0), 0.088).unwrap()).unwrap();
    let estimate = tiltmc::engine::price(&bumped, &Auto::default(), &Run::paths(1 << 14)).unwrap();
    assert_agrees(&estimate, cir_bond(&cir(0.05, 0.088), 5.0), 3e-5);
}

/// Glasserman, Heidelberger and Shahabuddin (1999) print 93.81 and 3.13, each ± 0.005.
#[test]
fn the_paper_s_bond_and_cap_under_cir() {
    let bond = json!({"kind": "zero-bond", "maturity": 1, "fixings": 17, "notional": 100});
    let cap =
        json!({"kind": "short-rate-cap", "maturity": 16.0 / 17.0, "strike": 0.074, "fixings": 16, "notional": 100});
    for (payoff, printed) in [(bond, 93.81), (cap, 3.13)] {
        let estimate = auto(&cir(0.05, 0.08), &payoff);
        assert_agrees(&estimate, printed, 0.00125);
        assert_eq!(estimate.bias, None);
    }
}

#[test]
fn gaussian_bonds_are_exact_on_any_steps() {
    let annuity = |rate: f64, t: f64| -(-rate * t).exp_m1() / rate;
    for (reversion @ [a, b], correlation) in [([1.0, 0.2], 0.6), ([0.0, 0.0], -1.0), ([40.0, 0.1], 0.0)] {
        let response =
            |t: f64| if a == b { (t, 0.5 * t * t) } else { (annuity(a, t), (annuity(b, t) - annuity(a, t)) / (a - b)) };
        let (mean, variance) = moments(5.0, correlation, response);
        for steps in [1, 3] {
            let estimate = auto(&with(&gaussian(reversion, correlation), "steps", steps), &bond(5.0));
            assert_agrees(&estimate, (0.5 * variance - mean).exp(), 1e-10);
            assert!(estimate.bias.is_none() && estimate.std_error < 1e-4);
        }
    }
}

#[test]
fn a_gaussian_caplet_matches_bachelier_s_formula() {
    let (mean, variance) = moments(2.0, 0.6, |t| ((-t).exp(), t * (-t).exp()));
    // Discounting by exp(−2r) tilts the normal r.
    let (discount, deviation) = ((2.0 * variance - 2.0 * (0.07 + mean)).exp(), variance.sqrt());
    for strike in [0.02, 0.12] {
        let d = (mean - 2.0 * variance - strike) / deviation;
        let cap = json!({"kind": "short-rate-cap", "maturity": 2, "strike": strike, "fixings": 1});
        assert_agrees(&auto(&gaussian([1.0, 1.0], 0.6), &cap), discount * deviation * (d * cdf(d) + pdf(d)), 1e-15);
    }
}

#[test]
fn a_long_cap_shares_its_branches() {
    let cap = json!({"kind": "short-rate-cap", "maturity": 2, "strike": 0.07, "fixings": 500});
    assert_eq!(problem(&cir(0.05, 0.08), &cap).branches().len(), 64);
}

#[test]
fn bad_rate_jobs_are_refused_by_name() {
    let unstable = with(&with(&gaussian([40.0, 0.1], 0.0), "scheme", "euler"), "steps", 4);
    let cases = [
        (lognormal(100.0, 0.2, 0.05), bond(1.0), "payoff.kind"),
        (cir(0.1, 0.1), with(&bond(1.0), "fixings", 0), "payoff.fixings"),
        (with(&cir(0.1, 0.1), "initial_rate", -0.01), bond(1.0), "model.initial_rate"),
        (with(&gaussian([1.0, 1.0], 0.0), "volatility", json!([0.01])), bond(1.0), "model.volatility"),
        (unstable, bond(1.0), "model.steps"),
    ];
    for (model, payoff, name) in cases {
        let outcome = try_price(&model, &payoff, &json!({"kind": "crude"}), 64);
        assert!(matches!(&outcome, Err(Error::Invalid { field, .. }) if field == name), "{outcome:?}");
    }
}
