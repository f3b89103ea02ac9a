//! A model whose state is one log-price, alone or with its variance, described in continuous time.

use std::sync::Arc;

use super::steering::Diffusion;

/// From a model of one asset: d ln S = (carry − v/2 − the jumps' compensator)dt + √v dW + jumps, less cash dividends.
///
/// It describes the model itself and not its time steps, so a method that uses it has no bias from them.
#[derive(Clone)]
#[non_exhaustive]
pub struct Markov {
    /// Today's log-price.
    pub log_spot: f64,
    /// Consecutive periods from today to the schedule's horizon. One ends on every date after today, on every
    /// dividend, and wherever a coefficient changes abruptly.
    pub periods: Vec<Period>,
    /// The jumps, if there are any.
    pub jumps: Option<Jumps>,
}

impl Markov {
    /// The capability with these fields.
    pub fn new(log_spot: f64, periods: Vec<Period>, jumps: Option<Jumps>) -> Self {
        Self { log_spot, periods, jumps }
    }
}

/// From a model of one asset whose variance v is a second state variable, described in continuous time.
#[derive(Clone)]
#[non_exhaustive]
pub struct StochasticVariance {
    /// The price as it would be with v held at 1. So each period's variance is a factor on v: 1 under Heston's model,
    /// and the square of the leverage under stochastic-local volatility.
    pub price: Markov,
    /// Today's v.
    pub start: f64,
    /// The drift and the noise of v. Its carry is not read.
    pub diffusion: Diffusion,
    /// The correlation of the price's noise and that of v.
    pub correlation: f64,
    /// The level at which v is reflected, if there is one.
    pub cap: Option<f64>,
}

impl StochasticVariance {
    /// The capability with no cap.
    pub fn new(price: Markov, start: f64, diffusion: Diffusion, correlation: f64) -> Self {
        Self { price, start, diffusion, correlation, cap: None }
    }

    /// Sets [`Self::cap`].
    #[must_use]
    pub fn with_cap(self, cap: Option<f64>) -> Self {
        Self { cap, ..self }
    }
}

/// From a model of several assets: each one's path depends on its own spot and volatility alone, and on no other's.
#[derive(Clone)]
pub struct Separable(Arc<dyn Fn(usize) -> Option<Markov> + Send + Sync>);

impl Separable {
    /// The capability in which `alone` does what [`Self::alone`] says.
    pub fn new(alone: impl Fn(usize) -> Option<Markov> + Send + Sync + 'static) -> Self {
        Self(Arc::new(alone))
    }

    /// One asset as a model of its own, if it can be described so.
    pub fn alone(&self, asset: usize) -> Option<Markov> {
        (self.0)(asset)
    }
}

/// A stretch of time over which the carry is constant.
#[derive(Clone)]
#[non_exhaustive]
pub struct Period {
    /// When it ends.
    pub end: f64,
    /// The forward rate less the forward dividend yield.
    pub carry: f64,
    /// The instantaneous variance v.
    pub variance: Variance,
    /// The cash by which the price drops at the end, to no less than 0. A date at the same time sees the lower price.
    pub dividend: f64,
    /// The drift of the Brownian motion W, as under a quanto's measure. It adds √v times itself to that of ln S.
    pub tilt: f64,
}

impl Period {
    /// The period with no cash dividend.
    pub fn new(end: f64, carry: f64, variance: Variance) -> Self {
        Self { end, carry, variance, dividend: 0.0, tilt: 0.0 }
    }

    /// Sets [`Self::dividend`].
    #[must_use]
    pub fn with_dividend(self, dividend: f64) -> Self {
        Self { dividend, ..self }
    }

    /// Sets [`Self::tilt`].
    #[must_use]
    pub fn with_tilt(self, tilt: f64) -> Self {
        Self { tilt, ..self }
    }
}

/// The instantaneous variance over one [`Period`].
#[derive(Clone)]
#[non_exhaustive]
pub enum Variance {
    /// The same at every time and price.
    Constant(f64),
    /// A positive, bounded and continuous function of the time and the log-price.
    Local(Arc<dyn Fn(f64, f64) -> f64 + Send + Sync>),
}

/// Normal jumps in the log-price, at the times of a Poisson process.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Jumps {
    /// The mean number in a year.
    pub intensity: f64,
    /// A jump's mean.
    pub mean: f64,
    /// A jump's variance.
    pub variance: f64,
}

impl Jumps {
    /// The jumps with these fields.
    pub fn new(intensity: f64, mean: f64, variance: f64) -> Self {
        Self { intensity, mean, variance }
    }

    /// The rate at which the jumps would make the price grow, and which the drift gives back.
    pub fn compensator(self) -> f64 {
        self.intensity * (self.mean + 0.5 * self.variance).exp_m1()
    }
}
