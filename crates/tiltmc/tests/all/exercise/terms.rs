//! How exercise is written, and what it cannot be combined with.

use serde_json::{Value, json};
use tiltmc::engine::capability::EarlyExercise;
use tiltmc::{Error, Job, Problem, Result, Run};

use super::put;
use crate::book::{open, price};
use crate::support::{job_of, lognormal};

fn problem(terms: &Value) -> Result<Problem> {
    let mut payoff = match terms.get("formula") {
        Some(_) => json!({"kind": "formula", "maturity": 1, "exercise": {"dates": 4}}),
        None => put(100.0, 1.0, json!({"dates": 4})),
    };
    terms.as_object().unwrap().iter().for_each(|(name, value)| payoff[name] = value.clone());
    Job::from_value(json!({"model": lognormal(100.0, 0.2, 0.05), "payoff": payoff}))?.problem()
}

#[test]
fn the_dates_are_never_today_and_always_the_maturity() {
    for (exercise, times) in [
        (json!({"Dates": "2"}), &[0.5, 1.0][..]),
        (json!({"times": [0.75, 0, -0.5, 0.25, 0.75]}), &[0.25, 0.75, 1.0]),
        (json!({"times": ["6M"], "dates": null}), &[0.5, 1.0]),
        (json!(" American "), &[1.0]),
    ] {
        let problem = problem(&json!({"exercise": exercise})).unwrap();
        assert_eq!(problem.capability::<EarlyExercise>().unwrap().times, times);
    }
}

#[test]
fn terms_that_contradict_each_other_are_refused_by_name() {
    for (terms, words) in [
        (json!({"average": {"fixings": 4}}), "payoff.average: cannot be combined with `exercise`"),
        (json!({"payment": 2}), "payoff.payment: cannot be combined with `exercise`"),
        (json!({"barrier": {"knock": "in", "lower": 80}}), "payoff.barrier.knock"),
        (json!({"barrier": {"knock": "out", "lower": 80, "correction": "none"}}), "payoff.barrier.correction"),
        (json!({"exercise": {"dates": 4, "times": [0.5]}}), "either `dates` or `times`"),
        (json!({"exercise": {"dates": 0}}), "payoff.exercise.dates"),
        (json!({"exercise": {"times": []}}), "payoff.exercise.times"),
        (json!({"exercise": {"times": [0.5, 2]}}), "payoff.exercise.times[1]: is 2, after the maturity"),
        (json!({"exercise": "americain"}), "did you mean `american`"),
        (json!({"exercise": "bermudan"}), "`dates` or `times`"),
        (json!({"formula": "100 - S", "fixings": 4}), "payoff.fixings"),
        (json!({"formula": "100 - mean(S)", "fixings": 4}), "`exercise`"),
        (json!({"formula": "S - lowest(S)"}), "`exercise`"),
        (json!({"formula": "S(0.5) - S"}), "`exercise`"),
    ] {
        let message = problem(&terms).unwrap_err().to_string();
        assert!(message.contains(words), "{terms}: {message}");
    }
}

#[test]
fn whatever_has_no_policy_declines() {
    let (model, payoff) = (lognormal(100.0, 0.2, 0.05), put(100.0, 1.0, json!({"dates": 4})));
    let mut specs = tiltmc::strategy_specs().unwrap();
    specs.retain(|spec| !spec.starts_with("auto"));
    specs.extend(["auto method=mixture", "auto method=quadrature", "auto control=geometric"].map(str::to_owned));
    for spec in specs {
        let job = job_of(&model, &payoff, "auto").with_strategy(&spec).unwrap();
        let outcome = job.price_with(&Run::paths(128));
        assert!(matches!(&outcome, Err(Error::NotApplicable(why)) if why.contains("early exercise")), "{spec}");
    }
}

#[test]
fn a_constant_amount_is_taken_on_the_first_date() {
    for mut payoff in [json!({"kind": "cash", "cash": 5}), json!({"kind": "formula", "formula": "5"})] {
        (payoff["maturity"], payoff["exercise"]) = (json!(1), json!({"dates": 4}));
        for spec in ["auto", "auto method=regression"] {
            let estimate = job_of(&lognormal(100.0, 0.2, 0.08), &payoff, spec).price().unwrap();
            assert!((estimate.value / (5.0 * (-0.02_f64).exp()) - 1.0).abs() < 4e-4, "{spec}: {estimate:?}");
        }
    }
}

#[test]
fn a_book_gives_both_bounds() {
    let text = "type,rate,exercise.dates,strategy.method\nput,0.06,4,regression\nput,0.06,4,recursion";
    let rows = price(open(text).unwrap(), 1);
    let [lower, upper, exact] =
        [(0, "value"), (0, "upper_bound"), (1, "value")].map(|(row, name)| rows[row].cells()[name].as_f64().unwrap());
    assert!(lower <= upper && (lower / exact - 1.0).abs() < 1e-3 && (upper / exact - 1.0).abs() < 1e-3);
}
