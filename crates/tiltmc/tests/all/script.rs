//! Scripts against references, the built-in kinds and a scalar interpreter.

mod call;
mod language;
mod random;
mod rare;

use serde_json::{Value, json};
use tiltmc::{Code, Estimate, Greek, Job, Run};

use crate::support::{assert_agrees_to, black, job_of, lognormal, under};

/// A script over a year, with a schedule of so many even dates for each name.
fn script(text: &str, state: &Value, fixings: &[(&str, usize)]) -> Value {
    let schedules: Value = fixings.iter().map(|&(name, count)| (name, json!({"fixings": count}))).collect();
    json!({"kind": "script", "maturity": 1, "script": text, "state": state, "schedules": schedules})
}

fn example(name: &str) -> Job {
    Job::from_path(format!("{}/../../docs/examples/{name}.toml", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn heston() -> Value {
    json!({"kind": "heston", "spot": 100, "rate": 0.03, "variance": 0.05, "mean_reversion": 2,
        "long_run_variance": 0.05, "vol_of_variance": 0.3, "correlation": -0.6, "steps": 24})
}

fn codes(estimate: &Estimate) -> Vec<Code> {
    estimate.findings.iter().map(|finding| finding.code.clone()).collect()
}

/// The references come from a separate quadrature of the Gaussian kernel, with a channel for each state.
#[test]
fn a_state_of_few_values_goes_to_the_recursion() {
    let model = |volatility: f64, rate: f64| json!({"kind": "black-scholes", "spot": 100, "volatility": volatility, "rate": rate, "dividend": 0.01});
    let text =
        "on daily { days = if(S < 95, days + 1, 0); if days >= 10 { stop } }; on maturity { pay max(S - 100, 0) }";
    let mut parisian = script(text, &json!({"days": 0}), &[("daily", 126)]);
    parisian["maturity"] = json!(0.5);
    let text = "on weekly { if S >= 130 { lock = 30 } else if S >= 120 { lock = max(lock, 20) } else if S >= 110 { lock = max(lock, 10) } }
                on maturity { pay max(S - 100, lock) }";
    let ladder = script(text, &json!({"lock": 0}), &[("weekly", 52)]);
    for (job, truth) in [
        (example("snowball"), 96.979_084_1),
        (example("accumulator"), -776.783_518),
        (job_of(&model(0.25, 0.04), &parisian, "auto"), 6.638_773_34),
        (job_of(&model(0.24, 0.03), &ladder, "auto"), 14.680_158_7),
    ] {
        let estimate = job.price().unwrap();
        assert_eq!(estimate.method.as_deref(), Some("recursion"));
        assert_agrees_to(&estimate, truth, 1e-7 * truth, 1e-6);
    }
}

/// The reference is from 32 scramblings of 2¹⁶ Sobol' points in NumPy.
#[test]
fn a_forward_with_deferred_payments_has_its_value_and_cash_flows_that_add_up_to_it() {
    let quarters: Vec<f64> = (0..12).map(|month| f64::from(month / 3 + 1) / 4.0).collect();
    let mut job = example("tarf");
    job.set("payoff.maturity", 1).unwrap();
    job.set("payoff.state.won", 0).unwrap();
    job.set("payoff.schedules.monthly", json!({"fixings": 12, "payment_times": quarters})).unwrap();
    let estimate = job.price().unwrap();
    assert_agrees_to(&estimate, -21.4892, 0.0028, 1e-3);
    let (flows, paying) = (&estimate.cash_flows, estimate.cash_flows.iter().filter(|flow| flow.payment.value != 0.0));
    assert_eq!((flows.len(), paying.count(), estimate.extras.len()), (12, 4, 0));
    let sum: f64 = flows.iter().map(|flow| (-0.04 * flow.time).exp() * flow.payment.value).sum();
    assert!((sum - estimate.value).abs() < 0.1, "{sum} {estimate:?}");
    assert_eq!(serde_json::from_value::<Estimate>(json!(estimate)).unwrap(), estimate);
}

#[test]
fn the_built_in_note_barrier_and_asian_have_the_same_values_and_greeks_as_scripts() {
    let note = json!({"kind": "autocallable", "notional": 100, "times": [0.25, 0.5, 0.75, 1], "initial": 100, "call_level": 1.05,
        "coupon": 0.02, "coupon_level": 0.8, "memory": true, "protection_level": 0.7, "protection_monitoring": 12});
    let text = "on monthly { hit = hit or S < 70 }
                on quarterly { owed = owed + 2; if S >= 80 { pay owed; owed = 0 }; if S >= 105 { pay 100; stop } }
                on maturity { pay if(hit, min(S, 100), 100) }";
    let barrier = json!({"kind": "vanilla", "strike": 100, "maturity": 1, "barrier": {"knock": "out", "lower": 85, "monitoring": 12, "rebate": 2}});
    let asian = json!({"kind": "vanilla", "strike": 100, "maturity": 1, "average": {"fixings": 12}});
    let schedules = [("monthly", 12), ("quarterly", 4)];
    let pairs = [
        (note, script(text, &json!({"hit": 0, "owed": 0}), &schedules)),
        (
            barrier,
            script(
                "on monthly { if S <= 85 { pay 2; stop } }; on maturity { pay max(S - 100, 0) }",
                &json!({}),
                &schedules[..1],
            ),
        ),
        (
            asian,
            script(
                "on monthly { sum = sum + S }; on maturity { pay max(sum/12 - 100, 0) }",
                &json!({"sum": 0}),
                &schedules[..1],
            ),
        ),
    ];
    let greeks = [Greek::Delta, Greek::Gamma, Greek::Vega, Greek::Rho, Greek::Theta];
    for (model, spec, run) in
        [(lognormal(100.0, 0.25, 0.03), "auto", Run::default()), (heston(), "auto method=sampling", Run::paths(4096))]
    {
        for (built_in, typed) in &pairs {
            let [ours, theirs] =
                [typed, built_in].map(|payoff| under(&job_of(&model, payoff, spec), &run.clone().with_greeks(greeks)));
            assert!(ours.method == theirs.method && ours.trusted, "{ours:?} {theirs:?}");
            assert_agrees_to(&ours, theirs.value, theirs.std_error, 0.01);
            for greek in greeks {
                let [a, b] = [&ours, &theirs].map(|estimate| estimate.greeks[&greek].figures()[0]);
                assert!(
                    (a.value - b.value).abs() < 4.0 * a.std_error.hypot(b.std_error),
                    "{greek:?} {a:?} {b:?} {typed}"
                );
            }
            let calls = theirs.extras.iter().filter(|(name, _)| name.starts_with("call")).map(|extra| extra.1);
            for (call, flow) in calls.zip(&ours.cash_flows) {
                let stop = flow.stop_probability;
                assert!(
                    (call.value - stop.value).abs() < 1e-9 + 4.0 * call.std_error.hypot(stop.std_error),
                    "{call:?} {stop:?}"
                );
            }
        }
    }
}

#[test]
fn dates_values_and_a_past_are_read_as_on_a_term_sheet() {
    let job = |fixing: &str| {
        let schedule = json!({"times": ["2026-07-01", fixing, "2027-01-04", "2027-07-03"], "values": {"K": [1, 2, 90, 105]},
            "payment_times": ["2026-07-03", "2027-01-06", "2027-01-06", "2027-07-05"]});
        let payoff = json!({"kind": "script", "maturity": "2027-07-03", "schedules": {"fixing": schedule}, "script": "on fixing { pay max(S - K, 0) }"});
        Job::from_value(json!({"valuation_date": "2027-01-04", "model": lognormal(100.0, 0.2, 0.05), "payoff": payoff}))
            .unwrap()
    };
    let (estimate, time) = (job("2027-01-02").price().unwrap(), 180.0 / 365.0_f64);
    let discount = |days: f64| (-0.05 * days / 365.0).exp();
    let truth =
        10.0 * discount(2.0) + discount(182.0) * black(1.0, 100.0 * (0.05 * time).exp(), 105.0, 0.2 * time.sqrt());
    assert_agrees_to(&estimate, truth, 1e-9, 1e-6);
    assert_eq!(codes(&estimate), [Code::InputAssumed]);
    assert!(estimate.trusted && (estimate.cash_flows[0].payment.value - 10.0).abs() < 1e-8);
    assert!(job("2026-01-02").price().unwrap_err().to_string().starts_with("payoff.schedules.fixing.times[1]"));
}

#[test]
fn greeks_hold_the_state_and_say_when_today_sets_a_strike() {
    let mut payoff = script("on today { K = S }; on maturity { pay max(S/K - 1, 0) }", &json!({"K": 100}), &[]);
    let delta = |payoff: &Value| {
        let estimate =
            under(&job_of(&lognormal(100.0, 0.2, 0.0), payoff, "auto"), &Run::default().with_greeks([Greek::Delta]));
        (estimate.greeks[&Greek::Delta].figures()[0].value, codes(&estimate))
    };
    payoff["schedules"] = json!({"today": {"times": [0]}});
    assert!(matches!(delta(&payoff), (delta, codes) if delta.abs() < 1e-9 && codes == [Code::InputAssumed]));
    payoff["schedules"] = json!({"today": {"times": [-0.01]}});
    assert!(
        matches!(delta(&payoff), (delta, codes) if (delta - is_math::normal::cdf(0.1) / 100.0).abs() < 1e-8 && codes.is_empty())
    );
}

#[test]
fn a_book_gives_each_trade_its_own_state_and_constants() {
    let mut options = crate::book::options();
    options.template = example("tarf");
    let text = "id,state.won,constants.K,schedules.monthly.fixings\nA,0.1,1.05,3\n";
    let trade = tiltmc::book::Book::from_reader(text.as_bytes(), "book", &options).unwrap().next().unwrap().unwrap();
    let mut job = example("tarf");
    ["payoff.state.won=0.1", "payoff.constants.K=1.05", "payoff.schedules.monthly.fixings=3"]
        .iter()
        .for_each(|it| job.assign(it).unwrap());
    assert_eq!((trade.job.unwrap().price().unwrap().value, trade.findings), (job.price().unwrap().value, Vec::new()));
}

#[test]
fn a_column_called_state_leaves_other_kinds_trusted() {
    let text = "state,strike,spot,volatility,maturity\nlive,100,100,0.2,1\n";
    let mut book = tiltmc::book::Book::from_reader(text.as_bytes(), "book", &crate::book::options()).unwrap();
    assert_eq!(book.next().unwrap().unwrap().findings, []);
}
