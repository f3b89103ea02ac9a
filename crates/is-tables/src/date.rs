//! Dates as people write them: `2027-07-05`, `5 Jul 2027`, `Jul 5, 2027`, `05JUL27`, `05.07.2027`, `7/5/27` or
//! `20270705`, each perhaps after a weekday and before a time of day.

use jiff::civil::Date;

/// A year of two digits below this is in the 2000s: the longest contracts end before it, and no records are older.
const CENTURY_PIVOT: i16 = 80;
/// The years in which eight digits are taken for a date and not for a number.
const COMPACT_YEARS: std::ops::Range<i16> = 1900..2200;
/// No date is written longer, with weekday, time and zone.
const MAX_BYTES: usize = 64;

/// Each month in English, German, French, Spanish, Italian, Dutch and Portuguese. Three letters or more name one.
const MONTHS: [&str; 12] = [
    "january januar jänner janvier enero gennaio januari janeiro",
    "february februar février fevrier febrero febbraio februari fevereiro",
    "march märz maerz mrz mars marzo maart mrt março",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
];
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";
/// Words that stand between the parts of a date.
const FILLERS: [&str; 9] = ["st", "nd", "rd", "th", "of", "de", "年", "月", "日"];

/// The order of the numbers in a date such as `05/07/27`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Order {
    Dmy,
    Mdy,
    Ymd,
}

impl Order {
    pub(crate) const ALL: [Self; 3] = [Self::Dmy, Self::Mdy, Self::Ymd];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Dmy => "dmy",
            Self::Mdy => "mdy",
            Self::Ymd => "ymd",
        }
    }
}

/// A run of digits: its value and how many there are.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Digits(i32, usize);

#[derive(Clone, Copy, Debug)]
enum Token {
    Digits(Digits),
    Month(i32),
}

/// What the text says of the day.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Day {
    /// It has one reading, which is `None` if the calendar has no such day.
    Plain(Option<Date>),
    /// Three numbers of unknown order, and the mark between them.
    Numbers([Digits; 3], char),
}

/// Text that looks like a date.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WrittenDate {
    pub(crate) day: Day,
    /// Whether a time other than midnight follows.
    pub(crate) has_time: bool,
}

impl WrittenDate {
    pub(crate) fn split(text: &str) -> Option<Self> {
        if !(6..=MAX_BYTES).contains(&text.len()) {
            return None;
        }
        let (text, has_time) = without_time(text)?;
        let marks: Vec<char> = text.chars().filter(|c| !c.is_alphanumeric() && !c.is_whitespace()).collect();
        let one_mark = match marks[..] {
            [first, second] | [first, second, '.'] if first == second && "-/.".contains(first) => Some(first),
            _ => None,
        };
        let of_month = |month: i32| Digits(month, 2);
        let day = match tokens(text)?[..] {
            [Token::Digits(Digits(all, 8))] if marks.is_empty() => {
                let date = date(Digits(all / 10_000, 4), of_month(all / 100 % 100), Digits(all % 100, 2));
                Day::Plain(Some(date.filter(|date| COMPACT_YEARS.contains(&date.year()))?))
            }
            [Token::Digits(year @ Digits(_, 4)), Token::Digits(month @ Digits(_, ..=2)), Token::Digits(day)]
                if day.1 <= 2 && (one_mark.is_some() || text.contains('年')) =>
            {
                Day::Plain(date(year, month, day))
            }
            [
                Token::Digits(first @ Digits(_, ..=2)),
                Token::Digits(second @ Digits(_, ..=2)),
                Token::Digits(third @ Digits(_, 2 | 4)),
            ] => Day::Numbers([first, second, third], one_mark?),
            [Token::Digits(year @ Digits(_, 4)), Token::Month(month), Token::Digits(day)]
            | [Token::Digits(day), Token::Month(month), Token::Digits(year)]
            | [Token::Month(month), Token::Digits(day), Token::Digits(year)] => {
                Day::Plain(date(year, of_month(month), day))
            }
            _ => return None,
        };
        Some(Self { day, has_time })
    }

