//! Trades in mid-life: past fixings, payment lags, barrier dates and rebates.

use is_math::normal::cdf;
use serde_json::{Value, json};
use tiltmc::{Code, Estimate};

use crate::support::{assert_agrees, black, lognormal, price, strategy, try_price};

fn auto(model: &Value, payoff: &Value) -> Estimate {
    price(model, payoff, &strategy("auto"), 1 << 15)
}

/// Holds both the default method and plain paths to `truth`.
#[track_caller]
fn assert_worth(model: &Value, payoff: &Value, truth: f64, truth_error: f64) {
    assert_agrees(&auto(model, payoff), truth, truth_error);
    assert_agrees(&price(model, payoff, &strategy("crude"), 200_000), truth, truth_error);
}

fn model() -> Value {
    lognormal(100.0, 0.25, 0.05)
}

/// With two of four fixings past and one today, an average is a quarter of a vanilla, or a power of the last price.
#[test]
fn past_fixings_shift_the_strike() {
    let (forward, deviation, discount) = (100.0 * 0.025_f64.exp(), 0.25 * 0.5_f64.sqrt(), (-0.05_f64 * 0.6).exp());
    let payoff = |strike: f64, mean: &str| {
        json!({"kind": "vanilla", "strike": strike, "maturity": 0.5, "payment": 0.6,
               "average": {"times": [-1, -0.5, 0, 0.5], "past": [90, 104], "mean": mean}})
    };
    assert_worth(&model(), &payoff(100.0, "arithmetic"), 0.25 * discount * black(1.0, forward, 106.0, deviation), 1e-9);
    assert_worth(&model(), &payoff(60.0, "arithmetic"), discount * (0.25 * (294.0 + forward) - 60.0), 1e-9);
    let mean = (90.0 * 104.0 * 100.0 * forward).powf(0.25) * (-3.0 / 32.0 * deviation * deviation).exp();
    assert_worth(&model(), &payoff(98.0, "geometric"), discount * black(1.0, mean, 98.0, 0.25 * deviation), 1e-9);

    let formula = json!({"kind": "formula", "formula": "max(mean(S) - 100, 0) * (min(S) < 95)", "maturity": 0.5,
                         "payment": 0.6, "fixings": 1, "past": [90, 104, 100]});
    assert_worth(&model(), &formula, 0.25 * discount * black(1.0, forward, 106.0, deviation), 1e-9);
}

#[test]
fn a_trade_whose_fixings_are_all_past_is_a_known_payment() {
    let assets = json!({"kind": "black-scholes", "spot": [1, 1], "volatility": 0.3, "rate": 0.05, "correlation": 0});
    let spread = json!({"kind": "spread", "strike": 2, "maturity": -0.1, "payment": 0.2,
                        "average": {"times": [-0.2, -0.1], "past": [[100, 90], [110, 96]]}});
    let vanilla =
        json!({"kind": "vanilla", "strike": 95, "maturity": -0.1, "payment": 0.2, "average": {"past": [105]}});
    for (model, payoff) in [(assets, spread), (model(), vanilla)] {
        let estimate = auto(&model, &payoff);
        assert!(estimate.paths == 0 && (estimate.value - 10.0 * (-0.01_f64).exp()).abs() < 1e-12, "{estimate:?}");
    }
}

/// Haug, The Complete Guide to Option Pricing Formulas, 2nd ed., table 4-13: S = 100, rebate 3, T = 0.5, r = 8%,
/// a yield of 4% and σ = 25%.
#[test]
fn rebates_match_the_standard_table() {
    let model = json!({"kind": "black-scholes", "spot": 100, "volatility": 0.25, "rate": 0.08, "dividend": 0.04});
    let rows = [
        ("call", "out", "lower", 95, 90, 9.0246),
        ("call", "out", "upper", 105, 100, 2.3580),
        ("put", "out", "lower", 95, 110, 2.6252),
        ("call", "out", "lower", 100, 100, 3.0),
        ("call", "in", "lower", 95, 100, 4.0109),
        ("put", "in", "upper", 105, 110, 7.0846),
    ];
    for (kind, knock, side, level, strike, truth) in rows {
        let barrier = json!({"knock": knock, side: level, "rebate": 3});
        let payoff = json!({"kind": "vanilla", "type": kind, "strike": strike, "maturity": 0.5, "barrier": barrier});
        assert_worth(&model, &payoff, truth, 3e-5);
    }
}

