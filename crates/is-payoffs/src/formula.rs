//! A payoff typed as an expression, such as `max(mean(S1) - K, 0) * (min(S2) > 80)`.
//!
//! The text is parsed ([`syntax`]), given its meaning as a graph ([`lower`]), and compiled to run on blocks of paths
//! ([`program`]). From the graph come the structures that strategies use: an index option if the formula is one
//! ([`index`]), and otherwise margins and branches ([`branches`]).

mod branches;
mod claims;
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
mod syntax;

use std::collections::BTreeMap;
use std::sync::Arc;

use is_core::capability::{Claims, IndexOption};
use is_core::params::OneOr;
use is_core::{Branch, Contract, Error, Market, Paid, Payoff, Result, Row, Schedule, check};
use schemars::JsonSchema;
use serde::Deserialize;

use self::lower::{Lowered, Scope};
use self::program::Program;
use crate::equity::average::Dates;
use crate::equity::contract::{Amount, Terms, Walk};
use crate::equity::piecewise::Piecewise;
use crate::equity::{self, Shape};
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

    fn check_constants(&self) -> Result<()> {
        for (name, &value) in &self.constants {
            let shown: String = name.chars().take(60).flat_map(char::escape_debug).collect();
            if !name.starts_with(syntax::starts_name) || !name.chars().all(syntax::continues_name) {
                return Err(Error::invalid(shown, "is no name: use letters, digits and `_`, and start with a letter"));
            }
            if name.starts_with('S') && lower::asset_number(name).is_some() {
                return Err(Error::invalid(shown, "is the name of an asset"));
            }
            check::amount(&shown, value)?;
        }
        Ok(())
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
        self.check_constants().map_err(|error| error.within("constants"))?;
        let dates = Average::of(self.fixings, self.start, self.times.clone(), self.past.clone());
        let Dates { times: fixings, past } =
            dates.map_or(Ok(Dates::default()), |dates| dates.dates(maturity, spots.len()))?;
        let exercise = self.exercise.as_ref().filter(|exercise| exercise.is_early());
        let scope =
            Scope { constants: &self.constants, spots, maturity, past: &past, is_exercised: exercise.is_some() };
        let lowered = syntax::parse(&self.formula).and_then(|expression| lower::lower(&expression, &scope, fixings));
        let lowered = lowered.map_err(|fault| fault.in_text(&self.formula))?;
        if let Some(exercise) = exercise {
            return exercise.contract(self, market, maturity, self.barrier.as_ref());
        }
        let times = program::times(&lowered.graph, lowered.root, maturity);
        domain::check(&lowered, spots, &times).map_err(|fault| fault.in_text(&self.formula))?;
        let has_extremes = !lowered.graph.extremes.is_empty();
        let mut is_clash = false;
        let contract = terms.contract(&times, |schedule| {
            is_clash = has_extremes && schedule.continuous;
            Compiled::new(lowered, schedule)
        })?;
        if is_clash {
            let message = "cannot be continuous beside `lowest` or `highest`; write it in the formula, as in \
                           `... * (lowest(S) > 80)`";
            return Err(Error::invalid("barrier", message));
        }
        Ok(contract)
    }
}

struct Compiled {
    amount: Program,
    branches: Vec<Branch>,
    /// Computes the margins, or the index if there is one.
    margins: Program,
    index: Option<(IndexOption, Piecewise)>,
    /// One normal for each extreme in continuous time.
    auxiliary: usize,
    /// The claims, if there is no index.
    claims: Option<Claims>,
}

impl Compiled {
    fn new(Lowered { mut graph, root, .. }: Lowered, schedule: &Schedule) -> Self {
        let (amount, auxiliary) = (Program::new(&graph, &[root], schedule), graph.extremes.len());
        if let Some(found) = index::recognise(&graph, root, schedule) {
            let (index, shape) = (graph.sum(&found.index), Piecewise::new(vec![1.0], found.pieces));
            let margins = Program::new(&graph, &[index], schedule);
            return Self {
                amount,
                branches: shape.branches(),
                margins,
                index: Some((found.option, shape)),
                auxiliary,
                claims: None,
            };
        }
        let claims = claims::recognise(&graph, root, schedule);
        let derived = graph.value(root).is_none().then(|| branches::derive(&graph, root)).flatten();
        let (branches, graph, margins) = derived.unwrap_or_default();
        Self { amount, branches, margins: Program::new(&graph, &margins, schedule), index: None, auxiliary, claims }
    }
}

impl Amount for Compiled {
    fn pay(&self, walk: Walk) -> Row {
        self.amount.run(walk, |_| {})[self.amount.outputs[0]]
    }

    fn branches(&self) -> Vec<Branch> {
        self.branches.clone()
    }

    fn margins(&self, walk: Walk, margins: &mut [Row]) {
        let rows = self.margins.run(walk, |_| {});
        if let Some((_, shape)) = &self.index {
            return shape.margins(&[rows[self.margins.outputs[0]]], margins);
        }
        for (margin, &row) in margins.iter_mut().zip(&self.margins.outputs) {
            // A margin is undefined only outside the `if` that guards it, where the guard's margin leads the way.
            margin.update(|i, _| if rows[row][i].is_nan() { 1.0 } else { rows[row][i] });
        }
    }

    fn claims(&self, last: usize) -> Option<Claims> {
        self.index.as_ref().map(|(option, _)| Claims::of_option(option, last)).or_else(|| self.claims.clone())
    }

    fn index(&self) -> Option<IndexOption> {
        self.index.as_ref().map(|(option, _)| option.clone())
    }

    fn auxiliary(&self) -> usize {
        self.auxiliary
    }
}
