//! A script's dates: its schedules, and the order in which its blocks take their turns.

use std::collections::BTreeMap;

use is_core::{Code, Error, Finding, Market, Result, Schedule, check};
use is_math::sort;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::equity::average::evenly_spaced;

/// Dates within this many years of one another are one.
pub(super) const SAME_DATE: f64 = 1e-9;
/// The schedule that every script has.
const MATURITY: &str = "maturity";
/// The most runs of blocks on one path.
const MAX_TURNS: usize = 1_000_000;
/// The most dates whose cash flows are estimated apart; beyond that, neighbouring ones are pooled.
const MAX_FLOWS: usize = 1000;

/// Some dates of a [`Script`](crate::Script). Give `times` or `fixings`.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ScriptSchedule {
    /// The dates, in order (at most 100,000). Those before today are passed over.
    times: Option<Vec<f64>>,
    /// The number n of dates, at start + (end − start)·i/n for i = 1..n.
    fixings: Option<usize>,
    /// When the evenly spaced dates' period starts; 0 by default.
    start: Option<f64>,
    /// The last of them; the maturity by default.
    end: Option<f64>,
    /// When each date's payments are made; on the date by default.
    payment_times: Option<Vec<f64>>,
    /// Lists with a number for each date, which the blocks refer to by name.
    values: BTreeMap<String, Vec<f64>>,
}

impl ScriptSchedule {
    /// `count` evenly spaced dates after today, the last at maturity.
    pub fn fixings(count: usize) -> Self {
        Self { fixings: Some(count), ..Self::default() }
    }

    /// These dates, in order.
    pub fn at(times: Vec<f64>) -> Self {
        Self { times: Some(times), ..Self::default() }
    }

    /// Spaces the dates evenly after `start`, the last at `end`.
    #[must_use]
    pub fn with_period(self, start: f64, end: f64) -> Self {
        Self { start: Some(start), end: Some(end), ..self }
    }

    /// Sets when each date's payments are made.
    #[must_use]
    pub fn with_payment_times(self, times: Vec<f64>) -> Self {
        Self { payment_times: Some(times), ..self }
    }

    /// Gives a name a number for each date.
    #[must_use]
    pub fn with_values(mut self, name: impl Into<String>, values: Vec<f64>) -> Self {
        self.values.insert(name.into(), values);
        self
    }

    pub(super) fn defers(&self) -> bool {
        self.payment_times.is_some()
    }

    pub(super) fn value_names(&self) -> impl Iterator<Item = &str> {
        self.values.keys().map(String::as_str)
    }

    fn times(&self, is_maturity: bool, maturity: f64) -> Result<Vec<f64>> {
        let date = |field: &str, time: f64| match any_time(field, time)? {
            time if time > maturity + SAME_DATE => {
                Err(Error::invalid(field, format!("is {time}, after the maturity {maturity}")))
            }
            time => Ok(time),
        };
        let has_period = self.start.is_some() || self.end.is_some();
        match (&self.times, self.fixings) {
            (None, None) if is_maturity && !has_period => Ok(vec![maturity]),
            _ if is_maturity => {
                Err(Error::invalid("", "is the maturity alone; it takes only `payment_times` and `values`"))
            }
            (Some(_), None) if has_period => {
                Err(Error::invalid("", "has `start` or `end`, which go with `fixings`, not `times`"))
            }
            (Some(times), None) => {
                if !(1..=check::MAX_DATES).contains(&times.len()) {
                    return Err(Error::invalid(
                        "times",
                        format!("needs 1 to {} dates, not {}", check::MAX_DATES, times.len()),
                    ));
                }
                check::each("times", times, date)?;
                match times.windows(2).position(|pair| pair[1] < pair[0] - SAME_DATE) {
                    Some(before) => {
                        Err(Error::invalid(format!("times[{}]", before + 1), "is before the date before it"))
                    }
                    None => Ok(times.clone()),
                }
            }
            (None, Some(count)) => {
                let (start, end) =
                    (date("start", self.start.unwrap_or(0.0))?, date("end", self.end.unwrap_or(maturity))?);
                if start > end || start == end && count > 1 {
                    return Err(Error::invalid("start", format!("is {start}, and must be before the end {end}")));
                }
                Ok(evenly_spaced(start, end, check::count("fixings", count, 1..=check::MAX_DATES)?))
            }
            _ => Err(Error::invalid("", "needs either `fixings` or `times`")),
        }
    }

