//! A job's `[scenarios]`: the law of the market's moves, from given figures, the model's, or a history of closes.

use std::collections::BTreeSet;
use std::f64::consts::FRAC_2_PI;

use is_core::params::{self, OneOr};
use is_core::{Code, Curve, Error, Finding, Parameter, Result, Run, check};
use is_positions::Moves;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::history::History;
use crate::Job;
use crate::job::entry;

/// How the market moves, for the risk of `positions`.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Scenarios {
    /// The time over which the loss is measured: years, a tenor such as "10D", or a date.
    horizon: Value,
    /// The volatility of the moves, or a list with one for each asset; the model's by default.
    volatility: Option<OneOr<f64>>,
    /// The correlation of the moves, a number or a matrix; the model's by default.
    correlation: Option<OneOr<Vec<f64>>>,
    /// Daily closes from which both are estimated, unless they are given.
    history: Option<History>,
    /// Makes the moves Student's t with the same variances; above 2.
    dof: Option<f64>,
    /// The volatility of the logarithm of each pricing volatility, a number or a list; 0 by default.
    #[serde(default)]
    vol_of_vol: OneOr<f64>,
    /// The correlation of that with the asset's own move, a number or a list; 0 by default.
    #[serde(default)]
    spot_vol_correlation: OneOr<f64>,
}

/// A volatility above this is more likely a percentage.
const ODD_VOLATILITY: f64 = 3.0;

impl Scenarios {
    /// The section of `job`, and its horizon in years.
    pub(super) fn of(job: &Job) -> Result<(Self, f64)> {
        let missing = || Error::invalid("scenarios", "is required with `positions`, and needs a `horizon`");
        let scenarios: Self = params::read(job.section("scenarios").ok_or_else(missing)?).map_err(within)?;
        let calendar = job.calendar()?;
        let horizon =
            params::read(&scenarios.horizon).or_else(|error| calendar.time(scenarios.horizon.as_str().ok_or(error)?));
        let horizon = horizon.and_then(|years| check::positive("", years));
        Ok((scenarios, horizon.map_err(|error| error.within("scenarios.horizon"))?))
    }

    /// The moves of the assets of `job`, of which those that are `held` matter, and what the user should know.
    pub(super) fn moves(&self, job: &Job, horizon: f64, held: &BTreeSet<usize>) -> Result<(Moves, Vec<Finding>)> {
        let count = job.asset_count();
        let each = |field: &str, given: &OneOr<f64>| match given {
            OneOr::One(value) => Ok(vec![*value; count]),
            OneOr::Each(values) if values.len() == count => Ok(values.clone()),
            OneOr::Each(values) => {
                Err(within(Error::invalid(field, format!("needs one for each asset ({count}), not {}", values.len()))))
            }
        };
        let estimated = self.history.as_ref().map(|history| history.estimate(job, held));
        let estimated = estimated.transpose().map_err(|error| error.within("scenarios.history"))?;
        let (_, model) = job.resolved("model")?;
        let volatilities = match (&self.volatility, &estimated) {
            (Some(given), _) => each("volatility", given)?,
            (_, Some(estimated)) => estimated.volatilities.clone(),
            _ => volatilities(job, &model, horizon, held)?,
        };
        let matrix = |given: OneOr<Vec<f64>>| match given {
            OneOr::One(rho) => {
                (0..count).map(|i| (0..count).map(|j| if i == j { 1.0 } else { rho }).collect()).collect()
            }
            OneOr::Each(rows) => rows,
        };
        let correlation = match (&self.correlation, &estimated) {
            (Some(given), _) => matrix(given.clone()),
            (_, Some(estimated)) => estimated.correlation.clone(),
            _ if count == 1 => vec![vec![1.0]],
            _ => {
                let own = entry(&model, "asset_correlation").or(entry(&model, "correlation"));
                let own = own
                    .ok_or_else(|| Error::invalid("scenarios.correlation", "is required, since the model has none"))?;
                matrix(params::read(own).map_err(|error| error.within("model.correlation"))?)
            }
        };
        let largest = volatilities.iter().copied().fold(0.0, f64::max);
        let odd = check::percentage_warning("scenarios.volatility", largest, ODD_VOLATILITY);
        let mut findings = estimated.map(|estimated| estimated.findings).unwrap_or_default();
        findings.extend(odd.map(|message| Finding::new(Code::OddInput, message)));
        let shocks = (each("vol_of_vol", &self.vol_of_vol)?, each("spot_vol_correlation", &self.spot_vol_correlation)?);
        let moves = Moves::new(horizon, volatilities, correlation)
            .and_then(|it| it.with_volatility_shocks(&shocks.0, &shocks.1));
        let moves = moves.and_then(|moves| self.dof.into_iter().try_fold(moves, Moves::with_dof));
        Ok((moves.map_err(within)?, findings))
    }
}

fn within(error: Error) -> Error {
    error.within("scenarios")
}

/// The model's volatility of each asset that is `held`: a curve's to the `horizon`, and otherwise today's.
fn volatilities(job: &Job, model: &Map<String, Value>, horizon: f64, held: &BTreeSet<usize>) -> Result<Vec<f64>> {
    let mut job = job.clone();
    job.set("positions", Value::Null)?;
    let of_asset = |asset: usize| match entry(model, "volatility") {
        _ if !held.contains(&asset) => Ok(0.0),
        Some(given) => {
            let variances =
                params::read::<Curve>(given.get(asset).unwrap_or(given)).and_then(|it| it.forward_variances());
            Ok(variances.map_err(|error| error.within("model.volatility"))?.mean(0.0, horizon).sqrt())
        }
        // A surface has no one volatility, so it is that of a straddle at the money which expires at the horizon.
        None if entry(model, "surface").is_some() => {
            let mut own = job.on_assets(&[asset])?;
            let spot = own.model()?.parameter(Parameter::Spot(0)).unwrap_or(1.0);
            own.set("strategy", Value::Null)?;
            let mut price = |kind: &str| {
                own.set("payoff", json!({ "kind": "vanilla", "type": kind, "strike": spot, "maturity": horizon }))?;
                own.price_with(&Run::rel_error(1e-3)).map(|(estimate, _)| estimate.value)
            };
            Ok((price("call")? + price("put")?) / (spot * (FRAC_2_PI * horizon).sqrt()))
        }
        None => {
            let own = job.on_assets(&[asset])?.model()?.parameter(Parameter::Volatility(0)).filter(|own| *own > 0.0);
            own.ok_or_else(|| Error::invalid("scenarios.volatility", "is required, since the model has no single one"))
        }
    };
    (0..job.asset_count()).map(of_asset).collect()
}
