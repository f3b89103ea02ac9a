//! Narrows a file to one series: one underlying on one day. Several are never merged.

use std::collections::BTreeSet;

use is_core::{Code, Finding};
use is_tables::{Cell, Date, Decimal, Row, Table, name_key, quoted};
use serde_json::Value;

use crate::calendar::iso_date;
use crate::reader::{Reader, some_of};
use crate::source::{Refusal, Result, add};
use crate::symbol::Symbol;
use crate::times::days;
use crate::vocabulary::{LAST_TRADE, QUOTE_DATE, SERIES};

/// Data that is more days from the valuation date than a long weekend gets a finding.
const FRESH_DAYS: i32 = 4;

/// The advice to keep the rows that have `value` under `header`.
fn keep(header: &str, value: &str) -> String {
    add(format!("where = {{ {} = {} }}", Value::from(header), Value::from(value))) + ", or another of them"
}

/// The underlying that a cell names: by itself, in an option's symbol, or before the date of a future.
fn underlying(text: &str) -> String {
    let future = text.rsplit_once('-').filter(|(_, rest)| is_tables::plain_date(rest).is_some());
    let name = future.map_or(text, |(name, _)| name.trim_start_matches("SYN."));
    Symbol::read(text).map_or_else(|| Symbol::underlying_of(name), |symbol| symbol.underlying)
}

/// Whether a cell's `text`, which may spell this `day`, is a value that `where` asks for.
fn matches(text: &str, day: Option<Date>, wanted: &Value) -> bool {
    match wanted {
        Value::String(own) if name_key(own) == name_key(text) => true,
        Value::String(own) => match iso_date(own) {
            Some(date) => day.is_some() && date.ok() == day,
            None => underlying(text).eq_ignore_ascii_case(own.trim()),
        },
        Value::Number(own) => [Decimal::Point, Decimal::Comma].iter().any(|mark| mark.parse(text).ok() == own.as_f64()),
        other => text.eq_ignore_ascii_case(&other.to_string()),
    }
}

