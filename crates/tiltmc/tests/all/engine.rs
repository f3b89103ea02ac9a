//! The engine: its normals, its bits on any threads, its error bars and its ways to stop.

use std::sync::{Arc, Mutex};

use is_math::normal::cdf;
use serde_json::json;
use tiltmc::engine::{LANES, Row, Stream};
use tiltmc::{Cancel, Error, Estimate, Greek, Job, Run, Stopped};

use crate::support::{assert_agrees, black, job_of, lognormal, under, vanilla};

/// The 16-fixing Asian call of Capriotti's table IV, by preintegration on Sobol' points; good to 4e-6.
const ASIAN: f64 = 4.171135;
/// A strategy for each formula of the standard error.
const GROUPINGS: [&str; 5] = ["ghs", "antithetic", "ghs strata=24", "ghs points=sobol", "auto"];

fn asian(spec: &str) -> Job {
    job_of(&lognormal(50.0, 0.3, 0.05), &vanilla("call", 50.0, 16), spec)
}

fn normals(seed: u64, block: u64, rows: usize) -> Vec<f64> {
    let mut rows = vec![Row::ZERO; rows];
    Stream::new(seed, "paths", block).fill_normal(&mut rows);
    rows.iter().flat_map(|row| row.iter().copied()).collect()
}

#[test]
fn the_normals_fill_every_quarter_of_a_deviation_and_both_tails() {
    // Bins of width ¼ from −4.5 to 4.5, and one for each tail, which expects 57 draws.
    let mut counts = [0.0; 38];
    for block in 0..1 << 14 {
        normals(1, block, 16).iter().for_each(|z| counts[((4.0 * z + 19.0) as usize).min(37)] += 1.0);
    }
    let below =
        |edge: usize| if edge.is_multiple_of(38) { (edge / 38) as f64 } else { cdf((edge as f64 - 19.0) / 4.0) };
    let mut chi_squared = 0.0;
    for (bin, count) in counts.into_iter().enumerate() {
        let expected = f64::from(1 << 24) * (below(bin + 1) - below(bin));
        assert!((count - expected).abs() < 4.0 * expected.sqrt(), "bin {bin}: {count} against {expected}");
        chi_squared += (count - expected).powi(2) / expected;
    }
    // The 0.1% and 99.9% points for 37 degrees of freedom.
    assert!((15.9..69.4).contains(&chi_squared), "{chi_squared}");
}

#[test]
fn neighbouring_seeds_blocks_lanes_and_rows_are_uncorrelated() {
    let draws = |seed, block: u64| (0..256).flat_map(|k| normals(seed, block + k, 16)).collect::<Vec<_>>();
    let ours = draws(0, 0);
    let lagged = [1, 2, 16, LANES / 2, LANES].map(|lag| ours[lag..].to_vec());
    for (case, theirs) in [draws(1, 0), draws(0, 1), draws(1, 1), draws(1 << 32, 0)].iter().chain(&lagged).enumerate() {
        // Squares too, since the two normals of a Box–Muller pair share a radius.
        for f in [|z: f64| z, |z: f64| (z * z - 1.0) / 2.0_f64.sqrt()] {
            let sum: f64 = ours.iter().zip(theirs).map(|(&x, &y)| f(x) * f(y)).sum();
            assert!(sum.abs() < 4.0 * (theirs.len() as f64).sqrt(), "case {case}: {sum}");
        }
    }
}

#[test]
fn one_seed_gives_the_same_bits_on_any_threads() {
    let fixed = GROUPINGS.map(|spec| (spec, Run::paths(150_001)));
    let others = [
        ("ghs", Run::rel_error(1.5e-3)),
        ("ghs points=sobol", Run::rel_error(2e-4)),
        ("crude", Run::paths(50_000).with_greeks([Greek::Delta])),
    ];
    for (spec, run) in fixed.into_iter().chain(others) {
        let [one, two, five] = [1, 2, 5].map(|threads| {
            let mut estimate = under(&asian(spec), &run.clone().with_seed(7).with_threads(threads));
            estimate.seconds = Default::default();
            estimate
        });
        assert!(one == two && one == five, "{spec}: {one:?}\n{two:?}\n{five:?}");
        assert_agrees(&one, ASIAN, 4e-6);
    }
}

#[test]
fn a_price_of_1e_minus_197_has_the_standard_error_of_theory() {
    let (volatility, distance) = (0.2_f64, 30.0_f64);
    let strike = 100.0 * (volatility * (distance - 0.5 * volatility)).exp();
    let digital = json!({"kind": "digital", "strike": strike, "maturity": 1});
    let estimate = under(&job_of(&lognormal(100.0, volatility, 0.0), &digital, "ghs"), &Run::paths(200_000));
    // Under a shift to the edge a, the second moment is exp(a²)·Φ(−2a).
    let ln_cdf = is_math::normal::ln_cdf;
    let relative = ((distance * distance + ln_cdf(-2.0 * distance) - 2.0 * ln_cdf(-distance)).exp() - 1.0).sqrt();
    assert!((1e-198..1e-196).contains(&cdf(-distance)));
    assert_agrees(&estimate, cdf(-distance), 0.0);
    let ratio = estimate.std_error / (cdf(-distance) * relative / 200_000_f64.sqrt());
    assert!((ratio - 1.0).abs() < 0.05, "{ratio}");
}

