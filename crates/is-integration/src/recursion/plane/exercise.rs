//! Early exercise on the grid, where the boundary is a curve in the price and the variance.
//!
//! On a date, what exercise gains is integrated against each node's cubic, so the kink may fall anywhere. Between dates
//! an American value is held above the amount by a multiplier that is carried from stage to stage (Ikonen and Toivanen,
//! 2009). Half of each stage takes the old multiplier and half the new, which halves the error of its lag.

use is_core::{ExerciseRegion, Result};
use is_math::plane::mesh;
use is_math::quadrature::Rule;
use is_math::{lane, vector, vectorized};

use super::nodes::{NOTHING, Pace, Plane, add_scaled};
use crate::recursion::backward::{Edges, ExerciseLeg};
use crate::recursion::grid::{Grid, Nodes, ORDER};
use crate::recursion::pass::{Pass, pay_dividend};
use crate::recursion::step::Transition;

/// The Gauss points in each cell at which the gain is taken.
const GAIN_POINTS: usize = 4;
/// Regions are reported within this many standard deviations of today's price.
const SHOWN: f64 = 4.0;

/// The value of `leg`, whose regions of exercise at today's variance are returned.
pub(in crate::recursion) fn value(
    plane: &Plane,
    leg: &ExerciseLeg,
    steps: &[Transition],
    pass: &mut Pass,
) -> Result<Vec<ExerciseRegion>> {
    let zeros = vec![[0.0; ORDER]; plane.size().0 * plane.blocks];
    let mut back = Backward { plane, leg, values: vec![NOTHING; zeros.len()], lifts: zeros, regions: Vec::new() };
    let (is_american, mut kept, mut last_duration) = (leg.right.is_american(), None, f64::INFINITY);
    for (index, step) in steps.iter().enumerate().rev() {
        let is_last = index + 1 == steps.len();
        if is_last || !is_american && leg.can_exercise(step.to) {
            back.take_gain(step.to);
        }
        if leg.is_abrupt(step) {
            back.cross(step);
        }
        let is_rough = is_last || leg.is_abrupt(step) || !is_american && leg.can_exercise(step.to);
        let pace = match is_american {
            true => Pace::American,
            false if is_rough && !plane.layout.walls.is_empty() => Pace::Graded,
            false => Pace::Even,
        };
        let stages = plane.stages(step, pace);
        pass.outcome.steps += stages.len() - 1;
        for (stage, &times) in stages.array_windows().rev().enumerate() {
            let (duration, nodes) = (times[1] - times[0], plane.of(plane.corridor()));
            back.prepare(times, if is_rough && stage == 0 { 0.0 } else { duration / last_duration });
            let splitting = plane.stage(&mut kept, step, times, true);
            splitting.backward(back.values[nodes.clone()].as_flattened_mut(), back.lifts[nodes].as_flattened());
            if is_american {
                back.hold_above_amount(times[0]);
            }
            last_duration = duration;
            pass.count((1 + usize::from(pace != Pace::Even)) * plane.work(plane.corridor().len()), 0)?;
        }
    }
    let value = vector::dot(back.on(&plane.origin(), 0.0).as_flattened(), plane.today.as_flattened());
    (pass.outcome.values[0], pass.outcome.gross) = (value, value.abs());
    back.regions.reverse();
    Ok(back.regions)
}

/// The values on their way back.
struct Backward<'a> {
    plane: &'a Plane,
    leg: &'a ExerciseLeg<'a>,
    values: Vec<Nodes>,
    /// What each node gains over a stage: by American exercise, or on a wall by the change in what a touch pays.
    lifts: Vec<Nodes>,
    regions: Vec<ExerciseRegion>,
}

