//! Large losses of n equal obligors in the one-factor Gaussian copula (§6.1).
//!
//! Given the factor Z, each obligor defaults with probability p(Z) = Φ((ρZ + Φ⁻¹(p))/√(1 − ρ²)), where the loading ρ
//! is the square root of the asset correlation. Lₙ counts the defaults.
//!
//! The two limits set in slowly; [`tail_bound`] holds for every n.

use is_math::normal::{inverse_cdf, ln_cdf};

use crate::{
    cramer::weigh,
    error::{Result, computed, inside_unit_interval, positive, require},
    numeric::minimise,
};

/// γ = a(1 − ρ²)/ρ², for which P(Lₙ ≥ nqₙ) falls like n^−γ when 1 − qₙ falls like n^−a (theorem 6.1).
///
/// `survivor_decay` is a, above 0 and at most 1.
pub fn large_loss_decay(loading: f64, survivor_decay: f64) -> Result<f64> {
    let (rho, a) = (inside_unit_interval("loading", loading)?, survivor_decay);
    require("survivor_decay", a, a > 0.0 && a <= 1.0, "above 0 and at most 1")?;
    computed("the decay rate", a * (1.0 - rho) * (1.0 + rho) / rho / rho)
}

/// γ = a/ρ², for which P(Lₙ ≥ nq) falls like e^{−γn} when the default probability falls like e^{−an} (remark 6.2).
///
/// `pd_decay` is a. The rate does not depend on q.
pub fn rare_default_decay(loading: f64, pd_decay: f64) -> Result<f64> {
    let rho = inside_unit_interval("loading", loading)?;
    computed("the decay rate", positive("pd_decay", pd_decay)? / rho / rho)
}

/// An upper bound on the probability of a large loss, and the factor that most likely causes it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct TailBound {
    /// F(μ) − μ²/2 ≥ ln P(Lₙ ≥ nq), where −F(z)/n is Cramér's rate of the defaults given Z = z (eq. 6.17).
    pub log_bound: f64,
    /// The μ that maximises it: the mean of the factor in two-step importance sampling (eq. 6.16).
    pub factor_shift: f64,
}

/// The bound on the probability that at least the share `fraction` of `obligors` default.
///
/// With a `loading` of 0 it is Cramér's bound for independent obligors (§6.1.2).
pub fn tail_bound(obligors: u64, pd: f64, loading: f64, fraction: f64) -> Result<TailBound> {
    let (n, q) = (positive("obligors", obligors as f64)?, fraction);
    let threshold = computed("the default threshold", inverse_cdf(inside_unit_interval("pd", pd)?))?;
    require("loading", loading, (0.0..1.0).contains(&loading), "at least 0 and below 1")?;
    require("fraction", q, q > 0.0 && q <= 1.0, "above 0 and at most 1")?;

    let own_risk = ((1.0 - loading) * (1.0 + loading)).sqrt();
    let cost = |z: f64| {
        // In logs throughout, since p(z) underflows for a loading next to 1.
        let score = (loading * z + threshold) / own_risk;
        let (defaults, survivals) = (q.ln() - ln_cdf(score), (-q).ln_1p() - ln_cdf(-score));
        let rate = if defaults > 0.0 { (q * defaults + weigh(1.0 - q, survivals)).max(0.0) } else { 0.0 };
        n * rate + 0.5 * z * z
    };
    // The optimum costs no more than z = 0, and lies below the z at which the expected defaults reach q.
    let critical = (own_risk * inverse_cdf(q) - threshold) / loading;
    let far = (2.0 * cost(0.0)).sqrt().min(critical);
    let (factor_shift, least) = if loading > 0.0 && far > 0.0 { minimise(cost, 0.0, far) } else { (0.0, cost(0.0)) };
    Ok(TailBound { log_bound: 0.0 - computed("the bound", least)?, factor_shift })
}
