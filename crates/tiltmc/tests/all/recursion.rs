//! The recursion against the combinatorics of random walks, closed forms, quadrature and a tree.

use is_math::normal::{cdf, pdf};
use is_math::quadrature::Rule;
use serde_json::{Value, json};
use tiltmc::engine::Greek;
use tiltmc::{Error, Estimate, Fit, Run, Stopped};

use crate::closed_forms::{merton_option, with};
use crate::support::{assert_agrees, black, job_of, lognormal, price, strategy, under, vanilla};

const RECURSION: &str = "auto method=recursion";

/// Holds the recursion to `truth` within its own error, which must be at most `precision` of it.
#[track_caller]
fn assert_exact(model: &Value, payoff: &Value, truth: f64, precision: f64) -> Estimate {
    let estimate = under(&job_of(model, payoff, RECURSION), &Run::rel_error(precision));
    assert_eq!((estimate.stopped, estimate.paths, estimate.trusted), (Stopped::Exact, 0, true));
    assert!(estimate.std_error <= precision * truth.abs(), "{estimate:?}");
    assert!((estimate.value - truth).abs() <= 2.0 * estimate.std_error + 1e-11 * truth.abs(), "{truth}: {estimate:?}");
    estimate
}

/// The mean of `f` over a standard normal, where `f` is smooth on both sides of `kink`.
fn normal_mean(kink: f64, f: impl Fn(f64) -> f64) -> f64 {
    let rule = Rule::legendre(24);
    (-40..40).map(|k| rule.integrate(kink + 0.4 * f64::from(k), kink + 0.4 * f64::from(k + 1), |z| f(z) * pdf(z))).sum()
}

fn merton() -> Value {
    json!({"kind": "merton", "spot": 100, "rate": 0.03, "volatility": 0.2, "jump_intensity": 1.5, "jump_mean": -0.1,
           "jump_volatility": 0.15})
}

fn put(strike: f64, exercise: Value) -> Value {
    json!({"kind": "vanilla", "type": "put", "strike": strike, "maturity": 1, "exercise": exercise})
}

/// Sparre Andersen's theorem: a symmetric walk stays positive for n steps with probability C(2n, n)/4ⁿ.
#[test]
fn a_symmetric_walk_stays_above_its_start_as_often_as_it_must() {
    let compensator = 2.0 * 0.02_f64.exp_m1();
    let jumpy = json!({"kind": "merton", "spot": 100, "rate": 0, "dividend": -0.02 - compensator, "volatility": 0.2,
                       "jump_intensity": 2, "jump_mean": 0, "jump_volatility": 0.2});
    for (model, dates) in [(with(&lognormal(100.0, 0.2, 0.0), "dividend", -0.02), 252), (jumpy, 12)] {
        let clear: f64 = (1..=dates).map(|k| 1.0 - 0.5 / f64::from(k)).product();
        let touch = |knock| json!({"kind": "cash", "maturity": 1, "barrier": {"knock": knock, "lower": 100, "monitoring": dates}});
        assert_exact(&model, &touch("out"), clear, 1e-7);
        assert_exact(&model, &touch("in"), 1.0 - clear, 1e-7);
        let typed = json!({"kind": "formula", "formula": "min(S) > 100", "fixings": dates, "maturity": 1});
        assert_exact(&model, &typed, clear, 1e-7);
    }
}

/// Spitzer's identity: n·E exp(Mₙ) = Σ E exp(Xₖ⁺)·E exp(Mₙ₋ₖ), where Mₙ is the walk's maximum, its start included.
#[test]
fn a_lookback_meets_spitzers_identity() {
    let (dates, rate, sigma) = (50, 0.05, 0.3_f64);
    let times: Vec<f64> = (0..=dates).map(|k| k as f64 / dates as f64).collect();
    for (sign, formula) in [(1.0, "max(S) - S"), (-1.0, "S - min(S)")] {
        let floored = |k: usize| 1.0 + sign * black(sign, (rate * times[k]).exp(), 1.0, sigma * times[k].sqrt());
        let mut means = vec![1.0];
        for n in 1..=dates {
            means.push((1..=n).map(|k| floored(k) * means[n - k]).sum::<f64>() / n as f64);
        }
        let payoff = json!({"kind": "formula", "formula": formula, "times": times, "maturity": 1});
        assert_exact(
            &lognormal(100.0, sigma, rate),
            &payoff,
            sign * 100.0 * ((-rate).exp() * means[dates] - 1.0),
            1e-7,
        );
    }
}

