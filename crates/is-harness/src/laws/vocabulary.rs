//! What a numeric field holds, by its name: its unit, and the range in which desks meet it.
//!
//! A name is looked up whole and then by its last word, so `fx_volatility` is a volatility. A field that is not found
//! is still drawn, near its value in the kind's example; only the laws that change units pass over its job.

use serde_json::Value;

use self::Range::{Around, Even, Logarithmic, Share};
use super::schema::SECTIONS;

/// How a number changes with the units of money and of time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Unit {
    /// Years from today.
    Time,
    Money,
    /// An amount for each year, as an interest rate or a variance is.
    Rate,
    /// An amount for each root of a year.
    Volatility,
    /// The number of evenly spaced dates.
    Dates,
    Pure,
}

/// How a number is drawn.
#[derive(Clone, Copy, Debug)]
pub(super) enum Range {
    Even(f64, f64),
    Logarithmic(f64, f64),
    /// A price between these numbers of standard deviations from the spot.
    Around(f64, f64),
    /// Between these shares of a loan book's exposure.
    Share(f64, f64),
}

const WORDS: &[(&[&str], Unit, Range)] = &[
    // A time's range is in lives of the contract.
    (&["maturity", "expiry", "horizon", "end"], Unit::Time, Even(1.0, 1.0)),
    (&["time", "times", "date"], Unit::Time, Even(0.0, 1.0)),
    (&["start"], Unit::Time, Even(0.0, 0.5)),
    (&["payment", "payment_times"], Unit::Time, Even(1.0, 1.3)),
    (&["fixings", "dates", "monitoring", "payments"], Unit::Dates, Logarithmic(1.0, 16.0)),
    (&["spot"], Unit::Money, Around(-0.5, 0.5)),
    (&["initial", "past"], Unit::Money, Around(-1.0, 1.0)),
    (&["strike", "strikes"], Unit::Money, Around(-2.5, 2.5)),
    (&["lower"], Unit::Money, Around(-2.5, 0.0)),
    (&["upper"], Unit::Money, Around(0.0, 2.5)),
    (&["amount", "rebate"], Unit::Money, Logarithmic(0.2, 5.0)),
    (&["cash", "notional"], Unit::Money, Logarithmic(0.5, 100.0)),
    (&["exposure"], Unit::Money, Logarithmic(1.0, 20.0)),
    (&["threshold", "attachment"], Unit::Money, Share(0.01, 0.4)),
    (&["detachment"], Unit::Money, Share(0.1, 1.0)),
    (&["rate", "initial_level"], Unit::Rate, Even(-0.01, 0.08)),
    (&["dividend"], Unit::Rate, Even(0.0, 0.05)),
    (&["growth", "drift"], Unit::Rate, Even(-0.15, 0.15)),
    (&["hazard"], Unit::Rate, Logarithmic(1e-5, 0.3)),
    (&["intensity"], Unit::Rate, Logarithmic(0.1, 2.0)),
    (&["reversion"], Unit::Rate, Logarithmic(0.5, 4.0)),
    (&["variance"], Unit::Rate, Logarithmic(0.02, 0.15)),
    (&["variance_cap"], Unit::Rate, Logarithmic(0.5, 2.0)),
    // That of a square-root variance. A lognormal variance has a volatility.
    (&["vol_of_variance"], Unit::Rate, Even(0.1, 0.8)),
    (&["volatility", "volatilities"], Unit::Volatility, Logarithmic(0.1, 0.5)),
    (&["max_move"], Unit::Volatility, Even(0.02, 0.05)),
    (&["jump_mean"], Unit::Pure, Even(-0.25, 0.05)),
    (&["jump_volatility"], Unit::Pure, Even(0.03, 0.25)),
    (&["correlation"], Unit::Pure, Even(-0.8, 0.9)),
    (&["weights", "lgd", "mixing"], Unit::Pure, Even(0.2, 1.0)),
    (&["call_level"], Unit::Pure, Even(0.9, 1.2)),
    (&["level"], Unit::Pure, Even(0.5, 0.95)),
    (&["coupon"], Unit::Pure, Even(0.0, 0.05)),
    (&["pd", "ratings"], Unit::Pure, Logarithmic(1e-7, 0.2)),
    (&["r_squared", "within", "loadings"], Unit::Pure, Even(0.0, 0.97)),
    (&["lgd_sd", "between"], Unit::Pure, Even(0.0, 0.3)),
    (&["recovery"], Unit::Pure, Even(0.0, 0.7)),
    (&["dof"], Unit::Pure, Logarithmic(3.0, 30.0)),
    (&["count"], Unit::Pure, Logarithmic(1.0, 40.0)),
    (&["steps"], Unit::Pure, Even(32.0, 64.0)),
    (&["asset", "n", "coupons"], Unit::Pure, Even(0.6, 3.4)),
    (&["matrix", "migration"], Unit::Pure, Even(0.0, 1.0)),
];

