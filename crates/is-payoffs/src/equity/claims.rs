//! An equity contract as [`Claims`]: those of its amount, discounted and subject to its barrier.

use is_core::Schedule;
use is_core::capability::{Claims, Watch};

use super::barrier::{Correction, Knock};
use super::monitor::Monitor;

/// `None` if the barrier is watched in a way that is only for comparison, or a payment is decided before it is.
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
    claims.watches.push(Watch::new(monitor.levels.iter().map(|&level| (0, level)).collect(), dates));
    Some(claims)
}
