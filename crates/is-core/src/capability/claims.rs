//! A contract as payments that depend on which side of some levels the prices are.

use std::sync::Arc;

use is_math::sort;

use super::index::{IndexOption, Piece, Term};
use super::steering::Level;

/// From an equity payoff: it is a set of claims that pay, end, or turn into other claims as prices pass levels.
///
/// The holder starts with claim 0. Each [`Event`] replaces every unit of one claim by the payments and the claims of
/// the case that applies, or by nothing if none does. Claims that are left at the end are worthless. A barrier
/// option is one event and one [`Watch`]; a missed coupon with memory is a claim of its own.
#[derive(Clone)]
#[non_exhaustive]
pub struct Claims {
    /// The events, in order of date.
    pub events: Vec<Event>,
    /// The barriers that payments can depend on; at most [`Self::MAX_WATCHES`]. On a date, they come before the events.
    pub watches: Vec<Watch>,
}

impl Claims {
    /// The most watches: one for each bit of [`Payment::touched`].
    pub const MAX_WATCHES: usize = 32;

    /// The contract of these events and watches. Events of one date keep their order.
    pub fn new(mut events: Vec<Event>, watches: Vec<Watch>) -> Self {
        sort::by_key(&mut events, |event| event.date);
        Self { events, watches }
    }

    /// The contract that pays `option` on `date`, which is none before its last price.
    pub fn of_option(option: &IndexOption, date: usize) -> Self {
        let gauge = Gauge::new(option.terms.clone(), if option.geometric { Fold::Product } else { Fold::Sum });
        let case = |piece: &Piece| {
            Case::new(piece.from, piece.to, vec![Payment::new(piece.constant, piece.slope)], Vec::new())
        };
        Self::new(vec![Event::new(date, 0, gauge, option.pieces.iter().map(case).collect())], Vec::new())
    }

    /// The number of claims.
    pub fn count(&self) -> usize {
        let made = self.events.iter().flat_map(|event| &event.cases).flat_map(|case| &case.next);
        1 + self.events.iter().map(|event| &event.claim).chain(made).max().unwrap_or(&0)
    }

    /// Every payment.
    pub fn payments_mut(&mut self) -> impl Iterator<Item = &mut Payment> {
        self.events.iter_mut().flat_map(|event| &mut event.cases).flat_map(|case| &mut case.payments)
    }
}

/// From a payoff with an [issuer's call](super::IssuerCall), in place of [`Claims`]: those it has if it is never called,
/// and what a call pays. They have no watches, one claim is held at a time, and each event's cases rise through every price.
#[derive(Clone)]
#[non_exhaustive]
pub struct CallableClaims {
    /// The claims without the call.
    pub kept: Claims,
    /// For each of their events and its cases: the payments that the issuer may make in its place, if there are any.
    pub called: Vec<Vec<Option<Vec<Payment>>>>,
}

impl CallableClaims {
    /// The capability with these fields.
    pub fn new(kept: Claims, called: Vec<Vec<Option<Vec<Payment>>>>) -> Self {
        Self { kept, called }
    }
}

/// What becomes of one claim on one date.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Event {
    /// The index of the date in the [`Schedule`](crate::Schedule).
    pub date: usize,
    /// The claim.
    pub claim: usize,
    /// The number X that decides, from prices on or before the date.
    pub gauge: Gauge,
    /// The cases, on disjoint ranges of X.
    pub cases: Vec<Case>,
}

impl Event {
    /// The event with these fields.
    pub fn new(date: usize, claim: usize, gauge: Gauge, cases: Vec<Case>) -> Self {
        Self { date, claim, gauge, cases }
    }

    /// The case that applies where the gauge is `value`. Each owns its upper end.
    pub fn case(&self, value: f64) -> Option<&Case> {
        self.cases.iter().find(|case| case.from < value && value <= case.to)
    }
}

/// One number made of weighted prices. With no terms it is 1.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Gauge {
    /// The prices, in order of date.
    pub terms: Vec<Term>,
    /// How they combine.
    pub fold: Fold,
}

impl Gauge {
    /// `terms` combined by `fold`.
    pub fn new(mut terms: Vec<Term>, fold: Fold) -> Self {
        sort::by_key(&mut terms, |term| (term.date, term.asset));
        Self { terms, fold }
    }
}

/// How the prices Sᵢ of a [`Gauge`] combine, with their weights wᵢ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fold {
    /// Σ wᵢSᵢ.
    Sum,
    /// Π Sᵢ^wᵢ.
    Product,
    /// The least wᵢSᵢ, with positive weights.
    Min,
    /// The greatest wᵢSᵢ, with positive weights.
    Max,
}

/// What happens where `from` < X < `to`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Case {
    /// The lower end, which may be −∞.
    pub from: f64,
    /// The upper end, which may be ∞.
    pub to: f64,
    /// What is paid.
    pub payments: Vec<Payment>,
    /// The claims that take the place of the event's own, which may be among them. They see the later events.
    pub next: Vec<usize>,
}

impl Case {
    /// The case with these fields.
    pub fn new(from: f64, to: f64, payments: Vec<Payment>, next: Vec<usize>) -> Self {
        Self { from, to, payments, next }
    }
}

/// The discounted amount `constant` + `slope`·X.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Payment {
    /// The intercept.
    pub constant: f64,
    /// The slope.
    pub slope: f64,
    /// The watches that must have been touched by then: bit k stands for the kth.
    pub touched: u32,
    /// The watches that must not have been.
    pub clear: u32,
    /// What it adds to: 0 for the value, and k for the kth of the contract's [extras](crate::Contract::extras).
    pub output: usize,
}

impl Payment {
    /// An amount that adds to the value, whatever has been touched.
    pub fn new(constant: f64, slope: f64) -> Self {
        Self { constant, slope, touched: 0, clear: 0, output: 0 }
    }

    /// Makes it depend on these watches too.
    #[must_use]
    pub fn given(self, touched: u32, clear: u32) -> Self {
        Self { touched: self.touched | touched, clear: self.clear | clear, ..self }
    }

    /// Sets [`Self::output`].
    #[must_use]
    pub fn with_output(self, output: usize) -> Self {
        Self { output, ..self }
    }
}

/// A barrier, which is touched once any of its assets is at or beyond its level.
#[derive(Clone)]
#[non_exhaustive]
pub struct Watch {
    /// Each asset with a level; an asset may have a lower and an upper one.
    pub levels: Vec<(usize, Level)>,
    /// The indices of the dates on which it is tested, in order; `None` if at all times after today.
    pub dates: Option<Vec<usize>>,
    /// Today's value of what is paid at the first touch, as a function of its time.
    pub rebate: Option<Arc<dyn Fn(f64) -> f64 + Send + Sync>>,
}

impl Watch {
    /// The watch with no rebate.
    pub fn new(levels: Vec<(usize, Level)>, dates: Option<Vec<usize>>) -> Self {
        Self { levels, dates, rebate: None }
    }

    /// Sets [`Self::rebate`].
    #[must_use]
    pub fn with_rebate(self, rebate: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Self {
        Self { rebate: Some(Arc::new(rebate)), ..self }
    }
}
