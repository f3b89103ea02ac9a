//! Values of one asset's options, computed apart from the engine and by other means than its own.

use std::f64::consts::PI;

use serde_json::Value;
use tiltmc::engine::math::complex::{self, Complex};
use tiltmc::engine::math::normal::{cdf, pdf};
use tiltmc::engine::math::quadrature::Rule;

/// The standard deviations beyond which a normal law has no mass that matters here.
const REACH: f64 = 9.0;

/// These numbers of a job's section; 0 for any that it lacks.
pub(super) fn fields<const N: usize>(section: &Value, names: [&str; N]) -> [f64; N] {
    names.map(|name| section[name].as_f64().unwrap_or(0.0))
}

/// The payoff `constant` + `slope`·S where ln S is in `range`.
#[derive(Clone, Copy)]
pub(super) struct Ramp {
    pub(super) constant: f64,
    pub(super) slope: f64,
    pub(super) range: [f64; 2],
}

impl Ramp {
    /// That of a `vanilla`, `digital` or `cash` section.
    pub(super) fn of(payoff: &Value) -> Self {
        let ([strike], sign) = (fields(payoff, ["strike"]), if payoff["type"] == "put" { -1.0 } else { 1.0 });
        let range = if sign > 0.0 { [strike.ln(), f64::INFINITY] } else { [f64::NEG_INFINITY, strike.ln()] };
        let (constant, slope) = if payoff["kind"] == "vanilla" { (-sign * strike, sign) } else { (1.0, 0.0) };
        Self { constant, slope, range }
    }

    fn within(self, [low, high]: [f64; 2]) -> Self {
        let from = self.range[0].max(low);
        Self { range: [from, self.range[1].min(high).max(from)], ..self }
    }

    /// Its mean when ln S is normal.
    pub(super) fn mean(self, centre: f64, deviation: f64) -> f64 {
        let mass = |centre: f64| {
            let [from, to] = self.range.map(|end| (end - centre) / deviation);
            if from > 0.0 { cdf(-from) - cdf(-to) } else { cdf(to) - cdf(from) }
        };
        let variance = deviation * deviation;
        self.constant * mass(centre) + self.slope * (centre + 0.5 * variance).exp() * mass(centre + variance)
    }
}

/// The log-price of a `black-scholes` section.
#[derive(Clone, Copy)]
pub(super) struct Lognormal {
    pub(super) start: f64,
    pub(super) drift: f64,
    pub(super) volatility: f64,
    pub(super) rate: f64,
}

impl Lognormal {
    pub(super) fn of(model: &Value) -> Self {
        let [spot, volatility, rate, dividend] = fields(model, ["spot", "volatility", "rate", "dividend"]);
        Self { start: spot.ln(), drift: rate - dividend - 0.5 * volatility * volatility, volatility, rate }
    }

    pub(super) fn discount(self, time: f64) -> f64 {
        (-self.rate * time).exp()
    }

    /// The mean of `ramp` at `time`.
    pub(super) fn mean(self, ramp: Ramp, time: f64) -> f64 {
        ramp.mean(self.start + self.drift * time, self.volatility * time.sqrt())
    }

    /// The same on paths that never leave `corridor`, by the method of images.
    pub(super) fn surviving(self, ramp: Ramp, corridor: [f64; 2], time: f64) -> f64 {
        let (ramp, width) = (ramp.within(corridor), corridor[1] - corridor[0]);
        let image = |start: f64| {
            let mean = Self { start, ..self }.mean(ramp, time);
            if mean == 0.0 { 0.0 } else { (self.drift * (start - self.start) / self.volatility.powi(2)).exp() * mean }
        };
        let mirrored = 2.0 * (if corridor[0].is_finite() { corridor[0] } else { corridor[1] }) - self.start;
        let count = if width.is_finite() { 1 + (REACH * self.volatility * time.sqrt() / width) as i32 } else { 0 };
        let shifts = (-count..=count).map(|n| if n == 0 { 0.0 } else { 2.0 * f64::from(n) * width });
        shifts.map(|shift| image(self.start + shift) - image(mirrored + shift)).sum()
    }

