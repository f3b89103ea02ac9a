//! A formula's ways to pay: where it is not zero, as an "or" of "ands" of smooth margins.
//!
//! A condition L > 0, with L linear in some nodes, is split at the outermost kink: w·max(a, b) + r > 0 becomes
//! "w·a + r > 0 or w·b + r > 0" if w is positive and "and" if not, an `if` becomes its two cases, and an extreme over
//! the fixings becomes the extremes over a few spans of them. What the ranges of the nodes decide is dropped. If the
//! result is too large the split is tried again in less detail, which leaves kinks inside the margins.
//!
//! A sum that always pays, such as a note, says nothing of its rare legs that way. So each leg adds the branches that
//! it would have alone.

use is_core::Branch;

use super::graph::{Graph, Id, Linear, Node, Span};
use super::ops::{Binary, Range, Unary};
use crate::equity::ON_THE_STRIKE;

/// How far to split.
#[derive(Clone, Copy)]
struct Detail {
    /// The spans into which an extreme over the fixings is cut.
    spans: usize,
    /// The most kinks in a sum that is split.
    kinks: usize,
    /// The most splits in succession.
    depth: usize,
    /// The most branches.
    branches: usize,
}

const DETAILS: [Detail; 8] = [
    Detail { spans: 26, kinks: 6, depth: 48, branches: 64 },
    Detail { spans: 8, kinks: 6, depth: 48, branches: 64 },
    Detail { spans: 3, kinks: 4, depth: 48, branches: 64 },
    Detail { spans: 1, kinks: 2, depth: 48, branches: 128 },
    Detail { spans: 1, kinks: 1, depth: 6, branches: 256 },
    Detail { spans: 1, kinks: 1, depth: 3, branches: 256 },
    Detail { spans: 1, kinks: 1, depth: 2, branches: 256 },
    Detail { spans: 1, kinks: 1, depth: 1, branches: 256 },
];
/// The most terms that one attempt may handle.
const WORK: usize = 30_000;

/// Margins that are all positive.
#[derive(Clone, Debug, Default, PartialEq)]
struct Clause {
    /// The one that is also the amount paid, up to a slowly varying factor.
    amount: Option<Id>,
    conditions: Vec<Id>,
}

/// The branches of `root`, and the node of each margin in a graph that extends `graph`; `None` if it is too intricate.
pub(super) fn derive(graph: &Graph, root: Id) -> Option<(Vec<Branch>, Graph, Vec<Id>)> {
    let whole = |this: &mut Splitter| this.nonzero(root, 0);
    let (mut clauses, graph) = attempt(graph, whole).unwrap_or_else(|| (Vec::new(), graph.clone()));
    let (legs, mut graph) = attempt(&graph, |this| this.legs(root, true, 0)).unwrap_or((Vec::new(), graph));
    if clauses.is_empty() && legs.is_empty() {
        return None;
    }
    if clauses.is_empty() && graph.linear([(root, 1.0)]).constant != 0.0 {
        clauses.push(Clause::default());
    }
    let legs: Vec<Clause> = legs.into_iter().filter(|leg| !clauses.contains(leg)).collect();
    clauses.extend(legs);
    let (mut margins, always) = (Vec::new(), graph.number(1.0));
    let mut number = |id: Id| {
        margins.iter().position(|&known| known == id).unwrap_or_else(|| {
            margins.push(id);
            margins.len() - 1
        })
    };
    let branches = clauses.into_iter().map(|Clause { amount, conditions }| match amount {
        Some(amount) => Branch::ramp([amount].into_iter().chain(conditions).map(&mut number)),
        None if conditions.is_empty() => Branch::step([number(always)]),
        None => Branch::step(conditions.into_iter().map(&mut number)),
    });
    Some((branches.collect(), graph, margins))
}

/// The clauses that `split` gives in the finest detail that it can, with the graph of their margins.
fn attempt(graph: &Graph, split: impl Fn(&mut Splitter) -> Clauses) -> Option<(Vec<Clause>, Graph)> {
    DETAILS.into_iter().find_map(|detail| {
        let mut splitter = Splitter { graph: graph.clone(), detail, work: 0 };
        Some((split(&mut splitter)?, splitter.graph))
    })
}

/// Each method gives the clauses of which one must hold, or `None` if that takes too many or too long.
struct Splitter {
    graph: Graph,
    detail: Detail,
    work: usize,
}

type Clauses = Option<Vec<Clause>>;

