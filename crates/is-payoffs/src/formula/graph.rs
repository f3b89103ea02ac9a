//! A formula as a graph: each distinct subexpression once, after its operands, with constants folded.

use std::collections::{BTreeMap, HashMap};

use is_math::sort;

use super::ops::{Binary, Range, Unary};

/// A node's position in its [`Graph`].
pub(super) type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    /// The bits of a number.
    Number(u64),
    /// An asset's price on the fixing at hand. It has a value only inside an [`Node::Over`].
    Price(usize),
    /// The logarithm of that price.
    LogPrice(usize),
    /// An asset's price at the time with these bits.
    At(usize, u64),
    /// A running node's value on the fixing before. On the first it is the number with these bits: its value today.
    Previous(Id, u64),
    /// An asset's lowest (`Min`) or highest (`Max`) price in continuous time, from today to maturity.
    Extreme(Binary, usize),
    /// A script's number of this slot, such as a variable before a block, and whether it is always 0 or 1.
    Input(usize, bool),
    /// A node folded over some of the fixings by `Add`, `Max` or `Min`.
    Over(Binary, Id, Span),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    /// The second where the first is 1, and the third where it is 0.
    If(Id, Id, Id),
}

impl Node {
    pub(super) fn operands(self) -> impl Iterator<Item = Id> {
        let (ids, count) = match self {
            Self::Over(_, a, _) | Self::Unary(_, a) | Self::Previous(a, _) => ([a, 0, 0], 1),
            Self::Binary(_, a, b) => ([a, b, 0], 2),
            Self::If(a, b, c) => ([a, b, c], 3),
            _ => ([0; 3], 0),
        };
        ids.into_iter().take(count)
    }

    /// The same operation on other operands.
    pub(super) fn map(self, new: impl Fn(Id) -> Id) -> Self {
        match self {
            Self::Previous(a, today) => Self::Previous(new(a), today),
            Self::Over(fold, a, span) => Self::Over(fold, new(a), span),
            Self::Unary(operation, a) => Self::Unary(operation, new(a)),
            Self::Binary(operation, a, b) => Self::Binary(operation, new(a), new(b)),
            Self::If(a, b, c) => Self::If(new(a), new(b), new(c)),
            leaf => leaf,
        }
    }
}

/// The fixings numbered `from` up to but not including `to`, in order of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Span {
    pub(super) from: usize,
    pub(super) to: usize,
}

/// What is known of a node without a path.
#[derive(Clone, Copy, Debug)]
pub(super) struct Facts {
    pub(super) range: Range,
    /// Whether it is always 0 or 1.
    pub(super) is_condition: bool,
    /// Whether it has a value on each fixing, and not one for the path.
    pub(super) is_running: bool,
}

/// `constant` + Σ weight × node, where no node is a sum or a multiple.
#[derive(Clone, Debug, Default)]
pub(super) struct Linear {
    pub(super) constant: f64,
    /// Weights of zero stay, since their nodes may be NaN.
    pub(super) terms: BTreeMap<Id, f64>,
}

/// The ids of some nodes, in order, each with that of its copy.
pub(super) struct Copies(Vec<(Id, Id)>);

impl Copies {
    pub(super) fn of(&self, id: Id) -> Id {
        self.0[self.0.partition_point(|pair| pair.0 < id)].1
    }
}

#[derive(Clone, Default)]
pub(super) struct Graph {
    nodes: Vec<(Node, Facts)>,
    known: HashMap<Node, Id>,
    /// The fixing dates, in order.
    pub(super) fixings: Vec<f64>,
    /// Each asset's price today.
    pub(super) spots: Vec<f64>,
    /// The [`Node::Extreme`]s that the formula needs, in the order of their normals.
    pub(super) extremes: Vec<Id>,
}

impl Graph {
    pub(super) fn new(mut fixings: Vec<f64>, spots: &[f64]) -> Self {
        sort::numbers(&mut fixings);
        Self { fixings, spots: spots.to_vec(), ..Self::default() }
    }

    pub(super) fn len(&self) -> usize {
        self.nodes.len()
    }

    pub(super) fn node(&self, id: Id) -> Node {
        self.nodes[id].0
    }

    pub(super) fn facts(&self, id: Id) -> Facts {
        self.nodes[id].1
    }

    /// The node's value, if it is a number.
    pub(super) fn value(&self, id: Id) -> Option<f64> {
        if let Node::Number(bits) = self.node(id) { Some(f64::from_bits(bits)) } else { None }
    }

    pub(super) fn all_fixings(&self) -> Span {
        Span { from: 0, to: self.fixings.len() }
    }

    pub(super) fn number(&mut self, value: f64) -> Id {
        self.add(Node::Number((value + 0.0).to_bits()))
    }

