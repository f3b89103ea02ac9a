//! Dates and tenors as years from the valuation date.

use is_core::{Error, Result};
use jiff::Span;
use jiff::civil::Date;
use serde::Deserialize;

/// The time of a date that 30/360 counts as no day from today, so that it is still past or to come.
const INSTANT: f64 = 1e-12;
/// How much sooner the first of two days is that 30/360 counts alike, where a dividend on the second must come after
/// it: a sixteenth of a second, which is more than any rounding that merges two dates.
const MOMENT: f64 = 2e-9;
/// A spreadsheet shows a count of days, or a duration, as a date before this year if its cell has a date's format.
const FIRST_YEAR: i16 = 1950;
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
/// use is_market::{Calendar, DayCount};
///
/// let calendar = Calendar::new("2027-01-04", DayCount::Act360)?;
/// assert_eq!(calendar.time("2027-07-05")?, 182.0 / 360.0);
/// assert_eq!(calendar.time("1M")?, 31.0 / 360.0);
/// assert_eq!(Calendar::default().time("18M")?, 1.5);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Calendar {
    today: Option<Date>,
    day_count: DayCount,
    /// A bit for each month in which a dividend falls on a day that the day count does not tell from the day before.
    tied_months: u16,
}

impl Calendar {
    /// The calendar of an ISO `valuation_date`.
    pub fn new(valuation_date: &str, day_count: DayCount) -> Result<Self> {
        let malformed = || refusal(valuation_date, "must be a date such as 2027-07-05");
        let today = iso_date(valuation_date).unwrap_or_else(|| Err(malformed()));
        Ok(Self { today: Some(today.map_err(|error| error.within("valuation_date"))?), ..Self::undated(day_count) })
    }

    /// The calendar with no valuation date, which reads tenors only.
    pub fn undated(day_count: DayCount) -> Self {
        Self { day_count, ..Self::default() }
    }

    pub(crate) fn today(&self) -> Option<Date> {
        self.today
    }

    /// Whether its day count gives two days one time, as 30/360 does 31 March and 1 April.
    pub fn has_ties(&self) -> bool {
        self.today.is_some() && self.day_count == DayCount::Thirty360
    }

    /// The calendar in which the day before a dividend on this date or tenor is earlier than it, even if they are
    /// [tied](Self::has_ties). That day is then a sixteenth of a second sooner.
    #[must_use]
    pub fn with_dividend(self, text: &str) -> Self {
        let tied = self.day(text).ok().flatten().filter(|&date| self.is_tied(date));
        Self { tied_months: self.tied_months | tied.map_or(0, |date| 1 << date.month()), ..self }
    }

    /// Whether `date` has the time of the day before it, and both are to come.
    fn is_tied(&self, date: Date) -> bool {
        let Some((today, eve)) = self.today.zip(date.yesterday().ok()) else { return false };
        today < eve && self.day_count.years(today, eve) == self.day_count.years(today, date)
    }

    /// Whether `text` has the form of an ISO date.
    pub fn is_date(text: &str) -> bool {
        iso_date(text).is_some()
    }

    /// The years to an ISO date, or to the end of a tenor such as `6M` or `1Y6M`; negative if that is past.
    pub fn time(&self, text: &str) -> Result<f64> {
        let Some(date) = self.day(text)? else { return self.length(text) };
        let precedes_dividend = |next: Date| self.tied_months & (1 << next.month()) != 0 && self.is_tied(next);
        match self.today {
            _ if date.year() < FIRST_YEAR => Err(Error::invalid(
                "",
                format!(
                    "is the date {date}, which is how a spreadsheet shows a count of days or a duration in a date's \
                     format; write it as a number under a header that ends in (days)"
                ),
            )),
            Some(today) if date < today => Ok(-self.day_count.years(date, today)),
            Some(today) if date.tomorrow().is_ok_and(precedes_dividend) => {
                Ok(self.day_count.years(today, date) - MOMENT)
            }
            Some(today) => Ok(self.day_count.years(today, date)),
            None => Err(Error::invalid("", format!("is the date {date}, so the job needs a `valuation_date`"))),
        }
    }

    /// The years in a tenor that starts on no particular day, so that `3M` is a quarter.
    pub fn length(&self, text: &str) -> Result<f64> {
        let tenor = Tenor::parse(text).map(|tenor| tenor.years(self.day_count));
        tenor.ok_or_else(|| refusal(text, "must be a number of years or a tenor such as 3M"))
    }

    /// The day of a date, or on which a tenor ends; `None` for a tenor with no valuation date.
    fn day(&self, text: &str) -> Result<Option<Date>> {
        if let Some(date) = iso_date(text) {
            return date.map(Some);
        }
        let malformed = || refusal(text, "must be a number of years, a date such as 2027-07-05 or a tenor such as 6M");
        let Tenor { months, days } = Tenor::parse(text).ok_or_else(malformed)?;
        let end = |today: Date| today.checked_add(Span::new().try_months(months)?.try_days(days)?);
        self.today.map(end).transpose().map_err(|_| refusal(text, "must be nearer"))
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
            let mut count = number.trim().parse::<f64>().ok()?;
            let (part, size) = match unit {
                "y" | "yr" | "yrs" | "year" | "years" => (months, 12.0),
                "m" | "mo" | "mos" | "mth" | "mths" | "month" | "months" => {
                    // The Treasury quotes a bill of "1.5 Month".
                    if count.fract() == 0.5 {
                        (*days, count) = (*days + sign * 15, count.trunc());
                    }
                    (months, 1.0)
                }
                "w" | "wk" | "wks" | "week" | "weeks" => (days, 7.0),
                "d" | "day" | "days" => (days, 1.0),
                _ => return None,
            };
            let count = count * size;
            *part += (count.fract() == 0.0 && (0.0..MAX_COUNT).contains(&count)).then_some(sign * count as i64)?;
            rest = after;
        }
        tenor
    }

    fn years(self, day_count: DayCount) -> f64 {
        self.months as f64 / 12.0 + self.days as f64 / day_count.days_in_year()
    }
}
