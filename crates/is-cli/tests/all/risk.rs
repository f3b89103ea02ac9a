//! `tiltmc risk`: its JSON, its files and its exit statuses.

use std::process::{Command, Output};

use serde_json::Value;

fn risk(arguments: &[&str]) -> Output {
    let job = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/examples/loan-book.toml");
    Command::new(env!("CARGO_BIN_EXE_tiltmc")).args(["risk", job, "--paths", "2048"]).args(arguments).output().unwrap()
}

#[test]
fn the_contributions_file_adds_up_to_the_printed_shortfall() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("obligors.csv");
    let result: Value =
        serde_json::from_slice(&risk(&["--json", "--contributions", path.to_str().unwrap()]).stdout).unwrap();
    let csv = std::fs::read_to_string(path).unwrap();
    let total: f64 = csv.lines().skip(1).map(|line| line.split(',').nth(6).unwrap().parse::<f64>().unwrap()).sum();
    assert_eq!((result["format"].as_u64(), csv.lines().count()), (Some(1), 121));
    assert!((total / result["levels"][1]["es"].as_f64().unwrap() - 1.0).abs() < 1e-9);
}

#[test]
fn failures_have_their_status() {
    assert_eq!(risk(&["--strategy", "ghs"]).status.code(), Some(3));
    assert_eq!(risk(&["--set", "model.file=absent.csv"]).status.code(), Some(2));
}

#[test]
fn a_breakdown_by_any_column_adds_up_and_amounts_are_grouped() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("parts.csv");
    let arguments = ["--json", "--by", "LGD", "--breakdowns", path.to_str().unwrap()];
    let result: Value = serde_json::from_slice(&risk(&arguments).stdout).unwrap();
    let csv = std::fs::read_to_string(&path).unwrap();
    let total: f64 = csv.lines().skip(1).map(|line| line.split(',').nth(6).unwrap().parse::<f64>().unwrap()).sum();
    assert!(result["breakdowns"][0]["by"] == "LGD" && result["trusted"] == true);
    assert!((total / result["levels"][1]["es"].as_f64().unwrap() - 1.0).abs() < 1e-9);
    let text = String::from_utf8(risk(&[]).stdout).unwrap();
    assert!(text.contains("economic capital") && text.contains(",000"), "{text}");
    assert_eq!(risk(&["--by", "absent"]).status.code(), Some(2));
}

#[test]
fn positions_have_their_table_and_their_scenarios_in_the_report() {
    let (folder, job) =
        (tempfile::tempdir().unwrap(), concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/examples/option-book.toml"));
    let arguments = ["risk", job, "--rel-error", "0.01", "--contributions", "parts.csv", "--report", "risk.html"];
    let output = Command::new(env!("CARGO_BIN_EXE_tiltmc")).args(arguments).current_dir(&folder).output().unwrap();
    let read = |name: &str| std::fs::read_to_string(folder.path().join(name)).unwrap();
    assert!(String::from_utf8(output.stdout).unwrap().contains("book value"));
    assert!(read("parts.csv").starts_with("id,asset,value,") && read("parts.csv").contains("\nbolt-put,BOLT,-"));
    assert!(read("risk.html").contains("most likely way") && read("risk.html").contains("spot CORE"));
}
