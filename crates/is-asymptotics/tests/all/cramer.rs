//! Pham (2010), §2.1, §2.2 and remark 2.3.

use is_asymptotics::cramer::{Law, legendre};
use is_math::normal::cdf;
use rand::RngExt;
use rand_distr::{Exp, Normal, Poisson};

use crate::{assert_close, estimate, generator};

/// Each law with levels on both sides of its mean.
fn laws() -> [(Law, [f64; 2]); 5] {
    [
        (Law::bernoulli(0.2).unwrap(), [0.01, 0.7]),
        (Law::poisson(2.0).unwrap(), [0.3, 5.0]),
        (Law::normal(1.0, 2.0).unwrap(), [-7.0, 4.0]),
        (Law::exponential(0.5).unwrap(), [0.1, 7.0]),
        (Law::discrete(&[-1.0, 0.0, 5.0], &[0.3, 0.6, 0.1]).unwrap(), [-0.9, 3.0]),
    ]
}

fn rate(law: is_asymptotics::Result<Law>, level: f64) -> f64 {
    law.unwrap().saddle(level).unwrap().decay_rate
}

#[test]
fn rates_are_the_closed_forms_of_section_2_2() {
    assert_close(rate(Law::bernoulli(0.2), 0.7), 0.7 * 3.5f64.ln() + 0.3 * 0.375f64.ln(), 1e-14);
    assert_close(rate(Law::poisson(2.0), 5.0), 5.0 * 2.5f64.ln() - 3.0, 1e-14);
    assert_close(rate(Law::normal(0.0, 2.0), 3.0), 9.0 / 8.0, 1e-14);
    assert_close(rate(Law::exponential(0.5), 7.0), 2.5 - 3.5f64.ln(), 1e-14);
}

#[test]
fn the_numerical_transform_of_each_cumulant_is_its_rate() {
    for (law, levels) in laws() {
        for level in levels {
            let (exact, found) = (law.saddle(level).unwrap(), legendre(|t| law.cumulant(t), level).unwrap());
            assert_close(found.decay_rate, exact.decay_rate, 1e-13);
            assert_close(found.tilt, exact.tilt, 1e-6);
            assert_close(law.tilted(exact.tilt).unwrap().mean(), level, 1e-7);
        }
        assert!(law.saddle(law.mean()).unwrap().decay_rate < 1e-15);
    }
}

#[test]
fn the_transform_does_not_depend_on_units() {
    // A gamma law of shape 3 at twice its mean has the rate 3(1 − ln 2).
    for scale in [1e-200, 1e-9, 1.0, 1e9, 1e200] {
        let saddle = legendre(|tilt| -3.0 * (1.0 - scale * tilt).ln(), 6.0 * scale).unwrap();
        assert_close(saddle.decay_rate, 3.0 * (1.0 - 2f64.ln()), 1e-13);
        assert_close(saddle.tilt * scale, 0.5, 1e-6);
    }
}

#[test]
fn the_edge_of_the_support_costs_its_probability_and_beyond_is_refused() {
    let naive = |tilt: f64| (0.8 + 0.2 * tilt.exp()).ln();
    let discrete = Law::discrete(&[0.0, 1.0, 9.0], &[0.8, 0.2, 0.0]).unwrap();
    for (level, probability, tilt) in [(1.0, 0.2f64, f64::INFINITY), (0.0, 0.8, f64::NEG_INFINITY)] {
        for saddle in [legendre(naive, level), Law::bernoulli(0.2).unwrap().saddle(level), discrete.saddle(level)] {
            let saddle = saddle.unwrap();
            assert_close(saddle.decay_rate, -probability.ln(), 1e-13);
            assert_eq!(saddle.tilt, tilt);
        }
    }
    assert_eq!(rate(Law::poisson(2.0), 0.0), 2.0);
    for level in [-0.1, 1.1] {
        for refused in [legendre(naive, level), legendre(|t| discrete.cumulant(t), level), discrete.saddle(level)] {
            assert_eq!(refused.unwrap_err().parameter(), Some("level"));
        }
    }
    assert_eq!(legendre(f64::exp, 2.0).unwrap_err().parameter(), Some("cumulant"));
}

#[test]
fn cumulants_keep_their_digits_at_extreme_tilts() {
    assert_close(Law::exponential(1.0).unwrap().cumulant(-1e20), -1e20f64.ln(), 1e-14);
    assert_close(Law::exponential(1.0).unwrap().cumulant(1e-20), 1e-20, 1e-14);
    assert_close(Law::bernoulli(0.25).unwrap().cumulant(1e4), 1e4 - 4f64.ln(), 1e-14);
    assert_close(Law::bernoulli(1e-30).unwrap().cumulant(2.0), 1e-30 * 2f64.exp_m1(), 1e-14);
}

fn draw(law: &Law, rng: &mut impl RngExt) -> f64 {
    match *law {
        Law::Bernoulli { probability, .. } => f64::from(rng.random_bool(probability)),
        Law::Poisson { intensity, .. } => rng.sample(Poisson::new(intensity).unwrap()),
        Law::Normal { mean, std_dev, .. } => rng.sample(Normal::new(mean, std_dev).unwrap()),
        Law::Exponential { intensity, .. } => rng.sample(Exp::new(intensity).unwrap()),
        _ => unreachable!("only the four named families are sampled"),
    }
}

#[test]
fn the_tilted_estimator_finds_the_tail_of_a_sum() {
    let poisson = |mean: f64, k: i32| (1..=k).fold((-mean).exp(), |p, j| p * mean / f64::from(j));
    let binomial = |k: i32| (1..=k).fold(0.8f64.powi(40), |p, j| p * 0.25 * f64::from(41 - j) / f64::from(j));
    // Sums of 40 terms are binomial, Poisson, normal and gamma; the last tail is a Poisson distribution function.
    let exact: [f64; 4] = [
        (28..=40).map(binomial).sum(),
        (200..400).map(|k| poisson(80.0, k)).sum(),
        cdf(-1.5 * 40f64.sqrt()),
        (0..40).map(|k| poisson(140.0, k)).sum(),
    ];
    let mut rng = generator(1);
    for ((law, [_, level]), exact) in laws().into_iter().zip(exact) {
        let saddle = law.saddle(level).unwrap();
        let (tilted, cumulant) = (law.tilted(saddle.tilt).unwrap(), law.cumulant(saddle.tilt));
        let (mean, error) = estimate(40_000, || {
            let sum: f64 = (0..40).map(|_| draw(&tilted, &mut rng)).sum();
            if sum >= 40.0 * level { (40.0 * cumulant - saddle.tilt * sum).exp() } else { 0.0 }
        });
        assert!(exact < 1e-10 && (mean - exact).abs() < 4.0 * error, "{law:?}: {mean} ± {error}, not {exact}");
        assert!(error < 0.03 * exact, "{law:?}");
        assert!(exact < (-40.0 * saddle.decay_rate).exp());
    }
}
