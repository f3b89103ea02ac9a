//! Units: another currency, another clock, another order of the assets or another way to write dates changes nothing
//! else.

use serde_json::Value;
use tiltmc::{Calendar, DayCount};

use super::programs;
use super::schema::{self, entries, with};
use super::terms::DAYS;
use super::trial::{Check, Trial};
use super::vocabulary::{self, Unit, changed};

/// Valuation dates at a month's start, middle and end, where the rules of 30/360 differ.
const VALUATION_DATES: [&str; 3] = ["2027-03-01", "2027-05-17", "2027-07-31"];

pub(super) const CHECKS: &[Check] = &[
    ("another currency", money),
    ("a faster or slower clock", time),
    ("the assets in reverse", assets),
    ("the obligors in reverse", obligors),
    ("dates for years", dates),
    ("a list for a number of dates", |trial| {
        trial.same_as(&with_listed_dates(&trial.job).filter(|it| *it != trial.job)?)
    }),
];

/// `Some` if the unit of every number in the job is known.
fn has_known_units(trial: &Trial) -> Option<()> {
    let is_unknown = |name: &str, value: &Value| {
        vocabulary::is_program(&trial.job, name) || (value.is_number() && vocabulary::unit(name).is_none())
    };
    (trial.setting.has_usual_ranges && !vocabulary::any(&trial.job, is_unknown)).then_some(())
}

fn money(trial: &mut Trial) -> Option<()> {
    has_known_units(trial)?;
    let (mut job, factor) = (trial.job.clone(), trial.draw.pick(&[1e-3, 0.37, 1e4]));
    job = schema::adding(&job, "payoff.cash", 1).unwrap_or(job);
    let scaled = Some(changed(&job, Unit::Money, |amount| factor * amount)).filter(|scaled| *scaled != job)?;
    let (own, other) = (trial.own()?, trial.value(&scaled)?);
    // A value is an amount of money or else a probability.
    let [amount, probability] = [other * factor.recip(), other].map(|it| it.widened(trial.refit() * it.low));
    let due = if own.value().distance(amount) < own.value().distance(probability) { amount } else { probability };
    trial.hold(&own.figures[0].0, own.value(), due)
}

fn time(trial: &mut Trial) -> Option<()> {
    has_known_units(trial).and(trial.is_free_of_steps())?;
    let factor: f64 = trial.draw.pick(&[0.3, 3.0]);
    let mut job = changed(&trial.job, Unit::Time, |time| time * factor);
    job = changed(&changed(&job, Unit::Rate, |rate| rate / factor), Unit::Volatility, |it| it / factor.sqrt());
    // A variance that reverts to no level is lognormal, and has a volatility like a price's.
    if let (Some(it), None) = (job["model"]["vol_of_variance"].as_f64(), job["model"].get("long_run_variance")) {
        job["model"]["vol_of_variance"] = (it * factor.sqrt()).into();
    }
    (job != trial.job).then(|| trial.same_as(&job))?
}

/// Reverses each list of the model that has an entry for each asset, and renames the prices in the payoff's program.
fn assets(trial: &mut Trial) -> Option<()> {
    let count = Some(trial.setting.assets).filter(|&count| count > 1)?;
    let reverse = |list: &mut Value| list.as_array_mut().into_iter().for_each(|list| list.reverse());
    let mut job = programs::typed(&trial.job).unwrap_or_else(|| trial.job.clone());
    if let Some(program) = vocabulary::program(&job) {
        let mirror = |name: &str| Some(format!("S{}", (count + 1).checked_sub(name.strip_prefix('S')?.parse().ok()?)?));
        job = with(&job, &format!("payoff.{}", job["payoff"]["kind"].as_str()?), programs::renamed(program, mirror));
    } else if schema::at(&job, "payoff.initial").is_none() && schema::has(&job, "model.spot") {
        // Of the other kinds, only a note is known to treat its assets alike.
        return None;
    }
    job["payoff"].get_mut("initial").into_iter().for_each(reverse);
    job["payoff"].get_mut("past").and_then(Value::as_array_mut).into_iter().flatten().for_each(reverse);
    for field in job["model"].as_object_mut()?.values_mut() {
        if entries(field).iter().any(|entry| entry.get("asset").is_some()) {
            for entry in field.as_array_mut()? {
                entry["asset"] = (count as u64 + 1 - entry["asset"].as_u64()?).into();
            }
        } else if let Value::Array(list) = field {
            list.reverse();
            list.iter_mut().for_each(reverse);
        }
    }
    trial.same_as(&job)
}

fn obligors(trial: &mut Trial) -> Option<()> {
    let named = |(index, obligor): (usize, &Value)| match obligor.get("id") {
        Some(_) => obligor.clone(),
        None => with(obligor, "id", (index + 1).to_string()),
    };
    let reversed: Vec<Value> = trial.job["model"]["obligors"].as_array()?.iter().enumerate().rev().map(named).collect();
    trial.same_as(&with(&trial.job, "model.obligors", reversed))
}

/// Writes each time as the days from a valuation date, where some day has that time.
fn dates(trial: &mut Trial) -> Option<()> {
    let (name, day_count) = trial.draw.pick(&[("act/360", DayCount::Act360), ("30/360", DayCount::Thirty360)]);
    let today = trial.draw.pick(&VALUATION_DATES);
    let (calendar, mut job) = (Calendar::new(today, day_count).ok()?, trial.job.clone());
    vocabulary::visit(&mut job, &mut |name, value| {
        let Some(time) = value.as_f64().filter(|_| vocabulary::unit(name) == Some(Unit::Time)) else { return };
        // The day is within a few of the one that either length of the year gives.
        let near = [DAYS, 365.25].into_iter().flat_map(|year| (-3..=3).map(move |off| (time * year) as i64 + off));
        let mut tenors = near.map(|days| format!("{days}D"));
        *value = tenors.find(|tenor| calendar.time(tenor).ok() == Some(time)).map_or(time.into(), Value::from);
    });
    (job != trial.job).then(|| trial.same_as(&with(&with(&job, "valuation_date", today), "day_count", name)))?
}

/// `job` with each number of evenly spaced dates as a list of `times`, where its table takes one.
pub(super) fn with_listed_dates(job: &Value) -> Option<Value> {
    fn list(table: &mut Value, schema: &Value, maturity: f64) {
        let Value::Object(fields) = table else { return };
        let is_count =
            |(name, value): &(&String, &Value)| value.is_u64() && vocabulary::unit(name) == Some(Unit::Dates);
        let counted = fields.iter().find(is_count).and_then(|(name, count)| Some((name.clone(), count.as_u64()?)));
        let takes_times = schema::child(schema, "times").is_some() && !fields.contains_key("times");
        if let Some((name, count)) = counted.filter(|_| takes_times) {
            let [_, start, end] =
                [&name, "start", "end"].map(|name| fields.shift_remove(name).and_then(|it| it.as_f64()));
            let (start, end) = (start.unwrap_or(0.0), end.unwrap_or(maturity));
            let earlier =
                (1..=fields.get("past").map_or(0, |past| entries(past).len())).rev().map(|it| -(it as f64) / DAYS);
            let time = |k: u64| if k == count { end } else { start + (end - start) * k as f64 / count as f64 };
            fields.insert("times".to_owned(), earlier.chain((1..=count).map(time)).collect());
        }
        for (name, field) in fields {
            schema::child(schema, name).into_iter().for_each(|schema| list(field, schema, maturity));
        }
    }
    let (mut listed, schema) = (job.clone(), schema::at(job, "payoff")?);
    list(&mut listed["payoff"], schema, vocabulary::life(job));
    Some(listed)
}
