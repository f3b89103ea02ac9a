//! Early exercise: the value at each node is the larger of the amount and the mean of the next step's values.
//!
//! Where the two meet, the value has a kink. That point is found on every date and made the end of a panel.
//!
//! American exercise is the limit of exercise on every step. Where the amount jumps or peaks, the holder exercises the
//! instant that the price gets there, which dates would miss by the square root of their distance. So such a point is
//! watched between the dates, as a barrier that pays the amount.

use is_core::capability::{EarlyExercise, Level};
use is_core::{Error, ExerciseRegion, Result, Row};
use is_math::sort;

use super::amount;
use super::barriers::Barrier;
use super::grid::{Grid, Nodes, ORDER, Panel, RUIN};
use super::pass::{Pass, Resolution, pay_dividend};
use super::plane::layout::Mark;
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
pub(super) struct Edges {
    pub(super) positions: Vec<f64>,
    /// Whether the holder exercises below the first.
    pub(super) starts_within: bool,
}

/// The positions between which the price can be at the end of a step, before its dividend.
pub(super) struct Reach {
    pub(super) whole: (f64, f64),
    /// The part that is far enough from the ends for its values to be right.
    inner: (f64, f64),
}

/// A right to exercise on one asset.
pub(super) struct ExerciseLeg<'a> {
    pub(super) right: &'a EarlyExercise,
    pub(super) barrier: Option<Barrier<'a>>,
    pub(super) log_spot: f64,
    /// The positions at which the amount bends or jumps.
    pub(super) kinks: Vec<f64>,
    /// If the right is American, each of those at which the amount [peaks](amount::peak), with the amount there.
    pub(super) peaks: Vec<(f64, f64)>,
}

impl<'a> ExerciseLeg<'a> {
    pub(super) fn new(right: &'a EarlyExercise, barrier: Option<Barrier<'a>>, log_spot: f64) -> Result<Self> {
        let kinks = amount::kinks(right, log_spot)?;
        let peak = |&kink: &f64| Some((kink - log_spot, amount::peak(right, kink).filter(|_| right.is_american())?));
        let peaks = kinks.iter().filter_map(peak).collect();
        Ok(Self { right, barrier, log_spot, kinks: kinks.iter().map(|kink| kink - log_spot).collect(), peaks })
    }

    /// What an American holder gets by exercising today.
    pub(super) fn least_value(&self) -> Option<f64> {
        self.right.is_american().then(|| self.amounts(&[0.0; ORDER], 1.0)[0])
    }

    /// Whether the holder may exercise at `time`, which is the end of a step.
    pub(super) fn can_exercise(&self, time: f64) -> bool {
        self.right.is_american() || self.right.times.binary_search_by(|other| other.total_cmp(&time)).is_ok()
    }

    /// Whether the price drops or meets a barrier's date at the end of `step`. An American holder may act just before.
    pub(super) fn is_abrupt(&self, step: &Transition) -> bool {
        let is_dated = |barrier: &Barrier| barrier.times.is_some() && barrier.is_tested(step.to);
        step.dividend > 0.0 || self.barrier.as_ref().is_some_and(is_dated)
    }

    /// The times at which something happens, in order.
    pub(super) fn stops(&self) -> Vec<f64> {
        let tests = self.barrier.iter().flat_map(|barrier| barrier.times.iter().flatten());
        let mut stops: Vec<f64> = self.right.times.iter().chain(tests).copied().collect();
        sort::numbers(&mut stops);
        stops.dedup();
        stops
    }

    /// Its levels for the layout of a grid. A peak absorbs there, which is right only if nothing can ever pay more.
    pub(super) fn marks(&self) -> Result<Vec<Mark>> {
        let (times, horizon) = (self.stops(), self.right.times.last().copied().unwrap_or(0.0));
        let rebate = self.barrier.as_ref().map_or(0.0, |barrier| barrier.rebate(0.0));
        let most = self.sizes().map(|(_, amount)| amount).fold(rebate, f64::max);
        let loses_with_time = (0..=SIZING_POINTS)
            .map(|k| horizon * f64::from(k) / f64::from(SIZING_POINTS))
            .is_sorted_by_key(|time| -self.right.discount(time));
        let is_clear = |peak: &&(f64, f64)| {
            self.levels().iter().all(|level| level.distance(0.0, peak.0).max(level.distance(horizon, peak.0)) > 0.0)
        };
        let mut marks = self.barrier.as_ref().map(Barrier::marks).unwrap_or_default();
        for &(peak, amount) in self.peaks.iter().filter(is_clear) {
            if amount < (1.0 - LEAST_GAIN) * most || !loses_with_time {
                return Err(Error::not_applicable(
                    "takes an American amount with a peak only if the holder is sure to take it",
                ));
            }
            marks.push(Mark { level: Level::new(peak, 0.0, 0.0), lead: None });
        }
        let lead = Some(horizon / times.len() as f64);
        marks.extend(
            self.right
                .times
                .iter()
                .flat_map(|_| &self.kinks)
                .map(|&kink| Mark { level: Level::new(kink, 0.0, 0.0), lead }),
        );
        Ok(marks)
    }

