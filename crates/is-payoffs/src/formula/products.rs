//! Writes a formula as a sum of products, each an amount times conditions on [gauges](super::gauges).
//!
//! The opposite of a condition is built from its parts, never as 1 less it, so that a rare one keeps its digits.

use std::collections::BTreeMap;

use is_core::capability::Fold;

use super::curve::Curve;
use super::gauges::{DEPTH, Gauges, OnGauge};
use super::graph::{Graph, Id, Linear, Node};
use super::ops::Binary;

/// `constant` + `slope` × the gauge `on`, where each gauge of `ranges` is within its range.
#[derive(Clone, Debug)]
pub(super) struct Product {
    pub(super) constant: f64,
    pub(super) slope: f64,
    pub(super) on: Option<usize>,
    pub(super) ranges: BTreeMap<usize, (f64, f64)>,
}

/// The sum of some products.
type Sum = Vec<Product>;

impl Product {
    fn constant(constant: f64) -> Self {
        Self { constant, slope: 0.0, on: None, ranges: BTreeMap::new() }
    }

    /// 1 where `gauge` is between `from` and `to`.
    fn between(gauge: usize, from: f64, to: f64) -> Self {
        let is_always = from <= 0.0 && to == f64::INFINITY;
        Self { ranges: BTreeMap::from_iter((!is_always).then_some((gauge, (from, to)))), ..Self::constant(1.0) }
    }

    /// `None` if both have a slope.
    fn times(&self, other: &Self) -> Option<Self> {
        (self.on.is_none() || other.on.is_none()).then_some(())?;
        let mut ranges = self.ranges.clone();
        for (&gauge, &(from, to)) in &other.ranges {
            let range = ranges.entry(gauge).or_insert((from, to));
            *range = (range.0.max(from), range.1.min(to));
        }
        let slope = self.slope * other.constant + self.constant * other.slope;
        Some(Self { constant: self.constant * other.constant, slope, on: self.on.or(other.on), ranges })
    }

    fn can_pay(&self) -> bool {
        (self.constant != 0.0 || self.slope != 0.0) && self.ranges.values().all(|&(from, to)| from.max(0.0) < to)
    }
}

pub(super) struct Expansion<'a, 'b> {
    pub(super) graph: &'a Graph,
    pub(super) gauges: &'b mut Gauges<'a>,
}

impl Expansion<'_, '_> {
    /// The node `id`.
    pub(super) fn amount(&mut self, id: Id, depth: usize) -> Option<Sum> {
        if self.graph.facts(id).is_condition {
            return self.condition(id, true, depth);
        }
        if let Some(curve) = self.gauges.curve(id, depth) {
            return Some(pieces(&curve));
        }
        let Linear { constant, terms } = self.graph.linear([(id, 1.0)]);
        if !terms.contains_key(&id) {
            let mut sum = pieces(&(None, Curve::line(constant, 0.0)));
            for (id, weight) in terms {
                let term = self.amount(id, deeper(depth)?)?;
                sum.extend(self.times(&term, &[Product::constant(weight)])?);
            }
            return Some(sum);
        }
        let depth = deeper(depth)?;
        match self.graph.node(id) {
            Node::Binary(Binary::Multiply, a, b) => {
                let (a, b) = (self.amount(a, depth)?, self.amount(b, depth)?);
                self.times(&a, &b)
            }
            Node::If(condition, then, otherwise) => {
                let (then, otherwise) = (self.amount(then, depth)?, self.amount(otherwise, depth)?);
                self.choose(condition, &then, &otherwise, depth)
            }
            Node::Over(Binary::Add, body, span) if span == self.graph.all_fixings() => {
                let (body, mut sum) = (self.amount(body, depth)?, Vec::new());
                for date in self.gauges.fixings.clone() {
                    for product in &body {
                        sum.push(self.on_date(product, date)?);
                    }
                }
                Some(sum)
            }
            _ => None,
        }
    }

