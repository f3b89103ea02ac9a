//! Payoffs on several assets, against Margrabe's formula and Black's.

use serde_json::{Value, json};

use crate::draw::Draw;
use crate::sweep::case::Case;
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