    /// About the largest amount, counting one on a price above today's per unit of that price.
    pub(super) fn size(&self) -> f64 {
        self.sizes().map(|(x, amount)| amount / x.exp().max(1.0)).fold(0.0, f64::max)
    }

    /// Some positions, among which the amount is about at its largest, with the amount at each.
    fn sizes(&self) -> impl Iterator<Item = (f64, f64)> {
        let between = self.kinks.array_windows().map(|&[a, b]| a.midpoint(b)).chain(self.kinks.iter().copied());
        let positions = (-SIZING_POINTS..SIZING_POINTS).map(|k| f64::from(k) * SIZING_GAP).chain(between);
        positions.map(|x| (x, self.amounts(&[x; ORDER], 1.0)[0]))
    }

    pub(super) fn value(&self, steps: &[Transition], pass: &mut Pass) -> Result<Vec<ExerciseRegion>> {
        let kinks = &self.kinks;
        pass.begin(
            steps,
            kinks.iter().chain(self.levels().iter().map(|level| &level.log_level)).fold(0.0, |a, &b| b.min(a)),
        );
        let (reaches, mut regions) = (scout(steps, pass)?, Vec::new());
        let mut later: Vec<Continuation> = Vec::new();
        for (index, step) in steps.iter().enumerate().rev() {
            let can_exercise = self.can_exercise(step.to);
            let mut after: Vec<f64> = self.barrier.iter().flat_map(|barrier| barrier.breaks(step.to)).collect();
            let mut before: Vec<f64> = self.levels().iter().map(|level| level.at(step.to)).collect();
            if can_exercise {
                after.extend(kinks);
                let mut grid = pass.grid(&steps[index..], reaches[index].whole, &before, &after)?;
                pay_dividend(step, &mut grid);
                let edges = self.edges(step.to, &grid, pass, |grid, pass| waiting(grid, &later, pass))?;
                after.extend(&edges.positions);
                regions.extend(self.regions(step.to, &edges, reaches[index].inner).into_iter().rev());
            }
            // The value once the dividend is paid, at the positions before it.
            let paid = |grid: &Grid, pass: &mut Pass| {
                let mut grid = grid.clone();
                pay_dividend(step, &mut grid);
                let mut values = waiting(&grid, &later, pass)?;
                if can_exercise {
                    self.exercise(step.to, &grid, &mut values);
                }
                self.knock_out(step.to, step.to, &grid, &mut values);
                Ok(values)
            };
            let mut grid = pass.grid(&steps[index..], reaches[index].whole, &before, &after)?;
            let acts_first = self.right.is_american() && self.is_abrupt(step);
            if acts_first {
                before.extend(self.edges(step.to, &grid, pass, paid)?.positions.iter().chain(kinks));
                grid = pass.grid(&steps[index..], reaches[index].whole, &before, &after)?;
            }
            let mut values = paid(&grid, pass)?;
            if acts_first {
                self.exercise(step.to, &grid, &mut values);
            }
            if !self.levels().is_empty() {
                self.knock_out(step.from.midpoint(step.to), step.to, &grid, &mut values);
            }
            later = self.continuations(step, &grid, &values, pass)?;
        }
        let value = waiting(&Grid::point(0.0), &later, pass)?[0][0];
        (pass.outcome.values[0], pass.outcome.gross) = (value, value.abs());
        regions.reverse();
        Ok(regions)
    }

    /// The levels that are watched continuously.
    pub(super) fn levels(&self) -> &[Level] {
        self.barrier.as_ref().filter(|barrier| barrier.times.is_none()).map_or(&[], |barrier| &barrier.levels)
    }

