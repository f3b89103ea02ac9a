//! Pham (2010), §6.2, with the volatility restored where the source sets it to 1.

use is_asymptotics::outperformance::Market;
use is_math::normal::{cdf, ln_cdf};
use rand::RngExt;
use rand_distr::StandardNormal;

use crate::{assert_close, estimate, generator};

#[test]
fn black_scholes_has_the_closed_form() {
    for (drift, sign) in [(0.1, 1.0), (-0.06, -1.0)] {
        let market = Market::black_scholes(0.02, drift, 0.2).unwrap();
        for excess in [0.081, 0.5, 1e20f64] {
            let policy = market.outperform(0.02 + excess).unwrap();
            assert_close(policy.decay_rate, (excess.sqrt() - 0.08f64.sqrt()).powi(2), 1e-10);
            assert_close(policy.holding, sign * (2.0 * excess).sqrt() / 0.2, 1e-12);
            assert_close(policy.tilt, 1.0 - (0.08 / excess).sqrt(), 1e-10);
        }
        let easy = market.outperform(0.05).unwrap();
        assert_eq!(easy.decay_rate, 0.0);
        assert_close(easy.holding, sign * 2.0, 1e-12);
        assert_close(easy.kelly_growth, 0.1, 1e-12);
    }
}

#[test]
fn no_constant_holding_beats_the_policy_where_the_premium_is_constant() {
    // Log wealth is then normal in the long run, with variance (ασ)² + (b₀/k)² a year.
    for (drift, loading, target) in
        [(0.1, 0.0, 0.3), (0.1, 0.1, 0.3), (0.02, 0.0, 0.3), (0.02, 0.1, 0.3), (0.02, 0.1, 0.04)]
    {
        let market = Market::black_scholes(0.02, drift, 0.2).unwrap().with_factor(0.5, loading, loading).unwrap();
        let policy = market.outperform(target).unwrap();
        let decay = |holding: f64| {
            let (horizon, variance) = (1e12, (0.2 * holding).powi(2));
            let shortfall = target - (0.02 + holding * (drift - 0.02) - 0.5 * variance);
            -ln_cdf(-shortfall * (horizon / (variance + (loading / 0.5f64).powi(2))).sqrt()) / horizon
        };
        assert_close(policy.decay_rate, decay(policy.holding), 1e-7);
        assert!(decay(policy.holding + 0.05) > policy.decay_rate && decay(policy.holding - 0.05) > policy.decay_rate);
    }
}

const TARGET: f64 = 0.22;

/// The chance of beating [`TARGET`] over `horizon` while holding `holding + loading`·Y, with its standard error.
///
/// Cash earns 0.02 + 0.02Y, the stock 0.08 + 0.08Y with volatility 0.2, and k = 1. Given the factor's path, log wealth
/// is normal, so only the factor is simulated.
fn chance(holding: f64, loading: f64, horizon: f64) -> (f64, f64) {
    let (mut rng, h) = (generator(3), 0.2f64);
    let (memory, noise) = ((-h).exp(), (-0.5 * (-2.0 * h).exp_m1()).sqrt());
    estimate(10_000, || {
        let (mut y, mut mean, mut variance) = (0.5f64.sqrt() * rng.sample::<f64, _>(StandardNormal), 0.0, 0.0);
        for _ in 0..(horizon / h).round() as u32 {
            let share = holding + loading * y;
            variance += (0.2 * share).powi(2) * h;
            mean += (0.02 + 0.02 * y + share * (0.06 + 0.06 * y)) * h;
            y = memory * y + noise * rng.sample::<f64, _>(StandardNormal);
        }
        cdf((mean - 0.5 * variance - TARGET * horizon) / variance.sqrt())
    })
}

#[test]
fn simulation_under_the_policy_decays_at_its_rate_and_other_policies_do_worse() {
    let market = Market::black_scholes(0.02, 0.08, 0.2).unwrap().with_factor(1.0, 0.02, 0.08).unwrap();
    let policy = market.outperform(TARGET).unwrap();
    let [short, long] = [150.0, 450.0].map(|horizon| chance(policy.holding, policy.holding_loading, horizon));
    // The chance is C·exp(−IT)/√T·(1 + O(1/IT)); the last factor is allowed 2% of the rate.
    let rate = ((short.0 / long.0).ln() - 0.5 * 3f64.ln()) / 300.0;
    let error = (short.1 / short.0 + long.1 / long.0) / 300.0;
    assert!(error < 0.02 * rate);
    assert!((rate - policy.decay_rate).abs() < 4.0 * error + 0.02 * rate, "{rate} ± {error}, not {policy:?}");
    for (level, timing) in [(0.7, 0.7), (1.4, 1.4), (1.0, 0.5), (1.0, 1.6)] {
        let other = chance(level * policy.holding, timing * policy.holding_loading, 150.0);
        assert!(other.0 + 4.0 * (other.1 + short.1) < short.0, "{level}, {timing}: {other:?} against {short:?}");
    }
}

#[test]
fn the_slope_of_the_rate_is_the_tilt() {
    let market = Market::black_scholes(0.02, 0.08, 0.2).unwrap().with_factor(0.3, -0.01, 0.05).unwrap();
    for target in [0.2, 1.0, 50.0] {
        let rate = |x| market.outperform(x).unwrap().decay_rate;
        let slope = (rate(target + 1e-5) - rate(target - 1e-5)) / 2e-5;
        assert_close(market.outperform(target).unwrap().tilt, slope, 1e-7);
    }
}