#[test]
fn an_asian_of_two_fixings_matches_quadrature_down_to_tiny_values() {
    let (sigma, half) = (0.2, 0.5_f64.sqrt());
    for strike in [100.0, 160.0, 330.0] {
        let given_first = |z: f64| {
            let first = 100.0 * (-0.25 * sigma * sigma + sigma * half * z).exp();
            let left = 2.0 * strike - first;
            0.5 * if left > 0.0 { black(1.0, first, left, sigma * half) } else { first - left }
        };
        assert_exact(&lognormal(100.0, sigma, 0.0), &vanilla("call", strike, 2), normal_mean(0.0, given_first), 1e-7);
    }
}

#[test]
fn a_long_asian_keeps_put_call_parity_under_jumps() {
    let value = |kind| under(&job_of(&merton(), &vanilla(kind, 105.0, 24), RECURSION), &Run::default());
    let (call, put) = (value("call"), value("put"));
    let forward = (1..=24).map(|k| 100.0 * (0.03 * f64::from(k) / 24.0).exp()).sum::<f64>() / 24.0;
    assert!((call.value - put.value - (-0.03_f64).exp() * (forward - 105.0)).abs() < call.std_error + put.std_error);
    assert!(call.std_error < 1e-6 * call.value);
}

#[test]
fn continuous_barriers_and_rebates_match_the_first_passage_law() {
    let (rate, sigma) = (0.06, 0.25_f64);
    // E exp(−`discount`·τ) over touches within a year.
    let touch = |level: f64, discount: f64| {
        let (distance, drift) = ((level / 100.0_f64).ln() / sigma, rate / sigma - 0.5 * sigma);
        let speed = (drift * drift + 2.0 * discount).sqrt();
        let part = |sign: f64| (distance * (drift - sign * speed)).exp() * cdf(sign * speed - distance);
        part(1.0) + part(-1.0)
    };
    for level in [100.5, 120.0, 700.0] {
        let (model, cash) = (lognormal(100.0, sigma, rate), json!({"kind": "cash", "maturity": 1}));
        let knock_in = with(&cash, "barrier", json!({"knock": "in", "upper": level}));
        assert_exact(&model, &knock_in, (-rate).exp() * touch(level, 0.0), 1e-8);
        let rebate = with(&with(&cash, "cash", 0), "barrier", json!({"knock": "out", "upper": level, "rebate": 1}));
        assert_exact(&model, &rebate, touch(level, rate), 1e-5);
    }
}

#[test]
fn jumps_match_mertons_series() {
    for (kind, sign, strike) in [("call", 1.0, 110.0), ("put", -1.0, 10.0)] {
        let payoff = json!({"kind": "vanilla", "type": kind, "strike": strike, "maturity": 1});
        assert_exact(&merton(), &payoff, merton_option(&merton(), sign, strike, 1.0), 1e-8);
    }
}

#[test]
fn a_cash_dividend_that_can_ruin_the_price_matches_quadrature() {
    let (sigma, half) = (0.6, 0.5_f64.sqrt());
    let model = with(&lognormal(10.0, sigma, 0.0), "cash_dividends", json!([{"time": 0.5, "amount": 6}]));
    // In the log of the price after the dividend, the integrand is smooth.
    let ruin = (0.6_f64.ln() + 0.25 * sigma * sigma) / (sigma * half);
    let survivor = |y: f64| {
        let z = ((y.exp() + 6.0) / 10.0).ln() / (sigma * half) + 0.5 * sigma * half;
        black(-1.0, y.exp(), 3.0, sigma * half) * pdf(z) * y.exp() / ((y.exp() + 6.0) * sigma * half)
    };
    let rule = Rule::legendre(24);
    let truth =
        3.0 * cdf(ruin) + (-35..8).map(|k| rule.integrate(f64::from(k), f64::from(k + 1), survivor)).sum::<f64>();
    assert_exact(&model, &json!({"kind": "vanilla", "type": "put", "strike": 3, "maturity": 1}), truth, 1e-7);
}