impl Reader<'_> {
    /// The rows that the job's `where` keeps, captions too. `numbers` and `dates` are the columns that may hold such.
    pub(crate) fn rows_and_captions(&mut self, table: Table, numbers: &[usize], dates: &[usize]) -> Result<Vec<Row>> {
        let only = self.source.only.iter().map(|(name, wanted)| Ok((self.called(name)?[0], wanted)));
        let only: Vec<(usize, &Value)> = only.collect::<Result<_>>()?;
        let has_days =
            |&at: &usize| [&QUOTE_DATE, &LAST_TRADE].iter().any(|words| self.headers[at].rank(words).is_some());
        let keys = (0..self.headers.len()).filter(has_days).chain(only.iter().map(|(column, _)| *column));
        let rows = table.with_dates(&[dates, &keys.collect::<Vec<_>>()].concat()).published().rows(numbers)?;
        // An unnamed column may be read after all, and is otherwise the index that pandas writes.
        self.reading.notes.extend(rows.notes().iter().filter(|note| !note.starts_with("column 1 has no")).cloned());
        let mut rows: Vec<Row> = rows.collect::<std::result::Result<_, _>>()?;
        for (column, wanted) in only {
            let (header, mut kept) = (self.headers[column].text.clone(), Vec::new());
            let any = wanted.as_array().map_or(std::slice::from_ref(wanted), Vec::as_slice);
            let date = any.iter().find_map(|value| iso_date(value.as_str()?)?.ok());
            let days = if date.is_some() { days(&rows, column, date)? } else { vec![None; rows.len()] };
            for (row, day) in rows.iter().zip(days) {
                if row.is_caption() || any.iter().any(|wanted| matches(row.text(column), day, wanted)) {
                    kept.push(row.clone());
                } else {
                    self.reading.leave_out("not chosen by `where`", row.line());
                }
            }
            if kept.iter().all(Row::is_caption) {
                let found: BTreeSet<&str> = rows.iter().map(|row| row.text(column)).collect();
                let cause = format!("no row has {wanted} under {}, as `where` asks", quoted(&header));
                return Err(self.source.refuse(cause, format!("the rows have {}", some_of(found))));
            }
            self.read_as(column, format!("only the rows with {wanted}"));
            rows = kept;
        }
        Ok(rows)
    }

    /// [`Self::rows_and_captions`] without the captions.
    pub(crate) fn rows(&mut self, table: Table, numbers: &[usize], dates: &[usize]) -> Result<Vec<Row>> {
        let mut rows = self.rows_and_captions(table, numbers, dates)?;
        rows.iter()
            .filter(|row| row.is_caption())
            .for_each(|row| self.reading.leave_out("with text alone", row.line()));
        rows.retain(|row| !row.is_caption());
        Ok(rows)
    }

    /// Refuses `rows` of several underlyings, or of several days of which none is the valuation date; if one is, it
    /// keeps that. The columns in `nodes` tell the rows of one series apart, and those in `symbols` name underlyings
    /// or their options.
    pub(crate) fn one_series(&mut self, rows: &mut Vec<Row>, nodes: &[usize], symbols: &[usize]) -> Result<()> {
        let free = |words| {
            let is_free = |at: &usize| !nodes.contains(at) && self.headers[*at].rank(words).is_some();
            (0..self.headers.len()).filter(is_free).collect::<BTreeSet<usize>>()
        };
        let (days, mut names) = (free(&QUOTE_DATE), free(&SERIES));
        names.extend(symbols);
        days.into_iter().try_for_each(|column| self.one_day(rows, column, nodes.is_empty()))?;
        let is_chosen = |header: &str| self.source.only.keys().any(|name| name_key(name) == name_key(header));
        for column in names.into_iter().filter(|&column| !is_chosen(&self.headers[column].text)) {
            let cells = rows.iter().map(|row| row.text(column)).filter(|text| !text.is_empty());
            let found: BTreeSet<String> = cells.clone().map(underlying).collect();
            // A code of its own for each row, such as USSW5, names a contract.
            let has_digit = |name: &String| name.contains(|c: char| c.is_ascii_digit());
            let are_contracts = 2 * found.len() > cells.count() + 1 && found.iter().any(has_digit);
            if let (Some(first), 2.., false) = (found.first(), found.len(), are_contracts) {
                let header = &self.headers[column].text;
                let cause = format!("the column {} has several series: {}", quoted(header), some_of(&found));
                return Err(self.source.refuse(cause, keep(header, first)));
            }
        }
        Ok(())
    }

    fn one_day(&mut self, rows: &mut Vec<Row>, column: usize, has_row_a_day: bool) -> Result<()> {
        let (header, today) = (self.headers[column].text.clone(), self.source.calendar.today());
        let written: BTreeSet<&str> = rows.iter().map(|row| row.text(column)).collect();
        // Days to come that differ in every row are the nodes again.
        let may_be_nodes = written.len() > 1 && written.len() == rows.len() && !has_row_a_day;
        let days = match days(rows, column, today) {
            Err(_) if written.len() == 1 || may_be_nodes => return Ok(()),
            Ok(days) if may_be_nodes && days.iter().any(|&day| day > today) => return Ok(()),
            days => days?,
        };
        let distinct: BTreeSet<Date> = days.iter().flatten().copied().collect();
        let Some((&first, &last)) = distinct.first().zip(distinct.last()) else { return Ok(()) };
        match today {
            Some(today) if first == last && (today - last).get_days().abs() > FRESH_DAYS => {
                let message =
                    format!("the column {} dates it {last}, and the valuation date is {today}", quoted(&header));
                self.reading.findings.push(Finding::new(Code::InputAssumed, message));
            }
            _ if first == last => self.reading.notes.push(format!("the column {} dates it {last}", quoted(&header))),
            Some(today) if distinct.contains(&today) => {
                self.read_as(column, format!("only the rows of the valuation date, {today}"));
                let others = rows.iter().zip(&days).filter(|(_, day)| **day != Some(today));
                others.for_each(|(row, _)| self.reading.leave_out("of other days", row.line()));
                let mut days = days.into_iter();
                rows.retain(|_| days.next() == Some(Some(today)));
            }
            _ => {
                let nearest = distinct.iter().rfind(|&&day| today.is_none_or(|today| day < today)).unwrap_or(&first);
                let cause =
                    format!("the column {} has {} days, from {first} to {last}", quoted(&header), distinct.len());
                return Err(self.source.refuse(cause, keep(&header, &nearest.to_string())));
            }
        }
        Ok(())
    }

    /// The refusal of two rows for one node, if a column that is not `used` shows them to be of different series.
    pub(crate) fn other_series(&self, [first, second]: [&Row; 2], used: &[usize]) -> Option<Refusal> {
        let is_label = |row: &Row, at: usize| {
            let is_side = ["bid", "ask", "offer"].iter().any(|side| side.eq_ignore_ascii_case(row.text(at)));
            !is_side && matches!(row.cell(at), Ok(Cell::Text(_) | Cell::Date(_)))
        };
        let differs = |&at: &usize| first.text(at) != second.text(at) && is_label(first, at) && is_label(second, at);
        let is_free = |at: &usize| !used.contains(at) && self.headers[*at].rank(&LAST_TRADE).is_none();
        let column = (0..self.headers.len()).filter(is_free).find(differs)?;
        let cause =
            format!("the row is of another series than row {}, which has {}", first.line(), quoted(first.text(column)));
        Some(second.error(column, cause).with_fix(keep(&self.headers[column].text, first.text(column))).into())
    }
}
