//! A curve's file: a column of times, dates or tenors, and one of values.

use std::path::Path;

use is_tables::{Cell, Error, Table, TableOptions};
use serde_json::{Value, json};

use super::columns::{self, Columns, TIME, Words};
use super::times::Clock;
use crate::calendar::Calendar;

/// The `{times, values}` of the curve for the field `name`. A row with no value is no node.
pub(super) fn read(
    path: &Path,
    options: &TableOptions,
    named: &Columns,
    name: &str,
    calendar: Calendar,
) -> Result<Value, Error> {
    let words = Words::of_field(name);
    let table = Table::open(path, options, |name| named.knows(name, &[&TIME, words]))?;
    let time = columns::find(&table, ("time", named.time.as_ref()), &TIME, &[])?;
    let time = time.ok_or_else(|| columns::missing(&table, "time"))?;
    let value = columns::find(&table, ("value", named.value.as_ref()), words, &[time])?;
    let value = value.or_else(|| only_other(&table, time, words)).ok_or_else(|| columns::missing(&table, "value"))?;
    let (clock, empty) =
        (Clock::new(calendar, &table.columns()[time]), table.error("there are no nodes below the header"));
    let (mut times, mut values) = (Vec::new(), Vec::new());
    for row in table.with_dates(&[time]).rows(&[time, value])? {
        let row = row?;
        if row.cell(value)? == Cell::Empty {
            continue;
        }
        let (years, _) = clock.read(&row, time)?;
        let (fault, fix) = match times.last() {
            _ if years < 0.0 => ("the node is before the valuation date", "use the curve of that day"),
            Some(&before) if years == before => ("the node repeats the time of the row before", "keep one of them"),
            Some(&before) if years < before => ("the node is earlier than the row before", "sort the rows by time"),
            _ => {
                times.push(years);
                values.push(row.fraction(value)?);
                continue;
            }
        };
        return Err(row.error(time, fault).with_fix(fix));
    }
    if times.is_empty() { Err(empty) } else { Ok(json!({"times": times, "values": values})) }
}

/// The one column that is not of times, unless its name says that it holds something else, such as discount factors.
fn only_other(table: &Table, time: usize, words: &Words) -> Option<usize> {
    let is_other = |&(column, name): &(usize, &String)| column != time && TIME.rank(name).is_none();
    let others: Vec<(usize, &String)> = table.columns().iter().enumerate().filter(is_other).collect();
    if let [(column, name)] = others[..] { (!words.rules_out(name)).then_some(column) } else { None }
}
