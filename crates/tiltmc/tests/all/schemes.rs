//! The papers' strategies: rows of their tables, closed forms far out of the money, refusals and saved samplers.

use is_math::normal::cdf;
use serde_json::{Value, json};
use tiltmc::{Error, Estimate, Fit, Run};

use crate::support::{assert_agrees, assert_agrees_to, black, job_of, lognormal, price, strategy, try_price, vanilla};

fn assets(spots: &[f64], volatilities: &[f64], correlation: Value) -> Value {
    json!({"kind": "black-scholes", "spot": spots, "volatility": volatilities, "rate": 0.05, "correlation": correlation})
}

/// Holds a strategy to a printed price with its error, and to four fifths of a printed variance ratio.
#[track_caller]
fn assert_row(model: &Value, payoff: &Value, spec: &str, (value, error): (f64, f64), ratio: f64) -> Estimate {
    let estimate = price(model, payoff, &strategy(spec), 50_000);
    assert_agrees(&estimate, value, error);
    assert!(estimate.variance_ratio.unwrap() > 0.8 * ratio, "{spec}: {estimate:?}");
    assert!(!estimate.warnings.iter().any(|warning| warning.contains("fit")), "{spec}: {estimate:?}");
    estimate
}

/// Capriotti (2008), tables I, II, III and VIII.
#[test]
fn european_options_reach_capriottis_ratios() {
    let (calm, wild) = (lognormal(50.0, 0.1, 0.05), lognormal(50.0, 0.3, 0.05));
    let scaled = "lsis family=drift-scale";
    for (spec, ratio) in [("lsis", 104.0), (scaled, 1700.0), ("robbins-monro", 112.0)] {
        assert_row(&calm, &vanilla("call", 30.0, 1), spec, (21.46296, 12e-5), ratio);
    }
    for (spec, ratio) in [("lsis objective=second-moment", 41.0), (scaled, 69.0), ("robbins-monro", 38.0)] {
        assert_row(&wild, &vanilla("put", 30.0, 1), spec, (0.13448, 1e-4), ratio);
    }
    let butterfly = json!({"kind": "butterfly", "strikes": [45, 50, 55], "maturity": 1});
    let fitted = assert_row(&wild, &butterfly, scaled, (0.62750, 11e-5), 140.0);
    // §V A prints a width of about 0.14.
    assert!((fitted.diagnostics.details["scale"] - 0.14).abs() < 0.01 && !fitted.plan.contains("unit width"));
    let straddle = json!({"kind": "straddle", "strike": 50, "maturity": 1});
    for (spec, ratio) in [("lsis", 1.3), (scaled, 3.0), ("lsis family=mixture", 5.17), ("cross-entropy", 5.17)] {
        assert_row(&wild, &straddle, spec, (11.8009, 44e-4), ratio);
    }
}

/// Capriotti (2008), tables IV, V, VI, VII and IX, and Pham (2010), §3.3, whose prices are undiscounted cents.
#[test]
fn asian_options_reach_the_printed_ratios() {
    let (model, call) = (lognormal(50.0, 0.3, 0.05), vanilla("call", 50.0, 16));
    for spec in ["lsis", "lsis knots=16", "lsis knots=2 objective=second-moment", "newton", "newton basis=linear"] {
        assert_row(&model, &call, spec, (4.17122, 18e-5), 9.9);
    }
    assert_row(&model, &vanilla("call", 50.0, 64), "lsis strata=100", (4.02251, 17e-5), 1290.0);
    let short = json!({"kind": "vanilla", "strike": 60, "maturity": 0.5, "average": {"fixings": 20}});
    assert_row(&lognormal(50.0, 0.3, 0.1), &short, "robbins-monro", (0.37861, 35e-5), 28.0);
    let partial =
        json!({"kind": "vanilla", "strike": 150, "maturity": 1, "average": {"fixings": 60, "start": 305.0 / 365.0}});
    for (spec, ratio) in [("lsis", 54.0), ("su-fu", 44.0)] {
        assert_row(&lognormal(100.0, 0.2, 0.05), &partial, spec, (0.24592, 3e-4), ratio);
    }
    let straddle = json!({"kind": "straddle", "strike": 50, "maturity": 1, "average": {"fixings": 16}});
    assert_row(&model, &straddle, "lsis family=mixture", (7.0559, 26e-4), 4.98);
    let printed = (0.28 * (-0.05_f64).exp(), 1e-3);
    assert_row(&lognormal(50.0, 0.2, 0.05), &vanilla("call", 60.0, 252), "guasoni-robertson", printed, 26.5);
}

