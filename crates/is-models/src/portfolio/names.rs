//! Lists of ratings, sectors and borrowers, whose names people spell in more than one way.

use std::collections::HashMap;

use is_core::{Error, Result};

/// The most known names that an error lists.
const LISTED: usize = 30;

/// Different names in order of first appearance. Case, spacing and the kind of dash do not tell them apart.
#[derive(Clone, Debug, Default)]
pub(super) struct Names {
    pub(super) list: Vec<String>,
    places: HashMap<Box<str>, usize>,
}

pub(super) fn key(name: &str) -> String {
    let words: Vec<&str> =
        name.split(|c: char| c.is_whitespace() || c == '_').filter(|word| !word.is_empty()).collect();
    words.join(" ").to_lowercase().replace(['−', '–'], "-")
}

/// A name in quotes, safe to print.
pub(super) fn quoted(name: &str) -> String {
    format!("{:?}", name.trim().chars().take(60).collect::<String>())
}

impl Names {
    /// The list in `field`, in which no name may be empty or repeated.
    pub(super) fn distinct<'a>(field: &str, names: impl IntoIterator<Item = &'a String>) -> Result<Self> {
        let mut known = Self::default();
        for (index, name) in names.into_iter().enumerate() {
            if name.trim().is_empty() {
                return Err(Error::invalid(field, "has an empty name"));
            }
            if known.add(name) != index {
                return Err(Error::invalid(field, format!("has {} twice", quoted(name))));
            }
        }
        Ok(known)
    }

    /// The names, without the memory that finds them.
    pub(super) fn into_list(self) -> Vec<String> {
        self.list
    }

    /// The place of `name`, which is added if it is new.
    pub(super) fn add(&mut self, name: &str) -> usize {
        *self.places.entry(key(name).into()).or_insert_with(|| {
            self.list.push(name.trim().to_owned());
            self.list.len() - 1
        })
    }

    /// The place of `name`, or an error in `field` that says it is not in `source`.
    pub(super) fn find(&self, field: &str, name: &str, source: &str) -> Result<usize> {
        self.places.get(&*key(name)).copied().ok_or_else(|| {
            let known: Vec<String> = self.list.iter().take(LISTED).map(|name| quoted(name)).collect();
            let more = if self.list.len() > LISTED { " and more" } else { "" };
            Error::invalid(field, format!("{} is not in {source}, which has {}{more}", quoted(name), known.join(", ")))
        })
    }
}
