//! Collects the labels of a stream of obligors.

use is_core::{Error, Result};

use super::holdings::Label;
use super::names::{self, Names};

/// Each label costs a row operation for each obligor, and each value a row of memory for each thread.
const MAX_LABELS: usize = 16;
const MAX_VALUES: usize = 100_000;

/// For each label: its values, and the value of each holding up to the last that has one.
#[derive(Debug, Default)]
pub(super) struct Labels(Vec<(String, Names, Vec<u32>)>);

impl Labels {
    /// Gives `holding`, which is the latest, this `value` of the label `name`.
    pub(super) fn add(&mut self, holding: usize, name: &str, value: &str) -> Result<()> {
        if value.trim().is_empty() {
            return Ok(());
        }
        let exact = self.0.iter().position(|(own, ..)| own == name);
        let index = exact.or_else(|| self.0.iter().position(|(own, ..)| names::key(own) == names::key(name)));
        let fault = |cause: String| Err(Error::invalid("labels", format!("{} {cause}", names::quoted(name))));
        let (_, values, of_holding) = match index {
            Some(index) => &mut self.0[index],
            None if self.0.len() == MAX_LABELS => return fault(format!("is beyond the most labels, {MAX_LABELS}")),
            None => self.0.push_mut((name.to_owned(), Names::default(), Vec::new())),
        };
        if of_holding.len() > holding {
            return fault("is given twice".to_owned());
        }
        pad(values, of_holding, holding);
        of_holding.push(values.add(value) as u32);
        if values.list.len() > MAX_VALUES {
            fault(format!("has more than {MAX_VALUES} different values"))
        } else {
            Ok(())
        }
    }

    /// Forgets the values of the holdings from `count` on.
    pub(super) fn truncate(&mut self, count: usize) {
        self.0.iter_mut().for_each(|(.., of_holding)| of_holding.truncate(count));
    }

    /// The labels of this many holdings.
    pub(super) fn finish(self, holdings: usize) -> Vec<Label> {
        let label = |(name, mut values, mut of_holding)| {
            pad(&mut values, &mut of_holding, holdings);
            Label { name, values: values.list, of_holding }
        };
        self.0.into_iter().map(label).collect()
    }
}

/// Gives the empty value to the holdings before `count` that have none.
fn pad(values: &mut Names, of_holding: &mut Vec<u32>, count: usize) {
    if of_holding.len() < count {
        of_holding.resize(count, values.add("") as u32);
    }
}
