//! Heston's or Merton's parameters fitted to implied volatilities, by least squares in the volatilities.
//!
//! Prices come from the model's characteristic function. The search starts from a few typical shapes of smile, since
//! both models have local minima, and finishes the best.

use is_core::fourier::Expiry;
use is_core::{Error, Model, Result};
use is_math::least_squares::{Effort, Minimum, Residuals, minimise};
use nalgebra::DMatrix;

use crate::black;
use crate::heston::Heston;
use crate::merton::Merton;
use crate::quoted::{Quoted, Repricing};

/// The search from each start, which only ranks them, and that from the best.
const SCOUTING: Effort = Effort { tolerance: 1e-3, evaluations: 12 };
const FINISHING: Effort = Effort { tolerance: 1e-10, evaluations: 200 };
/// The bump of a coordinate for its derivative: near the square root of a price's relative error.
const BUMP: f64 = 1e-6;
/// A price is taken to be at least this, and at most this short of its bound, so that it has an implied volatility.
const PRICE_MARGINS: (f64, f64) = (1e-200, 1e-9);
/// A parameter has run to an end of its range if its coordinate is beyond this.
const AT_AN_END: f64 = 7.0;

/// A parameter's name and range. The search moves its coordinate, the logit of its place in that range.
struct Range {
    name: &'static str,
    low: f64,
    high: f64,
    /// Whether the place is measured in logarithms.
    is_scale: bool,
}

impl Range {
    const fn scale(name: &'static str, low: f64, high: f64) -> Self {
        Self { name, low, high, is_scale: true }
    }

    const fn level(name: &'static str, low: f64, high: f64) -> Self {
        Self { name, low, high, is_scale: false }
    }

    fn value(&self, coordinate: f64) -> f64 {
        let place = 1.0 / (1.0 + (-coordinate).exp());
        if self.is_scale {
            self.low * (self.high / self.low).powf(place)
        } else {
            self.low + (self.high - self.low) * place
        }
    }

    fn coordinate(&self, value: f64) -> f64 {
        let place = match self.is_scale {
            true => (value / self.low).ln() / (self.high / self.low).ln(),
            false => (value - self.low) / (self.high - self.low),
        };
        let place = place.clamp(0.01, 0.99);
        (place / (1.0 - place)).ln()
    }
}

/// A model that can be fitted.
struct Family {
    ranges: &'static [Range],
    /// The model with these parameters, on a forward of 1.
    model: fn(&[f64]) -> Result<Box<dyn Model>>,
    /// Where to start, given the volatility at the money of the first expiry and of the last.
    starts: fn(f64, f64) -> Vec<Vec<f64>>,
}

const HESTON: Family = Family {
    ranges: &[
        Range::scale("variance", 1e-6, 25.0),
        Range::scale("mean_reversion", 1e-3, 100.0),
        Range::scale("long_run_variance", 1e-6, 25.0),
        Range::scale("vol_of_variance", 1e-3, 10.0),
        Range::level("correlation", -0.999, 0.999),
    ],
    model: |p| Ok(Box::new(Heston::new(1.0, 0.0, p[0], p[1], p[2], p[3], p[4])?)),
    starts: |first, last| {
        let start = |(reversion, noise, correlation): (f64, f64, f64)| {
            vec![first * first, reversion, last * last, noise * last, correlation]
        };
        [(1.0, 2.0, -0.6), (6.0, 6.0, -0.3), (2.0, 2.0, 0.3)].map(start).to_vec()
    },
};

const MERTON: Family = Family {
    ranges: &[
        Range::scale("volatility", 1e-2, 5.0),
        Range::scale("jump_intensity", 1e-3, 100.0),
        Range::level("jump_mean", -2.5, 2.5),
        Range::scale("jump_volatility", 1e-3, 2.5),
    ],
    model: |p| Ok(Box::new(Merton::new(1.0, 0.0, p[0], p[1], p[2], p[3])?)),
    starts: |_, last| {
        let start =
            |(intensity, mean, spread): (f64, f64, f64)| vec![0.8 * last, intensity, mean * last, spread * last];
        [(0.2, -1.0, 0.8), (2.0, -0.3, 0.3), (0.5, 0.5, 0.5)].map(start).to_vec()
    },
};

/// A model's parameters fitted to quotes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Calibrated {
    /// Each parameter by its name in a job.
    pub parameters: Vec<(&'static str, f64)>,
    /// The volatilities that they imply.
    pub repricing: Repricing,
    /// Whether the search settled.
    pub converged: bool,
    /// The parameters that ran to an end of the range that is searched, so that the quotes do not pin them down.
    pub at_an_end: Vec<&'static str>,
}

impl Calibrated {
    /// Heston's model fitted to `quoted`.
    pub fn heston(quoted: &Quoted) -> Result<Self> {
        Quotes::new(quoted, &HESTON)?.fit(quoted)
    }

    /// Merton's model fitted to `quoted`, with one volatility between jumps.
    pub fn merton(quoted: &Quoted) -> Result<Self> {
        Quotes::new(quoted, &MERTON)?.fit(quoted)
    }
}

