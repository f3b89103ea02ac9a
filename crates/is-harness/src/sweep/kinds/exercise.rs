//! Early exercise, and the extremes of a price in continuous time.

use serde_json::{Value, json};
use tiltmc::engine::math::normal::cdf;

use crate::draw::Draw;
use crate::sweep::case::Case;

fn dates(draw: &mut Draw) -> Value {
    json!({"dates": draw.pick(&[2, 3, 6, 12])})
}

/// A convex payoff on assets that pay nothing is never exercised early while interest is positive.
pub(super) fn never_early(draw: &mut Draw) -> Case {
    let (count, maturity) = (draw.pick(&[1, 2, 3]), draw.maturity());
    let mut model = if count == 1 { draw.heston() } else { draw.assets(count) };
    (model["dividend"], model["rate"]) = (json!(0), json!(draw.uniform(0.01, 0.08)));
    let strike = draw.level(&model, maturity, -1.0, 3.0);
    let european = match draw.pick(&[true, false]) {
        true => json!({"kind": "best-of", "strike": strike, "maturity": maturity}),
        false => {
            json!({"kind": "basket", "weights": vec![1.0 / count as f64; count], "strike": strike, "maturity": maturity})
        }
    };
    let mut bermudan = european.clone();
    bermudan["exercise"] = dates(draw);
    Case::identity(&model, [(1.0, bermudan), (-1.0, european)], 0.0)
}

/// A touch written with an extreme, against the reflection principle.
pub(super) fn extreme(draw: &mut Draw) -> Case {
    let (model, maturity, side) = (draw.black_scholes(), draw.maturity(), draw.pick(&[1.0, -1.0]));
    let level =
        if side > 0.0 { draw.level(&model, maturity, 0.1, 6.0) } else { draw.level(&model, maturity, -6.0, -0.1) };
    let [spot, rate, dividend, volatility] =
        ["spot", "rate", "dividend", "volatility"].map(|name| model[name].as_f64().unwrap_or(f64::NAN));
    let (distance, deviation) = (side * (level / spot).ln(), volatility * maturity.sqrt());
    let drift = side * (rate - dividend - 0.5 * volatility * volatility) * maturity;
    let image = (2.0 * drift * distance / (deviation * deviation)).exp() * cdf(-(distance + drift) / deviation);
    let formula = if side > 0.0 { "highest(S) > B" } else { "lowest(S) < B" };
    let payoff = json!({"kind": "formula", "formula": formula, "constants": {"B": level}, "maturity": maturity});
    Case::known(&model, payoff, (-rate * maturity).exp() * (cdf((drift - distance) / deviation) + image))
}
