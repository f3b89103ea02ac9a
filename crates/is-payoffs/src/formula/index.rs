//! Recognises a formula that is a piecewise linear function of one index: a weighted sum of prices, or a product of
//! their powers.

use std::collections::BTreeMap;

use is_core::Schedule;
use is_core::capability::{IndexOption, Piece, Term};

use super::curve::{Curve, ROUNDING};
use super::graph::{Graph, Id, Linear, Node};
use super::ops::{Binary, Unary};

/// The most terms and pieces that the search may handle, and the deepest that it goes.
const WORK: usize = 200_000;
const DEPTH: usize = 200;
/// The most prices in an index, as in the largest basket that a model takes.
const MAX_TERMS: usize = 250_000;

/// A formula as `pieces` of the index that the node `index` computes.
pub(super) struct OnIndex {
    pub(super) index: Linear,
    pub(super) pieces: Vec<Piece>,
    pub(super) option: IndexOption,
}

pub(super) fn recognise(graph: &Graph, root: Id, schedule: &Schedule) -> Option<OnIndex> {
    let mut search = Search { graph, index: None, work: 0 };
    let curve = search.curve(&[(root, 1.0)], 0)?;
    let index = search.index.take()?;
    let is_positive = index.terms.values().all(|&weight| weight > 0.0);
    let pieces: Vec<Piece> =
        curve.of_one_sign().filter(|p| (p.constant != 0.0 || p.slope != 0.0) && (p.to > 0.0 || !is_positive)).collect();
    if pieces.iter().all(|piece| piece.slope == 0.0 && piece.from.is_infinite() && piece.to.is_infinite()) {
        return None;
    }
    let geometric = !index.terms.keys().all(|&id| search.is_price(id));
    let (prices, scale) = match index.terms.first_key_value() {
        Some((&id, &weight)) if geometric && index.terms.len() == 1 => {
            let logarithm = search.logarithm(id, 0)?;
            (logarithm.terms, weight * logarithm.constant.exp())
        }
        _ if geometric => return None,
        _ => (index.terms.clone(), 1.0),
    };
    let scaled = |p: &Piece| Piece::new(p.from / scale, p.to / scale, p.constant, p.slope * scale);
    let option = IndexOption::new(terms(graph, &prices, schedule)?, geometric, pieces.iter().map(scaled).collect());
    (scale.is_normal() && !option.terms.is_empty()).then_some(OnIndex { index, pieces, option })
}

/// The weight of each price, given the weights of prices on dates and of sums over the fixings.
fn terms(graph: &Graph, prices: &BTreeMap<Id, f64>, schedule: &Schedule) -> Option<Vec<Term>> {
    let mut weights = BTreeMap::<(usize, usize), f64>::new();
    for (&id, &weight) in prices {
        let (asset, times) = match graph.node(id) {
            Node::At(asset, time) => (asset, &[f64::from_bits(time)][..]),
            Node::Over(_, body, _) if let Node::Price(asset) | Node::LogPrice(asset) = graph.node(body) => {
                (asset, &graph.fixings[..])
            }
            _ => return None,
        };
        times.iter().for_each(|&time| *weights.entry((schedule.index(time), asset)).or_default() += weight);
        (weights.len() <= MAX_TERMS).then_some(())?;
    }
    Some(
        weights
            .into_iter()
            .filter(|&(_, weight)| weight != 0.0)
            .map(|((date, asset), w)| Term::new(date, asset, w))
            .collect(),
    )
}

struct Search<'a> {
    graph: &'a Graph,
    /// The first sum of prices that was met.
    index: Option<Linear>,
    work: usize,
}

