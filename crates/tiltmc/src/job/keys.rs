//! The dotted key that a short name stands for: `spot` is `model.spot`, `fixings` is `payoff.average.fixings`.
//!
//! A new field never takes a short name away. Of the fields of a job's kinds that end in a name, those of the first
//! version come first, and those that were added within one of them (`rate.times`, `barrier.times`) come last.

use std::collections::HashMap;
use std::sync::LazyLock;

use is_core::params::{self, same_name};
use is_core::registry::schema_of;
use is_core::{Error, Result, Run};
use is_math::sort;
use serde_json::Value;

use super::SECTIONS;
use crate::catalog::kinds;

/// The fields of the first version, by section. The list never grows.
const FIRST_FIELDS: [(&str, &str); 4] = [
    (
        "model",
        "columns correlation correlation.between correlation.within decimal delimiter dividend encoding file hazard \
         initial_level initial_rate jump_intensity jump_mean jump_volatility long_run_rate long_run_variance \
         mean_reversion obligors rate recovery scheme sheet spot steps variance variance_cap variance_drift \
         vol_of_variance volatility",
    ),
    (
        "payoff",
        "average average.fixings average.mean average.start average.times barrier barrier.correction barrier.knock \
         barrier.lower barrier.lower_growth barrier.monitoring barrier.upper barrier.upper_growth cash constants \
         fixings formula maturity n notional premium premium.accrued premium.payments premium.times start strike \
         strikes threshold times type weights",
    ),
    ("strategy", "basis cap components control delta direction family knots objective points solver steps strata"),
    ("run", "abs_error greeks max_paths max_seconds paths rel_error seed threads"),
];

/// A field of one kind, or of every kind of its section.
struct Key {
    section: &'static str,
    kind: Option<&'static str>,
    path: String,
    /// The lowest among the fields that end in a name has it.
    precedence: (u8, usize),
    is_flag: bool,
}

static KEYS: LazyLock<Vec<Key>> = LazyLock::new(|| {
    // A broken registry is reported when a job uses it.
    let kinds = kinds::entries().unwrap_or_default();
    let schemas = kinds.into_iter().map(|entry| (entry.section, Some(entry.kind), entry.schema));
    let common = [("strategy", None, kinds::strategy_options()), ("run", None, schema_of::<Run>())];
    let keys = |(section, kind, schema): (&'static str, _, Value)| {
        let fields = kinds::fields(&schema);
        let lists = fields.iter().filter(|field| field.takes.contains("list"));
        // The fields of a list's entries cannot be set one by one.
        let lists: Vec<String> = lists.map(|field| format!("{}.", field.name)).collect();
        let fields = fields.into_iter().filter(move |field| !lists.iter().any(|list| field.name.starts_with(list)));
        fields.map(move |field| Key::new(section, kind, field))
    };
    schemas.chain(common).flat_map(keys).collect()
});

/// The fields that each short name may stand for, by precedence. A book looks one up for every cell.
static CALLED: LazyLock<HashMap<String, Vec<&Key>>> = LazyLock::new(|| {
    let mut called = HashMap::<_, Vec<&Key>>::new();
    KEYS.iter().for_each(|key| key.names().for_each(|name| called.entry(plain(name)).or_default().push(key)));
    called.values_mut().for_each(|keys| sort::by_key(keys, |key| key.precedence));
    called
});

/// Each key and short name, by its letters alone.
static SPELT: LazyLock<HashMap<String, String>> = LazyLock::new(|| {
    let short = KEYS.iter().flat_map(Key::names).chain(["day_count"]).map(str::to_owned);
    KEYS.iter().map(Key::dotted).chain(short).map(|name| (name.replace(['.', '_'], ""), name)).collect()
});

/// The form in which [`same_name`] compares names.
fn plain(name: &str) -> String {
    name.trim().chars().map(|c| if matches!(c, '-' | ' ') { '_' } else { c.to_ascii_lowercase() }).collect()
}

fn called(name: &str) -> &'static [&'static Key] {
    CALLED.get(&plain(name)).map_or(&[], Vec::as_slice)
}

impl Key {
    fn new(section: &'static str, kind: Option<&'static str>, field: kinds::Field) -> Self {
        let (path, is_flag) = (field.name, field.takes == "true or false");
        let fields = FIRST_FIELDS.iter().filter(|(own, _)| *own == section);
        let is_first = |path: &str| fields.clone().any(|(_, fields)| fields.split(' ').any(|field| field == path));
        let precedence = match path.split_once('.') {
            _ if is_first(&path) => (0, 0),
            Some((parent, _)) if is_first(parent) => (2, path.matches('.').count()),
            _ => (1, path.matches('.').count()),
        };
        Self { section, kind, path, precedence, is_flag }
    }