    pub(super) fn binary(&mut self, operation: Binary, a: Id, b: Id) -> Id {
        self.add(Node::Binary(operation, a, b))
    }

    /// The id of `node`, or of something simpler that equals it.
    pub(super) fn add(&mut self, node: Node) -> Id {
        match (node, node.operands().map(|id| self.value(id)).collect::<Vec<_>>().as_slice()) {
            (Node::Unary(operation, _), &[Some(x)]) => self.number(operation.of(x)),
            (Node::Binary(operation, ..), &[Some(a), Some(b)]) => self.number(operation.of(a, b)),
            (Node::Binary(Binary::Multiply | Binary::Divide | Binary::Power, a, _), [_, Some(1.0)]) => a,
            (Node::Binary(Binary::Power, a, _), [_, Some(2.0)]) => self.add(Node::Unary(Unary::Square, a)),
            (Node::Binary(Binary::Power, a, _), [_, Some(0.5)]) => self.add(Node::Unary(Unary::Sqrt, a)),
            (Node::If(_, then, otherwise), &[Some(condition), ..]) => {
                if condition == 0.0 {
                    otherwise
                } else {
                    then
                }
            }
            (Node::Unary(Unary::Log, a), _) if let Node::Price(asset) = self.node(a) => self.add(Node::LogPrice(asset)),
            (Node::Unary(Unary::Log, a), _) if let Some(difference) = self.log_return(a) => difference,
            (Node::Previous(body, _), _) if !self.facts(body).is_running => body,
            (Node::Over(Binary::Max | Binary::Min, body, _), _) if !self.facts(body).is_running => body,
            _ => {
                let facts = self.derive(node);
                *self.known.entry(node).or_insert_with(|| {
                    self.nodes.push((node, facts));
                    self.nodes.len() - 1
                })
            }
        }
    }

    /// The logarithm of `ratio` as a difference of log-prices, if it is a price over that of the fixing before.
    fn log_return(&mut self, ratio: Id) -> Option<Id> {
        let Node::Binary(Binary::Divide, now, before) = self.node(ratio) else { return None };
        let (Node::Price(asset), Node::Previous(body, _)) = (self.node(now), self.node(before)) else { return None };
        (body == now).then(|| {
            let now = self.add(Node::LogPrice(asset));
            let before = self.previous(now);
            self.binary(Binary::Subtract, now, before)
        })
    }

    /// The node for `body` on the fixing before.
    pub(super) fn previous(&mut self, body: Id) -> Id {
        let mut today = vec![f64::NAN; body + 1];
        for id in self.sources(&[body]) {
            today[id] = match self.node(id) {
                Node::Number(bits) | Node::Previous(_, bits) => f64::from_bits(bits),
                Node::Price(asset) => self.spots[asset],
                Node::LogPrice(asset) => self.spots[asset].ln(),
                Node::Unary(operation, a) => operation.of(today[a]),
                Node::Binary(operation, a, b) => operation.of(today[a], today[b]),
                Node::If(condition, then, _) if today[condition] == 1.0 => today[then],
                Node::If(condition, _, otherwise) if today[condition] == 0.0 => today[otherwise],
                _ => f64::NAN,
            };
        }
        self.add(Node::Previous(body, today[body].to_bits()))
    }

    fn derive(&self, node: Node) -> Facts {
        let range = |id| self.facts(id).range;
        let are_conditions = node.operands().all(|id| self.facts(id).is_condition);
        let (range, is_condition) = match node {
            Node::Number(bits) => (Range::around([f64::from_bits(bits)]), [0.0, 1.0].contains(&f64::from_bits(bits))),
            Node::Price(_) | Node::At(..) => (Range { low: f64::MIN_POSITIVE, high: f64::INFINITY }, false),
            Node::Extreme(Binary::Min, asset) => (Range { low: f64::MIN_POSITIVE, high: self.spots[asset] }, false),
            Node::Extreme(_, asset) => (Range { low: self.spots[asset], high: f64::INFINITY }, false),
            Node::LogPrice(_) | Node::Input(_, false) => (Range::ANY, false),
            Node::Input(_, true) => (Range { low: 0.0, high: 1.0 }, true),
            Node::Over(Binary::Add, body, Span { from, to }) => {
                (Binary::Multiply.range(range(body), Range::around([(to - from) as f64])), false)
            }
            Node::Over(_, body, _) | Node::Previous(body, _) => (range(body), are_conditions),
            Node::Unary(operation, a) => (operation.range(range(a)), false),
            Node::Binary(operation, a, b) => {
                let keeps_conditions = matches!(operation, Binary::Multiply | Binary::Max | Binary::Min);
                let compares = matches!(operation, Binary::Above | Binary::AtLeast);
                (operation.range(range(a), range(b)), compares || (keeps_conditions && are_conditions))
            }
            Node::If(_, a, b) => {
                (Range::around([range(a).low, range(a).high, range(b).low, range(b).high]), are_conditions)
            }
        };
        let is_running = match node {
            Node::Price(_) | Node::LogPrice(_) => true,
            Node::Over(..) => false,
            _ => node.operands().any(|id| self.facts(id).is_running),
        };
        Facts { range, is_condition, is_running }
    }

