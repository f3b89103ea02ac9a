//! A column's name taken apart into its words and its unit: `impliedVolatility`, `PD (%)`, `rate_in_bp`.

use unicode_normalization::UnicodeNormalization;

/// The codes that are taken for a currency in a name.
const CURRENCIES: &str = "usd eur gbp jpy chf cny cad aud hkd inr sek nok dkk sgd nzd krw brl $ € £ ¥ ₹";

/// What a column's name says of its numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unit {
    /// Hundredths: `%`, `pct`, `percent`.
    Percent,
    /// Thousandths: `‰`.
    PerMille,
    /// Ten-thousandths: `bp`, `bps`.
    BasisPoints,
    /// The number as it stands: `decimal`, `fraction`.
    Fraction,
    /// Calendar days.
    Days,
    /// Weeks.
    Weeks,
    /// Months.
    Months,
    /// Years.
    Years,
    /// A currency, by its code or sign.
    Currency,
}

impl Unit {
    /// What a number in this unit is divided by to give a fraction; 1 for times and currencies.
    pub fn divisor(self) -> f64 {
        match self {
            Self::Percent => 100.0,
            Self::PerMille => 1000.0,
            Self::BasisPoints => 10_000.0,
            _ => 1.0,
        }
    }

    fn of_word(word: &str) -> Option<Self> {
        Some(match word {
            "%" | "pct" | "perc" | "percent" | "percentage" | "prozent" => Self::Percent,
            "‰" | "permille" => Self::PerMille,
            "bp" | "bps" => Self::BasisPoints,
            "decimal" | "fraction" => Self::Fraction,
            "days" => Self::Days,
            "weeks" | "wks" => Self::Weeks,
            "months" | "mths" => Self::Months,
            "years" | "yrs" => Self::Years,
            _ if CURRENCIES.split(' ').any(|code| code == word) => Self::Currency,
            _ => return None,
        })
    }

    /// In brackets, shorter words are units too.
    fn of_remark(word: &str) -> Option<Self> {
        match word {
            "d" | "day" => Some(Self::Days),
            "week" => Some(Self::Weeks),
            "month" | "mo" => Some(Self::Months),
            "y" | "yr" | "year" => Some(Self::Years),
            _ => Self::of_word(word),
        }
    }
}

/// A column's name as words in lower case, however they are joined, with its unit apart.
///
/// ```
/// use is_tables::{Heading, Unit};
///
/// let heading = Heading::new("impliedVol (% p.a.)");
/// assert_eq!((heading.words(), heading.unit()), (&["implied".to_owned(), "vol".into()][..], Some(Unit::Percent)));
/// assert_eq!(Heading::new("Call/Put").joined(), Heading::new("CALL_PUT").joined());
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Heading {
    words: Vec<String>,
    remark: Vec<String>,
    unit: Option<Unit>,
}

impl Heading {
    /// Takes `name` apart.
    pub fn new(name: &str) -> Self {
        let name: String = name.nfkc().collect();
        let (before, rest) = name.split_once(['(', '[']).unwrap_or((&name, ""));
        let (inside, after) = rest.rsplit_once([')', ']']).unwrap_or((rest, ""));
        let (mut words, mut remark) = ([split(before), split(after)].concat(), split(inside));
        if words.is_empty() {
            // Some vendors put every name in brackets.
            std::mem::swap(&mut words, &mut remark);
        }
        // The first unit counts, so that "% a year" is a percentage.
        let in_remark = remark.iter().enumerate().find_map(|(at, word)| Some((at, Unit::of_remark(word)?)));
        let in_words = || words.iter().enumerate().find_map(|(at, word)| Some((at, Unit::of_word(word)?)));
        let unit = match (in_remark, in_words().filter(|_| words.len() > 1)) {
            (Some((at, unit)), _) => Some(take_unit(&mut remark, at, unit)),
            (None, Some((at, unit))) => Some(take_unit(&mut words, at, unit)),
            (None, None) => None,
        };
        Self { words, remark, unit }
    }

    /// The words outside any brackets, without the unit.
    pub fn words(&self) -> &[String] {
        &self.words
    }

    /// Those words run together, which is the same for `strike_price`, `StrikePrice` and `STRIKEPRICE`.
    pub fn joined(&self) -> String {
        self.words.concat()
    }

    /// The words in brackets, without the unit.
    pub fn remark(&self) -> &[String] {
        &self.remark
    }

    /// The unit, if the name has one.
    pub fn unit(&self) -> Option<Unit> {
        self.unit
    }
}

/// Removes the unit at `at`, with an "in" before it.
fn take_unit(words: &mut Vec<String>, at: usize, unit: Unit) -> Unit {
    let from = if at > 0 && words[at - 1] == "in" { at - 1 } else { at };
    words.drain(from..=at);
    unit
}

/// Whether a cell holds a unit and nothing else, as in a row of units.
pub(crate) fn is_unit(text: &str) -> bool {
    let words = split(text);
    let mut words = words.iter().filter(|word| !["in", "p", "a", "pa"].contains(&word.as_str()));
    words.next().is_some_and(|word| word.len() > 1 && Unit::of_remark(word).is_some() || Unit::of_word(word).is_some())
        && words.next().is_none()
}

/// The words of `text` in lower case. One ends at punctuation, and where a capital starts another: `IVBid`, `bidIV`.
fn split(text: &str) -> Vec<String> {
    let letters: Vec<char> = text.chars().collect();
    let mut spaced = String::with_capacity(2 * text.len());
    for (at, &letter) in letters.iter().enumerate() {
        let (before, after) = (at.checked_sub(1).map(|left| letters[left]), letters.get(at + 1));
        let starts_word = letter.is_uppercase()
            && before.is_some_and(|before| before.is_lowercase() || after.is_some_and(|after| after.is_lowercase()));
        match letter {
            '%' | '‰' | '$' | '€' | '£' | '¥' | '₹' => spaced.extend([' ', letter, ' ']),
            _ if !letter.is_alphanumeric() => spaced.push(' '),
            _ => spaced.extend(starts_word.then_some(' ').into_iter().chain(letter.to_lowercase())),
        }
    }
    let mut words: Vec<String> = spaced.split_whitespace().map(str::to_owned).collect();
    for (first, second, unit) in [("per", "cent", "%"), ("per", "mille", "‰"), ("basis", "points", "bp")] {
        if let Some(at) = words.windows(2).position(|pair| pair[0] == first && pair[1] == second) {
            words.splice(at..at + 2, [unit.to_owned()]);
        }
    }
    words
}
