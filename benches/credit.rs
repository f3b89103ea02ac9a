//! The speed and scaling of `tiltmc risk` on one thread: `cargo xtask bench-credit`.
//!
//! The book is the 21-factor one of Glasserman and Li ("Importance sampling for portfolio credit risk", 2005), at its
//! own 1000 obligors and stretched to more. It is timed as it is, under a t copula, and with beta LGDs; the
//! scaling is measured on it and on a bank's book that has every feature at once. An argument sets the largest size, a million by default.

use std::error::Error;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use serde_json::{Value, json};
use tiltmc::{Job, Run};

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

const TARGET: f64 = 0.005;
/// The rows of the speed table: a name, the degrees of freedom of a t copula, and whether LGDs are beta variables.
const VARIANTS: [(&str, Option<f64>, bool); 4] = [
    ("Gaussian", None, false),
    ("t, 8 dof", Some(8.0), false),
    ("beta LGD", None, true),
    ("t, beta LGD", Some(8.0), true),
];
const RATINGS: [&str; 8] = ["AAA", "AA", "A", "BBB", "BB", "B", "CCC", "D"];
const SECTORS: usize = 20;

/// A market factor, ten industries and ten regions; PDs swing between 0 and 2%, and exposures rise from 1 to 100.
fn write_book(path: &Path, obligors: usize, is_beta: bool) -> Outcome {
    let mut file = BufWriter::new(File::create(path)?);
    writeln!(file, "id,exposure,pd,lgd,lgd_sd{}", (0..21).map(|k| format!(",loading_{k}")).collect::<String>())?;
    let lgd = if is_beta { "0.45,0.25" } else { "1,0" };
    for i in 0..obligors {
        let pd = 0.01 * (1.0 + (16.0 * std::f64::consts::PI * (i + 1) as f64 / obligors as f64).sin());
        write!(file, "{i},{},{pd},{lgd},0.8", 1.0 + 99.0 * i as f64 / (obligors - 1) as f64)?;
        let (industry, region) = (10 * i / obligors, 10 + 100 * i / obligors % 10);
        (0..20).try_for_each(|k| file.write_all(if k == industry || k == region { b",0.4" } else { b",0" }))?;
        writeln!(file)?;
    }
    Ok(file.flush()?)
}

/// Two loans to each borrower, which differ in rating; no two borrowers have the same R² or LGD.
fn write_bank(path: &Path, loans: usize) -> Outcome {
    let mut file = BufWriter::new(File::create(path)?);
    writeln!(file, "id,borrower,sector,r_squared,rating,region,exposure,lgd,lgd_sd")?;
    for i in 0..loans {
        let (borrower, share) = (i / 2, (i / 2 * 2) as f64 / loans as f64);
        let (sector, rating, region) = (borrower % SECTORS, RATINGS[i % 7], i % 12);
        let (r_squared, exposure, lgd) = (0.1 + 0.3 * share, 1 + i * 37 % 100, 0.3 + 0.3 * share);
        writeln!(file, "{i},b{borrower},s{sector},{r_squared},{rating},r{region},{exposure},{lgd},0.25")?;
    }
    Ok(file.flush()?)
}

/// The fields of the bank's model. A move of one more notch is a fifteenth as likely.
fn bank() -> Value {
    let correlations = |i: usize| (0..SECTORS).map(|j| if i == j { 1.0 } else { 0.5 }).collect::<Value>();
    let transitions = |i: usize| {
        let odds = (0..RATINGS.len()).map(|j| 15_f64.powi(-(i.abs_diff(j) as i32)));
        odds.clone().map(|own| own / odds.clone().sum::<f64>()).collect::<Value>()
    };
    let sectors: Vec<String> = (0..SECTORS).map(|k| format!("s{k}")).collect();
    json!({
        "group_by": "borrower",
        "copula": {"kind": "t", "dof": 8},
        "correlation": {"sectors": sectors, "matrix": (0..SECTORS).map(correlations).collect::<Value>()},
        "migration": {
            "ratings": RATINGS,
            "matrix": (0..7).map(transitions).collect::<Value>(),
            "values": [1.03, 1.025, 1.02, 1.0, 0.95, 0.9, 0.78],
        },
    })
}

