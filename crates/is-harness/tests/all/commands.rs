//! The commands, as `cargo xtask` runs them.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

/// The exit status and all the output of the harness, run in `folder`.
fn harness(folder: &Path, arguments: &str) -> (i32, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_is-harness"));
    let output = command.args(arguments.split(' ')).current_dir(folder).output().unwrap();
    (output.status.code().unwrap(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[test]
fn the_matrix_is_filtered_checked_against_a_formula_and_written_three_ways() {
    let folder = tempfile::tempdir().unwrap();
    let arguments = "matrix --model black-scholes --payoff butterfly --strategy auto --strategy ghs --patience 0.05";
    let (status, output) = harness(folder.path(), arguments);
    assert!(status == 0 && output.contains("disagree: 0") && output.contains("auto within 2×"), "{output}");
    let read = |name: &str| std::fs::read_to_string(folder.path().join("target").join(name)).unwrap();
    let matrix: Value = serde_json::from_str(&read("matrix.json")).unwrap();
    let pairing = &matrix["pairings"][0];
    assert!(pairing["closed_form"].is_f64() && pairing["payoff"] == "butterfly", "{pairing}");
    let cells = pairing["comparison"]["strategies"].as_array().unwrap();
    assert!(cells.len() >= 3 && cells.iter().all(|cell| cell["agreement"] == "agrees"), "{pairing}");
    assert!(read("matrix.md").contains("(closed form)") && read("matrix.html").contains("ghs strata=100"));
}

#[test]
fn a_filter_that_selects_nothing_is_refused_with_the_cause() {
    let folder = tempfile::tempdir().unwrap();
    for (arguments, cause) in [
        ("matrix --model hestn", "heston"),
        ("matrix --payoff digital --strategy ghz", "ghs"),
        ("matrix --model cir --payoff digital", "fits"),
        ("papers --only capriotti-11", "capriotti-10"),
        ("coverage --only ghs-1", "no contract"),
        ("coverage --kind lookbak", "lookback"),
        ("laws --law unit", "units"),
        ("laws --model cir --payoff digital", "fits"),
    ] {
        let (status, output) = harness(folder.path(), arguments);
        assert!(status == 2 && output.contains(cause), "{arguments}: {output}");
    }
}

#[test]
fn the_closed_form_of_ghs_has_its_printed_error() {
    let folder = tempfile::tempdir().unwrap();
    let (status, output) = harness(folder.path(), "papers --only ghs-asian --paths 8192");
    assert!(status == 0 && output.contains("*0.0596* / **0.0596**"), "{output}");
}

#[test]
fn a_slice_of_the_random_jobs_is_right() {
    let folder = tempfile::tempdir().unwrap();
    let (status, output) = harness(folder.path(), "coverage --kind all --jobs 2");
    assert!(status == 0 && output.contains("intervals hold"), "{output}");
}

#[test]
fn a_slice_of_the_random_jobs_obeys_the_laws() {
    let folder = tempfile::tempdir().unwrap();
    let (status, output) = harness(folder.path(), "laws --jobs 48 --shrink 0");
    assert!(status == 0 && output.contains("Of 48 jobs, 0 break a law"), "{output}");
}

#[test]
fn coverage_passes_a_sound_strategy_and_fails_a_blind_one() {
    let folder = tempfile::tempdir().unwrap();
    let (status, output) = harness(folder.path(), "coverage --only sw-1");
    assert_eq!(status, 0, "{output}");
    // One shift misses most of the region where a Madonna option pays.
    let (status, output) = harness(folder.path(), "coverage --only sw-7 --strategy ghs --runs 20");
    assert!(status == 1 && output.contains("sw-7 (60)"), "{output}");
}
