//! Cells as years from the valuation date: dates, tenors, and numbers whose unit the header or the job gives.

use is_tables::{Cell, Date, Row, Unit};
use jiff::Span;

use crate::calendar::Calendar;
use crate::header::Header;
use crate::reader::{Reader, numbers_rows};
use crate::source::{Result, TimeUnit, add};
use crate::vocabulary::{PLAIN_DATE, TENOR, TIME};

/// A spreadsheet's serial numbers of the days from 1954 to 2119, and its day 0.
const SERIAL_DAYS: (std::ops::Range<f64>, Date) = (20_000.0..80_000.0, Date::constant(1899, 12, 30));
/// The Unix times from 2001 to 2096, in seconds, and their day 0.
const UNIX_SECONDS: (std::ops::Range<f64>, Date) = (1e9..4e9, Date::constant(1970, 1, 1));
/// The longest curve that is published, an insurer's, in years.
const LONGEST_CURVE: f64 = 150.0;
/// How the codes of Treasury yields start in the Federal Reserve's release H.15.
pub(crate) const TREASURY_CODE: &str = "RIFLGFC";

/// A time, with the date or tenor that it was written as.
#[derive(Clone)]
pub(crate) struct Time {
    pub(crate) years: f64,
    pub(crate) label: Option<String>,
}

impl std::fmt::Display for Time {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match &self.label {
            Some(label) => write!(f, "{label} ({:.4} years)", self.years),
            None => write!(f, "{} years", crate::reading::brief(self.years)),
        }
    }
}

/// The day that a number stands for, as a spreadsheet's serial number or a Unix time in seconds or a thousandth or
/// millionth of them.
fn numbered_day(number: f64) -> Option<Date> {
    let seconds = [number, number / 1e3, number / 1e6].into_iter().find(|seconds| UNIX_SECONDS.0.contains(seconds));
    let serial = SERIAL_DAYS.0.contains(&number).then_some((number, SERIAL_DAYS.1));
    let (days, start) = serial.or(seconds.map(|seconds| (seconds / 86_400.0, UNIX_SECONDS.1)))?;
    start.checked_add(Span::new().days(days as i64)).ok()
}

/// The day in a cell, if it holds one.
pub(crate) fn day(row: &Row, column: usize) -> Result<Option<Date>> {
    Ok(match row.date_in(column, row.text(column))? {
        None => row.number(column).ok().and_then(numbered_day),
        date => date,
    })
}

/// The day of each of `rows`. If their order of day and month is open, it is the one under which some row is of the
/// day that the job `names`.
pub(crate) fn days(rows: &[Row], column: usize, named: Option<Date>) -> Result<Vec<Option<Date>>> {
    rows.iter().map(|row| day(row, column)).collect::<Result<_>>().or_else(|open| {
        let under = |[month, day]: [usize; 2]| {
            let read = |row: &Row| {
                let parts: Vec<&str> = row.text(column).split(['/', '-', ' ']).collect();
                let year = parts.get(2)?;
                let century = if year.len() == 2 { "20" } else { "" };
                is_tables::plain_date(&format!("{century}{year}-{}-{}", parts[month], parts[day]))
            };
            Some(rows.iter().map(read).collect::<Vec<_>>()).filter(|days| named.is_some() && days.contains(&named))
        };
        let agree = |first: &[Option<Date>], second: &[Option<Date>]| {
            first.iter().zip(second).all(|(a, b)| (*a == named) == (*b == named))
        };
        match (under([0, 1]), under([1, 0])) {
            (Some(first), Some(second)) if agree(&first, &second) => Ok(first),
            (Some(days), None) | (None, Some(days)) => Ok(days),
            _ => Err(open),
        }
    })
}

/// The tenor in a code such as `RIFLGFCY10_N.B`.
pub(crate) fn coded_tenor(header: &str) -> Option<String> {
    let (unit, count) = header.strip_prefix(TREASURY_CODE)?.split_once("_N.")?.0.split_at_checked(1)?;
    Some(format!("{}{unit}", count.parse::<u8>().ok()?))
}

