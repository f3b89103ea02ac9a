//! Early exercise: the value at each node is the larger of the amount and the mean of the next step's values.
//!
//! Where the two meet, the value has a kink. That point is found on every date and made the end of a panel.

use is_core::capability::{EarlyExercise, Level};
use is_core::{ExerciseRegion, Result, Row};
use is_math::sort;

use super::barriers::Barrier;
use super::grid::{Grid, Nodes, ORDER, Panel, RUIN};
use super::pass::{Pass, Resolution, pay_dividend};
use super::step::Transition;
use super::transfer::{Continuation, push_one};

/// The pass that finds where the price can go needs only orders of magnitude, so its panels are this much wider.
const SCOUT_WIDTH: f64 = 1.6;
/// An amount must beat waiting by this fraction to count as a boundary; less may be an error of quadrature.
const LEAST_GAIN: f64 = 1e-7;
/// Each round narrows a boundary's bracket fifteenfold. Two and a secant are enough at a kink, whose error counts
/// squared.
const ROUNDS_AT_A_KINK: usize = 2;
/// An amount of unknown form may jump.
const ROUNDS_AT_A_JUMP: usize = 9;
/// The points on each side of today at which an amount is sized.
const SIZING_POINTS: i32 = 32;
/// Their distance in the log-price.
const SIZING_GAP: f64 = 0.25;

/// Where exercise starts or stops on one date.
struct Edges {
    positions: Vec<f64>,
    /// Whether the holder exercises below the first.
    starts_within: bool,
}

/// The positions between which the price can be at the end of a step, before its dividend.
struct Reach {
    whole: (f64, f64),
    /// The part that is far enough from the ends for its values to be right.
    inner: (f64, f64),
}

/// A right to exercise on one asset.
pub(super) struct ExerciseLeg<'a> {
    pub(super) right: &'a EarlyExercise,
    pub(super) barrier: Option<Barrier<'a>>,
    pub(super) log_spot: f64,
}

