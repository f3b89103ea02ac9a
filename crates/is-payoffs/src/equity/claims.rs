//! An equity contract as [`Claims`]: those of its amount, discounted and subject to its barrier.

use is_core::Schedule;
use is_core::capability::{Case, Claims, Event, Payment, Watch};
use is_math::sort;

use super::knock::{Correction, Knock};
use super::monitor::Monitor;

/// `None` if the barrier is watched in a way that is only for comparison, or a payment is decided before it is.
/// A rebate needs a contract of one event.
pub(super) fn of(mut claims: Claims, monitor: Option<&Monitor>, schedule: &Schedule, discount: f64) -> Option<Claims> {
    for payment in claims.payments_mut() {
        (payment.constant, payment.slope) = (discount * payment.constant, discount * payment.slope);
    }
    let Some(monitor) = monitor else { return Some(claims) };
    let last = schedule.dates.len() - 1;
    let mut early = claims.events.iter().filter(|event| event.date < last).flat_map(|event| &event.cases);
    let is_exact = monitor.dates.is_some() || monitor.correction == Correction::Bridge;
    if !is_exact || early.any(|case| !case.payments.is_empty()) || claims.watches.len() == Claims::MAX_WATCHES {
        return None;
    }
    let bit = 1 << claims.watches.len();
    let (touched, clear) = if monitor.knock == Knock::In { (bit, 0) } else { (0, bit) };
    claims.payments_mut().for_each(|payment| *payment = payment.given(touched, clear));
    let dates = monitor.dates.as_ref().map(|dates| dates.iter().map(|&date| schedule.index(date)).collect());
    let mut watch = Watch::new(monitor.levels.iter().map(|&level| (0, level)).collect(), dates);
    if monitor.rebate.is_some() && !matches!(&claims.events[..], [only] if only.date == last) {
        return None;
    }
    if let Some(rebate) = monitor.rebate_at_hit().cloned() {
        watch = watch.with_rebate(move |time| rebate.value(time));
    }
    if let Some(value) = monitor.rebate_if_clear() {
        pay_always(&mut claims.events[0], Payment::new(value, 0.0).given(0, bit));
    }
    claims.watches.push(watch);
    Some(claims)
}

/// Adds `payment` to every case of `event`, and to new cases that fill the gaps between them.
fn pay_always(event: &mut Event, payment: Payment) {
    sort::ascending(&mut event.cases, |case| case.from);
    let starts = [f64::NEG_INFINITY].into_iter().chain(event.cases.iter().map(|case| case.to));
    let ends = event.cases.iter().map(|case| case.from).chain([f64::INFINITY]);
    let gaps = starts.zip(ends).filter(|(from, to)| from < to);
    let gaps: Vec<Case> = gaps.map(|(from, to)| Case::new(from, to, Vec::new(), Vec::new())).collect();
    event.cases.extend(gaps);
    sort::ascending(&mut event.cases, |case| case.from);
    event.cases.iter_mut().for_each(|case| case.payments.push(payment));
}
