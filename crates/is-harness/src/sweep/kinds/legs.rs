//! Formulas that add legs of very different sizes, and a constant.

use serde_json::json;

use crate::draw::{Draw, rounded};
use crate::sweep::case::Case;
use crate::sweep::references::{Lognormal, Ramp};

fn between(low: f64, high: f64) -> Ramp {
    Ramp { constant: 1.0, slope: 0.0, range: [low.ln(), high.ln()] }
}

fn put(strike: f64) -> Ramp {
    Ramp { constant: strike, slope: -1.0, ..between(0.0, strike) }
}

/// Calls, puts, digitals and narrow ranges on several dates.
pub(super) fn sum(draw: &mut Draw) -> Case {
    let (model, maturity, constant) = (draw.black_scholes(), draw.maturity(), draw.pick(&[0.0, 0.0, 1.0, 100.0]));
    let (asset, mut formula, mut mean) = (Lognormal::of(&model), constant.to_string(), constant);
    for _ in 0..draw.pick(&[2, 3, 4]) {
        let time = maturity * draw.pick(&[0.25, 0.5, 0.75, 1.0]);
        let (low, high) = (draw.level(&model, time, -4.0, 0.0), draw.level(&model, time, 0.0, 4.0));
        let next = rounded(high * (1.0 + draw.scale(1e-3, 0.1)));
        let (leg, ramp) = match draw.pick(&["put", "call", "digital", "range"]) {
            "put" => (format!("max({low} - S({time}), 0)"), put(low)),
            "call" => (
                format!("max(S({time}) - {high}, 0)"),
                Ramp { constant: -high, slope: 1.0, ..between(high, f64::INFINITY) },
            ),
            "digital" => (format!("(S({time}) < {low})"), between(0.0, low)),
            _ => (format!("({high} < S({time}) < {next})"), between(high, next)),
        };
        let size = draw.scale(0.3, 300.0);
        formula += &format!(" + {size}*{leg}");
        mean += size * asset.mean(ramp, time);
    }
    Case::known(
        &model,
        json!({"kind": "formula", "formula": formula, "maturity": maturity}),
        asset.discount(maturity) * mean,
    )
}

/// A notional with a range coupon, less a put that knocks in rarely.
pub(super) fn note(draw: &mut Draw) -> Case {
    let (model, time, fixings) = (draw.black_scholes(), draw.pick(&[0.5, 1.0, 3.0]), draw.pick(&[4, 12, 52]));
    let (coupon, trigger, barrier) =
        (draw.uniform(1.0, 8.0), draw.level(&model, time, -3.0, 0.0), draw.level(&model, time, -4.5, -1.0));
    let (asset, above) = (Lognormal::of(&model), |level: f64| between(level, f64::INFINITY));
    let accrued: f64 = (1..=fixings).map(|k| asset.mean(above(trigger), time * k as f64 / fixings as f64)).sum();
    let loss = asset.mean(put(100.0), time) - asset.surviving_on(fixings, put(100.0), above(barrier).range, time);
    let formula = format!("100 + {coupon}*mean(S > {trigger}) - max(100 - S, 0)*(min(S) <= {barrier})");
    let payoff = json!({"kind": "formula", "formula": formula, "fixings": fixings, "maturity": time});
    Case::known(&model, payoff, asset.discount(time) * (100.0 + coupon * accrued / fixings as f64 - loss))
}
