//! Claims on the price of the day: the probability of holding each, carried forward from today.
//!
//! A channel is one claim with one set of barriers touched. Going forward gives every extra in the same pass as the
//! value, and shows where the grid is needed.

use std::collections::{BTreeMap, BTreeSet};

use is_core::Result;
use is_core::capability::{Event, Level, Payment};
use is_math::sort;

use super::barriers::Barrier;
use super::grid::{Grid, ORDER, Panel};
use super::pass::{Pass, pay_dividend};
use super::plane::claims::{Forward, Touch};
use super::plane::layout::Mark;
use super::plane::nodes::Plane;
use super::step::Transition;
use super::transfer::{Carried, Masses, push};

/// A claim, and the bits of the barriers that have been touched.
type Key = (usize, u32);
type Channels = BTreeMap<Key, Masses>;

/// What a claim can still lead to.
#[derive(Clone, Copy)]
struct Prospect {
    /// The barriers that some payment depends on.
    relevant: u32,
    /// Those whose touch leaves nothing to be paid.
    fatal: u32,
    /// The time of its last event.
    until: f64,
}

/// Events on the price of their own date, with their times.
pub(super) struct ClaimsLeg<'a> {
    events: Vec<(f64, &'a Event)>,
    pub(super) barriers: Vec<Barrier<'a>>,
    /// One for each claim, and then one for each barrier's rebate.
    prospects: Vec<Prospect>,
    spot: f64,
}

