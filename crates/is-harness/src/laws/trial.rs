//! One job on trial: it prices the job and its variants, and notes where they contradict each other.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};

use serde_json::{Value, json};
use tiltmc::{Error, Job};

use super::reading::{Interval, Reading};
use super::terms::Setting;
use super::{draft, schema};
use crate::draw::Draw;

/// Two figures this many standard errors apart contradict each other. Among 32 replicates that is chance once in a
/// million.
const WRONG: f64 = 6.0;
/// The share of a value by which two fits of a local volatility may differ, between and beyond their quotes.
const REFIT: f64 = 2e-4;

/// The budget of each run of a trial.
#[derive(Clone, Copy, Debug)]
pub(super) struct Effort {
    rel_error: f64,
    max_paths: u64,
    max_seconds: f64,
}

impl Effort {
    /// The budget of every job, for a user with this `patience`. It is small, since a fault shows most there.
    pub(super) fn first(patience: f64) -> Self {
        Self { rel_error: 5e-4, max_paths: 1 << 13, max_seconds: 10.0 * patience }
    }

    /// The budget at which a broken law must break again, with another seed.
    pub(super) fn again(self) -> Self {
        Self { rel_error: 0.5 * self.rel_error, max_paths: 4 * self.max_paths, max_seconds: 4.0 * self.max_seconds }
    }
}

/// One way to hold a job to a law: what it says, and its code, which gives `None` if it does not apply.
pub(super) type Check = (&'static str, fn(&mut Trial) -> Option<()>);

/// A broken law.
#[derive(Clone, Debug)]
pub(super) struct Breach {
    /// The figures that contradict each other.
    pub(super) message: String,
    /// The jobs that gave them, as `tiltmc` reads them.
    pub(super) jobs: Vec<Value>,
}

pub(super) struct Trial {
    /// The job, with no `run`.
    pub(super) job: Value,
    pub(super) setting: Setting,
    effort: Effort,
    /// The choices of the check under way. They are the same for a smaller job, and at another effort.
    pub(super) draw: Draw,
    /// Whether some run has been cut short.
    pub(super) is_late: bool,
    seed: u64,
    /// By the job that was asked for: its result, and the job as it was run.
    readings: HashMap<String, Option<(Reading, Value)>>,
    /// The jobs that the check under way has read, and what it found.
    read: Vec<Value>,
    breach: Option<String>,
}

impl Trial {
    /// `None` if `job` is refused.
    pub(super) fn new(job: &Value, effort: Effort, seed: u64) -> Option<Self> {
        let (setting, draw) = (draft::setting(job)?, Draw::new(seed, "", 0));
        Some(Self {
            job: job.clone(),
            setting,
            effort,
            draw,
            is_late: false,
            seed,
            readings: HashMap::new(),
            read: Vec::new(),
            breach: None,
        })
    }

    /// Makes `check`. `None` if it does not apply, or if a result that it needs is not trusted.
    pub(super) fn make(&mut self, (name, check): Check) -> Option<Result<(), Breach>> {
        (self.draw, self.read) = (Draw::new(self.seed, name, 0), Vec::new());
        let applies = check(self);
        let breach = self.breach.take().map(|message| Err(Breach { message, jobs: std::mem::take(&mut self.read) }));
        breach.or(applies.map(Ok))
    }

    /// The result of `job`, trusted or not. `None` if it is refused; one that is valid and fails is a breach.
    pub(super) fn result(&mut self, job: &Value) -> Option<Reading> {
        let mut job = job.clone();
        let Effort { rel_error, max_paths, max_seconds } = self.effort;
        let mut run =
            json!({"rel_error": rel_error, "max_paths": max_paths, "seed": self.seed + max_paths, "threads": 1});
        run["max_seconds"] = max_seconds.into();
        job["run"].as_object().into_iter().flatten().for_each(|(name, value)| run[name] = value.clone());
        job["run"] = run;
        let key = job.to_string();
        if !self.readings.contains_key(&key) {
            let is_valid = |job: &Value| Job::from_value(job.clone()).and_then(|job| job.problem()).is_ok();
            let outcome = catch_unwind(AssertUnwindSafe(|| Reading::of(&mut job)))
                .unwrap_or_else(|_| Err(Error::failed("it panics")));
            match &outcome {
                Ok(_) | Err(Error::NotApplicable(_)) => {}
                Err(Error::Invalid { .. }) if !is_valid(&job) => {}
                Err(error) => {
                    (self.breach, self.read) = (Some(format!("a valid job fails: {error}")), vec![job]);
                    return None;
                }
            }
            self.readings.insert(key.clone(), outcome.ok().map(|reading| (reading, job)));
        }
        let (reading, job) = self.readings[&key].clone()?;
        self.is_late |= reading.is_late;
        self.read.extend((!self.read.contains(&job)).then_some(job));
        Some(reading)
    }

    /// The result of `job`, if it is trusted and was not cut short.
    pub(super) fn read(&mut self, job: &Value) -> Option<Reading> {
        self.result(job).filter(|reading| reading.doubt.is_none() && !reading.is_late)
    }

    /// The value of `job`, if it is trusted.
    pub(super) fn value(&mut self, job: &Value) -> Option<Interval> {
        self.read(job).map(|reading| reading.value())
    }

    /// The result of the job on trial, if it is trusted.
    pub(super) fn own(&mut self) -> Option<Reading> {
        self.read(&self.job.clone())
    }

    /// Notes a breach unless the figure called `name` can be both `found` and `due`.
    pub(super) fn hold(&mut self, name: &str, found: Interval, due: Interval) -> Option<()> {
        let distance = found.distance(due);
        if distance > WRONG && self.breach.is_none() {
            self.breach = Some(format!("{name} is {found}, against {due}: {distance:.3e} errors apart"));
        }
        Some(())
    }

    /// Holds every figure of `first` to that of `second`, with room for a `share` of its size.
    pub(super) fn alike(&mut self, first: &Value, second: &Value, share: f64) -> Option<()> {
        draft::underlying(second)?;
        let (own, others) = (self.read(first)?, self.read(second)?);
        for (name, found) in own.figures {
            others.figure(&name).and_then(|due| self.hold(&name, found, due.widened(share * due.low)));
        }
        Some(())
    }

    /// Holds the job on trial to a `variant` that means the same.
    pub(super) fn same_as(&mut self, variant: &Value) -> Option<()> {
        let share = if variant["model"] == self.job["model"] { 0.0 } else { self.refit() };
        self.alike(&self.job.clone(), variant, share)
    }

    /// The share by which the value may move because a changed model is fitted to its quotes anew.
    pub(super) fn refit(&self) -> f64 {
        if schema::has(&self.job, "model.surface") { REFIT } else { 0.0 }
    }

    /// `Some` unless the job asks for an approximation that depends on its steps and reports no bias.
    pub(super) fn is_free_of_steps(&self) -> Option<()> {
        self.job["payoff"]["barrier"]["correction"].as_str().is_none_or(|it| it == "bridge").then_some(())
    }
}
