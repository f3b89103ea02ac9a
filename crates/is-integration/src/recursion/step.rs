//! The law of one step: a normal for the diffusion, mixed over the number of jumps.

use std::sync::Arc;

use is_core::capability::{Jumps, Markov, Period, Variance};
use is_core::{Error, Result};

/// The most jumps that a step may expect; each likely count is a normal of its own.
const MAX_JUMPS: f64 = 500.0;
/// However wide a step is, panels are laid out as if for this deviation: eˣ must be smooth on one too.
const WIDEST: f64 = 0.5;
/// A lattice must follow the local variance too, so it is laid out as if for a step of at most this share of the life.
const LATTICE_SHARE: f64 = 1.0 / 16.0;
/// A whole number of steps may be computed as this much more, which must not add one.
const ROUNDING: f64 = 1e-9;

/// What a number of jumps adds to a step.
#[derive(Clone, Copy, Debug)]
pub(super) struct Component {
    pub(super) log_weight: f64,
    pub(super) mean: f64,
    pub(super) variance: f64,
}

/// One step of the log-price, which is measured from today's.
#[derive(Clone)]
pub(super) struct Transition {
    pub(super) from: f64,
    pub(super) to: f64,
    /// The cash dividend at its end, over today's price.
    pub(super) dividend: f64,
    /// The integral of the carry, less the jumps' compensator.
    pub(super) growth: f64,
    /// The variance of the diffusion, unless it is local.
    pub(super) variance: f64,
    /// The local variance, as a function of the time and the position.
    local: Option<Arc<dyn Fn(f64, f64) -> f64 + Send + Sync>>,
    jumps: Option<Jumps>,
    /// The drift of the Brownian motion, which [`Self::coefficients`] leaves out.
    pub(super) tilt: f64,
    /// Whether it is one of the [`Cuts`] of a period.
    pub(super) is_cut: bool,
}

impl Transition {
    /// The part of `period` between two times.
    fn within(model: &Markov, is_local: bool, period: &Period, from: f64, to: f64) -> Result<Self> {
        let (duration, log_spot) = (to - from, model.log_spot);
        let growth = (period.carry - model.jumps.map_or(0.0, Jumps::compensator)) * duration;
        let dividend = if to == period.end { period.dividend / log_spot.exp() } else { 0.0 };
        let step = Self {
            from,
            to,
            dividend,
            growth,
            variance: 0.0,
            local: None,
            jumps: model.jumps,
            tilt: period.tilt,
            is_cut: false,
        };
        match period.variance.clone() {
            Variance::Constant(variance) if !is_local => Ok(Self { variance: variance * duration, ..step }),
            Variance::Constant(variance) => Ok(Self { local: Some(Arc::new(move |_, _| variance)), ..step }),
            Variance::Local(variance) if model.jumps.is_none() => {
                Ok(Self { local: Some(Arc::new(move |time, x| variance(time, log_spot + x))), ..step })
            }
            _ => Err(Error::not_applicable("takes a local variance or jumps, and not both")),
        }
    }

    pub(super) fn is_local(&self) -> bool {
        self.local.is_some()
    }

    /// The drift and the variance of the diffusion in a unit of time.
    pub(super) fn coefficients(&self, time: f64, position: f64) -> (f64, f64) {
        let duration = self.to - self.from;
        let variance = self.local.as_ref().map_or(self.variance / duration, |local| local(time, position));
        (self.growth / duration - 0.5 * variance, variance)
    }

    /// The distance over which the step's density changes near `position`, in a contract that runs to `horizon`.
    pub(super) fn scale(&self, position: f64, horizon: f64) -> f64 {
        let duration = (self.to - self.from).min(if self.is_local() { LATTICE_SHARE * horizon } else { horizon });
        (self.coefficients(self.from.midpoint(self.to), position).1 * duration).sqrt().min(WIDEST)
    }

    /// The standard deviation of a step with one jump, if there are jumps.
    pub(super) fn jump_deviation(&self) -> Option<f64> {
        self.jumps.map(|jumps| (jumps.variance + self.variance).sqrt())
    }

