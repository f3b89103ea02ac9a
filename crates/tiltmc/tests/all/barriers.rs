//! Barriers against the method of images, quadrature, Pham's table and in–out parity; and `freidlin-wentzell`.

use std::f64::consts::PI;

use is_math::normal::{cdf, pdf};
use serde_json::{Value, json};
use tiltmc::engine::capability::IndexOption;
use tiltmc::engine::{LANES, Row, Scratch, Stream};
use tiltmc::{Error, Job, Problem, Stopped};

use crate::support::{assert_agrees, assert_agrees_to, black, lognormal, price, try_price};

fn problem(model: &Value, payoff: &Value) -> Problem {
    Job::from_value(json!({"model": model, "payoff": payoff})).unwrap().problem().unwrap()
}

fn with(table: &Value, key: &str, value: Value) -> Value {
    let mut table = table.clone();
    table[key] = value;
    table
}

fn call(strike: f64, barrier: Value) -> Value {
    json!({"kind": "vanilla", "strike": strike, "maturity": 1, "barrier": barrier})
}

fn cash(maturity: f64, barrier: Value) -> Value {
    json!({"kind": "cash", "maturity": maturity, "barrier": barrier})
}

fn heston() -> Value {
    json!({"kind": "heston", "spot": 100, "rate": 0.03, "variance": 0.04, "mean_reversion": 1.5,
           "long_run_variance": 0.05, "vol_of_variance": 0.5, "correlation": -0.6, "steps": 16})
}

fn hull_white() -> Value {
    json!({"kind": "hull-white-sv", "spot": 100, "rate": 0.03, "variance": 0.04, "variance_drift": 0,
           "vol_of_variance": 1, "correlation": -0.3, "steps": 16})
}

/// Holds the mean of a problem of one normal to `truth`, by the midpoint rule on ±40.
#[track_caller]
fn assert_integral(model: &Value, payoff: &Value, truth: f64, tolerance: f64) {
    let (problem, width) = (problem(model, payoff), 80.0 / (4096 * LANES) as f64);
    assert_eq!(problem.dimension(), 1);
    let block = |k: usize| {
        let z = Row::from_fn(|i| -40.0 + width * ((k * LANES + i) as f64 + 0.5));
        let values = problem.values(&[z]);
        (0..LANES).map(|i| values[i] * pdf(z[i]) * width).sum::<f64>()
    };
    let integral: f64 = (0..4096).map(block).sum();
    assert!((integral / truth - 1.0).abs() < tolerance, "{integral:e} against {truth:e} for {payoff}");
}

/// The probability that μt + σW reaches `distance` by time 1, by the reflection principle.
fn first_passage(distance: f64, drift: f64, volatility: f64) -> f64 {
    let image = (2.0 * drift * distance / volatility.powi(2)).exp();
    cdf((drift - distance) / volatility) + image * cdf((-drift - distance) / volatility)
}

#[test]
fn one_level_is_exact_in_one_step_down_to_1e_200() {
    let model = lognormal(100.0, 0.1, 0.0);
    for (upper, growth) in [(110.0, 0.0), (150.0, -0.2), (2000.0, 0.0), (1500.0, 0.3)] {
        let truth = first_passage(f64::ln(upper / 100.0), -0.005 - growth, 0.1);
        let barrier = json!({"knock": "in", "upper": upper, "upper_growth": growth});
        assert_integral(&model, &cash(1.0, barrier.clone()), truth, 1e-5);
        // A second level that is out of reach changes nothing.
        assert_integral(&model, &cash(1.0, with(&barrier, "lower", json!(0.1))), truth, 1e-5);
    }
    // A down-and-in call is the call on the spot's image in the barrier (Merton, 1973).
    let image = 0.7_f64.powf(2.0 * 0.05 / 0.04 - 1.0) * black(1.0, 49.0 * f64::exp(0.05), 130.0, 0.2);
    let payoff = call(130.0, json!({"knock": "in", "lower": 70}));
    assert_integral(&lognormal(100.0, 0.2, 0.05), &payoff, image * f64::exp(-0.05), 1e-5);
}

#[test]
fn corridors_of_any_width_match_the_eigenfunction_series() {
    // With this rate the log-price has no drift. The narrowest corridor survives with probability 5e-54.
    let model = lognormal(1.0, 0.2, 0.02);
    for width in [1.0, 0.4, 0.21, 0.19, 0.1, 0.04] {
        let term = |k: f64| 4.0 / (k * PI) * (0.3 * k * PI).sin() * (-0.5 * (k * PI * 0.2 / width).powi(2)).exp();
        let stays: f64 = (0..50).map(|k| term(f64::from(2 * k + 1))).sum();
        let barrier = json!({"knock": "out", "lower": f64::exp(-0.3 * width), "upper": f64::exp(0.7 * width)});
        assert_integral(&model, &cash(1.0, barrier), stays * f64::exp(-0.02), 1e-5);
    }
}

