//! Importance sampling by a drift that follows each path's state, learned by cross-entropy.
//!
//! The drift σ∇ln v, with v the value function, has no variance, and any drift leaves the estimate unbiased (Pham,
//! §3.2). Here it is a small [`network`] of what is known on each date: the time, the prices and the payoff's own
//! variables ([`guide`]). It is fitted by weighted maximum likelihood to paths that paid ([`learning`]), the first of
//! which come from a raised volatility. Some of those stay in the [`proposal`], so no way to pay is ever shut out.

mod guide;
mod learning;
mod network;
mod proposal;
mod round;

use is_core::capability::{IndexOption, Stateful};
use is_core::{Candidate, Code, Error, Finding, Fit, FitContext, LANES, Method, Points, Problem, Result, Scratch};
use is_fitting::search::{self, scatter};

use self::guide::Guide;
use self::proposal::Steering;
use self::round::Learned;

/// With fewer steps than this a path's state tells little, and a mixture of shifts does as well.
const LEAST_STEPS: usize = 4;
/// The work of a fit in steps of a lognormal asset, beside this many paths. Another method must need more than that.
const FIT_WORK: (f64, f64) = (1e8, 100_000.0);
/// A region that a search found matters if it is within this of the highest, in log-height.
const MATTERS: f64 = 9.0;
/// It is all but missed if a path through its centre counts for this many typical ones.
const MISSED: f64 = 300.0;

is_core::register!(Method, Drift, "drift", "Samples under a learned drift that follows each path's state");

#[derive(Debug, Default)]
struct Drift;

impl Method for Drift {
    fn rank(&self) -> u32 {
        950
    }

    fn fit(&self, problem: &Problem, context: &FitContext, ceiling: f64) -> Result<Candidate> {
        let guide = Guide::new(problem)?;
        let (has_margins, has_rival) = (!problem.branches().is_empty(), ceiling < f64::MAX);
        if ceiling.is_finite() {
            let is_script = !has_margins && problem.capability::<Stateful>().is_some();
            let suits = is_script
                || problem.layout().times.len() >= LEAST_STEPS && problem.capability::<IndexOption>().is_none();
            let is_worth_it = ceiling > FIT_WORK.0 + FIT_WORK.1 * problem.dimension() as f64;
            if !suits || !is_worth_it || scatter::is_rare(problem, context)? != Some(true) {
                return Err(Error::not_applicable("gains only on a long run whose value comes from rare paths"));
            }
        }
        let learned = learning::learn(&guide, context, ceiling)?;
        let mut findings = Vec::new();
        if has_margins {
            let regions = search::regions(problem, context)?;
            findings.extend(search::unresolved(regions.unresolved + missed(&guide, &learned, &regions)));
        }
        if !learned.has_settled {
            let message = "the interval cannot be trusted: the search for a drift toward the paths that pay did not settle, \
                           so some of them may be missing from the value";
            findings.push(Finding::new(Code::SearchUnresolved, message));
        }
        if has_rival && !findings.is_empty() {
            return Err(Error::not_applicable("found no drift that reaches every way to pay"));
        }
        let Learned { proposal, centre, work, rounds, .. } = learned;
        let plan = format!(
            "a learned drift steers each path by {} on {} dates; the draws are Sobol' points",
            guide.describe(),
            guide.len()
        );
        let fit = Fit::new("auto", proposal, plan).with_points(Points::Sobol).with_centres(vec![centre]);
        Ok(Candidate::new(fit.with_findings(findings).with_detail("rounds", rounds as f64), work))
    }
}

/// The number of the `regions` that matter, and that the drift all but misses.
fn missed(guide: &Guide, learned: &Learned, regions: &search::Regions) -> usize {
    let Some(top) = regions.centres.first() else { return 0 };
    let centres = regions.centres.iter().take(LANES).filter(|it| it.mode.log_height > top.mode.log_height - MATTERS);
    let points: Vec<Vec<f64>> = centres.map(|centre| regions.space.normals(&centre.mode.point)).collect();
    let mut block = Scratch::new(guide.problem.dimension());
    for (j, row) in block.iter_mut().enumerate() {
        row.update(|i, _| points[i % points.len().max(1)][j]);
    }
    let terms = Steering::new(guide.clone(), learned.proposal.clone()).terms(&mut block);
    terms[..points.len()].iter().filter(|term| term.abs() > MISSED * learned.size).count()
}
