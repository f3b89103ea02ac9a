//! A matrix as it is printed: names along the top and usually down the side, perhaps with captions, rows of standard
//! deviations in brackets, and a column of remarks.

use is_core::{Code, Finding};
use is_tables::{Decimal, Row, Table, name_key, quoted};

use crate::header::Header;
use crate::reader::{self, Reader, Scale, some_of};
use crate::reading::Reading;
use crate::source::{Refusal, Result, Source, add};

/// The most sectors in a matrix, and a margin for the names.
const MAX_SIZE: usize = 1010;
pub(super) const NO_ROW: &str = "the column has no row of its name";

/// The cells of a matrix.
pub(super) struct Matrix<'a> {
    pub(super) reader: Reader<'a>,
    /// The names above its columns of numbers, and where those are in the table.
    pub(super) names: Vec<String>,
    columns: Vec<usize>,
    /// The column of the names down the side.
    label: Option<usize>,
    /// Each row, with the caption above it.
    rows: Vec<(Row, String)>,
    top: Row,
    scale: Scale,
}

/// A header without a unit in brackets.
fn name(header: &Header) -> &str {
    header.text.strip_suffix("(%)").map_or(&header.text, str::trim_end)
}

fn has_number(row: &Row, column: usize) -> bool {
    row.text(column).trim_start_matches(|c: char| !c.is_alphanumeric()).starts_with(|c: char| c.is_ascii_digit())
}

impl<'a> Matrix<'a> {
    pub(super) fn read(source: &'a Source) -> Result<Self> {
        let table = Table::open_grid(&source.file, &source.table)?;
        let (mut reader, top, width) = (Reader::new(source, &table), table.header_row()?, table.columns().len());
        if width > MAX_SIZE {
            return Err(source.refuse("the matrix has too many columns", "keep at most 1,000"));
        }
        let all = reader.rows_and_captions(table, &Vec::from_iter(1..width), &[])?;
        let keys: Vec<String> = reader.headers.iter().map(|header| name_key(name(header))).collect();
        let is_header = |text: &str, column: usize| {
            let key = name_key(text);
            !key.is_empty() && keys[column] != key && keys.contains(&key)
        };
        // A name down the side may be a number, but then it is along the top too.
        let has_names = |&column: &usize| {
            let is_name = |row: &Row| row.number(column).is_err() || is_header(row.text(column), column);
            all.iter().all(is_name) && all.iter().any(|row| is_header(row.text(column), column))
        };
        let label = (0..width).find(has_names).or(all.iter().all(|row| row.number(0).is_err()).then_some(0));
        // What stands beyond the names, on the side away from the numbers, is not of the matrix.
        let body =
            label.map_or(0..width, |label| if label > 0 && label + 1 == width { 0..label } else { label + 1..width });
        let is_named = |row: &Row| label.is_some_and(|label| is_header(row.text(label), label));

        let (mut rows, mut caption) = (Vec::new(), reader.titles.last().cloned().unwrap_or_default());
        for row in &all {
            let mut numbers = body.clone().filter(|&column| has_number(row, column)).peekable();
            if !is_named(row) && (row.is_caption() || numbers.peek().is_none()) {
                let is_top = body.clone().all(|column| row.text(column) == top.text(column));
                let text = (0..width).map(|column| row.text(column)).find(|text| !text.is_empty());
                // The header again may have the caption in its corner.
                let corner = label.map(|label| row.text(label)).filter(|&own| own != top.text(label.unwrap_or(0)));
                caption =
                    if is_top { corner.filter(|own| !own.is_empty()) } else { text }.map_or(caption, str::to_owned);
                reader.reading.leave_out("with text alone", row.line());
            } else if !is_named(row)
                && label.is_some()
                && numbers.all(|at| row.number(at).is_ok_and(|cell| cell <= 0.0))
            {
                // A spreadsheet reads brackets as a minus sign.
                reader.reading.leave_out("of standard deviations, in brackets", row.line());
            } else if source.section.as_ref().is_none_or(|section| is_section(&caption, section)) {
                rows.push((row.clone(), caption.clone()));
            } else {
                reader.reading.leave_out("of other sections", row.line());
            }
        }
        if rows.is_empty() {
            let cause = source.section.as_ref().map_or("there are no rows below the header".to_owned(), |section| {
                format!("no rows stand under the caption {}", quoted(section))
            });
            return Err(source.refuse(cause, "check the file"));
        }
        let has_row =
            |column: usize| label.is_some_and(|at| rows.iter().any(|(row, _)| name_key(row.text(at)) == keys[column]));
        let is_remark = |&column: &usize| {
            let has_text = rows.iter().any(|(row, _)| !reader::is_gap(row.text(column)));
            let is_titled = reader.headers[column].has("remark remarks note notes comment comments description");
            let has_numbers = rows.iter().any(|(row, _)| has_number(row, column));
            source.names(&reader.headers[column].text) || !has_row(column) && (is_titled || has_text && !has_numbers)
        };
        let columns: Vec<usize> =
            body.clone().filter(|column| !is_remark(column) && !keys[*column].is_empty()).collect();
        let names = columns.iter().map(|&column| name(&reader.headers[column]).to_owned()).collect();
        let scale = reader.scale(None)?;
        label.inspect(|&label| reader.read_as(label, "the name of each row"));
        Ok(Self { reader, names, columns, label, rows, top, scale })
    }

