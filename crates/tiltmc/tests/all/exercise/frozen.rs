//! The policy is part of the fit: in files, under Greeks and in the boundary.

use serde_json::{Value, json};
use tiltmc::engine::sample;
use tiltmc::{Fit, Greek, Job, Run};

use super::{REGRESSION, assert_brackets, grid_put, max_call, put};
use crate::support::{job_of, lognormal, under};

fn bermudan(strike: f64) -> Job {
    job_of(&lognormal(100.0, 0.2, 0.06), &put(strike, 1.0, json!({"dates": 4})), REGRESSION)
}

fn truth(spot: f64, strike: f64, volatility: f64, rate: f64) -> f64 {
    grid_put(spot, strike, [volatility, rate, 0.0], 1.0, 4)
}

#[test]
fn a_saved_policy_gives_the_same_bits_on_any_threads() {
    let (job, run) = (max_call(2), Run::paths(2048).with_seed(3));
    let (first, fit) = job.price_with(&run.clone().with_threads(1)).unwrap();
    let loaded = Fit::from_json(&fit.to_json().unwrap()).unwrap();
    assert_eq!(sample(&job.problem().unwrap(), &loaded, &run.clone().with_threads(3)).unwrap().bounds, first.bounds);
    let restarted = under(&job, &run.with_start(loaded));
    assert_eq!(restarted.bounds, first.bounds);
    assert!(restarted.diagnostics.pilot_paths < first.diagnostics.pilot_paths / 2);
}

#[test]
fn a_start_that_does_not_suit_is_fitted_anew() {
    let (_, near) = bermudan(100.0).price_with(&Run::paths(1024)).unwrap();
    let far = truth(100.0, 40.0, 0.2, 0.06);
    assert_brackets(&under(&bermudan(40.0), &Run::rel_error(2e-3).with_start(near)), far, 1e-4 * far, 2e-2);
}

#[test]
fn the_stored_policy_still_prices_its_job() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/format-1/exercise");
    let problem = Job::from_path(format!("{folder}/job.json")).unwrap().problem().unwrap();
    let fit = tiltmc::load_fit(format!("{folder}/sampler.json")).unwrap();
    let stored = tiltmc::load_estimate(format!("{folder}/result.json")).unwrap();
    let truth = truth(100.0, 50.0, 0.2, 0.06);
    assert_brackets(&sample(&problem, &fit, &Run::paths(4096)).unwrap(), truth, 1e-4 * truth, 1e-2);
    assert_brackets(&stored, truth, 1e-4 * truth, 1e-2);
}

#[test]
fn a_sampler_and_a_contract_that_do_not_belong_together_are_refused() {
    let european = job_of(&lognormal(100.0, 0.2, 0.06), &put(100.0, 1.0, json!("european")), "crude");
    let run = Run::paths(128);
    let [plain, policy] = [&european, &bermudan(100.0)].map(|job| job.price_with(&run).unwrap().1);
    let single = job_of(&lognormal(100.0, 0.2, 0.06), &put(100.0, 1.0, json!({"dates": 1})), REGRESSION);
    let mut damaged: Value = serde_json::from_str(&policy.to_json().unwrap()).unwrap();
    damaged["fit"]["sampler"]["state"]["policy"]["networks"][1]["output"] = json!([1.0]);
    let damaged = Fit::from_json(&damaged.to_string()).unwrap();
    for (job, fit, words) in [
        (&single, &plain, "early exercise"),
        (&european, &policy, "does not fit"),
        (&max_call(2), &policy, "does not fit"),
        (&bermudan(100.0), &damaged, "does not fit"),
    ] {
        let message = sample(&job.problem().unwrap(), fit, &run).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn greeks_under_the_frozen_policy_are_those_of_the_best_one() {
    let greeks = [Greek::Delta, Greek::Gamma, Greek::Vega, Greek::Rho];
    let estimate = under(&bermudan(100.0), &Run::paths(4096).with_greeks(greeks));
    let at = |spot, volatility, rate| truth(spot, 100.0, volatility, rate);
    let (down, middle, up) = (at(99.0, 0.2, 0.06), at(100.0, 0.2, 0.06), at(101.0, 0.2, 0.06));
    let truths = [
        0.5 * (up - down),
        up + down - 2.0 * middle,
        (at(100.0, 0.21, 0.06) - at(100.0, 0.19, 0.06)) / 0.02,
        (at(100.0, 0.2, 0.065) - at(100.0, 0.2, 0.055)) / 0.01,
    ];
    for (greek, truth) in greeks.into_iter().zip(truths) {
        let found = estimate.greeks[&greek].figures()[0];
        // The grid's own differences are good to about a thousandth.
        let error = found.std_error.hypot(1e-3 * truth);
        assert!(
            (found.value - truth).abs() < 4.0 * error && error < 0.02 * truth.abs(),
            "{greek:?} {found:?}: {truth}"
        );
    }
}

#[test]
fn the_boundary_is_where_the_amount_meets_the_value_of_waiting() {
    let regions = bermudan(100.0).price_with(&Run::paths(1024)).unwrap().1.boundary.unwrap().regions;
    assert_eq!(regions.iter().map(|region| region.time).collect::<Vec<_>>(), [0.25, 0.5, 0.75, 1.0]);
    for (region, dates_left) in regions[..3].iter().zip([3, 2, 1]) {
        let gain = |price: f64| 100.0 - price - grid_put(price, 100.0, [0.2, 0.06, 0.0], 1.0 - region.time, dates_left);
        let edge = region.high.unwrap();
        assert!(region.low.is_none() && gain(edge - 0.5) > 0.0 && gain(edge + 0.5) < 0.0, "{region:?}");
    }
}
