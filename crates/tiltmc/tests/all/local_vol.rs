//! Local volatility, and the calibration of Heston and Merton.

use is_math::normal::{cdf, pdf};
use is_math::root::brent;
use serde_json::{Value, json};
use tiltmc::calibration::Calibration;
use tiltmc::{Code, Estimate, Greek, Job, Run};

use crate::support::{black, job_of, price, strategy, try_price, under};

/// S + `DISPLACEMENT` is lognormal with this volatility, so σ(S) = `VOLATILITY`·(1 + `DISPLACEMENT`/S), and barriers
/// have closed forms too. The spot is 100 and there are no rates.
pub(crate) const DISPLACEMENT: f64 = 60.0;
pub(crate) const VOLATILITY: f64 = 0.14;

pub(crate) fn displaced(sign: f64, spot: f64, strike: f64, time: f64) -> f64 {
    black(sign, spot + DISPLACEMENT, strike + DISPLACEMENT, VOLATILITY * time.sqrt())
}

/// The volatility at which Black's formula gives `value` for the option out of the money.
pub(crate) fn implied(value: f64, forward: f64, strike: f64, time: f64) -> f64 {
    let sign = if strike < forward { -1.0 } else { 1.0 };
    brent(|volatility| black(sign, forward, strike, volatility * time.sqrt()) - value, 0.01, 3.0, 1e-13).unwrap()
}

pub(crate) fn volatility(strike: f64, time: f64) -> f64 {
    implied(displaced(if strike < 100.0 { -1.0 } else { 1.0 }, 100.0, strike, time), 100.0, strike, time)
}

/// Three smiles whose strikes differ, each out to 3.5 deviations.
pub(crate) fn surface(volatility: impl Fn(f64, f64) -> f64) -> Value {
    let times = [0.25, 0.5, 1.0_f64];
    let strikes = times
        .map(|time| (-7..=7).map(|k| (100.0 * (0.11 * f64::from(k) * time.sqrt()).exp()).round()).collect::<Vec<_>>());
    let smile = |i: usize| strikes[i].iter().map(|&strike| volatility(strike, times[i])).collect::<Vec<_>>();
    json!({"times": times, "strikes": strikes, "volatilities": [smile(0), smile(1), smile(2)]})
}

pub(crate) fn model() -> Value {
    json!({"kind": "local-vol", "spot": 100, "rate": 0, "surface": surface(volatility)})
}

pub(crate) fn european(kind: &str, strike: f64, maturity: f64) -> Value {
    json!({"kind": "vanilla", "type": kind, "strike": strike, "maturity": maturity})
}

/// Holds the default method and sampled paths within `relative` of `truth`, beyond their errors and reported bias.
#[track_caller]
fn assert_worth(model: &Value, payoff: &Value, truth: f64, relative: f64) {
    for spec in ["auto", "auto method=sampling", "crude"] {
        let Estimate { value, std_error, bias, .. } = price(model, payoff, &strategy(spec), 1 << 15);
        let room = 4.0 * std_error + relative * truth + bias.map_or(0.0, |bias| bias.value.abs() + bias.std_error);
        assert!(
            (value - truth).abs() < room && (spec == "crude" || room < 0.01 * truth),
            "{spec}: {value} ± {room}, not {truth}"
        );
    }
}

#[test]
fn smooth_quotes_give_back_the_model_that_made_them() {
    let fit = Job::from_value(json!({"model": model()})).unwrap().calibrate().unwrap();
    assert!(fit.max_error < 0.002 && fit.warnings.is_empty(), "{fit:?}");
    // Between the strikes and the expiries, and after the last.
    for (kind, sign, strike, maturity) in
        [("call", 1.0, 103.0, 0.4), ("put", -1.0, 62.0, 0.8), ("call", 1.0, 130.0, 1.3)]
    {
        assert_worth(&model(), &european(kind, strike, maturity), displaced(sign, 100.0, strike, maturity), 2e-4);
    }
    let (level, shifted) = (85.0 + DISPLACEMENT, 100.0 + DISPLACEMENT);
    let reflected = shifted / level * displaced(1.0, level * level / shifted - DISPLACEMENT, 100.0, 1.0);
    let mut barrier = european("call", 100.0, 1.0);
    barrier["barrier"] = json!({"knock": "out", "lower": 85});
    assert_worth(&model(), &barrier, displaced(1.0, 100.0, 100.0, 1.0) - reflected, 1e-4);
}

#[test]
fn quotes_are_repriced_under_curves_and_cash_dividends() {
    let mut model = model();
    model["rate"] = json!({"times": [0.25, 1], "values": [0.06, 0.03]});
    model["cash_dividends"] = json!([{"time": 0.25, "amount": 2}, {"time": 0.7, "amount": 3}]);
    let forward = (100.0 - 2.0 * (-0.015_f64).exp() - 3.0 * (-0.024_f64).exp()) * 0.03_f64.exp();
    for (kind, sign, strike) in [("put", -1.0, 80.0), ("call", 1.0, 112.0)] {
        let truth = (-0.03_f64).exp() * black(sign, forward, strike, volatility(strike, 1.0));
        assert_worth(&model, &european(kind, strike, 1.0), truth, 1e-4);
    }
}

