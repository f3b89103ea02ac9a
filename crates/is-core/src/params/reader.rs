//! The `serde` deserializer behind [`read`](super::read).

use serde::de::{self, DeserializeSeed, IntoDeserializer, Visitor};
use serde_json::Value;

use super::names::{excerpt, same_name, unknown};
use crate::{Error, Result};

impl de::Error for Error {
    fn custom<T: std::fmt::Display>(message: T) -> Self {
        Self::invalid("", message.to_string())
    }

    fn missing_field(field: &'static str) -> Self {
        Self::invalid(field, "is required but missing")
    }

    fn duplicate_field(field: &'static str) -> Self {
        Self::invalid(field, "is given twice")
    }
}

/// A finite number from text, where `30%` is 0.3.
pub(super) fn parse_number(text: &str) -> Result<f64> {
    let plain = text.trim().replace('_', "").replace('−', "-");
    let parsed = match plain.strip_suffix('%').map(str::trim_end) {
        // Shifting the exponent rounds once, so "7%" is the same number as 0.07.
        Some(percent) => format!("{percent}e-2").parse().or_else(|_| percent.parse().map(|x: f64| x / 100.0)),
        None => plain.parse(),
    };
    let hint = if plain.contains(',') { " (write a decimal point and no thousands separators)" } else { "" };
    parsed
        .ok()
        .filter(|x| x.is_finite())
        .ok_or_else(|| Error::invalid("", format!("must be a finite number, not `{}`{hint}", excerpt(text))))
}

#[derive(Clone, Copy)]
pub(super) struct Reader<'a>(pub(super) &'a Value);

impl Reader<'_> {
    fn mismatch(self, expected: &str) -> Error {
        let found = match self.0 {
            Value::Array(_) => "a list".to_owned(),
            Value::Object(_) => "a table".to_owned(),
            Value::String(text) => format!("`{}`", excerpt(text)),
            other => other.to_string(),
        };
        Error::invalid("", format!("must be {expected}, not {found}"))
    }

    fn number(self) -> Result<f64> {
        match self.0 {
            Value::String(text) => parse_number(text),
            other => other.as_f64().ok_or_else(|| self.mismatch("a number")),
        }
    }

    fn count(self) -> Result<u64> {
        let exact = self.0.as_u64().or_else(|| self.0.as_str()?.trim().parse().ok());
        let whole = || self.number().ok().filter(|x| x.fract() == 0.0 && (0.0..1.8e19).contains(x)).map(|x| x as u64);
        exact.or_else(whole).ok_or_else(|| self.mismatch("a whole number from 0 to 1.8e19"))
    }
}

macro_rules! forward {
    ($target:ident: $($method:ident)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
            self.$target(visitor)
        }
    )*};
}

impl<'de> de::Deserializer<'de> for Reader<'de> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self.0 {
            Value::Array(_) => self.deserialize_seq(visitor),
            Value::Object(map) => {
                visitor.visit_map(Table { entries: map.iter().map(|(k, v)| Ok((k.as_str(), v))), current: None })
            }
            other => other.deserialize_any(visitor).map_err(de::Error::custom),
        }
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_f64(self.number()?)
    }

    fn deserialize_u64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_u64(self.count()?)
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        let flag = self.0.as_bool().or_else(|| self.0.as_str()?.trim().to_lowercase().parse().ok());
        visitor.visit_bool(flag.ok_or_else(|| self.mismatch("true or false"))?)
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self.0 {
            Value::String(text) => visitor.visit_borrowed_str(text),
            Value::Number(number) => visitor.visit_string(number.to_string()),
            _ => Err(self.mismatch("text")),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        if self.0.is_null() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Result<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        let list = self.0.as_array().ok_or_else(|| self.mismatch("a list"))?;
        visitor.visit_seq(List(list.iter().enumerate()))
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, length: usize, visitor: V) -> Result<V::Value> {
        match self.0.as_array() {
            Some(list) if list.len() == length => self.deserialize_seq(visitor),
            _ => Err(Error::invalid("", format!("must be a list of {length} entries"))),
        }
    }

    fn deserialize_struct<V: Visitor<'de>>(self, _: &str, fields: &'static [&str], visitor: V) -> Result<V::Value> {
        let map = self.0.as_object().ok_or_else(|| self.mismatch("a table of fields"))?;
        let entries = map.iter().map(|(key, value)| match fields.iter().find(|field| same_name(key, field)) {
            Some(field) => Ok((*field, value)),
            None => Err(Error::invalid(excerpt(key), unknown("field", key, fields))),
        });
        // A null is a field left out, as `None` is in Python.
        let entries = entries.filter(|entry| !matches!(entry, Ok((_, Value::Null))));
        visitor.visit_map(Table { entries, current: None })
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, variants: &'static [&str], visitor: V) -> Result<V::Value> {
        let text = self.0.as_str().ok_or_else(|| self.mismatch(&format!("one of {}", variants.join(", "))))?;
        match variants.iter().find(|variant| same_name(text, variant)) {
            Some(variant) => visitor.visit_enum(variant.into_deserializer()),
            None => Err(Error::invalid("", unknown("value", text, variants))),
        }
    }

    forward!(deserialize_f64: deserialize_f32);
    forward!(deserialize_u64: deserialize_u8 deserialize_u16 deserialize_u32);
    forward!(deserialize_str: deserialize_string);
    serde::forward_to_deserialize_any! {
        i8 i16 i32 i64 char bytes byte_buf unit unit_struct tuple_struct map identifier ignored_any
    }
}

struct List<'a>(std::iter::Enumerate<std::slice::Iter<'a, Value>>);

impl<'de> de::SeqAccess<'de> for List<'de> {
    type Error = Error;

    fn next_element_seed<T: DeserializeSeed<'de>>(&mut self, seed: T) -> Result<Option<T::Value>> {
        let entry = self.0.next();
        entry.map(|(i, value)| seed.deserialize(Reader(value)).map_err(|e| e.within(&format!("[{i}]")))).transpose()
    }
}

struct Table<'a, I> {
    entries: I,
    current: Option<(&'a str, &'a Value)>,
}

impl<'de, I: Iterator<Item = Result<(&'de str, &'de Value)>>> de::MapAccess<'de> for Table<'de, I> {
    type Error = Error;

    fn next_key_seed<K: DeserializeSeed<'de>>(&mut self, seed: K) -> Result<Option<K::Value>> {
        self.current = self.entries.next().transpose()?;
        self.current.map(|(key, _)| seed.deserialize(key.into_deserializer())).transpose()
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value> {
        let (key, value) = self.current.take().ok_or_else(|| Error::failed("a value was read before its key"))?;
        seed.deserialize(Reader(value)).map_err(|error| error.within(&excerpt(key)))
    }
}
