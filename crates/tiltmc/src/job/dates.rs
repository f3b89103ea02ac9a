//! The times of a payoff of any kind, taken together: which are its maturity but for rounding, which are out of place,
//! and whether all are past.

use is_core::params::same_name;
use is_core::{Error, Result};
use serde_json::{Map, Value};

use super::entry;
use crate::role::Role;

/// A time within this fraction of the maturity is the maturity. Adding up 100,000 steps errs by less.
const ROUNDING: f64 = 1e-11;

/// One of a payoff's times.
pub(crate) struct Time {
    /// Such as `average.times[3]`.
    pub(crate) field: String,
    /// The date or tenor that it was written as, if any.
    pub(crate) text: Option<String>,
    pub(crate) years: f64,
}

/// Visits each time in `resolved`, the field at `path`, with the text that it has in `written`.
fn visit(written: &Value, resolved: &mut Value, path: &str, found: &mut dyn FnMut(&str, Option<&str>, &mut Value)) {
    let is_time = || Role::of_number(path.split('[').next().unwrap_or(path)) == Some(Role::Time);
    match resolved {
        Value::Object(fields) => {
            fields.iter_mut().for_each(|(name, field)| visit(&written[name], field, &format!("{path}.{name}"), found));
        }
        Value::Array(entries) if is_time() || !entries.iter().all(Value::is_number) => {
            let entries = entries.iter_mut().enumerate();
            entries.for_each(|(k, entry)| visit(&written[k], entry, &format!("{path}[{k}]"), found));
        }
        // A formula's constant is a time if it was written as a date.
        Value::Number(_) if is_time() || written.is_string() && path.starts_with("constants") => {
            found(path, written.as_str(), resolved);
        }
        _ => {}
    }
}

/// The times of a payoff as it was `written`, after those of its `fields` that miss the maturity by rounding alone are
/// moved onto it.
pub(crate) fn times(written: &Value, fields: &mut Map<String, Value>) -> Vec<Time> {
    let (maturity, mut times) = (entry(fields, "maturity").and_then(Value::as_f64), Vec::new());
    let mut found = |field: &str, text: Option<&str>, value: &mut Value| {
        let mut years = value.as_f64().unwrap_or_default();
        if let Some(maturity) = maturity.filter(|&end| end != years && (years - end).abs() <= ROUNDING * end.abs()) {
            (years, *value) = (maturity, maturity.into());
        }
        times.push(Time { field: field.to_owned(), text: text.map(str::to_owned), years });
    };
    fields.iter_mut().for_each(|(name, field)| visit(&written[name], field, name.trim(), &mut found));
    times
}

/// Settles the [`times`] of a payoff, and says whether its last payment is written as a date that is past. A negative
/// number of years is left for its kind to refuse.
pub(super) fn settle(written: &Value, fields: &mut Map<String, Value>) -> Result<bool> {
    let times = times(written, fields);
    let list = |time: &Time| time.field.rsplit_once('[').map_or(time.field.clone(), |(list, _)| list.to_owned());
    let refuse = |past: &Time, later: &Time| {
        let (text, field) = (is_tables::quoted(past.text.as_deref().unwrap_or("")), is_tables::printable(&later.field));
        let message = format!("is {text}, before the valuation date, though `{field}` is later; check its year");
        Err(Error::invalid(is_tables::printable(&past.field), message))
    };
    let is_past = |time: &&Time| time.years < 0.0 && time.text.is_some();
    // A list may run from the latest date back, unless its last date is the trade's.
    let may_fall =
        |dates: &[Time]| entry(fields, "maturity").is_some() && dates.is_sorted_by(|a, b| a.years >= b.years);
    for dates in times.chunk_by(|a, b| list(a) == list(b)).filter(|dates| !may_fall(dates)) {
        let first = dates.iter().position(|time| time.years >= 0.0).unwrap_or(dates.len());
        if let Some(past) = dates[first..].iter().find(is_past) {
            return refuse(past, &dates[first]);
        }
    }
    let last = |name: &str| times.iter().rfind(|time| same_name(&list(time), name));
    let Some(paid) = ["payment", "maturity", "times"].into_iter().find_map(last).filter(is_past) else {
        return Ok(false);
    };
    // A formula's other dates may be constants that it does not use.
    let mut later = times.iter().filter(|time| time.years > paid.years && !time.field.starts_with("constants"));
    match later.clone().find(|time| !time.field.contains("payment") && !same_name(&time.field, "maturity")) {
        Some(later) => refuse(paid, later),
        None => Ok(later.next().is_none()),
    }
}
