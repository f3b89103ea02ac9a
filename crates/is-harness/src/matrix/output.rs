//! The matrix as Markdown, JSON and HTML.

use std::path::Path;

use is_report::{MatrixRow, Report};
use serde_json::json;
use tiltmc::{Agreement, Contender, Result, show};

use super::row::{Row, TARGET};
use crate::markdown::{self, row};
use crate::pairing::{Misfit, grouped};

/// The version of matrix.json.
const FORMAT: u32 = 1;
/// `auto` should be no slower than the quickest strategy by more than this factor.
const LAG: f64 = 2.0;

/// Writes the three files, and prints the headlines and what needs a look.
pub(super) fn write(folder: &Path, strategies: &[String], rows: &[Row], misfits: &[Misfit]) -> Result<()> {
    let headlines = headlines(rows);
    let summary: String = headlines.iter().map(|[label, text]| format!("- {label}: {text}\n")).collect();
    let sections: String = rows.iter().map(section).collect();
    let text = format!("# The matrix\n\n{summary}\n{}{sections}{}", overview(rows.iter()), unpaired(misfits));
    crate::write(&folder.join("matrix.md"), &text)?;

    let unpaired = misfits.iter().map(|one| json!({"model": one.model, "payoff": one.payoff, "reason": one.reason}));
    let unpaired: Vec<_> = unpaired.collect();
    let json =
        json!({"format": FORMAT, "target": TARGET, "strategies": strategies, "pairings": rows, "unpaired": unpaired});
    crate::write(&folder.join("matrix.json"), &format!("{json:#}\n"))?;

    let heat: Vec<_> =
        rows.iter().map(|row| MatrixRow::new(&row.model, &row.payoff, facts(row), &row.comparison)).collect();
    crate::write(&folder.join("matrix.html"), Report::matrix(&headlines, strategies, &heat).html())?;

    crate::print(&summary);
    let lagging = || rows.iter().filter(|row| row.lag_of_auto().is_some_and(|lag| lag > LAG));
    if lagging().next().is_some() {
        crate::print(&format!("\n{}", overview(lagging())));
    }
    for row in rows {
        for (one, error) in row.comparison.strategies.iter().filter_map(|one| Some((one, one.error.as_ref()?))) {
            crate::print(&format!("{} × {} × {} failed: {error}\n", row.model, row.payoff, one.strategy));
        }
    }
    Ok(())
}

fn headlines(rows: &[Row]) -> Vec<[String; 2]> {
    let cells = || rows.iter().flat_map(|row| &row.comparison.strategies);
    let judged = |agreement| cells().filter(|one| one.agreement == Some(agreement)).count().to_string();
    let mut lines = vec![
        ("pairings", rows.len().to_string()),
        ("cells that agree", judged(Agreement::Agrees)),
        ("disagree", judged(Agreement::Disagrees)),
        ("untrusted", judged(Agreement::Untrusted)),
        ("failed", cells().filter(|one| one.error.is_some()).count().to_string()),
        ("not applicable", cells().filter(|one| one.not_applicable.is_some()).count().to_string()),
    ];
    let lags: Vec<f64> = rows.iter().filter_map(Row::lag_of_auto).collect();
    if !lags.is_empty() {
        let close = lags.iter().filter(|&&lag| lag <= LAG).count();
        lines.push(("auto within 2× of the quickest to 1e-4", format!("{close} of {}", lags.len())));
    }
    lines.into_iter().map(|(label, text)| [label.to_owned(), text]).collect()
}

fn facts(row: &Row) -> Vec<[String; 2]> {
    let section =
        |name: &str| [name.to_owned(), row.job[name].to_string().replace('"', "").replace(',', ", ").replace(':', " ")];
    vec![["reference".to_owned(), row.reference()], section("model"), section("payoff")]
}

/// The quickest strategy on each pairing, beside `auto`.
fn overview<'a>(rows: impl Iterator<Item = &'a Row>) -> String {
    let time = |one: Option<&Contender>| match one.and_then(|one| Some((one.seconds_to_target?, one.extrapolated))) {
        Some((seconds, extrapolated)) => format!("{}{}", if extrapolated { "~" } else { "" }, show::seconds(seconds)),
        None => "-".to_owned(),
    };
    let line = |pairing: &Row| {
        let first = pairing.first().map(|(one, _)| one);
        let lag = pairing.lag_of_auto().map(|lag| format!("{} ({lag:.1}×)", if lag <= LAG { "yes" } else { "NO" }));
        let (name, lag) = (first.map_or("-", |one| &one.strategy), lag.as_deref().unwrap_or("-"));
        row([&pairing.model, &pairing.payoff, name, &time(first), &time(pairing.find("auto")), lag])
    };
    let header = row(["model", "payoff", "quickest to 1e-4", "its time (~ if extrapolated)", "auto", "within 2×"]);
    markdown::table(&[header].into_iter().chain(rows.map(line)).collect::<Vec<_>>())
}

fn section(row: &Row) -> String {
    let notes = facts(row).into_iter().chain(row.comparison.notes());
    let notes: String = notes.map(|[label, text]| format!("- {label}: {text}\n")).collect();
    format!("\n## {} × {}\n\n{}\n{notes}", row.model, row.payoff, markdown::table(&row.comparison.table()))
}

fn unpaired(misfits: &[Misfit]) -> String {
    let groups = grouped(misfits.iter().map(|one| ((&one.model, &one.reason), one.payoff)));
    let lines = groups.into_iter().map(|((model, reason), payoffs)| row([model, &payoffs.join(", "), reason]));
    let rows: Vec<_> = [row(["model", "payoffs", "reason"])].into_iter().chain(lines).collect();
    format!("\n## Payoffs that do not fit a model\n\n{}", markdown::table(&rows))
}