/// The unit and the range of the field called `name`.
pub(super) fn look_up(name: &str) -> Option<(Unit, Range)> {
    let find = |word: &str| WORDS.iter().find(|entry| entry.0.contains(&word)).map(|entry| (entry.1, entry.2));
    find(name).or_else(|| find(name.rsplit('_').next()?))
}

pub(super) fn unit(name: &str) -> Option<Unit> {
    look_up(name).map(|(unit, _)| unit)
}

/// Visits each number and text of the model and the payoff of `job`, with the name of its field.
pub(super) fn visit(job: &mut Value, visitor: &mut dyn FnMut(&str, &mut Value)) {
    SECTIONS.into_iter().for_each(|name| job.get_mut(name).into_iter().for_each(|it| visit_field(name, it, visitor)));
}

/// [`visit`] within the field `name`. The values of a curve have the curve's name.
pub(super) fn visit_field(name: &str, value: &mut Value, visitor: &mut dyn FnMut(&str, &mut Value)) {
    match value {
        Value::Array(entries) => entries.iter_mut().for_each(|entry| visit_field(name, entry, visitor)),
        Value::Object(fields) => {
            fields.iter_mut().for_each(|(key, it)| visit_field(if key == "values" { name } else { key }, it, visitor));
        }
        _ => visitor(name, value),
    }
}

/// `job` with `change` made to each number that has this `unit`.
pub(super) fn changed(job: &Value, wanted: Unit, change: impl Fn(f64) -> f64) -> Value {
    let mut job = job.clone();
    visit(&mut job, &mut |name, value| {
        if let Some(number) = value.as_f64().filter(|_| unit(name) == Some(wanted)) {
            *value = change(number).into();
        }
    });
    job
}

/// Whether some number or text of `job` passes a `test`, which is given the name of its field too.
pub(super) fn any(job: &Value, test: impl Fn(&str, &Value) -> bool) -> bool {
    let mut is_found = false;
    visit(&mut job.clone(), &mut |name, value| is_found |= test(name, value));
    is_found
}

/// Every time in `value`, which is a job or a part of one.
pub(super) fn times(value: &Value) -> Vec<f64> {
    let mut times = Vec::new();
    visit_field("", &mut value.clone(), &mut |name, it| {
        times.extend(it.as_f64().filter(|_| unit(name) == Some(Unit::Time)))
    });
    times
}

/// The maturity of the payoff of `job`, or else its last time; a year if it has none.
pub(super) fn life(job: &Value) -> f64 {
    job["payoff"]["maturity"].as_f64().or_else(|| times(&job["payoff"]).into_iter().reduce(f64::max)).unwrap_or(1.0)
}

/// Whether the field `name` holds a program, such as a formula, whose numbers have no known units. Its kind has the
/// same name.
pub(super) fn is_program(job: &Value, name: &str) -> bool {
    job["payoff"]["kind"] == name
}

/// The program of the payoff of `job`, if it has one.
pub(super) fn program(job: &Value) -> Option<&str> {
    job["payoff"][job["payoff"]["kind"].as_str()?].as_str()
}
