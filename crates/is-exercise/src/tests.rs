//! The parts of the regression, each against a known answer.

use is_core::capability::Piece;
use is_core::{Budget, LANES, Row, Run, Scratch, Stream};
use is_math::normal::{cdf, inverse_cdf};

use crate::effort::american_dates;
use crate::equations::NormalEquations;
use crate::network::{Network, Standard};
use crate::tilt::Tilt;
use crate::touch::peaks;
use crate::training::{Points, Trainer};
use crate::trial::{Trial, TrialBlock};

/// Two inputs and two units.
fn network() -> Network {
    let standards = vec![Standard { centre: 1.0, gain: 2.0 }, Standard { centre: -3.0, gain: 0.5 }];
    Network {
        standards,
        hidden: vec![0.3, 1.0, -0.5, -0.2, 0.4, 0.8],
        output: vec![-1.0, 0.6, -0.3, 0.7, -0.4],
        scale: 2.0,
    }
}

fn inputs() -> [Row; 2] {
    [Row::from_fn(|i| 0.05 * i as f64 - 0.5), Row::from_fn(|i| (i as f64).sin() - 3.0)]
}

#[test]
fn a_network_is_its_formula_however_its_inputs_are_standardised() {
    let other = network().restandardized(&[Standard { centre: 0.2, gain: 0.7 }, Standard { centre: 4.0, gain: 3.0 }]);
    let [first, second] = inputs();
    for i in 0..LANES {
        let (x, y) = (2.0 * (first[i] - 1.0), 0.5 * (second[i] + 3.0));
        let units = 0.7 * (0.3 + x - 0.5 * y).hypot(1.0) - 0.4 * (-0.2 + 0.4 * x + 0.8 * y).hypot(1.0);
        let truth = 2.0 * (-1.0 + 0.6 * x - 0.3 * y + units).exp().ln_1p();
        assert!([&network(), &other].iter().all(|it| (it.value(&inputs())[i] / truth - 1.0).abs() < 1e-11));
    }
}

#[test]
fn the_gradient_is_the_slope_in_each_coefficient() {
    let mut gradient = Scratch::new(network().size());
    network().gradient(&inputs(), &Row::splat(1.0), &mut gradient);
    for (coefficient, row) in gradient.iter().enumerate() {
        let step =
            |size: f64| (0..gradient.len()).map(|k| if k == coefficient { size } else { 0.0 }).collect::<Vec<_>>();
        let [down, up] = [-1e-5, 1e-5].map(|size| network().moved(&step(size)).value(&inputs()));
        assert!((0..LANES).all(|i| ((up[i] - down[i]) / 2e-5 - row[i]).abs() < 1e-7), "coefficient {coefficient}");
    }
}

#[test]
fn the_normal_equations_recover_more_coefficients_than_there_are_lanes() {
    let (truth, mut stream): (Vec<f64>, _) = ((0..70).map(f64::from).collect(), Stream::new(0, "equations", 0));
    let (mut equations, mut block) = (NormalEquations::new(truth.len()), Scratch::new(truth.len() + 1));
    for _ in 0..4 {
        stream.fill_normal(&mut block);
        block[truth.len()] = is_math::rows::dot(&truth, &block[..truth.len()]);
        equations.add(&block);
    }
    assert!(equations.solve(0.0).unwrap().iter().zip(&truth).all(|(found, truth)| (found - truth).abs() < 1e-9));
}

