//! The names that a user gives: constants, and a script's variables.

use std::collections::BTreeMap;

use is_core::{Error, Result, check};

use super::fault::Fault;
use super::graph::Id;
use super::syntax;

/// A script's variables at one place in a block.
#[derive(Default)]
pub(super) struct Variables {
    /// Each one's value; `None` if it is set on only some of the ways to this place.
    pub(super) known: BTreeMap<String, Option<Id>>,
    /// The local ones that have not been read since they were last set, each with the byte where that was.
    pub(super) unread: BTreeMap<String, usize>,
}

impl Variables {
    /// The value of `name` at byte `at`, if it is a variable.
    pub(super) fn read(&mut self, at: usize, name: &str) -> Option<Result<Id, Fault>> {
        self.unread.remove(name);
        let unset = || Fault::new(at, format!("`{name}` is not set on every way to here; set it before the `if`"));
        self.known.get(name).map(|value| value.ok_or_else(unset))
    }
}

/// Whether `name` spells `S`, `S1`, `S2` and so on.
pub(super) fn is_asset(name: &str) -> bool {
    name.starts_with('S') && asset_number(name).is_some()
}

/// The number of the asset that `name` spells, from 1; 0 for a bare `S`.
pub(super) fn asset_number(name: &str) -> Option<usize> {
    match name.strip_prefix(['S', 's'])? {
        "" => Some(0),
        digits => digits.parse().ok().filter(|&number| number > 0),
    }
}

/// `name` as it is safe to show.
pub(super) fn shown(name: &str) -> String {
    name.chars().take(60).flat_map(char::escape_debug).collect()
}

/// Refuses a key that an expression could not refer to.
pub(super) fn check_name(name: &str) -> Result<()> {
    if !name.starts_with(syntax::starts_name) || !name.chars().all(syntax::continues_name) {
        return Err(Error::invalid(shown(name), "is no name: use letters, digits and `_`, and start with a letter"));
    }
    if is_asset(name) { Err(Error::invalid(name, "is the name of an asset")) } else { Ok(()) }
}

/// Checks a table of named numbers.
pub(super) fn check_numbers(numbers: &BTreeMap<String, f64>) -> Result<()> {
    numbers.iter().try_for_each(|(name, &value)| check_name(name).and(check::amount(&shown(name), value)).map(drop))
}
