//! A comparison in words and digits, the same in the terminal, in reports and in notebooks.

use is_core::{Code, Finding};

use super::{Agreement, Comparison, Contender};
use crate::show;

impl Comparison {
    /// A header, then a row for each strategy that has an estimate. The wording is for people and may change.
    pub fn table(&self) -> Vec<Vec<String>> {
        let header = ["strategy", "value", "std error", "variance ratio", "efficiency", "time", "to target", "check"];
        let rows = self.strategies.iter().filter_map(Contender::row);
        std::iter::once(header.map(str::to_owned).to_vec()).chain(rows).collect()
    }

    /// What the table leaves out, as lines of a label and its text: refusals, failures and warnings.
    pub fn notes(&self) -> Vec<[String; 2]> {
        let mut notes = Vec::new();
        if let Some(target) = self.target_error {
            let text = format!("the time to a standard error of {target:.1e}, fitting included; ~ if extrapolated");
            notes.push(["to target".to_owned(), text]);
        }
        for one in &self.strategies {
            // A missed target is in the table already, and the model's doubts are given once, below.
            let is_news = |finding: &&Finding| finding.code != Code::TargetMissed && !self.findings.contains(finding);
            let findings = one.estimate.iter().flat_map(|estimate| &estimate.findings);
            let warnings = findings.filter(is_news).map(Finding::to_string);
            let refusal = one.not_applicable.iter().map(|reason| format!("does not apply: it {reason}"));
            let failure = one.error.iter().map(|error| format!("failed: {error}"));
            notes.extend(warnings.chain(refusal).chain(failure).map(|text| [one.strategy.clone(), text]));
        }
        notes.extend(self.warnings.iter().map(|warning| ["warning".to_owned(), warning.clone()]));
        notes
    }
}

impl Contender {
    fn row(&self) -> Option<Vec<String>> {
        let estimate = self.estimate.as_ref()?;
        let ratio = |ratio: Option<f64>| ratio.map_or("-".to_owned(), |ratio| show::significant(ratio, 3));
        let mark = if self.extrapolated { "~" } else { "" };
        Some(vec![
            self.strategy.clone(),
            show::to_error(estimate.value, estimate.std_error),
            show::significant(estimate.std_error, 2),
            ratio(estimate.variance_ratio.filter(|_| estimate.paths > 0)),
            ratio(self.efficiency),
            show::seconds(estimate.seconds.total),
            self.seconds_to_target.map_or("-".to_owned(), |seconds| format!("{mark}{}", show::seconds(seconds))),
            self.agreement.map_or("-".to_owned(), |agreement| agreement.to_string()),
        ])
    }
}

impl std::fmt::Display for Agreement {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(match self {
            Self::Agrees => "agrees",
            Self::Disagrees => "DISAGREES",
            Self::Untrusted => "untrusted",
        })
    }
}
