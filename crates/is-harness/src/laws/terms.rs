//! A random value for one field, from its schema and its name.

use serde_json::{Map, Value, json};

use super::schema::{self, entries};
use super::vocabulary::{self, Range, Unit};
use crate::draw::{Draw, SPOT, rounded};

/// Times are whole days of such a year, so that they can be written as dates too.
pub(super) const DAYS: f64 = 360.0;
/// The volatility by which strikes and levels are spread around the spot.
const TYPICAL_VOLATILITY: f64 = 0.25;
/// The names that are given where any text will do. They are the ratings of the examples too.
const NAMES: [&str; 2] = ["A", "B"];
/// The number of its optional fields that a new table has, on average.
const FIELDS_OF_A_TABLE: f64 = 2.0;

/// What the terms of one job must suit.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Setting {
    /// The number of assets, or of names that can default.
    pub(super) assets: usize,
    /// The life of the contract, in years.
    pub(super) life: f64,
    /// The total exposure of a loan book.
    pub(super) exposure: f64,
    /// Whether the ranges of the [vocabulary] suit the model. They do not suit a short rate.
    pub(super) has_usual_ranges: bool,
    pub(super) has_random_variance: bool,
}

impl Setting {
    /// A price between `low` and `high` standard deviations from the spot.
    pub(super) fn price(&self, draw: &mut Draw, low: f64, high: f64) -> f64 {
        rounded(SPOT * (draw.uniform(low, high) * TYPICAL_VOLATILITY * self.life.sqrt()).exp())
    }

    /// A day between `low` and `high` times the life. Half are twelfths of it, so that dates of all kinds coincide.
    pub(super) fn time(&self, draw: &mut Draw, low: f64, high: f64) -> f64 {
        let share = draw.uniform(low, high);
        let share = if draw.chance(0.5) { (12.0 * share).ceil() / 12.0 } else { share };
        (share * self.life * DAYS).round().max(1.0) / DAYS
    }

    /// Up to `count` different days, rising, within `reach` times the life.
    fn times(&self, draw: &mut Draw, count: usize, reach: f64) -> Vec<f64> {
        let mut times: Vec<f64> = (0..count).map(|_| self.time(draw, 0.0, reach)).collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        times
    }
}

/// Draws the values of one job.
pub(super) struct Terms<'a> {
    pub(super) draw: &'a mut Draw,
    pub(super) setting: Setting,
    /// The paths of the fields that a new table must have.
    pub(super) wanted: &'a [String],
}

