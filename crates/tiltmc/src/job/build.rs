//! A job's sections as typed values, through the registries.

use std::sync::Arc;

use is_core::params::{self, same_name};
use is_core::registry::Kind;
use is_core::{Error, Model, Paid, Payoff, Problem, Result, Run, Strategy};
use is_market::Reading;
use serde_json::{Map, Value};

use super::resolve::Resolver;
use super::{Job, assets, dates, entry};
use crate::Calendar;
use crate::catalog::kinds;

type Fields = Map<String, Value>;

const DEFAULT_STRATEGY: &str = "auto";

impl Job {
    /// The model and the payoff, checked and joined.
    pub fn problem(&self) -> Result<Problem> {
        self.problem_read().map(|(problem, _)| problem)
    }

    /// [`Self::problem`], and how the files of its market were read.
    pub(crate) fn problem_read(&self) -> Result<(Problem, Vec<Reading>)> {
        let (model, readings) = self.model_read()?;
        Ok((Problem::from_shared(model, self.payoff()?)?, readings))
    }

    /// The `[model]` section.
    pub fn model(&self) -> Result<Arc<dyn Model>> {
        self.model_read().map(|(model, _)| model)
    }

    /// [`Self::model`], and how the files of its market were read.
    pub(crate) fn model_read(&self) -> Result<(Arc<dyn Model>, Vec<Reading>)> {
        #[cfg(feature = "risk")]
        if self.has_portfolio() {
            return Ok((Arc::new(self.portfolio()?), Vec::new()));
        }
        let (name, fields, readings) = self.resolved_as("model", None)?;
        let model = Kind::<dyn Model>::find(&name).and_then(|kind| kind.build(&fields.into()));
        Ok((model.map_err(|error| error.within("model"))?, readings))
    }

    /// The `[payoff]` section; [`Paid`] if its last payment is on a date before the valuation date.
    pub fn payoff(&self) -> Result<Arc<dyn Payoff>> {
        let (name, mut fields) = self.resolved("payoff")?;
        let build = || {
            let is_paid = dates::settle(self.section("payoff").unwrap_or(&Value::Null), &mut fields)?;
            let payoff = Kind::<dyn Payoff>::find(&name)?.build(&fields.into())?;
            Ok(if is_paid { Arc::new(Paid::default()) } else { payoff })
        };
        build().map_err(|error: Error| error.within("payoff"))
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
        self.resolved_as(section, None).map(|(kind, fields, _)| (kind, fields))
    }

    /// [`Self::resolved`] for fields that are those of the kind `like`, if one is given. It is the default too. With
    /// them comes how each file was read.
    pub(crate) fn resolved_as(&self, section: &str, like: Option<&str>) -> Result<(String, Fields, Vec<Reading>)> {
        let calendar = self.calendar_with_dividends()?;
        let resolve = || {
            let (kind, mut fields) = self.kind_and_fields(section, like)?;
            if section == "model" {
                assets::number(&mut fields)?;
            }
            let readings =
                Resolver::new(section, like.unwrap_or(&kind), calendar, self.directory()).resolve(&mut fields)?;
            Ok((kind, fields, readings))
        };
        resolve().map_err(|error: Error| error.within(section))
    }

    /// The calendar that keeps each cash dividend after the day before it.
    fn calendar_with_dividends(&self) -> Result<Calendar> {
        let calendar = self.calendar()?;
        let Some(mut dividends) = self.get("model.cash_dividends").filter(|_| calendar.has_ties()).cloned() else {
            return Ok(calendar);
        };
        let read = Resolver::new("model", "", calendar, self.directory()).dividends(&mut dividends);
        read.map_err(|error| error.within("model.cash_dividends"))?;
        let days =
            dividends.as_array().into_iter().flatten().filter_map(|paid| entry(paid.as_object()?, "time")?.as_str());
        Ok(days.fold(calendar, Calendar::with_dividend))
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

/// The strategy of this `kind`, with the options that any kind takes.
fn combine(kind: &Kind<dyn Strategy>, fields: Fields) -> Result<Arc<dyn Strategy>> {
    if fields.is_empty() {
        return kind.build(&fields.into());
    }
    let names = |schema: Value| kinds::fields(&schema).into_iter().map(|field| field.name).collect::<Vec<_>>();
    let (own_names, common_names) = (names(kind.schema()), names(kinds::strategy_options()));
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
