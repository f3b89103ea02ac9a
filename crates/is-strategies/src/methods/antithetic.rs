//! Crude sampling in mirrored pairs, where that meets an error target sooner than anything can be fitted.

use is_core::{Budget, Candidate, Error, FitContext, LANES, Method, Points, Problem, Result, Scratch};
use is_fitting::sampler::untilted::Untilted;
use is_fitting::{baseline, search};
use is_math::vector;

is_core::register!(Method, Pairs, "antithetic", "Samples mirrored pairs, where a fit would cost more than it saves");

/// A fit is noticeable beyond this many normals. With fewer, only payoffs with no edge are tried: bonds hardly vary.
const LONG_PATH: usize = 100;
/// The blocks of the trial.
const TRIAL_BLOCKS: usize = 3;
/// The pairs among them that must pay for its variance to mean something.
const LEAST_PAYING_PAIRS: usize = 20;
/// The pairs that take as long as a fit.
const PAIRS_OF_A_FIT: f64 = 4000.0;

#[derive(Debug, Default)]
struct Pairs;

impl Method for Pairs {
    fn rank(&self) -> u32 {
        600
    }

    fn fit(&self, problem: &Problem, context: &FitContext, ceiling: f64) -> Result<Candidate> {
        let (is_named, refusal) = (ceiling.is_infinite(), || Error::not_applicable("expects a fit to be quicker"));
        let is_worth_asking = problem.dimension() > LONG_PATH || problem.branches().is_empty();
        if !is_named && (!is_worth_asking || matches!(context.budget(), Budget::Paths(_))) {
            return Err(refusal());
        }
        let (mut stream, mut block, mut pairs) = (context.stream(), Scratch::new(problem.dimension()), Vec::new());
        let mut unseen: Vec<_> = problem.branches().iter().collect();
        for _ in 0..TRIAL_BLOCKS {
            context.spend(LANES)?;
            stream.fill_normal(&mut block);
            vector::mirror(&mut block);
            pairs.extend(problem.values(&block).chunks_exact(2).map(|pair| pair[0].midpoint(pair[1])));
            if !unseen.is_empty() {
                let margins = problem.margins(&block);
                unseen.retain(|branch| search::least_margin(branch, &margins).largest() <= 0.0);
            }
        }
        let mean = pairs.iter().sum::<f64>() / pairs.len() as f64;
        let variance = pairs.iter().map(|x| (x - mean) * (x - mean)).sum::<f64>() / pairs.len() as f64;
        let needed = variance / context.budget().tolerance(mean).unwrap_or(0.0).powi(2);
        let is_easy = pairs.iter().filter(|&&x| x != 0.0).count() >= LEAST_PAYING_PAIRS
            && needed > 0.0
            && needed < PAIRS_OF_A_FIT;
        // A way to pay that the trial has not seen, or a note's rare loss, is not in that variance.
        let is_easy = is_easy && unseen.is_empty() && baseline::find(problem, context)?.is_none();
        if is_easy {
            search::scatter::decline_rare_script(problem, context, ceiling)?;
        }
        let fit =
            Untilted::fit("auto", problem, "crude paths are drawn in mirrored pairs").with_points(Points::Antithetic);
        (is_easy || is_named)
            .then(|| Candidate::new(fit, 2.0 * needed * problem.dimension() as f64))
            .ok_or_else(refusal)
    }
}