    /// A refusal about one of the columns.
    pub(super) fn refuse(&self, column: usize, cause: &str) -> Refusal {
        self.top.error(self.columns[column], cause).into()
    }

    /// Tells the user of something that was taken for granted.
    pub(super) fn assume(&mut self, note: String) {
        self.reader.reading.findings.push(Finding::new(Code::InputAssumed, note));
    }

    /// For each of the `wanted` columns, the numbers of the row of its name, if there is one. Another row is refused.
    pub(super) fn rows_of(&self, wanted: &[usize]) -> Result<Vec<Option<Vec<Option<f64>>>>> {
        let keys: Vec<String> = wanted.iter().map(|&column| name_key(&self.names[column])).collect();
        let mut found: Vec<Option<&(Row, String)>> = vec![None; keys.len()];
        for (position, entry @ (row, caption)) in self.rows.iter().enumerate() {
            let label = self.label.unwrap_or(0);
            let key = name_key(row.text(label));
            let place = if self.label.is_some() { keys.iter().position(|own| *own == key) } else { Some(position) };
            match place.and_then(|place| found.get_mut(place)) {
                None => return Err(row.error(label, "the row has no column of its name").into()),
                Some(Some((_, first))) if first != caption && !first.is_empty() => {
                    let cause = format!("the file has several matrices, under {}", some_of([first, caption]));
                    let advice =
                        add(format!("section = {}", serde_json::Value::from(first.as_str()))) + ", or another caption";
                    return Err(row.error(label, cause).with_fix(advice).into());
                }
                Some(Some((first, _))) => {
                    let repeated = || row.error(label, "the row is repeated").with_fix("keep one matrix").into();
                    return Err(self.reader.other_series([first, row], &self.columns).unwrap_or_else(repeated));
                }
                Some(empty) => *empty = Some(entry),
            }
        }
        let numbers = |(row, _): &(Row, String)| self.columns.iter().map(|&column| self.number(row, column)).collect();
        found.into_iter().map(|entry| entry.map(numbers).transpose()).collect()
    }

    /// A cell's number, without a standard deviation in brackets after it.
    fn number(&self, row: &Row, column: usize) -> Result<Option<f64>> {
        let before = row.text(column).split_once('(').map(|(before, _)| before).filter(|before| !before.is_empty());
        let mark = if row.text(column).contains(',') { Decimal::Comma } else { Decimal::Point };
        match before.and_then(|before| mark.parse(before).ok()) {
            Some(number) => Ok(Some(self.scale.of(number, row, column))),
            None => self.scale.read(row, column),
        }
    }

    /// How it was read, given the `used` columns and the `numbers` of the `rows` of some of them.
    pub(super) fn finish(mut self, meaning: &str, used: &[usize], rows: &[usize], numbers: &[Vec<f64>]) -> Reading {
        self.reader.read_all_as(&used.iter().map(|&k| self.columns[k]).collect::<Vec<_>>(), meaning);
        let rows: Vec<_> = rows.iter().zip(numbers).collect();
        self.reader.reading.gave(&rows, |(k, row)| format!("{}: {:?}", self.names[**k], &row[..row.len().min(20)]));
        self.reader.reading
    }
}

/// Whether `caption` is `section`, or starts with its words.
fn is_section(caption: &str, section: &str) -> bool {
    name_key(caption).strip_prefix(&name_key(section)).is_some_and(|rest| !rest.starts_with(char::is_alphanumeric))
}
