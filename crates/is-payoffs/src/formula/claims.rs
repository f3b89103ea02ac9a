//! Recognises a formula that can be written as [`Claims`].
//!
//! Each of its [products](super::products) is a chain of conditions in order of date that ends in a payment. Chains
//! that start alike share a claim, and so do those that end alike. A condition on an extreme over the fixings is a
//! watch.

use std::collections::{BTreeMap, BTreeSet};

use is_core::Schedule;
use is_core::capability::{Case, Claims, Event, Fold, Gauge, Level, Payment, Watch};
use is_math::sort;

use super::gauges::{DEPTH, Gauges};
use super::graph::{Graph, Id};
use super::products::{Expansion, Product};

const ANYWHERE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);

/// When a gauge is looked at: its date, whether an amount is linear in it, and its number. No gauge comes last.
type Turn = (usize, bool, usize);
const NO_GAUGE: usize = usize::MAX;

/// Conditions in order, and what is paid if all hold.
struct Chain {
    links: Vec<(Turn, (f64, f64))>,
    payment: Payment,
}

pub(super) fn recognise(graph: &Graph, root: Id, schedule: &Schedule) -> Option<Claims> {
    let (last, mut gauges) = (schedule.dates.len().checked_sub(1)?, Gauges::new(graph, schedule));
    let products = Expansion { graph, gauges: &mut gauges }.amount(root, 0)?;
    let mut builder = Builder { gauges, last, watches: Vec::new(), events: Vec::new(), claims: Vec::new() };
    let chains = products.iter().map(|product| builder.chain(product)).collect::<Option<Vec<_>>>()?;
    let first = builder.events(&chains.iter().collect::<Vec<_>>(), 0)?;
    let mut events = builder.events;
    events.extend(first);
    sort::by_key(&mut events, |(turn, _)| *turn);
    let watches = builder.watches.into_iter().map(|(_, watch)| watch).collect();
    Some(Claims::new(events.into_iter().map(|(_, event)| event).collect(), watches))
}

struct Builder<'a> {
    gauges: Gauges<'a>,
    last: usize,
    /// Each watch, with the gauge and the level that it stands for.
    watches: Vec<((usize, f64), Watch)>,
    /// The events of every claim but the first.
    events: Vec<(Turn, Event)>,
    /// The same events by claim, as they were before the claim had its number.
    claims: Vec<Vec<(Turn, Event)>>,
}

