//! A formula ready to run, with the structure that strategies can use.

use std::sync::Arc;

use is_core::capability::{Bounded, Claims, IndexOption, Offers};
use is_core::{Branch, Code, Finding, Row, Schedule};

use super::graph::{Graph, Id};
use super::ops::Range;
use super::program::Program;
use super::{branches, claims, index};
use crate::equity::Shape;
use crate::equity::contract::{Amount, Walk};
use crate::equity::piecewise::Piecewise;

pub(super) struct Compiled {
    amount: Arc<Program>,
    branches: Vec<Branch>,
    /// Computes the margins, or the index if there is one.
    margins: Program,
    index: Option<(IndexOption, Piecewise)>,
    /// One normal for each extreme in continuous time.
    auxiliary: usize,
    /// The claims, if there is no index.
    claims: Option<Claims>,
    range: Range,
    reads_spot: bool,
}

impl Compiled {
    pub(super) fn new(mut graph: Graph, root: Id, schedule: &Schedule) -> Self {
        Self::on_index(&mut graph, root, schedule).unwrap_or_else(|| {
            let derived = graph.value(root).is_none().then(|| branches::derive(&graph, root)).flatten();
            let (branches, extended, margins) = derived.unwrap_or_default();
            let own = Self::with(&graph, root, schedule, branches, Program::new(&extended, &margins, schedule));
            Self { claims: claims::recognise(&graph, root, schedule), ..own }
        })
    }

    /// `None` unless `root` is an option on one index.
    pub(super) fn on_index(graph: &mut Graph, root: Id, schedule: &Schedule) -> Option<Self> {
        let found = index::recognise(graph, root, schedule)?;
        let (index, shape) = (graph.sum(&found.index), Piecewise::new(vec![1.0], found.pieces));
        let own = Self::with(graph, root, schedule, shape.branches(), Program::new(graph, &[index], schedule));
        Some(Self { index: Some((found.option, shape)), ..own })
    }

    fn with(graph: &Graph, root: Id, schedule: &Schedule, branches: Vec<Branch>, margins: Program) -> Self {
        let (amount, auxiliary) = (Arc::new(Program::new(graph, &[root], schedule)), graph.extremes.len());
        Self {
            amount,
            branches,
            margins,
            index: None,
            auxiliary,
            claims: None,
            range: graph.facts(root).range,
            reads_spot: false,
        }
    }

    /// Says whether today's price stands in the formula as a number.
    pub(super) fn reading_spot(self, reads_spot: bool) -> Self {
        Self { reads_spot, ..self }
    }
}

impl Amount for Compiled {
    fn pay(&self, walk: Walk) -> Row {
        self.amount.run(walk, |_| {})[self.amount.outputs[0]]
    }

    fn branches(&self) -> Vec<Branch> {
        self.branches.clone()
    }

    fn margins(&self, walk: Walk, margins: &mut [Row]) {
        let rows = self.margins.run(walk, |_| {});
        if let Some((_, shape)) = &self.index {
            return shape.margins(&[rows[self.margins.outputs[0]]], margins);
        }
        for (margin, &row) in margins.iter_mut().zip(&self.margins.outputs) {
            // A margin is undefined only outside the `if` that guards it, where the guard's margin leads the way.
            margin.update(|i, _| if rows[row][i].is_nan() { 1.0 } else { rows[row][i] });
        }
    }

    fn claims(&self, last: usize) -> Option<Claims> {
        self.index.as_ref().map(|(option, _)| Claims::of_option(option, last)).or_else(|| self.claims.clone())
    }

    fn index(&self) -> Option<IndexOption> {
        self.index.as_ref().map(|(option, _)| option.clone())
    }

    fn auxiliary(&self) -> usize {
        self.auxiliary
    }

    fn offer(&self, offers: &mut Offers, most: f64) {
        self.amount.stateful().into_iter().for_each(|stateful| offers.add(stateful));
        let width = most * (self.range.high.max(0.0) - self.range.low.min(0.0));
        if width.is_finite() {
            offers.add(Bounded::new(width));
        }
    }

    fn spot_finding(&self) -> Option<Finding> {
        let message = "today's price in the formula (`S(0)`, or `prev` on the first fixing) moves with the spot, so delta \
                       and gamma are those of a trade that is struck anew; to hold the strike fixed, write a constant, \
                       as in `S/S0` with `constants = { S0 = 100 }`";
        self.reads_spot.then(|| Finding::new(Code::InputAssumed, message))
    }
}
