//! One random job: registered examples, changed field by field.
//!
//! A change is kept only if the product accepts the job with it. So the rules on what goes together stay in the
//! kinds, and none is repeated here.

use serde_json::{Value, json};
use tiltmc::Job;
use tiltmc::catalog::Entry;
use tiltmc::engine::{Scratch, Stream, Underlying};

use super::schema::{self, SECTIONS, entries};
use super::terms::{DAYS, Setting, Terms};
use super::vocabulary::{self, Unit};
use super::{programs, scripts};
use crate::draw::{Draw, SPOT};

/// The chances that an optional field is switched on, and that one of an example is switched off.
const SWITCH_ON: f64 = 0.25;
const SWITCH_OFF: f64 = 0.5;
/// The values that are tried for a field, and for one that the job must have.
const TRIES: usize = 3;
const TRIES_IF_WANTED: usize = 8;
/// The numbers of assets, each as often as it is listed.
const ASSETS: [usize; 6] = [1, 1, 1, 2, 2, 3];
/// The levels at which the risk of a loan book is measured.
const LEVELS: [f64; 5] = [0.9, 0.99, 0.999, 0.9997, 0.9999];
/// A job must pay on some path of a block whose normals are this many times as wide, or on one of the usual width.
const WIDE: f64 = 3.0;
/// Jobs with one of these fields, or with more normals than this, take ten times as long. This share of them is kept.
const COSTLY_FIELDS: [&str; 2] = ["payoff.exercise", "model.surface"];
const MANY_NORMALS: usize = 24;
const COSTLY_SHARE: f64 = 0.3;

/// A job that is being drawn. It is valid after every change.
pub(super) struct Draft<'a> {
    draw: &'a mut Draw,
    job: Value,
    setting: Setting,
    /// The paths of the fields that it must have in the end.
    wanted: &'a [String],
}

/// What the model of `job` simulates, if the model and the payoff accept their terms and each other.
pub(super) fn underlying(job: &Value) -> Option<Underlying> {
    let (has_payoff, job) = (job.get("payoff").is_some(), Job::from_value(job.clone()).ok()?);
    let market = job.model().and_then(|model| model.market()).ok()?;
    if market.underlying() != &Underlying::Loss || has_payoff {
        job.payoff().and_then(|payoff| payoff.contract(&market)).ok()?;
    }
    Some(market.underlying().clone())
}

/// What the terms of `job` suit, if it is valid.
pub(super) fn setting(job: &Value) -> Option<Setting> {
    let underlying = underlying(job)?;
    let assets = match &underlying {
        Underlying::Equity(each) | Underlying::DefaultTimes(each) => each.len(),
        _ => 1,
    };
    let amount = |loan: &Value| loan["exposure"].as_f64().unwrap_or(0.0) * loan["count"].as_f64().unwrap_or(1.0);
    let exposure = entries(&job["model"]["obligors"]).iter().map(amount).sum();
    let has_usual_ranges = !matches!(underlying, Underlying::ShortRate | Underlying::Other(_));
    let has_random_variance = schema::has(job, "model.vol_of_variance");
    Some(Setting { assets, life: vocabulary::life(job), exposure, has_usual_ranges, has_random_variance })
}

impl<'a> Draft<'a> {
    /// An example of each kind, with a random life and number of assets; `None` if they do not go together.
    pub(super) fn new(draw: &'a mut Draw, [model, payoff]: [&Entry; 2], wanted: &'a [String]) -> Option<Self> {
        let mut example = |entry: &Entry| {
            let mut section = json!({"kind": entry.kind});
            let fields = entry.examples[draw.below(entry.examples.len())].as_object().into_iter().flatten();
            fields.for_each(|(name, value)| section[name] = value.clone());
            section
        };
        let mut job = json!({"model": example(model), "payoff": example(payoff)});
        let (life, assets) = (draw.maturity(), with_assets(&mut job, draw.pick(&ASSETS)));
        let stretch = life / vocabulary::life(&job);
        job = vocabulary::changed(&job, Unit::Time, |time| (time * stretch * DAYS).round() / DAYS);
        let for_programs = Setting { assets, life, ..Setting::default() };
        if let Some(section) = typed(payoff.kind, draw, for_programs) {
            job["payoff"] = section;
        }
        Some(Self { setting: setting(&job)?, draw, job, wanted })
    }

