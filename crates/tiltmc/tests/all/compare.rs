//! Strategies side by side.

use serde_json::json;
use tiltmc::{Agreement, Cancel, Comparison, Figure, Job, Run};

use crate::support::{black, lognormal};

fn call(strike: f64) -> Job {
    let payoff = json!({"kind": "vanilla", "strike": strike, "maturity": 1});
    Job::from_value(json!({"model": lognormal(100.0, 0.2, 0.0), "payoff": payoff})).unwrap()
}

fn specs(specs: &[&str]) -> Vec<String> {
    specs.iter().map(|&spec| spec.to_owned()).collect()
}

#[test]
fn every_strategy_is_listed_and_agrees_with_black() {
    let comparison =
        call(120.0).with_strategy("ghs strata=50").unwrap().compare_with(&Run::paths(1 << 14), &[]).unwrap();
    let names: Vec<&String> = comparison.strategies.iter().map(|one| &one.strategy).collect();
    assert!(tiltmc::strategy_specs().unwrap().iter().all(|spec| names.contains(&spec)));
    assert!(names.contains(&&"ghs strata=50".to_owned()));
    let truth = Figure::new(black(1.0, 100.0, 120.0, 0.2), 0.0);
    for one in comparison.strategies.iter().filter(|one| one.not_applicable.is_none()) {
        assert_eq!(Agreement::of(one.estimate.as_ref().unwrap(), truth), Agreement::Agrees, "{one:?}");
        assert_eq!(one.agreement, Some(Agreement::Agrees), "{one:?}");
    }
    let read: Comparison = serde_json::from_str(&serde_json::to_string(&comparison).unwrap()).unwrap();
    assert_eq!((read.format, read.table()), (1, comparison.table()));
}

#[test]
fn a_wrong_value_disagrees_and_a_blind_run_is_not_judged() {
    let among = specs(&["crude", "ghs", "ghs solver=bisection strata=10"]);
    let comparison = call(400.0).compare_with(&Run::paths(1 << 14), &among).unwrap();
    let find = |name: &str| comparison.strategies.iter().find(|one| one.strategy == name).unwrap();
    assert_eq!((find("crude").agreement, find("crude").seconds_to_target), (Some(Agreement::Untrusted), None));
    let (ghs, truth) = (find("ghs").estimate.as_ref().unwrap(), black(1.0, 100.0, 400.0, 0.2));
    assert_eq!(Agreement::of(ghs, Figure::new(truth, 0.0)), Agreement::Agrees);
    assert_eq!(Agreement::of(ghs, Figure::new(truth + 10.0 * ghs.std_error, 0.0)), Agreement::Disagrees);
}

#[test]
fn a_missed_target_is_extrapolated_and_marked() {
    let comparison = call(120.0).compare_with(&Run::rel_error(2e-4), &specs(&["crude", "ghs points=sobol"])).unwrap();
    let find = |name: &str| comparison.strategies.iter().find(|one| one.strategy == name).unwrap();
    assert!(find("crude").extrapolated && !find("ghs points=sobol").extrapolated);
    assert!(find("crude").seconds_to_target.unwrap() > find("crude").estimate.as_ref().unwrap().seconds.total);
}

#[test]
fn a_misspelt_strategy_is_refused_and_a_cancelled_run_says_so() {
    let error = call(100.0).compare_with(&Run::default(), &specs(&["crude", "ghz"])).unwrap_err();
    assert!(error.to_string().contains("ghs"), "{error}");
    let cancel = Cancel::default();
    cancel.trigger();
    let comparison = call(100.0).compare_with(&Run::default().with_cancel(cancel), &[]).unwrap();
    assert!(comparison.strategies.is_empty() && comparison.warnings[0].contains("interrupted"));
}

#[test]
fn strategies_whose_turn_comes_too_late_still_have_an_estimate() {
    let job = tiltmc::Job::parse(
        "model = { kind = 'black-scholes', spot = 100, volatility = 0.2, rate = 0 }
         payoff = { kind = 'vanilla', strike = 100, maturity = 1 }
         run = { rel_error = 1e-9, max_seconds = 1e-6 }",
    );
    let strategies = ["crude", "antithetic"].map(str::to_owned);
    let comparison = job.and_then(|job| job.compare_with(&job.run()?, &strategies)).unwrap();
    let stops = comparison.strategies.iter().map(|one| one.estimate.as_ref().map(|estimate| estimate.stopped));
    assert_eq!(stops.collect::<Vec<_>>(), [Some(tiltmc::Stopped::MaxSeconds); 2]);
}
