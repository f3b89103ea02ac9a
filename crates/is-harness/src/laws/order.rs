//! Order: more rights are worth no less, and the parts of a contract add up to the whole.

use serde_json::{Value, json};

use super::programs;
use super::reading::Interval;
use super::schema::{self, entries, has, with, without};
use super::trial::{Check, Trial};

/// The most names of a basket whose every default is priced.
const MOST_NAMES: usize = 5;

pub(super) const CHECKS: &[Check] = &[
    ("Bermudan ≥ European", bermudan),
    ("American ≥ Bermudan", american),
    ("American ≥ today's amount", today),
    ("in + out = plain", in_and_out),
    ("call − put = forward", parity),
    ("two tranches make one", tranches),
    ("every nth default = every name's", defaults),
];

/// The job with American exercise, if it has early exercise of any kind.
fn as_american(trial: &Trial) -> Option<Value> {
    let exercise = &trial.job["payoff"]["exercise"];
    (exercise.is_object() || exercise == "american").then(|| with(&trial.job, "payoff.exercise", "american"))
}

fn at_least(trial: &mut Trial, more: &Value, less: &Value) -> Option<()> {
    let (more, less) = (trial.value(more)?, trial.value(less)?);
    trial.hold("the value", more, less.or_more())
}

/// A job with no early exercise is given two dates.
fn bermudan(trial: &mut Trial) -> Option<()> {
    let job = schema::adding(&trial.job, "payoff.exercise", json!({"dates": 2})).unwrap_or_else(|| trial.job.clone());
    job["payoff"]["exercise"].as_object()?;
    at_least(trial, &job, &without(&job, &["payoff.exercise"]))
}

fn american(trial: &mut Trial) -> Option<()> {
    let (american, job) = (as_american(trial)?, trial.job.clone());
    let bermudan = if job == american { with(&job, "payoff.exercise", json!({"dates": 12})) } else { job };
    at_least(trial, &american, &bermudan)
}

fn today(trial: &mut Trial) -> Option<()> {
    let job = as_american(trial)?;
    // A barrier on dates would be tested today, which it is not in the job itself.
    let is_dated = has(&job, "payoff.barrier.times") || job["payoff"]["barrier"]["monitoring"].is_number();
    let now = with(&without(&job, &["payoff.exercise"]), "payoff.maturity", 0);
    trial.value(&now).filter(|amount| !is_dated && amount.low > 0.0)?;
    at_least(trial, &job, &now)
}

fn in_and_out(trial: &mut Trial) -> Option<()> {
    trial.job["payoff"]["barrier"].as_object()?;
    let job = without(&trial.job, &["payoff.barrier.rebate", "payoff.exercise"]);
    let [inside, outside] = ["in", "out"].map(|knock| with(&job, "payoff.barrier.knock", knock));
    let (sum, plain) = (trial.value(&inside)? + trial.value(&outside)?, without(&job, &["payoff.barrier"]));
    let plain = trial.value(&plain)?;
    trial.is_free_of_steps().and_then(|()| trial.hold("in + out", sum, plain))
}

fn parity(trial: &mut Trial) -> Option<()> {
    trial.is_free_of_steps().and(schema::at(&trial.job, "payoff.type"))?;
    let job = without(&trial.job, &["payoff.barrier.rebate", "payoff.exercise"]);
    let [call, put] = ["call", "put"].map(|side| with(&job, "payoff.type", side));
    let less_strike =
        |payoff: &Value, x: &[String]| Some(format!("{} - {}", programs::index(payoff, x)?, payoff["strike"]));
    let forward = programs::as_formula(&job, less_strike).filter(|_| job["payoff"]["kind"] != "digital")?;
    let (difference, forward) = (trial.value(&call)? - trial.value(&put)?, trial.value(&forward)?);
    trial.hold("call − put", difference, forward)
}

fn tranches(trial: &mut Trial) -> Option<()> {
    let [low, high] = ["attachment", "detachment"].map(|end| trial.job["payoff"][end].as_f64());
    let cut = trial.draw.uniform(low?, high?);
    let [junior, senior] = ["detachment", "attachment"].map(|end| with(&trial.job, &format!("payoff.{end}"), cut));
    let (sum, whole) = (trial.value(&junior)? + trial.value(&senior)?, trial.own()?);
    trial.hold("the sum of the tranches", sum, whole.value())
}

/// Protection on the first, the second and every later default is protection on each name alone.
fn defaults(trial: &mut Trial) -> Option<()> {
    let (job, names) = (without(&trial.job, &["payoff.premium"]), trial.setting.assets);
    job["payoff"].get("n").filter(|_| names <= MOST_NAMES)?;
    let (mut in_turn, mut alone) = (Interval::exact(0.0), Interval::exact(0.0));
    for name in 0..names {
        let mut single = with(&with(&job, "payoff.n", 1), "model.correlation", 0);
        for field in single["model"].as_object_mut()?.values_mut().filter(|field| field.is_array()) {
            *field = json!([entries(field).get(name)?]);
        }
        (in_turn, alone) = (in_turn + trial.value(&with(&job, "payoff.n", name + 1))?, alone + trial.value(&single)?);
    }
    trial.hold("the sum over n", in_turn, alone)
}
