//! The quadrature rules against integrals known in closed form.

use is_math::normal::{cdf, pdf};
use is_math::quadrature::{Adaptive, Rule};

#[test]
fn gauss_legendre_is_exact_below_twice_its_nodes() {
    for nodes in [1, 2, 7, 40] {
        let (rule, degree) = (Rule::legendre(nodes), 2 * nodes as i32 - 1);
        let truth = 2_f64.powi(degree + 1) / f64::from(degree + 1);
        assert!((rule.integrate(0.0, 2.0, |x| x.powi(degree)) / truth - 1.0).abs() < 1e-13);
        assert!(rule.points(0.0, 2.0).map(|(x, _)| x).is_sorted());
    }
}

#[test]
fn the_smooth_rule_keeps_relative_precision_in_a_far_tail() {
    let tail = Adaptive::smooth(8, 1e-12).integrate(&[38.0, 20.0], 0.0, pdf);
    assert!((tail.value / cdf(-20.0) - 1.0).abs() < 1e-12 && tail.error < 1e-12 * tail.value);
}

#[test]
fn the_rough_rule_bounds_its_error_wherever_a_jump_is() {
    for edge in [1e-7, 0.3, 0.5, 0.999_999] {
        let digital = Adaptive::rough(1e-10).integrate(&[0.0, 1.0], 0.0, |x| if x > edge { pdf(x) } else { 0.0 });
        assert!((digital.value - (cdf(1.0) - cdf(edge))).abs() < digital.error + 1e-15, "{edge}: {digital:?}");
        assert!(digital.error < 1e-9 * digital.value);
    }
}

#[test]
fn a_failure_shows_in_the_error_or_is_passed_on() {
    let rule = Adaptive::smooth(8, 1e-12).with_max_splits(20);
    assert!(rule.integrate(&[0.0, 1.0], 0.0, f64::recip).error > 0.1);
    assert!(rule.integrate(&[-1.0, 1.0], 0.0, f64::sqrt).value.is_nan());
    assert_eq!(rule.integrate_all(&[0.0, 1.0], &[0.0], |_, _| Err("stopped")), Err("stopped"));
}

#[test]
fn several_outputs_share_their_nodes() {
    let both = Adaptive::smooth(6, 1e-11).integrate_all(&[0.0, 4.0], &[0.0, 0.0], |points, values| {
        values.chunks_mut(2).zip(points).for_each(|(pair, x)| pair.copy_from_slice(&[x.exp(), 1e-200 * x.sqrt()]));
        Ok::<_, ()>(())
    });
    for (integral, truth) in both.unwrap().iter().zip([4_f64.exp_m1(), 16e-200 / 3.0]) {
        assert!((integral.value / truth - 1.0).abs() < 1e-11);
    }
}
