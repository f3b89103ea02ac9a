//! Autocallable notes, and barriers on several assets.

use serde_json::{Value, json};

use crate::draw::Draw;
use crate::sweep::case::Case;
use crate::sweep::references::{Lognormal, Ramp, fields};

/// Two or three independent assets, with the law of each.
fn independent(draw: &mut Draw) -> (Value, Vec<Lognormal>) {
    let count = draw.pick(&[2, 3]);
    let mut model = draw.assets(count);
    model["correlation"] = 0.into();
    let law = |asset: usize| {
        let mut one = model.clone();
        (one["spot"], one["volatility"]) = (model["spot"][asset].clone(), model["volatility"][asset].clone());
        Lognormal::of(&one)
    };
    let laws = (0..count).map(law).collect();
    (model, laws)
}

/// The probability that all of `laws` are above `level` times their spots on so many even `dates` up to `time`.
fn all_above(laws: &[Lognormal], level: f64, dates: usize, time: f64) -> f64 {
    let unit = Ramp { constant: 1.0, slope: 0.0, range: [f64::NEG_INFINITY, f64::INFINITY] };
    laws.iter().map(|law| law.surviving_on(dates, unit, [law.start + level.ln(), f64::INFINITY], time)).product()
}

fn terms(draw: &mut Draw) -> Value {
    let (maturity, dates) = (draw.maturity(), draw.pick(&[1, 2, 4, 8]));
    let times: Vec<f64> = (1..=dates).map(|k| maturity * f64::from(k) / f64::from(dates)).collect();
    let (first, step) = (draw.uniform(0.95, 1.2), draw.pick(&[0.0, 0.03]));
    let levels: Vec<f64> = (0..dates).map(|k| first - step * f64::from(k)).collect();
    json!({"kind": "autocallable", "notional": 100, "times": times, "call_level": levels, "memory": draw.pick(&[true, false]),
        "coupon": draw.uniform(0.0, 0.05), "coupon_level": draw.uniform(0.6, 1.0), "protection_level": draw.uniform(0.5, 0.9)})
}

/// A protected note on independent assets that is never called, and forgets its coupons, is a strip of digitals.
pub(super) fn never_called(draw: &mut Draw) -> Case {
    let ((model, laws), mut note) = (independent(draw), terms(draw));
    (note["call_level"], note["protection_level"], note["memory"]) = (9.9.into(), 0.into(), false.into());
    let times: Vec<f64> = note["times"].as_array().into_iter().flatten().filter_map(Value::as_f64).collect();
    let [coupon, level] = fields(&note, ["coupon", "coupon_level"]);
    let coupons: f64 =
        times.iter().map(|&time| coupon * laws[0].discount(time) * all_above(&laws, level, 1, time)).sum();
    // The worst of two may reach the call level once in a million paths, which moves the value far less.
    Case::known(&model, note, 100.0 * (coupons + laws[0].discount(times[times.len() - 1]))).within(1e-4)
}

/// Cash if the worst of independent assets is ever below a level, or if it never is.
pub(super) fn worst_of_touch(draw: &mut Draw) -> Case {
    let ((model, laws), maturity, dates) = (independent(draw), draw.maturity(), draw.pick(&[2, 6, 12]));
    let level =
        (-draw.uniform(0.1, 3.0) * laws.iter().map(|law| law.volatility).fold(0.0, f64::max) * maturity.sqrt()).exp();
    let worst: Vec<String> = (1..=laws.len()).map(|asset| format!("S{asset}/S{asset}(0)")).collect();
    let (clear, is_touch) = (all_above(&laws, level, dates, maturity), draw.pick(&[true, false]));
    let formula = format!("min(min({})) {} {level}", worst.join(", "), if is_touch { "<" } else { ">" });
    let payoff = json!({"kind": "formula", "formula": formula, "fixings": dates, "maturity": maturity});
    Case::known(&model, payoff, laws[0].discount(maturity) * if is_touch { 1.0 - clear } else { clear }).within(1e-11)
}
