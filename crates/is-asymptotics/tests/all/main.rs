//! Each formula against something independent: a closed form, a brute-force computation or a simulation.

mod cramer;
mod credit;
mod diffusion;
mod geodesic;
mod heston;
mod outperformance;
mod query;

use rand::{SeedableRng, rngs::Xoshiro256PlusPlus};

#[track_caller]
fn assert_close(actual: f64, expected: f64, relative: f64) {
    assert!(actual == expected || (actual / expected - 1.0).abs() <= relative, "{actual:?} is not {expected:?}");
}

fn generator(seed: u64) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(seed)
}

/// The mean of `count` draws and its standard error.
fn estimate(count: u32, mut draw: impl FnMut() -> f64) -> (f64, f64) {
    let (sum, squares) = (0..count).map(|_| draw()).fold((0.0, 0.0), |(sum, squares), x| (sum + x, squares + x * x));
    let (mean, n) = (sum / f64::from(count), f64::from(count));
    (mean, ((squares / n - mean * mean) / (n - 1.0)).sqrt())
}

/// ln Σ exp of the terms.
fn log_sum(terms: impl Iterator<Item = f64>) -> f64 {
    let terms: Vec<f64> = terms.collect();
    let top = terms.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    top + terms.iter().map(|term| (term - top).exp()).sum::<f64>().ln()
}
