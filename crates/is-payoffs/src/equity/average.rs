//! Averages over fixing dates, kept as running sums.

use is_core::capability::Term;
use is_core::{Error, Frame, Result, Row, Schedule, Scratch, check};
use is_math::rows;
use schemars::JsonSchema;
use serde::Deserialize;

/// The dates and kind of an average. Give `fixings` or `times`.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Average {
    /// The number n of fixings (at most 100,000), at start + (maturity − start)·i/n for i = 1..n.
    fixings: Option<usize>,
    /// When the evenly spaced fixings' period starts; 0 by default.
    start: Option<f64>,
    /// The fixing dates, where 0 is today's spot. A repeated date counts that many times.
    times: Option<Vec<f64>>,
    /// The kind of mean; arithmetic by default.
    mean: Mean,
}

/// A kind of mean.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Mean {
    /// The sum over the count.
    #[default]
    Arithmetic,
    /// The exponential of the mean logarithm.
    Geometric,
}

impl Average {
    /// The arithmetic mean of `count` evenly spaced fixings, the last at maturity.
    pub fn fixings(count: usize) -> Self {
        Self { fixings: Some(count), ..Self::default() }
    }

    /// The arithmetic mean of the prices at `times`.
    pub fn at(times: Vec<f64>) -> Self {
        Self { times: Some(times), ..Self::default() }
    }

    /// Sets when the evenly spaced fixings' period starts.
    #[must_use]
    pub fn with_start(self, start: f64) -> Self {
        Self { start: Some(start), ..self }
    }

    /// Sets the kind of mean.
    #[must_use]
    pub fn with_mean(self, mean: Mean) -> Self {
        Self { mean, ..self }
    }

    /// The dates that these fields of a job describe; `None` if it has none of them.
    pub(crate) fn of(fixings: Option<usize>, start: Option<f64>, times: Option<Vec<f64>>) -> Option<Self> {
        (fixings.is_some() || start.is_some() || times.is_some()).then(|| Self {
            fixings,
            start,
            times,
            ..Self::default()
        })
    }

    /// The checked fixing dates.
    pub(crate) fn times(&self, maturity: f64) -> Result<Vec<f64>> {
        let by_maturity = |field: &str, time: f64| match check::time(field, time)? {
            time if time > maturity => Err(Error::invalid(field, format!("is {time}, after the maturity {maturity}"))),
            time => Ok(time),
        };
        match (self.fixings, &self.times) {
            (Some(count), None) => {
                let count = check::count("fixings", count, 1..=check::MAX_DATES)?;
                Ok(evenly_spaced(by_maturity("start", self.start.unwrap_or(0.0))?, maturity, count))
            }
            (None, Some(_)) if self.start.is_some() => Err(Error::invalid("start", "goes with `fixings`, not `times`")),
            (None, Some(times)) if !(1..=check::MAX_DATES).contains(&times.len()) => {
                Err(Error::invalid("times", format!("needs 1 to {} dates, not {}", check::MAX_DATES, times.len())))
            }
            (None, Some(times)) => check::each("times", times, by_maturity).map(|()| times.clone()),
            _ => Err(Error::invalid("", "needs either `fixings` or `times`")),
        }
    }
}

/// `count` dates after `start`, the last exactly at `end`.
pub(crate) fn evenly_spaced(start: f64, end: f64, count: usize) -> Vec<f64> {
    (1..=count).map(|i| if i == count { end } else { start + (end - start) * (i as f64 / count as f64) }).collect()
}

/// Moves each of the rising `dates` onto a fixing that differs from it only by rounding, so that no step lies between them.
pub(crate) fn snapped(mut dates: Vec<f64>, fixings: &[f64]) -> Vec<f64> {
    for &fixing in fixings {
        let next = dates.partition_point(|&date| date < fixing * (1.0 - 1e-13));
        dates.get_mut(next).into_iter().filter(|date| **date <= fixing * (1.0 + 1e-13)).for_each(|date| *date = fixing);
    }
    dates
}

/// Each asset's weighted mean over the dates of a schedule. A final price is the mean of one fixing.
pub(crate) struct Fixings {
    /// The weight of each date of the schedule.
    weights: Vec<f64>,
    geometric: bool,
    spots: Vec<f64>,
}

impl Fixings {
    pub(crate) fn new(times: &[f64], average: Option<&Average>, schedule: &Schedule, spots: &[f64]) -> Self {
        let mut weights = vec![0.0; schedule.dates.len()];
        times.iter().for_each(|&time| weights[schedule.index(time)] += 1.0);
        weights.iter_mut().for_each(|count| *count /= times.len().max(1) as f64);
        Self {
            weights,
            geometric: average.is_some_and(|average| average.mean == Mean::Geometric),
            spots: spots.to_vec(),
        }
    }

    /// Empty sums, one for each asset.
    pub(crate) fn start(&self) -> Scratch {
        Scratch::zeros(self.spots.len())
    }

    #[inline]
    pub(crate) fn add(&self, frame: &Frame, sums: &mut [Row]) {
        let Some(weight) = frame.date.map(|date| self.weights[date]).filter(|&weight| weight > 0.0) else { return };
        for ((sum, log_price), &spot) in sums.iter_mut().zip(frame.state).zip(&self.spots) {
            if self.geometric {
                sum.add_scaled(weight, log_price);
            } else if frame.time == 0.0 {
                // The spot itself, not its round trip through a logarithm.
                *sum = Row::splat(weight * spot);
            } else {
                rows::add_exp(sum, weight, log_price);
            }
        }
    }

    /// Turns the sums into means.
    pub(crate) fn finish(&self, sums: &mut [Row]) {
        if self.geometric {
            for sum in sums {
                let log_mean = std::mem::take(sum);
                rows::add_exp(sum, 1.0, &log_mean);
            }
        }
    }

    /// The terms of Σ `weights[a]` × mean of asset a, and whether they multiply; `None` if it is no single index.
    pub(crate) fn index(&self, weights: &[f64]) -> Option<(Vec<Term>, bool)> {
        let dates = self.weights.iter().enumerate();
        let terms = dates.flat_map(|(date, w)| weights.iter().enumerate().map(move |(a, v)| Term::new(date, a, w * v)));
        (!self.geometric || weights == [1.0])
            .then(|| (terms.filter(|term| term.weight != 0.0).collect(), self.geometric))
    }
}
