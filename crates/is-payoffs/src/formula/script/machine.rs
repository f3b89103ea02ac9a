//! Runs a script's blocks on a block of paths, with a row for each node.
//!
//! Every path runs every operation. One that has stopped is masked out of the payments, and its state means nothing.

use std::ops::Range;

use is_core::{Frame, LANES, Paths, Row, Scratch};

use super::blocks::{Block, Code};
use super::timetable::{Timetable, Turn};
use crate::equity::ON_THE_STRIKE;
use crate::formula::domain;
use crate::formula::fault::Fault;
use crate::formula::graph::{Graph, Id, Node};
use crate::formula::ops::{self, Binary};
use crate::formula::program::execute;

/// The rows before those of the nodes: the discounted sum of the payments so far, and 1 until the path stops.
pub(super) const PAID: usize = 0;
pub(super) const ALIVE: usize = 1;
/// What [`PAID`] would be if the issuer called on the date at hand, or ∞ if it cannot; and the turn of that call.
pub(super) const IF_CALLED: usize = 2;
pub(super) const CALL_TURN: usize = 3;
const FIRST_NODE: usize = 4;

/// A comparison of one price with a level. It is made in logarithms, which saves the exponential.
#[derive(Clone, Copy)]
struct LevelTest {
    asset: usize,
    log_level: f64,
    /// 1 if it holds above the level, and −1 if below.
    side: f64,
}

impl LevelTest {
    fn of(graph: &Graph, node: Node) -> Option<Self> {
        let Node::Binary(operation @ (Binary::Above | Binary::AtLeast), a, b) = node else { return None };
        // A long sum is not worth opening up.
        let is_short = |id: Id| graph.node(id).operands().all(|operand| graph.node(operand).operands().count() == 0);
        let excess = (is_short(a) && is_short(b)).then(|| graph.linear([(a, 1.0), (b, -1.0)]))?;
        let (&price, &weight) = excess.terms.first_key_value().filter(|_| excess.terms.len() == 1)?;
        let (Node::Price(asset), level) = (graph.node(price), -excess.constant / weight) else { return None };
        let rounding = weight.signum() * if operation == Binary::Above { ON_THE_STRIKE } else { -ON_THE_STRIKE };
        (level > 0.0 && level.is_normal()).then(|| Self {
            asset,
            log_level: level.ln() + rounding,
            side: weight.signum(),
        })
    }

    fn write(self, log_prices: &[Row], result: &mut Row) {
        let Self { asset, log_level, side } = self;
        ops::each(
            &log_prices[asset],
            &log_prices[asset],
            result,
            move |x, _| if side * (x - log_level) > 0.0 { 1.0 } else { 0.0 },
        );
    }
}

/// A block's operations on rows.
struct Routine {
    /// The rows of `now` and of the schedule's values, each with its slot.
    given: Vec<(usize, usize)>,
    tests: Vec<(usize, LevelTest)>,
    instructions: Vec<(usize, Node)>,
    /// The rows of its [effects](super::blocks::Effects), and each variable's with that of its next value.
    effects: [usize; 4],
    updates: Vec<(usize, usize)>,
    has_call: bool,
}

pub(super) struct Machine {
    pub(super) code: Code,
    pub(super) timetable: Timetable,
    /// The node of each row from [`FIRST_NODE`] on.
    ids: Vec<Id>,
    routines: Vec<Routine>,
    /// The turns of each date.
    days: Vec<Range<usize>>,
    /// Every row before today's blocks.
    pub(super) start: Vec<f64>,
}

