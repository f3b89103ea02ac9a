//! Claims as a straight-line program on the ends of intervals of t.
//!
//! Where every price rises with t, each level on each date is one threshold. A unit of a claim is then held on an
//! interval, a payment is made on an interval, and both come from the thresholds by maxima and minima alone.

use std::collections::{BTreeMap, HashMap};

use is_core::capability::{Case, Claims, Event, Fold, Payment};
use is_core::{Error, Result};

/// The most operations, which is a note of about 300 dates with memory.
const MAX_NODES: usize = 200_000;
/// The most intervals on which one claim is held: so many for each date, and so many more.
const INTERVALS_PER_DATE: usize = 2;
const SPARE_INTERVALS: usize = 128;
/// The most ranges behind an interval that may still be joined to another.
const MAX_RANGES: usize = 64;
/// The most prices in a least or greatest that is paid; the work goes as their square.
const MAX_RIVALS: usize = 24;

/// An operation that yields a row. Its operands are rows, or nodes while the program is built; an end that is `None`
/// is infinite.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    /// The t at which a [split](Shape::Split) program parts its payments.
    Split,
    /// The t at which an event's gauge is at the level with these bits.
    Threshold {
        event: usize,
        level: u64,
    },
    /// The t beyond which one side of a watch is touched: `before`, tightened by its dates `from`..`to`.
    Touch {
        watch: usize,
        is_upper: bool,
        from: usize,
        to: usize,
        before: Option<usize>,
    },
    /// ∓1 over the probability beyond a t. It rises with t, and keeps the digits of both tails.
    InverseTail(usize),
    Max(usize, usize),
    Min(usize, usize),
    /// The probability between two inverse tails.
    Mass(Option<usize>, Option<usize>),
    /// The integral of an event's gauge against φ between two values of t.
    Moment {
        event: usize,
        low: Option<usize>,
        high: Option<usize>,
    },
}

impl Node {
    fn operands(&mut self) -> [Option<&mut usize>; 2] {
        match self {
            Self::Split | Self::Threshold { .. } => [None, None],
            Self::Touch { before, .. } => [before.as_mut(), None],
            Self::InverseTail(a) => [Some(a), None],
            Self::Max(a, b) | Self::Min(a, b) => [Some(a), Some(b)],
            Self::Mass(low, high) | Self::Moment { low, high, .. } => [low.as_mut(), high.as_mut()],
        }
    }
}

/// An operation, the row that it writes, and the outputs that gain a multiple of that row.
pub(super) struct Instruction {
    pub(super) node: Node,
    pub(super) row: usize,
    pub(super) gains: Vec<(usize, f64)>,
}

/// What a program is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Shape {
    /// The outputs. A row is written again once it is no longer needed.
    Plain,
    /// The same with a row for each operation, which a reverse pass needs.
    Kept,
    /// Output k in two parts: as 2k what is paid below [`Node::Split`], and as 2k + 1 what is paid above it.
    Split,
}

pub(super) struct Program {
    pub(super) instructions: Vec<Instruction>,
    pub(super) rows: usize,
}

/// The nodes of an end's t and of its inverse_tail.
type End = Option<(usize, usize)>;
type Interval = (End, End);

/// One unit of a claim.
#[derive(Clone)]
struct Held {
    interval: Interval,
    /// The ranges of the events that led to it, which it is the common part of; `None` beyond [`MAX_RANGES`] of them.
    ranges: Option<Vec<Interval>>,
}

#[derive(Default)]
struct Builder {
    nodes: Vec<Node>,
    known: HashMap<Node, usize>,
    gains: BTreeMap<usize, Vec<(usize, f64)>>,
    /// For each watch, the dates that it has been tested on, and the interval that is still clear.
    watches: Vec<(usize, Interval)>,
    /// The intervals of t that have outputs of their own.
    sides: Vec<Interval>,
}

impl Program {
    /// `times` are those of the schedule.
    pub(super) fn new(claims: &Claims, times: &[f64], shape: Shape) -> Result<Self> {
        if claims.watches.iter().any(|watch| watch.dates.is_none()) {
            return Err(Error::not_applicable("needs barriers that are watched on dates"));
        }
        let mut builder = Builder { watches: vec![(0, (None, None)); claims.watches.len()], ..Builder::default() };
        let split = (shape == Shape::Split).then(|| builder.end(Node::Split));
        builder.sides = split.map_or(vec![(None, None)], |split| vec![(None, split), (split, None)]);
        let mut held: Vec<Vec<Held>> = vec![Vec::new(); claims.count()];
        // A coupon's memory or a knock-in adds an interval a date. A count of days doubles them, and is left to sampling.
        let most_held = INTERVALS_PER_DATE * times.len() + SPARE_INTERVALS;
        held[0].push(Held { interval: (None, None), ranges: Some(Vec::new()) });
        for (index, event) in claims.events.iter().enumerate() {
            let is_sloped = event.cases.iter().flat_map(|case| &case.payments).any(|payment| payment.slope != 0.0);
            if is_sloped && matches!(event.gauge.fold, Fold::Min | Fold::Max) && event.gauge.terms.len() > MAX_RIVALS {
                return Err(Error::not_applicable(format!("pays the extreme of at most {MAX_RIVALS} prices")));
            }
            builder.watch_until(claims, event.date, times);
            let first = claims.events[..index].iter().rev().take_while(|other| other.gauge == event.gauge).count();
            for unit in std::mem::take(&mut held[event.claim]) {
                builder.settle(index - first, event, &unit, &mut held);
                if builder.nodes.len() > MAX_NODES || next_claims(event).any(|claim| held[claim].len() > most_held) {
                    return Err(Error::not_applicable("would have to follow too many intervals"));
                }
            }
        }
        builder.watch_until(claims, times.len(), times);
        Ok(builder.finish(shape == Shape::Kept))
    }
}

