//! Payoffs of one price, against Black's formula, Merton's series and Lewis's integral.

use serde_json::{Value, json};

use crate::closed_form;
use crate::draw::{Draw, rounded};
use crate::sweep::case::Case;
use crate::sweep::references;

/// The absolute error of a formula that subtracts prices near the spot.
const CANCELLATION: f64 = 2e-13;

/// A call, a put or a digital up to `reach` standard deviations out.
pub(super) fn option(draw: &mut Draw, model: &Value, reach: f64) -> Value {
    let maturity = draw.maturity();
    let strike = draw.level(model, maturity, -reach, reach);
    json!({"kind": draw.pick(&["vanilla", "digital"]), "type": draw.side(), "strike": strike, "maturity": maturity})
}

fn formula(model: &Value, payoff: &Value) -> f64 {
    closed_form::price(model, payoff).unwrap_or(f64::NAN)
}

pub(super) fn lognormal(draw: &mut Draw) -> Case {
    let model = draw.pick(&[Draw::black_scholes, Draw::merton])(draw);
    let maturity = draw.maturity();
    let (strike, wing) = (draw.level(&model, maturity, -2.5, 2.5), draw.scale(0.005, 0.3));
    let strikes = [1.0 - wing, 1.0, 1.0 + wing].map(|factor| rounded(factor * strike));
    let (payoff, error) = match draw.pick(&["straddle", "butterfly", "option", "option", "option"]) {
        "straddle" => (json!({"kind": "straddle", "strike": strike, "maturity": maturity}), 0.0),
        "butterfly" => (json!({"kind": "butterfly", "strikes": strikes, "maturity": maturity}), CANCELLATION),
        _ => (option(draw, &model, 7.0), 0.0),
    };
    let truth = formula(&model, &payoff);
    Case::known(&model, payoff, truth).within(error)
}

pub(super) fn lognormal_greeks(draw: &mut Draw) -> Case {
    let model = draw.pick(&[Draw::black_scholes, Draw::merton])(draw);
    let payoff = option(draw, &model, 3.0);
    let price = |model: &Value| formula(model, &payoff);
    Case::known(&model, payoff.clone(), price(&model)).with_greeks(price, CANCELLATION)
}

pub(super) fn heston(draw: &mut Draw) -> Case {
    let model = draw.heston();
    let payoff = option(draw, &model, 2.0);
    let truth = references::heston(&model, &payoff);
    Case::known(&model, payoff, truth).within(100.0 * CANCELLATION)
}

pub(super) fn heston_greeks(draw: &mut Draw) -> Case {
    let model = draw.heston();
    let payoff = option(draw, &model, 1.0);
    let price = |model: &Value| references::heston(model, &payoff);
    Case::known(&model, payoff.clone(), price(&model))
        .within(100.0 * CANCELLATION)
        .with_greeks(price, 10.0 * CANCELLATION)
}
