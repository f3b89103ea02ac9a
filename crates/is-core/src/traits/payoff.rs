//! Payoffs: what turns simulated paths into discounted cash.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::sync::Arc;

use crate::traits::offers::Offers;
use crate::{CashFlow, Figure, Finding, Frame, Market, Result, Row, Schedule, Simulator, Smoothness};

/// A contract's terms.
pub trait Payoff: Debug + Send + Sync {
    /// Checks the terms, against `market` too, and prepares to evaluate them.
    fn contract(&self, market: &Market) -> Result<Arc<dyn Contract>>;

    /// The same payoff with the terms that default to today's `market` written out, if it has any. They then stay
    /// as they are when the market is bumped.
    fn struck(&self, _market: &Market) -> Option<Arc<dyn Payoff>> {
        None
    }
}

/// A payoff in one market.
pub trait Contract: Send + Sync {
    /// What it needs to see.
    fn schedule(&self) -> Schedule;

    /// Writes each path's discounted payoff to `values[0]`, and one more row for each of [`Self::extras`].
    fn evaluate(&self, paths: Paths, values: &mut [Row]);

    /// What the user should know of the terms, such as that they are settled already.
    fn findings(&self) -> Vec<Finding> {
        Vec::new()
    }

    /// What the user should know of delta and gamma, such as that a strike moves with the spot.
    fn spot_finding(&self) -> Option<Finding> {
        None
    }

    /// How smooth the payoff is in the path. Claiming too much makes the errors of Greeks too small.
    fn smoothness(&self) -> Smoothness {
        Smoothness::Jumps
    }

    /// The separate ways in which a path can pay. With none, strategies know only the payoff itself.
    fn branches(&self) -> Vec<Branch> {
        Vec::new()
    }

    /// Writes the margins that [`Self::branches`] refer to: signed, continuous measures of how far a path is from
    /// meeting a condition, positive where it does. They guide searches where the payoff is flat zero.
    fn margins(&self, _paths: Paths, _margins: &mut [Row]) {}

    /// The names of further values to estimate from the same paths.
    fn extras(&self) -> Vec<String> {
        Vec::new()
    }

    /// Derives, changes or removes extras once `value` and they are estimated.
    fn summarize(&self, _value: Figure, _extras: &mut BTreeMap<String, Figure>) {}

    /// What is expected on each date, once `value` and the extras are estimated. It removes the extras that it uses.
    fn cash_flows(&self, _value: Figure, _extras: &mut BTreeMap<String, Figure>) -> Vec<CashFlow> {
        Vec::new()
    }

    /// Adds the payoff's [capabilities](crate::capability).
    fn offer(&self, _offers: &mut Offers) {}
}

/// One way to pay: all of some margins are positive.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Branch {
    /// The indices of those margins; at least one.
    pub conditions: Vec<usize>,
    /// Whether the first of them is the discounted payoff on this branch, as for a call. If not, the payoff is
    /// taken to be level there, as for a digital.
    pub ramp: bool,
}

impl Branch {
    /// The branch that pays its first margin where all of `conditions` are positive.
    pub fn ramp(conditions: impl IntoIterator<Item = usize>) -> Self {
        Self { conditions: conditions.into_iter().collect(), ramp: true }
    }

    /// The branch that pays a level amount where all of `conditions` are positive.
    pub fn step(conditions: impl IntoIterator<Item = usize>) -> Self {
        Self { conditions: conditions.into_iter().collect(), ramp: false }
    }
}

/// A block of paths that have yet to be simulated, so that a payoff can keep running sums and store nothing.
#[derive(Clone, Copy)]
pub struct Paths<'a> {
    pub(crate) simulator: &'a dyn Simulator,
    pub(crate) normals: &'a [Row],
}

impl Paths<'_> {
    /// Simulates the paths and visits their frames in order of time.
    #[inline]
    pub fn walk(self, mut visit: impl FnMut(&Frame)) {
        self.simulator.simulate(self.normals, &mut visit);
    }
}
