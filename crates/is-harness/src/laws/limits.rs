//! Limits: without what sets it apart, a model is the simpler one.
//!
//! The parameters are faint and not 0, at which a model may hand over to the simpler one's code.

use serde_json::{Value, json};

use super::draft;
use super::schema::{self, entries, numbers, with, without};
use super::trial::{Check, Trial};

/// A volatility of variance or a rate of jumps whose effect is far below any error, and a smile of that size.
const FAINT: f64 = 1e-7;
/// Degrees of freedom at which Student's law is normal to about eight digits.
const HUGE_DOF: f64 = 1e9;
/// The share of a value by which the faint term may still move it, far out in a tail.
const REMAINDER: f64 = 1e-5;
/// Values below this many of the spot are left to the other laws: in so far a tail, a faint jump is the likeliest way.
const FAR_TAIL: f64 = 1e-4;

pub(super) const CHECKS: &[Check] = &[
    ("no volatility of variance", steady_variance),
    ("no jumps", no_jumps),
    ("no smile", no_smile),
    ("a huge `dof`", normal_copula),
];

/// `job` under the model `kind`, with the fields that it has too and the `others`.
fn under(job: &Value, kind: &str, others: Value) -> Option<Value> {
    let (schema, mut model) = (&schema::kind("model", kind)?.schema, json!({"kind": kind}));
    let fields = job["model"].as_object()?.iter().chain(others.as_object()?);
    fields.filter(|(name, _)| schema::child(schema, name).is_some()).for_each(|(name, it)| model[name] = it.clone());
    model.as_object_mut()?.retain(|_, field| !field.is_null());
    Some(with(job, "model", model))
}

/// What `change` makes of a number, or of each of a list.
fn each(field: &Value, change: impl Fn(f64) -> f64) -> Value {
    field.as_f64().map_or_else(|| numbers(field).into_iter().map(&change).collect(), |it| change(it).into())
}

fn steady_variance(trial: &mut Trial) -> Option<()> {
    trial.is_free_of_steps().and(trial.job["model"].get("vol_of_variance"))?;
    let mut job = with(&without(&trial.job, &["model.variance_cap"]), "model.vol_of_variance", FAINT);
    let model = &mut job["model"];
    for (name, value) in [("long_run_variance", model["variance"].clone()), ("variance_drift", 0.into())] {
        model.get_mut(name).into_iter().for_each(|field| *field = value.clone());
    }
    let others = json!({"volatility": each(&model["variance"], f64::sqrt), "correlation": model["asset_correlation"]});
    let simpler = if model["surface"].is_null() { "black-scholes" } else { "local-vol" };
    let simpler = under(&job, simpler, others).filter(|job| draft::underlying(job).is_some())?;
    // The faint term skews the price, which moves a value that is z deviations out by a share of order z³ times it.
    let depth = (-2.0 * trial.value(&simpler)?.low.abs().max(f64::MIN_POSITIVE).ln()).max(0.0).sqrt();
    trial.alike(&job, &simpler, REMAINDER.max(FAINT * depth.powi(3)) + trial.refit())
}

fn no_jumps(trial: &mut Trial) -> Option<()> {
    trial.is_free_of_steps().and(trial.job["model"].get("jump_intensity"))?;
    let job = with(&trial.job, "model.jump_intensity", FAINT * FAINT);
    let simpler = under(&job, "black-scholes", json!({}))?;
    trial.value(&simpler).filter(|value| value.low.abs() > FAINT)?;
    trial.alike(&job, &simpler, REMAINDER)
}

/// Each expiry keeps its middle quote. With cash dividends, a quote's volatility is not that of the price.
fn no_smile(trial: &mut Trial) -> Option<()> {
    trial.is_free_of_steps().filter(|()| trial.job["model"]["kind"] == "local-vol")?;
    let (mut job, mut curves) = (without(&trial.job, &["model.cash_dividends"]), Vec::new());
    let field = &mut job["model"]["surface"];
    for surface in if let Value::Array(list) = field { &mut list[..] } else { std::slice::from_mut(field) } {
        let middle = |smile: &Value| smile[entries(smile).len() / 2].as_f64();
        let levels: Vec<f64> = entries(&surface["volatilities"]).iter().map(middle).collect::<Option<_>>()?;
        for (smile, level) in surface["volatilities"].as_array_mut()?.iter_mut().zip(&levels) {
            *smile = (0..entries(smile).len()).map(|strike| level + FAINT * strike as f64).collect();
        }
        curves.push(json!({"times": surface["times"], "values": levels}));
    }
    let volatility = if curves.len() == 1 { curves.remove(0) } else { curves.into() };
    let simpler = under(&job, "black-scholes", json!({"volatility": volatility}))?;
    trial.value(&simpler).filter(|value| value.low.abs() > FAR_TAIL)?;
    trial.alike(&job, &simpler, REMAINDER + trial.refit())
}

fn normal_copula(trial: &mut Trial) -> Option<()> {
    schema::at(&trial.job, "model.copula")?;
    let student = with(&trial.job, "model.copula", json!({"kind": "t", "dof": HUGE_DOF}));
    trial.alike(&student, &without(&trial.job, &["model.copula"]), REMAINDER)
}
