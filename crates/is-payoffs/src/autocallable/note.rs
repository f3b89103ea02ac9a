//! A note on a block of paths.

use is_core::capability::{Bounded, Offers};
use is_core::{Branch, Code, Contract, Finding, Frame, Paths, Row, Schedule, Scratch};
use is_math::bridge::{Gap, Odds};
use is_math::{lane, rows};

use super::claims;
use super::terms::{FIRST_CALL, LIFE, LOSS, Protection, Terms};
use crate::equity::ON_THE_STRIKE;

pub(super) struct Note {
    terms: Terms,
    schedule: Schedule,
    /// For each date of the schedule, its observation if it has one, and whether the protection is tested.
    dates: Vec<(Option<usize>, bool)>,
    log_initial: Vec<f64>,
    /// The log of W today.
    log_worst: f64,
    doubts: Vec<String>,
}

impl Note {
    pub(super) fn new(terms: Terms, spots: &[f64], doubts: Vec<String>) -> Self {
        let tests = if let Protection::Watched(_, Some(times)) = &terms.protection { &times[..] } else { &[] };
        let mut schedule =
            Schedule::new(terms.observations.iter().map(|date| date.time).chain(tests.iter().copied()).collect());
        schedule.continuous = matches!(terms.protection, Protection::Watched(_, None));
        let mut dates = vec![(None, false); schedule.dates.len()];
        terms.observations.iter().enumerate().for_each(|(k, date)| dates[schedule.index(date.time)].0 = Some(k));
        tests.iter().for_each(|&time| dates[schedule.index(time)].1 = true);
        let log_initial: Vec<f64> = terms.initial.iter().map(|price| price.ln()).collect();
        let log_worst = spots.iter().zip(&log_initial).map(|(spot, log)| spot.ln() - log).fold(f64::MAX, f64::min);
        Self { terms, schedule, dates, log_initial, log_worst, doubts }
    }

    fn log_worst(&self, frame: &Frame) -> Row {
        let mut worst = Row::splat(f64::MAX);
        for (log_price, &initial) in frame.state.iter().zip(&self.log_initial) {
            worst.update(move |i, worst| lane::min(worst, log_price[i] - initial));
        }
        worst
    }

    /// Shows the log of W on each observation to `observe`, and returns it at maturity with the odds that the
    /// protection was lost on the way.
    fn walk(&self, paths: Paths, mut observe: impl FnMut(usize, &Row)) -> (Row, Odds) {
        let log_level = if let Protection::Watched(level, _) = self.terms.protection { level.ln() } else { 0.0 };
        let (mut worst, mut odds) = (Row::ZERO, Odds::TODAY);
        let mut gaps = Scratch::new(if self.schedule.continuous { self.log_initial.len() } else { 0 });
        paths.walk(|frame| {
            // Each asset's bridge counts as independent of the others'. Their steps' bias shows what that costs.
            for (asset, start) in gaps.iter_mut().enumerate() {
                let end = Row::from_fn(|i| frame.state[asset][i] - self.log_initial[asset] - log_level);
                if frame.time > 0.0 {
                    odds.beside(Gap { start, end: &end }, &frame.variance[asset]);
                }
                *start = end;
            }
            let Some((observation, is_tested)) = frame.date.map(|date| self.dates[date]) else { return };
            worst = self.log_worst(frame);
            if is_tested {
                odds.test(&Row::from_fn(|i| worst[i] - least(log_level)));
            }
            observation.inspect(|&k| observe(k, &worst));
        });
        (worst, odds)
    }
}

/// The least log of W that counts as being at `log_level`, since prices pass through logarithms.
fn least(log_level: f64) -> f64 {
    log_level - ON_THE_STRIKE
}

impl Contract for Note {
    fn schedule(&self) -> Schedule {
        self.schedule.clone()
    }

