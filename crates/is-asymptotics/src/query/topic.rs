//! What a topic says about itself, from which front ends build their help and their options.

use super::{Answer, Arguments};
use crate::error::Result;

/// One kind of question.
#[derive(Debug)]
#[non_exhaustive]
pub struct Topic {
    /// Its name in a [`Query`](super::Query), such as `heston-smile`.
    pub name: &'static str,
    /// What it computes, in one line.
    pub summary: &'static str,
    /// What it takes.
    pub parameters: &'static [Parameter],
    pub(super) evaluate: fn(&Arguments) -> Result<Answer>,
}

/// A named number, or list of numbers, that a topic takes.
#[derive(Debug)]
#[non_exhaustive]
pub struct Parameter {
    /// Its name in a [`Query`](super::Query), such as `vol_of_variance`.
    pub name: &'static str,
    /// What it means, in one line.
    pub help: &'static str,
    /// Whether every query must give it.
    pub required: bool,
    /// Its value when left out, if it has one.
    pub default: Option<f64>,
    /// Whether it takes several numbers.
    pub list: bool,
    /// Its value in the topic's example; empty if the example leaves it out.
    pub example: &'static [f64],
}

impl Parameter {
    pub(super) const fn new(name: &'static str, help: &'static str, example: &'static [f64]) -> Self {
        Self { name, help, required: true, default: None, list: false, example }
    }

    pub(super) const fn optional(self) -> Self {
        Self { required: false, ..self }
    }

    pub(super) const fn or(self, default: f64) -> Self {
        Self { default: Some(default), ..self.optional() }
    }

    pub(super) const fn list(self) -> Self {
        Self { list: true, ..self }
    }
}
