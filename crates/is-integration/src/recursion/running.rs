//! A payoff on a sum or an extreme of one price over many dates, by a recursion from the last date back to the first.
//!
//! With Rₖ the return up to date k, Σ wₖSₖ = S₀R₁(w₁ + R₂(w₂ + …)). The returns are independent, so the bracket is a
//! Markov chain whose every step is a move, y → ln(w + eʸ), and a convolution (Carverhill and Clewlow, 1990). For an
//! extreme the move is y → max(ln w, y), which is Lindley's recursion.

use is_core::Result;
use is_core::capability::{Case, Event, Fold};
use is_math::{lane, vectorized};

use super::grid::{Grid, Nodes};
use super::pass::Pass;
use super::step::Transition;
use super::transfer::push_one;

/// An average has no break before its last step, so only the step's own density must be resolved, on panels this much
/// wider.
const SMOOTH_WIDTH: f64 = 1.35;
/// Levels and amounts that differ by this fraction are the same but for rounding.
const SAME: f64 = 1e-12;

/// One event on such a gauge, whose payments depend on nothing else.
pub(super) struct RunningLeg<'a> {
    event: &'a Event,
    /// The times after today.
    pub(super) times: Vec<f64>,
    /// The weight of today, which may be none, and then those of `times`; all over [`Self::unit`].
    weights: Vec<Option<f64>>,
    /// The gauge if the price never moved.
    unit: f64,
}

impl<'a> RunningLeg<'a> {
    pub(super) fn new(event: &'a Event, dates: &[f64], spot: f64) -> Self {
        let fold = |a: f64, b: f64| match event.gauge.fold {
            Fold::Min => a.min(b),
            Fold::Max => a.max(b),
            _ => a + b,
        };
        let (mut times, mut weights) = (Vec::new(), vec![None]);
        for term in &event.gauge.terms {
            if dates[term.date] > times.last().copied().unwrap_or(0.0) {
                times.push(dates[term.date]);
                weights.push(None);
            }
            weights[times.len()] = Some(weights[times.len()].map_or(term.weight, |other| fold(other, term.weight)));
        }
        let total = weights.iter().flatten().copied().reduce(fold).unwrap_or(1.0);
        weights.iter_mut().flatten().for_each(|weight| *weight /= total);
        Self { event, times, weights, unit: total * spot }
    }

    pub(super) fn is_average(&self) -> bool {
        self.event.gauge.fold == Fold::Sum && self.times.len() > 1
    }

    /// `steps` end on the gauge's times.
    pub(super) fn value(&self, mut steps: Vec<Transition>, pass: &mut Pass) -> Result<()> {
        let resolution = pass.resolution;
        pass.resolution.width *= if self.is_average() { SMOOTH_WIDTH } else { 1.0 };
        steps.reverse();
        pass.begin(&steps, 0.0);
        let mut grid = Grid::point(self.weights[steps.len()].unwrap_or(1.0).ln());
        let mut masses = vec![grid.panels[0].weights];
        for (index, &weight) in self.weights[..steps.len()].iter().rev().enumerate() {
            let is_sum = self.event.gauge.fold == Fold::Sum;
            let mut breaks = Vec::from_iter(weight.filter(|_| !is_sum).map(f64::ln));
            if index + 1 == steps.len() {
                let known = weight.filter(|_| is_sum).unwrap_or(0.0);
                let ends = self.event.cases.iter().flat_map(|case| [case.from, case.to]);
                breaks.extend(ends.map(|end| (end / self.unit - known).ln()).filter(|x| x.is_finite()));
            }
            (grid, masses) = push_one(pass, &steps[index..], &grid, &masses, &breaks)?;
            weight.inspect(|&weight| grid.map(|nodes| self.include(weight, nodes)));
        }
        for (panel, masses) in grid.panels.iter().zip(&masses) {
            let gauges = panel.nodes.map(|y| self.unit * y.exp());
            let payments =
                self.event.case(self.unit * panel.middle().exp()).into_iter().flat_map(|case| &case.payments);
            payments.for_each(|payment| pass.outcome.pay(payment, masses, &gauges));
        }
        pass.resolution = resolution;
        Ok(())
    }

    /// Whether the gauge can equal a level of the event with a positive probability, where rounding would decide.
    pub(super) fn has_tie(&self) -> bool {
        let Some(today) = self.weights[0].filter(|_| self.event.gauge.fold != Fold::Sum) else { return false };
        let is_level = |end: f64| (end / (today * self.unit) - 1.0).abs() < SAME;
        let pays_at = |case: &Case, end: f64| {
            case.payments.iter().any(|p| (p.constant + p.slope * end).abs() > SAME * p.constant.abs())
        };
        self.event
            .cases
            .iter()
            .any(|case| [case.from, case.to].into_iter().any(|end| is_level(end) && pays_at(case, end)))
    }

    /// Joins a date of this `weight` to the later ones.
    fn include(&self, weight: f64, nodes: &mut Nodes) {
        let level = weight.ln();
        match self.event.gauge.fold {
            Fold::Min => *nodes = nodes.map(|y| y.min(level)),
            Fold::Max => *nodes = nodes.map(|y| y.max(level)),
            _ => vectorized! {
                for y in nodes {
                    *y = lane::ln(weight + lane::exp_saturating(*y));
                }
            },
        }
    }
}
