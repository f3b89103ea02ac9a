//! Recognises a barrier that is typed with `lowest` or `highest`, and prices it as the built-in one.
//!
//! If the extremes are only compared with a lower and an upper level, the formula is one amount on the paths that stay
//! between them and another on the rest: a knock-out plus a knock-in. No extreme need then be drawn.

use std::sync::Arc;

use is_core::capability::{Case, Claims, Event, Fold, Gauge, Offers};
use is_core::{Branch, Contract, Finding, Market, Paths, Result, Row, Schedule};

use super::compiled::Compiled;
use super::curve::ROUNDING;
use super::graph::{Graph, Id, Node};
use super::lower::Lowered;
use super::ops::Binary;
use super::program;
use crate::equity::contract::Terms;
use crate::{Barrier, Knock};

/// A formula on one asset, on either side of a barrier.
pub(super) struct Sides {
    graph: Graph,
    /// The lower level and the upper. With neither, the price is beyond them already.
    levels: [Option<f64>; 2],
    /// The amount if no level is reached, and if one is.
    amounts: [Id; 2],
    reads_spot: bool,
}

/// A comparison of an extreme with a level.
struct Test {
    id: Id,
    /// 0 for the lowest price, and 1 for the highest.
    side: usize,
    level: f64,
    /// Whether it holds on the paths that reach the level.
    holds_if_reached: bool,
}

impl Test {
    fn of(graph: &Graph, id: Id) -> Option<Self> {
        let Node::Binary(Binary::Above | Binary::AtLeast, a, b) = graph.node(id) else { return None };
        let excess = graph.linear([(a, 1.0), (b, -1.0)]);
        let (&extreme, &weight) = excess.terms.first_key_value().filter(|_| excess.terms.len() == 1)?;
        let Node::Extreme(fold, _) = graph.node(extreme) else { return None };
        let (side, level) = (usize::from(fold == Binary::Max), -excess.constant / weight);
        (1e-100..1e100).contains(&level).then_some(Self {
            id,
            side,
            level,
            holds_if_reached: (weight > 0.0) == (side == 1),
        })
    }
}

impl Sides {
    pub(super) fn find(formula: &Lowered) -> Option<Self> {
        let (original, &[spot]) = (&formula.graph, &formula.graph.spots[..]) else { return None };
        let ids = original.sources(&[formula.root]);
        let tests: Vec<Test> = ids.iter().filter_map(|&id| Test::of(original, id)).collect();
        // On a level that is today's price, whether it counts as reached depends on the kind of comparison.
        let is_near = |a: f64, b: f64| (a - b).abs() <= ROUNDING * b;
        if tests.is_empty() || tests.iter().any(|test| is_near(test.level, spot)) {
            return None;
        }
        let is_passed = |test: &Test| (test.level < spot) == (test.side == 1);
        let mut levels = [None; 2];
        for test in tests.iter().filter(|test| !is_passed(test)) {
            is_near(*levels[test.side].get_or_insert(test.level), test.level).then_some(())?;
        }
        let mut graph = Graph::new(original.fixings.clone(), &original.spots);
        let mut amount = |reached: [bool; 2]| {
            let outcome = |graph: &mut Graph, id: Id| {
                let test = tests.iter().find(|test| test.id == id)?;
                Some(graph.number(f64::from((is_passed(test) || reached[test.side]) == test.holds_if_reached)))
            };
            graph.substitute(original, &ids, outcome).of(formula.root)
        };
        let amounts = [amount([false; 2]), amount([true; 2])];
        let is_one_barrier =
            levels.contains(&None) || [[true, false], [false, true]].into_iter().all(|one| amount(one) == amounts[1]);
        let has_extreme = graph.sources(&amounts).iter().any(|&id| matches!(graph.node(id), Node::Extreme(..)));
        (is_one_barrier && !has_extreme).then_some(Self { graph, levels, amounts, reads_spot: formula.reads_spot })
    }

    pub(super) fn contract(
        mut self,
        market: &Market,
        maturity: f64,
        payment: Option<f64>,
    ) -> Result<Arc<dyn Contract>> {
        let [clear, reached] = self.amounts;
        let both = self.graph.binary(Binary::Add, clear, reached);
        let (graph, times) = (&self.graph, program::times(&self.graph, both, maturity));
        let part = |knock: Option<Knock>, amount: Id| {
            let barrier = knock.map(|knock| Barrier::new(knock, self.levels[0], self.levels[1]));
            let compile = |schedule: &_| Compiled::new(graph.clone(), amount, schedule).reading_spot(self.reads_spot);
            Terms::new(market, &graph.spots, maturity, payment, barrier.as_ref())?.contract(&times, compile)
        };
        match self.amounts.map(|amount| graph.value(amount) == Some(0.0)) {
            _ if clear == reached => part(None, clear),
            [true, _] => part(Some(Knock::In), reached),
            [_, true] => part(Some(Knock::Out), clear),
            _ => Ok(Arc::new(InAndOut([part(Some(Knock::In), reached)?, part(Some(Knock::Out), clear)?]))),
        }
    }
}

/// The sum of a knock-in and a knock-out on one barrier and one schedule.
struct InAndOut([Arc<dyn Contract>; 2]);

impl InAndOut {
    /// The number of margins of the knock-in, which come first.
    fn first_margins(&self) -> usize {
        self.0[0].branches().iter().flat_map(|branch| &branch.conditions).max().map_or(0, |last| last + 1)
    }

    /// A claim that turns at once into those of both, if the barrier is their only watch.
    fn claims(&self) -> Option<Claims> {
        let (mut events, mut watches, mut firsts, mut count) = (Vec::new(), Vec::new(), Vec::new(), 1);
        for part in &self.0 {
            let mut offers = Offers::default();
            part.offer(&mut offers);
            let claims = offers.get::<Claims>().filter(|claims| claims.watches.len() == 1)?;
            for mut event in claims.events.iter().cloned() {
                event.claim += count;
                event.cases.iter_mut().flat_map(|case| &mut case.next).for_each(|claim| *claim += count);
                events.push(event);
            }
            firsts.push(count);
            (count, watches) = (count + claims.count(), claims.watches.clone());
        }
        let (date, always) =
            (events.iter().map(|event| event.date).min()?, Case::new(0.0, f64::INFINITY, Vec::new(), firsts));
        events.insert(0, Event::new(date, 0, Gauge::new(Vec::new(), Fold::Sum), vec![always]));
        Some(Claims::new(events, watches))
    }
}

impl Contract for InAndOut {
    fn schedule(&self) -> Schedule {
        self.0[0].schedule()
    }

    fn evaluate(&self, paths: Paths, values: &mut [Row]) {
        let mut other = [Row::ZERO];
        self.0[0].evaluate(paths, values);
        self.0[1].evaluate(paths, &mut other);
        values[0].add_scaled(1.0, &other[0]);
    }

    fn branches(&self) -> Vec<Branch> {
        let (mut others, first) = (self.0[1].branches(), self.first_margins());
        others.iter_mut().flat_map(|branch| &mut branch.conditions).for_each(|margin| *margin += first);
        [self.0[0].branches(), others].concat()
    }

    fn margins(&self, paths: Paths, margins: &mut [Row]) {
        let (first, second) = margins.split_at_mut(self.first_margins());
        self.0[0].margins(paths, first);
        self.0[1].margins(paths, second);
    }

    fn spot_finding(&self) -> Option<Finding> {
        self.0[0].spot_finding()
    }

    fn offer(&self, offers: &mut Offers) {
        self.claims().into_iter().for_each(|claims| offers.add(claims));
    }
}
