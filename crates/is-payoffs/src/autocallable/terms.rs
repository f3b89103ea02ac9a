//! A note's checked terms, and the order of its outputs.

/// The outputs after the value: the probability of a loss, the expected life, then the probability of each call.
pub(super) const LOSS: usize = 1;
pub(super) const LIFE: usize = 2;
pub(super) const FIRST_CALL: usize = 3;

/// One date from today on.
pub(super) struct Observation {
    /// Its place among all the note's dates, from 1.
    pub(super) number: usize,
    pub(super) time: f64,
    pub(super) call_level: f64,
    pub(super) discount: f64,
}

/// Where the protection stands today.
#[derive(PartialEq)]
pub(super) enum Protection {
    /// It is lost if W is below this at maturity: 0 if it holds for ever, and ∞ if it is lost already.
    AtMaturity(f64),
    /// It is lost if W is below this on one of these times, or at any time if there is no list.
    Watched(f64, Option<Vec<f64>>),
}

pub(super) struct Terms {
    pub(super) notional: f64,
    /// The amount of one coupon.
    pub(super) coupon: f64,
    pub(super) coupon_level: f64,
    pub(super) memory: bool,
    /// The coupons owed from before today.
    pub(super) missed: f64,
    pub(super) protection: Protection,
    pub(super) initial: Vec<f64>,
    pub(super) observations: Vec<Observation>,
}
