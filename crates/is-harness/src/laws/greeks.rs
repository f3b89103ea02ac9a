//! Greeks: each is the slope of separately priced jobs.
//!
//! Unless the price has a point of inflection between the bumps, its derivative lies between the slopes on the two
//! sides. That holds at a kink too, and near an inflection it fails only by the square of the bump.

use serde_json::Value;
use tiltmc::engine::Parameter;
use tiltmc::{Greek, Job};

use super::reading::{Interval, greek_name};
use super::schema::{self, entries, with};
use super::trial::{Check, Trial};
use super::vocabulary::{self, Unit};
use super::{programs, units};

/// The bump is this many roots of the value's relative error, which balances noise against curvature, and within
/// these fractions of the distance over which a price bends.
const BUMP: f64 = 3.0;
const LEAST_BUMP: f64 = 0.003;
const MOST_BUMP: f64 = 0.15;
/// The room for an inflection, in squares of that fraction. Far out of the money a price bends several times as fast.
const INFLECTION: f64 = 2.0;
/// The distances over which a price bends: in the logarithm of the spot over a year, a volatility, and a rate.
const LOG_SPOT: f64 = 0.2;
const VOLATILITY: f64 = 0.15;
const RATE: f64 = 0.1;

pub(super) const CHECKS: &[Check] = &[
    ("delta", |trial| slope(trial, Greek::Delta)),
    ("gamma", |trial| slope(trial, Greek::Gamma)),
    ("vega", |trial| slope(trial, Greek::Vega)),
    ("rho", |trial| slope(trial, Greek::Rho)),
    ("theta", |trial| slope(trial, Greek::Theta)),
];

/// The Greeks whose parameter the model of `job` has.
pub(super) fn offered(job: &Value) -> Vec<Greek> {
    let model = Job::from_value(job.clone()).and_then(|job| job.model()).ok();
    let all = [
        (Greek::Delta, Parameter::Spot(0)),
        (Greek::Gamma, Parameter::Spot(0)),
        (Greek::Vega, Parameter::Volatility(0)),
        (Greek::Rho, Parameter::Rate),
        (Greek::Theta, Parameter::Elapsed),
    ];
    let has = |parameter: Parameter| model.as_ref().is_some_and(|model| model.parameter(parameter).is_some());
    all.into_iter().filter(|pair| has(pair.1)).map(|pair| pair.0).collect()
}

fn slope(trial: &mut Trial, greek: Greek) -> Option<()> {
    trial.is_free_of_steps().filter(|()| offered(&trial.job).contains(&greek))?;
    // Greeks hold the initial prices of a note fixed, also when they were left out.
    let spots = trial.job["model"]["spot"].clone();
    let job = schema::adding(&trial.job, "payoff.initial", spots).unwrap_or_else(|| trial.job.clone());
    let assets =
        if matches!(greek, Greek::Rho | Greek::Theta) { 1 } else { entries(&job["model"]["spot"]).len().max(1) };
    let (asset, own) = (trial.draw.below(assets), trial.own()?.value());
    let (bend, moved) = mover(&job, greek, asset, trial.setting.life)?;
    let precision = (own.error / own.middle().abs()).max(0.1 * trial.refit());
    let fraction = (BUMP * precision.sqrt()).clamp(LEAST_BUMP, MOST_BUMP);

    let name = greek_name(greek.name(), asset);
    let mut asked = with(&job, "run.greeks", [greek.name()]);
    // Paths have other ways to a Greek than a formula or a grid has, and the slopes may come from either.
    if trial.draw.chance(0.5) {
        asked = with(&asked, "strategy.method", "sampling");
    }
    let found = trial.read(&asked)?.figure(&name)?;
    let mut at = |step: f64| match greek {
        Greek::Gamma => trial.read(&with(&moved(step)?, "run.greeks", ["delta"]))?.figure(&greek_name("delta", asset)),
        _ => trial.value(&moved(step)?),
    };
    // No date may pass.
    let next = if greek == Greek::Theta { next_date(&job)? } else { f64::INFINITY };
    let step = (fraction * bend).min(0.5 * next);
    let [down, middle, up] = [at(-step)?, at(0.0)?, at(step)?];
    let slopes = ((middle - down) * step.recip()).spanning((up - middle) * step.recip());
    // The noise of the middle value can only move the two slopes apart.
    let slopes = Interval { error: ((up - down) * (0.5 / step)).error, ..slopes };
    let size = slopes.low.abs().max(slopes.high.abs());
    let room = INFLECTION
        * ((step / bend.min(4.0 * next)).powi(2) * size + (step / bend).powi(2) * middle.middle().abs() / bend);
    trial.hold(&name, found, slopes.widened(room))
}

