//! Models: what turns normals into prices, rates and defaults.

use std::fmt::Debug;
use std::ops::Range;
use std::sync::Arc;

use is_math::sort;

use crate::traits::offers::Offers;
use crate::{Code, Finding, Forwards, Result, Row};

/// A model's parameters.
pub trait Model: Debug + Send + Sync {
    /// Checks the parameters, and says what a payoff may know of the model.
    fn market(&self) -> Result<Market>;

    /// Prepares to simulate what `schedule` asks for. It is called only after [`Self::market`] succeeds.
    fn simulator(&self, schedule: &Schedule) -> Result<Arc<dyn Simulator>>;

    /// Doubts about parameters that are valid but unlikely to be meant.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }

    /// [`Self::warnings`] with their codes, which is what a result reports. By default each is an
    /// [odd input](Code::OddInput). A model that overrides this gives its [messages](Finding::messages) as `warnings`.
    fn findings(&self) -> Vec<Finding> {
        self.warnings().into_iter().map(|message| Finding::new(Code::OddInput, message)).collect()
    }

    /// The value of a parameter that Greeks are taken against, if the model has it.
    fn parameter(&self, _parameter: Parameter) -> Option<f64> {
        None
    }

    /// The model with one parameter changed, and the same meaning for each normal.
    fn with_parameter(&self, _parameter: Parameter, _value: f64) -> Option<Arc<dyn Model>> {
        None
    }
}

/// A parameter that Greeks are taken against.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Parameter {
    /// Today's price of an asset.
    Spot(usize),
    /// Today's volatility of an asset, or of the short rate. A curve or a surface moves in parallel with it.
    Volatility(usize),
    /// The interest rate, or today's short rate. A curve moves in parallel with it.
    Rate,
    /// The years by which today has moved, so 0. Whatever has a date in the model stays on it, with its value.
    Elapsed,
}

/// A model on one schedule.
pub trait Simulator: Send + Sync {
    /// The normals that one path takes.
    fn layout(&self) -> Layout;

    /// Turns a block of normals, a row for each of the layout's, into frames, and visits them in order of time.
    fn simulate(&self, normals: &[Row], visit: &mut dyn FnMut(&Frame));

    /// Adds the model's [capabilities](crate::capability).
    fn offer(&self, _offers: &mut Offers) {}

    /// The same paths from any date and state onwards, if the model can. Early exercise is much quicker with it.
    fn resumable(&self) -> Option<&dyn Resumable> {
        None
    }
}

/// An equity model's paths, one stretch at a time. Its [`Layout`] has no global normals.
pub trait Resumable: Send + Sync {
    /// Today's state: each asset's log-price, then whatever else a path carries from date to date.
    fn start(&self) -> Vec<f64>;

    /// The rows of the state that hold an instantaneous variance.
    fn variances(&self) -> Vec<usize> {
        Vec::new()
    }

    /// Moves `state` over `steps`, which start today or on a date and end on a date, given the `normals` of those
    /// steps alone. It visits the frames that [`Simulator::simulate`] would show after the start.
    fn resume(&self, steps: Range<usize>, normals: &[Row], state: &mut [Row], visit: &mut dyn FnMut(&Frame));
}

/// What a payoff may know of a model.
#[derive(Clone)]
pub struct Market {
    underlying: Underlying,
    discount: Arc<dyn Fn(f64) -> f64 + Send + Sync>,
    today: f64,
}