/// Setayeshgar and Wang (2026), tables 1, 2, 3 and 7, each price with its printed relative error.
#[test]
fn rainbow_options_reach_setayeshgar_and_wangs_ratios() {
    let pair = assets(&[35.0, 30.0], &[0.3, 0.4], json!(0.2));
    let spread = json!({"kind": "spread", "strike": 40, "maturity": 1});
    assert_row(&pair, &spread, "subsolution", (0.0897, 3e-4), 138.1);
    // The universal scheme's weights have heavy tails, so its ratio is held to half the printed one.
    let outward = assert_row(&pair, &spread, "universal", (0.0897, 3e-4), 0.5 * 9.6);
    assert!((outward.diagnostics.details["distance"] - 1.9_f64.hypot(1.0)).abs() < 0.07);

    let three = assets(&[40.0, 35.0, 40.0], &[0.2, 0.3, 0.1], json!([[1, 0.2, 0.3], [0.2, 1, -0.5], [0.3, -0.5, 1]]));
    let digital = json!({"kind": "best-of-digital", "strike": 100, "maturity": 1});
    let steered = price(&three, &digital, &strategy("subsolution"), 50_000);
    assert!(steered.variance_ratio.unwrap() > 0.5 * 1012.0);
    assert_agrees(&steered, 2.41e-4, 1.6e-6);

    let correlation = json!([[1, 0.2, 0.3, 0], [0.2, 1, 0.4, 0.2], [0.3, 0.4, 1, 0.3], [0, 0.2, 0.3, 1]]);
    let four = assets(&[40.0, 35.0, 30.0, 30.0], &[0.1, 0.1, 0.2, 0.2], correlation);
    let multistrike = json!({"kind": "multistrike", "strikes": [60, 55, 50, 50], "maturity": 1});
    assert_row(&four, &multistrike, "subsolution", (5.38e-2, 2.5e-4), 58.0);

    let (model, madonna) = madonna();
    assert_row(&model, &madonna, "universal steps=50", (1.07e-2, 1.8e-4), 0.5 * 24.7);
    assert_row(&model, &madonna, "lsis family=mixture", (1.07e-2, 1.8e-4), 24.7);
}

fn madonna() -> (Value, Value) {
    let model = assets(&[40.0, 35.0, 30.0], &[0.2, 0.2, 0.1], json!([[1, 0.2, 0.3], [0.2, 1, 0.4], [0.3, 0.4, 1]]));
    (model, json!({"kind": "madonna", "strikes": [35, 35, 35], "strike": 40, "maturity": 1}))
}

/// The margin |S − 110| − 80 rises downward from a spot of 104, but the nearer edge is above, at 190.
#[test]
fn universal_finds_the_nearest_of_several_regions() {
    let pyramid = json!({"kind": "pyramid", "strikes": [110], "strike": 80, "maturity": 1});
    let estimate = price(&lognormal(104.0, 0.2, 0.02), &pyramid, &strategy("universal"), 1000);
    assert!((estimate.diagnostics.details["distance"] - (190.0_f64 / 104.0).ln() / 0.2).abs() < 1e-3, "{estimate:?}");
}

/// The relative error asked of a far contract. The universal scheme sends many of its paths the wrong way.
fn precision(spec: &str) -> f64 {
    if spec == "universal" { 0.1 } else { 0.04 }
}

