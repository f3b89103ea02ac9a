//! Sums of legs, notes and shells under the sampled mixture, against closed forms.

use is_math::normal::cdf;
use serde_json::{Value, json};
use tiltmc::{Estimate, Run, Stopped};

use crate::support::{assert_agrees, assert_agrees_to, black, job_of, lognormal, under};

const VOLATILITY: f64 = 0.2;

fn sampled(model: &Value, formula: &str, fixings: usize, run: Run) -> Estimate {
    let payoff = json!({"kind": "formula", "formula": formula, "maturity": 1, "fixings": fixings});
    let estimate = under(&job_of(model, &payoff, "auto method=mixture"), &run);
    assert!(estimate.trusted && estimate.stopped == Stopped::Target, "{formula}: {estimate:?}");
    estimate
}

fn to_within(error: f64) -> Run {
    serde_json::from_value(json!({"abs_error": error})).unwrap()
}

fn flat() -> Value {
    lognormal(100.0, VOLATILITY, 0.0)
}

/// P(S(`time`) < `level`).
fn below(level: f64, time: f64) -> f64 {
    cdf((level / 100.0).ln() / (VOLATILITY * time.sqrt()) + 0.5 * VOLATILITY * time.sqrt())
}

#[test]
fn a_narrow_leg_counts_whatever_stands_beside_it() {
    let narrow = 1000.0 * (below(126.05, 0.75) - below(126.0, 0.75));
    let beside = [
        ("max(60 - S, 0)", black(-1.0, 100.0, 60.0, VOLATILITY)),
        ("max(S - 100, 0)", black(1.0, 100.0, 100.0, VOLATILITY)),
        ("100 + 2 * (S > 100)", 102.0 - 2.0 * below(100.0, 1.0)),
        ("S", 100.0),
    ];
    for (other, value) in beside {
        let formula = format!("{other} + 1000 * (126 < S(0.75) < 126.05)");
        assert_agrees(&sampled(&flat(), &formula, 1, Run::rel_error(3e-4)), value + narrow, 0.0);
    }
}

#[test]
fn a_narrow_range_on_any_of_several_dates_is_seen_before_the_run_stops() {
    let each = |k: i32| below(115.2, f64::from(k) / 40.0) - below(115.0, f64::from(k) / 40.0);
    let estimate = sampled(&flat(), "max(S - 100, 0) + 2 * sum(115 < S < 115.2)", 40, Run::rel_error(3e-3));
    assert_agrees(&estimate, black(1.0, 100.0, 100.0, VOLATILITY) + 2.0 * (1..=40).map(each).sum::<f64>(), 0.0);
}

#[test]
fn a_rare_loss_counts_however_the_note_is_spelt() {
    // It loses 40 if the price at half time is below 55, one path in 60,000.
    let truth = 100.0 - 40.0 * below(55.0, 0.5)
        + 3.0 * (1..=4).map(|k| 0.25 - 0.25 * below(80.0, 0.25 * f64::from(k))).sum::<f64>();
    for principal in [
        "100 - 40 * (S(0.5) < 55)",
        "60 + 40 * (S(0.5) >= 55)",
        "if(S(0.5) < 55, 60, 100)",
        "100 * (1 - 0.4 * (S(0.5) < 55))",
    ] {
        let estimate = sampled(&flat(), &format!("{principal} + 3 * mean(S > 80)"), 4, to_within(1e-4));
        assert_agrees(&estimate, truth, 0.0);
    }
}

#[test]
fn legs_that_cancel_are_no_way_to_pay() {
    let formula = "(S(0.5) > 60) + (S > 60) - (S(0.5) > 60) * (S > 0)";
    let truth = 1.0 - below(60.0, 1.0);
    assert_agrees(&sampled(&flat(), formula, 1, to_within(1e-4)), truth, 0.0);
    let with_a_range = format!("{formula} - (S(0.25) < 130) + (S(0.25) < 140)");
    let truth = truth + below(140.0, 0.25) - below(130.0, 0.25);
    assert_agrees(&sampled(&flat(), &with_a_range, 1, to_within(1e-4)), truth, 0.0);
    let knock_in = sampled(&flat(), "1 - (S(0.5) < 190) * (S < 1000)", 1, Run::rel_error(1e-3));
    assert_agrees(&knock_in, 1.0 - below(190.0, 0.5), 0.0);
}

#[test]
fn a_smooth_loss_keeps_its_paths_beside_a_noisy_leg() {
    let (count, loss) = ("(sum(S > 130) >= 6)", "80 * max(100 - S, 0) * (min(S) <= 47)");
    let [count_alone, loss_alone] = [count, loss].map(|leg| sampled(&flat(), leg, 12, Run::rel_error(0.01)));
    let payoff = json!({"kind": "formula", "formula": format!("2 - {count} - {loss}"), "maturity": 1, "fixings": 12});
    for seed in 0..6 {
        let both = under(&job_of(&flat(), &payoff, "auto method=mixture"), &Run::paths(1 << 16).with_seed(seed));
        assert_agrees(
            &both,
            2.0 - count_alone.value - loss_alone.value,
            count_alone.std_error.hypot(loss_alone.std_error),
        );
    }
}

#[test]
fn a_constant_changes_neither_the_error_of_a_far_leg_nor_its_paths() {
    let model =
        json!({"kind": "black-scholes", "spot": [100, 100], "volatility": VOLATILITY, "rate": 0, "correlation": 0});
    let leg = black(-1.0, 100.0, 45.0, VOLATILITY) * below(60.0, 1.0);
    for constant in [0.0, -3.0, 100.0] {
        let estimate = sampled(&model, &format!("{constant} + max(45 - S1, 0) * (S2 < 60)"), 1, to_within(1e-3 * leg));
        assert_agrees(&estimate, constant + leg, 0.0);
        assert!(estimate.paths <= 16_384, "{estimate:?}");
    }
}

/// E(Σr² − `strike`)⁺ over an even number of `dates`, where the returns r have no drift: Σr² is a gamma variable.
fn variance_call(strike: f64, dates: i32) -> f64 {
    let scale = 2.0 * VOLATILITY * VOLATILITY / f64::from(dates);
    let poisson = |k: i32| (1..=k).map(|j| strike / scale / f64::from(j)).product::<f64>() * (-strike / scale).exp();
    scale * (0..dates / 2).map(|k| f64::from(dates / 2 - k) * poisson(k)).sum::<f64>()
}

#[test]
fn options_on_realised_variance_meet_the_gamma_law() {
    // With this rate the log-returns have no drift.
    let (model, discount) = (lognormal(100.0, VOLATILITY, 0.02), (-0.02_f64).exp());
    let realised = "sum(log(S / prev(S))^2)";
    for (strike, dates) in [(0.04, 126), (0.07, 126), (0.2, 12)] {
        let estimate = sampled(&model, &format!("max({realised} - {strike}, 0)"), dates as usize, Run::rel_error(0.01));
        assert_agrees_to(&estimate, discount * variance_call(strike, dates), 0.0, 0.011);
    }
    let put = sampled(&model, &format!("max(0.022 - {realised}, 0)"), 126, Run::rel_error(0.01));
    assert_agrees(&put, discount * (variance_call(0.022, 126) - 0.018), 1e-16);
    let both = sampled(&model, &format!("(S > 100) + 1e7 * max({realised} - 0.07, 0)"), 126, Run::rel_error(3e-3));
    assert_agrees(&both, discount * (0.5 + 1e7 * variance_call(0.07, 126)), 0.0);
}