/// Holds the errors of `run` over 200 seeds to the actual spread, and its intervals to about 95%.
#[track_caller]
fn assert_calibrated(spec: &str, run: &Run) -> Vec<Estimate> {
    let (job, seeds) = (asian(spec), 200);
    let (problem, fit) = (job.problem().unwrap(), job.price_with(run).unwrap().1);
    let sample = |seed| tiltmc::engine::sample(&problem, &fit, &run.clone().with_seed(seed)).unwrap();
    let estimates: Vec<Estimate> = (0..seeds).map(sample).collect();
    let actual: f64 = estimates.iter().map(|estimate| (estimate.value - ASIAN).powi(2)).sum();
    let claimed: f64 = estimates.iter().map(|estimate| estimate.std_error.powi(2)).sum();
    let held = estimates.iter().filter(|estimate| (estimate.ci95[0]..estimate.ci95[1]).contains(&ASIAN)).count();
    // The ratio has a standard error of 0.05, and the count one of 3.
    let ratio = (actual / claimed).sqrt();
    assert!((ratio - 1.0).abs() < 0.2 && held >= 179, "{spec}: ratio {ratio}, and {held} of {seeds} intervals hold");
    estimates
}

#[test]
fn each_grouping_has_the_standard_error_of_its_spread_over_seeds() {
    for spec in GROUPINGS {
        // Neither whole blocks, nor whole rounds of the strata, nor a power of two.
        assert_calibrated(spec, &Run::paths(3000));
    }
}

#[test]
fn stopping_at_a_target_keeps_the_coverage() {
    for (spec, target) in [("crude", 0.02), ("ghs strata=24", 1.2e-3), ("ghs points=sobol", 1.5e-3)] {
        for estimate in assert_calibrated(spec, &Run::rel_error(target)) {
            assert!(estimate.stopped == Stopped::Target && estimate.std_error <= target * estimate.value);
        }
    }
}

#[test]
fn sobol_points_are_unbiased_past_the_table_of_directions() {
    let (steps, volatility) = (1500, 0.2_f64);
    let mut payoff = vanilla("call", 100.0, steps);
    payoff["average"]["mean"] = "geometric".into();
    let job = job_of(&lognormal(100.0, volatility, 0.0), &payoff, "crude points=sobol");
    let n = steps as f64;
    let variance = volatility.powi(2) * (n + 1.0) * (2.0 * n + 1.0) / (6.0 * n * n);
    let forward = 100.0 * (0.5 * variance - 0.25 * volatility.powi(2) * (n + 1.0) / n).exp();
    assert_agrees(&under(&job, &Run::paths(4096)), black(1.0, forward, 100.0, variance.sqrt()), 0.0);

    // A price sees little of the last coordinates, so they are also tested by themselves.
    let squares = tiltmc::Fit::new("squares", Squares(steps), "").with_points(tiltmc::engine::Points::Sobol);
    assert_agrees(&tiltmc::engine::sample(&job.problem().unwrap(), &squares, &Run::paths(4096)).unwrap(), 1.0, 0.0);
}

/// The square of the scaled sum of the inputs from the 900th on, whose mean is 1 if they are independent normals.
#[derive(Clone)]
struct Squares(usize);

impl tiltmc::engine::Sampler for Squares {
    fn inputs(&self) -> usize {
        self.0
    }

    fn fill(&self, _: &mut [Row], _: &mut Row, _: usize) {}

    fn integrand(&self, _: &tiltmc::Problem) -> tiltmc::Result<Arc<dyn tiltmc::engine::Integrand>> {
        Ok(Arc::new(self.clone()))
    }
}

impl tiltmc::engine::Integrand for Squares {
    fn dimension(&self) -> usize {
        self.0
    }

    fn evaluate(&self, normals: &[Row], _: &mut Stream, values: &mut [Row]) {
        let late = &normals[900..];
        values[0] = Row::from_fn(|i| late.iter().map(|row| row[i]).sum::<f64>().powi(2) / late.len() as f64);
    }
}

#[test]
fn a_run_that_ends_short_of_its_target_says_so() {
    let (mut capped, mut timed) = (Run::rel_error(1e-9), Run::rel_error(1e-9));
    (capped.max_paths, timed.max_seconds) = (Some(5000), Some(1e-6));
    for (run, stopped, cause) in [(capped, Stopped::MaxPaths, "max_paths"), (timed, Stopped::MaxSeconds, "max_seconds")]
    {
        let estimate = under(&asian("crude"), &run);
        assert_eq!(estimate.stopped, stopped);
        assert!(estimate.warnings[0].contains("target was missed") && estimate.warnings[0].contains(cause));
        assert_agrees(&estimate, ASIAN, 0.0);
    }
}

#[test]
fn progress_is_reported_and_a_cancelled_run_keeps_its_estimate() {
    let (cancel, seen) = (Cancel::default(), Arc::new(Mutex::new(Vec::new())));
    let (switch, log) = (cancel.clone(), seen.clone());
    let run = Run::paths(1 << 36).with_threads(2).with_cancel(cancel).with_progress(move |progress| {
        log.lock().unwrap().push(*progress);
        if progress.paths > 20_000 {
            switch.trigger();
        }
    });
    let estimate = under(&asian("ghs"), &run);
    let seen = seen.lock().unwrap().clone();
    let last = seen.last().unwrap();
    assert!(seen.len() > 1 && seen.is_sorted_by(|a, b| a.paths < b.paths));
    assert_eq!((last.paths, last.value, last.expected_paths), (estimate.paths, estimate.value, 1 << 36));
    assert!(estimate.stopped == Stopped::Cancelled && estimate.warnings[0].contains("interrupted"));
    assert_agrees(&estimate, ASIAN, 0.0);
    // The switch is still thrown, so the next fit stops at once.
    assert_eq!(asian("ghs").price_with(&run).unwrap_err(), Error::Cancelled);
}
