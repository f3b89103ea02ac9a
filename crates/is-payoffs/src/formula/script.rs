//! A contract typed as a script: blocks of statements that run on dates, keep a state, pay and stop.
//!
//! The text is parsed ([`syntax`]) around the formula's expressions. Each block becomes one function of the state and
//! the day's prices, with no jumps ([`blocks`]), and the [`machine`] runs those on blocks of paths in the order of the
//! [`timetable`]. Strategies see a script as [`claims`] if its state takes few values, and as an option on an index if
//! it only adds up prices ([`unrolled`]).

mod blocks;
mod claims;
mod contract;
mod machine;
mod syntax;
mod timetable;
mod trace;
mod unrolled;

use std::collections::BTreeMap;
use std::sync::Arc;

use is_core::{Contract, Error, Market, Payoff, Result, check};
use schemars::JsonSchema;
use serde::Deserialize;

use self::contract::Scripted;
use self::machine::Machine;
pub use self::timetable::ScriptSchedule;
use self::timetable::Timetable;
pub use self::trace::TracedBlock;
use super::fault::Fault;
use super::lower::Scope;
use super::variables;
use crate::equity;

/// The most variables in `state`, schedules, and lists in a schedule's `values`.
const MAX_NAMES: usize = 1000;

is_core::register!(
    Payoff,
    Script,
    "script",
    "Your own contract with memory, several payments, early ends and an issuer's call",
    [
        r#"{"maturity": 1, "constants": {"K": 98, "target": 30}, "state": {"won": 0},
            "schedules": {"monthly": {"fixings": 12}},
            "script": "on monthly { gain = min(max(S1 - K, 0), target - won); won = won + gain; pay gain - max(K - S1, 0)/4; if won >= target { stop } }"}"#,
        r#"{"maturity": 1, "state": {"hit": 0}, "schedules": {"monthly": {"fixings": 12}, "quarterly": {"fixings": 4}},
            "script": "on monthly { if S1 < 80 { hit = 1 } }; on quarterly { if S1 >= 103 { pay 100 + 12*now; stop } }; on maturity { pay if(hit, min(S1, 100), 112) }"}"#,
    ]
);

/// Runs blocks of statements on dates. They keep a state, pay, stop, and let the issuer call.
///
/// ```
/// use is_core::{Market, Underlying};
/// use is_payoffs::{Script, ScriptSchedule};
///
/// let forward = Script::new("on half { won = won + S - 100; pay S - 100; if won >= 15 { stop } }", 1.5)
///     .with_schedule("half", ScriptSchedule::fixings(3))
///     .with_state("won", 0.0);
/// let market = Market::flat(Underlying::Equity(vec![100.0]), 0.05);
/// let blocks = forward.trace(&market, &[(0.5, vec![110.0]), (1.0, vec![108.0])])?;
/// assert_eq!((blocks.len(), blocks[1].state["won"], blocks[1].stopped), (2, 18.0, true));
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Script {
    /// Blocks `on SCHEDULE { ... }` of `x = e`, `if c { ... } else { ... }`, `pay e`, `stop` and `call e`, in at most
    /// 100,000 characters. `S`, or `S1`, `S2` and so on, are the date's prices, and `now` its years from today.
    script: String,
    /// The last date, in years; `T` in the script, and a schedule of that one date.
    maturity: f64,
    /// Numbers that the script refers to by name.
    #[serde(default)]
    constants: BTreeMap<String, f64>,
    /// The variables that last from date to date, as they are before today's blocks.
    #[serde(default)]
    state: BTreeMap<String, f64>,
    /// Dates by name. Each has `times`, or `fixings` with `start` and `end`; and may have `payment_times` and `values`.
    #[serde(default)]
    schedules: BTreeMap<String, ScriptSchedule>,
}

impl Script {
    /// The contract of `script`, whose only schedule so far is `maturity`.
    pub fn new(script: impl Into<String>, maturity: f64) -> Self {
        let (constants, state, schedules) = Default::default();
        Self { script: script.into(), maturity, constants, state, schedules }
    }

