//! Both bounds on a callable contract, from one martingale.
//!
//! Let H be all the discounted payments if the contract ends on a date, U the policy's fitted value and Ê the lookahead.
//! M = Σ (U on a call − Ê on the call before) is a martingale. So H − M where the policy ends has the policy's value as
//! its mean, with little noise; and the mean of the least H − M over the dates is at most the value under any policy
//! (Rogers 2002; Haugh and Kogan 2004).

use is_core::{Bounds, Figure, Integrand, Row, Scratch, Stream};

use super::policy::{self, Policy, cheaper};
use super::stages::Stages;
use crate::lattice::Lattice;

/// The cash flows have no control, so they take one more path for this many pairs of the lookahead.
const PAIRS_PER_FLOW: usize = 4;
/// A note that is nearly always called leaves its paths next to no spread, and they may all miss a rare loss. So no
/// sampled value claims a smaller relative error than this.
const LEAST_SAMPLED_ERROR: f64 = 1e-5;

/// Its outputs are the policy's value, the contract's extras under that policy, the dual bound, and the gap between the
/// two bounds.
pub(super) struct Bounded {
    stages: Stages,
    policy: Policy,
    lattice: Lattice,
    pairs: usize,
    least_paths: u64,
}

impl Bounded {
    pub(super) fn new(stages: Stages, policy: Policy, pairs: usize, least_paths: u64) -> Self {
        Self { lattice: policy::lattice(&stages, pairs), stages, policy, pairs, least_paths }
    }

    /// The policy's value and the dual bound on one block of paths.
    fn both(&self, normals: &[Row], noise: &mut Stream) -> (Row, Row) {
        let Self { stages, policy, .. } = self;
        let (mut position, mut expected) = (stages.today(), Row::splat(policy.today));
        let (mut martingale, mut dual) = (Row::ZERO, Row::splat(f64::INFINITY));
        let (mut followed, mut is_waiting) = (Row::ZERO, Row::splat(1.0));
        for stage in 0..stages.len() {
            let (sum, weights) = policy.lookahead(stages, (&self.lattice, stage), &position, noise);
            stages.advance(stage, &normals[stages.normals(stage)], &mut position);
            let (if_called, going_on) = (stages.if_called(stage, &position), policy.going_on(stages, stage, &position));
            let value = cheaper(&if_called, &going_on);
            // The fitted value makes up for weights that do not add up to 1.
            martingale.update(|i, before| before + value[i] - sum[i] - (1.0 - weights[i]) * expected[i]);
            let ended = if stage + 1 == stages.len() { &value } else { &if_called };
            dual = cheaper(&dual, &Row::from_fn(|i| ended[i] - martingale[i]));
            followed.update(|i, before| if is_waiting[i] == 1.0 { value[i] - martingale[i] } else { before });
            is_waiting.update(|i, before| if if_called[i] < going_on[i] { 0.0 } else { before });
            expected = going_on;
        }
        (followed, dual)
    }

    /// Writes the contract's outputs on one block of paths under the policy.
    fn settle(&self, normals: &[Row], values: &mut [Row]) {
        let (stages, mut choices) = (&self.stages, Row::splat(-1.0));
        let mut position = stages.today();
        for stage in 0..stages.calls() {
            stages.advance(stage, &normals[stages.normals(stage)], &mut position);
            let (if_called, going_on) =
                (stages.if_called(stage, &position), self.policy.going_on(stages, stage, &position));
            let offered = &position.rows[stages.call.choice];
            choices.update(|i, made| if made < 0.0 && if_called[i] < going_on[i] { offered[i] } else { made });
        }
        stages.call.settle(stages.problem.paths(normals), &choices, values);
    }
}

impl Integrand for Bounded {
    fn dimension(&self) -> usize {
        self.stages.problem.dimension()
    }

    fn outputs(&self) -> usize {
        self.stages.problem.outputs() + 2
    }

    fn evaluate(&self, normals: &[Row], noise: &mut Stream, values: &mut [Row]) {
        let (last, count) = (self.outputs() - 2, self.pairs / PAIRS_PER_FLOW);
        let (mut fresh, mut flows) = (Scratch::new(self.dimension()), Scratch::new(last));
        values.fill(Row::ZERO);
        (values[0], values[last]) = self.both(normals, noise);
        values[last + 1] = Row::from_fn(|i| values[0][i] - values[last][i]);
        for _ in 0..count {
            noise.fill_normal(&mut fresh);
            self.settle(&fresh, &mut flows);
            values[1..last]
                .iter_mut()
                .zip(&flows[1..])
                .for_each(|(sum, flow)| sum.add_scaled((count as f64).recip(), flow));
        }
    }

    fn cost(&self) -> usize {
        5 * self.pairs * self.stages.problem.cost()
    }

    fn least_paths(&self) -> u64 {
        self.least_paths
    }

    fn precision(&self) -> f64 {
        if self.dimension() > 0 { LEAST_SAMPLED_ERROR } else { 1e-13 }
    }

    fn exercises(&self) -> bool {
        true
    }

    fn bounds(&self, outputs: &[Figure]) -> Bounds {
        Bounds::new(outputs[self.outputs() - 2], outputs[0])
    }

    fn shortfall(&self) -> Option<usize> {
        Some(self.outputs() - 1)
    }

    /// The control leaves no plain payoff to compare with.
    fn crude_deviation(&self, _mean: f64) -> Option<f64> {
        Some(0.0)
    }
}