/// A quote that is fitted.
struct Point {
    /// Its position in the surface.
    index: usize,
    time: f64,
    moneyness: f64,
    volatility: f64,
}

struct Quotes<'a> {
    family: &'a Family,
    points: Vec<Point>,
}

impl<'a> Quotes<'a> {
    fn new(quoted: &Quoted, family: &'a Family) -> Result<Self> {
        let forward = quoted.forward()?;
        if !forward.dividends.is_empty() {
            let message = "leave this model with no characteristic function to fit; give them as a `dividend` curve";
            return Err(Error::invalid("cash_dividends", message));
        }
        let point = |(index, quote)| {
            let (moneyness, &crate::surface::Quote { time, volatility, .. }) = (forward.moneyness(quote), quote);
            black::has_price(moneyness, volatility, time).then_some(Point { index, time, moneyness, volatility })
        };
        let points: Vec<Point> = quoted.surface.quotes().iter().enumerate().filter_map(point).collect();
        if points.len() < family.ranges.len() {
            let (found, wanted) = (points.len(), family.ranges.len());
            let message = format!(
                "has {found} quotes near enough to the spot of {}, too few for {wanted} parameters",
                quoted.spot
            );
            return Err(Error::invalid("surface", message));
        }
        Ok(Self { family, points })
    }

    fn smiles(&self) -> impl Iterator<Item = &[Point]> {
        self.points.chunk_by(|a, b| a.time == b.time)
    }

    fn values(&self, coordinates: &[f64]) -> Vec<f64> {
        self.family.ranges.iter().zip(coordinates).map(|(range, &coordinate)| range.value(coordinate)).collect()
    }

    /// The model's volatility at each quote.
    fn volatilities(&self, coordinates: &[f64]) -> Result<Vec<f64>> {
        let (model, mut volatilities) = ((self.family.model)(&self.values(coordinates))?, Vec::new());
        for smile in self.smiles() {
            let strikes: Vec<f64> = smile.iter().map(|point| point.moneyness.exp()).collect();
            for ((point, strike), price) in
                smile.iter().zip(&strikes).zip(Expiry::of(&*model, smile[0].time)?.vanillas(&strikes))
            {
                let price = price.value.max(PRICE_MARGINS.0).min(strike.min(1.0) * (1.0 - PRICE_MARGINS.1));
                let volatility = black::implied(point.moneyness, price, point.time);
                volatilities.push(volatility.ok_or_else(|| Error::failed("a model price has no implied volatility"))?);
            }
        }
        Ok(volatilities)
    }

    fn fit(&self, quoted: &Quoted) -> Result<Calibrated> {
        let at_the_money = |smile: &[Point]| {
            smile
                .iter()
                .min_by(|a, b| a.moneyness.abs().total_cmp(&b.moneyness.abs()))
                .map_or(0.0, |point| point.volatility)
        };
        let levels: Vec<f64> = self.smiles().map(at_the_money).collect();
        let scout = |values: Vec<f64>| {
            let start: Vec<f64> =
                self.family.ranges.iter().zip(values).map(|(range, value)| range.coordinate(value)).collect();
            let found = minimise(self, &start, SCOUTING).parameters;
            (self.residuals(&found).iter().map(|error| error * error).sum::<f64>(), found)
        };
        let scouted = (self.family.starts)(levels[0], levels[levels.len() - 1]).into_iter().map(scout);
        let (_, best) = scouted.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        let Minimum { parameters: coordinates, converged, .. } = minimise(self, &best, FINISHING);
        let mut fitted = vec![None; quoted.surface.quotes().len()];
        for (point, volatility) in self.points.iter().zip(self.volatilities(&coordinates)?) {
            fitted[point.index] = Some(volatility);
        }
        let names = || self.family.ranges.iter().map(|range| range.name);
        Ok(Calibrated {
            parameters: names().zip(self.values(&coordinates)).collect(),
            repricing: Repricing::new(quoted.surface.clone(), fitted),
            converged,
            at_an_end: names().zip(&coordinates).filter(|(_, at)| at.abs() > AT_AN_END).map(|(name, _)| name).collect(),
        })
    }
}

impl Residuals for Quotes<'_> {
    fn residuals(&self, coordinates: &[f64]) -> Vec<f64> {
        // Parameters that give no prices count as a volatility of 0, which the search then leaves.
        let fitted = self.volatilities(coordinates).unwrap_or_else(|_| vec![0.0; self.points.len()]);
        fitted.iter().zip(&self.points).map(|(fitted, point)| fitted - point.volatility).collect()
    }

    fn jacobian(&self, coordinates: &[f64]) -> DMatrix<f64> {
        let own = self.residuals(coordinates);
        let column = |k: usize| {
            let mut bumped = coordinates.to_vec();
            bumped[k] += BUMP;
            self.residuals(&bumped).into_iter().zip(&own).map(|(bumped, own)| (bumped - own) / BUMP)
        };
        DMatrix::from_vec(own.len(), coordinates.len(), (0..coordinates.len()).flat_map(column).collect())
    }
}
