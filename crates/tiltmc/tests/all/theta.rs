//! Theta: the change in value as the valuation date moves and every other date stays.

use is_math::normal::{cdf, pdf};
use serde_json::{Value, json};
use tiltmc::{Figure, Greek, Run};

use crate::support::{job_of, lognormal, price, strategy, under};

fn greeks<const N: usize>(model: &Value, payoff: &Value, spec: &str, greeks: [Greek; N]) -> (f64, [Figure; N]) {
    let estimate = under(&job_of(model, payoff, spec), &Run::paths(1 << 15).with_greeks(greeks));
    (estimate.value, greeks.map(|greek| estimate.greeks[&greek].figures()[0]))
}

#[test]
fn a_call_has_the_theta_of_the_formula() {
    let d = ((100.0_f64 / 105.0).ln() + 0.07 * 0.5) / (0.2 * 0.5_f64.sqrt());
    let truth = -10.0 * pdf(d) / 0.5_f64.sqrt() - 0.05 * 105.0 * (-0.025_f64).exp() * cdf(d - 0.2 * 0.5_f64.sqrt());
    let call = json!({"kind": "vanilla", "strike": 105, "maturity": 0.5});
    for (spec, bound) in [("auto", 1e-5), ("crude", 0.1)] {
        let (_, [theta]) = greeks(&lognormal(100.0, 0.2, 0.05), &call, spec, [Greek::Theta]);
        assert!(
            (theta.value - truth).abs() < 4.0 * theta.std_error && theta.std_error < bound,
            "{theta:?}, not {truth}"
        );
    }
}

/// Between its dates any contract on one lognormal asset has θ = rV − rSΔ − σ²S²Γ/2.
#[test]
fn theta_solves_the_pricing_equation() {
    let growing = json!({"knock": "out", "lower": 88, "lower_growth": 0.2, "rebate": 3});
    let payoffs = [
        json!({"kind": "vanilla", "strike": 100, "maturity": 1, "payment": 1.2, "average": {"fixings": 4, "past": [97]}}),
        json!({"kind": "vanilla", "strike": 100, "maturity": 0.5, "barrier": growing}),
        json!({"kind": "vanilla", "strike": 100, "maturity": 1, "barrier": {"knock": "in", "upper": 120, "monitoring": 3}}),
        json!({"kind": "vanilla", "type": "put", "strike": 100, "maturity": 1, "exercise": {"dates": 4}}),
        json!({"kind": "formula", "formula": "max(S - S(0.5), 0) + max(100 - S, 0)", "maturity": 1}),
        json!({"kind": "cash", "maturity": 1}),
    ];
    for payoff in payoffs {
        for spec in ["auto", "auto method=sampling"].into_iter().take(if payoff["exercise"].is_null() { 2 } else { 1 })
        {
            let all = [Greek::Delta, Greek::Gamma, Greek::Theta];
            let (value, [delta, gamma, theta]) = greeks(&lognormal(100.0, 0.25, 0.05), &payoff, spec, all);
            let error = theta.std_error + 5.0 * delta.std_error + 312.5 * gamma.std_error + 1e-4;
            let truth = 0.05 * value - 5.0 * delta.value - 312.5 * gamma.value;
            assert!(
                (theta.value - truth).abs() < 4.0 * error && error < 0.1 * (1.0 + truth.abs()),
                "{payoff} {spec}: {theta:?}, not {truth}"
            );
        }
    }
}

#[test]
fn an_american_has_the_same_theta_by_regression_as_by_recursion() {
    let put = json!({"kind": "vanilla", "type": "put", "strike": 100, "maturity": 1, "exercise": "american"});
    let [exact, sampled] = ["auto method=recursion", "auto method=regression"].map(|spec| {
        let run = Run::rel_error(3e-3).with_greeks([Greek::Theta]);
        under(&job_of(&lognormal(100.0, 0.25, 0.04), &put, spec), &run).greeks[&Greek::Theta].figures()[0]
    });
    assert!((sampled.value - exact.value).abs() < 4.0 * sampled.std_error + 0.02, "{sampled:?}, not {exact:?}");
    assert!(exact.std_error < 1e-2 && sampled.std_error < 0.3, "{exact:?} {sampled:?}");
}

#[test]
fn curves_and_dividends_stay_on_their_dates() {
    let trade = |elapsed: f64, heston: bool| {
        let curve = |values: [f64; 2]| json!({"times": [0.3 - elapsed, 2.0 - elapsed], "values": values});
        let mut model = match heston {
            true => json!({"kind": "heston", "variance": 0.09, "long_run_variance": 0.04, "mean_reversion": 2,
                           "vol_of_variance": 0.3, "correlation": -0.5}),
            false => json!({"kind": "black-scholes", "volatility": curve([0.3, 0.2]),
                            "cash_dividends": [{"time": 0.5 - elapsed, "amount": 3}]}),
        };
        (model["spot"], model["rate"]) = (100.into(), curve([0.06, 0.03]));
        (model, json!({"kind": "vanilla", "strike": 100, "maturity": 1.0 - elapsed}))
    };
    for heston in [false, true] {
        let [earlier, later] = [-0.005, 0.005].map(|elapsed| {
            let (model, payoff) = trade(elapsed, heston);
            price(&model, &payoff, &strategy("auto"), 1 << 15).value
        });
        let ((model, payoff), truth) = (trade(0.0, heston), (later - earlier) / 0.01);
        for spec in ["auto", "auto method=sampling"] {
            let (_, [theta]) = greeks(&model, &payoff, spec, [Greek::Theta]);
            let room = 4.0 * theta.std_error + 3e-3 * truth.abs();
            assert!((theta.value - truth).abs() < room && theta.std_error < 0.05, "{spec}: {theta:?}, not {truth}");
        }
    }
}

/// A later today leaves less time for jumps, which a short bump does not see.
#[test]
fn sampled_theta_counts_the_jumps_that_are_lost() {
    let merton = |volatility: f64, rate: f64, intensity: f64, [mean, deviation]: [f64; 2]| {
        json!({"kind": "merton", "spot": 100, "rate": rate, "volatility": volatility, "jump_intensity": intensity,
            "jump_mean": mean, "jump_volatility": deviation})
    };
    let asian = |side: &str, strike: f64, maturity: f64, fixings: usize| {
        json!({"kind": "vanilla", "type": side, "strike": strike, "maturity": maturity,
            "average": {"fixings": fixings, "mean": "geometric"}})
    };
    // By Lewis's integral for the geometric mean, and differences in the date.
    for (model, payoff, truth) in [
        (merton(0.2302, 0.048571, 0.5, [-0.124, 0.173]), asian("put", 108.578, 0.1, 12), -1.239009),
        (merton(0.143, -0.0073738, 0.1, [-0.171, 0.211]), asian("put", 96.3172, 0.1, 12), -7.031424),
        (merton(0.528, 0.0405, 0.5, [-0.13, 0.166]), asian("call", 72.5378, 1.0, 4), -10.915805),
    ] {
        let (_, [theta]) = greeks(&model, &payoff, "auto", [Greek::Theta]);
        assert!((theta.value - truth).abs() < 4.0 * theta.std_error && theta.std_error < 0.8, "{theta:?}, not {truth}");
    }
}
