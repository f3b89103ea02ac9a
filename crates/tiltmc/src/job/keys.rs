//! The dotted key that a short name stands for: `spot` is `model.spot`, `fixings` is `payoff.average.fixings`.

use std::sync::LazyLock;

use is_core::params::{self, same_name};
use is_core::registry::schema_of;
use is_core::{Error, Result, Run};
use serde_json::Value;

use super::{Job, section_name};
use crate::catalog;

/// A field of one kind, or of every kind of its section.
struct Key {
    section: &'static str,
    kind: Option<&'static str>,
    path: String,
}

static KEYS: LazyLock<Vec<Key>> = LazyLock::new(|| {
    // A broken registry is reported when a job uses it.
    let kinds = catalog::entries().unwrap_or_default();
    let schemas = kinds.into_iter().map(|entry| (entry.section, Some(entry.kind), entry.schema));
    let common = [("strategy", None, catalog::strategy_options()), ("run", None, schema_of::<Run>())];
    let keys = |(section, kind, schema): (&'static str, _, Value)| {
        let fields = catalog::fields(&schema);
        let lists = fields.iter().filter(|field| field.takes.contains("list"));
        // The fields of a list's entries cannot be set one by one.
        let lists: Vec<String> = lists.map(|field| format!("{}.", field.name)).collect();
        let fields = fields.into_iter().filter(move |field| !lists.iter().any(|list| field.name.starts_with(list)));
        fields.map(move |field| Key { section, kind, path: field.name })
    };
    schemas.chain(common).flat_map(keys).collect()
});

impl Key {
    /// The path, and each ending of it that starts after a dot.
    fn names(&self) -> impl Iterator<Item = &str> {
        std::iter::successors(Some(self.path.as_str()), |path| Some(path.split_once('.')?.1))
    }

    fn is_called(&self, name: &str) -> bool {
        self.names().any(|own| same_name(name, own))
    }

    fn is_of(&self, kind: Option<&str>) -> bool {
        self.kind.is_none_or(|own| kind.is_some_and(|kind| same_name(kind, own)))
    }

    fn dotted(&self) -> String {
        format!("{}.{}", self.section, self.path)
    }
}

/// The section that `name` starts with, and the rest of it.
pub(super) fn split_section(name: &str) -> Option<(&'static str, Option<&str>)> {
    let (first, rest) = name.split_once('.').map_or((name, None), |(first, rest)| (first, Some(rest)));
    Some((section_name(first).ok()?, rest))
}

/// Whether `name` starts with a section, or is short for a field of some kind or for an entry of one.
pub(crate) fn is_key(name: &str) -> bool {
    split_section(name).is_some() || is_short(name) || entry_of(name).is_some()
}

fn is_short(name: &str) -> bool {
    KEYS.iter().any(|key| key.is_called(name))
}

/// The table and the entry of a name such as `constants.K`, whose last part is the user's own.
fn entry_of(name: &str) -> Option<(&str, &str)> {
    name.rsplit_once('.').filter(|(table, _)| is_short(table) && !is_short(name))
}

/// The key that a short `name` stands for in a job whose sections have the kinds that `kind_of` gives.
pub(super) fn expand<'a>(name: &str, kind_of: impl Fn(&str) -> Option<&'a str>) -> Result<String> {
    if let Some((table, entry)) = entry_of(name) {
        return Ok(format!("{}.{entry}", expand(table, kind_of)?));
    }
    let called: Vec<&Key> = KEYS.iter().filter(|key| key.is_called(name)).collect();
    let own = called.iter().filter(|key| key.is_of(kind_of(key.section)));
    let mut own: Vec<String> = own.map(|key| key.dotted()).collect();
    own.dedup();
    match (&own[..], called.first()) {
        ([key], _) => Ok(key.clone()),
        // The kind itself refuses a field that it lacks, and lists those it has.
        ([], Some(key)) => Ok(key.dotted()),
        ([], None) => Err(Error::invalid("", params::unknown("field", name, &short_names()))),
        (keys, _) => Err(Error::invalid(name, format!("could be {}; write the whole key", keys.join(" or ")))),
    }
}

/// Whether `field` belongs to some kind of `section`, but not to `kind`.
pub(super) fn is_foreign(section: &str, kind: &str, field: &str) -> bool {
    let mut keys = KEYS.iter().filter(|key| key.section == section && same_name(field, &key.path)).peekable();
    keys.peek().is_some() && !keys.any(|key| key.is_of(Some(kind)))
}

/// The field that `name`, which is no key, is likely meant to be: one that it misspells, starts (`vol`), contains
/// (`dividend_yield`) or is a common word for, or an entry of one of the tables of `template`.
pub(crate) fn likely_meant(name: &str, template: &Job) -> Option<String> {
    const WORDS: [(&str, &str); 5] = [
        ("kind", "payoff"),
        ("sigma", "volatility"),
        ("expiry", "maturity"),
        ("tenor", "maturity"),
        ("vol", "volatility"),
    ];
    let name = is_tables::name_key(name.rsplit('.').next().unwrap_or(name));
    let has = |word: &str| name.split(|c: char| !c.is_alphabetic()).any(|own| own == word);
    let is_like = |known: &&str| {
        has(known)
            || (name.len() >= 3 && known.starts_with(&name) && !known.contains('_'))
            || (name.len().abs_diff(known.len()) <= 2 && strsim::osa_distance(&name, known) <= known.len() / 5)
    };
    let sections = template.sections.values().filter_map(Value::as_object);
    let entry = sections.flatten().find_map(|(field, table)| {
        let entry = table.as_object()?.keys().find(|entry| same_name(entry, &name))?;
        Some(format!("{field}.{entry}"))
    });
    let field = WORDS.into_iter().find(|(word, _)| has(word)).map(|(_, field)| field);
    let nearest = || short_names().into_iter().filter(is_like).min_by_key(|known| strsim::osa_distance(&name, known));
    entry.or_else(|| field.or_else(nearest).map(str::to_owned))
}

fn short_names() -> Vec<&'static str> {
    let mut names: Vec<&str> = KEYS.iter().filter_map(|key| key.names().last()).collect();
    names.extend(["model", "payoff", "strategy"]);
    names.sort_unstable();
    names.dedup();
    names
}
