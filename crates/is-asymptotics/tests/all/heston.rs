//! Pham (2010), §5.1.

use std::f64::consts::PI;

use is_asymptotics::{cramer::legendre, heston::Heston};
use rand::RngExt;
use rand_distr::StandardNormal;

use crate::{assert_close, estimate, generator};

fn model(kappa: f64, sigma: f64, rho: f64) -> Heston {
    Heston::new(0.04, sigma, rho).unwrap().with_mean_reversion(kappa, 0.09).unwrap()
}

/// κ, σ, ρ and a power for each sign of δ and of κ − ρσp, and for δ = 0.
const CASES: [(f64, f64, f64, f64); 8] = [
    (1.0, 0.2, -0.4, 2.0),
    (1.0, 0.2, -0.4, 20.0),
    (1.0, 0.5, -0.7, -6.0),
    (0.1, 1.0, 0.9, 1.5),
    (0.1, 1.0, 0.9, 0.5),
    (0.0, 1.0, 0.5, 4.0 / 3.0),
    (0.0, 0.5, 0.0, 3.0),
    (2.0, 1e-9, 0.3, 4.0),
];

#[test]
fn the_smile_has_its_reference_values() {
    // Eq. 5.16, evaluated independently of this crate.
    let model = Heston::new(0.04, 0.2, -0.4).unwrap();
    for (x, expected) in [(-0.2, 0.222581), (-0.1, 0.210902), (0.0, 0.2), (0.1, 0.191640), (0.2, 0.187688)] {
        assert!((model.implied_volatility(x).unwrap() - expected).abs() < 5e-7, "at {x}");
    }
    // The skew at the money is ρσ/(4√v₀).
    assert_close((model.implied_volatility(1e-7).unwrap() - 0.2) / 1e-7, -0.1, 1e-6);
}

#[test]
fn moments_solve_the_riccati_equations() {
    for (kappa, sigma, rho, p) in CASES {
        let model = model(kappa, sigma, rho);
        let maturity = (0.9 * model.explosion_time(p).unwrap()).min(10.0);
        // Eq. 5.5 and 5.6 by the Runge–Kutta method.
        let slope = |psi: f64| 0.5 * p * (p - 1.0) - (kappa - rho * sigma * p) * psi + 0.5 * (sigma * psi).powi(2);
        let h = maturity / 5000.0;
        let (psi, area) = (0..5000).fold((0.0, 0.0), |(a, area): (f64, f64), _| {
            let b = a + 0.5 * h * slope(a);
            let c = a + 0.5 * h * slope(b);
            let d = a + h * slope(c);
            (
                a + h / 6.0 * (slope(a) + 2.0 * (slope(b) + slope(c)) + slope(d)),
                area + h / 6.0 * (a + 2.0 * (b + c) + d),
            )
        });
        assert_close(model.log_moment(p, maturity).unwrap(), 0.04 * psi + kappa * 0.09 * area, 1e-9);
    }
}

#[test]
fn a_moment_has_its_pole_at_the_explosion_time() {
    let mut explosions = 0;
    for (kappa, sigma, rho, p) in CASES {
        let model = model(kappa, sigma, rho);
        let time = model.explosion_time(p).unwrap();
        if time.is_finite() {
            // Next to its pole, ψ′ = σ²ψ²/2 gives ψ = 2/(σ²(T* − t)).
            let gap = 1e-6 * time;
            assert_close(model.log_moment(p, time - gap).unwrap(), 0.08 / (sigma * sigma * gap), 1e-3);
            assert_eq!(model.log_moment(p, time).unwrap(), f64::INFINITY);
            explosions += 1;
        } else {
            assert!(model.log_moment(p, 1e4).unwrap().is_finite());
        }
    }
    assert_eq!(explosions, 5);
    // The price is a martingale even when κ < ρσ.
    assert_eq!(model(0.1, 1.0, 0.9).log_moment(1.0, 1e4).unwrap(), 0.0);
}

#[test]
fn a_moment_matches_simulation() {
    let (mut rng, h) = (generator(2), 0.01);
    let (mean, error) = estimate(40_000, || {
        let (x, _) = (0..100).fold((0.0, 0.04f64), |(x, v), _| {
            let (own, shared): (f64, f64) = (rng.sample(StandardNormal), rng.sample(StandardNormal));
            let noise = (v.max(0.0) * h).sqrt();
            (x - 0.5 * noise * noise + noise * (0.6 * own - 0.8 * shared), v + (0.09 - v) * h + 0.3 * noise * shared)
        });
        (3.0 * x).exp()
    });
    let exact = model(1.0, 0.3, -0.8).log_moment(3.0, 1.0).unwrap().exp();
    assert!((mean - exact).abs() < 4.0 * error, "{mean} ± {error}, not {exact}");
}

#[test]
fn the_rate_is_the_transform_of_the_moments_at_a_short_maturity() {
    let t = 1e-7;
    for rho in [-0.95, 0.0, 0.6] {
        let model = model(1.0, 0.5, rho);
        for x in [-1.0, -0.05, 0.3] {
            let found = legendre(|p| model.log_moment(p / t, t).map_or(f64::NAN, |moment| t * moment), x).unwrap();
            assert_close(model.saddle(x).unwrap().decay_rate, found.decay_rate, 1e-5);
            assert_close(model.saddle(x).unwrap().tilt, found.tilt, 1e-5);
        }
        let (least, greatest) = model.tilt_range();
        for p in [least, greatest] {
            assert_close(model.explosion_time(p / t).unwrap(), t, 1e-5);
        }
        // Far in a wing the rate is linear, with the pole for its slope.
        assert_close(model.saddle(1e40).unwrap().decay_rate, 1e40 * greatest, 1e-9);
    }
    assert_close(model(1.0, 0.5, 0.0).tilt_range().1, PI / 0.5, 1e-15);
}