impl ExerciseLeg<'_> {
    /// The times at which something happens, in order.
    pub(super) fn stops(&self) -> Vec<f64> {
        let tests = self.barrier.iter().flat_map(|barrier| barrier.times.iter().flatten());
        let mut stops: Vec<f64> = self.right.times.iter().chain(tests).copied().collect();
        sort::numbers(&mut stops);
        stops.dedup();
        stops
    }

    /// About the largest amount, counting one on a price above today's per unit of that price.
    pub(super) fn size(&self) -> f64 {
        let positions = (-SIZING_POINTS..SIZING_POINTS).map(|k| f64::from(k) * SIZING_GAP).chain(self.kinks());
        positions.map(|x| self.amounts(&[x; ORDER], 1.0)[0] / x.exp().max(1.0)).fold(0.0, f64::max)
    }

    pub(super) fn value(&self, steps: &[Transition], pass: &mut Pass) -> Result<Vec<ExerciseRegion>> {
        let kinks = self.kinks();
        pass.begin(
            steps,
            kinks.iter().chain(self.levels().iter().map(|level| &level.log_level)).fold(0.0, |a, &b| b.min(a)),
        );
        let (reaches, mut regions) = (scout(steps, pass)?, Vec::new());
        let mut later: Option<Continuation> = None;
        for (index, step) in steps.iter().enumerate().rev() {
            let can_exercise =
                self.right.is_american() || self.right.times.binary_search_by(|t| t.total_cmp(&step.to)).is_ok();
            let mut after: Vec<f64> = self.barrier.iter().flat_map(|barrier| barrier.breaks(step.to)).collect();
            let mut before: Vec<f64> = self.levels().iter().map(|level| level.at(step.to)).collect();
            if can_exercise {
                after.extend(&kinks);
                let mut grid = pass.grid(&steps[index..], reaches[index].whole, &before, &after)?;
                pay_dividend(step, &mut grid);
                let edges = self.edges(step.to, &grid, pass, |grid, pass| waiting(grid, later.as_ref(), pass))?;
                after.extend(&edges.positions);
                regions.extend(self.regions(step.to, &edges, reaches[index].inner).into_iter().rev());
            }
            // The value once the dividend is paid, at the positions before it.
            let paid = |grid: &Grid, pass: &mut Pass| {
                let mut grid = grid.clone();
                pay_dividend(step, &mut grid);
                let mut values = waiting(&grid, later.as_ref(), pass)?;
                if can_exercise {
                    self.exercise(step.to, &grid, &mut values);
                }
                self.knock_out(step.to, step.to, &grid, &mut values);
                Ok(values)
            };
            let mut grid = pass.grid(&steps[index..], reaches[index].whole, &before, &after)?;
            // An American holder may act an instant before a dividend or a barrier's date.
            let is_dated =
                self.barrier.as_ref().is_some_and(|barrier| barrier.times.is_some() && barrier.is_tested(step.to));
            let acts_first = self.right.is_american() && (step.dividend > 0.0 || is_dated);
            if acts_first {
                before.extend(self.edges(step.to, &grid, pass, paid)?.positions.iter().chain(&kinks));
                grid = pass.grid(&steps[index..], reaches[index].whole, &before, &after)?;
            }
            let mut values = paid(&grid, pass)?;
            if acts_first {
                self.exercise(step.to, &grid, &mut values);
            }
            if !self.levels().is_empty() {
                self.knock_out(step.from.midpoint(step.to), step.to, &grid, &mut values);
            }
            later = Some(Continuation::new(pass, step, (grid, values), self.levels(), |x| self.on_touching(step, x))?);
        }
        let value = waiting(&Grid::point(0.0), later.as_ref(), pass)?[0][0];
        (pass.outcome.values[0], pass.outcome.gross) = (value, value.abs());
        regions.reverse();
        Ok(regions)
    }

    /// The levels that are watched continuously.
    fn levels(&self) -> &[Level] {
        self.barrier.as_ref().filter(|barrier| barrier.times.is_none()).map_or(&[], |barrier| &barrier.levels)
    }

    /// The positions at which the amount is known to bend or jump.
    fn kinks(&self) -> Vec<f64> {
        let ends = self.right.pieces.iter().flatten().flat_map(|piece| [piece.from, piece.to]);
        ends.map(|end| end.ln() - self.log_spot).filter(|x| x.is_finite()).collect()
    }

    fn amounts(&self, positions: &Nodes, discount: f64) -> Nodes {
        let amounts = self.right.amount(&[Row::from_fn(|lane| self.log_spot + positions[lane % ORDER])]);
        std::array::from_fn(|i| discount * amounts[i])
    }

    fn exercise(&self, time: f64, grid: &Grid, values: &mut [Nodes]) {
        let discount = self.right.discount(time);
        for (values, panel) in values.iter_mut().zip(&grid.panels) {
            values
                .iter_mut()
                .zip(self.amounts(&panel.nodes, discount))
                .for_each(|(value, amount)| *value = value.max(amount));
        }
    }

    /// Tests the barrier at `time`; a touch counts as made at `when`.
    fn knock_out(&self, when: f64, time: f64, grid: &Grid, values: &mut [Nodes]) {
        let Some(barrier) = self.barrier.as_ref().filter(|barrier| barrier.is_tested(time)) else { return };
        let beyond = values.iter_mut().zip(&grid.panels).filter(|(_, panel)| barrier.is_beyond(time, panel.middle()));
        beyond.for_each(|(values, _)| *values = [barrier.rebate(when); ORDER]);
    }

    /// What a path gets that reaches the level nearest to `position` within `step`.
    fn on_touching(&self, step: &Transition, position: f64) -> f64 {
        let time = step.from.midpoint(step.to);
        let nearest =
            self.levels().iter().min_by(|a, b| a.distance(time, position).total_cmp(&b.distance(time, position)));
        let amount = |level: &Level| self.amounts(&[level.at(time); ORDER], self.right.discount(time))[0];
        let rebate = self.barrier.as_ref().map_or(0.0, |barrier| barrier.rebate(time));
        // An American holder takes the amount an instant before, if that is more.
        nearest.filter(|_| self.right.is_american()).map_or(rebate, |level| rebate.max(amount(level)))
    }

    /// The positions among the nodes of `grid` where the amount at `time` meets the value of `waiting`.
    fn edges(
        &self,
        time: f64,
        grid: &Grid,
        pass: &mut Pass,
        waiting: impl Fn(&Grid, &mut Pass) -> Result<Vec<Nodes>>,
    ) -> Result<Edges> {
        let discount = (1.0 - LEAST_GAIN) * self.right.discount(time);
        // Each node with what exercise gains there.
        let mut gains = |grid: &Grid| -> Result<Vec<(f64, f64)>> {
            let mut gains = Vec::new();
            for (panel, values) in
                grid.panels.iter().zip(waiting(grid, pass)?).filter(|(panel, _)| panel.first() > RUIN)
            {
                let amounts = self.amounts(&panel.nodes, discount);
                gains.extend((0..ORDER).map(|i| (panel.nodes[i], amounts[i] - values[i])));
            }
            Ok(gains)
        };
        let is_edge = |[a, b]: &[(f64, f64); 2]| (a.1 > 0.0) != (b.1 > 0.0);
        let (nodes, mut positions) = (gains(grid)?, Vec::new());
        for mut bracket in nodes.array_windows().copied().filter(is_edge) {
            for _ in 0..if self.right.pieces.is_some() { ROUNDS_AT_A_KINK } else { ROUNDS_AT_A_JUMP } {
                let [(low, _), (high, _)] = bracket;
                let nodes = std::array::from_fn(|i| low + (high - low) * i as f64 / (ORDER - 1) as f64);
                let between = Grid { panels: vec![Panel { nodes, ..Panel::point(low) }], floor: None };
                bracket = gains(&between)?.array_windows().copied().find(is_edge).unwrap_or(bracket);
            }
            let [(low, below), (high, above)] = bracket;
            positions.push(low + (high - low) * below / (below - above));
        }
        Ok(Edges { positions, starts_within: nodes.first().is_some_and(|node| node.1 > 0.0) })
    }

    /// The regions of exercise, as far as they lie between `low` and `high`.
    fn regions(&self, time: f64, edges: &Edges, (low, high): (f64, f64)) -> Vec<ExerciseRegion> {
        let first = edges.starts_within.then_some(f64::MIN);
        let ends: Vec<f64> = first.into_iter().chain(edges.positions.iter().copied()).chain([f64::MAX]).collect();
        let price = |x: f64| (low < x && x < high).then(|| (self.log_spot + x).exp());
        let seen = ends.chunks_exact(2).filter(|ends| ends[0] < high && ends[1] > low);
        seen.map(|ends| ExerciseRegion::new(time, price(ends[0]), price(ends[1]))).collect()
    }
}

