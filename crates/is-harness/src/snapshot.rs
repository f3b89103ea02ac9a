//! Every pairing as text that changes only when behaviour does.
//!
//! There are no timings, and figures keep only the digits that a different rounding of `exp` or `ln` cannot move.

use rayon::prelude::*;
use tiltmc::{Agreement, Contender, Result, Run, show};

use crate::pairing::{self, Pairing, grouped};

const PATHS: u64 = 1 << 12;
/// Above this a variance ratio measures rounding.
const LARGEST_RATIO: f64 = 1e9;

/// A name and a text for each example of a model: what every strategy gives on every payoff, and each refusal.
///
/// Hold them with a snapshot library such as `insta`. The layout of the text may change between versions.
pub fn snapshots() -> Result<Vec<(String, String)>> {
    let ((pairings, misfits), strategies) = (pairing::pairings(&[], &[])?, pairing::strategies(&[])?);
    let texts: Vec<String> =
        pairings.par_iter().map(|pairing| describe(pairing, &strategies)).collect::<Result<_>>()?;
    let refusals = grouped(misfits.iter().map(|one| ((&one.model, &one.reason), one.payoff))).into_iter();
    let refusals = refusals.map(|((model, reason), payoffs)| (model, format!("{}\n  {reason}\n", payoffs.join(", "))));
    let paragraphs = pairings.iter().map(|pairing| &pairing.model.name).zip(texts).chain(refusals);
    Ok(grouped(paragraphs).into_iter().map(|(model, texts)| (model.clone(), texts.join("\n"))).collect())
}

fn describe(pairing: &Pairing, strategies: &[String]) -> Result<String> {
    let mut comparison = pairing.job.compare_with(&Run::paths(PATHS).with_seed(1).with_threads(1), strategies)?;
    comparison.strategies.sort_by_key(|one| strategies.iter().position(|name| *name == one.strategy));
    let mut text = format!("{} {}\n", pairing.payoff.name, pairing.payoff.section);
    text.extend(comparison.strategies.iter().filter_map(result));
    let refusals = comparison.strategies.iter().filter_map(|one| Some((one.not_applicable.as_ref()?, &*one.strategy)));
    text.extend(grouped(refusals).into_iter().map(|(reason, names)| format!("  {}: {reason}\n", names.join(", "))));
    Ok(text)
}

fn result(one: &Contender) -> Option<String> {
    let Some(estimate) = &one.estimate else {
        return one.error.as_ref().map(|error| format!("  {:36} FAILED: {error}\n", one.strategy));
    };
    let digits = (estimate.value.abs() / estimate.std_error).log10().ceil();
    let value = show::significant(estimate.value, if digits.is_nan() { 1 } else { digits.clamp(1.0, 6.0) as usize });
    let ratio = match estimate.variance_ratio {
        _ if estimate.paths == 0 => "exact".to_owned(),
        Some(ratio) if ratio > LARGEST_RATIO => format!("ratio over {LARGEST_RATIO:e}"),
        Some(ratio) if ratio >= 100.0 => format!("ratio {ratio:.1e}"),
        Some(ratio) => format!("ratio {}", show::significant(ratio, 2)),
        None => "no ratio".to_owned(),
    };
    let check =
        one.agreement.filter(|&agreement| agreement != Agreement::Agrees).map(|agreement| format!(", {agreement}"));
    Some(format!("  {:36} {value:10} {ratio}{}\n", one.strategy, check.unwrap_or_default()))
}
