//! Two-step importance sampling (Glasserman and Li, "Importance sampling for portfolio credit risk", 2005; Pham,
//! §6.1): shift the factors to the likeliest point, then tilt each path's default
//! probabilities so that its mean loss is the threshold x. The second step weights a path by exp(ψ(θ) − θL).

use std::sync::Arc;

use is_core::credit::LoanBook;
use is_core::{
    Code, Error, Finding, Fit, FitContext, Integrand, LANES, Problem, Result, Row, Sampler, Strategy, Stream,
};
use is_math::{lane, vectorized};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use is_credit::defaults;
use is_credit::integrands::{Layer, Weighted};
use is_credit::routes::{Search, reachable};
use is_credit::saddle::Saddle;
use is_credit::tilt::{Conditional, tilted};
use is_fitting::sampler;
use is_fitting::sampler::shift::Shift;
use is_math::vector;

/// The fewest groups that the search takes.
const LEAST_GROUPS: usize = 4096;
/// The fewest for each factor.
const GROUPS_A_FACTOR: usize = 16;
/// Its last step is this short, since one shift has to be placed well.
const LAST_STEP: f64 = 1e-3;
/// One shift misses a mode whose rate is within this of the best,
const MISSED_RATE: f64 = 5.0;
/// and that is further away than this.
const MISSED_DISTANCE: f64 = 2.5;
/// Each path's tilted mean is within this many standard deviations of the threshold.
const TILT_TOLERANCE: f64 = 0.1;

is_core::register!(Strategy, TwoStep, "two-step", "Shifts a loan book's factors, then tilts its defaults", ["{}"]);
is_core::register!(Sampler, Shifted, "two-step");

/// Shifts a loan book's factors, then tilts the default probabilities given them (Glasserman and Li 2005).
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::TwoStep};
/// # use is_models::{Obligor, PortfolioBuilder};
/// # use is_payoffs::LossTail;
/// let mut book = PortfolioBuilder::new(None)?;
/// for exposure in [10.0, 20.0] {
///     let mut loan = Obligor::new(0.1, exposure);
///     (loan.lgd, loan.loadings) = (Some(1.0), Some(vec![0.0])); // Each is lost whole, and independently.
///     book.push(&loan)?;
/// }
/// let problem = Problem::new(book.finish(Vec::new())?, LossTail::new(25.0))?;
/// let estimate = price(&problem, &TwoStep::default(), &Run::paths(1 << 14))?;
/// assert!((estimate.value - 0.1 * 0.1).abs() < 1e-3);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct TwoStep {}

impl Strategy for TwoStep {
    fn fit(&self, problem: &Problem, context: &FitContext) -> Result<Fit> {
        let (book, tail) = tail_of(problem)?;
        if tail.if_certain(book).is_some() {
            return Ok(Fit::new("two-step", Shifted::new(vec![0.0; book.factors()]), "the payoff is certain"));
        }
        let search = Search::new(book, LEAST_GROUPS.max(GROUPS_A_FACTOR * book.factors()), LAST_STEP, context);
        let modes = search.modes(&[tail.from], false)?.remove(0);
        let (best, length) = (&modes[0], vector::norm(&modes[0].factors));
        let is_missed = |mode: &Saddle| {
            mode.rate < best.rate + MISSED_RATE && vector::distance(&mode.factors, &best.factors) > MISSED_DISTANCE
        };
        let warning = "the interval cannot be trusted: other factors lead to this loss too, and one shift misses them; use `auto`";
        let plan = format!(
            "the factors are shifted by {length:.2} standard deviations, and the defaults tilted to the threshold"
        );
        Ok(Fit::new("two-step", Shifted::new(best.factors.clone()), plan)
            .with_detail("factor_shift", length)
            .with_detail("log_bound", -best.rate)
            .with_findings(modes.iter().any(is_missed).then(|| Finding::new(Code::RegionMissed, warning))))
    }
}

/// The book and the tail of `problem`, if the scheme is right for them.
fn tail_of(problem: &Problem) -> Result<(&LoanBook, Layer)> {
    let needs =
        "needs `loss-tail` on a book with a Gaussian copula, fixed LGDs, no migration and one PD for each borrower";
    let is_plain = |(book, layer): &(&LoanBook, Layer)| book.is_gaussian_two_state() && layer.is_tail();
    Some(Layer::of(problem)?).filter(is_plain).ok_or_else(|| Error::not_applicable(needs))
}

/// The shift of the factors. A book without any still takes one input, since it is not certain.
#[derive(Serialize, Deserialize)]
struct Shifted(Shift);

impl Shifted {
    fn new(mut mean: Vec<f64>) -> Self {
        mean.resize(mean.len().max(1), 0.0);
        Self(Shift::new(mean))
    }
}

impl Sampler for Shifted {
    fn inputs(&self) -> usize {
        self.0.inputs()
    }

    fn fill(&self, block: &mut [Row], log_weight: &mut Row, part: usize) {
        self.0.fill(block, log_weight, part);
    }

    fn drift(&self) -> Option<Vec<f64>> {
        let drift = self.0.drift()?;
        Some(if vector::norm(&drift) > 0.0 { drift } else { vec![1.0] })
    }

    fn integrand(&self, problem: &Problem) -> Result<Arc<dyn Integrand>> {
        let (book, tail) = tail_of(problem)?;
        sampler::ensure_fits(self.inputs() == book.factors().max(1))?;
        if let Some(known) = tail.if_certain(book) {
            return Ok(Arc::new(known));
        }
        let risky = book.risky();
        let goal = tail.from - book.range().0;
        let estimate = move |factors: &[Row], noise: &mut Stream| tilted_tail(&risky, goal, factors, noise);
        Ok(Weighted::shared(self.inputs(), 4 * book.cost(), 1.0, estimate))
    }

    fn save(&self) -> Option<(&'static str, serde_json::Value)> {
        sampler::saved("two-step", self)
    }
}

/// The weighted indicator of a loss of at least `goal`, for a block of factors.
fn tilted_tail(book: &LoanBook, goal: f64, factors: &[Row], noise: &mut Stream) -> Row {
    let (conditional, mut theta) = (Conditional::new(book, factors), Row::ZERO);
    conditional.solve(&mut theta, &Row::splat(reachable(book, goal)), &Row::splat(f64::INFINITY), TILT_TOLERANCE);
    let (mut loss, mut log_weight, mut q) = (Row::ZERO, Row::ZERO, Row::ZERO);
    conditional.each(|group, p| {
        let (count, amount, p) = (group.count, group.loss, &p[0]);
        vectorized! {
            for i in 0..LANES {
                let (tilted, scaled) = tilted(p[i], theta[i] * amount);
                (q[i], log_weight[i]) = (tilted, count.mul_add(lane::ln(scaled), log_weight[i]));
            }
        }
        let defaults = defaults::draw(count, &q, &defaults::uniforms(noise), noise);
        loss.add_scaled(amount, &defaults);
        // The exponent is bounded as it is in the tilted probability.
        log_weight.update(|i, x| lane::min(theta[i] * amount, 700.0).mul_add(count - defaults[i], x));
    });
    Row::from_fn(
        #[inline(always)]
        |i| if loss[i] >= goal { lane::exp(log_weight[i]) } else { 0.0 },
    )
}
