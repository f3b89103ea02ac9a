//! Losses under the Gaussian copula.

use serde_json::json;
use tiltmc::engine::math::normal::{cdf, inverse_cdf, pdf};

use crate::draw::Draw;
use crate::sweep::case::Case;

/// The step and the reach of the trapezoid rule over the factor.
const STEP: f64 = 0.02;
const NODES: i32 = 600;

/// Many small loans and a few large ones on one factor, given which the loss is a convolution of two binomials.
pub(super) fn loss_tail(draw: &mut Draw) -> Case {
    let sizes = [(draw.pick(&[20, 100]), 1), (draw.pick(&[1, 3]), draw.pick(&[4, 30]))];
    let groups =
        sizes.map(|(count, exposure): (u32, u32)| (count, exposure, draw.scale(1e-3, 0.03), draw.uniform(0.2, 0.7)));
    let total: u32 = sizes.iter().map(|(count, exposure)| count * exposure).sum();
    let threshold = (f64::from(total) * draw.uniform(0.05, 0.6)).floor() + 0.5;
    let given = |factor: f64| {
        let [small, large] = groups.map(|(count, exposure, pd, loading)| {
            let distance = (inverse_cdf(pd) + loading * factor) / (1.0 - loading * loading).sqrt();
            let (fails, survives) = (cdf(distance), cdf(-distance));
            let term = |ways: &mut f64, k: u32| {
                let mass = *ways * fails.powi(k as i32) * survives.powi((count - k) as i32);
                *ways *= f64::from(count - k) / f64::from(k + 1);
                Some((f64::from(k * exposure), mass))
            };
            (0..=count).scan(1.0, term).collect::<Vec<_>>()
        });
        let beyond =
            |loss: f64| small.iter().filter(|other| loss + other.0 > threshold).map(|other| other.1).sum::<f64>();
        large.iter().map(|&(loss, mass)| mass * beyond(loss)).sum::<f64>()
    };
    let truth = STEP * (-NODES..=NODES).map(|k| STEP * f64::from(k)).map(|z| pdf(z) * given(z)).sum::<f64>();
    let obligors = groups.map(
        |(count, exposure, pd, loading)| json!({"count": count, "exposure": exposure, "pd": pd, "loadings": [loading]}),
    );
    Case::known(
        &json!({"kind": "credit-portfolio", "obligors": obligors}),
        json!({"kind": "loss-tail", "threshold": threshold}),
        truth,
    )
}
