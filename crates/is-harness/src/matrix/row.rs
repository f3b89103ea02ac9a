//! One row of the matrix.

use serde::Serialize;
use serde_json::Value;
use tiltmc::{Agreement, Comparison, Contender};

/// The relative standard error that times refer to.
pub(super) const TARGET: f64 = 1e-4;

/// One pairing's results.
#[derive(Serialize)]
pub(super) struct Row {
    pub(super) model: String,
    pub(super) payoff: String,
    pub(super) job: Value,
    pub(super) closed_form: Option<f64>,
    pub(super) comparison: Comparison,
}

impl Row {
    pub(super) fn find(&self, strategy: &str) -> Option<&Contender> {
        self.comparison.strategies.iter().find(|one| one.strategy == strategy)
    }

    /// The quickest strategy to the target, and its time.
    pub(super) fn first(&self) -> Option<(&Contender, f64)> {
        let timed = self.comparison.strategies.iter().filter_map(|one| Some((one, one.seconds_to_target?)));
        timed.min_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// The time of `auto` to the target over the quickest's; infinite if it has none.
    pub(super) fn lag_of_auto(&self) -> Option<f64> {
        Some(self.find("auto")?.seconds_to_target.unwrap_or(f64::INFINITY) / self.first()?.1)
    }

    pub(super) fn reference(&self) -> String {
        match (self.closed_form, self.comparison.reference) {
            (Some(value), _) => format!("{} (closed form)", tiltmc::show::significant(value, 9)),
            (_, Some(best)) => format!("{} (other strategies)", tiltmc::show::with_error(best.value, best.std_error)),
            _ => "none".to_owned(),
        }
    }

    pub(super) fn disagreements(&self) -> Vec<String> {
        let wrong = self.comparison.strategies.iter().filter(|one| one.agreement == Some(Agreement::Disagrees));
        let describe = |one: &Contender| {
            let value =
                one.estimate.as_ref().map(|estimate| tiltmc::show::with_error(estimate.value, estimate.std_error))?;
            Some(format!("{} × {} × {}: {value} against {}", self.model, self.payoff, one.strategy, self.reference()))
        };
        wrong.filter_map(describe).collect()
    }
}
