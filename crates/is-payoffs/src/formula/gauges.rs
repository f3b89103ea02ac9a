//! Finds the parts of a formula that are piecewise linear in one gauge: a price, a sum of prices, or their least or
//! greatest.

use std::collections::{BTreeMap, HashMap};

use is_core::Schedule;
use is_core::capability::{Fold, Gauge, Term};

use super::curve::Curve;
use super::graph::{Graph, Id, Linear, Node};
use super::ops::{Binary, Unary};

/// The date of a price on the fixing at hand, inside a fold over the fixings.
const RUNNING: usize = usize::MAX;
/// The most terms and pieces that may be handled, which keeps the search to milliseconds.
const WORK: usize = 200_000;
/// The deepest that it goes, which the stack can hold.
pub(super) const DEPTH: usize = 600;

/// A function of the gauge with this number, or a constant.
pub(super) type OnGauge = (Option<usize>, Curve);

/// What tells gauges apart: the fold, and each term's date, asset and weight.
type Key = (u8, Vec<(usize, usize, u64)>);

/// The gauges of one formula, each with a number.
pub(super) struct Gauges<'a> {
    graph: &'a Graph,
    /// The index in the schedule of each fixing.
    pub(super) fixings: Vec<usize>,
    schedule: &'a Schedule,
    list: Vec<Gauge>,
    numbers: HashMap<Key, usize>,
    known: HashMap<Id, Option<OnGauge>>,
    work: usize,
}

impl<'a> Gauges<'a> {
    pub(super) fn new(graph: &'a Graph, schedule: &'a Schedule) -> Self {
        let fixings = graph.fixings.iter().map(|&time| schedule.index(time)).collect();
        Self { graph, fixings, schedule, list: Vec::new(), numbers: HashMap::new(), known: HashMap::new(), work: 0 }
    }

    pub(super) fn get(&self, number: usize) -> &Gauge {
        &self.list[number]
    }

    /// Counts `work`; `None` once there has been too much.
    pub(super) fn spend(&mut self, work: usize) -> Option<()> {
        self.work += 1 + work;
        (self.work <= WORK).then_some(())
    }

    fn add(&mut self, terms: Vec<Term>, fold: Fold) -> Option<usize> {
        self.spend(terms.len())?;
        let fold = if terms.len() == 1 { Fold::Sum } else { fold };
        let gauge = Gauge::new(terms, fold);
        let key = gauge.terms.iter().map(|term| (term.date, term.asset, term.weight.to_bits())).collect();
        Some(*self.numbers.entry((fold as u8, key)).or_insert_with(|| {
            self.list.push(gauge);
            self.list.len() - 1
        }))
    }

    /// The terms of a gauge of running prices, on each of `dates`.
    fn terms_on(&self, number: usize, dates: &[usize]) -> Vec<Term> {
        let on = |&date: &usize| self.list[number].terms.iter().map(move |t| Term::new(date, t.asset, t.weight));
        dates.iter().flat_map(on).collect()
    }

    /// A gauge of running prices, on one date.
    pub(super) fn on_date(&mut self, number: usize, date: usize) -> Option<usize> {
        self.add(self.terms_on(number, &[date]), self.list[number].fold)
    }

    /// A gauge of running prices, folded over all the fixings; `None` unless its own fold is the same.
    pub(super) fn over_fixings(&mut self, number: usize, fold: Fold) -> Option<usize> {
        self.folds_as(number, fold).then_some(())?;
        self.spend(self.fixings.len() * self.list[number].terms.len())?;
        self.add(self.terms_on(number, &self.fixings), fold)
    }

    fn folds_as(&self, number: usize, fold: Fold) -> bool {
        self.list[number].fold == fold || self.list[number].terms.len() == 1
    }

    /// The node `id` as a function of one gauge, if it is one.
    pub(super) fn curve(&mut self, id: Id, depth: usize) -> Option<OnGauge> {
        if !self.known.contains_key(&id) {
            let found = if depth < DEPTH { self.of_sum(self.graph.linear([(id, 1.0)]), depth + 1) } else { None };
            self.known.insert(id, found);
        }
        self.known[&id].clone()
    }