impl Splitter {
    fn spend(&mut self, work: usize) -> Option<()> {
        self.work += work;
        (self.work <= WORK).then_some(())
    }

    fn either(&self, mut clauses: Vec<Clause>, more: Vec<Clause>) -> Clauses {
        for clause in more {
            if !clauses.contains(&clause) {
                clauses.push(clause);
            }
        }
        (clauses.len() <= self.detail.branches).then_some(clauses)
    }

    fn both(&mut self, left: &[Clause], right: &[Clause]) -> Clauses {
        let mut clauses = Vec::new();
        for (a, b) in left.iter().flat_map(|a| right.iter().map(move |b| (a, b))) {
            let mut conditions = [&a.conditions[..], &b.conditions].concat();
            self.spend(1 + conditions.len() / 16)?;
            let mut amounts: Vec<Id> = a.amount.into_iter().chain(b.amount).collect();
            if amounts.len() == 2 {
                amounts.retain(|&id| self.graph.facts(id).range.low <= 0.0);
            }
            let amount = if let [amount] = amounts[..] { Some(amount) } else { None };
            conditions.extend(amounts);
            conditions.retain(|&id| Some(id) != amount);
            conditions.sort_unstable();
            conditions.dedup();
            clauses.push(Clause { amount, conditions });
        }
        self.either(Vec::new(), clauses)
    }

    /// Where `any` or else all of `cases` hold.
    fn combine<T>(&mut self, any: bool, cases: Vec<T>, mut of: impl FnMut(&mut Self, T) -> Clauses) -> Clauses {
        let mut clauses = if any { Vec::new() } else { vec![Clause::default()] };
        let count = cases.len();
        let mut amounts = 0;
        for case in cases {
            let more = of(self, case)?;
            amounts += usize::from(more.iter().any(|clause| clause.amount.is_some()));
            clauses = if any { self.either(clauses, more)? } else { self.both(&clauses, &more)? };
        }
        // The least of several amounts is none of them.
        Some(if !any && count > 2 && amounts > 2 { self.as_conditions(clauses) } else { clauses })
    }

    fn as_conditions(&self, mut clauses: Vec<Clause>) -> Vec<Clause> {
        for Clause { amount, conditions } in &mut clauses {
            conditions.extend(amount.take().filter(|&id| self.graph.facts(id).range.low <= 0.0));
        }
        clauses
    }

    /// Where `id` is not zero.
    fn nonzero(&mut self, id: Id, depth: usize) -> Clauses {
        self.combine(true, vec![1.0, -1.0], |this, sign| this.sign(id, sign, depth))
    }

