//! The speed and scaling of `tiltmc risk` on one thread: `cargo xtask bench-credit`.
//!
//! The book is the 21-factor one of Glasserman and Li ("Importance sampling for portfolio credit risk", 2005), at its
//! own 1000 obligors and stretched to more. An argument sets the largest size, a million by default.

use std::error::Error;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use serde_json::json;
use tiltmc::{Job, Run};

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

const TARGET: f64 = 0.005;

/// A market factor, ten industries and ten regions; PDs swing between 0 and 2%, and exposures rise from 1 to 100.
fn write_book(path: &Path, obligors: usize) -> Outcome {
    let mut file = BufWriter::new(File::create(path)?);
    writeln!(file, "id,exposure,pd,lgd{}", (0..21).map(|k| format!(",loading_{k}")).collect::<String>())?;
    for i in 0..obligors {
        let pd = 0.01 * (1.0 + (16.0 * std::f64::consts::PI * (i + 1) as f64 / obligors as f64).sin());
        write!(file, "{i},{},{pd},1,0.8", 1.0 + 99.0 * i as f64 / (obligors - 1) as f64)?;
        let (industry, region) = (10 * i / obligors, 10 + 100 * i / obligors % 10);
        (0..20).try_for_each(|k| file.write_all(if k == industry || k == region { b",0.4" } else { b",0" }))?;
        writeln!(file)?;
    }
    Ok(file.flush()?)
}

fn job(path: &Path, strategy: &str, contributions: bool) -> Outcome<Job> {
    Ok(Job::from_value(json!({
        "model": {"kind": "credit-portfolio", "file": path},
        "strategy": {"kind": strategy},
        "risk": {"levels": [0.999], "contributions": contributions},
    }))?)
}

/// The time to the target under each strategy, fitting included.
fn speed(path: &Path) -> Outcome {
    let mut seconds = Vec::new();
    for strategy in ["auto", "crude"] {
        let risk = job(path, strategy, false)?.risk_with(&Run::rel_error(TARGET).with_threads(1))?;
        let (level, time) = (risk.levels[0], risk.seconds.total);
        // A run doubles its paths, so crude sampling is charged only for those that it needed.
        let needed = if strategy == "crude" { (level.es_std_error / level.es / TARGET).powi(2) } else { 1.0 };
        seconds.push(time * needed);
        println!("{strategy:5}  {:.0} ± {:.0} from {} paths in {time:.3} s", level.es, level.es_std_error, risk.paths);
    }
    println!("the 99.9% shortfall to 0.5%: auto is {:.0} times as fast as crude\n", seconds[1] / seconds[0]);
    Ok(())
}

/// Reads and measures one book, and prints the seconds and the peak memory in MB (0 where it is unknown).
fn measure(path: &Path) -> Outcome {
    let started = Instant::now();
    job(path, "auto", true)?.risk_with(&Run::paths(2048).with_threads(1))?.write_contributions(std::io::sink())?;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.trim_end_matches("kB").trim().parse().ok());
    println!("{} {}", started.elapsed().as_secs_f64(), peak.unwrap_or(0.0) / 1024.0);
    Ok(())
}

fn main() -> Outcome {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let largest: f64 = match &arguments[..] {
        [flag, path] if flag == "--measure" => return measure(Path::new(path)),
        [size] => size.parse()?,
        _ => 1e6,
    };
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("book.csv");
    write_book(&path, 1000)?;
    speed(&path)?;
    println!("obligors  seconds  peak MB  (2048 paths, with reading and contributions; growth from the row above)");
    let mut previous: Option<(f64, f64)> = None;
    for obligors in [10_000, 100_000, 1_000_000].into_iter().filter(|&obligors| obligors as f64 <= largest) {
        write_book(&path, obligors)?;
        // A process of its own, so that the peak is this size's.
        let output = Command::new(std::env::current_exe()?).arg("--measure").arg(&path).output()?;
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
