//! TOML or JSON text as JSON values.

use std::fmt;

use is_core::{Error, Result};
use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess};
use serde_json::{Map, Number, Value};

pub(crate) fn parse(text: &str) -> Result<Value> {
    let text = text.trim_start_matches('\u{feff}');
    // A lone carriage return ends a line in old Mac files, and is an error in TOML.
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    if is_json(&text) {
        return serde_json::from_str::<Strict>(&text).map(|Strict(value)| value).map_err(|error| {
            let line = text.lines().nth(error.line().saturating_sub(1)).unwrap_or("");
            let rest = &line[line.floor_char_boundary(error.column().saturating_sub(1))..];
            let comment = rest.starts_with(['/', '#']).then(|| "JSON has no comments; remove this one".to_owned());
            let cause = comment.or_else(|| odd_character(rest.chars().take(1)));
            let cause = cause.map(|cause| format!("{cause} in line {}", error.line()));
            Error::invalid("", format!("not valid JSON: {}", cause.unwrap_or_else(|| error.to_string())))
        });
    }
    toml::from_str::<Strict>(&text).map(|Strict(value)| value).map_err(|error| {
        let before = &text[..text.floor_char_boundary(error.span().map_or(0, |span| span.start))];
        let number = before.matches('\n').count();
        let line = text.lines().nth(number).unwrap_or("");
        // Odd characters do no harm within quotes and comments.
        let code = line.split(['"', '\'']).step_by(2).flat_map(str::chars).take_while(|&c| c != '#');
        let comment = || line.trim_start().starts_with("//").then(|| "a comment starts with #, not //,".to_owned());
        let cause = odd_character(code).or_else(comment).unwrap_or_else(|| error.message().to_owned());
        let line: String = line.trim().chars().take(80).collect();
        Error::invalid("", format!("not valid TOML: {cause} in line {}: {line}", number + 1))
    })
}

/// Whether a brace comes first, after any comments.
fn is_json(mut text: &str) -> bool {
    loop {
        text = text.trim_start();
        let comments = [("//", "\n"), ("#", "\n"), ("/*", "*/")];
        match comments.iter().find_map(|(start, end)| text.strip_prefix(start)?.split_once(end)) {
            Some((_, rest)) => text = rest,
            None => return text.starts_with('{'),
        }
    }
}

/// What to do about the first of `characters` that a word processor puts for a plain one.
fn odd_character(mut characters: impl Iterator<Item = char>) -> Option<String> {
    characters.find_map(|c| {
        let (what, plain) = match c {
            '\u{a0}' | '\u{202f}' | '\u{2007}' => ("no-break space", "a plain space"),
            '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}' => ("invisible character", "nothing"),
            '“' | '”' | '„' | '‘' | '’' => ("curly quote", "a straight one"),
            '\u{2212}' | '–' | '—' => ("dash", "a plain minus"),
            _ if c.is_whitespace() && !c.is_ascii() => ("special space", "a plain one"),
            _ => return None,
        };
        Some(format!("put {plain} for the {what} (U+{:04X})", u32::from(c)))
    })
}

/// One value as TOML or JSON would write it, or else the text itself.
pub(crate) fn parse_value(text: &str) -> Value {
    let as_toml =
        || parse(&format!("value = {text}")).ok().and_then(|mut table| table.get_mut("value").map(Value::take));
    as_toml().or_else(|| serde_json::from_str(text).ok()).unwrap_or_else(|| text.into())
}

/// A JSON value that refuses repeated keys, and keeps TOML's `nan` and `inf` as text for their field to refuse.
struct Strict(Value);

impl<'de> Deserialize<'de> for Strict {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Visitor).map(Self)
    }
}

struct Visitor;

macro_rules! visit_plain {
    ($($method:ident: $type:ty),*) => {$(
        fn $method<E>(self, value: $type) -> Result<Value, E> {
            Ok(value.into())
        }
    )*};
}

impl<'de> de::Visitor<'de> for Visitor {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a number that fits 64 bits, text, a list or a table")
    }

    visit_plain!(visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_str: &str);

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_f64<E>(self, value: f64) -> Result<Value, E> {
        Ok(Number::from_f64(value).map_or_else(|| value.to_string().into(), Value::Number))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Value, A::Error> {
        let mut values = Vec::new();
        while let Some(Strict(value)) = list.next_element()? {
            values.push(value);
        }
        Ok(Value::Array(values))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut table: A) -> Result<Value, A::Error> {
        let mut values = Map::new();
        while let Some((key, Strict(value))) = table.next_entry::<String, Strict>()? {
            if key.starts_with("$__toml") {
                // A TOML date arrives as a table with one private key.
                return Ok(value);
            }
            if values.contains_key(&key) {
                return Err(de::Error::custom(format!("the field {key:?} is given twice")));
            }
            values.insert(key, value);
        }
        Ok(Value::Object(values))
    }
}
