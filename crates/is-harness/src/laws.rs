//! Laws that every job must obey, tried on random jobs of every registered kind.
//!
//! A law needs no reference value: it says that two jobs agree, or are in order. So it holds for another crate's kinds
//! too, and for any mix of fields.
//!
//! 1. [`jobs`] draws the jobs of each kind from its [`schema`] and its examples.
//! 2. Each job goes on [`trial`], for one check of each law that applies to it.
//! 3. A check that fails is made again with a larger budget, and then on ever smaller jobs ([`shrink`]).
//!
//! To add a check, write a function in its law's file and list it there.

mod draft;
mod greeks;
mod idle;
mod jobs;
mod limits;
mod means;
mod order;
mod programs;
mod reading;
mod report;
mod schema;
mod scripts;
mod shrink;
mod terms;
#[cfg(test)]
mod tests;
mod trial;
mod units;
mod vocabulary;
mod ways;

use std::path::PathBuf;
use std::time::Instant;

use rayon::prelude::*;
use serde_json::Value;
use tiltmc::catalog::{self, Entry};
use tiltmc::engine::check;
use tiltmc::engine::params::{self, same_name};
use tiltmc::{Error, Job, Result};

use self::report::{Broken, Record};
use self::trial::{Breach, Check, Effort, Trial};
use crate::draw::Draw;

/// Each law's name, and its checks.
const LAWS: [(&str, &[Check]); 7] = [
    ("idle-terms", idle::CHECKS),
    ("every-way", ways::CHECKS),
    ("greeks", greeks::CHECKS),
    ("order", order::CHECKS),
    ("units", units::CHECKS),
    ("limits", limits::CHECKS),
    ("known-means", means::CHECKS),
];
/// What a job is held to in their place if it has no result.
const RESULTS: (&str, &[Check]) = ("results", &[("a valid job", |trial| trial.result(&trial.job.clone()).map(drop))]);
/// The least patience, in seconds, with a job that the user gave.
const GIVEN_PATIENCE: f64 = 5.0;
/// A kind whose payoff is typed has this many shares of the jobs, since its text varies too.
const SHARES_IF_TYPED: usize = 4;

/// Hold random jobs of every registered kind to laws that need no reference; fail if one is broken
#[derive(clap::Args)]
pub(crate) struct Options {
    /// The number of jobs, shared among the kinds
    #[arg(long, value_name = "N", default_value_t = 5000, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    jobs: u32,
    /// The seed of the jobs
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Only this kind of model; may be repeated
    #[arg(long, value_name = "KIND")]
    model: Vec<String>,
    /// Only this kind of payoff; may be repeated
    #[arg(long, value_name = "KIND")]
    payoff: Vec<String>,
    /// Only this law (idle-terms, every-way, greeks, order, units, limits, known-means); may be repeated
    #[arg(long, value_name = "NAME")]
    law: Vec<String>,
    /// Only this check, as the table of results names it; may be repeated
    #[arg(long, value_name = "NAME")]
    check: Vec<String>,
    /// Hold this job to every check, in place of random ones; may be repeated
    #[arg(long, value_name = "FILE", conflicts_with_all = ["jobs", "model", "payoff"])]
    job: Vec<PathBuf>,
    /// A job that has taken this long is held to no further law, and a run is given up after ten times as long
    #[arg(long, value_name = "SECONDS", default_value_t = 0.1)]
    patience: f64,
    /// The broken jobs of each check that are made as small as they can be
    #[arg(long, value_name = "N", default_value_t = 3)]
    shrink: usize,
    /// Also print the jobs that are slow or not trusted, and the pairs of fields that are refused together
    #[arg(long)]
    verbose: bool,
}

impl Options {
    pub(crate) fn run(self) -> Result<()> {
        let (text, faults) = self.report()?;
        crate::print(&text);
        crate::verdict(&faults)
    }

    /// What was found, and a line for each reason to fail.
    fn report(&self) -> Result<(String, Vec<String>)> {
        catalog::entries().and(check::within("patience", self.patience, 1e-3..=1e6))?;
        let mut laws = chosen("law", &self.law, LAWS.to_vec(), |law| law.0)?;
        if !self.check.is_empty() {
            let all = laws.iter().flat_map(|&(law, checks)| checks.chunks(1).map(move |check| (law, check))).collect();
            laws = chosen("check", &self.check, all, |law| law.1[0].0)?;
        }
        let (jobs, coverage) = if self.job.is_empty() { self.drawn()? } else { (self.given()?, String::new()) };
        let judged = |(index, job): (usize, &Value)| self.judge(job, &laws, Draw::new(self.seed, "laws", index as u64));
        let mut records: Vec<Record> = jobs.par_iter().enumerate().with_max_len(1).map(judged).collect();
        let mut seen = Vec::new();
        let first_few = records.iter_mut().flat_map(|record| &mut record.broken).filter(|broken| {
            seen.push(broken.check.0);
            seen.iter().filter(|&&name| name == broken.check.0).count() <= self.shrink
        });
        first_few.collect::<Vec<_>>().into_par_iter().with_max_len(1).for_each(|broken| {
            let (first, at) =
                (Effort::first(self.patience), |job: &Value, effort| breach(job, broken.check, broken.seed, effort));
            let breaks = |job: &Value| at(job, first).and_then(|_| at(job, first.again()));
            broken.breach = shrink::shrink(broken.job.clone(), broken.breach.clone(), breaks);
        });
        let (text, faults) = report::write(&records, &laws, self.verbose);
        Ok((text + &coverage, faults))
    }

