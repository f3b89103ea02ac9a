//! Prices under Heston's, Merton's and the short-rate models, computed without simulation.

use std::f64::consts::PI;

use nalgebra::{Complex, ComplexField};
use serde_json::Value;

use crate::support::black;

/// These fields of a job's section; 0 for any that it lacks.
pub(crate) fn fields<const N: usize>(section: &Value, names: [&str; N]) -> [f64; N] {
    names.map(|name| section[name].as_f64().unwrap_or(0.0))
}

/// `section` with one more field.
pub(crate) fn with(section: &Value, field: &str, value: impl Into<Value>) -> Value {
    let mut section = section.clone();
    section[field] = value.into();
    section
}

/// A call under a `heston` section, by the formula of Lewis, "Option Valuation under Stochastic Volatility" (2000).
pub(crate) fn heston_call(model: &Value, strike: f64, maturity: f64) -> f64 {
    let [spot, rate, dividend, v] = fields(model, ["spot", "rate", "dividend", "variance"]);
    let [kappa, theta, xi, rho] =
        fields(model, ["mean_reversion", "long_run_variance", "vol_of_variance", "correlation"]);
    let forward = spot * ((rate - dividend) * maturity).exp();
    let integrand = |u: f64| {
        let power = Complex::new(0.5, u);
        let b = kappa - rho * xi * power;
        let d = ComplexField::sqrt(b * b + xi * xi * (u * u + 0.25));
        let (g, decay) = ((b - d) / (b + d), ComplexField::exp(-d * maturity));
        let level = kappa * theta * ((b - d) * maturity - 2.0 * ComplexField::ln((1.0 - g * decay) / (1.0 - g)));
        let log_moment = (level + v * (b - d) * (1.0 - decay) / (1.0 - g * decay)) / (xi * xi);
        ComplexField::exp(log_moment + Complex::new(0.0, u * (forward / strike).ln())).re / (u * u + 0.25)
    };
    // The trapezoid rule converges geometrically on an even, analytic integrand.
    let integral = 0.1 * (0.5 * integrand(0.0) + (1..4000).map(|k| integrand(0.1 * f64::from(k))).sum::<f64>());
    (-rate * maturity).exp() * (forward - (forward * strike).sqrt() * integral / PI)
}

/// A call (`sign` 1) or put (−1) under a `merton` section, by the series of Merton (1976).
pub(crate) fn merton_option(model: &Value, sign: f64, strike: f64, maturity: f64) -> f64 {
    let [spot, rate, dividend, sigma] = fields(model, ["spot", "rate", "dividend", "volatility"]);
    let [intensity, mean, delta] = fields(model, ["jump_intensity", "jump_mean", "jump_volatility"]);
    let (jumps, growth) = (intensity * maturity, mean + 0.5 * delta * delta);
    let (mut log_mass, mut sum) = (-jumps, 0.0);
    for n in (0..200 + 2 * jumps as u32).map(f64::from) {
        let forward = spot * ((rate - dividend) * maturity - jumps * growth.exp_m1() + n * growth).exp();
        sum += log_mass.exp() * black(sign, forward, strike, (sigma * sigma * maturity + n * delta * delta).sqrt());
        log_mass += (jumps / (n + 1.0)).ln();
    }
    (-rate * maturity).exp() * sum
}

/// A bond under a `cir` section: Cox, Ingersoll and Ross (1985), eq. 23.
pub(crate) fn cir_bond(model: &Value, maturity: f64) -> f64 {
    let [r, kappa, theta, sigma] = fields(model, ["initial_rate", "mean_reversion", "long_run_rate", "volatility"]);
    let gamma = (kappa * kappa + 2.0 * sigma * sigma).sqrt();
    let denominator = (gamma + kappa) * (gamma * maturity).exp_m1() + 2.0 * gamma;
    let a = (2.0 * gamma * (0.5 * (kappa + gamma) * maturity).exp() / denominator)
        .powf(2.0 * kappa * theta / (sigma * sigma));
    a * (-2.0 * (gamma * maturity).exp_m1() / denominator * r).exp()
}
