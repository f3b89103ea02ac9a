//! The random models and levels of the sweep.

use serde_json::{Value, json};

use crate::draw::{Draw, SPOT, rounded};

impl Draw {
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

    /// Lognormal assets with one correlation.
    pub(super) fn assets(&mut self, count: usize) -> Value {
        let spots: Vec<f64> = (0..count).map(|_| self.uniform(80.0, 120.0)).collect();
        let volatilities: Vec<f64> = (0..count).map(|_| self.scale(0.1, 0.5)).collect();
        let correlation = self.uniform(-0.5 / count as f64, 0.9);
        self.asset("black-scholes", json!({"spot": spots, "volatility": volatilities, "correlation": correlation}))
    }
}
