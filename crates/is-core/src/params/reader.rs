//! The `serde` deserializer behind [`read`](super::read).
//!
//! Its generic methods are compiled for every type that is read. So they leave the work to plain functions, and the
//! large ones are never inlined: each caller would optimise them again.

use serde::de::{self, DeserializeSeed, IntoDeserializer, Visitor};
use serde_json::Value;

use super::names::{excerpt, same_name, unknown};
use crate::{Error, Result};

impl de::Error for Error {
    fn custom<T: std::fmt::Display>(message: T) -> Self {
        Self::invalid("", message.to_string())
    }

    fn invalid_type(found: de::Unexpected, expected: &dyn de::Expected) -> Self {
        let found = if found == de::Unexpected::Unit { de::Unexpected::Other("null") } else { found };
        Self::invalid("", format!("invalid type: {found}, expected {expected}"))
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

impl<'a> Reader<'a> {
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

    fn flag(self) -> Result<bool> {
        let flag = self.0.as_bool().or_else(|| self.0.as_str()?.trim().to_lowercase().parse().ok());
        flag.ok_or_else(|| self.mismatch("true or false"))
    }

    fn list(self) -> Result<List<'a>> {
        Ok(List(self.0.as_array().ok_or_else(|| self.mismatch("a list"))?.iter().enumerate()))
    }

    fn table(self, fields: Option<&'static [&'static str]>) -> Result<Table<'a>> {
        let entries = self.0.as_object().ok_or_else(|| self.mismatch("a table of fields"))?.iter();
        Ok(Table { entries, fields, current: None })
    }

    fn variant(self, variants: &'static [&'static str]) -> Result<&'static str> {
        let text = self.0.as_str().ok_or_else(|| self.mismatch(&format!("one of {}", variants.join(", "))))?;
        let variant = variants.iter().copied().find(|variant| same_name(text, variant));
        variant.ok_or_else(|| Error::invalid("", unknown("value", text, variants)))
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

    #[inline(never)]
    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self.0 {
            Value::Array(_) => self.deserialize_seq(visitor),
            Value::Object(_) => visitor.visit_map(self.table(None)?),
            Value::String(text) => visitor.visit_borrowed_str(text),
            Value::Bool(flag) => visitor.visit_bool(*flag),
            Value::Null => visitor.visit_unit(),
            Value::Number(number) => match (number.as_u64(), number.as_i64()) {
                (Some(count), _) => visitor.visit_u64(count),
                (_, Some(whole)) => visitor.visit_i64(whole),
                _ => visitor.visit_f64(self.number()?),
            },
        }
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_f64(self.number()?)
    }

    fn deserialize_u64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_u64(self.count()?)
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_bool(self.flag()?)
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

    #[inline(never)]
    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_seq(self.list()?)
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, length: usize, visitor: V) -> Result<V::Value> {
        match self.0.as_array() {
            Some(list) if list.len() == length => self.deserialize_seq(visitor),
            _ => Err(Error::invalid("", format!("must be a list of {length} entries"))),
        }
    }

    #[inline(never)]
    fn deserialize_struct<V: Visitor<'de>>(self, _: &str, fields: &'static [&str], visitor: V) -> Result<V::Value> {
        visitor.visit_map(self.table(Some(fields))?)
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, variants: &'static [&str], visitor: V) -> Result<V::Value> {
        visitor.visit_enum(self.variant(variants)?.into_deserializer())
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
        let Some((index, value)) = self.0.next() else { return Ok(None) };
        match seed.deserialize(Reader(value)) {
            Ok(entry) => Ok(Some(entry)),
            Err(error) => Err(in_list(error, index)),
        }
    }
}

#[cold]
fn in_list(error: Error, index: usize) -> Error {
    error.within(&format!("[{index}]"))
}

struct Table<'a> {
    entries: serde_json::map::Iter<'a>,
    /// The names of a struct's fields; a map takes any key.
    fields: Option<&'static [&'static str]>,
    current: Option<(&'a str, &'a Value)>,
}

impl<'a> Table<'a> {
    /// Moves to the next entry, and gives its name as the type spells it.
    fn advance(&mut self) -> Result<Option<&'a str>> {
        for (key, value) in self.entries.by_ref() {
            let name = match self.fields {
                None => key.as_str(),
                Some(fields) => match fields.iter().find(|field| same_name(key, field)) {
                    None => return Err(Error::invalid(excerpt(key), unknown("field", key, fields))),
                    // A null is a field left out, as `None` is in Python.
                    Some(_) if value.is_null() => continue,
                    Some(field) => field,
                },
            };
            self.current = Some((name, value));
            return Ok(Some(name));
        }
        Ok(None)
    }

    fn value(&self) -> Result<Reader<'a>> {
        Ok(Reader(self.current.ok_or_else(|| Error::failed("a value was read before its key"))?.1))
    }

    #[cold]
    fn locate(&self, error: Error) -> Error {
        error.within(&excerpt(self.current.map_or("", |entry| entry.0)))
    }
}

impl<'de> de::MapAccess<'de> for Table<'de> {
    type Error = Error;

    #[inline(never)]
    fn next_key_seed<K: DeserializeSeed<'de>>(&mut self, seed: K) -> Result<Option<K::Value>> {
        let Some(key) = self.advance()? else { return Ok(None) };
        Ok(Some(seed.deserialize(de::value::StrDeserializer::<Error>::new(key))?))
    }

    #[inline(never)]
    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value> {
        match seed.deserialize(self.value()?) {
            Err(error) => Err(self.locate(error)),
            read => read,
        }
    }
}
