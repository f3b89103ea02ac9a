//! Pham (2010), §2.6 and §3.2.

use is_asymptotics::diffusion::Diffusion;
use is_math::normal::ln_cdf;

use crate::{assert_close, log_sum};

#[test]
fn black_scholes_goes_straight_in_the_log_price() {
    let model = Diffusion::new(|_| 0.0, |s| 0.2 * s);
    for barrier in [1e-9, 60.0, 100.001, 180.0, 1e12] {
        let gap = (barrier / 100f64).ln() / 0.2;
        assert_close(model.distance(100.0, barrier).unwrap(), gap.abs(), 1e-10);
        let passage = model.passage(100.0, barrier, 0.25, 8).unwrap();
        assert_close(passage.action, gap * gap / 0.5, 1e-10);
        for point in passage.path {
            assert_close(point.level, 100.0 * (0.2 * gap * point.time / 0.25).exp(), 1e-9);
            assert_close(point.shift, gap / 0.25, 1e-10);
        }
    }
    assert_eq!(model.passage(100.0, 100.0, 1.0, 4).unwrap().action, 0.0);
}

#[test]
fn zero_is_in_reach_of_a_square_root_process_only() {
    assert_close(Diffusion::new(|_| 0.0, |s: f64| 2.0 * s.sqrt()).distance(100.0, 0.0).unwrap(), 10.0, 1e-10);
    for barrier in [0.0, -1.0] {
        let error = Diffusion::new(|_| 0.0, |s| 0.2 * s).distance(100.0, barrier).unwrap_err();
        assert_eq!(error.parameter(), Some("barrier"));
    }
}

#[test]
fn ornstein_uhlenbeck_climbs_along_a_hyperbolic_sine() {
    // From its mean, X(T) is normal with variance σ²(1 − e^{−2kT})/2k, and the bridge's mean is the best path.
    let model = Diffusion::new(|x| 2.0 * (1.0 - x), |_| 0.3);
    for maturity in [0.01, 1.0, 4.0, 1000.0f64] {
        let passage = model.passage(1.0, 1.5, maturity, 10).unwrap();
        assert_close(passage.action, 0.25 * 2.0 / (0.09 * -(-4.0 * maturity).exp_m1()), 1e-9);
        for point in passage.path.iter().filter(|_| maturity < 5.0) {
            assert_close(point.level, 1.0 + 0.5 * (2.0 * point.time).sinh() / (2.0 * maturity).sinh(), 1e-7);
        }
    }
    // Sliding down to the mean is free.
    assert_close(model.passage(0.2, 1.5, 1000.0, 1).unwrap().action, 0.25 * 2.0 / 0.09, 1e-9);
    assert_close(model.passage(0.2, 1.001, 1000.0, 1).unwrap().action, 1e-6 * 2.0 / 0.09, 1e-9);
    assert_eq!(model.passage(0.2, 0.9, 1000.0, 1).unwrap().action, 0.0);
}

#[test]
fn the_action_is_the_decay_rate_of_the_exact_passage_probability() {
    // Brownian motion with drift μ and variance ε touches 1 by time 2 with probability
    // Φ((2μ − 1)/√(2ε)) + e^{2μ/ε}Φ((−2μ − 1)/√(2ε)), by reflection.
    let noise = 1e-7f64;
    for drift in [-2.0, -0.2, 0.0, 0.3, 1.0] {
        let tail = |mean: f64| ln_cdf((mean - 1.0) / (2.0 * noise).sqrt());
        let exact = log_sum([tail(2.0 * drift), 2.0 * drift / noise + tail(-2.0 * drift)].into_iter());
        let passage = Diffusion::new(|_| drift, |_| 1.0).passage(0.0, 1.0, 2.0, 1).unwrap();
        assert!((passage.action + noise * exact).abs() < 2e-6, "drift {drift}: {}", passage.action);
        assert_close(passage.path[1].time, (1.0 / drift.abs()).min(2.0), 1e-9);
    }
}

#[test]
fn the_reported_path_has_the_reported_action_and_its_neighbours_have_more() {
    let model = Diffusion::new(|r| 1.5 * (0.04 - r), |r: f64| 0.2 * r.sqrt());
    let passage = model.passage(0.03, 0.15, 1.0, 400).unwrap();
    let bent = |bend: f64| {
        let path: Vec<_> = passage.path.iter().map(|p| (p.time, p.level + bend * p.time * (1.0 - p.time))).collect();
        model.action(&path).unwrap()
    };
    assert_close(bent(0.0), passage.action, 1e-5);
    assert!(bent(0.003) > bent(0.0) && bent(-0.003) > bent(0.0));
    assert_eq!(model.action(&[(0.0, 0.03), (0.0, 0.04)]).unwrap_err().parameter(), Some("path"));
}