/// Both displaced prices are lognormal, so to exchange them is worth what Margrabe's formula says.
#[test]
fn several_assets_keep_their_correlation() {
    let model = json!({"kind": "local-vol", "spot": [100, 100], "rate": 0, "correlation": 0.6,
                       "surface": [surface(volatility), surface(volatility)]});
    let truth = black(1.0, 100.0 + DISPLACEMENT, 100.0 + DISPLACEMENT, VOLATILITY * 0.8_f64.sqrt());
    assert_worth(&model, &json!({"kind": "spread", "strike": 0, "maturity": 1}), truth, 1e-4);
}

#[test]
fn the_bias_of_long_steps_is_reported() {
    let mut model = model();
    model["steps"] = 2.into();
    let estimate = price(&model, &european("put", 58.0, 0.25), &strategy("auto method=sampling"), 1 << 14);
    let (error, bias) = (estimate.value - displaced(-1.0, 100.0, 58.0, 0.25), estimate.bias.unwrap());
    assert!(
        error.abs() > 5.0 * estimate.std_error && (0.3..3.0).contains(&(bias.value / error)),
        "{error}: {estimate:?}"
    );
}

/// The quotes are held fixed, so a quoted option has the Greeks of Black's formula at its own volatility.
#[test]
fn a_quoted_option_has_blacks_greeks() {
    let (strike, volatility) = (90.0, volatility(90.0, 1.0));
    let d = (100.0_f64 / strike).ln() / volatility + 0.5 * volatility;
    let truths = [
        (Greek::Delta, -cdf(-d)),
        (Greek::Gamma, pdf(d) / (100.0 * volatility)),
        (Greek::Vega, 100.0 * pdf(d)),
        (Greek::Rho, -strike * cdf(volatility - d)),
        (Greek::Theta, -50.0 * pdf(d) * volatility),
    ];
    let run = Run::paths(1 << 14).with_greeks(truths.map(|truth| truth.0));
    let estimate = under(&job_of(&model(), &european("put", strike, 1.0), "auto"), &run);
    for (greek, truth) in truths {
        let figure = estimate.greeks[&greek].figures()[0];
        assert!(
            (figure.value - truth).abs() < 4.0 * figure.std_error + 1e-3 * truth.abs(),
            "{greek:?}: {figure:?}, not {truth}"
        );
        assert!(figure.std_error < 0.02 * truth.abs());
    }
}

#[test]
fn a_surface_with_no_smile_is_lognormal_and_exact() {
    let model = json!({"kind": "local-vol", "spot": 100, "rate": 0, "surface": surface(|_, time| 0.2 + 0.1 * time)});
    let estimate = price(&model, &european("call", 300.0, 0.5), &strategy("auto"), 100);
    assert!(
        estimate.paths == 0 && (estimate.value / black(1.0, 100.0, 300.0, 0.25 * 0.5_f64.sqrt()) - 1.0).abs() < 1e-9
    );
}

/// The model with the quote at the money in half a year raised by so many points.
fn spiked(points: f64) -> Value {
    let mut model = model();
    model["surface"] = surface(|strike, time| {
        volatility(strike, time) + if (strike, time) == (100.0, 0.5) { 0.01 * points } else { 0.0 }
    });
    model
}

#[test]
fn a_small_arbitrage_is_moved_and_named_and_a_large_one_refused() {
    let butterfly = json!({"kind": "butterfly", "strikes": [93, 100, 107], "maturity": 0.5});
    let estimate = price(&spiked(3.0), &butterfly, &strategy("auto"), 1 << 12);
    let moved = estimate.findings.iter().find(|finding| finding.code == Code::QuotesMoved).unwrap();
    assert!(estimate.value > 0.0 && moved.message.contains("most at 0.5 years, strike 100 (-"), "{estimate:?}");

    let message = try_price(&spiked(10.0), &butterfly, &strategy("auto"), 100).unwrap_err().to_string();
    assert!(
        message.starts_with("model.surface: is far from") && message.contains("0.5 years, strike 100 (-"),
        "{message}"
    );
    let mut allowed = spiked(10.0);
    allowed["max_move"] = 0.1.into();
    assert!(Job::from_value(json!({"model": allowed, "payoff": butterfly})).unwrap().problem().is_ok());
}