    /// Where the legs of `id` pay: the terms of a sum, the cases of an `if`, and the excess over a floor or a cap.
    /// A formula that `is_whole` and has one leg has no more to say than [`Self::nonzero`].
    fn legs(&mut self, id: Id, is_whole: bool, depth: usize) -> Clauses {
        let linear = self.graph.linear([(id, 1.0)]);
        self.spend(1 + linear.terms.len())?;
        let terms: Vec<Id> = linear.terms.iter().filter(|(_, weight)| **weight != 0.0).map(|(&id, _)| id).collect();
        let is_whole = is_whole && terms.len() == 1 && linear.constant == 0.0;
        self.combine(true, terms, |this, term| {
            let (range, next) = (this.graph.facts(term).range, depth + 1);
            let can_vanish = range.low <= 0.0 && range.high >= 0.0;
            let is_level = |this: &Self, id: Id| this.graph.value(id).is_some_and(|level| level != 0.0);
            match this.graph.node(term) {
                _ if depth >= this.detail.depth => this.nonzero(term, depth),
                Node::If(condition, then, otherwise) => {
                    this.combine(true, vec![(true, then), (false, otherwise)], |this, (truth, case)| {
                        let mut within = this.legs(case, false, next)?;
                        within.extend((this.graph.value(case) != Some(0.0)).then(Clause::default));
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
                Node::Binary(..) | Node::Over(..) | Node::Unary(Unary::Sqrt | Unary::Square, _)
                    if can_vanish && !is_whole =>
                {
                    this.nonzero(term, next)
                }
                _ => Some(Vec::new()),
            }
        })
    }

    /// Where `sign` × `id` is positive.
    fn sign(&mut self, id: Id, sign: f64, depth: usize) -> Clauses {
        self.positive(self.graph.linear([(id, sign)]), depth)
    }

    /// Where the condition `id` has the value `truth`.
    fn condition(&mut self, id: Id, truth: bool, depth: usize) -> Clauses {
        let mut linear;
        if let Node::Binary(operation @ (Binary::Above | Binary::AtLeast), a, b) = self.graph.node(id) {
            let sign = if truth { 1.0 } else { -1.0 };
            linear = self.graph.linear([(a, sign), (b, -sign)]);
            if truth == (operation == Binary::AtLeast) {
                // Equality counts, and a sum of conditions or a capped price has it on a whole region.
                linear.constant += (ON_THE_STRIKE * linear.constant.abs()).max(1e-200);
            }
        } else {
            linear = self.graph.linear([(id, if truth { 1.0 } else { -1.0 })]);
            linear.constant += if truth { 0.0 } else { 1.0 };
        }
        self.positive(linear, depth).map(|clauses| self.as_conditions(clauses))
    }

    /// Where `linear` is positive.
    fn positive(&mut self, mut linear: Linear, depth: usize) -> Clauses {
        self.spend(1 + linear.terms.len())?;
        linear.terms.retain(|_, weight| *weight != 0.0);
        let ranges: Vec<Range> = (linear.terms.iter())
            .map(|(&id, &weight)| Binary::Multiply.range(self.graph.facts(id).range, Range::around([weight])))
            .collect();
        let range = ranges.iter().fold(Range::around([linear.constant]), |sum, &term| Binary::Add.range(sum, term));
        if range.high <= 0.0 || linear.terms.is_empty() {
            return Some(if range.high > 0.0 { vec![Clause::default()] } else { Vec::new() });
        }
        if depth < self.detail.depth {
            let terms: Vec<(Id, f64)> = linear.terms.iter().map(|(&id, &weight)| (id, weight)).collect();
            if linear.constant == 0.0
                && range.low <= 0.0
                && terms.len() > 1
                && ranges.iter().all(|term| term.low >= 0.0)
            {
                return self.combine(true, terms, |this, (id, weight)| this.sign(id, weight, depth + 1));
            }
            if let [(id, weight)] = terms[..]
                && let Some(clauses) = self.alone(id, weight, linear.constant, depth + 1)
            {
                return clauses;
            }
            let kinks: Vec<Id> = linear.terms.keys().copied().filter(|&id| self.is_kink(id)).collect();
            if let Some(&kink) = kinks.last().filter(|_| kinks.len() <= self.detail.kinks) {
                return self.split(linear, kink, depth + 1);
            }
        }
        Some(vec![Clause { amount: Some(self.graph.sum(&linear)), conditions: Vec::new() }])
    }

    fn is_kink(&self, id: Id) -> bool {
        match self.graph.node(id) {
            Node::If(..) | Node::Unary(Unary::Abs, _) => true,
            Node::Binary(Binary::Max | Binary::Min | Binary::Above | Binary::AtLeast, ..) => true,
            Node::Binary(Binary::Multiply, a, b) => {
                self.graph.facts(a).is_condition || self.graph.facts(b).is_condition
            }
            Node::Over(Binary::Max | Binary::Min, _, span) => {
                self.detail.spans.min(span.to) > 1 && span == self.graph.all_fixings()
            }
            _ => false,
        }
    }

    /// Where `linear` is positive, case by case of its term `kink`.
    fn split(&mut self, mut linear: Linear, kink: Id, depth: usize) -> Clauses {
        let weight = linear.terms.remove(&kink)?;
        let with = |this: &mut Self, (id, factor): (Id, f64)| {
            let mut case =
                this.graph.linear(linear.terms.iter().map(|(&id, &w)| (id, w)).chain([(id, factor * weight)]));
            case.constant += linear.constant;
            this.positive(case, depth)
        };
        let (zero, one) = (self.graph.number(0.0), self.graph.number(1.0));
        let (condition, then, otherwise) = match self.graph.node(kink) {
            Node::Unary(_, a) => return self.combine(weight > 0.0, vec![(a, 1.0), (a, -1.0)], with),
            Node::Binary(fold @ (Binary::Max | Binary::Min), ..) | Node::Over(fold, ..) => {
                let cases = self.contenders(kink, fold).into_iter().map(|id| (id, 1.0)).collect();
                return self.combine((weight > 0.0) == (fold == Binary::Max), cases, with);
            }
            Node::If(condition, then, otherwise) => (condition, then, otherwise),
            Node::Binary(Binary::Multiply, a, b) if self.graph.facts(a).is_condition => (a, b, zero),
            Node::Binary(Binary::Multiply, a, b) => (b, a, zero),
            _ => (kink, one, zero),
        };
        let pays = [with(self, (then, 1.0))?, with(self, (otherwise, 1.0))?];
        self.combine(true, vec![0, 1], |this, case| {
            // If the other case always holds, as the first of `a or b` does, this one need not exclude it.
            if pays[case].is_empty() || pays[1 - case].contains(&Clause::default()) {
                return Some(pays[case].clone());
            }
            let holds = this.condition(condition, case == 0, depth)?;
            this.both(&holds, &pays[case])
        })
    }

    /// The nodes of which `id` is the extreme.
    fn contenders(&mut self, id: Id, fold: Binary) -> Vec<Id> {
        if let Node::Over(_, body, Span { to, .. }) = self.graph.node(id) {
            let spans = self.detail.spans.min(to);
            let span = |k: usize| Span { from: k * to / spans, to: (k + 1) * to / spans };
            return (0..spans).rev().map(|k| self.graph.add(Node::Over(fold, body, span(k)))).collect();
        }
        let (mut open, mut found) = (vec![id], Vec::new());
        while let Some(id) = open.pop() {
            match self.graph.node(id) {
                Node::Binary(operation, a, b) if operation == fold => open.extend([b, a]),
                _ => found.push(id),
            }
        }
        found
    }

    /// Where `weight` × `id` + `constant` is positive, if a rule for a lone term applies.
    fn alone(&mut self, id: Id, weight: f64, constant: f64, depth: usize) -> Option<Clauses> {
        let is_floored = |id| self.graph.facts(id).range.low >= 0.0;
        Some(match self.graph.node(id) {
            _ if self.is_kink(id) => return None,
            Node::Over(fold @ (Binary::Max | Binary::Min), body, span)
                if !matches!(self.graph.node(body), Node::Price(_)) =>
            {
                let mut linear = self.graph.linear([(body, weight)]);
                linear.constant += constant;
                let on_some = (weight > 0.0) == (fold == Binary::Max);
                self.positive(linear, depth).map(|clauses| self.on_fixings(clauses, on_some, span))
            }
            _ if constant != 0.0 || self.graph.facts(id).range.low > 0.0 => return None,
            Node::Over(Binary::Add, body, span) if is_floored(body) => {
                let highest = self.graph.add(Node::Over(Binary::Max, body, span));
                self.sign(highest, weight, depth)
            }
            Node::Unary(Unary::Sqrt, a) => self.sign(a, weight, depth),
            Node::Binary(Binary::Power, a, _) if is_floored(a) => self.sign(a, weight, depth),
            Node::Unary(Unary::Square, a) => {
                self.combine(true, vec![1.0, -1.0], |this, sign| this.sign(a, sign, depth))
            }
            Node::Binary(operation @ (Binary::Multiply | Binary::Divide), a, b) => {
                self.combine(true, vec![1.0, -1.0], |this, sign| {
                    let right = this.sign(b, sign, depth)?;
                    let left = if right.is_empty() { Vec::new() } else { this.sign(a, sign * weight, depth)? };
                    let right = if operation == Binary::Divide { this.as_conditions(right) } else { right };
                    this.both(&left, &right)
                })
            }
            _ => return None,
        })
    }

    /// Where one of `clauses` holds on some fixing of `span`, or else on all of them.
    fn on_fixings(&mut self, clauses: Vec<Clause>, on_some: bool, span: Span) -> Vec<Clause> {
        let graph = &mut self.graph;
        let (mut margins, always) = (Vec::new(), graph.number(1.0));
        for Clause { amount, conditions } in &clauses {
            let least = amount.iter().chain(conditions).copied().reduce(|a, b| graph.binary(Binary::Min, a, b));
            margins.push(least.unwrap_or(always));
        }
        if !on_some {
            margins = margins.into_iter().reduce(|a, b| graph.binary(Binary::Max, a, b)).into_iter().collect();
        }
        let is_amount = clauses.iter().all(|clause| clause.amount.is_some() && clause.conditions.is_empty());
        let margins = margins
            .into_iter()
            .map(|id| graph.add(Node::Over(if on_some { Binary::Max } else { Binary::Min }, id, span)));
        let clause =
            |id| Clause { amount: is_amount.then_some(id), conditions: if is_amount { Vec::new() } else { vec![id] } };
        margins.map(clause).collect()
    }
}
