//! Numbers as people write them: `[sign] [currency] digits [exponent] [% or currency]`, where the digits may be
//! grouped in thousands and have either decimal mark.

use std::fmt::Write;

use crate::Error;

const MINUS: [char; 3] = ['-', '\u{2212}', '\u{2013}'];
const GROUP_MARKS: [char; 8] = [',', '.', ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}'];
const CURRENCIES: [&str; 14] = ["$", "€", "£", "¥", "￥", "₹", "₩", "₽", "USD", "EUR", "GBP", "JPY", "CHF", "CNY"];

/// The mark between a number's whole part and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decimal {
    /// As in `1,234.5`.
    Point,
    /// As in `1.234,5`.
    Comma,
}

impl Decimal {
    /// Reads a finite number in any form that a table accepts.
    ///
    /// ```
    /// use is_tables::Decimal;
    /// assert_eq!(Decimal::Comma.parse("1.234,5 €"), Ok(1234.5));
    /// assert_eq!(Decimal::Point.parse("1.5%"), Ok(0.015));
    /// ```
    pub fn parse(self, text: &str) -> Result<f64, Error> {
        Written::split(text.trim())
            .and_then(|number| number.value(self))
            .filter(|value| value.is_finite())
            .ok_or_else(|| Error::invalid(format!("not a number with a decimal {}", self.name())).with_value(text))
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Point => "point",
            Self::Comma => "comma",
        }
    }

    fn mark(self) -> u8 {
        match self {
            Self::Point => b'.',
            Self::Comma => b',',
        }
    }
}

/// The decimal marks under which some digits make a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reading {
    /// The same value under both, as `1234` or `1 234`.
    Same,
    /// A value under one alone, as `0.125` or `1,234,567`.
    Only(Decimal),
    /// Two values, as `1.234`.
    Ambiguous,
}

/// Text that looks like a number, taken apart.
#[derive(Debug)]
pub(crate) struct Written<'a> {
    negative: bool,
    digits: &'a str,
    exponent: Option<i32>,
    percent: bool,
    pub(crate) currency: Option<&'static str>,
}

impl<'a> Written<'a> {
    /// Takes the sign, unit and exponent off trimmed text. The digits are checked later, under a mark.
    pub(crate) fn split(text: &'a str) -> Option<Self> {
        let mut number = Self { negative: false, digits: text, exponent: None, percent: false, currency: None };
        let bytes = text.as_bytes();
        if !(bytes.first()?.is_ascii_digit() && bytes.last()?.is_ascii_digit()) {
            number.strip_affixes();
        }
        if let Some(at) = number.digits.bytes().position(|b| b == b'e' || b == b'E') {
            let exponent = number.digits[at + 1..].replace(MINUS, "-");
            number.exponent = Some(exponent.parse().ok()?);
            number.digits = &number.digits[..at];
        }
        Some(number)
    }

    /// Removes one sign and one unit, whichever is outermost: `-$5`, `$-5`, `($5)`, `5- €`.
    fn strip_affixes(&mut self) {
        let signed = self.strip_sign();
        let text = self.digits;
        if let Some(rest) = text.strip_suffix(['%', '％']) {
            (self.digits, self.percent) = (rest.trim(), true);
        } else if let Some((rest, sign)) = CURRENCIES.iter().find_map(|&sign| {
            let rest = text.strip_prefix(sign).or_else(|| text.strip_suffix(sign));
            Some((rest?, sign))
        }) {
            (self.digits, self.currency) = (rest.trim(), Some(sign));
        }
        if !signed {
            self.strip_sign();
        }
    }

    fn strip_sign(&mut self) -> bool {
        let text = self.digits;
        let negated = (text.strip_prefix(MINUS))
            .or_else(|| text.strip_suffix(MINUS))
            .or_else(|| text.strip_prefix('(')?.strip_suffix(')'));
        self.negative = negated.is_some();
        let rest = negated.or_else(|| text.strip_prefix('+'));
        self.digits = rest.map_or(text, str::trim);
        rest.is_some()
    }