    /// The counts of jumps that weigh more than exp(−`depth`), in probability or in the mean price; no jump is first.
    pub(super) fn components(&self, depth: f64) -> Vec<Component> {
        let Some(Jumps { intensity, mean, variance, .. }) = self.jumps else {
            return vec![Component { log_weight: 0.0, mean: 0.0, variance: 0.0 }];
        };
        let (expected, gain) = (intensity * (self.to - self.from), (mean + 0.5 * variance).max(0.0));
        let (mut components, mut log_weight) = (Vec::new(), -expected);
        for count in (0..).map(f64::from) {
            if count == 0.0 || log_weight + count * gain > -depth {
                components.push(Component { log_weight, mean: count * mean, variance: count * variance });
            } else if count > expected * gain.exp() {
                break;
            }
            log_weight += (expected / (count + 1.0)).ln();
        }
        components
    }
}

/// How the periods of a model become steps.
pub(super) struct Timeline<'a> {
    pub(super) model: &'a Markov,
    /// The times at which something happens, in order. The last ends the timeline.
    pub(super) stops: &'a [f64],
    /// Whether a barrier is watched or the holder may exercise between them, so that periods cannot be joined.
    pub(super) is_watched: bool,
    /// Whether some period has a local variance, so that all go on a lattice.
    pub(super) is_local: bool,
}

/// How periods are cut up when a step is not exact.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cuts {
    /// The steps over the whole life, before [`Self::splits`].
    pub(super) steps: usize,
    /// The number of parts in which each of those is split.
    pub(super) splits: usize,
    /// Steps are even in this root of the time, so they grow from short: a price may start near a level.
    pub(super) grading: i32,
    /// Whether they also shorten toward the end of each period, as a grid's must where a payoff jumps at a barrier.
    pub(super) ends_short: bool,
}

impl Timeline<'_> {
    pub(super) fn steps(&self, cuts: Option<Cuts>) -> Result<Vec<Transition>> {
        let (horizon, mut from) = (self.stops.last().copied().unwrap_or(0.0), 0.0);
        let mut steps: Vec<Transition> = Vec::new();
        for period in self.model.periods.iter().take_while(|period| period.end <= horizon) {
            let grading = cuts.map_or(1, |cuts| cuts.grading);
            let [first, last] = [from, period.end].map(|time| (time / horizon).powf(1.0 / f64::from(grading)));
            // Grading lengthens the last step by its own factor, so it takes as many times more.
            let share = (last - first) * f64::from(grading);
            let count =
                cuts.map_or(1, |cuts| (share * cuts.steps as f64 - ROUNDING).ceil().max(1.0) as usize * cuts.splits);
            let part = |even: f64| if cuts.is_some_and(|cuts| cuts.ends_short) { even * (2.0 - even) } else { even };
            let time = |k: usize| match k {
                0 => from,
                _ if k == count => period.end,
                _ => horizon * (first + (last - first) * part(k as f64 / count as f64)).powi(grading),
            };
            for k in 0..count {
                let step = Transition::within(self.model, self.is_local, period, time(k), time(k + 1))?;
                let is_open =
                    |last: &&mut Transition| last.dividend == 0.0 && last.tilt == step.tilt && !self.is_stop(last.to);
                match steps.last_mut().filter(|_| cuts.is_none() && !self.is_watched && !self.is_local).filter(is_open)
                {
                    Some(last) => {
                        let (growth, variance) = (last.growth + step.growth, last.variance + step.variance);
                        *last = Transition { from: last.from, growth, variance, ..step };
                    }
                    None => steps.push(Transition { is_cut: cuts.is_some(), ..step }),
                }
            }
            from = period.end;
        }
        if !steps.iter().all(|step| step.coefficients(step.to, 0.0).1 > 0.0) {
            return Err(Error::not_applicable("needs some volatility between any two dates"));
        }
        let expected = |jumps: Jumps| (jumps.intensity + jumps.compensator().max(0.0)) * horizon;
        if self.model.jumps.is_some_and(|jumps| expected(jumps) > MAX_JUMPS) {
            return Err(Error::not_applicable(format!("takes at most {MAX_JUMPS} expected jumps")));
        }
        Ok(steps)
    }

    fn is_stop(&self, time: f64) -> bool {
        self.stops.binary_search_by(|stop| stop.total_cmp(&time)).is_ok()
    }
}
