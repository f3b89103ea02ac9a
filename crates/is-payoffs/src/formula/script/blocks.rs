//! Turns each block into one function of the state and the day's prices.
//!
//! Both sides of every `if` are computed, and each variable then takes the side that holds. So a block is a graph like
//! a formula's, whose roots are the next state, what it pays, whether it stops, and the price of a call.

use std::collections::{BTreeMap, BTreeSet};

use is_core::params;

use super::syntax::{self, Action, Statement};
use super::timetable::{Dates, Role};
use crate::formula::fault::Fault;
use crate::formula::graph::{Graph, Id, Node};
use crate::formula::lower::{Lowering, Scope};
use crate::formula::ops::Binary;
use crate::formula::syntax::Expression;
use crate::formula::variables::{self, Variables};

/// The most nodes, each of which takes a row of the machine.
const MAX_NODES: usize = 50_000;
/// The most variables that an error offers in place of a name.
const MAX_LISTED: usize = 50;

/// A script with its meaning. The [inputs](Node::Input) are the state's variables, then `now`, then the `values` of
/// the block's schedule.
pub(super) struct Code {
    pub(super) graph: Graph,
    /// For each node, the byte of the script where it first arose.
    pub(super) origins: Vec<usize>,
    /// Each variable's name, node, and value before today's blocks.
    pub(super) state: Vec<(String, Id, f64)>,
    pub(super) blocks: Vec<Block>,
}

pub(super) struct Block {
    pub(super) role: Role,
    pub(super) effects: Effects,
    /// The number of each variable of the state that it sets, with the next value.
    pub(super) updates: Vec<(usize, Id)>,
    /// The nodes that those are computed from, in order.
    pub(super) sources: Vec<Id>,
}

/// What a block does, if the issuer does not call.
#[derive(Clone, Copy)]
pub(super) struct Effects {
    /// The sum of its payments.
    pub(super) paid: Id,
    /// 1 if it has stopped.
    pub(super) stopped: Id,
    /// 1 if it has come to a `call`.
    pub(super) is_callable: Id,
    /// What it pays in all if the issuer calls, at the cheapest of those.
    pub(super) called: Id,
}

impl Effects {
    pub(super) fn ids(self) -> [Id; 4] {
        [self.paid, self.stopped, self.is_callable, self.called]
    }
}

impl Block {
    pub(super) fn roots(&self) -> impl Iterator<Item = Id> {
        self.effects.ids().into_iter().chain(self.updates.iter().map(|update| update.1))
    }
}

/// A variable that starts as 0 or 1 and is only ever set to conditions is one itself, so that `if hit` has a meaning.
pub(super) fn lower(
    parsed: &[syntax::Block],
    scope: &Scope,
    state: &BTreeMap<String, f64>,
    schedules: &[Dates],
) -> Result<Code, Fault> {
    let mut flags: BTreeSet<usize> =
        state.values().enumerate().filter(|(_, x)| [0.0, 1.0].contains(x)).map(|x| x.0).collect();
    loop {
        let mut lowering = Lowering::new(scope, Vec::new(), Some(Variables::default()));
        let input = |(slot, (name, &value)): (usize, (&String, &f64))| {
            (name.clone(), lowering.graph.add(Node::Input(slot, flags.contains(&slot))), value)
        };
        let state: Vec<_> = state.iter().enumerate().map(input).collect();
        let mut compiler = Compiler { lowering, scope, state: &state, given: Vec::new() };
        let blocks = parsed.iter().map(|block| compiler.block(block, schedules)).collect::<Result<Vec<_>, _>>()?;
        let (Lowering { graph, origins, .. }, before) = (compiler.lowering, flags.len());
        for &(slot, value) in blocks.iter().flat_map(|block| &block.updates) {
            flags.retain(|&flag| flag != slot || graph.facts(value).is_condition);
        }
        if flags.len() == before {
            return Ok(Code { graph, origins, state, blocks });
        }
    }
}

struct Compiler<'a> {
    lowering: Lowering<'a>,
    scope: &'a Scope<'a>,
    state: &'a [(String, Id, f64)],
    /// The names in the `values` of the block's schedule.
    given: Vec<&'a str>,
}