impl Builder {
    fn add(&mut self, node: Node) -> usize {
        *self.known.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }

    fn end(&mut self, node: Node) -> End {
        let t = self.add(node);
        Some((t, self.add(Node::InverseTail(t))))
    }

    fn tighter(&mut self, a: End, b: End, node: fn(usize, usize) -> Node) -> End {
        match (a, b) {
            (Some(a), Some(b)) if a != b => Some((self.add(node(a.0, b.0)), self.add(node(a.1, b.1)))),
            _ => a.or(b),
        }
    }

    fn both(&mut self, a: Interval, b: Interval) -> Interval {
        (self.tighter(a.0, b.0, Node::Max), self.tighter(a.1, b.1, Node::Min))
    }

    /// The parts of `interval` below and above `clear`, which may be empty on some paths.
    fn outside(&mut self, interval: Interval, clear: Interval) -> Vec<Interval> {
        let above = clear.1.and_then(|high| self.tighter(clear.0, Some(high), Node::Max));
        let parts = [clear.0.map(|_| (None, clear.0)), above.map(|_| (above, None))];
        parts.into_iter().flatten().map(|part| self.both(interval, part)).collect()
    }

    fn gain(&mut self, node: Node, output: usize, factor: f64) {
        if factor != 0.0 {
            let node = self.add(node);
            self.gains.entry(node).or_default().push((output, factor));
        }
    }

    fn pay(&mut self, event: usize, interval: Interval, payment: &Payment) {
        for side in 0..self.sides.len() {
            let ((low, high), output) =
                (self.both(interval, self.sides[side]), payment.output * self.sides.len() + side);
            self.gain(Node::Mass(low.map(|end| end.1), high.map(|end| end.1)), output, payment.constant);
            let (low, high) = (low.map(|end| end.0), high.map(|end| end.0));
            self.gain(Node::Moment { event, low, high }, output, payment.slope);
        }
    }

    /// Tests every watch on its dates up to `date`: all at once, or one by one if a touch pays.
    fn watch_until(&mut self, claims: &Claims, date: usize, times: &[f64]) {
        for (number, watch) in claims.watches.iter().enumerate() {
            let dates = watch.dates.as_deref().unwrap_or_default();
            let last = dates.partition_point(|&other| other <= date);
            while let (from, clear) = self.watches[number]
                && from < last
            {
                let to = if watch.rebate.is_some() { from + 1 } else { last };
                let mut side = |is_upper: bool, before: End| {
                    let before = before.map(|end| end.0);
                    let has_level = watch.levels.iter().any(|(_, level)| (level.side > 0.0) == is_upper);
                    has_level.then(|| self.end(Node::Touch { watch: number, is_upper, from, to, before })).flatten()
                };
                let left = (side(false, clear.0), side(true, clear.1));
                if let Some(rebate) = &watch.rebate {
                    let payment = Payment::new(rebate(times[dates[from]]), 0.0);
                    self.outside(clear, left).into_iter().for_each(|part| self.pay(0, part, &payment));
                }
                self.watches[number] = (to, left);
            }
        }
    }