/// What gives the job with a parameter moved by a step.
type Mover<'a> = Box<dyn Fn(f64) -> Option<Value> + 'a>;

/// The distance over which the price bends in the parameter of `greek`, and how to move that.
fn mover(job: &Value, greek: Greek, asset: usize, life: f64) -> Option<(f64, Mover<'_>)> {
    let field = |names: &[&'static str]| names.iter().copied().find(|name| !job["model"][name].is_null());
    let first = |name: &str| schema::numbers(&job["model"][name]).first().copied();
    let (name, bend) = match greek {
        Greek::Theta => {
            let job = units::with_listed_dates(job)?;
            return Some((life, Box::new(move |elapsed| aged(&job, elapsed))));
        }
        Greek::Vega => match field(&["surface", "volatility", "variance"])? {
            "volatility" if job["model"]["spot"].is_null() => ("volatility", first("volatility")?),
            name => (name, VOLATILITY),
        },
        Greek::Rho => {
            (field(&["rate", "initial_rate"])?, first("initial_rate").map_or(RATE / life.max(1.0), |it| 0.2 * it))
        }
        _ => (field(&["spot"])?, first("spot")? * LOG_SPOT * life.min(1.0).sqrt()),
    };
    let assets = if greek == Greek::Rho { 1 } else { entries(&job["model"]["spot"]).len().max(1) };
    let moved = move |step: f64| {
        let mut field = job["model"][name].clone();
        if assets > 1 && !field.is_array() {
            field = vec![field; assets].into();
        }
        let own = if field.is_array() { field.get_mut(asset)? } else { &mut field };
        vocabulary::visit_field(name, own, &mut |key, value| match (key, value.as_f64()) {
            ("variance", Some(variance)) => *value = (variance.sqrt() + step).powi(2).into(),
            (_, Some(number)) if key == name || key == "volatilities" => *value = (number + step).into(),
            _ => {}
        });
        Some(with(job, &format!("model.{name}"), field))
    };
    Some((bend, Box::new(moved)))
}

/// The first date to come, of the payoff or of the market.
fn next_date(job: &Value) -> Option<f64> {
    vocabulary::times(&units::with_listed_dates(job)?).into_iter().filter(|&time| time > 0.0).reduce(f64::min)
}

/// `job` seen `elapsed` years later: every date to come is nearer, and a level that grows has grown.
fn aged(job: &Value, elapsed: f64) -> Option<Value> {
    let is_counted = |name: &str, value: &Value| value.is_number() && vocabulary::unit(name) == Some(Unit::Dates);
    if vocabulary::any(job, is_counted) || vocabulary::program(job).is_some_and(programs::has_times) {
        return None;
    }
    let mut job = vocabulary::changed(job, Unit::Time, |time| if time > 0.0 { time - elapsed } else { time });
    for side in ["lower", "upper"] {
        let barrier = &job["payoff"]["barrier"];
        if let Some((level, growth)) = barrier[side].as_f64().zip(barrier[format!("{side}_growth")].as_f64()) {
            job["payoff"]["barrier"][side] = (level * (growth * elapsed).exp()).into();
        }
    }
    Some(job)
}
