//! The engine's benchmarks, on one thread: `cargo xtask bench [FILTER]`.

mod kinds;
mod scalar;
mod stages;

use std::time::Duration;

use criterion::Criterion;
use serde_json::{Value, json};
use tiltmc::{Job, Run};

const FIXINGS: usize = 64;
const SPOT: f64 = 50.0;
const STRIKE: f64 = 50.0;
const VOLATILITY: f64 = 0.3;
const RATE: f64 = 0.05;

fn job(model: &Value, payoff: &Value, strategy: &str) -> Job {
    Job::from_value(json!({"model": model, "payoff": payoff, "strategy": {"kind": strategy}})).expect("a valid job")
}

/// The one-year Asian call of Glasserman, Heidelberger and Shahabuddin.
fn asian(strategy: &str) -> Job {
    let model = json!({"kind": "black-scholes", "spot": SPOT, "volatility": VOLATILITY, "rate": RATE});
    let payoff = json!({"kind": "vanilla", "strike": STRIKE, "maturity": 1, "average": {"fixings": FIXINGS}});
    job(&model, &payoff, strategy)
}

fn one_thread(paths: u64) -> Run {
    Run::paths(paths).with_threads(1)
}

fn main() {
    let mut criterion = Criterion::default()
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_millis(700))
        .sample_size(10)
        .nresamples(5000)
        .configure_from_args();
    stages::kernels(&mut criterion);
    stages::points(&mut criterion);
    kinds::models(&mut criterion);
    kinds::fits(&mut criterion);
    scalar::compare(&mut criterion);
    criterion.final_summary();
}