impl<'a> ClaimsLeg<'a> {
    pub(super) fn new(events: Vec<(f64, &'a Event)>, claims: usize, barriers: Vec<Barrier<'a>>, spot: f64) -> Self {
        let mut prospects = vec![Prospect { relevant: 0, fatal: u32::MAX, until: 0.0 }; claims];
        for &(time, event) in events.iter().rev() {
            let mut own = prospects[event.claim];
            for case in &event.cases {
                let paid = case.payments.iter().map(|payment| (payment.touched | payment.clear, payment.clear));
                for (relevant, fatal) in
                    paid.chain(case.next.iter().map(|&c| (prospects[c].relevant, prospects[c].fatal)))
                {
                    (own.relevant, own.fatal) = (own.relevant | relevant, own.fatal & fatal);
                }
            }
            prospects[event.claim] = Prospect { until: own.until.max(time), ..own };
        }
        let rebate = |(k, barrier): (usize, &Barrier)| {
            let until = if barrier.watch.rebate.is_some() { f64::INFINITY } else { 0.0 };
            Prospect { relevant: 1 << k, fatal: 1 << k, until }
        };
        prospects.extend(barriers.iter().enumerate().map(rebate));
        Self { events, barriers, prospects, spot }
    }

    /// The times at which something happens, in order.
    pub(super) fn stops(&self, horizon: f64) -> Vec<f64> {
        let tests = self.barriers.iter().flat_map(|barrier| barrier.times.clone().unwrap_or_else(|| vec![horizon]));
        let mut stops: Vec<f64> = self.events.iter().map(|event| event.0).chain(tests).collect();
        sort::numbers(&mut stops);
        stops.dedup();
        stops
    }

    /// Its levels for the layout of a grid.
    pub(super) fn marks(&self, stops: &[f64]) -> Vec<Mark> {
        let mut marks: Vec<Mark> = self.barriers.iter().flat_map(Barrier::marks).collect();
        for today in self.events.chunk_by(|a, b| a.0 == b.0) {
            let mut breaks: Vec<f64> = today.iter().flat_map(|event| self.breaks(event.1)).collect();
            sort::numbers(&mut breaks);
            breaks.dedup();
            let earlier = stops[..stops.partition_point(|&stop| stop < today[0].0)].last();
            let lead = Some(today[0].0 - earlier.unwrap_or(&0.0));
            marks.extend(breaks.into_iter().map(|x| Mark { level: Level::new(x, 0.0, 0.0), lead }));
        }
        marks
    }

    /// About the channels that are held over each of `steps`.
    pub(super) fn held(&self, steps: &[Transition]) -> Vec<usize> {
        let mut claims: BTreeSet<usize> = [0].into_iter().chain(self.first_rebate()..self.prospects.len()).collect();
        let mut events = self.events.iter().peekable();
        let channels =
            |&claim: &usize| 1 << (self.prospects[claim].relevant & !self.prospects[claim].fatal).count_ones();
        let over = |step: &Transition| {
            claims.retain(|&claim| self.prospects[claim].until > step.from);
            let count = claims.iter().map(channels).sum::<usize>();
            while let Some((_, event)) = events.next_if(|event| event.0 <= step.to) {
                if claims.remove(&event.claim) {
                    claims.extend(event.cases.iter().flat_map(|case| &case.next));
                }
            }
            count
        };
        steps.iter().map(over).collect()
    }

    /// Adds its payments to `pass`. It steps on `plane` if the variance is stochastic.
    pub(super) fn value(&self, steps: &[Transition], plane: Option<Plane>, pass: &mut Pass) -> Result<()> {
        let levels = self.barriers.iter().flat_map(|barrier| &barrier.levels).map(|level| level.log_level);
        let lowest = self.events.iter().flat_map(|event| self.breaks(event.1)).chain(levels).fold(0.0, f64::min);
        let (mut plane, mut grid, certain) = match plane.map(Forward::new) {
            Some((plane, grid, masses)) => (Some(plane), grid, masses),
            None => {
                pass.begin(steps, lowest);
                (None, Grid::point(0.0), vec![Panel::point(0.0).weights])
            }
        };
        let held = [0].into_iter().chain(self.first_rebate()..self.prospects.len());
        let mut channels: Channels = held.map(|claim| ((claim, 0), certain.clone())).collect();
        let mut events = &self.events[..];
        let continuous = self.barriers.iter().position(|barrier| barrier.times.is_none());
        for (index, step) in steps.iter().enumerate() {
            channels.retain(|key, _| self.prospects[key.0].until > step.from);
            let today;
            (today, events) = events.split_at(events.partition_point(|event| event.0 <= step.to));
            // A continuous barrier is a break of every grid, and needs another only if a dividend moves the price past it.
            let is_crossed = |barrier: &&Barrier| barrier.times.is_some() || step.dividend > 0.0;
            let tests = self.barriers.iter().filter(is_crossed).flat_map(|barrier| barrier.breaks(step.to));
            let after: Vec<f64> = today.iter().flat_map(|event| self.breaks(event.1)).chain(tests).collect();
            (grid, channels) =
                self.carry(&steps[index..], (&grid, &channels), plane.as_mut(), continuous, &after, pass)?;
            if let Some(k) = continuous {
                self.test(k, step.from.midpoint(step.to), step.to, &grid, &mut channels, pass);
            }
            pay_dividend(step, &mut grid);
            for k in (0..self.barriers.len()).filter(|&k| self.barriers[k].is_tested(step.to)) {
                self.test(k, step.to, step.to, &grid, &mut channels, pass);
            }
            today.iter().for_each(|(_, event)| self.settle(event, &grid, &mut channels, pass));
        }
        Ok(())
    }

    fn first_rebate(&self) -> usize {
        self.prospects.len() - self.barriers.len()
    }

    /// An event's gauge, where the price is today's.
    fn unit(&self, event: &Event) -> Option<f64> {
        event.gauge.terms.first().map(|term| term.weight * self.spot)
    }

    /// The positions at which an event's cases meet.
    fn breaks(&self, event: &Event) -> impl Iterator<Item = f64> {
        let unit = self.unit(event).unwrap_or(f64::NAN);
        event
            .cases
            .iter()
            .flat_map(move |case| [case.from, case.to].map(|end| (end / unit).ln()))
            .filter(|x| x.is_finite())
    }

    /// The channel of a claim once `touched`; `None` if it can no longer pay.
    fn key(&self, claim: usize, touched: u32) -> Option<Key> {
        let Prospect { relevant, fatal, .. } = self.prospects[claim];
        (touched & fatal == 0).then_some((claim, touched & relevant))
    }

    /// Takes every channel over the first of `steps`, during which one barrier may be `continuous`.
    fn carry(
        &self,
        steps: &[Transition],
        (source, channels): (&Grid, &Channels),
        plane: Option<&mut Forward>,
        continuous: Option<usize>,
        breaks: &[f64],
        pass: &mut Pass,
    ) -> Result<(Grid, Channels)> {
        let (step, levels) = (&steps[0], continuous.map_or(&[][..], |k| &self.barriers[k].levels));
        let touch = |&(claim, touched): &Key| match continuous.map(|k| self.key(claim, touched | 1 << k)) {
            Some(None) => Touch::Ends,
            Some(Some(other)) if other != (claim, touched) => Touch::Converts,
            _ => Touch::Ignored,
        };
        let Carried { grid: target, channels: next } = match plane {
            Some(plane) => plane.push(
                pass,
                step,
                (source, &Vec::from_iter(channels.values().zip(channels.keys().map(touch)))),
                breaks,
            )?,
            None => push(pass, steps, (source, &Vec::from_iter(channels.values())), levels, breaks)?,
        };
        let (mut carried, mut touches) = (Channels::new(), Vec::new());
        for (&key, (clear, hit)) in channels.keys().zip(next) {
            carried.insert(key, clear);
            // No path touches a level that lies beyond the grid.
            touches.extend(continuous.filter(|_| !hit.is_empty()).map(|k| (k, key, hit)));
        }
        for (k, key, hit) in touches {
            self.touch(k, key, step.from.midpoint(step.to), hit, &mut carried, pass);
        }
        Ok((target, carried))
    }

    /// Moves `masses` of one channel to that in which barrier `k` was touched, at `time`.
    fn touch(
        &self,
        k: usize,
        (claim, touched): Key,
        time: f64,
        masses: Masses,
        channels: &mut Channels,
        pass: &mut Pass,
    ) {
        if claim == self.first_rebate() + k {
            let rebate = Payment::new(self.barriers[k].rebate(time), 0.0);
            masses.iter().for_each(|masses| pass.outcome.pay(&rebate, masses, &[1.0; ORDER]));
        }
        if let Some(key) = self.key(claim, touched | 1 << k) {
            let channel = channels.entry(key).or_insert_with(|| vec![[0.0; ORDER]; masses.len()]);
            channel.as_flattened_mut().iter_mut().zip(masses.as_flattened()).for_each(|(sum, mass)| *sum += mass);
        }
    }

    /// Tests barrier `k` at `time`; a touch counts as made at `when`.
    fn test(&self, k: usize, when: f64, time: f64, grid: &Grid, channels: &mut Channels, pass: &mut Pass) {
        let is_waiting = |&(claim, touched): &Key| (self.prospects[claim].relevant & !touched) >> k & 1 == 1;
        for key in channels.keys().copied().filter(is_waiting).collect::<Vec<_>>() {
            let take = |(masses, panel): (&mut _, &Panel)| match self.barriers[k].is_beyond(time, panel.middle()) {
                true => std::mem::take(masses),
                false => [0.0; ORDER],
            };
            let beyond = channels.get_mut(&key).into_iter().flatten().zip(&grid.panels).map(take).collect();
            self.touch(k, key, when, beyond, channels, pass);
        }
    }

    fn settle(&self, event: &Event, grid: &Grid, channels: &mut Channels, pass: &mut Pass) {
        let own: Vec<(Key, Masses)> =
            channels.extract_if((event.claim, 0)..=(event.claim, u32::MAX), |_, _| true).collect();
        let gauge = |position: f64| self.unit(event).map_or(1.0, |unit| unit * position.exp());
        for (i, panel) in grid.panels.iter().enumerate() {
            let Some(case) = event.case(gauge(panel.middle())) else { continue };
            let is_sloped = case.payments.iter().any(|payment| payment.slope != 0.0);
            let gauges = if is_sloped { panel.nodes.map(gauge) } else { [1.0; ORDER] };
            for ((_, touched), masses) in &own {
                let is_due = |payment: &&Payment| payment.touched & !touched == 0 && payment.clear & touched == 0;
                case.payments.iter().filter(is_due).for_each(|payment| pass.outcome.pay(payment, &masses[i], &gauges));
                for key in case.next.iter().filter_map(|&claim| self.key(claim, *touched)) {
                    let channel = channels.entry(key).or_insert_with(|| vec![[0.0; ORDER]; masses.len()]);
                    channel[i].iter_mut().zip(masses[i]).for_each(|(sum, mass)| *sum += mass);
                }
            }
        }
    }
}
