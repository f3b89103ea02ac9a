//! A book's total, and runs that resume.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};
use tempfile::TempDir;
use tiltmc::book::{self, Book, Format, Options, Output, Total};
use tiltmc::{Cancel, Job, Result};

use crate::book::{open, price};

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/format-1");

fn total(text: &str) -> Total {
    let mut total = Total::default();
    price(open(text).unwrap(), 1).iter().for_each(|trade| total.add(trade));
    total
}

#[test]
fn the_totals_error_holds_for_shared_and_for_separate_random_numbers() {
    const RUNS: u64 = 50;
    for shares_seed in [true, false] {
        let run = |seed: u64| {
            let row = |k: u64| format!("crude,256,{},3,{}\n", 100 + k, if shares_seed { seed } else { 4 * seed + k });
            total(&format!("strategy,paths,strike,quantity,seed\n{}", (0..4).map(row).collect::<String>()))
        };
        let totals: Vec<Total> = (0..RUNS).map(run).collect();
        let mean = |of: &dyn Fn(&Total) -> f64| totals.iter().map(of).sum::<f64>() / RUNS as f64;
        let centre = mean(&Total::value);
        let ratio = mean(&|total| (total.value() - centre).powi(2)).sqrt() / mean(&Total::std_error);
        // Either rule in place of the other would be off by a factor of 2.
        assert!((ratio - 1.0).abs() < 3.5 / (2.0 * RUNS as f64).sqrt(), "{shares_seed}: {ratio}");
    }
}

#[test]
fn a_total_says_what_it_lacks() {
    // A call less a put is a forward, here with no interest.
    let total = total("type,strike,quantity\ncall,90,5\nput,90,-5\nput,x,1");
    assert!((total.value() - 50.0).abs() < 1e-6, "{total}");
    assert!(!total.trusted() && total.to_string().contains("without the 1 that could not be priced"), "{total}");
}

/// Prices at most `most` further trades of `book.csv` into `out.jsonl`. Returns how many were kept from before.
fn resume(folder: &Path, most: usize) -> Result<u64> {
    let mut options = Options::default();
    options.template = Job::from_path(folder.join("book-template.toml"))?;
    let mut book = Book::open(folder.join("book.csv"), &options)?;
    let mut output = Output::open(&folder.join("out.jsonl"), Format::Jsonl, &mut book, &[], false, |_| {})?;
    let (kept, trades) = (output.trades(), book.trades() as u64);
    book::price(book.take(most), Some(1), &Cancel::default(), |trade| output.append(&trade))?;
    if output.trades() == trades {
        output.finish()?;
    }
    Ok(kept)
}

fn results(folder: &Path) -> Vec<Value> {
    let text = fs::read_to_string(folder.join("out.jsonl")).unwrap();
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn a_resumed_book_compares_the_contents_of_its_files() {
    let folder = TempDir::new().unwrap();
    let write = |name: &str, text: &str| fs::write(folder.path().join(name), text).unwrap();
    let loans = |pd: f64| format!("exposure,pd\n100,{pd}\n");
    let template = json!({"model": {"kind": "credit-portfolio", "correlation": 0.2}, "payoff": {"kind": "loss-tail"}});
    write("book-template.toml", &template.to_string());
    write("book.csv", "file,threshold\na.csv,50\nb.csv,50\na.csv,60\n");
    write("a.csv", &loans(0.1));
    write("b.csv", &loans(0.1));
    assert_eq!(resume(folder.path(), 1), Ok(0));

    write("a.csv", &loans(0.3));
    let file = fs::File::options().write(true).open(folder.path().join("a.csv")).unwrap();
    file.set_modified(std::time::UNIX_EPOCH).unwrap();
    assert!(resume(folder.path(), 1).unwrap_err().to_string().contains("a.csv has changed"));

    // The same contents at a later time are no change, and a file that no finished trade has read may be mended.
    write("a.csv", &loans(0.1));
    write("b.csv", &loans(0.2));
    assert_eq!([resume(folder.path(), 1), resume(folder.path(), 1)], [Ok(1), Ok(2)]);
    for (result, pd) in results(folder.path()).iter().zip([0.1, 0.2, 0.1]) {
        assert!((result["value"].as_f64().unwrap() - pd).abs() < 1e-3, "{result}");
    }
}

#[test]
fn stored_journals_resume() {
    // The first is of a version that took the third trade, a put, for a call.
    for (journal, kept) in [("book-journal.jsonl", 2), ("book-journal-digests.jsonl", 3)] {
        let folder = TempDir::new().unwrap();
        for (from, to) in
            [("book.csv", "book.csv"), ("book-template.toml", "book-template.toml"), (journal, "out.jsonl.partial")]
        {
            fs::copy(Path::new(FIXTURES).join(from), folder.path().join(to)).unwrap();
        }
        assert_eq!(resume(folder.path(), usize::MAX), Ok(kept));
        // Black and Scholes's formula.
        for (result, value) in results(folder.path()).iter().zip([10.450584, 6.040088, 10.675325, 5.573526]) {
            assert!((result["value"].as_f64().unwrap() - value).abs() < 1e-5 && result["trusted"] == true, "{result}");
        }
    }
}