    fn resolve(&self, name: &str, maturity: f64) -> Result<Dates> {
        let times = self.times(name == MATURITY, maturity)?;
        let one_each = |field: &str, list: &[f64], check: fn(&str, f64) -> Result<f64>| match list.len() {
            count if count == times.len() => check::each(field, list, check),
            count => {
                Err(Error::invalid(field, format!("needs one entry for each date ({}), not {count}", times.len())))
            }
        };
        let payments = self.payment_times.clone().unwrap_or_else(|| times.clone());
        one_each("payment_times", &payments, any_time)?;
        if let Some(early) = payments.iter().zip(&times).position(|(payment, time)| *payment < time - SAME_DATE) {
            let message = format!("is {}, before its date {}", payments[early], times[early]);
            return Err(Error::invalid(format!("payment_times[{early}]"), message));
        }
        self.values.iter().try_for_each(|(name, list)| one_each(&format!("values.{name}"), list, check::amount))?;
        Ok(Dates { name: name.to_owned(), times, payments, values: self.values.clone().into_iter().collect() })
    }
}

fn any_time(field: &str, time: f64) -> Result<f64> {
    check::within(field, time, -check::MAX_YEARS..=check::MAX_YEARS)
}

/// A checked schedule, with its past dates.
pub(super) struct Dates {
    pub(super) name: String,
    times: Vec<f64>,
    payments: Vec<f64>,
    pub(super) values: Vec<(String, Vec<f64>)>,
}

/// Checks the `schedules`, and adds that of the maturity.
pub(super) fn resolve(schedules: &BTreeMap<String, ScriptSchedule>, maturity: f64) -> Result<Vec<Dates>> {
    let plain = ScriptSchedule::default();
    let implied = (!schedules.contains_key(MATURITY)).then_some((MATURITY, &plain));
    let resolve = |(name, schedule): (&str, &ScriptSchedule)| {
        schedule.resolve(name, maturity).map_err(|error| error.within(&format!("schedules.{name}")))
    };
    schedules.iter().map(|(name, schedule)| (name.as_str(), schedule)).chain(implied).map(resolve).collect()
}

/// What the timetable must know of a block.
#[derive(Clone, Copy)]
pub(super) struct Role {
    /// The index of its schedule.
    pub(super) schedule: usize,
    /// Whether it can pay, and end the contract. A call does both.
    pub(super) pays: bool,
    pub(super) stops: bool,
}

/// One run of one block.
pub(super) struct Turn {
    pub(super) block: usize,
    /// The date's index in the block's own schedule, and in the contract's.
    pub(super) entry: usize,
    pub(super) date: usize,
    pub(super) payment_time: f64,
    pub(super) discount: f64,
    /// The outputs that gain what it pays, and the paths that it stops.
    pub(super) payment_output: Option<usize>,
    pub(super) stop_output: Option<usize>,
}

/// A time at which the script can pay or stop, with the outputs that say how much and how often.
#[derive(Clone, Copy)]
pub(super) struct Flow {
    pub(super) time: f64,
    pub(super) payment_output: Option<usize>,
    pub(super) stop_output: Option<usize>,
}

pub(super) struct Timetable {
    pub(super) schedules: Vec<Dates>,
    /// The dates from today on, rising.
    pub(super) dates: Vec<f64>,
    pub(super) turns: Vec<Turn>,
    pub(super) flows: Vec<Flow>,
    /// The number of outputs, the value included.
    pub(super) outputs: usize,
    pub(super) findings: Vec<Finding>,
}

impl Timetable {
    /// Blocks of one date run as they are written. If a schedule repeats a date, its earlier entries come first.
    pub(super) fn new(schedules: Vec<Dates>, roles: impl Iterator<Item = Role>, market: &Market) -> Result<Self> {
        let roles: Vec<Role> = roles.collect();
        let times_of = |role: &Role| &schedules[role.schedule].times;
        if roles.iter().map(|role| times_of(role).len()).sum::<usize>() > MAX_TURNS {
            return Err(Error::invalid("script", format!("runs its blocks more than {MAX_TURNS} times in all")));
        }
        let dates = distinct(roles.iter().flat_map(times_of).copied());
        if dates.len() > check::MAX_DATES {
            return Err(Error::invalid("schedules", format!("have more than {} dates in all", check::MAX_DATES)));
        }
        let mut order = Vec::new();
        for (block, role) in roles.iter().enumerate() {
            let mut last = (usize::MAX, 0);
            for (entry, &time) in times_of(role).iter().enumerate().rev().filter(|(_, time)| **time >= -SAME_DATE) {
                let date = position(&dates, time);
                last = (date, if last.0 == date { last.1 - 1 } else { 0 });
                order.push((last, block, entry));
            }
        }
        sort::by(&mut order, Ord::cmp);
        let turn = |((date, _), block, entry): ((usize, i32), usize, usize)| {
            let written = schedules[roles[block].schedule].payments[entry];
            let payment_time = if written > dates[date] + SAME_DATE { written } else { dates[date] };
            let discount = market.discount(payment_time);
            Turn { block, entry, date, payment_time, discount, payment_output: None, stop_output: None }
        };
        let (turns, findings) = (order.into_iter().map(turn).collect(), findings(&schedules, &roles));
        let mut timetable = Self { schedules, dates, turns, flows: Vec::new(), outputs: 1, findings };
        timetable.number_outputs(&roles);
        Ok(timetable)
    }