impl Market {
    /// A market with this discount curve.
    pub fn new(underlying: Underlying, discount: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Self {
        Self { underlying, discount: Arc::new(discount), today: 0.0 }
    }

    /// A market with a flat, continuously compounded rate.
    pub fn flat(underlying: Underlying, rate: f64) -> Self {
        Self::new(underlying, move |time| (-rate * time).exp())
    }

    /// A market with these forward rates.
    pub fn discounted(underlying: Underlying, rates: Forwards) -> Self {
        Self::new(underlying, move |time| (-rates.integral(time)).exp())
    }

    /// The market on a clock that reads `today` now.
    pub(crate) fn on_clock(&self, today: f64) -> Self {
        let discount = self.discount.clone();
        Self { today, ..Self::new(self.underlying.clone(), move |time| discount(time - today)) }
    }

    /// The time at which paths start from the spot: 0, except that theta moves it a little either way. Today's frame
    /// has the time 0 even then.
    pub fn today(&self) -> f64 {
        self.today
    }

    /// What the model simulates.
    pub fn underlying(&self) -> &Underlying {
        &self.underlying
    }

    /// Today's value of one unit paid at `time`. Payoffs on a short rate discount along the path instead.
    pub fn discount(&self, time: f64) -> f64 {
        (self.discount)(time)
    }
}

/// What a model simulates, and so what [`Frame::state`] holds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Underlying {
    /// Assets with these prices today. The state is each asset's log-price.
    Equity(Vec<f64>),
    /// A short rate. The state is the rate, then its integral from today if [`Schedule::continuous`].
    ShortRate,
    /// Names with these recovery rates. The state is each name's default time, or any later time if it survives.
    DefaultTimes(Vec<f64>),
    /// A loan book. The state is its loss.
    Loss,
    /// Something of another crate's, by a name that its models and payoffs agree on.
    Other(&'static str),
}

/// What a payoff needs to see.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Schedule {
    /// The dates, strictly increasing; the first may be 0.
    pub dates: Vec<f64>,
    /// Whether the payoff depends on the path between the dates too. An equity model then shows a frame today and
    /// one after every step, with [`Frame::variance`].
    pub continuous: bool,
    /// The number of time steps, where the engine or a strategy overrides the model's own choice.
    pub steps: Option<usize>,
    /// On a continuous schedule, times other than the dates at which a step should end. Nothing is decided on them, but
    /// the payoff is more accurate for seeing them.
    pub stops: Vec<f64>,
    /// Unless it is empty, where the steps of a neighbouring problem end. A model should take as many between its dates.
    pub ends: Vec<f64>,
    /// Whether the payoff makes choices along the path, so that no normal should tell of later steps than its own.
    pub adapted: bool,
    /// The number of normals that the payoff needs for itself. The engine shows them as [`Frame::auxiliary`].
    pub auxiliary: usize,
}

impl Schedule {
    /// The schedule of these dates, sorted and without repeats.
    pub fn new(mut dates: Vec<f64>) -> Self {
        sort::numbers(&mut dates);
        dates.dedup();
        Self { dates, ..Self::default() }
    }

    /// The index of the first date at or after `time`.
    pub fn index(&self, time: f64) -> usize {
        self.dates.partition_point(|&date| date < time)
    }

    /// The last date, or 0 if there is none.
    pub fn horizon(&self) -> f64 {
        self.dates.last().copied().unwrap_or(0.0)
    }
}

/// How a path's normals are arranged: first the global ones, then step by step one for each factor.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Layout {
    /// The number of normals that belong to no step.
    pub global: usize,
    /// The end of each step; strictly increasing and above 0.
    pub times: Vec<f64>,
    /// The number of normals in each step, the most important first.
    pub factors: usize,
}

impl Layout {
    /// `global` normals, then `factors` for the step that ends at each of `times`.
    pub fn new(global: usize, times: Vec<f64>, factors: usize) -> Self {
        Self { global, times, factors }
    }

    /// The number of normals in a path.
    pub fn dimension(&self) -> usize {
        self.global + self.times.len() * self.factors
    }

    /// The position of one step's normal for one factor.
    pub fn index(&self, step: usize, factor: usize) -> usize {
        self.global + step * self.factors + factor
    }

    /// The number of steps that end by `time`, but for rounding.
    pub fn steps_until(&self, time: f64) -> usize {
        self.times.partition_point(|&end| end <= time * (1.0 + 1e-13))
    }

    /// The length of `step`.
    pub fn duration(&self, step: usize) -> f64 {
        self.times[step] - step.checked_sub(1).map_or(0.0, |previous| self.times[previous])
    }
}

/// A block of paths at one time.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Frame<'a> {
    /// The time.
    pub time: f64,
    /// Its index in the schedule; `None` between the dates of a continuous schedule.
    pub date: Option<usize>,
    /// The state, as the model's [`Underlying`] describes it.
    pub state: &'a [Row],
    /// On a continuous schedule, the variance that each log-price's diffusion accrued since the last frame.
    pub variance: &'a [Row],
    /// The payoff's [own normals](Schedule::auxiliary), the same in every frame.
    pub auxiliary: &'a [Row],
}

impl<'a> Frame<'a> {
    /// The frame with this state.
    #[inline]
    pub fn new(time: f64, date: Option<usize>, state: &'a [Row]) -> Self {
        Self { time, date, state, variance: &[], auxiliary: &[] }
    }

    /// Adds [`Self::variance`].
    #[inline]
    #[must_use]
    pub fn with_variance(self, variance: &'a [Row]) -> Self {
        Self { variance, ..self }
    }
}