/// All that a block has done up to some place.
struct Place {
    known: BTreeMap<String, Option<Id>>,
    effects: Effects,
}

impl<'a> Compiler<'a> {
    fn graph(&mut self) -> &mut Graph {
        &mut self.lowering.graph
    }

    fn variables(&mut self) -> &mut Variables {
        self.lowering.variables.get_or_insert_default()
    }

    fn block(&mut self, block: &syntax::Block, schedules: &'a [Dates]) -> Result<Block, Fault> {
        let names: Vec<&str> = schedules.iter().map(|dates| dates.name.as_str()).collect();
        let unknown = || Fault::new(block.at, params::unknown("schedule", block.schedule, &names));
        let schedule = names.iter().position(|&name| name == block.schedule).ok_or_else(unknown)?;
        self.given = schedules[schedule].values.iter().map(|(name, _)| name.as_str()).collect();
        let mut known: BTreeMap<_, _> = self.state.iter().map(|(name, id, _)| (name.clone(), Some(*id))).collect();
        for (slot, name) in (self.state.len()..).zip(["now"].into_iter().chain(self.given.clone())) {
            known.insert(name.to_owned(), Some(self.graph().add(Node::Input(slot, false))));
        }
        self.variables().known = known;
        let zero = self.graph().number(0.0);
        let start = Effects { paid: zero, stopped: zero, is_callable: zero, called: zero };
        let effects = self.statements(&block.statements, start)?;
        let Variables { known, unread } = std::mem::take(self.variables());
        if let Some((name, &at)) = unread.iter().min_by_key(|(_, at)| **at) {
            return Err(Fault::new(at, self.never_read(name)));
        }
        let mut updates = Vec::new();
        for (slot, (name, before, _)) in self.state.iter().enumerate() {
            let Some(after) = known[name].filter(|after| after != before) else { continue };
            // A copy, since the variable that it comes from may be set too.
            let is_variable = matches!(self.graph().node(after), Node::Input(..));
            updates.push((slot, if is_variable { self.graph().binary(Binary::Max, after, after) } else { after }));
        }
        self.lowering.made(block.at, zero)?;
        let calls = effects.is_callable != zero;
        let role = Role { schedule, pays: calls || effects.paid != zero, stops: calls || effects.stopped != zero };
        let block = Block { role, effects, updates, sources: Vec::new() };
        Ok(Block { sources: self.graph().sources(&block.roots().collect::<Vec<_>>()), ..block })
    }

    fn never_read(&self, name: &str) -> String {
        let names: Vec<&str> = self.state.iter().map(|(name, ..)| name.as_str()).collect();
        let unknown = params::unknown("variable", name, &names[..names.len().min(MAX_LISTED)]);
        let advice = match unknown.split_once("; ") {
            Some((_, advice)) if advice.starts_with("did") => advice.to_owned(),
            Some((_, advice)) if !names.is_empty() => format!("{advice}, or add it to `state`"),
            _ => "to keep it for later dates, add it to `state`".to_owned(),
        };
        format!("`{name}` is not in `state`, and its block never reads it after this; {advice}")
    }

    fn statements(&mut self, statements: &[Statement], mut effects: Effects) -> Result<Effects, Fault> {
        for &Statement { at, ref action } in statements {
            let Effects { paid, stopped, is_callable, called } = effects;
            match action {
                Action::Set(name, value) => self.set(at, name, value, stopped)?,
                Action::Pay(amount) => {
                    let sum = self.plus(paid, amount)?;
                    effects.paid = self.choose(stopped, paid, sum);
                }
                Action::Call(amount) => {
                    let (sum, one) = (self.plus(paid, amount)?, self.graph().number(1.0));
                    let cheaper = self.graph().binary(Binary::Min, called, sum);
                    let least = self.choose(is_callable, cheaper, sum);
                    effects.called = self.choose(stopped, called, least);
                    effects.is_callable = self.choose(stopped, is_callable, one);
                }
                Action::Stop => effects.stopped = self.graph().number(1.0),
                Action::If(arms, otherwise) => effects = self.conditional(at, arms, otherwise, effects)?,
            }
            self.lowering.made(at, effects.paid)?;
            self.check_size(at)?;
        }
        Ok(effects)
    }

