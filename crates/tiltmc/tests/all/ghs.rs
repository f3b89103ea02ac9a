//! `ghs` against the papers: Capriotti's tables I to V, and the solvers of Glasserman, Heidelberger and Shahabuddin.

use serde_json::Value;
use tiltmc::{Job, Run};

use crate::support::{assert_agrees, job_of, lognormal, strategy, under, vanilla};

/// The harness's copy of the tables, with independent reference values.
fn tables() -> Vec<Value> {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../is-harness/data/capriotti.toml");
    let paper: Value = toml::from_str(&std::fs::read_to_string(path).unwrap()).unwrap();
    let names = ["capriotti-1", "capriotti-2", "capriotti-3", "capriotti-4-5"];
    list(&paper["table"]).iter().filter(|table| names.iter().any(|name| table["name"] == *name)).cloned().collect()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

#[test]
fn europeans_butterflies_and_asians_have_their_values_and_printed_ratios() {
    let mut cells = 0;
    for table in tables() {
        for row in list(&table["rows"]) {
            let [value, error, crude] = [0, 1, 2].map(|k| row["reference"][k].as_f64().unwrap());
            for (column, printed) in list(&table["columns"]).iter().zip(list(&row["printed"])) {
                let Some(spec) = column["strategy"].as_str().filter(|spec| spec.starts_with("ghs")) else { continue };
                let mut sections = table["job"].clone();
                sections["strategy"] = strategy(spec);
                let mut job = Job::from_value(sections).unwrap();
                for (key, value) in list(&table["vary"]).iter().zip(list(&row["at"])) {
                    job.set(key.as_str().unwrap(), value.clone()).unwrap();
                }
                let estimate = under(&job, &Run::paths(100_000).with_seed(cells));
                assert_agrees(&estimate, value, error);
                // The printed ratios are estimates too: some are a quarter above the exact ones.
                let ratio = (crude / estimate.std_error).powi(2) / estimate.paths as f64;
                assert!(ratio > 0.7 * printed.as_f64().unwrap(), "{spec} on {row}: {ratio}");
                assert!((estimate.variance_ratio.unwrap() / ratio - 1.0).abs() < 0.25, "{ratio}: {estimate:?}");
                cells += 1;
            }
        }
    }
    assert!(cells >= 41, "{cells}");
}

/// The distance from the drift of `solver` to that of bisection, relative to the latter's length.
fn drift_error(solver: &str, volatility: f64, strike: f64) -> f64 {
    let [ours, exact] = [solver, "bisection"].map(|solver| {
        let job =
            job_of(&lognormal(50.0, volatility, 0.05), &vanilla("call", strike, 16), &format!("ghs solver={solver}"));
        job.price_with(&Run::paths(64)).unwrap().1.centres.remove(0)
    });
    let gap: f64 = ours.iter().zip(&exact).map(|(a, b)| (a - b).powi(2)).sum();
    (gap / exact.iter().map(|x| x * x).sum::<f64>()).sqrt()
}

#[test]
fn the_solvers_find_the_same_drift() {
    for (volatility, strike) in [(0.3, 45.0), (0.3, 50.0), (0.1, 55.0), (0.3, 80.0)] {
        for solver in ["safeguarded", "fixed-point", "quasi-newton"] {
            let error = drift_error(solver, volatility, strike);
            assert!(error < 0.01, "{solver} at {volatility}, {strike}: {error}");
        }
    }
}

#[test]
fn the_closed_form_has_the_relative_error_of_section_4() {
    let error = drift_error("closed-form", 0.3, 50.0);
    assert!((error - 0.0596).abs() < 5e-4, "{error}");
}
