//! A payoff whose holder chooses when to take it.

use std::fmt;
use std::sync::Arc;

use is_math::{lane, sort};

use super::{IndexOption, Level, Piece};
use crate::traits::offers::Offers;
use crate::{Branch, Contract, Frame, Layout, Market, Paths, Payoff, Row, Schedule, Simulator};

type Redate = dyn Fn(usize) -> Arc<dyn Payoff> + Send + Sync;
type Walk<'a> = &'a mut dyn FnMut(&mut dyn FnMut(&Frame));
type Watch = dyn Fn(f64, &Row, Walk) -> Passage + Send + Sync;

/// From a payoff on asset prices: on one date of the holder's choice, it pays an amount that depends on that date's
/// prices alone.
///
/// Such a problem has no payoff until a policy is chosen, so its own values are NaN. Only a strategy, method and
/// integrand that say they [exercise](crate::Integrand::exercises) may value it.
#[derive(Clone)]
#[non_exhaustive]
pub struct EarlyExercise {
    /// The times of the dates, rising. The last is the maturity, and none is today unless that is the maturity.
    pub times: Vec<f64>,
    /// The index of each in the [`Schedule`].
    pub dates: Vec<usize>,
    /// The barrier that ends the contract, if there is one. On a date of both kinds it is tested first.
    pub knock_out: Option<KnockOut>,
    /// On one asset, the undiscounted amount in pieces of the price, where that form is known.
    pub pieces: Option<Vec<Piece>>,
    market: Market,
    amount: Arc<dyn Contract>,
    /// Whether the amount looks at no date at all.
    is_constant: bool,
    redate: Option<Arc<Redate>>,
}

impl EarlyExercise {
    /// The right to take, at one of the `times` of `schedule`, what `amount` would pay on the prices of that time.
    /// `amount` must be undiscounted, and look at one date at most.
    pub fn new(times: Vec<f64>, schedule: &Schedule, market: &Market, amount: Arc<dyn Contract>) -> Self {
        let dates = times.iter().map(|&time| schedule.index(time)).collect();
        let is_constant = amount.schedule().dates.is_empty();
        let mut exercise = Self {
            times,
            dates,
            knock_out: None,
            pieces: None,
            market: market.clone(),
            amount,
            is_constant,
            redate: None,
        };
        if matches!(market.underlying(), crate::Underlying::Equity(spots) if spots.len() == 1) {
            exercise.pieces = exercise.find_pieces();
        }
        exercise
    }

    /// Sets [`Self::knock_out`].
    #[must_use]
    pub fn with_knock_out(self, knock_out: Option<KnockOut>) -> Self {
        Self { knock_out, ..self }
    }

    /// Allows exercise at every time up to the maturity. `on_dates` does what [`Self::on_dates`] says.
    #[must_use]
    pub fn american(self, on_dates: impl Fn(usize) -> Arc<dyn Payoff> + Send + Sync + 'static) -> Self {
        Self { redate: Some(Arc::new(on_dates)), ..self }
    }

    /// The same right at other `times` in another `market`. `wrap` does likewise to a payoff from [`Self::on_dates`].
    pub(crate) fn retimed(
        &self,
        times: Vec<f64>,
        market: &Market,
        wrap: impl Fn(Arc<dyn Payoff>) -> Arc<dyn Payoff> + Send + Sync + 'static,
    ) -> Self {
        let redate = self.redate.clone().map(|redate| Arc::new(move |count| wrap(redate(count))) as Arc<Redate>);
        Self { times, market: market.clone(), redate, ..self.clone() }
    }

    /// Whether the holder may exercise at every time. [`Self::times`] then holds the maturity alone.
    pub fn is_american(&self) -> bool {
        self.redate.is_some()
    }

    /// If it is American, the same payoff with `count` evenly spaced dates, for [`Problem::with_payoff`].
    ///
    /// [`Problem::with_payoff`]: crate::Problem::with_payoff
    pub fn on_dates(&self, count: usize) -> Option<Arc<dyn Payoff>> {
        self.redate.as_ref().map(|redate| redate(count))
    }

    /// Today's value of one unit paid at `time`.
    pub fn discount(&self, time: f64) -> f64 {
        self.market.discount(time)
    }