#[test]
fn a_bermudan_of_two_dates_matches_quadrature() {
    let (rate, sigma, half) = (0.08_f64, 0.2, 0.5_f64.sqrt());
    for strike in [105.0, 30.0] {
        let at = |z: f64| 100.0 * (0.5 * (rate - 0.5 * sigma * sigma) + sigma * half * z).exp();
        let waiting = |z: f64| (-0.5 * rate).exp() * black(-1.0, at(z) * (0.5 * rate).exp(), strike, sigma * half);
        let boundary = is_math::root::bisect(|z| strike - at(z) > waiting(z), -30.0, 5.0);
        let truth = (-0.5 * rate).exp() * normal_mean(boundary, |z| waiting(z).max(strike - at(z)));
        let (model, payoff) = (lognormal(100.0, sigma, rate), put(strike, json!({"dates": 2})));
        let bounds = assert_exact(&model, &payoff, truth, 1e-7).bounds.unwrap();
        assert_eq!(bounds.lower, bounds.upper);
        if strike > 100.0 {
            let regions =
                job_of(&model, &payoff, RECURSION).price_with(&Run::default()).unwrap().1.boundary.unwrap().regions;
            assert_eq!((regions[0].time, regions[0].low), (0.5, None));
            assert!((regions[0].high.unwrap() / at(boundary) - 1.0).abs() < 1e-5);
        }
    }
}

#[test]
fn an_american_put_matches_a_binomial_tree() {
    let (rate, sigma) = (0.06, 0.2);
    // Black's formula takes the last step, so that the tree's error is smooth in its length.
    let tree = |steps: i32| {
        let (up, growth) = ((sigma / f64::from(steps).sqrt()).exp(), (rate / f64::from(steps)).exp());
        let (chance, at) =
            ((growth - 1.0 / up) / (up - 1.0 / up), |step: i32, k: usize| 36.0 * up.powi(2 * k as i32 - step));
        let last = |k| (black(-1.0, at(steps - 1, k) * growth, 40.0, up.ln()) / growth).max(40.0 - at(steps - 1, k));
        let mut values: Vec<f64> = (0..steps as usize).map(last).collect();
        for step in (0..steps - 1).rev() {
            for k in 0..=step as usize {
                values[k] = ((chance * values[k + 1] + (1.0 - chance) * values[k]) / growth).max(40.0 - at(step, k));
            }
        }
        values[0]
    };
    let estimate =
        under(&job_of(&lognormal(36.0, sigma, rate), &put(40.0, json!("american")), "auto"), &Run::default());
    assert_agrees(&estimate, 2.0 * tree(1600) - tree(800), 5e-5);
    assert!(estimate.std_error < 1e-4 * estimate.value && estimate.bias.is_some() && estimate.paths == 0);
}

#[test]
fn an_american_digital_is_a_touch_that_pays_at_once() {
    let model = lognormal(100.0, 0.25, 0.06);
    let touch =
        json!({"kind": "cash", "cash": 0, "maturity": 1, "barrier": {"knock": "out", "upper": 120, "rebate": 1}});
    let truth = under(&job_of(&model, &touch, RECURSION), &Run::default());
    let digital = json!({"kind": "digital", "strike": 120, "maturity": 1, "exercise": "american"});
    let estimate = under(&job_of(&model, &digital, "auto"), &Run::rel_error(1e-3));
    assert_agrees(&estimate, truth.value, truth.std_error);
    assert!(estimate.std_error < 1e-3 * truth.value && estimate.paths == 0);
}

#[test]
fn the_lattice_agrees_with_the_density_on_a_surface_that_is_all_but_flat() {
    let row = [0.2, 0.2, 0.200_001];
    let surface = json!({"times": [0.5, 1], "strikes": [70, 100, 140], "volatilities": [row, row]});
    let model = json!({"kind": "local-vol", "spot": 100, "rate": 0.04, "surface": surface});
    let digital = json!({"kind": "digital", "strike": 112, "maturity": 1});
    let payoffs = [
        digital.clone(),
        with(&digital, "barrier", json!({"knock": "in", "lower": 90})),
        with(&digital, "barrier", json!({"knock": "out", "lower": 85, "upper": 130, "monitoring": 4, "rebate": 1})),
        put(105.0, json!({"dates": 4})),
    ];
    for payoff in payoffs {
        let truth = under(&job_of(&lognormal(100.0, 0.2, 0.04), &payoff, RECURSION), &Run::default()).value;
        let estimate = under(&job_of(&model, &payoff, RECURSION), &Run::default());
        // The fit of the surface has an error of its own.
        assert_agrees(&estimate, truth, 5e-5 * truth);
        assert!(estimate.bias.is_none() && estimate.std_error < 1e-4 * truth && estimate.plan.contains("extrapolated"));
    }
}