#[test]
fn every_scheme_matches_blacks_formula_thirty_deviations_out() {
    let truth = (-0.05_f64).exp() * black(1.0, 100.0 * 0.05_f64.exp(), 2100.0, 0.1);
    let families = ["lsis", "lsis family=drift-scale", "lsis family=mixture", "lsis objective=second-moment"];
    let others = ["newton", "robbins-monro", "su-fu", "cross-entropy", "guasoni-robertson", "subsolution", "universal"];
    for spec in families.into_iter().chain(others) {
        let estimate = price(&lognormal(100.0, 0.1, 0.05), &vanilla("call", 2100.0, 1), &strategy(spec), 20_000);
        assert_agrees(&estimate, truth, 0.0);
        assert!(estimate.std_error < precision(spec) * truth && estimate.warnings.is_empty(), "{spec}: {estimate:?}");
    }
}

/// The geometric average of n fixings is lognormal, with log-variance σ²(n + 1)(2n + 1)/(6n²).
#[test]
fn far_geometric_asians_match_their_closed_form() {
    for (n, kind, sign, strike) in [(12, "call", 1.0, 250.0), (12, "put", -1.0, 45.0), (600, "call", 1.0, 240.0)] {
        let count = n as f64;
        let variance = 0.04 * (count + 1.0) * (2.0 * count + 1.0) / (6.0 * count * count);
        let forward = 100.0 * (0.03 * (count + 1.0) / (2.0 * count) + 0.5 * variance).exp();
        let truth = (-0.05_f64).exp() * black(sign, forward, strike, variance.sqrt());
        let mut payoff = vanilla(kind, strike, n);
        payoff["average"]["mean"] = "geometric".into();
        for spec in ["lsis", "newton", "robbins-monro", "cross-entropy", "guasoni-robertson", "subsolution"] {
            let estimate = price(&lognormal(100.0, 0.2, 0.05), &payoff, &strategy(spec), 5000);
            assert_agrees(&estimate, truth, 0.0);
            assert!(truth < 1e-9 && estimate.std_error < 0.035 * truth, "{spec}: {estimate:?}");
        }
    }
}

/// Two independent assets, each seven deviations from the strike: one shift cannot serve both.
#[test]
fn separate_regions_are_covered_or_the_fit_says_that_it_failed() {
    let model = assets(&[100.0, 100.0], &[0.1, 0.1], json!(0));
    let payoff = json!({"kind": "best-of-digital", "strike": 100.0 * 0.745_f64.exp(), "maturity": 1});
    let truth = (-0.05_f64).exp() * 2.0 * cdf(-7.0);
    for spec in ["lsis family=mixture", "cross-entropy", "subsolution", "universal"] {
        let estimate = price(&model, &payoff, &strategy(spec), 50_000);
        assert_agrees_to(&estimate, truth, 0.0, precision(spec));
    }
    let many = assets(&[100.0; 20], &[0.1; 20], json!(0));
    let crowded = price(&many, &payoff, &strategy("cross-entropy"), 1000);
    assert!(crowded.warnings.iter().any(|warning| warning.contains("4 of the payoff's modes")), "{crowded:?}");
    for spec in ["lsis", "newton", "robbins-monro", "su-fu"] {
        let estimate = price(&model, &payoff, &strategy(spec), 1000);
        assert!(estimate.warnings.iter().any(|warning| warning.contains("the fit failed")), "{spec}: {estimate:?}");
    }
}

/// A tilt θ of X ~ N(0, Σ) moves X by Σθ (Teng, Fuh and Chen, proposition 3.1), so a constant one moves each
/// log-price in proportion to its volatility times its row sum of Σ.
#[test]
fn newton_tilts_the_correlated_normals() {
    let (model, _) = madonna();
    let basket = json!({"kind": "basket", "weights": [0.3, 0.3, 0.4], "strike": 50, "maturity": 1});
    let job = job_of(&model, &basket, "newton basis=constant");
    let (problem, (_, fit)) = (job.problem().unwrap(), job.price_with(&Run::paths(100)).unwrap());
    let block: Vec<_> = fit.centres[0].iter().map(|&z| tiltmc::engine::Row::from_fn(|i| z * i as f64)).collect();
    let mut moves = Vec::new();
    problem.paths(&block).walk(|frame| moves = frame.state.iter().map(|row| row[1] - row[0]).collect());
    for (moved, expected) in moves.iter().zip([0.2 * 1.5, 0.2 * 1.6, 0.1 * 1.7]) {
        assert!((moved / moves[0] - expected / 0.3_f64).abs() < 1e-9, "{moves:?}");
    }
}

