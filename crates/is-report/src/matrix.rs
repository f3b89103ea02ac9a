//! The heat map of strategies on pairings of a model and a payoff.

use tiltmc::{Agreement, Comparison, Contender, show};

use crate::html::{self, escape};
use crate::{Report, price};

/// One row of [`Report::matrix`].
#[derive(Clone, Debug)]
pub struct MatrixRow<'a> {
    model: &'a str,
    payoff: &'a str,
    facts: Vec<[String; 2]>,
    comparison: &'a Comparison,
}

impl<'a> MatrixRow<'a> {
    /// The row of `comparison`. The `facts`, each a label and its text, are shown with every cell's detail.
    pub fn new(model: &'a str, payoff: &'a str, facts: Vec<[String; 2]>, comparison: &'a Comparison) -> Self {
        Self { model, payoff, facts, comparison }
    }

    fn html(&self, strategies: &[String]) -> String {
        let contenders = &self.comparison.strategies;
        let best = contenders.iter().filter_map(|one| one.seconds_to_target).fold(f64::INFINITY, f64::min);
        let find = |name: &String| contenders.iter().find(|one| one.strategy == *name);
        let cells: String =
            strategies.iter().map(|name| find(name).map_or("<td></td>".into(), |one| cell(one, best))).collect();
        let (model, payoff, facts) = (escape(self.model), escape(self.payoff), html::facts(&self.facts));
        format!("<tr><th>{model}<th>{payoff}{cells}<template>{facts}</template>\n")
    }
}

impl Report {
    /// A heat map with a column for each of `strategies`, filters, and each cell's detail. The `headlines`, each a
    /// label and its text, stand above it.
    pub fn matrix(headlines: &[[String; 2]], strategies: &[String], rows: &[MatrixRow]) -> Self {
        let columns: String = strategies.iter().map(|name| format!("<th><span>{}</span>", escape(name))).collect();
        let lines: String = rows.iter().map(|row| row.html(strategies)).collect();
        let (tiles, script) = (html::tiles(headlines), include_str!("matrix.js"));
        let body = format!(
            "{tiles}<form id=filters autocomplete=off>
<label>Show <select name=measure><option value=efficiency>efficiency<option value=ratio>variance ratio
<option value=seconds>seconds to the target</select></label>
<label>Model <input name=model type=search size=12></label>
<label>Payoff <input name=payoff type=search size=12></label>
<label>Strategy <input name=strategy type=search size=12></label>
<label><input name=trouble type=checkbox> Only rows with trouble</label>
<span class=legend>worse <span id=scale></span>better &emsp; · not applicable &emsp; ? untrusted &emsp; ✗ disagrees
&emsp; ! failed &emsp; ~ extrapolated &emsp; framed: quickest</span></form>
<div class=split><div class=scroll><table id=matrix><thead><tr><th>model<th>payoff{columns}</thead>
<tbody>{lines}</tbody></table></div><aside id=detail>Choose a cell to see its detail.</aside></div>
<script>{script}</script>"
        );
        let subtitle = "Efficiency is the variance ratio over crude sampling with time counted, fitting included.";
        html::page("Every model, payoff and strategy", subtitle, &body)
    }
}

/// A cell. The script colours it and writes its number from the `data-` attributes.
fn cell(one: &Contender, best: f64) -> String {
    let (class, mark) = match one.agreement {
        Some(Agreement::Agrees) if one.seconds_to_target == Some(best) => ("agrees fastest", ""),
        Some(Agreement::Agrees) => ("agrees", ""),
        Some(Agreement::Disagrees) => ("disagrees", "✗"),
        Some(_) => ("untrusted", "?"),
        None if one.error.is_some() => ("failed", "!"),
        None => ("refused", "·"),
    };
    let ratio =
        one.estimate.as_ref().filter(|estimate| estimate.paths > 0).and_then(|estimate| estimate.variance_ratio);
    let numbers = [("efficiency", one.efficiency), ("ratio", ratio), ("seconds", one.seconds_to_target)];
    let mut data: String = numbers.iter().filter_map(|(name, x)| x.map(|x| format!(" data-{name}={x:.3e}"))).collect();
    if one.estimate.as_ref().is_some_and(|estimate| estimate.paths == 0) {
        data += " data-exact";
    }
    if one.extrapolated {
        data += " data-extrapolated";
    }
    format!("<td class='{class}' tabindex=0{data}><span>{mark}</span><template>{}</template></td>", detail(one))
}

fn detail(one: &Contender) -> String {
    let how = if one.extrapolated { "extrapolated" } else { "measured" };
    let own = [
        ("not applicable", one.not_applicable.clone()),
        ("failed", one.error.clone()),
        ("check", one.agreement.map(|agreement| agreement.to_string())),
        ("efficiency", one.efficiency.map(|ratio| show::significant(ratio, 3))),
        ("to the target", one.seconds_to_target.map(|seconds| format!("{} ({how})", show::seconds(seconds)))),
    ];
    let own = own.into_iter().filter_map(|(label, text)| Some([label.to_owned(), text?]));
    let facts: Vec<[String; 2]> = own.chain(one.estimate.iter().flat_map(price::facts)).collect();
    format!("<h3>{}</h3>{}", escape(&one.strategy), html::facts(&facts))
}
