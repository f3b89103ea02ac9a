//! The speed and scaling of `tiltmc risk` on positions, on one thread: `cargo xtask bench-market`.
//!
//! Each scheme takes the 99% shortfall of five kinds of book to 0.1%, on the same tables, whose making is timed apart.
//! Crude sampling is timed on fewer paths and scaled by its variance. The first two books are Glasserman, Heidelberger
//! and Shahabuddin's ("Variance reduction techniques for estimating value-at-risk", 2000). An argument sets the most
//! positions for the scaling, 10,000 by default.

use std::error::Error;
use std::process::Command;

use serde_json::{Value, json};
use tiltmc::risk::Risk;
use tiltmc::{Job, Run};

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

const TARGET: f64 = 1e-3;
const SEEDS: u64 = 5;
const CRUDE_PATHS: u64 = 1 << 18;

fn position(quantity: f64, asset: usize, payoff: Value) -> Value {
    json!({"quantity": quantity, "assets": [asset + 1], "payoff": payoff})
}

fn vanilla(kind: &str, strike: f64, maturity: f64) -> Value {
    json!({"kind": "vanilla", "type": kind, "strike": strike, "maturity": maturity})
}

/// The book that has the positions `of_asset` on each of so many `assets`.
fn book(assets: usize, correlation: f64, of_asset: impl Fn(usize) -> Vec<Value>) -> Outcome<Job> {
    let model = json!({"kind": "black-scholes", "spot": vec![100; assets], "volatility": 0.3, "rate": 0.05,
        "correlation": correlation});
    let positions: Value = (0..assets).flat_map(of_asset).collect();
    let risk = json!({"levels": [0.99], "contributions": false});
    Ok(Job::from_value(json!({"model": model, "positions": positions, "scenarios": {"horizon": 0.04}, "risk": risk}))?)
}

/// Long and short calls and puts, at strikes and maturities that differ from one to the next.
fn mixed(positions: usize) -> Outcome<Job> {
    let each = positions / 100;
    book(100, 0.3, |asset| {
        let option = |k: usize| {
            let payoff = vanilla(["call", "put"][k % 2], (85 + k * 7 % 31) as f64, 0.1 * (1 + k % 9) as f64);
            position((k * 5 % 11) as f64 - 5.5, asset, payoff)
        };
        (asset * each..(asset + 1) * each).map(option).collect()
    })
}

fn books() -> Outcome<[(&'static str, Job); 5]> {
    let stock = |quantity: f64, asset: usize| position(quantity, asset, json!({"kind": "stock"}));
    let short = |asset: usize, maturity: f64| {
        vec![
            position(-10.0, asset, vanilla("call", 100.0, maturity)),
            position(-5.0, asset, vanilla("put", 100.0, maturity)),
        ]
    };
    let digitals = |asset: usize| {
        let digital =
            |kind: &str, strike: usize| json!({"kind": "digital", "type": kind, "strike": strike, "maturity": 0.05});
        vec![
            position(-100.0, asset, digital("put", 99 - 3 * asset)),
            position(-200.0, asset, digital("call", 104 + 4 * asset)),
        ]
    };
    let strangle = |asset: usize| {
        vec![position(-60.0, asset, vanilla("put", 87.0, 0.08)), position(-12.0, asset, vanilla("call", 105.0, 0.08))]
    };
    Ok([
        ("short calls and puts", book(10, 0.0, |asset| short(asset, 0.5))?),
        ("hedged short gamma", book(10, 0.0, |asset| [short(asset, 0.1), vec![stock(3.1, asset)]].concat())?),
        ("digitals near their strikes", book(5, 0.3, digitals)?),
        ("a loss on both sides", book(3, 0.8, strangle)?),
        ("100 assets", mixed(400)?),
    ])
}

/// The median seconds that `strategy` takes to the target once the tables are made, and its last result.
fn time(job: &Job, strategy: &str) -> Outcome<(f64, Risk)> {
    let (mut job, mut times) = (job.clone(), Vec::new());
    job.set("strategy.kind", strategy)?;
    let run = if strategy == "crude" { Run::paths(CRUDE_PATHS) } else { Run::rel_error(TARGET) }.with_threads(1);
    loop {
        let risk = job.risk_with(&run.clone().with_seed(times.len() as u64))?;
        let (level, fitting) = (risk.levels[0], risk.seconds.fit - risk.valuation_seconds.unwrap_or(0.0));
        let lacking = (level.es_std_error / (TARGET * level.es)).powi(2).max(1.0);
        times.push(fitting + lacking * risk.seconds.sample);
        if times.len() as u64 == SEEDS {
            times.sort_by(f64::total_cmp);
            return Ok((times[times.len() / 2], risk));
        }
    }
}

/// Times one size with contributions, in a process of its own so that the peak of memory is its own.
fn scale(positions: usize) -> Outcome {
    let mut job = mixed(positions)?;
    job.set("risk.contributions", true)?;
    let risk = job.risk_with(&Run::paths(1 << 14).with_threads(1))?;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap_or("unknown").trim();
    println!("| {positions} | {:.2} | {:.2} | {peak} |", risk.valuation_seconds.unwrap_or(0.0), risk.seconds.total);
    Ok(())
}

fn main() -> Outcome {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let most = match &arguments[..] {
        [flag, positions] if flag == "--scale" => return scale(positions.parse()?),
        [most] => most.parse()?,
        _ => 10_000,
    };
    println!("| Book | Tables, ms | `auto`, ms | `delta-gamma`, ms | `crude`, ms | Crude over `auto` | Shortfalls |");
    println!("|---|---|---|---|---|---|---|");
    for (name, job) in books()? {
        let [auto, twist, crude] = [time(&job, "auto")?, time(&job, "delta-gamma")?, time(&job, "crude")?];
        let shortfall =
            |(_, risk): &(f64, Risk)| format!("{:.1}{}", risk.levels[0].es, if risk.trusted { "" } else { "?" });
        let times =
            [auto.1.valuation_seconds.unwrap_or(0.0), auto.0, twist.0, crude.0].map(|it| format!("{:.1}", 1e3 * it));
        let shortfalls = [&auto, &twist, &crude].map(shortfall).join(", ");
        println!("| {name} | {} | {:.0} | {shortfalls} |", times.join(" | "), crude.0 / auto.0);
    }
    println!("\n| Positions on 100 assets | Tables, s | In all, s | Peak memory |\n|---|---|---|---|");
    for positions in [1000, 3000, 10_000].into_iter().filter(|&positions| positions <= most) {
        Command::new(std::env::current_exe()?).args(["--scale", &positions.to_string()]).status()?;
    }
    Ok(())
}
