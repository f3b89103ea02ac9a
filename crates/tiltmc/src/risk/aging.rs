//! A position's model at the horizon, from the fields of today's.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use is_core::params::{self, same_name};
use is_core::registry::Kind;
use is_core::{Error, Finding, Model, Result};
use is_positions::Position;
use serde_json::{Map, Value};

use crate::Job;
use crate::job::entry;

/// A cash dividend within the horizon is paid this many years after it, and so after the dates that have passed.
const JUST_AFTER: f64 = 2e-6;
/// A shocked surface's lowest quote is kept within these, so that a fit still has quotes near the forward.
const VOLATILITIES: (f64, f64) = (0.02, 2.0);
/// A spot leaves the strikes behind by at most this many standard deviations, to the last expiry.
const FARTHEST: f64 = 2.0;
/// The most refitted models that are kept for an asset's other positions, whose tables have mostly the same nodes.
const KEPT: usize = 2048;
/// Today's quotes at a far spot may hold arbitrages, which a fit may mend by up to this much volatility.
const MAX_MOVE: f64 = 1.0;

/// A model today, and as it is to be aged: with none of its own dates within the horizon.
pub(super) struct Aging {
    pub(super) today: Arc<dyn Model>,
    later: Arc<dyn Model>,
    kind: String,
    fields: Map<String, Value>,
    horizon: f64,
    /// The refitted models, by the bits of their factors.
    kept: Mutex<HashMap<Vec<u64>, Arc<dyn Model>>>,
    pub(super) findings: Vec<Finding>,
}

impl Aging {
    pub(super) fn new(job: &Job, horizon: f64) -> Result<Self> {
        let ((today, readings), (kind, written)) = (job.model_read()?, job.resolved("model")?);
        let mut fields = written.clone();
        fields.iter_mut().for_each(|(name, value)| postpone(value, same_name(name, "cash_dividends"), horizon));
        let mut later = fields.clone();
        if let Some((_, surface)) = later.iter_mut().find(|(name, _)| same_name(name, "surface")) {
            // Each scenario fits the surface anew. This one only lets the contract age, so none of its quotes may expire.
            shift(surface, 2.0 * horizon);
            set(&mut later, "max_move", MAX_MOVE.into());
        }
        let later = if later == written { today.clone() } else { build(&kind, later)? };
        let findings = [today.findings(), crate::job::findings(&readings)].concat();
        Ok(Self { today, later, kind, fields, horizon, kept: Mutex::default(), findings })
    }

    /// `position`, which has today's model, with the way to its models at the horizon.
    pub(super) fn attach(self: Arc<Self>, position: Position) -> Position {
        let (own, has_surface) = (self.clone(), self.fields.keys().any(|name| same_name(name, "surface")));
        let position = position.with_models(move |factors| own.shocked(factors));
        if has_surface { position.with_refits(move |spots, factors| self.refitted(spots, factors)) } else { position }
    }

    /// The model of a surface at the horizon, with each spot and each lowest quote times a factor. A bump of the fitted
    /// model would hold only to second order, as for a Greek.
    fn refitted(&self, spots: &[f64], factors: &[f64]) -> Result<Arc<dyn Model>> {
        let key: Vec<u64> = spots.iter().chain(factors).map(|factor| factor.to_bits()).collect();
        let kept = || self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(model) = kept().get(&key) {
            return Ok(model.clone());
        }
        let mut fields = self.fields.clone();
        fields.values_mut().for_each(|value| shift(value, -self.horizon));
        let own = |name: &str, asset: usize| entry(&fields, name).map(|all| all.get(asset).unwrap_or(all).clone());
        let moved = |asset: usize| {
            let (today, mut surface) = (params::read::<f64>(&own("spot", asset)?).ok()?, own("surface", asset)?);
            shock(&mut surface, (today, today * spots[asset]), factors.get(asset).copied().unwrap_or(1.0))?;
            Some((today * spots[asset], surface))
        };
        let moved: Option<(Vec<f64>, Vec<Value>)> = (0..spots.len()).map(moved).collect();
        let (spots, surfaces) =
            moved.ok_or_else(|| Error::invalid("model", "has no surface that a scenario can move"))?;
        for (name, value) in [("spot", spots.into()), ("surface", surfaces.into()), ("max_move", MAX_MOVE.into())] {
            set(&mut fields, name, value);
        }
        let (model, mut kept) = (build(&self.kind, fields)?, kept());
        if kept.len() < KEPT {
            kept.insert(key, model.clone());
        }
        Ok(model)
    }

