//! JSON text into types.

use serde::de::DeserializeOwned;
use serde_json::Value;

/// Reads `T` by way of a [`Value`], as a saved sampler's state must be read. Straight from the text, every type within
/// `T` would be compiled a second time.
pub(crate) fn parse<T: DeserializeOwned>(text: &str) -> serde_json::Result<T> {
    T::deserialize(&text.parse::<Value>()?)
}
