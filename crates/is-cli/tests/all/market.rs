//! The manual's way from two files of quotes to prices and Greeks, and `tiltmc calibrate`.

use std::process::{Command, Output};

use serde_json::Value;
use tiltmc::engine::math::normal::{cdf, pdf};

fn tiltmc(arguments: &[&str]) -> Output {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/examples/market");
    Command::new(env!("CARGO_BIN_EXE_tiltmc")).current_dir(folder).args(arguments).output().unwrap()
}

#[track_caller]
fn printed(arguments: &[&str]) -> String {
    let output = tiltmc(arguments);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// The first trade is a quoted call: 165 days, at the money. The rate is interpolated between 91 and 182 days.
#[test]
fn the_example_book_has_blacks_price_and_greeks_for_a_quoted_call() {
    let text = printed(&["book", "trades.csv", "--template", "template.toml", "--json"]);
    let rows: Vec<Value> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let quotes = include_str!("../../../../docs/examples/market/quotes.csv");
    let volatility = quotes.lines().find_map(|line| line.strip_prefix("2027-06-18,100,")).unwrap();
    let (time, volatility) = (165.0 / 365.0_f64, 0.01 * volatility.parse::<f64>().unwrap());
    let rate = (0.0338 * 91.0 + (0.0329 * 182.0 - 0.0338 * 91.0) * 74.0 / 91.0) / 365.0;
    let (deviation, kept) = (volatility * time.sqrt(), (-0.015 * time).exp());
    let d = (rate - 0.015 * time) / deviation + 0.5 * deviation;
    let truths = [
        ("/value", 100.0 * (kept * cdf(d) - f64::exp(-rate) * cdf(d - deviation))),
        ("/greeks/delta/value", kept * cdf(d)),
        ("/greeks/vega/value", 100.0 * kept * pdf(d) * time.sqrt()),
    ];
    for (field, truth) in truths {
        let found = rows[0].pointer(field).and_then(Value::as_f64).unwrap();
        assert!((found / truth - 1.0).abs() < 5e-3, "{field} is {found}, not {truth}");
    }
    assert!(rows.len() == 5 && rows.iter().all(|row| row["trusted"] == true), "{text}");
    assert_eq!(rows[4]["value"], 0.0);
}

#[test]
fn a_calibrated_model_prices_from_any_folder_and_its_report_has_every_smile() {
    let folder = tempfile::tempdir().unwrap();
    let [job, report] =
        ["heston.toml", "smiles.html"].map(|name| folder.path().join(name).to_str().unwrap().to_owned());
    let model = printed(&["calibrate", "template.toml", "--model", "heston", "--report", &report]);
    assert!(model.contains("# root mean square error") && !model.contains("surface"), "{model}");
    std::fs::write(&job, model + "[payoff]\nkind = 'vanilla'\nstrike = 100\nmaturity = 2027-06-18\n").unwrap();
    let value = serde_json::from_str::<Value>(&printed(&["price", &job, "--json"])).unwrap()["value"].as_f64().unwrap();
    assert!((5.8..6.4).contains(&value), "{value}");
    assert_eq!(std::fs::read_to_string(report).unwrap().matches("<svg").count(), 5);
}

#[test]
fn check_shows_a_job_or_a_book_and_fails_where_pricing_would() {
    let job = printed(&["check", "par-yields.toml"]);
    assert!(
        job.contains("par yields at those tenors, in percent") && job.contains("2027-12-17: 0.950685 years"),
        "{job}"
    );
    let book: Value =
        serde_json::from_str(&printed(&["check", "trades.csv", "--template", "template.toml", "--json"])).unwrap();
    let fields: Vec<&Value> = book["files"].as_array().unwrap().iter().map(|file| &file["field"]).collect();
    assert_eq!(fields, ["trades", "model.rate", "model.surface"]);
    for arguments in [&["check", "trades.csv"][..], &["check", "par-yields.toml", "--set", "model.rate.holds=survival"]]
    {
        assert_eq!(tiltmc(arguments).status.code(), Some(2));
    }
}

#[test]
fn calibrate_refuses_what_it_cannot_fit_and_keeps_its_inputs() {
    let folder = tempfile::tempdir().unwrap();
    let rates = folder.path().join("rates.csv").to_str().unwrap().to_owned();
    std::fs::write(&rates, "time,rate\n1,0.03\n").unwrap();
    let own_rates = format!("model.rate.file={rates}");
    let cases: [(&[&str], &str); 3] = [
        (&["--model", "black-scholes"], "heston, merton or local-vol"),
        (&["--model", "heston", "--set", "model.cash_dividends=[{time=0.5, amount=1}]"], "cash_dividends"),
        (&["--set", &own_rates, "--report", &rates], "would replace an input"),
    ];
    for (flags, cause) in cases {
        let output = tiltmc(&[&["calibrate", "template.toml"], flags].concat());
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && message.contains(cause), "{message}");
    }
}