    /// The job with the wanted fields and random others. `None` if those are refused, if it never pays, or by chance
    /// if it is costly.
    pub(super) fn finish(mut self) -> Option<Value> {
        for path in self.wanted {
            self.switch_on(path)?;
        }
        for section in SECTIONS {
            self.vary(&format!("/{section}"), section, schema::at(&self.job, section)?);
        }
        let may_be_costly = !self.wanted.is_empty() || self.draw.chance(COSTLY_SHARE);
        let is_free_of = |paths: &[&str]| paths.iter().all(|path| !schema::has(&self.job, path));
        (may_be_costly || is_free_of(&COSTLY_FIELDS)).then_some(())?;
        let problem = Job::from_value(self.job.clone()).and_then(|job| job.problem()).ok()?;
        (may_be_costly || problem.dimension() <= MANY_NORMALS).then_some(())?;
        let mut normals = Scratch::new(problem.dimension());
        Stream::new(0, "pays", 0).fill_normal(&mut normals);
        normals.iter_mut().for_each(|row| row.update(|lane, z| if lane % 2 == 0 { WIDE * z } else { z }));
        if underlying(&self.job)? == Underlying::Loss && self.draw.chance(0.5) {
            return Some(json!({"model": self.job["model"], "risk": {"levels": [self.draw.pick(&LEVELS)]}}));
        }
        problem.values(&normals).iter().any(|&value| value != 0.0).then_some(self.job)
    }

    /// Gives the job the field at `path`, and any table on the way to it.
    fn switch_on(&mut self, path: &str) -> Option<()> {
        let (mut pointer, mut end) = (String::new(), 0);
        for name in path.split('.') {
            end += name.len() + usize::from(end > 0);
            pointer = format!("{pointer}/{name}");
            match self.job.pointer(&pointer) {
                Some(Value::Array(_)) if end < path.len() => pointer += "/0",
                Some(old) if old.is_object() || end == path.len() => {}
                _ => break,
            }
        }
        let schema = schema::at(&self.job, &path[..end])?;
        let is_on = |draft: &mut Self| {
            draft.redraw(&pointer, &path[..end], schema, true);
            schema::has(&draft.job, path)
        };
        (schema::has(&self.job, path) || std::iter::repeat_n(is_on, TRIES_IF_WANTED).any(|it| it(self))).then_some(())
    }

    /// Changes the field at `pointer` and each one within it. Its dotted name is `path`.
    fn vary(&mut self, pointer: &str, path: &str, schema: &'static Value) {
        let is_nested = schema::tables(schema).next().is_some();
        match self.job.pointer(pointer).cloned() {
            Some(Value::Object(fields)) if is_nested => {
                let mut names: Vec<String> = fields.keys().cloned().collect();
                let known = schema::tables(schema).flat_map(schema::properties).map(|it| it.name.to_owned());
                names.extend(known.filter(|name| !fields.contains_key(name)));
                for name in self.draw.shuffled(names) {
                    let (pointer, path) = (format!("{pointer}/{name}"), format!("{path}.{name}"));
                    let Some(child) = schema::child(schema, &name) else { continue };
                    // The product keeps a required field by refusing the job without it.
                    let is_dropped = fields.contains_key(&name)
                        && self.draw.chance(SWITCH_OFF)
                        && self.accept(schema::without(&self.job, &[&path]));
                    if !is_dropped {
                        self.vary(&pointer, &path, child);
                    }
                }
            }
            Some(Value::Array(mut list)) if is_nested && !list.is_empty() => {
                list.extend(self.draw.chance(0.5).then(|| list[0].clone()));
                self.accept(placed(&self.job, pointer, list.clone().into()));
                (0..list.len()).for_each(|index| self.vary_entry(&format!("{pointer}/{index}"), path, schema));
            }
            None if !self.draw.chance(SWITCH_ON) => {}
            _ => drop((0..TRIES).any(|tries| self.redraw(pointer, path, schema, tries + 1 == TRIES))),
        }
    }

    fn vary_entry(&mut self, pointer: &str, path: &str, schema: &'static Value) {
        if self.job.pointer(pointer).is_some() {
            self.vary(pointer, path, schema);
        }
    }

