//! The value of a whole book.
//!
//! Trades with one seed share their random numbers, so their errors are correlated in a way that their results do not
//! show. Whatever the correlation, sd(Σ qᵢXᵢ) ≤ Σ |qᵢ| sd(Xᵢ), by Minkowski's inequality. So errors add up within a
//! seed, and in quadrature across seeds, which are independent.

use std::collections::BTreeMap;
use std::fmt;

use super::priced::Priced;
use crate::show;

/// The sum of the positions of a book. A trade without a quantity counts as one unit.
#[derive(Clone, Debug, Default)]
pub struct Total {
    value: f64,
    /// The sum of the positions' standard errors under each seed.
    errors: BTreeMap<Option<u64>, f64>,
    trades: u64,
    failed: u64,
    untrusted: u64,
}

impl Total {
    /// Takes a trade in.
    pub fn add(&mut self, trade: &Priced) {
        self.trades += 1;
        let Some(value) = trade.field("value").as_f64() else {
            self.failed += 1;
            return;
        };
        let quantity = trade.quantity().unwrap_or(1.0);
        self.value += quantity * value;
        // The error of a numerical method is the same under every seed.
        let seed = trade.field("seed").as_u64().filter(|_| trade.field("stopped") != "exact");
        *self.errors.entry(seed).or_default() += quantity.abs() * trade.field("std_error").as_f64().unwrap_or(0.0);
        self.untrusted += u64::from(trade.field("trusted") == false);
    }

    /// The sum of value × quantity over the trades that have a result.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// A bound on the standard error of that, which holds however the trades of one seed are correlated.
    pub fn std_error(&self) -> f64 {
        self.errors.values().fold(0.0, |sum, error| sum.hypot(*error))
    }

    /// How many trades were taken in.
    pub fn trades(&self) -> u64 {
        self.trades
    }

    /// How many of them have no result, and are missing from the value.
    pub fn failed(&self) -> u64 {
        self.failed
    }

    /// Whether every trade has a result that is trusted.
    pub fn trusted(&self) -> bool {
        self.failed + self.untrusted == 0
    }
}

impl fmt::Display for Total {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (priced, figure) = (self.trades - self.failed, show::with_error(self.value, self.std_error()));
        write!(f, "{figure} for {priced} trade{}", if priced == 1 { "" } else { "s" })?;
        if self.failed > 0 {
            write!(f, ", without the {} that could not be priced", self.failed)?;
        }
        if self.untrusted > 0 {
            write!(f, "; not trusted, for the warnings on {} of them", self.untrusted)?;
        }
        Ok(())
    }
}