/// E exp(−rτ) up to T has a closed form. At a rate of 30%, paying at the end of a step would be 1% off.
#[test]
fn a_rebate_is_discounted_from_the_moment_of_the_hit() {
    let (rate, variance, distance) = (0.3_f64, 0.04_f64, 1.1_f64.ln());
    let drift = rate - 0.5 * variance;
    let speed = (drift * drift + 2.0 * rate * variance).sqrt();
    let part = |sign: f64| {
        (distance * (drift - sign * speed) / variance).exp()
            * cdf((sign * speed * 2.0 - distance) / (2.0 * variance).sqrt())
    };
    let payoff =
        json!({"kind": "cash", "cash": 0, "maturity": 2, "barrier": {"knock": "out", "upper": 110, "rebate": 1}});
    assert_worth(&lognormal(100.0, 0.2, rate), &payoff, part(1.0) + part(-1.0), 1e-6);
}

/// Only the half year is watched, so the rebate is a digital on that date, and the cash is the opposite digital.
#[test]
fn only_the_listed_dates_are_watched() {
    let above = cdf(((100.0_f64 / 110.0).ln() + (0.05 - 0.031_25) * 0.5) / (0.25 * 0.5_f64.sqrt()));
    let (early, late) = ((-0.025_f64).exp(), (-0.055_f64).exp());
    for (knock, truth) in
        [("out", 3.0 * early * above + late * (1.0 - above)), ("in", late * (above + 3.0 * (1.0 - above)))]
    {
        let barrier = json!({"knock": knock, "upper": 110, "times": [-0.5, 0.5], "rebate": 3});
        assert_worth(
            &model(),
            &json!({"kind": "cash", "maturity": 1, "payment": 1.1, "barrier": barrier}),
            truth,
            1e-9,
        );
    }
}

#[test]
fn a_barrier_that_is_decided_already_settles_the_trade() {
    let trade =
        |barrier: Value| auto(&model(), &json!({"kind": "vanilla", "strike": 100, "maturity": 1, "barrier": barrier}));
    let (plain, discount) = (trade(Value::Null).value, (-0.05_f64).exp());
    let cases = [
        (json!({"knock": "in", "lower": 80, "hit": true, "rebate": 3}), plain),
        (json!({"knock": "out", "lower": 80, "hit": true, "rebate": 3}), 0.0),
        (json!({"knock": "out", "lower": 101, "times": [0, 1], "rebate": 3}), 3.0),
        (json!({"knock": "out", "lower": 101, "times": [-0.5]}), plain),
        (json!({"knock": "in", "lower": 101, "times": [-0.5], "rebate": 3}), 3.0 * discount),
    ];
    for (barrier, truth) in cases {
        let estimate = trade(barrier.clone());
        assert!(estimate.paths == 0 && (estimate.value - truth).abs() < 1e-12, "{barrier}: {estimate:?}");
        assert_eq!(estimate.findings.iter().any(|finding| finding.code == Code::Expired), truth == 0.0);
    }
}

#[test]
fn terms_that_contradict_each_other_are_refused_by_name() {
    let cases = [
        (json!({"payment": 0.5}), "payoff.payment: is 0.5, before the maturity"),
        (json!({"maturity": -0.1, "payment": 0.1}), "payoff.maturity: is past"),
        (
            json!({"average": {"times": [-0.5, 0, 1], "past": [99, 100]}}),
            "payoff.average.past: needs a fixing for each",
        ),
        (json!({"average": {"times": [-0.5, 1]}}), "payoff.average.past: needs a fixing for each"),
        (json!({"average": {"fixings": 4, "past": [99, 0]}}), "payoff.average.past[1]: must be positive"),
        (
            json!({"average": {"fixings": 4, "past": [[99, 98]]}}),
            "payoff.average.past[0]: needs a price for each asset",
        ),
        (json!({"average": {"fixings": 4, "start": -0.5}}), "payoff.average.start: must not be negative"),
        (
            json!({"barrier": {"knock": "in", "lower": 80, "times": [2]}}),
            "payoff.barrier.times: is 2, after the maturity",
        ),
        (
            json!({"barrier": {"knock": "in", "lower": 80, "times": [1], "monitoring": 4}}),
            "payoff.barrier.times: takes",
        ),
        (json!({"exercise": "american", "payment": 1.1}), "payoff.payment: cannot be combined"),
    ];
    for (terms, start) in cases {
        let mut payoff = json!({"kind": "vanilla", "strike": 100, "maturity": 1});
        terms.as_object().unwrap().iter().for_each(|(name, value)| payoff[name] = value.clone());
        let message = try_price(&model(), &payoff, &strategy("auto"), 100).unwrap_err().to_string();
        assert!(message.starts_with(start), "{message}");
    }
}
