//! The terms that a listed option's symbol spells. A chain or a broker's statement may have them nowhere else.

use is_tables::Date;
use serde::Deserialize;

/// The roots under which Cboe lists further expiries of one index.
const ROOTS: [(&str, &str); 6] =
    [("SPXW", "SPX"), ("SPXQ", "SPX"), ("SPXPM", "SPX"), ("NDXP", "NDX"), ("RUTW", "RUT"), ("VIXW", "VIX")];
/// Words after the terms that say nothing of them.
const ENDINGS: [&str; 7] = ["EQUITY", "INDEX", "USD", "USDT", "USDC", "OPTION", "OPT"];
/// No symbol is shorter or longer.
const LENGTHS: std::ops::Range<usize> = 9..80;

/// A call or a put.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Right {
    /// The right to buy.
    Call,
    /// The right to sell.
    Put,
}

impl Right {
    /// The right that `word` is, in any case: `C`, `Call`, `Calls` or India's `CE`, and likewise for puts.
    pub(crate) fn of_word(word: &str) -> Option<Self> {
        let is_among = |names: [&str; 4]| names.iter().any(|name| name.eq_ignore_ascii_case(word));
        let call = is_among(["c", "call", "calls", "ce"]).then_some(Self::Call);
        call.or(is_among(["p", "put", "puts", "pe"]).then_some(Self::Put))
    }

    /// `call` or `put`.
    pub fn name(self) -> &'static str {
        if self == Self::Call { "call" } else { "put" }
    }
}

/// A listed option.
///
/// ```
/// let symbol = is_market::Symbol::read("SPXW220520P04450000").unwrap();
/// assert_eq!((symbol.underlying.as_str(), symbol.right.name(), symbol.strike), ("SPX", "put", 4450.0));
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Symbol {
    /// The underlying's ticker, in capitals.
    pub underlying: String,
    /// Call or put.
    pub right: Right,
    /// The strike.
    pub strike: f64,
    /// The day on which it expires.
    pub expiry: Date,
}

impl Symbol {
    /// Reads a ticker and then a whole date, a strike and a right: run together as in `XYZ270716P00110000` and
    /// `-XYZ270716P110`, or apart as in `XYZ-16JUL27-110-P`, `XYZ 07/16/2027 110.00 P` and `XYZ Jul 16 '27 $110 Put`.
    /// A date with slashes has the month first, as the brokers and Bloomberg write it.
    pub fn read(text: &str) -> Option<Self> {
        if !text.is_ascii() || !LENGTHS.contains(&text.len()) {
            return None;
        }
        let text = text.to_ascii_uppercase();
        let text = text.trim_start_matches([' ', '-', '+', '.']).trim_end();
        let text = text.strip_prefix("O:").unwrap_or(text);
        Self::run_together(text).or_else(|| Self::apart(text)).or_else(|| Self::in_brackets(text))
    }

    /// The underlying that is listed under `root`, in capitals: `SPX` for `SPXW`, `^SPX` or `$SPX`.
    pub fn underlying_of(root: &str) -> String {
        let root = root.trim().trim_start_matches(['^', '$', '.']).to_uppercase();
        ROOTS.iter().find(|(own, _)| *own == root).map_or(root, |(_, index)| (*index).to_owned())
    }

    /// The OCC's form has eight digits for the strike in thousandths; brokers shorten it to the strike itself.
    fn run_together(text: &str) -> Option<Self> {
        let (start, strike) = text.split_at(text.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.').len());
        let (start, right) = start.split_at(start.len().checked_sub(1)?);
        let (root, day) = start.split_at(start.len().checked_sub(6)?);
        let divisor = if strike.len() == 8 && !strike.contains('.') { 1000.0 } else { 1.0 };
        // After an underscore the month comes first.
        let expiry = if root.ends_with('_') { compact(&format!("{}{}", &day[4..], &day[..4])) } else { compact(day) };
        Self::new(root.trim_end_matches([' ', '_']), right, strike.parse::<f64>().ok()? / divisor, expiry?)
    }

    /// Cboe's older files have `28 Jan 110.00 (XYZ2804A110-E)`: the year, the day, a letter for the month, and the strike.
    /// The calls' months are A to L and the puts' M to X.
    fn in_brackets(text: &str) -> Option<Self> {
        let (words, code) = text.strip_suffix(')')?.split_once('(')?;
        let [year, _, strike] = words.split_whitespace().collect::<Vec<_>>()[..] else { return None };
        let start = code.split('-').next()?.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.');
        let (root, day) = start.split_at(start.len().checked_sub(5)?);
        let letter = day.as_bytes()[4].checked_sub(b'A').filter(|&letter| letter < 24 && day.starts_with(year))?;
        let expiry = compact(&format!("{year}{:02}{}", letter % 12 + 1, &day[2..4]))?;
        Self::new(root, if letter < 12 { "C" } else { "P" }, strike.parse().ok()?, expiry)
    }

    fn apart(text: &str) -> Option<Self> {
        let mut parts: Vec<&str> = text.split([' ', '-']).filter(|part| !part.is_empty()).collect();
        while parts.pop_if(|last| ENDINGS.contains(last)).is_some() {}
        let is_right = |part: &str| Right::of_word(part).is_some();
        let (rest, right, strike) = match parts[..] {
            [ref rest @ .., strike, right] if is_right(right) => (rest, right, strike),
            [ref rest @ .., right, strike] if is_right(right) => (rest, right, strike),
            [ref rest @ .., last] if is_right(&last[..1]) => (rest, &last[..1], &last[1..]),
            [ref rest @ .., last] => (rest, &last[last.len() - 1..], &last[..last.len() - 1]),
            [] => return None,
        };
        // Between the ticker and the date may stand an exchange, a currency or the size of a contract.
        let is_aside = |part: &&&str| **part == "100" || !part.contains(|c: char| c.is_ascii_digit());
        let (root, rest) = rest.split_first()?;
        let expiry = (0..=rest.iter().take_while(is_aside).count()).find_map(|skipped| date(&rest[skipped..]))?;
        // Deribit writes a decimal point as a d.
        let strike = strike.trim_start_matches('$').replace('D', ".");
        Self::new(root, right, is_tables::Decimal::Point.parse(&strike).ok()?, expiry)
    }

    fn new(root: &str, right: &str, strike: f64, expiry: Date) -> Option<Self> {
        let symbol = Self { underlying: Self::underlying_of(root), right: Right::of_word(right)?, strike, expiry };
        (!root.is_empty() && strike.is_finite()).then_some(symbol)
    }
}

/// The date in `YYMMDD`.
fn compact(digits: &str) -> Option<Date> {
    is_tables::plain_date(&format!("20{digits}")).filter(|_| digits.len() == 6 && digits.parse::<u32>().is_ok())
}

fn date(parts: &[&str]) -> Option<Date> {
    match (parts, &parts.first()?.split('/').collect::<Vec<_>>()[..]) {
        ([_], [month, day, year]) => {
            is_tables::plain_date(&format!("{}{year}-{month}-{day}", if year.len() == 2 { "20" } else { "" }))
        }
        ([digits], _) if let Some(date) = compact(digits) => Some(date),
        _ => is_tables::plain_date(&parts.join("-")),
    }
}
