//! When to exercise: where the amount is positive, and at least the fitted value of waiting.

use is_core::{Row, Scratch};
use is_math::lane;
use serde::{Deserialize, Serialize};

use super::inputs::Inputs;
use super::network::Network;
use super::periods::Periods;
use super::tilt::Tilt;

/// All that the fit found. It is in the money of each date, so a change of the rate leaves the policy where it is.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Policy {
    pub(super) inputs: Inputs,
    /// The value of waiting on each date but the last, from the last but one backwards.
    pub(super) networks: Vec<Network>,
    /// The value of waiting today.
    pub(super) today: f64,
    /// Whether an American holder takes the amount at once, as ever earlier first dates would have it.
    #[serde(default)]
    pub(super) exercises_today: bool,
    /// Whether there is a barrier, or the amount was seen to jump or peak.
    #[serde(default)]
    pub(super) has_edges: bool,
    /// The number of early dates that the fit had no time for. The holder waits on them.
    #[serde(default)]
    pub(super) unfitted: usize,
    pub(super) tilt: Tilt,
}

/// What the holder has to choose between on a date, undiscounted.
pub(super) struct Choice {
    pub(super) amount: Row,
    pub(super) waiting: Row,
    is_fitted: bool,
}

impl Choice {
    /// The better of the two, times `discount`.
    pub(super) fn value(&self, discount: f64) -> Row {
        // An amount that is NaN must stop the run.
        Row::from_fn(|i| discount * lane::max(self.waiting[i], self.amount[i]))
    }

    #[inline(always)]
    pub(super) fn exercises(&self, lane: usize) -> bool {
        self.is_fitted & (self.amount[lane] > 0.0) & (self.amount[lane] >= self.waiting[lane])
    }
}

impl Policy {
    /// The number of dates.
    pub(super) fn dates(&self) -> usize {
        self.networks.len() + 1
    }

    /// Whether it can be applied to `periods`.
    pub(super) fn fits(&self, periods: &Periods) -> bool {
        self.dates() == periods.len()
            && (periods.is_american || !self.exercises_today)
            && self.inputs.fit(periods)
            && self.networks.iter().all(|network| network.fits(self.inputs.len()))
            && self.tilt.fits(periods.problem.dimension())
    }

    /// The choice on `date` in `state`.
    pub(super) fn choice(&self, periods: &Periods, date: usize, state: &[Row]) -> Choice {
        let amount = periods.amount(state);
        let Some(from_last) = (periods.len() - date).checked_sub(2) else {
            return Choice { amount, waiting: Row::ZERO, is_fitted: true };
        };
        let mut inputs = Scratch::new(self.inputs.len());
        self.inputs.read(periods, state, &amount, &mut inputs);
        Choice { amount, waiting: self.networks[from_last].value(&inputs), is_fitted: date >= self.unfitted }
    }
}
