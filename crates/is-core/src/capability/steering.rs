//! What a strategy needs to steer each path as it goes: the model one step at a time, and a barrier to aim at.

use std::sync::Arc;

use crate::Row;

type Advance = dyn Fn(usize, &[Row], &mut [Row]) + Send + Sync;

/// From a model of one asset, with no global normals: its state, one step of the [`Layout`](crate::Layout) at a time.
///
/// The first row of the state is the log-price and the last its instantaneous variance. With several factors, the
/// model's [`Mixing`](super::Mixing) gives the normals of the price and then of the variance. The view only guides a
/// drift, so an approximate one costs variance and no bias.
#[derive(Clone)]
#[non_exhaustive]
pub struct Stepwise {
    /// Today's state.
    pub start: Vec<f64>,
    /// The coefficients of the diffusion that the steps follow.
    pub diffusion: Diffusion,
    advance: Arc<Advance>,
}

impl Stepwise {
    /// The view in which `advance` does what [`Self::advance`] says.
    pub fn new(
        start: Vec<f64>,
        diffusion: Diffusion,
        advance: impl Fn(usize, &[Row], &mut [Row]) + Send + Sync + 'static,
    ) -> Self {
        Self { start, diffusion, advance: Arc::new(advance) }
    }

    /// Moves `state` over `step`, given that step's `normals`.
    pub fn advance(&self, step: usize, normals: &[Row], state: &mut [Row]) {
        (self.advance)(step, normals, state);
    }
}

/// dS/S = `carry` dt + √v dB and dv = (`inflow` − `reversion`·v)dt + (`root_noise`·√v + `linear_noise`·v)dW.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Diffusion {
    /// The rate less the dividend yield.
    pub carry: f64,
    /// The variance's drift when it is zero.
    pub inflow: f64,
    /// How fast the variance decays.
    pub reversion: f64,
    /// The variance's noise per unit of √v.
    pub root_noise: f64,
    /// The variance's noise per unit of v.
    pub linear_noise: f64,
}

impl Diffusion {
    /// A constant variance.
    pub fn new(carry: f64) -> Self {
        Self { carry, ..Self::default() }
    }

    /// Sets the variance's drift.
    #[must_use]
    pub fn with_drift(self, inflow: f64, reversion: f64) -> Self {
        Self { inflow, reversion, ..self }
    }

    /// Sets the variance's noise.
    #[must_use]
    pub fn with_noise(self, root_noise: f64, linear_noise: f64) -> Self {
        Self { root_noise, linear_noise, ..self }
    }
}

/// From a payoff on one asset: it pays only if the price reaches one of some levels by the schedule's last date.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct KnockIn {
    /// The levels.
    pub levels: Vec<Level>,
    /// The dates on which they count; `None` if they count on every step.
    pub dates: Option<Vec<f64>>,
    /// Whether crossings inside a step count exactly, so that more steps of an exact model keep the same value.
    pub bridged: bool,
}

impl KnockIn {
    /// The knock-in at `levels`.
    pub fn new(levels: Vec<Level>, dates: Option<Vec<f64>>, bridged: bool) -> Self {
        Self { levels, dates, bridged }
    }
}

/// A barrier's level, which is a straight line in log-price.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Level {
    /// Its logarithm today.
    pub log_level: f64,
    /// Its rate of growth.
    pub growth: f64,
    /// 1 for an upper level and −1 for a lower one.
    pub side: f64,
}

impl Level {
    /// The level exp(`log_level` + `growth`·t) on this `side`.
    pub fn new(log_level: f64, growth: f64, side: f64) -> Self {
        Self { log_level, growth, side }
    }

    /// Its logarithm at `time`.
    #[inline(always)]
    pub fn at(self, time: f64) -> f64 {
        self.log_level + self.growth * time
    }

    /// How far `log_price` is short of it at `time`.
    #[inline(always)]
    pub fn distance(self, time: f64, log_price: f64) -> f64 {
        self.side * (self.at(time) - log_price)
    }
}
