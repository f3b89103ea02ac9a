//! Every way: each method that applies agrees with the others and with crude paths, and a kind with its formula
//! and its script.

use serde_json::{Value, json};
use tiltmc::catalog;

use super::reading::{Interval, at_level};
use super::schema::{self, with, without};
use super::trial::{Check, Trial};
use super::{greeks, programs, scripts};

pub(super) const CHECKS: &[Check] = &[
    ("another method", |trial| method(trial, trial.job.clone())),
    ("a Greek by another method", greek),
    ("crude paths", crude),
    ("the payoff as a formula", |trial| trial.same_as(&programs::as_formula(&trial.job, programs::amount)?)),
    ("the payoff as a script", |trial| trial.same_as(&scripts::as_script(&trial.job)?)),
    ("a barrier as the price's extremes", extremes),
    ("the shortfall from a tranche", tranche),
];

/// Holds `job` to one of the registered methods that `auto` did not choose.
fn method(trial: &mut Trial, job: Value) -> Option<()> {
    trial.is_free_of_steps()?;
    let chosen = trial.own()?.method?;
    let mut others = trial.draw.shuffled(catalog::methods().ok()?).into_iter().filter(|method| method.name != chosen);
    let by = |name: &str| with(&job, "strategy", json!({"kind": "auto", "method": name}));
    let variant = others.find_map(|method| Some(by(method.name)).filter(|variant| trial.result(variant).is_some()))?;
    trial.alike(&job, &variant, 0.0)
}

fn greek(trial: &mut Trial) -> Option<()> {
    let greek = *trial.draw.shuffled(greeks::offered(&trial.job)).first()?;
    method(trial, with(&trial.job, "run.greeks", [greek.name()]))
}

fn crude(trial: &mut Trial) -> Option<()> {
    trial.is_free_of_steps()?;
    let (own, crude) = (trial.own()?, trial.read(&with(&trial.job, "strategy.kind", "crude"))?);
    trial.hold(&own.figures[0].0, own.value(), crude.value())
}

/// A continuous barrier with flat levels and no rebate is a condition on `lowest` and `highest`.
fn extremes(trial: &mut Trial) -> Option<()> {
    let barrier = &trial.job["payoff"]["barrier"];
    let plain = json!({"knock": barrier["knock"].as_str()?, "lower": barrier["lower"], "upper": barrier["upper"]});
    let (job, mut clear) = (programs::typed(&without(&trial.job, &["payoff.barrier"]))?, Vec::new());
    for (level, test) in [("lower", "lowest(S) >"), ("upper", "highest(S) <")] {
        clear.extend(plain[level].as_f64().map(|level| format!("{test} {level}")));
    }
    let not = if plain["knock"] == "in" { "not " } else { "" };
    let formula = format!("({}) * ({not}({}))", job["payoff"]["formula"].as_str()?, clear.join(" and "));
    let built_in = with(&trial.job, "payoff.barrier", plain);
    trial.alike(&built_in, &with(&job, "payoff.formula", formula), 0.0)
}

/// The shortfall is v + E(L − v)⁺/(1 − level) at the value at risk v, and more at any other v.
fn tranche(trial: &mut Trial) -> Option<()> {
    let (level, own) = (trial.job["risk"]["levels"][0].as_f64()?, trial.own()?);
    let var = own.figure(&at_level("the value at risk", level))?;
    let payoff = json!({"kind": "loss-tranche", "attachment": var.high, "detachment": 2.0 * trial.setting.exposure});
    let beyond = trial.value(&with(&schema::without(&trial.job, &["risk"]), "payoff", payoff))?;
    let shortfall = beyond * (1.0 - level).recip() + Interval::exact(var.high);
    // Above the value at risk that sum rises, with a slope of at most 1; a twentieth is ample within its interval.
    trial.hold(&own.figures[0].0, own.value(), shortfall.widened(0.05 * (var.high - var.low)))
}
