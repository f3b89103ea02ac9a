//! Several assets whose volatility curves differ in shape, against Margrabe's formula.

use serde_json::{Value, json};
use tiltmc::{Greek, Run};

use crate::support::{assert_agrees_to, black, job_of, under};

/// Term volatilities at a quarter and at a year.
type Terms = [f64; 2];

const FALLING: Terms = [0.4, 0.28];
const RISING: Terms = [0.18, 0.25];
const CORRELATION: f64 = 0.8;

/// The option to exchange one asset for the other after a year, with the covariance summed over the two pieces.
fn margrabe(first: Terms, second: Terms) -> f64 {
    let forward = |[early, year]: Terms| [early, ((year * year - 0.25 * early * early) / 0.75).sqrt()];
    let (a, b) = (forward(first), forward(second));
    let variance = |k: usize| a[k] * a[k] + b[k] * b[k] - 2.0 * CORRELATION * a[k] * b[k];
    black(1.0, 100.0, 100.0, (0.25 * variance(0) + 0.75 * variance(1)).sqrt())
}

fn lognormal(curves: [Terms; 2]) -> Value {
    let curves = curves.map(|values| json!({"times": [0.25, 1], "values": values}));
    json!({"kind": "black-scholes", "spot": [100, 100], "rate": 0.03, "volatility": curves, "correlation": CORRELATION})
}

fn exchange() -> Value {
    json!({"kind": "spread", "strike": 0, "maturity": 1})
}

#[test]
fn the_correlation_is_that_of_each_instant() {
    let flat =
        |terms: Terms| json!({"times": [0.25, 1], "strikes": [80, 120], "volatilities": terms.map(|it| [it; 2])});
    let local = json!({"kind": "local-vol", "spot": [100, 100], "rate": 0.03, "correlation": CORRELATION,
        "surface": [flat(FALLING), flat(RISING)]});
    for model in [lognormal([FALLING, RISING]), local] {
        let estimate = under(&job_of(&model, &exchange(), "auto"), &Run::default());
        assert_agrees_to(&estimate, margrabe(FALLING, RISING), 1e-10, 1e-4);
    }
}

#[test]
fn curves_of_one_shape_take_one_step_and_keep_it_under_vega() {
    for (second, steps) in [(FALLING.map(|it| 0.5 * it), 1), (RISING, 2)] {
        let job = job_of(&lognormal([FALLING, second]), &exchange(), "auto");
        assert_eq!(job.problem().unwrap().layout().times.len(), steps);
        let vega = under(&job, &Run::default().with_greeks([Greek::Vega])).greeks[&Greek::Vega].figures()[0];
        let [down, up] = [-1e-6, 1e-6].map(|bump| margrabe(FALLING.map(|it| it + bump), second));
        let truth = (up - down) / 2e-6;
        assert!((vega.value - truth).abs() < 4.0 * vega.std_error + 1e-6 && vega.std_error < 0.1, "{vega:?}: {truth}");
    }
}
