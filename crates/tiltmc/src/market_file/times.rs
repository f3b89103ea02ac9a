//! A cell as years from the valuation date.

use is_tables::{Cell, Error, Heading, Row, Unit};

use crate::calendar::Calendar;

/// How the times of one column, or of a header, are read.
#[derive(Clone, Copy)]
pub(super) struct Clock {
    calendar: Calendar,
    /// The letter of the tenor that a plain number counts in; `None` for years.
    unit: Option<char>,
}

impl Clock {
    /// The clock of the column called `name`.
    pub(super) fn new(calendar: Calendar, name: &str) -> Self {
        let heading = Heading::new(name);
        let unit = match (heading.unit(), heading.joined().as_str()) {
            (Some(Unit::Days), _) | (None, "days" | "dte") => Some('D'),
            (Some(Unit::Weeks), _) => Some('W'),
            (Some(Unit::Months), _) | (None, "months") => Some('M'),
            _ => None,
        };
        Self { calendar, unit }
    }

    /// A cell's time, and its text unless that is the years themselves.
    pub(super) fn read(self, row: &Row, column: usize) -> Result<(f64, Option<String>), Error> {
        let written = match (row.cell(column)?, self.unit) {
            (Cell::Number(years), None) => return Ok((years, None)),
            (Cell::Number(count), Some(unit)) => format!("{count}{unit}"),
            (Cell::Date(date), _) => date.to_string(),
            _ => row.label(column)?.to_owned(),
        };
        let time = self.calendar.time(&written).map_err(|error| row.error(column, format!("the time {error}")))?;
        Ok((time, Some(written)))
    }
}
