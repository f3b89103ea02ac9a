//! Transition matrices as agencies print them and as programs sort them, and a column of recoveries.

use serde_json::{Value, json};
use tiltmc::{Job, Result};

use crate::market_files::advice;

/// The expected loss of 100 in BB, by a matrix in a file with these `contents`.
fn expected_loss(contents: &str, mut migration: Value) -> Result<f64> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("matrix.csv"), contents).unwrap();
    migration["file"] = "matrix.csv".into();
    let [best, middle, worst] = if contents.contains("BBB") { ["BBB", "BB", "B"] } else { ["good", "fair", "bad"] };
    migration.as_object_mut().unwrap().entry("values").or_insert(json!({best: 1, middle: 0.94, worst: 0.86}));
    let obligors = json!([{"rating": middle, "exposure": 100, "lgd": 0.5}]);
    let model = json!({"kind": "credit-portfolio", "obligors": obligors, "correlation": 0.3, "migration": migration});
    let job = Job::from_value(json!({"model": model}))?.with_directory(folder.path());
    assert!(job.check()?.files[0].first.starts_with(best), "{contents}");
    Ok(job.portfolio()?.holdings()[0].expected_loss)
}

/// 7.5% × −6 + 10% × 8 + 2.5% × 44.
const TRUTH: f64 = 1.45;
const PLAIN: &str = "BBB,88.25,8.25,2.25,1.25\nBB,7.5,80,10,2.5\nB,1.5,6.5,85,7\n";

#[test]
fn a_matrix_is_the_same_however_it_is_printed() {
    let deviations = "BBB,88.25,8.25,2.25,1.25\n,(4.70),(1.44),(0.75),(0.56)\nBB,7.5,80,10,2.5\n,-1.37,-4.47,0,-0.79\nB,1.5,6.5,85,7\n";
    let horizons = format!(
        "Average transition rates (%)\nFrom/to,BBB,BB,B,D\nOne-year\n{PLAIN}Three-year,,,,\nBBB,70,20,5,5\nBB,15,55,20,10\nB,5,15,60,20\n"
    );
    for (contents, refusals) in [
        (format!("From/to,BBB,BB,B,D\n{deviations}Sources: made up, for a test.\n"), 0),
        (horizons, 1),
        (format!("Table 9\n(%),,To\nFrom,BBB,BB,B,D (%)\n{PLAIN}"), 0),
        ("From,BBB,BB,B,D,Note\nBBB,88.25 (4.7),8.25 (1.4),2.25,1.25,thin\nBB,7.5 (1),80,10,2.5,\nB,1.5,6.5,85,7,see text\n".into(), 0),
        (",From,D,B,BB,BBB\n0,B,7,85,6.5,1.5\n1,BB,2.5,10,80,7.5\n2,BBB,1.25,2.25,8.25,88.25\n".into(), 0),
        ("from,B,BB,BBB,D,NR\nB,85,6.5,1.5,7,0\nBB,5,40,3.75,1.25,50\nBBB,2.25,8.25,88.25,1.25,0\nD,0,0,0,100,0\nNR,0,0,0,0,100\n".into(), 0),
        ("from,bad,default,fair,good\nbad,85,7,6.5,1.5\nfair,10,2.5,80,7.5\ngood,2.25,1.25,8.25,88.25\n".into(), 1),
        (format!("Year,From,BBB,BB,B,D\nlast,{}first,BBB,70,20,5,5\n", PLAIN.trim_end().replace('\n', "\nlast,") + "\n"), 1),
    ] {
        let options = match refusals {
            0 => json!({}),
            _ => advice(&expected_loss(&contents, json!({})).unwrap_err().to_string()),
        };
        let loss = expected_loss(&contents, options).unwrap_or_else(|error| panic!("{contents}{error}"));
        assert!((loss - TRUTH).abs() < 1e-12, "{contents}{loss}");
    }
}

#[test]
fn the_options_of_tables_go_beside_a_matrix() {
    let contents =
        "From,BBB,BB,B,D\nBBB,88.250,8.250,2.250,1.250\nBB,7.500,80.000,10.000,2.500\nB,1.500,6.500,85.000,7.000\n";
    assert!(expected_loss(contents, json!({})).unwrap_err().to_string().contains("decimal"));
    assert!((expected_loss(contents, json!({"decimal": "point"})).unwrap() - TRUTH).abs() < 1e-12);
    let reversed = "From,D,B,BB,BBB\nB,7,85,6.5,1.5\nBB,2.5,10,80,7.5\nBBB,1.25,2.25,8.25,88.25\n";
    let error = expected_loss(reversed, json!({"values": [0.86, 0.94, 1]})).unwrap_err();
    assert!(error.to_string().contains("a table by rating"), "{error}");
}

#[test]
fn a_recovery_is_one_less_the_lgd() {
    let read = |header: &str, cell: &str, columns: Value| {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("loans.csv"), format!("exposure,pd,{header}\n100,0.02,{cell}\n")).unwrap();
        let model = json!({"kind": "credit-portfolio", "file": "loans.csv", "correlation": 0.3, "columns": columns});
        let portfolio = Job::from_value(json!({"model": model})).unwrap().with_directory(folder.path()).portfolio();
        portfolio.map(|portfolio| portfolio.holdings()[0].expected_loss).map_err(|error| error.to_string())
    };
    for (header, cell, columns) in [
        ("recovery", "0.4", json!({})),
        ("Recovery Rate (%)", "40", json!({})),
        ("RR", "0.4", json!({"recovery": "RR"})),
        ("lgd,recovery", "0.6,0.1", json!({})),
    ] {
        assert!((read(header, cell, columns).unwrap() - 1.2).abs() < 1e-12, "{header}");
    }
    assert!(read("Downturn LGD", "0.6", json!({})).unwrap_err().contains("columns = { lgd = \"Downturn LGD\" }"));
    assert!(read("recovery", "40", json!({})).unwrap_err().contains("(%)"));
}
