//! One case of the sweep: jobs, and what their values must add up to.

use serde_json::{Value, json};
use tiltmc::{Figure, Greek};

/// The relative error of a reference, unless its case says more.
const PRECISION: f64 = 1e-9;
/// The relative bump of a reference's spot and volatility, and the absolute bump of its rate.
const BUMP: f64 = 4e-4;

/// Σ weight × value of some jobs = `truth`.
pub(super) struct Case {
    /// Each weight with a job's `model` and `payoff`.
    pub(super) legs: Vec<(f64, Value)>,
    pub(super) truth: Figure,
    /// The true Greeks of the one leg.
    pub(super) greeks: Vec<(Greek, Figure)>,
}

impl Case {
    /// A job that is worth `truth`.
    pub(super) fn known(model: &Value, payoff: Value, truth: f64) -> Self {
        Self::identity(model, [(1.0, payoff)], truth)
    }

    /// Payoffs whose weighted values add up to `truth`.
    pub(super) fn identity(model: &Value, legs: impl IntoIterator<Item = (f64, Value)>, truth: f64) -> Self {
        let legs = legs.into_iter().map(|(weight, payoff)| (weight, json!({"model": model, "payoff": payoff})));
        Self { legs: legs.collect(), truth: Figure::new(truth, PRECISION * truth.abs()), greeks: Vec::new() }
    }

    /// Adds an absolute `error` to that of the reference.
    pub(super) fn within(mut self, error: f64) -> Self {
        self.truth.std_error += error;
        self
    }

    /// Asks for every Greek of a job on one asset, whose value under any such model is `price`. A reference's own
    /// error is its change from twice the bump, and the absolute `noise` of `price` over the bump.
    pub(super) fn with_greeks(mut self, price: impl Fn(&Value) -> f64, noise: f64) -> Self {
        let model = &self.legs[0].1["model"];
        let (volatility, power) = if model["variance"].is_number() { ("variance", 2.0) } else { ("volatility", 1.0) };
        let middle = price(model);
        for (field, power, greeks) in [
            ("spot", 1.0, &[Greek::Delta, Greek::Gamma][..]),
            (volatility, power, &[Greek::Vega]),
            ("rate", 1.0, &[Greek::Rho]),
        ] {
            let today = model[field].as_f64().unwrap_or(f64::NAN).powf(1.0 / power);
            let step = if field == "rate" { BUMP } else { BUMP * today };
            let [far_down, down, up, far_up] = [-2.0, -1.0, 1.0, 2.0].map(|node: f64| {
                let mut bumped = model.clone();
                bumped[field] = (today + node * step).powf(power).into();
                price(&bumped)
            });
            for &greek in greeks {
                let (short, long, divisor) = match greek {
                    Greek::Gamma => (up + down - 2.0 * middle, 0.25 * (far_up + far_down - 2.0 * middle), step * step),
                    _ => (0.5 * (up - down), 0.25 * (far_up - far_down), step),
                };
                let correction = (short - long) / 3.0;
                let error = 0.05 * correction.abs() + noise + 64.0 * f64::EPSILON * middle.abs();
                self.greeks.push((greek, Figure::new((short + correction) / divisor, error / divisor)));
            }
        }
        self
    }
}
