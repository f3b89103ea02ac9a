//! A job's sections as typed values, through the registries.

use std::sync::Arc;

use is_core::params::{self, same_name};
use is_core::registry::Kind;
use is_core::{Error, Model, Paid, Payoff, Problem, Result, Run, Strategy};
use serde_json::{Map, Value};

use super::Job;
use super::resolve::Resolver;
use crate::{Calendar, catalog};

type Fields = Map<String, Value>;

const DEFAULT_STRATEGY: &str = "auto";

impl Job {
    /// The model and the payoff, checked and joined.
    pub fn problem(&self) -> Result<Problem> {
        Problem::from_shared(self.model()?, self.payoff()?)
    }

    /// The `[model]` section.
    pub fn model(&self) -> Result<Arc<dyn Model>> {
        #[cfg(feature = "risk")]
        if self.has_portfolio() {
            return Ok(Arc::new(self.portfolio()?));
        }
        let build = |(name, fields): (String, Map<_, _>)| Kind::<dyn Model>::find(&name)?.build(&fields.into());
        build(self.resolved("model")?).map_err(|error| error.within("model"))
    }

    /// The `[payoff]` section; [`Paid`] if its last payment is on a date before the valuation date.
    pub fn payoff(&self) -> Result<Arc<dyn Payoff>> {
        let (name, fields) = self.resolved("payoff")?;
        let is_paid =
            self.section("payoff").and_then(Value::as_object).is_some_and(|written| is_paid(written, &fields));
        let payoff = Kind::<dyn Payoff>::find(&name).and_then(|kind| kind.build(&fields.into()));
        payoff
            .map(|payoff| if is_paid { Arc::new(Paid::default()) } else { payoff })
            .map_err(|error| error.within("payoff"))
    }

    /// The job's `valuation_date` and `day_count`.
    pub fn calendar(&self) -> Result<Calendar> {
        let day_count = self.section("day_count").map(params::read).transpose();
        let day_count = day_count.map_err(|error| error.within("day_count"))?.unwrap_or_default();
        match self.section("valuation_date").map(params::read::<String>) {
            Some(date) => Calendar::new(&date.map_err(|error| error.within("valuation_date"))?, day_count),
            None => Ok(Calendar::undated(day_count)),
        }
    }

    /// A section's `kind`, and its other fields with dates and tenors as years and market data read from its files.
    pub(crate) fn resolved(&self, section: &str) -> Result<(String, Fields)> {
        self.resolved_as(section, None)
    }

    /// [`Self::resolved`] for fields that are those of the kind `like`, if one is given. It is the default too.
    pub(crate) fn resolved_as(&self, section: &str, like: Option<&str>) -> Result<(String, Fields)> {
        let calendar = self.calendar()?;
        let (kind, mut fields) = self.kind_and_fields(section, like).map_err(|error| error.within(section))?;
        let resolver = Resolver { section, kind: like.unwrap_or(&kind), calendar, directory: self.directory() };
        resolver.resolve(&mut fields).map_err(|error| error.within(section))?;
        Ok((kind, fields))
    }

    /// The `[strategy]` section; `auto` if there is none.
    pub fn strategy(&self) -> Result<Arc<dyn Strategy>> {
        let build = |(kind, fields)| combine(kind, fields);
        self.strategy_kind().and_then(build).map_err(|error| error.within("strategy"))
    }

    /// The `[run]` section, checked.
    pub fn run(&self) -> Result<Run> {
        let run = self.section("run").map_or_else(|| Ok(Run::default()), params::read).map_err(|e| e.within("run"))?;
        run.budget().map(|_| run)
    }

    pub(crate) fn strategy_kind(&self) -> Result<(&'static Kind<dyn Strategy>, Fields)> {
        let (name, fields) = self.kind_and_fields("strategy", Some(DEFAULT_STRATEGY))?;
        Ok((Kind::find(&name)?, fields))
    }

    /// A section's `kind`, and its other fields.
    pub(crate) fn kind_and_fields(&self, section: &str, default: Option<&str>) -> Result<(String, Fields)> {
        let mut fields = match self.section(section) {
            Some(Value::Object(fields)) => fields.clone(),
            Some(_) => return Err(Error::invalid("", "must be a table with a `kind`")),
            None if default.is_some() => Map::new(),
            None => return Err(Error::invalid("", "is required but missing")),
        };
        let key = fields.keys().find(|key| same_name(key, "kind")).cloned();
        let kind = match key.and_then(|key| fields.shift_remove(&key)) {
            Some(kind) => params::read(&kind).map_err(|error| error.within("kind"))?,
            None => {
                default.ok_or_else(|| Error::invalid("kind", "is required but missing; see `tiltmc list`"))?.to_owned()
            }
        };
        Ok((kind, fields))
    }
}

/// Whether a payoff's last payment is written as a date that is past. A negative number of years is left to be refused.
fn is_paid(written: &Fields, resolved: &Fields) -> bool {
    fn last<'a>(fields: &'a Fields, name: &str) -> Option<&'a Value> {
        let (_, value) = fields.iter().find(|(key, value)| same_name(key, name) && !value.is_null())?;
        value.as_array().map_or(Some(value), |list| list.last())
    }
    let time = |name| last(resolved, name).and_then(Value::as_f64);
    let Some(name) = ["payment", "maturity", "times"].into_iter().find(|name| last(written, name).is_some()) else {
        return false;
    };
    let is_past = |paid: f64| paid < 0.0 && time("maturity").is_none_or(|maturity| maturity <= paid);
    last(written, name).is_some_and(Value::is_string) && time(name).is_some_and(is_past)
}

/// The strategy of this `kind`, with the options that any kind takes.
fn combine(kind: &Kind<dyn Strategy>, fields: Fields) -> Result<Arc<dyn Strategy>> {
    if fields.is_empty() {
        return kind.build(&fields.into());
    }
    let names = |schema: Value| catalog::fields(&schema).into_iter().map(|field| field.name).collect::<Vec<_>>();
    let (own_names, common_names) = (names(kind.schema()), names(catalog::strategy_options()));
    let (mut own, mut common) = (Map::new(), Map::new());
    for (key, value) in fields {
        let is_in = |names: &[String]| names.iter().any(|name| same_name(&key, name));
        if !is_in(&own_names) && !is_in(&common_names) {
            let known: Vec<&str> = own_names.iter().chain(&common_names).map(String::as_str).collect();
            let message = params::unknown(&format!("option of `{}`:", kind.name()), &key, &known);
            return Err(Error::invalid(key.chars().take(60).collect::<String>(), message));
        }
        if is_in(&own_names) { &mut own } else { &mut common }.insert(key, value);
    }
    let base = kind.build(&own.into())?;
    #[cfg(feature = "strategies")]
    if !common.is_empty() {
        return Ok(Arc::new(params::read::<is_strategies::Combined>(&common.into())?.with_base(base)));
    }
    Ok(base)
}