    /// The nodes that `roots` depend on, themselves included, in order.
    pub(super) fn needed(&self, roots: &[Id], operands: impl Fn(Node) -> Vec<Id>) -> Vec<Id> {
        let mut is_needed = vec![false; self.len()];
        roots.iter().for_each(|&root| is_needed[root] = true);
        for id in (0..self.len()).rev() {
            if is_needed[id] {
                operands(self.node(id)).into_iter().for_each(|operand| is_needed[operand] = true);
            }
        }
        (0..self.len()).filter(|&id| is_needed[id]).collect()
    }

    /// The nodes that `roots` are computed from, themselves included, in order.
    pub(super) fn sources(&self, roots: &[Id]) -> Vec<Id> {
        self.needed(roots, |node| node.operands().collect())
    }

    /// Copies the nodes `ids` of `original`, which are all the [sources](Self::sources) of some, and returns the id of
    /// each copy. Where `replace` gives a node, that takes the place of the original.
    ///
    /// What then has no effect is dropped, though it might have been NaN: check the original's domain first.
    pub(super) fn substitute(
        &mut self,
        original: &Self,
        ids: &[Id],
        mut replace: impl FnMut(&mut Self, Id) -> Option<Id>,
    ) -> Copies {
        let mut copies = Copies(Vec::with_capacity(ids.len()));
        for &id in ids {
            let is_zero = |graph: &Self, id| graph.value(id) == Some(0.0);
            let copy = replace(self, id).unwrap_or_else(|| match original.node(id).map(|id| copies.of(id)) {
                Node::Binary(Binary::Multiply | Binary::Divide, a, _) if is_zero(self, a) => a,
                Node::Binary(Binary::Multiply, _, b) if is_zero(self, b) => b,
                Node::Binary(Binary::Add, a, b) if is_zero(self, a) => b,
                Node::Binary(Binary::Add | Binary::Subtract, a, b) if is_zero(self, b) => a,
                Node::If(_, then, otherwise) if then == otherwise => then,
                node => self.add(node),
            });
            copies.0.push((id, copy));
        }
        copies
    }

    /// Σ weight × node over `parts`, with sums and multiples opened up.
    pub(super) fn linear(&self, parts: impl IntoIterator<Item = (Id, f64)>) -> Linear {
        let (mut open, mut linear) = (BTreeMap::<Id, f64>::new(), Linear::default());
        parts.into_iter().for_each(|(id, weight)| *open.entry(id).or_default() += weight);
        // The last node first, so that each is opened once however often it is shared.
        while let Some((id, weight)) = open.pop_last() {
            let parts = match self.node(id) {
                Node::Number(bits) => {
                    linear.constant += weight * f64::from_bits(bits);
                    continue;
                }
                Node::Binary(Binary::Add, a, b) => vec![(a, weight), (b, weight)],
                Node::Binary(Binary::Subtract, a, b) => vec![(a, weight), (b, -weight)],
                Node::Binary(Binary::Multiply, a, b) if let Some(factor) = self.value(a) => vec![(b, weight * factor)],
                Node::Binary(Binary::Multiply, a, b) if let Some(factor) = self.value(b) => vec![(a, weight * factor)],
                Node::Binary(Binary::Divide, a, b) if let Some(divisor) = self.value(b).filter(|&x| x != 0.0) => {
                    vec![(a, weight / divisor)]
                }
                _ => {
                    linear.terms.insert(id, weight);
                    continue;
                }
            };
            parts.into_iter().for_each(|(id, weight)| *open.entry(id).or_default() += weight);
        }
        linear
    }

    /// The node that computes `linear`.
    pub(super) fn sum(&mut self, linear: &Linear) -> Id {
        let mut parts = Vec::new();
        for (&id, &weight) in &linear.terms {
            let weight = self.number(weight);
            parts.push(self.binary(Binary::Multiply, id, weight));
        }
        if linear.constant != 0.0 || parts.is_empty() {
            parts.push(self.number(linear.constant));
        }
        parts[1..].iter().fold(parts[0], |sum, &part| self.binary(Binary::Add, sum, part))
    }
}
