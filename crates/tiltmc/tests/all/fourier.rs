//! Europeans by Fourier inversion, against Lewis's integral, Merton's series and Black's formula.

use serde_json::{Value, json};
use tiltmc::engine::fourier::Expiry;
use tiltmc::{Error, Estimate, Fit, Greek, Run, Stopped};

use crate::closed_forms::{heston_call, merton_option, with};
use crate::models::{heston, merton, option};
use crate::support::{black, job_of, strategy, try_price, under};

/// A variance that spends most of its time near 0.
pub(crate) fn far_from_feller() -> Value {
    json!({"kind": "heston", "spot": 100, "rate": 0.01, "variance": 0.04, "mean_reversion": 0.5,
        "long_run_variance": 0.04, "vol_of_variance": 1, "correlation": -0.8})
}

fn invert(model: &Value, payoff: &Value) -> Estimate {
    under(&job_of(model, payoff, "auto method=fourier"), &Run::default())
}

/// Holds `estimate` within its own error, and `slack` for the reference's, of `truth`; and that error below 1e-9.
#[track_caller]
fn assert_exact(estimate: &Estimate, truth: f64, slack: f64) {
    assert!((estimate.value - truth).abs() <= estimate.std_error + slack * truth, "{truth}: {estimate:?}");
    assert!(estimate.std_error < 1e-9 * truth && estimate.trusted && estimate.bias.is_none(), "{estimate:?}");
}

#[test]
fn heston_s_calls_match_lewis_s_integral() {
    let exploding = with(&far_from_feller(), "correlation", 0.7);
    for (model, maturity) in [(heston(), 1.0), (heston(), 30.0), (far_from_feller(), 5.0), (exploding, 10.0)] {
        for strike in [60.0, 100.0, 130.0] {
            let estimate = invert(&model, &option("call", strike, maturity));
            assert_exact(&estimate, heston_call(&model, strike, maturity), 1e-10);
        }
    }
}

#[test]
fn merton_s_options_match_his_series_however_far_out() {
    let lattice = with(&with(&with(&merton(), "jump_volatility", 0), "jump_intensity", 40), "volatility", 0.02);
    for (model, strikes) in [(merton(), [0.01, 30.0, 100.0, 3000.0]), (lattice, [5.0, 70.0, 120.0, 900.0])] {
        for strike in strikes {
            for (kind, sign) in [("call", 1.0), ("put", -1.0)] {
                let truth = merton_option(&model, sign, strike, 0.5);
                assert_exact(&invert(&model, &option(kind, strike, 0.5)), truth, 1e-10);
            }
        }
    }
}

#[test]
fn a_certain_variance_gives_black_s_price_down_to_1e_minus_100() {
    for reversion in [0.0, 2.0] {
        let model = json!({"kind": "heston", "spot": 100, "rate": 0, "variance": 0.04, "mean_reversion": reversion,
            "long_run_variance": 0.04, "vol_of_variance": 0, "correlation": -0.5});
        for strike in [100.0, 300.0, 7000.0] {
            assert_exact(&invert(&model, &option("call", strike, 1.0)), black(1.0, 100.0, strike, 0.2), 1e-11);
        }
    }
}

#[test]
fn other_shapes_are_sums_of_calls() {
    let (model, call) = (heston(), |strike: f64| heston_call(&heston(), strike, 1.0));
    let butterfly = json!({"kind": "butterfly", "strikes": [90, 100, 110], "maturity": 1});
    assert_exact(&invert(&model, &butterfly), call(90.0) - 2.0 * call(100.0) + call(110.0), 1e-10);
    let slope = |strike: f64| (call(strike - 1e-3) - call(strike + 1e-3)) / 2e-3;
    for strike in [80.0, 120.0] {
        assert_exact(
            &invert(&model, &json!({"kind": "digital", "strike": strike, "maturity": 1})),
            slope(strike),
            1e-7,
        );
    }
    let gap = json!({"kind": "formula", "formula": "(S - 70)*(80 < S < 120)", "maturity": 1});
    assert_exact(&invert(&model, &gap), call(80.0) + 10.0 * slope(80.0) - call(120.0) - 50.0 * slope(120.0), 1e-7);
}

#[test]
fn many_strikes_at_once_are_those_of_each_alone() {
    let model = job_of(&far_from_feller(), &option("call", 100.0, 1.0), "auto").model().unwrap();
    let (expiry, strikes) = (Expiry::of(&*model, 0.05).unwrap(), [40.0, 90.0, 99.0, 101.0, 110.0, 200.0]);
    for (together, strike) in expiry.vanillas(&strikes).into_iter().zip(strikes) {
        let alone = expiry.vanillas(&[strike])[0];
        assert!((together.value - alone.value).abs() <= together.std_error + alone.std_error, "{strike}");
        assert!(together.std_error < 1e-9 * together.value, "{together:?}");
    }
}

#[test]
fn auto_inverts_unless_the_steps_are_chosen_or_the_law_has_an_atom() {
    let (payoff, run) = (option("put", 100.0, 5.0), Run::default().with_greeks([Greek::Delta]));
    let job = job_of(&far_from_feller(), &payoff, "auto");
    let (estimate, fit) = job.price_with(&run).unwrap();
    assert_eq!((estimate.method.as_deref(), estimate.stopped), (Some("fourier"), Stopped::Exact));
    let saved = Fit::from_json(&fit.to_json().unwrap()).unwrap();
    assert_eq!(tiltmc::engine::sample(&job.problem().unwrap(), &saved, &run).unwrap().greeks, estimate.greeks);
    for model in [with(&heston(), "steps", 8), with(&heston(), "scheme", "euler"), with(&merton(), "volatility", 0)] {
        let digital = json!({"kind": "digital", "strike": 100, "maturity": 1});
        let refusal = try_price(&model, &digital, &strategy("auto method=fourier"), 1024).unwrap_err();
        assert!(matches!(refusal, Error::NotApplicable(_)), "{refusal}");
    }
}