    /// Gives an output to each time of payment and each date with a stop. A lone payment needs none: the value tells it.
    fn number_outputs(&mut self, roles: &[Role]) {
        let events = |turn: &Turn| {
            let Role { pays, stops, .. } = roles[turn.block];
            [pays.then_some(turn.payment_time), stops.then_some(self.dates[turn.date])]
        };
        let times = distinct(self.turns.iter().flat_map(events).flatten());
        let pooled = times.len().div_ceil(MAX_FLOWS).max(1);
        let flow = |times: &[f64]| Flow { time: times[times.len() - 1], payment_output: None, stop_output: None };
        self.flows = times.chunks(pooled).map(flow).collect();
        if times.len() == 1 && self.turns.iter().all(|turn| !roles[turn.block].stops) {
            return;
        }
        let mut output = |slot: &mut Option<usize>| {
            *slot.get_or_insert_with(|| {
                self.outputs += 1;
                self.outputs - 1
            })
        };
        for turn in &mut self.turns {
            let [paid, stopped] = events(turn).map(|time| time.map(|time| position(&times, time) / pooled));
            turn.payment_output = paid.map(|flow| output(&mut self.flows[flow].payment_output));
            turn.stop_output = stopped.map(|flow| output(&mut self.flows[flow].stop_output));
        }
    }

    pub(super) fn schedule(&self) -> Schedule {
        Schedule::new(self.dates.clone())
    }
}

/// The `times` from today on, rising, with the first of those that are one date. Today's is 0.
fn distinct(times: impl Iterator<Item = f64>) -> Vec<f64> {
    let coming = times.filter(|&time| time >= -SAME_DATE);
    let mut times: Vec<f64> = coming.map(|time| if time <= SAME_DATE { 0.0 } else { time }).collect();
    sort::numbers(&mut times);
    times.dedup_by(|later, first| *later - *first <= SAME_DATE);
    times
}

/// The index of the one of the [`distinct`] `times` that stands for `time`.
fn position(times: &[f64], time: f64) -> usize {
    times.partition_point(|&first| first <= time).max(1) - 1
}

/// Says what is left out of the value: payments that were fixed before today, and schedules with no block.
fn findings(schedules: &[Dates], roles: &[Role]) -> Vec<Finding> {
    let mut findings = Vec::new();
    for (index, Dates { name, times, payments, .. }) in schedules.iter().enumerate() {
        let mut blocks = roles.iter().filter(|role| role.schedule == index).peekable();
        let is_unpaid = |(time, payment): &(&f64, &f64)| **time < -SAME_DATE && **payment >= -SAME_DATE;
        let unpaid = times.iter().zip(payments).filter(is_unpaid).count();
        if blocks.peek().is_none() && name != MATURITY {
            findings.push(Finding::new(
                Code::OddInput,
                format!("the script has no block `on {name}`, so that schedule does nothing"),
            ));
        } else if unpaid > 0 && blocks.any(|role| role.pays) {
            let message = format!(
                "the value leaves out what is still unpaid from {unpaid} past date(s) of the schedule `{name}`; to include \
                 it, `pay` the amount from a block of today with that payment time"
            );
            findings.push(Finding::new(Code::InputAssumed, message));
        }
    }
    if roles.iter().flat_map(|role| &schedules[role.schedule].times).all(|&time| time < -SAME_DATE) {
        findings.push(Finding::new(Code::Expired, "every date of the script is past, so it is worth 0"));
    } else if !roles.iter().any(|role| role.pays) {
        findings.push(Finding::new(Code::OddInput, "the script never pays, so it is worth 0"));
    }
    findings
}