    /// The path, and each ending of it that starts after a dot.
    fn names(&self) -> impl Iterator<Item = &str> {
        std::iter::successors(Some(self.path.as_str()), |path| Some(path.split_once('.')?.1))
            // Every section has a `kind`.
            .filter(|name| *name != "kind")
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
    Some((SECTIONS.into_iter().find(|section| same_name(first, section))?, rest))
}

/// Whether `name` starts with a section, or is short for a field of some kind or for an entry of one.
pub(crate) fn is_key(name: &str) -> bool {
    // A trade has neither of these sections, so a book keeps their names for its own columns.
    split_section(name).is_some_and(|(section, _)| !["positions", "scenarios"].contains(&section))
        || is_short(name)
        || entry_of(name).is_some()
}

fn is_short(name: &str) -> bool {
    !called(name).is_empty()
}

/// The table and the entry of a name such as `constants.K` or `schedules.daily.fixings`, which has a name of the user's own.
fn entry_of(name: &str) -> Option<(&str, &str)> {
    let of_schedule = name.split_once('.').filter(|(table, _)| same_name(table, "schedules"));
    of_schedule.or(name.rsplit_once('.')).filter(|(table, _)| is_short(table) && !is_short(name))
}

/// The key that a short `name` stands for in a job whose sections have the kinds that `kind_of` gives.
pub(super) fn expand<'a>(name: &str, kind_of: impl Fn(&str) -> Option<&'a str>) -> Result<String> {
    if let Some((table, entry)) = entry_of(name) {
        return Ok(format!("{}.{entry}", expand(table, kind_of)?));
    }
    let called = called(name);
    let own = called.iter().filter(|key| key.is_of(kind_of(key.section)));
    let first = own.clone().next().map(|key| key.precedence);
    let mut own: Vec<String> = own.filter(|key| Some(key.precedence) == first).map(|key| key.dotted()).collect();
    own.dedup();
    match (&own[..], called.first()) {
        ([key], _) => Ok(key.clone()),
        // The kind itself refuses a field that it lacks, and lists those it has.
        ([], Some(key)) => Ok(key.dotted()),
        ([], None) => Err(Error::invalid("", params::unknown("field", name, &short_names()))),
        (keys, _) => Err(Error::invalid(name, format!("could be {}; write the whole key", keys.join(" or ")))),
    }
}

/// The section that a key or a short `name` is in, in a job whose sections have the kinds that `kind_of` gives.
pub(crate) fn section_of<'a>(name: &str, kind_of: impl Fn(&str) -> Option<&'a str>) -> Option<&'static str> {
    let section = |key: &str| split_section(key).map(|(section, _)| section);
    section(name).or_else(|| section(&expand(name, kind_of).ok()?))
}

/// Whether `name` is short for a field of the kinds that `kind_of` gives.
pub(crate) fn applies<'a>(name: &str, kind_of: impl Fn(&str) -> Option<&'a str>) -> bool {
    called(name).iter().any(|key| key.is_of(kind_of(key.section)))
}

/// Whether `name` is short for fields that the first version lacked, and for no others.
pub(crate) fn is_later(name: &str) -> bool {
    called(name).first().is_some_and(|key| key.precedence.0 > 0)
}

/// Whether `name` is a key, or short for one, of a field that is true or false.
pub(crate) fn is_flag(name: &str) -> bool {
    let name = split_section(name).and_then(|(_, rest)| rest).unwrap_or(name);
    called(name).iter().any(|key| key.is_flag)
}

/// Whether `field` belongs to some kind of `section`, but not to `kind`.
pub(super) fn is_foreign(section: &str, kind: &str, field: &str) -> bool {
    let mut keys = KEYS.iter().filter(|key| key.section == section && same_name(field, &key.path)).peekable();
    keys.peek().is_some() && !keys.any(|key| key.is_of(Some(kind)))
}

/// The key or short name whose letters, without `.` and `_`, are `joined`: `mean_reversion` for `meanreversion`.
pub(crate) fn spelt(joined: &str) -> Option<String> {
    SPELT.get(joined).cloned()
}

/// The field that `name`, which is no key, misspells or starts. Later fields do not count, so that no label of a
/// stored book comes to look like one.
pub(crate) fn misspelt(name: &str) -> Option<&'static str> {
    let is_like = |known: &&str| {
        (name.len() >= 3 && known.starts_with(name) && !known.contains('_'))
            || (name.len().abs_diff(known.len()) <= 2 && strsim::osa_distance(name, known) <= known.len() / 5)
    };
    let fields = FIRST_FIELDS.iter().flat_map(|(_, fields)| fields.split(' ')).filter_map(|key| key.rsplit('.').next());
    let known = fields.chain(["model", "payoff", "strategy", "quantity"]);
    known.filter(is_like).min_by_key(|known| strsim::osa_distance(name, known))
}

pub(crate) fn short_names() -> Vec<&'static str> {
    let mut names: Vec<&str> = KEYS.iter().filter_map(|key| key.names().last()).collect();
    names.extend(["model", "payoff", "strategy"]);
    sort::by(&mut names, Ord::cmp);
    names.dedup();
    names
}