    /// The undiscounted amount, given a row of log-prices for each asset. It is the same on every date, and never
    /// negative, since the holder need not take it.
    pub fn amount(&self, log_prices: &[Row]) -> Row {
        let mut values = [Row::ZERO];
        self.amount.evaluate(self.paths(log_prices), &mut values);
        values[0].update(|_, amount| lane::max(0.0, amount));
        values[0]
    }

    /// The amount on the exercise date of this number, discounted to today.
    pub fn discounted(&self, number: usize, log_prices: &[Row]) -> Row {
        let (mut amount, discount) = (self.amount(log_prices), self.discount(self.times[number]));
        amount.update(move |_, amount| discount * amount);
        amount
    }

    /// The ways in which the amount can differ from zero.
    pub fn branches(&self) -> Vec<Branch> {
        self.amount.branches()
    }

    /// Writes the margins that [`Self::branches`] refer to.
    pub fn margins(&self, log_prices: &[Row], margins: &mut [Row]) {
        self.amount.margins(self.paths(log_prices), margins);
    }

    fn paths<'a>(&self, log_prices: &'a [Row]) -> Paths<'a> {
        Paths { simulator: &Given, normals: if self.is_constant { &[] } else { log_prices } }
    }

    fn find_pieces(&self) -> Option<Vec<Piece>> {
        if self.is_constant {
            return Some(vec![Piece::new(f64::NEG_INFINITY, f64::INFINITY, self.amount(&[Row::ZERO])[0], 0.0)]);
        }
        let mut offers = Offers::default();
        self.amount.offer(&mut offers);
        let index = offers.get::<IndexOption>()?;
        let [term] = index.terms[..] else { return None };
        if index.geometric && term.weight != 1.0 {
            return None;
        }
        let in_price = |piece: &Piece| {
            let (a, b) = (piece.from / term.weight, piece.to / term.weight);
            let (constant, slope) = (piece.constant, piece.slope * term.weight);
            let (mut from, mut to) = (a.min(b), a.max(b));
            match slope {
                0.0 if constant <= 0.0 => return None,
                0.0 => {}
                _ if slope > 0.0 => from = from.max(-constant / slope),
                _ => to = to.min(-constant / slope),
            }
            (from < to).then(|| Piece::new(from, to, constant, slope))
        };
        let mut pieces: Vec<Piece> = index.pieces.iter().filter_map(in_price).collect();
        sort::ascending(&mut pieces, |piece| piece.from);
        Some(pieces)
    }
}

impl fmt::Debug for EarlyExercise {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("EarlyExercise").field("times", &self.times).finish_non_exhaustive()
    }
}

/// Shows its "normals" as the log-prices on a contract's only date, if there are any.
struct Given;

impl Simulator for Given {
    fn layout(&self) -> Layout {
        Layout::new(0, Vec::new(), 0)
    }

    fn simulate(&self, log_prices: &[Row], visit: &mut dyn FnMut(&Frame)) {
        // Any time but 0 will do, on which a contract takes the spot from its market.
        if !log_prices.is_empty() {
            visit(&Frame::new(1.0, Some(0), log_prices));
        }
    }
}

/// A barrier on the one asset, which ends a contract that has not been exercised.
#[derive(Clone)]
#[non_exhaustive]
pub struct KnockOut {
    /// One level, or the lower and then the upper.
    pub levels: Vec<Level>,
    /// The times at which they count; `None` if they count at all times.
    pub times: Option<Vec<f64>>,
    /// What is paid when one is reached.
    pub rebate: f64,
    watch: Arc<Watch>,
}

impl KnockOut {
    /// The barrier with these fields, where `watch` does what [`Self::watch`] says.
    pub fn new(
        levels: Vec<Level>,
        times: Option<Vec<f64>>,
        rebate: f64,
        watch: impl Fn(f64, &Row, Walk) -> Passage + Send + Sync + 'static,
    ) -> Self {
        Self { levels, times, rebate, watch: Arc::new(watch) }
    }

    /// What becomes of paths that are alive at `time` with this `log_price`, over the later frames that `walk` shows.
    pub fn watch(&self, time: f64, log_price: &Row, walk: Walk) -> Passage {
        (self.watch)(time, log_price, walk)
    }
}

/// What a [`KnockOut`] does over a stretch of some paths.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Passage {
    /// The probability that no level is reached.
    pub survival: Row,
    /// The expected rebate, discounted to today.
    pub rebate: Row,
}

impl Passage {
    /// The passage with these fields.
    pub fn new(survival: Row, rebate: Row) -> Self {
        Self { survival, rebate }
    }
}
