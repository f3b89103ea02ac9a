//! An equity contract: an amount that depends on the path, times the probability that its barrier lets it through,
//! discounted from its payment, and any rebate.

use std::sync::Arc;

use is_core::capability::{Claims, IndexOption, Offers};
use is_core::{Branch, Code, Contract, Error, Finding, Frame, Market, Paths, Result, Row, Schedule, check};

use super::barrier::{Barrier, Status};
use super::claims;
use super::monitor::Monitor;
pub(crate) use super::shape::Walk;

/// What a contract pays at maturity, apart from any barrier. Each method walks the paths exactly once.
pub(crate) trait Amount: Send + Sync {
    fn pay(&self, walk: Walk) -> Row;

    fn branches(&self) -> Vec<Branch>;

    fn margins(&self, walk: Walk, margins: &mut [Row]);

    /// The amount as an option on one index, if it is one.
    fn index(&self) -> Option<IndexOption>;

    /// The normals that it needs to draw extremes between the frames. With any, it is shown every step.
    fn auxiliary(&self) -> usize {
        0
    }

    /// See [`Contract::spot_finding`].
    fn spot_finding(&self) -> Option<Finding> {
        None
    }

    /// Adds its other capabilities. The contract pays between 0 and `most` times the amount, if that is finite.
    fn offer(&self, _offers: &mut Offers, _most: f64) {}

    /// The amount as claims, if it can be written so, on a schedule whose last date has the index `last`.
    fn claims(&self, last: usize) -> Option<Claims>;
}

/// The terms that every equity payoff has.
pub(crate) struct Terms<'a> {
    pub(crate) market: &'a Market,
    pub(crate) spots: &'a [f64],
    /// Negative if the amount is decided already.
    pub(crate) maturity: f64,
    payment: f64,
    pub(crate) barrier: Option<&'a Barrier>,
}

impl<'a> Terms<'a> {
    /// Checks the times. A maturity may be past only beside a `payment`, so that a stray minus sign is still an error.
    pub(crate) fn new(
        market: &'a Market,
        spots: &'a [f64],
        maturity: f64,
        payment: Option<f64>,
        barrier: Option<&'a Barrier>,
    ) -> Result<Self> {
        let earliest = if payment.is_some() { -check::MAX_YEARS } else { 0.0 };
        let maturity = check::within("maturity", maturity, earliest..=check::MAX_YEARS)?;
        let payment = check::within("payment", payment.unwrap_or(maturity), earliest..=check::MAX_YEARS)?;
        if payment < maturity {
            return Err(Error::invalid("payment", format!("is {payment}, before the maturity {maturity}")));
        }
        Ok(Self { market, spots, maturity, payment, barrier })
    }

    /// Whether the payment is past.
    pub(crate) fn is_paid(&self) -> bool {
        self.payment < 0.0
    }

    /// The contract on an amount that looks at `times`. `amount` builds it for a schedule that includes them.
    pub(crate) fn contract<A: Amount + 'static>(
        &self,
        times: &[f64],
        amount: impl FnOnce(&Schedule) -> A,
    ) -> Result<Arc<dyn Contract>> {
        let status = self.barrier.map(|barrier| barrier.status(self.market, (self.maturity, self.payment), times));
        let (schedule, monitor) = match status.transpose().map_err(|error| error.within("barrier"))? {
            Some(Status::Failed(value)) => {
                return Ok(Arc::new(Failed { value, has_ended: self.barrier.is_some_and(Barrier::has_ended) }));
            }
            Some(Status::Live(monitor)) => (monitor.schedule(times), Some(monitor)),
            _ => (Schedule::new(times.to_vec()), None),
        };
        let discount = self.market.discount(self.payment);
        Ok(Arc::new(Equity { amount: amount(&schedule), monitor, schedule, discount }))
    }
}

/// A contract that is certain to be knocked out, or never to be knocked in.
struct Failed {
    /// That of its rebate.
    value: f64,
    /// Whether it was knocked out before today.
    has_ended: bool,
}

impl Contract for Failed {
    fn schedule(&self) -> Schedule {
        Schedule::default()
    }

    fn evaluate(&self, _paths: Paths, values: &mut [Row]) {
        values[0] = Row::splat(self.value);
    }

    fn findings(&self) -> Vec<Finding> {
        let message =
            "the trade was knocked out before the valuation date, with any rebate paid then, so it is worth 0";
        self.has_ended.then(|| Finding::new(Code::Expired, message)).into_iter().collect()
    }
}

struct Equity<A> {
    amount: A,
    monitor: Option<Monitor>,
    schedule: Schedule,
    discount: f64,
}

/// Walks `paths` once for two visitors.
fn share(paths: Paths, first: &mut dyn FnMut(&Frame), second: &mut dyn FnMut(&Frame)) {
    paths.walk(|frame| {
        first(frame);
        second(frame);
    });
}

impl<A: Amount> Contract for Equity<A> {
    fn schedule(&self) -> Schedule {
        let mut schedule = self.schedule.clone();
        schedule.auxiliary = self.amount.auxiliary();
        schedule.continuous |= schedule.auxiliary > 0;
        schedule
    }

    fn evaluate(&self, paths: Paths, values: &mut [Row]) {
        let (value, discount) = (&mut values[0], self.discount);
        if let Some(monitor) = &self.monitor {
            let (weight, rebate) =
                monitor.weight(&mut |watch| *value = self.amount.pay(&mut |fix| share(paths, fix, watch)));
            value.update(move |i, pay| discount * pay * weight[i] + rebate[i]);
        } else {
            let pay = self.amount.pay(&mut |fix| paths.walk(fix));
            value.update(move |i, _| discount * pay[i]);
        }
    }

    fn branches(&self) -> Vec<Branch> {
        self.monitor.iter().fold(self.amount.branches(), |branches, monitor| monitor.branches(branches))
    }

    fn margins(&self, paths: Paths, margins: &mut [Row]) {
        if let Some(monitor) = &self.monitor {
            let (own, barrier) = margins.split_at_mut(margins.len() - monitor.margin_count());
            monitor.margins(&mut |watch| self.amount.margins(&mut |fix| share(paths, fix, watch), own), barrier);
        } else {
            self.amount.margins(&mut |fix| paths.walk(fix), margins);
        }
        let discount = self.discount;
        margins.iter_mut().for_each(|row| row.update(move |_, x| discount * x));
    }

    fn spot_finding(&self) -> Option<Finding> {
        self.amount.spot_finding()
    }

    fn offer(&self, offers: &mut Offers) {
        let has_rebate = self.monitor.as_ref().is_some_and(|monitor| monitor.rebate.is_some());
        self.amount.offer(offers, if has_rebate { f64::INFINITY } else { self.discount });
        let amount = self.schedule.dates.len().checked_sub(1).and_then(|last| self.amount.claims(last));
        let claims = amount.and_then(|amount| claims::of(amount, self.monitor.as_ref(), &self.schedule, self.discount));
        claims.into_iter().for_each(|claims| offers.add(claims));
        if let Some(target) = self.monitor.as_ref().and_then(Monitor::target) {
            offers.add(target);
        }
        if self.monitor.is_none()
            && let Some(mut index) = self.amount.index()
        {
            index.pieces.iter_mut().for_each(|piece| *piece = piece.scaled(self.discount));
            offers.add(index);
        }
    }
}
