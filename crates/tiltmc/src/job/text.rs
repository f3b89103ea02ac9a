//! TOML or JSON text as JSON values.

use std::fmt;

use is_core::{Error, Result};
use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess};
use serde_json::{Map, Number, Value};

pub(crate) fn parse(text: &str) -> Result<Value> {
    let text = text.trim_start_matches('\u{feff}');
    if text.trim_start().starts_with('{') {
        let parsed = serde_json::from_str::<Strict>(text);
        return parsed
            .map(|Strict(value)| value)
            .map_err(|error| Error::invalid("", format!("not valid JSON: {error}")));
    }
    // A lone carriage return ends a line in old Mac files, and is an error in TOML.
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    toml::from_str::<Strict>(&text).map(|Strict(value)| value).map_err(|error| {
        let before = &text[..text.floor_char_boundary(error.span().map_or(0, |span| span.start))];
        let number = before.matches('\n').count();
        let line: String = text.lines().nth(number).unwrap_or("").trim().chars().take(80).collect();
        Error::invalid("", format!("not valid TOML: {} in line {}: {line}", error.message(), number + 1))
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