/// The value of not exercising, at the nodes of `grid`.
fn waiting(grid: &Grid, later: Option<&Continuation>, pass: &mut Pass) -> Result<Vec<Nodes>> {
    later.map_or_else(|| Ok(vec![[0.0; ORDER]; grid.panels.len()]), |later| later.from(grid, pass))
}

/// The reach of each step.
fn scout(steps: &[Transition], pass: &mut Pass) -> Result<Vec<Reach>> {
    let resolution = pass.resolution;
    pass.resolution = Resolution { width: SCOUT_WIDTH * resolution.width, ..resolution };
    let mut grid = Grid::point(0.0);
    let (mut masses, mut reaches) = (vec![grid.panels[0].weights], Vec::new());
    for index in 0..steps.len() {
        (grid, masses) = push_one(pass, &steps[index..], &grid, &masses, &[])?;
        let hull = |least: f64| {
            let nodes = grid.panels.iter().flat_map(|panel| panel.nodes).zip(masses.as_flattened());
            nodes
                .filter(|node| node.1.abs() >= least)
                .fold((f64::MAX, f64::MIN), |(low, high), (x, _)| (low.min(x), high.max(x)))
        };
        reaches.push(Reach { whole: hull(0.0), inner: hull((-0.5 * resolution.depth).exp()) });
        pay_dividend(&steps[index], &mut grid);
    }
    pass.resolution = resolution;
    Ok(reaches)
}
