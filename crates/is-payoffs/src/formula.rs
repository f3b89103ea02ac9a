//! A payoff typed as an expression, such as `max(mean(S1) - K, 0) * (min(S2) > 80)`.
//!
//! The text is parsed ([`syntax`]), given its meaning as a graph ([`lower`]), and compiled to run on blocks of paths
//! ([`program`]). From the graph come the structures that strategies use: an index option if the formula is one
//! ([`index`]), and otherwise margins and branches ([`branches`]). A [`script`] has statements around the same
//! expressions.

mod barrier;
mod branches;
mod claims;
mod compiled;
mod curve;
mod domain;
mod extreme;
mod fault;
mod gauges;
mod graph;
mod index;
mod lower;
mod monotone;
mod ops;
mod products;
mod program;
mod script;
mod syntax;
mod variables;

use std::collections::BTreeMap;
use std::sync::Arc;

use is_core::params::OneOr;
use is_core::{Contract, Error, Market, Paid, Payoff, Result};
use schemars::JsonSchema;
use serde::Deserialize;

use self::compiled::Compiled;
use self::lower::Scope;
pub use self::script::{Script, ScriptSchedule, TracedBlock};
use crate::equity;
use crate::equity::average::Dates;
use crate::equity::contract::Terms;
use crate::exercise::{self, Exercisable};
use crate::{Average, Barrier, Exercise};

is_core::register!(
    Payoff,
    Formula,
    "formula",
    "Your own expression in the assets' prices",
    [
        r#"{"formula": "max(0.5*mean(S1) + 0.5*max(S2) - K, 0) * (min(S1) > 80)", "constants": {"K": 130},
            "fixings": 12, "maturity": 1}"#,
        r#"{"formula": "max(max(S) - K, 0)", "constants": {"K": 160}, "fixings": 12, "maturity": 1}"#,
    ]
);

/// Pays the value of an expression at maturity.
///
/// ```
/// use is_core::{Market, Payoff, Underlying};
/// use is_payoffs::Formula;
///
/// let asian = Formula::new("max(mean(S) - K, 0)", 1.0).with_constant("K", 100.0).with_fixings(4);
/// let contract = asian.contract(&Market::flat(Underlying::Equity(vec![100.0]), 0.05))?;
/// assert_eq!(contract.schedule().dates, [0.25, 0.5, 0.75, 1.0]);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Formula {
    /// The amount paid, in at most 20,000 characters. `S`, or `S1`, `S2` and so on, are the prices at maturity, and
    /// `S(t)` the price at time t. `mean`, `geomean`, `sum`, `max` and `min` of one argument run over the fixings,
    /// where `prev(x)` is x at the fixing before. `lowest(S)` and `highest(S)` are extremes in continuous time.
    formula: String,
    /// Numbers that the formula refers to by name.
    #[serde(default)]
    constants: BTreeMap<String, f64>,
    /// When the amount is decided, in years; `T` in the formula.
    maturity: f64,
    /// When it is paid: at maturity, by default, or later.
    payment: Option<f64>,
    /// The number n of fixings (at most 100,000), at start + (maturity − start)·i/n for i = 1..n.
    fixings: Option<usize>,
    /// When the evenly spaced fixings' period starts; 0 by default.
    start: Option<f64>,
    /// The fixing dates, where 0 is today's spot. A repeated date counts that many times.
    times: Option<Vec<f64>>,
    /// The fixings already observed, in order: one for each of `times` before today, or in addition to `fixings`.
    /// With several assets each is a list of their prices.
    past: Option<Vec<OneOr<f64>>>,
    /// Knocks the payoff in or out. The model must have one asset.
    barrier: Option<Barrier>,
    /// Lets the holder take the amount early. `S` is then that day's price, and the formula may look at no other.
    exercise: Option<Exercise>,
}

impl Formula {
    /// Pays `formula` at `maturity`.
    pub fn new(formula: impl Into<String>, maturity: f64) -> Self {
        let (formula, constants) = (formula.into(), BTreeMap::new());
        let (payment, fixings, start, times, past) = (None, None, None, None, None);
        Self { formula, constants, maturity, payment, fixings, start, times, past, barrier: None, exercise: None }
    }