    /// Tries a new value at `pointer`. If it `may_displace`, up to two optional fields go, which might be in its way.
    fn redraw(&mut self, pointer: &str, path: &str, schema: &Value, may_displace: bool) -> bool {
        let old = self.job.pointer(pointer).unwrap_or(&Value::Null);
        let value = Terms { draw: self.draw, setting: self.setting, wanted: self.wanted }.value(path, schema, old);
        let mut job = placed(&self.job, pointer, value);
        if may_displace && old.is_null() {
            let section = path.split('.').next().unwrap_or(path);
            let mut others = schema::at(&job, section).map(|it| schema::optional(it, section)).unwrap_or_default();
            others.retain(|other| schema::has(&self.job, other) && !path.starts_with(other));
            let count = self.draw.below(3);
            self.draw.shuffled(others).iter().take(count).for_each(|other| schema::remove(&mut job, other));
        }
        self.accept(job)
    }

    /// Takes `job` for its own if it is valid, and has lost no asset and no wanted field.
    fn accept(&mut self, mut job: Value) -> bool {
        season(&mut job["payoff"]);
        let keeps = |path: &String| schema::has(&job, path) || !schema::has(&self.job, path);
        let spots = |job: &Value| entries(&job["model"]["spot"]).len();
        let is_fit = self.wanted.iter().all(keeps) && spots(&job) == spots(&self.job);
        is_fit.then(|| setting(&job)).flatten().map(|setting| (self.job, self.setting) = (job, setting)).is_some()
    }
}

/// `job` with `value` at `pointer`, if there is a table or a list to hold it.
fn placed(job: &Value, pointer: &str, value: Value) -> Value {
    let (mut job, (parent, name)) = (job.clone(), pointer.rsplit_once('/').unwrap_or_default());
    if let Some(Value::Object(fields)) = job.pointer_mut(parent) {
        fields.insert(name.to_owned(), value);
    } else if let Some(entry) = job.pointer_mut(pointer) {
        *entry = value;
    }
    job
}

/// Gives the model of `job` so many `assets` if it takes a list of spots, and returns the number that it has.
fn with_assets(job: &mut Value, assets: usize) -> usize {
    let takes_list = |spot: &Value| schema::forms(spot).into_iter().any(|form| schema::type_of(form) == "array");
    let before = entries(&job["model"]["spot"]).len();
    if !schema::at(job, "model.spot").is_some_and(takes_list) {
        return before.max(1);
    }
    let resize = |value: &mut Value| *value = entries(value).iter().cycle().take(assets).cloned().collect();
    for (name, value) in job["model"].as_object_mut().into_iter().flatten() {
        if value.as_array().is_some_and(|list| list.len() == before && list[0].is_number()) {
            resize(value);
        } else if name.ends_with("correlation") && value[0].is_array() {
            *value = value[0][1].clone();
        }
    }
    job["model"]["spot"] = if assets > 1 { vec![SPOT; assets].into() } else { SPOT.into() };
    for name in ["asset_correlation", "correlation"].into_iter().filter(|_| assets > 1) {
        *job = schema::adding(job, &format!("model.{name}"), 0.5).unwrap_or_else(|| job.clone());
    }
    for name in ["weights", "strikes"] {
        // A butterfly has three strikes on one asset.
        job["payoff"].get_mut(name).into_iter().filter(|list| entries(list).len() < 3).for_each(resize);
    }
    assets
}

/// Gives each table within `value` that has `past` fixings and `times` a date before today for each of them.
fn season(value: &mut Value) {
    let Value::Object(fields) = value else { return };
    if let (Some(past), Some(times)) = (fields.get("past"), fields.get("times")) {
        let earlier = (1..=entries(past).len()).rev().map(|months| -30.0 * months as f64 / DAYS);
        fields["times"] = earlier.chain(schema::numbers(times).into_iter().filter(|&time| time >= 0.0)).collect();
    }
    fields.values_mut().for_each(season);
}

/// The share of a typed kind's jobs that keep the program of a registered example.
const EXAMPLE_PROGRAMS: f64 = 0.1;

/// A random payoff of `kind`, if that is typed. It stands in for the kind's examples, whose text cannot be varied.
fn typed(kind: &str, draw: &mut Draw, setting: Setting) -> Option<Value> {
    let write = match kind {
        "formula" => programs::random_formula,
        "script" => scripts::random,
        _ => return None,
    };
    (!draw.chance(EXAMPLE_PROGRAMS)).then(|| write(draw, setting))
}
