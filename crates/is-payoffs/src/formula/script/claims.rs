//! Recognises a script whose state takes few values, and writes it as [`Claims`] with a claim for each.
//!
//! The states that can be reached are followed from today. With the numbers of one put in, a block is a function of the
//! day's prices alone. It must be piecewise linear in one gauge of them, and its next state piecewise constant.

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use is_core::Schedule;
use is_core::capability::{CallableClaims, Case, Claims, Event, Fold, Gauge, Payment, Piece};
use is_math::sort;

use super::machine::Machine;
use super::timetable::Turn;
use crate::formula::gauges::{Gauges, shared};
use crate::formula::graph::{Graph, Node};

/// The most states on one date. A recursion takes as long as this many barriers would.
const MAX_STATES: usize = 400;
/// The most events, and the most nodes in all the blocks that are worked out. Each keeps the search to milliseconds.
const MAX_EVENTS: usize = 100_000;
const MAX_WORK: usize = 50_000;
/// Numbers that differ only in this many last bits are one state: sums of the same terms differ by their order.
const ROUNDED_BITS: u32 = 8;

type Key = Vec<u64>;

fn key(numbers: impl IntoIterator<Item = f64>) -> Key {
    numbers.into_iter().map(|x| ((x + 0.0).to_bits() + (1 << (ROUNDED_BITS - 1))) >> ROUNDED_BITS).collect()
}

/// What a block does in one state, on a range of its gauge. An amount is a constant and a slope.
#[derive(PartialEq)]
struct Outcome {
    paid: (f64, f64),
    called: Option<(f64, f64)>,
    /// `None` if it stops.
    next: Option<Vec<f64>>,
}

/// What a block does in one state.
struct Rule {
    /// On any date.
    gauge: Gauge,
    /// Each outcome with the upper end of its range, rising.
    outcomes: Vec<(f64, Outcome)>,
}

impl Rule {
    fn is_idle(&self, state: &[f64]) -> bool {
        matches!(&self.outcomes[..], [(_, Outcome { paid: (0.0, 0.0), called: None, next: Some(next) })] if next == state)
    }
}

struct Search<'a> {
    machine: &'a Machine,
    schedule: Schedule,
    /// By block, whether the date is today, the state, and the date's own numbers.
    rules: HashMap<(usize, bool, Key), Rc<Rule>>,
    work: usize,
}

/// `None` if there is a call today, which the issuer must decide before the next date's price is known.
pub(super) fn recognise(machine: &Machine) -> Option<CallableClaims> {
    let (timetable, mut events, mut count) = (&machine.timetable, Vec::new(), 0);
    let mut search = Search { machine, schedule: timetable.schedule(), rules: HashMap::new(), work: 0 };
    // Today's blocks are certain, and count as the first events of the next date.
    let first = timetable.dates.iter().position(|&time| time > 0.0)?;
    machine.call_dates().iter().all(|&date| date >= first).then_some(())?;
    let mut calls = Vec::new();
    let today: Vec<f64> = machine.code.state.iter().map(|variable| variable.2).collect();
    let mut held = BTreeMap::from([(key(today.clone()), (today, 0))]);
    for turn in &timetable.turns {
        let mut moving = Vec::new();
        for (key, (state, claim)) in std::mem::take(&mut held) {
            match search.rule(turn, &state)? {
                rule if rule.is_idle(&state) => _ = held.insert(key, (state, claim)),
                rule => moving.push((claim, rule)),
            }
        }
        // A claim that has an event gets a new number after it, so that the order of a date's events does not matter.
        for (claim, rule) in moving {
            let (mut cases, mut from) = (Vec::new(), f64::NEG_INFINITY);
            for (to, outcome) in &rule.outcomes {
                let mut number = |state: &Vec<f64>| {
                    let fresh = || {
                        count += 1;
                        (state.clone(), count)
                    };
                    held.entry(key(state.iter().copied())).or_insert_with(fresh).1
                };
                let next = Vec::from_iter(outcome.next.as_ref().map(&mut number));
                cases.push(Case::new(from, *to, payments(turn, outcome.paid, next.is_empty()), next));
                from = *to;
            }
            let call = |(_, outcome): &(f64, Outcome)| outcome.called.map(|called| payments(turn, called, true));
            calls.push(rule.outcomes.iter().map(call).collect());
            let mut gauge = rule.gauge.clone();
            gauge.terms.iter_mut().for_each(|term| term.date = turn.date);
            events.push(Event::new(turn.date.max(first), claim, gauge, cases));
        }
        (held.len() <= MAX_STATES && events.len() <= MAX_EVENTS).then_some(())?;
    }
    (!events.is_empty()).then(|| CallableClaims::new(Claims::new(events, Vec::new()), calls))
}

