//! A transition matrix as agencies print it, and the value of a loan in each rating.

use std::collections::BTreeMap;
use std::sync::Arc;

use is_core::credit::Transitions;
use is_core::{Code, Error, Finding, Result, check, params};
use schemars::{Schema, SchemaGenerator, json_schema};
use serde::Deserialize;
use serde_json::Value;

use super::names::{self, Names, quoted};

/// Over twice the notches of any agency.
const MAX_RATINGS: usize = 50;
/// How far a row may miss 1: twenty entries that are each rounded to a tenth of a percent.
const ROUNDING: f64 = 0.01;
/// A unit that is worth more than this was given as a price of 100.
const MAX_VALUE: f64 = 10.0;
/// The names of a column of withdrawn ratings, without dots.
const WITHDRAWN: [&str; 7] = ["nr", "wr", "wd", "withdrawn", "not rated", "unrated", "n/r"];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Fields {
    ratings: Vec<String>,
    matrix: Vec<Vec<f64>>,
    values: Value,
}

pub(super) fn schema(_: &mut SchemaGenerator) -> Schema {
    // As patterns, its fields take no short name from the model's own `ratings` and `file`.
    json_schema!({
        "type": "object",
        "patternProperties": {
            "^ratings$": {"type": "array", "items": {"type": "string"}},
            "^matrix$": {"type": "array", "items": {"type": "array", "items": {"type": "number"}}},
            "^values$": {"type": ["array", "object"]},
            "^file$": {"type": "string"},
            "^(where|unit|section|order|sheet|decimal|delimiter|encoding|date_order)$": {}
        },
        "additionalProperties": false
    })
}

/// Whether a column of a transition matrix with this name holds the ratings that were withdrawn.
pub fn is_withdrawn_rating(name: &str) -> bool {
    WITHDRAWN.contains(&names::key(name).replace('.', "").as_str())
}

/// The ratings from best to default, and where each but default can go.
#[derive(Debug)]
pub(super) struct Migration {
    names: Names,
    rows: Vec<Arc<Transitions>>,
    /// How the matrix was normalised, and doubts about the values.
    pub(super) findings: Vec<Finding>,
}

impl Migration {
    pub(super) fn read(value: &Value) -> Result<Self> {
        let Fields { ratings: columns, mut matrix, values } = params::read(value)?;
        let kept: Vec<usize> = (0..columns.len()).filter(|&k| !is_withdrawn_rating(&columns[k])).collect();
        let live = check::count("ratings", kept.len(), 2..=MAX_RATINGS)? - 1;
        let names = Names::distinct("ratings", kept.iter().map(|&k| &columns[k]))?;
        let stays = |row: &Vec<f64>| row.iter().enumerate().all(|(k, &chance)| (chance > 0.0) == (k == kept[live]));
        if matrix.len() == live + 1 && matrix.pop_if(|row| stays(row)).is_none() {
            let message =
                format!("has a row that leaves {}, which as the last rating is default", quoted(&names.list[live]));
            return Err(Error::invalid("matrix", message));
        }
        if matrix.len() != live {
            let message = format!("needs a row for each rating but default ({live}), not {}", matrix.len());
            return Err(Error::invalid("matrix", message));
        }
        let values = read_values(&values, &names).map_err(|error| error.within("values"))?;
        let unit = if matrix[0].iter().sum::<f64>() > 10.0 { 100.0 } else { 1.0 };
        let (mut rows, mut miss) = (Vec::new(), 0.0_f64);
        for (index, row) in matrix.iter().enumerate() {
            let fault = |cause: String| {
                Err(Error::invalid(
                    format!("matrix[{index}]"),
                    format!("the row of {} {cause}", quoted(&names.list[index])),
                ))
            };
            let total = row.iter().sum::<f64>() / unit;
            if row.len() != columns.len() {
                let (found, wanted) = (row.len(), columns.len());
                return fault(format!(
                    "has {found} entries for {wanted} `ratings`; name a withdrawn column \"NR\" there"
                ));
            } else if let Some(entry) = row.iter().find(|&&entry| entry < 0.0) {
                return fault(format!("has the negative entry {entry}"));
            } else if (total - 1.0).abs() > ROUNDING + f64::EPSILON {
                return fault(format!("adds up to {:.4}, which is not {unit} but for rounding", total * unit));
            } else if kept.iter().all(|&k| row[k] == 0.0) {
                return fault("is all withdrawn".to_owned());
            }
            miss = miss.max((total - 1.0).abs());
            let chances: Vec<f64> = kept.iter().map(|&k| row[k]).collect();
            rows.push(Arc::new(Transitions::new(&chances, &values, values[index])));
        }
        let withdrawn = columns.iter().find(|name| is_withdrawn_rating(name));
        let findings = normalisation(unit, miss, withdrawn).into_iter().chain(disorder(&values, &names)).collect();
        Ok(Self { names, rows, findings })
    }

    /// Where an obligor of this `rating` can go.
    pub(super) fn transitions(&self, rating: &str) -> Result<&Arc<Transitions>> {
        self.rows.get(self.names.find("rating", rating, "`migration`")?).ok_or_else(|| {
            Error::invalid("rating", format!("{} is default already; a loan in default cannot migrate", quoted(rating)))
        })
    }
}

/// The value of a unit in each rating but the last, from a list or a table by rating.
fn read_values(values: &Value, names: &Names) -> Result<Vec<f64>> {
    let live = &names.list[..names.list.len() - 1];
    let values: Vec<f64> = if values.is_object() {
        let table: BTreeMap<String, f64> = params::read(values)?;
        let (given, values) = (Names::distinct("", table.keys())?, table.values().collect::<Vec<_>>());
        let found = live.iter().map(|name| Ok(*values[given.find("", name, "this table")?]));
        found.chain(values.iter().skip(live.len()).map(|&&spare| Ok(spare))).collect::<Result<_>>()?
    } else {
        params::read(values)?
    };
    if values.len() != live.len() {
        let (wanted, found) = (live.len(), values.len());
        let message =
            format!("needs one for each rating but default ({wanted}), not {found}; default is worth 1 − lgd");
        return Err(Error::invalid("", message));
    }
    check::each("", &values, |field, value| match value {
        MAX_VALUE.. => {
            Err(Error::invalid(field, format!("is the value of 1 of exposure; for {value}% write \"{value}%\"")))
        }
        _ => check::within(field, value, 0.0..=MAX_VALUE),
    })?;
    Ok(values)
}

/// What was done to a matrix in this `unit`, whose rows `miss` 1 by at most so much.
fn normalisation(unit: f64, miss: f64, withdrawn: Option<&String>) -> Option<Finding> {
    let steps = [
        (unit > 1.0).then(|| "it is read in percent".to_owned()),
        (miss > 1e-9).then(|| format!("its rows miss 100% by up to {:.3}%, and are scaled to add up", 100.0 * miss)),
        withdrawn.map(|name| {
            format!("the withdrawn ratings in {} are spread over the rest of each row pro rata", quoted(name))
        }),
    ];
    let steps: Vec<String> = steps.into_iter().flatten().collect();
    (!steps.is_empty())
        .then(|| Finding::new(Code::InputAssumed, format!("the transition matrix is normalised: {}", steps.join("; "))))
}

fn disorder(values: &[f64], names: &Names) -> Option<Finding> {
    let worse = (1..values.len()).find(|&k| values[k] > values[k - 1])?;
    let [worse, better] = [worse, worse - 1].map(|k| quoted(&names.list[k]));
    let message = format!("`migration` values {worse} above {better}, though its ratings run from best to default");
    Some(Finding::new(Code::OddInput, message))
}
