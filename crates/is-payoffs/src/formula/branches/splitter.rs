//! Where a formula is positive, as an "or" of "ands" of margins.
//!
//! A condition L > 0, with L linear in some nodes, is split at the outermost kink: w·max(a, b) + r > 0 becomes
//! "w·a + r > 0 or w·b + r > 0" if w is positive and "and" if not, an `if` becomes its two cases, and an extreme over
//! the fixings becomes the extremes over a few spans of them. What the ranges of the nodes decide is dropped. If the
//! result is too large the split is tried again in less detail, which leaves kinks inside the margins.

use is_math::sort;

use crate::equity::ON_THE_STRIKE;
use crate::formula::graph::{Graph, Id, Linear, Node, Span};
use crate::formula::ops::{Binary, Range, Unary};

/// How far to split.
#[derive(Clone, Copy)]
pub(super) struct Detail {
    /// The spans into which an extreme over the fixings is cut.
    pub(super) spans: usize,
    /// The most kinks in a sum that is split.
    pub(super) kinks: usize,
    /// The most splits in succession.
    pub(super) depth: usize,
    /// The most branches.
    pub(super) branches: usize,
}

/// The most terms that one attempt may handle.
const WORK: usize = 30_000;

/// Margins that are all positive.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Clause {
    /// The one that is also the amount paid, up to a slowly varying factor.
    pub(super) amount: Option<Id>,
    pub(super) conditions: Vec<Id>,
}

/// Each method gives the clauses of which one must hold, or `None` if that takes too many or too long.
pub(super) struct Splitter {
    pub(super) graph: Graph,
    pub(super) detail: Detail,
    pub(super) work: usize,
}

pub(super) type Clauses = Option<Vec<Clause>>;

impl Splitter {
    pub(super) fn spend(&mut self, work: usize) -> Option<()> {
        self.work += work;
        (self.work <= WORK).then_some(())
    }

    pub(super) fn either(&self, mut clauses: Vec<Clause>, more: Vec<Clause>) -> Clauses {
        for clause in more {
            if !clauses.contains(&clause) {
                clauses.push(clause);
            }
        }
        (clauses.len() <= self.detail.branches).then_some(clauses)
    }

    pub(super) fn both(&mut self, left: &[Clause], right: &[Clause]) -> Clauses {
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
            sort::by(&mut conditions, Ord::cmp);
            conditions.dedup();
            clauses.push(Clause { amount, conditions });
        }
        self.either(Vec::new(), clauses)
    }

    /// Where `any` or else all of `cases` hold.
    pub(super) fn combine<T>(
        &mut self,
        any: bool,
        cases: Vec<T>,
        mut of: impl FnMut(&mut Self, T) -> Clauses,
    ) -> Clauses {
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

    pub(super) fn as_conditions(&self, mut clauses: Vec<Clause>) -> Vec<Clause> {
        for Clause { amount, conditions } in &mut clauses {
            conditions.extend(amount.take().filter(|&id| self.graph.facts(id).range.low <= 0.0));
        }
        clauses
    }

    /// Where `id` is not zero.
    pub(super) fn nonzero(&mut self, id: Id, depth: usize) -> Clauses {
        self.combine(true, vec![1.0, -1.0], |this, sign| this.sign(id, sign, depth))
    }

    /// Where `sign` × `id` is positive.
    fn sign(&mut self, id: Id, sign: f64, depth: usize) -> Clauses {
        self.positive(self.graph.linear([(id, sign)]), depth)
    }

    /// Where the condition `id` has the value `truth`.
    pub(super) fn condition(&mut self, id: Id, truth: bool, depth: usize) -> Clauses {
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
    pub(super) fn positive(&mut self, mut linear: Linear, depth: usize) -> Clauses {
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