    /// The later model with each asset's volatility times a factor: a curve's at every node.
    fn shocked(&self, factors: &[f64]) -> Result<Arc<dyn Model>> {
        let is_curve =
            |value: &Value| value.is_object() || value.as_array().is_some_and(|all| all.iter().any(Value::is_object));
        let curves = self.fields.iter().find(|(name, value)| same_name(name, "volatility") && is_curve(value));
        let Some((name, curves)) = curves.filter(|_| !factors.is_empty()) else {
            return is_positions::with_volatilities_scaled(self.later.clone(), factors);
        };
        let scale =
            |value: &mut Value, factor: f64| params::read::<f64>(value).map(|own| *value = (factor * own).into());
        let scaled = |(asset, &factor): (usize, &f64)| {
            let mut own = curves.get(asset).unwrap_or(curves).clone();
            match field(&mut own, "values").and_then(Value::as_array_mut) {
                Some(values) => values.iter_mut().try_for_each(|value| scale(value, factor))?,
                None => scale(&mut own, factor)?,
            }
            Ok(own)
        };
        let mut fields = self.fields.clone();
        fields[name] = factors.iter().enumerate().map(scaled).collect::<Result<_>>()?;
        build(&self.kind, fields)
    }
}

fn build(kind: &str, fields: Map<String, Value>) -> Result<Arc<dyn Model>> {
    Kind::<dyn Model>::find(kind).and_then(|kind| kind.build(&fields.into())).map_err(|error| error.within("model"))
}

fn field<'a>(table: &'a mut Value, name: &str) -> Option<&'a mut Value> {
    table.as_object_mut()?.iter_mut().find(|(key, _)| same_name(key, name)).map(|(_, value)| value)
}

/// Moves the quotes of `surface` in parallel, to `factor` times the lowest. They stay at their strikes as the spot goes
/// from `today` to `spot`, until it is too far beyond them all for a fit, and takes them along.
fn shock(surface: &mut Value, (today, spot): (f64, f64), factor: f64) -> Option<()> {
    let range = |value: &mut Value| {
        let mut range = (f64::INFINITY, 0.0_f64);
        numbers(value, &mut |x| {
            range = (range.0.min(x), range.1.max(x));
            x
        });
        range
    };
    let quotes = field(surface, "volatilities")?;
    let lowest = range(quotes).0;
    let rise = (factor * lowest).clamp(VOLATILITIES.0.min(lowest), VOLATILITIES.1.max(lowest)) - lowest;
    numbers(quotes, &mut |quote| quote + rise);
    let room = (FARTHEST * (lowest + rise) * range(field(surface, "times")?).1.sqrt()).exp();
    let strikes = field(surface, "strikes")?;
    let (least, most) = range(strikes);
    let carried = spot / spot.clamp(least.min(today) / room, most.max(today) * room);
    numbers(strikes, &mut |strike| carried * strike);
    Some(())
}

fn set(fields: &mut Map<String, Value>, name: &str, value: Value) {
    fields.retain(|key, _| !same_name(key, name));
    fields.insert(name.to_owned(), value);
}

/// Replaces each number in `value`, which may be a list of lists, by `f` of it.
fn numbers(value: &mut Value, f: &mut dyn FnMut(f64) -> f64) {
    match value {
        Value::Array(entries) => entries.iter_mut().for_each(|entry| numbers(entry, f)),
        _ => params::read::<f64>(value).into_iter().filter(|x| x.is_finite()).for_each(|x| *value = f(x).into()),
    }
}

/// Adds `years` to each node, expiry and dividend in `value`. One that would pass is today, and so is left out.
fn shift(value: &mut Value, years: f64) {
    match value {
        Value::Array(entries) => entries.iter_mut().for_each(|entry| shift(entry, years)),
        Value::Object(table) => {
            for (name, entry) in table {
                if same_name(name, "times") || same_name(name, "time") {
                    numbers(entry, &mut |time| (time + years).max(0.0));
                }
                shift(entry, years);
            }
        }
        _ => {}
    }
}

/// Drops the nodes of each curve in `value` that are within the `horizon`, and moves any cash dividend to just after.
fn postpone(value: &mut Value, is_dividend: bool, horizon: f64) {
    let time = |value: &Value| params::read::<f64>(value).unwrap_or(f64::INFINITY);
    if let Some(paid) = field(value, "time").filter(|paid| is_dividend && time(paid) > 0.0 && time(paid) <= horizon) {
        *paid = (horizon + JUST_AFTER).into();
    }
    let has_values = field(value, "values").is_some_and(|values| values.is_array());
    if let Some(times) = field(value, "times").and_then(Value::as_array_mut).filter(|it| has_values && !it.is_empty()) {
        // The last value holds for ever, so its node can be anywhere.
        let passed = times.iter().filter(|at| time(at) <= horizon).count().min(times.len() - 1);
        times.drain(..passed);
        if time(&times[0]) <= horizon {
            times[0] = (2.0 * horizon).into();
        }
        field(value, "values").and_then(Value::as_array_mut).map(|values| values.drain(..passed.min(values.len())));
    }
    match value {
        Value::Array(entries) => entries.iter_mut().for_each(|entry| postpone(entry, is_dividend, horizon)),
        Value::Object(table) => table.values_mut().for_each(|entry| postpone(entry, false, horizon)),
        _ => {}
    }
}
