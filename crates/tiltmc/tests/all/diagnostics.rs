//! Intervals that cannot be trusted are called so, and good runs stay quiet.

use is_math::normal::pdf;
use serde_json::json;
use tiltmc::{Estimate, Greek, Job, Run};

use crate::support::{job_of, lognormal, under, vanilla};

fn is_distrusted(estimate: &Estimate) -> bool {
    estimate.warnings.iter().any(|warning| warning.contains("cannot be trusted"))
}

/// Setayeshgar and Wang's table 7: the region that pays curves round the origin, so one shift misses part of it.
fn madonna(spec: &str) -> Job {
    let correlation = [[1.0, 0.2, 0.3], [0.2, 1.0, 0.4], [0.3, 0.4, 1.0]];
    let model = json!({"kind": "black-scholes", "spot": [40, 35, 30], "volatility": [0.2, 0.2, 0.1], "rate": 0.05,
        "correlation": correlation});
    job_of(&model, &json!({"kind": "madonna", "maturity": 1, "strike": 60, "strikes": [35, 35, 35]}), spec)
}

#[test]
fn one_shift_on_a_curved_region_is_distrusted_by_its_fit_and_mostly_by_its_sample() {
    let (job, mut by_sample) = (madonna("ghs"), 0);
    for seed in 0..40 {
        let run = Run::paths(20_000).with_seed(seed);
        let (estimate, mut fit) = job.price_with(&run).unwrap();
        assert!(is_distrusted(&estimate), "{estimate:?}");
        fit.warnings.clear();
        by_sample += usize::from(is_distrusted(&tiltmc::engine::sample(&job.problem().unwrap(), &fit, &run).unwrap()));
    }
    assert!(by_sample >= 28, "{by_sample}");
}

#[test]
fn one_shift_among_many_far_regions_is_distrusted() {
    // The shift sees an eighth of the value, and its own sample looks perfect.
    let model =
        json!({"kind": "black-scholes", "spot": vec![100; 8], "volatility": 0.2, "rate": 0, "correlation": 0.3});
    let job = job_of(&model, &json!({"kind": "best-of", "strike": 300, "maturity": 1}), "ghs");
    assert!(is_distrusted(&under(&job, &Run::paths(20_000))));
}

#[test]
fn good_runs_stay_quiet() {
    let mut jobs = vec![madonna("auto")];
    for (volatility, kind, strike, fixings) in [
        (0.1, "call", 60.0, 1),
        (0.3, "put", 30.0, 1),
        (0.3, "call", 30.0, 1),
        (0.1, "call", 55.0, 16),
        (0.3, "call", 50.0, 16),
    ] {
        let (model, payoff) = (lognormal(50.0, volatility, 0.05), vanilla(kind, strike, fixings));
        jobs.extend(["ghs", "ghs strata=100", "lsis", "auto"].map(|spec| job_of(&model, &payoff, spec)));
        jobs.push(job_of(&model, &vanilla(kind, 50.0, fixings), "crude"));
    }
    let pair = json!({"kind": "black-scholes", "spot": [50, 50], "volatility": 0.2, "rate": 0.05, "correlation": 0.5});
    jobs.push(job_of(&pair, &json!({"kind": "basket", "weights": [0.5, 0.5], "strike": 80, "maturity": 1}), "ghs"));
    for job in jobs {
        for (seed, paths) in [(1, 2048), (2, 2048), (3, 20_000), (4, 20_000)] {
            let estimate = under(&job, &Run::paths(paths).with_seed(seed));
            assert!(estimate.warnings.is_empty(), "{}: {estimate:?}", job.to_value());
        }
    }
}

#[test]
fn a_run_in_which_few_paths_or_none_pay_says_so() {
    let crude = |strike| {
        let job = job_of(&lognormal(100.0, 0.2, 0.0), &vanilla("call", strike, 1), "crude");
        under(&job, &Run::paths(10_000).with_greeks([Greek::Delta]))
    };
    let (few, none) = (crude(180.0), crude(500.0));
    assert!(is_distrusted(&few) && few.warnings[0].contains("carry the estimate"), "{few:?}");
    assert!(is_distrusted(&none) && none.warnings[0].contains("no path paid"), "{none:?}");
    assert!(none.value == 0.0 && none.std_error > 0.0 && none.greeks[&Greek::Delta].figures()[0].std_error > 0.0);
}

#[test]
fn a_greek_that_is_all_rounding_has_an_error_that_covers_the_truth() {
    // No path comes near the strike, 4.5 deviations away; and with no volatility the gamma is exactly zero.
    let d = (100.0_f64 / 40.0).ln() / 0.2 + 0.1;
    for (volatility, truth) in [(0.2, pdf(d) / 20.0), (0.0, 0.0)] {
        let job = job_of(&lognormal(100.0, volatility, 0.0), &vanilla("call", 40.0, 1), "crude");
        let gamma = under(&job, &Run::paths(4096).with_greeks([Greek::Gamma])).greeks[&Greek::Gamma].figures()[0];
        assert!((gamma.value - truth).abs() < 4.0 * gamma.std_error && gamma.std_error < 0.1, "{gamma:?}");
    }
}

#[test]
fn a_constant_in_the_payoff_changes_neither_the_error_nor_the_verdict() {
    for (strike, trusted) in [(130, true), (190, false), (900, false)] {
        let [bare, shifted] = [0, 1000].map(|constant| {
            let payoff =
                json!({"kind": "formula", "formula": format!("{constant} - 50*(S > {strike})"), "maturity": 1});
            under(&job_of(&lognormal(100.0, 0.2, 0.0), &payoff, "crude"), &Run::paths(20_000))
        });
        assert_eq!((bare.trusted, shifted.trusted), (trusted, trusted), "{shifted:?}");
        assert!(bare.value == 0.0 || (shifted.std_error / bare.std_error - 1.0).abs() < 1e-6, "{bare:?}\n{shifted:?}");
    }
}

/// About two of the first 1,024 paths lose, which is when the plain error would first meet the target.
#[test]
fn a_rare_loss_on_a_notional_does_not_stop_a_run_on_a_lucky_error() {
    let payoff = json!({"kind": "formula", "formula": "100 - 60*(S < 55)", "maturity": 1});
    let job = job_of(&lognormal(100.0, 0.2, 0.0), &payoff, "crude");
    let truth = 100.0 - 60.0 * is_math::normal::cdf(0.55_f64.ln() / 0.2 + 0.1);
    let holds = |seed: &u64| {
        let estimate = under(&job, &Run::rel_error(1e-3).with_seed(*seed));
        !estimate.trusted || (estimate.ci95[0]..estimate.ci95[1]).contains(&truth)
    };
    assert!((0..200).filter(holds).count() >= 184);
}
