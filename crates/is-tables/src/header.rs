//! Finds the header among a table's first rows: the first that has about as many expected names as any.

use std::collections::{HashMap, HashSet};

use crate::{
    Error, Heading, Unit,
    escape::quoted,
    limits, looks_like_date, name_key, number,
    record::Record,
    source::{Merge, Source},
    stacked::Stack,
};

/// What the cells of a header look like.
#[derive(Clone, Copy)]
pub(crate) enum IsColumn<'a> {
    /// Words whose [`name_key`] passes this test.
    Named(&'a dyn Fn(&str) -> bool),
    /// Anything, as in a grid with numbers or dates along its top.
    Any,
}

impl IsColumn<'_> {
    /// How many of the expected names a row has.
    fn score(self, record: &Record) -> usize {
        let Self::Named(is_column) = self else {
            // A grid's corner may be empty. A cell that holds another delimiter was split at its decimal comma.
            let is_whole = |cell: &&str| !cell.is_empty() && !cell.contains([';', '\t', '|']);
            return record.cells().filter(is_whole).count() + usize::from(record.text(0).is_empty());
        };
        // Numbers are not names, even to a caller that takes any name.
        let words = record.cells().filter(|cell| cell.contains(char::is_alphabetic));
        words.map(name_key).filter(|key| is_column(key)).collect::<HashSet<_>>().len()
    }
}

/// Whether a row or sheet with `score` expected names is as likely the table as one with `best`.
pub(crate) fn rivals(score: usize, best: usize) -> bool {
    4 * score >= 3 * best
}

/// A file's first rows, and the place of the header among them.
pub(crate) struct Top {
    records: Vec<Record>,
    header: usize,
    score: usize,
}

impl Top {
    pub(crate) fn read(source: &mut dyn Source, is_column: IsColumn) -> Result<Self, Error> {
        source.rewind()?;
        let (mut records, mut record) = (Vec::new(), Record::default());
        while records.len() < limits::HEADER_ROWS && source.read(&mut record)? {
            records.push(record.clone());
        }
        let scores: Vec<usize> = records.iter().map(|record| is_column.score(record)).collect();
        let score = scores.iter().copied().max().unwrap_or(0);
        let header = scores.iter().position(|&own| rivals(own, score));
        Ok(Self { records, header: header.unwrap_or(0), score })
    }

    /// How well this reading of the file went: by its expected names, then by the header's cells.
    pub(crate) fn merit(&self) -> (usize, usize) {
        let cells = self.records.get(self.header).map_or(0, Record::filled);
        (self.score, cells)
    }

    /// The header, with a note for each row above it.
    pub(crate) fn header(
        &self,
        merges: &[Merge],
        is_column: IsColumn,
        may_repeat: bool,
        notes: &mut Vec<String>,
    ) -> Result<Header, Error> {
        let Some(record) = self.records.get(self.header) else {
            return Err(Error::invalid("the file is empty"));
        };
        if let Some(fault) = &record.fault {
            return Err(fault.clone().at_row(record.row));
        }
        if self.score == 0 {
            let cause = format!(
                "no header row with the expected column names was found (row {} is {})",
                record.row,
                quoted(&record.summary())
            );
            return Err(Error::invalid(cause).with_fix(format!(
                "name the columns within the first {} rows, or set the option delimiter",
                limits::HEADER_ROWS
            )));
        }
        // A row above names that may repeat joins them only if it stands squarely over them, and tells them all apart.
        let tells_apart = |(upper, names): &(usize, Record)| {
            let upper = &self.records[*upper];
            let has_digits = upper.cells().any(|cell| cell.contains(|c: char| c.is_ascii_digit()));
            2 * upper.len() > names.len() && !has_digits && Header::new(names, false).is_ok()
        };
        let repeats = may_repeat && Header::new(record, false).is_err();
        let stacked = self.stacked(merges, is_column).filter(|stacked| !repeats || tells_apart(stacked));
        let first = stacked.as_ref().map_or(self.header, |(upper, _)| *upper);
        notes.extend(self.records[..first].iter().map(|title| {
            let text = quoted(&title.summary());
            format!("row {} is above the header and is not read: {text}", title.row)
        }));
        let names = stacked.as_ref().map(|(_, names)| names);
        notes.extend(
            names.map(|names| format!("rows {} and {} together are read as the header", names.row - 1, names.row)),
        );
        let titles = self.records[..first].iter().map(Record::summary).collect();
        Ok(Header { titles, ..Header::new(names.unwrap_or(record), may_repeat)? })
    }

