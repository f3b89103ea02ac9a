//! Each equity shape under crude sampling, against a closed form or a parity.

use is_math::normal::cdf;
use serde_json::{Value, json};

use crate::support::{assert_agrees, black, lognormal, price};

const PATHS: u64 = 100_000;

fn crude(model: &Value, mut payoff: Value) -> tiltmc::Estimate {
    payoff["maturity"] = json!(1);
    price(model, &payoff, &json!({"kind": "crude"}), PATHS)
}

fn pair() -> Value {
    json!({"kind": "black-scholes", "spot": [100, 95], "volatility": [0.2, 0.3], "rate": 0.05,
           "dividend": [0.01, 0.03], "correlation": [[1, -0.4], [-0.4, 1]]})
}

#[test]
fn single_asset_shapes_match_black() {
    let (model, forward, discount) = (lognormal(100.0, 0.3, 0.05), 100.0 * 0.05_f64.exp(), (-0.05_f64).exp());
    let call = |strike| black(1.0, forward, strike, 0.3);
    let put = |strike| black(-1.0, forward, strike, 0.3);
    let above = cdf((forward / 110.0).ln() / 0.3 - 0.15);
    for (payoff, value) in [
        (json!({"kind": "vanilla", "strike": 110}), call(110.0)),
        (json!({"kind": "vanilla", "strike": 110, "type": "put"}), put(110.0)),
        (json!({"kind": "digital", "strike": 110, "cash": 3}), 3.0 * above),
        (json!({"kind": "digital", "strike": 110, "type": "put"}), 1.0 - above),
        (json!({"kind": "straddle", "strike": 110}), call(110.0) + put(110.0)),
        (json!({"kind": "butterfly", "strikes": [90, 100, 110]}), call(90.0) - 2.0 * call(100.0) + call(110.0)),
        (json!({"kind": "butterfly", "strikes": [90, 95, 120]}), call(90.0) - 2.0 * call(95.0) + call(120.0)),
        (json!({"kind": "butterfly", "strikes": [70, 105, 110]}), call(70.0) - 2.0 * call(105.0) + call(110.0)),
        (json!({"kind": "pyramid", "strikes": [100], "strike": 20}), call(120.0) + put(80.0)),
        (json!({"kind": "madonna", "strikes": [100], "strike": 20}), call(120.0) + put(80.0)),
        (json!({"kind": "best-of-digital", "strike": 110}), above),
        (json!({"kind": "cash", "cash": 7}), 7.0),
    ] {
        assert_agrees(&crude(&model, payoff), discount * value, 1e-14);
    }
}

#[test]
fn two_asset_shapes_match_margrabe() {
    let (first, second) = (100.0 * (-0.01_f64).exp(), 95.0 * (-0.03_f64).exp());
    let exchange = black(1.0, first, second, (0.04_f64 + 0.09 + 2.0 * 0.4 * 0.06).sqrt());
    for (payoff, value) in [
        (json!({"kind": "spread", "strike": 0}), exchange),
        (json!({"kind": "basket", "weights": [-1, 1], "strike": 0, "type": "put"}), exchange),
        (json!({"kind": "best-of", "strike": 0}), second + exchange),
        (json!({"kind": "multistrike", "strikes": [0, 0]}), second + exchange),
        (json!({"kind": "worst-of", "strike": 0}), first - exchange),
        (json!({"kind": "best-of", "strike": 900, "type": "put"}), 900.0 * (-0.05_f64).exp() - second - exchange),
        (json!({"kind": "worst-of", "strike": 900, "type": "put"}), 900.0 * (-0.05_f64).exp() - first + exchange),
        (json!({"kind": "pyramid", "strikes": [0, 0], "strike": 0}), first + second),
    ] {
        assert_agrees(&crude(&pair(), payoff), value, 0.0);
    }
}

#[test]
fn a_geometric_average_matches_its_lognormal_law() {
    let times: [f64; 5] = [0.0, 0.2, 0.2, 0.5, 0.9];
    let variance = 0.09 * times.iter().flat_map(|s| times.map(|t| s.min(t))).sum::<f64>() / 25.0;
    let forward = 100.0 * (0.005 * times.iter().sum::<f64>() / 5.0 + 0.5 * variance).exp();
    let payoff = json!({"kind": "vanilla", "strike": 100, "average": {"times": times, "mean": "geometric"}});
    let value = (-0.05_f64).exp() * black(1.0, forward, 100.0, variance.sqrt());
    assert_agrees(&crude(&lognormal(100.0, 0.3, 0.05), payoff), value, 0.0);
}

#[test]
fn a_certain_payoff_is_exact() {
    let estimate = crude(&lognormal(100.0, 0.0, 0.05), json!({"kind": "vanilla", "strike": 90}));
    assert!((estimate.value - (100.0 - 90.0 * (-0.05_f64).exp())).abs() < 1e-12);
    assert_eq!((estimate.std_error, estimate.paths, estimate.warnings.len()), (0.0, 0, 0));
    let on_the_strike = crude(&lognormal(100.0, 0.0, 0.0), json!({"kind": "digital", "strike": 100}));
    assert_eq!(on_the_strike.value, 0.0);
}