impl Terms<'_> {
    /// A value for the field at `path`, which has this `schema` and is `old` so far. It need not be valid.
    pub(super) fn value(&mut self, path: &str, schema: &Value, old: &Value) -> Value {
        let (name, forms) = (path.rsplit('.').next().unwrap_or(path), schema::forms(schema));
        if forms.is_empty() {
            return old.clone();
        }
        // What can differ from asset to asset mostly does.
        let each =
            forms.iter().copied().find(|form| schema::type_of(form) == "array").filter(|_| self.setting.assets > 1);
        let form = each.filter(|_| self.draw.chance(0.5)).unwrap_or_else(|| self.draw.pick(&forms));
        if let Some(choices) = form.get("enum").or(form.get("const")).map(entries) {
            let choices: Vec<&Value> = choices.iter().filter(|choice| !choice.is_null()).collect();
            return self.draw.pick(&choices).clone();
        }
        match (schema::type_of(form), form["title"].as_str()) {
            (_, Some("curve")) => self.curve(name),
            (_, Some("surface")) => self.surface(),
            ("boolean", _) => self.draw.chance(0.5).into(),
            ("integer", _) => (self.number(name, old).round().max(1.0) as u64).into(),
            ("number", _) => self.number(name, old).into(),
            ("string", _) if old.is_string() => old.clone(),
            ("string", _) if name == "id" => format!("loan {}", self.draw.seed()).into(),
            ("string", _) => self.draw.pick(&NAMES).into(),
            ("array", _) => self.list(path, name, &form["items"], entries(old)),
            ("object", _) => self.table(path, form),
            _ => old.clone(),
        }
    }

    fn number(&mut self, name: &str, old: &Value) -> f64 {
        let (draw, setting) = (&mut *self.draw, self.setting);
        let is_rate = |unit| !setting.has_usual_ranges && matches!(unit, Unit::Money | Unit::Rate | Unit::Volatility);
        match (vocabulary::look_up(name), old.as_f64()) {
            (Some((Unit::Time, Range::Even(low, high))), _) => setting.time(draw, low, high),
            (Some((unit, _)), Some(old)) if is_rate(unit) => rounded(old * draw.scale(0.6, 1.6)),
            // Equities fall as their variance rises. The other way round, a price may have no variance.
            _ if name == "correlation" && setting.has_random_variance => draw.uniform(-0.9, 0.0),
            // The strike of a spread is not near the spot, and the examples are far out of the money on purpose.
            (Some((_, Range::Around(..))), Some(old)) if name == "strike" && draw.chance(0.3) => {
                rounded(old * draw.scale(0.3, 1.1))
            }
            (Some((_, Range::Around(low, high))), _) => setting.price(draw, low, high),
            // Round exposures put a book's losses on a lattice, which has methods of its own.
            (Some((_, Range::Logarithmic(low, high))), _) if name == "exposure" && draw.chance(0.8) => {
                draw.scale(low, high).round()
            }
            (Some((_, Range::Logarithmic(low, high))), _) => draw.scale(low, high),
            (Some((_, Range::Even(low, high))), _) => draw.uniform(low, high),
            (Some((_, Range::Share(low, high))), _) => rounded(setting.exposure * draw.scale(low, high)),
            (None, Some(old)) => rounded(old * draw.scale(0.6, 1.6)),
            (None, None) => draw.scale(0.02, 2.0),
        }
    }

    fn list(&mut self, path: &str, name: &str, entry: &Value, old: &[Value]) -> Value {
        let lengths = [self.setting.assets, if old.len() > 1 { old.len() } else { self.setting.assets }];
        let count = if self.draw.chance(0.6) { self.draw.pick(&lengths) } else { 1 + self.draw.below(5) };
        match name {
            _ if name.ends_with("correlation") && schema::type_of(entry) == "array" => self.correlations(),
            "matrix" | "values" => old.into(),
            "times" | "dates" => self.dates(),
            // A butterfly's wings may be of any width.
            "strikes" => {
                let (middle, gap) = (self.setting.price(self.draw, -2.0, 2.0), self.draw.scale(0.003, 0.2));
                (0..count).map(|k| rounded(middle * (1.0 + gap * (k as f64 - 0.5 * (count - 1) as f64)))).collect()
            }
            // One factor explains most, as a sector's does.
            "loadings" => {
                let (main, loading) = (self.draw.below(old.len().max(1)), self.number(name, &Value::Null).sqrt());
                let other = |draw: &mut Draw| if draw.chance(0.7) { 0.0 } else { draw.uniform(-0.2, 0.4) };
                (0..old.len().max(1)).map(|k| if k == main { rounded(loading) } else { other(self.draw) }).collect()
            }
            _ => (0..count).map(|k| self.value(path, entry, old.get(k).unwrap_or(&Value::Null))).collect(),
        }
    }

    /// The dates of a contract, which mostly end at its maturity and sometimes start today or earlier.
    fn dates(&mut self) -> Value {
        let count = 1 + self.draw.below(6);
        let mut times = self.setting.times(self.draw, count, 1.0);
        if self.draw.chance(0.7) && times.last() != Some(&self.setting.life) {
            times.push(self.setting.life);
        }
        if self.draw.chance(0.15) {
            times.insert(0, self.draw.pick(&[0.0, -30.0 / DAYS]));
        }
        times.into()
    }

    /// A correlation matrix from one factor.
    fn correlations(&mut self) -> Value {
        let loadings: Vec<f64> = (0..self.setting.assets).map(|_| self.draw.uniform(-0.6, 1.0)).collect();
        let entry = |i: usize, j: usize| if i == j { 1.0 } else { rounded(loadings[i] * loadings[j]) };
        (0..loadings.len()).map(|i| (0..loadings.len()).map(|j| entry(i, j)).collect::<Value>()).collect()
    }

    /// A curve whose forward rates, or forward volatilities, are each drawn afresh.
    fn curve(&mut self, name: &str) -> Value {
        let power = if vocabulary::unit(name) == Some(Unit::Volatility) { 2.0 } else { 1.0 };
        let count = 2 + self.draw.below(3);
        let (times, mut before, mut integral) = (self.setting.times(self.draw, count, 1.25), 0.0, 0.0);
        let mean = |&time: &f64| {
            integral += self.number(name, &Value::Null).powf(power) * (time - std::mem::replace(&mut before, time));
            rounded((integral / time).powf(1.0 / power))
        };
        json!({"times": times, "values": times.iter().map(mean).collect::<Vec<_>>()})
    }

    /// Two smiles with a skew, each a parabola in the standard deviations from the spot.
    fn surface(&mut self) -> Value {
        let life = self.setting.life;
        let (level, times) = (self.draw.scale(0.15, 0.4), [self.setting.time(self.draw, 0.3, 0.7), 1.25 * life]);
        let (skew, bend) = (self.draw.uniform(-0.12, 0.03), self.draw.uniform(0.0, 0.015));
        let deviations = [-2.0, -1.0, 0.0, 1.0, 2.0];
        let strikes = deviations.map(|z: f64| rounded(SPOT * (z * level * life.sqrt()).exp()));
        let smiles = [self.draw.uniform(0.8, 1.15), 1.0]
            .map(|term| deviations.map(|z| rounded(term * level * (1.0 + skew * z + bend * z * z))));
        json!({"times": times.map(|time| (time * DAYS).round() / DAYS), "strikes": strikes, "volatilities": smiles})
    }

    fn table(&mut self, path: &str, form: &Value) -> Value {
        let (properties, mut table) = (schema::properties(form), Map::new());
        let share = (FIELDS_OF_A_TABLE / properties.len() as f64).min(0.6);
        for property in properties {
            let path = format!("{path}.{}", property.name);
            let is_wanted = self.wanted.iter().any(|wanted| format!("{wanted}.").starts_with(&format!("{path}.")));
            if property.is_required || is_wanted || self.draw.chance(share) {
                table.insert(property.name.to_owned(), self.value(&path, property.schema, &Value::Null));
            }
        }
        if form["additionalProperties"].is_object() {
            let entry = &form["additionalProperties"];
            table.extend(NAMES.map(|name| (name.to_owned(), self.value(path, entry, &Value::Null))));
        }
        table.into()
    }
}