    fn of_sum(&mut self, Linear { constant, terms }: Linear, depth: usize) -> Option<OnGauge> {
        let mut parts = Vec::new();
        for (id, weight) in terms {
            let part = self.of_term(id, depth)?;
            self.spend(part.1.len())?;
            parts.push((weight, part));
        }
        if let Some(gauge) = shared(parts.iter().map(|(_, part)| part)) {
            let add = |sum: Curve, (weight, (_, curve)): &(f64, OnGauge)| sum.plus(*weight, curve);
            return Some((gauge, parts.iter().try_fold(Curve::line(constant, 0.0), add)?));
        }
        // Straight lines in several sums of prices are a straight line in one, if all rise or all fall.
        let (mut constant, mut weights) = (constant, BTreeMap::<(usize, usize), f64>::new());
        for (weight, (gauge, curve)) in parts {
            let (gauge, (intercept, slope)) = (gauge.filter(|&g| self.folds_as(g, Fold::Sum))?, curve.as_line()?);
            constant += weight * intercept;
            for term in &self.list[gauge].terms {
                *weights.entry((term.date, term.asset)).or_default() += weight * slope * term.weight;
            }
        }
        let first = *weights.values().next()?;
        let terms: Vec<Term> = weights.iter().map(|(&(date, asset), w)| Term::new(date, asset, w / first)).collect();
        terms.iter().all(|term| term.weight > 0.0).then_some(())?;
        Some((Some(self.add(terms, Fold::Sum)?), Curve::line(constant, first)))
    }

    /// The node `id`, which is no sum.
    fn of_term(&mut self, id: Id, depth: usize) -> Option<OnGauge> {
        let price = |gauges: &mut Self, date, asset| {
            Some((Some(gauges.add(vec![Term::new(date, asset, 1.0)], Fold::Sum)?), Curve::line(0.0, 1.0)))
        };
        match self.graph.node(id) {
            Node::Price(asset) => price(self, RUNNING, asset),
            Node::At(asset, time) => price(self, self.schedule.index(f64::from_bits(time)), asset),
            Node::Over(operation, body, span) if span == self.graph.all_fixings() => {
                let (gauge, curve) = self.curve(body, depth)?;
                let (constant, slope) = curve.as_line()?;
                let count = if operation == Binary::Add { self.fixings.len() as f64 } else { 1.0 };
                let gauge = self.over_fixings(gauge?, fold_of(operation, slope)?)?;
                Some((Some(gauge), Curve::line(count * constant, slope)))
            }
            Node::Unary(Unary::Abs, a) => self.curve(a, depth).and_then(|(gauge, curve)| Some((gauge, curve.abs()?))),
            Node::Binary(operation, a, b) => {
                let (a, b) = (self.curve(a, depth)?, self.curve(b, depth)?);
                match shared([&a, &b]) {
                    Some(gauge) => Some((gauge, a.1.binary(operation, &b.1)?)),
                    None => self.extreme(operation, [a, b]),
                }
            }
            Node::If(condition, then, otherwise) => {
                let parts = [self.curve(condition, depth)?, self.curve(then, depth)?, self.curve(otherwise, depth)?];
                Some((shared(&parts)?, parts[0].1.choose(&parts[1].1, &parts[2].1)?))
            }
            _ => None,
        }
    }

    /// The least or greatest of two straight lines in different gauges that differ only in slope.
    fn extreme(&mut self, operation: Binary, parts: [OnGauge; 2]) -> Option<OnGauge> {
        let (constant, first) = parts[0].1.as_line()?;
        let (fold, mut terms) = (fold_of(operation, first).filter(|&fold| fold != Fold::Sum)?, Vec::new());
        for (gauge, curve) in parts {
            let gauge = gauge.filter(|&gauge| self.folds_as(gauge, fold))?;
            let (_, slope) = curve.as_line().filter(|line| line.0 == constant && line.1 * first > 0.0)?;
            terms.extend(self.list[gauge].terms.iter().map(|t| Term::new(t.date, t.asset, slope.abs() * t.weight)));
        }
        Some((Some(self.add(terms, fold)?), Curve::line(constant, first.signum())))
    }
}

/// How `operation` on straight lines with this `slope` folds their gauges.
fn fold_of(operation: Binary, slope: f64) -> Option<Fold> {
    match (operation, slope > 0.0) {
        (Binary::Add, _) => Some(Fold::Sum),
        (Binary::Min, true) | (Binary::Max, false) => Some(Fold::Min),
        (Binary::Max, true) | (Binary::Min, false) => Some(Fold::Max),
        _ => None,
    }
}

/// The one gauge of all `parts`, which is none if they are constants; `None` if they have several.
pub(super) fn shared<'a>(parts: impl IntoIterator<Item = &'a OnGauge>) -> Option<Option<usize>> {
    let mut gauges = parts.into_iter().filter_map(|part| part.0);
    let first = gauges.next();
    gauges.all(|other| Some(other) == first).then_some(first)
}
