//! Crude sampling of the Asian call, by the engine and by the loop that one would write without it.

use std::hint::black_box;
use std::time::Instant;

use criterion::{Criterion, Throughput};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand_distr::{Distribution, StandardNormal};

use crate::{FIXINGS, RATE, SPOT, STRIKE, VOLATILITY, asian, one_thread};

const PATHS: u64 = 1 << 15;

/// Ziggurat normals from xoshiro256++, and the standard library's exp.
fn scalar_loop() -> f64 {
    let mut generator = Xoshiro256PlusPlus::seed_from_u64(black_box(1));
    let step = 1.0 / FIXINGS as f64;
    let (drift, deviation) = ((RATE - 0.5 * VOLATILITY * VOLATILITY) * step, VOLATILITY * step.sqrt());
    let mut total = 0.0;
    for _ in 0..PATHS {
        let (mut price, mut sum) = (SPOT, 0.0);
        for _ in 0..FIXINGS {
            let normal: f64 = StandardNormal.sample(&mut generator);
            price *= (drift + deviation * normal).exp();
            sum += price;
        }
        total += (sum * step - STRIKE).max(0.0);
    }
    (-RATE).exp() * total / PATHS as f64
}

/// Times both, and prints the ratio of their best times over alternating runs.
pub(crate) fn compare(criterion: &mut Criterion) {
    let (job, run, steps) = (asian("crude"), one_thread(PATHS), PATHS * FIXINGS as u64);
    let engine = || job.price_with(&run).expect("the Asian call prices").0;
    let (estimate, plain) = (engine(), scalar_loop());
    assert!((estimate.value - plain).abs() < 6.0 * estimate.std_error, "{} against {plain}", estimate.value);

    let contenders: [(&str, &dyn Fn() -> f64); 2] = [("tiltmc", &|| engine().value), ("scalar-loop", &scalar_loop)];
    let mut group = criterion.benchmark_group("crude-asian");
    group.throughput(Throughput::Elements(steps));
    for (name, price) in contenders {
        group.bench_function(name, |bencher| bencher.iter(price));
    }
    group.finish();

    let mut best = [f64::INFINITY; 2];
    for _ in 0..20 {
        for (best, (_, price)) in best.iter_mut().zip(contenders) {
            let started = Instant::now();
            black_box(price());
            *best = best.min(started.elapsed().as_secs_f64() * 1e9 / steps as f64);
        }
    }
    let [ours, scalar] = best;
    println!("ns a path-step: tiltmc {ours:.2}, scalar loop {scalar:.2}; ratio {:.2} (target 3)", scalar / ours);
}
