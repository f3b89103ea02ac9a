//! The branches that each leg of a sum would have alone.

use super::splitter::{Clause, Clauses, Splitter};
use crate::formula::graph::{Graph, Id, Linear, Node};
use crate::formula::ops::{Binary, Range, Unary};

impl Splitter {
    /// Where the legs of `id` pay: the terms of a sum, the cases of an `if`, and the excess over a floor or a cap.
    /// A formula that `is_whole` and has one leg has no more to say than [`Self::nonzero`].
    pub(super) fn legs(&mut self, id: Id, is_whole: bool, depth: usize) -> Clauses {
        let linear = self.graph.linear([(id, 1.0)]);
        self.spend(1 + linear.terms.len())?;
        let terms: Vec<Id> = linear.terms.iter().filter(|(_, weight)| **weight != 0.0).map(|(&id, _)| id).collect();
        let is_whole = is_whole && terms.len() == 1 && linear.constant == 0.0;
        self.combine(true, terms, |this, term| {
            let (range, next) = (this.graph.facts(term).range, depth + 1);
            let can_vanish = range.low <= 0.0 && range.high >= 0.0;
            let is_level = |this: &Self, id: Id| this.graph.value(id).is_some_and(|level| level != 0.0);
            match this.graph.node(term) {
                _ if depth >= this.detail.depth && !is_whole => this.nonzero(term, depth),
                Node::If(condition, then, otherwise) if !this.graph.facts(term).is_condition => {
                    // With one case of zero, where the other holds is where the term pays.
                    let is_plain = is_whole && [then, otherwise].iter().any(|&id| this.graph.value(id) == Some(0.0));
                    this.combine(true, vec![(true, then), (false, otherwise)], |this, (truth, case)| {
                        let mut within = this.legs(case, false, next)?;
                        within.extend((!is_plain && this.graph.value(case) != Some(0.0)).then(Clause::default));
                        let holds = this.condition(condition, truth, next)?;
                        this.both(&holds, &within)
                    })
                }
                Node::Binary(fold @ (Binary::Max | Binary::Min), a, b) if is_level(this, a) || is_level(this, b) => {
                    let sign = if (fold == Binary::Max) == is_level(this, b) { 1.0 } else { -1.0 };
                    this.positive(this.graph.linear([(a, sign), (b, -sign)]), next)
                }
                // A sum with a factor, such as a knock-out on a note.
                Node::Binary(Binary::Multiply, a, b) => {
                    let own = if is_whole { Vec::new() } else { this.nonzero(term, next)? };
                    let is_sum = |this: &Self, id: Id| {
                        matches!(this.graph.node(id), Node::Binary(Binary::Add | Binary::Subtract, ..) | Node::If(..))
                    };
                    let sums = [(a, b), (b, a)].into_iter().filter(|&(sum, _)| is_sum(this, sum)).collect();
                    let inner = this.combine(true, sums, |this, (sum, factor)| {
                        let (legs, factor) = (this.legs(sum, false, next)?, this.nonzero(factor, next)?);
                        let factor = this.as_conditions(factor);
                        if legs.is_empty() { Some(legs) } else { this.both(&legs, &factor) }
                    })?;
                    this.either(own, inner)
                }
                Node::If(..) | Node::Binary(..) | Node::Over(..) | Node::Unary(Unary::Sqrt | Unary::Square, _)
                    if can_vanish && !is_whole =>
                {
                    this.nonzero(term, next)
                }
                _ => Some(Vec::new()),
            }
        })
    }
}

/// Whether `root` is a sum of legs that never lose, whose own branches are those of its legs.
pub(super) fn is_sum_of_gains(graph: &Graph, root: Id) -> bool {
    let Linear { constant, terms } = graph.linear([(root, 1.0)]);
    constant == 0.0
        && terms.len() > 1
        && terms.iter().all(|(&id, &weight)| weight > 0.0 && graph.facts(id).range.low == 0.0)
}

/// `legs`, each with one more condition if `root` can be zero: a level margin that is −∞ where the legs cancel.
pub(super) fn unless_cancelled(graph: &mut Graph, root: Id, mut legs: Vec<Clause>) -> Vec<Clause> {
    let Range { low, high } = graph.facts(root).range;
    if low > 0.0 || high < 0.0 {
        return legs;
    }
    let [zero, holds, fails] = [0.0, 1.0, f64::NEG_INFINITY].map(|x| graph.number(x));
    let mut any = zero;
    for Clause { amount, conditions } in &legs {
        let least = amount.iter().chain(conditions).fold(holds, |a, &b| graph.binary(Binary::Min, a, b));
        any = graph.binary(Binary::Max, any, least);
    }
    let size = graph.add(Node::Unary(Unary::Abs, root));
    let (pays, is_in_a_leg) = (graph.binary(Binary::Above, size, zero), graph.binary(Binary::Above, any, zero));
    let if_zero = graph.add(Node::If(is_in_a_leg, fails, holds));
    let guard = graph.add(Node::If(pays, holds, if_zero));
    legs.iter_mut().for_each(|leg| leg.conditions.push(guard));
    legs
}