/// The first smile is so steep that its own wing would be dearer than the later quote at 70.
#[test]
fn a_wing_with_no_quotes_leaves_room_for_later_ones() {
    let surface = json!({"times": [0.5, 0.6], "strikes": [[90, 100, 110], [70, 100]],
                         "volatilities": [[0.27, 0.2, 0.17], [0.3, 0.2]]});
    let job = Job::from_value(json!({"model": {"kind": "local-vol", "spot": 100, "rate": 0, "surface": surface}}));
    let fit = job.unwrap().calibrate().unwrap();
    assert!(fit.max_error < 0.05, "{fit:?}");
}

#[test]
fn a_bad_surface_is_refused_with_its_cause() {
    let cases = [
        (
            json!({"times": [1], "strikes": [90, 100], "volatilities": [[25, 22]]}),
            "strike 90 has a volatility of 25; for 25%",
        ),
        (json!({"times": [1], "strikes": [0.9, 1], "volatilities": [[0.25, 0.22]]}), "strikes are prices"),
        (json!({"times": [1, 2], "strikes": [90, 100], "volatilities": [[0.25, 0.22]]}), "a row for each of `times`"),
        (json!({"times": [1], "strikes": [90, 100], "volatilities": [[0.25]]}), "`volatilities[0]` needs an entry"),
        (json!({"times": ["-1M"], "strikes": [90], "volatilities": [0.25]}), "-1M, strike 90 expired"),
        (json!({"times": [1], "strikes": [-90], "volatilities": [0.25]}), "strike: must be positive"),
        (json!({"times": [], "strikes": [], "volatilities": []}), "needs 1 to 50000 quotes"),
        (json!(0.2), "expected implied volatilities"),
    ];
    for (surface, cause) in cases {
        let model = json!({"kind": "local-vol", "spot": 100, "rate": 0, "surface": surface});
        let message = try_price(&model, &european("put", 90.0, 1.0), &strategy("auto"), 100).unwrap_err().to_string();
        assert!(message.starts_with("model.surface") && message.contains(cause), "{message}");
    }
}

#[test]
fn calibration_finds_the_parameters_that_made_the_quotes() {
    let heston = json!({"kind": "heston", "variance": 0.07, "mean_reversion": 2.5, "long_run_variance": 0.04,
                        "vol_of_variance": 0.7, "correlation": -0.55});
    let merton = json!({"kind": "merton", "volatility": 0.17, "jump_intensity": 0.8, "jump_mean": -0.12,
                        "jump_volatility": 0.14});
    for truth in [heston, merton] {
        let mut model = truth.clone();
        (model["spot"], model["rate"]) = (100.into(), json!({"times": ["1Y"], "values": [0.03]}));
        let quote = |strike: f64, time: f64| {
            let forward = 100.0 * (0.03 * time).exp();
            let payoff = european(if strike < forward { "put" } else { "call" }, strike, time);
            implied(price(&model, &payoff, &strategy("auto"), 100).value * forward / 100.0, forward, strike, time)
        };
        let market = json!({"kind": truth["kind"], "spot": 100, "rate": model["rate"], "surface": surface(quote)});
        let fit = Job::from_value(json!({"model": market})).unwrap().calibrate().unwrap();
        for (name, value) in truth.as_object().unwrap().iter().filter_map(|(name, value)| Some((name, value.as_f64()?)))
        {
            assert!((fit.model[name].as_f64().unwrap() / value - 1.0).abs() < 1e-4, "{name}: {:?}", fit.model);
        }
        // What it prints is a job's first part, as it stands.
        let job = Job::parse(&(fit.to_toml() + "[payoff]\nkind = 'vanilla'\nstrike = 110\nmaturity = 2")).unwrap();
        let wanted = price(&model, &european("call", 110.0, 2.0), &strategy("auto"), 100).value;
        assert!(fit.max_error < 1e-4 && (job.price().unwrap().value / wanted - 1.0).abs() < 1e-5);
    }
}

/// Half of the average is known, so the stored job is half of the quoted call at 100, paid 73 days late.
#[test]
fn the_stored_job_and_calibration_of_format_1_still_open() {
    let job = Job::parse(include_str!("../fixtures/format-1/market.toml")).unwrap();
    let truth = 0.5 * (-0.0485_f64).exp() * black(1.0, 100.0 * 0.04_f64.exp(), 100.0, 0.22);
    assert!((job.price().unwrap().value / truth - 1.0).abs() < 5e-4);
    let stored: Calibration = serde_json::from_str(include_str!("../fixtures/format-1/calibration.json")).unwrap();
    let fitted = Job::parse(&(stored.to_toml() + "[payoff]\nkind = 'vanilla'\nstrike = 100\nmaturity = '1Y'")).unwrap();
    let truth = (-0.04_f64).exp() * black(1.0, 100.0 * 0.04_f64.exp(), 100.0, stored.quotes[2].fitted.unwrap());
    assert!((fitted.price().unwrap().value / truth - 1.0).abs() < 1e-8);
}
