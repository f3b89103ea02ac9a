//! Credit beyond the Gaussian two-state book: t copulas, migration, borrowers, beta LGDs and hazard curves.

use serde_json::{Value, json};
use tiltmc::engine::math::normal::{cdf, inverse_cdf, pdf};

use crate::draw::Draw;
use crate::sweep::case::Case;

/// The step and the reach of the trapezoid rule over each normal, and its relative error.
const STEP: f64 = 0.2;
const NODES: i32 = 42;
const RULE_ERROR: f64 = 1e-7;

fn normal_mean(f: impl Fn(f64) -> f64) -> f64 {
    STEP * (-NODES..=NODES).map(|k| STEP * f64::from(k)).map(|z| pdf(z) * f(z)).sum::<f64>()
}

/// The mean of `given`, which is told how a probability becomes one given the factor on which all have this `loading`.
///
/// The t copula has 2 degrees of freedom, where the quantile has a closed form and χ²/2 is exponential.
fn mixed(is_t: bool, loading: f64, given: impl Fn(&dyn Fn(f64) -> f64) -> f64) -> f64 {
    let quantile = |p: f64| if is_t { (2.0 * p - 1.0) / (2.0 * p * (1.0 - p)).sqrt() } else { inverse_cdf(p) };
    let residual = (1.0 - loading * loading).sqrt();
    let at = |scale: f64| normal_mean(|z| given(&|p| cdf((quantile(p) * scale + loading * z) / residual)));
    let exponential = |w: f64| if w > 0.0 { -(-cdf(-w)).ln_1p() } else { -cdf(w).ln() };
    if is_t { normal_mean(|w| at(exponential(w).sqrt())) } else { at(1.0) }
}

fn copula(dof: Option<f64>) -> Value {
    dof.map(|dof| json!({"kind": "t", "dof": dof})).into()
}

fn tranche(attachment: f64, detachment: f64) -> Value {
    json!({"kind": "loss-tranche", "attachment": attachment, "detachment": detachment})
}

/// A tail or a tranche of loans that migrate and of one borrower with two, by convolution on their lattice.
pub(super) fn migration(draw: &mut Draw) -> Case {
    let (is_t, loading, count) = (draw.pick(&[false, true]), draw.uniform(0.0, 0.55), draw.pick(&[4_usize, 10]));
    let (slips, rises, pds) =
        (draw.uniform(0.05, 0.1), draw.uniform(0.02, 0.1), [draw.scale(1e-3, 5e-3), draw.scale(0.01, 0.04)]);
    let matrix = [[1.0 - slips, slips - pds[0], pds[0]], [rises, 1.0 - rises - pds[1], pds[1]]];
    let loan = |rating: &str, exposure: u32| json!({"rating": rating, "exposure": exposure, "lgd": 0.5, "loadings": [loading]});
    let mut obligors = [loan("A", 4), loan("A", 8), loan("B", 4)];
    (obligors[0]["count"], obligors[1]["borrower"], obligors[2]["borrower"]) = (json!(count), json!("x"), json!("x"));
    let model = json!({"kind": "credit-portfolio", "copula": copula(is_t.then_some(2.0)), "obligors": obligors,
        "migration": {"ratings": ["A", "B", "D"], "matrix": matrix, "values": [1, 0.75]}});
    // What each obligor loses more as it passes each threshold; the borrower starts from a gain of 1.
    let small = [(slips, 1), (pds[0], 1)];
    let borrower = [(1.0 - rises, 1), (slips, 2), (pds[1], 1), (pds[0], 2)];
    let (from, width) = (((2 * count + 4) as f64 * draw.uniform(0.0, 0.7)).floor(), draw.pick(&[0.0, 2.5, 100.0]));
    let pay = |loss: f64| if width > 0.0 { (loss - from).clamp(0.0, width) } else { f64::from(loss >= from) };
    let truth = mixed(is_t, loading, |chance| {
        let law = |steps: &[(f64, usize)]| {
            let (mut law, mut loss) = (vec![1.0], 0);
            for &(p, more) in steps {
                law.resize(loss + more + 1, 0.0);
                (law[loss], law[loss + more], loss) = (law[loss] - chance(p), chance(p), loss + more);
            }
            law
        };
        let each = law(&small);
        let add = |sum: Vec<f64>, _| {
            let term =
                |k: usize, j: usize| k.checked_sub(j).and_then(|rest| sum.get(rest)).map_or(0.0, |p| p * each[j]);
            (0..sum.len() + 2).map(|k| (0..3).map(|j| term(k, j)).sum()).collect()
        };
        (0..count).fold(law(&borrower), add).iter().enumerate().map(|(k, p)| p * pay(k as f64 - 1.0)).sum()
    });
    let payoff =
        if width > 0.0 { tranche(from, from + width) } else { json!({"kind": "loss-tail", "threshold": from}) };
    Case::known(&model, payoff, truth).within(RULE_ERROR * truth)
}

