//! Known means: the weighted paths give each asset's forward, and each group's expected loss.

use serde_json::{Value, json};
use tiltmc::engine::{Curve, Forwards, params};

use super::programs;
use super::reading::{Interval, at_level, contribution_name};
use super::schema::{self, entries};
use super::trial::{Check, Trial};

/// A price cannot pay more cash than it has, which raises its mean by less than this share of the dividends.
const UNPAID: f64 = 0.05;
/// The lowest confidence level. Most books lose nothing at it, so every default is in its tail.
const MEDIAN: f64 = 0.5;
/// Losses within this share of each other may be the same.
const ROUNDING: f64 = 1e-6;

pub(super) const CHECKS: &[Check] = &[
    ("the forward", forward),
    ("each group's expected loss", |trial| groups(trial, MEDIAN)),
    ("a large loan's expected loss", |trial| groups(trial, trial.job["risk"]["levels"][0].as_f64()?)),
    ("the book's expected loss", book),
];

/// Samples the mean of one asset's price on two dates, in the job's model.
fn forward(trial: &mut Trial) -> Option<()> {
    let (model, asset) = (&trial.job["model"], trial.draw.below(trial.setting.assets));
    // A list of terms other than dividends, such as a quanto's, may change the drift.
    let is_terms =
        |name: &str| schema::at(&trial.job, &format!("model.{name}")).into_iter().flat_map(schema::tables).count() > 0;
    model.as_object()?.keys().all(|name| name == "cash_dividends" || !is_terms(name)).then_some(())?;
    let own = |name: &str| entries(&model[name]).get(asset).or(entries(&model[name]).first()).cloned();
    let forwards = |curve: Value| params::read::<Curve>(&curve).ok().map(|curve| curve.forwards());
    let (rate, dividend): (Forwards, _) = (forwards(own("rate")?)?, forwards(own("dividend").unwrap_or(0.into()))?);
    let growth = |time: f64| (rate.integral(time) - dividend.integral(time)).exp();
    let is_own = |paid: &&Value| paid["asset"].as_u64().unwrap_or(1) == asset as u64 + 1;
    let cash = |paid: &Value| paid["time"].as_f64().zip(paid["amount"].as_f64());
    let cash: Vec<(f64, f64)> = entries(&model["cash_dividends"]).iter().filter(is_own).filter_map(cash).collect();
    let spot = own("spot")?.as_f64()?;
    let forward = |time: f64| {
        let paid = cash.iter().filter(|paid| paid.0 <= time).map(|&(date, amount)| amount / growth(date));
        growth(time) * (spot - paid.sum::<f64>())
    };
    let times = [trial.setting.time(&mut trial.draw, 0.0, 1.0), trial.setting.life];
    let mean = Interval::exact((-rate.integral(times[1])).exp() * forward(times[0]).midpoint(forward(times[1])));
    let formula = format!("mean({})", programs::price(asset, trial.setting.assets));
    let payoff = json!({"kind": "formula", "formula": formula, "times": times, "maturity": times[1]});
    let job = json!({"model": model, "payoff": payoff, "strategy": {"kind": "auto", "method": "sampling"}});
    let due = Interval { high: mean.high + UNPAID * cash.iter().map(|paid| paid.1).sum::<f64>(), ..mean };
    trial.value(&job).and_then(|found| trial.hold("the discounted forward", found, due))
}

/// The job's loan book at these confidence `levels`, if it can only lose.
fn at_levels(trial: &Trial, levels: &[f64]) -> Option<Value> {
    let is_plain = schema::has(&trial.job, "model.obligors") && !schema::has(&trial.job, "model.migration");
    is_plain.then(|| json!({"model": trial.job["model"], "risk": {"levels": levels}}))
}

/// A loan whose default alone exceeds the value at risk at `level` has all its expected loss in the tail.
fn groups(trial: &mut Trial, level: f64) -> Option<()> {
    let mut levels = vec![level, trial.job["risk"]["levels"][0].as_f64()?];
    levels.dedup();
    let job = at_levels(trial, &levels)?;
    let (reading, mut is_tested) = (trial.read(&job)?, None);
    let var = reading.figure(&at_level("the value at risk", level))?.high;
    for (obligor, (id, mean)) in entries(&job["model"]["obligors"]).iter().zip(&reading.expected_losses) {
        let (name, loss) = (at_level(&contribution_name(id), level), obligor["exposure"].as_f64()?);
        let least = if obligor["lgd_sd"].is_null() { loss * obligor["lgd"].as_f64().unwrap_or(1.0) } else { 0.0 };
        if var == 0.0 || least > (1.0 + ROUNDING) * var {
            is_tested = trial.hold(&name, reading.figure(&name)?, Interval::exact(mean / (1.0 - level)));
        }
    }
    is_tested
}

/// A tranche that takes every loss is worth the expected loss.
fn book(trial: &mut Trial) -> Option<()> {
    let job = at_levels(trial, &[MEDIAN])?;
    let mean = trial.result(&job)?.expected_losses.iter().map(|group| group.1).sum();
    let payoff = json!({"kind": "loss-tranche", "attachment": 0, "detachment": trial.setting.exposure});
    let found = trial.value(&json!({"model": job["model"], "payoff": payoff}))?;
    trial.hold("the value", found, Interval::exact(mean))
}
