//! The random terms of one job.

use rand::Rng;
use serde_json::{Value, json};
use tiltmc::engine::Stream;

/// The price today of the one asset of a drawn model.
pub(super) const SPOT: f64 = 100.0;

/// The numbers of one job, which depend on the seed, its kind and its index alone.
pub(super) struct Draw(Stream);

/// `x` to five digits, so that a job that fails is short enough to read.
pub(super) fn rounded(x: f64) -> f64 {
    format!("{x:.4e}").parse().unwrap_or(x)
}

impl Draw {
    pub(super) fn new(seed: u64, kind: &str, index: u64) -> Self {
        Self(Stream::new(seed, kind, index))
    }

    /// A seed for a run.
    pub(super) fn seed(&mut self) -> u64 {
        self.0.next_u32().into()
    }

    pub(super) fn uniform(&mut self, low: f64, high: f64) -> f64 {
        rounded(low + (high - low) * f64::from(self.0.next_u32()) / f64::from(u32::MAX))
    }

    /// A number whose logarithm is uniform.
    pub(super) fn scale(&mut self, low: f64, high: f64) -> f64 {
        rounded(self.uniform(low.ln(), high.ln()).exp())
    }

    pub(super) fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.0.next_u32() as usize % choices.len()]
    }

    pub(super) fn maturity(&mut self) -> f64 {
        self.pick(&[0.1, 0.25, 0.5, 1.0, 2.0, 5.0])
    }

    /// `"call"` or `"put"`.
    pub(super) fn side(&mut self) -> &'static str {
        self.pick(&["call", "put"])
    }

    /// A price between `low` and `high` standard deviations from the spot, for a drawn `model` at `time`.
    pub(super) fn level(&mut self, model: &Value, time: f64, low: f64, high: f64) -> f64 {
        let volatility = model["volatility"].as_f64().or(model["variance"].as_f64().map(f64::sqrt)).unwrap_or(0.25);
        rounded(SPOT * (self.uniform(low, high) * volatility * time.sqrt()).exp())
    }

    fn asset(&mut self, kind: &str, fields: Value) -> Value {
        let mut model =
            json!({"kind": kind, "spot": SPOT, "rate": self.uniform(-0.01, 0.08), "dividend": self.uniform(0.0, 0.05)});
        fields.as_object().into_iter().flatten().for_each(|(name, value)| model[name] = value.clone());
        model
    }

    pub(super) fn black_scholes(&mut self) -> Value {
        let fields = json!({"volatility": self.scale(0.08, 0.7)});
        self.asset("black-scholes", fields)
    }

    pub(super) fn merton(&mut self) -> Value {
        let fields = json!({"volatility": self.scale(0.1, 0.4), "jump_intensity": self.scale(0.05, 2.0),
            "jump_mean": self.uniform(-0.25, 0.05), "jump_volatility": self.uniform(0.03, 0.25)});
        self.asset("merton", fields)
    }

    /// From well within Feller's condition to far outside it.
    pub(super) fn heston(&mut self) -> Value {
        let fields = json!({"variance": self.scale(0.02, 0.15), "mean_reversion": self.scale(0.5, 4.0),
            "long_run_variance": self.scale(0.03, 0.12), "vol_of_variance": self.uniform(0.2, 1.0),
            "correlation": self.uniform(-0.9, 0.1)});
        self.asset("heston", fields)
    }

    pub(super) fn hull_white_sv(&mut self) -> Value {
        let fields = json!({"variance": self.scale(0.02, 0.15), "variance_drift": self.uniform(-0.2, 0.2),
            "vol_of_variance": self.uniform(0.2, 0.8), "correlation": self.uniform(-0.8, -0.1)});
        self.asset("hull-white-sv", fields)
    }

    /// Any model of one asset.
    pub(super) fn one_asset(&mut self) -> Value {
        self.pick(&[Self::black_scholes, Self::merton, Self::heston, Self::hull_white_sv])(self)
    }

    /// Lognormal assets with one correlation.
    pub(super) fn assets(&mut self, count: usize) -> Value {
        let spots: Vec<f64> = (0..count).map(|_| self.uniform(80.0, 120.0)).collect();
        let volatilities: Vec<f64> = (0..count).map(|_| self.scale(0.1, 0.5)).collect();
        let correlation = self.uniform(-0.5 / count as f64, 0.9);
        self.asset("black-scholes", json!({"spot": spots, "volatility": volatilities, "correlation": correlation}))
    }
}
