//! Pham (2010), §5.2.

use std::f64::consts::PI;

use is_asymptotics::{geodesic::StochasticVolatility, heston::Heston};

use crate::assert_close;

const LOG_MONEYNESS: [f64; 8] = [-3.0, -0.2, 1e-200, 1e-9, 1e-4, 0.05, 1.0, 500.0];

#[test]
fn lognormal_volatility_gives_the_hyperbolic_distance() {
    // d(x) = asinh(νx/α)/ν, whichever state carries the volatility, rising or falling.
    for nu in [1e-6, 0.5, 20.0] {
        for x in LOG_MONEYNESS {
            let distances = [
                StochasticVolatility::new(0.2, |y| y, |y| nu * y).unwrap().distance(x),
                StochasticVolatility::new(0.0, |y: f64| 0.2 * (-y).exp(), |_| nu).unwrap().distance(x),
                StochasticVolatility::new(5.0, |y| 1.0 / y, |y| nu * y).unwrap().distance(x),
            ];
            for distance in distances {
                assert_close(distance.unwrap(), (nu * x.abs() / 0.2).asinh() / nu, 1e-10);
            }
        }
    }
}

#[test]
fn square_root_variance_gives_hestons_smile_at_zero_correlation() {
    for sigma in [0.2, 1.5] {
        let model = StochasticVolatility::new(0.04, f64::sqrt, |v: f64| sigma * v.sqrt()).unwrap();
        let heston = Heston::new(0.04, sigma, 0.0).unwrap();
        for x in LOG_MONEYNESS.into_iter().chain([0.0]) {
            assert_close(model.implied_volatility(x).unwrap(), heston.implied_volatility(x).unwrap(), 1e-10);
        }
    }
}

#[test]
fn a_volatility_that_cannot_rise_gives_a_flat_smile() {
    let constant = StochasticVolatility::new(0.0, |_| 0.3, |_| 1.0).unwrap();
    let at_its_peak = StochasticVolatility::new(0.0, |y: f64| 0.2 + 0.1 * y.cos(), |_| 1.0).unwrap();
    assert_close(constant.implied_volatility(2.0).unwrap(), 0.3, 1e-14);
    assert_close(at_its_peak.implied_volatility(2.0).unwrap(), 0.3, 1e-14);
}

#[test]
fn a_capped_volatility_runs_along_its_cap() {
    // Climbing from 0.2 to the cap 0.4 with γ = 1 adds ∫√(1 − (y/0.4)²) dy = 0.4(π/6 − √3/8).
    let model = StochasticVolatility::new(0.2, |y: f64| y.min(0.4), |_| 1.0).unwrap();
    assert_close(model.distance(2.0).unwrap(), 2.0 / 0.4 + 0.4 * (PI / 6.0 - 3f64.sqrt() / 8.0), 1e-8);
}

#[test]
fn the_geodesic_crosses_a_valley_when_the_far_side_is_better() {
    // From y = 0 the volatility rises to 0.21 on the right; on the left it dips and then grows without bound.
    let volatility = |y: f64| if y > -0.1 { 0.2 + 0.1 * y.min(0.1) } else { 0.19 * (-(y + 0.1)).exp() };
    let model = StochasticVolatility::new(0.0, volatility, |_| 1.0).unwrap();
    // Walking to y = −0.1 and following the hyperbolic geodesic from there is a path; starting there is a head start.
    let from_the_valley = (5.0 / 0.19f64).asinh();
    assert!((from_the_valley..from_the_valley + 0.1).contains(&model.distance(5.0).unwrap()));
}

#[test]
fn an_explosive_volatility_reaches_every_far_strike_at_one_cost() {
    // With γ = y², infinite volatility lies at the distance 1/y₀.
    let model = StochasticVolatility::new(0.2, |y| y, |y| y * y).unwrap();
    assert_close(model.distance(10.0).unwrap(), 5.0, 1e-9);
}
