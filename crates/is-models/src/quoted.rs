//! One asset's quotes against its forward, and how a fitted model reprices them.
//!
//! The forward is the one that implied volatilities are quoted on: the spot less the present value of the cash
//! dividends, grown at the rate less the yield.

use is_core::{Code, Curve, Error, Finding, Result};
use is_math::sort;

use crate::black;
use crate::carry::{Carry, CashDividend, Funding};
use crate::grid::Grid;
use crate::per_asset::PerAsset;
use crate::surface::{Quote, Surface};

/// Volatility is reported in points: hundredths.
const POINTS: f64 = 100.0;
/// A move that changes a price by less than this fraction of the forward is below any tick, whatever it is in points.
const TICK: f64 = 1e-5;

/// One asset's market: its spot, rates, dividends and implied volatilities.
#[derive(Clone, Debug, PartialEq)]
pub struct Quoted {
    pub(crate) spot: f64,
    pub(crate) rate: Curve,
    pub(crate) dividend: Curve,
    /// Those of this asset, with no number.
    pub(crate) cash: Vec<CashDividend>,
    pub(crate) surface: Surface,
}

impl Quoted {
    /// The quotes.
    pub fn surface(&self) -> &Surface {
        &self.surface
    }

    /// Warnings of rates that look like percentages.
    pub fn findings(&self) -> Vec<Finding> {
        self.funding().warnings().into_iter().map(|message| Finding::new(Code::OddInput, message)).collect()
    }

    /// The forward up to the last expiry; after it, cash dividends are left out.
    pub(crate) fn forward(&self) -> Result<Forward> {
        Forward::new(self.spot, self.funding().carries(1).remove(0), self.surface.last_expiry())
    }

    fn funding(&self) -> Funding<'_> {
        Funding { rate: &self.rate, dividend: PerAsset::One(self.dividend.clone()), cash: &self.cash, quanto: &[] }
    }
}

/// An asset's forward price as a function of time.
#[derive(Clone)]
pub(crate) struct Forward {
    log_spot: f64,
    pub(crate) carry: Carry,
    /// The time of each cash dividend, and the fraction of the forward that it takes.
    pub(crate) dividends: Vec<(f64, f64)>,
    /// The logarithm of the fraction that is left before the first dividend, and after each.
    kept: Vec<f64>,
}

impl Forward {
    /// The forward net of the cash dividends up to `horizon`.
    pub(crate) fn new(spot: f64, carry: Carry, horizon: f64) -> Result<Self> {
        let (log_spot, mut dividends, mut kept) = (spot.ln(), Vec::new(), vec![0.0]);
        for &(time, amount) in carry.cash(horizon) {
            let before = kept[kept.len() - 1];
            let fraction = amount / (log_spot + carry.growth(time) + before).exp();
            if fraction >= 1.0 {
                let message = format!("take all of the forward by {time:.4} years, so later quotes have no meaning");
                return Err(Error::invalid("cash_dividends", message));
            }
            dividends.push((time, fraction));
            kept.push(before + (-fraction).ln_1p());
        }
        Ok(Self { log_spot, carry, dividends, kept })
    }

    /// Its logarithm at `time`, after any dividend then.
    pub(crate) fn log(&self, time: f64) -> f64 {
        let paid = self.dividends.partition_point(|paid| Grid::reaches(time, paid.0));
        self.log_spot + self.carry.growth(time) + self.kept[paid]
    }

    /// The logarithm of a quote's strike over the forward.
    pub(crate) fn moneyness(&self, quote: &Quote) -> f64 {
        quote.strike.ln() - self.log(quote.time)
    }
}

/// The volatility that a fitted model implies at each quote.
#[derive(Clone, Debug)]
pub struct Repricing {
    surface: Surface,
    fitted: Vec<Option<f64>>,
    /// The positions of the quotes that were left out for being far from all their neighbours, rising.
    pub(crate) outliers: Vec<usize>,
}

impl Repricing {
    pub(crate) fn new(surface: Surface, fitted: Vec<Option<f64>>) -> Self {
        Self { surface, fitted, outliers: Vec::new() }
    }

    /// The same quotes under another model, which `implies` a volatility at each of those that were fitted.
    pub(crate) fn under(&self, implies: impl Fn(&Quote) -> Option<f64>) -> Self {
        Self {
            fitted: self.quotes().map(|(quote, fitted)| fitted.and_then(|_| implies(quote))).collect(),
            ..self.clone()
        }
    }

    /// Each quote with the model's volatility; `None` if it expires today, is worth too little to be fitted, or is
    /// an outlier.
    pub fn quotes(&self) -> impl Iterator<Item = (&Quote, Option<f64>)> {
        self.surface.quotes().iter().zip(self.fitted.iter().copied())
    }

    /// The fitted quotes with their errors in points of volatility, the largest first.
    pub fn errors(&self) -> Vec<(&Quote, f64)> {
        let mut errors: Vec<(&Quote, f64)> =
            self.quotes().filter_map(|(quote, fitted)| Some((quote, POINTS * (fitted? - quote.volatility)))).collect();
        sort::descending(&mut errors, |error| error.1.abs());
        errors
    }

    /// The position of each quote that is moved by more than `max_move` beyond its spread, and by how much beyond.
    pub(crate) fn far(&self, forward: &Forward, max_move: f64) -> Vec<(usize, f64)> {
        let far = |(index, (quote, fitted)): (usize, (&Quote, Option<f64>))| {
            let excess = Some((fitted? - quote.volatility).abs() - quote.spread).filter(|&excess| excess > max_move)?;
            let price = |volatility: f64| black::price(forward.moneyness(quote), volatility.max(1e-9), quote.time);
            ((price(fitted?) - price(quote.volatility)).abs() > TICK).then_some((index, excess))
        };
        self.quotes().enumerate().filter_map(far).collect()
    }

    /// The root mean square of the errors, in points of volatility.
    pub fn root_mean_square(&self) -> f64 {
        let errors = self.errors();
        (errors.iter().map(|(_, error)| error * error).sum::<f64>() / errors.len().max(1) as f64).sqrt()
    }

    /// A note of the quotes that were not fitted, if there are any, for the model's field called `field`.
    pub fn left_out(&self, field: &str) -> Option<Finding> {
        let is_unused = |(index, (_, fitted)): &(usize, (&Quote, Option<f64>))| {
            fitted.is_none() && self.outliers.binary_search(index).is_err()
        };
        let mut unused = self.quotes().enumerate().filter(is_unused);
        let ((_, (first, _)), count) = (unused.next()?, 1 + unused.count());
        let message = format!(
            "model.{field}: {count} of the quotes expire today or lie over five deviations from the forward, and were \
             left out; the first is at {first}"
        );
        Some(Finding::new(Code::QuotesMoved, message))
    }
}
