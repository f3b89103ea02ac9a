//! A script that pays once and never stops, written out date by date as one formula.
//!
//! An average that is kept in a variable is then a sum of prices, and the formula's own search finds the option on it.

use super::machine::Machine;
use crate::formula::compiled::Compiled;
use crate::formula::graph::{Graph, Id, Node};
use crate::formula::ops::{Binary, Unary};

/// The most nodes that are written out, which keeps it to milliseconds.
const MAX_NODES: usize = 50_000;

/// The discounted payment as an option on one index, if it is one.
pub(super) fn on_index(machine: &Machine) -> Option<Compiled> {
    let (code, timetable) = (&machine.code, &machine.timetable);
    let size: usize = timetable.turns.iter().map(|turn| code.blocks[turn.block].sources.len()).sum();
    if timetable.outputs > 1 || size > MAX_NODES {
        return None;
    }
    let mut graph = Graph::new(Vec::new(), &code.graph.spots);
    let mut state: Vec<Id> = code.state.iter().map(|variable| graph.number(variable.2)).collect();
    let mut payments = Vec::new();
    for turn in &timetable.turns {
        let (block, time) = (&code.blocks[turn.block], timetable.dates[turn.date]);
        let price = |graph: &mut Graph, asset: usize| {
            if time == 0.0 { graph.number(code.graph.spots[asset]) } else { graph.add(Node::At(asset, time.to_bits())) }
        };
        let copies = graph.substitute(&code.graph, &block.sources, |graph, id| match code.graph.node(id) {
            Node::Input(slot, _) => {
                Some(state.get(slot).copied().unwrap_or_else(|| graph.number(machine.given(turn, slot))))
            }
            Node::Price(asset) => Some(price(graph, asset)),
            Node::LogPrice(asset) => Some(price(graph, asset)).map(|price| graph.add(Node::Unary(Unary::Log, price))),
            _ => None,
        });
        block.updates.iter().for_each(|&(slot, value)| state[slot] = copies.of(value));
        if block.role.pays {
            let discount = graph.number(turn.discount);
            payments.push(graph.binary(Binary::Multiply, copies.of(block.effects.paid), discount));
        }
    }
    let root = payments.into_iter().reduce(|sum, payment| graph.binary(Binary::Add, sum, payment))?;
    Compiled::on_index(&mut graph, root, &timetable.schedule())
}
