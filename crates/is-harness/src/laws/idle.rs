//! Idle terms: what the payoff ignores, or what is out of reach, changes nothing.

use serde_json::{Value, json};
use tiltmc::engine::{Curve, params};

use super::programs;
use super::schema::{self, adding, entries, with};
use super::trial::{Check, Trial};
use super::vocabulary::{self, Unit};

/// A price that no path reaches, and a dividend that moves none by more than rounding.
const OUT_OF_REACH: f64 = 1e12;
const NEXT_TO_NOTHING: f64 = 1e-12;
/// An idle confidence level leaves this share of the tail of the job's own.
const FURTHER: f64 = 1e-3;

pub(super) const CHECKS: &[Check] = &[
    ("a date that the payoff ignores", date),
    ("a node on a curve", node),
    ("a dividend of nothing", dividend),
    ("a barrier out of reach", barrier),
    ("more time steps", steps),
    ("a further confidence level", level),
    ("an obligor that loses nothing", obligor),
];

fn date(trial: &mut Trial) -> Option<()> {
    trial.is_free_of_steps()?;
    let (job, time) = (programs::typed(&trial.job)?, trial.setting.time(&mut trial.draw, 0.0, 1.0));
    let price = programs::price(0, trial.setting.assets);
    let formula = format!("({}) * ({price}({time}) < {OUT_OF_REACH:e})", vocabulary::program(&job)?);
    trial.same_as(&with(&job, "payoff.formula", formula))
}

/// Adds a node to every curve, with the value that the curve has there.
fn node(trial: &mut Trial) -> Option<()> {
    trial.is_free_of_steps()?;
    let (mut job, time) = (trial.job.clone(), trial.setting.time(&mut trial.draw, 0.0, 1.0));
    for (name, field) in job["model"].as_object_mut()? {
        let curves = if let Value::Array(list) = field { &mut list[..] } else { std::slice::from_mut(field) };
        for written in curves.iter_mut().filter(|it| it.is_object()) {
            let Some(curve) = params::read::<Curve>(written).ok().filter(|it| !it.times().contains(&time)) else {
                continue;
            };
            let value = match vocabulary::unit(name)? {
                Unit::Volatility => curve.forward_variances().ok()?.mean(0.0, time).sqrt(),
                _ => curve.forwards().mean(0.0, time),
            };
            let place = curve.times().partition_point(|&node| node < time);
            written["times"].as_array_mut()?.insert(place, time.into());
            written["values"].as_array_mut()?.insert(place, value.into());
        }
    }
    (job != trial.job).then(|| trial.same_as(&job))?
}

fn dividend(trial: &mut Trial) -> Option<()> {
    trial.is_free_of_steps().and(schema::at(&trial.job, "model.cash_dividends"))?;
    let (time, amount) = (trial.setting.time(&mut trial.draw, 0.0, 1.0), trial.draw.pick(&[0.0, NEXT_TO_NOTHING]));
    let mut dividends = entries(&trial.job["model"]["cash_dividends"]).to_vec();
    dividends.push(json!({"time": time, "amount": amount, "asset": 1}));
    trial.same_as(&with(&trial.job, "model.cash_dividends", dividends))
}

fn barrier(trial: &mut Trial) -> Option<()> {
    let monitoring = [json!("continuous"), json!(5)][trial.draw.below(2)].clone();
    let barrier = json!({"knock": "out", "upper": OUT_OF_REACH, "monitoring": monitoring});
    let variant = adding(&trial.job, "payoff.barrier", barrier).or_else(|| {
        trial.is_free_of_steps()?;
        adding(&trial.job, "payoff.barrier.upper", OUT_OF_REACH)
    });
    trial.same_as(&variant?)
}

fn steps(trial: &mut Trial) -> Option<()> {
    trial.is_free_of_steps()?;
    trial.same_as(&adding(&trial.job, "model.steps", 24)?)
}

fn level(trial: &mut Trial) -> Option<()> {
    let level = trial.job["risk"]["levels"][0].as_f64()?;
    trial.same_as(&with(&trial.job, "risk.levels", [level, 1.0 - FURTHER * (1.0 - level)]))
}

fn obligor(trial: &mut Trial) -> Option<()> {
    let mut obligors = trial.job["model"]["obligors"].as_array()?.clone();
    obligors.push(with(&schema::without(&obligors[0], &["id", "borrower"]), "exposure", 0));
    trial.same_as(&with(&trial.job, "model.obligors", obligors))
}