    fn check_size(&mut self, at: usize) -> Result<(), Fault> {
        let message = || Fault::new(at, format!("the script takes more than {MAX_NODES} operations"));
        (self.graph().len() <= MAX_NODES).then_some(()).ok_or_else(message)
    }

    fn plus(&mut self, paid: Id, amount: &Expression) -> Result<Id, Fault> {
        let amount = self.lowering.expression(amount)?;
        Ok(if self.graph().value(paid) == Some(0.0) { amount } else { self.graph().binary(Binary::Add, paid, amount) })
    }

    fn choose(&mut self, condition: Id, then: Id, otherwise: Id) -> Id {
        match [then, otherwise].map(|id| self.graph().value(id)) {
            _ if then == otherwise => then,
            [Some(1.0), Some(0.0)] => condition,
            _ => self.graph().add(Node::If(condition, then, otherwise)),
        }
    }

    fn set(&mut self, at: usize, name: &str, value: &Expression, stopped: Id) -> Result<(), Fault> {
        let is_state = self.state.binary_search_by(|(other, ..)| other.as_str().cmp(name)).is_ok();
        let fixed = match name {
            _ if self.scope.constants.contains_key(name) => Some("a constant; a variable belongs in `state`"),
            _ if self.given.contains(&name) => Some("one of the schedule's `values`"),
            _ if variables::is_asset(name) => Some("a price"),
            "T" if !is_state => Some("the maturity"),
            _ => None,
        };
        if let Some(what) = fixed {
            return Err(Fault::new(at, format!("`{name}` cannot be set: it is {what}")));
        }
        let mut value = self.lowering.expression(value)?;
        match self.variables().known.get(name).copied().flatten().filter(|_| is_state) {
            Some(before) => value = self.choose(stopped, before, value),
            None => _ = self.variables().unread.insert(name.to_owned(), at),
        }
        self.variables().known.insert(name.to_owned(), Some(value));
        Ok(())
    }

    fn conditional(
        &mut self,
        at: usize,
        arms: &[(Expression, Vec<Statement>)],
        otherwise: &[Statement],
        effects: Effects,
    ) -> Result<Effects, Fault> {
        let after = |this: &mut Self, statements| {
            let before = this.variables().known.clone();
            let effects = this.statements(statements, effects)?;
            Ok(Place { known: std::mem::replace(&mut this.variables().known, before), effects })
        };
        let mut places = Vec::new();
        for (condition, statements) in arms {
            places.push((self.lowering.condition(condition)?, after(self, statements)?));
        }
        let mut place = after(self, otherwise)?;
        for (condition, then) in places.into_iter().rev() {
            place = self.join(condition, &then, &place);
            self.check_size(at)?;
        }
        self.variables().known = place.known;
        Ok(place.effects)
    }

    /// The place where the two sides of `condition` meet again. A side that has stopped need not have set a variable.
    fn join(&mut self, condition: Id, then: &Place, otherwise: &Place) -> Place {
        let [has_stopped, other_has_stopped] =
            [then, otherwise].map(|place| self.graph().value(place.effects.stopped) == Some(1.0));
        let mut known = BTreeMap::new();
        for name in then.known.keys().chain(otherwise.known.keys().filter(|name| !then.known.contains_key(*name))) {
            let value = match [then, otherwise].map(|place| place.known.get(name).copied().flatten()) {
                [Some(a), Some(b)] => Some(self.choose(condition, a, b)),
                [None, only] if has_stopped => only,
                [only, None] if other_has_stopped => only,
                _ => None,
            };
            known.insert(name.clone(), value);
        }
        let (a, b) = (then.effects.ids(), otherwise.effects.ids());
        let [paid, stopped, is_callable, called] = std::array::from_fn(|k| self.choose(condition, a[k], b[k]));
        Place { known, effects: Effects { paid, stopped, is_callable, called } }
    }
}
