//! What the equity payoffs share: each is a shape applied to every asset's final price or average, and
//! weighted by the probability that its barrier, if it has one, lets it through.

use std::sync::Arc;

use is_core::capability::{IndexOption, Offers, Piece};
use is_core::{Branch, Contract, Error, Frame, Market, Paths, Result, Row, Schedule, Underlying, check};
use schemars::JsonSchema;
use serde::Deserialize;

use self::average::{Average, Fixings};
use self::barrier::{Barrier, Status};
use self::level::Level;
use self::monitor::Monitor;

/// Declares an equity payoff: its own fields, the fields that all share, and its `Payoff` implementation, which
/// calls the type's `shape` with the number of assets.
macro_rules! equity_payoff {
    ($(#[$doc:meta])* $name:ident = $kind:literal, $summary:literal, $examples:tt { $($(#[$meta:meta])* $field:ident: $type:ty,)* }) => {
        is_core::register!(Payoff, $name, $kind, $summary, $examples);

        $(#[$doc])*
        #[derive(Clone, Debug, serde::Deserialize, schemars::JsonSchema)]
        #[serde(deny_unknown_fields)]
        pub struct $name {
            $($(#[$meta])* $field: $type,)*
            /// The payment date, in years.
            maturity: f64,
            /// Makes X each asset's average, not its price at maturity.
            average: Option<$crate::Average>,
            /// Knocks the payoff in or out. The model must have one asset.
            barrier: Option<$crate::Barrier>,
        }

        impl $name {
            fn from_terms($($field: $type,)* maturity: f64) -> Self {
                Self { $($field,)* maturity, average: None, barrier: None }
            }

            /// Applies the payoff to each asset's average.
            #[must_use]
            pub fn with_average(self, average: $crate::Average) -> Self {
                Self { average: Some(average), ..self }
            }

            /// Adds a barrier.
            #[must_use]
            pub fn with_barrier(self, barrier: $crate::Barrier) -> Self {
                Self { barrier: Some(barrier), ..self }
            }
        }

        impl is_core::Payoff for $name {
            fn contract(&self, market: &is_core::Market) -> is_core::Result<std::sync::Arc<dyn is_core::Contract>> {
                let spots = $crate::equity::spots($kind, market)?;
                let shape = Box::new(self.shape(spots.len())?);
                $crate::equity::contract(shape, self.maturity, self.average.as_ref(), self.barrier.as_ref(), spots, market)
            }
        }
    };
}

pub(crate) mod average;
pub(crate) mod barrier;
mod crossing;
pub(crate) mod index;
pub(crate) mod level;
mod monitor;
pub(crate) mod norm;
mod piecewise;
pub(crate) mod rainbow;

/// Prices pass through logarithms, so one within this fraction of a digital's strike counts as on it.
const ON_THE_STRIKE: f64 = 1e-14;

/// A call or a put.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum OptionType {
    /// Pays above the strike.
    #[default]
    Call,
    /// Pays below the strike.
    Put,
}

impl OptionType {
    fn sign(self) -> f64 {
        if self == Self::Call { 1.0 } else { -1.0 }
    }
}

/// An undiscounted payoff as a function of X, a row for each asset.
trait Shape: Send + Sync {
    fn pay(&self, x: &[Row]) -> Row;

    fn branches(&self) -> Vec<Branch>;

    fn margins(&self, x: &[Row], margins: &mut [Row]);

    /// Whether it looks at X at all.
    fn observes(&self) -> bool {
        true
    }

    /// The weights and pieces, if it is a piecewise linear function of one weighted sum of X.
    fn pieces(&self) -> Option<(&[f64], &[Piece])> {
        None
    }
}

/// The prices today of the assets that a payoff of this `kind` is written on.
fn spots<'a>(kind: &str, market: &'a Market) -> Result<&'a [f64]> {
    match market.underlying() {
        Underlying::Equity(spots) => Ok(spots),
        _ => Err(Error::invalid("kind", format!("`{kind}` needs a model of asset prices, such as black-scholes"))),
    }
}

/// Checks that a list has a valid amount for each asset.
fn per_asset(field: &str, values: &[f64], assets: usize) -> Result<Vec<f64>> {
    if values.len() != assets {
        return Err(Error::invalid(field, format!("needs one entry for each asset ({assets}), not {}", values.len())));
    }
    check::each(field, values, check::amount).map(|()| values.to_vec())
}

/// Checks a strike on a price, which cannot be negative.
fn strike(value: f64) -> Result<f64> {
    check::within("strike", value, 0.0..=check::MAX_AMOUNT)
}

fn contract(
    mut shape: Box<dyn Shape>,
    maturity: f64,
    average: Option<&Average>,
    barrier: Option<&Barrier>,
    spots: &[f64],
    market: &Market,
) -> Result<Arc<dyn Contract>> {
    let maturity = check::time("maturity", maturity)?;
    let times =
        average.map_or(Ok(vec![maturity]), |average| average.times(maturity).map_err(|e| e.within("average")))?;
    let status = barrier.map_or(Ok(Status::Settled(true)), |barrier| barrier.status(spots, maturity, &times));
    let monitor = match status.map_err(|error| error.within("barrier"))? {
        Status::Live(monitor) => Some(monitor),
        Status::Settled(true) => None,
        Status::Settled(false) => {
            shape = Box::new(Level::NOTHING);
            None
        }
    };
    let times = if shape.observes() { times } else { Vec::new() };
    let schedule = monitor.as_ref().map_or_else(|| Schedule::new(times.clone()), |monitor| monitor.schedule(&times));
    let fixings = Fixings::new(&times, average, &schedule, spots);
    Ok(Arc::new(Equity { shape, fixings, monitor, schedule, discount: market.discount(maturity) }))
}

struct Equity {
    shape: Box<dyn Shape>,
    fixings: Fixings,
    monitor: Option<Monitor>,
    schedule: Schedule,
    discount: f64,
}

impl Equity {
    /// Walks `paths`, showing each frame to `visit`, and sets `x` from its empty sums to X.
    fn observe(&self, paths: Paths, x: &mut [Row], mut visit: impl FnMut(&Frame)) {
        paths.walk(|frame| {
            self.fixings.add(frame, x);
            visit(frame);
        });
        self.fixings.finish(x);
    }
}

impl Contract for Equity {
    fn schedule(&self) -> Schedule {
        self.schedule.clone()
    }

    fn evaluate(&self, paths: Paths, values: &mut [Row]) {
        let (mut x, discount) = (self.fixings.start(), self.discount);
        if let Some(monitor) = &self.monitor {
            let weight = monitor.weight(|visit: &mut dyn FnMut(&Frame)| self.observe(paths, &mut x, visit));
            let pay = self.shape.pay(&x);
            values[0].update(move |i, _| discount * pay[i] * weight[i]);
        } else {
            self.observe(paths, &mut x, |_| {});
            let pay = self.shape.pay(&x);
            values[0].update(move |i, _| discount * pay[i]);
        }
    }

    fn branches(&self) -> Vec<Branch> {
        self.monitor.iter().fold(self.shape.branches(), |branches, monitor| monitor.branches(branches))
    }

    fn margins(&self, paths: Paths, margins: &mut [Row]) {
        let (mut x, discount) = (self.fixings.start(), self.discount);
        let first = margins.len() - self.monitor.as_ref().map_or(0, Monitor::margin_count);
        match &self.monitor {
            Some(monitor) => monitor
                .margins(|visit: &mut dyn FnMut(&Frame)| self.observe(paths, &mut x, visit), &mut margins[first..]),
            None => self.observe(paths, &mut x, |_| {}),
        }
        self.shape.margins(&x, &mut margins[..first]);
        margins.iter_mut().for_each(|row| row.update(move |_, x| discount * x));
    }

    fn offer(&self, offers: &mut Offers) {
        if self.monitor.is_none()
            && let Some((weights, pieces)) = self.shape.pieces()
            && let Some((terms, geometric)) = self.fixings.index(weights)
        {
            let pieces = pieces.iter().map(|piece| piece.scaled(self.discount)).collect();
            offers.add(IndexOption::new(terms, geometric, pieces));
        }
    }
}
