//! What a topic is evaluated on.

use std::collections::BTreeMap;

use crate::error::{Error, Result, require};

pub(super) fn missing(name: &'static str) -> Error {
    Error::at(name, "is required")
}

/// The parameters of a checked query, defaults included.
pub(super) struct Arguments(pub(super) BTreeMap<&'static str, Vec<f64>>);

impl Arguments {
    pub(super) fn list(&self, name: &'static str) -> Result<&[f64]> {
        self.0.get(name).map(Vec::as_slice).ok_or_else(|| missing(name))
    }

    pub(super) fn optional(&self, name: &'static str) -> Option<f64> {
        self.0.get(name)?.first().copied()
    }

    pub(super) fn number(&self, name: &'static str) -> Result<f64> {
        self.optional(name).ok_or_else(|| missing(name))
    }

    pub(super) fn count(&self, name: &'static str) -> Result<u64> {
        let x = self.number(name)?;
        Ok(require(name, x, (1.0..=1e15).contains(&x) && x.fract() == 0.0, "a whole number from 1 to 1e15")? as u64)
    }
}
