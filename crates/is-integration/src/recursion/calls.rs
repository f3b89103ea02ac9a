//! An issuer's call on claims: where it is made, found from the last date backwards with a channel for each claim.
//!
//! The issuer calls where that pays less than going on is worth. With those ranges of the price known, the contract is
//! plain claims again, which the [forward](super::forward) pass values with all their extras.

use std::collections::BTreeMap;

use is_core::Result;
use is_core::capability::{CallableClaims, Case, Event, Fold, Gauge, Payment, Term};
use is_math::sort;

use super::backward::scout;
use super::forward::ClaimsLeg;
use super::grid::{Grid, Nodes, ORDER, Panel, RUIN};
use super::pass::{Pass, pay_dividend};
use super::step::Transition;
use super::transfer::Continuation;

/// A call must save this fraction of its amount; less may be an error of quadrature.
const LEAST_GAIN: f64 = 1e-8;
/// Each round narrows a boundary's bracket fifteenfold. The value of going on may jump there, so no secant will do.
const ROUNDS: usize = 9;
/// A boundary this near to a level of the contract, in the log-price, is that level.
const SAME_LEVEL: f64 = 1e-9;

/// The value of each claim that is held, at the nodes of a grid.
type Values = BTreeMap<usize, Vec<Nodes>>;
type Later<'a> = BTreeMap<usize, Continuation<'a>>;

/// Claims on the price of the day, some of which the issuer may call.
pub(super) struct Issuer<'a> {
    pub(super) terms: &'a CallableClaims,
    /// The times of the schedule.
    pub(super) dates: &'a [f64],
    pub(super) spot: f64,
}