/// Pham, "Large deviations in mathematical finance" (2010), §4: the Kunitomo–Ikeda and standard Monte Carlo rows.
/// The last uncorrected figure is printed as 0.001060.
#[test]
fn pham_double_barrier_table() {
    let model = lognormal(2.0, 0.2, 0.02);
    for (growth, exact, uncorrected) in [(0.1, 0.08544, 0.08929), (0.0, 0.04109, 0.04413), (-0.1, 0.00916, 0.01060)] {
        let barrier =
            json!({"knock": "out", "lower": 1.5, "upper": 2.5, "lower_growth": -growth, "upper_growth": growth});
        assert_integral(&model, &call(2.0, barrier.clone()), exact, 5e-6 / exact);
        for (correction, steps, truth) in
            [("bridge", 5, exact), ("large-deviation", 20, exact), ("none", 365, uncorrected)]
        {
            let (model, barrier) =
                (with(&model, "steps", json!(steps)), with(&barrier, "correction", json!(correction)));
            assert_agrees(&price(&model, &call(2.0, barrier), &json!({"kind": "crude"}), 1 << 17), truth, 2e-5);
        }
    }
}

#[test]
fn discrete_monitoring_matches_backward_induction() {
    let (dates, cells, low, high) = (12, 500, f64::ln(0.85), f64::ln(1.3));
    let (width, deviation) = ((high - low) / f64::from(cells), 0.25 / f64::from(dates).sqrt());
    let drift = (0.05 - 0.5 * 0.25 * 0.25) / f64::from(dates);
    let grid: Vec<f64> = (0..cells).map(|k| low + width * (f64::from(k) + 0.5)).collect();
    let expected = |x: f64, next: &[f64]| -> f64 {
        grid.iter().zip(next).map(|(y, value)| value * pdf((y - x - drift) / deviation) * width / deviation).sum()
    };
    let mut values: Vec<f64> = grid.iter().map(|x| (100.0 * x.exp() - 100.0).max(0.0)).collect();
    for _ in 1..dates {
        values = grid.iter().map(|&x| expected(x, &values)).collect();
    }
    let payoff = call(100.0, json!({"knock": "out", "lower": 85, "upper": 130, "monitoring": dates}));
    // Today is no monitoring date, so a spot outside the levels is not yet knocked out.
    for spot in [100.0, 84.0] {
        let truth = expected(f64::ln(spot / 100.0), &values) * f64::exp(-0.05);
        assert_agrees(&price(&lognormal(spot, 0.25, 0.05), &payoff, &json!({"kind": "crude"}), 1 << 20), truth, 1e-4);
    }
}

#[test]
fn in_and_out_add_up_on_every_model_and_shape() {
    let merton = json!({"kind": "merton", "spot": 100, "rate": 0.03, "volatility": 0.2, "jump_intensity": 1,
                        "jump_mean": -0.1, "jump_volatility": 0.15});
    let shapes = [
        json!({"kind": "vanilla", "strike": 100}),
        json!({"kind": "vanilla", "strike": 105, "type": "put", "average": {"fixings": 5}}),
        json!({"kind": "digital", "strike": 95, "average": {"times": [0, 0.4], "mean": "geometric"}}),
        json!({"kind": "straddle", "strike": 100}),
        json!({"kind": "butterfly", "strikes": [90, 100, 115]}),
        json!({"kind": "best-of", "strike": 100}),
        json!({"kind": "madonna", "strikes": [100], "strike": 5}),
        json!({"kind": "formula", "formula": "max(S) - S", "fixings": 6}),
        json!({"kind": "cash"}),
    ];
    let barriers = [
        json!({"lower": 85}),
        json!({"lower": 80, "upper": 125, "upper_growth": 0.05}),
        json!({"upper": 115, "monitoring": 10}),
    ];
    for model in [lognormal(100.0, 0.25, 0.05), heston(), hull_white(), merton] {
        for shape in shapes.iter().map(|shape| with(shape, "maturity", json!(1))) {
            let plain = price(&model, &shape, &json!({"kind": "crude"}), 1 << 14);
            for barrier in &barriers {
                let [knock_in, knock_out] =
                    ["in", "out"].map(|knock| with(&shape, "barrier", with(barrier, "knock", json!(knock))));
                let [a, b] =
                    [&knock_in, &knock_out].map(|payoff| price(&model, payoff, &json!({"kind": "crude"}), 1 << 13));
                assert!(a.value != 0.0 && b.value != 0.0, "{model} {knock_in}");
                // This butterfly gains and loses about as much, so its error is held to a twentieth of one unit.
                let sum = a.value + b.value;
                let precision = if shape["kind"] == "butterfly" { 0.05 / sum.abs().min(1.0) } else { 0.05 };
                assert_agrees_to(&plain, sum, a.std_error + b.std_error + 1e-12, precision);
            }
        }
    }
}

