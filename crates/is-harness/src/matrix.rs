//! Every strategy on every pairing of a model and a payoff.
//!
//! Each pairing is a comparison on a fixed budget. Then the strategies whose time to the target matters, or cannot
//! be had from the square-root law, run to the target itself.

mod output;
mod row;

use std::path::PathBuf;

use rayon::prelude::*;
use tiltmc::engine::Points;
use tiltmc::{Agreement, Contender, Error, Figure, Job, Result, Run};

use self::row::{Row, TARGET};
use crate::closed_form;
use crate::pairing::{self, Pairing};

/// A run to the target is made if it is expected to take less than this many seconds.
const QUICK: f64 = 0.1;
/// A strategy whose fit outlasts the patience gets this many times as long.
const SLOW_FIT: f64 = 8.0;
/// One interruption can double a run of fewer seconds than this, so the best of three counts.
const BRIEF: f64 = 0.03;

/// Run every strategy on every pairing of the registered examples; fail if any value disagrees
#[derive(clap::Args)]
pub(crate) struct Options {
    /// Only this kind of model; may be repeated
    #[arg(long, value_name = "KIND")]
    model: Vec<String>,
    /// Only this kind of payoff; may be repeated
    #[arg(long, value_name = "KIND")]
    payoff: Vec<String>,
    /// Only `crude` and this kind, or this kind with options, as in 'ghs strata=100'; may be repeated
    #[arg(long, value_name = "SPEC")]
    strategy: Vec<String>,
    /// The paths in each cell
    #[arg(long, value_name = "N", default_value_t = 1 << 15)]
    paths: u64,
    /// The seed
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// The longest run to the target; with 0 every time is extrapolated
    #[arg(long, value_name = "SECONDS", default_value_t = 0.5)]
    patience: f64,
    /// The folder for matrix.md, matrix.json and matrix.html
    #[arg(long, value_name = "FOLDER", default_value = "target")]
    out: PathBuf,
}

impl Options {
    pub(crate) fn run(self) -> Result<()> {
        tiltmc::engine::check::within("--patience", self.patience, 0.0..=3600.0)?;
        let (pairings, misfits) = pairing::pairings(&self.model, &self.payoff)?;
        if pairings.is_empty() {
            let reason = misfits.first().map_or("", |misfit| &misfit.reason);
            return Err(Error::invalid("", format!("no example of those payoffs fits those models: {reason}")));
        }
        let strategies = pairing::strategies(&self.strategy)?;
        eprintln!("{} pairings, {} strategies", pairings.len(), strategies.len());
        let rows: Vec<Row> =
            pairings.par_iter().map(|pairing| self.row(pairing, &strategies)).collect::<Result<_>>()?;
        output::write(&self.out, &strategies, &rows, &misfits)?;
        crate::verdict(&rows.iter().flat_map(Row::disagreements).collect::<Vec<_>>())
    }

    fn row(&self, pairing: &Pairing, strategies: &[String]) -> Result<Row> {
        let run = Run::paths(self.paths).with_seed(self.seed).with_threads(1);
        let mut comparison = pairing.job.compare_with(&run, strategies)?;
        let closed_form = closed_form::price(&pairing.model.section, &pairing.payoff.section);
        let truth = closed_form.map(|value| Figure::new(value, 0.0));
        comparison.strategies.iter_mut().for_each(|one| judge(one, truth));
        // A run to the target may need shorter time steps, so whatever seems to beat the best such run makes one too.
        let mut best = f64::INFINITY;
        for one in &mut comparison.strategies {
            let is_sobol = one.fit.take().is_some_and(|fit| fit.points == Points::Sobol);
            if self.patience > 0.0 && one.seconds_to_target.is_some_and(|seconds| is_sobol || seconds < best.max(QUICK))
            {
                self.measure(&pairing.job, one, truth)?;
                best = best.min(one.seconds_to_target.unwrap_or(best));
            }
        }
        let (model, payoff) = (pairing.model.name.clone(), pairing.payoff.name.clone());
        Ok(Row { model, payoff, job: pairing.job.to_value(), closed_form, comparison })
    }

    /// Runs `one` to the target for its time. The longer run must agree too, with the truth or else with the shorter.
    fn measure(&self, job: &Job, one: &mut Contender, truth: Option<Figure>) -> Result<()> {
        let mut run = Run::rel_error(TARGET).with_seed(self.seed).with_threads(1);
        (run.max_paths, run.max_seconds) = (Some(1 << 30), Some(self.patience));
        let attempt =
            |run: &Run| Ok::<_, Error>(job.compare_with(run, std::slice::from_ref(&one.strategy))?.strategies.pop());
        let Some(mut longer) = attempt(&run)? else { return Ok(()) };
        // A fit that runs out of time leaves crude paths, which say nothing of the strategy.
        let ran = |contender: &Contender| contender.estimate.as_ref().map(|estimate| estimate.strategy.clone());
        if ran(&longer) != ran(one) {
            run.max_seconds = Some(SLOW_FIT * self.patience);
            let Some(again) = attempt(&run)?.filter(|again| ran(again) == ran(one)) else { return Ok(()) };
            longer = again;
        }
        judge(&mut longer, truth);
        let (Some(long), Some(short)) = (&longer.estimate, &one.estimate) else { return Ok(()) };
        if longer.agreement == Some(Agreement::Disagrees) || Agreement::between(long, short) == Agreement::Disagrees {
            *one = longer;
            (one.agreement, one.seconds_to_target, one.fit) = (Some(Agreement::Disagrees), None, None);
        } else if longer.extrapolated {
            // A run that spent its time on fitting says less than the first one did.
            one.seconds_to_target =
                longer.seconds_to_target.filter(|_| long.paths > short.paths).or(one.seconds_to_target);
        } else if let Some(mut seconds) = longer.seconds_to_target {
            for _ in 0..if seconds < BRIEF { 2 } else { 0 } {
                seconds = seconds.min(attempt(&run)?.and_then(|again| again.seconds_to_target).unwrap_or(seconds));
            }
            (one.seconds_to_target, one.extrapolated) = (Some(seconds), false);
        }
        Ok(())
    }
}

/// Holds `one` against the `truth`, where that is known, in place of the other strategies. A wrong value wins no race.
fn judge(one: &mut Contender, truth: Option<Figure>) {
    if let Some((estimate, truth)) = one.estimate.as_ref().zip(truth) {
        one.agreement = Some(Agreement::of(estimate, truth));
    }
    one.seconds_to_target.take_if(|_| one.agreement != Some(Agreement::Agrees));
}
