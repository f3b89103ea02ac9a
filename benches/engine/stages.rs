//! The stages of a path. An element is one number.

use std::hint::black_box;

use criterion::{Criterion, Throughput};
use tiltmc::engine::math::rows;
use tiltmc::engine::{LANES, Points, Row, Stream, sample};

use crate::{FIXINGS, asian, one_thread};

/// The generator and the vector functions, on a block that stays in the first-level cache.
pub(crate) fn kernels(criterion: &mut Criterion) {
    const ROWS: usize = 16;
    let mut group = criterion.benchmark_group("stage");
    group.throughput(Throughput::Elements((ROWS * LANES) as u64));
    let mut stream = Stream::new(1, "bench", 0);
    let [mut uniforms, mut normals, mut output] = [[Row::ZERO; ROWS]; 3];
    stream.fill_uniform(&mut uniforms);
    stream.fill_normal(&mut normals);
    group.bench_function("uniforms", |bencher| bencher.iter(|| stream.fill_uniform(black_box(&mut output))));
    group.bench_function("normals", |bencher| bencher.iter(|| stream.fill_normal(black_box(&mut output))));

    let functions = [
        ("exp", rows::exp as fn(&mut Row), &normals),
        ("ln", rows::ln, &uniforms),
        ("cdf", rows::cdf, &normals),
        ("inverse-cdf", rows::inverse_cdf, &uniforms),
    ];
    for (name, function, input) in functions {
        group.bench_function(name, |bencher| {
            bencher.iter(|| {
                output.copy_from_slice(input);
                black_box(&mut output).iter_mut().for_each(function);
            });
        });
    }
    let matrix = [0.25; ROWS * ROWS];
    group.bench_function("matrix-16", |bencher| {
        bencher.iter(|| rows::multiply(black_box(&matrix), &normals, black_box(&mut output)));
    });

    // The sampler that `auto` fits to the Asian call: a shift, a rotation to its leading axes, and the bridge.
    let fit = asian("auto").price_with(&one_thread(1 << 16)).expect("the Asian call prices").1;
    let mut input = vec![Row::ZERO; fit.sampler.inputs()];
    stream.fill_normal(&mut input);
    let mut block = input.clone();
    group.throughput(Throughput::Elements((input.len() * LANES) as u64));
    group.bench_function("rotation-and-bridge", |bencher| {
        bencher.iter(|| {
            let mut log_weight = Row::ZERO;
            block.copy_from_slice(&input);
            fit.sampler.fill(black_box(&mut block), &mut log_weight, 0);
            log_weight
        });
    });
    group.finish();
}

/// Crude sampling of the Asian call with each kind of points; they differ only in how the normals are made.
pub(crate) fn points(criterion: &mut Criterion) {
    const PATHS: u64 = 1 << 15;
    let (job, run) = (asian("crude"), one_thread(PATHS));
    let (problem, fit) = (job.problem().expect("a valid job"), job.price_with(&run).expect("it prices").1);
    let mut group = criterion.benchmark_group("points");
    group.throughput(Throughput::Elements(PATHS * FIXINGS as u64));
    let strata = Points::Strata(64, vec![(FIXINGS as f64).sqrt().recip(); FIXINGS]);
    for (name, points) in
        [("pseudo", Points::Pseudo), ("antithetic", Points::Antithetic), ("strata", strata), ("sobol", Points::Sobol)]
    {
        let fit = fit.clone().with_points(points);
        group.bench_function(name, |bencher| bencher.iter(|| sample(&problem, &fit, &run).expect("it samples")));
    }
    group.finish();
}
