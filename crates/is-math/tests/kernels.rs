//! The vector kernels against the scalar functions of the standard library and `libm`.

use is_math::{LANES, Row, lane, normal, root, rows};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn apply(kernel: fn(&mut Row), x: f64) -> f64 {
    let mut row = Row::splat(x);
    kernel(&mut row);
    row[LANES - 1]
}

fn ulps(a: f64, b: f64) -> u64 {
    a.to_bits().abs_diff(b.to_bits())
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 20_000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn exp_is_within_two_ulp(x in prop_oneof![-750.0..715.0, -1.0..1.0, -1e-9..1e-9]) {
        prop_assert!(ulps(apply(rows::exp, x), x.exp()) <= 2);
        prop_assert!(ulps(lane::exp_saturating(x), x.clamp(-700.0, 700.0).exp()) <= 2);
    }

    #[test]
    fn ln_is_within_two_ulp(
        x in prop_oneof![(1..f64::INFINITY.to_bits()).prop_map(f64::from_bits), 0.5..2.0, 1e-320..1e-308],
    ) {
        prop_assert!(ulps(apply(rows::ln, x), x.ln()) <= 2);
    }

    #[test]
    fn cdf_matches_erfc(x in -37.0..9.0) {
        // The reference rounds x/√2, which costs it x² ulp.
        prop_assert!((apply(rows::cdf, x) / normal::cdf(x) - 1.0).abs() < 2e-15 + 2.3e-16 * x * x);
    }

    #[test]
    fn inverse_cdf_inverts_erfc(p in prop_oneof![1e-9..1.0, (-700.0..0.0).prop_map(f64::exp), 1e-9..2e-3]) {
        let x = apply(rows::inverse_cdf, p);
        let error = (normal::cdf(-x.abs()) - p.min(1.0 - p)) / normal::pdf(x);
        prop_assert!(error.abs() < 1e-13 * x.abs().max(0.1), "{error}");
    }

    #[test]
    fn every_instruction_set_gives_the_same_bits(x in -30.0..30.0_f64) {
        prop_assert_eq!(apply(rows::exp, x), lane::exp(x));
        prop_assert_eq!(apply(rows::ln, x.abs()), lane::ln(x.abs()));
        prop_assert_eq!(apply(rows::cdf, x), lane::cdf(x));
    }

    #[test]
    fn a_normal_pair_lies_on_its_circle(radial: u64, angular: u64) {
        let mut row = Row::from_fn(|i| f64::from_bits(if i < 32 { radial } else { angular }));
        rows::normals_from_bits(std::slice::from_mut(&mut row));
        let (a, b) = (row[0], row[32]);
        prop_assert!(((a * a + b * b) / (-2.0 * lane::uniform(radial).ln()) - 1.0).abs() < 1e-13);
    }
}

#[test]
fn special_values_are_right() {
    let inf = f64::INFINITY;
    assert_eq!([0.0, inf, -inf, 710.0, -746.0].map(|x| apply(rows::exp, x)), [1.0, inf, 0.0, inf, 0.0]);
    assert_eq!([0.0, -0.0, 1.0, inf].map(|x| apply(rows::ln, x)), [-inf, -inf, 0.0, inf]);
    assert_eq!([-inf, inf].map(|x| apply(rows::cdf, x)), [0.0, 1.0]);
    assert_eq!([0.0, 0.5, 1.0].map(|x| apply(rows::inverse_cdf, x)), [-inf, 0.0, inf]);
    for kernel in [rows::exp, rows::ln, rows::cdf, rows::inverse_cdf] {
        assert!(apply(kernel, f64::NAN).is_nan());
    }
    assert!(apply(rows::ln, -1.0).is_nan() && apply(rows::inverse_cdf, -1.0).is_nan());
    assert!(lane::uniform(0) > 0.0 && lane::uniform(u64::MAX) < 1.0);
}

#[test]
fn ln_cdf_is_continuous_and_finite_past_underflow() {
    assert!((normal::ln_cdf(-30.0) / normal::cdf(-30.0).ln() - 1.0).abs() < 1e-15);
    let leading_terms = -5e5 - normal::LN_SQRT_2PI - 1000_f64.ln() - 1e-6;
    assert!((normal::ln_cdf(-1000.0) - leading_terms).abs() < 1e-9);
}

#[test]
fn the_matrix_product_matches_its_definition() {
    let input: Vec<Row> = (0..7).map(|j| Row::from_fn(|i| (i * j) as f64 - 9.0)).collect();
    let matrix: Vec<f64> = (0..35).map(f64::from).collect();
    let mut output = [Row::splat(1.0); 5];
    rows::multiply(&matrix, &input, &mut output);
    for (m, row) in output.iter().enumerate() {
        assert_eq!(*row, Row::from_fn(|i| (0..7).map(|j| matrix[7 * m + j] * input[j][i]).sum()));
    }
}

#[test]
fn roots_are_found_at_any_scale() {
    let found = root::brent(|x| 1e-250 * (x * x - 2.0), 0.0, 2.0, 1e-14).unwrap();
    assert!((found - 2_f64.sqrt()).abs() < 1e-13);
    assert_eq!(root::brent(|x| x * x + 1.0, 0.0, 2.0, 1e-14), None);
    assert_eq!(root::bisect(|x| x <= 0.3, 0.0, 1.0), 0.3);
}
