//! Pham (2010), §6.1, against quadrature of the binomial mixture.

use gauss_quad::GaussLegendre;
use is_asymptotics::{
    cramer::Law,
    credit::{large_loss_decay, rare_default_decay, tail_bound},
};
use is_math::normal::{LN_SQRT_2PI, inverse_cdf, ln_cdf};

use crate::{assert_close, log_sum};

/// ln P(at most `survivors` of `n` obligors survive), with its integral over the factor taken from −8 to 60.
fn exact(n: f64, survivors: u32, pd: f64, loading: f64) -> f64 {
    let threshold = inverse_cdf(pd);
    let given = |z: f64| {
        let score = (loading * z + threshold) / (1.0 - loading * loading).sqrt();
        let (defaults, odds) = (ln_cdf(score), ln_cdf(-score) - ln_cdf(score));
        let terms = (1..=survivors).map(f64::from).scan(n * defaults, |term, k| {
            *term += ((n - k + 1.0) / k).ln() + odds;
            Some(*term)
        });
        log_sum(terms.chain([n * defaults])) - 0.5 * z * z - LN_SQRT_2PI
    };
    let rule = GaussLegendre::new(8.try_into().unwrap());
    let panels = (-80..600).map(|panel| 0.1 * f64::from(panel));
    log_sum(panels.flat_map(|left| {
        rule.as_node_weight_pairs().iter().map(move |&(x, w)| given(left + 0.05 * (x + 1.0)) + (0.05 * w).ln())
    }))
}

/// The coefficient γ of y = −γs + b√s + c through three points (s, y): both limits have a correction in √s.
fn leading_decay(points: [(f64, f64); 3]) -> f64 {
    let [a, b, c] = points.map(|(s, y)| (s.sqrt(), y));
    -((c.1 - b.1) / (c.0 - b.0) - (b.1 - a.1) / (b.0 - a.0)) / (c.0 - a.0)
}

#[test]
fn the_quadrature_reproduces_an_orthant_probability() {
    // Two normals of correlation ½ are both positive with probability 1/3.
    assert_close(exact(2.0, 0, 0.5, 0.5f64.sqrt()), -3f64.ln(), 1e-12);
}

#[test]
fn theorem_6_1_gives_the_decay_of_the_exact_tail() {
    // With a = 1 a fixed number of obligors survive, so n can be as large as the limit needs.
    for loading in [0.6, 0.9] {
        let points = [1e75, 1e150, 1e300f64].map(|n| (n.ln(), exact(n, 3, 0.05, loading)));
        assert_close(leading_decay(points), large_loss_decay(loading, 1.0).unwrap(), 0.01);
    }
    // With a = ½, √n survive; the rate is within reach only through the ratio to a = 1 at a like threshold.
    let half = exact(1e6, 1000, 0.05, 0.8) - exact(1e4, 100, 0.05, 0.8);
    let whole = exact(1e5, 100, 0.05, 0.8) - exact(1e4, 100, 0.05, 0.8);
    let ratio = (half / 100f64.ln()) / (whole / 10f64.ln());
    assert_close(ratio, large_loss_decay(0.8, 0.5).unwrap() / large_loss_decay(0.8, 1.0).unwrap(), 0.01);
}

#[test]
fn remark_6_2_gives_the_decay_of_the_exact_tail() {
    for (loading, share) in [(0.6, 0.5), (0.9, 0.2)] {
        let points = [100.0, 200.0, 400.0f64].map(|n| (n, exact(n, (n * share) as u32, (-n).exp(), loading)));
        assert_close(leading_decay(points), rare_default_decay(loading, 1.0).unwrap(), 0.01);
    }
}

#[test]
fn the_bound_holds_and_is_within_a_small_factor() {
    for (n, survivors, pd, loading) in [(1000, 700, 0.01, 0.5), (100, 0, 0.02, 0.7), (200, 180, 1e-6, 0.1)] {
        let bound = tail_bound(n, pd, loading, 1.0 - f64::from(survivors) / n as f64).unwrap();
        let slack = bound.log_bound - exact(n as f64, survivors, pd, loading);
        assert!((0.0..3.5).contains(&slack), "{n} obligors: {slack}");
    }
    assert_eq!(tail_bound(100, 0.3, 0.5, 0.1).unwrap().log_bound, 0.0);
}

#[test]
fn the_bound_has_cramers_rate_without_a_factor_and_the_critical_factor_in_a_large_pool() {
    let independent = tail_bound(500, 0.02, 0.0, 0.1).unwrap();
    assert_close(independent.log_bound, -500.0 * Law::bernoulli(0.02).unwrap().saddle(0.1).unwrap().decay_rate, 1e-12);
    assert_eq!(independent.factor_shift, 0.0);
    let critical = (0.8 * inverse_cdf(0.3) - inverse_cdf(0.01)) / 0.6;
    assert_close(tail_bound(100_000_000, 0.01, 0.6, 0.3).unwrap().factor_shift, critical, 1e-6);
}
