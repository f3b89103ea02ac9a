//! Column names that are spread over two rows: a group above its columns, a name above its unit, or a long name
//! broken in two.
//!
//! A row of data must never pass for half of a header, so the row below the names joins them only on clear signs.

use std::collections::HashMap;

use crate::{
    date::WrittenDate,
    heading::is_unit,
    name_key, number,
    record::{Record, Stored},
    source::Merge,
};

/// Two rows, one right above the other.
pub(crate) struct Stack<'a> {
    pub(crate) upper: &'a Record,
    pub(crate) lower: &'a Record,
    pub(crate) merges: &'a [Merge],
    /// Whether a [`name_key`] is one of the caller's columns.
    pub(crate) is_column: &'a dyn Fn(&str) -> bool,
}

impl Stack<'_> {
    /// The names, if the upper row adds to a header in the lower one.
    pub(crate) fn with_row_above(&self) -> Option<Record> {
        let first = self.lower.cells().position(|cell| !cell.is_empty())?;
        let last = self.upper.filled().checked_sub(1)?;
        let is_alone = self.upper.cells().take(last).all(str::is_empty);
        let is_title = is_alone && last <= first && !(last < first && self.knows(self.upper.text(last)));
        if !self.is_adjacent() || has_values(self.upper) || is_title {
            return None;
        }
        let names = self.names();
        let names_a_column = (0..names.len()).any(|column| {
            self.lower.text(column).is_empty() && !self.upper.text(column).is_empty() && column <= self.lower.len()
        });
        let adds = self.score(&names) > self.score(self.lower)
            || self.upper.cells().any(is_unit)
            || names_a_column
            || !repeated(self.lower.cells()).is_empty();
        adds.then_some(names)
    }

    /// The names, if the lower row adds to a header in the upper one.
    pub(crate) fn with_row_below(&self) -> Option<Record> {
        if !self.is_adjacent() {
            return None;
        }
        let names = self.names();
        let is_tied = |merge: &Merge| *merge.rows.start() == self.upper.row && merge.rows.contains(&self.lower.row);
        // Under a name that is whole already, a word is data.
        let is_data = |column: usize| {
            let (upper, lower) = (self.upper.text(column), self.lower.text(column));
            let is_part = lower.is_empty() || is_unit(lower) || self.knows(&format!("{upper} {lower}"));
            self.knows(upper) && !is_part && self.merged_heading(column).is_none()
        };
        // A dash stands for no unit.
        let are_units = self.lower.cells().filter(|cell| cell.contains(|c| c != '-')).all(is_unit);
        let completes = self.score(&names) > self.score(self.upper)
            && !has_values(self.lower)
            && !(0..self.lower.len()).any(is_data);
        (self.merges.iter().any(is_tied) || are_units || completes).then_some(names)
    }

    fn is_adjacent(&self) -> bool {
        self.upper.row + 1 == self.lower.row && self.upper.fault.is_none() && self.lower.fault.is_none()
    }

    fn knows(&self, name: &str) -> bool {
        name.contains(char::is_alphabetic) && (self.is_column)(&name_key(name))
    }

    fn score(&self, names: &Record) -> usize {
        names.cells().filter(|name| self.knows(name)).count()
    }

    /// The heading of several columns that is merged above this one.
    fn merged_heading(&self, column: usize) -> Option<&str> {
        let mut merges = self.merges.iter().take_while(|merge| *merge.rows.start() <= self.upper.row);
        let merge = merges.find(|merge| *merge.rows.start() == self.upper.row && merge.columns.contains(&column))?;
        (merge.columns.start() < merge.columns.end()).then(|| self.upper.text(*merge.columns.start()))
    }

    /// A name for each column: the first of its forms that the caller knows, or else the plainest that is its own.
    fn names(&self) -> Record {
        let (mut group, mut forms) = ("", Vec::new());
        for column in 0..self.upper.len().max(self.lower.len()) {
            let own = self.merged_heading(column).unwrap_or(self.upper.text(column));
            let lower = Some(self.lower.text(column)).filter(|lower| lower.contains(|c| c != '-')).unwrap_or("");
            if lower.is_empty() {
                group = "";
                let name = self.upper.text(column).to_owned();
                forms.push((name.clone(), name));
                continue;
            }
            // Where cells cannot be merged, a heading stands above the first of its columns alone.
            group = if own.is_empty() && self.merges.is_empty() { group } else { own };
            let whole = format!("{group} {lower}").trim().to_owned();
            let name = match own {
                _ if is_unit(own) => format!("{lower} ({})", own.trim_matches(['(', ')', '[', ']'])),
                "" if self.knows(lower) || !self.knows(&whole) => lower.to_owned(),
                _ if is_unit(lower) => format!("{own} ({})", lower.trim_matches(['(', ')', '[', ']'])),
                _ if self.knows(&whole) => whole.clone(),
                _ if self.knows(lower) => lower.to_owned(),
                _ if self.knows(own) => format!("{own} ({lower})"),
                _ => whole.clone(),
            };
            forms.push((name, whole));
        }
        let twice = repeated(forms.iter().map(|(name, _)| name.as_str()));
        let names = forms.iter().map(|(name, whole)| if twice.contains_key(&name_key(name)) { whole } else { name });
        Record::of(self.lower.row, names.map(|name| (name.as_str(), Stored::Text)))
    }
}

fn has_values(record: &Record) -> bool {
    record.cells().any(|cell| number::reading(cell).is_some() || WrittenDate::split(cell).is_some())
}

/// How often each name occurs that does so more than once.
fn repeated<'a>(names: impl Iterator<Item = &'a str>) -> HashMap<String, usize> {
    let mut counts = HashMap::new();
    names.filter(|name| !name.is_empty()).for_each(|name| *counts.entry(name_key(name)).or_insert(0) += 1);
    counts.retain(|_, count| *count > 1);
    counts
}
