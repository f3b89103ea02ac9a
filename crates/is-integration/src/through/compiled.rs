//! A [`Program`] with the contract that it refers to, and what each of its operations computes.

use std::ops::Range;

use is_core::capability::{Claims, Fold};
use is_core::{Row, Schedule, Scratch};
use is_math::lane;

use super::lines::{self, Lines};
use super::program::{Instruction, Node, Program};

/// The work of an operation on thresholds, in steps of a lognormal asset.
const THRESHOLD_WORK: f64 = 0.12;
/// That of a normal distribution function.
const TAIL_WORK: f64 = 1.0;

pub(super) struct Compiled {
    pub(super) claims: Claims,
    pub(super) program: Program,
    pub(super) schedule: Schedule,
    pub(super) assets: usize,
}

impl Compiled {
    /// Each date, asset and log-level on one side of a watch, over some of its dates.
    pub(super) fn tests(
        &self,
        watch: usize,
        is_upper: bool,
        dates: Range<usize>,
    ) -> impl Iterator<Item = (usize, usize, f64)> {
        let (watch, times) = (&self.claims.watches[watch], &self.schedule.dates);
        let levels = watch.levels.iter().filter(move |(_, level)| (level.side > 0.0) == is_upper);
        let on = move |&date: &usize| levels.clone().map(move |&(asset, level)| (date, asset, level.at(times[date])));
        watch.dates.as_deref().unwrap_or_default()[dates].iter().flat_map(on)
    }

    /// Writes the outputs.
    pub(super) fn run(&self, lines: &Lines, values: &mut [Row]) {
        let (mut rows, outputs) = (Scratch::new(self.program.rows), values.len());
        values.fill(Row::ZERO);
        for Instruction { node, row, gains } in &self.program.instructions {
            self.apply(node, lines, &mut rows, *row);
            gains
                .iter()
                .filter(|gain| gain.0 < outputs)
                .for_each(|&(output, factor)| values[output].add_scaled(factor, &rows[*row]));
        }
    }

    /// Writes the result of `node` to its `row` of `rows`, among the others of which are its operands.
    pub(super) fn apply(&self, node: &Node, lines: &Lines, rows: &mut [Row], row: usize) {
        let (before, [result, after @ ..]) = rows.split_at_mut(row) else { return };
        let at = |other: usize| if other < row { &before[other] } else { &after[other - row - 1] };
        match *node {
            Node::Split => *result = *lines.split(),
            Node::Threshold { event, level } => {
                *result = lines.threshold(&self.claims.events[event].gauge, f64::from_bits(level))
            }
            Node::Touch { watch, is_upper, from, to, before } => {
                let sign = if is_upper { -1.0 } else { 1.0 };
                *result = lines.extreme(sign, self.tests(watch, is_upper, from..to));
                before.map(at).inspect(|before| result.update(|i, t| sign * lane::max(sign * t, sign * before[i])));
            }
            Node::InverseTail(t) => lines::inverse_tail(at(t), result),
            Node::Max(a, b) => lines::greater(at(a), at(b), result),
            Node::Min(a, b) => lines::lesser(at(a), at(b), result),
            Node::Mass(low, high) => lines::mass(low.map(at), high.map(at), result),
            Node::Moment { event, low, high } => {
                *result = lines.moment(&self.claims.events[event].gauge, low.map(at), high.map(at))
            }
        }
    }

    /// The work for one path, its simulation aside.
    pub(super) fn work(&self) -> usize {
        let Claims { events, watches, .. } = &self.claims;
        let terms = |event: usize| events[event].gauge.terms.len() as f64;
        let work = |instruction: &Instruction| match instruction.node {
            Node::Threshold { event, .. } if events[event].gauge.fold == Fold::Sum => TAIL_WORK * terms(event),
            Node::Threshold { event, .. } => THRESHOLD_WORK * terms(event),
            Node::Touch { watch, from, to, .. } => THRESHOLD_WORK * ((to - from) * watches[watch].levels.len()) as f64,
            Node::Moment { event, .. } => 3.0 * TAIL_WORK * terms(event),
            Node::InverseTail(_) => TAIL_WORK,
            _ => THRESHOLD_WORK,
        };
        self.program.instructions.iter().map(work).sum::<f64>() as usize
    }
}
