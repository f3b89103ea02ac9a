//! An entry of a portfolio, as a job or a file gives it.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

/// One obligor, several equal ones, or one of a borrower's loans.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Obligor {
    /// The probability of default, unless its `rating` gives it.
    #[serde(default = "absent")]
    #[schemars(with = "Option<f64>")]
    pub pd: f64,
    /// The exposure at default.
    pub exposure: f64,
    /// The share of the exposure that a default loses; 1 by default.
    pub lgd: Option<f64>,
    /// The standard deviation of that share, which makes it an independent beta variable.
    pub lgd_sd: Option<f64>,
    /// Its loading on each factor; the squares add up to at most 1.
    pub loadings: Option<Vec<f64>>,
    /// With a matrix of sector correlations: the share of its variance that its sector explains.
    pub r_squared: Option<f64>,
    /// The number of such obligors; 1 by default.
    pub count: Option<usize>,
    /// Its name; by default its position, from 1.
    #[serde(default, deserialize_with = "label")]
    #[schemars(with = "Option<String>")]
    pub id: Option<String>,
    /// Its sector.
    #[serde(default, deserialize_with = "label")]
    #[schemars(with = "Option<String>")]
    pub sector: Option<String>,
    /// Its rating, in the model's `ratings` or `migration`.
    #[serde(default, deserialize_with = "label")]
    #[schemars(with = "Option<String>")]
    pub rating: Option<String>,
    /// Its borrower. The loans of one borrower share a latent variable.
    #[serde(default, deserialize_with = "label")]
    #[schemars(with = "Option<String>")]
    pub borrower: Option<String>,
    /// Other names by which to add up contributions, such as `{ region = "EU" }`.
    #[serde(default)]
    pub labels: BTreeMap<String, String>,
}

fn absent() -> f64 {
    f64::NAN
}

/// Reads a name, which may be written as a number.
pub(super) fn label<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    match Value::deserialize(deserializer)? {
        Value::Null => Ok(None),
        Value::String(text) => Ok(Some(text)),
        Value::Number(number) => Ok(Some(number.to_string())),
        _ => Err(serde::de::Error::custom("must be a text or a number")),
    }
}

impl Obligor {
    /// One obligor that loses all of `exposure` with probability `pd`. Set its other fields as needed.
    ///
    /// A `pd` of NaN is none, for an obligor whose `rating` gives it.
    pub fn new(pd: f64, exposure: f64) -> Self {
        Self {
            pd,
            exposure,
            lgd: None,
            lgd_sd: None,
            loadings: None,
            r_squared: None,
            count: None,
            id: None,
            sector: None,
            rating: None,
            borrower: None,
            labels: BTreeMap::new(),
        }
    }
}
