//! Payoffs on several assets, against Margrabe's formula, parities and the same payoff typed as a formula.

use serde_json::{Value, json};

use crate::sweep::case::Case;
use crate::sweep::draw::{Draw, rounded};
use crate::sweep::references::{Lognormal, Ramp, fields};

/// One asset of `model` alone.
fn asset(model: &Value, index: usize) -> Lognormal {
    let mut alone = model.clone();
    ["spot", "volatility"].into_iter().for_each(|field| alone[field] = model[field][index].clone());
    Lognormal::of(&alone)
}

fn forward(asset: Lognormal, time: f64) -> f64 {
    (asset.start + (asset.drift + 0.5 * asset.volatility.powi(2)) * time).exp()
}

pub(super) fn exchange(draw: &mut Draw) -> Case {
    let (model, time) = (draw.assets(2), draw.maturity());
    let (first, second, [correlation]) = (asset(&model, 0), asset(&model, 1), fields(&model, ["correlation"]));
    let (a, b) = (first.volatility, second.volatility);
    let (variance, strike) = ((a * a + b * b - 2.0 * correlation * a * b) * time, forward(second, time));
    let call = Ramp { constant: -strike, slope: 1.0, range: [strike.ln(), f64::INFINITY] };
    let truth = first.discount(time) * call.mean(forward(first, time).ln() - 0.5 * variance, variance.sqrt());
    Case::known(&model, json!({"kind": "spread", "strike": 0, "maturity": time}), truth)
}

pub(super) fn parity(draw: &mut Draw) -> Case {
    let (count, time) = (draw.pick(&[2, 3, 10]), draw.maturity());
    let (model, weights) = (draw.assets(count), (0..count).map(|_| draw.uniform(0.1, 1.0)).collect::<Vec<_>>());
    let mean: f64 =
        weights.iter().enumerate().map(|(index, weight)| weight * forward(asset(&model, index), time)).sum();
    let strike = rounded(mean * (0.3 * time.sqrt() * draw.uniform(-1.0, 1.0)).exp());
    let leg =
        |side: &str| json!({"kind": "basket", "weights": weights, "type": side, "strike": strike, "maturity": time});
    Case::identity(&model, [(1.0, leg("call")), (-1.0, leg("put"))], asset(&model, 0).discount(time) * (mean - strike))
}

/// Of two assets, the best and the worst are the first and the second.
pub(super) fn best_plus_worst(draw: &mut Draw) -> Case {
    let (model, time) = (draw.assets(2), draw.maturity());
    let vanilla = json!({"kind": "vanilla", "type": draw.side(), "strike": draw.level(&model, time, -1.5, 1.5), "maturity": time});
    let value =
        |index: usize| asset(&model, index).discount(time) * asset(&model, index).mean(Ramp::of(&vanilla), time);
    let leg = |kind: &str| {
        let mut payoff = vanilla.clone();
        payoff["kind"] = kind.into();
        (1.0, payoff)
    };
    Case::identity(&model, [leg("best-of"), leg("worst-of")], value(0) + value(1))
}

pub(super) fn as_formula(draw: &mut Draw) -> Case {
    let (model, time) = (draw.assets(3), draw.pick(&[0.5, 1.0, 2.0]));
    let strikes = [(); 3].map(|()| draw.uniform(90.0, 130.0));
    let (strike, far) = (draw.uniform(30.0, 120.0), draw.level(&model, time, 1.0, 3.0));
    let [a, b, c] = [0, 1, 2].map(|index| format!("(S{} - {})", index + 1, strikes[index]));
    let (mut shape, formula) = match draw.pick(&["multistrike", "pyramid", "madonna", "best-of-digital"]) {
        kind @ "multistrike" => (json!({"kind": kind, "strikes": strikes}), format!("max({a}, {b}, {c}, 0)")),
        kind @ "pyramid" => (
            json!({"kind": kind, "strikes": strikes, "strike": strike}),
            format!("max(abs{a} + abs{b} + abs{c} - {strike}, 0)"),
        ),
        kind @ "madonna" => (
            json!({"kind": kind, "strikes": strikes, "strike": strike}),
            format!("max(sqrt({a}^2 + {b}^2 + {c}^2) - {strike}, 0)"),
        ),
        kind => (json!({"kind": kind, "strike": far}), format!("max(S1, S2, S3) >= {far}")),
    };
    shape["maturity"] = time.into();
    Case::identity(
        &model,
        [(1.0, shape), (-1.0, json!({"kind": "formula", "formula": formula, "maturity": time}))],
        0.0,
    )
}
