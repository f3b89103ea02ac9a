//! A sheet's cells as rows of text, each with what its format and formula say that it is.

use std::{collections::HashSet, fmt::Write, io::BufReader};

use calamine::{DataRef, Xlsx};

use super::archive::{Features, damaged};
use crate::{
    Error,
    input::Input,
    limits,
    record::{Record, Stored},
    sheet::{Sheet, too_large},
    source::Merge,
};

pub(super) type Workbook = Xlsx<BufReader<Input>>;

/// The serial numbers of the days up to the year 9999.
const DAYS: std::ops::Range<f64> = 0.0..2_958_466.0;

/// How a cell's format shows its number.
#[derive(Clone, Copy, PartialEq)]
enum Shown {
    Plain,
    /// 0.015 as 1.5%.
    Percent,
    /// 1.5 as 1.5%: the sign is text in the format.
    WithPercentSign,
}

impl Shown {
    /// Reads a format's code (ECMA-376, part 1, 18.8.31), of which the first section is for positive numbers.
    fn of(code: &str) -> Self {
        let (mut shown, mut marks) = (Self::Plain, code.chars());
        while let Some(mark) = marks.next() {
            let has_sign = match mark {
                '%' => return Self::Percent,
                ';' => break,
                '\\' => marks.next() == Some('%'),
                '"' => marks.by_ref().take_while(|&mark| mark != '"').filter(|&mark| mark == '%').count() > 0,
                // These pad with the next character, and do not show it.
                '_' | '*' => {
                    marks.next();
                    false
                }
                _ => false,
            };
            if has_sign {
                shown = Self::WithPercentSign;
            }
        }
        shown
    }
}

/// The first `most_rows` rows of a sheet that are not blank.
pub(super) fn load(workbook: &mut Workbook, name: &str, features: Features, most_rows: usize) -> Result<Sheet, Error> {
    let uncalculated = if features.formulas { uncalculated(workbook, name, features)? } else { HashSet::new() };
    let merges = if features.merged_cells { merges(workbook, name)? } else { Vec::new() };
    let mut cells = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    let formats = cells.styles().iter().map(|style| style.number_format.as_ref());
    let formats: Vec<Shown> =
        formats.map(|format| format.map_or(Shown::Plain, |f| Shown::of(&f.format_code))).collect();
    let (mut records, mut record, mut bytes, mut buffer) = (Vec::new(), Record::default(), 0, String::new());
    while records.len() < most_rows {
        let cell = cells.next_cell_with_style_id().map_err(damaged)?;
        let row = cell.as_ref().map_or(u64::MAX, |(cell, _)| u64::from(cell.get_position().0) + 1);
        if row > record.row {
            // A string or a far column costs a few bytes in the file, and many each time that it is used.
            bytes += record.bytes() as u64;
            if bytes > limits::WORKBOOK_BYTES {
                return Err(too_large());
            }
            if !record.is_blank() {
                records.push(record.clone());
            }
            record.reset(row);
        }
        let Some((cell, style)) = cell else { break };
        let column = cell.get_position().1 as usize;
        if row < record.row || column < record.len() {
            return Err(damaged("its cells are out of order"));
        }
        let (text, stored) = match cell.get_value() {
            _ if uncalculated.contains(&cell.get_position()) => ("=…", Stored::Formula),
            DataRef::Empty => continue,
            value => text_of(value, formats.get(style).copied().unwrap_or(Shown::Plain), &mut buffer),
        };
        for _ in record.len()..column.min(limits::COLUMNS) {
            record.push("", Stored::Text);
        }
        record.push(text, stored);
    }
    Ok(Sheet::new(records, merges))
}

/// The places of the formulas that have no result, or only the 0 or "" that a writer leaves in place of one.
fn uncalculated(workbook: &mut Workbook, name: &str, features: Features) -> Result<HashSet<(u32, u32)>, Error> {
    let mut cells = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    let mut places = HashSet::new();
    while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
        let is_placeholder = features.awaits_calculation
            && match &cell.value {
                DataRef::Int(number) => *number == 0,
                DataRef::Float(number) => *number == 0.0,
                DataRef::DateTime(date) => date.as_f64() == 0.0,
                DataRef::String(text) => text.is_empty() || text == "0",
                _ => false,
            };
        // Only the first cell of an array has the formula.
        let (row, column) = cell.pos;
        let neighbours = [(row.wrapping_sub(1), column), (row, column.wrapping_sub(1))];
        let is_in_array = features.array_formulas && neighbours.iter().any(|place| places.contains(place));
        let has_formula = cell.formula.is_some();
        if (has_formula && cell.value == DataRef::Empty) || (is_placeholder && (has_formula || is_in_array)) {
            places.insert(cell.pos);
        }
    }
    Ok(places)
}

fn merges(workbook: &mut Workbook, name: &str) -> Result<Vec<Merge>, Error> {
    let ranges = workbook.merge_cells_by_sheet_name(name).map_err(damaged)?;
    let merge = |range: calamine::Dimensions| Merge {
        rows: u64::from(range.start.0) + 1..=u64::from(range.end.0) + 1,
        columns: range.start.1 as usize..=range.end.1 as usize,
    };
    Ok(ranges.into_iter().map(merge).collect())
}

fn text_of<'a>(value: &'a DataRef, shown: Shown, buffer: &'a mut String) -> (&'a str, Stored) {
    let numeric = if shown == Shown::Plain { Stored::Number } else { Stored::Percent };
    let divisor = if shown == Shown::WithPercentSign { 100.0 } else { 1.0 };
    buffer.clear();
    let (written, stored) = match value {
        DataRef::Empty => return ("", Stored::Text),
        DataRef::SharedString(text) => return (text, Stored::Text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => return (text, Stored::Text),
        DataRef::Int(number) => (write!(buffer, "{}", *number as f64 / divisor), numeric),
        DataRef::Float(number) => (write!(buffer, "{}", number / divisor), numeric),
        DataRef::Bool(truth) => (write!(buffer, "{truth}"), Stored::Text),
        DataRef::Error(error) => (write!(buffer, "{error}"), Stored::Error),
        // A date stays a date: its serial number must not pass for an amount.
        DataRef::DateTime(date) if DAYS.contains(&date.as_f64()) => {
            let (year, month, day, hour, minute, second, _) = date.to_ymd_hms_milli();
            let time = format!(" {hour:02}:{minute:02}:{second:02}");
            (write!(buffer, "{year:04}-{month:02}-{day:02}{}", time.trim_end_matches(" 00:00:00")), Stored::Text)
        }
        DataRef::DateTime(_) => return ("#VALUE!", Stored::Error),
    };
    (buffer, written.map_or(Stored::Error, |()| stored))
}
