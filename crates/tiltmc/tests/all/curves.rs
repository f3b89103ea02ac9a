//! Curves and cash dividends in every equity model.

use is_math::normal::pdf;
use serde_json::{Value, json};
use tiltmc::engine::Strategy;
use tiltmc::engine::registry::Kind;
use tiltmc::{Code, Error, Greek, Job, Run};

use crate::support::{assert_agrees, black, job_of, lognormal, price, strategy, try_price, under, vanilla};

/// Each equity model with no rate, dividend or spot, and a variance that never changes in those that could.
fn constant_variance() -> [Value; 4] {
    [
        json!({"kind": "black-scholes", "volatility": 0.3}),
        json!({"kind": "merton", "volatility": 0.3, "jump_intensity": 1, "jump_mean": 0, "jump_volatility": 1e-9}),
        json!({"kind": "heston", "variance": 0.09, "long_run_variance": 0.09, "mean_reversion": 1,
               "vol_of_variance": 1e-6, "correlation": -0.5}),
        json!({"kind": "hull-white-sv", "variance": 0.09, "variance_drift": 0, "vol_of_variance": 1e-6,
               "correlation": -0.5}),
    ]
}

fn with(mut model: Value, fields: Value) -> Value {
    fields.as_object().unwrap().iter().for_each(|(name, value)| model[name] = value.clone());
    model
}

/// Forward rates of 6% to half a year and 2% after, and forward yields of 1% to a quarter and 5% after.
fn carry() -> Value {
    json!({"spot": 100, "rate": {"times": [0.5, 1], "values": [0.06, 0.04]},
           "dividend": {"times": [0.25, 0.5], "values": [0.01, 0.03]}})
}

/// [`carry`], with a forward variance of 0.16 to a quarter and 0.0625 after.
fn curves() -> Value {
    let volatility = json!({"times": [0.25, 1], "values": [0.4, 0.086_875_f64.sqrt()]});
    with(carry(), json!({"kind": "black-scholes", "volatility": volatility}))
}

/// The integrals of the rate, the yield and the variance of [`curves`].
fn integrals(time: f64) -> [f64; 3] {
    let bent = |early: f64, late: f64, at: f64| early * time.min(at) + late * (time - at).max(0.0);
    [bent(0.06, 0.02, 0.5), bent(0.01, 0.05, 0.25), bent(0.16, 0.0625, 0.25)]
}

fn european(kind: &str, strike: f64, maturity: f64) -> Value {
    json!({"kind": "vanilla", "type": kind, "strike": strike, "maturity": maturity})
}

#[test]
fn a_european_stays_in_closed_form_before_between_and_after_the_nodes() {
    for maturity in [0.1, 0.4, 0.7, 3.0] {
        let [rate, dividend, variance] = integrals(maturity);
        let truth = (-rate).exp() * black(1.0, 100.0 * (rate - dividend).exp(), 105.0, variance.sqrt());
        let estimate = price(&curves(), &european("call", 105.0, maturity), &strategy("auto"), 1000);
        assert!(estimate.paths == 0 && (estimate.value / truth - 1.0).abs() < 1e-11, "{estimate:?}");
    }
}

#[test]
fn a_geometric_average_follows_the_curves_in_every_model() {
    let times = [0.2, 0.4, 0.6, 0.8, 1.0];
    let truth = |variance: &dyn Fn(f64) -> f64| {
        let mean = times.iter().map(|&t| integrals(t)[0] - integrals(t)[1] - 0.5 * variance(t)).sum::<f64>() / 5.0;
        let spread = times.iter().flat_map(|&s| times.map(|t| variance(t.min(s)))).sum::<f64>() / 25.0;
        (-0.04_f64).exp() * black(-1.0, 100.0 * (mean + 0.5 * spread).exp(), 98.0, spread.sqrt())
    };
    let payoff = with(european("put", 98.0, 1.0), json!({"average": {"fixings": 5, "mean": "geometric"}}));
    for model in constant_variance() {
        assert_agrees(&price(&with(model, carry()), &payoff, &strategy("crude"), 100_000), truth(&|t| 0.09 * t), 0.0);
    }
    let jumps = with(curves(), json!({"kind": "merton", "jump_intensity": 1, "jump_mean": 0, "jump_volatility": 1e-9}));
    for model in [curves(), jumps] {
        assert_agrees(&price(&model, &payoff, &strategy("crude"), 100_000), truth(&|t| integrals(t)[2]), 0.0);
    }
}

