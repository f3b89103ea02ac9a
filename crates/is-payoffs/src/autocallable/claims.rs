//! A note as [`Claims`]: the note itself, and one claim for each coupon that it still owes.

use is_core::Schedule;
use is_core::capability::{Case, Claims, Event, Fold, Gauge, Level, Payment, Term, Watch};
use is_math::sort;

use super::terms::{FIRST_CALL, LIFE, LOSS, Protection, Terms};

/// The claim that is held today, and turns at once into the others.
const OPENING: usize = 0;
const NOTE: usize = 1;
/// One missed coupon.
const OWED: usize = 2;
/// All those missed before today.
const ARREARS: usize = 3;
/// The bit of the protection's watch.
const WATCH: u32 = 1;

/// `worst_today` is W today, which settles an observation that falls today.
pub(super) fn of(terms: &Terms, schedule: &Schedule, worst_today: f64) -> Claims {
    let first = schedule.dates.partition_point(|&time| time == 0.0).min(schedule.dates.len() - 1);
    let held = [NOTE].into_iter().chain((terms.missed > 0.0).then_some(ARREARS)).collect();
    let certain = |claim, case: Case| {
        Event::new(
            first,
            claim,
            Gauge::new(Vec::new(), Fold::Min),
            vec![Case::new(0.0, f64::INFINITY, case.payments, case.next)],
        )
    };
    let mut events = vec![certain(OPENING, Case::new(0.0, 0.0, Vec::new(), held))];
    for (k, observation) in terms.observations.iter().enumerate() {
        let date = schedule.index(observation.time);
        let performance = |(asset, initial): (usize, &f64)| Term::new(date, asset, initial.recip());
        let gauge = Gauge::new(terms.initial.iter().enumerate().map(performance).collect(), Fold::Min);
        let claims = [(ARREARS, terms.missed > 0.0), (OWED, terms.memory && k > 0), (NOTE, true)];
        for (claim, _) in claims.into_iter().filter(|claim| claim.1) {
            let event = Event::new(date, claim, gauge.clone(), cases(terms, k, claim));
            match event.case(worst_today).filter(|_| date < first) {
                Some(case) => events.push(certain(claim, case.clone())),
                None => events.push(event),
            }
        }
    }
    let watch = match &terms.protection {
        Protection::AtMaturity(_) => None,
        Protection::Watched(level, times) => {
            let level_of = |(asset, initial): (usize, &f64)| (asset, Level::new((level * initial).ln(), 0.0, -1.0));
            let dates = times.as_ref().map(|times| times.iter().map(|&time| schedule.index(time)).collect());
            Some(Watch::new(terms.initial.iter().enumerate().map(level_of).collect(), dates))
        }
    };
    Claims::new(events, Vec::from_iter(watch))
}

/// What becomes of `claim` on observation `k`, between each two levels that matter then.
fn cases(terms: &Terms, k: usize, claim: usize) -> Vec<Case> {
    let (date, is_last) = (&terms.observations[k], k + 1 == terms.observations.len());
    let par = if let Protection::AtMaturity(level) = terms.protection { level.min(1.0) } else { 1.0 };
    let mut ends = vec![0.0, terms.coupon_level, date.call_level, f64::INFINITY];
    ends.extend((is_last && claim == NOTE).then_some(par));
    sort::numbers(&mut ends);
    ends.dedup();
    let (cash, count) =
        (|amount| Payment::new(date.discount * amount, 0.0), |x, output| Payment::new(x, 0.0).with_output(output));
    let case = |&[from, to]: &[f64; 2]| {
        let (is_paid, is_called) = (from >= terms.coupon_level, from >= date.call_level);
        let coupons = if claim == ARREARS { terms.missed } else { 1.0 };
        let (mut payments, mut next) = (Vec::from_iter(is_paid.then(|| cash(coupons * terms.coupon))), Vec::new());
        if claim != NOTE {
            next.extend((!is_paid && !is_called && !is_last).then_some(claim));
        } else if is_called {
            payments.extend([cash(terms.notional), count(1.0, FIRST_CALL + k), count(date.time, LIFE)]);
        } else if !is_last {
            next.extend([NOTE].into_iter().chain((terms.memory && !is_paid).then_some(OWED)));
        } else if from >= par {
            payments.extend([cash(terms.notional), count(date.time, LIFE)]);
        } else {
            let watch = if let Protection::Watched(..) = terms.protection { WATCH } else { 0 };
            let share = Payment::new(0.0, date.discount * terms.notional);
            payments.extend([share.given(watch, 0), count(1.0, LOSS).given(watch, 0), count(date.time, LIFE)]);
            payments.extend((watch != 0).then(|| cash(terms.notional).given(0, watch)));
        }
        Case::new(from, to, payments, next)
    };
    ends.array_windows().map(case).collect()
}
