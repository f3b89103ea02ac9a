//! What a run returns when its time ends during a fit, or it is stopped during refinement.

use std::sync::atomic::{AtomicUsize, Ordering};

use tiltmc::engine::{FitContext, Strategy, price};
use tiltmc::strategies::Crude;
use tiltmc::{Cancel, Code, Fit, Greek, Problem, Result, Run, Stopped};

use crate::fourier::far_from_feller;
use crate::models::option;
use crate::support::{assert_agrees_to, black, job_of, lognormal, under};

/// A strategy whose fit never ends by itself.
#[derive(Debug)]
struct Endless;

impl Strategy for Endless {
    fn fit(&self, _: &Problem, context: &FitContext) -> Result<Fit> {
        loop {
            context.spend(1)?;
        }
    }
}

#[test]
fn max_seconds_ends_a_fit_and_crude_paths_stand_in() {
    let problem = job_of(&lognormal(100.0, 0.2, 0.0), &option("call", 100.0, 1.0), "crude").problem().unwrap();
    let mut run = Run::rel_error(1e-9);
    run.max_seconds = Some(0.01);
    let estimate = price(&problem, &Endless, &run).unwrap();
    assert_eq!((estimate.stopped, &estimate.findings[0].code), (Stopped::MaxSeconds, &Code::NotConverged));
    assert_agrees_to(&estimate, black(1.0, 100.0, 100.0, 0.2), 0.0, 0.06);
}

/// Crude sampling that is stopped as its second fit begins.
#[derive(Debug, Default)]
struct StoppedAtRefit {
    fits: AtomicUsize,
    cancel: Cancel,
}

impl Strategy for StoppedAtRefit {
    fn fit(&self, problem: &Problem, context: &FitContext) -> Result<Fit> {
        if self.fits.fetch_add(1, Ordering::Relaxed) > 0 {
            self.cancel.trigger();
        }
        context.spend(0).and_then(|()| Crude::default().fit(problem, context))
    }
}

#[test]
fn a_stop_during_refinement_returns_the_paths_that_measured_the_bias() {
    let model = crate::closed_forms::with(&far_from_feller(), "scheme", "euler");
    let (problem, strategy) =
        (job_of(&model, &option("call", 100.0, 1.0), "crude").problem().unwrap(), StoppedAtRefit::default());
    let estimate = price(&problem, &strategy, &Run::rel_error(5e-4).with_cancel(strategy.cancel.clone())).unwrap();
    assert_eq!((estimate.stopped, strategy.fits.into_inner()), (Stopped::Cancelled, 2));
    // The run itself stops after its first 1,024 paths.
    assert!(estimate.paths > 2048 && estimate.bias.is_some(), "{estimate:?}");
    assert!(estimate.findings.iter().any(|finding| finding.code == Code::TargetMissed), "{estimate:?}");
}

#[test]
fn greeks_that_need_no_paths_are_left_out_once_the_time_is_up() {
    let job = job_of(&lognormal(100.0, 0.2, 0.0), &option("call", 100.0, 1.0), "auto");
    let mut run = Run::default().with_greeks([Greek::Delta]);
    run.max_seconds = Some(1e-9);
    let estimate = under(&job, &run);
    assert_eq!((estimate.stopped, &estimate.findings[0].code), (Stopped::MaxSeconds, &Code::Incomplete));
    assert!(estimate.greeks.is_empty() && (estimate.value - black(1.0, 100.0, 100.0, 0.2)).abs() < 1e-9);
}