#[test]
fn a_discrete_barrier_pays_where_its_margin_is_positive() {
    for knock in ["in", "out"] {
        let payoff = call(100.0, json!({"knock": knock, "lower": 90, "upper": 125, "monitoring": 20}));
        let problem = problem(&lognormal(100.0, 0.25, 0.05), &payoff);
        assert!(problem.capability::<IndexOption>().is_none());
        let mut normals = Scratch::new(problem.dimension());
        for block in 0..20 {
            Stream::new(1, "test", block).fill_normal(&mut normals);
            let (values, margin) = (problem.values(&normals), problem.margin(&normals).unwrap());
            assert!((0..LANES).all(|i| (values[i] > 0.0) == (margin[i] > 0.0)));
        }
    }
}

#[test]
fn a_settled_barrier_leaves_the_plain_contract_or_nothing() {
    let model = lognormal(50.0, 0.3, 0.05);
    for barrier in [json!({"lower": 55}), json!({"upper": 50}), json!({"lower": 45, "upper": 55, "lower_growth": 0.5})]
    {
        let knocked_in = problem(&model, &call(50.0, with(&barrier, "knock", json!("in"))));
        assert!(knocked_in.capability::<IndexOption>().is_some());
        let estimate = price(&model, &call(50.0, with(&barrier, "knock", json!("out"))), &json!({}), 1000);
        assert_eq!((estimate.value, estimate.std_error, estimate.stopped), (0.0, 0.0, Stopped::Exact));
    }
    // With no volatility the price grows to 52.56.
    for (upper, value) in [(52, f64::exp(-0.05)), (53, 0.0)] {
        let payoff = cash(1.0, json!({"knock": "in", "lower": 40, "upper": upper}));
        assert_eq!(price(&lognormal(50.0, 0.0, 0.05), &payoff, &json!({}), 1000).value, value);
    }
}

#[test]
fn bad_barriers_name_their_field() {
    let cases = [
        (json!({"knock": "in"}), "payoff.barrier: needs"),
        (json!({"knock": "out", "lower": 60, "upper": 40}), "payoff.barrier.lower: must be below"),
        (json!({"knock": "out", "lower": -1}), "payoff.barrier.lower: must be positive"),
        (json!({"knock": "out", "lower": 40, "upper_growth": 0.1}), "payoff.barrier.upper_growth"),
        (json!({"knock": "out", "lower": 40, "monitoring": 0}), "payoff.barrier.monitoring"),
        (json!({"knock": "out", "lower": 40, "monitoring": 2.5}), "payoff.barrier.monitoring"),
        (json!({"knock": "out", "lower": 40, "monitoring": "continous"}), "did you mean `continuous`"),
        (json!({"knock": "out", "lower": 40, "monitoring": 4, "correction": "bridge"}), "payoff.barrier.correction"),
    ];
    for (barrier, words) in cases {
        let error = try_price(&lognormal(50.0, 0.3, 0.05), &call(50.0, barrier), &json!({}), 1000).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn searches_find_a_knock_in_whose_payoff_underflows_at_the_origin() {
    let payoff = cash(1.0, json!({"knock": "in", "upper": 2000}));
    let estimate = price(&lognormal(100.0, 0.1, 0.0), &payoff, &json!({"kind": "ghs"}), 1 << 16);
    assert_agrees(&estimate, first_passage(f64::ln(20.0), -0.005, 0.1), 0.0);
}

#[test]
fn freidlin_wentzell_prices_a_far_up_and_in_bond() {
    let (payoff, strategy) = (cash(0.25, json!({"knock": "in", "upper": 180})), json!({"kind": "freidlin-wentzell"}));
    let estimate = price(&lognormal(100.0, 0.2, 0.0), &payoff, &strategy, 400_000);
    assert_agrees(&estimate, first_passage(f64::ln(1.8), -0.005, 0.1), 0.0);
    assert!(estimate.std_error < 0.002 * estimate.value, "{estimate:?}");
}

#[test]
fn freidlin_wentzell_agrees_with_crude_sampling_and_beats_it() {
    let barriers =
        [json!({"knock": "in", "lower": 50}), json!({"knock": "in", "lower": 55, "upper": 170, "monitoring": 8})];
    for model in [lognormal(100.0, 0.2, 0.05), heston(), hull_white(), with(&hull_white(), "scheme", json!("euler"))] {
        for payoff in barriers.clone().map(|barrier| cash(1.0, barrier)) {
            let crude = price(&model, &payoff, &json!({"kind": "crude"}), 1 << 19);
            let steered = price(&model, &payoff, &json!({"kind": "freidlin-wentzell"}), 1 << 16);
            assert_agrees(&steered, crude.value, crude.std_error);
            assert!(steered.warnings.iter().all(|warning| !warning.contains("could not")), "{steered:?}");
            assert!(steered.std_error < crude.std_error, "{steered:?}\n{crude:?}");
        }
    }
    let knock_out = cash(1.0, json!({"knock": "out", "lower": 50}));
    let refusal = try_price(&heston(), &knock_out, &json!({"kind": "freidlin-wentzell"}), 1000);
    assert!(matches!(refusal, Err(Error::NotApplicable(_))));
}