impl Machine {
    pub(super) fn new(code: Code, timetable: Timetable) -> Self {
        let graph = &code.graph;
        let roots = code.blocks.iter().flat_map(Block::roots).chain(code.state.iter().map(|variable| variable.1));
        let ids = graph.sources(&roots.collect::<Vec<_>>());
        let row = |id: Id| FIRST_NODE + ids.partition_point(|&other| other < id);
        let routine = |block: &Block| {
            let (mut given, mut tests, mut instructions) = (Vec::new(), Vec::new(), Vec::new());
            let operands = |node: Node| node.operands().filter(|_| LevelTest::of(graph, node).is_none()).collect();
            for id in graph.needed(&block.roots().collect::<Vec<_>>(), operands) {
                match graph.node(id) {
                    node if let Some(test) = LevelTest::of(graph, node) => tests.push((row(id), test)),
                    Node::Input(slot, _) if slot >= code.state.len() => given.push((row(id), slot)),
                    Node::Input(..) | Node::Number(_) => {}
                    node => instructions.push((row(id), node.map(row))),
                }
            }
            let updates = block.updates.iter().map(|&(slot, value)| (row(code.state[slot].1), row(value))).collect();
            let has_call = graph.value(block.effects.is_callable) != Some(0.0);
            Routine { given, tests, instructions, effects: block.effects.ids().map(row), updates, has_call }
        };
        let routines = code.blocks.iter().map(routine).collect();
        let numbers = ids.iter().map(|&id| graph.value(id).unwrap_or(0.0));
        let mut start: Vec<f64> = [0.0, 1.0, f64::INFINITY, -1.0].into_iter().chain(numbers).collect();
        code.state.iter().for_each(|&(_, id, value)| start[row(id)] = value);
        let first = |date: usize| timetable.turns.partition_point(|turn| turn.date < date);
        let days = (0..timetable.dates.len()).map(|date| first(date)..first(date + 1)).collect();
        Self { code, timetable, ids, routines, days, start }
    }

    pub(super) fn row(&self, id: Id) -> usize {
        FIRST_NODE + self.ids.partition_point(|&other| other < id)
    }

    /// The value on `turn` of the input `slot`, which is `now` or one of the schedule's values.
    pub(super) fn given(&self, turn: &Turn, slot: usize) -> f64 {
        let values = &self.timetable.schedules[self.code.blocks[turn.block].role.schedule].values;
        let list = (slot - self.code.state.len()).checked_sub(1);
        list.map_or(self.timetable.dates[turn.date], |list| values[list].1[turn.entry])
    }

    /// The indices of the dates on which the issuer may call.
    pub(super) fn call_dates(&self) -> Vec<usize> {
        let calls = self.timetable.turns.iter().filter(|turn| self.routines[turn.block].has_call);
        let mut dates: Vec<usize> = calls.map(|turn| turn.date).collect();
        dates.dedup();
        dates
    }

    /// Writes the value and the cash flows, where the issuer calls on the turns in `calls`, or never.
    pub(super) fn run(&self, paths: Paths, calls: Option<&Row>, values: &mut [Row]) {
        let mut rows = Scratch::splat(&self.start);
        values.fill(Row::ZERO);
        paths.walk(|frame| self.visit(frame, &mut rows, calls, values));
        // A condition that is undefined leaves its mark only on whether the path lives.
        values[0].update(|i, _| rows[PAID][i] + 0.0 * rows[ALIVE][i]);
    }

    /// Runs the blocks of the frame's date. The cash flows go to those of the `values` that there are.
    pub(super) fn visit(&self, frame: &Frame, rows: &mut [Row], calls: Option<&Row>, values: &mut [Row]) {
        let mut has_offer = false;
        for number in frame.date.map_or(0..0, |date| self.days[date].clone()) {
            let turn = &self.timetable.turns[number];
            self.compute(turn, frame.state, rows);
            if self.routines[turn.block].has_call {
                if !std::mem::replace(&mut has_offer, true) {
                    rows[IF_CALLED] = Row::splat(f64::INFINITY);
                }
                self.offer(number, rows);
            }
            self.settle(number, rows, calls, values);
        }
    }

    /// Computes the nodes of one turn's block.
    pub(super) fn compute(&self, turn: &Turn, log_prices: &[Row], rows: &mut [Row]) {
        let routine = &self.routines[turn.block];
        routine.given.iter().for_each(|&(row, slot)| rows[row] = Row::splat(self.given(turn, slot)));
        routine.tests.iter().for_each(|&(row, test)| test.write(log_prices, &mut rows[row]));
        execute(&routine.instructions, log_prices, rows);
    }

