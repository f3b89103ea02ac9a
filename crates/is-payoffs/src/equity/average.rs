//! An average's terms: its fixing dates, and the fixings that are past.

use is_core::params::OneOr;
use is_core::{Error, Result, check};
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
    /// The fixing dates, where today's is the spot. A repeated date counts that many times.
    times: Option<Vec<f64>>,
    /// The fixings already observed, in order: one for each of `times` before today, or in addition to `fixings`.
    /// With several assets each is a list of their prices.
    past: Option<Vec<OneOr<f64>>>,
    /// The kind of mean; arithmetic by default.
    mean: Mean,
}

/// The checked fixings of a contract.
#[derive(Default)]
pub(crate) struct Dates {
    /// The times of those today and later.
    pub(crate) times: Vec<f64>,
    /// Each earlier one's price of every asset.
    pub(crate) past: Vec<Vec<f64>>,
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

    /// Sets the fixings already observed. Each is a price, or a list with one for each asset.
    #[must_use]
    pub fn with_past(self, past: impl IntoIterator<Item = impl Into<OneOr<f64>>>) -> Self {
        Self { past: Some(past.into_iter().map(Into::into).collect()), ..self }
    }

    /// The dates that these fields of a job describe; `None` if it has none of them.
    pub(crate) fn of(
        fixings: Option<usize>,
        start: Option<f64>,
        times: Option<Vec<f64>>,
        past: Option<Vec<OneOr<f64>>>,
    ) -> Option<Self> {
        let is_given = fixings.is_some() || start.is_some() || times.is_some() || past.is_some();
        is_given.then(|| Self { fixings, start, times, past, ..Self::default() })
    }

    pub(crate) fn is_geometric(&self) -> bool {
        self.mean == Mean::Geometric
    }

    /// The checked fixings of so many `assets`.
    pub(crate) fn dates(&self, maturity: f64, assets: usize) -> Result<Dates> {
        let past = self.past(assets)?;
        let times = match (self.fixings, &self.times) {
            (None | Some(0), None) if !past.is_empty() => Vec::new(),
            (Some(count), None) => {
                let (count, start) = (check::count("fixings", count, 1..=check::MAX_DATES)?, self.start.unwrap_or(0.0));
                if start < 0.0 || maturity < 0.0 {
                    let message = "must not be negative: `fixings` counts those after today. List every date in \
                                   `times`, or give the earlier fixings in `past` alone";
                    return Err(Error::invalid(if start < 0.0 { "start" } else { "fixings" }, message));
                }
                evenly_spaced(by_maturity("start", start, maturity)?, maturity, count)
            }
            (None, Some(_)) if self.start.is_some() => {
                return Err(Error::invalid("start", "goes with `fixings`, not `times`"));
            }
            (None, Some(times)) => {
                let (all, observed) = (listed(times, maturity)?, past.len());
                let coming: Vec<f64> = all.iter().copied().filter(|&time| time >= 0.0).collect();
                match all.len() - coming.len() {
                    earlier if earlier == observed => coming,
                    earlier => {
                        let today =
                            if observed > earlier && coming.contains(&0.0) { "; today's is the spot" } else { "" };
                        let message =
                            format!("needs a fixing for each of `times` before today ({earlier}), not {observed}");
                        return Err(Error::invalid("past", message + today));
                    }
                }
            }
            _ => return Err(Error::invalid("", "needs either `fixings` or `times`")),
        };
        Ok(Dates { times, past })
    }

    fn past(&self, assets: usize) -> Result<Vec<Vec<f64>>> {
        let past = self.past.as_deref().unwrap_or_default();
        check::count("past", past.len(), 0..=check::MAX_DATES)?;
        let prices = |(index, fixing): (usize, &OneOr<f64>)| {
            let (field, prices) = (format!("past[{index}]"), fixing.as_slice());
            if prices.len() != assets {
                return Err(Error::invalid(
                    field,
                    format!("needs a price for each asset ({assets}), not {}", prices.len()),
                ));
            }
            check::each(&field, prices, check::positive).map(|()| prices.to_vec())
        };
        past.iter().enumerate().map(prices).collect()
    }
}

/// A time that may be past, and is not after `maturity`.
fn by_maturity(field: &str, time: f64, maturity: f64) -> Result<f64> {
    match check::within(field, time, -check::MAX_YEARS..=check::MAX_YEARS)? {
        time if time > maturity => Err(Error::invalid(field, format!("is {time}, after the maturity {maturity}"))),
        time => Ok(time),
    }
}

/// Checks a field `times`, any of which may be past.
pub(crate) fn listed(times: &[f64], maturity: f64) -> Result<&[f64]> {
    if !(1..=check::MAX_DATES).contains(&times.len()) {
        return Err(Error::invalid("times", format!("needs 1 to {} dates, not {}", check::MAX_DATES, times.len())));
    }
    check::each("times", times, |field, time| by_maturity(field, time, maturity)).map(|()| times)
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
