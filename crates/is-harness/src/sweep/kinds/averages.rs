//! Payoffs of many fixings: averages, the maximum and the realised variance.

use serde_json::{Value, json};

use super::europeans::option;
use crate::draw::{Draw, SPOT, rounded};
use crate::sweep::case::Case;
use crate::sweep::references::{Lognormal, Ramp, fields};

/// A geometric mean is lognormal.
pub(super) fn geometric(draw: &mut Draw) -> Case {
    let (model, fixings) = (draw.black_scholes(), draw.pick(&[2, 12, 64]));
    let mut payoff = option(draw, &model, 2.0);
    payoff["average"] = json!({"fixings": fixings, "mean": "geometric"});
    let ([time], n) = (fields(&payoff, ["maturity"]), f64::from(fixings));
    let price = |model: &Value| {
        let asset = Lognormal::of(model);
        let deviation = asset.volatility * (time * (n + 1.0) * (2.0 * n + 1.0) / 6.0).sqrt() / n;
        asset.discount(time)
            * Ramp::of(&payoff).mean(asset.start + asset.drift * time * (n + 1.0) / (2.0 * n), deviation)
    };
    Case::known(&model, payoff.clone(), price(&model)).with_greeks(price, 1e-13)
}

/// Spitzer's identity: with aₖ = E max(1, Sₖ/S₀), the mean maxima mₙ over n steps have n·mₙ = Σ aₖ·mₙ₋ₖ.
pub(super) fn lookback(draw: &mut Draw) -> Case {
    let (model, fixings, time) = (draw.black_scholes(), draw.pick(&[4, 12, 52]), draw.pick(&[0.25, 1.0, 2.0]));
    let (asset, step) = (Lognormal { start: 0.0, ..Lognormal::of(&model) }, time / fixings as f64);
    let call = Ramp { constant: -1.0, slope: 1.0, range: [0.0, f64::INFINITY] };
    let mut maxima = vec![1.0];
    for n in 1..fixings {
        maxima.push((1..=n).map(|k| (1.0 + asset.mean(call, k as f64 * step)) * maxima[n - k]).sum::<f64>() / n as f64);
    }
    let growth = |time: f64| ((asset.drift + 0.5 * asset.volatility.powi(2)) * time).exp();
    let truth = asset.discount(time) * SPOT * (growth(step) * maxima[fixings - 1] - growth(time));
    Case::known(
        &model,
        json!({"kind": "formula", "formula": "max(S) - S", "fixings": fixings, "maturity": time}),
        truth,
    )
}

/// The sum of squared returns is a multiple of a noncentral χ², which is a Poisson mixture of gamma laws.
pub(super) fn realised_variance(draw: &mut Draw) -> Case {
    let (model, half, time) = (draw.black_scholes(), draw.pick(&[2, 6, 26, 63]), draw.pick(&[0.25, 1.0]));
    let asset = Lognormal::of(&model);
    let (variance, shape) = (asset.volatility.powi(2) * time, half as f64);
    let (strike, scale) = (rounded(variance * (1.0 + draw.uniform(0.0, 4.0) / shape.sqrt())), variance / shape);
    let poisson = |mean: f64| {
        (1..).scan((-mean).exp(), move |mass, k| Some(std::mem::replace(mass, *mass * mean / f64::from(k))))
    };
    let tail = |shape: usize| poisson(strike / scale).take(shape).sum::<f64>();
    let call = |shape: usize| scale * shape as f64 * tail(shape + 1) - strike * tail(shape);
    let mixing = poisson(0.5 * (asset.drift / asset.volatility).powi(2) * time).take(30);
    let truth = asset.discount(time) * mixing.zip(half..).map(|(mass, shape)| mass * call(shape)).sum::<f64>();
    let formula = format!("max(sum(log(S/prev(S))^2) - {strike}, 0)");
    Case::known(&model, json!({"kind": "formula", "formula": formula, "fixings": 2 * half, "maturity": time}), truth)
}
