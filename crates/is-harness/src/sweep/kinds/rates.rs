//! Bonds and caplets under the short-rate models.

use serde_json::json;
use tiltmc::engine::math::normal::{cdf, pdf};
use tiltmc::engine::math::quadrature::Rule;

use crate::closed_form;
use crate::draw::{Draw, rounded};
use crate::sweep::case::Case;

pub(super) fn cir_bond(draw: &mut Draw) -> Case {
    let model = json!({"kind": "cir", "initial_rate": draw.scale(0.002, 0.1), "mean_reversion": draw.scale(0.1, 1.5),
        "long_run_rate": draw.uniform(0.01, 0.08), "volatility": draw.scale(0.02, 0.3)});
    let payoff = json!({"kind": "zero-bond", "maturity": draw.pick(&[0.5, 2.0, 10.0])});
    let truth = closed_form::price(&model, &payoff).unwrap_or(f64::NAN);
    Case::known(&model, payoff, truth)
}

/// Under `hull-white-2f` the rate and its integral are normal, with moments that integrate their responses to a shock.
pub(super) fn gaussian(draw: &mut Draw) -> Case {
    let (rate, a, b) = (draw.uniform(0.0, 0.06), draw.uniform(0.5, 1.5), draw.uniform(0.05, 0.4));
    let (level, first, second) =
        (rounded(a * draw.uniform(0.0, 0.06)), draw.scale(0.003, 0.03), draw.scale(0.003, 0.03));
    let (correlation, time) = (draw.uniform(-0.8, 0.8), draw.maturity());
    let model = json!({"kind": "hull-white-2f", "initial_rate": rate, "initial_level": level, "mean_reversion": [a, b],
        "volatility": [first, second], "correlation": correlation});
    let moments = |response: &dyn Fn(f64, f64) -> f64| {
        let responses = |t: f64| (response(a, t), (response(b, t) - response(a, t)) / (a - b));
        let variance = |t: f64| {
            let (x, y) = (first * responses(t).0, second * responses(t).1);
            x * x + y * y + 2.0 * correlation * x * y
        };
        (rate * responses(time).0 + level * responses(time).1, Rule::legendre(40).integrate(0.0, time, variance))
    };
    if draw.pick(&[true, false]) {
        let (mean, variance) = moments(&|speed, t| -(-speed * t).exp_m1() / speed);
        return Case::known(&model, json!({"kind": "zero-bond", "maturity": time}), (0.5 * variance - mean).exp());
    }
    let (mean, variance) = moments(&|speed, t| (-speed * t).exp());
    let strike = rounded(mean + variance.sqrt() * draw.uniform(-1.0, 5.0));
    let d = (mean - time * variance - strike) / variance.sqrt();
    let truth = (time * (0.5 * time * variance - mean - rate)).exp() * variance.sqrt() * (d * cdf(d) + pdf(d));
    Case::known(&model, json!({"kind": "short-rate-cap", "strike": strike, "fixings": 1, "maturity": time}), truth)
}