/// With no carry a continuous barrier depends on the total variance alone, and a down-and-out call struck at its level
/// is worth the spot less the level.
#[test]
fn a_continuous_barrier_is_exact_under_a_volatility_curve() {
    let model = with(curves(), json!({"rate": 0, "dividend": 0}));
    let barrier = json!({"barrier": {"knock": "out", "lower": 85}});
    let deviation = integrals(1.5)[2].sqrt();
    let reflected = black(1.0, 100.0, 95.0, deviation) - 100.0 / 85.0 * black(1.0, 85.0 * 0.85, 95.0, deviation);
    for (strike, truth) in [(85.0, 15.0), (95.0, reflected)] {
        for spec in ["crude", "auto"] {
            let estimate =
                price(&model, &with(european("call", strike, 1.5), barrier.clone()), &strategy(spec), 100_000);
            assert_agrees(&estimate, truth, 1e-7);
        }
    }
}

/// The option on a price that drops by `amount` at half a year, by the trapezoid rule over the price then.
fn with_dividend(sign: f64, spot: f64, strike: f64, amount: f64) -> f64 {
    let (deviation, growth) = (0.3 * 0.5_f64.sqrt(), (0.04_f64 * 0.5).exp());
    let given = |z: f64| match spot * growth * (deviation * (z - 0.5 * deviation)).exp() - amount {
        left if left > 0.0 => black(sign, left * growth, strike, deviation),
        _ => (-sign * strike).max(0.0),
    };
    (-4000..=4000).map(|k| 0.002 * f64::from(k)).map(|z| 0.002 * pdf(z) * given(z)).sum::<f64>() / (growth * growth)
}

#[test]
fn a_cash_dividend_drops_the_price_to_no_less_than_zero_in_every_model() {
    for (kind, sign, spot, strike) in [("call", 1.0, 100.0, 95.0), ("put", -1.0, 9.0, 2.0)] {
        // Those that are past, today or after the maturity change nothing.
        let paid = [-0.5, 0.0, 0.5, 1.5].map(|time| json!({"time": time, "amount": 8}));
        let market = json!({"spot": spot, "rate": 0.04, "cash_dividends": paid});
        for model in constant_variance() {
            for spec in ["crude", "auto"] {
                let estimate =
                    price(&with(model.clone(), market.clone()), &european(kind, strike, 1.0), &strategy(spec), 60_000);
                assert_agrees(&estimate, with_dividend(sign, spot, strike, 8.0), 1e-5);
            }
        }
    }
}

#[test]
fn a_fixing_on_the_day_of_a_dividend_sees_the_lower_price_of_its_own_asset() {
    let model = json!({"kind": "black-scholes", "spot": [100, 50], "volatility": 0, "rate": 0, "correlation": 0,
                       "cash_dividends": [{"time": 0.3, "amount": 5, "asset": 2}]});
    // Three tenths by division is not the 0.3 that was typed.
    let payoff = json!({"kind": "formula", "formula": "sum(S1) + sum(S2)", "fixings": 7, "maturity": 0.7});
    assert!((price(&model, &payoff, &strategy("auto"), 100).value - (700.0 + 2.0 * 50.0 + 5.0 * 45.0)).abs() < 1e-9);
}

#[test]
fn a_continuous_barrier_sees_both_sides_of_a_dividend() {
    let model = json!({"kind": "black-scholes", "spot": 100, "volatility": 0, "rate": 0.1,
                       "cash_dividends": [{"time": 0.5, "amount": 10}]});
    // The price rises to 105.13, drops to 95.13 and ends at 100.00.
    for (side, level, is_hit) in
        [("upper", 105.0, true), ("upper", 105.2, false), ("lower", 95.2, true), ("lower", 95.0, false)]
    {
        let touch = json!({"kind": "cash", "maturity": 1, "barrier": {"knock": "in", side: level}});
        assert_eq!(price(&model, &touch, &strategy("crude"), 100).value > 0.9, is_hit, "{side} {level}");
    }
}

