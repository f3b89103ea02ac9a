//! The answer to a query, as text and as a stored document.

use std::fmt;

use serde::{Serialize, Serializer, ser::SerializeMap};

use crate::error::{Error, Result};

/// The version of the stored form.
const FORMAT: u32 = 1;

/// Named numbers, perhaps a table, and a sentence on how to read them.
///
/// It serialises flat: `format`, `topic`, each number by name, the table as `rows` (a list of objects), and `meaning`.
/// No number is NaN. One that is infinite in theory, such as the explosion time of a moment that never explodes, is
/// serialised as null; one that merely overflows makes the query an error.
#[derive(Clone, Debug, PartialEq)]
pub struct Answer {
    topic: &'static str,
    meaning: &'static str,
    values: Vec<(&'static str, f64)>,
    columns: &'static [&'static str],
    rows: Vec<Vec<f64>>,
    /// The names that may be infinite.
    unbounded: &'static [&'static str],
}

impl Answer {
    pub(super) fn new(meaning: &'static str) -> Self {
        Self { topic: "", meaning, values: Vec::new(), columns: &[], rows: Vec::new(), unbounded: &[] }
    }

    pub(super) fn with(mut self, name: &'static str, value: f64) -> Self {
        self.values.push((name, value));
        self
    }

    /// Adds an upper bound on a probability. It stops at the least normal double, since 0 would not be a bound.
    pub(super) fn with_bound(self, log_bound: f64) -> Self {
        self.with("log_bound", log_bound).with("bound", log_bound.exp().max(f64::MIN_POSITIVE))
    }

    pub(super) fn with_table(self, columns: &'static [&'static str], rows: Vec<Vec<f64>>) -> Self {
        Self { columns, rows, ..self }
    }

    pub(super) fn allowing_infinite(self, unbounded: &'static [&'static str]) -> Self {
        Self { unbounded, ..self }
    }

    /// Names the topic, and refuses any number that has overflowed.
    pub(super) fn finish(self, topic: &'static str) -> Result<Self> {
        let cells = self.rows.iter().flat_map(|row| self.columns.iter().copied().zip(row.iter().copied()));
        let broken = |&(name, x): &(&str, f64)| x.is_nan() || (x.is_infinite() && !self.unbounded.contains(&name));
        if let Some((name, _)) = self.values.iter().copied().chain(cells).find(broken) {
            return Err(Error::extreme(name));
        }
        Ok(Self { topic, ..self })
    }

    /// The number of that name.
    pub fn value(&self, name: &str) -> Option<f64> {
        self.values.iter().find(|entry| entry.0 == name).map(|entry| entry.1)
    }

    /// The table's column of that name.
    pub fn column(&self, name: &str) -> Option<Vec<f64>> {
        let index = self.columns.iter().position(|&column| column == name)?;
        Some(self.rows.iter().map(|row| row[index]).collect())
    }
}

fn stored(x: f64) -> Option<f64> {
    x.is_finite().then_some(x)
}

struct Row<'a>(&'a [&'static str], &'a [f64]);

impl Serialize for Row<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().zip(self.1.iter().copied().map(stored)))
    }
}

impl Serialize for Answer {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("format", &FORMAT)?;
        map.serialize_entry("topic", self.topic)?;
        for &(name, value) in &self.values {
            map.serialize_entry(name, &stored(value))?;
        }
        if !self.rows.is_empty() {
            map.serialize_entry("rows", &self.rows.iter().map(|row| Row(self.columns, row)).collect::<Vec<_>>())?;
        }
        map.serialize_entry("meaning", self.meaning)?;
        map.end()
    }
}

/// Six significant digits, with no trailing zeros.
fn readable(x: f64) -> String {
    let rounded: f64 = format!("{x:.5e}").parse().unwrap_or(x);
    match rounded.abs() {
        0.0 => "0".into(),
        1e-4..1e6 => rounded.to_string(),
        _ => format!("{rounded:e}"),
    }
}

impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = self.values.iter().map(|entry| entry.0.len()).max().unwrap_or(0);
        for &(name, value) in &self.values {
            writeln!(f, "{name:width$}  {}", readable(value))?;
        }
        if !self.rows.is_empty() {
            if !self.values.is_empty() {
                writeln!(f)?;
            }
            let mut lines = vec![self.columns.iter().map(ToString::to_string).collect::<Vec<_>>()];
            lines.extend(self.rows.iter().map(|row| row.iter().copied().map(readable).collect()));
            let width = |column: usize| lines.iter().map(|line| line[column].len()).max().unwrap_or(0);
            let widths: Vec<_> = (0..self.columns.len()).map(width).collect();
            for line in &lines {
                let cells: Vec<_> = line.iter().zip(&widths).map(|(cell, &width)| format!("{cell:width$}")).collect();
                writeln!(f, "{}", cells.join("  ").trim_end())?;
            }
        }
        write!(f, "\n{}", self.meaning)
    }
}