    /// 1 where the condition `id` holds if `wanted`, and where it fails if not.
    fn condition(&mut self, id: Id, wanted: bool, depth: usize) -> Option<Sum> {
        let depth = deeper(depth)?;
        if let Some(curve) = self.indicator(id, wanted, depth) {
            return Some(pieces(&curve));
        }
        // The value of an `and` or an `or` that its first operand settles.
        let settled = |value: bool| Vec::from_iter((value == wanted).then(|| Product::constant(1.0)));
        let (first, then, otherwise) = match self.graph.node(id) {
            Node::If(first, a, b) => (first, self.condition(a, wanted, depth)?, self.condition(b, wanted, depth)?),
            Node::Binary(Binary::Multiply | Binary::Min, a, b) => {
                (a, self.condition(b, wanted, depth)?, settled(false))
            }
            Node::Binary(Binary::Max, a, b) => (a, settled(true), self.condition(b, wanted, depth)?),
            Node::Over(fold @ (Binary::Min | Binary::Max), body, span) if span == self.graph.all_fixings() => {
                // "On some fixing" is the opposite of "on none".
                let is_all = fold == Binary::Min;
                let body = self.indicator(body, is_all, depth)?;
                return self.throughout(&pieces(&body), wanted == is_all);
            }
            _ => return None,
        };
        self.choose(first, &then, &otherwise, depth)
    }

    /// [`Self::condition`], if it is a function of one gauge.
    fn indicator(&mut self, id: Id, wanted: bool, depth: usize) -> Option<OnGauge> {
        let (gauge, curve) = self.gauges.curve(id, depth)?;
        Some((gauge, if wanted { curve } else { Curve::line(1.0, 0.0).plus(-1.0, &curve)? }))
    }

    /// 1 where a range of one running gauge holds on every fixing if `wanted`, and where it does not if not.
    fn throughout(&mut self, range: &[Product], wanted: bool) -> Option<Sum> {
        let [Product { ranges, .. }] = range else { return None };
        let (&gauge, &(from, to)) = ranges.first_key_value()?;
        let (mut within, mut beyond) = (Product::constant(1.0), Vec::new());
        for (level, fold) in [(from, Fold::Min), (to, Fold::Max)] {
            if level > 0.0 && level.is_finite() {
                let extreme = self.gauges.over_fixings(gauge, fold)?;
                let (below, above) =
                    (Product::between(extreme, 0.0, level), Product::between(extreme, level, f64::INFINITY));
                let (inner, outer) = if fold == Fold::Min { (above, below) } else { (below, above) };
                beyond.push(within.times(&outer)?);
                within = within.times(&inner)?;
            }
        }
        Some(if wanted { vec![within] } else { beyond })
    }

    fn choose(&mut self, condition: Id, then: &[Product], otherwise: &[Product], depth: usize) -> Option<Sum> {
        let mut sum = Vec::new();
        for (wanted, amount) in [(true, then), (false, otherwise)].into_iter().filter(|side| !side.1.is_empty()) {
            let condition = self.condition(condition, wanted, depth)?;
            sum.extend(self.times(&condition, amount)?);
        }
        Some(sum)
    }

    fn times(&mut self, left: &[Product], right: &[Product]) -> Option<Sum> {
        let mut sum = Vec::new();
        for (a, b) in left.iter().flat_map(|a| right.iter().map(move |b| (a, b))) {
            self.gauges.spend(a.ranges.len() + b.ranges.len())?;
            sum.extend(Some(a.times(b)?).filter(Product::can_pay));
        }
        Some(sum)
    }

    /// A product of running gauges, on one date.
    fn on_date(&mut self, product: &Product, date: usize) -> Option<Product> {
        let ranges = product.ranges.iter().map(|(&gauge, &range)| Some((self.gauges.on_date(gauge, date)?, range)));
        let ranges = ranges.collect::<Option<_>>()?;
        let on = if let Some(gauge) = product.on { Some(self.gauges.on_date(gauge, date)?) } else { None };
        Some(Product { on, ranges, ..*product })
    }
}

fn deeper(depth: usize) -> Option<usize> {
    (depth < DEPTH).then_some(depth + 1)
}

/// A product for each piece of a curve that is not zero.
fn pieces((gauge, curve): &OnGauge) -> Sum {
    let product = |piece: is_core::capability::Piece| {
        let range = gauge.map_or(Product::constant(1.0), |gauge| Product::between(gauge, piece.from, piece.to));
        Product { constant: piece.constant, slope: piece.slope, on: gauge.filter(|_| piece.slope != 0.0), ..range }
    };
    let mut sum: Sum = Vec::new();
    for next in curve.of_one_sign().map(product).filter(Product::can_pay) {
        // A comparison cuts a curve where nothing changes.
        let is_same =
            |last: &&mut Product| (last.constant, last.slope) == (next.constant, next.slope) && next.slope == 0.0;
        let ends = sum.last_mut().filter(is_same).and_then(|last| last.ranges.values_mut().next());
        match (ends, next.ranges.values().next()) {
            (Some(last), Some(&(from, to))) if last.1 == from => last.1 = to,
            _ => sum.push(next),
        }
    }
    sum
}