fn job(path: &Path, mut model: Value, strategy: &str, mut risk: Value) -> Outcome<Job> {
    (model["kind"], model["file"], risk["levels"]) = (json!("credit-portfolio"), json!(path), json!([0.999]));
    Ok(Job::from_value(json!({"model": model, "strategy": {"kind": strategy}, "risk": risk}))?)
}

/// The time to the target under each strategy, fitting included.
fn speed(path: &Path) -> Outcome {
    println!("the 99.9% shortfall to 0.5%  shortfall   paths  auto s  crude s  ratio");
    for (name, dof, is_beta) in VARIANTS {
        write_book(path, 1000, is_beta)?;
        let model = json!({"copula": dof.map(|dof| json!({"kind": "t", "dof": dof}))});
        let risk = |strategy, run: Run| -> Outcome<_> {
            Ok(job(path, model.clone(), strategy, json!({"contributions": false}))?.risk_with(&run.with_threads(1))?)
        };
        let (auto, crude) = (risk("auto", Run::rel_error(TARGET))?, risk("crude", Run::rel_error(TARGET))?);
        // A run doubles its paths, so crude sampling is charged only for those that it needed.
        let needed = crude.seconds.total * (crude.levels[0].es_std_error / crude.levels[0].es / TARGET).powi(2);
        let (es, paths, seconds) = (auto.levels[0].es, auto.paths, auto.seconds.total);
        println!("{name:27}  {es:9.0}  {paths:6}  {seconds:6.3}  {needed:7.2}  {:5.0}", needed / seconds);
    }
    Ok(())
}

/// Reads and measures one book, and prints the seconds and the peak memory in MB (0 where it is unknown).
fn measure(path: &Path, is_bank: bool) -> Outcome {
    let started = Instant::now();
    let (model, risk) = if is_bank { (bank(), json!({"by": ["region"]})) } else { (json!({}), json!({})) };
    job(path, model, "auto", risk)?
        .risk_with(&Run::paths(2048).with_threads(1))?
        .write_contributions(std::io::sink())?;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.trim_end_matches("kB").trim().parse().ok());
    println!("{} {}", started.elapsed().as_secs_f64(), peak.unwrap_or(0.0) / 1024.0);
    Ok(())
}

/// The time and memory of one `kind` of book at each size up to `largest`.
fn scaling(path: &Path, kind: &str, largest: f64) -> Outcome {
    println!("\n{kind:>8}  seconds  peak MB  (2048 paths, with reading and contributions; growth from the row above)");
    let mut previous: Option<(f64, f64)> = None;
    for obligors in [10_000, 100_000, 1_000_000].into_iter().filter(|&obligors| obligors as f64 <= largest) {
        if kind == "bank" { write_bank(path, obligors) } else { write_book(path, obligors, false) }?;
        // A process of its own, so that the peak is this size's.
        let output = Command::new(std::env::current_exe()?).args(["--measure", kind]).arg(path).output()?;
        let text = String::from_utf8(output.stdout)?;
        let (seconds, peak) =
            text.trim().split_once(' ').ok_or_else(|| String::from_utf8_lossy(&output.stderr).into_owned())?;
        let (seconds, peak): (f64, f64) = (seconds.parse()?, peak.parse()?);
        let growth = previous
            .replace((seconds, peak))
            .map(|(s, p)| format!("×{:.1} time, ×{:.1} memory", seconds / s, peak / p));
        println!("{obligors:8}  {seconds:7.2}  {peak:7.0}  {}", growth.unwrap_or_default());
    }
    Ok(())
}

fn main() -> Outcome {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let largest: f64 = match &arguments[..] {
        [flag, kind, path] if flag == "--measure" => return measure(Path::new(path), kind == "bank"),
        [size] => size.parse()?,
        _ => 1e6,
    };
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("book.csv");
    speed(&path)?;
    ["plain", "bank"].into_iter().try_for_each(|kind| scaling(&path, kind, largest))
}