    fn evaluate(&self, paths: Paths, values: &mut [Row]) {
        let Terms { notional, coupon, coupon_level, memory, missed, ref observations, .. } = self.terms;
        let (mut alive, mut owed) = (Row::splat(1.0), Row::splat(missed));
        let (mut value, mut life, coupon_level) = (Row::ZERO, Row::ZERO, least(coupon_level.ln()));
        let (mut worst, odds) = self.walk(paths, |k, worst| {
            let (date, call_level) = (&observations[k], least(observations[k].call_level.ln()));
            let called = Row::from_fn(|i| if worst[i] >= call_level { alive[i] } else { 0.0 });
            let coupons = Row::from_fn(|i| if worst[i] >= coupon_level { alive[i] * (1.0 + owed[i]) } else { 0.0 });
            if memory {
                owed.update(|i, owed| if worst[i] >= coupon_level { 0.0 } else { owed + 1.0 });
            }
            value.add_scaled(date.discount * coupon, &coupons);
            value.add_scaled(date.discount * notional, &called);
            life.add_scaled(date.time, &called);
            alive.add_scaled(-1.0, &called);
            values[FIRST_CALL + k] = called;
        });
        let (last, par) = (&observations[observations.len() - 1], least(0.0));
        let (level, lost) = match self.terms.protection {
            Protection::AtMaturity(level) => (least(level.min(1.0).ln()), Row::splat(1.0)),
            Protection::Watched(..) => (par, odds.hit),
        };
        let lost = Row::from_fn(|i| if worst[i] < level { lost[i] } else { 0.0 });
        let kept = if let Protection::Watched(..) = self.terms.protection { odds.clear } else { Row::ZERO };
        let kept = Row::from_fn(|i| if worst[i] < level { kept[i] } else { 1.0 });
        worst.update(|_, log| lane::min(log, 0.0));
        rows::exp(&mut worst);
        value.add_scaled(last.discount * notional, &Row::from_fn(|i| alive[i] * (kept[i] + lost[i] * worst[i])));
        life.add_scaled(last.time, &alive);
        (values[0], values[LOSS], values[LIFE]) = (value, Row::from_fn(|i| alive[i] * lost[i]), life);
    }

    /// Most of the value is near the origin. A call and a loss by each asset may be rare, and get a branch each.
    fn branches(&self) -> Vec<Branch> {
        let assets = 0..self.log_initial.len();
        let can_lose = self.terms.protection != Protection::AtMaturity(0.0);
        let losses = assets.filter(|_| can_lose).map(|asset| Branch::step([2 + asset]));
        [Branch::step([0]), Branch::step([1])].into_iter().chain(losses).collect()
    }

    fn margins(&self, paths: Paths, margins: &mut [Row]) {
        let (Protection::AtMaturity(level) | Protection::Watched(level, _)) = self.terms.protection;
        let log_level = level.clamp(f64::MIN_POSITIVE, 1.0).ln();
        let [call, whole, losses @ ..] = margins else { return };
        *call = Row::splat(f64::MIN);
        paths.walk(|frame| {
            let Some(k) = frame.date.and_then(|date| self.dates[date].0) else { return };
            let (worst, call_level) = (self.log_worst(frame), self.terms.observations[k].call_level);
            call.update(|i, best| lane::max(best, worst[i] - call_level.max(f64::MIN_POSITIVE).ln()));
            *whole = Row::from_fn(|i| worst[i] - log_level);
            for ((loss, log_price), initial) in losses.iter_mut().zip(frame.state).zip(&self.log_initial) {
                *loss = Row::from_fn(|i| log_level + initial - log_price[i]);
            }
        });
    }

    fn findings(&self) -> Vec<Finding> {
        self.doubts.iter().map(|doubt| Finding::new(Code::OddInput, doubt)).collect()
    }

    fn extras(&self) -> Vec<String> {
        // Leading zeros keep the names in order of date.
        let digits = self.terms.observations.last().map_or(1, |last| last.number.to_string().len());
        let calls = self.terms.observations.iter().map(|date| format!("call_probability_{:0digits$}", date.number));
        ["loss_probability", "expected_life"].map(str::to_owned).into_iter().chain(calls).collect()
    }

    fn offer(&self, offers: &mut Offers) {
        offers.add(claims::of(&self.terms, &self.schedule, (self.log_worst + ON_THE_STRIKE).exp()));
        let Terms { notional, coupon, missed, ref observations, .. } = self.terms;
        let discount = observations.iter().map(|date| date.discount).fold(0.0, f64::max);
        offers.add(Bounded::new(discount * (notional.abs() + coupon.abs() * (observations.len() as f64 + missed))));
    }
}