/// Teng, Fuh and Chen (2016), §5.3: each basis holds the ones before it, and two lines do nearly all that a full
/// tilt does.
#[test]
fn richer_bases_do_better_on_the_two_factor_cap() {
    let model = json!({"kind": "hull-white-2f", "initial_rate": 0.07, "initial_level": 0.09, "mean_reversion": [1, 1],
        "volatility": [0.01, 0.0165], "correlation": 0.6, "scheme": "euler", "steps": 32});
    let cap = json!({"kind": "short-rate-cap", "strike": 0.063, "fixings": 32, "maturity": 1});
    let run = |basis: &str| price(&model, &cap, &strategy(&format!("newton basis={basis}")), 20_000);
    let estimates = ["constant", "linear", "piecewise-constant", "piecewise-linear", "full"].map(run);
    let [constant, linear, two_constants, two_lines, full] = estimates.each_ref().map(|estimate| estimate.std_error);
    assert!(linear.max(two_constants) < constant && two_lines < linear.min(two_constants) && two_lines < 1.1 * full);
    let crude = price(&model, &cap, &strategy("crude"), 50_000);
    for (estimate, parameters) in estimates.iter().zip([1.0, 2.0, 2.0, 4.0, 64.0]) {
        assert_agrees(estimate, crude.value, crude.std_error);
        assert_eq!(estimate.diagnostics.details["parameters"], parameters);
    }
}

/// The call is Capriotti's table V, and the put follows by parity. The basket is Setayeshgar and Wang's table 5.
#[test]
fn the_geometric_control_is_unbiased_and_combines_with_a_tilt() {
    let model = lognormal(50.0, 0.3, 0.05);
    let forward: f64 = (1..=16).map(|i| 50.0 * (0.05 * f64::from(i) / 16.0).exp() / 16.0).sum();
    let put = 4.17122 - (-0.05_f64).exp() * (forward - 50.0);
    for spec in ["crude", "antithetic", "newton basis=linear", "lsis strata=20", "ghs points=sobol"] {
        let spec = format!("{spec} control=geometric");
        assert_row(&model, &vanilla("call", 50.0, 16), &spec, (4.17122, 18e-5), 300.0);
        assert_row(&model, &vanilla("put", 50.0, 16), &spec, (put, 18e-5), 300.0);
    }
    let basket = json!({"kind": "basket", "weights": [0.3, 0.3, 0.4], "strike": 55, "maturity": 1});
    assert_row(&madonna().0, &basket, "newton control=geometric", (5.22e-4, 1.3e-5), 77.5);

    let copies = assets(&[50.0, 50.0], &[0.3, 0.3], json!(1));
    let basket = json!({"kind": "basket", "weights": [0.5, 0.5], "strike": 50, "maturity": 1});
    let exact = price(&copies, &basket, &strategy("lsis control=geometric"), 1000);
    assert!((exact.value - (-0.05_f64).exp() * black(1.0, 50.0 * 0.05_f64.exp(), 50.0, 0.3)).abs() < 1e-10);
}