    /// The marks under which this is a number, if any.
    pub(crate) fn reading(&self) -> Option<Reading> {
        let Some(at) = self.digits.bytes().position(|byte| !byte.is_ascii_digit()) else {
            return (!self.digits.is_empty()).then_some(Reading::Same);
        };
        // Nearly every number ends here: its one mark cannot be a thousands separator.
        if let [mark @ (b'.' | b','), fraction @ ..] = &self.digits.as_bytes()[at..]
            && ![0, 3].contains(&fraction.len())
            && fraction.iter().all(u8::is_ascii_digit)
        {
            let is_point = *mark == Decimal::Point.mark();
            return Some(Reading::Only(if is_point { Decimal::Point } else { Decimal::Comma }));
        }
        match (self.parts(Decimal::Point), self.parts(Decimal::Comma)) {
            (Some(point), Some(comma)) if point == comma => Some(Reading::Same),
            (Some(_), Some(_)) => Some(Reading::Ambiguous),
            (Some(_), None) => Some(Reading::Only(Decimal::Point)),
            (None, Some(_)) => Some(Reading::Only(Decimal::Comma)),
            (None, None) => None,
        }
    }

    /// The whole part, with any group marks, and the fraction.
    fn parts(&self, decimal: Decimal) -> Option<(&'a str, &'a str)> {
        let (whole, fraction) = match self.digits.bytes().position(|b| b == decimal.mark()) {
            Some(at) => (&self.digits[..at], &self.digits[at + 1..]),
            None => (self.digits, ""),
        };
        let valid = is_digits(fraction)
            && whole.len() + fraction.len() > 0
            && (is_digits(whole) || (self.exponent.is_none() && is_grouped(whole)));
        valid.then_some((whole, fraction))
    }

    /// The nearest `f64`, which is infinite if the number is too large.
    pub(crate) fn value(&self, decimal: Decimal) -> Option<f64> {
        let (whole, fraction) = self.parts(decimal)?;
        // A percentage moves the exponent: dividing by 100 would round twice, and 1.1% would not be 0.011.
        let exponent = i64::from(self.exponent.unwrap_or(0)) - if self.percent { 2 } else { 0 };
        let is_plain = decimal == Decimal::Point || whole.len() == self.digits.len();
        let size: f64 = if exponent == 0 && is_plain && is_digits(whole) {
            self.digits.parse().ok()?
        } else {
            let mut plain = String::with_capacity(self.digits.len() + 8);
            plain.extend(whole.chars().filter(char::is_ascii_digit));
            plain.push('.');
            plain.push_str(fraction);
            if exponent != 0 {
                write!(plain, "e{exponent}").ok()?;
            }
            plain.parse().ok()?
        };
        Some(if self.negative { -size } else { size })
    }
}

/// The marks under which trimmed text is a number, if any.
pub(crate) fn reading(text: &str) -> Option<Reading> {
    Written::split(text)?.reading()
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether a whole number is in groups of three, or in India's groups as `12,34,567`, with one kind of mark.
fn is_grouped(whole: &str) -> bool {
    if whole.starts_with('0') {
        return false;
    }
    let mark = whole.chars().find(|c| !c.is_ascii_digit());
    let Some(mark) = mark.filter(|mark| GROUP_MARKS.contains(mark)) else {
        return false;
    };
    let in_groups_of = |size: usize| {
        let mut groups = whole.split(mark);
        let has = |group: &str, least: usize, most: usize| (least..=most).contains(&group.len()) && is_digits(group);
        groups.next().is_some_and(|first| has(first, 1, size))
            && groups.next_back().is_some_and(|last| has(last, 3, 3))
            && groups.all(|group| has(group, size, size))
    };
    in_groups_of(3) || (mark == ',' && in_groups_of(2))
}