impl Builder<'_> {
    /// `None` if the amount depends on a price before the last condition is decided.
    fn chain(&mut self, product: &Product) -> Option<Chain> {
        let (mut links, mut payment) = (Vec::new(), Payment::new(product.constant, product.slope));
        let mut ranges = product.ranges.clone();
        product.on.into_iter().for_each(|gauge| _ = ranges.entry(gauge).or_insert(ANYWHERE));
        let mut watched = None;
        for (number, (from, to)) in ranges {
            let Gauge { terms, fold, .. } = self.gauges.get(number);
            let (first, date, fold) = (terms.first()?.date, terms.last()?.date, *fold);
            if product.on == Some(number) || first == date || fold == Fold::Sum {
                links.push(((date, product.on == Some(number), number), (from, to)));
                continue;
            }
            let (from, to) = (self.watch(number, from)?, self.watch(number, to)?);
            payment = if fold == Fold::Min { payment.given(to, from) } else { payment.given(from, to) };
            watched = watched.max(Some(date));
        }
        sort::by_key(&mut links, |link| link.0);
        if links.last().is_none_or(|((date, ..), _)| watched > Some(*date)) {
            links.push(((self.last, true, NO_GAUGE), ANYWHERE));
        }
        let is_last = |gauge| links.last().is_some_and(|((.., number), _)| *number == gauge);
        (product.on.is_none_or(is_last) && links.len() < DEPTH).then_some(Chain { links, payment })
    }

    /// The bit of the watch on an extreme reaching `level`; 0 if that is no price.
    fn watch(&mut self, number: usize, level: f64) -> Option<u32> {
        if level <= 0.0 || level == f64::INFINITY {
            return Some(0);
        }
        if let Some(known) = self.watches.iter().position(|(key, _)| *key == (number, level)) {
            return Some(1 << known);
        }
        let Gauge { terms, fold, .. } = self.gauges.get(number);
        let dates: BTreeSet<usize> = terms.iter().map(|term| term.date).collect();
        let assets: BTreeSet<(usize, u64)> = terms.iter().map(|term| (term.asset, term.weight.to_bits())).collect();
        let all: BTreeSet<_> = terms.iter().map(|term| (term.date, term.asset, term.weight.to_bits())).collect();
        // A watch tests the same assets on every date.
        (all.len() == dates.len() * assets.len() && self.watches.len() < Claims::MAX_WATCHES).then_some(())?;
        let side = if *fold == Fold::Min { -1.0 } else { 1.0 };
        let level_of = |(asset, weight)| (asset, Level::new((level / f64::from_bits(weight)).ln(), 0.0, side));
        let watch = Watch::new(assets.into_iter().map(level_of).collect(), Some(dates.into_iter().collect()));
        self.watches.push(((number, level), watch));
        Some(1 << (self.watches.len() - 1))
    }

    /// The events of the claim to `chains`, whose first `done` links hold. They call that claim 0.
    fn events(&mut self, chains: &[&Chain], done: usize) -> Option<Vec<(Turn, Event)>> {
        let mut turns: BTreeMap<Turn, Vec<&Chain>> = BTreeMap::new();
        chains.iter().for_each(|&chain| turns.entry(chain.links[done].0).or_default().push(chain));
        let (count, mut events) = (turns.len(), Vec::new());
        for (turn @ (date, _, number), chains) in turns {
            let ends = chains.iter().flat_map(|chain| <[f64; 2]>::from(chain.links[done].1));
            let mut ends: Vec<f64> = ends.filter(|&end| end > 0.0).chain(<[f64; 2]>::from(ANYWHERE)).collect();
            sort::numbers(&mut ends);
            ends.dedup();
            self.gauges.spend(ends.len() * chains.len())?;
            let mut cases = Vec::new();
            for range in ends.windows(2) {
                let holds =
                    |chain: &&Chain| chain.links[done].1.0 <= range[0].max(0.0) && chain.links[done].1.1 >= range[1];
                let (paid, open): (Vec<&Chain>, _) =
                    chains.iter().copied().filter(holds).partition(|chain| chain.links.len() == done + 1);
                let mut next = Vec::from_iter((events.len() + 1 < count).then_some(0));
                if !open.is_empty() {
                    next.push(self.claim(&open, done + 1)?);
                }
                if !paid.is_empty() || !next.is_empty() {
                    cases.push(Case::new(range[0], range[1], paid.iter().map(|chain| chain.payment).collect(), next));
                }
            }
            let gauge =
                if number == NO_GAUGE { Gauge::new(Vec::new(), Fold::Sum) } else { self.gauges.get(number).clone() };
            events.push((turn, Event::new(date, 0, gauge, cases)));
        }
        Some(events)
    }

    /// The number of the claim to `chains`.
    fn claim(&mut self, chains: &[&Chain], done: usize) -> Option<usize> {
        let mut events = self.events(chains, done)?;
        self.gauges.spend(self.claims.len() / 16)?;
        if let Some(known) = self.claims.iter().position(|other| *other == events) {
            return Some(known + 1);
        }
        self.claims.push(events.clone());
        let number = self.claims.len();
        for (_, event) in &mut events {
            event.claim = number;
            let next = event.cases.iter_mut().flat_map(|case| &mut case.next);
            next.filter(|claim| **claim == 0).for_each(|claim| *claim = number);
        }
        self.events.extend(events);
        Some(number)
    }
}
