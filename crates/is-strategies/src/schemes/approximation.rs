//! The shift of least variance by stochastic approximation: θ ← θ − γ·(θ − Z)·G²(Z)·exp(−θ·Z + |θ|²/2).
//!
//! Each step averages that gradient over one new block of weighted paths. The step size γ sets itself: it is divided
//! by a running estimate of the second moment, and falls each time that the gradient turns back (Kesten's rule). An
//! iterate that leaves a ball around the start returns there, and the ball grows (Chen's truncation). The result is
//! the mean of the later iterates.

use is_core::{Code, Finding, Fit, FitContext, LANES, Problem, Result};
use is_fitting::basis::Basis;
use is_fitting::pilot::Shares;
use is_fitting::proposal::Proposal;
use is_fitting::sampler::shift::Shift;
use is_math::{rows, vector};

/// The number of steps, unless that would draw more than `MAX_NORMALS`.
const STEPS: usize = 512;
const MAX_NORMALS: usize = 1 << 24;
/// The squared distance between the means of the last two quarters of the iterates that counts as settled.
const SETTLED: f64 = 0.25;
/// The most by which the running second moment exceeds a block's, in logarithms.
const MEMORY: f64 = 2.0;

/// The state of the iteration.
struct Iteration {
    start: Vec<f64>,
    theta: Vec<f64>,
    last_gradient: Vec<f64>,
    /// The logarithm of the running second moment.
    log_moment: f64,
    turns: u32,
    truncations: u32,
}

impl Iteration {
    /// One step on a block whose terms of the second moment are `terms`, and whose mean under them is `mean`.
    fn step(&mut self, terms: &Shares, mean: &[f64]) {
        let rate = f64::from(1 + self.turns).powf(-0.7);
        // The second moment can fall by many orders of magnitude, and the memory of it would stop every later step.
        let parts = [self.log_moment.min(terms.log_sum + MEMORY) + (1.0 - rate).ln(), terms.log_sum + rate.ln()];
        let Some(running) = Shares::of(&parts) else { return };
        self.log_moment = running.log_sum;
        let gradient: Vec<f64> = self.theta.iter().zip(mean).map(|(theta, z)| theta - z).collect();
        // The curvature is 1 to 2 around a single mode.
        vector::add_scaled(&mut self.theta, -0.7 * running.shares[1], &gradient);
        self.turns += u32::from(vector::dot(&gradient, &self.last_gradient) < 0.0);
        self.last_gradient = gradient;
        if vector::distance(&self.theta, &self.start) > 2.0 * f64::from(1 + self.truncations) {
            self.theta.clone_from(&self.start);
            self.truncations += 1;
        }
    }
}

/// The fit of `strategy`: the best shift in `basis`, which `name` describes.
pub(crate) fn fit(
    strategy: &str,
    problem: &Problem,
    proposal: &Proposal,
    (basis, name): (Basis, &str),
    context: &FitContext,
) -> Result<Fit> {
    let start = basis.coordinates(&proposal.centres[0]);
    let (theta, last_gradient) = (start.clone(), Vec::new());
    let mut iteration =
        Iteration { start, theta, last_gradient, log_moment: f64::NEG_INFINITY, turns: 0, truncations: 0 };
    let quarter = (MAX_NORMALS / (LANES * problem.dimension())).clamp(32, STEPS) / 4;
    let mut means = vec![vec![0.0; basis.size()]; 4];
    let mut stream = context.stream();
    for step in 0..4 * quarter {
        context.spend(LANES)?;
        let (normals, log_ratio) = proposal.draw(&mut stream, 0, 1);
        let (values, points) = (problem.values(&normals), basis.project(&normals));
        let (along, half) =
            (rows::dot(&iteration.theta, &points), 0.5 * vector::dot(&iteration.theta, &iteration.theta));
        let logs: [f64; LANES] = std::array::from_fn(|i| 2.0 * values[i].abs().ln() - log_ratio[i] - along[i] + half);
        if let Some(terms) = Shares::of(&logs) {
            let mean: Vec<f64> = points.iter().map(|row| vector::dot(&**row, &terms.shares)).collect();
            iteration.step(&terms, &mean);
        }
        vector::add_scaled(&mut means[step / quarter], 1.0 / quarter as f64, &iteration.theta);
    }
    let theta: Vec<f64> = (0..basis.size()).map(|j| (means[1][j] + means[2][j] + means[3][j]) / 3.0).collect();
    let shift = basis.normals(&theta);
    let unsettled = vector::distance(&means[2], &means[3]).powi(2) > SETTLED;
    let failure = format!("the stochastic approximation did not converge in {} steps", 4 * quarter);
    let line = Basis::spanning(problem.layout(), std::slice::from_ref(&shift));
    let (pilot, _) = proposal.pilot_for(problem, &line, 1, context)?;
    let doubt = proposal.doubt(&pilot, &pilot.log_tilts(&line.coordinates(&shift)));
    let fit = Shift::fit(strategy, shift, &format!("fitted by stochastic approximation on {name}"));
    let fit =
        fit.with_detail("iterations", (4 * quarter) as f64).with_detail("truncations", iteration.truncations.into());
    Ok(fit.with_findings(unsettled.then(|| Finding::new(Code::NotConverged, failure)).into_iter().chain(doubt)))
}