impl Backward<'_> {
    /// The discounted amount at each of `positions`.
    fn amounts(&self, positions: &[f64], time: f64) -> Vec<f64> {
        let discount = self.leg.right.discount(time);
        let block = |some: &[f64]| self.leg.amounts(&std::array::from_fn(|i| some[i.min(some.len() - 1)]), discount);
        positions.chunks(ORDER).flat_map(block).take(positions.len()).collect()
    }

    /// The values on the panels of `grid`.
    fn on(&self, grid: &Grid, time: f64) -> Vec<Nodes> {
        let mut values = vec![[0.0; ORDER]; grid.panels.len()];
        self.plane.links(grid, time, true, |panel, block, weight| {
            add_scaled(&mut values[panel], weight, &self.values[block])
        });
        values
    }

    /// Sets the walls for the stage between two `times`, which is `ratio` times as long as the last.
    fn prepare(&mut self, times: [f64; 2], ratio: f64) {
        if self.leg.right.is_american() {
            self.lifts.as_flattened_mut().iter_mut().for_each(|lift| *lift *= ratio);
        }
        for &(node, level) in &self.plane.layout.walls {
            let [earlier, later] = times.map(|time| self.leg.on_touching(time, level.at(time)));
            self.values[self.plane.of(node..node + 1)].fill([later; ORDER]);
            self.lifts[self.plane.of(node..node + 1)].fill([earlier - later; ORDER]);
        }
    }

    fn hold_above_amount(&mut self, time: f64) {
        let (plane, positions) = (self.plane, self.plane.positions(time));
        let amounts = self.amounts(&positions, time);
        for node in plane.corridor().filter(|&node| plane.layout.walls.iter().all(|wall| wall.0 != node)) {
            let (blocks, amount) = (plane.of(node..node + 1), amounts[node]);
            let (values, lifts) =
                (self.values[blocks.clone()].as_flattened_mut(), self.lifts[blocks].as_flattened_mut());
            vectorized! {
                for (value, lift) in values.iter_mut().zip(lifts) {
                    let unlifted = *value - 0.5 * *lift;
                    (*value, *lift) = (lane::max(unlifted, amount), 2.0 * lane::max(amount - unlifted, 0.0));
                }
            }
        }
        if time > 0.0 {
            self.record(time, &positions, &amounts);
        }
    }

    /// Adds what exercise on the date `time` gains over waiting.
    fn take_gain(&mut self, time: f64) {
        let (plane, corridor) = (self.plane, self.plane.corridor());
        let positions = plane.positions(time);
        let amounts = self.amounts(&positions, time);
        self.record(time, &positions, &amounts);
        let kinks: Vec<f64> = self.leg.kinks.iter().filter_map(|&kink| mesh::index(&positions, kink)).collect();
        // Each point's cell, its place within it, and its weight.
        let (rule, mut points) = (Rule::legendre(GAIN_POINTS), Vec::new());
        for cell in corridor.start..corridor.end - 1 {
            let within = kinks.iter().map(|kink| kink - cell as f64).filter(|t| (0.0..1.0).contains(t));
            let ends: Vec<f64> = [0.0].into_iter().chain(within).chain([1.0]).collect();
            points.extend(
                ends.array_windows().flat_map(|&[from, to]| rule.points(from, to)).map(|(t, weight)| (cell, t, weight)),
            );
        }
        let places: Vec<f64> = points.iter().map(|&(cell, t, _)| mesh::position(&positions, cell, t)).collect();
        let waiting = self.values.clone();
        for (&(cell, t, weight), amount) in points.iter().zip(self.amounts(&places, time)) {
            let near = mesh::cubic(t)
                .into_iter()
                .zip(cell..)
                .map(|(share, k)| (share, k.clamp(corridor.start + 1, corridor.end) - 1));
            for block in 0..plane.blocks {
                let mut gains = [amount; ORDER];
                near.clone()
                    .for_each(|(share, node)| add_scaled(&mut gains, -share, &waiting[node * plane.blocks + block]));
                gains = gains.map(|gain| lane::max(gain, 0.0));
                near.clone().for_each(|(share, node)| {
                    add_scaled(&mut self.values[node * plane.blocks + block], weight * share, &gains)
                });
            }
        }
        // The cubics of the outermost nodes reach past the ends.
        for node in corridor.clone().filter(|node| (node - corridor.start).min(corridor.end - 1 - node) < 3) {
            plane
                .of(node..node + 1)
                .for_each(|block| self.values[block] = waiting[block].map(|value| value.max(amounts[node])));
        }
    }

    /// Goes back through the dividend and the barrier's date at the end of `step`.
    fn cross(&mut self, step: &Transition) {
        let (plane, leg, time) = (self.plane, self.leg, step.to);
        let (pieces, before) =
            plane.cut(step, &Vec::from_iter(leg.barrier.iter().flat_map(|barrier| barrier.breaks(time))));
        let mut after = before.clone();
        pay_dividend(step, &mut after);
        let mut values = self.on(&after, time);
        leg.knock_out(time, time, &after, &mut values);
        let amounts = self.amounts(&plane.positions(time), time);
        self.values.fill(NOTHING);
        for (piece, values) in pieces.iter().zip(values.chunks(plane.blocks)) {
            let least = if leg.right.is_american() { amounts[piece.node] } else { f64::MIN };
            for (sums, values) in self.values[plane.of(piece.node..piece.node + 1)].iter_mut().zip(values) {
                add_scaled(sums, piece.share, &values.map(|value| value.max(least)));
            }
        }
    }

    /// Notes where the `amounts` are worth taking at the variance that is nearest to today's.
    fn record(&mut self, time: f64, positions: &[f64], amounts: &[f64]) {
        let (plane, corridor) = (self.plane, self.plane.corridor());
        let (layer, shown) = (vector::argmax(plane.today.as_flattened()), SHOWN * plane.layout.deviation);
        let value = |node: usize| self.values[plane.of(node..node + 1)].as_flattened()[layer];
        let exercises = |node: usize| amounts[node] > NOTHING[0] && amounts[node] >= value(node);
        let changes = (corridor.start + 1..corridor.end).filter(|&node| exercises(node - 1) != exercises(node));
        let positions = changes.map(|node| positions[node - 1].midpoint(positions[node])).collect();
        let edges = Edges { positions, starts_within: exercises(corridor.start) };
        self.regions.extend(self.leg.regions(time, &edges, (-shown, shown)).into_iter().rev());
    }
}