    /// The random jobs, and a paragraph on the pairs of fields that they cover.
    fn drawn(&self) -> Result<(Vec<Value>, String)> {
        let of = |section: &str, wanted: &[String]| {
            let all: Vec<&Entry> = schema::kinds().iter().filter(|entry| entry.section == section).collect();
            chosen(section, wanted, all, |entry| entry.kind)
        };
        let (models, payoffs) = (of("model", &self.model)?, of("payoff", &self.payoff)?);
        // Each kind that was asked for, or else every kind, has its share of the jobs.
        let mut kinds = Vec::new();
        for (own, partners, is_asked) in [(&models, &payoffs, &self.model), (&payoffs, &models, &self.payoff)] {
            let has_jobs = !is_asked.is_empty() || self.model.len() + self.payoff.len() == 0;
            kinds.extend(own.iter().filter(|_| has_jobs).map(|&kind| (kind, partners)));
        }
        let shares = |kind: &Entry| if kind.examples[0][kind.kind].is_string() { SHARES_IF_TYPED } else { 1 };
        let up_to = |end: usize| kinds[..end].iter().map(|kind| shares(kind.0)).sum::<usize>();
        let first = |index: usize| self.jobs as usize * up_to(index) / up_to(kinds.len());
        let of_kind =
            |index: usize| jobs::draw(kinds[index].0, kinds[index].1, first(index + 1) - first(index), self.seed);
        let drawn = (0..kinds.len()).into_par_iter().map(of_kind);
        let drawn: Vec<jobs::Jobs> = drawn.collect();
        let coverage = report::coverage(kinds.iter().map(|kind| kind.0.kind).zip(&drawn), self.verbose);
        let jobs: Vec<Value> = drawn.into_iter().flat_map(|kind| kind.jobs).collect();
        if jobs.is_empty() {
            Err(Error::invalid("", "no chosen payoff fits a chosen model"))
        } else {
            Ok((jobs, coverage))
        }
    }

    /// The jobs of `--job`, without their budgets and strategies.
    fn given(&self) -> Result<Vec<Value>> {
        let read = |path: &PathBuf| {
            let job = schema::without(&Job::from_path(path)?.to_value(), &["run", "strategy"]);
            let parsed = Job::from_value(job.clone())?;
            if job["payoff"].is_null() { parsed.portfolio().map(drop) } else { parsed.problem().map(drop) }?;
            // The laws compute with times and amounts, so these must be numbers.
            let is_text = |name: &str, it: &Value| {
                it.as_str().is_some_and(|text| text.contains(|it: char| it.is_ascii_digit()))
                    && vocabulary::unit(name).is_some()
            };
            if vocabulary::any(&job, is_text) || vocabulary::any(&job, |name, _| name == "file") {
                return Err(Error::invalid(
                    "",
                    "`--job` needs plain numbers, in place of dates, percentages and files",
                ));
            }
            Ok(job)
        };
        self.job.iter().map(read).collect()
    }

    /// Holds `job` to one check of each of `laws` while its time lasts, or to every check if it was given.
    fn judge(&self, job: &Value, laws: &[(&'static str, &[Check])], mut draw: Draw) -> Record {
        let (started, is_drawn) = (Instant::now(), self.job.is_empty());
        let effort = Effort::first(if is_drawn { self.patience } else { self.patience.max(GIVEN_PATIENCE) });
        let (seed, mut record) = (draw.seed(), Record::new(job));
        let Some(mut trial) = Trial::new(job, effort, seed) else { return record };
        let laws = match trial.result(job) {
            Some(own) if own.is_late => return Record { is_late: true, ..record },
            Some(own) => {
                // A doubt that asks for more paths is given them once.
                record.doubt = own.doubt.and_then(|_| Trial::new(job, effort.again(), seed)?.result(job)?.doubt);
                draw.shuffled(laws.to_vec())
            }
            None => vec![RESULTS],
        };
        for (law, checks) in laws {
            for check in draw.shuffled(checks.to_vec()) {
                let (before, outcome) = (Instant::now(), trial.make(check));
                record.seconds.push((check.0, before.elapsed().as_secs_f64()));
                let Some(outcome) = outcome else {
                    if trial.is_late && is_drawn {
                        return record;
                    }
                    continue;
                };
                let breach = outcome.err().and_then(|_| breach(job, check, seed, effort.again()));
                record.broken.extend(breach.map(|breach| Broken { law, check, job: job.clone(), seed, breach }));
                record.made.push(check.0);
                if is_drawn {
                    break;
                }
            }
            if is_drawn && !record.made.is_empty() && started.elapsed().as_secs_f64() > self.patience {
                break;
            }
        }
        record
    }
}

/// The breach of `check` by `job`, if there is one.
fn breach(job: &Value, check: Check, seed: u64, effort: Effort) -> Option<Breach> {
    Trial::new(job, effort, seed)?.make(check)?.err()
}

/// Those of `all` whose `name` is `wanted`; all of them if none is.
fn chosen<T>(what: &str, wanted: &[String], mut all: Vec<T>, name: impl Fn(&T) -> &'static str) -> Result<Vec<T>> {
    let names: Vec<&str> = all.iter().map(&name).collect();
    if let Some(unknown) = wanted.iter().find(|wanted| !names.iter().any(|name| same_name(wanted, name))) {
        return Err(Error::invalid("", params::unknown(what, unknown, &names)));
    }
    all.retain(|one| wanted.is_empty() || wanted.iter().any(|wanted| same_name(wanted, name(one))));
    Ok(all)
}
