//! Dates and tenors as years from the valuation date.

use is_core::{Error, Result};
use jiff::Span;
use jiff::civil::Date;
use serde::Deserialize;

/// The time of a date that 30/360 counts as no day from today, so that it is still past or to come.
const INSTANT: f64 = 1e-12;
/// The most months or days in one part of a tenor, far beyond any maturity.
const MAX_COUNT: f64 = 1e6;

/// How days become years.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Deserialize)]
#[non_exhaustive]
pub enum DayCount {
    /// The actual days over 365.
    #[default]
    #[serde(rename = "act/365", alias = "actual/365", alias = "act/365f", alias = "act/365_fixed")]
    Act365,
    /// The actual days over 360.
    #[serde(rename = "act/360", alias = "actual/360")]
    Act360,
    /// Months of 30 days over 360, on the bond basis: a first day of 31 counts as 30, and then so does a last day.
    #[serde(rename = "30/360")]
    Thirty360,
}

impl DayCount {
    fn days_in_year(self) -> f64 {
        if self == Self::Act365 { 365.0 } else { 360.0 }
    }

    /// The years from one date to a later one.
    fn years(self, from: Date, to: Date) -> f64 {
        let days = if self == Self::Thirty360 {
            let first = from.day().min(30);
            let last = if first == 30 { to.day().min(30) } else { to.day() };
            let months = 12 * i32::from(to.year() - from.year()) + i32::from(to.month() - from.month());
            30 * months + i32::from(last - first)
        } else {
            (to - from).get_days()
        };
        (f64::from(days) / self.days_in_year()).max(if from < to { INSTANT } else { 0.0 })
    }
}

/// A valuation date and a day count. The default has no date, and reads tenors only.
///
/// ```
/// use tiltmc::{Calendar, DayCount};
///
/// let calendar = Calendar::new("2027-01-04", DayCount::Act360)?;
/// assert_eq!(calendar.time("2027-07-05")?, 182.0 / 360.0);
/// assert_eq!(calendar.time("1M")?, 31.0 / 360.0);
/// assert_eq!(Calendar::default().time("18M")?, 1.5);
/// # Ok::<(), tiltmc::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Calendar {
    today: Option<Date>,
    day_count: DayCount,
}

impl Calendar {
    /// The calendar of an ISO `valuation_date`.
    pub fn new(valuation_date: &str, day_count: DayCount) -> Result<Self> {
        let malformed = || refusal(valuation_date, "must be a date such as 2027-07-05");
        let today = iso_date(valuation_date).unwrap_or_else(|| Err(malformed()));
        Ok(Self { today: Some(today.map_err(|error| error.within("valuation_date"))?), day_count })
    }

    pub(crate) fn undated(day_count: DayCount) -> Self {
        Self { today: None, day_count }
    }

    /// The years to an ISO date, or to the end of a tenor such as `6M` or `1Y6M`; negative if that is past.
    pub fn time(&self, text: &str) -> Result<f64> {
        if let Some(date) = iso_date(text) {
            return self.time_of(date?);
        }
        let malformed = || refusal(text, "must be a number of years, a date such as 2027-07-05 or a tenor such as 6M");
        let tenor = Tenor::parse(text).ok_or_else(malformed)?;
        let Some(today) = self.today else { return Ok(tenor.years(self.day_count)) };
        let span = Span::new().try_months(tenor.months).and_then(|span| span.try_days(tenor.days));
        self.time_of(span.and_then(|span| today.checked_add(span)).map_err(|_| refusal(text, "must be nearer"))?)
    }

    /// The years in a tenor that starts on no particular day, so that `3M` is a quarter.
    pub(crate) fn length(&self, text: &str) -> Result<f64> {
        let tenor = Tenor::parse(text).map(|tenor| tenor.years(self.day_count));
        tenor.ok_or_else(|| refusal(text, "must be a number of years or a tenor such as 3M"))
    }

    fn time_of(&self, date: Date) -> Result<f64> {
        match self.today {
            Some(today) if date < today => Ok(-self.day_count.years(date, today)),
            Some(today) => Ok(self.day_count.years(today, date)),
            None => Err(Error::invalid("", format!("is the date {date}, so the job needs a `valuation_date`"))),
        }
    }
}

/// The date in `YYYY-MM-DD`, perhaps before a time of day; `None` if the text has another form.
pub(crate) fn iso_date(text: &str) -> Option<Result<Date>> {
    let (day, rest) = text.trim().split_at_checked(10)?;
    let has_form = day.bytes().enumerate().all(|(i, c)| if i == 4 || i == 7 { c == b'-' } else { c.is_ascii_digit() });
    let is_clock = |time: &str| time.starts_with(|c: char| c.is_ascii_digit()) && time.contains(':');
    (has_form && (rest.is_empty() || rest.strip_prefix(['T', 't', ' ']).is_some_and(is_clock)))
        .then(|| day.parse().map_err(|_| refusal(day, "must be a day of the calendar")))
}

fn refusal(text: &str, rule: &str) -> Error {
    let shown: String = text.chars().take(60).flat_map(char::escape_debug).collect();
    Error::invalid("", format!("{rule}, not `{shown}`"))
}

/// Whole months, then days.
#[derive(Clone, Copy, Default)]
struct Tenor {
    months: i64,
    days: i64,
}

impl Tenor {
    fn parse(text: &str) -> Option<Self> {
        let text = text.trim().to_ascii_lowercase();
        if matches!(text.as_str(), "on" | "o/n") {
            return Some(Self { months: 0, days: 1 });
        }
        let (sign, mut rest) = text.strip_prefix('-').map_or((1, text.as_str()), |rest| (-1, rest));
        let mut tenor = None;
        while !rest.is_empty() {
            let (number, after) = rest.split_at(rest.find(|c: char| c.is_ascii_alphabetic())?);
            let (unit, after) = after.split_at(after.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(after.len()));
            let Self { months, days } = tenor.get_or_insert_default();
            let (part, size) = match unit {
                "y" | "yr" | "yrs" | "year" | "years" => (months, 12.0),
                "m" | "mo" | "mos" | "mth" | "mths" | "month" | "months" => (months, 1.0),
                "w" | "wk" | "wks" | "week" | "weeks" => (days, 7.0),
                "d" | "day" | "days" => (days, 1.0),
                _ => return None,
            };
            let count = number.trim().parse::<f64>().ok()? * size;
            *part += (count.fract() == 0.0 && (0.0..MAX_COUNT).contains(&count)).then_some(sign * count as i64)?;
            rest = after;
        }
        tenor
    }

    fn years(self, day_count: DayCount) -> f64 {
        self.months as f64 / 12.0 + self.days as f64 / day_count.days_in_year()
    }
}
