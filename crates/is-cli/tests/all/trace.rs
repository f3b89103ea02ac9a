//! `tiltmc trace`, and a script's cash flows in the summary and the report.

use std::process::{Command, Output};

use serde_json::Value;

fn tiltmc(arguments: &[&str]) -> Output {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/examples");
    Command::new(env!("CARGO_BIN_EXE_tiltmc")).current_dir(folder).args(arguments).output().unwrap()
}

/// By hand: 4 cents won, 3 lost twice over, and then the 7 that the target of 15 has left.
#[test]
fn a_path_from_flags_or_a_file_gives_the_term_sheets_payments() {
    let typed = tiltmc(&["trace", "tarf.toml", "--json", "--at", "1M=1.12", "--at", "2M=1.05", "--at", "0.25=1.2"]);
    assert_eq!(typed.stdout, tiltmc(&["trace", "tarf.toml", "--json", "--path", "tarf-path.csv"]).stdout);
    let trace: Value = serde_json::from_slice(&typed.stdout).unwrap();
    let payments: Vec<f64> =
        trace["blocks"].as_array().unwrap().iter().map(|block| block["payment"].as_f64().unwrap()).collect();
    assert_eq!((payments, &trace["blocks"][2]["stopped"]), (vec![4.0, -6.0, 7.0], &Value::Bool(true)));
}

#[test]
fn a_bad_path_or_another_kind_is_refused() {
    for (arguments, cause) in [
        (&["tarf.toml", "--at", "1M=1,2"][..], "a price for each asset"),
        (&["tarf.toml", "--at", "2M=1", "--at", "1M=1"], "after the time before it"),
        (&["tarf.toml", "--at", "1M=-1"], "must be positive"),
        (&["tarf.toml", "--path", "book.csv"], "no header row"),
        (&["asian.toml"], "must be `script`"),
    ] {
        let output = tiltmc(&[&["trace"], arguments].concat());
        let error = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && error.contains(cause), "{error}");
    }
}

#[test]
fn the_summary_lists_the_cash_flows_and_the_report_draws_them() {
    let report = tempfile::tempdir().unwrap();
    let file = report.path().join("tarf.html");
    let output = tiltmc(&["price", "tarf.toml", "--paths", "4096", "--report", file.to_str().unwrap()]);
    assert_eq!(String::from_utf8_lossy(&output.stdout).matches("stops with probability").count(), 6);
    let html = std::fs::read_to_string(file).unwrap();
    assert!(html.contains("Expected payments") && html.contains("Early ends"));
}
