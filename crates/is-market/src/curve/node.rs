//! A curve's nodes as its file has them.

use is_tables::Row;

use crate::header::Header;
use crate::reader::Scale;
use crate::source::{Holds, Refusal};
use crate::times::Time;
use crate::vocabulary::Values;

/// A node as its file has it.
pub(super) struct Node {
    pub(super) time: Time,
    pub(super) value: f64,
    pub(super) row: Row,
    pub(super) column: usize,
}

impl Node {
    pub(super) fn refuse(&self, cause: &str, advice: impl Into<String>) -> Refusal {
        self.row.error(self.column, cause).with_fix(advice).into()
    }
}

/// The nodes of a file, and what they are.
pub(super) struct Nodes {
    pub(super) list: Vec<Node>,
    pub(super) holds: Option<Holds>,
    pub(super) scale: Scale,
    /// Of the values.
    pub(super) header: Header,
}

pub(super) fn noun(holds: Option<Holds>, values: &Values) -> &'static str {
    match holds {
        Some(Holds::Discount) => "discount factors",
        Some(Holds::Par) => "par yields",
        Some(Holds::Survival) => "survival probabilities",
        Some(Holds::DefaultProbability) => "cumulative default probabilities",
        _ => values.noun,
    }
}
