//! The model's generator on the nodes, by differences on three points in each direction.
//!
//! With x the log-price and L² the factor on the variance v, whose drift is a(v) and whose noise is b(v), it is
//!
//! A = μ·∂x + ½L²v·(∂xx − ∂x) + a·∂v + ½b²·∂vv + ρ·L·√v·b·∂x∂v.
//!
//! Each term is a tridiagonal matrix in x times one in v. Those in x are exact on 1, x and eˣ, so forwards are kept.

use super::variance::VarianceProcess;

/// A node's weights on the node below, on itself and on the node above.
pub type Band = [f64; 3];

fn band(below: f64, above: f64) -> Band {
    [below, -below - above, above]
}

/// The transpose of the matrix whose row k is `row(k)`, at row `k` of `count`.
fn transposed(row: impl Fn(usize) -> Band, k: usize, count: usize) -> Band {
    [if k > 0 { row(k - 1)[2] } else { 0.0 }, row(k)[1], if k + 1 < count { row(k + 1)[0] } else { 0.0 }]
}

/// The terms in x at one node.
#[derive(Clone, Copy, Default)]
pub struct PriceTerms {
    /// μ·∂x.
    pub carry: Band,
    /// ½L²·(∂xx − ∂x), which v multiplies.
    pub diffusion: Band,
    /// L·∂x, which [`VarianceTerms::mixed`] multiplies.
    pub mixed: Band,
}

impl PriceTerms {
    /// The terms at each of `nodes`, where `coefficients` gives μ and L², or `None` if the node absorbs.
    pub fn at(nodes: &[f64], coefficients: impl Fn(usize) -> Option<(f64, f64)>, is_forward: bool) -> Vec<Self> {
        let terms = |k: usize| {
            let (carry, factor) = coefficients(k)?;
            let (below, above) =
                (nodes[k] - nodes[k.saturating_sub(1)], nodes[(k + 1).min(nodes.len() - 1)] - nodes[k]);
            let (fall, rise) = ((-below).exp_m1(), above.exp_m1());
            // At the far ends a value is linear in the price.
            if below == 0.0 || above == 0.0 {
                let carry = if below == 0.0 { band(0.0, carry / rise) } else { band(carry / fall, 0.0) };
                return Some(Self { carry, ..Self::default() });
            }
            // The weights that give `of_x` on x, and `of_exp` times eˣ on eˣ.
            let scale = 1.0 / (above * fall + below * rise);
            let fitted = |of_x: f64, of_exp: f64| {
                band(scale * (above * of_exp - of_x * rise), scale * (of_x * fall + below * of_exp))
            };
            let root = factor.sqrt();
            Some(Self { carry: fitted(carry, carry), diffusion: fitted(-0.5 * factor, 0.0), mixed: fitted(root, root) })
        };
        let rows: Vec<Self> = (0..nodes.len()).map(|k| terms(k).unwrap_or_default()).collect();
        let turned = |k: usize| Self {
            carry: transposed(|j| rows[j].carry, k, rows.len()),
            diffusion: transposed(|j| rows[j].diffusion, k, rows.len()),
            mixed: transposed(|j| rows[j].mixed, k, rows.len()),
        };
        if is_forward { (0..rows.len()).map(turned).collect() } else { rows }
    }
}

/// The terms in v, each as its three diagonals.
pub struct VarianceTerms {
    pub nodes: Vec<f64>,
    /// a·∂v + ½b²·∂vv.
    pub own: [Vec<f64>; 3],
    /// √v·(ρ·b·∂v + the tilt).
    pub mixed: [Vec<f64>; 3],
    pub correlation: f64,
    /// Whether they are transposed, to carry probabilities forward.
    pub is_forward: bool,
}

impl VarianceTerms {
    /// The lowest node is so near 0 that only the drift moves it, whether or not Feller's condition holds. The variance
    /// is reflected midway between the last two `nodes`, and the last is then dropped. `tilt` is a drift of the Brownian motion
    /// of x, which v feels through ρ.
    pub fn new(model: &VarianceProcess, nodes: &[f64], tilt: f64, is_forward: bool) -> Self {
        let VarianceProcess { inflow, reversion, root_noise, linear_noise, .. } = *model;
        let count = nodes.len() - 1;
        let terms = |k: usize| {
            let v = nodes[k];
            let noise = root_noise * v.sqrt() + linear_noise * v;
            let drift = inflow - reversion * v + tilt * model.correlation * noise;
            let (below, above) = (v - nodes[k.saturating_sub(1)], nodes[k + 1] - v);
            let (lower, upper) = (1.0 / (below * (below + above)), 1.0 / (above * (below + above)));
            let (down, up) = (lower * (noise * noise - drift * above), upper * (noise * noise + drift * below));
            let mixed = model.correlation * v.sqrt() * noise;
            let [own, mut mixed] = match k {
                0 => [band(0.0, drift / above), [0.0; 3]],
                _ if k + 1 == count => [band(down.max(-drift / below).max(0.0), 0.0), [0.0; 3]],
                _ => [band(down, up), band(-mixed * above * lower, mixed * below * upper)],
            };
            mixed[1] += tilt * v.sqrt();
            [own, mixed]
        };
        let [own, mixed] = [0, 1].map(|term| {
            let row = |k: usize| if is_forward { transposed(|j| terms(j)[term], k, count) } else { terms(k)[term] };
            [0, 1, 2].map(|side| (0..count).map(|k| row(k)[side]).collect())
        });
        Self { nodes: nodes[..count].to_vec(), own, mixed, correlation: model.correlation, is_forward }
    }
}
