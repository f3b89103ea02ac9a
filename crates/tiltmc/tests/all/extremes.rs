//! Every registered kind with extreme numbers in its fields: a finite result or a clear error, and never a panic.

use proptest::prelude::*;
use proptest::sample::{Index, select, subsequence};
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};
use tiltmc::{Error, Job, catalog};

const EXTREMES: [f64; 21] = [
    0.0,
    1.0,
    -1.0,
    2.0,
    0.5,
    0.999_999_999,
    -0.999_999,
    1e-300,
    1e-100,
    1e-30,
    1e-12,
    1e-6,
    1e-3,
    10.0,
    -10.0,
    30.0,
    100.0,
    1e12,
    1e100,
    -1e100,
    1e300,
];

fn examples(section: &str) -> Vec<Value> {
    let mut all = Vec::new();
    for entry in catalog::entries().unwrap().into_iter().filter(|entry| entry.section == section) {
        for mut example in entry.examples {
            example["kind"] = entry.kind.into();
            all.push(example);
        }
    }
    all
}

/// Every model and payoff that go together.
fn contracts() -> Vec<Value> {
    let (models, payoffs) = (examples("model"), examples("payoff"));
    let pairs =
        models.iter().flat_map(|model| payoffs.iter().map(move |payoff| json!({"model": model, "payoff": payoff})));
    pairs.filter(|pair| Job::from_value(pair.clone()).unwrap().problem().is_ok()).collect()
}

fn numbers(value: &mut Value) -> Vec<&mut Value> {
    match value {
        Value::Number(_) => vec![value],
        Value::Array(list) => list.iter_mut().flat_map(numbers).collect(),
        Value::Object(table) => table.values_mut().flat_map(numbers).collect(),
        _ => Vec::new(),
    }
}

proptest! {
    #![proptest_config(Config { cases: 400, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..Config::default() })]

    #[test]
    fn a_job_gives_a_finite_result_or_a_clear_error(
        mut job in select(contracts()),
        strategy in prop_oneof![Just(json!({"kind": "auto"})), select(examples("strategy"))],
        changes in prop::collection::vec((any::<Index>(), select(&EXTREMES[..])), 1..4),
        greeks in prop_oneof![3 => Just(vec![]), 1 => subsequence(vec!["delta", "gamma", "vega", "rho"], 1..3)],
    ) {
        for (field, extreme) in changes {
            **field.get_mut(&mut numbers(&mut job)) = extreme.into();
        }
        (job["strategy"], job["run"]) = (strategy, json!({"paths": 128, "threads": 1, "greeks": greeks}));
        match Job::from_value(job.clone()).and_then(|job| job.price()) {
            Ok(estimate) => {
                // JSON has no NaN or infinity, so a result with one does not read back the same.
                let read = serde_json::from_value::<tiltmc::Estimate>(json!(estimate)).ok();
                prop_assert_eq!(read.as_ref(), Some(&estimate), "{}", job);
                prop_assert!((estimate.ci95[0]..=estimate.ci95[1]).contains(&estimate.value), "{job}");
            }
            Err(Error::Invalid { field, .. }) => prop_assert!(!field.is_empty(), "{job}"),
            Err(error) => prop_assert!(!error.to_string().contains("NaN"), "{job}: {error}"),
        }
    }
}
