//! Delta and vega by a reverse pass, against differences on the same paths.

use serde_json::{Value, json};
use tiltmc::Run;
use tiltmc::engine::{Greek, Parameter};

use crate::closed_forms::with;
use crate::support::job_of;

fn model() -> Value {
    let curve = json!({"times": [0.4, 1], "values": [0.3, 0.25]});
    json!({"kind": "black-scholes", "spot": [100, 90, 110], "volatility": [0.2, curve, 0.3], "rate": 0.03, "correlation": 0.4})
}

fn formula(text: &str) -> Value {
    json!({"kind": "formula", "formula": text, "fixings": 4, "maturity": 1})
}

#[test]
fn it_equals_differences_of_runs_on_the_same_paths() {
    let basket =
        json!({"kind": "basket", "weights": [0.5, 0.3, 0.2], "strike": 105, "maturity": 1, "average": {"fixings": 4}});
    let note = json!({"kind": "autocallable", "notional": 100, "times": [0.25, 0.5, 1], "call_level": 1, "coupon": 0.02,
                      "coupon_level": 0.8, "memory": true, "protection_level": 0.7, "protection_monitoring": 6});
    let cases = [
        (basket.clone(), "crude"),
        (with(&basket, "type", "put"), "auto method=line"),
        (formula("max(geomean(geomean(S1), geomean(S2)) - 95, 0)"), "crude"),
        (formula("mean(S1) + S2 > 200"), "auto method=line"),
        (formula("max(sqrt(S1*S3) - 100, 0)"), "auto method=line"),
        (formula("max(max(S1, S2) - 100, 0) * (min(S3) > 85) * (max(S1) < 150)"), "auto method=conditional"),
        (note, "auto method=conditional"),
    ];
    for (payoff, spec) in cases {
        let (job, run) = (job_of(&model(), &payoff, spec), Run::paths(4096));
        let (estimate, fit) = job.price_with(&run.clone().with_greeks([Greek::Delta, Greek::Vega])).unwrap();
        let problem = job.problem().unwrap();
        assert!(fit.sampler.integrand(&problem).unwrap().adjoint().is_some(), "{payoff}");
        let families =
            [(Greek::Delta, Parameter::Spot as fn(usize) -> Parameter), (Greek::Vega, Parameter::Volatility)];
        for ((greek, parameter), asset) in
            families.into_iter().flat_map(|family| (0..3).map(move |asset| (family, asset)))
        {
            let today = problem.model().parameter(parameter(asset)).unwrap();
            let at = |factor: f64| {
                let moved = problem.model().with_parameter(parameter(asset), factor * today).unwrap();
                tiltmc::engine::sample(&problem.with_model(moved).unwrap(), &fit, &run).unwrap().value
            };
            let (figure, truth) =
                (estimate.greeks[&greek].figures()[asset], (at(1.00001) - at(0.99999)) / (2e-5 * today));
            // The value has controls on a line, and a baseline in a note, which the reverse pass has not.
            let controlled = spec.ends_with("line") || payoff["kind"] == "autocallable";
            let room = 1e-3 * truth.abs() + 1e-7 + if controlled { 4.0 * figure.std_error } else { 0.0 };
            assert!((figure.value - truth).abs() < room, "{greek:?} {asset} of {payoff}: {figure:?} against {truth}");
        }
    }
}

#[test]
fn a_contract_struck_at_the_spots_has_no_delta() {
    let job = job_of(&model(), &formula("max(S1/S1(0) + S2/S2(0) + S3/S3(0) - 3, 0)"), "auto");
    let (estimate, _) = job.price_with(&Run::paths(4096).with_greeks([Greek::Delta, Greek::Vega])).unwrap();
    assert!(estimate.greeks[&Greek::Delta].figures().iter().all(|delta| delta.value.abs() < 1e-8));
    assert!(estimate.greeks[&Greek::Vega].figures().iter().all(|vega| vega.value > 0.1));
}
