//! Barriers, against the method of images and a forward recursion.

use serde_json::{Value, json};

use super::europeans::option;
use crate::draw::Draw;
use crate::sweep::case::Case;
use crate::sweep::references::{Lognormal, Ramp, fields};

/// The absolute error of a reference, in which a knock-in is the plain value less the knock-out.
const ERROR: f64 = 2e-12;

/// An option or cash with one or two levels, from `nearest` standard deviations away to three.
fn contract(draw: &mut Draw, model: &Value, monitoring: Value, nearest: f64) -> Value {
    let mut payoff = option(draw, model, 1.0);
    let [maturity] = fields(&payoff, ["maturity"]);
    if draw.pick(&[true, false, false]) {
        payoff = json!({"kind": "cash", "maturity": maturity});
    }
    let mut barrier = json!({"knock": draw.pick(&["in", "out"]), "monitoring": monitoring});
    let sides = draw.pick(&[&[("lower", -1.0)][..], &[("upper", 1.0)], &[("lower", -1.0), ("upper", 1.0)]]);
    for (index, &(side, sign)) in sides.iter().enumerate() {
        // A corridor much narrower than this leaves less than the reference can tell.
        let distance = sign * draw.scale(if index == 0 { nearest } else { 0.7 }, 3.0);
        barrier[side] = draw.level(model, maturity, distance, distance).into();
    }
    payoff["barrier"] = barrier;
    payoff
}

fn price(model: &Value, payoff: &Value) -> f64 {
    let (asset, ramp, barrier, [time]) =
        (Lognormal::of(model), Ramp::of(payoff), &payoff["barrier"], fields(payoff, ["maturity"]));
    let corridor =
        [("lower", 0.0), ("upper", f64::INFINITY)].map(|(side, none)| barrier[side].as_f64().unwrap_or(none).ln());
    let out = match barrier["monitoring"].as_u64() {
        Some(dates) => asset.surviving_on(dates as usize, ramp, corridor, time),
        None => asset.surviving(ramp, corridor, time),
    };
    asset.discount(time) * if barrier["knock"] == "out" { out } else { asset.mean(ramp, time) - out }
}

/// A contract that is worth enough for the reference to tell.
fn lognormal(draw: &mut Draw, monitoring: &Value, nearest: f64) -> (Value, Case) {
    loop {
        let model = draw.black_scholes();
        let payoff = contract(draw, &model, monitoring.clone(), nearest);
        let truth = price(&model, &payoff);
        if truth > 1e4 * ERROR {
            let case = Case::known(&model, payoff.clone(), truth).within(ERROR);
            return (payoff, case);
        }
    }
}

pub(super) fn continuous(draw: &mut Draw) -> Case {
    lognormal(draw, &"continuous".into(), 0.02).1
}

pub(super) fn continuous_greeks(draw: &mut Draw) -> Case {
    let (payoff, case) = lognormal(draw, &"continuous".into(), 0.04);
    case.with_greeks(|model| price(model, &payoff), ERROR)
}

pub(super) fn discrete(draw: &mut Draw) -> Case {
    let dates = draw.pick(&[2, 4, 12, 26, 52]);
    lognormal(draw, &dates.into(), 0.05).1
}

pub(super) fn discrete_greeks(draw: &mut Draw) -> Case {
    let dates = draw.pick(&[2, 4, 12]);
    let (payoff, case) = lognormal(draw, &dates.into(), 0.05);
    case.with_greeks(|model| price(model, &payoff), ERROR)
}
