//! What the equity payoffs share: each is a shape applied to every asset's final price or average.

use std::sync::Arc;

use is_core::capability::{Claims, IndexOption, Piece};
use is_core::{Branch, Contract, Error, Result, Row, Scratch};

use self::average::{Average, Dates};
use self::contract::{Amount, Terms, Walk};
use self::fixings::Fixings;
pub use self::shape::OptionType;
pub(crate) use self::shape::{ON_THE_STRIKE, Shape, spots};
use self::shape::{per_asset, strike};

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
            /// When the amount is decided, in years.
            maturity: f64,
            /// When it is paid: at maturity, by default, or later.
            payment: Option<f64>,
            /// Makes X each asset's average, not its price at maturity.
            average: Option<$crate::Average>,
            /// Knocks the payoff in or out. The model must have one asset.
            barrier: Option<$crate::Barrier>,
            /// Lets the holder take the amount early, on that day's prices.
            exercise: Option<$crate::Exercise>,
        }

        impl $name {
            fn from_terms($($field: $type,)* maturity: f64) -> Self {
                Self { $($field,)* maturity, payment: None, average: None, barrier: None, exercise: None }
            }

            /// Pays at this time, which is not before the maturity. Either may then be past.
            #[must_use]
            pub fn with_payment(self, payment: f64) -> Self {
                Self { payment: Some(payment), ..self }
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

            /// Lets the holder take the amount early.
            #[must_use]
            pub fn with_exercise(self, exercise: $crate::Exercise) -> Self {
                Self { exercise: Some(exercise), ..self }
            }
        }

        impl $crate::exercise::Exercisable for $name {
            fn bare(&self) -> is_core::Result<Self> {
                $crate::exercise::refuse("average", self.average.is_some())?;
                $crate::exercise::refuse("payment", self.payment.is_some_and(|payment| payment != self.maturity))?;
                Ok(Self { payment: None, barrier: None, exercise: None, ..self.clone() })
            }

            fn redated(&self, exercise: $crate::Exercise) -> Self {
                self.clone().with_exercise(exercise)
            }
        }

        impl is_core::Payoff for $name {
            fn contract(&self, market: &is_core::Market) -> is_core::Result<std::sync::Arc<dyn is_core::Contract>> {
                let spots = $crate::equity::spots($kind, market)?;
                let shape = Box::new(self.shape(spots.len())?);
                let terms = $crate::equity::contract::Terms::new(market, spots, self.maturity, self.payment, self.barrier.as_ref())?;
                if terms.is_paid() {
                    return is_core::Paid::default().contract(market);
                }
                if let Some(exercise) = self.exercise.as_ref().filter(|exercise| exercise.is_early()) {
                    return exercise.contract(self, market, terms.maturity, terms.barrier);
                }
                $crate::equity::contract(shape, self.average.as_ref(), &terms)
            }
        }
    };
}

pub(crate) mod average;
pub(crate) mod barrier;
mod claims;
pub(crate) mod contract;
mod fixings;
pub(crate) mod index;
mod knock;
pub(crate) mod knock_out;
pub(crate) mod level;
mod monitor;
pub(crate) mod norm;
pub(crate) mod piecewise;
pub(crate) mod rainbow;
mod rebate;
mod shape;

fn contract(shape: Box<dyn Shape>, average: Option<&Average>, terms: &Terms) -> Result<Arc<dyn Contract>> {
    let shape = shape.on_one_asset().map_or(shape, |pieces| Box::new(piecewise::Piecewise::new(vec![1.0], pieces)));
    let dates = match average {
        Some(average) => average.dates(terms.maturity, terms.spots.len()).map_err(|error| error.within("average"))?,
        None if terms.maturity < 0.0 && shape.observes() => {
            let message =
                "is past and the trade is not yet paid, so it needs its final price: `average = {past = [...]}`";
            return Err(Error::invalid("maturity", message));
        }
        None => Dates { times: vec![terms.maturity], past: Vec::new() },
    };
    let (dates, geometric) =
        (if shape.observes() { dates } else { Dates::default() }, average.is_some_and(Average::is_geometric));
    terms.contract(&dates.times, |schedule| Shaped {
        shape,
        fixings: Fixings::new(&dates, geometric, schedule, terms.spots),
    })
}

/// A shape applied to the means of some fixings.
struct Shaped {
    shape: Box<dyn Shape>,
    fixings: Fixings,
}

impl Shaped {
    fn observe(&self, walk: Walk) -> Scratch {
        let mut x = self.fixings.start();
        walk(&mut |frame| self.fixings.add(frame, &mut x));
        self.fixings.finish(&mut x);
        x
    }
}

impl Amount for Shaped {
    fn pay(&self, walk: Walk) -> Row {
        self.shape.pay(&self.observe(walk))
    }

    fn branches(&self) -> Vec<Branch> {
        self.shape.branches()
    }

    fn margins(&self, walk: Walk, margins: &mut [Row]) {
        self.shape.margins(&self.observe(walk), margins);
    }

    fn claims(&self, last: usize) -> Option<Claims> {
        let index = match self.fixings.are_known() {
            false => self.index()?,
            true => {
                let cash = self.pay(&mut |_| {})[0];
                IndexOption::new(Vec::new(), false, vec![Piece::new(f64::NEG_INFINITY, f64::INFINITY, cash, 0.0)])
            }
        };
        Some(Claims::of_option(&index, last))
    }

    fn index(&self) -> Option<IndexOption> {
        let (weights, pieces) = self.shape.pieces()?;
        self.fixings.option(weights, pieces)
    }
}