    /// The same on paths that are in `corridor` on so many even `dates`, by carrying the density forward.
    pub(super) fn surviving_on(self, dates: usize, ramp: Ramp, corridor: [f64; 2], time: f64) -> f64 {
        let (step, spread) = (time / dates as f64, self.volatility * time.sqrt());
        let (deviation, reach) = (self.volatility * step.sqrt(), (self.drift * time).abs() + (REACH + spread) * spread);
        let (low, high) = (corridor[0].max(self.start - reach), corridor[1].min(self.start + reach));
        let (rule, panels) = (Rule::legendre(16), ((high - low) / (4.0 * deviation)).ceil());
        let edge = |k: u32| low + (high - low) * f64::from(k) / panels;
        let nodes: Vec<(f64, f64)> = (0..panels as u32).flat_map(|k| rule.points(edge(k), edge(k + 1))).collect();
        let mut masses = vec![(self.start, 1.0)];
        for _ in 1..dates {
            let arrive = |&(x, weight): &(f64, f64)| {
                let from = x - self.drift * step;
                let near = &masses[masses.partition_point(|mass| mass.0 < from - REACH * deviation)..];
                let near = near.iter().take_while(|mass| mass.0 < from + REACH * deviation);
                (x, weight / deviation * near.map(|(y, mass)| mass * pdf((from - y) / deviation)).sum::<f64>())
            };
            masses = nodes.iter().map(arrive).collect();
        }
        masses.iter().map(|&(start, mass)| mass * Self { start, ..self }.mean(ramp.within(corridor), step)).sum()
    }
}

/// A `vanilla` or a `digital` under a `heston` section, to about 1e-13 of the spot: Lewis's integral on Re z = ½
/// ("Option Valuation under Stochastic Volatility", 2000), by the trapezoid rule.
pub(super) fn heston(model: &Value, payoff: &Value) -> f64 {
    const STEP: f64 = 0.08;
    let [spot, rate, dividend, v] = fields(model, ["spot", "rate", "dividend", "variance"]);
    let [kappa, theta, xi, rho] =
        fields(model, ["mean_reversion", "long_run_variance", "vol_of_variance", "correlation"]);
    let ([strike, time], is_digital) = (fields(payoff, ["strike", "maturity"]), payoff["kind"] == "digital");
    let forward = spot * ((rate - dividend) * time).exp();
    let (exp, ln) = (|z: Complex| 1.0 + complex::exp_m1(z), |z: Complex| complex::ln_1p(z - 1.0));
    let term = |k: u32| {
        let z = Complex::new(0.5, STEP * f64::from(k));
        let b = kappa - rho * xi * z;
        let d = complex::sqrt(b * b + xi * xi * z * (1.0 - z));
        let (g, decay) = ((b - d) / (b + d), exp(-d * time));
        let level = kappa * theta * ((b - d) * time - 2.0 * ln((1.0 - g * decay) / (1.0 - g)));
        let moment =
            exp((level + v * (b - d) * (1.0 - decay) / (1.0 - g * decay)) / (xi * xi) + z * (forward / strike).ln());
        moment * (if k == 0 { 0.5 } else { 1.0 }) / if is_digital { z } else { z * (1.0 - z) }
    };
    let integral =
        STEP / PI * (0..).map(term).take_while(|term| term.norm_sqr() > 1e-34).map(|term| term.re).sum::<f64>();
    // The integral is the chance of ending above the strike, or the mean of min(S, K) over the strike.
    (-rate * time).exp()
        * match (is_digital, payoff["type"] == "put") {
            (true, false) => integral,
            (true, true) => 1.0 - integral,
            (false, false) => forward - strike * integral,
            (false, true) => strike * (1.0 - integral),
        }
}