    /// The date under `order`, if there is one.
    pub(crate) fn under(&self, order: Order) -> Option<Date> {
        match (self.day, order) {
            (Day::Plain(date), _) => date,
            (Day::Numbers([day, month, year], _), Order::Dmy) | (Day::Numbers([month, day, year], _), Order::Mdy) => {
                date(year, month, day)
            }
            (Day::Numbers([year, month, day], _), Order::Ymd) => date(year, month, day),
        }
    }
}

/// The date that `text` spells, if it has one reading whatever the order of day and month.
///
/// ```
/// assert_eq!(is_tables::plain_date("05JUL27"), Some(is_tables::Date::constant(2027, 7, 5)));
/// assert!(is_tables::plain_date("05/07/27").is_none() && is_tables::looks_like_date("05/07/27"));
/// ```
pub fn plain_date(text: &str) -> Option<Date> {
    if let Day::Plain(date) = WrittenDate::split(text)?.day { date } else { None }
}

/// Whether `text` has the form of a date, in any order of day and month.
pub fn looks_like_date(text: &str) -> bool {
    WrittenDate::split(text).is_some()
}

fn date(year: Digits, month: Digits, day: Digits) -> Option<Date> {
    let year = match (i16::try_from(year.0).ok()?, year.1) {
        (year, 4) => year,
        (year @ ..CENTURY_PIVOT, 2) => 2000 + year,
        (year, 2) => 1900 + year,
        _ => return None,
    };
    Date::new(year, month.0.try_into().ok()?, day.0.try_into().ok().filter(|_| day.1 <= 2)?).ok()
}

/// The text before any time of day, and whether that time is other than midnight. A zone does not move the day.
fn without_time(text: &str) -> Option<(&str, bool)> {
    let Some(colon) = text.find(':') else { return Some((text, false)) };
    let day = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
    let time = &text[day.len()..];
    let (clock, rest) =
        time.split_at(time.find(|c: char| !c.is_ascii_digit() && c != ':' && c != '.').unwrap_or(time.len()));
    let (hour, fraction) = clock.split_once(':')?;
    let rest = rest.trim_start().to_ascii_lowercase();
    let midnight = if rest.starts_with("am") { 12 } else { 0 };
    let is_midnight =
        hour.parse::<u8>().ok()? == midnight && !rest.starts_with("pm") && fraction.chars().all(|c| "0:.".contains(c));
    Some((day.strip_suffix(['T', 't', ' '])?.trim_end_matches([' ', ',']), !is_midnight))
}

/// The numbers and the month in `text`. `None` if it has anything that no date has.
fn tokens(mut text: &str) -> Option<Vec<Token>> {
    let mut tokens = Vec::with_capacity(3);
    while let Some(first) = text.chars().next() {
        let end = |is_part: fn(char) -> bool| text.find(|c| !is_part(c)).unwrap_or(text.len());
        let length = if first.is_ascii_digit() {
            let digits = &text[..end(|c| c.is_ascii_digit())];
            tokens.push(Token::Digits(Digits(digits.parse().ok()?, digits.len())));
            digits.len()
        } else if first.is_alphabetic() {
            let word = &text[..end(char::is_alphabetic)];
            let lower = word.to_lowercase();
            match month(&lower) {
                Some(month) => tokens.push(Token::Month(month)),
                None if FILLERS.contains(&lower.as_str()) || starts(WEEKDAYS, &lower) => {}
                None => return None,
            }
            word.len()
        } else if first.is_whitespace() || "-/.,'’".contains(first) {
            first.len_utf8()
        } else {
            return None;
        };
        text = &text[length..];
    }
    Some(tokens)
}

/// Whether `word` is three letters or more of one of `names`.
fn starts(names: &str, word: &str) -> bool {
    word.chars().count() >= 3 && names.split(' ').any(|name| name.starts_with(word))
}

fn month(word: &str) -> Option<i32> {
    let mut months = (1..).zip(MONTHS).filter(|(_, names)| starts(names, word)).map(|(month, _)| month);
    months.next().filter(|_| months.next().is_none())
}