/// What an amount adds to the value and to the cash flows.
fn payments(turn: &Turn, (constant, slope): (f64, f64), stops: bool) -> Vec<Payment> {
    let mut payments = Vec::new();
    if (constant, slope) != (0.0, 0.0) {
        payments.push(Payment::new(turn.discount * constant, turn.discount * slope));
        payments.extend(turn.payment_output.map(|output| Payment::new(constant, slope).with_output(output)));
    }
    payments.extend(turn.stop_output.filter(|_| stops).map(|output| Payment::new(1.0, 0.0).with_output(output)));
    payments
}

impl Search<'_> {
    fn rule(&mut self, turn: &Turn, state: &[f64]) -> Option<Rc<Rule>> {
        let machine = self.machine;
        let (graph, block) = (&machine.code.graph, &machine.code.blocks[turn.block]);
        let given = block.sources.iter().filter_map(|&id| match graph.node(id) {
            Node::Input(slot, _) if slot >= state.len() => Some(machine.given(turn, slot)),
            _ => None,
        });
        let is_today = machine.timetable.dates[turn.date] == 0.0;
        let key = (turn.block, is_today, state.iter().copied().chain(given).map(f64::to_bits).collect());
        if !self.rules.contains_key(&key) {
            self.work += block.sources.len() + state.len();
            let rule = (self.work <= MAX_WORK).then(|| self.work_out(turn, state, is_today))??;
            self.rules.insert(key.clone(), Rc::new(rule));
        }
        self.rules.get(&key).cloned()
    }

    fn work_out(&self, turn: &Turn, state: &[f64], is_today: bool) -> Option<Rule> {
        let (original, block) = (&self.machine.code.graph, &self.machine.code.blocks[turn.block]);
        let mut graph = Graph::new(Vec::new(), &original.spots);
        let copies = graph.substitute(original, &block.sources, |graph, id| {
            Some(graph.number(match original.node(id) {
                Node::Input(slot, _) => state.get(slot).copied().unwrap_or_else(|| self.machine.given(turn, slot)),
                Node::Price(asset) if is_today => original.spots[asset],
                Node::LogPrice(asset) if is_today => original.spots[asset].ln(),
                _ => return None,
            }))
        });
        let mut gauges = Gauges::new(&graph, &self.schedule);
        let curves = block.roots().map(|root| gauges.curve(copies.of(root), 0)).collect::<Option<Vec<_>>>()?;
        let gauge =
            shared(&curves)?.map_or_else(|| Gauge::new(Vec::new(), Fold::Sum), |gauge| gauges.get(gauge).clone());
        let ends = curves.iter().flat_map(|(_, curve)| curve.pieces()).map(|piece| piece.to);
        let mut ends: Vec<f64> = ends.filter(|&end| end > 0.0).collect();
        sort::numbers(&mut ends);
        ends.dedup();
        let mut outcomes: Vec<(f64, Outcome)> = Vec::new();
        for to in ends {
            let line = |pieces: &[Piece]| {
                let piece = pieces.get(pieces.partition_point(|piece| piece.to < to))?;
                (piece.constant.is_finite() && piece.slope.is_finite()).then_some((piece.constant, piece.slope))
            };
            let lines = curves.iter().map(|(_, curve)| line(curve.pieces())).collect::<Option<Vec<_>>>()?;
            let [paid, stopped, is_callable, called, ref values @ ..] = lines[..] else { return None };
            let mut next = (stopped.0 == 0.0).then(|| state.to_vec());
            for (&(slot, _), &(constant, slope)) in block.updates.iter().zip(values) {
                if let Some(next) = &mut next {
                    next[slot] = (slope == 0.0).then_some(constant)?;
                }
            }
            let outcome = Outcome { paid, called: (is_callable.0 != 0.0).then_some(called), next };
            outcomes.pop_if(|last| last.1 == outcome);
            outcomes.push((to, outcome));
        }
        Some(Rule { gauge, outcomes })
    }
}