/// The tenor in a header: `3M`, `1.5 Month`, `Zero 10Y`, `BC_1MONTH`, `Year 5`, or the `DGS10` of the St. Louis Fed.
pub(crate) fn tenor_in(header: &str) -> Option<String> {
    let text = coded_tenor(header).as_deref().unwrap_or(header).to_lowercase().replace(',', ".").replace('_', " ");
    let is_tenor = |tenor: &String| Calendar::default().length(tenor).is_ok();
    let (before, rest) = text.split_at(text.find(|c: char| c.is_ascii_digit()).unwrap_or(0));
    let (count, after) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(rest.len()));
    let after = after.trim_start_matches([' ', '-']);
    let (unit, tail) = after.split_at(after.find(|c: char| !c.is_alphabetic()).unwrap_or(after.len()));
    let unit = match before.trim() {
        "y" | "yr" | "year" | "dgs" if unit.is_empty() => "y",
        _ => unit,
    };
    let part = Some(format!("{count}{unit}")).filter(|_| !tail.contains(|c: char| c.is_ascii_digit()));
    Some(text.clone()).filter(is_tenor).or(part.filter(is_tenor)).map(|tenor| tenor.to_uppercase())
}

/// The columns that may hold a list's times.
pub(crate) struct Candidates {
    first: Option<usize>,
    /// A tenor beside a plain date, which may then be the day of the quotes.
    tenor: Option<usize>,
}

impl Candidates {
    /// Those among the columns that are not `taken`. With no other, an unnamed first column is one.
    pub(crate) fn find(reader: &Reader, taken: &[usize]) -> Result<Self> {
        let (named, is_free) = (&reader.source.columns.time, |column| !taken.contains(&column));
        let first = reader.find(("time", named), &TIME, is_free)?;
        let date = first.filter(|&first| named.is_none() && reader.headers[first].rank(&PLAIN_DATE).is_some());
        let date = date.filter(|&date| reader.headers[date].rank(&TIME) >= Some(2));
        let tenor = date.and_then(|date| reader.find(("time", named), &TENOR, |at| is_free(at) && at != date).ok()?);
        Ok(Self { first: first.or(reader.headers[0].is_unnamed().then_some(0)), tenor })
    }

    pub(crate) fn columns(&self) -> Vec<usize> {
        self.first.into_iter().chain(self.tenor).collect()
    }

    /// The one that holds the times of `rows`.
    pub(crate) fn choose(&self, reader: &Reader, rows: &[Row]) -> Option<usize> {
        let first = self.first.filter(|&first| !(reader.headers[first].is_unnamed() && numbers_rows(rows, first)))?;
        let Some(tenor) = self.tenor else { return Some(first) };
        let mut tenors = std::collections::HashMap::new();
        let has_several = |row: &'_ Row| {
            *tenors.entry(row.text(first).to_owned()).or_insert_with(|| row.text(tenor).to_owned()) != row.text(tenor)
        };
        let today = reader.source.calendar.today();
        let is_past = |row: &Row| day(row, first).is_ok_and(|day| day.is_some() && day <= today);
        Some(if rows.iter().all(is_past) || rows.iter().any(has_several) { tenor } else { first })
    }
}

/// How the times of one column, or along a header, are read.
#[derive(Clone, Copy)]
pub(crate) struct Clock {
    calendar: Calendar,
    unit: Option<TimeUnit>,
}

