//! A file of cash dividends: an ex-dividend date and an amount in each row.

use is_core::{Code, Finding};
use is_math::sort;
use serde_json::{Value, json};

use crate::reader::{self, Reader};
use crate::reading::Reading;
use crate::source::{Result, Source};
use crate::times::Clock;
use crate::vocabulary::{AMOUNT, EX_DATE};

/// Whole numbers with no unit beyond this are more likely days or months than years.
const LONGEST: f64 = 30.0;
const AS_YIELD: &str = "give yields in `dividend`, and amounts in the currency of the spot here";

/// The dividends after today, each as `{time, amount}` with its date or tenor as it was written.
pub(crate) fn read(source: &Source) -> Result<(Value, Reading)> {
    let (table, _) = reader::open(source, &[&EX_DATE, &AMOUNT], |_| false)?;
    let mut reader = Reader::new(source, &table);
    let time = reader.find(("time", &source.columns.time), &EX_DATE, |_| true)?;
    let time = time.or(reader.headers[0].is_unnamed().then_some(0)).ok_or_else(|| reader.missing("ex_date"))?;
    let amount = reader.find(("amount", &source.columns.value), &AMOUNT, |column| column != time)?;
    let amount = amount.ok_or_else(|| reader.missing("amount"))?;
    if reader.headers[amount].unit.is_some_and(|unit| unit.divisor() > 1.0) {
        return Err(source.refuse("the dividends are not amounts", AS_YIELD));
    }
    let mut rows = reader.rows(table, &[time, amount], &[time])?;
    if reader.headers[time].is_unnamed() && !rows.is_empty() && reader::numbers_rows(&rows, time) {
        return Err(reader.missing("ex_date"));
    }
    reader.one_series(&mut rows, &[time], &[])?;
    let clock = Clock::new(&reader, &reader.headers[time], rows.iter().map(|row| (row, time)), LONGEST)?;
    let mut dividends = Vec::new();
    for row in &rows {
        match reader::number(row, amount)?.filter(|&cash| cash != 0.0) {
            Some(cash) if cash < 0.0 || row.is_percent(amount) => {
                return Err(row.error(amount, "this is no amount of a dividend").with_fix(AS_YIELD).into());
            }
            Some(cash) => match clock.read(row, time)? {
                paid if paid.years > 0.0 => dividends.push((paid, cash)),
                _ => reader.reading.leave_out("out of the spot already", row.line()),
            },
            None if reader::is_gap(row.text(amount)) && clock.read(row, time).is_ok_and(|paid| paid.years > 0.0) => {
                return Err(row
                    .error(amount, "a dividend to come has no amount")
                    .with_fix("estimate it, or write 0")
                    .into());
            }
            None => reader.reading.leave_out("with no amount", row.line()),
        }
    }
    sort::ascending(&mut dividends, |(paid, _)| paid.years);
    reader.read_as(time, format!("ex-dividend times, {clock}"));
    reader.read_as(amount, "cash for each share");
    reader.reading.gave(&dividends, |(paid, cash)| format!("{paid}: {cash}"));
    if dividends.is_empty() {
        let message = "the file has no dividend after the valuation date; add those that are expected";
        reader.reading.findings.push(Finding::new(Code::InputAssumed, message));
    }
    let entry = |(paid, cash): &(crate::times::Time, f64)| json!({"time": paid.label.clone().map_or(paid.years.into(), Value::from), "amount": cash, "asset": source.asset});
    Ok((dividends.iter().map(entry).collect(), reader.reading))
}
