//! The order of a transition matrix's ratings, from best to worst. A file may have them reversed or sorted by name.

use is_math::sort;
use is_tables::{name_key, quoted};
use serde_json::Value;

use crate::source::{Result, Source, add};

/// The letters of each grade at S&P and Fitch, and at Moody's.
const GRADES: [[&str; 2]; 9] = [
    ["aaa", "aaa"],
    ["aa", "aa"],
    ["a", "a"],
    ["bbb", "baa"],
    ["bb", "ba"],
    ["b", "b"],
    ["ccc", "caa"],
    ["cc", "ca"],
    ["c", "c"],
];
/// A PD that is under this fraction of an earlier grade's, and lower by this much, is no noise of a small sample.
const CLEARLY_BETTER: (f64, f64) = (0.5, 0.005);

/// A rating other than default.
pub(super) struct Grade<'a> {
    pub(super) name: &'a str,
    /// Its place in the file.
    pub(super) at: usize,
    pub(super) pd: f64,
}

pub(super) fn is_default(name: &str) -> bool {
    ["d", "def", "default", "defaulted", "defaults"].contains(&name_key(name).as_str())
}

/// A rating's place on the agencies' scale: its grade, then its notch. A range such as `CCC/C` is its first rating.
fn notch(name: &str) -> Option<(usize, u32)> {
    let name = name.trim().to_lowercase();
    let (letters, rest) = name.split_at(name.find(|c: char| !c.is_alphabetic()).unwrap_or(name.len()));
    let notch = match rest.trim() {
        "+" => 1,
        "-" | "−" | "–" => 3,
        rest => rest.parse().unwrap_or(2),
    };
    Some((GRADES.iter().position(|grade| grade.contains(&letters))?, notch))
}

/// The places of `grades` from best to worst: by the job's `order`, or else by the agencies' scale, or else as they run
/// towards `default` in the file, provided that their PDs do not deny it.
pub(super) fn best_first(source: &Source, grades: &[Grade], default: (&str, usize)) -> Result<Vec<usize>> {
    let mut sorted: Vec<&Grade> = grades.iter().collect();
    if let Some(order) = &source.order {
        let place = |grade: &Grade| order.iter().position(|name| name_key(name) == name_key(grade.name));
        if let Some(missing) = grades.iter().find(|grade| place(grade).is_none()) {
            return Err(source.refuse(format!("`order` lacks the rating {}", quoted(missing.name)), "list them all"));
        }
        sort::by_key(&mut sorted, |grade| place(grade));
        return Ok(sorted.iter().map(|grade| grade.at).collect());
    }
    let is_known = grades.iter().all(|grade| notch(grade.name).is_some());
    if default.1 == 0 {
        sorted.reverse();
    }
    let as_listed: Vec<usize> = sorted.iter().map(|grade| grade.at).collect();
    if is_known {
        sort::by_key(&mut sorted, |grade| notch(grade.name));
    }
    let is_confirmed = is_known && sorted.iter().map(|grade| grade.at).eq(as_listed);
    let is_better =
        |grade: &Grade, than: &Grade| grade.pd < CLEARLY_BETTER.0 * than.pd && than.pd - grade.pd > CLEARLY_BETTER.1;
    let mut pairs =
        sorted.iter().enumerate().flat_map(|(k, first)| sorted[k + 1..].iter().map(move |later| (*first, *later)));
    // On the agencies' scale a thin notch may well have a lower PD than the one above it, but not than the best.
    let is_denied =
        |&(first, later): &(&Grade, &Grade)| is_better(later, first) && (!is_known || first.at == sorted[0].at);
    if let Some((first, later)) = pairs.find(is_denied).filter(|_| !is_confirmed) {
        let cause =
            format!("{} comes before {}, which defaults far less often", quoted(first.name), quoted(later.name));
        let mut by_pd = sorted.clone();
        sort::ascending(&mut by_pd, |grade| grade.pd);
        let names = Value::from_iter(by_pd.iter().map(|grade| grade.name).chain([default.0]));
        return Err(
            source.refuse(cause, add(format!("order = {names}")) + ", or however they run from best to default")
        );
    }
    Ok(sorted.iter().map(|grade| grade.at).collect())
}
