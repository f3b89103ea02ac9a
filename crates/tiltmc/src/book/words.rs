//! The words in a book's cells: `P`, `Sell`, `European call`, `Up-and-Out`.

use is_tables::{Decimal, Heading};

use super::vocabulary::is_among;

const CALLS: &str = "call calls ce kaufoption";
const PUTS: &str = "put puts pe verkaufsoption";
const BUYS: &str = "buy bought bot long kauf";
const SELLS: &str = "sell sold sld short written verkauf";
/// Words that say no more than that a trade is a plain option.
const PLAIN: &str = "option options opt fop vanilla plain listed otc equity stock index fx cash physical regular \
    standard weekly monthly european euro none no na to open close margin";
/// Words that describe a trade which is not a plain one.
const EXOTIC: &str = "american bermudan asian digital binary barrier knock knockout knockin lookback cliquet quanto \
    straddle strangle butterfly spread basket autocallable touch future futures forward swap swaption";
const MONTHS: &str = "jan feb mar apr may jun jul aug sep oct nov dec";

/// The terms that a cell spells out.
#[derive(Default)]
pub(super) struct Phrase {
    /// `call` or `put`.
    pub(super) right: Option<&'static str>,
    /// 1 if bought, -1 if sold.
    pub(super) sign: Option<f64>,
    /// `european`, `american` or `bermudan`.
    pub(super) style: Option<&'static str>,
}

fn words(text: &str) -> Vec<String> {
    let heading = Heading::new(text);
    [heading.words(), heading.remark()].concat()
}

fn right(word: &str) -> Option<&'static str> {
    [("call", CALLS), ("put", PUTS)].into_iter().find(|(_, list)| is_among(list, word)).map(|(right, _)| right)
}

fn sign(word: &str) -> Option<f64> {
    [(1.0, BUYS), (-1.0, SELLS)].into_iter().find(|(_, list)| is_among(list, word)).map(|(sign, _)| sign)
}

fn style(word: &str) -> Option<&'static str> {
    ["european", "american", "bermudan"].into_iter().find(|style| word.len() > 1 && style.starts_with(word))
}

impl Phrase {
    /// The terms in `text`, if each of its words is understood. A lone letter means what it does under `column`:
    /// `type`, `side` or `style`.
    pub(super) fn read(text: &str, column: &str) -> Option<Self> {
        let words = match (column, text.trim().to_lowercase().as_str()) {
            ("type" | "side", "c") => vec!["call".to_owned()],
            ("type" | "side", "p") => vec!["put".to_owned()],
            ("side", "b" | "l") => vec!["buy".to_owned()],
            ("side", "s") => vec!["sell".to_owned()],
            ("style", "e") => vec!["european".to_owned()],
            ("style", "a") => vec!["american".to_owned()],
            _ => words(text),
        };
        let mut phrase = Self::default();
        for word in &words {
            let is_repeated = if let Some(right) = right(word) {
                phrase.right.replace(right).is_some()
            } else if let Some(sign) = sign(word) {
                phrase.sign.replace(sign).is_some()
            } else if let Some(style) = style(word) {
                phrase.style.replace(style).is_some()
            } else {
                !is_among(PLAIN, word)
            };
            if is_repeated {
                return None;
            }
        }
        Some(phrase)
    }
}

pub(super) fn truth(text: &str) -> Option<bool> {
    match text.to_lowercase().as_str() {
        "true" | "yes" | "y" | "t" | "1" => Some(true),
        "false" | "no" | "n" | "f" | "0" => Some(false),
        _ => None,
    }
}

/// The field of a barrier's level, `upper` or `lower`, and its `knock`, from `Up-and-Out`, `DI` or `UOC`.
pub(super) fn barrier_type(text: &str) -> Option<(&'static str, &'static str)> {
    let letters: String = text.to_lowercase().chars().filter(|c| c.is_alphabetic()).collect();
    let (side, rest) = [("up", "upper"), ("down", "lower"), ("u", "upper"), ("d", "lower")]
        .into_iter()
        .find_map(|(start, side)| Some((side, letters.strip_prefix(start)?)))?;
    let rest = rest.trim_start_matches("and").trim_start_matches("knock").trim_start_matches(['a', 'k']);
    match rest {
        "out" | "o" => Some((side, "out")),
        "in" | "i" => Some((side, "in")),
        _ => None,
    }
}

/// Whether `text` says that there is nothing.
pub(super) fn is_none(text: &str) -> bool {
    is_among("- -- none no n/a na", &text.to_lowercase())
}

/// Whether `text` is a number, a date, a tenor or a list, or a failed formula that may have been one.
pub(super) fn is_figure(text: &str) -> bool {
    let start: String = text.chars().take(3).flat_map(char::to_lowercase).collect();
    text.starts_with(['[', '{', '#', '='])
        || text.trim_start_matches(|c: char| !c.is_alphanumeric()).starts_with(|c: char| c.is_ascii_digit())
        || (is_among(MONTHS, &start) && text.ends_with(|c: char| c.is_ascii_digit()))
        || [Decimal::Point, Decimal::Comma].iter().any(|mark| mark.parse(text).is_ok())
}

/// The term that free `text` speaks of, if any: `type`, `side`, or the `payoff` itself.
pub(super) fn mentions(text: &str) -> Vec<&'static str> {
    let topic = |word: &String| {
        let topics =
            [("type", right(word).is_some()), ("side", sign(word).is_some()), ("payoff", is_among(EXOTIC, word))];
        topics.into_iter().find(|(_, is_meant)| *is_meant).map(|(topic, _)| topic)
    };
    words(text).iter().filter_map(topic).collect()
}

/// Whether `text` may be an option's symbol: it has two numbers or more, and a letter or a word for a call or a put.
pub(super) fn may_be_option(text: &str) -> bool {
    let numbers = text.split(|c: char| !c.is_ascii_digit()).filter(|digits| !digits.is_empty());
    let is_right = |word: &str| right(&word.to_lowercase()).is_some() || matches!(word, "C" | "P");
    numbers.count() > 1 && text.split(|c: char| !c.is_alphabetic()).skip(1).any(is_right)
}

/// Whether `text` says no more than that a trade is a plain option.
pub(super) fn is_plain(text: &str) -> bool {
    words(text).iter().all(|word| is_among(PLAIN, word))
}