#[test]
fn every_strategy_that_applies_with_flat_inputs_applies_with_curves() {
    let knock_in = with(european("put", 100.0, 1.0), json!({"barrier": {"knock": "in", "lower": 70}}));
    let cash = with(curves(), json!({"cash_dividends": [{"time": 0.45, "amount": 3}]}));
    for payoff in [vanilla("call", 115.0, 6), knock_in] {
        let truths = [curves(), cash.clone()].map(|model| (price(&model, &payoff, &strategy("auto"), 100_000), model));
        for kind in Kind::<dyn Strategy>::all().unwrap().iter().map(|kind| strategy(kind.name())) {
            let applies = try_price(&lognormal(100.0, 0.3, 0.04), &payoff, &kind, 128).is_ok();
            for (index, (truth, model)) in truths.iter().enumerate().filter(|_| applies) {
                match try_price(model, &payoff, &kind, 20_000) {
                    // A cash dividend leaves no lognormal asset.
                    Err(Error::NotApplicable(_)) if index == 1 => {}
                    outcome => assert_agrees(&outcome.unwrap(), truth.value, truth.std_error),
                }
            }
        }
    }
}

#[test]
fn vega_and_rho_move_whole_curves() {
    let job = job_of(&curves(), &european("call", 105.0, 0.7), "auto");
    let estimate = under(&job, &Run::rel_error(1e-6).with_greeks([Greek::Vega, Greek::Rho]));
    for (greek, field) in [(Greek::Vega, "volatility"), (Greek::Rho, "rate")] {
        let moved = |by: f64| {
            let mut model = curves();
            model[field]["values"] =
                model[field]["values"].as_array().unwrap().iter().map(|v| v.as_f64().unwrap() + by).collect();
            price(&model, &european("call", 105.0, 0.7), &strategy("auto"), 100).value
        };
        let difference = (moved(1e-5) - moved(-1e-5)) / 2e-5;
        assert!((estimate.greeks[&greek].figures()[0].value / difference - 1.0).abs() < 1e-6, "{field}");
    }
}

#[test]
fn a_bad_curve_is_named_by_its_node() {
    let curve = |times: Value, values: Value| json!({"times": times, "values": values});
    let cases = [
        ("rate", curve(json!([1, 0.5]), json!([0.03, 0.04])), "model.rate.times[1]: is at 0.5"),
        ("rate", curve(json!(["6M", 0.5]), json!([0.03, 0.04])), "model.rate.times[1]: repeats"),
        ("rate", curve(json!([-1, 1]), json!([0.03, 0.04])), "model.rate.times[0]: is before today"),
        ("dividend", curve(json!([1, 2]), json!([0.03])), "model.dividend.values: needs one entry"),
        ("dividend", curve(json!([1, 2]), json!([0.03, "x"])), "model.dividend.values[1]: must be a finite"),
        (
            "volatility",
            curve(json!([1, 2]), json!([0.3, 0.2])),
            "model.volatility.values[1]: makes the total variance fall",
        ),
        ("volatility", json!({"times": [1], "value": [0.3]}), "model.volatility: unknown field `value`"),
        ("cash_dividends", json!([{"time": 1, "amount": -1}]), "model.cash_dividends[0].amount: must not be negative"),
        ("cash_dividends", json!([{"time": 1, "amount": 1, "asset": 2}]), "model.cash_dividends[0].asset"),
    ];
    for (field, value, start) in cases {
        let job = json!({"model": with(curves(), json!({field: value})), "payoff": european("put", 100.0, 1.0)});
        let message = Job::from_value(job).unwrap().problem().unwrap_err().to_string();
        assert!(message.starts_with(start), "{message}");
    }
    let percent = with(curves(), json!({"rate": curve(json!([1, 2]), json!([0.4, 0.9]))}));
    let findings = price(&percent, &european("put", 100.0, 1.0), &strategy("auto"), 100).findings;
    assert!(findings[0].code == Code::OddInput && findings[0].message.starts_with("model.rate.values[1] is 0.9"));
}
