//! The terms that a listed option's symbol spells. An option chain may have them nowhere else.

use is_tables::Date;

const MONTHS: [&str; 12] = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"];
/// The characters of an OCC symbol after its root: a date of six, C or P, and eight for the strike in thousandths.
const OCC_TAIL: usize = 15;

#[derive(Debug, PartialEq)]
pub(super) struct Symbol {
    /// `call` or `put`.
    pub(super) right: &'static str,
    pub(super) strike: f64,
    pub(super) expiry: Date,
}

impl Symbol {
    /// Reads `XYZ270716P00110000` (OCC), `XYZ-16JUL27-110-P` (Deribit), `XYZ 16JUL27 110 P` (Interactive Brokers) or
    /// `XYZ US 07/16/27 P110 Equity` (Bloomberg).
    pub(super) fn read(text: &str) -> Option<Self> {
        if !text.is_ascii() {
            return None;
        }
        let text = text.to_ascii_uppercase();
        let parts: Vec<&str> = text.split([' ', '-']).filter(|part| !part.is_empty()).collect();
        let by_name = || match parts[..] {
            [_, .., day, strike, right] => Self::new(right, strike.parse().ok()?, named_date(day)?),
            _ => None,
        };
        let by_slashes = |pair: &[&str]| {
            let (right, strike) = pair[1].split_at(1);
            let [month, day, year] = pair[0].split('/').collect::<Vec<_>>()[..] else { return None };
            Self::new(right, strike.parse().ok()?, date(year, month.parse().ok()?, day)?)
        };
        Self::of_occ(&text).or_else(by_name).or_else(|| parts.windows(2).skip(1).find_map(by_slashes))
    }

    fn of_occ(text: &str) -> Option<Self> {
        let tail = &text[text.len().checked_sub(OCC_TAIL).filter(|&root| root > 0)?..];
        let strike = f64::from(tail[7..].parse::<u32>().ok()?) / 1000.0;
        Self::new(&tail[6..7], strike, date(&tail[..2], tail[2..4].parse().ok()?, &tail[4..6])?)
    }

    fn new(right: &str, strike: f64, expiry: Date) -> Option<Self> {
        let right = [("C", "call"), ("P", "put")].into_iter().find(|(letter, _)| *letter == right)?.1;
        strike.is_finite().then_some(Self { right, strike, expiry })
    }
}

/// As `5JUL27`.
fn named_date(text: &str) -> Option<Date> {
    (1..).zip(MONTHS).find_map(|(month, name)| text.split_once(name).and_then(|(day, year)| date(year, month, day)))
}

/// With a `year` of two digits.
fn date(year: &str, month: i8, day: &str) -> Option<Date> {
    let year = year.parse::<u8>().ok().filter(|_| year.len() == 2)?;
    Date::new(2000 + i16::from(year), month, day.parse().ok()?).ok()
}
