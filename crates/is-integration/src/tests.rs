//! Integration along a line, on small problems with known answers.

#[path = "../../is-fitting/src/tests/toy.rs"]
mod toy;

use is_core::{FitContext, Integrand, LANES, Row, Run, Stream};
use is_math::normal::{cdf, pdf};
use is_math::{rows, vector};

use self::toy::{call, toy};
use crate::line::{Axis, Integrated, Line};

#[test]
fn quadrature_integrates_a_jump_to_its_stated_precision() {
    let problem = toy(1, |z| if z[0] > 7.3 { z[0] } else { 0.0 }, |_| Vec::new(), &[]);
    let (quadrature, mut value) =
        (Axis { direction: vec![1.0], marks: Vec::new() }.integrate(&problem).unwrap(), [Row::ZERO]);
    quadrature.evaluate(&[], &mut Stream::new(0, "test", 0), &mut value);
    assert!((value[0][0] / pdf(7.3) - 1.0).abs() < quadrature.precision() && quadrature.precision() < 1e-9);
}

#[test]
fn the_line_keeps_the_mean_and_its_controls_take_most_of_the_variance() {
    // A call on exp(z₁/4) + exp(z₂/4), as the integral over z₁ of Black's formula.
    let black = |strike: f64| 0.03125_f64.exp() * cdf(0.25 - 4.0 * strike.ln()) - strike * cdf(-4.0 * strike.ln());
    let given = |z: f64| {
        Some(2.2 - (0.25 * z).exp()).filter(|k| *k > 0.0).map_or(0.03125_f64.exp() + (0.25 * z).exp() - 2.2, black)
    };
    let truth: f64 = (-800..=800).map(|k| 0.01 * f64::from(k)).map(|z| 0.01 * pdf(z) * given(z)).sum();
    let problem = call(2, 2.2);
    let line = Integrated::steepest(&problem, &FitContext::new(&Run::paths(1 << 14)).unwrap()).unwrap().unwrap().line;
    let deviations = [false, true].map(|controlled| {
        let integrated = Integrated::new(&problem, &Line { controlled, ..line.clone() }).unwrap();
        // The other direction, by the trapezoidal rule.
        let across = Row::from_fn(|i| 0.3 * (i as f64 - 0.5 * LANES as f64));
        let normals = [line.direction[1], -line.direction[0]].map(|u| Row::from_fn(|i| u * across[i]));
        let (mut values, weights) = ([Row::ZERO], across.map(|z| 0.3 * pdf(z)));
        integrated.evaluate(&normals, &mut Stream::new(0, "test", 0), &mut values);
        values[0].update(|_, x| x - truth);
        assert!(vector::dot(&weights, &*values[0]).abs() < 1e-7, "{controlled}");
        vector::dot(&weights, &*rows::squared_norm(&values)).sqrt()
    });
    assert!(deviations[1] < 0.1 * deviations[0], "{deviations:?}");
}