    /// Applies `event` to one `unit` of its claim. `index` is the first event with the same gauge.
    fn settle(&mut self, index: usize, event: &Event, unit: &Held, held: &mut [Vec<Held>]) {
        let ends = |builder: &mut Self, from: f64, to: f64| {
            let mut end = |level: f64| {
                let is_level = level > 0.0 && level.is_finite() && !event.gauge.terms.is_empty();
                is_level.then(|| builder.end(Node::Threshold { event: index, level: level.to_bits() })).flatten()
            };
            (end(from), end(to))
        };
        let range = |builder: &mut Self, from: f64, to: f64| {
            let ends = ends(builder, from, to);
            builder.both(unit.interval, ends)
        };
        let applies =
            |from: f64, to: f64| if event.gauge.terms.is_empty() { from < 1.0 && 1.0 <= to } else { to > 0.0 };
        let cases = || event.cases.iter().filter(|case| applies(case.from, case.to));
        for (payment, from, to) in runs(cases(), |case| &case.payments) {
            let mut parts = vec![range(self, from, to)];
            for (bit, (_, clear)) in self.watches.clone().into_iter().enumerate() {
                if payment.clear >> bit & 1 == 1 {
                    parts = parts.into_iter().map(|part| self.both(part, clear)).collect();
                }
                if payment.touched >> bit & 1 == 1 {
                    parts = parts.into_iter().take(MAX_NODES).flat_map(|part| self.outside(part, clear)).collect();
                }
            }
            parts.into_iter().for_each(|part| self.pay(index, part, &payment));
        }
        for (claim, from, to) in runs(cases(), |case| &case.next) {
            let (ends, interval) = (ends(self, from, to), range(self, from, to));
            let mut ranges = unit.ranges.clone().filter(|ranges| ranges.len() < MAX_RANGES);
            ranges.iter_mut().for_each(|ranges| ranges.extend(Some(ends).filter(|&ends| ends != (None, None))));
            self.hold(Held { interval, ranges }, &mut held[claim]);
        }
    }

    /// Adds `unit` to those `held` of one claim. Two that differ only in neighbouring ranges of one event become one, as
    /// when a coupon is paid however many were missed.
    fn hold(&mut self, mut unit: Held, held: &mut Vec<Held>) {
        let union = |ranges: &[Interval], other: &Held| {
            let others = other.ranges.as_ref().filter(|others| others.len() == ranges.len())?;
            let place = (0..ranges.len()).rfind(|&k| ranges[k] != others[k]).filter(|&k| ranges[..k] == others[..k])?;
            let joined =
                |(low, high): (Interval, Interval)| (low.1.is_some() && low.1 == high.0).then_some((low.0, high.1));
            Some((place, joined((ranges[place], others[place])).or_else(|| joined((others[place], ranges[place])))?))
        };
        while let Some(ranges) = &mut unit.ranges
            && let Some((other, (place, joined))) =
                held.iter().enumerate().find_map(|(k, it)| Some((k, union(ranges, it)?)))
        {
            held.swap_remove(other);
            ranges[place] = joined;
            ranges.retain(|&range| range != (None, None));
            unit.interval = ranges.iter().fold((None, None), |interval, &range| self.both(interval, range));
        }
        held.push(unit);
    }

    /// Drops the nodes that no payment needs, and lets each of the others take a row that is free.
    fn finish(mut self, keeps_rows: bool) -> Program {
        let mut last_use: Vec<Option<usize>> =
            (0..self.nodes.len()).map(|id| self.gains.get(&id).map(|_| id)).collect();
        for id in (0..self.nodes.len()).rev() {
            if last_use[id].is_some() {
                self.nodes[id]
                    .operands()
                    .into_iter()
                    .flatten()
                    .for_each(|&mut a| last_use[a] = last_use[a].max(Some(id)));
            }
        }
        let (mut program, mut free) = (Program { instructions: Vec::new(), rows: 0 }, Vec::new());
        let mut row_of = vec![0; self.nodes.len()];
        for (id, mut node) in self.nodes.into_iter().enumerate() {
            let Some(until) = last_use[id] else { continue };
            // The row is chosen before its operands' are freed, so that it can be written while they are read.
            row_of[id] = free.pop_if(|_| !keeps_rows).unwrap_or(program.rows);
            for operand in node.operands().into_iter().flatten() {
                free.extend(last_use[*operand].take_if(|last| *last == id).map(|_| row_of[*operand]));
                *operand = row_of[*operand];
            }
            program.rows = program.rows.max(row_of[id] + 1);
            free.extend((until == id).then_some(row_of[id]));
            program.instructions.push(Instruction {
                node,
                row: row_of[id],
                gains: self.gains.remove(&id).unwrap_or_default(),
            });
        }
        program
    }
}

fn next_claims(event: &Event) -> impl Iterator<Item = usize> {
    event.cases.iter().flat_map(|case| case.next.iter().copied())
}

/// Each of the `items` of some cases with its range. Neighbouring cases that share one give it a single range.
fn runs<'a, T: Copy + PartialEq + 'a>(
    cases: impl Iterator<Item = &'a Case>,
    items: impl Fn(&'a Case) -> &'a Vec<T>,
) -> Vec<(T, f64, f64)> {
    let mut runs: Vec<(T, f64, f64)> = Vec::new();
    for (case, &item) in cases.flat_map(|case| items(case).iter().map(move |item| (case, item))) {
        match runs.iter_mut().find(|run| run.0 == item && run.2 == case.from) {
            Some(run) => run.2 = case.to,
            None => runs.push((item, case.from, case.to)),
        }
    }
    runs
}
