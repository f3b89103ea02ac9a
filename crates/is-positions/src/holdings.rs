//! The positions of a book, with what prices them.

use is_core::{Code, Finding, Strategy};
use is_math::sort;

use super::position::Position;

/// The positions that a finding names.
const NAMED: usize = 3;

#[derive(Clone, Copy)]
pub(crate) struct Holdings<'a> {
    pub(crate) positions: &'a [Position],
    pub(crate) strategy: &'a dyn Strategy,
}

impl Holdings<'_> {
    /// The assets that have positions, in order.
    pub(crate) fn assets(&self) -> Vec<usize> {
        let mut held: Vec<usize> = self.positions.iter().flat_map(|position| position.assets.clone()).collect();
        sort::by_key(&mut held, |&asset| asset);
        held.dedup();
        held
    }

    /// The findings on `each` position, with each message once.
    pub(crate) fn findings<'f>(&self, each: impl Iterator<Item = &'f Vec<Finding>>) -> Vec<Finding> {
        let mut kinds: Vec<(&Finding, Vec<&str>)> = Vec::new();
        for (position, finding) in
            self.positions.iter().zip(each).flat_map(|(it, own)| own.iter().map(move |f| (it, f)))
        {
            // Doubts quote their own figures, so the first of each code speaks for the rest.
            let is_like = |other: &Finding| {
                other.code == finding.code && (finding.code != Code::InputAssumed || other == finding)
            };
            match kinds.iter_mut().find(|(other, _)| is_like(other)) {
                Some((_, names)) if names.last() == Some(&position.name.as_str()) => {}
                Some((_, names)) => names.push(&position.name),
                None => kinds.push((finding, vec![&position.name])),
            }
        }
        let finding = |(finding, names): (&Finding, Vec<&str>)| {
            let more = names.len().checked_sub(NAMED).filter(|&more| more > 0).map(|more| format!(" and {more} more"));
            let names = names[..names.len().min(NAMED)].join(", ") + &more.unwrap_or_default();
            Finding::new(finding.code.clone(), format!("position {names}: {finding}"))
        };
        kinds.into_iter().map(finding).collect()
    }
}