    /// The place of the upper row and the names, if they are spread over two rows.
    fn stacked(&self, merges: &[Merge], is_column: IsColumn) -> Option<(usize, Record)> {
        let IsColumn::Named(is_column) = is_column else { return None };
        let stack = |upper: usize| {
            Some(Stack { upper: &self.records[upper], lower: self.records.get(upper + 1)?, merges, is_column })
        };
        let below = stack(self.header).and_then(|stack| stack.with_row_below()).map(|names| (self.header, names));
        below.or_else(|| {
            let upper = self.header.checked_sub(1)?;
            Some((upper, stack(upper)?.with_row_above()?))
        })
    }
}

/// The names of a table's columns.
#[derive(Clone, Debug)]
pub(crate) struct Header {
    pub(crate) row: u64,
    /// Up to the last column that has one.
    pub(crate) names: Vec<String>,
    /// The cells of the row, with the empty ones at its end.
    pub(crate) cells: usize,
    pub(crate) record: Record,
    /// What the unit in each name divides a plain number by.
    pub(crate) divisors: Vec<f64>,
    /// The cells of each row above it.
    pub(crate) titles: Vec<String>,
    columns: HashMap<String, usize>,
}

impl Header {
    pub(crate) fn new(record: &Record, may_repeat: bool) -> Result<Self, Error> {
        let names: Vec<String> = (record.cells().take(record.filled())).map(str::to_owned).collect();
        let mut columns = HashMap::new();
        for (column, name) in names.iter().enumerate() {
            let key = name_key(name);
            let first = if key.is_empty() { column } else { *columns.entry(key).or_insert(column) };
            if first != column && !may_repeat {
                let cause = format!("columns {} and {} have the same name", first + 1, column + 1);
                return Err((Error::invalid(cause).at_row(record.row)).in_column(name).with_fix("rename one"));
            }
        }
        let divisors = names.iter().map(|name| Heading::new(name).unit().map_or(1.0, Unit::divisor)).collect();
        Ok(Self {
            row: record.row,
            names,
            divisors,
            cells: record.len(),
            record: record.clone(),
            titles: Vec::new(),
            columns,
        })
    }

    /// Whether `record` has words and no number or date, and is short, mostly empty, or this header again.
    pub(crate) fn is_caption(&self, record: &Record) -> bool {
        let (filled, width) = (record.cells().filter(|cell| !cell.is_empty()).count(), self.names.len());
        let is_again = || (1..width).all(|column| record.text(column) == self.record.text(column));
        // A row with another delimiter has its values in one cell.
        let is_value = |cell: &str| {
            let has_digit = |part: &str| part.starts_with(|c: char| c.is_ascii_digit());
            number::reading(cell).is_some()
                || looks_like_date(cell)
                || cell.split([';', '\t', '|']).skip(1).any(has_digit)
        };
        let has_word = |cell: &str| cell.split(|c: char| !c.is_alphabetic()).any(|word| word.chars().count() > 2);
        (2 * filled <= width || record.len() < width || is_again())
            && record.fault.is_none()
            && record.cells().any(has_word)
            && !record.cells().any(is_value)
    }

    pub(crate) fn find(&self, name: &str) -> Option<usize> {
        self.columns.get(&name_key(name)).copied()
    }

    /// A column's name, which is empty if it has none.
    pub(crate) fn name(&self, column: usize) -> &str {
        self.names.get(column).map_or("", String::as_str)
    }
}