#[test]
fn typed_contracts_agree_with_crude_sampling() {
    let formulas = [
        "100 + 3*mean(S > 80) - max(100 - S, 0)*(min(S) <= 75)",
        "mean(90 < S < 110) * (max(S) < 125)",
        "if(S(0.25) >= 105, 1.02, if(S(0.5) >= 100, 1.04, if(S < 80, S/100, 1)))",
        "max(S - 100, 0) * (min(S) < 90 or max(S) > 120)",
        "max(S > 115) - 2*min(90 < S < 120)",
        "sum(max(S - 105, 0)) - abs(S(0.5) - 100)",
        "max(max(S) - 110, 0) + max(95 - mean(S), 0)",
        "5*(S(0.5) < 95)*(S(0.75) > 100 or S < 90)",
    ];
    for formula in formulas {
        let payoff = json!({"kind": "formula", "formula": formula, "fixings": 4, "maturity": 1});
        let exact = under(&job_of(&merton(), &payoff, RECURSION), &Run::default());
        assert_agrees(&price(&merton(), &payoff, &strategy("crude"), 200_000), exact.value, exact.std_error);
    }
}

#[test]
fn greeks_match_the_closed_form_of_a_down_and_out_call() {
    // With no carry, the image of the call is a put struck at the barrier squared over the strike.
    let value = |spot: f64, sigma: f64| black(1.0, spot, 100.0, sigma) - 100.0 / 95.0 * black(-1.0, spot, 90.25, sigma);
    let payoff = json!({"kind": "vanilla", "strike": 100, "maturity": 1, "barrier": {"knock": "out", "lower": 95}});
    let run = Run::default().with_greeks([Greek::Delta, Greek::Gamma, Greek::Vega]);
    let estimate = under(&job_of(&lognormal(100.0, 0.25, 0.0), &payoff, RECURSION), &run);
    let (up, down) = (value(100.01, 0.25), value(99.99, 0.25));
    let truths = [
        (Greek::Delta, (up - down) / 0.02),
        (Greek::Gamma, (up - 2.0 * value(100.0, 0.25) + down) / 1e-4),
        (Greek::Vega, (value(100.0, 0.25001) - value(100.0, 0.24999)) / 2e-5),
    ];
    for (greek, truth) in truths {
        let figure = estimate.greeks[&greek].figures()[0];
        assert!(
            (figure.value - truth).abs() < 2.0 * figure.std_error + 1e-6 * truth.abs(),
            "{figure:?} against {truth}"
        );
        assert!(figure.std_error < 1e-3 * truth.abs(), "{greek:?}: {figure:?}");
    }
}

#[test]
fn it_declines_what_needs_more_state_or_time() {
    let model = lognormal(100.0, 0.2, 0.03);
    let both = with(&vanilla("call", 100.0, 4), "barrier", json!({"knock": "out", "upper": 130, "monitoring": 4}));
    for (model, payoff) in [(&model, &both), (&lognormal(100.0, 0.0, 0.03), &vanilla("call", 100.0, 4))] {
        assert!(matches!(job_of(model, payoff, RECURSION).price(), Err(Error::NotApplicable(_))));
    }
    let method =
        |fixings, spec| under(&job_of(&model, &vanilla("call", 100.0, fixings), spec), &Run::rel_error(1e-3)).method;
    assert_eq!(method(12, "auto").as_deref(), Some("recursion"));
    assert_eq!(method(12, "auto method=sampling").as_deref(), Some("line"));
    assert_ne!(method(1000, "auto").as_deref(), Some("recursion"));
}

#[test]
fn a_saved_fit_gives_the_same_bits_and_a_damaged_one_is_refused() {
    let job = job_of(&merton(), &vanilla("call", 100.0, 4), RECURSION);
    let (estimate, fit) = job.price_with(&Run::default()).unwrap();
    let again = |text: &str| tiltmc::engine::sample(&job.problem()?, &Fit::from_json(text)?, &Run::default());
    let saved = fit.to_json().unwrap();
    assert_eq!(again(&saved).unwrap().value, estimate.value);
    assert!(again(&saved.replace("\"splits\":1", "\"splits\":0")).is_err());
}