impl Issuer<'_> {
    /// The largest call, at today's price.
    pub(super) fn size(&self) -> f64 {
        let payments = self.terms.called.iter().flatten().flatten().flatten().filter(|payment| payment.output == 0);
        payments.map(|payment| payment.constant.abs() + payment.slope.abs() * self.spot).fold(0.0, f64::max)
    }

    pub(super) fn value(&self, steps: &[Transition], pass: &mut Pass) -> Result<()> {
        let events = self.events(steps, pass)?;
        // The forward pass counts the same steps again.
        (pass.outcome.steps, pass.outcome.has_calls) = (0, true);
        let dated = events.iter().map(|event| (self.dates[event.date], event)).collect();
        ClaimsLeg::new(dated, self.terms.kept.count(), Vec::new(), self.spot).value(steps, None, pass)
    }

    /// The events with the best calls made.
    fn events(&self, steps: &[Transition], pass: &mut Pass) -> Result<Vec<Event>> {
        let (mut events, mut born) = (self.terms.kept.events.clone(), BTreeMap::new());
        for event in events.iter().rev() {
            born.extend(event.cases.iter().flat_map(|case| &case.next).map(|&claim| (claim, self.dates[event.date])));
        }
        pass.begin(steps, events.iter().flat_map(|event| self.breaks(event)).fold(0.0, f64::min));
        let (reaches, mut later) = (scout(steps, pass)?, Later::new());
        for (index, step) in steps.iter().enumerate().rev() {
            let until = |time: f64| self.terms.kept.events.partition_point(|event| self.dates[event.date] <= time);
            let today = until(step.from)..until(step.to);
            let mut breaks: Vec<f64> = events[today.clone()].iter().flat_map(|event| self.breaks(event)).collect();
            let grids = |pass: &mut Pass, breaks: &[f64]| -> Result<(Grid, Grid)> {
                let before = pass.grid(&steps[index..], reaches[index].whole, &[], breaks)?;
                let mut after = before.clone();
                pay_dividend(step, &mut after);
                Ok((before, after))
            };
            for number in today.clone().rev().filter(|&number| self.is_callable(number)) {
                let (_, grid) = grids(pass, &breaks)?;
                let gains = |grid: &Grid, pass: &mut Pass| {
                    let values = self.values(&events[number..today.end], grid, &later, pass)?;
                    Ok(self.gains(number, grid, &values[&events[number].claim]))
                };
                let (starts_called, mut edges) = edges(&grid, pass, gains)?;
                for edge in &mut edges {
                    *edge = breaks.iter().copied().find(|level| (level - *edge).abs() < SAME_LEVEL).unwrap_or(*edge);
                }
                events[number] = self.with_calls(number, starts_called, &edges);
                breaks.extend(edges);
            }
            let (grid, paid) = grids(pass, &breaks)?;
            let mut values = self.values(&events[today], &paid, &later, pass)?;
            values.retain(|claim, _| born.get(claim).is_none_or(|&time| time <= step.from));
            let carry =
                |(claim, values)| Ok((claim, Continuation::new(pass, step, (grid.clone(), values), Vec::new())?));
            later = values.into_iter().map(carry).collect::<Result<_>>()?;
        }
        Ok(events)
    }

    fn is_callable(&self, number: usize) -> bool {
        self.terms.called[number].iter().any(Option::is_some)
    }

    /// An event's gauge where the price is today's. One that has no gauge is given the price.
    fn unit(&self, event: &Event) -> f64 {
        event.gauge.terms.first().map_or(1.0, |term| term.weight) * self.spot
    }

    /// The positions at which an event's cases meet.
    fn breaks(&self, event: &Event) -> impl Iterator<Item = f64> {
        let unit = self.unit(event);
        event.cases.iter().map(move |case| (case.to / unit).ln()).filter(|x| x.is_finite())
    }

    /// The values before `events`, which are on one date, given the `later` ones.
    fn values(&self, events: &[Event], grid: &Grid, later: &Later, pass: &mut Pass) -> Result<Values> {
        let mut values =
            later.iter().map(|(&claim, later)| Ok((claim, later.from(grid, pass)?))).collect::<Result<Values>>()?;
        for event in events.iter().rev() {
            let at = |panel: usize, node: usize| {
                let gauge = self.unit(event) * grid.panels[panel].nodes[node].exp();
                event.case(gauge).map_or(0.0, |case| {
                    let next = case.next.iter().filter_map(|claim| values.get(claim));
                    amount(&case.payments, gauge) + next.map(|values| values[panel][node]).sum::<f64>()
                })
            };
            let own = (0..grid.panels.len()).map(|panel| std::array::from_fn(|node| at(panel, node))).collect();
            values.insert(event.claim, own);
        }
        Ok(values)
    }

    /// Each node, and whether the issuer gains by calling there in the event `number`, which is otherwise worth `kept`.
    fn gains(&self, number: usize, grid: &Grid, kept: &[Nodes]) -> Vec<(f64, bool)> {
        let (event, called) = (&self.terms.kept.events[number], &self.terms.called[number]);
        let gains = |(position, kept): (f64, &f64)| {
            let gauge = self.unit(event) * position.exp();
            let call = called.get(event.cases.partition_point(|case| case.to < gauge)).and_then(Option::as_ref);
            (
                position,
                call.map(|payments| amount(payments, gauge)).is_some_and(|call| kept - call > LEAST_GAIN * call.abs()),
            )
        };
        grid.panels
            .iter()
            .flat_map(|panel| panel.nodes)
            .zip(kept.as_flattened())
            .filter(|node| node.0 > RUIN)
            .map(gains)
            .collect()
    }

    /// The event `number` where the issuer starts or stops calling at each of `edges`.
    fn with_calls(&self, number: usize, starts_called: bool, edges: &[f64]) -> Event {
        let (event, called) = (&self.terms.kept.events[number], &self.terms.called[number]);
        let edges: Vec<f64> = edges.iter().map(|edge| self.unit(event) * edge.exp()).collect();
        let mut ends: Vec<f64> = event.cases.iter().map(|case| case.to).chain(edges.iter().copied()).collect();
        sort::numbers(&mut ends);
        ends.dedup();
        let mut from = f64::NEG_INFINITY;
        let case = |&to: &f64| {
            let (from, own) = (std::mem::replace(&mut from, to), event.cases.partition_point(|case| case.to < to));
            let is_called = starts_called == edges.partition_point(|&edge| edge < to).is_multiple_of(2);
            match called[own].as_ref().filter(|_| is_called) {
                Some(payments) => Case::new(from, to, payments.clone(), Vec::new()),
                None => Case::new(from, to, event.cases[own].payments.clone(), event.cases[own].next.clone()),
            }
        };
        let price = Term::new(event.date, 0, self.unit(event) / self.spot);
        Event::new(event.date, event.claim, Gauge::new(vec![price], Fold::Sum), ends.iter().map(case).collect())
    }
}

/// What `payments` add to the value.
fn amount(payments: &[Payment], gauge: f64) -> f64 {
    payments
        .iter()
        .filter(|payment| payment.output == 0)
        .map(|payment| payment.slope.mul_add(gauge, payment.constant))
        .sum()
}

/// Whether the issuer `gains` at the first node of `grid`, and the positions where that changes.
fn edges(
    grid: &Grid,
    pass: &mut Pass,
    gains: impl Fn(&Grid, &mut Pass) -> Result<Vec<(f64, bool)>>,
) -> Result<(bool, Vec<f64>)> {
    let is_edge = |[a, b]: &[(f64, bool); 2]| a.1 != b.1;
    let (nodes, mut edges) = (gains(grid, pass)?, Vec::new());
    for mut bracket in nodes.array_windows().copied().filter(is_edge) {
        for _ in 0..ROUNDS {
            let [(low, _), (high, _)] = bracket;
            let nodes = std::array::from_fn(|i| low + (high - low) * i as f64 / (ORDER - 1) as f64);
            let between = Grid { panels: vec![Panel { nodes, ..Panel::point(low) }], floor: None };
            bracket = gains(&between, pass)?.array_windows().copied().find(is_edge).unwrap_or(bracket);
        }
        edges.push(bracket[0].0.midpoint(bracket[1].0));
    }
    Ok((nodes.first().is_some_and(|node| node.1), edges))
}