#[test]
fn a_network_learns_the_value_of_a_put() {
    let put = |price: f64| {
        let d = (price / 100.0).ln() / 0.1 + 0.05;
        100.0 * cdf(0.1 - d) - price * cdf(-d)
    };
    let block = |index: usize| {
        let price = Row::from_fn(|i| 100.0 * (0.2 * inverse_cdf(((16 * i + index) as f64 + 0.5) / 1024.0)).exp());
        let (margin, target) = (Row::from_fn(|i| 100.0 - price[i]), Row::from_fn(|i| put(price[i])));
        Points { inputs: vec![margin], target, weight: Row::splat(1.0), knee: 1.0 }
    };
    let network = Trainer::new(8, 1, Stream::new(0, "units", 0)).fit(&mut (0..16).map(block).collect::<Vec<_>>(), None);
    let prices = Row::from_fn(|i| 70.0 + i as f64);
    let fitted = network.value(&[Row::from_fn(|i| 100.0 - prices[i])]);
    assert!((0..LANES).all(|i| (fitted[i] - put(prices[i])).abs() < 0.04), "{fitted:?}");
}

#[test]
fn the_ratios_of_the_periods_multiply_to_that_of_the_mixture() {
    let tilt = Tilt { shares: vec![0.25, 0.75], drifts: vec![vec![1.0, 2.0], vec![-0.5, 0.3]] };
    let (normals, mut shares) = (inputs(), tilt.today());
    let [early, late] = [0, 1].map(|period| tilt.ratio(period..period + 1, &mut shares, &normals[period..][..1]));
    for i in 0..LANES {
        let density = |[a, b]: [f64; 2]| (a * normals[0][i] + b * normals[1][i] - 0.5 * (a * a + b * b)).exp();
        let mixture = 0.25 * density([1.0, 2.0]) + 0.75 * density([-0.5, 0.3]);
        assert!((early[i] * late[i] * mixture - 1.0).abs() < 1e-12);
    }
}

#[test]
fn a_trial_tells_the_noise_of_the_lookahead_from_the_errors_of_the_fit() {
    let (mut stream, mut normals) = (Stream::new(0, "trial", 0), [Row::ZERO; 3]);
    let block = |_| {
        stream.fill_normal(&mut normals);
        [1, 2].map(|own| {
            let lower = Row::from_fn(|i| 10.0 + 2.0 * normals[0][i] + normals[own][i]);
            TrialBlock { lower, upper: Row::from_fn(|i| lower[i] + 0.5), square: Row::splat(20.0) }
        })
    };
    let trial = Trial::of(&(0..200).map(block).collect::<Vec<_>>(), 10.0, 7);
    // On 12,800 paths a variance is known to about 1.5%.
    for (found, truth) in [(trial.residual, 0.04), (trial.noise, 0.01), (trial.gap, 0.05), (trial.crude, 1.0)] {
        assert!((found / truth - 1.0).abs() < 0.06, "{trial:?}");
    }
}

#[test]
fn only_a_highest_amount_at_a_positive_price_is_a_peak() {
    let levels = |pieces: &[Piece]| {
        let (levels, _) = peaks(pieces, 100_f64.ln());
        levels.iter().map(|level| (level.log_level.exp().round(), level.side)).collect::<Vec<_>>()
    };
    let (none, all) = (f64::NEG_INFINITY, f64::INFINITY);
    assert_eq!(levels(&[Piece::new(85.0, 105.0, -85.0, 1.0), Piece::new(105.0, 125.0, 125.0, -1.0)]), [(105.0, 1.0)]);
    assert_eq!(
        levels(&[Piece::new(none, 80.0, 1.0, 0.0), Piece::new(120.0, all, 1.0, 0.0)]),
        [(80.0, -1.0), (120.0, 1.0)]
    );
    assert_eq!(levels(&[Piece::new(none, 90.0, 90.0, -1.0)]), []);
    assert_eq!(levels(&[Piece::new(110.0, all, -110.0, 1.0)]), []);
}

#[test]
fn a_tighter_target_or_a_longer_life_takes_more_dates() {
    let dates = |rel_error: f64, life: f64| american_dates(Run::rel_error(rel_error).budget().unwrap(), life);
    assert_eq!([dates(1e-2, 1.0), dates(1e-3, 1.0), dates(1e-3, 2.0), dates(1e-6, 1.0)], [32, 64, 128, 256]);
    assert_eq!(american_dates(Budget::Paths(1000), 5.0), 64);
}
