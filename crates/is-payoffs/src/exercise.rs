//! Early exercise: the terms, and the contract that offers them to a method.

use std::fmt;
use std::sync::Arc;

use is_core::capability::{EarlyExercise, KnockOut, Offers};
use is_core::{Contract, Error, Market, Paths, Payoff, Result, Row, Schedule, check, params};
use schemars::JsonSchema;
use serde::de::{self, Deserialize, Deserializer};

use crate::equity::average::{evenly_spaced, snapped};
use crate::equity::barrier::Barrier;
use crate::equity::knock_out::{self, Fate};

/// When the holder may take a payoff's amount. Today is never such a date, and the maturity always is.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Exercise(Style);

#[derive(Clone, Debug, Default, PartialEq)]
enum Style {
    #[default]
    European,
    American,
    Dates(usize),
    Times(Vec<f64>),
}

/// A payoff that can have early exercise.
pub(crate) trait Exercisable: Payoff + Clone + 'static {
    /// The payoff at maturity alone, with no barrier. It fails, naming the term, if that looks at another date.
    fn bare(&self) -> Result<Self>;

    /// The payoff with other dates of exercise.
    fn redated(&self, exercise: Exercise) -> Self;
}

/// Refuses the term `field`, if it `is_given`, beside early exercise.
pub(crate) fn refuse(field: &str, is_given: bool) -> Result<()> {
    let message = "cannot be combined with `exercise`, which pays on the day of exercise and on that day's prices";
    if is_given { Err(Error::invalid(field, message)) } else { Ok(()) }
}

impl Exercise {
    /// At any time up to the maturity.
    pub fn american() -> Self {
        Self(Style::American)
    }

    /// On `count` evenly spaced dates, the last at maturity.
    pub fn dates(count: usize) -> Self {
        Self(Style::Dates(count))
    }

    /// At these times, and at maturity.
    pub fn at(times: Vec<f64>) -> Self {
        Self(Style::Times(times))
    }

    /// Whether it is more than a name for the plain payoff.
    pub(crate) fn is_early(&self) -> bool {
        self.0 != Style::European
    }

    /// The checked times, rising.
    fn times(&self, maturity: f64) -> Result<Vec<f64>> {
        let mut times = match &self.0 {
            Style::European | Style::American => Vec::new(),
            Style::Dates(count) => evenly_spaced(0.0, maturity, check::count("dates", *count, 1..=check::MAX_DATES)?),
            Style::Times(times) if !(1..=check::MAX_DATES).contains(&times.len()) => {
                let message = format!("needs 1 to {} dates, not {}", check::MAX_DATES, times.len());
                return Err(Error::invalid("times", message));
            }
            Style::Times(times) => {
                let times: Vec<f64> = times.iter().map(|&time| snapped(vec![time], &[maturity])[0]).collect();
                check::each("times", &times, |field, time| match time {
                    _ if time > maturity => {
                        Err(Error::invalid(field, format!("is {time}, after the maturity {maturity}")))
                    }
                    _ => check::within(field, time, -check::MAX_YEARS..=check::MAX_YEARS),
                })?;
                // A trade in mid-life still lists the dates on which it was not exercised.
                times.into_iter().filter(|&time| time > 0.0).collect()
            }
        };
        times.push(maturity);
        Ok(Schedule::new(times).dates)
    }

    /// The contract of `payoff`, which has this exercise, `maturity` and `barrier`.
    pub(crate) fn contract(
        &self,
        payoff: &impl Exercisable,
        market: &Market,
        maturity: f64,
        barrier: Option<&Barrier>,
    ) -> Result<Arc<dyn Contract>> {
        let amount = payoff.bare()?.contract(&Market::flat(market.underlying().clone(), 0.0))?;
        if amount.schedule().continuous || amount.schedule().dates.iter().any(|&date| date != maturity) {
            let message = "takes the prices of the day of exercise, so the amount cannot look at other dates";
            return Err(Error::invalid("exercise", message));
        }
        let times = self.times(maturity).map_err(|error| error.within("exercise"))?;
        let fate = barrier.map(|barrier| knock_out::fate(barrier, market, maturity, &times));
        let knock_out = match fate.transpose().map_err(|error| error.within("barrier"))? {
            Some(Fate::Ended) => return payoff.redated(Self::default()).contract(market),
            Some(Fate::Open(knock_out)) => Some(knock_out),
            Some(Fate::Free) | None => None,
        };
        let schedule = schedule(&times, knock_out.as_ref());
        let mut exercise = EarlyExercise::new(times, &schedule, market, amount).with_knock_out(knock_out);
        if self.0 == Style::American && maturity > 0.0 {
            let payoff = payoff.clone();
            exercise = exercise.american(move |count| Arc::new(payoff.redated(Self::dates(count))));
        }
        Ok(Arc::new(Undecided { schedule, exercise }))
    }
}

fn schedule(times: &[f64], knock_out: Option<&KnockOut>) -> Schedule {
    let watched = knock_out.and_then(|knock_out| knock_out.times.as_deref()).unwrap_or_default();
    let mut schedule = Schedule::new([times, watched].concat());
    schedule.continuous = knock_out.is_some_and(|knock_out| knock_out.times.is_none());
    schedule.adapted = true;
    schedule
}

/// A contract that has no payoff until a method chooses a policy for it.
struct Undecided {
    schedule: Schedule,
    exercise: EarlyExercise,
}

impl Contract for Undecided {
    fn schedule(&self) -> Schedule {
        self.schedule.clone()
    }

    fn evaluate(&self, _paths: Paths, values: &mut [Row]) {
        values[0] = Row::splat(f64::NAN);
    }

    fn offer(&self, offers: &mut Offers) {
        offers.add(self.exercise.clone());
    }
}

impl JsonSchema for Exercise {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        "Exercise".into()
    }

    fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({"anyOf": [
            {"type": "string", "enum": ["american", "european"]},
            {"type": "object", "additionalProperties": false, "properties": {
                "dates": {
                    "type": "integer",
                    "minimum": 1,
                    "description": "The number n of dates (at most 100,000), at maturity·i/n for i = 1..n.",
                },
                "times": {
                    "type": "array",
                    "items": {"type": "number"},
                    "description": "The dates. The maturity is one even if it is not listed; today and the past are not.",
                },
            }},
        ]})
    }
}

impl<'de> Deserialize<'de> for Exercise {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(StyleVisitor).map(Self)
    }
}

struct StyleVisitor;

impl<'de> de::Visitor<'de> for StyleVisitor {
    type Value = Style;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("\"american\", or a table with `dates` or `times`")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Style, E> {
        let is = |name| params::same_name(text, name);
        match () {
            () if is("american") => Ok(Style::American),
            () if is("european") => Ok(Style::European),
            () if is("bermudan") => Err(E::custom("a Bermudan is given by its dates: write `dates` or `times` in it")),
            () => Err(E::custom(params::unknown("value", text, &["american", "european", "{dates}", "{times}"]))),
        }
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut table: A) -> Result<Style, A::Error> {
        let mut styles = Vec::new();
        while let Some(key) = table.next_key::<String>()? {
            if params::same_name(&key, "dates") {
                styles.extend(table.next_value::<Option<usize>>()?.map(Style::Dates));
            } else if params::same_name(&key, "times") {
                styles.extend(table.next_value::<Option<Vec<f64>>>()?.map(Style::Times));
            } else {
                return Err(de::Error::custom(params::unknown("field", &key, &["dates", "times"])));
            }
        }
        let only = <[Style; 1]>::try_from(styles).map(|[style]| style);
        only.map_err(|_| de::Error::custom("needs either `dates` or `times`"))
    }
}