impl Search<'_> {
    fn spend(&mut self, work: usize, depth: usize) -> Option<()> {
        self.work += 1 + work;
        (self.work <= WORK && depth <= DEPTH).then_some(())
    }

    /// Whether `id` is a price on a date, or the sum of one asset's fixings.
    fn is_price(&self, id: Id) -> bool {
        match self.graph.node(id) {
            Node::Over(Binary::Add, body, _) => matches!(self.graph.node(body), Node::Price(_)),
            node => matches!(node, Node::At(..)),
        }
    }

    /// The logarithm of `id`, if it is a product of powers of prices. Each term stands for the logarithm of its
    /// node if that is a price on a date, and for itself if it is a sum of log-prices.
    fn logarithm(&mut self, id: Id, depth: usize) -> Option<Linear> {
        let graph = self.graph;
        let mut sum = Linear::default();
        let factors = match graph.node(id) {
            Node::Number(bits) if f64::from_bits(bits) > 0.0 => {
                return Some(Linear { constant: f64::from_bits(bits).ln(), ..sum });
            }
            Node::At(..) => return Some(Linear { terms: [(id, 1.0)].into(), ..sum }),
            Node::Binary(Binary::Multiply, a, b) => vec![(a, 1.0), (b, 1.0)],
            Node::Binary(Binary::Divide, a, b) => vec![(a, 1.0), (b, -1.0)],
            Node::Binary(Binary::Power, a, b) => vec![(a, graph.value(b)?)],
            Node::Unary(Unary::Square, a) => vec![(a, 2.0)],
            Node::Unary(Unary::Sqrt, a) => vec![(a, 0.5)],
            Node::Unary(Unary::Exp, a) => {
                let (exponent, mut factors) = (graph.linear([(a, 1.0)]), Vec::new());
                sum.constant = exponent.constant;
                for (id, weight) in exponent.terms {
                    match graph.node(id) {
                        Node::Unary(Unary::Log, factor) => factors.push((factor, weight)),
                        Node::Over(Binary::Add, body, _) if matches!(graph.node(body), Node::LogPrice(_)) => {
                            sum.terms.insert(id, weight);
                        }
                        _ => return None,
                    }
                }
                factors
            }
            _ => return None,
        };
        self.spend(sum.terms.len(), depth)?;
        for (factor, power) in factors {
            let Linear { constant, terms } = self.logarithm(factor, depth + 1)?;
            self.spend(terms.len(), depth)?;
            sum.constant += power * constant;
            terms.into_iter().for_each(|(id, weight)| *sum.terms.entry(id).or_default() += power * weight);
        }
        Some(sum)
    }

    /// Σ weight × node over `parts`, as a function of the index.
    fn curve(&mut self, parts: &[(Id, f64)], depth: usize) -> Option<Curve> {
        let Linear { constant, terms } = self.graph.linear(parts.iter().copied());
        self.spend(terms.len(), depth)?;
        let (mut curve, mut prices) = (Curve::line(constant, 0.0), BTreeMap::new());
        for (id, weight) in terms {
            if self.is_price(id) || self.logarithm(id, depth).is_some() {
                prices.extend((weight != 0.0).then_some((id, weight)));
            } else {
                curve = curve.plus(weight, &self.kink(id, depth + 1)?)?;
                self.spend(curve.len(), depth)?;
            }
        }
        curve.plus(self.slope(prices)?, &Curve::line(0.0, 1.0))
    }

    /// The multiple of the index that `prices` is.
    fn slope(&mut self, prices: BTreeMap<Id, f64>) -> Option<f64> {
        let Some((&first, &weight)) = prices.first_key_value() else { return Some(0.0) };
        let index = self.index.get_or_insert_with(|| Linear {
            constant: 0.0,
            terms: prices.iter().map(|(&id, &other)| (id, other * weight.signum())).collect(),
        });
        let slope = weight / index.terms.get(&first)?;
        let agrees = |(a, b): (&f64, &f64)| (a - slope * b).abs() <= ROUNDING * a.abs();
        (prices.keys().eq(index.terms.keys()) && prices.values().zip(index.terms.values()).all(agrees)).then_some(slope)
    }

    /// The node `id`, which is no sum, as a function of the index.
    fn kink(&mut self, id: Id, depth: usize) -> Option<Curve> {
        let graph = self.graph;
        let mut of = |parts: &[(Id, f64)]| self.curve(parts, depth);
        match graph.node(id) {
            Node::Unary(Unary::Abs, a) => of(&[(a, 1.0)])?.abs(),
            // A difference keeps `a > b` on one index, though a and b are on two.
            Node::Binary(operation @ (Binary::Above | Binary::AtLeast), a, b) => {
                Some(of(&[(a, 1.0), (b, -1.0)])?.indicator(operation == Binary::AtLeast))
            }
            Node::Binary(operation, a, b) => of(&[(a, 1.0)])?.binary(operation, &of(&[(b, 1.0)])?),
            Node::If(..) => self.cases(id, depth),
            _ => None,
        }
    }

    /// The `if` node `id`, and those that follow it as last arguments, all at one depth.
    fn cases(&mut self, mut id: Id, depth: usize) -> Option<Curve> {
        let mut cases = Vec::new();
        while let Node::If(condition, then, otherwise) = self.graph.node(id) {
            cases.push((self.curve(&[(condition, 1.0)], depth)?, self.curve(&[(then, 1.0)], depth)?));
            id = otherwise;
        }
        let last = self.curve(&[(id, 1.0)], depth)?;
        cases.iter().try_rfold(last, |rest, (condition, then)| {
            self.spend(rest.len(), depth)?;
            condition.choose(then, &rest)
        })
    }
}
