//! Whether two values agree: |a − b| ≤ 2.5·√(h_a² + h_b²) + allowances, where h is half a 95% interval.
//!
//! That is about five standard errors, so thousands of honest estimates pass together. The allowance for an
//! estimate is twice the time-step bias that it reports, which is only a first-order figure, plus three of that
//! figure's standard errors.

use is_core::{Code, Estimate, Figure};
use is_math::sort;
use serde::{Deserialize, Serialize};

const HALF_WIDTHS: f64 = 2.5;
/// Values computed in different ways differ by rounding, relatively.
const ROUNDING: f64 = 1e-10;

/// How an estimate stands to a reference value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Agreement {
    /// Within about five standard errors, after allowing for the reported time-step bias.
    Agrees,
    /// Further off than that, with no warning.
    Disagrees,
    /// The estimate is not trusted, for a cause other than that bias, so it is not judged.
    Untrusted,
}

impl Agreement {
    /// Judges `estimate` against a `reference` that has no time-step bias.
    pub fn of(estimate: &Estimate, reference: Figure) -> Self {
        Self::judge(estimate, reference.value, 2.0 * reference.std_error, 0.0)
    }

    /// Judges `estimate` against `other`, an estimate of the same value.
    pub fn between(estimate: &Estimate, other: &Estimate) -> Self {
        if !is_trusted(other) {
            return Self::Untrusted;
        }
        Self::judge(estimate, other.value, half_width(other), allowance(other))
    }

    fn judge(estimate: &Estimate, value: f64, its_half_width: f64, its_allowance: f64) -> Self {
        let noise = HALF_WIDTHS * half_width(estimate).hypot(its_half_width) + ROUNDING * value.abs();
        if !is_trusted(estimate) {
            Self::Untrusted
        } else if (estimate.value - value).abs() <= noise + allowance(estimate) + its_allowance {
            Self::Agrees
        } else {
            Self::Disagrees
        }
    }
}

/// Whether nothing casts doubt on `estimate`, apart from a measured bias of its time steps, which is allowed for.
fn is_trusted(estimate: &Estimate) -> bool {
    let codes = estimate.findings.iter().map(|finding| &finding.code);
    let mut doubts = codes.filter(|code| code.casts_doubt()).peekable();
    let is_allowed_for =
        |code: &Code| matches!(code, Code::StepBias | Code::StepBiasUnknown) && estimate.bias.is_some();
    estimate.trusted || (doubts.peek().is_some() && doubts.all(is_allowed_for))
}

fn half_width(estimate: &Estimate) -> f64 {
    0.5 * (estimate.ci95[1] - estimate.ci95[0])
}

fn allowance(estimate: &Estimate) -> f64 {
    estimate.bias.map_or(0.0, |bias| 2.0 * bias.value.abs() + 3.0 * bias.std_error)
}

/// The estimate to hold the others against: the most precise that agrees with an anchor.
///
/// The anchor needs the agreement of most trusted estimates. That is not enough, since vague estimates agree with
/// anything and a sampler that misses a region is precisely wrong. So `auto`, which looks for every region, has the
/// first claim, and then the others in order of precision.
pub(super) fn consensus(estimates: &[Estimate]) -> Option<&Estimate> {
    let mut trusted: Vec<&Estimate> = estimates.iter().filter(|estimate| is_trusted(estimate)).collect();
    sort::ascending(&mut trusted, |estimate| estimate.std_error);
    let agree = |a: &Estimate, b: &Estimate| Agreement::between(a, b) == Agreement::Agrees;
    let has_majority = |one: &Estimate| 2 * trusted.iter().filter(|other| agree(other, one)).count() > trusted.len();
    let claimants = || trusted.iter().filter(|one| one.strategy == "auto").chain(&trusted);
    let anchor = claimants().find(|one| has_majority(one)).or_else(|| claimants().next())?;
    trusted.iter().copied().find(|one| agree(one, anchor))
}