    /// Notes the call of a turn that has been computed, where it is the date's cheapest so far.
    fn offer(&self, number: usize, rows: &mut [Row]) {
        let turn = &self.timetable.turns[number];
        let [_, _, is_callable, called] = self.routines[turn.block].effects;
        let total = Row::from_fn(|i| match rows[ALIVE][i] * rows[is_callable][i] {
            0.0 => f64::INFINITY,
            one => rows[PAID][i] + turn.discount * one * rows[called][i],
        });
        let (best, mut chosen) = (rows[IF_CALLED], rows[CALL_TURN]);
        chosen.update(|i, before| if total[i] < best[i] { number as f64 } else { before });
        (rows[IF_CALLED], rows[CALL_TURN]) =
            (Row::from_fn(|i| if total[i] >= best[i] { best[i] } else { total[i] }), chosen);
    }

    /// Makes the payments of a turn that has been computed, stops its paths, and moves on to the next state.
    pub(super) fn settle(&self, number: usize, rows: &mut [Row], calls: Option<&Row>, values: &mut [Row]) {
        let turn = &self.timetable.turns[number];
        let (routine, role) = (&self.routines[turn.block], self.code.blocks[turn.block].role);
        let ([total, alive, _, _], nodes) = rows.split_at_mut(FIRST_NODE) else { return };
        let [mut paid, mut stopped, _, called] = routine.effects.map(|row| &nodes[row - FIRST_NODE]);
        let chosen;
        if let Some(calls) = calls.filter(|_| routine.has_call) {
            let choose = |then: &Row, otherwise: &Row| {
                Row::from_fn(|i| if calls[i] == number as f64 { then[i] } else { otherwise[i] })
            };
            chosen = [choose(called, paid), choose(&Row::splat(1.0), stopped)];
            [paid, stopped] = chosen.each_ref();
        }
        if role.pays {
            let amounts = where_alive(alive, paid);
            total.add_scaled(turn.discount, &amounts);
            record(values, turn.payment_output, &amounts);
        }
        if role.stops {
            let ended = where_alive(alive, stopped);
            if !ended.is_zero() {
                alive.add_scaled(-1.0, &ended);
                record(values, turn.stop_output, &ended);
            }
        }
        routine.updates.iter().for_each(|&(variable, value)| rows.copy_within(value..=value, variable));
    }

    /// Refuses a script that is undefined on a [trial path](domain) before it stops.
    pub(super) fn check_domain(&self) -> Result<(), Fault> {
        let Code { graph, origins, blocks, .. } = &self.code;
        let (schedule, mut found) = (self.timetable.schedule(), None);
        for (trial, width) in (0..).zip(domain::WIDTHS).filter(|_| domain::is_doubtful(graph)) {
            let mut rows = Scratch::splat(&self.start);
            domain::trial_paths(trial, width, &graph.spots, &schedule, &mut |frame| {
                for number in frame.date.map_or(0..0, |date| self.days[date].clone()) {
                    let turn = &self.timetable.turns[number];
                    self.compute(turn, frame.state, &mut rows);
                    for root in blocks[turn.block].roots().filter(|&root| !rows[self.row(root)].sum().is_finite()) {
                        let lanes = (0..LANES).filter(|&lane| rows[ALIVE][lane] == 1.0);
                        let cause =
                            |lane: usize| domain::cause(graph, origins, |id| rows[self.row(id)][lane], root)?.ok();
                        found = found.take().or_else(|| lanes.filter_map(cause).next());
                    }
                    self.settle(number, &mut rows, None, &mut []);
                }
            });
        }
        found.map_or(Ok(()), Err)
    }
}

/// `amounts` on the paths that are `alive`, and 0 on the others, whatever they are there.
#[inline(always)]
fn where_alive(alive: &Row, amounts: &Row) -> Row {
    let mut counted = Row::ZERO;
    ops::each(alive, amounts, &mut counted, |alive, amount| if alive == 0.0 { 0.0 } else { alive * amount });
    counted
}

fn record(values: &mut [Row], output: Option<usize>, amounts: &Row) {
    output.and_then(|output| values.get_mut(output)).into_iter().for_each(|sum| sum.add_scaled(1.0, amounts));
}