    /// Gives a number a name.
    #[must_use]
    pub fn with_constant(mut self, name: impl Into<String>, value: f64) -> Self {
        self.constants.insert(name.into(), value);
        self
    }

    /// Sets `count` evenly spaced fixings, the last at maturity.
    #[must_use]
    pub fn with_fixings(self, count: usize) -> Self {
        Self { fixings: Some(count), times: None, ..self }
    }

    /// Sets the fixing dates.
    #[must_use]
    pub fn with_times(self, times: Vec<f64>) -> Self {
        Self { fixings: None, start: None, times: Some(times), ..self }
    }

    /// Sets the fixings already observed. Each is a price, or a list with one for each asset.
    #[must_use]
    pub fn with_past(self, past: impl IntoIterator<Item = impl Into<OneOr<f64>>>) -> Self {
        Self { past: Some(past.into_iter().map(Into::into).collect()), ..self }
    }

    /// Pays at this time, which is not before the maturity. Either may then be past.
    #[must_use]
    pub fn with_payment(self, payment: f64) -> Self {
        Self { payment: Some(payment), ..self }
    }

    /// Adds a barrier.
    #[must_use]
    pub fn with_barrier(self, barrier: Barrier) -> Self {
        Self { barrier: Some(barrier), ..self }
    }

    /// Lets the holder take the amount early.
    #[must_use]
    pub fn with_exercise(self, exercise: Exercise) -> Self {
        Self { exercise: Some(exercise), ..self }
    }
}

impl Exercisable for Formula {
    fn bare(&self) -> Result<Self> {
        exercise::refuse("fixings", self.fixings.is_some())?;
        exercise::refuse("times", self.times.is_some())?;
        exercise::refuse("past", self.past.is_some())?;
        exercise::refuse("payment", self.payment.is_some_and(|payment| payment != self.maturity))?;
        Ok(Self { payment: None, barrier: None, exercise: None, ..self.clone() })
    }

    fn redated(&self, exercise: Exercise) -> Self {
        self.clone().with_exercise(exercise)
    }
}

impl Payoff for Formula {
    fn contract(&self, market: &Market) -> Result<Arc<dyn Contract>> {
        let (spots, maturity) = (equity::spots("formula", market)?, self.maturity);
        let terms = Terms::new(market, spots, maturity, self.payment, self.barrier.as_ref())?;
        if terms.is_paid() {
            return Paid::default().contract(market);
        }
        variables::check_numbers(&self.constants).map_err(|error| error.within("constants"))?;
        let dates = Average::of(self.fixings, self.start, self.times.clone(), self.past.clone());
        let Dates { times: fixings, past } =
            dates.map_or(Ok(Dates::default()), |dates| dates.dates(maturity, spots.len()))?;
        let exercise = self.exercise.as_ref().filter(|exercise| exercise.is_early());
        let scope =
            Scope { constants: &self.constants, spots, maturity, past: &past, is_exercised: exercise.is_some() };
        let lowered = syntax::parse(&self.formula).and_then(|expression| lower::lower(&expression, &scope, fixings));
        let lowered = lowered.map_err(|fault| fault.in_text("formula", &self.formula))?;
        if let Some(exercise) = exercise {
            return exercise.contract(self, market, maturity, self.barrier.as_ref());
        }
        let times = program::times(&lowered.graph, lowered.root, maturity);
        domain::check(&lowered, spots, &times).map_err(|fault| fault.in_text("formula", &self.formula))?;
        if let Some(sides) = barrier::Sides::find(&lowered).filter(|_| self.barrier.is_none() && maturity > 0.0) {
            return sides.contract(market, maturity, self.payment);
        }
        let has_extremes = !lowered.graph.extremes.is_empty();
        let mut is_clash = false;
        let contract = terms.contract(&times, |schedule| {
            is_clash = has_extremes && schedule.continuous;
            Compiled::new(lowered.graph, lowered.root, schedule).reading_spot(lowered.reads_spot)
        })?;
        if is_clash {
            let message = "cannot be continuous beside `lowest` or `highest`; write it in the formula, as in \
                           `... * (lowest(S) > 80)`";
            return Err(Error::invalid("barrier", message));
        }
        Ok(contract)
    }
}
