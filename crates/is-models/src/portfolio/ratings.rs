//! What an obligor can lose: from its own PD, from its rating's on a scale, or by migration.

use std::collections::BTreeMap;

use is_core::credit::Loan;
use is_core::{Code, Error, Finding, Result, check, params};
use is_math::Beta;
use schemars::{Schema, SchemaGenerator, json_schema};
use serde_json::Value;

use super::migration::Migration;
use super::names::Names;
use super::obligor::Obligor;

/// An LGD whose deviation is below this share of the most that its mean allows is as good as fixed, and a beta law so
/// narrow could not be drawn accurately.
const NARROWEST: f64 = 1e-5;

pub(super) fn schema(_: &mut SchemaGenerator) -> Schema {
    json_schema!({"anyOf": [{"type": "string"}, {"type": "object", "additionalProperties": {"type": ["number", "string"]}}]})
}

/// What ratings mean to a model.
#[derive(Debug, Default)]
enum Meaning {
    /// They are labels.
    #[default]
    Nothing,
    Scale(Names, Vec<f64>),
    Migration(Migration),
}

/// Turns obligors into loans.
#[derive(Debug, Default)]
pub(super) struct Ratings {
    meaning: Meaning,
    /// The obligors whose own PD gave way to their rating's.
    overruled: usize,
}

impl Ratings {
    /// From the model's fields of these names.
    pub(super) fn read(ratings: Option<&Value>, migration: Option<&Value>) -> Result<Self> {
        let meaning = match (ratings, migration) {
            (None, None) => Meaning::Nothing,
            (Some(scale), None) => read_scale(scale).map_err(|error| error.within("ratings"))?,
            (None, Some(fields)) => Meaning::Migration(Migration::read(fields).map_err(|e| e.within("migration"))?),
            _ => return Err(Error::invalid("ratings", "cannot be given together with `migration`, which has the PDs")),
        };
        Ok(Self { meaning, overruled: 0 })
    }

    pub(super) fn give_pds(&self) -> bool {
        !matches!(self.meaning, Meaning::Nothing)
    }

    /// The checked loan of `obligor`.
    pub(super) fn loan(&mut self, obligor: &Obligor) -> Result<Loan> {
        let own = (!obligor.pd.is_nan()).then(|| check::within("pd", obligor.pd, 0.0..=1.0)).transpose()?;
        let exposure = check::within("exposure", obligor.exposure, 0.0..=1e50)?.abs();
        let lgd = check::within("lgd", obligor.lgd.unwrap_or(1.0), 0.0..=1.0)?.abs();
        let rating = obligor.rating.as_deref().filter(|rating| !rating.trim().is_empty());
        let mut loan = match (&self.meaning, rating, own) {
            (Meaning::Migration(to), Some(rating), _) => {
                Loan::migrating(exposure, to.transitions(rating)?.clone(), lgd)
            }
            (Meaning::Migration(_), None, _) => return Err(Error::invalid("rating", "is required with `migration`")),
            (Meaning::Scale(names, pds), Some(rating), _) => {
                Loan::new(exposure, pds[names.find("rating", rating, "`ratings`")?], lgd)
            }
            (_, _, Some(pd)) => Loan::new(exposure, pd.abs(), lgd),
            (Meaning::Scale(..), ..) => return Err(Error::invalid("rating", "or `pd` is required")),
            (_, Some(_), _) => {
                return Err(Error::invalid("pd", "is required, unless the model has `ratings` or `migration`"));
            }
            _ => return Err(Error::invalid("pd", "is required but missing")),
        };
        self.overruled += usize::from(own.is_some_and(|pd| (pd - loan.pd).abs() > 1e-9 * pd));
        loan.lgd_law = obligor.lgd_sd.map(|deviation| lgd_law(lgd, deviation)).transpose()?.flatten();
        Ok(loan)
    }

    /// What the user should know, once all obligors are in.
    pub(super) fn findings(self) -> Vec<Finding> {
        let mut findings =
            if let Meaning::Migration(migration) = self.meaning { migration.findings } else { Vec::new() };
        if self.overruled > 0 {
            let message =
                format!("the PD of {} of the obligors differs from their rating's, which is used", self.overruled);
            findings.push(Finding::new(Code::InputAssumed, message));
        }
        findings
    }
}

fn read_scale(scale: &Value) -> Result<Meaning> {
    if scale.as_object().is_none_or(serde_json::Map::is_empty) {
        return Err(Error::invalid("", "must be a table from rating to PD; a job can also name a file of them"));
    }
    let scale: BTreeMap<String, f64> = params::read(scale)?;
    let pds =
        scale.iter().map(|(name, &pd)| check::within(&name.escape_debug().to_string(), pd, 0.0..=1.0).map(f64::abs));
    Ok(Meaning::Scale(Names::distinct("", scale.keys())?, pds.collect::<Result<_>>()?))
}

/// The beta law of an LGD, unless it is fixed.
fn lgd_law(mean: f64, deviation: f64) -> Result<Option<Beta>> {
    let most = (mean * (1.0 - mean)).sqrt();
    if check::within("lgd_sd", deviation, 0.0..=f64::MAX)? <= NARROWEST * most {
        return Ok(None);
    }
    Beta::with_moments(mean, deviation).filter(|_| deviation < most).map(Some).ok_or_else(|| {
        let message =
            format!("must be below √(lgd·(1 − lgd)), which is {most:.4} for an lgd of {mean}, not {deviation}");
        Error::invalid("lgd_sd", message)
    })
}
