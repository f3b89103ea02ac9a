//! What the laws found, as text.

use serde_json::Value;
use tiltmc::Code;

use super::jobs::Jobs;
use super::trial::{Breach, Check};
use crate::markdown::{self, row};
use crate::pairing::grouped;

/// The share of the jobs that may be untrusted. A small run may exceed it by two standard deviations of the count.
const UNTRUSTED: f64 = 0.02;
const JOBS_TO_TELL: usize = 1000;

/// A check that failed twice.
pub(super) struct Broken {
    pub(super) law: &'static str,
    pub(super) check: Check,
    pub(super) job: Value,
    pub(super) seed: u64,
    pub(super) breach: Breach,
}

/// How one job fared.
pub(super) struct Record {
    pub(super) job: Value,
    /// Whether it took so long that it was held to no law.
    pub(super) is_late: bool,
    /// Why its own result is not trusted, at either budget.
    pub(super) doubt: Option<Code>,
    /// The checks that applied to it.
    pub(super) made: Vec<&'static str>,
    /// The time of each check that was tried.
    pub(super) seconds: Vec<(&'static str, f64)>,
    pub(super) broken: Vec<Broken>,
}

impl Record {
    pub(super) fn new(job: &Value) -> Self {
        Self {
            job: job.clone(),
            is_late: false,
            doubt: None,
            made: Vec::new(),
            seconds: Vec::new(),
            broken: Vec::new(),
        }
    }
}

/// Each breach with its jobs and a table of the checks; and a line for each reason to fail.
pub(super) fn write(records: &[Record], laws: &[(&str, &[Check])], is_verbose: bool) -> (String, Vec<String>) {
    let (mut text, mut faults) = (String::new(), Vec::new());
    let breaches = grouped(records.iter().flat_map(|record| &record.broken).map(|it| ((it.law, it.check.0), it)));
    for ((law, check), broken) in &breaches {
        faults.push(format!("{law}, {check}: {} of the jobs", broken.len()));
        for Breach { message, jobs } in broken.iter().map(|broken| &broken.breach) {
            text += &format!("{law}, {check}: {message}\n");
            text.extend(jobs.iter().map(|job| format!("  {job}\n")).chain(["\n".to_owned()]));
        }
    }
    let doubts = grouped(records.iter().filter_map(|record| Some((record.doubt.as_ref()?, &record.job))));
    for (code, jobs) in doubts.iter().filter(|_| is_verbose) {
        text.extend(jobs.iter().map(|job| format!("untrusted, {code}: {job}\n")));
    }
    let late: Vec<&Record> = records.iter().filter(|record| record.is_late).collect();
    text.extend(late.iter().filter(|_| is_verbose).map(|record| format!("slow: {}\n", record.job)));

    let mut rows = vec![row(["law", "check", "jobs", "broken", "seconds"])];
    for (law, &(check, _)) in laws.iter().flat_map(|(law, checks)| checks.iter().map(move |check| (law, check))) {
        let made = records.iter().filter(|record| record.made.contains(&check)).count();
        let broken = breaches.iter().find(|group| group.0.1 == check).map_or(0, |group| group.1.len());
        let times = records.iter().flat_map(|record| &record.seconds).filter(|time| time.0 == check);
        let seconds = format!("{:.1}", times.fold(0.0, |sum, time| sum + time.1));
        rows.push(row([law.to_string(), check.to_owned(), made.to_string(), broken.to_string(), seconds]));
    }
    let (jobs, untrusted) = (records.len(), doubts.iter().map(|group| group.1.len()).sum::<usize>());
    let causes: String = doubts.iter().map(|(code, jobs)| format!(", {} for `{code}`", jobs.len())).collect();
    let share = format!("{untrusted} ({:.1}%) are not trusted{causes}", 100.0 * untrusted as f64 / jobs as f64);
    let broken = records.iter().filter(|record| !record.broken.is_empty()).count();
    text += &format!(
        "{}\nOf {jobs} jobs, {broken} break a law. {share}. {} were too slow to try.\n",
        markdown::table(&rows),
        late.len()
    );
    let allowed = UNTRUSTED * jobs as f64;
    let by_chance = if jobs < JOBS_TO_TELL { (2.0 * allowed.sqrt()).ceil() } else { 0.0 };
    faults.extend((untrusted as f64 > allowed + by_chance).then_some(share));
    (text, faults)
}

/// How many pairs of optional fields the jobs of the `kinds` have on together.
pub(super) fn coverage<'a>(kinds: impl Iterator<Item = (&'a str, &'a Jobs)>, is_verbose: bool) -> String {
    let (mut text, mut counts) = (String::new(), [0; 3]);
    for (kind, Jobs { covered, refused, untried, .. }) in kinds {
        text.extend(refused.iter().filter(|_| is_verbose).map(|[a, b]| format!("refused, {kind}: {a} with {b}\n")));
        counts = [counts[0] + covered, counts[1] + refused.len(), counts[2] + untried];
    }
    let [covered, refused, untried] = counts;
    text + &format!(
        "Of the pairs of a kind's optional fields, {covered} are on together in some job, {refused} were refused \
         together, and {untried} need more jobs.\n"
    )
}
