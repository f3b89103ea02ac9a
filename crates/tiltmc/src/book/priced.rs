//! The outcome of one trade, whole and as the cells of a row.

use is_core::Estimate;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// The fields of a result that describe the run and not the trade.
const NOT_CELLS: [&str; 7] = ["format", "version", "seed", "plan", "seconds", "diagnostics", "cash_flows"];

/// The fields of a trade that has a quantity.
pub(super) const POSITION: [&str; 3] = ["quantity", "position_value", "position_std_error"];

/// A trade with its result or its error. Serialised, it is a line of the JSON Lines output: `id` and `row`, then the
/// fields of the result and of any position, or `format` and `error`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Priced {
    /// The trade's id.
    pub id: String,
    /// The trade's row in its file.
    pub row: u64,
    #[serde(flatten)]
    result: Map<String, Value>,
    /// Why it has no result.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

impl Priced {
    pub(super) fn new(id: String, row: u64, outcome: is_core::Result<Estimate>, quantity: Option<f64>) -> Self {
        let position = outcome.as_ref().ok().zip(quantity).map(|(estimate, quantity)| {
            [quantity, quantity * estimate.value, quantity.abs() * estimate.std_error].map(Value::from)
        });
        match outcome.map(serde_json::to_value) {
            Ok(Ok(Value::Object(mut result))) => {
                result.extend(POSITION.map(str::to_owned).into_iter().zip(position.into_iter().flatten()));
                Self { id, row, result, error: None }
            }
            failed => {
                let error = failed.err().map_or_else(|| "the result cannot be written".to_owned(), |e| e.to_string());
                Self { id, row, result: Map::from_iter([("format".to_owned(), 1.into())]), error: Some(error) }
            }
        }
    }

    /// The result, unless there is an [error](Self::error).
    pub fn estimate(&self) -> Option<Estimate> {
        Estimate::deserialize(&self.result).ok()
    }

    /// How many units are held, if the book says and the trade has a result.
    pub fn quantity(&self) -> Option<f64> {
        self.result.get(POSITION[0])?.as_f64()
    }

    /// The value of those units.
    pub fn position_value(&self) -> Option<f64> {
        self.result.get(POSITION[1])?.as_f64()
    }

    /// The warnings of its result.
    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        self.field("warnings").as_array().into_iter().flatten().filter_map(Value::as_str)
    }

    /// A field of the result.
    pub(super) fn field(&self, name: &str) -> &Value {
        self.result.get(name).unwrap_or(&Value::Null)
    }

    /// With the fields that results have gained since it was stored.
    pub(super) fn updated(self) -> Self {
        match self.field("trusted").is_null().then(|| self.estimate()).flatten() {
            Some(estimate) => Self::new(self.id, self.row, Ok(estimate), None),
            None => self,
        }
    }

    /// The outcome as named cells. A figure such as a Greek gives `delta` and `delta_std_error`, which are lists if it
    /// has one for each asset. Times are left out, so that a seed gives the same cells in every run.
    pub fn cells(&self) -> Map<String, Value> {
        let mut cells = Map::from_iter([("id".to_owned(), self.id.clone().into()), ("row".into(), self.row.into())]);
        for (name, value) in &self.result {
            match (name.as_str(), value) {
                ("ci95", Value::Array(ends)) => {
                    cells.extend(["ci95_low".into(), "ci95_high".into()].into_iter().zip(ends.clone()))
                }
                ("warnings", Value::Array(warnings)) => {
                    let warnings: Vec<&str> = warnings.iter().filter_map(Value::as_str).collect();
                    cells.insert(name.clone(), warnings.join("; ").into());
                }
                ("findings", Value::Array(findings)) => {
                    let codes: Vec<&str> = findings.iter().filter_map(|finding| finding["code"].as_str()).collect();
                    cells.insert(name.clone(), codes.join("; ").into());
                }
                // The value is one of the bounds: the upper with an issuer's call, and otherwise the lower.
                ("bounds", bounds)
                    if bounds["lower"] != bounds["upper"]
                        && self.result.get("value") == Some(&bounds["upper"]["value"]) =>
                {
                    flatten("lower_bound", &bounds["lower"], &mut cells)
                }
                ("bounds", bounds) => flatten("upper_bound", &bounds["upper"], &mut cells),
                (name, _) if NOT_CELLS.contains(&name) => {}
                _ => flatten(name, value, &mut cells),
            }
        }
        cells.insert("error".to_owned(), self.error.clone().into());
        cells
    }
}

/// Adds the cells of one field: a plain value, a figure, a list of figures, or a table of any of them.
fn flatten(name: &str, value: &Value, cells: &mut Map<String, Value>) {
    let first = value.get(0).unwrap_or(value);
    match (first.as_object(), value.as_array()) {
        (Some(figure), list) if figure.contains_key("value") => {
            for part in figure.keys() {
                let each = list.map(|list| list.iter().map(|figure| figure[part].clone()).collect());
                let name = if part == "value" { name.to_owned() } else { format!("{name}_{part}") };
                flatten(&name, &each.unwrap_or_else(|| figure[part].clone()), cells);
            }
        }
        (Some(table), None) => table.iter().for_each(|(name, value)| flatten(name, value, cells)),
        _ => drop(cells.insert(name.to_owned(), value.clone())),
    }
}
