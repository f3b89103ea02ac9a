//! Seeded random jobs held against independent references. What needs none is left to [the laws](crate::laws).
//!
//! No trusted figure may be wrong, few results may be untrusted, and the intervals must hold as often as they say
//! without being wider than they need to be. A job that `auto` values without sampling is also priced by sampling.

mod case;
mod judge;
mod kinds;
mod models;
mod references;

use rayon::prelude::*;
use tiltmc::engine::params::{self, same_name};
use tiltmc::{Error, Result};

use self::judge::Score;
use self::kinds::KINDS;
use crate::draw::Draw;
use crate::markdown::{self, row};

/// The name that stands for every kind.
const ALL: &str = "all";
/// The share of results that may be untrusted.
const UNTRUSTED: f64 = 0.02;
/// The share of the intervals that must hold, less three standard deviations of the count.
const LEVEL: f64 = 0.94;
/// Errors are inflated if the distances from the truth are below this in root mean square, over so many intervals.
const LEAST_DISTANCE: f64 = 0.6;
const INTERVALS_TO_TELL: u64 = 50;

/// Prices `jobs` random jobs of each of `kinds` (of all, if that is empty). Returns a table and a list of faults.
pub(crate) fn run(kinds: &[String], jobs: u64, seed: u64) -> Result<(String, Vec<String>)> {
    let names: Vec<&str> = KINDS.iter().map(|kind| kind.0).chain([ALL]).collect();
    if let Some(name) = kinds.iter().find(|name| !names.iter().any(|known| same_name(name, known))) {
        return Err(Error::invalid("", params::unknown("kind", name, &names)));
    }
    let is_wanted = |name: &str| kinds.is_empty() || kinds.iter().any(|it| same_name(it, name) || same_name(it, ALL));
    let mut rows = vec![row(["kind", "results", "untrusted", "intervals that hold", "furthest, in errors", "wrong"])];
    let mut line = |name: &str, score: &Score| {
        let Score { results, held, intervals, furthest, .. } = *score;
        let counts = [results.to_string(), score.untrusted.len().to_string(), format!("{held} of {intervals}")];
        rows.push(row([name.to_owned()]
            .into_iter()
            .chain(counts)
            .chain([format!("{furthest:.1}"), score.faults.len().to_string()])));
    };
    let mut total = Score::default();
    for &(name, draw) in KINDS.iter().filter(|kind| is_wanted(kind.0)) {
        let one = |index: u64| {
            let mut source = Draw::new(seed, name, index);
            judge::score(&draw(&mut source), source.seed())
        };
        let score =
            (0..jobs).into_par_iter().map(one).collect::<Vec<_>>().into_iter().fold(Score::default(), Score::plus);
        line(name, &score);
        total = total.plus(score);
    }
    line(ALL, &total);
    Ok((format!("{}\n{}.\n", markdown::table(&rows), coverage(&total)), faults(total)))
}

fn coverage(score: &Score) -> String {
    let count = score.intervals.max(1) as f64;
    let (share, distance) = (100.0 * score.held as f64 / count, (score.squares / count).sqrt());
    format!("{share:.1}% of {} intervals hold, at {distance:.2} standard errors in root mean square", score.intervals)
}

fn faults(score: Score) -> Vec<String> {
    let (results, intervals) = (score.results as f64, score.intervals as f64);
    let is_narrow = (score.held as f64) < LEVEL * intervals - 3.0 * (LEVEL * (1.0 - LEVEL) * intervals).sqrt();
    let is_wide = score.intervals >= INTERVALS_TO_TELL && score.squares < LEAST_DISTANCE.powi(2) * intervals;
    let coverage = (is_narrow || is_wide).then(|| coverage(&score));
    let is_timid = score.untrusted.len() as f64 > (UNTRUSTED * results).ceil();
    score.faults.into_iter().chain(coverage).chain(score.untrusted.into_iter().filter(|_| is_timid)).collect()
}
