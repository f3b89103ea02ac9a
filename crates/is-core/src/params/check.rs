//! Checks of parameters. Each returns the value, or an error that names the field.

use std::ops::RangeInclusive;

use crate::{Error, Result};

/// The largest size of a price, strike or other amount. Products of two such stay finite.
pub const MAX_AMOUNT: f64 = 1e100;
/// The longest maturity, in years.
pub const MAX_YEARS: f64 = 1000.0;
/// The most dates in a contract, and the most time steps in a model.
pub const MAX_DATES: usize = 100_000;

/// A number within `range`.
pub fn within(field: &str, value: f64, range: RangeInclusive<f64>) -> Result<f64> {
    if range.contains(&value) {
        return Ok(value);
    }
    let message = match (*range.start(), *range.end()) {
        _ if !value.is_finite() => "must be a finite number".to_owned(),
        (0.0, _) if value < 0.0 => "must not be negative".to_owned(),
        (low, high) => format!("must be between {} and {}", brief(low), brief(high)),
    };
    Err(Error::invalid(field, format!("{message}, not {}", brief(value))))
}

/// A number of either sign, no larger than [`MAX_AMOUNT`].
pub fn amount(field: &str, value: f64) -> Result<f64> {
    within(field, value, -MAX_AMOUNT..=MAX_AMOUNT)
}

/// A number above zero, between 1/[`MAX_AMOUNT`] and [`MAX_AMOUNT`].
pub fn positive(field: &str, value: f64) -> Result<f64> {
    if value <= 0.0 {
        return Err(Error::invalid(field, format!("must be positive, not {}", brief(value))));
    }
    within(field, value, 1e-100..=MAX_AMOUNT)
}

/// A time from today, in years.
pub fn time(field: &str, value: f64) -> Result<f64> {
    within(field, value, 0.0..=MAX_YEARS)
}

/// An interest rate or a yield, up to ±1000% a year.
pub fn rate(field: &str, value: f64) -> Result<f64> {
    within(field, value, -10.0..=10.0)
}

/// A count within `range`.
pub fn count(field: &str, value: usize, range: RangeInclusive<usize>) -> Result<usize> {
    if range.contains(&value) {
        Ok(value)
    } else {
        Err(Error::invalid(field, format!("must be between {} and {}, not {value}", range.start(), range.end())))
    }
}

/// Applies `check` to each of `values`, naming the entry that fails.
pub fn each(field: &str, values: &[f64], check: impl Fn(&str, f64) -> Result<f64>) -> Result<()> {
    values.iter().enumerate().try_for_each(|(i, &value)| {
        check("", value).map(drop).map_err(|error| match values.len() {
            1 => error.within(field),
            _ => error.within(&format!("{field}[{i}]")),
        })
    })
}

/// A warning for a volatility or rate above `limit`, which is more likely a percentage written as a plain number.
pub fn percentage_warning(field: &str, value: f64, limit: f64) -> Option<String> {
    (value.abs() > limit).then(|| {
        format!("{field} is {value}, which means {:.0}%; for {value}% write \"{value}%\" or a fraction", 100.0 * value)
    })
}

/// A number without a long run of zeros.
fn brief(value: f64) -> String {
    if value == 0.0 || (1e-4..1e7).contains(&value.abs()) { value.to_string() } else { format!("{value:e}") }
}
