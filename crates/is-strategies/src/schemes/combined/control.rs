//! The geometric control variate: E[G] = E[G − c·Gᵍ] + c·E[Gᵍ], with c = Cov(G, Gᵍ)/Var(Gᵍ) from a pilot.
//!
//! Source: Teng, Fuh and Chen (2016, §4.5), whose c has the wrong sign for their eq. 17.

use is_core::{AnySampler, Error, Fit, FitContext, LANES, Problem, Result, Row, Sampler, Scratch, Strategy};
use is_fitting::control::{Control, Controlled, Residual};
use is_fitting::proposal::Proposal;
use is_fitting::search;
use serde::{Deserialize, Serialize};

use super::geometric::Twins;

is_core::register!(Sampler, Controlled<Geometric>, Geometric::KIND);

const PILOT_BLOCKS: usize = 32;
const TRIAL_BLOCKS: usize = 128;
/// The paths after which a run with an error target may stop.
const FIRST_LOOK: u64 = 2048;
/// A run that expects this many paying paths draws none once in a thousand times.
const LEAST_PAYING: u64 = 7;
/// The known mean comes from differences of log-prices, each good to about this.
const MEAN_PRECISION: f64 = 1e-12;

/// The multiple of the geometric twin that is subtracted.
#[derive(Serialize, Deserialize)]
struct Geometric {
    coefficient: f64,
}

/// What the pilot says of the two payoffs.
#[derive(Default)]
struct Regression {
    coefficient: f64,
    crude_deviation: f64,
    /// Whether they differ by rounding alone, as for a basket of copies of one asset.
    is_exact: bool,
}

/// Fits `base` to the controlled payoff.
pub(super) fn fit(base: &dyn Strategy, problem: &Problem, context: &FitContext) -> Result<Fit> {
    let twins = Twins::of(problem)?;
    let Regression { coefficient, crude_deviation, is_exact } = regress(problem, &twins, context)?;
    let controlled = twins.problem(problem, 1.0, coefficient)?;
    let mut fit = base.fit(if is_exact { problem } else { &controlled }, context)?;
    if !is_exact && coefficient != 0.0 && !reaches(&fit, &controlled, context)? {
        let reason = "draws too few paths that pay to correct the control; use a strategy that tilts, such as `newton`";
        return Err(Error::not_applicable(reason));
    }
    let (control, crude_deviation) = (Geometric { coefficient }, Some(crude_deviation));
    fit.sampler = AnySampler::new(Controlled { inner: fit.sampler, control, crude_deviation });
    fit.plan += &format!("; the geometric average is a control, with coefficient {coefficient:.4}");
    Ok(fit.with_detail("control_coefficient", coefficient))
}

/// Whether a run is all but sure to draw a path that pays. One that drew none would give the control's mean, which
/// is wrong, with no error at all.
fn reaches(fit: &Fit, controlled: &Problem, context: &FitContext) -> Result<bool> {
    let (integrand, budget) = (fit.sampler.integrand(controlled)?, context.budget());
    let run = budget.limit(integrand.cost()).min(if budget.tolerance(0.0).is_some() { FIRST_LOOK } else { u64::MAX });
    let wanted = (LEAST_PAYING * (TRIAL_BLOCKS * LANES) as u64).div_ceil(run.max(LANES as u64));
    let (mut block, mut values) = (Scratch::new(fit.sampler.inputs()), Scratch::new(integrand.outputs()));
    let (mut stream, mut paying) = (context.stream(), 0);
    for _ in 0..TRIAL_BLOCKS {
        context.spend(LANES)?;
        stream.fill_normal(&mut block);
        fit.sampler.fill(&mut block, &mut Row::default(), 0);
        integrand.evaluate(&block[..integrand.dimension()], &mut stream, &mut values);
        paying += values[0].iter().filter(|&&value| value != 0.0).count() as u64;
        if paying >= wanted {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Regresses G on Gᵍ over a pilot around the modes of both.
fn regress(problem: &Problem, twins: &Twins, context: &FitContext) -> Result<Regression> {
    let mut centres = Vec::new();
    for payoff in [problem, &twins.problem(problem, 0.0, -1.0)?] {
        centres.extend(search::modes(payoff, context)?.into_iter().take(4).map(|mode| (1.0, mode.point)));
    }
    if centres.is_empty() {
        return Ok(Regression::default());
    }
    let (proposal, mut stream) = (Proposal::new(problem.layout(), centres), context.stream());
    let mut paths = Vec::new();
    for block in 0..PILOT_BLOCKS {
        context.spend(LANES)?;
        let (normals, log_ratio) = proposal.draw(&mut stream, block, PILOT_BLOCKS);
        let [plain, control] = twins.payoffs(problem.paths(&normals));
        paths.extend(
            (0..LANES).map(|i| ((-log_ratio[i]).exp() / (PILOT_BLOCKS * LANES) as f64, [plain[i], control[i]])),
        );
    }
    // Where the weights are tame, dividing by their sum cancels most of the noise in a mean.
    let total = Some(paths.iter().map(|(weight, _)| weight).sum::<f64>()).filter(|total| (total - 1.0).abs() < 0.05);
    let means = [0, 1].map(|k| paths.iter().map(|(weight, pays)| weight * pays[k]).sum::<f64>() / total.unwrap_or(1.0));
    let covariance = |a: usize, b: usize| -> f64 {
        paths.iter().map(|(weight, pays)| weight * (pays[a] - means[a]) * (pays[b] - means[b])).sum()
    };
    let finite = |x: f64| if x.is_finite() { x } else { 0.0 };
    // A control that hardly varies explains nothing, and its slope would be a ratio of rounding errors.
    let varies = covariance(1, 1) > 1e-24 * means[1] * means[1];
    let size = paths.iter().map(|(_, [plain, _])| plain.abs()).fold(0.0, f64::max);
    let is_exact = size > 0.0 && paths.iter().all(|(_, [plain, control])| (plain - control).abs() <= 1e-11 * size);
    let slope = if varies { finite(covariance(0, 1) / covariance(1, 1)) } else { 0.0 };
    let (coefficient, is_exact) = if is_exact && varies { (1.0, true) } else { (slope, false) };
    Ok(Regression { coefficient, crude_deviation: finite(covariance(0, 0).sqrt()), is_exact })
}

impl Control for Geometric {
    const KIND: &str = "controlled";

    fn residual(&self, sampler: &dyn Sampler, problem: &Problem) -> Result<Residual> {
        let twins = Twins::of(problem)?;
        let inner = sampler.integrand(&twins.problem(problem, 1.0, self.coefficient)?)?;
        Ok(Residual::new(inner, None, self.coefficient * twins.known_mean(problem), MEAN_PRECISION))
    }
}