    /// Gives a number a name.
    #[must_use]
    pub fn with_constant(mut self, name: impl Into<String>, value: f64) -> Self {
        self.constants.insert(name.into(), value);
        self
    }

    /// Adds a variable that lasts from date to date, with its value before today's blocks.
    #[must_use]
    pub fn with_state(mut self, name: impl Into<String>, value: f64) -> Self {
        self.state.insert(name.into(), value);
        self
    }

    /// Gives some dates a name.
    #[must_use]
    pub fn with_schedule(mut self, name: impl Into<String>, schedule: ScriptSchedule) -> Self {
        self.schedules.insert(name.into(), schedule);
        self
    }

    /// Runs the script on one `path` of rising times, each with every asset's price, until it stops.
    ///
    /// A date sees the last prices on or before it, or else today's. The issuer never calls.
    pub fn trace(&self, market: &Market, path: &[(f64, Vec<f64>)]) -> Result<Vec<TracedBlock>> {
        trace::run(&self.compile(market).map_err(|error| error.within("payoff"))?, path)
    }

    /// Refuses names that are too many, are no names, or stand for two things.
    fn check_names(&self) -> Result<()> {
        variables::check_numbers(&self.constants).map_err(|error| error.within("constants"))?;
        variables::check_numbers(&self.state).map_err(|error| error.within("state"))?;
        check::count("state", self.state.len(), 0..=MAX_NAMES)?;
        check::count("schedules", self.schedules.len(), 0..=MAX_NAMES)?;
        let check = |name: &str, tables: &[(&str, &BTreeMap<String, f64>)]| {
            variables::check_name(name)?;
            match tables.iter().find(|(_, table)| table.contains_key(name)) {
                _ if syntax::is_reserved(name) => Err(Error::invalid(name, "is a word of the language")),
                Some((table, _)) => Err(Error::invalid(name, format!("is in `{table}` too"))),
                None => Ok(()),
            }
        };
        let tables = [("constants", &self.constants), ("state", &self.state)];
        self.constants.keys().try_for_each(|name| check(name, &[])).map_err(|error| error.within("constants"))?;
        self.state.keys().try_for_each(|name| check(name, &tables[..1])).map_err(|error| error.within("state"))?;
        for (name, schedule) in &self.schedules {
            variables::check_name(name).map_err(|error| error.within("schedules"))?;
            let field = format!("schedules.{name}.values");
            check::count(&field, schedule.value_names().count(), 0..=MAX_NAMES)?;
            schedule.value_names().try_for_each(|name| check(name, &tables)).map_err(|error| error.within(&field))?;
        }
        Ok(())
    }

    fn compile(&self, market: &Market) -> Result<Machine> {
        // A maturity may be past only beside `payment_times`, so that a stray minus sign is still an error.
        let earliest = if self.schedules.values().any(ScriptSchedule::defers) { -check::MAX_YEARS } else { 0.0 };
        let maturity = check::within("maturity", self.maturity, earliest..=check::MAX_YEARS)?;
        let spots = equity::spots("script", market)?;
        self.check_names()?;
        let schedules = timetable::resolve(&self.schedules, maturity)?;
        let located = |fault: Fault| fault.in_text("script", &self.script);
        let text = syntax::flatten(&self.script);
        let scope = Scope { constants: &self.constants, spots, maturity, past: &[], is_exercised: false };
        let parsed = syntax::parse(&text).map_err(located)?;
        let code = blocks::lower(&parsed, &scope, &self.state, &schedules).map_err(located)?;
        let timetable = Timetable::new(schedules, code.blocks.iter().map(|block| block.role), market)?;
        let machine = Machine::new(code, timetable);
        machine.check_domain().map_err(located)?;
        Ok(machine)
    }
}

impl Payoff for Script {
    fn contract(&self, market: &Market) -> Result<Arc<dyn Contract>> {
        Ok(Arc::new(Scripted::new(self.compile(market)?)))
    }
}
