//! What a policy does on a few paths of the fit's own.

use is_core::{LANES, Row};

/// The variances and the gap are relative to the value, or to its square.
#[derive(Clone, Copy, Debug)]
pub(super) struct Trial {
    /// The pairs of points in its lookahead.
    pub(super) pairs: usize,
    pub(super) value: f64,
    /// A path's variance from the errors of the policy's fitted values, and from the noise of the lookahead.
    pub(super) residual: f64,
    pub(super) noise: f64,
    /// The upper bound less the lower.
    pub(super) gap: f64,
    /// The variance of a plain path that follows the policy.
    pub(super) crude: f64,
}

/// One evaluation of a block of paths.
pub(super) struct TrialBlock {
    pub(super) lower: Row,
    pub(super) upper: Row,
    /// A term whose mean is the second moment of a plain path, over the unit that goes with the outcome.
    pub(super) square: Row,
}

impl Trial {
    /// The trial of some blocks, each evaluated twice with other points in the lookahead.
    pub(super) fn of(blocks: &[[TrialBlock; 2]], unit: f64, pairs: usize) -> Self {
        let mean = |term: &dyn Fn(&TrialBlock, &TrialBlock, usize) -> f64| {
            let sum = |[a, b]: &[TrialBlock; 2]| (0..LANES).map(|i| term(a, b, i)).sum::<f64>();
            blocks.iter().map(sum).sum::<f64>() / (blocks.len() * LANES) as f64
        };
        let value = mean(&|a, b, i| a.lower[i].midpoint(b.lower[i]));
        let size = value.abs().max(f64::MIN_POSITIVE);
        let noise = mean(&|a, b, i| 0.5 * ((a.lower[i] - b.lower[i]) / size).powi(2));
        let shared = mean(&|a, b, i| (a.lower[i] - value) / size * ((b.lower[i] - value) / size));
        Self {
            pairs,
            value,
            // So few paths cannot tell a residual far below the noise from none.
            residual: shared.max(noise / (blocks.len() * LANES) as f64),
            noise,
            gap: mean(&|a, b, i| (a.upper[i] - a.lower[i]).midpoint(b.upper[i] - b.lower[i]) / size),
            crude: mean(&|a, _, i| a.square[i] / size) * (unit / size) - 1.0,
        }
    }

    /// A path's variance.
    pub(super) fn variance(&self) -> f64 {
        self.residual + self.noise
    }

    /// The trial of a policy whose residual is smaller by `factor`.
    pub(super) fn improved(&self, factor: f64) -> Self {
        let residual = self.residual / factor;
        Self { residual, gap: self.gap * (residual + self.noise) / self.variance().max(f64::MIN_POSITIVE), ..*self }
    }
}