    /// The means of `values` over `step`: one for each range between the peaks at which the holder would exercise.
    fn continuations<'b>(
        &'b self,
        step: &'b Transition,
        grid: &Grid,
        values: &[Nodes],
        pass: &mut Pass,
    ) -> Result<Vec<Continuation<'b>>> {
        let time = step.from.midpoint(step.to);
        let between = |levels: Vec<Level>, pass: &mut Pass| {
            let payments = levels.iter().map(|&level| (level, self.on_touching(time, level.at(time)))).collect();
            Continuation::new(pass, step, (grid.clone(), values.to_vec()), payments)
        };
        let unwatched = between(self.levels().to_vec(), pass)?;
        let barrier = |side: f64| self.levels().iter().copied().find(|level| level.side == side);
        let (mut lower, mut ranges) = (barrier(-1.0), Vec::new());
        for &(peak, amount) in &self.peaks {
            let is_clear = |level: &Level| level.distance(step.from, peak).min(level.distance(step.to, peak)) > 0.0;
            if self.levels().iter().all(is_clear)
                && amount * self.right.discount(step.to) >= unwatched.from(&Grid::point(peak), pass)?[0][0]
            {
                ranges.push(between(lower.into_iter().chain([Level::new(peak, 0.0, 1.0)]).collect(), pass)?);
                lower = Some(Level::new(peak, 0.0, -1.0));
            }
        }
        ranges.push(if ranges.is_empty() {
            unwatched
        } else {
            between(lower.into_iter().chain(barrier(1.0)).collect(), pass)?
        });
        Ok(ranges)
    }

    pub(super) fn amounts(&self, positions: &Nodes, discount: f64) -> Nodes {
        let amounts = self.right.amount(&[Row::from_fn(|lane| self.log_spot + positions[lane % ORDER])]);
        std::array::from_fn(|i| discount * amounts[i])
    }

    pub(super) fn exercise(&self, time: f64, grid: &Grid, values: &mut [Nodes]) {
        let discount = self.right.discount(time);
        for (values, panel) in values.iter_mut().zip(&grid.panels) {
            values
                .iter_mut()
                .zip(self.amounts(&panel.nodes, discount))
                .for_each(|(value, amount)| *value = value.max(amount));
        }
    }

    /// Tests the barrier at `time`; a touch counts as made at `when`.
    pub(super) fn knock_out(&self, when: f64, time: f64, grid: &Grid, values: &mut [Nodes]) {
        let Some(barrier) = self.barrier.as_ref().filter(|barrier| barrier.is_tested(time)) else { return };
        let beyond = values.iter_mut().zip(&grid.panels).filter(|(_, panel)| barrier.is_beyond(time, panel.middle()));
        beyond.for_each(|(values, _)| *values = [barrier.rebate(when); ORDER]);
    }

    /// What a path gets that reaches a peak or a continuous barrier at `position` and `time`.
    pub(super) fn on_touching(&self, time: f64, position: f64) -> f64 {
        let (rebate, discount) = (self.barrier.as_ref().map_or(0.0, |it| it.rebate(time)), self.right.discount(time));
        match self.peaks.iter().find(|peak| peak.0 == position) {
            Some((_, amount)) if self.levels().iter().all(|level| level.at(time) != position) => discount * amount,
            // An American holder takes the amount an instant before, if that is more.
            _ if self.right.is_american() => rebate.max(self.amounts(&[position; ORDER], discount)[0]),
            _ => rebate,
        }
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
            if let Some(&(peak, _)) = self.peaks.iter().find(|peak| (bracket[0].0..bracket[1].0).contains(&peak.0)) {
                positions.push(peak);
                continue;
            }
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
    pub(super) fn regions(&self, time: f64, edges: &Edges, (low, high): (f64, f64)) -> Vec<ExerciseRegion> {
        let first = edges.starts_within.then_some(f64::MIN);
        let ends: Vec<f64> = first.into_iter().chain(edges.positions.iter().copied()).chain([f64::MAX]).collect();
        let price = |x: f64| (low < x && x < high).then(|| (self.log_spot + x).exp());
        let seen = ends.chunks_exact(2).filter(|ends| ends[0] < high && ends[1] > low);
        seen.map(|ends| ExerciseRegion::new(time, price(ends[0]), price(ends[1]))).collect()
    }
}

/// The value of not exercising, at the nodes of `grid`.
fn waiting(grid: &Grid, later: &[Continuation], pass: &mut Pass) -> Result<Vec<Nodes>> {
    let mut values = Vec::new();
    for (index, range) in later.iter().enumerate() {
        let rest = &grid.panels[values.len()..];
        let count = rest.partition_point(|panel| index + 1 == later.len() || panel.middle() < range.upper());
        values.extend(range.from(&Grid { panels: rest[..count].to_vec(), floor: None }, pass)?);
    }
    values.resize(grid.panels.len(), [0.0; ORDER]);
    Ok(values)
}

/// The reach of each step.
pub(super) fn scout(steps: &[Transition], pass: &mut Pass) -> Result<Vec<Reach>> {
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