impl Clock {
    /// The clock of `cells` under `header`. Numbers with no unit are years, unless they look more like days or months:
    /// whole, and beyond `longest`, or all in quarters, or a run up to a multiple of 12, or none short.
    pub(crate) fn new<'a>(
        reader: &Reader,
        header: &Header,
        cells: impl Iterator<Item = (&'a Row, usize)>,
        longest: f64,
    ) -> Result<Self> {
        let own = match header.unit {
            Some(Unit::Days) => Some(TimeUnit::Days),
            Some(Unit::Weeks) => Some(TimeUnit::Weeks),
            Some(Unit::Months) => Some(TimeUnit::Months),
            Some(Unit::Years) => Some(TimeUnit::Years),
            _ if header.has("days day dte") => Some(TimeUnit::Days),
            _ if header.has("weeks") => Some(TimeUnit::Weeks),
            _ if header.has("months") => Some(TimeUnit::Months),
            _ => header.has("year years yearfrac").then_some(TimeUnit::Years),
        };
        let stated = reader.source.time_unit;
        if own.zip(stated).is_some_and(|(own, stated)| own != stated) {
            return Err(reader.source.refuse("the header gives another unit than `time_unit`", "remove one of them"));
        }
        let clock = Self { calendar: reader.source.calendar, unit: own.or(stated) };
        let plain = cells.filter_map(|(row, column)| Some((row.number(column).ok()?, row, column)));
        let plain: Vec<_> = plain.filter(|cell| cell.0 > 0.0 && numbered_day(cell.0).is_none()).collect();
        let Some(&(most, row, column)) = plain.iter().max_by(|a, b| a.0.total_cmp(&b.0)) else { return Ok(clock) };
        let all = |test: fn(f64) -> bool| plain.iter().all(|cell| test(cell.0));
        let are_months = all(|count| count < 3.0 || count % 3.0 == 0.0);
        let has = |count: f64| plain.iter().any(|cell| cell.0 == count);
        let is_monthly = most % 12.0 == 0.0 && has(most - 1.0);
        let are_years = most <= LONGEST_CURVE && [1.0, 2.0, 3.0, 5.0, 10.0].into_iter().all(has) && !has(11.0);
        let are_counts = all(|count| count.fract() == 0.0)
            && !are_years
            && (most > longest || most >= 12.0 && (are_months || is_monthly || all(|count| count >= 7.0)));
        if clock.unit.is_none() && (are_counts || most > LONGEST_CURVE) {
            let (likely, other) = if is_monthly || are_months && most <= 120.0 && !all(|count| count >= 7.0) {
                ("months", "days")
            } else {
                ("days", "months")
            };
            let advice = add(format!("time_unit = \"{likely}\"")) + &format!(", or else \"{other}\" or \"years\"");
            return Err(row
                .error(column, "no unit is given, and the times do not look like years")
                .with_fix(advice)
                .into());
        }
        Ok(clock)
    }

    /// A cell's time. Its text is a date or a tenor, which in a header may stand among other words.
    pub(crate) fn read(self, row: &Row, column: usize) -> Result<Time> {
        let tenor = |count: f64, letter: char| format!("{count}{letter}");
        let written = match (row.cell(column)?, self.unit) {
            (Cell::Number(count), Some(TimeUnit::Days)) if count.fract() != 0.0 => {
                return Ok(Time { years: count * self.calendar.length("1D").unwrap_or(f64::NAN), label: None });
            }
            (Cell::Number(count), Some(TimeUnit::Days)) => tenor(count, 'D'),
            (Cell::Number(count), Some(TimeUnit::Weeks)) => tenor(count, 'W'),
            (Cell::Number(count), Some(TimeUnit::Months)) => tenor(count, 'M'),
            (Cell::Number(number), None) if let Some(day) = numbered_day(number) => day.to_string(),
            (Cell::Number(years), _) => return Ok(Time { years, label: None }),
            (Cell::Date(date), _) => date.to_string(),
            _ => match row.label(column)? {
                text if self.calendar.length(text).is_ok() => text.to_owned(),
                text => tenor_in(text).unwrap_or_else(|| text.to_owned()),
            },
        };
        let years = self.calendar.time(&written).map_err(|error| row.error(column, format!("the time {error}")))?;
        Ok(Time { years, label: Some(written) })
    }
}

impl std::fmt::Display for Clock {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(match self.unit {
            Some(TimeUnit::Days) => "in days",
            Some(TimeUnit::Weeks) => "in weeks",
            Some(TimeUnit::Months) => "in months",
            Some(TimeUnit::Years) => "in years",
            None => "as dates, tenors or years",
        })
    }
}
