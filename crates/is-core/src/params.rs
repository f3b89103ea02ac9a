//! Reading parameters as people write them.
//!
//! [`read`] fills any `serde` type from JSON values. It forgives case and stray spaces in names, takes numbers in
//! quotes, `"30%"`, and `1e6` for a count, and refuses unknown fields with the nearest known name. Every error
//! carries the path to its field. `#[serde(flatten)]` and `untagged` hide the field names from it: avoid them.

pub mod check;
pub(crate) mod curve;
pub(crate) mod json;
mod names;
mod reader;

use std::fmt;

use schemars::JsonSchema;
use serde::de::{self, Deserialize, DeserializeOwned, Deserializer};
use serde_json::Value;

pub use self::names::{same_name, unknown};
use crate::{Error, Result};

/// Fills `T` from `value`.
pub fn read<T: DeserializeOwned>(value: &Value) -> Result<T> {
    T::deserialize(reader::Reader(value))
}

/// One value that stands for all, or a list of them.
#[derive(Clone, Debug, PartialEq, JsonSchema)]
#[schemars(untagged, inline)]
pub enum OneOr<T> {
    /// The same number for every entry.
    One(f64),
    /// An entry each.
    Each(Vec<T>),
}

impl OneOr<f64> {
    /// The numbers as written.
    pub fn as_slice(&self) -> &[f64] {
        match self {
            Self::One(value) => std::slice::from_ref(value),
            Self::Each(values) => values,
        }
    }

    /// A number for each of `count` things called `what`.
    pub fn spread(&self, field: &str, count: usize, what: &str) -> Result<Vec<f64>> {
        match self {
            Self::One(value) => Ok(vec![*value; count]),
            Self::Each(values) if values.len() == count => Ok(values.clone()),
            Self::Each(values) => {
                Err(Error::invalid(field, format!("needs one entry for each {what} ({count}), not {}", values.len())))
            }
        }
    }
}

impl<T> Default for OneOr<T> {
    fn default() -> Self {
        Self::One(0.0)
    }
}

impl<T> From<f64> for OneOr<T> {
    fn from(value: f64) -> Self {
        Self::One(value)
    }
}

impl<T> From<Vec<T>> for OneOr<T> {
    fn from(values: Vec<T>) -> Self {
        Self::Each(values)
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for OneOr<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor<T>(std::marker::PhantomData<T>);

        impl<'de, T: Deserialize<'de>> de::Visitor<'de> for Visitor<T> {
            type Value = OneOr<T>;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("a number or a list")
            }

            fn visit_f64<E>(self, value: f64) -> Result<Self::Value, E> {
                Ok(OneOr::One(value))
            }

            fn visit_i64<E>(self, value: i64) -> Result<Self::Value, E> {
                Ok(OneOr::One(value as f64))
            }

            fn visit_u64<E>(self, value: u64) -> Result<Self::Value, E> {
                Ok(OneOr::One(value as f64))
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Self::Value, E> {
                reader::parse_number(text).map(OneOr::One).map_err(E::custom)
            }

            fn visit_seq<A: de::SeqAccess<'de>>(self, list: A) -> Result<Self::Value, A::Error> {
                Vec::deserialize(de::value::SeqAccessDeserializer::new(list)).map(OneOr::Each)
            }
        }

        deserializer.deserialize_any(Visitor(std::marker::PhantomData))
    }
}