#[test]
fn saved_samplers_give_the_same_bits_and_serve_a_neighbour() {
    let model = assets(&[50.0, 50.0], &[0.2, 0.3], json!(0.3));
    let best = |strike: f64| json!({"kind": "best-of", "strike": strike, "maturity": 1});
    let basket = |strike: f64| json!({"kind": "basket", "weights": [0.5, 0.5], "strike": strike, "maturity": 1});
    let specs = ["lsis", "lsis family=drift-scale", "cross-entropy", "subsolution", "universal points=sobol"];
    let cases = specs.map(|spec| (spec, best(80.0), best(83.0)));
    for (spec, payoff, neighbour) in cases.into_iter().chain([("newton control=geometric", basket(70.0), basket(72.0))])
    {
        let (run, original, next) = (Run::paths(8192), job_of(&model, &payoff, spec), job_of(&model, &neighbour, spec));
        let (estimate, fit) = original.price_with(&run).unwrap();
        let loaded = Fit::from_json(&fit.to_json().unwrap()).unwrap();
        let again = tiltmc::engine::sample(&original.problem().unwrap(), &loaded, &run).unwrap();
        assert_eq!((again.value, again.std_error), (estimate.value, estimate.std_error), "{spec}");

        let truth = price(&model, &neighbour, &strategy("auto"), 1 << 15);
        let reused = tiltmc::engine::sample(&next.problem().unwrap(), &loaded, &run).unwrap();
        assert_agrees(&reused, truth.value, truth.std_error);
        assert!(!loaded.centres.is_empty(), "{spec}");
        assert_agrees(&next.price_with(&run.with_start(loaded)).unwrap().0, truth.value, truth.std_error);
    }
}

#[test]
fn a_damaged_sampler_is_refused() {
    let (model, madonna) = madonna();
    let job = job_of(&model, &madonna, "universal");
    let saved: Value = serde_json::from_str(&job.price_with(&Run::paths(100)).unwrap().1.to_json().unwrap()).unwrap();
    for (field, value) in
        [("steps", json!(0)), ("axes", json!([[1, 0, 0]])), ("axes", json!([[2, 0, 0], [0, 1, 0], [0, 0, 1]]))]
    {
        let mut damaged = saved.clone();
        damaged["fit"]["sampler"]["state"][field] = value;
        let fit = Fit::from_json(&damaged.to_string()).unwrap();
        let error = tiltmc::engine::sample(&job.problem().unwrap(), &fit, &Run::paths(100)).unwrap_err();
        assert!(error.to_string().contains("does not fit"), "{error}");
    }
}

#[test]
fn refusals_give_the_reason_and_bad_options_name_the_field() {
    let (one, asian, (three, madonna)) = (lognormal(50.0, 0.3, 0.05), vanilla("call", 50.0, 16), madonna());
    let spread = json!({"kind": "spread", "strike": 5, "maturity": 1});
    for (model, payoff, spec, reason) in [
        (&three, &madonna, "guasoni-robertson", "one lognormal asset"),
        (&three, &madonna, "crude control=geometric", "average or a basket"),
        (
            &three,
            &json!({"kind": "madonna", "strikes": [35, 35, 35], "strike": 60, "maturity": 1}),
            "subsolution",
            "concave",
        ),
        (&assets(&[50.0, 50.0], &[0.2, 0.3], json!(0)), &spread, "lsis control=geometric", "one sign"),
        (&one, &asian, "universal", "one date"),
        (&one, &asian, "auto strata=10", "strata"),
        (&one, &vanilla("call", 200.0, 16), "crude control=geometric", "too few paths"),
        (&one, &vanilla("call", 50.0, 600), "newton basis=full", "512"),
        (&one, &vanilla("put", 0.0, 16), "lsis", "no path"),
        (&one, &vanilla("put", 0.0, 16), "guasoni-robertson", "no path"),
    ] {
        let outcome = try_price(model, payoff, &strategy(spec), 1000);
        assert!(matches!(&outcome, Err(Error::NotApplicable(text)) if text.contains(reason)), "{spec}: {outcome:?}");
    }
    for (spec, name) in [
        ("lsis components=3", "components"),
        ("lsis knots=0", "knots"),
        ("cross-entropy components=17", "components"),
        ("subsolution delta=0", "delta"),
        ("universal steps=0", "steps"),
    ] {
        let outcome = try_price(&one, &asian, &strategy(spec), 1000);
        assert!(matches!(&outcome, Err(Error::Invalid { field, .. }) if field.ends_with(name)), "{spec}: {outcome:?}");
    }
}