/// The tail of equal loans with uniform LGDs, whose sum has the Irwin–Hall law.
pub(super) fn uniform_lgds(draw: &mut Draw) -> Case {
    let (is_t, loading, count) = (draw.pick(&[false, true]), draw.uniform(0.0, 0.55), draw.pick(&[1, 4, 12]));
    let (pd, threshold) = (draw.scale(3e-3, 0.05), f64::from(count) * draw.uniform(0.05, 0.6));
    let choose = |n: i32, k: i32| (0..k).map(|j| f64::from(n - j) / f64::from(j + 1)).product::<f64>();
    // The chance that n uniforms exceed the threshold is that of their falling short of n less it.
    let beyond = |n: i32| {
        let term = |k: i32| (-1_f64).powi(k) * choose(n, k) * (f64::from(n - k) - threshold).max(0.0).powi(n);
        (0..=n).map(term).sum::<f64>() / (1..=n).map(f64::from).product::<f64>()
    };
    let weights: Vec<(i32, f64)> = (1..=count).map(|n| (n, choose(count, n) * beyond(n))).collect();
    let truth = mixed(is_t, loading, |chance| {
        let p = chance(pd);
        weights.iter().map(|&(n, weight)| weight * p.powi(n) * (1.0 - p).powi(count - n)).sum()
    });
    let obligor = json!({"count": count, "pd": pd, "exposure": 1, "lgd": 0.5, "lgd_sd": 12_f64.sqrt().recip(), "loadings": [loading]});
    let model = json!({"kind": "credit-portfolio", "copula": copula(is_t.then_some(2.0)), "obligors": [obligor]});
    Case::known(&model, json!({"kind": "loss-tail", "threshold": threshold}), truth).within(RULE_ERROR * truth)
}

/// Protection on every default in turn is protection on each name, under any copula and hazard curves.
pub(super) fn every_nth(draw: &mut Draw) -> Case {
    // Each name's rate in the first year and in the two after it.
    let rates: Vec<[f64; 2]> = (0..draw.pick(&[2, 3])).map(|_| [(); 2].map(|()| draw.scale(0.003, 0.1))).collect();
    let curves: Vec<Value> =
        rates.iter().map(|[a, b]| json!({"times": [1, 2], "values": [a, 0.5 * (a + b)]})).collect();
    let (rate, dof) = (draw.uniform(0.0, 0.08), draw.pick(&[None, Some(2.5), Some(10.0)]));
    let model = json!({"kind": "gaussian-copula", "copula": copula(dof), "hazard": curves, "correlation": draw.uniform(-0.3, 0.8), "rate": rate});
    let leg = |hazard: f64, years: f64| hazard / (hazard + rate) * -(-(hazard + rate) * years).exp_m1();
    let truth = rates.iter().map(|&[a, b]| leg(a, 1.0) + (-a - rate).exp() * leg(b, 2.0)).sum();
    Case::identity(
        &model,
        (1..=rates.len()).map(|n| (1.0, json!({"kind": "nth-to-default", "n": n, "maturity": 3}))),
        truth,
    )
}
