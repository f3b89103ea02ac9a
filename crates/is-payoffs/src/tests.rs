//! Each term of a contract on one known path: the price rises from 100 at 20% a year, and money is discounted at 5%.

use is_core::{Payoff, Problem, Row};
use is_models::BlackScholes;

use crate::{Autocallable, Average, Barrier, Cash, Formula, Knock, Mean, OptionType, ProtectionMonitoring, Vanilla};

fn price_at(time: f64) -> f64 {
    100.0 * (0.2 * time).exp()
}

#[track_caller]
fn assert_pays(payoff: impl Payoff + 'static, payments: &[(f64, f64)]) {
    let model = BlackScholes::new(100.0, 0.0, 0.05).and_then(|model| model.with_dividend(-0.15)).unwrap();
    let problem = Problem::new(model, payoff).unwrap();
    let found = problem.values(&vec![Row::ZERO; problem.dimension()])[0];
    let wanted: f64 = payments.iter().map(|(time, amount)| amount * (-0.05 * time).exp()).sum();
    assert!((found - wanted).abs() < 1e-9, "{found} is not {wanted}");
}

fn call() -> Vanilla {
    Vanilla::new(OptionType::Call, 90.0, 1.0)
}

#[test]
fn an_average_takes_its_fixings_and_its_past() {
    assert_pays(call().with_average(Average::fixings(2)), &[(1.0, price_at(0.5).midpoint(price_at(1.0)) - 90.0)]);
    assert_pays(call().with_average(Average::fixings(4).with_mean(Mean::Geometric)), &[(1.0, price_at(0.625) - 90.0)]);
    let seasoned = call().with_average(Average::fixings(1).with_past([80.0, 95.0])).with_payment(1.5);
    assert_pays(seasoned, &[(1.5, (175.0 + price_at(1.0)) / 3.0 - 90.0)]);
}

#[test]
fn a_barrier_acts_on_the_first_date_beyond_its_level() {
    let (level, amount) = (Some(price_at(0.6)), price_at(1.0) - 90.0);
    assert_pays(
        call().with_barrier(Barrier::new(Knock::Out, None, level).with_dates(4).with_rebate(3.0)),
        &[(0.75, 3.0)],
    );
    assert_pays(call().with_barrier(Barrier::new(Knock::In, None, level).with_dates(4)), &[(1.0, amount)]);
    assert_pays(call().with_barrier(Barrier::new(Knock::Out, None, level).with_times(vec![0.5])), &[(1.0, amount)]);
    let fleeing = Barrier::new(Knock::In, None, level).with_upper_growth(0.1).with_dates(4).with_rebate(3.0);
    assert_pays(Cash::new(7.0, 1.0).with_barrier(fleeing), &[(1.0, 3.0)]);
}

#[test]
fn a_note_remembers_coupons_and_loses_its_protection() {
    let note = |call_level: f64| Autocallable::new(100.0, vec![0.5, 1.0, 1.5], call_level);
    assert_pays(note(1.2).with_coupon(0.04, 1.15), &[(1.0, 104.0)]);
    assert_pays(note(1.2).with_coupon(0.04, 1.15).with_memory(0), &[(1.0, 108.0)]);
    let sunk = note(1.0).with_initial(vec![200.0]).with_protection(0.7, ProtectionMonitoring::default());
    assert_pays(sunk, &[(1.5, price_at(1.5) / 2.0)]);
}

#[test]
fn a_formula_sees_its_dates() {
    let range = Formula::new("max(S) - min(S) + S(0.25)", 1.0).with_fixings(2);
    assert_pays(range, &[(1.0, price_at(1.0) - price_at(0.5) + price_at(0.25))]);
}
